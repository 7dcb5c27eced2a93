"""Elevations from rasters, through GDAL. Only the part that is asked for is read."""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from aisac.base import limits
from aisac.base.arrays import BoolArray, FloatArray
from aisac.base.errors import AisacError
from aisac.base.extras import require
from aisac.readers.crs import METRES_IN, chosen_crs, is_in_degrees, is_in_feet, vertical_unit
from aisac.readers.input_file import Advice, InputFile, is_none
from aisac.readers.records import LOCAL, WGS84
from aisac.readers.unpacking import kind_of, set_apart, without_folder

# By suffix, since GDAL would choose by content, and some other formats can send it to files and servers.
_DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".hgt": "SRTMHGT", ".asc": "AAIGrid"}
_RARER_DRIVERS = {".xyz": "XYZ", ".dem": "USGSDEM", ".dt0": "DTED", ".dt1": "DTED", ".dt2": "DTED"}
_COMPANIONS = (".prj", ".tfw", ".tifw", ".tiffw", ".wld", ".tab", ".aux.xml", ".msk")
_FORMATS = "a GeoTIFF, an SRTM .hgt, an ASCII grid (.asc or .xyz), a USGS .dem or DTED"

_UNITS = {
    "ft": r"(us)?(ft|foot|feet)(us)?",
    "m": "m|met(er|re)s?",
    **{f"{prefix[0]}m": f"{prefix[0]}m|{prefix}met(er|re)s?" for prefix in ("deci", "centi", "milli")},
}
_ELEVATIONS = re.compile(r"elev|height|altitude|h(oe|ö)he|(\b|_)(dem|dtm|dsm|z)(\b|_)", re.IGNORECASE)
_OTHER_THINGS = re.compile(
    "slope|aspect|shade|rough|curvature|depth|mask|error|uncertain|count", re.IGNORECASE
)
_LARGEST_DEGREES = 0.02  # of a pixel: without a crs, smaller ones are in degrees

_MARKS = (-32768, -32767, -9999, -999, 9999, 32767, 65535)  # of holes, which files use without declaring them
_LEAST_FILL = -99  # a raster's lowest value may be a mark too, from here down
_DEEPEST_M, LOWEST_LAND_M, _HIGHEST_M = -11_000, -500, 9000
# A patch of one value is a hole if the ground all round it is further off than this. Zeros that reach the
# edge may be the sea below a cliff, so there it takes more.
_STEP_M, _CLIFF_M, _DOUBTFUL_STEP_M = 30.0, 250.0, 10.0
_MOST_PIXELS = 4000  # along a side of what is read


class Sample(NamedTuple):
    """A raster's part in the elevation at some places, so that tiles can be joined without a seam."""

    weighted: FloatArray  # the sum of the known pixels around each place, in metres, by bilinear weights
    weight: FloatArray  # the sum of those weights, which is 1 away from holes and edges
    is_covered: BoolArray  # within the raster, and not beside a hole


