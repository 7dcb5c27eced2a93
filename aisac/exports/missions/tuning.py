"""The parameters with which an autopilot keeps a plan's time."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise, product

import numpy as np

from aisac.base.arrays import FloatArray
from aisac.exports.missions import timing
from aisac.exports.missions.autopilots import ArduCopter, Autopilot, Px4, ground_m
from aisac.exports.missions.cautions import LEAST_CLEARANCE_M
from aisac.exports.missions.fences import blocks
from aisac.exports.missions.timing import Stay, Stop
from aisac.scenario import Scenario

_RADII_M = (15.0, 10.0, 7.0, 5.0, 3.5, 2.0)  # down to both autopilots' default
_RADIUS_M, _JERK = 10.0, 4.0  # the most that ArduCopter takes, and PX4's default in m/s³
_PX4_SWING = 2 / 3  # of its radius: the furthest that it came out of a turn wide, on its simulator
_MOST_ACCEL = 5.0  # m/s², ArduCopter's
# A plan limits the mean acceleration over a slot. Within a slot, an autopilot can need more.
_ACCEL_FACTORS = (1.0, 1.25, 1.5)
_SLOT_FACTORS = (1.1, 1.2, 1.5, 2.0)
_LATE_SHARE, _LATE_S, _OFFSET_M = 0.02, 3.0, 14.0  # what still counts as keeping time
_SHARED_LATENESS = 1.25  # times that, on a mission for both autopilots


@dataclass(frozen=True)
class Tuning:
    """``places`` are those of the slots: east, north and elevation."""

    scenario: Scenario
    places: FloatArray
    _timed: dict[tuple[Autopilot, ...], list[Stop]] = field(default_factory=dict)

    @cached_property
    def stays(self) -> list[Stay]:
        def is_clear(start: FloatArray, end: FloatArray) -> bool:
            return not blocks(self.scenario, start[None], end[None], self.scenario.clearance_m)[0]

        return timing.stays_of(self.places, self.scenario.slot_s, is_clear)

    @cached_property
    def top_speed(self) -> float:
        """What a late UAV may catch up at."""
        fastest = max(stop.speed for stop in timing.as_planned(self.stays))
        return max(fastest, self.scenario.max_speed_mps or Px4.top_speed)

    @cached_property
    def copter(self) -> ArduCopter:
        """With the least acceleration that keeps the time."""
        usual = ArduCopter()
        climb, descent, top_speed = self._speeds(usual)
        is_level, radius = not np.ptp([stay.place[2] for stay in self.stays]), self._radius(_RADIUS_M)
        for accel in self._accelerations(usual):
            vertical = usual.vertical_accel if is_level else max(accel, usual.vertical_accel)
            copter = ArduCopter(accel, _JERK, climb, descent, radius, top_speed, vertical)
            if self._lateness(copter, (copter,)) <= 1:
                break
        return copter

    @cached_property
    def px4(self) -> Px4:
        """Likewise. It shares its mission with ArduCopter, whose radius it takes if that will do."""
        usual = Px4()
        climb, descent, top_speed = self._speeds(usual)
        legs = (ground_m(b.place - a.place) for a, b in pairwise(self.stays))
        widest = min(filter(None, legs), default=np.inf) / 2  # it stops before a leg within its radius
        radii = [self._radius(most, _PX4_SWING) for most in (min(widest, _RADIUS_M), widest)]
        for accel, radius in product(self._accelerations(usual), radii):
            px4 = Px4(accel, _JERK, climb, descent, radius, top_speed, turn_share=1.0)
            if self._lateness(px4, (self.copter, px4)) <= _SHARED_LATENESS:
                break
        return px4

    def tuned(self, default: Autopilot) -> Autopilot:
        return self.px4 if isinstance(default, Px4) else self.copter

    def slot_s_within_limit(self, default: Autopilot) -> float | None:
        """The slots at which the same path needs no more than ``max_accel_mps2``."""
        for slot_s in (float(f"{self.scenario.slot_s * factor:.2g}") for factor in _SLOT_FACTORS):
            slower = Tuning(self.scenario.model_copy(update={"slot_s": slot_s}), self.places)
            if slower.tuned(default).accel <= (self.scenario.max_accel_mps2 or np.inf):
                return slot_s
        return None

    def stops(self, tuned: tuple[Autopilot, ...]) -> list[Stop]:
        """Timed for these autopilots, unless the plan has turns and stops take no time."""
        if not self.scenario.max_accel_mps2:
            return timing.as_planned(self.stays)
        if tuned not in self._timed:
            self._timed[tuned] = timing.on_time(self.stays, tuned, self.top_speed, self.scenario.slot_s)
        return self._timed[tuned]

    def _lateness(self, autopilot: Autopilot, timed_for: tuple[Autopilot, ...]) -> float:
        """At the end or along the way, over what is allowed. 0 if the mission is not timed."""
        if not self.scenario.max_accel_mps2:
            return 0.0
        stops = self.stops(timed_for)
        seconds = self.scenario.slot_s * np.arange(len(self.places), dtype=float)
        offsets = np.linalg.norm(timing.places_at(seconds, stops, autopilot) - self.places, axis=1)
        late_s = timing.duration_s(stops, autopilot) - seconds[-1]
        return float(max(late_s / max(_LATE_SHARE * seconds[-1], _LATE_S), np.median(offsets) / _OFFSET_M))

    def _accelerations(self, usual: Autopilot) -> list[float]:
        limit = self.scenario.max_accel_mps2
        return [min(round(limit * f, 2), _MOST_ACCEL) for f in _ACCEL_FACTORS] if limit else [usual.accel]

    def _speeds(self, usual: Autopilot) -> tuple[float, float, float]:
        """Up, down and level, each with some room to catch up."""
        rates = [(b.place - a.place)[2] / (b.arrives_s - a.leaves_s) for a, b in pairwise(self.stays)]
        up, down = (max((way * rate for rate in rates), default=0) for way in (1, -1))
        room = self.scenario.max_climb_mps or np.inf
        climb, descent = (
            round(max(least, rate, min(1.25 * rate, room)), 2)
            for least, rate in ((usual.climb, up), (usual.descent, down))
        )
        return climb, descent, max(self.top_speed, Px4.top_speed)

    def _radius(self, widest: float, swing: float = 0.0) -> float:
        """The widest by which no turn can cut into a clearance.

        A turn begins and ends at most half way along its legs, and passes its waypoint on the inside. It
        may come out wide of the next leg by ``swing`` times the radius, and keeps the least clearance there.
        """
        places = np.array([stay.place for stay in self.stays])
        turns = 1 + np.flatnonzero([stay.leaves_s == stay.arrives_s for stay in self.stays[1:-1]])
        ends = np.array([(places[turns + way] - places[turns]) / 2 for way in (-1, 1)])
        back, onward = ends / np.linalg.norm(ends, axis=2, keepdims=True)
        # The wider the angle, the less there is to cut: nothing on a straight line.
        most = np.linalg.norm(ends, axis=2, keepdims=True).min(axis=0) / 2
        length = np.maximum(np.linalg.norm(back + onward, axis=1, keepdims=True), 1e-9)
        outward = (onward * (back * onward).sum(axis=1, keepdims=True) - back) * (1, 1, 0)
        outward /= np.maximum(np.linalg.norm(outward, axis=1, keepdims=True), np.sin(np.pi / 4))
        corners, clearance = places[turns], max(self.scenario.clearance_m, LEAST_CLEARANCE_M)
        for radius in (radius for radius in _RADII_M[:-1] if radius <= widest):
            passed = corners + (back + onward) * np.minimum(radius / length, most)
            wide = corners + ends[1] + swing * radius * outward
            ways = [(passed, corners + end, clearance) for end in ends]
            if swing:
                ways += [(wide, end, LEAST_CLEARANCE_M) for end in (wide - 0.8 * ends[1], places[turns + 1])]
            if not any(blocks(self.scenario, *way).any() for way in ways):
                return radius
        return _RADII_M[-1]
