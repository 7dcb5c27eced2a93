"""The store as a fleet's `JointValues`. Each batch of cells that a search asks for is a small landscape."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import xarray as xr

from aisac.base.arrays import FloatArray, IntArray
from aisac.physics.scene import Scene
from aisac.planning.fairness.groups import Groups
from aisac.planning.fleet.joint import FleetStay, Group, JointCell, JointValues, as_codes, width_of
from aisac.planning.planners import Plan
from aisac.planning.values import CellTable
from aisac.results.labels import counting
from aisac.results.variables import LINK_UAV, VARIABLES, is_solved
from aisac.scenario import Scenario
from aisac.solvers.interface import Solver
from aisac.store.disk.keys import JointSpec, LoosePoints, Spec
from aisac.store.flights.cells import StoredCells
from aisac.store.flights.goals import Goal, cell_table
from aisac.store.flights.loaded import Loaded
from aisac.store.solving import timing
from aisac.store.solving.filling import Filler

_UNSTATED_SECONDS = 0.02  # what a cell of a user's solver or channel is taken to cost
_CALL_SECONDS = 0.01  # each cell has its own users, and so a call of the solver to itself


class _LoadedJoint(Loaded):
    def by_place(self, values: np.ndarray) -> np.ndarray:
        """As the groups of one place."""
        return values[None]


class FleetCells(StoredCells, JointValues):
    """Once it knows a flight's turns from `fly`, it reads them as one UAV's cells are read.

    Attributes
    ----------
    members, serving : (groups, streams)
        The users of all UAVs in one row, and each one's UAV. Both are padded with −1.
    are_paths_fixed
        Whether only the groups are left to choose. A slot in which the goal is idle then seeks throughput.
    """

    are_paths_fixed = False

    def __init__(
        self,
        filler: Filler,
        scenario: Scenario,
        solver: Solver,
        points: FloatArray,
        *,
        solves: bool,
        optimise: Goal | None,
    ) -> None:
        super().__init__(filler, scenario, solver, solves=solves, optimise=optimise)
        self.points, self._users = points, max(len(scenario.users), 1)
        self._where: dict[JointCell, tuple[Loaded, int]] = {}
        self._stays: Sequence[FleetStay] = ()
        self._flown: Sequence[Group] = ()

    @cached_property
    def typical_spec(self) -> Spec:
        """Of one cell that is as large as any."""
        uavs, users = self.scenario.uavs, len(self.scenario.users)
        group = tuple(sorted(user % uavs * users + user for user in range(width_of(self.scenario))))
        return self._joint_spec([(FleetStay(0, int(bool(self.scenario.targets)), (0,) * uavs), group)])

    @property
    def joint_cell_seconds(self) -> float:
        return 2 * (timing.stated_seconds(self.typical_spec) or _UNSTATED_SECONDS) + _CALL_SECONDS

    @property
    def seeks_throughput(self) -> bool:
        return self.optimise is None

    @property
    def has_idle_slots(self) -> bool:
        """Whether the goal has no value in some of the cells that were asked for."""
        return bool(self.optimise and any(map(self.optimise.is_idle, self._by_spec)))

    @property
    def keys(self) -> list[str]:
        """Of the landscapes that were asked for."""
        return [spec.key for spec in self._by_spec]

    def solved(self, cells: Sequence[JointCell]) -> list[CellTable]:
        by_scene: dict[Scene, list[JointCell]] = defaultdict(list)
        scenes = {when: Scene.of(self.scenario, when[1], when[0]) for when in {stay[:2] for stay, _ in cells}}
        for cell in cells:
            by_scene[scenes[cell[0][:2]]].append(cell)
        batches = {self._load(self._joint_spec(batch)): batch for batch in by_scene.values()}
        self._complete(list(batches))
        tables = {}
        for loaded, batch in batches.items():
            table, _ = self._table_of(loaded)
            for number, cell in enumerate(batch):
                streams = np.searchsorted(loaded.spec.groups[number], np.array(cell[1]) % self._users)
                parts = (part[:, number : number + 1] for part in table.parts)
                tables[cell] = CellTable(*(p[:, :, streams] if p.ndim > 2 and p.size else p for p in parts))
                self._where[cell] = loaded, number
        return [tables[cell] for cell in cells]

    def fly(self, stays: Sequence[FleetStay], groups: Sequence[Group]) -> None:
        """Turns are from now on those of these slots and groups."""
        self._stays, self._flown = stays, groups
        self.members, self.serving = (
            as_codes(each, width_of(self.scenario)) for each in self._by_user(groups)
        )

    def offers(self, plan: Plan) -> Iterator[tuple[CellTable, IntArray]]:
        for loaded in self._by_spec.values():
            yield self._table_of(loaded)

    def _table_of(self, loaded: Loaded) -> tuple[CellTable, IntArray]:
        members = as_codes(loaded.spec.groups, loaded.spec.sizes["user"])
        is_free = self.are_paths_fixed and self.optimise and self.optimise.is_idle(loaded.spec)
        return cell_table(self.scenario, [loaded], members, None if is_free else self.optimise), members

    def _by_user(self, groups: Sequence[Group]) -> tuple[Groups, Groups]:
        """The groups' users in ascending order, as a cell has them, and their UAVs."""
        pairs = [sorted(divmod(code, self._users)[::-1] for code in group) for group in groups]
        users, uavs = (tuple(tuple(pair[at] for pair in each) for each in pairs) for at in (0, 1))
        return users, uavs

    def _by_landscape(self, turns: IntArray) -> Iterator[tuple[Loaded, list[int], IntArray]]:
        wanted: dict[Loaded, dict[int, int]] = defaultdict(dict)
        for row, (slot, *_, group) in enumerate(turns.tolist()):
            loaded, number = self._where[self._stays[slot], self._flown[group]]
            wanted[loaded][row] = number
        return ((loaded, list(found), np.array(list(found.values()))) for loaded, found in wanted.items())

    def _joint_spec(self, cells: Sequence[JointCell]) -> JointSpec:
        scenario, (slot, psi, _) = self.scenario, cells[0][0]
        poses = self.points[np.array([stay.formation for stay, _ in cells])]
        poses = poses[..., :2] if (poses[..., 2:] == (scenario.altitude_m, 0, 0, 0)).all() else poses
        return JointSpec(
            LoosePoints(tuple(tuple(map(tuple, formation)) for formation in poses.tolist())),
            Scene.of(scenario, psi, slot),
            self.solver.under(scenario),
            *self._by_user([group for _, group in cells]),
        )

    def _load(self, spec: Spec) -> Loaded:
        loaded = self._by_spec.setdefault(spec, _LoadedJoint(spec, self.filler, self._names, self.solves))
        loaded.is_asked[:] = True
        return loaded

    def _complete(self, landscapes: list[Loaded]) -> None:
        """Solve what they lack. No cell is ever added to one, so it is packed into a single file at once."""
        missing = {each: np.flatnonzero(~is_solved(each.cells["status"])) for each in landscapes}
        self.filler.tally.reused += sum(each.spec.size - len(numbers) for each, numbers in missing.items())
        self.solve([(each.spec, numbers) for each, numbers in missing.items() if len(numbers)])
        self.filler.flush()
        for each in landscapes:
            if each.can_keep and self.filler.cache.folder.is_local:
                self.filler.cache.landscape(each.spec).compact()


