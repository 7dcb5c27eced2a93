"""A Kalman filter for each target, fed with noisy ranges and direction cosines.

A range fixes a ring, so a filter that linearises each look once, about a poor estimate, wastes much of it.
This one keeps the places of the last few looks in its state, and weighs those looks again with each new one.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from aisac.base.arrays import FloatArray
from aisac.physics.detection import Sensor
from aisac.physics.target_state import FIRST_COVARIANCE, Motion

_OPEN_LOOKS = 8
_PASSES = 4
# Gauss-Hermite points and weights of a standard normal in the plane.
_POINTS = np.sqrt(3) * np.array(list(product((-1, 0, 1), repeat=2)))
_WEIGHTS = np.outer([1, 4, 1], [1, 4, 1]).ravel() / 36


class _Belief(NamedTuple):
    """For each target, of (x, y, vx, vy) now and then of (x, y) at each open look, the oldest first."""

    mean: FloatArray
    covariance: FloatArray

    def of(self, entries: list[int]) -> "_Belief":
        return _Belief(self.mean[:, entries], self.covariance[:, entries][:, :, entries])


class _Look(NamedTuple):
    pose: FloatArray
    measured: FloatArray
    sinr: FloatArray


class Estimator:
    def __init__(self, sensor: Sensor, motion: Motion, states: FloatArray) -> None:
        self.sensor, self.motion = sensor, motion
        self._open: list[_Look] = []
        self._prior = _Belief(states, np.tile(FIRST_COVARIANCE, (len(states), 1, 1)))  # before the open looks
        self._best = self._prior

    @property
    def states(self) -> FloatArray:
        """(x, y, vx, vy), shape (targets, 4)."""
        return self._best.mean[:, :4]

    @property
    def covariances(self) -> FloatArray:
        return self._best.covariance[:, :4, :4]

    def coast(self) -> None:
        size = self._best.mean.shape[1]
        transition, disturbance = np.eye(size), np.zeros((size, size))
        transition[:4, :4], disturbance[:4, :4] = self.motion
        self._prior, self._best = (
            _Belief(mean @ transition.T, transition @ covariance @ transition.T + disturbance)
            for mean, covariance in (self._prior, self._best)
        )

    def correct(self, pose: FloatArray, measured: FloatArray, sinr: FloatArray) -> None:
        """Take in measurements, shape (targets, n), whose variances are 1 / ``sinr``. A miss has 0."""
        entries = [*range(self._best.mean.shape[1]), 0, 1]
        if len(self._open) == _OPEN_LOOKS:
            self._prior = self._updated([self._open.pop(0)])
            del entries[4:6]
        self._prior, self._best = self._prior.of(entries), self._best.of(entries)
        self._open.append(_Look(pose, measured, np.broadcast_to(sinr.reshape(len(sinr), -1), measured.shape)))
        for _ in range(_PASSES):
            self._best = self._updated(self._open)

    def _updated(self, oldest: list[_Look]) -> _Belief:
        """The prior after these looks, each linearised over the best belief's ellipse."""
        (targets, size), count = self._best.mean.shape, len(oldest)
        poses, measured, sinr = (np.array(part) for part in zip(*oldest, strict=True))
        picks = np.eye(size)[4 : 4 + 2 * count].reshape(count, 1, 2, size)
        centre = (picks @ self._best.mean[..., None])[..., 0]
        gradients = self.sensor.gradients(poses, centre)
        expected, bending = self._bent(poses, centre, picks @ self._best.covariance @ picks.mT, gradients)

        # All the measurements of a target as one vector, in units of their noise.
        scale, each = np.sqrt(sinr), measured.shape[-1]
        slopes = np.hstack(list(scale[..., None] * gradients @ picks))
        surprise = np.hstack(list(scale * (measured - expected)))[..., None]
        blocks = np.eye(each) + scale[..., None] * bending * scale[..., None, :]
        noise = np.einsum("ltij,lm->tlimj", blocks, np.eye(count)).reshape(
            targets, each * count, each * count
        )

        mean, covariance = self._prior
        cross = covariance @ slopes.mT
        gain = cross @ np.linalg.pinv(slopes @ cross + noise, hermitian=True)
        step = gain @ (surprise - slopes @ (mean - self._best.mean)[..., None])
        kept = np.eye(size) - gain @ slopes
        return _Belief(mean + step[..., 0], kept @ covariance @ kept.mT + gain @ noise @ gain.mT)

    def _bent(
        self, poses: FloatArray, centre: FloatArray, ellipse: FloatArray, slopes: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The measurements' mean over an ellipse, and their covariance around the tangent plane."""
        variances, axes = np.linalg.eigh(ellipse)
        steps = _POINTS @ (axes * np.sqrt(np.maximum(variances, 0))[..., None, :]).mT
        around = np.moveaxis(centre[..., None, :] + steps, -2, 0)  # the sensor takes targets last
        level = np.moveaxis(self.sensor.measure(poses, around), 0, -2) - steps @ slopes.mT
        mean = _WEIGHTS @ level
        apart = level - mean[..., None, :]
        return mean, apart.mT * _WEIGHTS @ apart
