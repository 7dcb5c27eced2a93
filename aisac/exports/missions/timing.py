"""A flight's slots as stops, with the speeds and holds that bring an autopilot to each on time."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from aisac.base.arrays import FloatArray
from aisac.exports.missions.autopilots import Autopilot, Leg, ground_m

_ON_THE_LEG_M = np.array([0.01, 0.01, 0.5])  # east, north and up
_SAME_PLACE_M = 1e-6
_LEAST_MPS = 0.1  # ArduCopter ignores a lower speed
_SECONDS_TRIED = np.linspace(-8, 4, 25)  # more or less for a leg
_KEPT = 120  # partial missions
_WEIGHT_OF_THE_END = 4  # in slots

IsClear = Callable[[FloatArray, FloatArray], bool]  # of the leg between two places


class Stay(NamedTuple):
    """Where the plan turns, changes its speed or hovers: east, north and elevation, from when to when."""

    place: FloatArray
    arrives_s: float
    leaves_s: float


class Stop(NamedTuple):
    """A waypoint of a mission. Without a hold the UAV flies through it."""

    place: FloatArray
    hold_s: int
    speed: float  # over the ground, on the leg that leads here, or 0 to leave it as it is


class Duration(NamedTuple):
    """Of a mission's slots."""

    autopilot: Autopilot
    planned_s: float
    default_s: float
    tuned_s: float

    @property
    def in_time_s(self) -> float:
        return max(1.03 * self.planned_s, self.planned_s + 2)

    def in_words(self) -> str:
        return (
            f"{self.autopilot.name} will take {self.default_s:.0f} s on default parameters, and "
            f"{self.tuned_s:.0f} s on those of the flight's {self.autopilot.suffix} file. The slots span "
            f"{self.planned_s:.0f} s."
        )


def stays_of(points: FloatArray, slot_s: float, is_clear: IsClear = lambda start, end: True) -> list[Stay]:
    """Without the slots that a leg passes at a steady pace, since an autopilot slows for every waypoint.

    A leg that misses those slots by a little has not been planned, so it must be one that ``is_clear``.
    """
    stays, here, last = [Stay(points[0], 0.0, 0.0)], 0, len(points) - 1
    while here < last:
        end = here + 1
        while end < last and _is_steady(points[here : end + 2], is_clear):
            end += 1
        if np.array_equal(points[here], points[end]):
            stays[-1] = stays[-1]._replace(leaves_s=end * slot_s)
        else:
            stays.append(Stay(points[end], end * slot_s, end * slot_s))
        here = end
    return stays


def as_planned(stays: list[Stay]) -> list[Stop]:
    """For a plan in which turns and stops take no time. Holds are whole seconds, and do not drift."""
    held = np.diff(np.round(np.cumsum([stay.leaves_s - stay.arrives_s for stay in stays])), prepend=0)
    speeds = [0.0, *(ground_m(b.place - a.place) / (b.arrives_s - a.leaves_s) for a, b in pairwise(stays))]
    return [Stop(stay.place, int(hold), speed) for stay, hold, speed in zip(stays, held, speeds, strict=True)]


