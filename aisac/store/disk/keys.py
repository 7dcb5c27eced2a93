"""What a landscape or a derived variable is, and the key and the layout that follow from it."""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from itertools import groupby
from math import ceil
from typing import Any, ClassVar, Self

import numpy as np

from aisac.base.arrays import FloatArray, IntArray
from aisac.base.values import frozen
from aisac.functions import Method
from aisac.physics.given import given_variables
from aisac.physics.problem import Problem
from aisac.physics.scene import Scene
from aisac.planning.fairness.groups import Groups, choose_groups
from aisac.results.labels import cell_sizes
from aisac.results.variables import (
    ECHO_SHARES,
    HOMES,
    VARIABLES,
    Cells,
    CellVariable,
    DerivedVariable,
    variable_names,
)
from aisac.scenario import Grid, Scenario
from aisac.solvers.interface import Solver
from aisac.solvers.registry import as_solver, from_identity
from aisac.store.disk.formats import FORMAT, SITE_FORMAT, format_for

OF_SIGHT = ("floors_missed", "user_in_sight", "target_in_sight")

# Part of the format: a landscape's key alone says which of these it has. Any other, it has if it records it.
_ALWAYS: tuple[str, ...] = ("throughput", "throughput_dl", "throughput_ul", "feasible", "status", "power")
_ALWAYS += ("sinr_dl_db", "sinr_ul_db", "sinr_sensing_db", "tx_user", "rx_user", "tx_target", "rx_target")
_WHERE: dict[str, Callable[["Spec"], bool]] = {
    "failed_steps": lambda spec: spec.solver.counts_failed_steps,
    "outage_probability": lambda spec: spec.scene.is_uncertain or _has_further_limits(spec.scene),
    "user_throughput": lambda spec: bool(spec.groups),
    **dict.fromkeys(OF_SIGHT, lambda spec: spec.scene.may_hide),
    "floors_missed": lambda spec: (
        spec.scene.may_hide or Problem.of(spec.scene).keeps_most_floors or _has_further_limits(spec.scene)
    ),
    **dict.fromkeys(given_variables(1), lambda spec: spec.scene.has_given_channels and spec.scene.uavs == 1),
    **dict.fromkeys(given_variables(2), lambda spec: spec.scene.has_given_channels and spec.scene.uavs > 1),
    **dict.fromkeys((*HOMES, *ECHO_SHARES), lambda spec: spec.scene.uavs > 1),
    "tx_extra": lambda spec: spec.scene.extra_beams > 0,
}


def _has_further_limits(scene: Scene) -> bool:
    """Whether a cell can be infeasible with every floor kept, so that its status says nothing of them."""
    return bool(scene.at_least or scene.at_most) or scene.power_limit != "total"