@dataclass(frozen=True)
class Raster:
    """Places are (..., 2), east and north in the raster's own crs."""

    file: InputFile
    path: Path
    crs: str
    band: int
    unit: str | None  # None if neither the user nor the file states one
    size: tuple[int, int]  # columns and rows
    transform: Any

    @property
    def corners(self) -> FloatArray:
        places = _applied(self.transform, np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * self.size)
        # The pixels of a whole world reach beyond the poles.
        return places.clip((-180, -90), (360, 90)) if is_in_degrees(self.crs) else places

    def pixels(self, places: FloatArray) -> list[FloatArray]:
        """Columns and rows from the raster's corner, under each way of counting longitudes."""
        if not is_in_degrees(self.crs):
            return [_applied(~self.transform, places)]
        turns = np.rint((places.flat[0] - places[..., :1]) / 360)  # that join places across the date line
        return [_applied(~self.transform, places + (turns + more) * (360, 0)) for more in (0, 1, -1)]

    def samples(self, places: FloatArray) -> Iterator[Sample]:
        """None if it is elsewhere, and two where the places lie on both sides of a world's seam."""
        for pixels in self.pixels(places):
            if (is_near := ((pixels > -0.5) & (pixels < np.add(self.size, 0.5))).all(axis=-1)).any():
                sample = Sample(np.zeros(is_near.shape), np.zeros(is_near.shape), np.zeros_like(is_near))
                for whole, part in zip(sample, self._sample(pixels[is_near]), strict=True):
                    whole[is_near] = part
                yield sample

    def _sample(self, pixels: FloatArray) -> Sample:
        from scipy.ndimage import map_coordinates

        first = np.maximum(pixels.min(axis=0).astype(int) - 1, 0)
        last = np.minimum(pixels.max(axis=0).astype(int) + 2, self.size)
        if (count := math.prod((last - first).tolist())) > limits.RASTER_PIXELS:
            raise self.file.mistake(
                f"has {count:,} pixels around the site, beyond the limit of {limits.RASTER_PIXELS:,}: make "
                "them larger, as with `gdalwarp -tr`"
            )
        shape = np.minimum(last - first, _MOST_PIXELS)
        metres = self._metres(((first[1], last[1]), (first[0], last[0])), tuple(shape[::-1]))
        at, is_hole = ((pixels - first) * shape / (last - first) - 0.5).T[::-1], np.isnan(metres)
        weighted, weight, holes = (
            map_coordinates(nodes, at, order=1, mode="grid-constant")
            for nodes in (np.where(is_hole, 0, metres), 1.0 * ~is_hole, 1.0 * is_hole)
        )
        is_inside = ((pixels > -1e-6) & (pixels < np.add(self.size, 1e-6))).all(axis=-1)
        return Sample(weighted, weight, is_inside & (holes <= 1e-6))

    def _metres(self, window: Any, shape: tuple[int, ...]) -> FloatArray:
        """NaN in holes."""
        with _opened(self.file, self.path) as dataset:
            raw = dataset.read(self.band, window=window, out_shape=shape, masked=True)
            scale, offset = dataset.scales[self.band - 1], dataset.offsets[self.band - 1]
        raw = raw.astype(float).filled(np.nan)
        raw[~(np.abs(raw) < 1e9)] = np.nan  # the ends of a type of number mark holes too
        metres = (raw * scale + offset) * METRES_IN[self.unit or "m"]
        is_mark = np.isin(raw, _MARKS)
        self._check_not_too_high(metres[~is_mark & (metres > _HIGHEST_M)])
        metres[(metres < _DEEPEST_M) | (metres > _HIGHEST_M)] = np.nan

        lowest = np.nanmin(raw, where=~is_mark & ~np.isnan(metres), initial=0)
        for value in (*np.unique(raw[is_mark]), *([lowest] if lowest <= _LEAST_FILL else [])):
            steps, _ = _steps_around((raw == value) & ~np.isnan(metres), metres)
            is_alone = np.isinf(steps) & (value not in _MARKS)
            metres[(steps > _STEP_M) & ~is_alone] = np.nan
        if self.file.sea_level is None or is_none(self.file.sea_level):
            self._without_zero_fill(raw == 0, metres)
        return np.asarray(metres)

    def _check_not_too_high(self, too_high: FloatArray) -> None:
        """One or two such values are marks of holes. More of them are elevations in a smaller unit."""
        if len(np.unique(too_high)) > 2:
            highest = too_high.max() / METRES_IN[self.unit or "m"]
            units = [unit for unit, metres in METRES_IN.items() if highest * metres < _HIGHEST_M]
            advice = (Advice(f"if they are in {unit}", height_unit=unit) for unit in units[:3])
            raise self.file.mistake(
                f"its values of up to {highest:,.0f} are too high for any ground", *advice
            )

    def _without_zero_fill(self, is_zero: BoolArray, metres: FloatArray) -> None:
        steps, is_at_edge = _steps_around(is_zero, metres)
        steps[np.isinf(steps)] = 0
        is_fill = steps > np.where(is_at_edge, _CLIFF_M, _STEP_M)
        metres[is_fill] = np.nan
        # Terrain in local metres is often drawn, on a plain at 0.
        if is_fill.any() or (steps.max() > _DOUBTFUL_STEP_M and self.crs.lower() != LOCAL):
            taken = "are taken for a hole" if is_fill.any() else "may be a hole, but are taken for the sea"
            cause = f"its pixels of 0 lie {steps.max():,.0f} m below the ground around them, and {taken}"
            self.file.warn(cause, Advice("if they are the sea", sea_level=0))


