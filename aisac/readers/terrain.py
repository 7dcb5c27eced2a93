"""Elevations from GeoTIFF, SRTM and ASCII grids, through GDAL. Only the part that is asked for is read."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from aisac.base.arrays import FloatArray
from aisac.base.extras import require
from aisac.readers.input_file import Advice, InputFile
from aisac.readers.titles import METRES_IN

# By suffix, since some other formats can send GDAL to further files and to servers.
_DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".hgt": "SRTMHGT", ".asc": "AAIGrid"}
_FORMATS = "a GeoTIFF, an SRTM .hgt or an ASCII grid, also zipped"
_HOLES = (-32768, -32767, -9999, -999, 9999, 32767, 65535)  # which files use without declaring them
_LOWEST_M, _HIGHEST_M = -500, 9000
_MOST_PIXELS = 4000  # along a side of what is read


@dataclass(frozen=True)
class Raster:
    """Places are (..., 2), east and north in the raster's own crs."""

    dataset: Any
    unit: str | None  # None if neither the user nor the file states one

    @property
    def crs(self) -> str | None:
        crs = self.dataset.crs
        return crs.to_string() if crs and (crs.is_geographic or crs.is_projected) else None

    @property
    def corners(self) -> FloatArray:
        width, height = self.dataset.width, self.dataset.height
        return self.places(np.array([[0, 0], [width, 0], [width, height], [0, height]]))

    def places(self, pixels: FloatArray) -> FloatArray:
        return np.asarray(_applied(self.dataset.transform, pixels))

    def pixels(self, places: FloatArray) -> FloatArray:
        """Columns and rows from the raster's corner."""
        return np.asarray(_applied(~self.dataset.transform, places))

    def elevations(self, places: FloatArray) -> FloatArray:
        """In metres, bilinear between the pixels' centres. NaN outside the raster and beside a hole."""
        from scipy.ndimage import map_coordinates

        size, pixels = np.array([self.dataset.width, self.dataset.height]), self.pixels(places)
        found, is_inside = (
            np.full(places.shape[:-1], np.nan),
            ((pixels > -1e-6) & (pixels < size + 1e-6)).all(-1),
        )
        if not len(pixels := pixels[is_inside]):
            return found
        first = np.maximum(pixels.min(axis=0).astype(int) - 1, 0)
        last = np.minimum(pixels.max(axis=0).astype(int) + 2, size)
        shape = np.minimum(last - first, _MOST_PIXELS)
        window = ((first[1], last[1]), (first[0], last[0]))
        raw = self.dataset.read(1, window=window, out_shape=tuple(shape[::-1]), masked=True)
        raw = raw.astype(float).filled(np.nan)
        metres = (raw * self.dataset.scales[0] + self.dataset.offsets[0]) * METRES_IN[self.unit or "m"]
        is_hole = np.isin(raw, _HOLES) | ~((metres > _LOWEST_M) & (metres < _HIGHEST_M))
        at = ((pixels - first) * shape / (last - first) - 0.5).T[::-1]
        known, holes = (
            map_coordinates(nodes, at, order=1, mode="nearest")
            for nodes in (np.where(is_hole, 0, metres), 1.0 * is_hole)
        )
        found[is_inside] = np.where(holes > 1e-6, np.nan, known)
        return found


@contextmanager
def opened_raster(file: InputFile, unit: str | None) -> Iterator[Raster]:
    if not file.path.is_file():
        raise file.mistake("there is no such file")
    rasterio = require("rasterio", extra="gis", purpose=f"Reading {file.path.name}")
    try:
        source, driver = _source(file)
        with warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning):
            dataset = rasterio.open(source, driver=driver)
        with dataset:
            if dataset.transform.is_identity:
                raise file.mistake("does not say where it lies: give a raster with a georeference")
            if dataset.count >= 3 and dataset.dtypes[0] == "uint8":
                raise file.mistake("is a picture in colours, and holds no elevations")
            yield Raster(dataset, unit or _stated_unit(file, dataset))
    except (rasterio.errors.RasterioError, OSError, zipfile.BadZipFile) as error:
        hint = (
            "its name must give its place, as in N47E011.hgt" if ".hgt" in file.path.name.lower() else error
        )
        raise file.mistake(f"cannot be read as {_FORMATS}: {hint}") from None


def _source(file: InputFile) -> tuple[str, str]:
    """As GDAL spells it, and its driver."""
    prefix, names = "", [str(file.path.absolute())]
    if file.path.suffix.lower() == ".zip":
        with zipfile.ZipFile(file.path) as archive:
            prefix, names = f"/vsizip/{{{names[0]}}}/", [n for n in archive.namelist() if "__MACOSX" not in n]
    found = [
        (prefix + n, driver) for n in names for end, driver in _DRIVERS.items() if n.lower().endswith(end)
    ]
    if len(found) != 1:
        raise file.mistake(f"holds {len(found) or 'no'} rasters that can be read: give {_FORMATS}")
    return found[0]


def _stated_unit(file: InputFile, dataset: Any) -> str | None:
    if stated := (dataset.units[0] or "").lower():
        if unit := next(
            (u for u, words in (("ft", "f(oo|ee)?t"), ("m", "^m(et|$)")) if re.search(words, stated)), None
        ):
            return unit
        advice = (
            Advice(f"if it is in {word}", height_unit=unit)
            for unit, word in (("m", "metres"), ("ft", "feet"))
        )
        raise file.mistake(f"its unit {stated!r} is unknown", *advice)
    if dataset.crs and dataset.crs.is_projected and dataset.crs.linear_units_factor[1] < 0.5:
        advice = (
            Advice(f"if they are {word}", height_unit=unit)
            for unit, word in (("ft", "feet too"), ("m", "metres"))
        )
        raise file.mistake("is laid out in feet, and does not state the unit of its elevations", *advice)
    return None


def _applied(transform: Any, pairs: FloatArray) -> FloatArray:
    matrix = np.reshape(tuple(transform)[:6], (2, 3))
    return np.asarray(pairs @ matrix[:, :2].T + matrix[:, 2])
