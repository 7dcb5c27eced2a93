"""Routes for the search to try that no prices would give: all of a small problem, and tours of a long one."""

import random
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import combinations, pairwise

import numpy as np

from aisac.base.arrays import FloatArray, IntArray
from aisac.planning.fairness.shares import Stays, Visit, stays_of
from aisac.planning.policies import longest_gap, schedule
from aisac.planning.task import Route, Task
from aisac.planning.values import CellTable
from aisac.scenario.airspace import SLACK

_MOST_STEPS = 100_000  # routes times slots, up to which all are tried
_MOST_STOPS, _LEAST_SLOTS = 12, 3  # of a tour, and at each of its stops
_ORDER_RESTARTS, _SHRINKING = 8, (1.0, 0.85, 0.7, 0.55, 0.4)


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


def tours(task: Task, mixture: Stays, most: int) -> list["Tour"]:
    """The shortest few ways past the places where a mixture of flights spends most time.

    At any prices a long flight hovers at one place, though the best one visits several in turn. The shortest
    order need not be the fairest, since users are served on the way too.
    """
    times = defaultdict[int, float](float)
    for (_, place), time in mixture.items():
        times[place] += time
    longest = sorted(times, key=times.__getitem__, reverse=True)[:_MOST_STOPS]
    if len(stops := [place for place in longest if times[place] * task.slots >= _LEAST_SLOTS]) < 2:
        return []
    orders = ([stops[at] for at in order] for order in _short_orders(task, stops)[:most])
    found = (_fitted(task, order, np.array([times[place] for place in order])) for order in orders)
    return [tour for tour in found if tour]


def _short_orders(task: Task, stops: list[int]) -> list[tuple[int, ...]]:
    """From the shortest, by local search. A closed tour and its reverse count as one."""
    hops = np.array([task.airspace.hops_to((stop,)) for stop in stops])
    points = task.airspace.points(np.array(stops))
    metres = np.linalg.norm(points[:, None] - points, axis=2)
    legs = (hops[:, stops] + 1e-3 * metres / metres.max()).tolist()
    first, last = hops[:, task.starts].min(axis=1).tolist(), task.hops_to_end[stops].tolist()

    @cache
    def length(order: tuple[int, ...]) -> float:
        ends = legs[order[0]][order[-1]] if task.must_return else first[order[0]] + last[order[-1]]
        return float(ends + sum(legs[to][at] for at, to in pairwise(order)))

    draw, seen = random.Random(0), dict[float, tuple[int, ...]]()
    for _ in range(_ORDER_RESTARTS):
        order, before = tuple(draw.sample(range(len(stops)), len(stops))), None
        while order != before:
            near = [order, *_rearranged(order)]
            order, before = min(near, key=length), order
        seen |= {round(length(each), 9): each for each in near}
    return [seen[key] for key in sorted(seen)]


def _rearranged(order: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """With a stretch reversed, or with the stop at one end of it moved to the other."""
    for first, stop in combinations(range(len(order) + 1), 2):
        part = order[first:stop]
        for changed in part[::-1], part[1:] + part[:1], part[-1:] + part[:-1]:
            yield order[:first] + changed + order[stop:]


def _fitted(task: Task, stops: list[int], times: FloatArray) -> "Tour | None":
    """If time is too short, with the stops drawn towards their centre until it is enough."""
    places = np.flatnonzero(task.within_reach(task.slots // 2))
    points, aims = task.airspace.points(places), task.airspace.points(np.array(stops))
    for part in _SHRINKING:
        drawn = aims.mean(axis=0) + part * (aims - aims.mean(axis=0))
        near = (
            stops if part == 1 else [int(places[np.square(points - at).sum(axis=1).argmin()]) for at in drawn]
        )
        if len(set(near)) == len(near) and (tour := Tour(task, near, times)).spare >= 0:
            return tour
    return None


class Tour:
    """A flight that stops at some places in turn.

    Attributes
    ----------
    times
        At each of the ``stops``, up to a factor.
    spare
        The slots that are left for hovering.
    """

    def __init__(self, task: Task, stops: list[int], times: FloatArray) -> None:
        self.task, self.stops, self.times = task.around(stops[:1]) if task.must_return else task, stops, times
        hops = [task.airspace.hops_to((place,)) for place in stops]
        between = (to_next[at] for at, to_next in zip(stops, hops[1:], strict=False))
        self._legs = [
            *map(int, (hops[0][self.task.starts].min(), *between, self.task.hops_to_end[stops[-1]]))
        ]
        self.spare = task.slots - 1 - sum(self._legs)

    def pins(self) -> dict[int, int]:
        """The place in each slot at a stop, if the spare slots are divided like ``times``."""
        hovered = np.rint(np.append(0, self.times.cumsum()) / self.times.sum() * self.spare).astype(int)
        flown = np.cumsum(self._legs)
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


def _joined(visits: list[Visit]) -> Visit:
    """One place that has the groups of all these."""
    parts = zip(*(table.at(place).parts for table, place in visits), strict=True)
    without_looks = [np.concatenate(each, axis=1) for each in list(parts)[:4]]
    return CellTable(*without_looks, without_looks[-1][..., :0]), 0  # type: ignore[call-arg]
