"""Telling the user what a scenario holds, and what in it looks unintended."""

import math
from bisect import bisect_right
from collections.abc import Collection
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np

from aisac.base.errors import SettingError
from aisac.base.values import shown
from aisac.readers.input_file import counted, warn
from aisac.readers.limits import UNLIMITED
from aisac.scenario import fleet, keys
from aisac.scenario.airspace import fixed_ends
from aisac.scenario.derived import Settings
from aisac.scenario.kinds import Track
from aisac.scenario.site import timing
from aisac.scenario.site.places import Area
from aisac.scenario.tracks import flown_part, is_track
from aisac.scenario.zone_limits import describe, parts_at

_LONG_SILENCE_S = 1800.0
_MOST_NAMED = 3
_LEFT_OUT = {"no_fly.far": "far from the area", "no_fly.unrestricted": "unrestricted"}


def summarise(scenario: Settings) -> dict[str, str]:
    notes, grid = dict(scenario.read_from), scenario.grid
    lines = {group: _group(scenario, group, notes) for group in keys.GROUPS}
    if scenario.no_fly or "no_fly.file" in notes:
        left_out = ", ".join(f"{int(notes[key]):,} {why}" for key, why in _LEFT_OUT.items() if key in notes)
        lines["no-fly zones"] = f"{len(scenario.no_fly):,}{_from('no_fly', notes)}"
        lines["no-fly zones"] += f" (left out: {left_out})" if left_out else ""
        lines["no-fly zones"] += _heights_of_zones(scenario)
    if moment := next(filter(None, (_timestamp(scenario, group, 0) for group in keys.GROUPS)), None):
        lines["slot 0"] = moment
    lines["area"] = f"{grid.width_m:,.7g} × {grid.height_m:,.7g} m, {grid.columns} × {grid.rows} waypoints"
    if scenario.origin:
        lines["area"] += ", south-west corner at {:.5f}, {:.5f}".format(*scenario.origin)
    ends = {key: point for key, point in fixed_ends(scenario).items() if grid.holds(point)}
    for key, point in ends.items():
        if (metres := math.dist(point, grid.points(np.array([grid.waypoint_at(point)]))[0])) >= 0.5:
            lines[key] = f"snaps {metres:,.0f} m to the nearest waypoint"
    return lines | ({"fleet": _fleet(scenario)} if scenario.uavs > 1 else {})


def _fleet(scenario: Settings) -> str:
    band = "sharing" if scenario.spectrum == "shared" else "splitting"
    words = f"{scenario.uavs} UAVs {band} the band, at least {scenario.separation_m:g} m apart"
    with suppress(SettingError):  # work on cells needs no flight
        if moved := fleet.spreading(scenario):
            words += (
                f"; at the {' and the '.join(moved)} they spread to the nearest free waypoints, by up to "
            )
            words += f"{max(moved.values()):,.0f} m"
    return words


def _heights_of_zones(scenario: Settings) -> str:
    if not scenario.zone_limits:
        return ""
    levels = scenario.levels_m or [scenario.altitude_m]
    idle = [at for at in range(len(scenario.no_fly)) if not parts_at(scenario, at, min(levels), max(levels))]
    text = f"; {sum(limits != UNLIMITED for limits in scenario.zone_limits):,} with a floor or ceiling"
    if idle:
        more = f" and {len(idle) - 1:,} more" if len(idle) > 1 else ""
        text += f"; not at the flight's height: {describe(scenario, idle[0])}{more}"
    return text


def _from(key: str, notes: dict[str, str]) -> str:
    return f" from {notes[f'{key}.file']}" if f"{key}.file" in notes else ""


def _group(scenario: Settings, group: str, notes: dict[str, str]) -> str:
    positions, details = getattr(scenario, group), []
    if tracks := list(filter(is_track, positions)):
        details.append(f"{counted(len(tracks), 'track')}, {counted(sum(map(len, tracks)), 'position')}")
    if max(heights := np.atleast_1d(getattr(scenario, f"{group[:-1]}_height_m")), default=0) and positions:
        span = " to ".join(f"{height:g}" for height in sorted({min(heights), max(heights)}))
        details.append(f"{span} m above the ground")
    if crowd := scenario.clustered_from(group):
        details.append(f"hot spots of {crowd:,}")
    columns = [
        f"{key.removeprefix(f'{group}.').removesuffix('_column')} from {title}"
        for key, title in sorted(notes.items())
        if key.startswith(f"{group}.") and key.endswith("_column")
    ]
    details += [", ".join(columns)] if columns else []
    return f"{len(positions):,}{_from(group, notes)}" + (f" ({'; '.join(details)})" if details else "")


