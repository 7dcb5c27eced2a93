"""The physical setting of one slot: all that a solve depends on, but the UAV's position."""

from dataclasses import dataclass, fields
from math import isqrt, pi
from typing import Any, NamedTuple, Self

import numpy as np

from aisac.arrays import FloatArray
from aisac.scenario import Scenario
from aisac.scenario.kinds import Point

LIGHT_MPS = 299_792_458.0


class Radio(NamedTuple):
    """A scene's settings in watts and plain ratios."""

    budget: float
    user_power: float
    noise: float
    dl_floor: float
    ul_floor: float
    sensing_floor: float
    processing_gain: float
    dl_share: float
    overlap: float  # o = ψ · echo_overlap


class Geometry(NamedTuple):
    """Users, then targets, as seen from a batch of UAV positions.

    Attributes
    ----------
    cosines : (cells, users + targets, 2)
        Direction cosines along the array's two axes.
    gains : (cells, users + targets)
        ``β0 / d²`` for a user and ``α²`` for a target.
    """

    cosines: FloatArray
    gains: FloatArray


@dataclass(frozen=True)
class Scene:
    """The fields with defaults keep them wherever they have no effect, so equal physics compares equal.

    Store keys leave out a field that is at its default. A default therefore never changes, and a new
    field takes the default under which results stay as they were.
    """

    psi: int
    antennas: int
    altitude_m: float
    users: tuple[Point, ...]
    beta0_db: float
    uav_power_dbm: float
    user_power_dbm: float
    noise_dbm: float
    dl_floor_db: float
    ul_floor_db: float
    dl_share: float
    layout: str = "vertical"
    targets: tuple[Point, ...] = ()
    sensing_floor_db: float | None = None
    rcs: float | None = None
    processing_gain_db: float | None = None
    echo_overlap: float | None = None
    echo_model: str = "paper"
    carrier_ghz: float | None = None

    @classmethod
    def of(cls, scenario: Scenario, psi: int, slot: int = 0) -> Self:
        names = ["antennas", "altitude_m", "layout", "beta0_db", "uav_power_dbm", "user_power_dbm"]
        names += ["noise_dbm", "dl_floor_db", "ul_floor_db", "dl_share"]
        targets = scenario.targets_at(slot) if psi else ()
        if targets:
            names += ["sensing_floor_db", "rcs", "processing_gain_db", "echo_overlap", "echo_model"]
            names += ["carrier_ghz"] if scenario.echo_model == "radar" else []
        settings = {name: getattr(scenario, name) for name in names}
        return cls(psi=psi, users=scenario.users_at(slot), targets=targets, **settings)

    def identity(self) -> dict[str, Any]:
        """The fields that are not at their defaults, fit for JSON."""
        return {f.name: getattr(self, f.name) for f in fields(self) if getattr(self, f.name) != f.default}

    @property
    def radio(self) -> Radio:
        return Radio(
            budget=_ratio(self.uav_power_dbm - 30),
            user_power=_ratio(self.user_power_dbm - 30),
            noise=_ratio(self.noise_dbm - 30),
            dl_floor=_ratio(self.dl_floor_db),
            ul_floor=_ratio(self.ul_floor_db),
            sensing_floor=_ratio(self.sensing_floor_db or 0),
            processing_gain=_ratio(self.processing_gain_db or 0),
            dl_share=self.dl_share,
            overlap=self.echo_overlap or 0.0,
        )

    @property
    def array_shape(self) -> tuple[int, int]:
        """Elements along the array's axes: (down, 1) if vertical, (east, north) if planar."""
        if self.layout == "vertical":
            return self.antennas, 1
        north = max(side for side in range(1, isqrt(self.antennas) + 1) if self.antennas % side == 0)
        return self.antennas // north, north

    def geometry(self, points: FloatArray) -> Geometry:
        """Directions and gains from UAV positions ``points``, shape (cells, 2) in metres."""
        offsets = np.array(self.users + self.targets) - points[:, None, :]
        squared = offsets[..., 0] ** 2 + offsets[..., 1] ** 2 + self.altitude_m**2
        if self.layout == "vertical":
            offsets[:] = (self.altitude_m, 0.0)
        users = len(self.users)
        gains = _ratio(self.beta0_db) / squared
        gains[:, users:] = self._echo_gain(squared[:, users:])
        return Geometry(offsets / np.sqrt(squared)[..., None], gains)

    def _echo_gain(self, squared_range: FloatArray) -> FloatArray:
        """``α²``: the paper's ``(rcs / 2d)²``, or the radar equation's ``λ² rcs / ((4π)³ d⁴)``."""
        rcs = self.rcs or 0.0
        if self.carrier_ghz is None:
            return rcs**2 / (4 * squared_range)
        wavelength = LIGHT_MPS / (self.carrier_ghz * 1e9)
        return wavelength**2 * rcs / ((4 * pi) ** 3 * squared_range**2)


def _ratio(decibels: float) -> float:
    return float(10 ** (decibels / 10))
