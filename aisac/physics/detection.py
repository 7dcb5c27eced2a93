"""What one look at a target yields: whether it is detected, and how exactly it is measured.

S is the sensing SINR as a ratio. docs/sensing.md has the equations.
"""

from math import log, pi, sqrt
from typing import NamedTuple, Self

import numpy as np

from aisac.base.arrays import FloatArray, IntArray
from aisac.physics.channel import geometry
from aisac.physics.channel.propagation import sight_probability
from aisac.physics.radio import LIGHT_MPS
from aisac.physics.scene import Scene
from aisac.scenario import Scenario

DEFAULT_BANDWIDTH_MHZ = 20.0
# Beyond this a range is exact to microns, and covariances would lose their digits.
MOST_SINR = 1e10


def as_ratio(sinr_db: FloatArray) -> FloatArray:
    """S, and 0 where there is none."""
    return np.minimum(10 ** (np.nan_to_num(sinr_db, nan=-np.inf).clip(max=300) / 10), MOST_SINR)


def threshold(false_alarm: float) -> float:
    """The power over the noise's that noise alone exceeds so often."""
    return -log(false_alarm)


def detection_probability(sinr: FloatArray, false_alarm: float) -> FloatArray:
    """``Q₁(sqrt(2S), sqrt(−2 ln false_alarm))``, which is the tail of a non-central χ²."""
    from scipy.special import chndtr

    level = threshold(false_alarm)
    certain = (sqrt(level) + 7) ** 2
    found = np.where(sinr > 0, 1.0, false_alarm)
    in_doubt = (sinr > 0) & (sinr < certain)
    found[in_doubt] = np.maximum(1 - chndtr(2 * level, 2, 2 * sinr[in_doubt]), false_alarm)
    return found


def look_strength(sinr: FloatArray, false_alarm: float) -> FloatArray:
    """``Pd · S``: a look's information as a multiple of that of a sure one at S = 1."""
    return detection_probability(sinr, false_alarm) * sinr


class Sensor(NamedTuple):
    """Measures the slant range and the direction cosines, each scaled so that its variance is 1 / S.

    ``var(d) = 3c² / (8π² B² S)``, and ``var(u) = 6 / (π² S (M² − 1))`` along an axis of M elements.
    For any array, the information on the direction is 2 S times the covariance of the elements' phase slopes.
    ``points`` (..., 2 or 6) are the UAV's poses, and ``places`` (..., targets, 2) the targets' x and y.

    A fleet's poses are (..., uavs, 2 or 6). It measures the mean of the two ranges for each pair of UAVs,
    also of a UAV with itself, and then each UAV's cosines.
    """

    scene: Scene
    range_scale: float
    turning: FloatArray  # (2 or 3, 3): from the array's cosines to the scaled ones that it measures

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        return cls.of_scene(Scene.of(scenario, 1), scenario.bandwidth_mhz)

    @classmethod
    def of_scene(cls, scene: Scene, bandwidth_mhz: float | None) -> Self:
        bandwidth = (bandwidth_mhz or DEFAULT_BANDWIDTH_MHZ) * 1e6 / scene.bands
        places = scene.array.places
        variances, axes = np.linalg.eigh(places.T @ places / len(places))
        root = axes * np.sqrt(variances * (variances > 1e-12 * variances[-1])) @ axes.T
        turning = pi * sqrt(2) * root[: 3 if places[:, 2].any() else 2]
        return cls(scene, pi * sqrt(8 / 3) * bandwidth / LIGHT_MPS, turning)

    def measure(self, points: FloatArray, places: FloatArray) -> FloatArray:
        """Shape (..., targets, measurements): for one UAV three, or four if its array has depth."""
        _, ranges, cosines = self._geometry(points, places)
        own = np.concatenate([ranges[..., None] * self.range_scale, cosines @ self.turning.T], axis=-1)
        return self._of_fleet(own[..., None])[..., 0]

    def gradients(self, points: FloatArray, places: FloatArray) -> FloatArray:
        """Of the measurements by the target's (x, y), shape (..., targets, measurements, 2)."""
        offsets, ranges, cosines = self._geometry(points, places)
        outward = (offsets[..., :2] / ranges[..., None])[..., None, :]
        axes = geometry.array_axes(self.scene, points)[..., None, :, :2]
        turning = (axes - cosines[..., None] * outward) / ranges[..., None, None]
        return self._of_fleet(np.concatenate([outward * self.range_scale, self.turning @ turning], axis=-2))

    def fused(
        self, sinr: FloatArray, listeners: IntArray, light: FloatArray, back: FloatArray, in_sight: FloatArray
    ) -> FloatArray:
        """The S of each of a fleet's measurements: (..., targets, measurements).

        ``sinr`` is that of the UAVs ``listeners``, and the others are taken to reject clutter as well. The
        rest are (..., targets, uavs): the two `fleet.echo_shares`, and the chance of a line of sight.
        """
        uavs = np.arange(self.scene.uavs)
        is_own = uavs[:, None] == uavs
        pairs = light[..., None] * back[..., None, :] * (is_own | (self.scene.bands == 1))
        heard = np.take_along_axis(pairs.sum(axis=-2), listeners[..., None].clip(0), axis=-1)[..., 0]
        pairs *= np.divide(sinr, heard, out=np.zeros(heard.shape), where=heard > 0)[..., None, None]
        pairs = (
            np.minimum(pairs, MOST_SINR) * in_sight[..., None] * np.where(is_own, 1, in_sight[..., None, :])
        )
        ranges = (pairs + pairs.mT * ~is_own)[..., *np.triu_indices(len(uavs))]
        return np.concatenate([ranges, np.repeat(pairs.sum(axis=-2), len(self.turning), axis=-1)], axis=-1)

    def sight_probability(self, points: FloatArray, places: FloatArray) -> FloatArray:
        """That a look sees the target at all, shape (..., targets). A fleet's is (..., uavs, targets)."""
        return sight_probability(self.scene, *self._positions(points, places))

    def _positions(self, points: FloatArray, places: FloatArray) -> tuple[FloatArray, FloatArray]:
        targets = geometry.target_positions(self.scene, places)
        uavs = geometry.uav_positions(self.scene, points)[..., None, :]
        return uavs, targets[..., None, :, :] if self.scene.uavs > 1 else targets

    def _of_fleet(self, own: FloatArray) -> FloatArray:
        """From each UAV's own, (..., uavs, targets, measurements, n), to (..., targets, measurements, n)."""
        if self.scene.uavs == 1:
            return own
        own, (first, second) = own.swapaxes(-3, -4), np.triu_indices(self.scene.uavs)
        cosines = own[..., 1:, :].reshape(*own.shape[:-3], self.scene.uavs * len(self.turning), own.shape[-1])
        return np.concatenate([(own[..., first, 0, :] + own[..., second, 0, :]) / 2, cosines], axis=-2)

    def _geometry(self, points: FloatArray, places: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        uavs, targets = self._positions(points, places)
        offsets = targets - uavs
        ranges = np.sqrt(geometry.squared_lengths(offsets))
        return offsets, ranges, geometry.direction_cosines(self.scene, points, offsets, ranges)
