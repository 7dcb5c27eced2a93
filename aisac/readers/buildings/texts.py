"""Footprints from text: GeoJSON, whole or a feature a line, tables of WKT, and OpenStreetMap's XML."""

import csv
import io
import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, ParseError

import numpy as np
import shapely
from shapely.errors import ShapelyError

from aisac.base import limits
from aisac.base.errors import AisacError
from aisac.readers.buildings import tags
from aisac.readers.formats.xml_file import kind_of_xml
from aisac.readers.input_file import Advice, InputFile, counted
from aisac.readers.records import WGS84

FORMATS = "GeoJSON, OSM XML, a CSV of WKT polygons, a shapefile, a GeoPackage or FlatGeobuf"

# By a member of the outermost object.
_OTHER_JSON = {
    "CityObjects": "CityJSON",
    "arcs": "TopoJSON",
    "geometryType": "Esri JSON",
    "elements": "Overpass's JSON",
    "geometricError": "a set of 3D Tiles",
}
_BETWEEN_DOCUMENTS = re.compile(r"[\s\x1e,]*")
_WKT = re.compile(
    r"(?:SRID=(\d+);)?((?:MULTI)?(?:POLYGON|POINT|LINESTRING)|GEOMETRYCOLLECTION)\s*[ZM]*\s*\(", re.I
)
_DELIMITERS = ",;\t|"


class MapLayer(NamedTuple):
    """Shapely geometries or None, each with its properties. ``crs`` is None if the file states none."""

    geometries: list[Any]
    properties: list[tags.Row]
    crs: str | None


def not_read(file: InputFile, kind: str) -> AisacError:
    tool = "`osmium cat`" if "pbf" in kind or file.path.suffix.lower() == ".pbf" else "QGIS or ogr2ogr"
    return file.mistake(f"is {kind}, which is not read: give {FORMATS}. {tool} can convert most")


def check_count(file: InputFile, features: int) -> None:
    if features > limits.MAP_FEATURES:
        raise file.mistake(
            f"has {features:,} features, beyond the limit of {limits.MAP_FEATURES:,}: cut out the site, as "
            "with `ogr2ogr -spat`"
        )


def read_features(file: InputFile, text: str) -> MapLayer:
    if not (text := text.strip()):
        raise file.mistake("is empty")
    if text.startswith("<"):
        return _osm(file, text)
    return _geojson(file, text) if text.startswith(("{", "[")) else _table(file, text)


def _geojson(file: InputFile, text: str) -> MapLayer:
    check_count(file, text.count('"Feature"'))
    try:
        documents = list(_documents(text))
        for kind in (kind for member, kind in _OTHER_JSON.items() if documents and member in documents[0]):
            raise not_read(file, kind)
        entries = [entry for each in documents for entry in each.get("features", [each])]
    except (ValueError, AttributeError, TypeError, RecursionError) as error:
        raise file.mistake(f"is not valid GeoJSON ({error}): give {FORMATS}") from None
    layer, faults = MapLayer([], [], _crs_of(file, documents[0]) if documents else None), []
    for number, entry in enumerate(entries, start=1):
        try:
            geometry = entry.get("geometry", None if entry.get("type") == "Feature" else entry)
            properties = {"@id": entry.get("id")} | dict(entry.get("properties") or {})
            layer.geometries.append(_shape(geometry) if geometry else None)
            layer.properties.append(properties)
        except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, ShapelyError) as error:
            faults.append((f"feature {number}", f"is not valid GeoJSON ({error!s:.80})"))
    return _despite(file, faults, layer)


def _despite(file: InputFile, faults: list[tuple[str, str]], layer: MapLayer) -> MapLayer:
    """Some faulty features, each with its place and the cause, do not refuse the others."""
    for where, cause in faults[:1]:
        if len(faults) > len(layer.geometries):
            raise file.mistake(cause, where=where)
        file.warn(f"{cause}. Left out: {counted(len(faults), 'feature')}", where=where)
    return layer


def _documents(text: str) -> Iterator[Any]:
    """One, or several after each other or in a list."""
    decoder, at = json.JSONDecoder(), 0
    while at < len(text):
        document, at = decoder.raw_decode(text, at)
        yield from document if isinstance(document, list) else [document]
        at = gap.end() if (gap := _BETWEEN_DOCUMENTS.match(text, at)) else at


def _crs_of(file: InputFile, document: Mapping[str, Any]) -> str | None:
    with suppress(KeyError, TypeError, AttributeError):
        about = document["crs"]["properties"]
        if crs := about.get("name") or (about.get("code") and f"EPSG:{about['code']}"):
            return WGS84 if re.search(r"(CRS84|EPSG:+4326)$", str(crs)) else str(crs)
        if "href" in about and not file.crs:
            advice = Advice("or whichever its coordinates are in", crs=WGS84)
            file.warn("its crs is a link, which is not followed", advice)
    return None


def _shape(geometry: Mapping[str, Any]) -> Any:
    try:
        found = shapely.geometry.shape(geometry)
    except ValueError as error:
        if "linearring" in str(error):
            return None  # too few corners
        found = shapely.geometry.shape({**geometry, "coordinates": _in_three(geometry["coordinates"])})
    return _closed(found)


def _in_three(coordinates: Any) -> list[Any]:
    """Three numbers for each corner, where some have two or four."""
    if isinstance(coordinates[0], list):
        return list(map(_in_three, coordinates))
    return [coordinates[0], coordinates[1], coordinates[2] if len(coordinates) > 2 else 0]


def _closed(shape: Any) -> Any:
    is_outline = shape.geom_type == "LineString" and shape.is_closed and len(shape.coords) > 3
    return shapely.Polygon(shape) if is_outline else shape


