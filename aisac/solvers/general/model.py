"""The SINRs of any beams and receivers from mean powers, and their slopes.

A design is a stack of *rows*, each a vector on its own UAV's antennas: the transmit beams, then for each UAV
a spare beam, then any receivers. The spare beam radiates nothing and takes up the power that is not used,
so that scaling every budget's rows to unit length keeps any design within its limits.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from aisac.base.arrays import ComplexArray, FloatArray, IntArray
from aisac.compiled import helper, kernel
from aisac.physics.channel import Channel
from aisac.physics.problem import Problem
from aisac.solvers.robust.batch import SPREAD_IN_RATE
from aisac.solvers.robust.model import expansion

_TINY = 1e-200
_RIDGE = 0.01


class MeanLinks(NamedTuple):
    """A batch of cells, in units of the budget and the noise. The arrays start with (cells, uavs, points).

    Attributes
    ----------
    vectors : (..., rank, antennas)
        With ``white`` times the identity, their outer products sum to ``covariances``, which are ``E[a aᴴ]``
        of vectors of unit length. Without errors the rank is 1.
    covariances
        Those of the points, and then those of the targets again, where they are planned to be.
    planned, duals : (cells, uavs, targets, antennas)
        The targets' vectors there, and those that find how much of each a sum of them holds.
    outward, back
        The gains to a point and from it. An echo has their product.
    """

    vectors: ComplexArray
    white: FloatArray
    covariances: ComplexArray
    planned: ComplexArray
    duals: ComplexArray
    outward: FloatArray
    back: FloatArray
    users: int
    beams: int
    bands: int
    antennas_per_budget: int
    has_echoes: bool  # in the uplink
    processing_gain: float
    sensing_noise: float  # in units of the uplink's

    @classmethod
    def of(cls, channel: Channel) -> Self:
        scene, radio, users = channel.scene, channel.scene.radio, len(channel.scene.users)
        vectors, white = channel.vectors[:, :, None] / math.sqrt(scene.antennas), 0 * channel.gains
        if scene.is_uncertain:
            vectors, left_out = expansion(channel)
            vectors[:, :, 1:] *= math.sqrt(SPREAD_IN_RATE)
            white = (channel.scatter + 2 * left_out) / scene.antennas
        covariances = vectors.mT @ vectors.conj() + white[..., None, None] * np.eye(scene.antennas)
        planned = channel.vectors[:, users:] / math.sqrt(scene.antennas)
        covariances = np.hstack([covariances, planned[..., None] * planned[..., None, :].conj()])
        duals = np.linalg.solve(planned @ planned.conj().mT + _RIDGE * np.eye(planned.shape[1]), planned)
        gains = np.hstack([channel.gains[:, :users], np.sqrt(channel.gains[:, users:])]) * scene.antennas
        ones = np.ones(len(scene.targets))
        outward = gains * radio.budget * np.append(np.full(users, 1 / radio.dl_noise), ones)
        back = gains * np.append(radio.user_power, ones) / radio.ul_noise
        arrays = (
            np.ascontiguousarray(channel.by_uav(each))
            for each in (vectors, white, covariances, planned, duals, outward, back)
        )
        sizes = users, scene.beams, scene.bands, Problem.of(scene).antennas_per_budget
        sensing = radio.processing_gain, radio.sensing_noise / radio.ul_noise
        return cls._make([*arrays, *sizes, radio.overlap > 0, *sensing])


class Signals(NamedTuple):
    """What `propagate` finds for each design.

    Attributes
    ----------
    rows : (designs, rows, antennas)
        Scaled to the limits, each entry by its ``scales``.
    amplitudes : (designs, rows, points, rank)
    powers : (designs, rows, points)
        What a beam sends to a point, or a receiver hears of it.
    sinr, rest : (designs, 3 · users + targets)
        Before any ceiling: the downlinks, the uplinks with echoes and without, and the targets. ``rest`` is
        the interference and the noise.
    """

    rows: ComplexArray
    scales: FloatArray
    amplitudes: ComplexArray
    powers: FloatArray
    sinr: FloatArray
    rest: FloatArray


def propagate(links: MeanLinks, cells: IntArray, homes: IntArray, x: ComplexArray) -> Signals:
    """For designs ``x`` of shape (designs, rows, antennas), whose rows are on the UAVs ``homes``."""
    points, rank = links.vectors.shape[2:4]
    by_link = (len(x), 2 * links.users + points)
    signals = Signals(
        np.empty_like(x),
        np.empty(x.shape),
        np.empty((*x.shape[:2], points, rank), complex),
        np.zeros((*x.shape[:2], points)),
        np.zeros(by_link),
        np.ones(by_link),
    )
    _propagate(links, cells, homes, x, signals)
    return signals


@kernel("the general search's model")
def _propagate(links: MeanLinks, cells: IntArray, homes: IntArray, x: ComplexArray, out: Signals) -> None:
    uavs, points, rank, antennas = links.vectors.shape[1:]
    users, beams, first = links.users, links.beams, links.beams + uavs
    totals, light = np.empty((len(x[0]), antennas)), np.empty((2, links.bands, points))
    for design in range(len(x)):
        cell, home, rows, powers = cells[design], homes[design], out.rows[design], out.powers[design]
        _products(links, home, x[design], x[design], totals)
        for row in range(len(rows)):
            share, length = links.antennas_per_budget / antennas if row < first else 1.0, 0.0
            for q in range(antennas):
                out.scales[design, row, q] = scale = math.sqrt(share / (totals[row, q] + _TINY))
                rows[row, q] = scale * x[design, row, q]
                length += rows[row, q].real ** 2 + rows[row, q].imag ** 2
            if beams <= row < first:
                continue
            gains = links.outward[cell, home[row]] if row < beams else links.back[cell, home[row]]
            vectors = links.vectors[cell, home[row]]
            for point in range(points):
                power = links.white[cell, home[row], point] * length
                for order in range(rank):
                    real = imaginary = 0.0
                    for q in range(antennas):
                        left, right = vectors[point, order, q], rows[row, q]
                        real += left.real * right.real + left.imag * right.imag
                        imaginary += left.real * right.imag - left.imag * right.real
                    out.amplitudes[design, row, point, order] = complex(real, imaginary)
                    power += real * real + imaginary * imaginary
                powers[row, point] = gains[point] * power

        sinr, rest, bands = out.sinr[design], out.rest[design], home % links.bands
        for k in range(users):
            for beam in range(beams):
                rest[k] += powers[beam, k] if beam != k and bands[beam] == bands[k] else 0.0
            sinr[k] = powers[k, k] / rest[k]
        if len(rows) == first:
            continue
        _illuminate(links, bands, powers, light)
        for k in range(users):
            heard, echo = powers[first + k], 0.0
            for i in range(users):
                rest[2 * users + k] += heard[i] if i != k and bands[i] == bands[k] else 0.0
            for j in range(users, points if links.has_echoes else 0):
                echo += heard[j] * light[0, bands[k], j]
            rest[users + k] = rest[2 * users + k] + echo
            sinr[users + k], sinr[2 * users + k] = heard[k] / rest[users + k], heard[k] / rest[2 * users + k]
        for j in range(users, points):
            heard, useful, link = powers[first + j], light[1, bands[j]], 2 * users + j
            rest[link] = links.sensing_noise
            for i in range(users, points):
                rest[link] += heard[i] * useful[i] if i != j else 0.0
            sinr[link] = links.processing_gain * heard[j] * useful[j] / rest[link]


@kernel("the general search's slopes")
def pull_back(
    links: MeanLinks,
    cells: IntArray,
    homes: IntArray,
    signals: Signals,
    of_sinr: FloatArray,
    slopes: ComplexArray,
    stiffness: FloatArray,
    prices: FloatArray,
) -> None:
    """From a merit's slopes by the SINRs and by the scaled rows, to those by ``x``, in place.

    ``stiffness`` (designs, rows, points) gains the size of the slope by each unit of power at a point, and
    ``prices`` (designs, rows, antennas) becomes the slope by each limit. Both tell how the merit curves.
    """
    uavs, points, rank, antennas = links.vectors.shape[1:]
    users, beams, first = links.users, links.beams, links.beams + uavs
    of_powers = np.empty(signals.powers.shape[1:])
    light, of_light = np.empty((2, 2, links.bands, points))
    for design in range(len(cells)):
        cell, home, rows, powers = cells[design], homes[design], signals.rows[design], signals.powers[design]
        bands, of_signal = home % links.bands, of_sinr[design] / signals.rest[design]
        of_rest = -of_signal * signals.sinr[design]
        of_powers[:], of_light[:] = 0.0, 0.0
        for k in range(users):
            for beam in range(beams):
                of_powers[beam, k] = of_signal[k] if beam == k else of_rest[k] * (bands[beam] == bands[k])
        if len(rows) > first:
            _illuminate(links, bands, powers, light)
            for k in range(users):
                for i in range(users):
                    others = (of_rest[users + k] + of_rest[2 * users + k]) * (bands[i] == bands[k])
                    of_powers[first + k, i] = (
                        of_signal[users + k] + of_signal[2 * users + k] if i == k else others
                    )
                for j in range(users, points if links.has_echoes else 0):
                    of_powers[first + k, j] = of_rest[users + k] * light[0, bands[k], j]
                    of_light[0, bands[k], j] += of_rest[users + k] * powers[first + k, j]
            for j in range(users, points):
                for i in range(users, points):
                    of_echo = (
                        links.processing_gain * of_signal[2 * users + j] if i == j else of_rest[2 * users + j]
                    )
                    of_powers[first + j, i] = of_echo * light[1, bands[j], i]
                    of_light[1, bands[j], i] += of_echo * powers[first + j, i]
            for j in range(users, points):
                for beam in range(beams):
                    counts = beam == j or not users <= beam < points
                    of_powers[beam, j] = of_light[0, bands[beam], j] + counts * of_light[1, bands[beam], j]

        slope = slopes[design]
        for start, stop in ((0, users), (users, points), (points, beams)):
            _curve_at_targets(links, cell, home, rows, slope, start, stop, stiffness[design])
        for row in range(len(rows)):
            gains = links.outward[cell, home[row]] if row < beams else links.back[cell, home[row]]
            vectors, white = links.vectors[cell, home[row]], 0.0
            for point in range(points):
                weight = 2 * of_powers[row, point] * gains[point]
                stiffness[design, row, point] += abs(weight)
                white += weight * links.white[cell, home[row], point]
                for order in range(rank if weight else 0):
                    amplitude = weight * signals.amplitudes[design, row, point, order]
                    for q in range(antennas):
                        slope[row, q] += amplitude * vectors[point, order, q]
            for q in range(antennas):
                slope[row, q] += white * rows[row, q]
        price = prices[design]
        _products(links, home, rows, slope, price)
        for row in range(len(rows)):
            for q in range(antennas):
                price[row, q] *= antennas / links.antennas_per_budget if row < first else 1.0
                slope[row, q] = (slope[row, q] - price[row, q] * rows[row, q]) * signals.scales[
                    design, row, q
                ]


@helper
def _curve_at_targets(
    links: MeanLinks,
    cell: int,
    homes: IntArray,
    rows: ComplexArray,
    slope: ComplexArray,
    start: int,
    stop: int,
    stiffness: FloatArray,
) -> None:
    """Take the metrics' slope by these beams for that of the powers on the targets, and find its weights."""
    points = links.vectors.shape[2]
    for target in range(points - links.users):
        pulled = light = 0.0
        for row in range(start, stop):
            pull = amplitude = 0j
            for q in range(rows.shape[1]):
                pull += links.duals[cell, homes[row], target, q].conjugate() * slope[row, q]
                amplitude += links.planned[cell, homes[row], target, q].conjugate() * rows[row, q]
            pulled += pull.real**2 + pull.imag**2
            light += amplitude.real**2 + amplitude.imag**2
        for row in range(start, stop):
            stiffness[row, points + target] = math.sqrt(pulled / (light + _TINY))


