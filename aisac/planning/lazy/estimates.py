"""Cell values that are real where they have been revealed, and optimistic estimates elsewhere.

What is revealed follows from the search alone, never from what a store happens to hold, so that the same
command always gives the same flight.
"""

from collections.abc import Hashable, Iterable
from dataclasses import replace

import numpy as np

from aisac.base.arrays import BoolArray
from aisac.planning.lazy.regression import RateRegression
from aisac.planning.on_demand.looks import sight
from aisac.planning.policies import floors_db
from aisac.planning.task import Task
from aisac.planning.values import CellTable, CellValues, Places, Request
from aisac.scenario.channels import BUILDINGS, ENVIRONMENTS

STATISTICAL = (BUILDINGS, *ENVIRONMENTS)
NOWHERE = np.empty(0, dtype=np.int64)
_LOOK_COST = 1e-5  # of a cell's value, and three times more at each intensity: ties go to sensing less
_LEAST_EXCESS = 1.005


class Estimates(CellValues):
    """Sensing only costs, so a cell stands in for the same cell at the next intensity.

    The cells at ψ = 0 must be revealed, or else have a ``regression``.
    """

    def __init__(self, task: Task, regression: RateRegression | None = None) -> None:
        self.task, self.values, self.members = task, task.values, task.values.members
        self.regression, self.seconds = regression, 0.0
        self.excess = 1.0  # by which this solver's cells have been seen to gain from sensing
        self._revealed: dict[Hashable, tuple[int, int, BoolArray]] = {}
        self._tables: dict[Hashable, CellTable] = {}
        self._guesses: dict[Hashable, CellTable] = {}

    def known(self, slot: int, psi: int) -> BoolArray:
        """(places, groups)"""
        found = self._revealed.get(self.values.landscape(slot, psi))
        return found[2] if found else np.zeros((self.task.size, len(self.members)), dtype=bool)

    def reveal(self, requests: Iterable[Request]) -> bool:
        """Have these cells solved. Returns whether any was new."""
        new = []
        for slot, psi, wanted in requests:
            before = self.known(slot, psi)
            known = before.copy()
            known[wanted] = True
            if (cells := known & ~before).any():
                self._revealed[self.values.landscape(slot, psi)] = slot, psi, known
                self.seconds += cells.sum() * self.values.cell_seconds(slot, psi)
                new.append((slot, psi, cells))
        if new:
            self.values.prepare(new)
            self._tables, self._guesses = {}, {}
            self._measure_excess()
        return bool(new)

    def refit(self) -> None:
        if self.regression:
            quiet = [(slot, known) for slot, psi, known in self._revealed.values() if not psi]
            self.regression.fit([(slot, known, self.values.table(slot, 0, NOWHERE)) for slot, known in quiet])
            self._tables, self._guesses = {}, {}

    def table(self, slot: int, psi: int, wanted: Places = NOWHERE) -> CellTable:
        key = self.values.landscape(slot, psi)
        if key not in self._tables:
            guess = self._guess(slot, psi)
            self._tables[key] = self.merged(slot, psi, guess) if key in self._revealed else guess
        return self._tables[key]

    def _guess(self, slot: int, psi: int) -> CellTable:
        if not psi:
            if self.regression:
                return self.regression.table(slot)
            return _nothing(self.values.table(slot, 0, NOWHERE))
        lower, scenario = self.table(slot, psi - 1), self.task.scenario
        knows_sight = scenario.channel_model in STATISTICAL
        key = lower, psi, knows_sight and scenario.targets_at(slot)
        if key not in self._guesses:
            is_hidden = np.zeros((self.task.size, 1, len(scenario.targets)), dtype=bool)
            if knows_sight:
                is_hidden[:, 0] = sight(self.task, slot, np.arange(self.task.size)) < 0.5
            sensing_db = np.where(is_hidden, -np.inf, floors_db(scenario, np.array(psi)))
            sensing_db = np.maximum(sensing_db, lower.sensing_db) if psi > 1 else sensing_db
            factor = (1 - _LOOK_COST * 3**psi) * (self.excess if psi == 1 else 1)
            self._guesses[key] = CellTable(
                value=factor * lower.value,
                is_usable=lower.is_usable,
                group_misses=lower.group_misses + is_hidden.sum(axis=2) * (psi == 1),
                rates=factor * lower.rates,
                sensing_db=np.broadcast_to(sensing_db, (*lower.value.shape, len(scenario.targets))),
                assured=None if lower.assured is None else lower.assured * (self.excess if psi == 1 else 1),
            )
        return self._guesses[key]

    def merged(self, slot: int, psi: int, guess: CellTable) -> CellTable:
        real, known = self.values.table(slot, psi, NOWHERE), self.known(slot, psi)
        masks = (known.reshape(known.shape + (1,) * (part.ndim - 2)) for part in real.parts)
        parts = zip(masks, real.parts, guess.parts, strict=True)
        return CellTable(*(np.where(mask, one, other) if one.size else one for mask, one, other in parts))

    def _measure_excess(self) -> None:
        """A solver that is far from exact may do better with sensing than without."""
        ratios = [1.0]
        for slot, psi, known in self._revealed.values():
            if psi == 1:
                quiet, sensing = (self.values.table(slot, each, NOWHERE).value for each in (0, 1))
                both = known & self.known(slot, 0) & (quiet > 0)
                ratios += (sensing[both] / quiet[both]).tolist()
        excess = float(np.quantile(ratios, 0.9))
        self.excess = excess if excess > _LEAST_EXCESS else 1.0


class Revealed(CellValues):
    """The real cells among some estimates. The others cannot be used."""

    def __init__(self, estimates: Estimates) -> None:
        self.estimates, self.members = estimates, estimates.members
        self._tables: dict[Hashable, CellTable] = {}

    def table(self, slot: int, psi: int, wanted: Places) -> CellTable:
        estimates = self.estimates
        if (key := estimates.values.landscape(slot, psi)) not in self._tables:
            real = estimates.values.table(slot, psi, NOWHERE)
            self._tables[key] = estimates.merged(slot, psi, _nothing(real))
        return self._tables[key]


def _nothing(like: CellTable) -> CellTable:
    blank = CellTable(*map(np.zeros_like, like.parts))
    return replace(blank, group_misses=blank.group_misses + 2**15)
