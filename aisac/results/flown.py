"""From a log to the poses of a flight's slots. The mission is found by where the UAV was, in any format."""

import os
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from aisac.base.arrays import BoolArray, FloatArray
from aisac.base.errors import AisacError, AisacWarning
from aisac.physics.antennas import AntennaArray
from aisac.readers.logs import Log, read_log
from aisac.results.flight import Flight
from aisac.results.log_heights import Doubts, heights_above_ground
from aisac.scenario import Scenario
from aisac.scenario.airspace import fixed_ends, levels_of
from aisac.scenario.heights import Heights

# A file, or a table with its name and the options that say how to read it.
LogSource = str | os.PathLike[str] | Mapping[str, Any]

_NEAR_M = 5.0
_FAR_M = 50.0  # from the first waypoint, beyond which the log is of another flight
_AT_REST_M, _AT_REST_MPS = 0.3, 0.7
_LANDED_M = 2.0  # above the ground or a roof
_LONGEST_GAP_S = 10.0
_TITLES = (("latitude", "lat"), ("longitude", "lon", "lng"), ("z",))


class Flown(NamedTuple):
    poses: FloatArray  # (slots, 6)
    attrs: dict[str, Any]


class _Mission(NamedTuple):
    """One reading of where a log holds the mission. Of several, that with the least ``misfit`` counts."""

    misfit: tuple[float, ...]
    start_s: float  # of slot 0
    flown_s: float | None  # from there to the last waypoint, if that was reached


def settling_s(scenario: Scenario) -> int:
    """A mission's hold before slot 0: to come to rest, and to finish turning the array north."""
    return 5 if AntennaArray.of(scenario).has_heading else 1 if scenario.max_accel_mps2 else 0


def flown_poses(scenario: Scenario, path: LogSource, plan: Flight | None = None) -> Flown:
    """Where the UAV was at each slot's time, counted from the start of the mission.

    Without a ``plan``, the mission is taken to run between the scenario's start and end.
    """
    if scenario.uavs > 1:
        raise AisacError(
            f"A log is scored for one UAV, but uavs = {scenario.uavs}: give each UAV's path instead."
        )
    if plan is not None and plan.slots.tolist() != list(range(len(plan.slots))):
        raise AisacError("A log is timed from slot 0, so this selection must keep every slot up to its last.")

    def misfit(run: Log) -> tuple[float, ...]:
        with suppress(AisacError):
            return _mission(scenario, run, _places(scenario, run, plan)[0], plan)[0].misfit
        return (np.inf,)

    log = read_log(path, misfit)
    places, of_heights = _places(scenario, log, plan)
    (_, start_s, flown_s), of_mission = _mission(scenario, log, places, plan)
    times = _slot_times(scenario, plan, start_s)
    first, last = np.searchsorted(log.time_s, times[[0, -1]]).clip(max=len(places) - 1)
    for doubt in [
        *(text for fixes, text in of_heights if fixes.start <= last and first < fixes.stop),
        *of_mission,
    ]:
        _warn(log, doubt)
    if log.attitude_deg is None and AntennaArray.of(scenario).has_heading:
        _warn(log, "has no yaw, pitch and roll, so the array is taken to be level and to face north.")
    _check_covered(scenario, log, times)
    angles = (
        np.zeros_like(places) if log.attitude_deg is None else np.unwrap(log.attitude_deg, period=360, axis=0)
    )
    poses = _at(times, log, np.hstack([places, angles]))
    if (depth := -poses[:, 2].min()) > _LANDED_M:
        slot = poses[:, 2].argmin()
        _warn(
            log, f"is {depth:.0f} m below the ground in slot {slot}, and is raised to it: check its heights."
        )
    poses[:, 2], poses[:, 3:] = poses[:, 2].clip(_AT_REST_M), (poses[:, 3:] + 180) % 360 - 180
    attrs = {"log": Path(log.name).name, "log_start_s": start_s - float(log.time_s[0])}
    return Flown(poses, attrs | ({} if flown_s is None else {"flown_s": flown_s}))


def metres_of(scenario: Scenario, path: Any) -> Any:
    """A path for `Store.fly`, in metres if it was in degrees. Anything else is returned as it is."""
    if hasattr(path, "keys"):
        titles = {str(title).lower(): title for title in path.keys()}  # noqa: SIM118
        lat, lon, z = (next((titles[word] for word in words if word in titles), None) for words in _TITLES)
        if {"x", "y"} <= titles.keys() or lat is None or lon is None:
            return path
        xy = _in_metres(scenario, np.column_stack([path[lat], path[lon]]).astype(float), "The path")
        return xy if z is None else np.column_stack([xy, path[z]])
    try:
        points = np.array(path, dtype=float)
    except (TypeError, ValueError):
        return path
    if points.ndim != 2 or points.shape[1] < 2 or not len(points) or not (abs(points[:, :2]) <= 180).all():
        return path
    for degrees in (points[:, :2], points[:, 1::-1]) if scenario.origin else ():
        if (abs(degrees[:, 0]) <= 90).all():
            xy = _in_metres(scenario, degrees, "The path")
            if _outside_m(scenario, xy).max() < _FAR_M:
                return np.hstack([xy, points[:, 2:]])
    if 0 < np.ptp(points[:, :2], axis=0).max() < _AT_REST_M:
        cause = (
            "they lie outside the area"
            if scenario.origin
            else "the scenario has no area.origin to place them"
        )
        raise AisacError(
            f"The path stays within {_AT_REST_M:g} m of ({points[0, 0]:.4g}, {points[0, 1]:.4g}), so it "
            f"seems to be in degrees, but {cause}. Give metres east and north."
        )
    return path