def _table(file: InputFile, text: str) -> MapLayer:
    if not (first := _WKT.search(text)):
        raise file.mistake(f"holds no footprints: give {FORMATS}")
    check_count(file, text.count("\n", first.start()))
    usual = csv.field_size_limit(limits.MAP_TEXT_BYTES)
    try:
        titles, rows = _header_and_rows(file, text)
    except csv.Error as error:
        raise file.mistake(f"is not valid CSV ({error}): is a quote left open?") from None
    finally:
        csv.field_size_limit(usual)

    layer, faults = MapLayer([], [], None), []
    for number, cells in rows:
        row = dict(zip(titles, map(str.strip, cells), strict=False))
        if not any(row.values()) or list(row.values()) == titles:
            continue
        # A table may hold each building's middle as well.
        found = sorted(filter(None, map(_WKT.match, row.values())), key=lambda wkt: "POINT" in wkt[2].upper())
        with np.errstate(invalid="ignore"):
            shape = shapely.from_wkt(found[0].string[found[0].start(2) :], "fix") if found else None
        if shape is None or any(cells[len(titles) :]):
            faults.append((f"row {number}", "has no valid WKT in a cell of its own: is it in quotes?"))
            continue
        layer.geometries.append(_closed(shape))
        layer.properties.append({title: cell for title, cell in row.items() if not _WKT.match(cell)})
    return _despite(file, faults, layer._replace(crs=f"EPSG:{first[1]}" if first[1] else None))


def _header_and_rows(file: InputFile, text: str) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """The delimiter is one under which a cell is a whole geometry. The header is the last row above that."""
    for delimiter in _DELIMITERS:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        titles = ["geometry"]
        for cells in ([cell.strip() for cell in row] for row in reader):
            if any(_WKT.match(cell) and cell.endswith(")") for cell in cells):
                if any(cells[len(titles) :]):
                    break
                return titles, [(reader.line_num, cells), *((reader.line_num, row) for row in reader)]
            if any(map(_WKT.search, cells)):
                break
            units = [tags.unit_of(cell.strip("()[]")) for cell in cells]
            if any(units) and len(cells) == len(titles):
                titles = [
                    f"{title} ({unit})" if unit else title for title, unit in zip(titles, units, strict=True)
                ]
            elif any(map(str.isalpha, "".join(cells))):
                titles = cells
    raise file.mistake("has WKT, but not in quotes as a cell of its own, under a row of titles")


def _osm(file: InputFile, text: str) -> MapLayer:
    from defusedxml import DefusedXmlException, ElementTree

    try:
        root = ElementTree.fromstring(re.sub(r"^<\?xml[^>]*>", "", text))
        if root.tag != "osm":
            raise not_read(file, kind_of_xml(root.tag.rpartition("}")[2]))
    except (ParseError, DefusedXmlException, ValueError) as error:
        raise file.mistake(f"is not valid OSM XML: {error}") from None
    nodes = {node.get("id"): _degrees(node) for node in root.iter("node")}
    ways = {way.get("id"): _line(way, nodes) for way in root.iter("way")}
    layer = MapLayer([], [], WGS84)
    for element in (*root.iter("way"), *root.iter("relation"), *root.iter("node")):
        row = {tag.get("k", ""): tag.get("v") for tag in element.iter("tag")}
        # Other relations only list their members, which are read by themselves.
        if element.get("action") == "delete" or row.get("type") in ("building", "site", "route"):
            continue
        if tags.is_building(row) or tags.stands_tall(row, file.height_column):
            for shape in _shapes_of(element, nodes, ways):
                layer.geometries.append(shape)
                layer.properties.append(row | {"@id": f"{element.tag}/{element.get('id')}"})
    return layer


def _shapes_of(element: Element, nodes: Mapping[Any, Any], ways: Mapping[Any, Any]) -> list[Any]:
    """Its geometry, and None for an outline that the extract has cut off."""
    if element.tag == "node":
        return [place and shapely.Point(place) for place in [_degrees(element)]]
    if element.tag == "way":
        line = _line(element, nodes)
        return [line and (shapely.LineString(line) if line[0] != line[-1] else _area([line]))]
    members = [member for member in element.iter("member") if member.get("type") == "way"]
    lines = [ways.get(member.get("ref")) or _line(member, nodes) for member in members]
    outer = [line for line, member in zip(lines, members, strict=True) if member.get("role") != "inner"]
    whole, shell = _area(lines), shapely.union_all(shapely.polygonize([_noded(outer)]).geoms)
    if shell.is_empty:
        return [None]
    # Without its outer ring, a courtyard would be taken for the building.
    shape = whole if shell.covers(whole) else whole.intersection(shell)
    return [shape] if all(outer) else [shape, None]


def _area(lines: list[Any]) -> Any:
    return shapely.build_area(_noded(lines))


def _noded(lines: list[Any]) -> Any:
    return shapely.node(shapely.MultiLineString(list(filter(None, lines))))


def _degrees(node: Element) -> tuple[float, float] | None:
    with suppress(KeyError, ValueError):
        place = float(node.attrib["lon"]), float(node.attrib["lat"])
        return place if np.isfinite(sum(place)) else None
    return None


def _line(way: Element, nodes: Mapping[Any, Any]) -> list[Any] | None:
    """None if a node is lacking. Overpass's ``out geom`` puts the degrees into the way itself."""
    places = [_degrees(nd) or nodes.get(nd.get("ref")) for nd in way.iter("nd")]
    return places if len(places) > 1 and all(places) else None
