"""From files of buildings to prisms in local metres."""

import math
from collections import Counter
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from aisac.base.arrays import BoolArray, FloatArray, IntArray
from aisac.base.attachments import Attachment
from aisac.base.values import shown
from aisac.readers.buildings import read_footprints, tags
from aisac.readers.buildings.heights import UNKNOWN, read_heights
from aisac.readers.input_file import InputFile, counted
from aisac.readers.records import LOCAL
from aisac.scenario.surface import buildings
from aisac.scenario.surface.placing import Placing

_KEPT_M = 2000.0  # buildings further from the site are left out
_WIDTHS_M = (4.0, 1.0)  # of a point and of a line that state none
_SLIVER_M = 0.25  # half the width of what rounding leaves between an outline and its parts
_MOSTLY = 0.8


def read_buildings(files: list[InputFile], name: str, placing: Placing) -> tuple[Attachment, dict[str, str]]:
    """The buildings near the site, and notes on them."""
    rows: list[tags.Row] = []
    outlines, heights, sources, left_out, crs_used = [], [], [], Counter[str](), set()
    nearest_m, elsewhere = math.inf, None
    for file in files:
        found = read_footprints(file)
        if not np.isfinite(corners := shapely.get_coordinates(found.geometries)).all():
            raise file.mistake("has a corner that is no number")
        shapes = shapely.set_coordinates(found.geometries.copy(), placing.in_metres(file, found.crs, corners))
        distances = shapely.distance(shapes, shapely.box(*placing.site))
        if distances.min() < nearest_m:
            nearest_m, elsewhere = distances.min(), (file, found.crs, corners)
        near = np.flatnonzero(distances <= _KEPT_M)
        left_out += found.left_out + Counter({"far from the site": len(shapes) - len(near)})
        crs_used.add(found.crs.lower())
        if len(near):
            rows += (own := [found.properties[at] for at in near])
            metres, words = read_heights(file, own, found.geometries[near], found.crs)
            outlines.append(_with_areas(file, shapes[near], own))
            heights.append(metres)
            sources += words
        elif len(files) > 1 and found.crs.lower() == LOCAL:
            file.warn(str(placing.elsewhere(file, LOCAL, corners, distances.min())).partition(": ")[2])
    if elsewhere and nearest_m > min(placing.site.longest / 10, _KEPT_M):
        raise placing.elsewhere(*elsewhere, nearest_m)

    shapes, metres, is_part = np.concatenate(outlines), np.concatenate(heights), list(map(tags.is_part, rows))
    was_unknown = np.isnan(metres)
    shaped = _shape_by_parts(shapes, metres, np.array(is_part))
    for at in np.flatnonzero(was_unknown & ~np.isnan(metres)):
        sources[at] = "the outline around a part"
    _lift_onto_roofs(shapes, metres, rows)
    footprints, row_of = _polygons(shapes)
    if not len(footprints):
        raise files[0].mistake("holds no footprint that has an area")
    names = tags.names(rows)
    attachment = buildings.attached(name, footprints, metres[row_of], [names[at] for at in row_of])

    counts = Counter(sources[at] for at in np.unique(row_of))
    order = sorted(counts, key=lambda source: (source == UNKNOWN, source.endswith("a level")))
    details = ["heights: " + ", ".join(f"{counts[source]:,} from {source}" for source in order)]
    if (tagged := sum(map(tags.is_building, rows))) and tagged < len(rows):
        details.append(f"with {counted(len(rows) - tagged, 'other tall structure')}")
    details += [f"{counted(shaped, 'outline')} shaped by parts"] if shaped else []
    details += [f"left out: {count:,} {why}" for why, count in left_out.items()]
    notes = {"crs": LOCAL} if crs_used == {LOCAL} else {}
    notes["read"] = (
        f"{counts.total():,} from {name}{', in local metres' * bool(notes)} ({'; '.join(details)})"
    )
    if left_out["far from the site"]:
        notes["kept"] = " ".join(map(shown, placing.site.widened(_KEPT_M / math.sqrt(2))))
    return attachment, notes