def with_streams_by_uav(flight: xr.Dataset, cells: FleetCells) -> xr.Dataset:
    """With each UAV's own users along ``stream``, where the flight has the users of all in one row."""
    scenario, serving = cells.scenario, cells.serving
    loads = (serving[:, None] == np.arange(scenario.uavs)[:, None]).cumsum(axis=2)
    streams = min(scenario.streams or int(loads.max(initial=0)), len(scenario.users))
    groups, columns = np.nonzero(serving >= 0)
    places = np.full((len(serving), scenario.uavs, streams), -1)  # in the row
    places[groups, serving[groups, columns], loads[groups, serving[groups, columns], columns] - 1] = columns
    regrouped = {}
    for name, variable in flight.drop_vars(["stream", "serving"], errors="ignore").variables.items():
        if "stream" in variable.dims:
            first, _, *inner = (LINK_UAV if dim == "uav" else dim for dim in variable.dims)
            rows = places if first == "group" else places[flight.turn_group.values]
            values = variable.values[np.arange(len(rows))[:, None, None], rows]
            values[rows < 0] = -1 if name == "members" else VARIABLES.get(str(name), VARIABLES["power"]).fill
            regrouped[name] = xr.Variable((first, "uav", "stream", *inner), values, variable.attrs)
    sizes = {"stream": streams} | ({LINK_UAV: scenario.uavs} if "uav_channels" in regrouped else {})
    flight = flight.drop_dims("stream").assign(regrouped).set_coords("members").assign_coords(counting(sizes))
    return flight.assign_attrs(group_size=streams, landscapes=" ".join(cells.keys))
