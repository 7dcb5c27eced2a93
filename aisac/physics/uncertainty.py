"""What may differ from the plan: draws of the errors, and what can be proved despite them."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from aisac.base.arrays import BoolArray, FloatArray, IntArray
from aisac.compiled.simd import LANES, empty_simd
from aisac.physics.antennas import AntennaArray
from aisac.physics.channel import Channel
from aisac.physics.channel.geometry import ground_positions, turned, uav_positions
from aisac.physics.channel.propagation import least_scatter, peak_gains
from aisac.physics.channel.shadowing import lasting_fades
from aisac.physics.scene import Scene

_MOST_NUMBERS = 2**22  # beyond these, blocks of draws share their numbers, each in other roles
_LUCK = 7.0  # standard deviations, which a pair of errors exceeds once in 4 · 10¹⁰ draws

# The first word of a seed. No draw of one purpose is ever a draw of another.
_EVALUATION, _DESIGN, _REPLAY, _SHADOWS = range(4)


class Draws(NamedTuple):
    """Errors in blocks of `LANES` draws. The evaluator computes in their precision.

    Attributes
    ----------
    axes : (blocks · uavs, 9, LANES)
        The array's axes after its turn, each as right, forward and up.
    normals : (numbers, 1, LANES)
        Standard normal numbers. A block takes for each point its moves east and north, and then the real
        and imaginary part of each of `scattered_axes` for each UAV.
    firsts : (blocks,)
        Where each block starts to take them.
    fades : (blocks, uavs · (users + targets), LANES)
        Standard normal numbers for a statistical channel's gains: the higher, the greater the loss.
    """

    axes: FloatArray
    normals: FloatArray
    firsts: IntArray
    fades: FloatArray


def scattered_axes(scene: Scene) -> int:
    """The dimensions in which the channel error is drawn: its part outside the beams' span does nothing."""
    return min(scene.antennas, 2 * scene.beams) if least_scatter(scene) else 0


def fixed_draws(scene: Scene) -> Draws:
    """The evaluator's draws, the same in every cell."""
    return _kept((_EVALUATION,), scene.draws, np.float64, *_kind(scene))


def design_draws(scene: Scene) -> Draws:
    """The draws that a solver may look at."""
    return _kept((_DESIGN,), scene.draws, _precision(scene), *_kind(scene))


def fresh_draws(scene: Scene, count: int, seed: int | Sequence[int]) -> Draws:
    """At least ``count`` independent draws."""
    return _drawn((_REPLAY, *np.atleast_1d(np.array(seed, dtype=object))), count, np.float64, *_kind(scene))


def with_lasting_shadows(draws: Draws, scene: Scene, pose: FloatArray, seed: Sequence[int]) -> Draws:
    """The same draws at one cell's pose, but with fades that the seed and the links' ends decide alone."""
    if not draws.fades.size:
        return draws
    uavs, blocks = uav_positions(scene, pose).reshape(-1, 3), len(draws.firsts)
    found = lasting_fades(uavs, ground_positions(scene), blocks * LANES, (_SHADOWS, *seed))
    fades = empty_simd(*draws.fades.shape[:2])
    fades[:] = found.reshape(-1, blocks, LANES).swapaxes(0, 1)
    return draws._replace(fades=fades)


def _precision(scene: Scene) -> type:
    """Single precision nearly halves the time. It serves where scatter fills any null far above its rounding.

    The ranges keep every product within it. Those of given channels are not known beforehand.
    """
    radio, gains = scene.radio, peak_gains(scene)
    noises = np.array([radio.dl_noise, radio.ul_noise, radio.sensing_noise])
    powers = np.append(radio.user_power, radio.budget)
    snr = gains[: len(scene.users)].max(initial=0) * powers.min() / noises.max()
    levels = np.concatenate([gains, noises, powers, [radio.processing_gain]])
    is_moderate = snr > 1 and levels.min() > 1e-22 and levels.max() < 1e8 and gains.max(initial=0) < 1
    has_scatter = 1e-6 <= least_scatter(scene) <= 1
    return np.float32 if has_scatter and is_moderate and not scene.has_given_channels else np.float64


def _kind(scene: Scene) -> tuple[int, int, int, AntennaArray, float, bool]:
    sizes = scene.points, scene.uavs, scattered_axes(scene)
    return *sizes, scene.array, scene.attitude_error_deg, scene.is_statistical


def _drawn(
    seed: tuple[int, ...],
    count: int,
    dtype: type,
    points: int,
    uavs: int,
    scattered: int,
    array: AntennaArray,
    turn: float,
    fading: bool,
) -> Draws:
    scattered *= uavs
    blocks, size = math.ceil(count / LANES), points * 2 * (1 + scattered)
    turns, moves, scatter, losses = np.random.default_rng(seed).spawn(4)
    whole = min(blocks, max(2, _MOST_NUMBERS // (size * LANES or 1)))
    normals = empty_simd(whole, points, 2 * (1 + scattered), dtype=dtype)
    # Point by point, so that the users move alike with and without targets, and for any array.
    normals[:, :, :2] = moves.standard_normal((points, whole, 2, LANES)).swapaxes(0, 1)
    normals[:, :, 2:] = scatter.standard_normal((whole, points, 2 * scattered, LANES))
    firsts = np.append(
        np.arange(whole) * size, scatter.integers(1, (whole - 1) * size + 2, blocks - whole) - 1
    )
    vectors = math.radians(turn) * turns.standard_normal((blocks * uavs, LANES, 1, 3))
    axes = empty_simd(blocks * uavs, 9, dtype=dtype)
    axes[:] = turned(array.axes, vectors).reshape(blocks * uavs, LANES, 9).swapaxes(1, 2)
    fades = empty_simd(blocks, uavs * points * fading, dtype=dtype)
    for point in range(fades.shape[1]):
        fades[:, point] = _normals(losses, blocks * LANES, is_even=seed[0] != _REPLAY).reshape(blocks, LANES)
    return Draws(axes, normals.reshape(-1, 1, LANES), firsts, fades)


def _normals(rng: np.random.Generator, count: int, *, is_even: bool) -> FloatArray:
    """Evenly spaced quantiles in a random order give a link its exact share of hidden draws in every cell."""
    from scipy.special import ndtri

    return np.asarray(
        ndtri((rng.permutation(count) + 0.5) / count) if is_even else rng.standard_normal(count)
    )


_kept = lru_cache(maxsize=8)(_drawn)


def is_too_weak(scene: Scene, points: FloatArray) -> BoolArray:
    """Where the users miss their floors even without interference and with `_LUCK` in every error.

    That users mask each other proves nothing under errors, since a draw may part them.
    """
    radio, channel = scene.radio, Channel(scene, points)
    gains = channel.by_uav(channel.luckiest_gains(_LUCK)).max(axis=1)
    uplink = gains * radio.user_power < radio.before_ceiling(radio.ul_floor) * radio.ul_noise
    needed = radio.before_ceiling(radio.dl_floor) * radio.dl_noise
    downlink = (needed / (gains + 1e-200)).sum(axis=1) > radio.budget * scene.uavs
    return np.asarray(uplink.any(axis=1) | downlink)
