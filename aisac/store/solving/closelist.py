"""The store as a planner's closelist: it answers from disk, and solves only what is asked for and missing."""

from collections.abc import Iterable

import numpy as np

from aisac.arrays import BoolArray, FloatArray, IntArray
from aisac.errors import MissingCellsError, SolverError
from aisac.scenario import Scenario
from aisac.store.disk.keys import Spec
from aisac.store.disk.landscape import MESSAGE
from aisac.store.solving.filling import Filler
from aisac.variables import BEAMS, VARIABLES, Cells, Status, is_solved, padded

# Up to this many waypoints, reading a landscape checks its beams too.
_SMALL_GRID = 2_500
_CHEAP_SECONDS = 30


class _Sheet:
    """One landscape in memory. A cell that is missing or failed counts as an outage with no throughput."""

    def __init__(self, spec: Spec, stored: Cells) -> None:
        self.spec = spec
        self.is_stored = is_solved(stored["status"])
        self.throughput = np.where(self.is_stored, stored["throughput"], 0.0)
        self.feasible = stored["status"] == Status.FEASIBLE
        self.is_unseen = np.ones(spec.grid.size, dtype=bool)


class Closelist:
    """A `CellValues` for one scenario and solver. With ``solves`` false, a missing cell is an error."""

    def __init__(self, filler: Filler, scenario: Scenario, solver: str, *, solves: bool) -> None:
        self.filler, self.scenario, self.solver, self.solves = filler, scenario, solver, solves
        self._is_static = scenario.is_static
        self._by_slot: dict[tuple[int, int], _Sheet] = {}
        self._by_spec: dict[Spec, _Sheet] = {}

    def __call__(self, slot: int, psi: int, wanted: IntArray | BoolArray) -> tuple[FloatArray, BoolArray]:
        sheet = self._sheet(slot, psi)
        if wanted.dtype == bool:
            new = np.flatnonzero(wanted & sheet.is_unseen)
        else:
            new = np.unique(wanted[sheet.is_unseen[wanted]])
        if len(new):
            missing = new[~sheet.is_stored[new]]
            self.filler.tally.reused += len(new) - len(missing)
            self._solve(sheet.spec, missing)
            sheet.is_unseen[new] = False
        return sheet.throughput, sheet.feasible

    def prefetch(self, needs: Iterable[tuple[int, int, BoolArray]], *, completes: bool) -> None:
        """Solve each landscape's share of these (slot, ψ, waypoints) at once, and so write each chunk once.

        With ``completes``, whole landscapes are solved if that takes seconds: they make full maps.
        """
        wanted: dict[Spec, tuple[int, int, BoolArray]] = {}
        for slot, psi, mask in needs:
            spec = self._sheet(slot, psi).spec
            wanted[spec] = (slot, psi, mask | wanted[spec][2] if spec in wanted else mask)
        is_cheap = sum(spec.rough_seconds for spec in wanted) < _CHEAP_SECONDS
        is_whole = completes and is_cheap and self.solves and self.filler.cache.folder.is_writable()
        for slot, psi, mask in wanted.values():
            self(slot, psi, mask | is_whole)

    def cells_along(self, waypoints: IntArray, psi: IntArray, sizes: dict[str, int]) -> Cells:
        """The cells that a flight visits, slot by slot. If nothing may be solved, the beams stay unread."""
        slots_by_spec: dict[Spec, list[int]] = {}
        for slot, waypoint in enumerate(waypoints):
            self(slot, int(psi[slot]), np.array([waypoint]))
            slots_by_spec.setdefault(self._sheet(slot, int(psi[slot])).spec, []).append(slot)
        names = [name for name in VARIABLES if self.solves or name not in BEAMS]
        flown = {name: VARIABLES[name].blank(len(waypoints), sizes) for name in names}
        for spec, slots in slots_by_spec.items():
            cells = self._read(spec, [*names, MESSAGE], waypoints[slots])
            for name in names:
                flown[name][slots] = padded(name, cells[name], len(slots), sizes)
        return flown

    def _read(self, spec: Spec, names: list[str], waypoints: IntArray) -> Cells:
        landscape = self.filler.cache.landscape(spec)
        self.filler.flush()
        cells = landscape.read(names, waypoints)
        if len(damaged := np.unique(waypoints[cells["status"] == Status.MISSING])):
            self.filler.tally.reused -= int(self._by_spec[spec].is_stored[damaged].sum())
            self._solve(spec, damaged)
            self.filler.flush()
            cells = landscape.read(names, waypoints)
        for row in np.flatnonzero(~is_solved(cells["status"])):
            cause = cells[MESSAGE][row].partition("\n")[0]
            raise SolverError(f"The flight needs waypoint {waypoints[row]}, where the solver failed: {cause}")
        return cells

    def _sheet(self, slot: int, psi: int) -> _Sheet:
        place = (0 if self._is_static else slot, psi)
        if place not in self._by_slot:
            spec = Spec.of(self.scenario, psi, slot, self.solver)
            if spec not in self._by_spec:
                checks_all = self.solves and spec.grid.size <= _SMALL_GRID
                landscape = self.filler.cache.landscape(spec)
                if checks_all and landscape.folder.is_writable():
                    landscape.mend_skeleton()
                names = spec.stored_variables if checks_all else ("throughput",)
                self._by_spec[spec] = _Sheet(spec, landscape.read(names, np.arange(spec.grid.size)))
            self._by_slot[place] = self._by_spec[spec]
        return self._by_slot[place]

    def _solve(self, spec: Spec, waypoints: IntArray) -> None:
        if len(waypoints) and not self.solves:
            raise MissingCellsError(
                f"This flight needs cells that are not stored, at psi = {spec.scene.psi}."
            )
        if len(waypoints):
            self.filler.solve([(spec, waypoints)], self._note)

    def _note(self, spec: Spec, waypoints: IntArray, cells: Cells) -> None:
        sheet = self._by_spec[spec]
        sheet.throughput[waypoints] = np.nan_to_num(cells["throughput"])
        sheet.feasible[waypoints] = cells["feasible"]