def on_time(
    stays: list[Stay], autopilots: Sequence[Autopilot], top_speed: float, slot_s: float
) -> list[Stop]:
    """With the least squared lateness over the slots and the autopilots, by a beam search over the speeds.

    Times are (autopilots, partial missions, speeds tried).
    """
    planned = as_planned(stays)
    # A climb on the spot has no speed of its own to set, so a hold after it must keep the time.
    rests = [b.leaves_s > b.arrives_s or not ground_m(b.place - a.place) for a, b in pairwise(stays)]
    legs = list(_legs([stay.place for stay in stays], [True, *rests]))
    speeds, chosen, cost, history = np.array([top_speed]), np.zeros(1, dtype=int), np.zeros((1, 1)), []
    clock = late = np.full((len(autopilots), 1, 1), float(planned[0].hold_s))
    for number, (leg, (before, stay)) in enumerate(zip(legs, pairwise(stays), strict=True), start=1):
        seconds = stay.arrives_s - before.leaves_s
        old, speeds = speeds, _speeds_to_try(ground_m(leg.step), seconds, top_speed)
        times = np.array([each.times(leg, *np.meshgrid(old, speeds, indexing="ij")) for each in autopilots])
        arrival, handover = clock + times.swapaxes(0, 1)[:, :, chosen]
        # A start from rest lags steady flight by half its ramp, and a stop is that far ahead of its arrival.
        lag = autopilots[0].ramp_s(speeds) / 2
        first = clock + lag - before.leaves_s if leg.before is None else late
        final = arrival - stay.arrives_s - lag * (leg.after is None)
        costs = cost + seconds / slot_s * (first**2 + first * final + final**2).sum(axis=0) / 3
        holds = np.zeros_like(costs)
        if number == len(legs):
            holds = np.round(stay.leaves_s - arrival.mean(axis=0)).clip(0) * (stay.leaves_s > stay.arrives_s)
            costs += _WEIGHT_OF_THE_END * ((arrival + holds - stay.leaves_s) ** 2).sum(axis=0)
        elif leg.after is None:
            leaves_s = stay.leaves_s - autopilots[0].ramp_s(planned[number + 1].speed) / 2
            holds = np.round(leaves_s - handover.mean(axis=0)).clip(1)
        parents, chosen = np.divmod(_best_distinct(costs, handover.mean(axis=0) + holds), len(speeds))
        clock, late, cost = (part[..., parents, chosen, None] for part in (handover + holds, final, costs))
        history.append((parents, holds[parents, chosen], speeds[chosen]))
    stops, best = [], 0
    for stay, (parents, holds, flown) in zip(stays[:0:-1], history[::-1], strict=True):
        stops.append(Stop(stay.place, int(holds[best]), float(flown[best])))
        best = parents[best]
    return [planned[0], *stops[::-1]]


def timetable(stops: list[Stop], autopilot: Autopilot) -> FloatArray:
    """When it reaches and leaves each stop, shape (stops, 2), from the start of the first stop's hold."""
    found, speed = [(0.0, float(stops[0].hold_s))], np.asarray(5.0)
    clock = found[0][1]
    legs = _legs([stop.place for stop in stops], [True, *(stop.hold_s > 0 for stop in stops[1:])])
    for leg, stop in zip(legs, stops[1:], strict=True):
        before, speed = speed, np.asarray(stop.speed or speed)
        arrival, handover = (clock + float(seconds) for seconds in autopilot.times(leg, before, speed))
        found.append((arrival, arrival + stop.hold_s))
        clock = handover + stop.hold_s
    return np.array(found)


def duration_s(stops: list[Stop], autopilot: Autopilot) -> float:
    return float(timetable(stops, autopilot)[-1, 1])


def places_at(seconds: FloatArray, stops: list[Stop], autopilot: Autopilot) -> FloatArray:
    """Roughly, as if each leg were flown at a steady pace."""
    times, places = timetable(stops, autopilot).ravel(), np.repeat([stop.place for stop in stops], 2, axis=0)
    times = np.maximum.accumulate(times)  # PX4 may finish a short climb before it has crossed its radius
    return np.column_stack([np.interp(seconds, times, axis) for axis in places.T])


def _is_steady(points: FloatArray, is_clear: IsClear) -> bool:
    missed = abs(points - np.linspace(points[0], points[-1], len(points)))
    if (missed > _ON_THE_LEG_M).any():
        return False
    return bool(missed.max() < _SAME_PLACE_M) or is_clear(points[0], points[-1])


def _legs(places: list[FloatArray], rests: list[bool]) -> Iterator[Leg]:
    steps = np.diff(places, axis=0)
    for number, step in enumerate(steps):
        is_last = number == len(steps) - 1
        yield Leg(
            step,
            None if rests[number] else steps[number - 1],
            None if is_last or rests[number + 1] else steps[number + 1],
        )


def _speeds_to_try(metres: float, seconds: float, top_speed: float) -> FloatArray:
    """Some are faster than this leg needs, since a short leg after it inherits its speed."""
    tried = np.append(metres / np.maximum(seconds + _SECONDS_TRIED, seconds / 4), top_speed)
    return np.unique(np.round(tried, 2).clip(_LEAST_MPS, top_speed)) if metres else np.array([top_speed])


def _best_distinct(costs: FloatArray, clocks: FloatArray) -> np.ndarray:
    """Flat indices, the cheapest first, with only one for each speed and quarter of a second."""
    order = np.argsort(costs, axis=None)
    states = np.round(4 * clocks.ravel()[order]) * costs.shape[1] + order % costs.shape[1]
    return order[np.sort(np.unique(states, return_index=True)[1])[:_KEPT]]
