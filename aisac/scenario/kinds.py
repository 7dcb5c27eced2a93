"""The kinds of value that settings take, each brought to one canonical form."""

import re
from collections.abc import Callable, Mapping
from datetime import date, time
from itertools import chain
from typing import Any

import numpy as np

from aisac.base import limits
from aisac.base.arrays import FloatArray
from aisac.base.attachments import Attachment
from aisac.base.values import all_rounded, items, nesting, number, plain, shown
from aisac.readers import timestamps
from aisac.readers.limits import UNLIMITED, Limits, WrittenLimit, limit, ordered
from aisac.readers.titles import LATITUDES, LONGITUDES
from aisac.scenario.tracks import Point, Positions, Track, Validated, decompressed, is_compressed

Ring = tuple[Point, ...]
Zone = tuple[Ring, ...]  # the outline, then any holes
Policy = str | tuple[int, ...]
Elements = tuple[tuple[float, ...], ...]  # each east, north and down, in wavelengths
Terminal = Point | tuple[Point, ...] | str  # a start or an end: one for all, one for each UAV, or a word
Notes = tuple[tuple[str, str], ...]

FARTHEST = 1e9
ANYWHERE = "anywhere"  # a start or an end that is left to the planner
LAYOUTS = ("vertical", "planar", "horizontal", "circular")


class Zones(Validated):
    """No-fly zones."""


def as_tuples(rows: FloatArray) -> list[Any]:
    """Points or fixes in their canonical form."""
    return list(zip(*all_rounded(rows).T.tolist(), strict=True))


def _numbers(value: Any, count: int, expected: str) -> tuple[float, ...]:
    members = items(value, expected)
    try:
        found = tuple(number(member) for member in members)
    except ValueError:
        found = ()
    if len(found) != count:
        raise ValueError(f"must be {expected}, in finite numbers")
    if max(map(abs, found)) > FARTHEST:
        raise ValueError(f"must be {expected}, none beyond {FARTHEST:g}")
    return found


def point(value: Any) -> Point:
    x, y = _numbers(value, 2, "[x, y]")
    return x, y


def point_or(*words: str) -> Callable[[Any], Terminal]:
    def validated(value: Any) -> Terminal:
        if nesting(value) == 2:
            points = tuple(map(point, items(value, "a point for each UAV")))
            return points if len(points) > 1 else points[0]
        if not isinstance(value, str):
            return point(value)
        if value not in words:
            raise ValueError("must be [x, y] or " + " or ".join(f'"{word}"' for word in words))
        return str(value)

    return validated


def lat_lon(value: Any) -> Point:
    if isinstance(value, Mapping) and len(value) == 2:
        named = {str(key).lower(): degrees for key, degrees in value.items()}
        value = [
            named[key]
            for key in (*LATITUDES, *LONGITUDES)
            if key in named and len(named.keys() & LATITUDES) == 1
        ]
    lat, lon = _numbers(value, 2, "{lat = .., lon = ..}")
    if abs(lat) > 90 or abs(lon) > 180:
        raise ValueError("must have a latitude within ±90 and a longitude within ±180")
    return lat, lon


def _track(value: Any) -> Track:
    if (fixes := _plain_fixes(value)) is None:
        fixes = np.array([_numbers(fix, 3, "a track of [seconds, x, y]") for fix in items(value, "a track")])
    if not (np.diff(fixes[:, 0]) > 0).all():
        fixes = np.unique(fixes, axis=0)
        if not np.diff(fixes[:, 0]).all():
            raise ValueError("is in two places at one time")
    return tuple(as_tuples(fixes))


def _plain_fixes(value: Any) -> FloatArray | None:
    """The quick way for a long track, if nothing is wrong with it."""
    if not isinstance(value, np.ndarray):
        if not set(map(type, value)) <= {list, tuple} or set(map(len, value)) != {3}:
            return None
        if not set(map(type, chain.from_iterable(value))) <= {float, int}:
            return None
        value = np.array(value)
    is_fine = value.dtype.kind in "fi" and value.shape[1:] == (3,) and (np.abs(value) <= FARTHEST).all()
    return all_rounded(value.astype(float)) if is_fine else None


def positions(value: Any) -> Positions:
    if isinstance(value, Positions):
        return value
    if is_compressed(value):
        return decompressed(value, lambda each: _track(each) if each.ndim == 2 else point(each))
    return Positions(_each(value, lambda m: _track(m) if nesting(m) == 2 else point(m), "a list of [x, y]"))


def zones(value: Any) -> tuple[Zone, ...]:
    if isinstance(value, Zones):
        return value
    polygons = [value] if nesting(value) == 2 else items(value, "a list of polygons")
    found = []
    for index, polygon in enumerate(polygons, start=1):
        try:
            rings = items(polygon, "a polygon") if nesting(polygon) == 3 else [polygon]
            zone = tuple(tuple(map(point, items(ring, "a list of corners"))) for ring in rings)
        except ValueError as error:
            raise ValueError(f"is wrong in polygon {index}: a corner {error}") from None
        if any(len(set(ring)) < 3 for ring in zone):
            raise ValueError(f"has fewer than three corners in polygon {index}")
        found.append(zone)
    return Zones(found)


