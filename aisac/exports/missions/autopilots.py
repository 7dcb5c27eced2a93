"""How long ArduCopter and PX4 take over a mission's legs. docs/autopilots.md compares both with simulators.

A leg's time depends on its own commanded speed and on that of the leg before. Both may be arrays.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from aisac.base.arrays import FloatArray

_JERK_RISE_S = 0.3  # ArduCopter's, at the default ATC_INPUT_TC
_TINY_MPS = 0.01  # keeps the time of a tiny leg finite
_LEAST_KEPT = 0.6  # of its old speed, which a leg has gained by the time that a lower one is commanded
_COPTER_SETTLING_S, _PX4_SETTLING_S = 0.5, 0.4  # what a stop adds to its hold, on the simulators
# Fitted to 550 legs on PX4's simulator: how much it slows its clock for the UAV to keep up, what its lag
# leaves of a braking margin of 4 accel² / jerk, and the share of a turn for which it holds its speed.
_PX4_STRETCH, _PX4_MARGIN, _PX4_HELD = 1.024, 2.75, 0.92


class Leg(NamedTuple):
    """Steps are (east, north, up) in metres. A neighbour is None where the UAV stops between the two."""

    step: FloatArray
    before: FloatArray | None
    after: FloatArray | None


class LegTimes(NamedTuple):
    """In seconds from the leg's start."""

    arrival: FloatArray  # at its waypoint, or at the middle of the turn there
    handover: FloatArray  # when the next leg, or the hold, starts


@dataclass(frozen=True)
class Autopilot(ABC):
    """Limits in metres and seconds. ``radius`` is the acceptance radius, which a turn may cut off."""

    name: ClassVar[str]
    suffix: ClassVar[str]  # of its parameter files

    accel: float
    jerk: float
    climb: float
    descent: float
    radius: float = 2.0
    top_speed: float = 12.0

    @abstractmethod
    def times(self, leg: Leg, speed_before: FloatArray, speed: FloatArray) -> LegTimes: ...

    def ramp_s(self, change: FloatArray | float) -> FloatArray:
        """For a change of speed."""
        return _Ramp.of(np.asarray(change), self.accel, self.jerk).seconds

    def along(self, step: FloatArray, speed: FloatArray) -> FloatArray:
        """The speed along a sloping leg that a ground speed allows."""
        return _along(step, np.minimum(speed, self.top_speed), self.climb if step[2] > 0 else self.descent)


class _Ramp(NamedTuple):
    """From rest to ``speed``, with an acceleration that takes ``rise`` seconds to build up and to fade."""

    speed: FloatArray
    accel: FloatArray
    rise: FloatArray

    @classmethod
    def of(cls, speed: FloatArray, accel: float, jerk: float) -> "_Ramp":
        speed = np.maximum(speed, 1e-9)
        reached = np.minimum(accel, jerk / 2 * (np.sqrt(_JERK_RISE_S**2 + 4 * speed / jerk) - _JERK_RISE_S))
        return cls(speed, reached, reached / jerk + _JERK_RISE_S)

    @property
    def seconds(self) -> FloatArray:
        return self.speed / self.accel + self.rise

    @property
    def metres(self) -> FloatArray:
        return self.speed * self.seconds / 2

    def state(self, time: FloatArray) -> list[FloatArray]:
        """Distance, speed and acceleration. The jerk steps up or down at four moments."""
        steps = ((0, 1), (self.rise, -1), (self.seconds - self.rise, -1), (self.seconds, 1))
        since = [(np.maximum(time - moment, 0), sign * self.accel / self.rise) for moment, sign in steps]
        return [
            np.asarray(sum(jerk * t**power for t, jerk in since)) / factorial
            for power, factorial in ((3, 6), (2, 2), (1, 1))
        ]


