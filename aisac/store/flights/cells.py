"""The store as the planners' `CellValues`: it answers from disk, and solves what is asked for and missing."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from itertools import chain
from typing import NamedTuple, Self

import numpy as np

from aisac.base.arrays import BoolArray, FloatArray, IntArray
from aisac.base.errors import MissingCellsError, SolverError
from aisac.planning.fairness.groups import as_members, choose_groups
from aisac.planning.planners import Plan
from aisac.planning.policies import at_intensity
from aisac.planning.values import CellTable, CellValues, Places, Request
from aisac.results.metrics import Metric
from aisac.results.variables import VARIABLES, Cells, CellVariable, Status, is_solved
from aisac.scenario import Grid, Scenario
from aisac.scenario.airspace import levels_of
from aisac.solvers.interface import Solver
from aisac.store.disk.keys import LoosePoints, Spec
from aisac.store.disk.landscape import MESSAGE
from aisac.store.flights.goals import Goal, cell_table, needed_variables, sensing_only_costs
from aisac.store.flights.loaded import Loaded
from aisac.store.solving import timing
from aisac.store.solving.filling import Batch, Filler

_CHEAP_SECONDS = 30


class LevelGrid(NamedTuple):
    """Some of a slot's places: those of one landscape."""

    grid: Grid | LoosePoints
    altitude_m: float


