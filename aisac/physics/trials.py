"""The evaluator's equations in draws of the errors, a block of draws at a time."""

import math
import threading
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from aisac.base.arrays import ComplexArray, FloatArray
from aisac.compiled import helper, kernel
from aisac.compiled.series import exp, log
from aisac.compiled.simd import LANES, Simd, Table, below, empty_simd, if_above, like, sqrt, table
from aisac.physics.channel import Channel
from aisac.physics.channel.geometry import body_frames
from aisac.physics.drawn_vectors import add_scatter, orient, steer, turn
from aisac.physics.projection import Projection, project
from aisac.physics.radio import Radio
from aisac.physics.scene import Scene
from aisac.physics.steering import folded
from aisac.physics.uncertainty import Draws, scattered_axes

_thread = threading.local()

_PART_NUMBERS = 2**18
_NEAR = 1e-30  # in m², for a UAV that touches a point


class Trials(NamedTuple):
    """What designs deliver in each draw. SINRs are plain ratios, and rates are bit/s/Hz.

    Attributes
    ----------
    sinr : (cells, links, draws)
        The users' downlinks, their uplinks, and the targets.
    rates : (cells, 2, users, draws)
        Each user's downlink and uplink terms of the throughput.
    """

    sinr: FloatArray
    rates: FloatArray


class _ChannelArrays(NamedTuple):
    """A `Channel` as the kernel takes it. The arrays start with cells."""

    frames: FloatArray  # the UAV's right, forward and up
    offsets: FloatArray
    cosines: FloatArray
    vectors: ComplexArray  # of no antennas where they are steering vectors
    gains: FloatArray  # in sight and hidden, along the last axis
    thresholds: FloatArray  # a link is hidden in a draw whose fade lies above its threshold
    fading: FloatArray  # the standard deviation of the gain's natural logarithm
    scatter: FloatArray  # that of a real or imaginary part
    errors: FloatArray  # and that of the place, in metres
    columns: int
    rows: int
    is_radar: bool  # so that echoes fall with the fourth power of the range
    is_statistical: bool
    scattered: int  # `scattered_axes`

    @classmethod
    def of(cls, channel: Channel) -> Self:
        scene, gains, thresholds = channel.scene, [channel.gains], channel.gains
        if scene.is_statistical:
            from scipy.special import ndtri

            gains = [channel.gains_in_sight, channel.gains_hidden]
            thresholds = ndtri(channel.sight_probability)
        arrays = (
            body_frames(channel.points),
            channel.offsets,
            channel.cosines,
            np.empty((0, 0, 0), complex) if channel.is_steering else channel.vectors,
            np.stack(gains, axis=-1),
            thresholds,
            channel.fading_db * (math.log(10) / 10),
            np.sqrt(channel.scatter / 2),
            channel.position_errors,
        )
        settings = (
            *scene.array_shape,
            scene.carrier_ghz is not None,
            scene.is_statistical,
            scattered_axes(scene),
        )
        return cls._make([*(np.array(array, order="C") for array in arrays), *settings])


def run_trials(channel: Channel, transmit: ComplexArray, receive: ComplexArray, draws: Draws) -> Trials:
    """Put beams of shape (cells, users + targets, antennas) through the draws."""
    blocks = len(draws.firsts)
    sinr = empty_simd(len(transmit), len(channel.scene.floors), blocks)
    return next(_filled(channel, transmit, receive, draws, sinr, blocks))[1]


