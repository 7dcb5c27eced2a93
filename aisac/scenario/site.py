"""Turning files, latitudes and crowds into positions in local metres."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from aisac import limits, values
from aisac.errors import SettingError
from aisac.readers import geojson_file
from aisac.scenario import keys, kinds
from aisac.scenario.places import Places, first_timestamp, locate, members, read_records

_MARGIN_SHARE = 0.1
_LEAST_MARGIN_M = 50.0
_FARTHEST_M = 100_000.0  # beyond this a place is a mistake, and the earth is not flat


def place(settings: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Settings in which every position is in metres from the area's south-west corner."""
    placed = dict(settings)
    tables = {group: _table(group, placed[group]) for group in keys.GROUPS if group in placed}
    files = {group: read_records(group, t, folder) for group, t in tables.items() if "file" in t}
    # First every latitude and file becomes a Places, because together they decide where the area is.
    for group, table in tables.items():
        placed[group] = (
            Places.of(files[group]) if group in files else _marked(group, table.get("positions", ()))
        )
    for key in ("start", "end"):
        if key in placed:
            placed[key] = _marked(key, placed[key])
    if "no_fly" in placed:
        placed["no_fly"] = _zones(placed["no_fly"], folder)
    if placed.get("origin") is None and any(p.is_geographic for g in tables for p in _places_in(placed[g])):
        placed = _area_around(placed) | placed | {"origin": None}
        placed["origin"] = _corner(placed)
    origin = (
        None if placed.get("origin") is None else values.checked("origin", placed["origin"], kinds.lat_lon)
    )

    began = first_timestamp(list(files.values()))
    for key in (*keys.GROUPS, "start", "end", "no_fly"):
        if key in files:
            placed[key] = members(files[key], _in_metres(placed[key], origin, placed), began)
        elif key in placed:
            placed[key] = _resolved(placed[key], origin, placed)
    for group, table in tables.items():
        if table.get("clusters") is not None:
            crowd = placed[group]
            placed[group] = _clustered(group, crowd, table["clusters"])
            for key in (key for key, along in keys.LISTED_BY.items() if along == group):
                if key not in keys.DESCRIPTIVE and values.nesting(placed.get(key)):
                    raise SettingError(
                        key, f"is a list, which cannot go with {group}.clusters: give one number."
                    )
            notes = dict(placed.get("read_from", ()))
            if len(placed[group]) < len(crowd):
                notes.setdefault(f"{group}.clustered_from", str(len(crowd)))
            placed |= {"read_from": tuple(notes.items()), keys.NAMES_OF[group]: ()}
    return placed


def _table(group: str, value: Any) -> dict[str, Any]:
    if isinstance(value, str | Path):
        return {"file": value}
    if not isinstance(value, Mapping):
        return {"positions": value}
    table = {keys.canonical(f"{group}.{key}").partition(".")[2] or "positions": v for key, v in value.items()}
    if "file" in table and "positions" in table:
        raise SettingError(f"{group}.file", f"and {group}.positions are both given: keep one.")
    if "crs" in table and "file" not in table:
        raise SettingError(f"{group}.crs", "applies to a file: write inline places as {lat = .., lon = ..}.")
    return table


def _marked(key: str, value: Any) -> Any:
    """The value with each ``{lat, lon}`` in it turned into `Places`."""
    if isinstance(value, Mapping):
        return Places.written(key, value)
    return (
        [_marked(key, member) for member in value]
        if isinstance(value, list) or _holds_table(value)
        else value
    )


def _holds_table(value: Any) -> bool:
    return isinstance(value, tuple | list) and any(isinstance(v, Mapping) or _holds_table(v) for v in value)