@dataclass(frozen=True)
class ArduCopter(Autopilot):
    """Plans each leg from rest to rest, and turns by starting the next one before the last has ended."""

    name, suffix = "ArduCopter", ".param"

    accel: float = 2.5
    jerk: float = 1.0
    climb: float = 2.5
    descent: float = 1.5
    top_speed: float = 10.8  # what the default lean gives between turns, fitted to the simulator
    vertical_accel: float = 1.0

    def times(self, leg: Leg, speed_before: FloatArray, speed: FloatArray) -> LegTimes:
        length, wanted = _length(leg.step), self.along(leg.step, speed)
        # A leg that begins in a turn was planned at the old speed, before the new one was commanded.
        first = self._ramp(leg.step, wanted if leg.before is None else self.along(leg.step, speed_before))
        first = self._ramp(leg.step, np.minimum(first.speed, np.maximum(wanted, _LEAST_KEPT * first.speed)))
        # It changes speed later only if enough of it is left.
        spare = (length - 2 * first.metres) / (12 * _JERK_RISE_S)
        cruise = np.where(spare > first.speed, np.minimum(wanted, spare), first.speed)
        change, last = self._ramp(leg.step, abs(cruise - first.speed)), self._ramp(leg.step, cruise)
        change_s = np.where(cruise == first.speed, 0, change.seconds)
        steady = length - first.metres - change_s * (first.speed + cruise) / 2 - last.metres
        total = first.seconds + change_s + steady / last.speed + last.seconds
        if leg.after is None:
            return LegTimes(total, total + _COPTER_SETTLING_S)
        overlap = self._overlap(leg.step, leg.after, last, total, speed)
        return LegTimes(total - overlap / 2, total - overlap)

    def _ramp(self, step: FloatArray, speed: FloatArray) -> _Ramp:
        """To this speed, or to the highest from which it can stop again within the leg."""
        accel = float(_along(step, np.asarray(self.accel), self.vertical_accel))
        speeds = np.geomspace(1e-3, 300, 400)
        most = np.interp(_length(step) / 2, _Ramp.of(speeds, accel, self.jerk).metres, speeds)
        return _Ramp.of(np.minimum(speed, most), accel, self.jerk)

    def _overlap(
        self, step: FloatArray, after: FloatArray, last: _Ramp, total: FloatArray, speed: FloatArray
    ) -> FloatArray:
        """The longest that keeps the turn's middle within the radius, the speed and twice ``accel``."""
        coming = self._ramp(after, self.along(after, speed))
        coming_s = _length(after) / coming.speed + coming.seconds
        longest = np.minimum(last.seconds + coming.seconds - coming.rise, np.minimum(total, coming_s) / 2)
        cosine = step @ after / (_length(step) * _length(after))
        limits: tuple[FloatArray | float, ...] = (
            self.radius,
            np.minimum(self.along(step, speed), self.along(after, speed)),
            2 * self.accel,
        )
        low, high = np.zeros_like(longest), 2 * longest
        for _ in range(9):
            middle = (low + high) / 2
            parts = zip(last.state(middle / 2), coming.state(middle / 2), (-1, 1, -1), limits, strict=True)
            fits = [
                old**2 + new**2 + 2 * sign * cosine * old * new <= most**2 for old, new, sign, most in parts
            ]
            is_fit = (middle <= longest) & fits[0] & fits[1] & fits[2]
            low, high = np.where(is_fit, middle, low), np.where(is_fit, high, middle)
        return low