def _in_metres(scenario: Scenario, lat_lon: FloatArray, name: str) -> FloatArray:
    from aisac.scenario.geography import to_metres

    if not scenario.origin:
        raise AisacError(f"{name} is in degrees, and the scenario is not georeferenced: set area.origin.")
    return to_metres(scenario.origin, lat_lon)


def _outside_m(scenario: Scenario, xy: FloatArray) -> FloatArray:
    return np.asarray(np.hypot(*(xy - xy.clip(0, (scenario.width_m, scenario.height_m))).T))


def _warn(log: Log, message: str) -> None:
    warnings.warn(f"{log.name}: {message}", AisacWarning, stacklevel=1)


def _slot_times(scenario: Scenario, plan: Flight | None, start_s: float) -> FloatArray:
    return start_s + scenario.slot_s * np.arange(
        scenario.slots if plan is None else len(plan.slots), dtype=float
    )


def _at(times: FloatArray, log: Log, columns: FloatArray) -> FloatArray:
    return np.column_stack([np.interp(times, log.time_s, column) for column in columns.T])


def _places(scenario: Scenario, log: Log, plan: Flight | None) -> tuple[FloatArray, Doubts]:
    """East, north and above the ground."""
    xy = _in_metres(scenario, log.places, log.name) if log.in_degrees else log.places
    if (outside := _outside_m(scenario, xy).min()) > _FAR_M:
        raise AisacError(
            f"{log.name}: comes no nearer than {outside:,.0f} m to the area: is it of this site?"
        )
    planned = np.array(levels_of(scenario)) if plan is None else np.unique(plan.positions[:, 2])
    heights, doubts = heights_above_ground(scenario, log, xy, planned)
    return np.column_stack([xy, heights]), doubts


def _ends(scenario: Scenario) -> FloatArray:
    if len(fixed := fixed_ends(scenario)) < 2:
        raise AisacError('A start or an end "anywhere" cannot time a log: give the flight that was planned.')
    waypoints = np.array([scenario.grid.waypoint_at(place) for place in fixed.values()])
    return np.column_stack([scenario.grid.points(waypoints), [scenario.altitude_m] * 2])


def _mission(
    scenario: Scenario, log: Log, places: FloatArray, plan: Flight | None
) -> tuple[_Mission, list[str]]:
    """With what to warn of. The first visit to the first waypoint after each climb may begin the mission."""
    ends = _ends(scenario) if plan is None else plan.positions[[0, -1]]
    lowest = min(places[:, 2].max(), *ends[:, 2], *(scenario.levels_m or ()))
    is_aloft = ~_is_landed(scenario, places, min(_LANDED_M, lowest / 4))
    is_up = is_aloft & (places[:, 2] >= lowest / 2)
    flights, found = [fixes for fixes in _spans(is_aloft) if is_up[fixes].any()], []
    for number, fixes in enumerate(flights, start=1):
        is_in_flight = _only(is_up, fixes)
        for climb in _spans(is_in_flight):
            for visit in _visits(places, _only(is_up, climb), ends[0])[:1]:
                found.append((_timed(scenario, log, places, is_in_flight, visit, ends, plan), number))
    if not found and plan is not None:
        raise AisacError(
            f"{log.name}: never comes within {_FAR_M:g} m of this flight's first waypoint: is it the log of "
            "another?"
        )
    if not found:
        top = np.median(places[is_up, 2]) if is_up.any() else np.inf
        start_s = float(log.time_s[np.argmax(places[:, 2] >= 0.95 * top)])
        return _Mission((2,), start_s, None), [
            "never comes near flight.start, so slot 0 is where its climb ends."
        ]
    mission, number = min(found, key=lambda each: each[0].misfit)
    several = (
        f"holds {len(flights)} flights. Number {number} is scored, which fits the mission best: cut the log "
        "to score another."
    )
    return mission, [several] * (len(flights) > 1)


def _is_landed(scenario: Scenario, places: FloatArray, within_m: float) -> BoolArray:
    is_landed = places[:, 2] < within_m
    if scenario.buildings and scenario.surface:
        beneath = Heights(scenario.surface).places(places - (0, 0, within_m))
        is_landed |= scenario.surface.is_indoors(beneath) & ~scenario.surface.is_indoors(
            beneath + np.array([0, 0, 2 * within_m])
        )
    return is_landed


def _spans(is_set: BoolArray) -> list[slice]:
    edges = np.flatnonzero(np.diff(is_set, prepend=0, append=0))
    return [slice(first, stop) for first, stop in edges.reshape(-1, 2).tolist()]


