"""What a straight leg must keep clear of: no-fly zones, buildings and hills."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from aisac.base.arrays import BoolArray, FloatArray, IntArray
from aisac.base.errors import SettingError
from aisac.base.values import shown
from aisac.readers.limits import UNLIMITED, Limits
from aisac.scenario import zone_limits
from aisac.scenario.derived import Settings
from aisac.scenario.heights import Heights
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


_keep_out = lru_cache(maxsize=512)(KeepOut)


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

    @property
    def heights(self) -> Heights:
        return Heights(self.scenario.surface)

    def elevations(self, points: FloatArray) -> FloatArray:
        return self.heights.places(points)[:, 2]

    def blocks(self, starts: FloatArray, ends: FloatArray) -> BoolArray:
        """Whether each leg touches a zone, a building or the ground, or comes nearer than the clearance."""
        blocked = _keep_out(self.scenario.no_fly, self.clearance_m).blocks(starts[:, :2], ends[:, :2])
        if self.scenario.zone_limits:  # then only the legs that are near a zone need their heights looked at
            near, blocked = np.flatnonzero(blocked), np.zeros_like(blocked)
            for zones, legs, *parts in self._parts_at_zones_heights(starts[near], ends[near]):
                blocked[near[legs[zones.blocks(*parts)]]] = True
        if surface := self.scenario.surface:
            blocked |= surface.blocks(
                self.heights.places(starts), self.heights.places(ends), self.clearance_m
            )
        return blocked

    def zone_distances(
        self, starts: FloatArray, ends: FloatArray, among: Iterable[int] | None = None
    ) -> FloatArray:
        """Metres sideways from each leg to the nearest zone, where the leg is at that zone's heights."""
        distances = np.full(len(starts), np.inf)
        for zones, legs, *parts in self._parts_at_zones_heights(starts, ends, among):
            np.minimum.at(distances, legs, zones.distances(*parts))
        return distances

    def cause(self, start: FloatArray, end: FloatArray | None = None) -> str:
        """Why a leg is blocked, to follow the words "The leg". Of a point, to follow "a waypoint"."""
        scenario, leg = self.scenario, np.array([start[:3], (start if end is None else end)[:3]])
        limit = f"flight.clearance_m = {shown(scenario.clearance_m)}"
        into, touches, passes = ("inside", "in", "") if end is None else ("runs into", "touches", "passes ")
        if surface := scenario.surface:
            one, other = self.heights.places(leg)
            if touched := surface.blocker(one, other, 0.0):
                return f"{into} {touched}"
            if near := surface.blocker(one, other, self.clearance_m):
                return f"{passes}within {limit} of {near}"
        distances = [self.zone_distances(leg[:1], leg[1:], [at])[0] for at in range(len(scenario.no_fly))]
        zone = zone_limits.describe(scenario, int(np.argmin(distances)))
        if distance := min(distances):
            metres = f"{distance:.3g}" if end is None else f"{distance:.7g}"
            return f"{passes}{metres} m from a no-fly zone, within {limit}: zone {zone}"
        return f"{touches} a no-fly zone: zone {zone}"

    def _parts_at_zones_heights(
        self, starts: FloatArray, ends: FloatArray, among: Iterable[int] | None = None
    ) -> Iterator[tuple[KeepOut, IntArray, FloatArray, FloatArray]]:
        """Zones that share their limits, and the parts of legs within those: each one's leg, start and end.

        A leg that changes its level counts as being at both all along, wherever an autopilot makes the climb.
        """
        scenario, by_limits = self.scenario, dict[Limits, list[Zone]]()
        for at in range(len(scenario.no_fly)) if among is None else among:
            limits = scenario.zone_limits[at] if scenario.zone_limits else UNLIMITED
            by_limits.setdefault(limits, []).append(scenario.no_fly[at])
        groups = {limits: _keep_out(tuple(zones), self.clearance_m) for limits, zones in by_limits.items()}
        if unlimited := groups.pop(UNLIMITED, None):
            yield unlimited, np.arange(len(starts)), starts[:, :2], ends[:, :2]
        levels = np.sort([starts[:, 2], ends[:, 2]], axis=0)
        one, other = (self.heights.places(points * (1, 1, 0)) for points in (starts, ends))
        for leg, first, last, *above in self.heights.along(one, other) if groups else ():
            begins, stops = (one[leg] + share[:, None] * (other[leg] - one[leg]) for share in (first, last))
            heights = np.round(levels[:, leg] + np.array(above, float), 6)
            elevations = np.round(levels[:, leg] + np.sort([begins[:, 2], stops[:, 2]], axis=0), 6)
            for limits, zones in groups.items():
                is_within = zone_limits.applies(limits, heights, elevations if self.heights.terrain else None)
                goes_on = is_within[:-1] & is_within[1:] & (leg[:-1] == leg[1:])
                is_first, is_last = is_within & ~np.r_[False, goes_on], is_within & ~np.r_[goes_on, False]
                yield zones, leg[is_first], begins[is_first, :2], stops[is_last, :2]


def _legs(starts: FloatArray, ends: FloatArray) -> Any:
    import shapely

    legs, is_long = np.empty(len(starts), dtype=object), (starts != ends).any(axis=1)
    legs[~is_long] = shapely.points(starts[~is_long])
    legs[is_long] = shapely.linestrings(np.stack([starts[is_long], ends[is_long]], axis=1))
    return legs
