"""The two kernels, each for a batch of cells: one for steering vectors, and one for any complex vectors.

Both take ``gains`` (cells, points), with all the powers and noises in them, and ``ul_gains`` (cells, users).
They fill ``out``, whose beams must be zero. With an effort of 0 they fill ``proved_infeasible`` alone.
"""

import math
from typing import Any, NamedTuple

import numba
import numpy as np

from aisac.base.arrays import BoolArray, ComplexArray, FloatArray
from aisac.compiled import kernel
from aisac.physics.steering import fill_steering
from aisac.solvers.exact.cell import describe_cell, solve_cell
from aisac.solvers.exact.span import enter_span, fold, leave_span, unfold
from aisac.solvers.exact.vectors import set_scaled
from aisac.solvers.exact.workspace import Work


class Outputs(NamedTuple):
    transmit: ComplexArray  # for a budget of 1
    receive: ComplexArray
    proved_infeasible: BoolArray
    history: FloatArray  # (cells, MOST_HISTORY), padded with NaN


@kernel("the fast solver")
def solve_steering(
    memory: tuple[Any, ...],
    lattice: tuple[int, int],
    cosines: FloatArray,
    gains: FloatArray,
    ul_gains: FloatArray,
    out: Outputs,
) -> None:
    work, (cells, count, antennas) = _work(memory, 0.0), out.transmit.shape
    cell, search = work.cell, work.search
    vectors = np.empty((count, antennas), np.complex128)
    reflectors, real = np.empty((count, antennas)), np.empty(antennas)
    for index in range(cells):
        describe_cell(work, gains[index], ul_gains[index])
        fill_steering(cosines[index], lattice, vectors)
        for point in range(cell.points):
            fold(vectors[cell.place[point]], reflectors[point])
        enter_span(work, reflectors)
        out.proved_infeasible[index] = solve_cell(work, out.history[index])
        for point in range(cell.points if cell.effort else 0):
            place = index, cell.place[point]
            leave_span(search.transmit[point], cell.points, reflectors, real)
            unfold(real, out.transmit[place])
            leave_span(search.receive[point], cell.points, reflectors, real)
            unfold(real, out.receive[place])


@kernel("the fast solver for complex channels")
def solve_complex(
    memory: tuple[Any, ...], vectors: ComplexArray, gains: FloatArray, ul_gains: FloatArray, out: Outputs
) -> None:
    work, (cells, count, antennas) = _work(memory, 1j), out.transmit.shape
    cell, search = work.cell, work.search
    reflectors = np.empty((count, antennas), np.complex128)
    for index in range(cells):
        describe_cell(work, gains[index], ul_gains[index])
        for point in range(cell.points):
            set_scaled(
                reflectors[point], 1 / math.sqrt(antennas), vectors[index, cell.place[point]], antennas
            )
        enter_span(work, reflectors)
        out.proved_infeasible[index] = solve_cell(work, out.history[index])
        for point in range(cell.points if cell.effort else 0):
            place = index, cell.place[point]
            leave_span(search.transmit[point], cell.points, reflectors, out.transmit[place])
            leave_span(search.receive[point], cell.points, reflectors, out.receive[place])


@numba.njit(inline="always")  # a function cannot return records
def _work(memory: tuple[Any, ...], unit: Any) -> Work:
    cell, transmit, sensing, design, free, sqp, search, screen = memory
    return Work(cell[0], transmit[0], sensing[0], design[0], free[0], sqp[0], search[0], screen[0], unit)