def _only(is_set: BoolArray, fixes: slice) -> BoolArray:
    found = np.zeros_like(is_set)
    found[fixes] = is_set[fixes]
    return found


def _timed(
    scenario: Scenario,
    log: Log,
    places: FloatArray,
    is_up: BoolArray,
    first_visit: slice,
    ends: FloatArray,
    plan: Flight | None,
) -> _Mission:
    """The mission that begins with this visit to the first waypoint. ``is_up`` marks that flight alone."""
    time = log.time_s
    came, left = _rest(time, places, first_visit, ends[0])
    arrivals = [_rest(time, places, visit, ends[1])[0] for visit in _visits(places, is_up, ends[1])]
    arrived = min(
        (at for at in arrivals if at > left),
        key=lambda at: abs(at - left - scenario.duration_s),
        default=None,
    )
    if plan is not None:
        first, last = (_slots_at_rest(plan.positions[::way]) * scenario.slot_s for way in (1, -1))
    else:
        settled = came + settling_s(scenario) * (first_visit.start > 0)
        # A wait before the mission is no part of it, if the mission leaves no time for one.
        spare = scenario.duration_s - (0 if arrived is None else arrived - left)
        first, last = max(0, round(min(left - settled, spare) / scenario.slot_s)) * scenario.slot_s, 0.0
    start = max(left - first, float(time[0]))
    flown_s = None if arrived is None else arrived + last - start
    times = _slot_times(scenario, plan, start)
    if plan is not None:
        return _Mission(
            (np.linalg.norm(_at(times, log, places) - plan.positions, axis=1).mean(),), start, flown_s
        )
    share_down = 1 - np.interp(times, time, is_up).mean()
    is_beside = np.hypot(*(places[first_visit] - ends[0])[:, :2].T).min() > _NEAR_M
    untimely_s = abs((flown_s or 0) - scenario.duration_s)
    return _Mission((flown_s is None, round(share_down, 1), is_beside, untimely_s), start, flown_s)


def _visits(places: FloatArray, is_up: BoolArray, waypoint: FloatArray) -> list[slice]:
    """The runs of fixes near a waypoint. Its height counts, unless the UAV only climbs or sinks past it."""
    away = np.where(is_up, np.hypot(*(places[:, :2] - waypoint[:2]).T), np.inf)
    is_near = away < min(max(_NEAR_M, away.min() + 2), _FAR_M)
    is_level = is_near & (abs(places[:, 2] - waypoint[2]) < _NEAR_M)
    steps = np.diff(places, axis=0)
    upright = np.sign(steps[:, 2]) * (abs(steps[:, 2]) > 2 * np.hypot(*steps[:, :2].T))
    is_passing = np.r_[False, upright[:-1] * upright[1:] > 0, False]
    return _spans(is_level if (is_level & ~is_passing).any() else is_near)


def _rest(time: FloatArray, places: FloatArray, visit: slice, waypoint: FloatArray) -> tuple[float, float]:
    """When the UAV came to rest, and when it set off. For one that passes through, both are its passing."""
    passing = float(time[visit][np.linalg.norm(places[visit] - waypoint, axis=1).argmin()])
    around = slice(max(visit.start - 1, 0), visit.stop + 1)
    time, steps = time[around], np.diff(places[around], axis=0)
    speeds = np.linalg.norm(steps, axis=1) / np.diff(time)
    slow = np.flatnonzero(speeds <= min(_AT_REST_MPS, speeds.max(initial=0) / 2))
    if not len(slow):
        return passing, passing
    came, last = float(time[slow[0]]), slow[-1]
    if last + 1 == len(speeds) or speeds[last] < _AT_REST_MPS / 10:
        return came, float(time[last + 1])
    # Under a limit on jerk, speed grows with the square of the time, so the first half second hardly shows.
    (before, after), (low, high) = (
        (time[last : last + 2] + time[last + 1 : last + 3]) / 2,
        np.sqrt(speeds[last : last + 2]),
    )
    return came, max(came, float(before - min((after - before) * low / (high - low), 1.0)))


def _slots_at_rest(positions: FloatArray) -> int:
    return int(np.cumprod((positions[1:] == positions[0]).all(axis=1)).sum())


def _check_covered(scenario: Scenario, log: Log, times: FloatArray) -> None:
    """The last pose is held for at most a slot."""
    if (covered := int((times < log.time_s[-1] + scenario.slot_s).sum())) < len(times):
        raise AisacError(
            f"{log.name}: ends {log.time_s[-1] - times[0]:.0f} s into a flight of {scenario.duration_s:g} s. "
            f"It covers {covered} slots: replay flight.isel(slot=slice({covered})), or fly a scenario with "
            f"slots = {covered} and an end that those can reach."
        )
    after = np.searchsorted(log.time_s, times).clip(1, len(log.time_s) - 1)
    gaps = np.minimum(times - log.time_s[after - 1], abs(log.time_s[after] - times))
    if gaps.max() > _LONGEST_GAP_S / 2:
        _warn(
            log, f"has no fix within {gaps.max():.0f} s of slot {gaps.argmax()}, whose pose is interpolated."
        )
