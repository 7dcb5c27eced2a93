"""The most users whose demands one slot can meet: a tabu search over who is admitted.

With ``a[g, j]`` the part of demand j that a whole slot of group g meets, the least time that meets a set S
of demands is ``max Σ_S λ`` subject to ``aλ ≤ 1`` and ``λ ≥ 0``. Admitting or dropping a user changes only
that objective, so the simplex method goes on from its last basis and needs a few pivots a step. A general
solver's setup alone would take longer than a hundred steps.
"""

from typing import NamedTuple

import numpy as np

from aisac.base.arrays import BoolArray, FloatArray, IntArray
from aisac.compiled import helper, kernel

WHOLE_SLOT = 1 - 1e-6  # so that rounding leaves nobody short
_TINY = 1e-9
_LONGEST_TABU = 7  # steps for which a user is not moved back


class Admission(NamedTuple):
    """``times`` are the least that meet the demands, by group. ``costs`` is each user's part in their sum."""

    is_served: BoolArray
    times: FloatArray
    costs: FloatArray


class _Simplex(NamedTuple):
    """Variables are numbered by demand, and then by group for the slacks."""

    tableau: FloatArray  # (groups + 1, demands + 1): the reduced costs below, and the values on the right
    basic: IntArray
    nonbasic: IntArray
    is_in: BoolArray  # by user
    costs: FloatArray  # by user
    surplus: FloatArray  # by variable: a demand's `a·times`, or a group's time
    lengths: FloatArray  # of the columns, squared: the steepest edge takes a fraction of the pivots


def admit(
    met: FloatArray, steps: int, start: BoolArray | None = None, liking: FloatArray | None = None
) -> Admission:
    """For ``met`` of shape (groups, users, directions), from the set ``start`` or from everybody.

    Of sets of one size it seeks that with most ``liking``, which is between 0 and 1 for each user.
    """
    groups, users, directions = met.shape
    found = Admission(np.zeros(users, dtype=bool), np.zeros(groups), np.zeros(users))
    able = np.flatnonzero((met.max(axis=0, initial=0) * WHOLE_SLOT >= 1).all(axis=1))
    if not len(able):
        return found
    useful = np.flatnonzero(met[:, able].any(axis=(1, 2)))
    parts = met[np.ix_(useful, able)].reshape(len(useful), -1)
    (rows, columns), draw = parts.shape, np.random.default_rng(0)
    tableau = np.ascontiguousarray(np.pad(parts, (0, 1)))
    tableau[:-1, -1] = 1 + _TINY * draw.random(rows)  # unequal, so that the pivots do not cycle
    is_in = np.ones(len(able), dtype=bool) if start is None else start[able]
    numbers = np.arange(columns + rows)
    found_by_pivots = np.zeros(len(able)), np.zeros(len(numbers)), 1 + np.square(tableau).sum(axis=0)
    state = _Simplex(tableau, numbers[columns:], numbers[:columns], is_in, *found_by_pivots)
    best = Admission(np.zeros(len(able), dtype=bool), np.zeros(rows), np.zeros(len(able)))
    likings = np.zeros(len(able)) if liking is None else liking[able].astype(float)
    noise, free_from = draw.random(4093), np.zeros(len(able), dtype=np.int64)
    _search(state, parts.max(axis=0), directions, likings, steps, noise, free_from, best)
    found.is_served[able], found.times[useful], found.costs[able] = best
    return found


