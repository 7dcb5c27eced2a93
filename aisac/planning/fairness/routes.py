"""Routes for the search to try that no prices would give: all of a small problem, and tours of a long one."""

from collections import defaultdict
from functools import cache
from itertools import combinations, pairwise

import numpy as np

from aisac.base.arrays import IntArray
from aisac.planning.fairness.shares import Stays, Visit, stays_of
from aisac.planning.policies import longest_gap, schedule
from aisac.planning.task import Route, Task
from aisac.planning.values import CellTable
from aisac.scenario.airspace import SLACK

_MOST_STEPS = 100_000  # routes times slots, up to which all are tried
_MOST_STOPS, _LEAST_SLOTS = 12, 3  # of a tour, and at each of its stops


def all_routes(task: Task) -> Route | None:
    """Places and ψ with a row for each flight, or None if there are too many."""
    scenario, gap = task.scenario, longest_gap(task.scenario)
    fixed = None if gap else schedule(scenario).tolist()
    if fixed and len(task.airspace.steps) == 1:  # however long a hover is, it is one of few
        return Route(*np.broadcast_arrays(task.starts[:, None], np.array(fixed)))
    options = cache(lambda state, slot: task.options(np.array([state]), slot)[1].tolist())
    first = (fixed[0] if fixed else 1,)
    routes: list[tuple[tuple[int, ...], tuple[int, ...]]] = [
        ((start,), first) for start in task.starts.tolist()
    ]
    for slot in range(1, scenario.slots):
        longer = []
        for states, psi in routes:
            may_rest = gap and gap > 1 and 1 in psi[1 - gap :]
            for value in (fixed[slot],) if fixed else (0, 1) if may_rest else (1,):
                longer += [((*states, state), (*psi, value)) for state in options(states[-1], slot)]
            if len(longer) * scenario.slots > _MOST_STEPS:
                return None
        routes = longer
    places, psi = np.array(routes).swapaxes(0, 1)
    places %= task.size
    if task.must_return:
        is_closed = (places[:, 0] - places[:, -1]) % task.airspace.grid.size == 0
        places, psi = places[is_closed], psi[is_closed]
    if task.battery_j:
        fits = [
            task.joules(Route(*route)) <= task.battery_j * SLACK for route in zip(places, psi, strict=True)
        ]
        return Route(places[fits], psi[fits])
    return Route(places, psi)


class Tour:
    """A short way past the places where a mixture of flights spends most time.

    At any prices a long flight hovers at one place, though the best one visits several in turn.

    Attributes
    ----------
    times
        At each of the ``stops``, up to a factor. At first they are the mixture's.
    spare
        The slots that are left for hovering.
    """

    def __init__(self, task: Task, mixture: Stays) -> None:
        self.task, times = task, defaultdict[int, float](float)
        for (_, place), time in mixture.items():
            times[place] += time
        longest = sorted(times, key=times.__getitem__, reverse=True)[:_MOST_STOPS]
        self.stops = [place for place in longest if times[place] * task.slots >= _LEAST_SLOTS]
        self._hops_to = {place: task.airspace.hops_to((place,)) for place in self.stops}
        while self._shorten():
            pass
        self.times = np.array([times[place] for place in self.stops])
        self.spare = task.slots - 1 - sum(self._legs(self.stops)) if len(self.stops) > 1 else 0

    def pins(self) -> dict[int, int]:
        """The place in each slot at a stop, if the spare slots are divided like ``times``."""
        hovered = np.rint(np.append(0, self.times.cumsum()) / self.times.sum() * self.spare).astype(int)
        flown = np.cumsum(self._legs(self.stops))
        return {
            slot: place
            for at, place in enumerate(self.stops)
            for slot in range(flown[at] + hovered[at], flown[at] + hovered[at + 1] + 1)
        }

    def pooled(self, route: Route) -> tuple[Stays, IntArray]:
        """The stays of a route along the tour, and their groups' members, such that shares choose the times.

        The spare slots are one last stay, which has a copy of each group for each stop.
        """
        visits, pins, copies = self.task.visits(route), self.pins(), len(self.stops)
        slots = [[slot for slot in pins if pins[slot] == stop] for stop in self.stops]
        hovering = {slot for each in slots for slot in each[1:]}
        flying = stays_of([visit for slot, visit in enumerate(visits) if slot not in hovering])
        part = len(hovering) / len(visits)
        stays = {_joined([visit] * copies): time * (1 - part) for visit, time in flying.items()}
        stays[_joined([visits[each[len(each) // 2]] for each in slots])] = part
        return stays, np.tile(self.task.values.members, (copies, 1))

    def _legs(self, stops: list[int]) -> list[int]:
        first, last = self._hops_to[stops[0]][self.task.starts].min(), self.task.hops_to_end[stops[-1]]
        return [int(first), *(int(self._hops_to[to][at]) for at, to in pairwise(stops)), int(last)]

    def _shorten(self) -> bool:
        """By reversing a stretch, if any helps."""
        stops = self.stops
        for first, stop in combinations(range(len(stops) + 1), 2):
            other = stops[:first] + stops[first:stop][::-1] + stops[stop:]
            if sum(self._legs(other)) < sum(self._legs(stops)):
                self.stops = other
                return True
        return False


def _joined(visits: list[Visit]) -> Visit:
    """One place that has the groups of all these."""
    parts = zip(*(table.at(place).parts for table, place in visits), strict=True)
    without_looks = [np.concatenate(each, axis=1) for each in list(parts)[:4]]
    return CellTable(*without_looks, without_looks[-1][..., :0]), 0  # type: ignore[call-arg]
