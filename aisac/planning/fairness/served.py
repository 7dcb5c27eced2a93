"""The objective "served": how many users get the rate that they ask for, slot by slot.

That number belongs to a place, so the exact planner finds the best flight as it does for throughput.
"""

from collections.abc import Iterable, Sequence
from hashlib import blake2b
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from aisac.base.arrays import BoolArray, FloatArray, IntArray
from aisac.planning.values import CellTable, CellValues, Places, Request

_STEPS_TO_COMPARE, _STEPS_TO_FLY = 60, 3000  # of the search at a place
_WORK_TO_FLY = 300_000_000  # steps times groups times users, over all places of a flight
_MOST_REMEMBERED = 100_000

_remembered: dict[bytes, tuple[int, float, bool]] = {}


class Promise(NamedTuple):
    """For some stays. ``times`` is (stays, groups), in parts of a slot. The others are (stays, users)."""

    is_served: BoolArray
    times: FloatArray
    costs: FloatArray


class Served(CellValues):
    """Cells as the planners see them under this objective: one group, which misses the unserved users first.

    A place's value is its throughput in the time that is left over.
    """

    def __init__(self, values: CellValues, slots: int, most_floors: int) -> None:
        self.values, self.members = values, values.members
        self.user_misses = slots * (most_floors + 1) + 1  # more than all floors that a flight can miss
        self._tables = WeakKeyDictionary[CellTable, tuple[BoolArray, CellTable]]()

    def table(self, slot: int, psi: int, wanted: Places) -> CellTable:
        table, users = self.values.table(slot, psi, wanted), int(self.members.max()) + 1
        if table not in self._tables:
            nobody = users * self.user_misses + table.misses
            self._tables[table] = (
                np.zeros(len(nobody), dtype=bool),
                _one_group(table, np.zeros(len(nobody)), nobody),
            )
        is_counted, counted = self._tables[table]
        if len(new := np.unique(np.arange(len(is_counted))[wanted][~is_counted[wanted]])):
            value, misses = counted.value[:, 0].copy(), counted.group_misses[:, 0].copy()
            served, spare, breaks_floor = np.transpose([_counted(table, at, self.members) for at in new])
            value[new], is_counted[new] = spare * table.best[new], True
            misses[new] = (users - served) * self.user_misses + np.maximum(table.misses[new], breaks_floor)
            self._tables[table] = is_counted, _one_group(table, value, misses)
        return self._tables[table][1]

    def prepare(self, requests: Iterable[Request]) -> None:
        self.values.prepare(listed := list(requests))
        for request in listed:  # first, so that slots with the same cells get the same table
            self.table(*request)


def count_served(table: CellTable, place: int, members: IntArray) -> int:
    """As the planners count at a place. The flight's longer search there may find room for a few more."""
    return _counted(table, place, members)[0]


def count_with(assured: FloatArray, members: IntArray) -> int:
    """The same from one place's ``assured``, if every group is usable."""
    groups = np.zeros((1, len(members)))
    return count_served(
        CellTable(groups, groups == 0, groups.astype(int), groups, groups, assured[None]), 0, members
    )


def promise(visits: Sequence[tuple[CellTable, int]], weights: FloatArray, members: IntArray) -> Promise:
    """The most users at each stay, and of equally many, those who are served at the other stays too."""
    from aisac.planning.fairness.admission import admit

    size = len(visits) * len(members) * (members.max() + 1)
    steps = int(np.clip(_WORK_TO_FLY / size, _STEPS_TO_COMPARE, _STEPS_TO_FLY))

    def met(table: CellTable, place: int) -> FloatArray:
        return met_by_user(table, place, members, usable_only=not _counted(table, place, members)[2])

    found = [admit(met(*visit), steps) for visit in visits]
    could_stay = np.all([(met(*visit).max(axis=0) >= 1).all(axis=1) for visit in visits], axis=0)
    for _ in range(2 if len(visits) > 1 else 0):
        for at, visit in enumerate(visits):
            others = np.delete([each.is_served for each in found], at, axis=0)
            time_served = np.delete(weights, at) @ others / weights.sum()
            liking = 0.7 * others.all(axis=0) + 0.2 * could_stay + 0.1 * time_served
            if (liking[~found[at].is_served] > 0).any():
                found[at] = admit(met(*visit), steps, found[at].is_served, liking)
    return Promise(*map(np.array, zip(*found, strict=True)))


def _counted(table: CellTable, place: int, members: IntArray) -> tuple[int, float, bool]:
    """The users served, the part of the slot that is left, and whether that takes an unusable group."""
    from aisac.planning.fairness.admission import admit

    assert table.assured is not None
    assured, is_usable = table.assured[place], table.is_usable[place]
    key = blake2b(assured.tobytes() + is_usable.tobytes() + members.tobytes(), digest_size=16).digest()
    if (known := _remembered.get(key)) is None:
        choices = (True, False) if assured[~is_usable].any() else (True,)
        tried = [admit(met_by_user(table, place, members, only), _STEPS_TO_COMPARE) for only in choices]
        best = int(np.argmax([each.is_served.sum() for each in tried]))
        if len(_remembered) > _MOST_REMEMBERED:
            _remembered.clear()
        known = int(tried[best].is_served.sum()), float(1 - tried[best].times.sum()), bool(best)
        _remembered[key] = known
    return known


def met_by_user(table: CellTable, place: int, members: IntArray, usable_only: bool) -> FloatArray:
    """``assured`` as (groups, users, directions)."""
    assert table.assured is not None
    met = np.zeros((len(members), members.max() + 1, table.assured.shape[-1]))
    group, stream = np.nonzero((members >= 0) & (table.is_usable[place, :, None] | (not usable_only)))
    met[group, members[group, stream]] = table.assured[place, group, stream]
    return met


def _one_group(table: CellTable, value: FloatArray, misses: IntArray) -> CellTable:
    column = value[:, None]
    is_usable = np.ones(column.shape, dtype=bool)
    return CellTable(column, is_usable, misses[:, None], column[..., None], table.weakest_db[:, None])