class StoredCells(CellValues):
    """Of one scenario and solver. Unless it ``solves``, none may be missing.

    A slot's places run through its ``layers``, which are by default the grid at each level.
    """

    def __init__(
        self,
        filler: Filler,
        scenario: Scenario,
        solver: Solver,
        *,
        solves: bool,
        optimise: Goal | None = None,
        layers: Sequence[tuple[LevelGrid, ...]] = (),
    ) -> None:
        self.filler, self.scenario, self.solver, self.solves = filler, scenario, solver, solves
        self.groups = choose_groups(scenario)
        self.members = as_members(self.groups or (tuple(range(len(scenario.users))),))
        self._levels = tuple(LevelGrid(scenario.grid, level) for level in levels_of(scenario))
        self._layers, self._is_static = layers or [self._levels] * scenario.slots, scenario.is_static
        self.optimise, self._names = optimise, needed_variables(scenario, optimise)
        self._has_estimates = not optimise and sensing_only_costs(scenario)
        self._by_slot: dict[tuple[int, int, int], tuple[Loaded, ...]] = {}
        self._by_spec: dict[Spec, Loaded] = {}
        self._tables: dict[tuple[Loaded, ...], CellTable] = {}
        self._asked: dict[tuple[Loaded, ...], BoolArray] = {}

    def on_the_grid(self) -> Self:
        other = copy(self)
        other._layers = [self._levels] * self.scenario.slots
        return other

    def table(self, slot: int, psi: int, wanted: Places) -> CellTable:
        self.prepare([(slot, psi, wanted)])
        if (landscapes := self.landscape(slot, psi)) not in self._tables:
            self._tables[landscapes] = cell_table(self.scenario, landscapes, self.members, self.optimise)
        return self._tables[landscapes]

    def landscape(self, slot: int, psi: int) -> tuple[Loaded, ...]:
        when = (0 if self._is_static else slot, psi, id(self._layers[slot]))
        if when not in self._by_slot:
            specs = (self._spec(slot, psi, layer) for layer in self._layers[slot])
            loaded = (
                self._by_spec.setdefault(spec, Loaded(spec, self.filler, self._names, self.solves))
                for spec in specs
            )
            self._by_slot[when] = tuple(loaded)
        return self._by_slot[when]

    def cell_seconds(self, slot: int, psi: int) -> float:
        """Sensing need not cost any other goal anything, so there are no estimates of one."""
        return self.landscape(slot, psi)[0].seconds if self._has_estimates else 0.0

    def are_stored(self, requests: Iterable[Request]) -> bool:
        wanted = self._wanted(requests).items()
        return all((each.cells["status"][mask] != Status.MISSING).all() for each, mask in wanted)

    def prepare(self, requests: Iterable[Request]) -> None:
        if new := [request for request in requests if self._is_new(*request)]:
            self.solve(self.missing(new))

    def missing(self, requests: Iterable[Request], *, completes: bool = False) -> list[Batch]:
        """The cells that must be solved. In one job, each chunk is written only once.

        With ``completes``, whole landscapes are taken if that costs seconds: they make full maps.
        """
        wanted, jobs = self._wanted(requests), list[Batch]()
        is_whole = completes and all(each.can_keep for each in wanted) and _is_cheap(wanted)
        for loaded, mask in wanted.items():
            if len(numbers := np.flatnonzero((mask | is_whole) & ~loaded.is_asked)):
                loaded.is_asked[numbers] = True
                if (
                    self.optimise or self.scenario.demands_mbps
                ):  # which are measured only where cells are asked for
                    self._forget_tables(loaded)
                missing = numbers[~is_solved(loaded.cells["status"][numbers])]
                self.filler.tally.reused += len(numbers) - len(missing)
                jobs += [(loaded.spec, missing)] if len(missing) else []
        return jobs

    def count(self, requests: Iterable[Request], *, completes: bool = False) -> dict[Spec, int]:
        """What `missing` would find in an empty store."""
        wanted = self._wanted(requests)
        is_whole = completes and _is_cheap(wanted)
        return {loaded.spec: int((mask | is_whole).sum()) for loaded, mask in wanted.items()}

    def solve(self, jobs: list[Batch]) -> None:
        if jobs and not self.solves:
            psi = jobs[0][0].scene.psi
            raise MissingCellsError(f"This flight needs cells that are not stored, at psi = {psi}.")
        if jobs:
            self.filler.solve(jobs, self._receive)

    def read(self, names: Sequence[str], turns: IntArray, sizes: Mapping[str, int]) -> Cells:
        """The cells of ``turns``, whose rows are (slot, ψ, place, group)."""
        flown = {name: VARIABLES[name].blank(len(turns), sizes) for name in names}
        for loaded, rows, numbers in self._by_landscape(turns):
            cells = self._read(loaded, names, numbers)
            for name in names:
                flown[name][rows] = VARIABLES[name].padded(cells[name], len(rows), sizes)
        return flown

    def measure(self, metric: Metric, turns: IntArray, sizes: Mapping[str, int]) -> FloatArray:
        """Like `read`, for cells that it has read."""
        variable = CellVariable("", "", metric.dims)
        flown = variable.blank(len(turns), sizes)
        for loaded, rows, numbers in self._by_landscape(turns):
            flown[rows] = variable.padded(loaded.measured(metric, numbers)[numbers], len(rows), sizes)
        return flown

    def offers(self, plan: Plan) -> Iterator[tuple[CellTable, IntArray]]:
        """The tables of a flight's slots, each with its groups' members."""
        steps = enumerate(zip(plan.route.psi.tolist(), plan.route.places[:, None], strict=True))
        return ((table, self.members) for table in {self.table(slot, *step) for slot, step in steps})

    def _by_landscape(self, turns: IntArray) -> Iterator[tuple[Loaded, list[int], IntArray]]:
        """With the rows of its turns, and the numbers of their cells."""
        wanted: dict[Loaded, dict[int, int]] = {}
        for row, (slot, psi, place, group) in enumerate(turns.tolist()):
            landscapes = self.landscape(slot, psi)
            layer, waypoint = divmod(place, size := landscapes[0].spec.grid.size)
            wanted.setdefault(landscapes[layer], {})[row] = group * size + waypoint
        return ((loaded, list(found), np.array(list(found.values()))) for loaded, found in wanted.items())

    def _spec(self, slot: int, psi: int, layer: LevelGrid) -> Spec:
        scenario = at_intensity(self.scenario, psi).model_copy(update={"altitude_m": layer.altitude_m})
        return replace(Spec.of(scenario, min(psi, 1), slot, self.solver, self.groups), grid=layer.grid)

    def _is_new(self, slot: int, psi: int, places: Places) -> bool:
        """A quick test, since searches ask for the same places again and again."""
        if places.ndim > 1:
            return True
        if (landscapes := self.landscape(slot, psi)) not in self._asked:
            self._asked[landscapes] = np.zeros(len(landscapes) * landscapes[0].spec.grid.size, dtype=bool)
        is_new = not self._asked[landscapes][places].all()
        self._asked[landscapes][places] = True
        return is_new

    def _wanted(self, requests: Iterable[Request]) -> dict[Loaded, BoolArray]:
        """A mask along the cells of each landscape."""
        masks: dict[tuple[Loaded, ...], BoolArray] = {}
        for slot, psi, places in requests:
            if (landscapes := self.landscape(slot, psi)) not in masks:
                size = len(landscapes) * landscapes[0].spec.grid.size
                masks[landscapes] = np.zeros((size, len(self.members)), dtype=bool)
            masks[landscapes][: len(places) if places.ndim > 1 else None][places] = True
        parts = (zip(each, np.split(mask, len(each)), strict=True) for each, mask in masks.items())
        return {loaded: mask.T.ravel() for loaded, mask in chain.from_iterable(parts) if mask.any()}

    def _receive(self, spec: Spec, numbers: IntArray, cells: Cells) -> None:
        self._by_spec[spec].receive(numbers, cells)
        self._forget_tables(self._by_spec[spec])

    def _forget_tables(self, changed: Loaded) -> None:
        for stale in [landscapes for landscapes in self._tables if changed in landscapes]:
            del self._tables[stale]

    def _read(self, loaded: Loaded, names: Sequence[str], numbers: IntArray) -> Cells:
        cells = loaded.read([*names, MESSAGE], numbers)
        if len(damaged := np.unique(numbers[cells["status"] == Status.MISSING])):
            self.filler.tally.reused -= int(is_solved(loaded.cells["status"][damaged]).sum())
            self.solve([(loaded.spec, damaged)])
            cells = loaded.read([*names, MESSAGE], numbers)
        for row in np.flatnonzero(~is_solved(cells["status"])):
            waypoint, cause = numbers[row] % loaded.spec.grid.size, cells[MESSAGE][row].partition("\n")[0]
            raise SolverError(f"The flight needs waypoint {waypoint}, where the solver failed: {cause}")
        return cells


def _is_cheap(landscapes: Iterable[Loaded]) -> bool:
    seconds = (each.spec.size * (timing.stated_seconds(each.spec) or np.inf) for each in landscapes)
    return sum(seconds) < _CHEAP_SECONDS
