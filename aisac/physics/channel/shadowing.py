"""Shadowing that lasts: in one draw it is a function of a link's two ends, whatever the slot or the group.

It is a sum of waves over both ends' positions with Gaussian weights, so each link is exactly normal, and its
value needs no other link's. Any part of a flight therefore meets the same draws as the whole.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from aisac.base.arrays import FloatArray

DECORRELATION_M = 30.0  # the correlation falls to 1/e when either end moves so far
_WAVES = 256  # which leave unrelated links a correlation of about ±0.04
_DRAWS_AT_ONCE = 1024


def lasting_fades(uavs: FloatArray, ground: FloatArray, draws: int, seed: Sequence[int]) -> FloatArray:
    """Standard normal numbers for positions (uavs, 3) and (points, 3): shape (uavs · points, draws)."""
    at_uav, on_ground = _wave_vectors()
    phases = ((uavs @ at_uav)[:, None] + ground @ on_ground).reshape(-1, _WAVES)
    waves = np.hstack([np.cos(phases), np.sin(phases)]) / np.sqrt(_WAVES)
    counts = np.diff([*range(0, draws, _DRAWS_AT_ONCE), draws]).tolist()
    parts = (np.einsum("lw,dw->ld", waves, _weights((*seed, at), count)) for at, count in enumerate(counts))
    return np.hstack(list(parts))


@lru_cache(maxsize=1)
def _wave_vectors() -> FloatArray:
    """(2, 3, waves). The spectrum of an exponential correlation is Cauchy's distribution."""
    rng = np.random.default_rng(0)
    return rng.standard_normal((2, 3, _WAVES)) / abs(rng.standard_normal((2, 1, _WAVES))) / DECORRELATION_M


@lru_cache(maxsize=8)
def _weights(seed: tuple[int, ...], count: int) -> FloatArray:
    return np.random.default_rng(seed).standard_normal((count, 2 * _WAVES))
