"""What each place is worth to one UAV at the users' prices, while the others stay where they are."""

from collections import defaultdict
from functools import lru_cache

import numpy as np

from aisac.base.arrays import BoolArray, FloatArray, IntArray
from aisac.planning.fairness.objectives import objective_of
from aisac.planning.fleet.joint import FleetStay, Group, members_of
from aisac.planning.fleet.ledger import Ledger, blank_table
from aisac.planning.fleet.pools import cells_a_round, priced
from aisac.planning.values import CellTable

Map = tuple[FloatArray, IntArray]  # each place's value and misses

_TABLE_SECONDS, _CACHED_BYTES = 0.15, 2e8
_VIEWPOINTS, _FEW_CELLS = 6, 4000
_SAMPLING_SECONDS, _SAMPLED_STAYS, _LEAST_SAMPLES, _NEIGHBOURS = 0.15, 4, 16, 3


class Maps:
    """Few groups are rated at every place, once for all prices.

    A crowd's have to be scheduled anew for each place and price, and a metric needs solved cells. Both are
    done for a sample of the places and stays, which stands for its neighbours.
    """

    def __init__(self, ledger: Ledger, draws: np.random.Generator) -> None:
        self.ledger, self.estimator, self.scenario, self.draws = (
            ledger,
            ledger.estimator,
            ledger.scenario,
            draws,
        )
        self.points, listed = ledger.values.points[:, :3], self.estimator.listed
        self.size = len(self.points)
        self._lists_all = bool(listed and (self.scenario.streams or self.size * len(listed) <= _FEW_CELLS))
        groups = len(listed) if self._lists_all else _VIEWPOINTS
        is_quick = self.size * groups * self.estimator.rating_seconds <= _TABLE_SECONDS
        has_few = self._lists_all or (is_quick and not self.scenario.streams)
        self.is_sampled = not (has_few and ledger.values.seeks_throughput)
        table_bytes = 8 * self.size * groups * (3 * self.estimator.width + 3)
        self._table = lru_cache(int(_CACHED_BYTES / table_bytes) + 1)(self._new_table)

    def forget(self) -> None:
        """After cells were solved."""
        self._table.cache_clear()

    def of(
        self, uav: int, wanted: dict[int, tuple[FleetStay, BoolArray]], prices: FloatArray
    ) -> dict[int, Map]:
        """By slot, for the stay and the places that are ``wanted`` in it. The others hold any numbers."""
        slots: dict[FleetStay, list[int]] = defaultdict(list)
        for slot, (stay, _) in wanted.items():
            slots[stay._replace(formation=_with(stay.formation, uav, 0))].append(slot)
        if self.is_sampled:
            slots = self._merged(slots)
        places: dict[FleetStay, IntArray] = {
            stay: np.flatnonzero(np.any([wanted[s][1] for s in each], axis=0)) for stay, each in slots.items()
        }
        if self.is_sampled:
            maps = self._sampled(uav, places, prices)
        else:
            maps = {stay: self._rated(uav, stay, each, prices) for stay, each in places.items()}
        return {slot: maps[stay] for stay, each in slots.items() for slot in each}

    def _rated(self, uav: int, stay: FleetStay, places: IntArray, prices: FloatArray) -> Map:
        groups, members, table, is_filled = self._table(uav, stay)
        if len(new := places[~is_filled[places]]):
            found = self.ledger.table(stay.slot, stay.psi, _formations(stay, uav, new), groups)
            for part, values in zip(table.parts, found.parts, strict=True):
                part[new] = values
            is_filled[new] = True
        self.estimator.seconds += 1e-4 + 1e-8 * len(places) * members.size
        value, misses = np.zeros(self.size), np.zeros(self.size, dtype=np.int64)
        value[places], misses[places] = self._best(
            CellTable(*(p[places] for p in table.parts)), prices, members
        )
        return value, misses

    def _new_table(self, uav: int, stay: FleetStay) -> tuple[list[Group], IntArray, CellTable, BoolArray]:
        groups = self.estimator.listed
        viewpoints = _formations(
            stay, uav, (0.618 * np.arange(1, _VIEWPOINTS + 1) % 1 * self.size).astype(int)
        )
        if not self._lists_all:
            prices = np.ones(len(self.scenario.users))
            chosen = (self.estimator.schedule(*stay[:2], each, prices, self.draws) for each in viewpoints)
            groups = list(dict.fromkeys(chosen))
        like = self.ledger.table(stay.slot, stay.psi, viewpoints[:1], groups)
        table = blank_table(like, len(groups), self.size)
        return groups, members_of(self.scenario, groups), table, np.zeros(self.size, dtype=bool)

    def _best(self, table: CellTable, prices: FloatArray, members: IntArray) -> Map:
        if objective_of(self.scenario) == "sum":
            return table.best, table.misses
        return priced(table, prices, members).max(axis=1), table.misses

    def _merged(self, slots: dict[FleetStay, list[int]]) -> dict[FleetStay, list[int]]:
        """The slots of few stays: each goes to the nearest in time that senses alike."""
        merged: dict[FleetStay, list[int]] = defaultdict(list)
        for psi in (0, 1):
            stays = {slot: stay for stay, each in slots.items() if stay.psi == psi for slot in each}
            if stays:
                count = max(round(_SAMPLED_STAYS * len(stays) / sum(map(len, slots.values()))), 1)
                if len(set(stays.values())) <= count:
                    merged |= {stay: each for stay, each in slots.items() if stay.psi == psi}
                    continue
                for part in np.array_split(sorted(stays), count):
                    merged[stays[part[len(part) // 2]]] += part.tolist()
        return merged

    def _sampled(
        self, uav: int, places: dict[FleetStay, IntArray], prices: FloatArray
    ) -> dict[FleetStay, Map]:
        estimator, is_real = self.estimator, not self.ledger.values.seeks_throughput
        each_seconds = estimator.scheduling_seconds + estimator.rating_seconds + 2e-4
        total = cells_a_round(self.ledger.values) if is_real else _SAMPLING_SECONDS / each_seconds
        count = max(int(total / len(places)), _LEAST_SAMPLES)
        samples = {stay: self._spread(each, count) for stay, each in places.items()}
        cells = {
            (stay, place): (
                stay._replace(formation=tuple(formation.tolist())),
                estimator.schedule(*stay[:2], formation, prices, self.draws, caution=self.ledger.caution),
            )
            for stay, each in samples.items()
            for place, formation in zip(each.tolist(), _formations(stay, uav, each), strict=True)
        }
        if is_real:
            self.ledger.reveal(cells.values())
        maps = {}
        for stay, each in samples.items():
            found = []
            for at, group in (cells[stay, place] for place in each.tolist()):
                table = (
                    self.ledger.real_table(at, [group]) if is_real else self.ledger.stay_table(at, (group,))
                )
                found.append(self._best(table, prices, members_of(self.scenario, [group])))
            maps[stay] = self._filled_in(places[stay], each, *map(np.concatenate, zip(*found, strict=True)))
        return maps

    def _spread(self, places: IntArray, count: int) -> IntArray:
        """So many of them, each the farthest from those before."""
        if len(places) <= count:
            return places
        points, chosen, gaps = self.points[places], [int(self.draws.integers(len(places)))], np.inf
        while len(chosen) < count:
            gaps = np.minimum(gaps, np.square(points - points[chosen[-1]]).sum(axis=1))
            chosen.append(int(np.argmax(gaps)))
        return places[chosen]

    def _filled_in(self, places: IntArray, samples: IntArray, values: FloatArray, misses: IntArray) -> Map:
        """Values by inverse distance, and the misses of the nearest sample."""
        from scipy.spatial import KDTree

        ranks = range(1, min(_NEIGHBOURS, len(samples)) + 1)
        distances, nearest = KDTree(self.points[samples]).query(self.points[places], list(ranks))
        value, missed = np.zeros(self.size), np.zeros(self.size, dtype=np.int64)
        value[places] = np.average(values[nearest], axis=1, weights=1 / (distances**2 + 1e-9))
        missed[places] = misses[nearest[:, 0]]
        return value, missed


def _with(formation: tuple[int, ...], uav: int, place: int) -> tuple[int, ...]:
    return (*formation[:uav], place, *formation[uav + 1 :])


def _formations(stay: FleetStay, uav: int, places: IntArray) -> IntArray:
    formations = np.tile(stay.formation, (len(places), 1))
    formations[:, uav] = places
    return formations
