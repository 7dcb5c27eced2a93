"""Which of a file's features stand on the ground: buildings, and whatever else is tall."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from aisac.readers.buildings import tags
from aisac.readers.buildings.files import read_layer
from aisac.readers.crs import chosen_crs, is_in_degrees
from aisac.readers.input_file import InputFile, counted
from aisac.readers.records import LOCAL, WGS84

_LONGEST_DEGREES = 0.01  # of a building: where the usual one is longer, a file is in metres
_FURTHEST_M = 1e8
_OPEN, _MISPLACED = "without a closed outline", "off the map"


class Footprints(NamedTuple):
    """Shapely geometries, each with its properties. A mast may be a point, and a wall a line."""

    geometries: NDArray[Any]
    properties: list[tags.Row]
    crs: str
    left_out: Counter[str]  # how many features, by the reason


def read_footprints(file: InputFile) -> Footprints:
    layer = read_layer(file)
    rows = [tags.unfolded(row) for row in layer.properties]
    geometries, is_tagged = np.array(layer.geometries, dtype=object), any(map(tags.is_building, rows))
    dimensions = np.where(shapely.is_empty(geometries), -1, shapely.get_dimensions(geometries))
    reasons = np.array(
        [_why_left_out(file, *each, is_tagged) for each in zip(rows, dimensions.tolist(), strict=True)],
        object,
    )
    if not (is_kept := reasons == "").any():
        listed = ", ".join(f"{count:,} are {reason}" for reason, count in Counter(reasons).items())
        raise file.mistake(f"holds no footprint of a building{listed and f': of its features, {listed}'}")

    crs = chosen_crs(file, layer.crs) or _likely_crs(geometries[is_kept])
    is_misplaced = _are_off_the_map(geometries, crs) & is_kept
    if is_misplaced.sum() <= is_kept.sum() / 2:  # or else the crs is wrong, which placing them will tell
        reasons[is_misplaced] = _MISPLACED
    left_out = Counter(filter(None, reasons))
    for reason, cause in ((_OPEN, "the outline is open or cut off"), (_MISPLACED, "a corner is off the map")):
        if left_out[reason]:
            [name] = tags.names([rows[int(np.argmax(reasons == reason))]])
            example = f", as for {name!r}" if name else ""
            file.warn(f"{counted(left_out[reason], 'building')} cannot be used, as {cause}{example}")
    kept = np.flatnonzero(reasons == "")
    return Footprints(geometries[kept], [rows[at] for at in kept], crs, left_out)


def _why_left_out(file: InputFile, row: tags.Row, dimensions: int, is_tagged: bool) -> str:
    """``dimensions`` is 0 for a point, 1 for a line, 2 for an area, and −1 without a geometry."""
    is_building = tags.is_building(row) or not is_tagged
    if not is_building and not tags.stands_tall(row, file.height_column):
        return "not tagged as buildings"
    if tags.is_underground(row):
        return "underground"
    # A building's open line is a piece of its outline, but any other line is a wall or the like.
    if dimensions < 0 or (dimensions == 1 and is_building):
        return _OPEN
    return _OPEN if dimensions == 0 and not tags.stands_tall(row, file.height_column) else ""


def _likely_crs(geometries: NDArray[Any]) -> str:
    bounds = np.nan_to_num(shapely.bounds(geometries))
    sizes = (bounds[:, 2:] - bounds[:, :2])[shapely.get_dimensions(geometries) > 0]
    if len(sizes):
        return WGS84 if np.median(sizes) < _LONGEST_DEGREES else LOCAL
    return WGS84 if (np.abs(bounds[:, :2]) <= (180, 90)).all() else LOCAL


def _are_off_the_map(geometries: NDArray[Any], crs: str) -> NDArray[np.bool_]:
    corners, owners = shapely.get_coordinates(geometries, return_index=True)
    is_on_it = (np.abs(corners) <= ((360, 90) if is_in_degrees(crs) else _FURTHEST_M)).all(axis=1)
    return np.isin(np.arange(len(geometries)), owners[~is_on_it])
