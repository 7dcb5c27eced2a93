"""What one look at a target yields: whether it is detected, and how exactly it is measured.

S is the sensing SINR as a ratio. docs/tracking.md has the equations.
"""

from math import log, pi, sqrt
from typing import NamedTuple, Self

import numpy as np

from aisac.base.arrays import FloatArray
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
    """

    scene: Scene
    range_scale: float
    turning: FloatArray  # (2 or 3, 3): from the array's cosines to the scaled ones that it measures

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        return cls.of_scene(Scene.of(scenario, 1), scenario.bandwidth_mhz)

    @classmethod
    def of_scene(cls, scene: Scene, bandwidth_mhz: float | None) -> Self:
        bandwidth = (bandwidth_mhz or DEFAULT_BANDWIDTH_MHZ) * 1e6
        places = scene.array.places
        variances, axes = np.linalg.eigh(places.T @ places / len(places))
        root = axes * np.sqrt(variances * (variances > 1e-12 * variances[-1])) @ axes.T
        turning = pi * sqrt(2) * root[: 3 if places[:, 2].any() else 2]
        return cls(scene, pi * sqrt(8 / 3) * bandwidth / LIGHT_MPS, turning)

    def measure(self, points: FloatArray, places: FloatArray) -> FloatArray:
        """Shape (..., targets, measurements): three, or four with an array that has depth."""
        _, ranges, cosines = self._geometry(points, places)
        return np.concatenate([ranges[..., None] * self.range_scale, cosines @ self.turning.T], axis=-1)

    def gradients(self, points: FloatArray, places: FloatArray) -> FloatArray:
        """Of the measurements by the target's (x, y), shape (..., targets, measurements, 2)."""
        offsets, ranges, cosines = self._geometry(points, places)
        outward = (offsets[..., :2] / ranges[..., None])[..., None, :]
        axes = geometry.array_axes(self.scene, points)[..., None, :, :2]
        turning = (axes - cosines[..., None] * outward) / ranges[..., None, None]
        return np.concatenate([outward * self.range_scale, self.turning @ turning], axis=-2)

    def sight_probability(self, points: FloatArray, places: FloatArray) -> FloatArray:
        """That a look sees the target at all, shape (..., targets)."""
        uav = geometry.uav_positions(self.scene, points)[..., None, :]
        return sight_probability(self.scene, uav, geometry.target_positions(self.scene, places))

    def _geometry(self, points: FloatArray, places: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        uav = geometry.uav_positions(self.scene, points)[..., None, :]
        offsets = geometry.target_positions(self.scene, places) - uav
        ranges = np.sqrt(geometry.squared_lengths(offsets))
        return offsets, ranges, geometry.direction_cosines(self.scene, points, offsets, ranges)
