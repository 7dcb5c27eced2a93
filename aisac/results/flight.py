"""A flight's slots, turns, groups, floors and poses, read by label.

A turn is one group's time in one slot. Without ``streams`` everybody is in group 0, which has each slot
to itself. A fleet always has groups, which name each UAV's users, and its poses have an axis of UAVs after
that of the slots. A Dataset may be transposed or selected from: what a reader then lacks is refused by name.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from aisac.base.arrays import FloatArray, IntArray
from aisac.base.errors import AisacError
from aisac.physics.channel import with_stored
from aisac.physics.channel.geometry import poses
from aisac.physics.evaluator import Beams
from aisac.physics.given import given_variables
from aisac.physics.scene import Scene
from aisac.results.beams import beams_for
from aisac.results.labels import cell_sizes, metric_records, scenario_of, with_floor
from aisac.results.selections import labels_along, read
from aisac.results.variables import BEAMS, LINK_UAV, VARIABLES
from aisac.scenario import Scenario
from aisac.scenario.fleet import one_by_one

ATTITUDE = ("yaw", "pitch", "roll")


def is_flight(result: object) -> bool:
    """Whether this is a flight, or a selection from one."""
    return isinstance(result, xr.Dataset) and "speed" in result.variables


class Flight:
    """Reads a flight, or a single cell as a flight of one slot. Arrays follow `slots`, which ascend.

    Give the ``scenario`` if it is at hand, to save parsing it again.
    """

    def __init__(self, dataset: xr.Dataset, scenario: Scenario | None = None) -> None:
        if not isinstance(dataset, xr.Dataset) or not {"x", "y"} <= dataset.variables.keys():
            raise AisacError("This is no flight: get one from Store.plan, and pass the whole Dataset.")
        self.dataset, self._scenario = dataset, scenario
        self.slots: IntArray = labels_along(dataset, "slot")
        if not len(self.slots):
            raise AisacError("This selection has no slot.")
        # Along these lie a link's SINR and beams.
        is_shared = not {"turn_slot", "share", "members"}.isdisjoint(dataset.variables)
        self.turn_dim, self.user_dim = ("turn", "stream") if is_shared else ("slot", "user")
        self._by_slot: dict[str, NDArray[Any]] = {}
        self._by_turn: dict[str, NDArray[Any]] = {}

    @classmethod
    def whole(cls, dataset: xr.Dataset, purpose: str) -> "Flight":
        """For a ``purpose`` in which each slot depends on those before it."""
        if not is_flight(dataset):
            raise AisacError(f"{purpose} needs a flight, and this is none: get one from Store.plan.")
        flight = cls(dataset)
        if len(flight.slots) != flight.scenario.slots:
            raise AisacError(f"{purpose} needs a flight with all its slots: select from the result.")
        return flight

    @cached_property
    def scenario(self) -> Scenario:
        return self._scenario or scenario_of(self.dataset)

    def by_slot(self, name: str) -> NDArray[Any]:
        if name not in self._by_slot:
            self._by_slot[name] = read(self.dataset, name, ("slot",))
        return self._by_slot[name]

    @cached_property
    def uavs(self) -> int:
        return self.scenario.uavs if "uav" in self.dataset.variables else 1

    def by_uav(self, name: str) -> NDArray[Any]:
        """A variable of motion, such as ``x`` or ``speed``: (slots, uavs), also for one UAV."""
        if self.uavs == 1:
            return self.by_slot(name)[:, None]
        return read(self.dataset, name, ("slot", "uav"), {"uav": self.uavs})

    def of_uav(self, uav: int) -> "Flight":
        """A reader of one UAV's motion, whose scenario has that UAV alone, with its own start and end."""
        if self.scenario.uavs == 1:
            return self
        own = self.dataset.sel(uav=uav) if "uav" in self.dataset.dims else self.dataset
        return Flight(own, one_by_one(self.scenario)[uav])

    def _motion(self, *names: str) -> FloatArray:
        """Side by side along the last axis."""
        columns = np.stack([self.by_uav(name) for name in names], axis=-1).astype(float)
        return columns if self.uavs > 1 else columns[:, 0]

    def by_user(self, name: str) -> NDArray[Any]:
        """Such as ``user_throughput``, for all of the scenario's users."""
        return read(self.dataset, name, ("user",), cell_sizes(self.scenario))

    @property
    def psi(self) -> IntArray:
        return self.by_slot("psi")

    @cached_property
    def path(self) -> FloatArray:
        """x and y, shape (slots, 2)."""
        return self._motion("x", "y")

    @cached_property
    def positions(self) -> FloatArray:
        """x, y and the height above the ground, shape (slots, 3). Earlier releases had no ``z``."""
        if "z" in self.dataset.variables:
            return self._motion("x", "y", "z")
        return poses(self.path, self.scenario.altitude_m)[..., :3]

    @cached_property
    def poses(self) -> FloatArray:
        """The UAV in each slot, as the evaluator takes it: two numbers where the scenario has the rest."""
        if "yaw" in self.dataset.variables:
            return poses(self.path, self.positions[..., 2], self._motion(*ATTITUDE))
        is_usual = (self.positions[..., 2] == self.scenario.altitude_m).all()
        return self.path if is_usual else poses(self.path, self.positions[..., 2])

    @cached_property
    def floors_db(self) -> FloatArray:
        """The sensing floors that ``track:E`` raised, and NaN where the scenario's stands."""
        if "sensing_floor_db" not in self.dataset.data_vars:
            return np.full(len(self.slots), np.nan)
        floors = self.by_slot("sensing_floor_db")
        return np.where(floors > self.scenario.shared_sensing_db + 1e-9, floors, np.nan)

    @cached_property
    def groups(self) -> dict[int, tuple[int, ...]]:
        """The users of each group, by its number. A fleet's are those of all its UAVs, in ascending order."""
        return {group: tuple(row[self.streams[group]].tolist()) for group, row in self._members.items()}

    @cached_property
    def streams(self) -> dict[int, tuple[IntArray, ...]]:
        """For each group, its users' places along `user_dims`, as an index."""
        found: dict[int, tuple[IntArray, ...]] = {}
        for group, row in self._members.items():
            places = np.nonzero(row >= 0)
            order = np.argsort(row[places]) if row.ndim > 1 else slice(None)
            found[group] = tuple(each[order] for each in places)
        return found

    @cached_property
    def user_dims(self) -> dict[str, int]:
        """Those along which a turn's users lie, with their lengths."""
        by_uav = {"uav": self.uavs} if self.uavs > 1 and self.turn_dim == "turn" else {}
        return by_uav | {self.user_dim: self.group_size}

    @cached_property
    def _members(self) -> dict[int, IntArray]:
        if self.turn_dim == "slot":
            return {0: np.arange(len(self.scenario.users))}
        members = read(self.dataset, "members", ("group", *self.user_dims), self.user_dims)
        return dict(zip(labels_along(self.dataset, "group").tolist(), members, strict=True))

    @cached_property
    def turns(self) -> list["Turn"]:
        """In the order of slots and then of groups. A slot in which nobody is served has none."""
        turns = [turn for slot in self.slots.tolist() for turn in self.turns_in(slot)]
        shares = self.summed(turns, np.ones(len(turns)))
        is_short = (self.by_slot("throughput") > 0) & (shares < 1 - 1e-6)
        if is_short.any():
            raise AisacError(
                f"This selection lacks a group or a turn of slot {self.slots[is_short][0]}: keep them all, "
                "or take one group's cell with aisac.cell_of."
            )
        return turns

    def turns_in(self, slot: int) -> list["Turn"]:
        """Those of a slot that the Dataset holds."""
        return self._turns_by_slot.get(slot, [])

    def summed(self, turns: Iterable["Turn"], values: NDArray[Any]) -> FloatArray:
        """For each slot, the sum of its turns' values weighted by their shares."""
        total = np.zeros((len(self.slots), *values.shape[1:]))
        for turn, value in zip(turns, values, strict=True):
            total[turn.index] += turn.share * value
        return total

    def by_turn(self, name: str) -> NDArray[Any]:
        """A variable of links or beams, with a row for each of `turns`."""
        return self._rows(name)[[turn.row for turn in self.turns]]

    def turn_coordinates(self) -> dict[str, tuple[Any, Any]]:
        """What labels `turn_dim` and `user_dim` in a result that has a row for each of `turns`."""
        if self.turn_dim == "slot":
            return {}
        members = np.full((len(self.turns), *self.user_dims.values()), -1)
        for row, turn in zip(members, self.turns, strict=True):
            row[turn.streams] = turn.members
        return {
            "turn_slot": ("turn", np.array([turn.slot for turn in self.turns], dtype=int)),
            "members": (("turn", *self.user_dims), members),
            "stream": ("stream", np.arange(self.group_size)),
        }

    @cached_property
    def group_size(self) -> int:
        """The length of `user_dim`. Only the attribute can tell that a selection has cut it short."""
        if self.turn_dim == "slot":
            return len(self.scenario.users)
        return int(self.dataset.attrs.get("group_size") or len(labels_along(self.dataset, "stream")))

    @cached_property
    def _turns_by_slot(self) -> Mapping[int, list["Turn"]]:
        indices = {slot: index for index, slot in enumerate(self.slots.tolist())}
        if self.turn_dim == "slot":
            return {slot: [Turn(self, slot, 0, 1.0, index, index)] for slot, index in indices.items()}
        columns = {group: column for column, group in enumerate(self.groups)}
        shares = read(self.dataset, "share", ("slot", "group"))
        pairs = np.column_stack([read(self.dataset, f"turn_{of}", ("turn",)) for of in ("slot", "group")])
        found: dict[int, list[Turn]] = {}
        for row, (slot, group) in enumerate(pairs.tolist()):
            if slot in indices and group in columns:
                share = float(shares[indices[slot], columns[group]])
                found.setdefault(slot, []).append(Turn(self, slot, group, share, indices[slot], row))
        return found

    def _dims_within(self, name: str) -> tuple[str, ...]:
        return VARIABLES[name].dims if name in VARIABLES else (metric_records(self.dataset)[name]["per"],)

    def _rows(self, name: str) -> NDArray[Any]:
        if name not in self._by_turn:
            first, *inner = self._dims_within(name)
            if first == "user" and "uav" in self.user_dims:
                inner = [LINK_UAV if dim == "uav" else dim for dim in inner]
            inner = [*(self.user_dims if first == "user" else [first]), *inner]
            self._by_turn[name] = read(self.dataset, name, (self.turn_dim, *inner), cell_sizes(self.scenario))
        return self._by_turn[name]