def trials_by_parts(
    scene: Scene, points: FloatArray, transmit: ComplexArray, receive: ComplexArray, draws: Draws
) -> Iterator[tuple[slice, Trials]]:
    """`run_trials` on a few cells at a time, but with the rates averaged over the draws of each lane.

    Each part overwrites the SINRs of the last, since fresh memory would cost as much as the draws do.
    """
    shape = len(scene.floors), len(draws.firsts)
    size = max(1, _PART_NUMBERS // (math.prod(shape) * LANES))
    if len(getattr(_thread, "sinr", ())) < size * math.prod(shape):
        _thread.sinr = empty_simd(size * math.prod(shape))
    sinr = _thread.sinr[: size * math.prod(shape)].reshape(size, *shape, LANES)
    step = max(1, _PART_NUMBERS // (4 * scene.points * scene.antennas))
    for first in range(0, len(points), step):
        cells = slice(first, first + step)
        channel = Channel(scene, points[cells])
        for part, trials in _filled(channel, transmit[cells], receive[cells], draws, sinr, 1):
            yield slice(first + part.start, first + part.stop), trials


def _filled(
    channel: Channel, transmit: ComplexArray, receive: ComplexArray, draws: Draws, sinr: FloatArray, kept: int
) -> Iterator[tuple[slice, Trials]]:
    """As many cells at a time as ``sinr`` holds. ``kept`` blocks of rates are all, or 1 for their mean."""
    scene, links, radio = channel.scene, _ChannelArrays.of(channel), channel.scene.radio
    if abs(transmit).max(initial=0) > 1e6:  # far beyond any budget, and soon beyond single precision
        draws = Draws._make(array if array is draws.firsts else array.astype(float) for array in draws)
    users, dtype = len(scene.users), draws.normals.dtype
    lengths = np.linalg.norm(receive, axis=2, keepdims=True)
    beams = np.stack([transmit, receive / np.where(lengths > 0, lengths, 1)], axis=2)
    beams = beams.reshape(len(beams), 2 * scene.points, scene.antennas)
    beams = folded(beams) if channel.is_steering else beams
    if 0 < links.scattered < scene.antennas:
        beams = np.concatenate([beams, _in_own_span(beams)], axis=-1)
    projection = Projection.of(beams, dtype)
    shapes = (4, max(beams.shape[-1] + 1, 6)), (2 * scene.points + 2, scene.points + 1)
    scratch = tuple(empty_simd(*shape, dtype=dtype) for shape in shapes)
    for first in range(0, len(beams) or 1, len(sinr) or 1):
        part = sinr[: len(beams) - first]
        rates = empty_simd(len(part), 2, users, kept, dtype=dtype)
        rates.fill(0.0)
        _run(radio, links, projection, first, draws, scratch, part, rates)
        means = np.multiply(rates, kept / len(draws.firsts), dtype=float)
        along_draws = (array.reshape(*array.shape[:-2], array.shape[-2] * LANES) for array in (part, means))
        yield slice(first, first + len(part)), Trials(*along_draws)


def _in_own_span(beams: ComplexArray) -> ComplexArray:
    """The beams' coordinates in a basis of their span, which follows them smoothly from cell to cell."""
    factor = np.linalg.qr(beams.mT, mode="r")
    signs = np.copysign(1.0, np.diagonal(factor, axis1=1, axis2=2).real)
    return np.asarray((factor * signs[..., None]).mT)


@kernel("the evaluator for errors")
def _run(
    radio: Radio,
    links: _ChannelArrays,
    beams: Projection,
    first: int,
    draws: Draws,
    scratch: tuple[FloatArray, ...],
    sinr: FloatArray,
    rates: FloatArray,
) -> None:
    """For the cells from ``first`` on. Receivers have the length 1, or 0.

    For steering vectors the beams are folded, since such a vector is then real but for the scatter.
    """
    count, length = links.offsets.shape[1], beams.entries.shape[3]
    users, antennas = len(radio.user_power), links.columns * links.rows
    vector, sent = table(scratch[0]), table(scratch[1])
    axes, phases, heard = below(vector, 2), below(vector, 3), below(sent, count)
    is_given = links.vectors.size > 0
    real_entries = 0 if is_given else length - links.scattered
    for cell in range(first, first + len(sinr)):
        entries, stops, out = beams.entries[cell], beams.stops[cell], table(sinr[cell - first])
        for block in range(len(draws.firsts)):
            orient(links.frames[cell], below(table(draws.axes), block), axes)
            for point in range(count):
                normals = below(table(draws.normals), draws.firsts[block] + point * 2 * (1 + links.scattered))
                x, y, up = links.offsets[cell, point]
                error = links.errors[cell, point]
                east, north = x + error * normals[0], y + error * normals[1]
                nearness = 1.0 / (east * east + north * north + (up * up + _NEAR))
                closer = (x * x + y * y + (up * up + _NEAR)) * nearness
                gain = closer * closer if point >= users and links.is_radar else closer
                if links.is_statistical:
                    fade, (in_sight, hidden) = table(draws.fades)[block, point], links.gains[cell, point]
                    gain *= if_above(fade, links.thresholds[cell, point], hidden, in_sight)
                    gain *= exp(fade * -links.fading[cell, point])
                else:
                    gain *= links.gains[cell, point, 0]
                per_range = sqrt(nearness)
                along = (east * axes[0] + north * axes[1] + up * axes[2]) * per_range
                across = (east * axes[3] + north * axes[4] + up * axes[5]) * per_range
                if is_given:
                    is_turned, (u, v) = 1.0 if point >= users else 0.0, links.cosines[cell, point]
                    steer(
                        links.columns, links.rows, (along - u) * is_turned, (across - v) * is_turned, phases
                    )
                    turn(links.vectors[cell, point], phases, vector)
                else:
                    steer(links.columns, links.rows, along, across, vector)
                    for q in range(real_entries, antennas):
                        vector[1, q] = 0.0
                add_scatter(links.scatter[cell, point], normals, antennas, length, links.scattered, vector)
                to_point = below(sent, point)
                sent_gain = gain if point < users else like(gain, 1.0)
                project(vector, real_entries, entries, stops, sent_gain, gain, to_point, below(heard, point))
                if point >= users:
                    _illuminate(to_point, point, users, count, below(heard, count))
            _link(radio, sent, count, block, out, table(rates[cell - first]), block % rates.shape[3])


@helper
def _sum_but(terms: Table, first: int, stop: int, left_out: int) -> Simd:
    total = like(terms, 0.0)
    for index in range(first, stop):
        if index != left_out:
            total += terms[index]
    return total


@helper
def _illuminate(sent: Table, target: int, users: int, count: int, out: Table) -> None:
    """Row 0 gets what all beams put on the target, and row 1 the part that counts for its own echo."""
    useful = _sum_but(sent, 0, users, -1) + sent[target]
    out[0, target], out[1, target] = useful + _sum_but(sent, users, count, target), useful


@helper
def _link(radio: Radio, sent: Table, count: int, block: int, sinr: Table, rates: Table, kept: int) -> None:
    users = len(radio.user_power)
    heard, illumination, useful = below(sent, count), below(sent, 2 * count), below(sent, 2 * count + 1)
    for k in range(users):
        rest = _sum_but(below(sent, k), 0, count, k) + radio.dl_noise
        sinr[k, block] = downlink = sent[k, k] / (rest + radio.distortion * sent[k, k])
        signal = radio.user_power[k] * heard[k, k]
        rest = radio.ul_noise + radio.distortion * signal
        for i in range(users):
            if i != k:
                rest += radio.user_power[i] * heard[i, k]
        uplink = signal / rest
        nats = log(1.0 + uplink)
        if radio.overlap > 0:
            for j in range(users, count):
                rest += heard[j, k] * illumination[j]
            uplink = signal / rest
            nats = radio.overlap * log(1.0 + uplink) + (1 - radio.overlap) * nats
        sinr[users + k, block] = uplink
        rates[k, kept] += radio.dl_weight / math.log(2) * log(1.0 + downlink)
        rates[users + k, kept] += radio.ul_weight / math.log(2) * nats
    for j in range(users, count):
        clutter = like(sent, radio.sensing_noise)
        for i in range(users, count):
            if i != j:
                clutter += heard[i, j] * useful[i]
        sinr[users + j, block] = radio.processing_gain * heard[j, j] * useful[j] / clutter
