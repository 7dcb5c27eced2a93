"""The MMSE estimate for a fleet, and a greedy scheduler that uses it.

A group is a row of codes ``uav · users + user`` in ascending order, padded with −1. ``vectors`` (rows, users,
antennas) are channels with their path loss, and ``leaks`` (rows, users) the gains that errors spread over
all beams. A formation names the row of each UAV.
"""

import math
from typing import NamedTuple

import numpy as np

from aisac.base.arrays import ComplexArray, FloatArray, IntArray
from aisac.compiled import helper, kernel
from aisac.compiled.products import inner_product, squared

_MOST_SNR = 1e6  # for which beams are made. Beyond it, the updates would cancel too many digits
_MOST_REFILLED = 4  # users that one step of the local search replaces


class RadioTerms(NamedTuple):
    """Powers are in units of their receiver's noise, and 0 for a direction that is not in use."""

    downlink: float  # a UAV's budget
    uplink: FloatArray  # by user, as are the floors
    dl_floors: FloatArray
    ul_floors: FloatArray
    distortion: float
    dl_weight: float
    ul_weight: float
    streams: int  # the most users of one UAV
    serves_all: bool
    is_split: bool


@helper
def _design_power(terms: RadioTerms, user: int, beams: int) -> float:
    """One set of beams stands for both directions."""
    down, up = terms.downlink / beams, terms.uplink[user]
    return math.sqrt(down * up) if down * up > 0 else down + up


@helper
def _add_uav(
    terms: RadioTerms,
    vectors: ComplexArray,
    leaks: FloatArray,
    users: IntArray,
    first: int,
    stop: int,
    factor: ComplexArray,
    work: FloatArray,
) -> None:
    """The beams for ``users[first:stop]``, which take heed of all ``users``.

    The rows of ``work`` are the downlinks' signal and interference, the uplinks' SINR, and room for scales.
    """
    count, scales, column, noise = len(users), work[3], factor[-1], 1.0
    for k in range(count):
        noise += _design_power(terms, users[k], stop - first) * leaks[users[k]]
    for k in range(count):
        own = vectors[users[k]]
        gain = inner_product(own, own).real
        scales[k] = math.sqrt(min(_design_power(terms, users[k], stop - first) / noise, _MOST_SNR / gain))
        for j in range(k):  # Cholesky's factor of G
            entry = inner_product(own, vectors[users[j]]) * (scales[k] * scales[j])
            factor[k, j] = (entry - inner_product(factor[j, :j], factor[k, :j])) * factor[j, j].real
        rest = 1 + gain * scales[k] ** 2 - inner_product(factor[k, :k], factor[k, :k]).real
        factor[k, k] = 1 / math.sqrt(max(rest, 1.0))
    power = terms.downlink / (stop - first)
    for j in range(first, stop):
        for k in range(count):  # column j of G⁻¹
            entry = 1 + 0j if k == j else 0j
            for i in range(j, k):
                entry -= factor[k, i] * column[i]
            column[k] = entry * factor[k, k].real
        for k in range(count - 1, -1, -1):
            column[k] *= factor[k, k].real
            for i in range(k):
                column[i] -= factor[k, i].conjugate() * column[k]
        length = max(column[j].real - inner_product(column[:count], column[:count]).real, 1e-15)
        heard, gain = 1.0, (1 - column[j].real) ** 2 / (scales[j] ** 2 * length)
        for k in range(count):
            if k != j:
                coupling = squared(column[k]) / (scales[k] ** 2 * length) + leaks[users[k]]
                work[1, k] += power * coupling
                heard += terms.uplink[users[k]] * coupling
        work[0, j], work[2, j] = power * gain, terms.uplink[users[j]] * gain / heard


