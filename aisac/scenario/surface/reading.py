"""From the files of ``buildings`` and ``terrain`` to attachments in local metres, and notes on them."""

import math
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from aisac.base.arrays import FloatArray, IntArray
from aisac.base.attachments import Attachment
from aisac.base.errors import SettingError, nearest
from aisac.base.values import shown
from aisac.readers.input_file import InputFile
from aisac.readers.records import LOCAL, WGS84
from aisac.scenario.derived import Settings
from aisac.scenario.site.places import path_of
from aisac.scenario.surface import buildings, terrain
from aisac.scenario.surface.extent import Box, extent_of
from aisac.scenario.surface.placing import Placing

_OPTIONS = {
    "buildings": ("file", "crs", "height_column", "height_unit", "layer"),
    "terrain": ("file", "crs", "height_unit"),
}
_UNITS = {"buildings": ("m", "ft", "levels"), "terrain": ("m", "ft")}
_KEPT_M = 2000.0  # buildings further from the site are left out
_LONGEST_DEGREES = 0.01  # of a building: where the usual one is longer, a file is in metres
_MOST_NODES = 1000  # along a side of the terrain's grid

Notes = dict[str, str]


def read_surface(
    scenario: Settings, files: Mapping[str, Any], changed: Collection[str], folder: Path
) -> dict[str, Any]:
    """The settings that follow from these files. A ``changed`` one may be relative to where it was typed."""
    placing = Placing(Box(0, 0, scenario.width_m, scenario.height_m), extent_of(scenario), scenario.origin)
    found, notes = {}, list(scenario.read_from)
    for key, given in files.items():
        options = _options(key, given)
        path = path_of(key, options["file"], (folder, Path()) if key in changed else (folder,))
        file = InputFile(path, key, crs=options.get("crs"), height_column=options.get("height_column"))
        found[key], more = (_buildings if key == "buildings" else _terrain)(file, options, placing)
        notes += [(f"{key}.{topic}", text) for topic, text in more.items()]
    return found | {"origin": placing.origin, "read_from": notes}


def _options(key: str, given: Any) -> dict[str, Any]:
    options = {str(k).lower(): v for k, v in given.items()} if isinstance(given, Mapping) else {"file": given}
    for option, value in options.items():
        if option not in _OPTIONS[key]:
            raise SettingError(key, f"has no option {option}: did you mean {nearest(option, _OPTIONS[key])}?")
        if option == "crs" and type(value) is int:
            options[option] = f"EPSG:{value}"
        elif not isinstance(value, str | Path):
            raise SettingError(key, f"needs text in quotes as its {option}, not {shown(value)}.")
    if "file" not in options:
        raise SettingError(key, 'needs a file, as in {file = "town.geojson"}.')
    if (unit := options.get("height_unit", "m")) not in _UNITS[key]:
        raise SettingError(
            key, f"has the unknown height_unit {unit!r}: choose from {', '.join(_UNITS[key])}."
        )
    return options


def _buildings(file: InputFile, options: Mapping[str, Any], placing: Placing) -> tuple[Attachment, Notes]:
    import shapely

    from aisac.readers.building_heights import read_heights, read_names
    from aisac.readers.buildings import read_footprints

    found = read_footprints(file, options.get("layer"))
    corners = shapely.get_coordinates(found.geometries)
    if not np.isfinite(corners).all():
        raise file.mistake("has a corner that is no number")
    sizes = np.diff(shapely.bounds(found.geometries).reshape(-1, 2, 2), axis=1)
    crs = file.crs or found.crs or (WGS84 if np.median(sizes) < _LONGEST_DEGREES else LOCAL)
    shapes = shapely.set_coordinates(found.geometries, placing.in_metres(file, crs, corners))
    distances = shapely.distance(shapes, shapely.box(*placing.site))
    if distances.min() > min(placing.site.longest / 10, _KEPT_M):
        raise placing.elsewhere(file, crs, corners, distances.min())

    near = np.flatnonzero(distances <= _KEPT_M)
    rows = [found.properties[at] for at in near]
    heights, names = read_heights(file, rows, options.get("height_unit")), read_names(rows)
    footprints, row_of = _polygons(shapes[near])
    if not len(footprints):
        raise file.mistake("holds no footprint that has an area")
    attachment = buildings.attached(
        file.path.name, footprints, heights.metres[row_of], [names[at] for at in row_of]
    )

    left_out = found.left_out | {"far from the site": len(shapes) - len(near)}
    details = [f"heights: {', '.join(heights.sources)}"]
    details += [f"left out: {count:,} {why}" for why, count in left_out.items() if count]
    place = ", in local metres" if crs.lower() == LOCAL else ""
    notes = {"read": f"{len(near):,} from {file.path.name}{place} ({'; '.join(details)})"}
    if len(near) < len(shapes):
        notes["kept"] = " ".join(map(shown, placing.site.widened(_KEPT_M / math.sqrt(2))))
    return attachment, notes


def _polygons(shapes: Any) -> tuple[Any, IntArray]:
    """The valid polygons that make up these shapes, and the index of each one's shape."""
    import shapely

    valid = shapely.make_valid(shapes, method="structure", keep_collapsed=False)
    members, shape_of = shapely.get_parts(valid, return_index=True)
    polygons, member_of = shapely.get_parts(members, return_index=True)  # a collection may hold multipolygons
    has_area = shapely.area(polygons) > 0
    return polygons[has_area], shape_of[member_of[has_area]]


def _terrain(file: InputFile, options: Mapping[str, Any], placing: Placing) -> tuple[Attachment, Notes]:
    from aisac.readers.terrain import opened_raster

    with opened_raster(file, options.get("height_unit")) as raster:
        crs = file.crs or raster.crs or LOCAL
        outline = Box.around(placing.in_metres(file, crs, raster.corners))
        if metres := outline.distance(placing.site):
            raise placing.elsewhere(file, crs, raster.corners, metres)
        corner, east, north = raster.pixels(placing.in_crs(crs, np.array([[0.0, 0.0], [100, 0], [0, 100]])))
        pixel_m = 100 / max(math.dist(corner, east), math.dist(corner, north))
        nodes, spacing = _nodes(placing.site.widened(placing.site.longest / 2), pixel_m)
        elevations = raster.elevations(placing.in_crs(crs, nodes))

    is_in_area = ((nodes >= 0) & (nodes < np.add(placing.area[2:], spacing))).all(axis=-1)
    if not len(known := elevations[is_in_area & ~np.isnan(elevations)]):
        raise file.mistake("has no elevation in the area: it has a hole there, or ends before it")
    unit = f"in {raster.unit}" if raster.unit else "no unit stated, so taken for metres"
    words = f"{known.min():,.0f} to {known.max():,.0f} m from {file.path.name}"
    words += f" (pixels of {round(pixel_m, 1):g} m, {unit})"
    return terrain.attached(file.path.name, nodes[0, 0], spacing, elevations), {"read": words}


def _nodes(box: Box, pixel_m: float) -> tuple[FloatArray, float]:
    """(north, east, 2) and their spacing. They are finer than the pixels, with which they do not line up."""
    spacing = float(f"{np.clip(pixel_m / 3, box.longest / _MOST_NODES, box.longest / 8):.2g}")
    x, y = (
        spacing * np.arange(math.floor(first / spacing), math.ceil(last / spacing) + 1)
        for first, last in ((box.west, box.east), (box.south, box.north))
    )
    return np.stack(np.meshgrid(x, y), axis=-1), spacing
