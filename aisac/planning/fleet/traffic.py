"""One UAV's best path while the others keep theirs: the exact planner, less the legs that come too near."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from aisac.base.arrays import BoolArray, FloatArray, IntArray
from aisac.planning.fairness.search import best_route
from aisac.planning.policies import schedule
from aisac.planning.task import Route, Task
from aisac.planning.values import CellTable, CellValues, Places
from aisac.scenario.airspace import SLACK
from aisac.scenario.fleet import closest_approach

Gains = Sequence[tuple[FloatArray, IntArray]]  # by slot, each place's value and misses. Slots may share them


class Traffic:
    """``tasks`` has one for each UAV. Paths are places, of shape (slots, uavs)."""

    def __init__(self, tasks: Sequence[Task], separation_m: float) -> None:
        self.tasks, self.airspace, self.slots = tasks, tasks[0].airspace, tasks[0].slots
        self.least_m, self.psi = separation_m / SLACK, schedule(tasks[0].scenario)
        self.positions = np.column_stack([self.airspace.points()[:, :2], self.airspace.elevations])
        self.reach_m = float(self.airspace.lengths.max())
        self._too_near = lru_cache(4096)(self._legs_too_near)

    def distances(self, place: int) -> FloatArray:
        """From one place to all, seen from above."""
        return np.asarray(np.hypot(*(self.positions[:, :2] - self.positions[place, :2]).T))

    def plan(self, uav: int, others: IntArray, gains: Gains, *, is_closed: bool = False) -> IntArray | None:
        """None if no path keeps clear of the ``others``. If it ``is_closed``, the gains close a tour."""
        task = self.tasks[uav].replace(values=_Gains(gains), allowed_in=self._allowed_among(others))
        if self.slots == 1:  # which has no leg
            gaps = np.linalg.norm(self.positions[:, None] - self.positions[others[0]], axis=-1)
            misses = gains[0][1] + (gains[0][1].max() + 1) * (gaps < self.least_m).any(axis=1)
            task.values = _Gains([(gains[0][0], misses)])
        task.must_return = task.must_return and not is_closed
        path = best_route(task).places
        return path if self.can_fly(uav, path) and self.keeps_clear(path, others) else None

    def can_fly(self, uav: int, path: IntArray) -> bool:
        """Where there is no way, the planner gives a path that stays at one place, and this finds it out."""
        task, waypoints = self.tasks[uav], self.airspace.grid.size
        is_closed = not (task.must_return and (path[0] - path[-1]) % waypoints)
        fits = not task.battery_j or task.joules(Route(path, self.psi)) <= task.battery_j * SLACK
        return bool(task.states_in(0)[path[0]] and task.hops_to_end[path[-1]] == 0 and is_closed and fits)

    def keeps_clear(self, path: IntArray, others: IntArray) -> bool:
        gaps = self.positions[others] - self.positions[path, None]
        return bool((closest_approach(gaps, np.concatenate([gaps[1:], gaps[-1:]])) >= self.least_m).all())

    def _allowed_among(self, others: IntArray) -> Callable[[int], BoolArray]:
        def allowed_in(slot: int) -> BoolArray:
            allowed = self.airspace.allowed.copy()
            for leg in others[slot - 1 : slot + 1].T.tolist():
                allowed[self._too_near(*leg)] = False
            return allowed

        return allowed_in

    def _legs_too_near(self, start: int, end: int) -> tuple[IntArray, IntArray]:
        """The moves and the places of those that come too near to another UAV's leg."""
        near = np.flatnonzero(self.distances(start) <= 2 * self.reach_m * SLACK + self.least_m)
        moves, at = np.nonzero(self.airspace.allowed[:, near])
        before, after = (self.positions[near[at] + offset] for offset in (0, self.airspace.offsets[moves]))
        is_near = closest_approach(before - self.positions[start], after - self.positions[end]) < self.least_m
        return moves[is_near], near[at[is_near]]


class _Gains(CellValues):
    def __init__(self, gains: Gains) -> None:
        self.members = np.zeros((1, 1), dtype=np.int64)
        tables = {id(each): _table(*each) for each in {id(each): each for each in gains}.values()}
        self._tables = [tables[id(each)] for each in gains]

    def table(self, slot: int, psi: int, wanted: Places) -> CellTable:
        return self._tables[slot]


def _table(value: FloatArray, misses: IntArray) -> CellTable:
    rates = value[:, None, None]
    return CellTable(value[:, None], np.ones((len(value), 1), bool), misses[:, None], rates, rates[..., :0])