def _timestamp(scenario: Settings, group: str, seconds: float) -> str | None:
    """Of so many seconds after slot 0, if the group's file had timestamps."""
    earliest = dict(scenario.read_from).get(f"{group}.earliest", timing.IN_SECONDS)
    if earliest == timing.IN_SECONDS:
        return None
    since = timing.offset(earliest, scenario.start_time) + seconds
    return (datetime.fromisoformat(earliest) + timedelta(seconds=since)).isoformat()


def warn_of_absences(scenario: Settings, changed: Collection[str]) -> None:
    """Warn of what misses the area or the flight's time, or cannot be placed, if changes bear on it."""
    for group in keys.GROUPS:
        if {group, "width_m", "height_m"} & set(changed):
            _warn_if_far(scenario, group)
        if {group, "slots", "slot_s", "start_time"} & set(changed):
            _warn_if_missed(scenario, group)
    was_told = "no_fly" in changed and "no_fly.file" in dict(scenario.read_from)  # as the file was read
    if {"zone_limits", "terrain"} & set(changed) and scenario.terrain is None and not was_told:
        for at in [at for at, limits in enumerate(scenario.zone_limits) if str in map(type, limits)][:1]:
            cause = f"The zone {describe(scenario, at)} has a limit above sea level"
            warn(f"{cause}, which cannot be placed without site.terrain, so it counts as if it had none.")


def _warn_if_far(scenario: Settings, group: str) -> None:
    area, positions = Area(scenario.origin, (scenario.width_m, scenario.height_m)), getattr(scenario, group)
    paths = (flown_part(m, scenario.duration_s) if is_track(m) else [m] for m in positions)
    distances = np.array([area.distances(np.array(path)).min() for path in paths])
    if (far := distances[distances > max(area.size)]).size:
        metres = f"{far.min() / 1000:,.0f} km" if far.min() > 9500 else f"{far.min():,.0f} m"
        warn(
            f"{far.size:,} of {len(positions):,} {group} {'is' if far.size == 1 else 'are'} {metres} or more "
            f"outside the area, so outages are likely: check area.width_m, area.height_m and "
            f"{'area.origin' if area.origin else 'their positions'}."
        )


def _warn_if_missed(scenario: Settings, group: str) -> None:
    names = getattr(scenario, keys.NAMES_OF[group])
    missed = [
        (repr(names[at]) if names else f"{group[0].upper()}{at}", span)
        for at, each in enumerate(getattr(scenario, group))
        if is_track(each) and (span := _span_missed(each, scenario.duration_s))
    ]
    if missed:

        def moment(seconds: float) -> str:
            return _timestamp(scenario, group, seconds) or f"{shown(seconds)} s"

        listed = [
            f"{name} runs from {moment(span[0])} to {moment(span[1])}" for name, span in missed[:_MOST_NAMED]
        ]
        more = f" ({len(missed) - _MOST_NAMED:,} more likewise)" if len(missed) > _MOST_NAMED else ""
        remedy = _remedy(scenario, group, missed[0][1][0])
        warn(
            f"The flight lasts from {moment(0)} to {moment(scenario.duration_s)}, but among the {group}, the "
            f"track {', and '.join(listed)}{more}, so it stands still: {remedy}."
        )


def _remedy(scenario: Settings, group: str, seconds: float) -> str:
    """How to make the flight begin so many seconds later."""
    if (earliest := dict(scenario.read_from).get(f"{group}.earliest")) is None:
        return "tracks that are written in the scenario count seconds from slot 0"
    stamp = _timestamp(scenario, group, seconds)
    start_time = f'"{stamp}"' if stamp else shown(seconds + timing.offset(earliest, scenario.start_time))
    return f"set flight.start_time = {start_time}, or remove stale rows"


def _span_missed(track: Track, duration_s: float) -> tuple[float, float] | None:
    """The times of the track, or of what follows a stale fix, if the flight sees nothing of them."""
    first, last = track[0][0], track[-1][0]
    if all(fix[1:] == track[0][1:] for fix in track) or not duration_s:
        return None
    if first >= duration_s or last <= 0:
        return first, last
    following = bisect_right(track, duration_s, key=lambda fix: fix[0])
    if following < len(track) - 1:
        resumes = track[following][0]
        silence, step = resumes - track[following - 1][0], track[following + 1][0] - resumes
        is_long = silence > max(_LONG_SILENCE_S, 10 * duration_s, 10 * step)
        if is_long and track[following - 1][0] < duration_s / 2:
            return resumes, last
    return None
