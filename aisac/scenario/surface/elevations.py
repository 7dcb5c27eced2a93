"""From rasters of elevations to one grid in local metres."""

import math
from contextlib import ExitStack

import numpy as np

from aisac.base.arrays import FloatArray
from aisac.base.attachments import Attachment
from aisac.readers.input_file import NONE, Advice, InputFile, is_none
from aisac.readers.records import LOCAL
from aisac.readers.terrain import LOWEST_LAND_M, Raster, rasters_in
from aisac.scenario.surface import terrain
from aisac.scenario.surface.extent import Box
from aisac.scenario.surface.placing import Placing

_MOST_NODES = 1000  # along a side of the grid
_WHOLE = 1 - 1e-6  # of the weights around a place
_TILES_APART_M = 5.0
_SHORE_M, _LOWEST_POLDER_M = -2.0, -10.0  # tides and errors reach the first, and drained land the second


def read_terrain(files: list[InputFile], name: str, placing: Placing) -> tuple[Attachment, dict[str, str]]:
    """The ground around the site, and notes on it."""
    with ExitStack() as stack:
        rasters = [raster for file in files for raster in stack.enter_context(rasters_in(file))]
        alike = np.concatenate([raster.corners for raster in rasters if raster.crs == rasters[0].crs])
        placing.in_metres(files[0], rasters[0].crs, alike)  # gives an origin to a scenario that has none
        rasters = _around_site(rasters, placing)
        pixel_m = min(_pixel_m(raster, placing) for raster in rasters)
        nodes, spacing = _nodes(placing.site.widened(placing.site.longest / 2), pixel_m)
        elevations = _joined(rasters, placing, nodes)

    file = rasters[0].file
    is_local = all(raster.crs.lower() == LOCAL for raster in rasters)
    elevations, water = _with_water(file, elevations, is_local)
    is_in_area = ((nodes >= 0) & (nodes < np.add(placing.area[2:], spacing))).all(axis=-1)
    if not len(known := elevations[is_in_area & ~np.isnan(elevations)]):
        raise file.mistake("has no elevation in the area: it has a hole there, or ends before it")
    details = [f"pixels of {round(pixel_m, 1):g} m"]
    details += [f"kept only every {spacing:g} m, which can miss a narrow peak"] * (spacing > pixel_m)
    units = (
        f"in {raster.unit}" if raster.unit else "no unit stated, so taken for metres" for raster in rasters
    )
    details += [*dict.fromkeys(units), *water]
    notes = {"read": f"{known.min():,.0f} to {known.max():,.0f} m from {name} ({', '.join(details)})"}
    notes |= {"crs": LOCAL} if is_local else {}
    return terrain.attached(name, nodes[0, 0], spacing, elevations), notes


def _around_site(rasters: list[Raster], placing: Placing) -> list[Raster]:
    """Those that come near the site. One of them must reach it."""
    distances = [_distance_m(raster, placing) for raster in rasters]
    if metres := min(distances):
        nearest = rasters[distances.index(metres)]
        raise placing.elsewhere(nearest.file, nearest.crs, nearest.corners, metres)
    return [
        raster for raster, metres in zip(rasters, distances, strict=True) if metres < placing.site.longest
    ]


def _distance_m(raster: Raster, placing: Placing) -> float:
    outline = Box.around(placing.in_metres(raster.file, raster.crs, raster.corners))
    # The corners of a continent say little about where its edges run.
    middle = placing.in_crs(raster.crs, np.reshape(placing.site, (2, 2)).mean(axis=0, keepdims=True))
    pixels = np.concatenate(raster.pixels(middle))
    is_around = ((pixels >= 0) & (pixels <= raster.size)).all(axis=1).any()
    return 0.0 if is_around else outline.distance(placing.site)


def _pixel_m(raster: Raster, placing: Placing) -> float:
    places = placing.in_crs(raster.crs, np.array([[0.0, 0.0], [100, 0], [0, 100]]))
    corner, east, north = raster.pixels(places)[0]
    return 100 / max(math.dist(corner, east), math.dist(corner, north))


def _nodes(box: Box, pixel_m: float) -> tuple[FloatArray, float]:
    """(north, east, 2) and their spacing. They are finer than the pixels, with which they do not line up."""
    spacing = float(f"{np.clip(pixel_m / 3, box.longest / _MOST_NODES, box.longest / 8):.2g}")
    x, y = (
        spacing * np.arange(math.floor(first / spacing), math.ceil(last / spacing) + 1)
        for first, last in ((box.west, box.east), (box.south, box.north))
    )
    return np.stack(np.meshgrid(x, y), axis=-1), spacing


def _joined(rasters: list[Raster], placing: Placing, nodes: FloatArray) -> FloatArray:
    """Bilinear in the first raster that surrounds a node, or else across the seam. NaN beside a hole."""
    places = {crs: placing.in_crs(crs, nodes) for crs in {raster.crs for raster in rasters}}
    found, (weighted, weight) = np.full(nodes.shape[:-1], np.nan), np.zeros((2, *nodes.shape[:-1]))
    is_covered = np.zeros(found.shape, dtype=bool)
    for raster in rasters:
        for sample in raster.samples(places[raster.crs]):
            is_whole = sample.weight > _WHOLE
            gaps = (sample.weighted - found)[is_whole & ~np.isnan(found)]
            if len(gaps) and (metres := abs(np.median(gaps))) > _TILES_APART_M:
                raster.file.warn(
                    f"differs by {metres:,.0f} m from an earlier tile where they overlap, and the earlier "
                    "counts: check their units and from where they count"
                )
            found = np.where(is_whole & np.isnan(found), sample.weighted, found)
            weighted, weight = weighted + sample.weighted, weight + sample.weight
            is_covered |= sample.is_covered
    is_seam = np.isnan(found) & (is_covered | (weight > _WHOLE))
    found[is_seam] = weighted[is_seam] / weight[is_seam]
    return found


def _with_water(file: InputFile, elevations: FloatArray, is_local: bool) -> tuple[FloatArray, list[str]]:
    """With the water's surface in place of its bed, and words for the summary if there is any water."""
    lowest, highest = np.nanmin(elevations, initial=np.inf), np.nanmax(elevations, initial=-np.inf)
    if is_none(file.sea_level) or (file.sea_level is None and lowest > _SHORE_M):
        return elevations, []
    if file.sea_level is None:
        is_sea = not is_local and lowest < (_LOWEST_POLDER_M if highest >= 0 else LOWEST_LAND_M)
        taken = "the sea bed, so the water's surface is the ground" if is_sea else "dry land"
        file.warn(
            f"goes down to {-lowest:,.0f} m below sea level around the site, which is taken for {taken}",
            Advice("if it is under water", sea_level=0),
            Advice("if it is dry land", sea_level=NONE),
        )
        if not is_sea:
            return elevations, []
    level = float(file.sea_level or 0)
    return np.maximum(elevations, level), [f"water at {level:g} m"] * bool(lowest < level)
