"""The groups that a fleet might serve along its paths: column generation on the users' prices.

Each stay has a pool of groups. The shares over the pools give prices, and the scheduler adds the groups that
are best at those.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from math import ceil
from typing import NamedTuple

import numpy as np

from aisac.base.arrays import FloatArray, IntArray
from aisac.planning.fairness.objectives import objective_of, worth
from aisac.planning.fairness.search import Rank
from aisac.planning.fairness.shares import Visit, allot, best_shares, stays_of
from aisac.planning.fleet.joint import FleetStay, Group, JointCell, JointValues, members_of
from aisac.planning.fleet.ledger import Ledger, blank_table
from aisac.planning.values import CellTable

_ROUGH_COVER, _COVER = 5, 10  # groups that a user is in at first, to compare paths and to fly one
_SEARCH_STEPS = 6
_ROUND_SECONDS, _LEAST_CELLS, _MOST_CELLS = 3.0, 24, 400  # of the cells that are solved on speculation
_MANY_USERS = 100  # from which paths are compared by rough shares
_PRICE_NOISE, _TURN_DISCOUNT = 0.1, 0.85
_UNSERVED_PRICE = 10  # times the highest of the others


class Service(NamedTuple):
    """What the best shares give. ``cells`` are those that they use, from the most used."""

    rank: Rank
    prices: FloatArray
    cells: list[JointCell]


class Turns(NamedTuple):
    """``shares`` is (slots, groups)."""

    groups: list[Group]
    shares: FloatArray


def cells_a_round(values: JointValues) -> int:
    return int(np.clip(_ROUND_SECONDS / values.joint_cell_seconds, _LEAST_CELLS, _MOST_CELLS))


class Pools:
    """The groups on offer at each of a flight's stays. Those that ``is_rough`` are only to compare paths."""

    def __init__(self, ledger: Ledger, stays: Sequence[FleetStay], *, is_rough: bool) -> None:
        self.ledger, self.estimator, self.scenario = ledger, ledger.estimator, ledger.scenario
        self.stays, self.slots, self.is_rough = stays, Counter(stays), is_rough
        self.objective, self.users = objective_of(self.scenario), len(self.scenario.users)
        self.draws = np.random.default_rng(0)
        self.groups = {stay: dict.fromkeys(self.estimator.listed) for stay in self.slots}
        self._takes_turns = self.objective != "sum" and bool(self.scenario.streams)
        if not self.estimator.listed:
            for stay, pool in self.groups.items():
                pool |= dict.fromkeys(ledger.known.get(stay, ()))
            self._seed()

    def service(self, *, is_real: bool = False) -> Service:
        """If it ``is_real``, of the solved cells alone, of which every stay must have one."""
        groups, tables = self._tables(is_real)
        visits, members = [(tables[stay], 0) for stay in self.stays], members_of(self.scenario, groups)
        misses = sum(int(table.misses[0]) for table, _ in visits)
        if self.objective == "sum":
            times = best_shares("sum", [(table, 0) for table in tables.values()], members)
            value = sum(float(table.best[0]) for table, _ in visits) / len(visits)
            rank, prices = (-misses, 0, value), np.ones(self.users)
        else:
            is_rough = self.is_rough and self.users >= _MANY_USERS
            times, rates, prices = allot(
                self.objective, stays_of(visits), members, None if is_rough else 1e-5
            )
            rank = -misses, int((rates > 0).sum()), worth(self.objective, rates[rates > 0])
            prices = _completed(np.pad(prices, (0, self.users - len(prices))))
            self.estimator.seconds += 3e-3 + 1e-7 * times.size * members.shape[1] * (1 if is_rough else 4)
            self.estimator.seconds += 0 if is_rough else 1e-9 * self.users**3
        stays, order = list(tables), np.argsort(-times, axis=None, kind="stable")
        used = zip(*np.unravel_index(order[times.flat[order] > 1e-3 / len(visits)], times.shape), strict=True)
        return Service(rank, prices, [(stays[stay], groups[group]) for stay, group in used])

    def grown(self, rounds: int) -> Service:
        """After adding, so many times, the groups that are best at the present prices."""
        service = self.service()
        for _ in range(0 if self.estimator.listed else rounds):
            prices = service.prices.copy()
            for stay, _ in self._visits(_COVER / 3 if self._takes_turns else 0):
                users = self._add(stay, prices * self._noise())
                prices += (service.prices - prices) * self.estimator.width / max(self.users, 1)
                prices[users] *= _TURN_DISCOUNT if self._takes_turns else 1
            service = self.service()
        return service

    def used(self) -> list[JointCell]:
        """Those of the best shares, and the best of any stay at which none can be used."""
        cells = self._with_shares()
        idle = self.slots.keys() - {stay for stay, _ in cells}
        return list(dict.fromkeys(cells + [(stay, next(iter(self.groups[stay]))) for stay in sorted(idle)]))

    def runners_up(self, prices: FloatArray, count: int) -> list[JointCell]:
        """About so many cells that are not solved: the best at these prices, of each stay by its time."""
        found = []
        for stay, pool in self.groups.items():
            if groups := [group for group in pool if not self.ledger.is_known((stay, group))]:
                table = self.ledger.table(stay.slot, stay.psi, np.array([stay.formation]), groups)
                values = priced(table, prices, members_of(self.scenario, groups))[0]
                share = max(count * self.slots[stay] // len(self.stays), count // len(self.slots) // 2, 0)
                found += [(stay, groups[at]) for at in np.lexsort((-values, table.group_misses[0]))[:share]]
        return found

    def serve_the_rest(self) -> None:
        """Users without a usable group get one of their own, and so do stays."""
        if not self.scenario.streams:
            return
        groups, tables = self._tables(is_real=True)
        members = members_of(self.scenario, groups)
        served = {user for table in tables.values() for user in members[table.rates[0] > 0].tolist()}
        idle = [stay for stay, table in tables.items() if not table.is_usable.any()]
        busy = [stay for stay in self.slots if stay not in idle] or idle
        cells = [self._best_alone([stay], range(self.users)) for stay in idle]
        cells += [
            self._best_alone(busy, [k]) for k in range(self.users * self._takes_turns) if k not in served
        ]
        for stay, group in cells:
            self.groups[stay][group] = None
        self.ledger.reveal(cells)

    def turns(self, *, is_real: bool) -> Turns:
        groups, tables = self._tables(is_real)
        visits: list[Visit] = [(tables[stay], 0) for stay in self.stays]
        shares = best_shares(self.objective, visits, members_of(self.scenario, groups))
        used = np.flatnonzero(shares.any(axis=0))
        return Turns([groups[group] for group in used], shares[:, used])

    def _with_shares(self) -> list[JointCell]:
        turns = self.turns(is_real=False)
        return [(self.stays[slot], turns.groups[group]) for slot, group in np.argwhere(turns.shares).tolist()]

    def _seed(self) -> None:
        """What a fair scheduler would serve, which favours those who have had least so far."""
        if not self._takes_turns:
            for stay in self.slots:
                self._add(stay, np.ones(self.users))
            return
        had, power = np.zeros(self.users), 1 if self.objective == "proportional" else 3
        for stay, time in self._visits(_ROUGH_COVER if self.is_rough else _COVER):
            prices = (1 + had / (0.3 * had.mean() or 1)) ** -float(power)
            group = self._scheduled(stay, prices)
            rates = self.estimator.rate(stay.slot, stay.psi, np.array([stay.formation]), [group]).rates
            had[np.array(group, dtype=int) % self.users] += time * rates[0, 0, : len(group)].sum(axis=1)

    def _visits(self, cover: float) -> Iterator[tuple[FleetStay, float]]:
        """Each stay at least once, with the time of a visit. In all, a user can be in ``cover`` groups."""
        total = cover * self.users / max(self.estimator.width, 1) / len(self.stays)
        counts = {stay: max(ceil(total * slots), 1) for stay, slots in self.slots.items()}
        spread = [
            ((visit + 0.618 * number % 1) / count, stay)
            for number, (stay, count) in enumerate(counts.items())
            for visit in range(count)
        ]
        return ((stay, self.slots[stay] / counts[stay]) for _, stay in sorted(spread))

    def _noise(self) -> FloatArray:
        """A factor on each price, so that the scheduler does not find the same group again."""
        return np.exp(_PRICE_NOISE * self.draws.standard_normal(self.users))

    def _add(self, stay: FleetStay, prices: FloatArray) -> IntArray:
        return np.array(self._scheduled(stay, prices), dtype=int) % max(self.users, 1)

    def _scheduled(self, stay: FleetStay, prices: FloatArray) -> Group:
        steps, formation = _SEARCH_STEPS * (not self.is_rough), np.array(stay.formation)
        group = self.estimator.schedule(*stay[:2], formation, prices, self.draws, steps, self.ledger.caution)
        group = group if group or not self.users else self._best_alone([stay], [int(prices.argmax())])[1]
        self.groups[stay][group] = None
        return group

    def _best_alone(self, stays: Sequence[FleetStay], users: Sequence[int]) -> JointCell:
        links = [self.estimator.best_link(stay.slot, np.array(stay.formation), users) for stay in stays]
        best = max(range(len(stays)), key=links.__getitem__)
        return stays[best], (links[best][1],)

    def _table(self, stay: FleetStay, is_real: bool) -> CellTable:
        """Of the stay's own pool."""
        pool = tuple(self.groups[stay])
        return self.ledger.real_table(stay, list(pool)) if is_real else self.ledger.stay_table(stay, pool)

    def _tables(self, is_real: bool) -> tuple[list[Group], dict[FleetStay, CellTable]]:
        """All pools' groups, and each stay's table of them."""
        groups = list(dict.fromkeys(group for pool in self.groups.values() for group in pool))
        columns, tables = {group: column for column, group in enumerate(groups)}, {}
        for stay, pool in self.groups.items():
            own = self._table(stay, is_real)
            tables[stay] = blank_table(own, len(groups))
            for part, values in zip(tables[stay].parts, own.parts, strict=True):
                part[:, [columns[group] for group in pool]] = values
        return groups, tables


def priced(table: CellTable, prices: FloatArray, members: IntArray) -> FloatArray:
    """What each group is worth at each place."""
    return np.asarray(np.einsum("pgk,gk->pg", table.rates, prices[members]))


def _completed(prices: FloatArray) -> FloatArray:
    """With a mean of 1. A user who has none, not having been served, gets a high one."""
    filled = np.where(prices > 0, prices, _UNSERVED_PRICE * prices.max(initial=0) or 1.0)
    return np.asarray(filled / filled.mean()) if len(filled) else filled
