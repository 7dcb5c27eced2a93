"""Features from GPX and KML. Entities are refused, and no link is followed."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

from aisac.readers.formats.archives import not_read
from aisac.readers.formats.features import Collection, Feature, blaming, coordinates
from aisac.readers.formats.kml import read_placemarks
from aisac.readers.input_file import InputFile
from aisac.readers.records import WGS84

_OTHER_FORMATS = {
    "trainingcenterdatabase": "a Garmin TCX file",
    "featurecollection": "a GML file",
    "citymodel": "a CityGML file",
    "kml": "a KML file",
    "gpx": "a GPX file",
    "ogrvrtdatasource": "a virtual file of GDAL (VRT) that points to others",
    "vrtdataset": "a virtual file of GDAL (VRT) that points to others",
    "aixmbasicmessage": "an AIXM file",
    "osm": "an OpenStreetMap file",
    "html": "a web page (HTML)",
    "svg": "an SVG drawing",
    "workbook": "an XML spreadsheet",
    "qgis": "a QGIS project",
}


def is_xml(start: str) -> bool:
    return bool(
        re.match(r"<(\?xml|!--|!doctype|(\w+:)?(kml|gpx|html|osm|svg)\b|[\w:]+\s+xmlns)", start, re.I)
    )


def kind_of_xml(root: str) -> str:
    """In words, the format whose outermost element has this name."""
    return _OTHER_FORMATS.get(root.lower(), f"XML of the kind {root!r:.40}")


def read_xml(file: InputFile, texts: list[str]) -> Collection:
    """Several texts are the files of a KMZ archive, which link to one another."""
    roots = [_root(file, text) for text in texts]
    if (kind := roots[0].tag.lower()) == "gpx":
        return Collection(list(_gpx(file, roots[0])), WGS84, "GPX")
    if kind not in ("kml", "document", "folder", "placemark"):
        raise not_read(file, kind_of_xml(roots[0].tag))
    if sum(1 for root in roots for _ in root.iter("NetworkLink")) >= len(roots):
        file.warn("its NetworkLink is not followed: download the file that it links to")
    marks = (mark for root in roots for mark in root.iter("Placemark"))
    return Collection(list(read_placemarks(file, marks)), WGS84, "KML")


def _root(file: InputFile, text: str) -> Element:
    from defusedxml import DefusedXmlException, ElementTree

    if re.match(r"\s*<(!doctype )?html", text, re.IGNORECASE):
        raise not_read(file, _OTHER_FORMATS["html"])
    try:
        root = ElementTree.fromstring(text.strip())
    except DefusedXmlException:
        raise file.mistake("declares XML entities, which are not expanded: remove them") from None
    except (ParseError, ValueError) as error:
        raise file.mistake(f"not valid XML: {error}") from None
    for element in root.iter():  # versions differ in their namespaces, and little else
        element.tag = element.tag.rpartition("}")[2]
    return root


def _gpx(file: InputFile, root: Element) -> Iterator[Feature]:
    """The time of a waypoint says when it was noted, so it stands still."""
    for tag, noun in (("wpt", "waypoint"), ("trk", "track"), ("rte", "route")):
        for number, element in enumerate(root.iter(tag), start=1):
            with blaming(file, where := f"{noun} {number}", "GPX"):
                points = list(element.iter(tag if tag == "wpt" else f"{tag}pt"))
                places = coordinates([(point.get("lon"), point.get("lat")) for point in points])
            properties = {"name": element.findtext("name")}
            heights = {"ele": [point.findtext("ele") for point in points]}
            if tag == "wpt":
                yield Feature(where, "Point", [places], properties, heights=heights)
                continue
            times = [point.findtext("time") for point in points]
            properties["track"] = where  # a track of its own, whatever its name
            yield Feature(
                where, "LineString", [places], properties, times if any(times) else None, heights=heights
            )
