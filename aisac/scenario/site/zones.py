"""No-fly zones: from files and degrees to polygons in local metres."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from aisac.base import values
from aisac.base.arrays import FloatArray
from aisac.base.errors import SettingError
from aisac.readers import formats
from aisac.readers.formats.features import Feature
from aisac.readers.input_file import NONE, Advice, InputFile, counted, is_none, warn
from aisac.readers.limits import NO_REFERENCE, NO_UNIT, UNLIMITED, Limits, read_limits
from aisac.readers.records import LOCAL, WGS84
from aisac.scenario import kinds
from aisac.scenario.site.outlines import ZoneProjection
from aisac.scenario.site.places import Area, Places, path_of, resolved, warn_of_degrees
from aisac.scenario.zone_limits import FILE_NOTE

_LEAST_REACH_M = 5000.0
_SWAPPED = "lies far from the area, but with latitude and longitude swapped it would lie in it"


class ZoneList:
    """Collects zones. Of a file, only those within reach of the area count, so a whole country's will do."""

    def __init__(self, area: Area, clearance_m: float, has_terrain: bool) -> None:
        self.has_terrain = has_terrain
        self.area, self.reach_m = area, max(_LEAST_REACH_M, math.hypot(*area.size)) + clearance_m
        self.zones: list[Any] = []
        self.names: list[str] = []
        self.limits: list[Limits] = []
        self.files: list[tuple[str, range]] = []  # each with the indices of its zones
        self.left_out: Counter[str] = Counter()
        self.is_on_map = False  # whether the origin placed any zone
        self.has_fence = False  # to stay inside, whose outside ends at the reach

    def read(self, value: Any, folders: tuple[Path, ...]) -> Any:
        """The polygons of ``no_fly``, which may be written out, files, or a list of both."""
        entries = [value] if _is_file(value) or _is_ring(value) else value
        if not isinstance(entries, list | tuple):
            warn_of_degrees("no_fly", value, self.area.origin)
            return value
        for entry in entries:
            if _is_file(entry):
                self._add_file(_input_file(entry, folders))
            else:
                self._add_written(entry)
        if self.zones and not self.files:
            self._warn_if_all_far()
        return self.zones

    def notes(self) -> dict[str, str]:
        notes: dict[str, Any] = {"file": ", ".join(name for name, _ in self.files)}
        notes |= {why: self.left_out[why] for why in ("far", "unrestricted")}
        if self.is_on_map != bool(self.files):  # unless this says otherwise, only files are on the map
            notes["crs"] = WGS84 if self.is_on_map else LOCAL
        if self.has_fence or self.left_out["far"]:
            notes["within"] = " ".join(map(repr, (*self.area.size, self.reach_m)))
        files = {f"{FILE_NOTE}{zones[0] + 1}_{zones[-1] + 1}": name for name, zones in self.files if zones}
        return {f"no_fly.{key}": str(note) for key, note in notes.items() if note} | files

    def _add_file(self, file: InputFile) -> None:
        shapes, crs = formats.read_zones(file)
        projection = ZoneProjection(file, crs, self.area)
        self.is_on_map |= not projection.is_local
        near: list[Feature] = []
        far: list[Feature] = []
        if not shapes:
            file.warn("has no zones")
        for shape in _as_areas(shapes):
            if "NO_RESTRICTION" in (shape.properties.get("restriction"), shape.properties.get("type")):
                self.left_out["unrestricted"] += 1
            else:
                (far if projection.distance(shape, self.reach_m) > self.reach_m else near).append(shape)
        if any(map(_is_area, shapes)) and (marks := [shape for shape in near if not _is_area(shape)]):
            cause = f"a {marks[0].kind} is no zone: that needs a closed outline, or a Point with a radius"
            file.warn(f"{cause}. Left out: {counted(len(marks), 'feature')}", where=marks[0].where)
            near = list(filter(_is_area, near))
        self.files.append((file.path.name, range(len(self.zones), len(self.zones) + len(near))))
        self.zones += [projection.rings(shape, self.reach_m) for shape in near]
        self.names += [shape.name for shape in near]
        self.limits += self._limits(file, near)
        self.has_fence |= any(shape.is_inclusion for shape in near)
        self.left_out["far"] += len(far)
        _check_far(projection, far, has_near=bool(near))

    def _limits(self, file: InputFile, shapes: list[Feature]) -> list[Limits]:
        """A limit that cannot be placed is left out, which errs on the safe side."""
        if is_none(file.limits):
            return [UNLIMITED] * len(shapes)
        found = [
            read_limits(shape.properties, shape.layer, file.limits or "", self.has_terrain)
            for shape in shapes
        ]
        if unplaced := [(shape, cause) for shape, (_, cause) in zip(shapes, found, strict=True) if cause]:
            (shape, cause), count = unplaced[0], counted(len(unplaced), "such zone")
            advice = [Advice("for zones at all heights", limits=NONE)]
            if cause.endswith((NO_UNIT, NO_REFERENCE)) and not file.limits:
                advice.insert(
                    0, Advice("or with ft or AMSL, for what the file leaves unsaid", limits="m AGL")
                )
            file.warn(
                f"{cause}, so the zone counts as if it had no such limit ({count})",
                *advice,
                where=shape.where,
            )
        return [limits for limits, _ in found]

    def _add_written(self, polygon: Any) -> None:
        """Never left out, since settings are recorded as they are given."""
        warn_of_degrees("no_fly", polygon, self.area.origin)
        zone = resolved("no_fly", polygon, self._in_metres)
        if zone is not polygon and not isinstance(polygon, Mapping):
            rings = polygon if all(isinstance(ring, list | tuple) for ring in polygon) else [polygon]
            if all(isinstance(corner, Mapping) for ring in rings for corner in ring):
                parts = [np.array([kinds.lat_lon(c)[::-1] for c in ring]).reshape(-1, 2) for ring in rings]
                shape = Feature(f"polygon {len(self.zones) + 1}", "Polygon", parts)
                projection = ZoneProjection(InputFile(Path("flight.no_fly")), WGS84, self.area)
                if projection.distance(shape, self.reach_m) > self.reach_m and projection.is_swapped(shape):
                    raise SettingError("no_fly", f"has a {shape.where} that {_SWAPPED}.")
                zone = projection.rings(shape, self.reach_m)
        self.zones.append(zone)
        self.names.append("")
        self.limits.append(UNLIMITED)

    def _in_metres(self, places: Places) -> FloatArray:
        self.is_on_map |= places.is_geographic
        return places.in_metres(self.area.origin)

    def _warn_if_all_far(self) -> None:
        projection = ZoneProjection(InputFile(Path()), LOCAL, self.area)
        outlines = (np.array(zone[0]) for zone in values.checked("no_fly", self.zones, kinds.zones))
        if all(projection.distance(Feature("", "Polygon", [ring]), 0) > self.reach_m for ring in outlines):
            warn(
                "flight.no_fly has no zone near the area: corners are metres from its south-west corner, or "
                "{lat = .., lon = ..}. Projected coordinates need a file with a crs."
            )