def zone_limits(value: Any) -> tuple[Limits, ...]:
    """One pair for each zone, or nothing if no zone has a limit."""
    found = []
    for entry, pair in enumerate(items(value, "a list of [floor, ceiling]"), start=1):
        if len(written := items(pair, "a list of [floor, ceiling]")) != 2:
            raise ValueError("must be a list of [floor, ceiling], one for each zone")
        try:
            found.append(ordered(*(limit(WrittenLimit(each), "m AGL") for each in written)))
        except ValueError as error:
            raise ValueError(
                f'is wrong at entry {entry}, which {error}: write 120 or "400 ft AMSL"'
            ) from None
    return () if set(found) <= {UNLIMITED} else tuple(found)


def policy(value: Any) -> Policy:
    expected = "never, always, adaptive, every:N, joint:G (N and G from 1), track:E or a list of 0 and 1"
    if isinstance(value, str):
        if value.startswith("track:"):
            return f"track:{shown(_metres(value.removeprefix('track:')))}"
        if re.fullmatch(r"never|always|adaptive|(every|joint):[1-9][0-9]{0,8}", value):
            return str(value)
        if not re.fullmatch(r"\[?\s*[01](\s*,\s*[01])*\s*\]?", value):
            raise ValueError(f"must be {expected}")
        value = [int(digit) for digit in re.findall("[01]", value)]
    flags = items(value, expected)
    if not all(flag in (0, 1) for flag in flags):
        raise ValueError(f"must be {expected}")
    return tuple(int(flag) for flag in flags)


def _metres(text: str) -> float:
    try:
        if (metres := number(float(text))) > 0:
            return metres
    except ValueError:
        pass
    raise ValueError("must be track:E, where E is a positive number of metres")


def policy_label(value: Policy) -> str:
    """A policy as text that :func:`policy` reads back."""
    return value if isinstance(value, str) else ",".join(map(str, value))


def observed(value: Any) -> str | tuple[float, ...]:
    expected = '"speed", "position" or a list of finite numbers, one a slot'
    if isinstance(value, str) and value in ("speed", "position"):
        return str(value)
    try:
        return tuple(number(member) for member in items(value, expected))
    except ValueError:
        raise ValueError(f"must be {expected}") from None


def moment(value: Any) -> str | float:
    """A timestamp in ISO form, or seconds."""
    value = value.isoformat() if isinstance(value, date | time) else plain(value)
    if isinstance(value, str | date):
        return timestamps.parse_timestamp(str(value)).isoformat()
    stamp = timestamps.unix_time(float(value)) if abs(seconds := number(value)) > 1e8 else None
    return seconds if stamp is None else stamp.isoformat()


def numbers_within(least: float, most: float) -> Callable[[Any], float | tuple[float, ...]]:
    """A check for one number, or a list of them."""

    def one(value: Any) -> float:
        if (found := number(value)) < least:
            raise ValueError(f"must be at least {least:g}")
        if found > most:
            raise ValueError(f"is beyond the limit of {most:,.12g}")
        return found

    return lambda value: _each(value, one, "a list of numbers") if nesting(value) else one(value)


def levels(value: Any) -> tuple[float, ...]:
    """Heights in ascending order, each once."""
    found = numbers_within(0.001, 1e7)(value)
    if not 0 < len(heights := {*found} if isinstance(found, tuple) else {found}) <= limits.LEVELS:
        raise ValueError(f"must be a list of 1 to {limits.LEVELS} heights")
    return tuple(sorted(heights))


def layout(value: Any) -> str | Elements:
    expected = f"{', '.join(map(repr, LAYOUTS))} or a list of [east, north, down] in wavelengths"
    if isinstance(value, str) and value in LAYOUTS:
        return str(value)
    if not 0 < len(elements := items(value, expected)) <= limits.ANTENNAS:
        raise ValueError(f"must list 1 to {limits.ANTENNAS:,} elements")
    return _each(elements, lambda element: _numbers(element, 3, "[east, north, down]"), expected)


def attachment(value: Any) -> Attachment:
    if not Attachment.matches(value):
        raise ValueError("must be a file's path, or a table with a file")
    return Attachment(value)


def names(value: Any) -> tuple[str, ...]:
    def one(name: Any) -> str:
        if isinstance(name, bool) or not isinstance(name, str | int) or not str(name).strip():
            raise ValueError("must be text, and not empty")
        # Files cannot hold half a surrogate pair, and a terminal would obey a control character.
        return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", str(name)).split()) or "?"

    return _each(value, one, "a list of names")


def notes(value: Any) -> Notes:
    pairs = _each(value, names, "a list of pairs")
    return tuple((key, text) for key, text in pairs)


def _each(value: Any, check: Callable[[Any], Any], expected: str) -> tuple[Any, ...]:
    found = []
    for index, member in enumerate(items(value, expected), start=1):
        try:
            found.append(check(member))
        except ValueError as error:
            raise ValueError(f"is wrong at entry {index}, which {error}") from None
    return tuple(found)