def _with_areas(file: InputFile, shapes: NDArray[Any], rows: list[tags.Row]) -> NDArray[Any]:
    """Valid shapes, in which a point has become a column and a line a wall."""
    dimensions = shapely.get_dimensions(shapes)
    for at in np.flatnonzero(dimensions < 2):
        width = tags.greatest_length(rows[at], tags.titled(rows[at], "width")) or _WIDTHS_M[dimensions[at]]
        shapes[at] = shapes[at].buffer(width / 2 / math.cos(math.pi / 8), quad_segs=2)  # around the circle
    is_tagged = any(map(tags.is_building, rows))
    points = [rows[at] for at in np.flatnonzero(dimensions == 0) if not tags.is_tall_kind(rows[at])]
    if count := sum(tags.is_building(row) or not is_tagged for row in points):
        cause = (
            f"a point without an outline stands as a column, {_WIDTHS_M[0]:g} m wide unless it has a width"
        )
        file.warn(f"{cause}, for {counted(count, 'building')}")
    valid = shapely.make_valid(shapes, method="structure", keep_collapsed=False)
    if count := int((shapely.area(valid) == 0).sum()):
        file.warn(f"{counted(count, 'building')} cannot be used, as the outline has no area")
    return np.asarray(valid)


def _shape_by_parts(shapes: NDArray[Any], heights: FloatArray, is_part: BoolArray) -> int:
    """Cut parts out of the outlines around them, in place, and count those outlines.

    An outline's height is that of its highest point. If no part comes near that height, the parts are not
    the whole building, and the outline stays as it is.
    """
    parts, wholes = np.flatnonzero(is_part), np.flatnonzero(~is_part)
    whole, part = shapely.STRtree(shapes[parts]).query(shapes[wholes], predicate="intersects")
    whole, part = wholes[whole], parts[part]
    is_within = shapely.area(shapely.intersection(shapes[whole], shapes[part])) > _MOSTLY * shapely.area(
        shapes[part]
    )
    whole, part, shaped = whole[is_within], part[is_within], 0
    for outline in np.unique(whole):
        own = part[whole == outline]
        heights[own] = np.where(np.isnan(heights[own]), heights[outline], heights[own])
        if not len(own := own[~np.isnan(heights[own])]) or heights[own].max() < _MOSTLY * heights[outline]:
            continue
        highest = own[heights[own] == heights[own].max()]
        heights[highest] = np.fmax(heights[highest], heights[outline])
        rest = shapes[outline].difference(shapely.union_all(shapes[own]))
        thick = rest.buffer(-_SLIVER_M, join_style="mitre").buffer(_SLIVER_M, join_style="mitre")
        shapes[outline], shaped = thick, shaped + 1
    return shaped


def _lift_onto_roofs(shapes: NDArray[Any], heights: FloatArray, rows: list[tags.Row]) -> None:
    """In place. A mast counts from the roof if it says so, or would not reach above its building."""
    is_building = np.array(list(map(tags.is_building, rows)))
    masts = [at for at in np.flatnonzero(~is_building) if tags.is_tall_kind(rows[at])]
    tree = shapely.STRtree(shapes[is_building] if masts else [])
    for at in masts:
        beneath = heights[is_building][tree.query(shapes[at].centroid, predicate="intersects")]
        roof = np.nanmax(beneath, initial=0)
        if heights[at] < roof or str(rows[at].get("location")).startswith("roof"):
            heights[at] += roof


def _polygons(shapes: NDArray[Any]) -> tuple[Any, IntArray]:
    """The polygons that make up these shapes, and the index of each one's shape."""
    members, shape_of = shapely.get_parts(shapes, return_index=True)
    polygons, member_of = shapely.get_parts(members, return_index=True)  # a collection may hold multipolygons
    has_area = shapely.area(polygons) > 0
    return polygons[has_area], shape_of[member_of[has_area]]
