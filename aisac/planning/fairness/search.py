"""The flight that is best for an objective, found with the exact planner and prices on the users.

At any prices, each cell takes its best group and the planner finds the best flight. That flight's priced
value bounds the objective of every flight, and the shares of any flight give new prices.
"""

import random
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from aisac.base.arrays import BoolArray, FloatArray
from aisac.planning.closed import closed_route
from aisac.planning.fairness.objectives import adds_up, as_bound, objective_of, worth
from aisac.planning.fairness.priced import Priced
from aisac.planning.fairness.routes import Tour, all_routes, tours
from aisac.planning.fairness.served import Served
from aisac.planning.fairness.shares import Allotment, Stays, allot, stays_of
from aisac.planning.policies import error_bound, longest_gap, schedule
from aisac.planning.task import Route, Task
from aisac.planning.values import CellTable, CellValues, Places

_CLOSE_ENOUGH = 0.001  # a gap at which the search ends
_WORK = 3e9  # rough operations, which set how many flights are tried
_LEAST_TRIES, _MOST_TRIES = 18, 240
_MANY_USERS = 200  # from which flights are compared by rough shares
_ROUGH_PRICE_ROUNDS, _FINALISTS = 30, 3
_TOUR_ROUNDS, _TRIES_A_TOUR = 4, 60
_PLANS_TO_CLOSE = 4  # a tour from anywhere, where the search is not exact anyway
_UNSERVED_PRICE = 100  # times the highest of the others


Rank = tuple[int, int, float]  # minus the misses, the users served, and their worth less the energy's price


def rank_of(task: Task, route: Route, rates: FloatArray | None = None) -> Rank:
    """``rates`` are the users', if they are known already."""
    (misses, value), objective = counting_served(task).score(route), objective_of(task.scenario)
    if adds_up(task.scenario):
        return misses, 0, value
    if rates is None:
        rates = allot(objective, stays_of(task.visits(route)), task.values.members, 1e-4).rates
    return misses, int((rates > 0).sum()), worth(objective, rates[rates > 0]) - task.cost(route)


def counting_served(task: Task) -> Task:
    """Under the objective "served", the task whose misses are the unserved users first."""
    if objective_of(task.scenario) != "served" or isinstance(task.values, Served | Priced):
        return task
    floors = task.values.members.shape[1] + len(task.scenario.targets)
    return task.replace(values=Served(task.values, task.slots, floors))


def best_route(task: Task) -> Route:
    """Numba is loaded only here, since it is slow to load and stores import this module."""
    if task.must_return:
        is_exact = adds_up(task.scenario) and not error_bound(task.scenario)
        return closed_route(task, best_route, np.inf if is_exact else _PLANS_TO_CLOSE)
    if bound_m := error_bound(task.scenario):
        from aisac.planning.on_demand.routes import on_demand

        return on_demand(task, bound_m)
    from aisac.planning.optimal import optimal

    return optimal(task)


def _with_allowed_looks(task: Task, route: Route) -> Route:
    if not (gap := longest_gap(task.scenario)):
        return route._replace(psi=schedule(task.scenario))
    return route if route.psi[0] else route._replace(psi=(np.arange(task.slots) % gap == 0).astype(np.int64))


class _Tried(NamedTuple):
    rank: Rank
    value: float  # as the bound counts it: the worth of all who can be served anywhere, less that price
    route: Route
    prices: FloatArray


