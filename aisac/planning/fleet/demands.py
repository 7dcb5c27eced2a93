"""Pools for the objective "served", under which each stay has to meet the demands by itself."""

from dataclasses import replace
from math import ceil
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from aisac.base.arrays import FloatArray
from aisac.planning.fairness.admission import admit
from aisac.planning.fairness.objectives import demands_of
from aisac.planning.fairness.shares import allot
from aisac.planning.fleet.joint import FleetStay, Group, JointCell, members_of
from aisac.planning.fleet.ledger import Ledger
from aisac.planning.fleet.pools import Pools, Service
from aisac.planning.values import CellTable

_ROUGH_COVER, _COVER = 2, 4  # groups that a user is in, of those that a round adds to a stay
_LEAST_GROUPS, _TURN_DISCOUNT = 4, 0.7
_ADMISSION_STEPS = 40
_HOPEFULS = 0.1  # of the users who are served: so many more get a price


class _Admitted(NamedTuple):
    """``level`` is the part of their demands that the served and the hopeful users could all have."""

    people: int
    level: float
    prices: FloatArray
    groups: list[Group]


# A search meets the same stays again and again.
_rough_pools = WeakKeyDictionary[Ledger, dict[FleetStay, list[Group]]]()
_admissions = WeakKeyDictionary[CellTable, _Admitted]()


class DemandPools(Pools):
    """Prices are those of the least rate, among the users who are served and the next few."""

    def service(self, *, is_real: bool = False) -> Service:
        found = {stay: self._admitted(stay, is_real) for stay in self.slots}
        misses = sum(int(self._table(stay, is_real).misses[0]) for stay in self.stays)
        people = sum(found[stay].people for stay in self.stays)
        level = sum(found[stay].level for stay in self.stays)
        prices = np.mean([found[stay].prices for stay in self.stays], axis=0)
        cells = [(stay, group) for stay, each in found.items() for group in each.groups]
        return Service((people, -misses, self.users * level / len(self.stays)), prices, cells)

    def grown(self, rounds: int) -> Service:
        for stay in () if self.estimator.listed else self.slots:
            for _ in range(rounds):
                self._cover(stay, self._admitted(stay, is_real=False).prices)
        return self.service()

    def _with_shares(self) -> list[JointCell]:
        """A quick search for who is served will do until the flight's own."""
        return self.service().cells

    def _seed(self) -> None:
        remembered = _rough_pools.setdefault(self.ledger, {}) if self.is_rough else {}
        for stay, pool in self.groups.items():
            if stay not in remembered:
                self._cover(stay, 1 / demands_of(self.scenario).sum(axis=1))
                self._cover(stay, self._admitted(stay, is_real=False).prices)
                remembered[stay] = list(pool)
            pool |= dict.fromkeys(remembered[stay])

    def _cover(self, stay: FleetStay, prices: FloatArray) -> None:
        """Add groups in which each user with a price has a few turns."""
        cover, prices = _ROUGH_COVER if self.is_rough else _COVER, prices.copy()
        count = ceil(cover * np.count_nonzero(prices) / self.estimator.width) if self.scenario.streams else 0
        for _ in range(max(count, 1 if self.is_rough else _LEAST_GROUPS)):
            prices[self._add(stay, prices * self._noise())] *= _TURN_DISCOUNT

    def _admitted(self, stay: FleetStay, is_real: bool) -> _Admitted:
        if (table := self._table(stay, is_real)) not in _admissions:
            _admissions[table] = self._admit(list(self.groups[stay]), table)
        return _admissions[table]

    def _admit(self, groups: list[Group], table: CellTable) -> _Admitted:
        members, assured = members_of(self.scenario, groups), table.parts[-1][0]
        met, (group, stream) = (
            np.zeros((len(groups), self.users, assured.shape[-1])),
            np.nonzero(members >= 0),
        )
        met[group, members[group, stream]] = assured[group, stream]
        is_served, times, _ = admit(met, _ADMISSION_STEPS)
        self.estimator.seconds += 5e-3 + 2e-7 * met.size
        ease = np.where(is_served, np.inf, met.min(axis=-1).max(axis=0))
        hopeful = np.argsort(-ease, kind="stable")[: int(is_served.sum() * (1 + _HOPEFULS)) + 1]
        rates = assured.min(axis=-1) * (np.isin(members, hopeful) & (members >= 0))
        only_these = replace(table, rates=rates[None], is_usable=rates.any(axis=1)[None])
        _, delivered, duals = allot("max_min", {(only_these, 0): 1.0}, members, 1e-3)
        prices = np.zeros(self.users)
        prices[hopeful] = np.pad(duals, (0, self.users - len(duals)))[hopeful] + 0.1 * (duals.max() or 1)
        prices /= demands_of(self.scenario).sum(axis=1)
        level = float(delivered.min(where=delivered > 0, initial=delivered.max()))
        used = [groups[at] for at in np.flatnonzero(times)]
        return _Admitted(int(is_served.sum()), level, prices / prices.mean(), used)
