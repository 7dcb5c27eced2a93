"""Propulsion power of a rotary-wing UAV in level flight (Zeng, Xu and Zhang, 2019)."""

from typing import NamedTuple, Self

import numpy as np

from aisac.base.arrays import FloatArray
from aisac.scenario.derived import Settings

WEIGHT_N = 20.0
AIR_DENSITY = 1.225  # kg/m³
DISC_AREA = 0.503  # m², a rotor of radius 0.4 m
TIP_SPEED = 120.0  # m/s
SOLIDITY = 0.05
FUSELAGE_DRAG_RATIO = 0.6
INDUCED_CORRECTION = 0.1
HOVER_INDUCED_SPEED = 4.03  # m/s
PROFILE_DRAG = 0.012
GRAVITY = 9.80665  # m/s²
DRIVE_EFFICIENCY = 0.7  # assumed, from a real battery to the rotors' shafts


class Airframe(NamedTuple):
    """``scale`` multiplies the model's `propulsion_power`."""

    weight_n: float
    scale: float
    payload_w: float

    @classmethod
    def of(cls, scenario: Settings) -> Self:
        """A heavier UAV is taken to have larger rotors, so that its power grows as its mass does."""
        weight_n = scenario.mass_kg * GRAVITY if scenario.mass_kg else WEIGHT_N
        scale = weight_n / WEIGHT_N / DRIVE_EFFICIENCY if scenario.mass_kg else 1.0
        if scenario.hover_w:
            scale = scenario.hover_w / float(propulsion_power(np.zeros(())))
        return cls(weight_n, scale, scenario.payload_w)

    def power(self, speed: FloatArray) -> FloatArray:
        """Watts in level flight at a speed in m/s, with the payload's."""
        return self.scale * propulsion_power(speed) + self.payload_w

    def minutes_on(self, battery_kj: float) -> float:
        """Of hovering."""
        return 1000 * battery_kj / float(self.power(np.zeros(()))) / 60


def propulsion_power(speed: FloatArray) -> FloatArray:
    """Watts at a speed in m/s: blade profile, induced and parasite power.

    ``P0 (1 + 3V²/U²) + Pi sqrt(sqrt(1 + V⁴/4v0⁴) - V²/2v0²) + d0 ρ s A V³ / 2``
    """
    rotor = AIR_DENSITY * SOLIDITY * DISC_AREA
    profile = PROFILE_DRAG / 8 * rotor * TIP_SPEED**3
    induced = (1 + INDUCED_CORRECTION) * WEIGHT_N**1.5 / np.sqrt(2 * AIR_DENSITY * DISC_AREA)
    advance = speed**2 / (2 * HOVER_INDUCED_SPEED**2)
    return (
        profile * (1 + 3 * speed**2 / TIP_SPEED**2)
        + induced / np.sqrt(np.hypot(1, advance) + advance)
        + FUSELAGE_DRAG_RATIO * rotor * speed**3 / 2
    )