def _zones(value: Any, folder: Path) -> Any:
    """Polygons written out, GeoJSON files by name or as ``{file, crs}``, or a list of both."""

    def is_file(entry: Any) -> bool:
        return isinstance(entry, str | Path) or (isinstance(entry, Mapping) and "file" in entry)

    entries = [value] if is_file(value) else value
    if not isinstance(entries, list | tuple) or not any(map(is_file, entries)):
        return _marked("no_fly", value)
    zones: list[Any] = []
    for entry in entries:
        if is_file(entry):
            source = locate("no_fly", entry if isinstance(entry, Mapping) else {"file": entry}, folder)
            zones += [[_Ring(Places.of(ring)) for ring in zone] for zone in geojson_file.read_zones(*source)]
        else:
            zones.append(_marked("no_fly", entry))
    return zones


class _Ring:
    """Places that stand for a list of points and not for one."""

    def __init__(self, corners: Places) -> None:
        self.corners = corners


def _places_in(value: Any) -> Iterator[Places]:
    if isinstance(value, Places):
        yield value
    for member in value if isinstance(value, list) else ():
        yield from _places_in(member)


def _resolved(value: Any, origin: kinds.Point | None, settings: Mapping[str, Any]) -> Any:
    if isinstance(value, _Ring):
        return value.corners.in_metres(origin).tolist()
    if isinstance(value, Places):
        return _in_metres(value, origin, settings)[0].tolist()
    return [_resolved(member, origin, settings) for member in value] if isinstance(value, list) else value


def _in_metres(places: Places, origin: kinds.Point | None, settings: Mapping[str, Any]) -> np.ndarray:
    points = places.in_metres(origin)
    size = [values.checked(key, settings.get(key, 0), values.number) for key in ("width_m", "height_m")]
    distance = np.hypot(*(points - points.clip(0, np.maximum(size, 0))).T)
    if distance.max() > _FARTHEST_M:
        hint = (
            "check it and area.origin"
            if places.is_geographic
            else "if these are map coordinates, name their crs"
        )
        raise places.mistake(
            int(distance.argmax()), f"lies {distance.max() / 1000:,.0f} km from the area: {hint}"
        )
    return points


def _extent(settings: Mapping[str, Any]) -> tuple[kinds.Point, np.ndarray, np.ndarray]:
    """A place amid the geographic ones, and their least and greatest metres from it."""
    found = [
        p for key in (*keys.GROUPS, "start", "end") for p in _places_in(settings.get(key)) if p.is_geographic
    ]
    everything = np.concatenate([places.coordinates for places in found])
    lat, lon = np.sort(everything, axis=0)[len(everything) // 2].tolist()
    points = np.concatenate([_in_metres(places, (lat, lon), {}) for places in found])
    return (lat, lon), points.min(axis=0), points.max(axis=0)


def _area_around(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Defaults for a site on the map: the places with a margin, crossed from west to east."""
    _, least, greatest = _extent(settings)
    margin = max(_LEAST_MARGIN_M, _MARGIN_SHARE * (greatest - least).max())
    fitted = dict(zip(("width_m", "height_m"), np.ceil(greatest - least + 2 * margin).tolist(), strict=True))
    width, height = (
        values.checked(key, settings.get(key, size), values.number) for key, size in fitted.items()
    )
    return fitted | {"start": (0.0, height / 2), "end": (width, height / 2)}


def _corner(settings: Mapping[str, Any]) -> kinds.Point:
    """The south-west corner that puts the places in the middle of the area."""
    from aisac.scenario.geography import to_lat_lon

    amid, least, greatest = _extent(settings)
    corner = (least + greatest - (settings["width_m"], settings["height_m"])) / 2
    lat, lon = to_lat_lon(amid, corner[None])[0].round(7).tolist()
    return lat, lon


def _clustered(group: str, crowd: Any, count: Any) -> Any:
    from aisac.scenario.clusters import hot_spots

    key, limit = f"{group}.clusters", limits.USERS if group == "users" else limits.TARGETS
    if not 1 <= values.checked(key, count, values.whole) <= limit:
        raise SettingError(key, f"= {values.shown(count)} must be from 1 to {limit}.")
    points = values.checked(group, crowd, kinds.positions)
    if any(values.nesting(member) > 1 for member in points):
        raise SettingError(key, "cannot reduce tracks: leave it out, or remove the times.")
    return hot_spots(np.array(points).reshape(-1, 2), values.whole(count))
