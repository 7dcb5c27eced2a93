"""The kinds of value that settings take, each brought to one canonical form."""

import re
from collections.abc import Mapping
from typing import Any

from aisac.readers.records import LATITUDES, LONGITUDES
from aisac.values import items, nesting, number

Point = tuple[float, float]
Track = tuple[tuple[float, float, float], ...]  # (seconds, x, y), in order of time
Ring = tuple[Point, ...]
Zone = tuple[Ring, ...]  # the outline, then any holes
Policy = str | tuple[int, ...]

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
    found = []
    for index, member in enumerate(items(value, "a list of [x, y]"), start=1):
        try:
            found.append(_track(member) if nesting(member) == 2 else point(member))
        except ValueError as error:
            raise ValueError(f"is wrong at entry {index}, which {error}") from None
    return tuple(found)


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
    expected = "never, always, adaptive, every:N, joint:G (N and G from 1) or a list of 0 and 1"
    if isinstance(value, str):
        if re.fullmatch(r"never|always|adaptive|(every|joint):[1-9][0-9]{0,8}", value):
            return str(value)
        if not re.fullmatch(r"\[?\s*[01](\s*,\s*[01])*\s*\]?", value):
            raise ValueError(f"must be {expected}")
        value = [int(digit) for digit in re.findall("[01]", value)]
    flags = items(value, expected)
    if not all(flag in (0, 1) for flag in flags):
        raise ValueError(f"must be {expected}")
    return tuple(int(flag) for flag in flags)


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
