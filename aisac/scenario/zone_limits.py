"""The heights at which no-fly zones apply: above their floor, and up to their ceiling.

A limit above sea level is placed by the terrain. Without one, the zone counts as if it had no such limit.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from aisac.base.arrays import BoolArray, FloatArray
from aisac.readers.limits import UNLIMITED, Limits, metres_of
from aisac.scenario.derived import Settings
from aisac.scenario.kinds import Zone

FILE_NOTE = "no_fly.file_of_"  # in read_from, followed by the first and last zone of a file, as in 1_4


def applies(limits: Limits, heights: FloatArray, elevations: FloatArray | None) -> BoolArray:
    """Whether a zone applies anywhere in each range. Ranges are (2, ...), the least and the greatest.

    Without terrain there are no ``elevations``.
    """
    (floor, ceiling), found = limits, np.ones(heights.shape[1:], dtype=bool)
    if floor and (values := elevations if isinstance(floor, str) else heights) is not None:
        found &= values[1] > metres_of(floor)
    if ceiling and (values := elevations if isinstance(ceiling, str) else heights) is not None:
        found &= values[0] <= metres_of(ceiling)
    return found


def zones_at(scenario: Settings, low_m: float, high_m: float | None = None) -> tuple[Zone, ...]:
    """What is forbidden at a height above the ground, or anywhere between two heights."""
    if not scenario.zone_limits:
        return scenario.no_fly
    return tuple(part for at in range(len(scenario.no_fly)) for part in parts_at(scenario, at, low_m, high_m))


def parts_at(scenario: Settings, index: int, low_m: float, high_m: float | None = None) -> tuple[Zone, ...]:
    """`zones_at` for one zone: all of it or nothing, or over terrain perhaps some parts."""
    low_m, high_m = sorted((low_m, low_m if high_m is None else high_m))
    floor, ceiling = scenario.zone_limits[index] if scenario.zone_limits else UNLIMITED
    if not applies((floor, ceiling), np.array([low_m, high_m]), None):
        return ()
    # It applies where the ground's elevation lies between these.
    lowest = metres_of(floor) - high_m if isinstance(floor, str) else -math.inf
    highest = metres_of(ceiling) - low_m if isinstance(ceiling, str) else math.inf
    if (lowest, highest) == (-math.inf, math.inf) or not (scenario.surface and scenario.surface.terrain):
        return (scenario.no_fly[index],)
    return _over_ground(scenario.no_fly[index], scenario.surface, lowest, highest)


def describe(scenario: Settings, index: int) -> str:
    """Such as ``'Upper zone' of zones.geojson (from 120 m up to 900 m AMSL)``."""
    name = repr(scenario.zone_names[index]) if scenario.zone_names else f"number {index + 1}"
    for key, file in scenario.read_from:
        if key.startswith(FILE_NOTE):
            first, last = map(int, key.removeprefix(FILE_NOTE).split("_"))
            name += f" of {file}" if first <= index + 1 <= last else ""
    return f"{name} ({heights})" if (heights := heights_of(scenario, index)) else name


def heights_of(scenario: Settings, index: int) -> str:
    """Such as ``from 120 m up to 900 m AMSL``, or nothing for a zone without limits."""
    pair = zip(
        ("from", "up to"), scenario.zone_limits[index] if scenario.zone_limits else UNLIMITED, strict=True
    )
    return " ".join(f"{word} {at if isinstance(at, str) else f'{at:g} m'}" for word, at in pair if at)


@lru_cache(maxsize=256)
def _over_ground(zone: Zone, surface: Any, lowest: float, highest: float) -> tuple[Zone, ...]:
    """The zone, less the terrain's cells whose ground is all below ``lowest`` or all above ``highest``."""
    import shapely

    x, y, elevations = surface.terrain.x, surface.terrain.y, surface.terrain.elevations
    corners = np.lib.stride_tricks.sliding_window_view(elevations, (2, 2))
    is_clear = (corners.max(axis=(2, 3)) <= lowest) | (corners.min(axis=(2, 3)) > highest)
    row, column = np.nonzero(
        np.diff(is_clear, axis=1, prepend=False, append=False)
    )  # where runs begin and end
    runs = shapely.box(x[column[::2]], y[row[::2]], x[column[1::2]], y[row[::2] + 1])
    whole = shapely.Polygon(zone[0], zone[1:])
    if not (touching := shapely.intersects(whole, runs)).any():
        return (zone,)
    rest = whole.difference(shapely.union_all(runs[touching]).simplify(0))
    parts = (part for part in shapely.get_parts(rest) if part.area)
    return tuple(tuple(tuple(ring.coords) for ring in (part.exterior, *part.interiors)) for part in parts)
