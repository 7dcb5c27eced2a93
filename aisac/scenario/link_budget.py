"""Settings that stand for a value in dB: a carrier, a noise figure, a dwell and a detection floor."""

import math
from functools import lru_cache

from aisac.base.values import rounded


def noise_dbm(bandwidth_mhz: float, noise_figure_db: float = 0.0) -> float:
    """Thermal noise at 290 K, raised by the receiver's own."""
    return rounded(-174 + 10 * math.log10(bandwidth_mhz * 1e6) + noise_figure_db)


def gain_db(known_db: float, carrier_ratio: float) -> float:
    """Of free space, at so many times the carrier at which it is known."""
    return known_db if carrier_ratio == 1 else rounded(known_db - 20 * math.log10(carrier_ratio))


def processing_gain_db(bandwidth_mhz: float, dwell_ms: float) -> float:
    """The time-bandwidth product."""
    return rounded(10 * math.log10(bandwidth_mhz * dwell_ms * 1e3))


@lru_cache
def sensing_floor_db(probability: float, false_alarm: float) -> float:
    """The S of ``Pd = Q₁(sqrt(2S), sqrt(−2 ln false_alarm))``. Q₁ is the tail of a non-central χ²."""
    from scipy.special import chndtrinc

    ratio = chndtrinc(-2 * math.log(false_alarm), 2, 1 - probability) / 2
    return round(10 * math.log10(ratio), 4) + 0.0 if ratio > 1e-25 else -250.0
