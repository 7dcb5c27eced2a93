"""A link's vector in a block of draws. Row 0 of ``vector`` holds its real parts, and row 1 the imaginary."""

import math

from aisac.base.arrays import ComplexArray, FloatArray
from aisac.compiled import helper
from aisac.compiled.series import half_turns, larger
from aisac.compiled.simd import Simd, Table, like


@helper
def orient(frame: FloatArray, in_body: Table, axes: Table) -> None:
    """The array's axes, from the UAV's frame into east, north and up."""
    for first in (0, 3, 6):
        right, forward, up = in_body[first], in_body[first + 1], in_body[first + 2]
        for part in range(3):
            axes[first + part] = right * frame[0, part] + forward * frame[1, part] + up * frame[2, part]


@helper
def steer(columns: int, rows: int, along: Simd, across: Simd, vector: Table) -> None:
    """The first half of the elements, as real and imaginary parts in turn: that is the folded vector."""
    antennas = columns * rows
    real, imaginary = half_turns(along * ((columns - 1) / 2) + across * ((rows - 1) / 2))
    vector[0], vector[1] = math.sqrt(2) * real, math.sqrt(2) * imaginary
    filled = 1
    for axis in range(2 if rows > 1 else 1):
        real, imaginary = half_turns(0.0 - (across if axis else along))
        stop = min(antennas if axis else columns, antennas // 2)
        while filled < stop:
            for q in range(min(filled, stop - filled)):
                left, right = vector[2 * q], vector[2 * q + 1]
                vector[2 * (filled + q)] = left * real - right * imaginary
                vector[2 * (filled + q) + 1] = left * imaginary + right * real
            filled = min(2 * filled, stop)
            real, imaginary = (real - imaginary) * (real + imaginary), 2.0 * real * imaginary
    if antennas % 2:
        vector[antennas - 1] = 1.0


@helper
def turn(given: ComplexArray, phases: Table, vector: Table) -> None:
    """A given vector, each element times that of the folded steering vector ``phases``."""
    last = len(given) - 1
    for q in range(len(given)):
        half = min(q, last - q)
        real, imaginary = like(vector, 1.0), like(vector, 0.0)
        if 2 * q != last:
            real = phases[2 * half] * math.sqrt(0.5)
            imaginary = phases[2 * half + 1] * (math.sqrt(0.5) if q == half else -math.sqrt(0.5))
        vector[0, q] = real * given[q].real - imaginary * given[q].imag
        vector[1, q] = real * given[q].imag + imaginary * given[q].real


@helper
def turn_elements(
    planned: ComplexArray, places: FloatArray, along: Simd, across: Simd, down: Simd, vector: Table
) -> None:
    """The vector of any array, after its cosines have changed by so much."""
    for q in range(len(planned)):
        real, imaginary = half_turns(
            0.0 - (along * places[q, 0] + across * places[q, 1] + down * places[q, 2])
        )
        vector[0, q] = real * planned[q].real - imaginary * planned[q].imag
        vector[1, q] = real * planned[q].imag + imaginary * planned[q].real


@helper
def element_gain(series: FloatArray, least: float, down: Simd) -> Simd:
    """`AntennaArray.gain_series` at a cosine, by Clenshaw's recurrence."""
    x = (larger(down, like(down, least)) - least) * (2 / (1 - least)) - 1.0
    last = before = like(down, 0.0)
    for order in range(len(series) - 1, 0, -1):
        last, before = 2.0 * x * last - before + series[order], last
    return larger(x * last - before + series[0], like(down, 0.0))


@helper
def add_scatter(
    deviation: float, normals: Table, antennas: int, length: int, axes: int, vector: Table
) -> None:
    """Add the scatter to the antennas or, for a large array, to the axes that follow them."""
    for q in range(antennas, length):
        vector[0, q] = vector[1, q] = 0.0
    for axis in range(axes):
        vector[0, length - axes + axis] += deviation * normals[2 + 2 * axis]
        vector[1, length - axes + axis] += deviation * normals[3 + 2 * axis]
