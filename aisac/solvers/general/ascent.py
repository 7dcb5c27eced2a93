"""L-BFGS for many designs at once, whose merit the caller evaluates between the steps.

At a high SNR a null is a million times sharper than a main lobe. So each row's step is filtered by the
inverse of the covariance of the points that it bears on, as an MMSE filter would be, and the remembered
steps only have to learn how the rows bear on each other.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Self

import numba
import numpy as np

from aisac.base.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from aisac.compiled import helper, kernel
from aisac.solvers.general.model import MeanLinks

MEMORY = 16
_FILTERS_LAST = 3  # steps
_SUFFICIENT = 1e-4  # of the gain that the slope promises
_MOST_RETREATS = 12
_QUIET_STEPS = 2  # in a row, each of which gains and promises less than the tolerance


class Slopes(NamedTuple):
    """A merit at some designs, with its gradient and what `pull_back` tells of its curvature."""

    merit: FloatArray
    gradient: ComplexArray
    stiffness: FloatArray  # (designs, rows, points)
    loading: FloatArray  # (designs, rows, antennas): the curvature in every direction
    scales: FloatArray


class Recollection(NamedTuple):
    """The steps that each design remembers, with the falls of its gradient along them."""

    steps: FloatArray  # (designs, MEMORY, numbers)
    falls: FloatArray
    curvatures: FloatArray  # (designs, MEMORY)
    taken: IntArray

    @classmethod
    def empty(cls, x: ComplexArray) -> Self:
        steps, falls = np.empty((2, len(x), MEMORY, 2 * math.prod(x.shape[1:])))
        return cls(steps, falls, np.empty((len(x), MEMORY)), np.zeros(len(x), dtype=np.int64))


class _Climb(NamedTuple):
    x: ComplexArray
    trial: ComplexArray
    gradient: ComplexArray
    direction: ComplexArray
    factors: ComplexArray  # (designs, rows, antennas, antennas)
    merit: FloatArray
    length: FloatArray  # of the step being tried, and 0 before the first
    promise: FloatArray  # the slope along the direction
    tolerance: FloatArray
    counts: IntArray  # (designs, 3): steps taken, retreats within this one, and quiet ones in a row


def ascend(
    links: MeanLinks,
    cells: IntArray,
    homes: IntArray,
    x: ComplexArray,
    memory: Recollection,
    active: IntArray,
    evaluate: Callable[[IntArray, ComplexArray], Slopes],
    tolerance: FloatArray,
    most_steps: int,
) -> None:
    """Move the ``active`` designs of ``x`` uphill, until a step is worth less than their ``tolerance``."""
    vectors = x.copy(), np.empty_like(x), np.empty_like(x)
    factors, numbers = np.empty((*x.shape, x.shape[2]), complex), np.zeros((3, len(x)))
    climb = _Climb._make([x, *vectors, factors, *numbers, tolerance, np.zeros((len(x), 3), dtype=np.int64)])
    for _ in range(most_steps):
        if not len(active):
            break
        goes_on = np.empty(len(active), dtype=bool)
        _step(links, cells, homes, climb, memory, active, evaluate(active, climb.trial[active]), goes_on)
        active = active[goes_on]


@kernel("the general search's steps")
def _step(
    links: MeanLinks,
    cells: IntArray,
    homes: IntArray,
    climb: _Climb,
    memory: Recollection,
    active: IntArray,
    found: Slopes,
    goes_on: BoolArray,
) -> None:
    weights, filtered = np.empty(MEMORY), np.empty_like(climb.x[0])
    for at, run in enumerate(active):
        x, trial, direction = _flat(climb.x[run]), _flat(climb.trial[run]), _flat(climb.direction[run])
        gradient, new = _flat(climb.gradient[run]), _flat(found.gradient[at])
        counts, length = climb.counts[run], climb.length[run]
        gain = found.merit[at] - climb.merit[run] if length else math.inf
        if length and not gain >= _SUFFICIENT * length * climb.promise[run]:
            # To the top of the parabola through what is known, within bounds that NaN cannot pass.
            fraction = climb.promise[run] * length / (2 * (climb.promise[run] * length - gain))
            climb.length[run] *= min(fraction, 0.5) if fraction > 0.1 else 0.1
            counts[1] += 1
            goes_on[at] = counts[1] < _MOST_RETREATS
            memory.taken[run] *= goes_on[at]
        else:
            if length:
                _remember(memory, run, x, trial, gradient, new)
            _copy(trial, x)
            _copy(new, gradient)
            climb.merit[run] = found.merit[at]
            for row in range(homes.shape[1] if counts[0] % _FILTERS_LAST == 0 else 0):
                covariances, factor = links.covariances[cells[run], homes[run, row]], climb.factors[run, row]
                _factorise(covariances, found.stiffness[at, row], found.loading[at, row], factor)
                for p in range(len(factor)):
                    for q in range(p + 1):
                        factor[p, q] *= found.scales[at, row, p]
            _copy(gradient, direction)
            _direct(
                memory,
                run,
                climb.factors[run],
                climb.direction[run],
                direction,
                filtered,
                _flat(filtered),
                weights,
            )
            climb.promise[run], climb.length[run] = _dot(gradient, direction), 1.0
            is_quiet = max(gain if length else 0.0, climb.promise[run]) < climb.tolerance[run]
            counts[0], counts[1], counts[2] = counts[0] + 1, 0, counts[2] + 1 if is_quiet else 0
            goes_on[at] = counts[2] < _QUIET_STEPS and climb.promise[run] > 1e-6 * climb.tolerance[run]
        for index in range(len(x)):
            trial[index] = x[index] + climb.length[run] * direction[index]


@kernel("the general search's starts")
def filter_rows(
    links: MeanLinks, cells: IntArray, homes: IntArray, stiffness: FloatArray, rows: ComplexArray
) -> None:
    """Multiply each row by ``(I + Σ stiffness · covariances)⁻¹``, in place."""
    antennas = rows.shape[2]
    factor, ones = np.empty((antennas, antennas), np.complex128), np.ones(antennas)
    for design in range(len(rows)):
        for row in range(rows.shape[1]):
            _factorise(
                links.covariances[cells[design], homes[design, row]], stiffness[design, row], ones, factor
            )
            _solve(factor, rows[design, row])


@numba.njit(inline="always")
def _flat(rows: ComplexArray) -> FloatArray:
    return rows.reshape(-1).view(np.float64)


@helper
def _copy(source: FloatArray, out: FloatArray) -> None:
    for index in range(len(out)):
        out[index] = source[index]


@helper
def _dot(left: FloatArray, right: FloatArray) -> float:
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total


@helper
def _add(factor: float, source: FloatArray, out: FloatArray) -> None:
    for index in range(len(out)):
        out[index] += factor * source[index]


@helper
def _remember(
    memory: Recollection, run: int, x: FloatArray, trial: FloatArray, gradient: FloatArray, new: FloatArray
) -> None:
    """Unless the merit does not curve downwards along the step."""
    curvature = promised = 0.0
    for index in range(len(x)):
        curvature += (trial[index] - x[index]) * (gradient[index] - new[index])
        promised += (trial[index] - x[index]) * gradient[index]
    if curvature > 1e-3 * promised:
        slot = memory.taken[run] % MEMORY
        for index in range(len(x)):
            memory.steps[run, slot, index] = trial[index] - x[index]
            memory.falls[run, slot, index] = gradient[index] - new[index]
        memory.curvatures[run, slot] = curvature
        memory.taken[run] += 1


@helper
def _direct(
    memory: Recollection,
    run: int,
    factors: ComplexArray,
    rows: ComplexArray,
    direction: FloatArray,
    scratch: ComplexArray,
    flat_scratch: FloatArray,
    weights: FloatArray,
) -> None:
    """The two loops of L-BFGS, from the gradient to the direction. ``rows`` is a view of ``direction``."""
    newest, kept = memory.taken[run] - 1, min(memory.taken[run], MEMORY)
    steps, falls, curvatures = memory.steps[run], memory.falls[run], memory.curvatures[run]
    for age in range(kept):
        slot = (newest - age) % MEMORY
        weights[slot] = _dot(steps[slot], direction) / curvatures[slot]
        _add(-weights[slot], falls[slot], direction)
    for row in range(len(rows)):
        _solve(factors[row], rows[row])
    if kept:
        _copy(falls[newest % MEMORY], flat_scratch)
        for row in range(len(rows)):
            _solve_lower(factors[row], scratch[row])
        size = min(curvatures[newest % MEMORY] / _dot(flat_scratch, flat_scratch), 4.0)
        for index in range(len(direction)):
            direction[index] *= size
    for age in range(kept - 1, -1, -1):
        slot = (newest - age) % MEMORY
        _add(weights[slot] - _dot(falls[slot], direction) / curvatures[slot], steps[slot], direction)


@helper
def _factorise(
    covariances: ComplexArray, stiffness: FloatArray, loading: FloatArray, out: ComplexArray
) -> None:
    """The lower Cholesky factor of ``diag(loading) + Σ stiffness · covariances``."""
    size, total = len(out), 0.0
    for p in range(size):
        for q in range(size):
            out[p, q] = 0.0
    for point in range(len(stiffness)):
        weight = stiffness[point]
        total += weight
        for p in range(size if weight else 0):
            for q in range(size):
                out[p, q] += complex(
                    weight * covariances[point, p, q].real, weight * covariances[point, p, q].imag
                )
    for p in range(size):
        least = loading[p] + 1e-14 * total  # which rounding cannot undo
        for q in range(p):
            value = out[p, q]
            for k in range(q):
                value -= out[p, k] * out[q, k].conjugate()
            out[p, q] = value * (1 / out[q, q].real)
        pivot = out[p, p].real + least
        for k in range(p):
            pivot -= out[p, k].real ** 2 + out[p, k].imag ** 2
        out[p, p] = math.sqrt(max(pivot, least))


@helper
def _solve_lower(factor: ComplexArray, vector: ComplexArray) -> None:
    for p in range(len(vector)):
        value = vector[p]
        for q in range(p):
            value -= factor[p, q] * vector[q]
        vector[p] = value * (1 / factor[p, p].real)


@helper
def _solve(factor: ComplexArray, vector: ComplexArray) -> None:
    _solve_lower(factor, vector)
    for p in range(len(vector) - 1, -1, -1):
        vector[p] = value = vector[p] * (1 / factor[p, p].real)
        for q in range(p):
            vector[q] -= factor[p, q].conjugate() * value