class PriceSearch:
    """Once made, it has the ``best`` flight that it could find and the least ``bound`` on all.

    It gives up as soon as the bound shows that no flight has a better rank than ``to_beat``.
    """

    def __init__(self, task: Task, to_beat: Rank | None = None, seed: int = 0) -> None:
        self.to_beat, self.seed = to_beat, seed
        self.task, self.members, self.objective = task, task.values.members, objective_of(task.scenario)
        users, members = len(task.scenario.users), self.members
        self.can_be_served = self._find_servable()
        self.bound, self.bounding_prices = np.inf, np.ones(users)
        self.tolerance = 1e-7 if members.size < 200 else 1e-4 if users < _MANY_USERS else 1e-3
        self.is_rough = False
        self._tried: dict[bytes, _Tried] = {}

    def run(self, start: Route | None = None) -> _Tried:
        """The best flight that it finds. ``start`` is a good path to try."""
        task, members, users = self.task, self.members, len(self.task.scenario.users)
        self.best = self.evaluate(self._plan(np.ones(users)))
        if self.objective == "sum" or not self.can_be_served.any():
            return self.best
        if start:
            self._consider(_with_allowed_looks(task, start))
        if error_bound(task.scenario):
            self._move_prices(3)
        elif (routes := all_routes(task)) is not None:
            self._try_all(routes)
        elif users >= _MANY_USERS and len(members) > 1:
            self._explore_roughly()
        else:
            sharing = 20 * (users**3 / 30 + 30 * min(task.slots, 60) * members.size) * (len(members) > 1)
            planning = task.slots * (task.airspace.allowed.size * task.airspace.courses + 5e4)
            tries = int(np.clip(_WORK / (sharing + planning), _LEAST_TRIES, _MOST_TRIES))
            self._try_tours(self._move_prices(tries // 3), tries // _TRIES_A_TOUR or 1, tries // 10)
            self._improve_locally(tries // 2)
        return self.best

    def gap(self, tried: _Tried) -> float:
        shortfall = max(self.bound - tried.value, 0.0)
        return (
            float(shortfall / (shortfall + tried.value + self.task.cost(tried.route))) if shortfall else 0.0
        )

    def evaluate(self, route: Route) -> _Tried:
        if (key := np.concatenate(route).tobytes()) not in self._tried:
            _, rates, prices = self._allot(stays_of(self.task.visits(route)), self.tolerance)
            value = worth(self.objective, rates[self.can_be_served]) - self.task.cost(route)
            rank = rank_of(self.task, route, rates)
            self._tried[key] = _Tried(rank, value, route, self._completed(prices))
        return self._tried[key]

    def _is_over(self) -> bool:
        return self.gap(self.best) < _CLOSE_ENOUGH or self._is_hopeless(self.bound)

    def _is_hopeless(self, bound: float) -> bool:
        return bool(self.to_beat and (self.best.rank[0], self.can_be_served.sum(), bound) < self.to_beat)

    def _move_prices(self, rounds: int) -> Stays:
        """Frank-Wolfe on a mixture of flights, whose prices come to give the least bound."""
        mixture, prices = stays_of(self.task.visits(self.best.route)), self.best.prices
        for turn in range(rounds):
            if self._is_over():
                break
            route, step = self._plan(prices), 2 / (turn + 3)
            self._consider(route)
            added = stays_of(self.task.visits(route))
            mixture = {v: (1 - step) * mixture.get(v, 0) + step * added.get(v, 0) for v in (*mixture, *added)}
            latest = self._completed(self._allot(mixture, 1e-3).prices)
            prices = latest if self.objective == "proportional" else prices + (latest - prices) * step
        return mixture

    def _try_tours(self, mixture: Stays, most: int = 1, rounds: int = 0) -> None:
        """Each is improved for so many ``rounds`` before it has to compete."""
        for tour in [] if self._is_over() else tours(self.task, mixture, most):
            rival, self.best = self.best, self._along_tour(tour)
            self._improve_locally(rounds)
            self._consider(rival.route)

    def _along_tour(self, tour: Tour) -> _Tried:
        psi, prices, found = self.best.route.psi, self.bounding_prices, []
        for _ in range(_TOUR_ROUNDS):
            pinned = {slot: (place, int(psi[slot])) for slot, place in tour.pins().items()}
            route = best_route(tour.task.replace(values=Priced(self.task.values, prices, pinned)))
            found.append(self.evaluate(route))
            if not tour.spare:
                break
            stays, members = tour.pooled(route)
            tolerance = None if self.is_rough else self.tolerance
            times, _, prices = allot(self.objective, stays, members, tolerance)
            if not times[-1].any():
                break
            tour.times, prices = times[-1].reshape(len(tour.stops), -1).sum(axis=1), self._completed(prices)
        return max(found, key=lambda tried: tried.rank)

    def _improve_locally(self, rounds: int) -> None:
        """Plan a stretch of the best flight again, at prices between its own and those of the bound."""
        draw, slots = random.Random(self.seed), self.task.slots
        for _ in range(rounds):
            if self._is_over():
                return
            length = round(2 * (slots / 2) ** draw.random())
            first, own = draw.randrange(2 - length, slots - 1), draw.random()
            steps = enumerate(zip(*(part.tolist() for part in self.best.route), strict=True))
            pinned = {slot: step for slot, step in steps if not first <= slot < first + length}
            prices = own * self.best.prices + (1 - own) * self.bounding_prices
            self._consider(best_route(self.task.replace(values=Priced(self.task.values, prices, pinned))))

    def _explore_roughly(self) -> None:
        """Both of the above with rough shares, and then the exact ones for the best few flights."""
        first, self._tried, self.is_rough = self.best, {}, True
        self.best = self.evaluate(first.route)
        self._try_tours(self._move_prices(_ROUGH_PRICE_ROUNDS))
        self._improve_locally(_MOST_TRIES)
        finalists = sorted(self._tried.values(), key=lambda tried: tried.rank)[-_FINALISTS:]
        self.best, self._tried, self.is_rough = first, {}, False
        for finalist in finalists:
            self._consider(finalist.route)

    def _try_all(self, routes: Route) -> None:
        """Exact: try the route with the highest bound until none is left that could win."""
        misses = self._along(routes, self.task.values, lambda table: table.misses).round(9)
        routes = Route(*(part[misses == misses.min()] for part in routes))
        costs = np.array([self.task.cost(Route(*route)) for route in zip(*routes, strict=True)])
        bounds, latest = np.full(len(costs), np.inf), self.best
        if len(self.members) == 1:
            self._consider(self._best_unshared(routes, costs))
            self.bound = self.best.value
            return
        for _ in range(_MOST_TRIES):
            priced = Priced(self.task.values, latest.prices)
            bounds = np.minimum(bounds, self._along(routes, priced, lambda table: table.best) - costs)
            if bounds[top := bounds.argmax()] <= self.best.value + 1e-7 * abs(self.best.value):
                break
            if self._is_hopeless(bounds[top]):
                break
            latest, bounds[top] = self._consider(Route(routes.places[top], routes.psi[top])), -np.inf
        self.bound = min(self.bound, bounds.max())

    def _best_unshared(self, routes: Route, costs: FloatArray) -> Route:
        """With one group, a route's rates are plain means."""
        rates = self._along(routes, self.task.values, lambda table: table.rates[:, 0])
        served = (rates > 0).sum(axis=1)
        if self.objective == "max_min":
            each = rates.min(axis=1, where=rates > 0, initial=rates.max())
        else:
            each = np.exp(
                np.log(rates, where=rates > 0, out=np.zeros_like(rates)).sum(axis=1) / served.clip(1)
            )
        best = np.lexsort((costs - served * each, -served))[0]
        return Route(routes.places[best], routes.psi[best])

    def _plan(self, prices: FloatArray) -> Route:
        prices = self._completed(prices)
        priced = (
            self.task
            if self.objective == "sum"
            else self.task.replace(values=Priced(self.task.values, prices))
        )
        route = best_route(priced)
        if (bound := priced.score(route)[1]) < self.bound:
            self.bound, self.bounding_prices = bound, prices
        return route

    def _along(
        self, routes: Route, values: CellValues, part: Callable[[CellTable], np.ndarray]
    ) -> FloatArray:
        """Of routes as rows: the mean of a table's part over their slots."""
        total = None
        for slot, (places, psi) in enumerate(zip(routes.places.T, routes.psi.T, strict=True)):
            for intensity in set(psi.tolist()):
                at = places[rows := psi == intensity]
                found = part(values.table(slot, intensity, at))[at]
                total = np.zeros((len(psi), *found.shape[1:])) if total is None else total
                total[rows] += found
        return np.asarray(total) / self.task.slots

    def _consider(self, route: Route) -> _Tried:
        self.best = max(self.best, tried := self.evaluate(route), key=lambda found: found.rank)
        return tried

    def _allot(self, stays: Stays, tolerance: float) -> Allotment:
        return allot(self.objective, stays, self.members, None if self.is_rough else tolerance)

    def _completed(self, prices: FloatArray) -> FloatArray:
        """Prices that give a bound. A user who has none, not having been served, gets a high one."""
        completed = np.zeros(len(prices))
        if self.can_be_served.any():
            filled = np.where(prices > 0, prices, _UNSERVED_PRICE * prices.max() or 1.0)
            completed[self.can_be_served] = as_bound(self.objective, filled[self.can_be_served])
        return completed

    def _find_servable(self) -> BoolArray:
        within_reach: dict[CellTable, Places] = {}
        for slot, psi, places in self.task.cells_within_reach():
            table = self.task.values.table(slot, psi, places)
            within_reach[table] = within_reach.get(table, False) | places
        by_stream = np.any([table.rates[mask].any(axis=0) for table, mask in within_reach.items()], axis=0)
        return np.isin(np.arange(len(self.task.scenario.users)), self.members[by_stream])
