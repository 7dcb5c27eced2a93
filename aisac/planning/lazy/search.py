"""When planning lazily pays, and the rounds of planning and solving."""

from collections.abc import Hashable, Iterable
from math import ceil
from typing import NamedTuple

import numpy as np

from aisac.base.arrays import FloatArray
from aisac.planning.best import TOLERANCE, GapOf, beats, best_flight
from aisac.planning.fairness.objectives import adds_up, objective_of
from aisac.planning.fairness.search import PriceSearch, Rank, rank_of
from aisac.planning.fairness.shares import allot, best_shares, stays_of
from aisac.planning.lazy.estimates import STATISTICAL, Estimates, Revealed
from aisac.planning.lazy.regression import RateRegression
from aisac.planning.on_demand.looks import keeps_bound
from aisac.planning.policies import OutOfReachError, chooses_looks, error_bound, schedule
from aisac.planning.task import GivenPath, Hover, Route, Task
from aisac.planning.values import CellTable, CellValues, Places, Request
from aisac.scenario.channels import FREE_SPACE

# Nominal seconds of one core.
LEAST_SECONDS, LEAST_ON_A_PATH = 4.0, 4.0  # below which all cells are solved
_FOR_WHOLE_MAPS = 4  # times as many where one landscape serves all slots, or the search itself is slow
_RAISED_COST = 4  # of the looks of track:E at all intensities, over those at the floor
_MOST_FOR_ADVICE = 100.0  # that are spent to tell which track:E can be had
_IDLE_SECONDS = 3.0  # of cells that serve nobody more, after which the objective "served" ends its search
_SEARCH_SECONDS, _EXACT_SEARCH_SECONDS, _TRACKING_SECONDS = 0.5, 0.02, 3.0

# After so many rounds without a gain, a search that is not exact anyway ends if little more is promised.
_PATIENCE, _NEAR = 4, 0.004
_MOST_RESTARTS, _USERS_IN_RESTARTS, _SECONDS_A_RESTART = 8, 2400, 5.0
_LEAST_GROUPS, _SAMPLE = 40, 400  # for a regression
_DOUBT = 0.05  # of the regression's estimate of a cell


class Found(NamedTuple):
    """``values`` has the real cells that shares may be chosen from."""

    route: Route
    gap_of: GapOf
    values: CellValues


def pays(task: Task) -> bool:
    """Whether solving all cells within reach would take more than seconds, and much of it can be saved."""
    sensing, quiet = _seconds(task, _sensing_cells(task)), _seconds(task, quiet_cells(task))
    sensing *= _RAISED_COST if error_bound(task.scenario) else 1
    is_one_map = task.scenario.is_static and len(task.airspace.levels) == 1
    least = LEAST_SECONDS * (_FOR_WHOLE_MAPS if is_one_map else 1)
    is_worth_it = _needs_regression(task) or sensing > max(quiet / 2, least)
    return is_worth_it and not task.values.are_stored(task.cells_within_reach())


def pays_along(path: GivenPath) -> bool:
    return _seconds(path, _sensing_cells(path)) > LEAST_ON_A_PATH


def first_cells(task: Task) -> list[Request]:
    """Those that a lazy search is sure to ask for."""
    return [] if _needs_regression(task) else quiet_cells(task)


def find_lazily(task: Task) -> Found | None:
    """None if the estimates are so far off that solving everything is quicker."""
    search = _LazySearch(task)
    try:
        return search.run()
    except OutOfReachError as error:
        if search.whole_seconds > _MOST_FOR_ADVICE:
            raise OutOfReachError(error.args[0], "That is by optimistic estimates: try a larger E.") from None
    return None


