"""The evaluator's equations in draws of the errors, a block of draws at a time."""

import math
import threading
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from aisac.base.arrays import ComplexArray, FloatArray, IntArray
from aisac.compiled import helper, kernel
from aisac.compiled.series import exp, log
from aisac.compiled.simd import LANES, Simd, Table, below, empty_simd, if_above, like, sqrt, table
from aisac.physics import fleet
from aisac.physics.channel import Channel
from aisac.physics.channel.geometry import body_frames
from aisac.physics.drawn_vectors import add_scatter, element_gain, orient, steer, turn, turn_elements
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
    """A `Channel` as the kernel takes it. The arrays start with its rows, but for the array's own."""

    frames: FloatArray  # the UAV's right, forward and up
    offsets: FloatArray
    cosines: FloatArray
    vectors: ComplexArray  # of no antennas where they fold, and the kernel makes them
    gains: FloatArray  # in sight and hidden, along the last axis. A pattern that turns is not in them
    thresholds: FloatArray  # a link is hidden in a draw whose fade lies above its threshold
    fading: FloatArray  # the standard deviation of the gain's natural logarithm
    scatter: FloatArray  # that of a real or imaginary part
    errors: FloatArray  # and that of the place, in metres
    places: FloatArray  # of the elements
    pattern: FloatArray  # with `least_cosine`, the array's `gain_series`
    least_cosine: float
    columns: int  # with `rows`, the array's lattice, or 0 without one
    rows: int
    uavs: int
    bands: int
    is_modelled: bool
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
        array, (least_cosine, pattern) = scene.array, scene.array.gain_series
        if not array.is_isotropic:
            turns = channel.is_modelled | (np.arange(scene.points) >= len(scene.users))
            gains = [each / np.where(turns, channel.pattern_factors, 1.0) for each in gains]
        arrays = (
            body_frames(channel.points),
            channel.offsets,
            channel.cosines,
            np.empty((0, 0, 0), complex) if channel.folds else channel.vectors,
            np.stack(gains, axis=-1),
            thresholds,
            channel.fading_db * (math.log(10) / 10),
            np.sqrt(channel.scatter / 2),
            channel.position_errors,
            array.places,
            pattern,
        )
        settings = (
            least_cosine,
            *(array.lattice or (0, 0)),
            scene.uavs,
            scene.bands,
            channel.is_modelled,
            scene.carrier_ghz is not None,
            scene.is_statistical,
            scattered_axes(scene),
        )
        return cls._make([*(np.array(each, order="C") for each in arrays), *settings])


