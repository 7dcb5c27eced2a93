"""Joint cells that are real where they have been solved, and estimates elsewhere.

What is solved follows from the search alone, never from what a store happens to hold. So the same command
asks for the same cells in the same batches, and finds them stored.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from aisac.base.arrays import IntArray
from aisac.planning.fairness.objectives import demands_of, objective_of
from aisac.planning.fleet.estimates import Estimate, JointEstimator
from aisac.planning.fleet.joint import FleetStay, Group, JointCell, JointValues, members_of
from aisac.planning.values import CellTable
from aisac.results.statistics import in_mbps
from aisac.scenario import Scenario

UNKNOWN = 2**30  # the misses of a cell that is not on offer
_CACHED_STAYS = 4096


class Ledger:
    """Estimates are scaled so that ``optimism`` of the solved cells are no better than theirs.

    Attributes
    ----------
    caution
        The factor on the floors of new groups, which rises if the solver cannot keep those of many.
    """

    def __init__(self, scenario: Scenario, values: JointValues, optimism: float) -> None:
        self.scenario, self.values, self.optimism = scenario, values, optimism
        self.estimator, self.caution = JointEstimator(scenario, values.points), 1.0
        self.known: dict[FleetStay, dict[Group, CellTable]] = defaultdict(dict)
        self.solved = 0
        self._ratios: dict[int, list[float]] = {0: [], 1: []}
        self._scales = [1.0, 1.0]  # by ψ
        self._assured_scales = np.ones(len(scenario.demands_mbps))
        self.stay_table = lru_cache(_CACHED_STAYS)(self._stay_table)

    def is_known(self, cell: JointCell) -> bool:
        return cell[1] in self.known.get(cell[0], ())

    def reveal(self, cells: Iterable[JointCell]) -> bool:
        """Have these solved. Returns whether any was new."""
        if not (new := sorted({cell for cell in cells if not self.is_known(cell)})):
            return False
        tables = self.values.solved(new)
        if tables[0].assured is not None:
            self._scale_assured(new, tables)
        for (stay, group), table in zip(new, tables, strict=True):
            self.known[stay][group] = table
            guess = self.estimator.rate(stay.slot, stay.psi, np.array([stay.formation]), [group]).rates.sum()
            if table.is_usable.all() and guess > 0 and self.values.seeks_throughput:
                self._ratios[stay.psi].append(table.value.item() / guess)
        for psi, ratios in self._ratios.items():
            if ratios := ratios or self._ratios[1 - psi]:
                self._scales[psi] = max(float(np.quantile(ratios, self.optimism)), 1e-3)
        self.caution *= 4 if np.mean([table.is_usable.all() for table in tables]) < 0.7 else 1
        self.solved += len(new)
        self.stay_table.cache_clear()
        return True

    def _scale_assured(self, cells: list[JointCell], tables: list[CellTable]) -> None:
        """Rates at a confidence lie below the means, by as much as the errors spread them."""
        guesses = [self.stay_table(stay, (group,)) for stay, group in cells]
        real, guessed = (
            np.sum([each.parts[-1].sum(axis=(0, 1, 2)) for each in found], axis=0)
            for found in (tables, guesses)
        )
        self._assured_scales *= np.divide(real, guessed, out=np.ones(len(real)), where=real * guessed > 0)

    def table(self, slot: int, psi: int, formations: IntArray, groups: list[Group]) -> CellTable:
        """With a place for each formation. Where cells are worth something else, these are all estimates."""
        table = self._as_table(self.estimator.rate(slot, psi, formations, groups), groups, self._scales[psi])
        if self.known and self.values.seeks_throughput:
            for place, formation in enumerate(formations.tolist()):
                self._enter(table, place, FleetStay(slot, psi, tuple(formation)), groups)
        return self._without_needless_outages(table)

    def _stay_table(self, stay: FleetStay, groups: tuple[Group, ...]) -> CellTable:
        return self.table(stay.slot, stay.psi, np.array([stay.formation]), list(groups))

    def real_table(self, stay: FleetStay, groups: list[Group]) -> CellTable:
        """Of one place, at which only the solved groups can be used."""
        table = blank_table(self.stay_table(stay, (groups[0],)), len(groups))
        self._enter(table, 0, stay, groups)
        return self._without_needless_outages(table)

    def _enter(self, table: CellTable, place: int, stay: FleetStay, groups: list[Group]) -> None:
        known = self.known.get(stay, {})
        for column, group in enumerate(groups if known else ()):
            for part, real in zip(table.parts, known[group].parts, strict=True) if group in known else ():
                if part.size and real.size:
                    part[place, column] = 0 if part.ndim > 2 else real[0, 0]
                    if part.ndim > 2:  # along the streams, of which a landscape has as many as it needs
                        part[place, column, : real.shape[2]] = real[0, 0]

    def _as_table(self, estimate: Estimate, groups: list[Group], scale: float) -> CellTable:
        scenario, misses = self.scenario, estimate.user_misses + estimate.target_misses[:, None]
        misses = misses if scenario.keeps_most_floors else misses.clip(max=1)
        # A target that seems out of reach is so for every group, so the solver may as well try.
        is_usable = (estimate.user_misses == 0) | (not scenario.streams)
        rates = estimate.rates.sum(axis=-1) * (scale * is_usable[..., None])
        table = CellTable(rates.sum(axis=-1), is_usable, misses, rates, rates[..., :0])
        if objective_of(scenario) != "served":
            return table
        directions = [("dl", "ul").index(each) for each in scenario.demands_mbps]
        mbps = estimate.rates[..., directions] * (in_mbps(scenario, 1.0) or 0.0) * is_usable[..., None, None]
        return replace(
            table, assured=mbps * self._assured_scales / demands_of(scenario)[members_of(scenario, groups)]
        )

    def _without_needless_outages(self, table: CellTable) -> CellTable:
        """Where all are served at once, groups differ only in who serves whom."""
        if self.scenario.streams:
            return table
        is_usable = table.eligible > -np.inf
        return replace(table, is_usable=is_usable, rates=table.rates * is_usable[..., None])


def blank_table(like: CellTable, groups: int, places: int = 1) -> CellTable:
    """In which no group can be used."""
    table = CellTable(*(np.zeros((places, groups, *part.shape[2:]), part.dtype) for part in like.parts))
    table.group_misses[:] = UNKNOWN
    return table
