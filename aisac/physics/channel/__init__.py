"""The one source of directions, gains and their spread. docs/model.md has the equations.

Importing it loads no compiler, so a store can ask it.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aisac.base.arrays import BoolArray, ComplexArray, FloatArray
from aisac.base.caching import cached
from aisac.physics.channel import geometry, statistical
from aisac.physics.channel.function import ask_function
from aisac.physics.channel.paths import traced_channels
from aisac.physics.channel.propagation import (
    channel_error,
    indoor_losses,
    least_scatter,
    path_gains,
    random_states,
    sight_probability,
)
from aisac.physics.given import GivenChannels, given_variables
from aisac.physics.radio import ratio
from aisac.physics.scene import Scene


class Channel:
    """The links from the poses ``points`` to the scene's users and targets.

    In a draw, a link is ``sqrt(gain) · (vector + white scatter)``. Arrays have the shape (cells, users +
    targets) unless they say otherwise. Each is computed on first use and then shared, so copy before writing.

    A fleet's arrays have a row for each UAV of each cell, as `points` then has. `cells` keeps the poses as
    they were given, and `by_uav` parts any array in that way.

    Attributes
    ----------
    is_modelled
        Whether `vectors` are the array's response to `cosines`. Otherwise they are given, and the users'
        were measured by pilots, so that no error of place or attitude bears on them.
    """

    def __init__(self, scene: Scene, points: FloatArray) -> None:
        self.scene, self.points = scene, points.reshape(-1, points.shape[-1])
        self.is_modelled, self.cells = not scene.has_given_channels, points
        self._uav = geometry.uav_positions(scene, self.points)[:, None]
        self._ground, self._users = geometry.ground_positions(scene), len(scene.users)

    @property
    def folds(self) -> bool:
        """Whether `vectors` fold to real numbers, which halves the work with them."""
        return self.is_modelled and self.scene.array.is_centrosymmetric

    def by_uav(self, rows: NDArray[Any]) -> NDArray[Any]:
        """Any of its arrays with the shape (cells, uavs, ...), also for one UAV."""
        return rows.reshape(len(self.cells), self.scene.uavs, *rows.shape[1:])

    @cached
    def offsets(self) -> FloatArray:
        """From the UAV, in metres east, north and up: (cells, users + targets, 3)."""
        return self._ground - self._uav

    @cached
    def squared_ranges(self) -> FloatArray:
        return geometry.squared_lengths(self.offsets)

    @cached
    def ranges(self) -> FloatArray:
        return np.sqrt(self.squared_ranges)

    @cached
    def cosines(self) -> FloatArray:
        """Of the direct path along the array's axes: (cells, users + targets, 3)."""
        return geometry.direction_cosines(self.scene, self.points, self.offsets, self.ranges)

    @cached
    def element_gains(self) -> FloatArray:
        """Along the direct path."""
        return self.scene.array.element_gains(self.cosines)

    @property
    def pattern_factors(self) -> FloatArray:
        """What the elements' pattern multiplies a gain by: once for a user, and twice for an echo."""
        return np.asarray(self.element_gains ** self._by_kind(1, 2))

    @cached
    def sight_probability(self) -> FloatArray:
        return sight_probability(self.scene, self._uav, self._ground)

    @property
    def in_sight(self) -> BoolArray:
        """Whether a line of sight is at least as likely as none."""
        return self.sight_probability >= 0.5

    @cached
    def gains(self) -> FloatArray:
        """``|h|² / antennas`` for a user, and ``α²`` for a target. Where a gain is random, its mean in dB.

        It is 0 for a user without any path, and for a target that is not `in_sight`.
        """
        if self.scene.channel == "free_space" or not self.is_modelled:
            return self.gains_in_sight
        factors = 10 ** (-(1 - self.sight_probability) * self._hiding_db / 10)
        factors[:, self._users :] = self.in_sight[:, self._users :]
        return np.asarray(self.gains_in_sight * factors)

    @cached
    def gains_in_sight(self) -> FloatArray:
        """The gains in those draws in which a link is in sight. An echo has the excess loss both ways."""
        if not self.is_modelled:
            user_gains, powers = np.hsplit(self._given_powers, [self._users])
            return np.hstack([user_gains, self._given_rows.echo_gains * powers**2])
        gains = self._free_space_gains()
        if loss_db := statistical.link_states(self.scene.channel)[0].loss_db:
            gains *= self._by_kind(ratio(-loss_db), ratio(-2 * loss_db))
        return gains

    @property
    def gains_hidden(self) -> FloatArray:
        """The gains in those draws in which a link is hidden. A hidden target gives no echo."""
        if not self.is_modelled:
            return self.gains
        return np.asarray(self.gains_in_sight * 10 ** (-self._hiding_db / 10) * self._by_kind(1, 0))

    @cached
    def vectors(self) -> ComplexArray:
        """(cells, users + targets, antennas), each with the squared length ``antennas``."""
        if self.is_modelled:
            return self._steering
        given = np.hstack([self._given_rows.channels, self._given_rows.target_steering])
        powers = self._given_powers[..., None]
        return np.divide(given, np.sqrt(powers), out=self._steering.copy(), where=powers > 0)

    @property
    def user_channels(self) -> ComplexArray:
        """``h_k``, with its path loss: (cells, users, antennas)."""
        return np.asarray(self.vectors[:, : self._users] * np.sqrt(self.gains[:, : self._users, None]))

    @property
    def has_floor(self) -> BoolArray:
        """The floors that a design should aim at, in the order of `Scene.floors`: (cells, links).

        A direction that is not in use has none. That of a link without any gain is missed whatever is done.
        """
        return np.hstack([self.gains[:, : self._users] > 0, self.gains > 0]) & (self.scene.floors > 0)

    @property
    def scatter(self) -> FloatArray:
        """ε, the power of the complex normal noise on each element of a vector."""
        reflected = self._of_users("scatter") * statistical.scatter_growth(self.offsets)
        return np.maximum(channel_error(self.scene) + reflected, least_scatter(self.scene))

    @property
    def fading_db(self) -> FloatArray:
        """The standard deviation of a gain, which is normal in dB while a link stays in sight or hidden."""
        return np.hypot(self._of_users("fading_db"), self._indoors[1] * self.scene.is_statistical)

    @property
    def shadowing_db(self) -> FloatArray:
        """The whole standard deviation of a user's gain, with that of being in sight or not."""
        p, step = self.sight_probability, self._hiding_db * self._by_kind(self.scene.is_statistical, 0)
        return np.sqrt(self.fading_db**2 + p * (1 - p) * step**2)

    @property
    def position_errors(self) -> FloatArray:
        """The standard deviation, east and north in metres, of the place that a link seems to come from."""
        errors = self._by_kind(self.scene.user_error_m, self.scene.target_error_m)
        return np.hypot(errors, self._of_users("spread_m") * self._slant)

    @property
    def attitude_errors(self) -> FloatArray:
        """In radians about each axis: (users + targets,). A user's given channel was measured with it."""
        error = math.radians(self.scene.attitude_error_deg)
        return self._by_kind(error * self.is_modelled, error)

    @property
    def angle_variance(self) -> FloatArray:
        """Of the direction, in rad², about the axis along which it is least sure."""
        return self.attitude_errors**2 + self.position_errors**2 / self.squared_ranges

    @cached
    def cosine_spread(self) -> FloatArray:
        """The covariance of the direction cosines, to first order: (cells, users + targets, 3, 3).

        A turn moves the direction d evenly across itself. A move m sideways adds ``(I - ddᵀ) m / range``.
        """
        directions = (self.offsets / self.ranges[..., None])[..., None, :]
        axes = geometry.array_axes(self.scene, self.points)[:, None]
        across = axes - (axes * directions).sum(axis=-1, keepdims=True) * directions
        moved = across[..., :2] * (self.position_errors / self.ranges)[..., None, None]
        slopes = np.concatenate([self.attitude_errors[:, None, None] * across, moved], axis=-1)
        return np.asarray((slopes[..., :, None, :] * slopes[..., None, :, :]).sum(axis=-1))

    @cached
    def covariances(self) -> ComplexArray:
        """``E[a aᴴ]`` of each vector with its scatter: (cells, users + targets, antennas, antennas).

        With the direction cosines Gaussian of covariance Σ, as they are for errors well below the range,
        elements that are the lag l apart have ``a_p conj(a_q) exp(-π² lᵀΣl / 2)``. Scatter adds εI.
        """
        places = self.scene.array.places
        lags = places[:, None] - places
        taper = np.exp(-(np.pi**2) / 2 * np.einsum("pqa,cnab,pqb->cnpq", lags, self.cosine_spread, lags))
        outer = self.vectors[..., :, None] * self.vectors[..., None, :].conj()
        return np.asarray(outer * taper + self.scatter[..., None, None] * np.eye(self.scene.antennas))

    def luckiest_gains(self, deviations: float) -> FloatArray:
        """The users' ``|h|²``, with every error so many standard deviations in their favour."""
        east, north, up = np.moveaxis(self.offsets, -1, 0)
        nearest = np.maximum(np.hypot(east, north) - deviations * self.position_errors, 0) ** 2 + up**2
        amplitudes = math.sqrt(self.scene.antennas) + deviations * np.sqrt(self.scatter / 2)
        gains = np.where(self.sight_probability > 0, self.gains_in_sight, self.gains)
        closer = self.squared_ranges / np.minimum(nearest + 1e-12, self.squared_ranges)
        if self.is_modelled and not self.scene.array.is_isotropic:
            closer *= self.scene.array.peak_gain / self.element_gains
        luckiest = gains * closer * 10 ** (deviations * self.fading_db / 10) * amplitudes**2
        return np.asarray(luckiest[:, : self._users])

    @cached
    def given(self) -> GivenChannels:
        """Unless `is_modelled`: from those that the scene holds, or else from its function or the tracer."""
        scene, users, poses = self.scene, self._users, geometry.full_poses(self.scene, self.cells)
        if (held := scene.held) and (found := held.at(poses)):
            return found
        gains, vectors = self._free_space_gains(), self._steering
        channels, echo_gains = vectors[:, :users] * np.sqrt(gains[:, :users, None]), gains * self.in_sight
        if scene.channel == "ray_traced":
            channels = traced_channels(scene, poses.reshape(-1, 6))
        rows = channels, vectors[:, users:], echo_gains[:, users:], self.in_sight[:, :users]
        *arrays, in_sight = map(self.by_uav, rows) if scene.uavs > 1 else rows
        found = GivenChannels(poses, *arrays)
        return found if scene.channel == "ray_traced" else ask_function(scene, found, in_sight)

    @cached
    def _given_rows(self) -> GivenChannels:
        if self.scene.uavs == 1:
            return self.given
        return GivenChannels._make(each.reshape(len(self.points), *each.shape[2:]) for each in self.given)

    def _free_space_gains(self) -> FloatArray:
        gains = path_gains(self.scene, self.squared_ranges)
        return gains if self.scene.array.is_isotropic else gains * self.pattern_factors

    @cached
    def _given_powers(self) -> FloatArray:
        vectors = np.hstack([self._given_rows.channels, self._given_rows.target_steering])
        return np.asarray((vectors.real**2 + vectors.imag**2).mean(axis=-1))

    @cached
    def _steering(self) -> ComplexArray:
        return self.scene.array.response(self.cosines)

    @cached
    def _slant(self) -> FloatArray:
        return statistical.slant(self.offsets, self.ranges)

    @property
    def _hiding_db(self) -> FloatArray:
        """What a user's link loses by being hidden, and indoors."""
        in_sight, hidden = statistical.link_states(self.scene.channel)
        if self.scene.hidden_loss_db is not None:
            hidden = statistical.LinkState(self.scene.hidden_loss_db)
        return hidden.loss_db - in_sight.loss_db + hidden.slant_loss_db * self._slant + self._indoors[0]

    @cached
    def _indoors(self) -> tuple[FloatArray, FloatArray]:
        return indoor_losses(self.scene, self._ground)

    def _by_kind(self, for_users: float, for_targets: float) -> FloatArray:
        return np.repeat([float(for_users), for_targets], [self._users, len(self.scene.targets)])

    def _of_users(self, name: str) -> FloatArray:
        """A field of each user's `LinkState`, and 0 for the targets, whose echoes come by the direct path."""
        in_sight, hidden = (getattr(state, name) for state in random_states(self.scene))
        if not (in_sight or hidden):
            return np.zeros(self.squared_ranges.shape)
        return np.where(self.in_sight, in_sight, hidden) * self._by_kind(1, 0)