def _steps_around(is_patch: BoolArray, metres: FloatArray) -> tuple[FloatArray, BoolArray]:
    """For each pixel of a patch, the least step from that patch to the ground, and whether it is at the edge.

    The step is infinite if no ground adjoins the patch, and 0 outside of patches.
    """
    from scipy import ndimage

    patches, count = ndimage.label(is_patch)
    least, ground = (
        np.full(count + 1, np.inf),
        np.pad(np.where(is_patch, np.nan, metres), 1, constant_values=np.nan),
    )
    for beside in (ground[2:, 1:-1], ground[:-2, 1:-1], ground[1:-1, 2:], ground[1:-1, :-2]):
        is_rim = is_patch & ~np.isnan(beside)
        np.fmin.at(least, patches[is_rim], np.abs(beside[is_rim] - metres[is_rim]))
    least[0] = 0
    return least[patches], np.isin(patches, np.concatenate([*patches[[0, -1]], *patches.T[[0, -1]]]))


@contextmanager
def rasters_in(file: InputFile) -> Iterator[list[Raster]]:
    """One, or the tiles in a zip file. They can be read while this is open."""
    with set_apart(file, (_DRIVERS, _RARER_DRIVERS), _COMPANIONS, _FORMATS) as paths:
        rasters = [_raster(file, path) for path in paths]
        if len({(raster.size, raster.transform) for raster in rasters}) < len(rasters):
            names = ", ".join(path.name for path in paths[:4])
            raise file.mistake(
                f"holds several rasters of one place ({names}): unpack it, and name one of them"
            )
        yield rasters


@contextmanager
def _opened(file: InputFile, path: Path) -> Iterator[Any]:
    if not (driver := (_DRIVERS | _RARER_DRIVERS).get(path.suffix.lower())):
        other = kind_of(path) or "a file of an unknown suffix"
        raise file.mistake(f"is {other}, which is not read: give {_FORMATS}. gdal_translate can convert most")
    rasterio = require("rasterio", extra="gis", purpose=f"Reading {file.path.name}")
    try:
        with warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning):
            dataset = rasterio.open(path, driver=driver)
        with dataset:
            if dataset.get_tag_item("OVERVIEW_FILE", "OVERVIEWS") is not None:  # reading would open it
                raise file.mistake("points to another file for its overviews, which is not opened")
            yield dataset
    except (AisacError, Warning):
        raise
    except Exception as error:  # GDAL's own errors have no public class
        hint = without_folder(error.__cause__ or error, path)
        if (kind := kind_of(path)) and kind != "an image":
            hint = f"it is {kind}"
        elif driver == "SRTMHGT":
            hint = "its name must give its place, as in N47E011.hgt"
        raise file.mistake(f"cannot be read as {_FORMATS}: {hint}") from None


