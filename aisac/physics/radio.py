"""A scene's powers, noises and floors as plain numbers, which compiled code can take."""

from math import inf
from typing import NamedTuple

from aisac.base.arrays import FloatArray

LIGHT_MPS = 299_792_458.0


class Radio(NamedTuple):
    """A scene's settings in watts and plain ratios."""

    budget: float
    user_power: FloatArray  # by user
    dl_noise: float
    ul_noise: float
    sensing_noise: float
    dl_floor: float  # the least of the users', and 0 without any. `Scene.floors` has each link's
    ul_floor: float
    sensing_floor: float
    processing_gain: float
    dl_share: float
    dl_weight: float  # of log2(1 + SINR) in the throughput
    ul_weight: float
    overlap: float  # o = ψ · echo_overlap
    distortion: float  # 1 / the ceiling, or 0 without one

    def before_ceiling(self, sinr: float) -> float:
        """The SINR that the ceiling turns into this one."""
        return sinr / (1 - sinr * self.distortion) if sinr * self.distortion < 1 else inf


def ratio(decibels: float) -> float:
    return float(10 ** (decibels / 10))