def digest(content: Any) -> str:
    """128 bits of the SHA-256 of canonical JSON."""
    text = json.dumps(content, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()[:32]


@dataclass(frozen=True)
class LoosePoints:
    """Positions or poses that lie on no grid, in a grid's place."""

    positions: tuple[tuple[Any, ...], ...]  # for a fleet, each has one for every UAV

    @property
    def size(self) -> int:
        return len(self.positions)

    def points(self, waypoints: IntArray | None = None) -> FloatArray:
        return np.array(self.positions)[slice(None) if waypoints is None else waypoints]


@dataclass(frozen=True)
class Spec:
    """Exactly what the solves of one landscape depend on.

    A crowd's has a cell for each of its ``groups`` at each waypoint, numbered group by group.
    """

    grid: Grid | LoosePoints
    scene: Scene
    solver: Solver
    groups: Groups = ()

    section: ClassVar[str] = "landscapes"

    @classmethod
    def of(
        cls, scenario: Scenario, psi: int, slot: int, solver: Solver | str, groups: Groups | None = None
    ) -> Self:
        groups = choose_groups(scenario) if groups is None else groups
        return cls(scenario.grid, Scene.of(scenario, psi, slot), as_solver(solver).under(scenario), groups)

    @classmethod
    def from_identity(cls, identity: Mapping[str, Any]) -> Self:
        grid = identity["grid"]
        return cls(
            LoosePoints(frozen(grid["positions"])) if "positions" in grid else Grid(**grid),
            Scene.from_identity(identity["scene"]),
            from_identity(identity["solver"]),
            *(frozen(identity[name]) for name in ("groups", "serving") if name in identity),
        )

    def identity(self) -> dict[str, Any]:
        about = {"grid": asdict(self.grid), "scene": self.scene.identity(), "solver": self.solver.identity()}
        return about | ({"groups": self.groups} if self.groups else {})

    @cached_property
    def key(self) -> str:
        return digest(self.identity())

    def __hash__(self) -> int:
        return hash(self.key)

    @property
    def size(self) -> int:
        """The number of cells."""
        return self.grid.size * max(len(self.groups), 1)

    @cached_property
    def typical_scene(self) -> Scene:
        """The largest scene that the solver meets here, by which to judge its cost and its limits."""
        return self.scene.serving(max(self.groups, key=len)) if self.groups else self.scene

    @cached_property
    def users_functions(self) -> tuple[Method, ...]:
        """Those that a solve calls."""
        methods = (self.solver, self.scene.channel, *Problem.of(self.scene).quantities)
        return tuple(method for method in methods if isinstance(method, Method) and not method.is_built_in)

    def check_able(self) -> None:
        """Refuse, before any work, what cannot be solved here."""
        self.solver.check_able(self.typical_scene)
        for function in (self.scene.channel, *Problem.of(self.scene).quantities):
            if not isinstance(function, str):
                function.check_present()

    @property
    def attachments(self) -> list[str]:
        return self.scene.surface.attachments if self.scene.surface else []

    @property
    def least_format(self) -> int:
        """The oldest format of a store that can hold it."""
        stated = {"sensing_floor_db": None} if self.scene.targets else {}  # which an identity leaves out
        stated |= self.scene.identity()
        has_poses = isinstance(self.grid, LoosePoints) and len(self.grid.positions[0]) > 2
        of_scene = format_for({key: [value] for key, value in stated.items() if key != "psi"})
        return max(of_scene, SITE_FORMAT if has_poses else FORMAT)

    def group_and_place(self, numbers: IntArray) -> tuple[IntArray, IntArray]:
        """Of these cells: each one's number among the ``groups``, and in the ``grid``."""
        return np.divmod(numbers, self.grid.size)

    def problems(self, numbers: IntArray) -> Iterator[tuple[Scene, FloatArray]]:
        """These cells in their order, as scenes with the UAV's positions."""
        groups, waypoints = self.group_and_place(numbers)
        for run in np.split(np.arange(len(numbers)), np.flatnonzero(np.diff(groups)) + 1):
            scene = self.scene.serving(self.groups[groups[run[0]]]) if self.groups else self.scene
            yield scene, self.grid.points(waypoints[run])

    def coordinates(self) -> Cells:
        """Where each cell is. The first entry names the dimension along which the cells lie."""
        numbers = np.arange(self.size, dtype=np.int64)
        groups, waypoints = np.divmod(numbers, self.grid.size)
        axes = dict(zip(("x", "y", "z", "yaw", "pitch", "roll"), self.grid.points(waypoints).T, strict=False))
        place = {"waypoint": waypoints} | axes
        return {"cell": numbers, "group": groups, **place} if self.groups else place

    @cached_property
    def sizes(self) -> dict[str, int]:
        return cell_sizes(self.typical_scene)

    @cached_property
    def variables(self) -> dict[str, CellVariable]:
        """Those that every landscape of this key stores, whichever release made it."""
        return {
            name: variable
            for name, variable in VARIABLES.items()
            if (name in _ALWAYS or (name in _WHERE and _WHERE[name](self)))
            and all(variable.shape(self.sizes))
        }

    @property
    def optional_variables(self) -> dict[str, CellVariable]:
        """Those that a landscape stores if they were known when it was made."""
        return {
            name: variable
            for name, variable in VARIABLES.items()
            if name not in _ALWAYS and name not in _WHERE and all(variable.shape(self.sizes))
        }

    @property
    def solved_variables(self) -> list[str]:
        """Those that a solve gives, whether or not they are stored."""
        return variable_names(self.scene.has_given_channels, self.scene.extra_beams, self.scene.uavs)

    def variable(self, name: str) -> CellVariable:
        return VARIABLES[name]

    @property
    def cell_bytes(self) -> int:
        return sum(variable.blank(1, self.sizes).nbytes for variable in self.variables.values())

    @cached_property
    def chunk_length(self) -> int:
        """Cells a chunk. Part of the format: chunks are of equal length, and at most about 1 MiB.

        A crowd's are of 4 to 16 MiB, which keeps its files few.
        """
        largest = (
            16
            * max(1, *(self.sizes.get(dim, 0) for dim in ("user", "target", "beam")))
            * self.sizes["antenna"]
        )
        if self.groups:
            most = max(1, min(max(2**22 // largest, self.size // 16), 2**24 // largest))
        else:
            most = max(1, min(max(256, self.size // 64), 2**20 // largest))
        return ceil(self.size / ceil(self.size / most))


@dataclass(frozen=True)
class JointSpec(Spec):
    """Some cells of a fleet: each has its own poses in ``grid``, its users, and the UAVs ``serving`` them."""

    grid: LoosePoints
    serving: Groups = ()

    def __hash__(self) -> int:
        return hash(self.key)

    def identity(self) -> dict[str, Any]:
        return super().identity() | {"serving": self.serving}

    @property
    def size(self) -> int:
        return self.grid.size

    @cached_property
    def typical_scene(self) -> Scene:
        return self._scene_of(max(range(self.size), key=lambda number: len(self.groups[number])))

    def problems(self, numbers: IntArray) -> Iterator[tuple[Scene, FloatArray]]:
        points = self.grid.points()
        for _, run in groupby(numbers.tolist(), lambda number: (self.groups[number], self.serving[number])):
            alike = list(run)
            yield self._scene_of(alike[0]), points[alike]

    def group_and_place(self, numbers: IntArray) -> tuple[IntArray, IntArray]:
        return numbers, numbers

    def coordinates(self) -> Cells:
        """The identity has the poses, which are along a second dimension."""
        return dict.fromkeys(("cell", "group"), np.arange(self.size, dtype=np.int64))

    def _scene_of(self, number: int) -> Scene:
        return replace(self.scene.serving(self.groups[number]), served_by=self.serving[number] or None)


def spec_from(identity: Mapping[str, Any]) -> Spec:
    return (JointSpec if "serving" in identity else Spec).from_identity(identity)


class DerivedSpec:
    """A derived variable over one landscape, laid out like it. Its key begins with the landscape's."""

    section = "derived"

    def __init__(self, landscape: Spec, name: str, variable: CellVariable, source: Mapping[str, Any]) -> None:
        self.landscape, self.name = landscape, name
        self._about = {"name": name, "dims": list(variable.dims), "source": source}
        self.key = f"{landscape.key}-{digest(self._about)[:16]}"
        self.size, self.sizes, self.chunk_length = landscape.size, landscape.sizes, landscape.chunk_length
        self.variables = {
            name: variable,
            "throughput": VARIABLES["throughput"],
            "status": VARIABLES["status"],
        }
        self.optional_variables: dict[str, CellVariable] = {}
        self.attachments, self.least_format, self.groups = list[str](), FORMAT, ()

    @classmethod
    def of(cls, landscape: Spec, derived: DerivedVariable) -> Self:
        variable = CellVariable(derived.long_name, derived.units, derived.dims)
        return cls(landscape, derived.name, variable, derived.identity())

    @classmethod
    def from_identity(cls, identity: Mapping[str, Any]) -> Self:
        about = identity["derived"]
        variable = CellVariable(about["name"], "1", tuple(about["dims"]))
        return cls(spec_from(identity), about["name"], variable, about["source"])

    def identity(self) -> dict[str, Any]:
        return self.landscape.identity() | {"derived": self._about}

    def coordinates(self) -> Cells:
        return self.landscape.coordinates()

    def variable(self, name: str) -> CellVariable:
        return self.variables[name]


AnySpec = Spec | DerivedSpec


def spec_named(key: str, identity: Mapping[str, Any]) -> AnySpec | None:
    """The spec of a stored identity, if that has this key."""
    of_landscape = {name: part for name, part in identity.items() if name != "derived"}
    with suppress(TypeError, KeyError, AttributeError):
        if key.startswith(digest(of_landscape)):
            spec = DerivedSpec.from_identity(identity) if "derived" in identity else spec_from(identity)
            return spec if spec.key == key else None
    return None
