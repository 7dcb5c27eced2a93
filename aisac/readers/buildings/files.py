"""Finding the layer of buildings in a file, whatever its format."""

import re
import sqlite3
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import shapely

from aisac.base import limits
from aisac.base.errors import nearest
from aisac.base.extras import require
from aisac.readers.buildings.texts import FORMATS, MapLayer, check_count, not_read, read_features
from aisac.readers.input_file import Advice, InputFile
from aisac.readers.text import decoded, read_start
from aisac.readers.unpacking import kind_of, set_apart, without_folder

# GDAL chooses its driver by content, and some drivers follow links. It finds no other driver's marks in a
# file that begins like these, since it searches only up to the first zero byte.
_OF_GDAL = {
    ".shp": rb"\x00\x00\x27\x0a",
    ".gpkg": rb"SQLite format 3\x00",
    ".sqlite": rb"SQLite format 3\x00",
    ".fgb": rb"fgb\x03fgb.{4}\x00",
}
_IN_A_ZIP = ((".shp", ".gpkg", ".fgb", ".geojson"), (".sqlite", ".geojsonl", ".osm", ".json", ".csv"))
_COMPANIONS = (".shx", ".dbf", ".prj", ".cpg")
# Any other virtual table may stand for another file.
_HARMLESS_SQL = re.compile(
    r'CREATE (TABLE|(UNIQUE )?INDEX|TRIGGER|VIEW|VIRTUAL TABLE ("[^"]*"|\w+) USING '
    r"(rtree|fts\d|VirtualSpatialIndex|VirtualElementary|VirtualKNN2?))\b",
    re.IGNORECASE,
)
_MOST_NAMED = 12

Layers = dict[str, Callable[[], MapLayer]]  # how to read each, by its name


def read_layer(file: InputFile) -> MapLayer:
    with set_apart(file, _IN_A_ZIP, _COMPANIONS, FORMATS) as paths:
        areas: Layers = {}
        others: Layers = {}
        for path in paths:
            if path.suffix.lower() in _OF_GDAL:
                for name, is_areas in _layers_of(file, path):
                    (areas if is_areas else others)[name] = partial(_through_gdal, file, path, name)
            elif len(paths) == 1:
                return _from_text(file, path)
            else:
                layer = _from_text(file, path)
                is_areas = bool((shapely.get_dimensions(layer.geometries) == 2).any())
                (areas if is_areas else others)[path.stem] = partial(MapLayer, *layer)
        return (others | areas)[_chosen(file, list(areas), list(others))]()


def _chosen(file: InputFile, areas: list[str], others: list[str]) -> str:
    if file.layer is not None:
        if file.layer not in areas + others:
            choices = ", ".join((areas + others)[:_MOST_NAMED])
            raise file.mistake(f"has no layer {file.layer!r}: choose from {choices}")
        return file.layer
    if not (layers := areas or others):
        raise file.mistake(f"holds no layer of polygons: give {FORMATS}")
    if len(layers) > 1:
        advice = Advice("or whichever holds the buildings", layer=nearest("buildings", layers))
        raise file.mistake(f"has several layers ({', '.join(layers[:_MOST_NAMED])})", advice)
    if areas and others:
        file.warn(
            f"its points and lines ({', '.join(others[:_MOST_NAMED])}) are not read. If they hold masts or "
            "the like, give a list with an entry for each layer",
            Advice("if they do not", layer=areas[0]),
        )
    return layers[0]


def _from_text(file: InputFile, path: Path) -> MapLayer:
    if (kind := kind_of(path)) and kind != "an OpenStreetMap file":
        raise not_read(file, kind)
    if path.stat().st_size > limits.MAP_TEXT_BYTES:
        raise file.mistake(
            f"is beyond the limit of {limits.MAP_TEXT_BYTES:,} bytes for text: cut out the site, or convert "
            "it to a GeoPackage, as with ogr2ogr"
        )
    return read_features(file, decoded(file.path, path.read_bytes()))


@contextmanager
def _gdal(file: InputFile, path: Path) -> Iterator[Any]:
    pyogrio = require("pyogrio", extra="gis", purpose=f"Reading {file.path.name}")
    try:
        with warnings.catch_warnings(action="ignore"):  # about measures, and rings that it mends
            yield pyogrio
    except (RuntimeError, OSError, ValueError, sqlite3.Error) as error:
        raise file.mistake(f"cannot be read: {without_folder(error, path)}") from None


def _layers_of(file: InputFile, path: Path) -> list[tuple[str, bool]]:
    """Each one's name, and whether it may hold polygons."""
    start = read_start(path)
    if not re.match(_OF_GDAL[path.suffix.lower()], start, re.DOTALL):
        kind = kind_of(path)
        cause = f"is not what the suffix {path.suffix} says{f', but {kind}' if kind else ''}"
        raise file.mistake(f"{cause}: give {FORMATS}")
    with _gdal(file, path) as pyogrio:
        if start.startswith(b"SQLite"):
            _check_self_contained(file, path.resolve())
        layers = pyogrio.list_layers(path)
    return [(str(name), not re.search("Point|Line", kind)) for name, kind in layers if kind]


def _check_self_contained(file: InputFile, path: Path) -> None:
    # Opened as immutable, it needs no right to write, but would not show what is still in a journal.
    mode = "mode=ro" if path.with_name(f"{path.name}-wal").exists() else "immutable=1"
    with closing(sqlite3.connect(f"{path.as_uri()}?{mode}", uri=True)) as database:
        for name, sql in database.execute(
            "SELECT name, sql FROM sqlite_master WHERE sql NOT NULL"
        ).fetchall():
            if not _HARMLESS_SQL.match(str(sql)):
                raise file.mistake(
                    f"its virtual table {name!r} may point to another file, which is not opened: export "
                    "the buildings by themselves"
                )


def _through_gdal(file: InputFile, path: Path, layer: str) -> MapLayer:
    with _gdal(file, path) as pyogrio:
        check_count(file, pyogrio.read_info(path, layer=layer, force_feature_count=True)["features"])
        about, _, shapes, columns = pyogrio.raw.read(path, layer=layer)
    if path.suffix.lower() == ".shp" and not path.with_suffix(".dbf").exists():
        file.warn(f"has no {path.stem}.dbf beside it, which would hold the heights")
    rows = zip(*(column.tolist() for column in columns), strict=True) if columns else [()] * len(shapes)
    titles = about["fields"].tolist()
    properties = [dict(zip(titles, row, strict=True)) for row in rows]
    return MapLayer(list(shapely.from_wkb(shapes, on_invalid="fix")), properties, about["crs"])
