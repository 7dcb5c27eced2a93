"""How far a site reaches, and whether what was read of its surface covers that."""

import math
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from aisac.base.arrays import FloatArray
from aisac.base.errors import AisacError
from aisac.scenario.derived import Settings
from aisac.scenario.surface import Surface
from aisac.scenario.tracks import flown_part, is_track


class Box(NamedTuple):
    west: float
    south: float
    east: float
    north: float

    @classmethod
    def around(cls, places: FloatArray) -> Self:
        return cls(*places.min(axis=0).tolist(), *places.max(axis=0).tolist())

    @property
    def longest(self) -> float:
        return max(self.east - self.west, self.north - self.south)

    def widened(self, metres: float) -> Self:
        return type(self)(self.west - metres, self.south - metres, self.east + metres, self.north + metres)

    def distance(self, other: "Box") -> float:
        east = max(self.west - other.east, other.west - self.east, 0)
        return math.hypot(east, max(self.south - other.north, other.south - self.north, 0))

    def holds(self, other: "Box") -> bool:
        return Box.around(np.reshape([self, other], (4, 2))) == self


def extent_of(scenario: Settings) -> Box:
    """The area, and wherever the users and targets are during the flight."""
    everybody = scenario.users + scenario.targets
    paths = (flown_part(each, scenario.duration_s) if is_track(each) else [each] for each in everybody)
    places = [(0.0, 0.0), (scenario.width_m, scenario.height_m), *(place for path in paths for place in path)]
    return Box.around(np.array(places))


def check_covered(scenario: Settings) -> None:
    """A scenario can outgrow what was read for it. A surface that is not at hand is checked when it is."""
    if not (surface := scenario.surface):
        return
    needed, kept = extent_of(scenario), dict(scenario.read_from).get("buildings.kept")
    if surface.buildings_file and kept and not Box(*map(float, kept.split())).holds(needed):
        raise AisacError(
            f"{surface.buildings_file.name}: was read for a smaller site than this: give the file again."
        )
    if surface.terrain_file and surface.terrain_file.is_present and (hole := _hole_in(surface, needed)):
        raise AisacError(f"{surface.terrain_file.name}: {hole}.")


@lru_cache(maxsize=256)
def _hole_in(surface: Surface, needed: Box) -> str | None:
    assert surface.terrain
    x, y = surface.terrain.x, surface.terrain.y
    if not Box(x[0], y[0], x[-1], y[-1]).holds(needed):
        return "was read for a smaller site than this: give the file again"
    within = ((y >= needed.south) & (y <= needed.north))[:, None] & (x >= needed.west) & (x <= needed.east)
    if not len(holes := np.argwhere(within & ~surface.terrain.is_known)):
        return None
    return (
        f"has no elevation for {max(len(holes) / within.sum(), 0.001):.1%} of the site, as at "
        f"({x[holes[0, 1]]:.0f}, {y[holes[0, 0]]:.0f}): it has a hole there, or ends before it. Fill the "
        "holes, as with gdal_fillnodata, or give a raster that covers the site"
    )


def count_indoors(scenario: Settings, group: str) -> int:
    """Of the ``users`` or ``targets``, in slot 0."""
    places = np.array(getattr(scenario, f"{group}_at")(0)).reshape(-1, 2)
    heights, surface = np.array(getattr(scenario, f"{group[:-1]}_height_m")), scenario.surface
    return int(surface.is_indoors(surface.raised(places, heights)).sum()) if surface else 0


def described(scenario: Settings) -> dict[str, str]:
    """The surface's lines of the scenario's summary."""
    notes, lines = dict(scenario.read_from), {}
    for key in ("buildings", "terrain"):
        if file := getattr(scenario, key):
            words = notes.get(f"{key}.read", f"from {file.name}")
            lines[key] = words.replace(
                "default_height_m", f"default_height_m = {scenario.default_height_m:g}"
            )
    if scenario.buildings and all(file.is_present for file in (scenario.buildings, scenario.terrain) if file):
        counts = {group: count_indoors(scenario, group) for group in ("users", "targets")}
        indoors = [f"{n:,} of {len(getattr(scenario, group)):,} {group}" for group, n in counts.items() if n]
        lines |= {"indoors": f"{' and '.join(indoors)}, who are hidden from everywhere"} if indoors else {}
    if scenario.channel or scenario.surface:
        lines["channel"] = getattr(scenario.channel_model, "label", str(scenario.channel_model))
    return lines
