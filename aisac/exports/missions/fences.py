"""What a mission must keep clear of, and no-fly zones as the plain outlines that autopilots take.

Legs run from ``starts`` to ``ends``, each (legs, 3) in metres east, north and of elevation.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from aisac.base.arrays import BoolArray, FloatArray
from aisac.scenario import Scenario
from aisac.scenario.heights import Heights
from aisac.scenario.keep_out import Barriers, KeepOut
from aisac.scenario.kinds import Zone
from aisac.scenario.zone_limits import zones_at


def zone_distances(scenario: Scenario, starts: FloatArray, ends: FloatArray) -> FloatArray:
    """From each leg to the nearest zone that applies at its heights."""
    barriers = Barriers.of(scenario)
    return barriers.zone_distances(*map(barriers.heights.points, (starts, ends)))


def blocks(scenario: Scenario, starts: FloatArray, ends: FloatArray, clearance_m: float) -> BoolArray:
    """Whether each leg touches a zone, a building or a hill, or comes nearer than the clearance."""
    barriers = Barriers.of(scenario, clearance_m)
    legs = map(barriers.heights.points, (starts, ends))
    return barriers.blocks(*legs) if len(starts) else np.zeros(0, dtype=bool)


def first_blocked(scenario: Scenario, corners: FloatArray, clearance_m: float) -> tuple[int, str] | None:
    """The first leg between these corners that `blocks`, and why, to follow the words "The leg"."""
    barriers = Barriers.of(scenario, clearance_m)
    points = barriers.heights.points(corners if len(corners) > 1 else corners[[0, 0]])
    if not (is_blocked := barriers.blocks(points[:-1], points[1:])).any():
        return None
    leg = int(is_blocked.argmax())
    return leg, barriers.cause(points[leg], points[leg + 1])


def fenced(scenario: Scenario, corners: FloatArray) -> tuple[tuple[Zone, ...], int]:
    """The zones to fence, and how many more the mission passes over or under, which a fence would forbid."""
    if not scenario.zone_limits:
        return scenario.no_fly, 0
    least, greatest = Heights(scenario.surface).range_of(corners[:-1], corners[1:])
    zones = zones_at(scenario, round(float(least.min()), 6), round(float(greatest.max()), 6))
    kept = tuple(
        zone for zone in zones if not KeepOut((zone,)).blocks(corners[:-1, :2], corners[1:, :2]).any()
    )
    return kept, len(zones) - len(kept)


def outlines(zones: tuple[Zone, ...]) -> Iterator[FloatArray]:
    """Open rings that together are the zones. A fence has no holes, so a zone with any is cut into pieces."""
    for zone in zones:
        if len(zone) == 1:
            yield np.array(list(dict.fromkeys(zone[0])))
        else:
            import shapely

            yield from _pieces(shapely.Polygon(zone[0], zone[1:]))


def _pieces(polygon: Any) -> Iterator[FloatArray]:
    import shapely

    if not polygon.interiors:
        yield np.array(polygon.exterior.coords)[:-1]
        return
    west, south, east, north = polygon.bounds
    cut = shapely.Polygon(polygon.interiors[0]).representative_point().x
    for side in (
        shapely.box(west - 1, south - 1, cut, north + 1),
        shapely.box(cut, south - 1, east + 1, north + 1),
    ):
        for part in shapely.get_parts(polygon.intersection(side)):
            if part.area:
                yield from _pieces(part)
