"""The best flight for any policy and objective."""

from collections.abc import Callable
from contextlib import suppress
from itertools import takewhile

import numpy as np

from aisac.planning.fairness.objectives import objective_of
from aisac.planning.fairness.search import PriceSearch, Rank, best_route, counting_served, rank_of
from aisac.planning.fairness.shares import best_shares
from aisac.planning.on_demand.looks import keeps_bound
from aisac.planning.policies import OutOfReachError, error_bound
from aisac.planning.task import GivenPath, Route, Task
from aisac.scenario.kinds import Policy

GapOf = Callable[[Route], float | None]

TOLERANCE = 0.001  # of a flight's value, that is not worth a further search
_MANY_GROUPS = 64  # beyond which no search is exact


def best_flight(task: Task, start: Route | None = None) -> tuple[Route, GapOf]:
    """The best route found, and a function that gives any route's gap. ``start`` is a good path to try."""
    is_sum, bound_m = objective_of(task.scenario) == "sum", error_bound(task.scenario)
    if objective_of(task.scenario) == "served":  # counts come from a search, so they give no bound
        (counted := counting_served(task)).values.prepare(task.cells_within_reach())
        return best_route(counted), lambda _: None
    if is_sum and not (bound_m and len(task.values.members) > 1):
        return best_route(task), lambda _: None if bound_m else 0.0
    if bound_m:
        return _best_tracking(task, bound_m, start), lambda _: None  # no bound covers the flights that keep E
    search = PriceSearch(task)
    return search.run(start).route, lambda route: search.gap(search.evaluate(route))


def beats(one: Rank, other: Rank, tolerance: float = TOLERANCE) -> bool:
    """By more than the tolerance."""
    return one > (*other[:2], other[2] + tolerance * abs(other[2]))


def _best_tracking(task: Task, bound_m: float, start: Route | None) -> Route:
    """The beam search counts on the weakest group's look, and is too slow to try many prices.

    So a simpler policy may keep the bound by its real shares, and be fairer.
    """
    from aisac.planning.on_demand.routes import simpler_policies

    found: list[tuple[Rank, Route]] = []

    def compete(route: Route) -> bool:
        shares = best_shares(objective_of(task.scenario), task.visits(route), task.values.members)
        if keeps := keeps_bound(task, route, bound_m, shares):
            found.append((rank_of(task, route), route))
        return keeps

    quiet = PriceSearch(task.under("never")).run(start)
    if not compete(quiet.route) and not isinstance(task, GivenPath):
        with suppress(OutOfReachError):
            path = GivenPath(task.scenario, task.values, quiet.route.places, task.path(quiet.route))
            compete(quiet.route._replace(psi=PriceSearch(path).run().route.psi))
    refusal, policies = None, list[Policy](simpler_policies(task, bound_m)[1:])

    def is_settled() -> bool:
        """Sensing only costs, so nothing is much better than the flight without it."""
        is_large = len(task.values.members) > _MANY_GROUPS
        return is_large and any(not beats(quiet.rank, rank) for rank, _ in found)

    try:
        if not is_settled():
            own = PriceSearch(task).run().route
            found.insert(0, (rank_of(task, own), own))
            policies.insert(0, tuple(np.minimum(own.psi, 1).tolist()))
    except OutOfReachError as error:
        refusal = error
    for policy in takewhile(lambda _: not is_settled(), policies):
        search = PriceSearch(task.under(policy), to_beat=max((rank for rank, _ in found), default=None))
        compete(search.run().route)
    if refusal and not found:
        raise refusal
    return max(found, key=lambda each: each[0])[1]
