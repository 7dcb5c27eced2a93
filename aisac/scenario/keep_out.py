"""What a straight leg must keep clear of: no-fly zones, buildings and hills."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from aisac.base.arrays import BoolArray, FloatArray
from aisac.base.errors import SettingError
from aisac.base.values import shown
from aisac.scenario import zone_limits
from aisac.scenario.derived import Settings
from aisac.scenario.kinds import Zone


@dataclass(frozen=True)
class KeepOut:
    """Zones seen from above. A leg's ``starts`` and ``ends`` are (legs, 2) in metres, and may coincide."""

    zones: tuple[Zone, ...]
    clearance_m: float = 0.0

    def distances(self, starts: FloatArray, ends: FloatArray) -> FloatArray:
        """Metres from each leg to the nearest zone."""
        if not self.zones:
            return np.full(len(starts), np.inf)
        import shapely

        return np.asarray(shapely.distance(self._union, _legs(starts, ends)))

    def blocks(self, starts: FloatArray, ends: FloatArray) -> BoolArray:
        """Whether each leg touches a zone, or comes nearer than the clearance."""
        if not self.zones:
            return np.zeros(len(starts), dtype=bool)
        import shapely

        if not self.clearance_m:
            return np.asarray(shapely.intersects(self._union, _legs(starts, ends)))
        # By distance, since the chords of a buffered polygon would cut into the clearance at each corner.
        return np.asarray(shapely.dwithin(self._union, _legs(starts, ends), self.clearance_m * (1 - 1e-9)))

    @cached_property
    def _union(self) -> Any:
        import shapely

        polygons = [shapely.Polygon(zone[0], zone[1:]) for zone in self.zones]
        for index, polygon in enumerate(polygons, start=1):
            if not polygon.is_valid:
                reason = shapely.is_valid_reason(polygon)
                raise SettingError("no_fly", f"is wrong in polygon {index}: {reason}.")
        union = shapely.union_all(polygons)
        shapely.prepare(union)
        return union


_keep_out = lru_cache(maxsize=64)(KeepOut)


@dataclass(frozen=True)
class Barriers:
    """A scenario's zones at their heights, and its surface. Legs are (legs, 3), with z above the ground."""

    scenario: Settings = field(compare=False)
    clearance_m: float
    _compared: tuple[Any, ...]

    @classmethod
    def of(cls, scenario: Settings, clearance_m: float | None = None) -> Self:
        clearance_m = scenario.clearance_m if clearance_m is None else clearance_m
        return cls(scenario, clearance_m, (scenario.no_fly, scenario.zone_limits, scenario.surface))

    def __bool__(self) -> bool:
        return any(self._compared)

    def elevations(self, points: FloatArray) -> FloatArray:
        surface = self.scenario.surface
        return points[:, 2] + surface.ground(points[:, :2]) if surface else points[:, 2]

    def blocks(self, starts: FloatArray, ends: FloatArray) -> BoolArray:
        blocked = np.zeros(len(starts), dtype=bool)
        for legs, zones in self._zones_along(starts, ends):
            blocked[legs] = zones.blocks(starts[legs, :2], ends[legs, :2])
        if surface := self.scenario.surface:
            blocked |= surface.blocks(self._absolute(starts), self._absolute(ends), self.clearance_m)
        return blocked

    def zone_distances(self, starts: FloatArray, ends: FloatArray) -> FloatArray:
        """Metres sideways from each leg to the nearest zone that applies at its heights."""
        distances = np.full(len(starts), np.inf)
        for legs, zones in self._zones_along(starts, ends):
            distances[legs] = zones.distances(starts[legs, :2], ends[legs, :2])
        return distances

    def cause(self, start: FloatArray, end: FloatArray | None = None) -> str:
        """Why a leg is blocked, to follow the words "The leg". Of a point, to follow "a waypoint"."""
        scenario, leg = self.scenario, np.array([start[:3], (start if end is None else end)[:3]])
        limit = f"flight.clearance_m = {shown(scenario.clearance_m)}"
        into, touches, passes = ("inside", "in", "") if end is None else ("runs into", "touches", "passes ")
        if surface := scenario.surface:
            one, other = self._absolute(leg)
            if touched := surface.blocker(one, other, 0.0):
                return f"{into} {touched}"
            if near := surface.blocker(one, other, self.clearance_m):
                return f"{passes}within {limit} of {near}"
        zone = zone_limits.nearest(scenario, leg[:, :2], *leg[:, 2].tolist())
        if distance := self.zone_distances(leg[:1], leg[1:])[0]:
            metres = f"{distance:.3g}" if end is None else f"{distance:.7g}"
            return f"{passes}{metres} m from a no-fly zone, within {limit}: zone {zone}"
        return f"{touches} a no-fly zone: zone {zone}"

    def _absolute(self, points: FloatArray) -> FloatArray:
        return np.column_stack([points[:, :2], self.elevations(points)])

    def _zones_along(self, starts: FloatArray, ends: FloatArray) -> Iterator[tuple[Any, KeepOut]]:
        """Legs between the same heights, with the zones that apply anywhere between those."""
        if not self.scenario.zone_limits:
            yield slice(None), _keep_out(self.scenario.no_fly, self.clearance_m)
            return
        spans, which = np.unique(np.sort([starts[:, 2], ends[:, 2]], axis=0).T, axis=0, return_inverse=True)
        for span, heights in enumerate(spans.tolist()):
            zones = zone_limits.zones_at(self.scenario, *heights)
            yield which.ravel() == span, _keep_out(zones, self.clearance_m)


def _legs(starts: FloatArray, ends: FloatArray) -> Any:
    import shapely

    legs, is_long = np.empty(len(starts), dtype=object), (starts != ends).any(axis=1)
    legs[~is_long] = shapely.points(starts[~is_long])
    legs[is_long] = shapely.linestrings(np.stack([starts[is_long], ends[is_long]], axis=1))
    return legs
