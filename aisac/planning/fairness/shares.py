"""The best shares of the slots of one path."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from aisac.base.arrays import BoolArray, FloatArray, IntArray
from aisac.planning.fairness.rough import rough_times
from aisac.planning.fairness.served import Promise, promise
from aisac.planning.values import CellTable

_SOFT_MINIMUM = 20  # the power with which prices favour the weakest users where there is nothing to share
_SLIVER = 1e-5  # of a slot, that is not worth sharing


Visit = tuple[CellTable, int]  # with the place
Stays = Mapping[Visit, float]  # the part of a flight's time that is spent on each


class Allotment(NamedTuple):
    """``times`` is (stays, groups). ``rates`` and ``prices`` are by user, and 0 for the unserved."""

    times: FloatArray
    rates: FloatArray
    prices: FloatArray


def allot(objective: str, stays: Stays, members: IntArray, tolerance: float | None) -> Allotment:
    """The best use of the time for the users who can be served, or without a tolerance, a rough one.

    ``members`` is padded with −1.
    """
    if objective == "served":
        promised, spare = _after_demands(stays, members, tolerance or 1e-3)
        times = _topped_up(promised, spare.times, stays)
        return Allotment(
            times, _delivered(times, _columns(stays)[0], members), _demand_prices(promised, stays)
        )
    return _allotted(objective, stays, _columns(stays)[2], members, tolerance)


def _allotted(
    objective: str,
    stays: Stays,
    totals: FloatArray,
    members: IntArray,
    tolerance: float | None,
    held: FloatArray | None = None,
) -> Allotment:
    """Of the time ``totals`` at each stay, for users who have the rates ``held`` besides."""
    rates, usable, _ = _columns(stays)
    usable &= totals[:, None] > 0
    users = int(members.max()) + 1
    served = np.flatnonzero(_delivered(usable.astype(float), rates, members))
    times, prices = np.zeros(usable.shape), np.zeros(users)
    if objective == "sum" or len(members) == 1 or not len(served):
        times = _to_best_group(list(stays)) * totals[:, None]
        delivered = _delivered(times, rates, members)
        if objective != "sum" and len(served):
            relative = delivered[served].min() / delivered[served]
            prices[served] = relative ** (_SOFT_MINIMUM if objective == "max_min" else 1) + 1e-12
        return Allotment(times, delivered, prices)
    from aisac.planning.fairness.interior_point import fair_times

    is_open, renumbered = usable.any(axis=1), np.searchsorted(served, members).clip(max=len(served) - 1)
    problem = (rates[is_open], usable[is_open], totals[is_open], renumbered, objective == "max_min")
    besides = 0.0 if held is None else held[served]
    found = fair_times(*problem, tolerance, besides) if tolerance else rough_times(*problem)
    times[is_open], prices[served] = found
    return Allotment(times, _delivered(times, rates, members), prices)


def _after_demands(stays: Stays, members: IntArray, tolerance: float) -> tuple[Promise, Allotment]:
    """Who is served at each stay, and a proportionally fair use of the time that this leaves."""
    rates, _, totals = _columns(stays)
    promised = promise(list(stays), totals, members)
    held = _delivered(promised.times * totals[:, None], rates, members)
    spare = totals * (1 - promised.times.sum(axis=1))
    return promised, _allotted(
        "proportional", stays, spare * (spare > _SLIVER * totals), members, tolerance, held
    )


def _topped_up(promised: Promise, spare: FloatArray, stays: Stays) -> FloatArray:
    """The times of both, stretched to fill each stay, which takes nothing from anybody."""
    totals = _columns(stays)[2][:, None]
    times = promised.times * totals + spare * (1 - _SLIVER)
    return np.asarray(times * totals / np.maximum(times.sum(axis=1, keepdims=True), 1e-300))


def _demand_prices(promised: Promise, stays: Stays) -> FloatArray:
    """1 for a user who is not served. One who is has less, in proportion to the time that it takes."""
    costs = promised.costs * promised.is_served.sum(axis=1, keepdims=True)
    return np.asarray(_columns(stays)[2] @ np.where(promised.is_served, costs.clip(0.1, 1), 1))


def stays_of(visits: Sequence[Visit]) -> Stays:
    return {visit: slots / len(visits) for visit, slots in Counter(visits).items()}


def _to_best_group(visits: Sequence[Visit]) -> FloatArray:
    """Shares that give each slot to its most valuable group."""
    values = np.array([table.eligible[place] for table, place in visits])
    is_best = values.argmax(axis=1)[:, None] == np.arange(values.shape[1])
    return np.asarray(is_best & (values > -np.inf), dtype=float)


def best_shares(objective: str, visits: Sequence[Visit], members: IntArray) -> FloatArray:
    """(slots, groups), with few groups in a slot. A slot's shares add up to 1, or to 0 if none is usable.

    Slots with the same cells get the same shares, so that nobody waits for a turn in a later one.
    """
    if objective == "sum" or (len(members) == 1 and objective != "served"):
        return _to_best_group(visits)
    stays = stays_of(visits)
    if objective == "served":
        promised, spare = _after_demands(stays, members, tolerance=1e-6)
        times = _topped_up(promised, _sparse(spare, stays, members), stays)
    else:
        times = _sparse(allot(objective, stays, members, tolerance=1e-8), stays, members)
    numbers = {visit: number for number, visit in enumerate(stays)}
    shares = (times / _columns(stays)[2][:, None])[[numbers[visit] for visit in visits]]
    shares[shares < 1e-9] = 0
    return np.asarray(shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-9))


def _sparse(allotment: Allotment, stays: Stays, members: IntArray) -> FloatArray:
    """Times that give every user as much, at a vertex: an interior point gives every group a sliver."""
    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    rates, _, totals = _columns(stays)
    stay, group = np.nonzero(allotment.times > 1e-7 * totals[:, None])
    if not len(stay):
        return allotment.times
    kept = np.zeros_like(allotment.times)
    kept[stay, group] = allotment.times[stay, group]
    owed, columns = _delivered(kept, rates, members), np.arange(len(stay))
    users = members[group].clip(0)
    relative = rates[stay, group] / np.maximum(owed, 1e-300)[users]
    places = (users.ravel(), columns.repeat(members.shape[1]))
    found = linprog(
        -relative.sum(axis=1),
        A_ub=coo_array((-relative.ravel(), places), shape=(len(owed), len(stay))),
        b_ub=-(1 - 1e-8) * (owed > 0),
        A_eq=coo_array((np.ones(len(stay)), (stay, columns)), shape=(len(stays), len(stay))),
        b_eq=kept.sum(axis=1),
        method="highs-ipm",
    )
    if found.success:
        kept[stay, group] = found.x.clip(0)
    return kept


def _columns(stays: Stays) -> tuple[FloatArray, BoolArray, FloatArray]:
    return (
        np.array([table.rates[place] for table, place in stays]),
        np.array([table.is_usable[place] for table, place in stays]),
        np.array(list(stays.values())),
    )


def _delivered(times: FloatArray, rates: FloatArray, members: IntArray) -> FloatArray:
    by_stream = np.einsum("pg,pgk->gk", times, rates)
    return np.asarray(np.bincount(members.clip(0).ravel(), by_stream.ravel()), dtype=float)