def run_trials(channel: Channel, transmit: ComplexArray, receive: ComplexArray, draws: Draws) -> Trials:
    """Put the two parts of `Beams` through the draws."""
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
    step = max(1, _PART_NUMBERS // (4 * scene.beams * scene.antennas * scene.uavs**2))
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
    homes = fleet.homes_of(scene, transmit, receive)
    is_large = 0 < links.scattered < scene.antennas
    beams, owned = _by_uav(scene, transmit, receive, homes, scene.beams if is_large else 0)
    beams = folded(beams) if channel.folds else beams
    if is_large:
        beams = np.concatenate([beams, _in_own_span(beams)], axis=-1)
    projection, bands = Projection.of(beams, dtype), homes % scene.bands
    shapes = (4, max(beams.shape[-1] + 1, 9)), (2 * scene.points + 4, scene.beams + 1)
    scratch = tuple(empty_simd(*shape, dtype=dtype) for shape in shapes)
    for first in range(0, len(homes) or 1, len(sinr) or 1):
        part = sinr[: len(homes) - first]
        rates = empty_simd(len(part), 2, users, kept, dtype=dtype)
        rates.fill(0.0)
        _run(radio, links, projection, owned, bands, first, draws, scratch, part, rates)
        means = np.multiply(rates, kept / len(draws.firsts), dtype=float)
        along_draws = (array.reshape(*array.shape[:-2], array.shape[-2] * LANES) for array in (part, means))
        yield slice(first, first + len(part)), Trials(*along_draws)


def _by_uav(
    scene: Scene, transmit: ComplexArray, receive: ComplexArray, homes: IntArray, least: int
) -> tuple[ComplexArray, IntArray]:
    """For each row of a `Channel`, that UAV's beams in turn with their receivers, and the beams' numbers.

    Receivers have the length 1, or 0. Zeros fill a UAV up to ``least`` beams, or the most that any has.
    """
    pairs = np.zeros((len(homes), scene.beams, 2, scene.antennas), complex)
    lengths = np.linalg.norm(receive, axis=2, keepdims=True)
    pairs[:, :, 0] = fleet.at_home(scene, transmit, homes)
    pairs[:, : scene.points, 1] = fleet.at_home(scene, receive / np.where(lengths > 0, lengths, 1), homes)
    is_own = homes[:, None] == np.arange(scene.uavs)[:, None]
    order = np.argsort(~is_own, axis=2, kind="stable")[..., : is_own.sum(axis=2).max(initial=least)]
    is_own = np.take_along_axis(is_own, order, axis=2)
    if scene.uavs > 1:
        pairs = pairs[np.arange(len(homes))[:, None, None], order] * is_own[..., None, None]
    rows, most = len(homes) * scene.uavs, order.shape[2]
    return pairs.reshape(rows, 2 * most, scene.antennas), np.where(is_own, order, -1).reshape(rows, most)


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
    owned: IntArray,
    bands: IntArray,
    first: int,
    draws: Draws,
    scratch: tuple[FloatArray, ...],
    sinr: FloatArray,
    rates: FloatArray,
) -> None:
    """For the cells from ``first`` on. ``owned`` numbers each UAV's beams, and ``bands`` says where each is.

    Where the vectors fold the beams are folded, since a drawn vector is then real but for the scatter.
    """
    count, length = links.offsets.shape[1], beams.entries.shape[3]
    users, antennas, uavs = len(radio.user_power), len(links.places), links.uavs
    vector, sent = table(scratch[0]), table(scratch[1])
    axes, phases, heard = below(vector, 2), below(vector, 3), below(sent, count)
    of_uav = below(sent, 2 * count + 2)
    folds = links.vectors.size == 0
    real_entries = length - links.scattered if folds else 0
    for cell in range(first, first + len(sinr)):
        out, cell_rates = table(sinr[cell - first]), table(rates[cell - first])
        for block in range(len(draws.firsts)):
            for uav in range(uavs):
                row = cell * uavs + uav
                entries, stops = beams.entries[row], beams.stops[row]
                orient(links.frames[row], below(table(draws.axes), block * uavs + uav), axes)
                for point in range(count):
                    first_number = draws.firsts[block] + point * 2 * (1 + uavs * links.scattered)
                    normals = below(table(draws.normals), first_number)
                    x, y, up = links.offsets[row, point]
                    error = links.errors[row, point]
                    east, north = x + error * normals[0], y + error * normals[1]
                    nearness = 1.0 / (east * east + north * north + (up * up + _NEAR))
                    closer = (x * x + y * y + (up * up + _NEAR)) * nearness
                    gain = closer * closer if point >= users and links.is_radar else closer
                    if links.is_statistical:
                        fade = table(draws.fades)[block, uav * count + point]
                        in_sight, hidden = links.gains[row, point]
                        gain *= if_above(fade, links.thresholds[row, point], hidden, in_sight)
                        gain *= exp(fade * -links.fading[row, point])
                    else:
                        gain *= links.gains[row, point, 0]
                    per_range = sqrt(nearness)
                    along = (east * axes[0] + north * axes[1] + up * axes[2]) * per_range
                    across = (east * axes[3] + north * axes[4] + up * axes[5]) * per_range
                    down = (east * axes[6] + north * axes[7] + up * axes[8]) * per_range
                    turns = 1.0 if links.is_modelled or point >= users else 0.0
                    if turns and len(links.pattern):
                        factor = element_gain(links.pattern, links.least_cosine, down)
                        gain *= factor if point < users else factor * factor
                    if folds:
                        steer(links.columns, links.rows, along, across, vector)
                        for q in range(real_entries, antennas):
                            vector[1, q] = 0.0
                    else:
                        u, v, w = links.cosines[row, point]
                        along, across, down = (along - u) * turns, (across - v) * turns, (down - w) * turns
                        if links.columns:
                            steer(links.columns, links.rows, along, across, phases)
                            turn(links.vectors[row, point], phases, vector)
                        else:
                            turn_elements(
                                links.vectors[row, point], links.places, along, across, down, vector
                            )
                    normals = below(normals, 2 * uav * links.scattered)
                    add_scatter(links.scatter[row, point], normals, antennas, length, links.scattered, vector)
                    outward = gain
                    if point >= users:  # an echo has the product of the two
                        outward = sqrt(gain) if uavs > 1 else like(gain, 1.0)
                        gain = outward if uavs > 1 else gain
                    to = of_uav if uavs > 1 else below(sent, point)
                    back = below(of_uav, 1) if uavs > 1 else below(heard, point)
                    project(vector, real_entries, entries, stops, outward, gain, to, back)
                    if uavs > 1:
                        _distribute(to, owned[row], below(sent, point))
                        _distribute(back, owned[row], below(heard, point))
            for band in range(links.bands):
                _link(radio, sent, count, bands[cell], band, block, out, cell_rates, block % rates.shape[3])


@helper
def _distribute(of_uav: Table, owned: IntArray, of_all: Table) -> None:
    for place in range(len(owned)):
        if owned[place] >= 0:
            of_all[owned[place]] = of_uav[place]


@helper
def _sum_but(terms: Table, first: int, stop: int, left_out: int, bands: IntArray, band: int) -> Simd:
    total = like(terms, 0.0)
    for index in range(first, stop):
        if index != left_out and bands[index] == band:
            total += terms[index]
    return total


@helper
def _link(
    radio: Radio,
    sent: Table,
    count: int,
    bands: IntArray,
    band: int,
    block: int,
    sinr: Table,
    rates: Table,
    kept: int,
) -> None:
    """The links in one band."""
    users, beams = len(radio.user_power), len(bands)
    # What all beams put on a target, and the part of it that counts for that target's own echo.
    heard, illumination, useful = below(sent, count), below(sent, 2 * count), below(sent, 2 * count + 1)
    for j in range(users, count):
        light = below(sent, j)
        own = _sum_but(light, 0, users, -1, bands, band) + _sum_but(light, j, j + 1, -1, bands, band)
        useful[j] = own + _sum_but(light, count, beams, -1, bands, band)
        illumination[j] = useful[j] + _sum_but(light, users, count, j, bands, band)
    for k in range(users):
        if bands[k] != band:
            continue
        rest = _sum_but(below(sent, k), 0, beams, k, bands, band) + radio.dl_noise
        sinr[k, block] = downlink = sent[k, k] / (rest + radio.distortion * sent[k, k])
        signal = radio.user_power[k] * heard[k, k]
        rest = radio.ul_noise + radio.distortion * signal
        for i in range(users):
            if i != k and bands[i] == band:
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
        if bands[j] != band:
            continue
        clutter = like(sent, radio.sensing_noise)
        for i in range(users, count):
            if i != j:
                clutter += heard[i, j] * useful[i]
        sinr[users + j, block] = radio.processing_gain * heard[j, j] * useful[j] / clutter