@helper
def _illuminate(links: MeanLinks, bands: IntArray, powers: FloatArray, light: FloatArray) -> None:
    """In each band: what all beams put on a target, and the part of it that counts for its own echo."""
    points = powers.shape[1]
    for j in range(links.users, points):
        for band in range(links.bands):
            light[0, band, j] = light[1, band, j] = 0.0
        for beam in range(links.beams):
            light[0, bands[beam], j] += powers[beam, j]
            light[1, bands[beam], j] += powers[beam, j] * (beam == j or not links.users <= beam < points)


@helper
def _products(
    links: MeanLinks, homes: IntArray, left: ComplexArray, right: ComplexArray, out: FloatArray
) -> None:
    """For each entry, the real inner product over all that shares its limit. A receiver has its own."""
    uavs, antennas = links.vectors.shape[1], left.shape[1]
    beams, first = links.beams, links.beams + uavs
    for row in range(len(left)):
        for q in range(antennas):
            out[row, q] = left[row, q].real * right[row, q].real + left[row, q].imag * right[row, q].imag
    for row in range(beams):  # each UAV's spare row collects its sums
        for q in range(antennas):
            out[beams + homes[row], q] += out[row, q]
    for row in range(beams, len(left)):
        if row >= first or links.antennas_per_budget > 1:
            total = 0.0
            for q in range(antennas):
                total += out[row, q]
            for q in range(antennas):
                out[row, q] = total
    for row in range(beams):
        for q in range(antennas):
            out[row, q] = out[beams + homes[row], q]
