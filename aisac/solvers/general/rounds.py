"""The rounds of the augmented Lagrangian: climb the merit, move the prices, and stiffen the penalty."""

from functools import partial
from typing import NamedTuple

import numpy as np

from aisac.solvers.general.ascent import Recollection, ascend
from aisac.solvers.general.lagrangian import Attempts, Lagrangian

_STIFFENING, _MOST_PENALTY = 4.0, 1e7
_PROGRESS = 0.5  # the share of its violation that a round may leave without a stiffer penalty
_STUCK, _STUCK_PENALTY = 0.9, 300.0  # and the share that means, under such a penalty, that it will stay
_FAR = 0.1  # nats of violation, beyond which a stalled run stiffens twice as fast
_MOST_STEPS = 300
_LEAST_SPARE = 0.03  # of the amplitude. A spare beam of 0 has no slope, and could never take power back


class Precision(NamedTuple):
    """In nats. A run aims a ``margin`` inside its constraints, and ends within the ``gap`` of its best."""

    margin: float
    violation: float
    gap: float
    rounds: int


ROUGH = Precision(0.0, 0.03, 3e-3, 6)
EXACT = Precision(5e-5, 0.0, 1e-4, 24)
UNDER_ERRORS = Precision(1e-2, 0.0, 5e-3, 12)  # where the model itself is no closer


def converge(lagrangian: Lagrangian, runs: Attempts, precision: Precision) -> None:
    """In place. A run whose constraints cannot be kept ends with their least violation."""
    active, memory = np.arange(len(runs.cells)), Recollection.empty(runs.x)
    tolerance, before = np.full(len(active), max(1e-3, 3 * precision.gap)), np.full(len(active), np.inf)
    best, scene = runs.only(active), lagrangian.scene
    is_found = np.zeros(len(active), dtype=bool)
    spare = slice(scene.beams, scene.beams + scene.uavs)
    for turn in range(precision.rounds):
        if turn < 2:
            runs.x[active] = lagrangian.variables(runs.only(active)).signals.rows
            least = _LEAST_SPARE / np.sqrt(scene.antennas)
            runs.x[active, spare] = np.maximum(abs(runs.x[active, spare]), least)
            memory.taken[:] = 0
        slopes = partial(lagrangian.slopes, runs, precision.margin)
        ascend(
            lagrangian.links, runs.cells, runs.homes, runs.x, memory, active, slopes, tolerance, _MOST_STEPS
        )
        unevenness = lagrangian.settle(runs, precision.margin, active)
        violation, penalty = runs.violation[active], runs.penalty[active]
        gap = unevenness + (runs.prices[active] * abs(runs.slack[active] - precision.margin)).sum(axis=1)
        is_kept = violation <= precision.violation
        is_better = is_kept & (~is_found[active] | (runs.worth[active] > best.worth[active]))
        best.put(active[is_better], runs.only(active[is_better]))
        is_found[active[is_kept]] = True

        error = np.maximum(violation, unevenness)
        is_slow, is_stalled = error > _PROGRESS * before[active], error > _STUCK * before[active]
        stiffening = _STIFFENING ** (1.0 * is_slow + (is_stalled & (violation > _FAR)))
        runs.penalty[active] = np.minimum(penalty * stiffening, _MOST_PENALTY)
        is_stuck = is_stalled & (violation > _FAR / 10) & (penalty >= _STUCK_PENALTY)
        allowed = precision.gap * np.maximum(1, runs.prices[active].sum(axis=1))
        is_done = is_kept & (gap <= allowed) & (tolerance[active] <= precision.gap / 3)
        before[active] = np.where(error > 0, error, np.inf)
        # A climb that stops this short of the top leaves the constraints about a tenth of the error off.
        needed = np.where(
            runs.prices[active].any(axis=1) | (unevenness > 0),
            penalty * (0.1 * np.maximum(error, precision.margin + precision.violation)) ** 2,
            0,
        )
        tolerance[active] = np.where(needed > 0, np.minimum(needed, tolerance[active] / 3), precision.gap / 3)
        tolerance[active] = np.where(
            is_kept, np.minimum(tolerance[active], precision.gap / 3), tolerance[active]
        )
        if not len(active := active[~is_done & ~is_stuck]):
            break
    runs.put(np.flatnonzero(is_found), best.only(is_found))
