"""A Kalman filter for each target, fed with noisy ranges and direction cosines."""

from itertools import product

import numpy as np

from aisac.arrays import BoolArray, FloatArray
from aisac.physics.detection import Sensor
from aisac.physics.tracking import FIRST_COVARIANCE, Motion

_PASSES = 4
# Gauss-Hermite points and weights of a standard normal in the plane.
_POINTS = np.sqrt(3) * np.array(list(product((-1, 0, 1), repeat=2)))
_WEIGHTS = np.outer([1, 4, 1], [1, 4, 1]).ravel() / 36


class Estimator:
    """Holds the targets' states (x, y, vx, vy), shape (targets, 4), and their covariances."""

    def __init__(self, sensor: Sensor, motion: Motion, states: FloatArray) -> None:
        self.sensor, self.motion, self.states = sensor, motion, states
        self.covariances: FloatArray = np.tile(FIRST_COVARIANCE, (len(states), 1, 1))

    def coast(self) -> None:
        self.states = self.states @ self.motion.transition.T
        self.covariances = self.motion.coast(self.covariances)

    def correct(self, seen: BoolArray, uav: FloatArray, measured: FloatArray, sinr: FloatArray) -> None:
        """Take in the ``seen`` targets' measurements, shape (seen, 3), whose variances are 1 / ``sinr``.

        Each pass linearises about the result of the last. How far the measurements bend within that
        result's ellipse counts as noise: a range to the millimetre fixes a ring, and no straight line.
        """
        prior, spread = self.states[seen], self.covariances[seen]
        states, covariances = prior, spread
        for _ in range(_PASSES):
            centre = states[:, :2] - uav
            slopes = self.sensor.gradients(centre)
            expected, bending = self._bent(centre, covariances[:, :2, :2], slopes)
            noise = np.eye(3) / sinr[:, None, None] + bending
            cross = spread[:, :, :2] @ slopes.mT
            gain = cross @ np.linalg.pinv(slopes @ cross[:, :2] + noise, hermitian=True)
            surprise = measured - expected - (slopes @ (prior - states)[:, :2, None])[..., 0]
            states = prior + (gain @ surprise[..., None])[..., 0]
            kept = np.eye(4) - gain @ slopes @ np.eye(2, 4)
            covariances = kept @ spread @ kept.mT + gain @ noise @ gain.mT
        self.states[seen], self.covariances[seen] = states, covariances

    def _bent(
        self, centre: FloatArray, ellipse: FloatArray, slopes: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The measurements' mean over an ellipse, and their covariance around the tangent plane."""
        variances, axes = np.linalg.eigh(ellipse)
        steps = _POINTS @ (axes * np.sqrt(np.maximum(variances, 0))[:, None]).mT
        level = self.sensor.measure(centre[:, None] + steps) - steps @ slopes.mT
        mean = _WEIGHTS @ level
        apart = level - mean[:, None]
        return mean, apart.mT * _WEIGHTS @ apart
