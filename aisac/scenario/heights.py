"""Heights: the ground, the roofs, what a UAV takes off from, and how far above the ground a leg runs.

A *height* counts from the ground beneath. An *elevation* counts from the terrain's datum, which is taken to
be sea level, or from a flat ground. A leg is straight in elevation, so its height varies over hills.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from aisac.base.arrays import BoolArray, FloatArray
from aisac.scenario.surface import Surface
from aisac.scenario.surface.terrain import Stretches, Terrain, height_range


class Home(NamedTuple):
    """What lies beneath a take-off or a landing. ``building`` describes the one that stands there, if any."""

    ground_m: float
    roof_m: float  # the ground's elevation, where there is no building
    building: str | None


@dataclass(frozen=True)
class Heights:
    """Over a scenario's surface, or over flat ground at elevation 0.

    *Points* are (..., 3) with a height, and *places* are (..., 3) with an elevation.
    """

    surface: Surface | None

    @property
    def terrain(self) -> Terrain | None:
        return self.surface.terrain if self.surface else None

    def ground(self, xy: FloatArray) -> FloatArray:
        """The elevation beneath (..., 2) or (..., 3)."""
        return self.surface.ground(xy) if self.surface else np.zeros(np.shape(xy)[:-1])

    def is_mapped(self, xy: FloatArray) -> BoolArray:
        """Whether `ground` is known there. Elsewhere it gives that of the nearest place where it is."""
        return self.terrain.covers(xy) if self.terrain else np.ones(np.shape(xy)[:-1], dtype=bool)

    def places(self, points: FloatArray) -> FloatArray:
        return np.concatenate([points[..., :2], (points[..., 2] + self.ground(points))[..., None]], axis=-1)

    def points(self, places: FloatArray) -> FloatArray:
        """Rounded, so that a place made from a zone's ceiling is at that ceiling again."""
        heights = np.round(places[..., 2] - self.ground(places), 6)
        return np.concatenate([places[..., :2], heights[..., None]], axis=-1)

    def home(self, xy: FloatArray) -> Home:
        """The ground at one place (2,) or (3,), and the highest roof over it."""
        ground = float(self.ground(xy[None])[0])
        if not self.surface or not len(over := self.surface.buildings.beneath(xy[None], xy[None])):
            return Home(ground, ground, None)
        buildings = self.surface.buildings
        highest = int(over[buildings.roofs[over].argmax()])
        return Home(ground, max(float(buildings.roofs[highest]), ground), buildings.describe(highest))

    def along(self, starts: FloatArray, ends: FloatArray) -> Iterator[Stretches]:
        """Legs between places (legs, 3), cut into stretches with their least and greatest heights."""
        if self.terrain:
            return self.terrain.stretches(starts, ends)
        least, greatest = np.sort([starts[:, 2], ends[:, 2]], axis=0)
        legs = np.arange(len(starts))
        return iter([Stretches(legs, np.zeros(len(legs)), np.ones(len(legs)), least, greatest)])

    def range_of(self, starts: FloatArray, ends: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The least and the greatest height of each leg between places (legs, 3)."""
        return height_range(self.along(starts, ends), len(starts))