@dataclass(frozen=True)
class Turn:
    """``slot`` and ``group`` are labels. ``index`` is the slot's place in the arrays of its `Flight`."""

    flight: Flight = field(repr=False)
    slot: int
    group: int
    share: float
    index: int
    row: int

    @property
    def members(self) -> tuple[int, ...]:
        return self.flight.groups[self.group]

    @property
    def streams(self) -> tuple[IntArray, ...]:
        """The members' places along the flight's `user_dims`, as an index."""
        return self.flight.streams[self.group]

    @property
    def serving(self) -> tuple[int, ...]:
        """Each member's UAV."""
        if self.flight.uavs == 1:
            return (0,) * len(self.members)
        return tuple((self.values("serving") if len(self.streams) == 1 else self.streams[0]).tolist())

    @property
    def psi(self) -> int:
        return int(self.flight.psi[self.index])

    @property
    def pose(self) -> FloatArray:
        """As a batch of one. One UAV's level is not in it, but is the altitude of the `scene`."""
        if self.flight.uavs > 1:
            return self.flight.poses[self.index : self.index + 1]
        return self.flight.poses[
            self.index : self.index + 1, : 6 if "yaw" in self.flight.dataset.variables else 2
        ]

    def scene(self, world: Scenario | None = None, psi: int | None = None) -> Scene:
        """What this turn's beams were made for, or what they meet in another ``world``."""
        scene = self._bare_scene(world or self.flight.scenario, self.psi if psi is None else psi)
        if (
            not scene.has_given_channels
            or (names := given_variables(scene.uavs))[0] not in self.flight.dataset
        ):
            return scene
        # The result has its channels, and needs their source again only if the world changes them.
        if scene.channel_settings != self._bare_scene(self.flight.scenario, self.psi).channel_settings:
            return scene
        return with_stored(scene, self.pose, {name: self.values(name)[None] for name in names})

    def values(self, name: str) -> NDArray[Any]:
        """A variable of links or beams, with a row for each member or target."""
        rows: NDArray[Any] = self.flight._rows(name)[self.row]
        return rows[self.streams] if self.flight._dims_within(name)[0] == "user" else rows

    @property
    def beams(self) -> Beams:
        if "tx_user" not in self.flight.dataset:
            raise AisacError("This result has no beams: take it from its store, or export it with them.")
        scene = self._bare_scene(self.flight.scenario, self.psi)
        names = (*BEAMS, "tx_extra", "sensing_by") if scene.extra_beams else (*BEAMS, "sensing_by")
        return beams_for(scene, {name: self.values(name) for name in names if name in self.flight.dataset})

    def _bare_scene(self, scenario: Scenario, psi: int) -> Scene:
        scene = Scene.of(with_floor(scenario, self.flight.floors_db[self.index]), psi, self.slot)
        if self.flight.uavs > 1:
            return replace(scene.serving(self.members), served_by=self.serving or None)
        return replace(scene, altitude_m=float(self.flight.positions[self.index, 2])).serving(self.members)