def _raster(file: InputFile, path: Path) -> Raster:
    for mask in [other for other in path.parent.iterdir() if other.suffix == ".msk" and other != path]:
        mask.unlink()  # it may be of any format, also one that points elsewhere
        file.warn(f"the mask {mask.name} is not read: mark its holes with a nodata value instead")
    with _opened(file, path) as dataset:
        if dataset.transform.is_identity or dataset.transform.is_degenerate:
            raise file.mistake("does not say where it lies: give a raster with a georeference")
        if dataset.count >= 3 and dataset.dtypes[0] == "uint8":
            raise file.mistake("is a picture in colours, and holds no elevations")
        block_bytes = (
            math.prod(dataset.block_shapes[0]) * dataset.count * np.dtype(dataset.dtypes[0]).itemsize
        )
        if block_bytes > limits.RASTER_BLOCK_BYTES:
            raise file.mistake(
                f"is stored in blocks of {block_bytes:,} bytes, beyond the limit of "
                f"{limits.RASTER_BLOCK_BYTES:,}: save it in tiles, as with `gdal_translate -co TILED=YES`"
            )
        is_on_map = dataset.crs and (dataset.crs.is_geographic or dataset.crs.is_projected)
        crs = chosen_crs(file, dataset.crs.to_string() if is_on_map else None) or _likely_crs(dataset)
        raster = Raster(file, path, crs, _band(file, dataset), None, dataset.shape[::-1], dataset.transform)
        return replace(raster, unit=file.height_unit or _stated_unit(raster, dataset))


def _likely_crs(dataset: Any) -> str:
    is_on_globe = (np.abs(dataset.bounds) <= (361, 91, 361, 91)).all()
    return WGS84 if is_on_globe and max(dataset.res) < _LARGEST_DEGREES else LOCAL


def _band(file: InputFile, dataset: Any) -> int:
    """The one that is asked for, or whose name says that it holds elevations, or else the first."""
    names = {
        band: name or f"band {band}"
        for band, name, colour in zip(dataset.indexes, dataset.descriptions, dataset.colorinterp, strict=True)
        if colour.name != "alpha" or band == 1
    }
    listed = ", ".join(list(names.values())[:12])
    if file.band is not None:
        for band in (band for band, name in names.items() if file.band.lower() in (str(band), name.lower())):
            return int(band)
        raise file.mistake(f"has no band {file.band!r}: choose from {listed}")
    possible = [band for band, name in names.items() if not _OTHER_THINGS.search(name)]
    if not possible:
        raise file.mistake(f"holds no elevations, but {listed}", Advice("if those are elevations", band=1))
    likely = [band for band in possible if _ELEVATIONS.search(names[band])] or possible
    advice = Advice("or whichever holds the ground's elevation", band=likely[0])
    if len(likely) > 1:
        file.warn(f"has several bands ({listed}), of which {names[likely[0]]} is read", advice)
    elif dataset.dtypes[0] == "uint8" and dataset.scales[0] == 1 and not _ELEVATIONS.search(listed):
        file.warn("holds only 0 to 255, as a shaded picture does, but is taken for elevations", advice)
    return int(likely[0])


def _stated_unit(raster: Raster, dataset: Any) -> str | None:
    """By the band, the crs, an older kind of ``.prj``, the metadata or the band's name."""
    file, at = raster.file, raster.band - 1
    advice = [Advice("if they are feet", height_unit="ft"), Advice("if they are metres", height_unit="m")]
    if stated := dataset.units[at]:
        if unit := _unit_in(stated):
            return unit
        raise file.mistake(f"the unit {stated!r} of its elevations is unknown", *advice)
    tags = dataset.tags() | dataset.tags(raster.band)
    texts = [text for tag, text in tags.items() if re.fullmatch(r"(?i)(z|vertical|elevation)?_?units?", tag)]
    if (projection := raster.path.with_suffix(".prj")).exists():
        texts += re.findall(r"(?i)zunits\s+(\w+)", projection.read_text("latin-1"))
    units = (vertical_unit(raster.crs), *map(_unit_in, [*texts, dataset.descriptions[at] or ""]))
    if not any(units) and is_in_feet(raster.crs):
        raise file.mistake("is laid out in feet, and does not state the unit of its elevations", *advice)
    return next(filter(None, units), None)


def _unit_in(text: str) -> str | None:
    words = re.findall(r"[^\W_]+", text.lower())
    return next((unit for unit, form in _UNITS.items() if any(re.fullmatch(form, w) for w in words)), None)


def _applied(transform: Any, pairs: FloatArray) -> FloatArray:
    matrix = np.reshape(tuple(transform)[:6], (2, 3))
    return np.asarray(pairs @ matrix[:, :2].T + matrix[:, 2])
