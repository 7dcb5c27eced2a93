"""A fleet's paths: the exact planner for one UAV at a time, at the users' prices and with the others fixed.

That ends in a local optimum, so it runs from several first paths and from detours off the best. Paths are
compared by estimates. Where a flight needs few cells, the best paths' cells are solved and the search goes on
with those. Its work is counted in nominal seconds, so it ends alike on every machine.
"""

from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from aisac.base.arrays import BoolArray, FloatArray, IntArray
from aisac.planning.fairness.objectives import objective_of
from aisac.planning.fairness.search import Rank
from aisac.planning.fleet.first_paths import FirstPaths
from aisac.planning.fleet.joint import FleetStay, JointCell, JointValues, stays_along
from aisac.planning.fleet.ledger import Ledger
from aisac.planning.fleet.maps import Map, Maps
from aisac.planning.fleet.pools import cells_a_round
from aisac.planning.fleet.traffic import Traffic
from aisac.planning.fleet.turns import pools_of
from aisac.planning.task import Route, Task
from aisac.scenario import Scenario

_SECONDS, _METRIC_ROUNDS = 6.0, 12
_FIRST_PATHS, _FIRST_SHARE = 48, 0.25  # the most, and their share of the time
_PATIENCE = 12  # descents in a row that find nothing better
_FAIR_PATIENCE = 12  # steps for each UAV
_SOLVING_ROUNDS, _LATER_SHARE = 8, 0.15
_LEAST_GAIN = 1e-5


class _Judged(NamedTuple):
    rank: Rank
    paths: IntArray
    prices: FloatArray
    cells: list[JointCell]


