"""One filter ``x ∝ (ridge I + Σ weight f fᵀ)⁻¹ mean``, what it passes, and the way back to its weights.

A filter has a place in the tables. Its own point's drift is no interference, so that weight is set apart.
"""

from aisac.compiled import helper
from aisac.physics.packs import Pack, Table, below, pack, sqrt
from aisac.physics.series import larger
from aisac.solvers.fast.robust.memory import Memory, Problem


@helper
def dot(left: Table, right: Table, length: int) -> Pack:
    total = pack(0.0)
    for i in range(length):
        total += left[i] * right[i]
    return total


@helper
def sum_outer(problem: Problem, memory: Memory, first: int, stop: int, total: Table) -> None:
    """``Σ weight f fᵀ`` over the rows of the points from ``first`` to ``stop``."""
    rank, weighted, entry = problem.rank, memory.scratch, 0
    for i in range(problem.axes):
        for point in range(first, stop):
            for row in range(point * rank, (point + 1) * rank):
                weighted[row] = memory.weight[min(row - point * rank, 1), point] * memory.rows[row, i]
        for j in range(i + 1):
            value = pack(0.0)
            for row in range(first * rank, stop * rank):
                value += weighted[row] * memory.rows[row, j]
            total[entry] = value
            entry += 1


@helper
def aim(problem: Problem, memory: Memory, place: int, point: int, own_drift: Pack, direction: Table) -> None:
    """Add the ridge and ``own_drift`` more of the point's drift to ``factor[place]``, and solve."""
    axes, factor, mean = problem.axes, below(memory.factor, place), point * problem.rank
    for row in range(mean + 1, mean + problem.rank):
        entry = 0
        for i in range(axes):
            weighted = own_drift * memory.rows[row, i]
            for j in range(i + 1):
                factor[entry + j] += weighted * memory.rows[row, j]
            entry += i + 1
    _factorise(factor, memory.ridge[place], axes)
    for i in range(axes):
        direction[i] = memory.rows[mean, i]
    _substitute(factor, direction, axes)
    per_length = 1.0 / sqrt(dot(direction, direction, axes))
    for i in range(axes):
        direction[i] *= per_length


@helper
def _factorise(factor: Table, ridge: Pack, size: int) -> None:
    """Cholesky in place, with the pivots as reciprocals. None is below the ridge but by rounding."""
    top = 0
    for j in range(size):
        pivot = factor[top + j] + ridge
        for k in range(j):
            pivot -= factor[top + k] * factor[top + k]
        factor[top + j] = inverse = 1.0 / sqrt(larger(pivot, ridge))
        row = top + j + 1
        for i in range(j + 1, size):
            value = factor[row + j]
            for k in range(j):
                value -= factor[row + k] * factor[top + k]
            factor[row + j] = value * inverse
            row += i + 1
        top += j + 1


@helper
def _substitute(factor: Table, vector: Table, size: int) -> None:
    row = 0
    for i in range(size):
        value = vector[i]
        for k in range(i):
            value -= factor[row + k] * vector[k]
        vector[i] = value * factor[row + i]
        row += i + 1
    for i in range(size - 1, -1, -1):
        row -= i + 1
        vector[i] = value = vector[i] * factor[row + i]
        for k in range(i):
            vector[k] -= value * factor[row + k]


@helper
def couple(problem: Problem, memory: Memory, place: int, first: int, direction: Table) -> None:
    """What the filter passes of each point from ``first`` on."""
    for point in range(first, problem.points):
        mean, drift = point * problem.rank, pack(0.0)
        for row in range(mean, mean + problem.rank):
            memory.amplitude[place, row] = value = dot(below(memory.rows, row), direction, problem.axes)
            if row == mean:
                memory.steady[place, point] = value * value
            else:
                drift += value * value
        memory.drift[place, point] = drift


@helper
def pull_back(problem: Problem, memory: Memory, place: int, first: int, direction: Table) -> None:
    """From ``d_steady`` and ``d_drift`` to ``d_weight``, by ``∂x / ∂weight = -M⁻¹ f fᵀx``.

    A mean row's weight is also in the ridge, times the point's white power.
    """
    rank, axes, pull, force = problem.rank, problem.axes, memory.scratch, below(memory.scratch, 1)
    along = pack(0.0)
    for point in range(first, problem.points):
        for row in range(point * rank, (point + 1) * rank):
            slope = memory.d_steady[place, point] if row == point * rank else memory.d_drift[place, point]
            force[row] = -2.0 * slope * memory.amplitude[place, row]
            along -= force[row] * memory.amplitude[place, row]
    for i in range(axes):
        value = along * direction[i]  # since the filter keeps its length
        for row in range(first * rank, problem.points * rank):
            value += force[row] * memory.rows[row, i]
        pull[i] = value
    _substitute(below(memory.factor, place), pull, axes)
    d_ridge = dot(pull, direction, axes)
    for point in range(first, problem.points):
        memory.d_weight[0, point], memory.d_weight[1, point] = d_ridge * memory.white[point], 0.0
        for row in range(point * rank, (point + 1) * rank):
            slope = dot(below(memory.rows, row), pull, axes) * memory.amplitude[place, row]
            memory.d_weight[min(row - point * rank, 1), point] += slope
