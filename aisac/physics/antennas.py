"""The antenna array: where its elements are, their pattern, and its response to a direction.

Nothing else reads the setting ``layout``. Importing this loads no compiler, so a store can ask it.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from aisac.base.arrays import ComplexArray, FloatArray
from aisac.scenario.kinds import Elements

_RIGHT, _FORWARD, _DOWN, _NONE = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, -1.0), (0.0, 0.0, 0.0)
_LATTICE_AXES = {"vertical": (_DOWN, _NONE), "horizontal": (_RIGHT, _NONE), "planar": (_RIGHT, _FORWARD)}
# The patch of 3GPP TR 38.901, made round: its peak in dBi, its beamwidth, and its back lobe in dB below.
_PATCH_DBI, _PATCH_WIDTH_DEG, _PATCH_BACK_DB = 8.0, 65.0, 30.0
_DIPOLE_DBI = 2.15
LEAST_GAIN = 1e-12  # in a null, so that a gain can be divided out again
_SERIES_DEGREE = 20


@dataclass(frozen=True)
class AntennaArray:
    """One UAV's array. A direction is known to it by its *cosines*, the projections on its three `axes`.

    Element q answers a direction with ``exp(-jπ places[q] · cosines)``, but for a phase common to all.
    """

    antennas: int
    layout: str | Elements = "vertical"
    spacing: float = 0.5
    element_pattern: str = "isotropic"

    @staticmethod
    def of(settings: Any) -> "AntennaArray":
        """That of a scenario or a scene."""
        return _array(settings.antennas, settings.layout, settings.spacing, settings.element_pattern)

    @cached_property
    def lattice(self) -> tuple[int, int] | None:
        """The elements along the first two axes, if they form a line or a rectangle."""
        if self.layout not in _LATTICE_AXES:
            return None
        sides = range(1, math.isqrt(self.antennas) + 1) if self.layout == "planar" else [1]
        rows = max(side for side in sides if self.antennas % side == 0)
        return self.antennas // rows, rows

    @property
    def is_centrosymmetric(self) -> bool:
        """Whether its response is known to read backwards as its conjugate, and so folds to real numbers."""
        return self.lattice is not None

    @cached_property
    def axes(self) -> FloatArray:
        """(3, 3): each as the UAV's right, forward and up. The last points down.

        A lattice's first two are as long as its spacing in half wavelengths, and a line's second is 0.
        """
        if isinstance(self.layout, str) and self.lattice:
            return np.array([*np.multiply(_LATTICE_AXES[self.layout], 2 * self.spacing), _DOWN])
        return np.array([_RIGHT, _FORWARD, _DOWN])

    @cached_property
    def places(self) -> FloatArray:
        """(antennas, 3): the elements along the `axes`, from their centre."""
        return np.asarray(self._places - self._places.mean(axis=0))

    @property
    def positions(self) -> FloatArray:
        """(antennas, 3): the elements' east, north and down on a level UAV, in wavelengths."""
        return np.asarray(self._places @ self.axes * (0.5, 0.5, -0.5) + 0.0)

    @property
    def has_heading(self) -> bool:
        """Whether it matters which way the UAV faces. A vertical line tells points apart by range alone."""
        return bool(np.ptp(self.positions[:, :2], axis=0).any())

    @property
    def is_line(self) -> bool:
        return self.lattice is not None and self.lattice[1] == 1

    @property
    def stretch(self) -> float:
        """The length of the longest axis along which the elements lie."""
        return 2 * self.spacing if self.lattice else 1.0

    @property
    def sensitivity(self) -> float:
        """The share of a beam's power that an error of direction leaks, roughly, for each rad² of it."""
        if self.lattice:
            return (self.lattice[0] ** 2 + self.lattice[1] ** 2 - 2) / 4 * self.stretch**2
        return float(3 * self.places.var(axis=0).sum())

    def response(self, cosines: FloatArray) -> ComplexArray:
        """Steering vectors ``exp(-j2π p·d)``, from (..., 3) to (..., antennas). They have no element gain."""
        if self.lattice:
            from aisac.physics.steering import steering

            return steering(cosines[..., :2], self.lattice)
        # No matrix product, whose rounding would depend on the batch.
        return np.asarray(np.exp(-1j * np.pi * (cosines[..., None, :] * self._places).sum(axis=-1)))

    @property
    def is_isotropic(self) -> bool:
        return self.element_pattern == "isotropic"

    @property
    def peak_gain(self) -> float:
        return 10 ** ({"patch": _PATCH_DBI, "dipole": _DIPOLE_DBI}.get(self.element_pattern, 0.0) / 10)

    def element_gains(self, cosines: FloatArray) -> FloatArray:
        """An element's gain in power, from (..., 3) to (...)."""
        down = np.clip(cosines[..., 2], -1, 1)
        if self.element_pattern == "patch":
            loss_db = np.minimum(12 * (np.degrees(np.arccos(down)) / _PATCH_WIDTH_DEG) ** 2, _PATCH_BACK_DB)
            return np.asarray(self.peak_gain * 10 ** (-loss_db / 10))
        if self.element_pattern == "dipole":  # cos²(π/2 cos θ) / sin² θ, in a form that holds at the poles
            rest = 1 - abs(down)
            shape = (np.pi / 2 * np.sinc(rest / 2)) ** 2 * rest / (2 - rest)
            return np.maximum(self.peak_gain * shape, LEAST_GAIN)
        return np.ones(down.shape)

    @cached_property
    def gain_series(self) -> tuple[float, FloatArray]:
        """`element_gains` for compiled code: the last cosine below which it is constant, and from there to 1
        its Chebyshev coefficients. An isotropic element has none.
        """
        if self.is_isotropic:
            return -1.0, np.empty(0)
        back_deg = _PATCH_WIDTH_DEG * math.sqrt(_PATCH_BACK_DB / 12)
        least = math.cos(math.radians(back_deg)) if self.element_pattern == "patch" else -1.0
        series = np.polynomial.Chebyshev.interpolate(
            lambda down: self.element_gains(down[:, None] * np.ones(3)), _SERIES_DEGREE, (least, 1)
        )
        return least, np.array(series.coef)

    @cached_property
    def _places(self) -> FloatArray:
        """As `places`, but from the origin at which the response has no phase."""
        if self.lattice:
            columns, rows = self.lattice
            return np.indices((1, rows, columns), float)[::-1].reshape(3, -1).T
        if self.layout != "circular":
            return 2 * np.array(self.layout, dtype=float)
        angles = 2 * np.pi * np.arange(self.antennas) / self.antennas
        diameter = self.spacing / math.sin(math.pi / self.antennas) if self.antennas > 1 else 0.0
        return diameter * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])


_array = lru_cache(maxsize=64)(AntennaArray)