class PathSearch:
    """``tasks`` has one for each UAV. Of the paths ``looks_of``, it changes only slots that do not sense."""

    def __init__(
        self, scenario: Scenario, tasks: Sequence[Task], values: JointValues, looks_of: IntArray | None
    ) -> None:
        self.looks_of = looks_of
        self.scenario, self.tasks, self.values, self.slots = scenario, tasks, values, scenario.slots
        self.draws, self.ledger = np.random.default_rng(0), Ledger(scenario, values, optimism=0.9)
        self.traffic, self.maps = Traffic(tasks, scenario.separation_m), Maps(self.ledger, self.draws)
        self.first = FirstPaths(scenario, self.traffic, self.draws)
        self.is_fair, self.can_move = objective_of(scenario) != "sum", len(tasks[0].airspace.steps) > 1
        self._tried: dict[bytes, _Judged] = {}
        self._deadline = 0.0
        legs = tasks[0].airspace.allowed.size * tasks[0].airspace.courses * (8 if scenario.battery_kj else 1)
        self._planning_seconds = 1e-3 + self.slots * (1e-4 + 1e-9 * legs)

    @property
    def seconds(self) -> float:
        """Where cells are worth something other than rates, solving them is the search's main work."""
        cells = 0 if self.values.seeks_throughput else self.ledger.solved / cells_a_round(self.values)
        return self.ledger.estimator.seconds + cells * _SECONDS / _METRIC_ROUNDS

    def run(self) -> IntArray:
        """Places of shape (slots, uavs)."""
        seconds = _SECONDS * self.scenario.effort
        best = self._explore(self._first_paths(_FIRST_SHARE * seconds), seconds)
        if not self.values.seeks_throughput or len(best.cells) > cells_a_round(self.values):
            return best.paths
        if self.scenario.streams and self.is_fair and not self.ledger.estimator.listed:
            return best.paths  # the groups that a crowd will have are not among those that compare paths
        return self._with_real_cells(_LATER_SHARE * seconds).paths

    def _with_real_cells(self, seconds: float) -> _Judged:
        """Solve the most promising paths' cells, until no estimate promises more than those deliver."""
        real: dict[bytes, _Judged] = {}
        for turn in range(1, _SOLVING_ROUNDS + 1):
            leaders, wanted = self._leaders()
            is_new = self.ledger.reveal(wanted)
            real |= {each.paths.tobytes(): each for each in leaders}
            best = max((self._judged(each.paths, is_real=True) for each in real.values()), key=_rank)
            if not is_new or turn == _SOLVING_ROUNDS:
                break
            self.maps.forget()
            self._tried.clear()
            starts = [self._evaluate(each.paths) for each in (best, *leaders)]
            if not _beats(self._explore(starts, seconds).rank, best.rank, 1e-3):
                break
        return best

    def _leaders(self) -> tuple[list[_Judged], list[JointCell]]:
        """The best paths so far, as many as a round of cells can settle, and those cells."""
        leaders, wanted, most = list[_Judged](), dict[JointCell, None](), cells_a_round(self.values) // 2
        for tried in sorted(self._tried.values(), key=_rank, reverse=True)[:_FIRST_PATHS]:
            pools = pools_of(self.ledger, self._stays(tried.paths), is_rough=True)
            cells = [*pools.used(), *pools.runners_up(tried.prices, 2 * len(pools.slots))]
            wanted |= dict.fromkeys(cell for cell in cells if not self.ledger.is_known(cell))
            leaders.append(tried)
            if len(wanted) >= most:
                break
        return leaders, list(wanted)

    def _first_paths(self, seconds: float) -> list[_Judged]:
        if self.looks_of is not None:
            return [self._evaluate(self.looks_of)]
        for turn in range(_FIRST_PATHS):
            tours = self.is_fair and self.can_move and turn % 3 > 0
            self.ledger.estimator.seconds += len(self.tasks) * self._planning_seconds
            if (paths := self.first.over_users(tours=tours, is_matched=turn < 3 or turn % 2 > 0)) is not None:
                self._evaluate(paths)
            if self.seconds > seconds:
                break
        return list(self._tried.values()) or [self._evaluate(self.first.abreast())]

    def _explore(self, starts: list[_Judged], seconds: float) -> _Judged:
        """Descend from the best starts, and in between from detours off the best paths so far."""
        self._deadline, queue, failures = self.seconds + seconds, sorted(starts, key=_rank), 0
        best = self._descend(queue.pop())
        for turn in count():
            if self.seconds > self._deadline or failures >= _PATIENCE or self.looks_of is not None:
                break
            self.ledger.estimator.seconds += 2 * self._planning_seconds
            paths = queue.pop().paths if queue and turn % 3 < 2 else self.first.detour(best.paths)
            found = best if paths is None else self._descend(self._evaluate(paths))
            best, failures = (found, 0) if _beats(found.rank, best.rank) else (best, failures + 1)
        return best

    def _descend(self, best: _Judged) -> _Judged:
        """Prices are only slopes, so for a fair objective most steps change a short stretch, or a little."""
        uavs, failures, mean_prices = len(self.tasks), 0, best.prices
        is_exact = not (self.is_fair or self.maps.is_sampled)
        patience = uavs * (1 if is_exact else _FAIR_PATIENCE if self.is_fair and self.can_move else 3)
        first = int(self.draws.integers(uavs))
        for step in count():
            if failures >= patience or (self.seconds > self._deadline and (step >= uavs or self.is_fair)):
                break
            is_whole = is_exact or (step < uavs and not self.is_fair)
            own = self.draws.random() ** 0.5
            prices = own * best.prices + (1 - own) * mean_prices
            paths = self._replanned(best.paths, (first + step) % uavs, prices, is_whole=is_whole)
            found = best if paths is None else self._evaluate(paths)
            mean_prices = 0.8 * mean_prices + 0.2 * found.prices
            best, failures = (found, 0) if _beats(found.rank, best.rank) else (best, failures + 1)
        return best

    def _replanned(self, paths: IntArray, uav: int, prices: FloatArray, *, is_whole: bool) -> IntArray | None:
        stays, path, size = self._stays(paths), paths[:, uav], self.tasks[uav].size
        if not (free := self._freedom(uav, path, is_whole)):
            return None
        maps = self.maps.of(uav, {slot: (stays[slot], places) for slot, places in free.items()}, prices)
        barred = (max(int(misses.max()) for _, misses in maps.values()) + 1) * self.slots
        shared: dict[tuple[int, bytes], Map] = {}
        gains, nothing = [], (np.zeros(size), np.zeros(size, dtype=np.int64))
        for slot in range(self.slots):
            value, misses = found = maps.get(slot, nothing)
            places = free[slot] if slot in free else np.arange(size) == path[slot]
            if (key := (id(found), places.tobytes())) not in shared:
                shared[key] = value, np.where(places, misses, barred)
            gains.append(shared[key])
        self.ledger.estimator.seconds += self._planning_seconds * (
            4 if self.tasks[uav].must_return and 0 in free else 1
        )
        others = np.delete(paths, uav, axis=1)
        new = self.traffic.plan(uav, others, gains, is_closed=0 not in free)
        return None if new is None else np.insert(others, uav, new, axis=1)

    def _freedom(self, uav: int, path: IntArray, is_whole: bool) -> dict[int, BoolArray]:
        """The slots that a step may change, and the places that they may take."""
        task, slots, traffic = self.tasks[uav], self.slots, self.traffic
        cells = np.inf if is_whole else self.draws.choice((1.5, 1.5, 3, np.inf))
        radius_m = cells * max(self.scenario.grid.spacing)
        length = slots if is_whole or not self.can_move else round(slots ** self.draws.random())
        if length >= slots:
            free = np.arange(slots)
        elif task.must_return:  # whose first and last slot are one
            free = (self.draws.integers(slots) + np.arange(length)) % (slots - 1)
            free = np.union1d(free, [slots - 1] if 0 in free else free)
        else:
            first = int(self.draws.integers(1 - length, slots))
            free = np.arange(max(first, 0), min(first + length, slots))
        if self.looks_of is not None:
            free = np.setdiff1d(free, [*np.flatnonzero(traffic.psi), *[0, slots - 1] * task.must_return])
        pinned, found = np.setdiff1d(np.arange(slots), free), {}
        for slot in free.tolist():
            places = task.within_reach(slot) & (traffic.distances(path[slot]) <= radius_m)
            for pin in (*pinned[pinned < slot][-1:], *pinned[pinned > slot][:1]):
                places &= traffic.distances(path[pin]) <= abs(pin - slot) * traffic.reach_m * 1.001
            found[slot] = places
        return found

    def _evaluate(self, paths: IntArray) -> _Judged:
        if (key := paths.tobytes()) not in self._tried:
            self._tried[key] = self._judged(paths, is_real=not self.values.seeks_throughput)
        return self._tried[key]

    def _judged(self, paths: IntArray, *, is_real: bool) -> _Judged:
        pools = pools_of(self.ledger, self._stays(paths), is_rough=True)
        if not self.values.seeks_throughput:
            self.ledger.reveal(pools.used())
        (misses, served, value), prices, cells = pools.service(is_real=is_real)
        cost = sum(
            task.cost(Route(path, self.traffic.psi)) for task, path in zip(self.tasks, paths.T, strict=True)
        )
        return _Judged((misses, served, value - cost), paths, prices, cells)

    def _stays(self, paths: IntArray) -> list[FleetStay]:
        return stays_along(self.scenario, self.traffic.psi, paths)


def _rank(tried: _Judged) -> Rank:
    return tried.rank


def _beats(one: Rank, other: Rank, tolerance: float = _LEAST_GAIN) -> bool:
    return one > (*other[:2], other[2] + tolerance * abs(other[2]))
