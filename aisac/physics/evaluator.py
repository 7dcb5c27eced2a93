"""The one evaluator: what a design delivers. docs/model.md has the equations.

It is compiled so that a cell's figures are the same to the last bit in any batch.
"""

import math
from typing import NamedTuple

import numpy as np

from aisac.arrays import BoolArray, ComplexArray, FloatArray
from aisac.compiled import helper, kernel
from aisac.physics.scene import Radio, Scene
from aisac.physics.steering import fill_steering

TOLERANCE = 1e-6  # relative, on the floors and the budget


class Beams(NamedTuple):
    """Designs for a batch of cells, each of shape (cells, users + targets, antennas), users first.

    ``transmit`` holds w and r in sqrt(W). ``receive`` holds v and u, whose lengths do not matter.
    """

    transmit: ComplexArray
    receive: ComplexArray


class Figures(NamedTuple):
    """What designs deliver, along cells. SINRs are plain ratios and throughputs bit/s/Hz."""

    throughput_dl: FloatArray
    throughput_ul: FloatArray
    power: FloatArray
    sinr_dl: FloatArray  # (cells, users)
    sinr_ul: FloatArray  # (cells, users)
    sinr_sensing: FloatArray  # (cells, targets)
    feasible: BoolArray

    @property
    def throughput(self) -> FloatArray:
        return self.throughput_dl + self.throughput_ul


def assess(scene: Scene, points: FloatArray, beams: Beams) -> Figures:
    """Evaluate one design at each of the UAV positions ``points``, shape (cells, 2)."""
    cells, users, radio = len(points), len(scene.users), scene.radio
    figures = Figures(
        throughput_dl=np.zeros(cells),
        throughput_ul=np.zeros(cells),
        power=np.zeros(cells),
        sinr_dl=np.empty((cells, users)),
        sinr_ul=np.empty((cells, users)),
        sinr_sensing=np.empty((cells, len(scene.targets))),
        feasible=np.empty(cells, dtype=bool),
    )
    shape = (cells, users + len(scene.targets), scene.antennas)
    if any(array.shape != shape for array in beams):
        raise ValueError(f"beams must have shape {shape}")
    transmit, receive = (np.require(array, complex, ["C", "W"]) for array in beams)
    _assess(radio, scene.array_shape, *scene.geometry(points), transmit, receive, figures)
    slack = 1 - TOLERANCE
    figures.feasible[:] = (
        (figures.power <= radio.budget * (1 + TOLERANCE))
        & (figures.sinr_dl >= radio.dl_floor * slack).all(axis=1)
        & (figures.sinr_ul >= radio.ul_floor * slack).all(axis=1)
        & (figures.sinr_sensing >= radio.sensing_floor * slack).all(axis=1)
    )
    return figures


@helper
def _squared_product(left: ComplexArray, right: ComplexArray) -> float:
    """``|leftᴴ right|²``."""
    real = imaginary = 0.0
    for q in range(len(left)):
        real += left[q].real * right[q].real + left[q].imag * right[q].imag
        imaginary += left[q].real * right[q].imag - left[q].imag * right[q].real
    return real * real + imaginary * imaginary


@helper
def _squared_norm(vector: ComplexArray) -> float:
    total = 0.0
    for q in range(len(vector)):
        total += vector[q].real ** 2 + vector[q].imag ** 2
    return total


@helper
def _couple(vectors: ComplexArray, beams: ComplexArray, gains: FloatArray, coupling: FloatArray) -> None:
    """``coupling[i, b] = gain_i |a_iᴴ beam_b|²``."""
    for point in range(len(vectors)):
        for beam in range(len(beams)):
            coupling[point, beam] = gains[point] * _squared_product(vectors[point], beams[beam])


@helper
def _sum_but(terms: FloatArray, first: int, stop: int, left_out: int) -> float:
    """Summed without the wanted term, since subtracting it afterwards would cancel eleven digits."""
    total = 0.0
    for index in range(first, stop):
        if index != left_out:
            total += terms[index]
    return total


@kernel("the evaluator")
def _assess(
    radio: Radio,
    array_shape: tuple[int, int],
    cosines: FloatArray,
    gains: FloatArray,
    transmit: ComplexArray,
    receive: ComplexArray,
    out: Figures,
) -> None:
    cells, count, antennas = transmit.shape
    users = out.sinr_dl.shape[1]
    vectors = np.empty((count, antennas), np.complex128)
    sent, heard = np.empty((count, count)), np.empty((count, count))
    lit, own = np.empty(count), np.empty(count)
    for cell in range(cells):
        fill_steering(cosines[cell], array_shape, vectors)
        _couple(vectors, transmit[cell], gains[cell], sent)
        _couple(vectors, receive[cell], gains[cell], heard)
        for beam in range(count):
            out.power[cell] += _squared_norm(transmit[cell, beam])
        for j in range(users, count):
            lit[j] = _sum_but(sent[j], 0, count, -1) / gains[cell, j]
            own[j] = (_sum_but(sent[j], 0, users, -1) + sent[j, j]) / gains[cell, j]

        for k in range(users):
            downlink = sent[k, k] / (_sum_but(sent[k], 0, count, k) + radio.noise)
            signal = radio.user_power * heard[k, k]
            rest = radio.noise * _squared_norm(receive[cell, k])
            for i in range(users):
                rest += radio.user_power * heard[i, k] if i != k else 0.0
            echo = 0.0
            for j in range(users, count):
                echo += heard[j, k] * lit[j] if radio.overlap > 0 else 0.0
            uplink, clear = signal / (rest + echo), signal / rest
            out.sinr_dl[cell, k], out.sinr_ul[cell, k] = downlink, uplink
            nats = radio.overlap * math.log1p(uplink) + (1 - radio.overlap) * math.log1p(clear)
            out.throughput_dl[cell] += 2 * radio.dl_share * math.log1p(downlink) / math.log(2)
            out.throughput_ul[cell] += 2 * (1 - radio.dl_share) * nats / math.log(2)

        for j in range(users, count):
            clutter = radio.noise * _squared_norm(receive[cell, j])
            for i in range(users, count):
                clutter += heard[i, j] * own[i] if i != j else 0.0
            out.sinr_sensing[cell, j - users] = radio.processing_gain * heard[j, j] * own[j] / clutter
