"""The ground and the buildings on it: what hides a link, and what a flight must keep clear of.

Places are (..., 3) in metres east, north and up. Up counts from the terrain's datum, or from a flat ground.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from aisac.base.arrays import BoolArray, FloatArray, IntArray
from aisac.base.attachments import Attachment
from aisac.scenario.surface.buildings import Buildings
from aisac.scenario.surface.clearance import is_near_ground
from aisac.scenario.surface.terrain import Terrain

if TYPE_CHECKING:
    from aisac.scenario.surface.sight import Obstacles


@dataclass(frozen=True)
class Surface:
    """Get one from `surface_of`. Two are equal if their contents are, whatever the files were called."""

    _identity: tuple[tuple[str, Any], ...]
    buildings_file: Attachment | None = field(compare=False)
    terrain_file: Attachment | None = field(compare=False)
    default_height_m: float = field(compare=False)

    @staticmethod
    def from_identity(identity: Mapping[str, Any]) -> "Surface":
        files = (key in identity and Attachment(f"{key}#{identity[key]}") for key in ("buildings", "terrain"))
        buildings, terrain = files
        return surface_of(buildings or None, terrain or None, identity.get("default_height_m", 0.0))

    def identity(self) -> dict[str, Any]:
        """For keys: the digests, and the height of the buildings that state none."""
        return dict(self._identity)

    @property
    def attachments(self) -> list[str]:
        return [file.digest for file in (self.buildings_file, self.terrain_file) if file]

    @cached_property
    def terrain(self) -> Terrain | None:
        return Terrain.of(self.terrain_file) if self.terrain_file else None

    @cached_property
    def buildings(self) -> Buildings:
        """Empty without a file of them."""
        return Buildings.of(self.buildings_file, self.default_height_m, self.ground)

    def ground(self, xy: FloatArray) -> FloatArray:
        """The elevation beneath places (..., 2) or (..., 3)."""
        return self.terrain.elevation(xy) if self.terrain else np.zeros(np.shape(xy)[:-1])

    def raised(self, xy: FloatArray, height: FloatArray | float) -> FloatArray:
        """The places that lie so high above the ground at ``xy``."""
        return np.concatenate([xy, (self.ground(xy) + height)[..., None]], axis=-1)

    def is_indoors(self, places: FloatArray) -> BoolArray:
        return self.buildings.around(places) >= 0

    def in_sight(self, starts: FloatArray, ends: FloatArray) -> BoolArray:
        """Whether nothing lies between. Give shapes that broadcast, and the lower places as ``starts``."""
        return self._in_the_way(starts, ends) == _NOTHING

    def obstacle(self, start: FloatArray, end: FloatArray) -> str | None:
        """In words, what hides one place from another."""
        return self._named(int(self._in_the_way(np.asarray(start), np.asarray(end))))

    def blocks(self, starts: FloatArray, ends: FloatArray, clearance_m: float) -> BoolArray:
        """Whether straight legs, (legs, 3) each, touch a building or the ground, or come too near."""
        return self._too_near(starts, ends, clearance_m) != _NOTHING

    def blocker(self, start: FloatArray, end: FloatArray, clearance_m: float) -> str | None:
        """In words, what `blocks` a leg."""
        starts, ends = np.array([[start], [end]], float)
        return self._named(int(self._too_near(starts, ends, clearance_m)[0]))

    def __reduce__(self) -> tuple[Any, ...]:
        return surface_of, (self.buildings_file, self.terrain_file, self.default_height_m)

    @cached_property
    def _obstacles(self) -> "Obstacles":
        from aisac.scenario.surface.sight import obstacles_of

        return obstacles_of(self.buildings, self.terrain)

    def _in_the_way(self, starts: FloatArray, ends: FloatArray) -> IntArray:
        from aisac.scenario.surface.sight import first_obstacles

        around = np.maximum(self.buildings.entered(starts, ends), self.buildings.entered(ends, starts))
        return np.where(around >= 0, around, first_obstacles(self._obstacles, starts, ends))

    def _too_near(self, starts: FloatArray, ends: FloatArray, clearance_m: float) -> IntArray:
        near = self.buildings.near(starts, ends, clearance_m)
        if self.terrain:
            near[(near == _NOTHING) & is_near_ground(self.terrain, starts, ends, clearance_m)] = _GROUND
        return near

    def _named(self, obstacle: int) -> str | None:
        if obstacle == _NOTHING:
            return None
        if obstacle == _GROUND:
            return f"a hill in {self.terrain_file and self.terrain_file.name}"
        return f"{self.buildings.describe(obstacle)} in {self.buildings_file and self.buildings_file.name}"


_NOTHING, _GROUND = -1, -2  # in place of a building's number


@lru_cache(maxsize=16)
def surface_of(buildings: Attachment | None, terrain: Attachment | None, default_height_m: float) -> Surface:
    """Cached, so that scenarios with the same files share the indexes built on them."""
    about = {"buildings": buildings.digest, "default_height_m": default_height_m} if buildings else {}
    about |= {"terrain": terrain.digest} if terrain else {}
    return Surface(tuple(about.items()), buildings, terrain, default_height_m)
