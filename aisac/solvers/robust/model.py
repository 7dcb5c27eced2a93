"""The steering vectors under errors, as a few real rows for each point.

With the direction cosines Gaussian, let t be each element's phase error per standard deviation along two
independent axes. Then ``E[a aᴴ]`` is the sum of ``f fᴴ`` over the rows::

    f = a exp(-|t|²/2) (jt₁)^α (jt₂)^β / sqrt(α! β!)

The first is the mean vector, and the others are its angular *spread*. Those of a lattice read
backwards as their own conjugates, and fold into real rows. Any other f is the two real rows f and jf.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from aisac.base.arrays import ComplexArray, FloatArray, IntArray
from aisac.physics.channel import Channel
from aisac.physics.steering import folded, unfolded
from aisac.solvers.robust_size import orders

RARE = 2  # the row of `Model.fading` that floors count on
_OFTEN = 0.75  # of the outage target: a link hidden more often must keep its floor while hidden
_ROUNDING = 1e-14  # the deepest null that the filters' factors resolve
_NO_GAIN = 1e-70  # in place of 0, so that it has a reciprocal


class Model(NamedTuple):
    """A batch of cells, in units of the budget and of the noise, for vectors of unit length.

    A user's random gain is taken to have two states. A target's gain is that in sight.

    Attributes
    ----------
    rows : (cells, points · rank, axes)
    gain : (cells, points)
        The mean SNR of a user's downlink, or of a target's echo in the uplink, given the whole budget.
    ul_gain : (cells, users)
    white : (cells, points)
        The power that reaches a point from any beam: by scatter, and by the rows left out.
    fading : (cells, 3, points)
        The gain over its mean: in each state, and at the quantile of the outage target.
    chance : (cells, points)
        Of the first state.
    """

    rows: FloatArray
    gain: FloatArray
    ul_gain: FloatArray
    white: FloatArray
    fading: FloatArray
    chance: FloatArray


def model_of(channel: Channel) -> tuple[Model, ComplexArray | None]:
    """The model, and for a large array the basis (cells, antennas, axes) that its rows refer to."""
    scene, radio, users = channel.scene, channel.scene.radio, len(channel.scene.users)
    terms, left_out = expansion(channel)
    rows = folded(terms).real if channel.folds else terms
    rows, basis = rows.reshape(len(terms), -1, scene.antennas), None
    if rows.shape[1] < scene.antennas:
        basis, factor = np.linalg.qr(rows.mT)
        rows = factor.mT
    if not channel.folds:
        pairs = np.ascontiguousarray(np.stack([rows, 1j * rows], axis=2))
        rows = pairs.view(float).reshape(len(rows), 2 * rows.shape[1], -1)
    gains, fading, chance = _fading(channel)
    white = (channel.scatter + 2 * left_out) / scene.antennas + _ROUNDING
    units = np.repeat([1 / radio.dl_noise, scene.antennas / radio.ul_noise], [users, len(scene.targets)])
    gain = np.maximum(gains * (scene.antennas * radio.budget * units), _NO_GAIN)
    ul_gain = np.maximum(gains[:, :users] * (scene.antennas * radio.user_power / radio.ul_noise), _NO_GAIN)
    arrays = (np.ascontiguousarray(array, float) for array in (rows, gain, ul_gain, white, fading, chance))
    return Model(*arrays), basis


def as_vectors(coordinates: FloatArray, basis: ComplexArray | None, folds: bool) -> ComplexArray:
    """From (cells, beams, axes) back to the antennas."""
    vectors = coordinates if folds else coordinates.view(complex)
    vectors = vectors if basis is None else vectors @ basis.mT
    return unfolded(vectors.real) if folds else np.asarray(vectors, complex)


def _fading(channel: Channel) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The mean gains, `Model.fading` and `Model.chance`.

    The states are in sight and hidden where either may be, and else a standard deviation up and down.
    """
    scene, gains = channel.scene, channel.gains
    if not scene.is_statistical:
        return gains, np.ones((len(gains), 3, scene.points)), np.ones(gains.shape)
    is_user, target = np.arange(scene.points) < len(scene.users), min(scene.outage_target, 0.5)
    p, deviation = channel.sight_probability, 10 ** (channel.fading_db / 10)
    is_mixed = is_user & (p > 0) & (p < 1)
    first = np.where(p > 0, channel.gains_in_sight, channel.gains_hidden) * (gains > 0)
    second = np.where(is_mixed, channel.gains_hidden, first)
    rare = np.where(1 - p > _OFTEN * target, second, first) * deviation ** NormalDist().inv_cdf(target)
    first, second, chance = first * deviation, second / deviation, np.where(is_mixed, p, 0.5)
    mean = chance * first + (1 - chance) * second
    return mean, np.stack([first, second, rare], axis=1) / (mean[:, None] + 1e-300) + _NO_GAIN**0.5, chance


def expansion(channel: Channel) -> tuple[ComplexArray, FloatArray]:
    """The rows f as (cells, points, rank, antennas), and the share of each point's power that they miss."""
    antennas, vectors = channel.scene.antennas, channel.vectors
    if channel.folds:
        vectors = vectors * np.sqrt(vectors[..., -1:]).conj()  # with the phase of the array's centre
    first, second = _phase_errors(channel)
    taper = np.exp(-(first**2 + second**2) / 2)
    alphas, betas = np.array(orders(channel.scene)).T
    sizes = _powers(first, alphas) * _powers(second, betas) * taper[:, :, None]
    # Beams use the elements that stay in phase, so it is there that the rows left out count.
    left_out = (taper**2 * np.maximum(1 - (sizes**2).sum(axis=2), 0)).sum(axis=2)
    phases = 1j ** (alphas + betas)[:, None] / math.sqrt(antennas)
    return vectors[:, :, None] * phases * sizes, left_out / ((taper**2).sum(axis=2) + 1e-300)


def _powers(errors: FloatArray, exponents: IntArray) -> FloatArray:
    """``t^α / sqrt(α!)`` for each exponent, along a new last axis but one."""
    terms = [np.ones(errors.shape)]
    for exponent in range(1, exponents.max() + 1):
        terms.append(terms[-1] * errors / math.sqrt(exponent))
    return np.stack([terms[exponent] for exponent in exponents], axis=-2)


def _phase_errors(channel: Channel) -> tuple[FloatArray, FloatArray]:
    """t₁ and t₂, each (cells, points, elements). The axes are those of the covariance's Cholesky factor."""
    spread = channel.cosine_spread[..., None]
    places = np.pi * channel.scene.array.places
    if places[:, 2].any():  # a direction has two degrees of freedom, so the third axis has no variance
        variances, axes = np.linalg.eigh(channel.cosine_spread)
        errors = places @ (axes * np.sqrt(variances.clip(0))[..., None, :])
        return errors[..., 2], errors[..., 1]
    along, across, _ = places.T
    leading = np.sqrt(spread[:, :, 0, 0])
    shared = spread[:, :, 0, 1] / (leading + 1e-150)
    rest = np.sqrt(np.maximum(spread[:, :, 1, 1] - shared**2, 0))
    return leading * along + shared * across, rest * across