@helper
def _estimate(
    terms: RadioTerms,
    vectors: ComplexArray,
    leaks: FloatArray,
    formation: IntArray,
    group: IntArray,
    users: IntArray,
    factor: ComplexArray,
    work: FloatArray,
    rates: FloatArray,
) -> int:
    """Fill ``rates`` (streams, 2) with those down and up, and return how many users are below a floor."""
    count, crowd = 0, vectors.shape[1]
    for k in range(len(group)):
        work[1, k] = rates[k, 0] = rates[k, 1] = 0.0
        if group[k] >= 0:
            users[k], count = group[k] % crowd, k + 1
    first = 0
    for stop in range(1, count + 1):
        if stop == count or group[stop] // crowd != group[first] // crowd:
            row, low, high = formation[group[first] // crowd], 0, count
            if terms.is_split:
                low, high = first, stop
            heeded = users[low:high]
            _add_uav(terms, vectors[row], leaks[row], heeded, first - low, stop - low, factor, work[:, low:])
            first = stop
    missed = 0
    for k in range(count):
        down = work[0, k] / (1 + work[1, k] + terms.distortion * work[0, k])
        up = work[2, k] / (1 + terms.distortion * work[2, k])
        if terms.dl_weight:
            rates[k, 0] = terms.dl_weight * math.log2(1 + down)
        if terms.ul_weight:
            rates[k, 1] = terms.ul_weight * math.log2(1 + up)
        missed += down < terms.dl_floors[users[k]] or up < terms.ul_floors[users[k]]
    return missed


@kernel("the estimates for a fleet")
def estimate(
    terms: RadioTerms,
    vectors: ComplexArray,
    leaks: FloatArray,
    formations: IntArray,
    groups: IntArray,
    rates: FloatArray,
    missed: IntArray,
) -> None:
    """Fill ``rates`` (formations, groups, streams, 2) and ``missed`` (formations, groups)."""
    width = groups.shape[1]
    users, work = np.empty(width, np.int64), np.empty((4, width))
    factor = np.empty((width + 1, width), np.complex128)
    for at in range(len(formations)):
        for g in range(len(groups)):
            missed[at, g] = _estimate(
                terms, vectors, leaks, formations[at], groups[g], users, factor, work, rates[at, g]
            )


@helper
def _best_addition(
    terms: RadioTerms,
    prices: FloatArray,
    homes: IntArray,
    loads: IntArray,
    chosen: IntArray,
    unheard: FloatArray,
    cross: ComplexArray,
) -> int:
    """The code of the user who adds most at these prices, or −1 if none is worth it.

    ``unheard`` (uavs, users) is ``hᴴR⁻¹h``: the SINR of a user who joins, or 1 less a member's error.
    ``cross`` (chosen, users) is ``h_kᴴR⁻¹h`` at the UAV that serves k.
    """
    uavs, crowd = unheard.shape
    best, most = -1, -np.inf if terms.serves_all or not len(chosen) else 0.0
    for user in range(crowd):
        if homes[user] >= 0 or (prices[user] <= 0 and not terms.serves_all):
            continue
        floor, uav = 0.0 if terms.serves_all else max(terms.dl_floors[user], terms.ul_floors[user]), -1
        for other in range(uavs):
            if loads[other] < terms.streams and (uav < 0 or unheard[other, user] > unheard[uav, user]):
                uav = other
        if uav < 0 or unheard[uav, user] < floor:
            continue
        gain = -prices[user] * math.log(1 / (1 + unheard[uav, user]) + terms.distortion)
        for at in range(len(chosen)):
            k, home = chosen[at], homes[chosen[at]]
            if gain <= most:
                break
            if terms.is_split and home != uav:
                continue
            error = max(1 - unheard[home, k], 1e-9)
            more = squared(cross[at, user]) / (1 + unheard[home, user])
            gain -= prices[k] * math.log1p(more / (error + terms.distortion))
            if (
                not terms.serves_all
                and (error + more) * (1 + max(terms.dl_floors[k], terms.ul_floors[k])) > 1
            ):
                gain = -np.inf
        if gain > most:
            best, most = uav * crowd + user, gain
    return best


@helper
def _heed(
    vectors: ComplexArray, scales: FloatArray, user: int, at: int, rows: ComplexArray, unheard: FloatArray
) -> None:
    """One UAV learns of the user who was chosen as number ``at``: a further row of Cholesky's factor."""
    row, shrink = rows[at], 1 / math.sqrt(1 + max(unheard[user], 0.0))
    for other in range(len(row)):
        row[other] = inner_product(vectors[user], vectors[other]) * (scales[user] * scales[other])
    for earlier in range(at):
        weight, before = rows[earlier, user].conjugate(), rows[earlier]
        for other in range(len(row)):
            row[other] -= weight * before[other]
    for other in range(len(row)):
        row[other] *= shrink
        unheard[other] -= squared(row[other])


@kernel("the scheduler for a fleet")
def _fill_group(
    terms: RadioTerms,
    vectors: ComplexArray,
    leaks: FloatArray,
    formation: IntArray,
    prices: FloatArray,
    kept: IntArray,
    group: IntArray,
) -> None:
    """The codes that are ``kept``, and then greedily whoever adds most."""
    uavs, crowd, width = len(formation), len(prices), len(group)
    scales, unheard = np.empty((uavs, crowd)), np.empty((uavs, crowd))
    rows, cross = np.zeros((uavs, width, crowd), np.complex128), np.empty((width, crowd), np.complex128)
    homes, loads, chosen = np.full(crowd, -1), np.zeros(uavs, np.int64), np.empty(width, np.int64)
    beams = min(terms.streams, -(-width // uavs))
    for uav in range(uavs):
        own, noise = vectors[formation[uav]], 0.0
        for user in range(crowd):
            noise += _design_power(terms, user, beams) * leaks[formation[uav], user]
        noise = 1 + noise / crowd * ((beams if terms.is_split else width) - 1)
        for user in range(crowd):
            gain = inner_product(own[user], own[user]).real
            unheard[uav, user] = min(gain * _design_power(terms, user, beams) / noise, _MOST_SNR)
            scales[uav, user] = math.sqrt(unheard[uav, user] / gain)
    for count in range(width):
        if count < len(kept):
            code = kept[count]
        else:
            code = _best_addition(terms, prices, homes, loads, chosen[:count], unheard, cross)
        if code < 0:
            break
        home, user = code // crowd, code % crowd
        shrink = 1 / math.sqrt(1 + max(unheard[home, user], 0.0))
        for uav in range(uavs):
            if uav == home or not terms.is_split:
                _heed(vectors[formation[uav]], scales[uav], user, count, rows[uav], unheard[uav])
        for at in range(count):
            row = rows[homes[chosen[at]], count]
            weight = row[chosen[at]].conjugate()
            for other in range(crowd):
                cross[at, other] -= weight * row[other]
        for other in range(crowd):
            cross[count, other] = rows[home, count, other] * shrink
        chosen[count], homes[user] = user, home
        loads[home] += 1
    if terms.serves_all and not terms.is_split:  # with everybody heeded, each takes the UAV that hears best
        for user in range(crowd):
            for uav in range(uavs):
                homes[user] = uav if unheard[uav, user] > unheard[homes[user], user] else homes[user]
    filled = 0
    for code in range(uavs * crowd):
        if homes[code % crowd] == code // crowd:
            group[filled], filled = code, filled + 1
    for at in range(filled, width):
        group[at] = -1


def schedule(
    terms: RadioTerms,
    vectors: ComplexArray,
    leaks: FloatArray,
    formation: IntArray,
    prices: FloatArray,
    width: int,
    draws: np.random.Generator,
    steps: int,
) -> IntArray:
    """A good group at these prices: the greedy one, after so many ``steps`` of a local search."""
    crowd, rates, missed = len(prices), np.empty((1, 1, width, 2)), np.empty((1, 1), np.int64)

    def judged(group: IntArray) -> tuple[int, float]:
        estimate(terms, vectors, leaks, formation[None], group[None], rates, missed)
        return -int(missed[0, 0]), float(rates[0, 0].sum(axis=1) @ prices[group % crowd])

    best = np.empty(width, np.int64)
    _fill_group(terms, vectors, leaks, formation, prices, best[:0], best)
    most = judged(best) if steps else (0, 0.0)
    for _ in range(steps):
        members, group = draws.permutation(best[best >= 0]), np.empty(width, np.int64)
        if terms.serves_all:
            members[0] = (members[0] + crowd * draws.integers(1, len(formation))) % (crowd * len(formation))
            group = np.sort(members)
        else:
            dropped, lowered = draws.integers(1, _MOST_REFILLED + 1), prices.copy()
            lowered[members[:1] % crowd] = 0
            _fill_group(terms, vectors, leaks, formation, lowered, members[dropped:], group)
        if (found := judged(group)) > most and group[0] >= 0:
            best, most = group, found
    return best