def with_channels(scene: Scene, points: FloatArray) -> Scene:
    """The scene holding its given channels at these poses, so that their source is asked only once."""
    return scene.holding(Channel(scene, points).given) if scene.has_given_channels else scene


def with_stored(scene: Scene, points: FloatArray, cells: Mapping[str, Any]) -> Scene:
    """The scene holding a result's `given_variables` at these poses, so that their source is not needed.

    Each has the cells along its first axis, and may be padded beyond the scene's sizes.
    """
    names = given_variables(scene.uavs)
    if not scene.has_given_channels or names[0] not in cells:
        return scene
    users, targets, uavs = len(scene.users), len(scene.targets), (scene.uavs,) * (scene.uavs > 1)
    shapes = (users, *uavs, scene.antennas), (targets, *uavs, scene.antennas), (targets, *uavs)
    arrays: list[Any] = [
        np.array(cells[name])[:, *map(slice, shape)] if shape[0] else np.empty((len(points), *shape))
        for name, shape in zip(names, shapes, strict=True)
    ]
    arrays = [array.swapaxes(1, 2) for array in arrays] if uavs else arrays
    if any(np.isnan(array).any() for array in arrays):
        return scene
    return scene.holding(GivenChannels(geometry.full_poses(scene, points), *arrays))
