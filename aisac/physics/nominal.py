"""The evaluator's equations where nothing is random."""

import math

import numpy as np

from aisac.base.arrays import ComplexArray, FloatArray
from aisac.compiled import helper, kernel
from aisac.physics.channel import Channel
from aisac.physics.radio import Radio
from aisac.physics.trials import Trials

_TINY = 1e-300  # in a denominator, so that a beam or a gain of 0 gives an SINR of 0


def nominal_trial(channel: Channel, transmit: ComplexArray, receive: ComplexArray) -> Trials:
    """What beams deliver on the channel as it is, in the form of a single draw."""
    scene, cells, users = channel.scene, len(transmit), len(channel.scene.users)
    sinr, rates = np.empty((cells, users + scene.points)), np.empty((cells, 2, users))
    _fill(scene.radio, channel.vectors, channel.gains, transmit, receive, sinr, rates)
    return Trials(sinr[..., None], rates[..., None])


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
def _fill(
    radio: Radio,
    vectors: ComplexArray,
    gains: FloatArray,
    transmit: ComplexArray,
    receive: ComplexArray,
    sinr: FloatArray,
    rates: FloatArray,
) -> None:
    count, users = transmit.shape[1], len(radio.user_power)
    sent, heard = np.empty((count, count)), np.empty((count, count))
    # What all beams put on a target, and the part of it that counts for that target's own echo.
    illumination, useful = np.empty(count), np.empty(count)
    for cell in range(len(vectors)):
        _couple(vectors[cell], transmit[cell], gains[cell], sent)
        _couple(vectors[cell], receive[cell], gains[cell], heard)
        for j in range(users, count):
            illumination[j] = _sum_but(sent[j], 0, count, -1) / (gains[cell, j] + _TINY)
            useful[j] = (_sum_but(sent[j], 0, users, -1) + sent[j, j]) / (gains[cell, j] + _TINY)

        for k in range(users):
            rest = _sum_but(sent[k], 0, count, k) + radio.dl_noise
            downlink = sent[k, k] / (rest + radio.distortion * sent[k, k])
            signal = radio.user_power[k] * heard[k, k]
            rest = radio.ul_noise * _squared_norm(receive[cell, k]) + radio.distortion * signal + _TINY
            for i in range(users):
                rest += radio.user_power[i] * heard[i, k] if i != k else 0.0
            echo = 0.0
            for j in range(users, count):
                echo += heard[j, k] * illumination[j] if radio.overlap > 0 else 0.0
            uplink, clear = signal / (rest + echo), signal / rest
            sinr[cell, k], sinr[cell, users + k] = downlink, uplink
            nats = radio.overlap * math.log1p(uplink) + (1 - radio.overlap) * math.log1p(clear)
            rates[cell, 0, k] = radio.dl_weight * math.log1p(downlink) / math.log(2)
            rates[cell, 1, k] = radio.ul_weight * nats / math.log(2)

        for j in range(users, count):
            clutter = radio.sensing_noise * _squared_norm(receive[cell, j]) + _TINY
            for i in range(users, count):
                clutter += heard[i, j] * useful[i] if i != j else 0.0
            sinr[cell, users + j] = radio.processing_gain * heard[j, j] * useful[j] / clutter