class _LazySearch:
    """Rounds of planning on the estimates and solving that flight's cells. ``best`` has only real ones."""

    def __init__(self, task: Task) -> None:
        self.estimates = Estimates(task, RateRegression(task) if _needs_regression(task) else None)
        self.estimates.reveal(first_cells(task))
        self.task, self.bound_m = task.replace(values=self.estimates), error_bound(task.scenario)
        self.whole_seconds = _seconds(task, task.cells_within_reach()) * (_RAISED_COST if self.bound_m else 1)
        self.best: tuple[Rank, Route] | None = None
        self._rounds, self._idle_rounds, self._search_seconds, self._idle_seconds = 0, 0, 0.0, 0.0

    def run(self) -> Found | None:
        task, estimates, is_sum = self.task, self.estimates, objective_of(self.task.scenario) == "sum"
        start = _survey(task, estimates) if estimates.regression else None
        start = _best_of_restarts(task, start, self.whole_seconds)
        if self.bound_m and is_sum and len(estimates.members) == 1 and not task.must_return:
            self._narrow_down(self.bound_m)
        is_exact = is_sum and not self.bound_m
        seconds = (
            _EXACT_SEARCH_SECONDS if is_exact else _TRACKING_SECONDS if self.bound_m else _SEARCH_SECONDS
        )
        while not self._is_too_slow():
            route, gap_of = _search(task, self.best[1] if self.best else start)
            promised = rank_of(task, route)
            if not self._is_near(promised, TOLERANCE if is_exact else self._tolerance()):
                is_new = self._try(route, seconds)
                if is_new and (estimates.regression or not self._is_near(promised, TOLERANCE)):
                    continue
                if not is_new and not _keeps_bound(task, estimates, route):
                    return None
            return Found(self.best[1], gap_of, Revealed(estimates)) if self.best else None
        return None

    def _narrow_down(self, bound_m: float) -> None:
        """The search for ``track:E`` takes seconds, so a rough one finds most of the cells to solve."""
        from aisac.planning.on_demand.routes import rough_route

        route = None
        while not self._is_too_slow():
            route = rough_route(self.task, bound_m, self.best[1] if self.best else route)
            if not route or self._is_near(rank_of(self.task, route), _NEAR / 2):
                break
            if not self._try(route, _SEARCH_SECONDS):
                break
        self._idle_rounds = _PATIENCE

    def _try(self, route: Route, search_seconds: float) -> bool:
        """Solve its cells, and keep it if it is the best. Returns whether any cell was new."""
        self._rounds, self._search_seconds = self._rounds + 1, self._search_seconds + search_seconds
        before = self.estimates.seconds
        is_new = _solve_flight(self.task, self.estimates, route)
        if _keeps_bound(self.task, self.estimates, route):
            rank = rank_of(self.task, route)
            self._idle_rounds = 0 if not self.best or beats(rank, self.best[0]) else self._idle_rounds + 1
            self._idle_seconds = (self._idle_seconds + self.estimates.seconds - before) * bool(
                self._idle_rounds
            )
            self.best = (rank, route) if not self.best or rank > self.best[0] else self.best
        return is_new

    def _is_near(self, promised: Rank, tolerance: float) -> bool:
        if objective_of(self.task.scenario) == "served" and self._idle_seconds > _IDLE_SECONDS:
            return True  # estimates may promise one user more for as long as any place is unsolved
        return self.best is not None and not beats(promised, self.best[0], tolerance)

    def _tolerance(self) -> float:
        """It grows with the rounds that gain nothing. A regression's errors keep its promises high anyway."""
        if self._idle_rounds < _PATIENCE:
            return TOLERANCE
        return 1.0 if self.estimates.regression else _NEAR * (self._idle_rounds // _PATIENCE)

    def _is_too_slow(self) -> bool:
        spent = self.estimates.seconds + self._search_seconds
        return self._rounds > _PATIENCE and spent > self.whole_seconds / 2


def _best_of_restarts(task: Task, start: Route | None, seconds: float) -> Route | None:
    """A fair search varies with its seed by about 0.5%, which is more than the estimates lose."""
    if adds_up(task.scenario) or isinstance(task, GivenPath | Hover):
        return start
    affordable = min(_USERS_IN_RESTARTS / len(task.scenario.users), seconds / _SECONDS_A_RESTART)
    quiet, restarts = task.under("never"), min(ceil(affordable), _MOST_RESTARTS)
    routes = [PriceSearch(quiet, seed=1 + seed).run().route for seed in range(restarts)]
    return max([*routes, start] if start else routes, key=lambda route: rank_of(quiet, route))


def _search(task: Task, start: Route | None) -> tuple[Route, GapOf]:
    if isinstance(task, GivenPath) and not chooses_looks(task.scenario):
        return Route(np.zeros(task.slots, dtype=np.int64), schedule(task.scenario)), lambda _: None
    return best_flight(task, start)


def _keeps_bound(task: Task, estimates: Estimates, route: Route) -> bool:
    if not (bound_m := error_bound(task.scenario)):
        return True
    real = task.replace(values=Revealed(estimates))
    shares = best_shares(objective_of(task.scenario), real.visits(route), estimates.members)
    return keeps_bound(real, route, bound_m, shares)


def _solve_flight(task: Task, estimates: Estimates, route: Route) -> bool:
    """Reveal cells until the route flies none that is only estimated. Returns whether there were any."""
    steps = list(enumerate(zip(route.places.tolist(), route.psi.tolist(), strict=True)))
    is_new = estimates.reveal((slot, 0, np.array([place])) for slot, (place, _) in steps)
    if objective_of(task.scenario) != "served":  # under which every place would have to be counted again
        estimates.refit()
    looks = [(slot, place, psi) for slot, (place, psi) in steps if psi]
    if len(estimates.members) == 1:
        # Each estimate rests on the intensity below, and a tracking flight's looks move from round to round.
        looks += [(slot, place, 1) for slot, (place, _) in steps if error_bound(task.scenario)]
        looks = [(slot, place, lower + 1) for slot, place, psi in looks for lower in range(psi)]
        return estimates.reveal([_around(task, estimates, *look) for look in looks]) or is_new
    if objective_of(task.scenario) == "served":  # any group's loss could cost a user its rate
        return estimates.reveal([(slot, psi, np.array([place])) for slot, place, psi in looks]) or is_new
    while looks:
        visits = task.visits(route)
        times, _, prices = allot(
            objective_of(task.scenario), stays := stays_of(visits), estimates.members, 1e-3
        )
        time_of, requests = dict(zip(stays, times, strict=True)), []
        for slot, place, psi in looks:
            table, known, time = visits[slot][0], estimates.known(slot, psi)[place], time_of[visits[slot]]
            if (flown := ~known & (time > 0.05 * time.max())).any():
                worth = np.where(
                    known | ~table.is_usable[place], -np.inf, _priced(task, table, prices)[place]
                )
                following = np.argsort(-worth, kind="stable")[: flown.sum() + known.sum() // 2]
                cells = np.zeros(table.value.shape, dtype=bool)
                cells[place], cells[place, following] = flown, worth[following] > -np.inf
                requests.append((slot, psi, cells))
        if not estimates.reveal(requests):
            break
        is_new = True
    return is_new


def _around(task: Task, estimates: Estimates, slot: int, place: int, psi: int) -> Request:
    """A place, and the more of its neighbours the more often this landscape has disappointed."""
    known = estimates.known(slot, psi)[:, 0]
    unknown = np.flatnonzero(task.within_reach(slot) & ~known)
    return slot, psi, task.nearest(slot, place, unknown)[: 0 if known[place] else 1 + known.sum() // 3]


def _survey(task: Task, estimates: Estimates) -> Route:
    """Fit the regression to a sample, and then solve at each place the groups that could be its best."""
    reach, draw = _by_landscape(task, quiet_cells(task)), np.random.default_rng(0)
    share = _SAMPLE / sum(places.sum() for _, _, places in reach) / len(estimates.members)
    shape = (task.size, len(estimates.members))
    estimates.reveal([(slot, 0, (draw.random(shape) < share) & places[:, None]) for slot, _, places in reach])
    quiet, route = task.under("never"), None
    for _ in range(2):
        estimates.refit()
        route = best_flight(quiet, route)[0]
        if objective_of(task.scenario) == "served":  # which needs all groups of a place, and not its best
            return route
        stays = stays_of(quiet.visits(route))
        prices = allot(objective_of(task.scenario), stays, estimates.members, 1e-3).prices
        usual = np.median([_priced(task, table, prices)[place].max() for table, place in stays])
        for _ in range(3):
            estimates.reveal([_contenders(task, estimates, slot, at, prices, usual) for slot, _, at in reach])
    estimates.refit()
    assert route
    return route


def _contenders(
    task: Task, estimates: Estimates, slot: int, places: Places, prices: FloatArray, usual: float
) -> Request:
    """A few unsolved groups that may beat the solved ones, wherever they may beat the ``usual`` value."""
    table, known = estimates.table(slot, 0), estimates.known(slot, 0)
    worth = _priced(task, table, prices)
    to_beat = np.maximum(worth.max(axis=1, where=known, initial=0), (1 - _DOUBT) * usual)
    hope = np.where(known | ~places[:, None], 0, worth * (1 + _DOUBT))
    return slot, 0, (hope > to_beat[:, None]) & (hope >= np.sort(hope, axis=1)[:, -4, None])


def _priced(task: Task, table: CellTable, prices: FloatArray) -> FloatArray:
    if objective_of(task.scenario) == "sum":
        return table.eligible.clip(0)
    return np.asarray(np.einsum("pgk,gk->pg", table.rates, prices[task.values.members]))


def _needs_regression(task: Task) -> bool:
    """For a large crowd whose channels follow from the positions, and whose cells are slow even at ψ = 0."""
    is_modelled = task.scenario.channel_model in (FREE_SPACE, *STATISTICAL)
    if isinstance(task, GivenPath) or len(task.values.members) < _LEAST_GROUPS or not is_modelled:
        return False
    is_fitted_quickly = task.values.cell_seconds(0, 0) < 0.1
    return is_fitted_quickly and _seconds(task, quiet_cells(task)) > LEAST_SECONDS * _FOR_WHOLE_MAPS


def quiet_cells(task: Task) -> list[Request]:
    return [(slot, 0, task.within_reach(slot)) for slot in range(task.slots)]


def _sensing_cells(task: Task) -> list[Request]:
    return [request for request in task.cells_within_reach() if request[1]]


def _by_landscape(task: Task, requests: Iterable[Request]) -> list[Request]:
    merged: dict[Hashable, Request] = {}
    for slot, psi, places in requests:
        before = merged.get(key := task.values.landscape(slot, psi), (slot, psi, places))
        merged[key] = slot, psi, before[2] | places
    return list(merged.values())


def _seconds(task: Task, requests: Iterable[Request]) -> float:
    values = task.values
    each = (values.cell_seconds(slot, psi) * at.sum() for slot, psi, at in _by_landscape(task, requests))
    return float(sum(each)) * len(values.members)
