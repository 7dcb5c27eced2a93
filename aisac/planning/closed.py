"""Closed tours from anywhere: branch and bound over the start, with any planner for open flights.

The best flight that starts and ends within a set of waypoints bounds every closed tour from one of them. If
it is closed it is the best of those, and otherwise the set is cut in two between its start and its end.
"""

from collections.abc import Callable

import numpy as np

from aisac.base.arrays import IntArray
from aisac.base.errors import AisacError, SettingError
from aisac.planning.policies import OutOfReachError
from aisac.planning.task import Route, Task

_Bounded = tuple[tuple[int, float], Route, IntArray]  # a flight's score, itself, and the set it is best in


def closed_route(task: Task, plan: Callable[[Task], Route], most_plans: float = np.inf) -> Route:
    """As good as ``plan`` would find from every start in turn, unless that takes more than ``most_plans``."""
    grid, plans = task.airspace.grid, 0
    refusal: AisacError = SettingError("battery_kj", "is too little for a closed tour from any waypoint.")

    def bounded(waypoints: IntArray) -> list[_Bounded]:
        part = task.around(waypoints)
        return [(task.score(route := plan(part)), route, waypoints)] if part.fits_battery else []

    unexplored = bounded(np.unique(task.starts % grid.size))
    while unexplored:
        unexplored.sort(key=lambda each: (each[0], is_closed(task, each[1])))
        _, route, waypoints = unexplored.pop()
        if is_closed(task, route):
            return route
        ends = route.places[[0, -1]] % grid.size
        first, last = (np.square(grid.points(waypoints) - end).sum(axis=1) for end in grid.points(ends))
        halves = waypoints[first <= last], waypoints[first > last]
        for half in halves if (plans := plans + 2) < most_plans else ends[:, None]:
            try:
                unexplored += bounded(half)
            except OutOfReachError as error:
                refusal = error
    raise refusal


def is_closed(task: Task, route: Route) -> bool:
    return not (route.places[0] - route.places[-1]) % task.airspace.grid.size