def _input_file(entry: Any, folders: tuple[Path, ...]) -> InputFile:
    given = (
        {str(key).lower(): v for key, v in entry.items()} if isinstance(entry, Mapping) else {"file": entry}
    )
    if unknown := given.keys() - {"file", "crs", "limits"}:
        raise SettingError("no_fly", f"takes a file, a crs and limits, but no {min(unknown)}.")
    options: dict[str, Any] = {
        key: str(given[key]) for key in ("crs", "limits") if given.get(key) is not None
    }
    if not re.fullmatch("none|(m|ft) (agl|amsl)", options.get("limits", NONE).lower()):
        choices = '"m AGL", "ft AGL", "m AMSL", "ft AMSL" or "none"'
        raise SettingError(
            "no_fly", f"has limits = {values.shown(given['limits'])}, which must be {choices}."
        )
    return InputFile(
        path_of("no_fly", given["file"], folders), "no_fly", written=str(given["file"]), **options
    )


def _is_area(shape: Feature) -> bool:
    return shape.kind == "Polygon" or shape.radius_m is not None


def _as_areas(shapes: list[Feature]) -> Iterator[Feature]:
    """A closed line is a polygon. What only labels a zone, or draws one of its rings again, is left out."""
    polygons = [shape for shape in shapes if shape.kind == "Polygon"]
    labelled, seen = {shape.where for shape in polygons}, set()
    drawn = (
        {_corners(ring) for shape in polygons for ring in shape.parts}
        if len(polygons) < len(shapes)
        else set()
    )
    for shape in shapes:
        outline = shape.parts[0]
        if shape.kind == "LineString" and len(outline) > 3 and (outline[0] == outline[-1]).all():
            if _corners(outline) not in drawn:
                yield replace(shape, kind="Polygon")
        elif shape.kind == "Polygon" and shape.layer:  # a solid's top and bottom
            if (key := (shape.where, repr(shape.layer), *map(_corners, shape.parts))) not in seen:
                seen.add(key)
                yield shape
        elif _is_area(shape) or shape.kind != "Point" or shape.where not in labelled:
            yield shape


def _corners(ring: FloatArray) -> bytes:
    return np.unique(ring, axis=0).tobytes()


def _is_file(entry: Any) -> bool:
    return isinstance(entry, str | Path) or (isinstance(entry, Mapping) and "file" in entry)


def _is_ring(value: Any) -> bool:
    """One polygon, in place of a list of them."""
    if not isinstance(value, list | tuple) or not value or any(map(_is_file, value)):
        return False
    return isinstance(value[0], Mapping) or values.nesting(value) == 2


def _check_far(projection: ZoneProjection, far: list[Feature], has_near: bool) -> None:
    """Zones that are far away may have been read wrongly."""
    file = projection.file
    if swapped := next(filter(projection.is_swapped, far), None):
        first = "the latitude" if file.path.suffix.lower() == ".plan" else "the longitude or easting"
        error = file.mistake(f"{_SWAPPED}: the file must put {first} first", where=swapped.where)
        if not has_near:
            raise error
        warn(str(error))
    if has_near or not far:
        return
    kilometres = min(projection.distance(shape, math.inf) for shape in far[:1000]) / 1000
    cause = f"no zone comes near the area ({len(far):,} left out, {kilometres:,.0f} km away or more)"
    if not projection.is_local:
        advice = Advice("for metres in the area", crs=LOCAL)
        file.warn(f"{cause} when read as {projection.crs}: is it the right file?", advice)
    elif kilometres > 50 and file.crs is None:
        advice = Advice("for UTM zone 32 north, or with another code", crs="EPSG:32632")
        raise file.mistake(f"{cause}: if these are projected coordinates, name their crs", advice)
    else:
        file.warn(f"{cause}: is it the right file?")


def check_reach(notes: Mapping[str, str], size: kinds.Point, clearance_m: float) -> None:
    """Refuse an area that has grown to where zones were left out."""
    if "no_fly.within" in notes:
        *read_for, reach_m = map(float, notes["no_fly.within"].split())
        if math.hypot(*np.maximum(np.subtract(size, read_for), 0)) + clearance_m >= reach_m:
            cause = "was read for a smaller area, and what lay far from it was left out"
            raise SettingError("no_fly", f"{cause}: give the file again with the new size.")
