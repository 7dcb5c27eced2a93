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
    ``points`` (..., 2 or 6) are the UAV's poses, and ``places`` (..., targets, 2) the targets' x and y.
    """

    scene: Scene
    scales: FloatArray  # of the range, and of the cosine along each of the array's two axes

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        return cls.of_scene(Scene.of(scenario, 1), scenario.bandwidth_mhz)

    @classmethod
    def of_scene(cls, scene: Scene, bandwidth_mhz: float | None) -> Self:
        bandwidth = (bandwidth_mhz or DEFAULT_BANDWIDTH_MHZ) * 1e6
        along_axes = [pi * sqrt((elements**2 - 1) / 6) for elements in scene.array_shape]
        return cls(scene, np.array([pi * sqrt(8 / 3) * bandwidth / LIGHT_MPS, *along_axes]))

    def measure(self, points: FloatArray, places: FloatArray) -> FloatArray:
        """Shape (..., targets, 3)."""
        _, ranges, cosines = self._geometry(points, places)
        return np.concatenate([ranges[..., None], cosines], axis=-1) * self.scales

    def gradients(self, points: FloatArray, places: FloatArray) -> FloatArray:
        """Of the measurements by the target's (x, y), shape (..., targets, 3, 2)."""
        offsets, ranges, cosines = self._geometry(points, places)
        outward = (offsets[..., :2] / ranges[..., None])[..., None, :]
        axes = geometry.array_axes(self.scene.layout, points)[..., None, :, :2]
        turning = (axes - cosines[..., None] * outward) / ranges[..., None, None]
        return np.concatenate([outward, turning], axis=-2) * self.scales[:, None]

    def sight_probability(self, points: FloatArray, places: FloatArray) -> FloatArray:
        """That a look sees the target at all, shape (..., targets)."""
        uav = geometry.uav_positions(self.scene, points)[..., None, :]
        return sight_probability(self.scene, uav, geometry.target_positions(self.scene, places))

    def _geometry(self, points: FloatArray, places: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        uav = geometry.uav_positions(self.scene, points)[..., None, :]
        offsets = geometry.target_positions(self.scene, places) - uav
        ranges = np.sqrt(geometry.squared_lengths(offsets))
        return offsets, ranges, geometry.direction_cosines(self.scene.layout, points, offsets, ranges)
