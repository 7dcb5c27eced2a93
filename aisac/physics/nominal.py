"""The evaluator's equations where nothing is random."""

import math

import numpy as np

from aisac.base.arrays import ComplexArray, FloatArray, IntArray
from aisac.compiled import helper, kernel
from aisac.compiled.products import inner_product, squared
from aisac.physics import fleet
from aisac.physics.channel import Channel
from aisac.physics.radio import Radio
from aisac.physics.trials import Trials

_TINY = 1e-300  # in a denominator, so that a beam or a gain of 0 gives an SINR of 0


def nominal_trial(channel: Channel, transmit: ComplexArray, receive: ComplexArray) -> Trials:
    """What beams deliver on the channel as it is, in the form of a single draw."""
    scene, cells, users = channel.scene, len(transmit), len(channel.scene.users)
    sinr, rates = np.empty((cells, users + scene.points)), np.empty((cells, 2, users))
    homes = fleet.homes_of(scene, transmit, receive)
    outward, back = channel.gains.copy(), channel.gains.copy()
    outward[:, users:] = np.sqrt(channel.gains[:, users:]) if scene.uavs > 1 else 1.0
    back[:, users:] = outward[:, users:] if scene.uavs > 1 else back[:, users:]
    vectors, outward, back = map(channel.by_uav, (channel.vectors, outward, back))
    transmit, receive = (
        np.ascontiguousarray(fleet.at_home(scene, each, homes)) for each in (transmit, receive)
    )
    _fill(scene.radio, vectors, outward, back, transmit, receive, homes, homes % scene.bands, sinr, rates)
    return Trials(sinr[..., None], rates[..., None])


@helper
def _squared_norm(vector: ComplexArray) -> float:
    total = 0.0
    for q in range(len(vector)):
        total += vector[q].real ** 2 + vector[q].imag ** 2
    return total


@helper
def _couple(
    vectors: ComplexArray, beams: ComplexArray, gains: FloatArray, homes: IntArray, coupling: FloatArray
) -> None:
    """``coupling[i, b] = gain_i |a_iᴴ beam_b|²``, with the gain and the vector of the beam's own UAV."""
    for point in range(vectors.shape[1]):
        for beam in range(len(beams)):
            uav = homes[beam]
            product = inner_product(vectors[uav, point], beams[beam])
            coupling[point, beam] = gains[uav, point] * squared(product)


@helper
def _sum_but(terms: FloatArray, first: int, stop: int, left_out: int, bands: IntArray, band: int) -> float:
    """Over a band's beams but the wanted one, since subtracting it afterwards would cancel eleven digits."""
    total = 0.0
    for index in range(first, stop):
        if index != left_out and bands[index] == band:
            total += terms[index]
    return total


@kernel("the evaluator")
def _fill(
    radio: Radio,
    vectors: ComplexArray,
    outward: FloatArray,
    back: FloatArray,
    transmit: ComplexArray,
    receive: ComplexArray,
    homes: IntArray,
    all_bands: IntArray,
    sinr: FloatArray,
    rates: FloatArray,
) -> None:
    """``outward`` and ``back`` are the gains to a point and from it. An echo has their product."""
    beams, count, users = transmit.shape[1], receive.shape[1], len(radio.user_power)
    sent, heard = np.empty((count, beams)), np.empty((count, count))
    # In each band: what all beams put on a target, and the part of it that counts for its own echo.
    illumination, useful = np.empty((2, vectors.shape[1], count))
    for cell in range(len(vectors)):
        bands = all_bands[cell]
        _couple(vectors[cell], transmit[cell], outward[cell], homes[cell], sent)
        _couple(vectors[cell], receive[cell], back[cell], homes[cell], heard)
        for band in range(len(useful)):
            for j in range(users, count):
                data = _sum_but(sent[j], 0, users, -1, bands, band)
                own = _sum_but(sent[j], j, j + 1, -1, bands, band)
                useful[band, j] = data + own + _sum_but(sent[j], count, beams, -1, bands, band)
                illumination[band, j] = _sum_but(sent[j], 0, beams, -1, bands, band)

        for k in range(users):
            rest = _sum_but(sent[k], 0, beams, k, bands, bands[k]) + radio.dl_noise
            downlink = sent[k, k] / (rest + radio.distortion * sent[k, k])
            signal = radio.user_power[k] * heard[k, k]
            rest = radio.ul_noise * _squared_norm(receive[cell, k]) + radio.distortion * signal + _TINY
            for i in range(users):
                rest += radio.user_power[i] * heard[i, k] if i != k and bands[i] == bands[k] else 0.0
            echo = 0.0
            for j in range(users, count):
                echo += heard[j, k] * illumination[bands[k], j] if radio.overlap > 0 else 0.0
            uplink, clear = signal / (rest + echo), signal / rest
            sinr[cell, k], sinr[cell, users + k] = downlink, uplink
            nats = radio.overlap * math.log1p(uplink) + (1 - radio.overlap) * math.log1p(clear)
            rates[cell, 0, k] = radio.dl_weight * math.log1p(downlink) / math.log(2)
            rates[cell, 1, k] = radio.ul_weight * nats / math.log(2)

        for j in range(users, count):
            clutter = radio.sensing_noise * _squared_norm(receive[cell, j]) + _TINY
            for i in range(users, count):
                clutter += heard[i, j] * useful[bands[j], i] if i != j else 0.0
            sinr[cell, users + j] = radio.processing_gain * heard[j, j] * useful[bands[j], j] / clutter