@kernel("the search for who is served")
def _search(
    state: _Simplex,
    peaks: FloatArray,
    directions: int,
    likings: FloatArray,
    steps: int,
    noise: FloatArray,
    free_from: IntArray,
    best: Admission,
) -> None:
    """While the set fits the slot, admit the user who lacks least. Otherwise drop the one who costs most.

    ``steps`` count from the first set that fits.
    """
    users, record, step, drawn = len(state.is_in), -1.0, 0, 0
    while step <= steps:
        time = _solve(state, directions)
        fits, worth, is_full = time <= WHOLE_SLOT, 1e-3 * (1 - time) / (users + 1), True
        for user in range(users):
            worth += 1 + likings[user] / (users + 1) if state.is_in[user] else 0.0
            is_full &= state.is_in[user]
        if fits and worth > record:
            record = worth
            for user in range(users):
                best.is_served[user], best.costs[user] = state.is_in[user], state.costs[user]
            for group in range(len(best.times)):
                best.times[group] = max(state.surplus[len(peaks) + group], 0.0)
        if fits and is_full:
            return
        step += 1 if record >= 0 else 0
        chosen, top = -1, -np.inf
        for user in range(users):
            if state.is_in[user] == fits:
                continue
            drawn += 1
            measure = state.costs[user]
            for demand in range(user * directions, (user + 1) * directions if fits else 0):
                measure += max(1 - state.surplus[demand], 0.0) / peaks[demand]
            measure *= (1 + (record >= 0) * noise[drawn % len(noise)]) / (1 + 3 * likings[user])
            score = (-measure if fits else measure) - 1e6 * (free_from[user] > step)
            if score > top:
                chosen, top = user, score
        state.is_in[chosen] = fits
        free_from[chosen] = step + 1 + int(noise[(drawn + step) % len(noise)] * _LONGEST_TABU)


@helper
def _solve(state: _Simplex, directions: int) -> float:
    """The least time for the users who are in, with their ``costs`` and every ``surplus``."""
    tableau, basic, nonbasic = state.tableau, state.basic, state.nonbasic
    rows, columns = len(basic), len(nonbasic)
    reduced = tableau[rows]
    for column in range(columns + 1):
        reduced[column] = -_demanded(state, nonbasic[column], directions) if column < columns else 0.0
    for row in range(rows):
        for column in range(columns + 1 if _demanded(state, basic[row], directions) else 0):
            reduced[column] += tableau[row, column]
    for _ in range(20 * (rows + columns)):
        entering, steepest, leaving, least = -1, 0.0, -1, np.inf
        for column in range(columns):
            if reduced[column] < -_TINY and reduced[column] ** 2 > steepest * state.lengths[column]:
                entering, steepest = column, reduced[column] ** 2 / state.lengths[column]
        for row in range(rows if entering >= 0 else 0):
            if tableau[row, entering] > _TINY and tableau[row, columns] < least * tableau[row, entering]:
                leaving, least = row, tableau[row, columns] / tableau[row, entering]
        if leaving < 0:
            break
        _pivot(tableau, leaving, entering, state.lengths)
        basic[leaving], nonbasic[entering] = nonbasic[entering], basic[leaving]
    for user in range(len(state.costs)):
        state.costs[user] = 0.0
    for column in range(columns):
        state.surplus[nonbasic[column]] = reduced[column] + _demanded(state, nonbasic[column], directions)
    for row in range(rows):
        state.surplus[basic[row]] = _demanded(state, basic[row], directions)
        if state.surplus[basic[row]]:
            state.costs[basic[row] // directions] += tableau[row, columns]
    return float(reduced[columns])


@helper
def _demanded(state: _Simplex, variable: int, directions: int) -> float:
    return 1.0 if variable < len(state.nonbasic) and state.is_in[variable // directions] else 0.0


@helper
def _pivot(tableau: FloatArray, leaving: int, entering: int, lengths: FloatArray) -> None:
    pivot_row, scale = tableau[leaving], 1 / tableau[leaving, entering]
    pivot_row[entering] = 1.0
    for column in range(len(pivot_row)):
        pivot_row[column] *= scale
        lengths[column] = 1.0
    for row in range(len(tableau)):
        other, factor = tableau[row], tableau[row, entering]
        if row != leaving and factor != 0:
            other[entering] = 0.0
            for column in range(len(other)):
                other[column] -= factor * pivot_row[column]
        for column in range(len(other) if row < len(tableau) - 1 else 0):
            lengths[column] += other[column] * other[column]
