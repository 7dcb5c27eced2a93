"""The response of a lattice of elements, and how it folds to real numbers."""

import cmath
import math

import numpy as np

from aisac.base.arrays import ComplexArray, FloatArray
from aisac.compiled import helper, kernel


def steering(cosines: FloatArray, lattice: tuple[int, int]) -> ComplexArray:
    """Steering vectors ``exp(-jπ (m u + n v))``, with element (m, n) at index ``n · columns + m``.

    A vertical array is a single line, for which this is the paper's ``exp(-jπ q cos θ)``.

    Parameters
    ----------
    cosines : (..., 2)
        Direction cosines (u, v) along the array's axes.
    lattice
        Elements along those axes: (columns, rows).

    Returns
    -------
    (..., antennas)
    """
    flat = np.array(cosines, dtype=float).reshape(-1, 2)
    vectors = np.empty((len(flat), lattice[0] * lattice[1]), dtype=complex)
    _steer(flat, lattice, vectors)
    return vectors.reshape(*cosines.shape[:-1], vectors.shape[-1])


def folded(vectors: ComplexArray) -> ComplexArray:
    """Coordinates of the same lengths and products, real for a vector that reads backwards as its conjugate.

    For such a vector they are √2 times the first half's real and imaginary parts, then any middle element.
    """
    antennas, half = vectors.shape[-1], vectors.shape[-1] // 2
    front, back, out = vectors[..., :half], vectors[..., : -half - 1 : -1], np.empty(vectors.shape, complex)
    out[..., : 2 * half : 2], out[..., 1::2] = (
        (front + back) * math.sqrt(0.5),
        (back - front) * (1j * math.sqrt(0.5)),
    )
    out[..., 2 * half :] = vectors[..., half : antennas - half]
    return out


def unfolded(coordinates: FloatArray) -> ComplexArray:
    """The vectors that `folded` turns into these real coordinates."""
    paired = coordinates.shape[-1] // 2 * 2
    front = (coordinates[..., :paired:2] + 1j * coordinates[..., 1::2]) * math.sqrt(0.5)
    return np.concatenate([front, coordinates[..., paired:], front[..., ::-1].conj()], axis=-1)


@helper
def fill_steering(cosines: FloatArray, lattice: tuple[int, int], vectors: ComplexArray) -> None:
    """`steering` for compiled callers: (points, 2) into (points, antennas)."""
    columns, rows = lattice
    for point in range(len(vectors)):
        vector = vectors[point]
        vector[0] = 1.0
        _repeat_turned(vector, 1, columns, cosines[point, 0])
        _repeat_turned(vector, columns, columns * rows, cosines[point, 1])


@helper
def _repeat_turned(vector: ComplexArray, filled: int, length: int, cosine: float) -> None:
    """Double the filled part until it reaches ``length``, which costs one sine and not one an element."""
    turn = cmath.rect(1.0, -math.pi * cosine) if filled < length else 1.0 + 0.0j
    while filled < length:
        rest = vector[filled:]
        for index in range(min(filled, length - filled)):
            rest[index] = vector[index] * turn
        filled *= 2
        turn *= turn


@kernel("the steering vectors")
def _steer(cosines: FloatArray, lattice: tuple[int, int], vectors: ComplexArray) -> None:
    fill_steering(cosines, lattice, vectors)
