"""The kinds of value that settings take, each brought to one canonical form."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from aisac.readers.records import LATITUDES, LONGITUDES
from aisac.values import items, nesting, number, shown

Point = tuple[float, float]
Track = tuple[tuple[float, float, float], ...]  # (seconds, x, y), in order of time
Ring = tuple[Point, ...]
Zone = tuple[Ring, ...]  # the outline, then any holes
Policy = str | tuple[int, ...]
Notes = tuple[tuple[str, str], ...]

_FARTHEST = 1e9


def _numbers(value: Any, count: int, expected: str) -> tuple[float, ...]:
    members = items(value, expected)
    try:
        found = tuple(number(member) for member in members)
    except ValueError:
        found = ()
    if len(found) != count:
        raise ValueError(f"must be {expected}, in finite numbers")
    if max(map(abs, found)) > _FARTHEST:
        raise ValueError(f"must be {expected}, none beyond {_FARTHEST:g}")
    return found


def point(value: Any) -> Point:
    x, y = _numbers(value, 2, "[x, y]")
    return x, y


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
    fixes = sorted({_numbers(fix, 3, "a track of [seconds, x, y]") for fix in items(value, "a track")})
    if len({fix[0] for fix in fixes}) < len(fixes):
        raise ValueError("is in two places at one time")
    return tuple((time, x, y) for time, x, y in fixes)


def positions(value: Any) -> tuple[Point | Track, ...]:
    return _each(value, lambda m: _track(m) if nesting(m) == 2 else point(m), "a list of [x, y]")


def zones(value: Any) -> tuple[Zone, ...]:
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
    return tuple(found)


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


def numbers_within(least: float, most: float) -> Callable[[Any], float | tuple[float, ...]]:
    """A check for one number, or a list of them."""

    def one(value: Any) -> float:
        if (found := number(value)) < least:
            raise ValueError(f"must be at least {least:g}")
        if found > most:
            raise ValueError(f"is beyond the limit of {most:,.12g}")
        return found

    return lambda value: _each(value, one, "a list of numbers") if nesting(value) else one(value)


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
