"""Positions and zones from a GeoJSON file."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

from aisac import values
from aisac.errors import AisacError
from aisac.readers import records
from aisac.readers.records import LOCAL, WGS84, Record, Records, mistake

_TIME_LISTS = ("times", "coordtimes", "timestamps", *records.TIMES)


def read_points(path: Path, text: str, crs: str | None) -> Records:
    """Points and MultiPoints, and LineStrings that have a time for each vertex."""
    document, rows = _parse(path, text), []
    for where, kind, coordinates, properties in _geometries(path, document):
        with _at(path, where):
            times = next((properties[key] for key in _TIME_LISTS if properties.get(key) is not None), None)
            ids = records.STRICT_IDS if times is None else records.IDS
            name = next((str(properties[key]) for key in ids if properties.get(key) is not None), None)
            if kind == "LineString":
                if not isinstance(times, list) or len(times) != len(coordinates):
                    raise ValueError("a LineString needs a property 'times' with one time for each vertex")
                fixes = zip(coordinates, times, strict=True)
                rows += [Record(where, *_place(place), name or where, _time(time)) for place, time in fixes]
            elif kind == "Point":
                rows.append(Record(where, *_place(coordinates), name, _time(times)))
            elif kind == "MultiPoint":
                rows += [Record(where, *_place(place)) for place in coordinates]
            else:
                raise ValueError(f"a {kind} is no position: use Points")
    if not rows:
        raise AisacError(f"{path}: has no positions.")
    return Records(path, _crs(document, crs, rows), rows)


def read_zones(path: Path, text: str, crs: str | None) -> list[list[Records]]:
    """The rings of each Polygon."""
    document, zones = _parse(path, text), []
    for where, kind, coordinates, _ in _geometries(path, document):
        with _at(path, where):
            if kind not in ("Polygon", "MultiPolygon"):
                raise ValueError(f"a {kind} is no zone: use Polygons")
            for polygon in [coordinates] if kind == "Polygon" else coordinates:
                zones.append([[Record(where, *_place(corner)) for corner in ring] for ring in polygon])
    crs = _crs(document, crs, [corner for zone in zones for ring in zone for corner in ring])
    return [[Records(path, crs, ring) for ring in zone] for zone in zones]


def _parse(path: Path, text: str) -> dict[str, Any]:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise AisacError(f"{path}: not valid GeoJSON: {error}.") from None
    if not isinstance(document, dict) or "type" not in document:
        raise AisacError(f"{path}: not valid GeoJSON: it has no 'type'.")
    return document


@contextmanager
def _at(path: Path, where: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise mistake(path, where, str(error)) from None
    except (TypeError, KeyError, AttributeError):
        raise mistake(path, where, "is not valid GeoJSON") from None


def _geometries(path: Path, document: dict[str, Any]) -> Iterator[tuple[str, str, Any, dict[str, Any]]]:
    """Each geometry's place in the file, type and coordinates, and its feature's properties."""
    with _at(path, "features"):
        features = list(document["features"]) if document["type"] == "FeatureCollection" else [document]
    for number, feature in enumerate(features, start=1):
        with _at(path, where := f"feature {number}"):
            if not (geometry := feature["geometry"] if feature["type"] == "Feature" else feature):
                raise ValueError("has no geometry")
            given = {key.strip().lower(): value for key, value in (feature.get("properties") or {}).items()}
            parts = [(part["type"], part["coordinates"]) for part in geometry.get("geometries", [geometry])]
        for kind, coordinates in parts:
            yield where, kind, coordinates, {"id": feature.get("id")} | given


def _place(coordinates: Any) -> tuple[float, float]:
    try:
        east, north = (
            values.number(float(v) if isinstance(v, str) else v) for v in values.items(coordinates, "")[:2]
        )
    except ValueError:
        raise ValueError(f"coordinates {values.shown(coordinates)} are not two finite numbers") from None
    return east, north


def _time(value: Any) -> float | datetime | None:
    if value is None:
        return None
    try:
        seconds = values.number(float(value))
    except ValueError:
        return records.parse_timestamp(str(value))
    return records.as_time(seconds)


def _crs(document: dict[str, Any], given: str | None, rows: list[Record]) -> str:
    """Longitude and latitude, as the format prescribes, unless the file or its numbers say otherwise."""
    try:
        return given or str(document["crs"]["properties"]["name"])
    except (KeyError, TypeError):
        beyond_degrees = sum(max(abs(row.east), abs(row.north)) > 180 for row in rows)
        return (
            LOCAL
            if beyond_degrees > max(len(rows) / 2, 1) or min((abs(r.north) for r in rows), default=0) > 180
            else WGS84
        )
