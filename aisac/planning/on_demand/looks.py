"""The looks that a tracking flight can choose from: each slot's cells, at every intensity that is solved."""

import numpy as np

from aisac.base.arrays import BoolArray, FloatArray, IntArray
from aisac.physics.detection import Sensor, as_ratio, look_strength
from aisac.physics.target_state import covariances_on, position_error, true_places
from aisac.planning.policies import RAISED_DB
from aisac.planning.task import Route, Task
from aisac.planning.values import CellTable

_MOST_RAISED_CELLS = 2_500  # at each intensity
_NEAREST = 9
_TOLERANCE_DB = 1e-3


def sight(task: Task, slot: int, places: IntArray) -> FloatArray:
    """The chance that a look sees each target at all, shape (places, targets)."""
    if not task.scenario.may_hide:
        return np.ones((len(places), len(task.scenario.targets)))
    targets = np.array(task.scenario.targets_at(slot))
    return Sensor.of(task.scenario).sight_probability(task.points(slot, places), targets)


def position_errors(task: Task, route: Route, shares: FloatArray | None = None) -> FloatArray:
    """As `aisac.track` reports them, shape (slots, targets). Without shares, by the weakest group's looks."""
    scenario, visits = task.scenario, task.visits(route)
    strengths = np.zeros((task.slots, len(scenario.targets)))
    for slot in np.flatnonzero(route.psi).tolist():
        table, place = visits[slot]
        sinr_db = table.weakest_db[place] if shares is None else table.sensing_db[place]
        strength = look_strength(as_ratio(sinr_db), scenario.false_alarm)
        strengths[slot] = strength if shares is None else shares[slot] @ strength
        strengths[slot] *= sight(task, slot, np.array([place]))[0]
    return position_error(covariances_on(scenario, task.path(route), strengths))


def keeps_bound(task: Task, route: Route, bound_m: float, shares: FloatArray | None = None) -> bool:
    return bool(position_errors(task, route, shares).max() <= bound_m * (1 + 1e-9))


class Looks:
    """The cells within reach without sensing and at the floor, and those that `raise_floors` adds."""

    def __init__(self, task: Task) -> None:
        self.task, self.scenario = task, task.scenario
        self.sensor, self.targets = Sensor.of(task.scenario), true_places(task.scenario)
        self._reach = [task.within_reach(slot) for slot in range(task.slots)]
        self._cells: list[dict[int, tuple[BoolArray, CellTable]]] = []  # by intensity and slot
        self._add(self._reach)
        self._add(self._reach)

    @property
    def intensities(self) -> int:
        return len(self._cells)

    def raise_floors(self, around: Route | None = None) -> bool:
        """Add the higher intensities: everywhere if that is few cells, or else only around a route."""
        if self.intensities == len(RAISED_DB):
            return False
        if around is None:
            wanted = self._reach
            cells = np.any(wanted, axis=0).sum() if self.scenario.is_static else np.sum(wanted)
            if cells > _MOST_RAISED_CELLS:
                return False
        else:
            wanted = [self._near(slot, place) for slot, place in enumerate(around.places)]
        floors = self.scenario.shared_sensing_db + np.array(RAISED_DB) - _TOLERANCE_DB
        least = np.full((self.task.slots, self.task.size), -np.inf)
        for psi in range(2, len(RAISED_DB)):
            for slot, (known, table) in self._cells[-1].items():
                places = known & wanted[slot]
                sinr_db = table.weakest_db[places]  # of which a hidden target's does not count
                least[slot, places] = sinr_db.min(axis=1, where=sinr_db > -np.inf, initial=np.inf)
            # No use where the last floor was already too high, or this one is met without asking.
            self._add(list((floors[psi - 1] <= least) & (least < floors[psi])))
        return True

    def miss_price(self) -> float:
        return self.task.miss_price(table for by_slot in self._cells for _, table in by_slot.values())

    def gains(self, slot: int, places: IntArray, miss_price: float) -> FloatArray:
        """Shape (intensities, places), and -inf where there is no such cell."""
        gains = np.full((self.intensities, len(places)), -np.inf)
        for psi, known, table in self._in_slot(slot):
            gains[psi] = np.where(
                known[places], table.best[places] - miss_price * table.misses[places], -np.inf
            )
        return gains

    def strengths(self, slot: int, places: IntArray) -> FloatArray:
        """Shape (intensities, places, targets)."""
        sinr_db = np.full((self.intensities, len(places), len(self.scenario.targets)), -np.inf)
        for psi, known, table in self._in_slot(slot)[1:]:
            sinr_db[psi] = np.where(known[places, None], table.weakest_db[places], -np.inf)
        return look_strength(as_ratio(sinr_db), self.scenario.false_alarm) * sight(self.task, slot, places)

    def gradients(self, slot: int, places: IntArray) -> FloatArray:
        """Shape (places, targets, measurements, 2)."""
        return self.sensor.gradients(self.task.points(slot, places), self.targets[slot])

    def _in_slot(self, slot: int) -> list[tuple[int, BoolArray, CellTable]]:
        return [(psi, *by_slot[slot]) for psi, by_slot in enumerate(self._cells) if slot in by_slot]

    def _add(self, masks: list[BoolArray]) -> None:
        """The next intensity, at these places of each slot."""
        values = self.task.values
        requests = [(slot, self.intensities, mask) for slot, mask in enumerate(masks) if mask.any()]
        values.prepare(requests)
        self._cells.append({slot: (mask, values.table(slot, psi, mask)) for slot, psi, mask in requests})

    def _near(self, slot: int, place: int) -> BoolArray:
        task, reach = self.task, np.flatnonzero(self._reach[slot])
        count = max(_NEAREST, _MOST_RAISED_CELLS // 2 // task.slots)
        return np.isin(np.arange(task.size), task.nearest(slot, place, reach)[:count])