@dataclass(frozen=True)
class Px4(Autopilot):
    """Brakes to the speed at which a circle within the radius takes ``turn_share`` of its acceleration.

    On entering the radius it turns to the next leg, or starts to hold. Its limits apply to each axis.
    """

    name, suffix = "PX4", ".params"

    accel: float = 3.0
    jerk: float = 4.0
    climb: float = 3.0
    descent: float = 1.5
    turn_share: float = 0.5

    def times(self, leg: Leg, speed_before: FloatArray, speed: FloatArray) -> LegTimes:
        wanted, inside = self.along(leg.step, speed), self._inside(leg.step)
        entry, turn_s, turn_m = self._turn(leg, speed_before, wanted)
        final = np.minimum(self._entering_speed(leg.step, leg.after), wanted)
        straight = np.maximum(_length(leg.step) - turn_m - inside, 0)
        # Rising to the speed v takes (v² − entry²) / 2·gain + (v + entry) · rise / 2 metres,
        # and braking from it (v − final) (v + final + margin) / 2·accel.
        gain, rise = self.accel * _length(leg.step) / abs(leg.step).max(), self.accel / self.jerk
        square, linear = 1 / gain + 1 / self.accel, rise + self._margin / self.accel
        rest = 2 * straight + entry * (entry / gain - rise) + final * (final + self._margin) / self.accel
        highest = (np.sqrt(linear**2 + 4 * square * np.maximum(rest, 0)) - linear) / (2 * square)
        cruise = np.clip(highest, np.maximum(np.minimum(entry, final), _TINY_MPS), wanted)
        final = np.minimum(final, cruise)
        rising_s = abs(cruise - entry) / gain + np.minimum(rise, abs(cruise - entry))
        braking_s = (cruise - final + self._margin / 2 * np.log(cruise / final)) / self.accel
        braking = (cruise - final) * (cruise + final + self._margin) / (2 * self.accel)
        steady = straight - rising_s * (entry + cruise) / 2 - braking
        entered = _PX4_STRETCH * (turn_s + rising_s + steady / cruise + braking_s)
        return LegTimes(entered + inside / final * (2 if leg.after is None else 1), entered)

    @property
    def _margin(self) -> float:
        return _PX4_MARGIN * self.accel**2 / self.jerk

    def _inside(self, step: FloatArray) -> float:
        """How much of a leg lies within its waypoint's radius."""
        return min(self.radius, _length(step) / 2)

    def _entering_speed(self, step: FloatArray, after: FloatArray | None) -> float:
        """At the radius, on the way to the speed of the turn."""
        turn, inside = self._turn_speed(step, after), self._inside(step)
        return max(
            turn, float(np.sqrt(self._margin**2 / 4 + 2 * self.accel * inside + turn**2)) - self._margin / 2
        )

    def _turn(self, leg: Leg, speed_before: FloatArray, wanted: FloatArray) -> tuple[FloatArray, ...]:
        """The speed, the time and the distance along a leg at which it has turned onto it."""
        if leg.before is None:
            return np.array(0.0), np.array(_PX4_SETTLING_S), np.array(0.0)
        old = np.minimum(self._entering_speed(leg.before, leg.step), self.along(leg.before, speed_before))
        new = np.minimum(old, wanted)
        came, goes = leg.before / _length(leg.before), leg.step / _length(leg.step)
        change = abs(new[..., None] * goes - old[..., None] * came).max(axis=-1)
        is_long = change > self.accel**2 / self.jerk
        seconds = np.where(
            is_long, change / self.accel + self.accel / self.jerk, 2 * np.sqrt(change / self.jerk)
        )
        cosine, inside = came @ goes, self._inside(leg.before)
        lost = seconds * (new - old * cosine) / 2 + inside * cosine
        return new, _PX4_HELD * seconds, _PX4_HELD * seconds * new - lost

    def _turn_speed(self, step: FloatArray, after: FloatArray | None) -> float:
        if after is None or min(ground_m(step), ground_m(after)) < self.radius:
            return 0.0
        opening = np.arccos(np.clip(-step[:2] @ after[:2] / (ground_m(step) * ground_m(after)), -1, 1))
        return float(np.sqrt(self.turn_share * self.accel * self.radius * np.tan(opening / 2)))


def ground_m(step: FloatArray) -> float:
    return float(np.hypot(step[0], step[1]))


def _length(step: FloatArray) -> float:
    return float(np.linalg.norm(step))


def _along(step: FloatArray, level: FloatArray, vertical: float) -> FloatArray:
    """The limit along a leg, from a horizontal and a vertical one."""
    flat, length = max(ground_m(step), 1e-9), _length(step)
    return np.minimum(level * length / flat, vertical * length / max(abs(step[2]), 1e-9))
