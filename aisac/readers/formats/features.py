"""From the features of a map file, whatever its format, to positions or zones."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from itertools import chain, groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from aisac.base import values
from aisac.base.arrays import FloatArray
from aisac.readers import titles
from aisac.readers.crs import chosen_crs
from aisac.readers.input_file import NONE, Advice, InputFile, counted, is_none
from aisac.readers.records import LOCAL, WGS84, Column, Records, look_like_degrees
from aisac.readers.timestamps import microseconds, parse_timestamp

ALTITUDE = "altitude"  # the title of a third coordinate that is not known to count from the ground

_MOST_PROPERTIES = 200
_TIME_TITLES = {"GeoJSON": "times", "GPX": "time", "KML": "when"}
_UNTIMED = {
    "GeoJSON": "a LineString needs a time for each vertex, in a property 'times'",
    "GPX": "its points have no <time>",
    "KML": "a LineString has no times, as a gx:Track would",
}
_NAMES = ("name", "label", "title", "identifier", "id", "featureid")


@dataclass
class Feature:
    """``kind`` is a GeoJSON type, or "" without geometry. A polygon has several ``parts``: its rings."""

    where: str
    kind: str
    parts: list[FloatArray]
    properties: dict[str, Any] = field(default_factory=dict)
    times: list[Any] | None = None  # one for each vertex of a line
    radius_m: float | None = None
    is_inclusion: bool = False  # a fence to stay inside
    layer: dict[str, Any] = field(
        default_factory=dict
    )  # what a zone's geometry says of its floor and ceiling
    heights: dict[str, list[Any]] = field(
        default_factory=dict
    )  # each vertex's, under a title that says whose

    @property
    def name(self) -> str:
        return _first_of(self, _NAMES)


class Collection(NamedTuple):
    features: list[Feature]
    crs: str | None = None  # if the file says
    form: str = "GeoJSON"  # or "GPX" or "KML"


@contextmanager
def blaming(file: InputFile, where: str, form: str) -> Iterator[None]:
    """Blames a place in the file for what goes wrong while it is taken apart."""
    try:
        yield
    except ValueError as error:
        raise file.mistake(str(error), where=where) from None
    except (TypeError, LookupError, AttributeError, OverflowError, RecursionError):
        raise file.mistake(f"is not valid {form}", where=where) from None


def coordinates(places: Any) -> FloatArray:
    """The first two numbers of each place, shape (places, 2)."""
    if (found := _pairs(places)) is None:
        wrong = next((place for place in places if _pairs([place]) is None), places)
        raise ValueError(f"coordinates {values.shown(wrong)} are not two finite numbers")
    return found


def _pairs(places: Any) -> FloatArray | None:
    with suppress(ValueError, TypeError, LookupError, OverflowError):
        pairs = [(place[0], place[1]) for place in places]
        if len(pairs) == 1 and all(type(number) is float for number in pairs[0]):  # quick, for many Points
            is_finite = sum(map(abs, pairs[0])) < 1e300
            return np.array([list(map(values.rounded, pairs[0]))]) if is_finite else None
        if set(map(type, places)) <= {list, tuple} and bool not in set(map(type, chain.from_iterable(pairs))):
            found = np.array(pairs, float).reshape(len(pairs), 2)
            return values.all_rounded(found) if (np.abs(found) < 1e300).all() else None
    return None


def third_coordinates(places: list[Any]) -> list[Any]:
    return [place[2] if len(place) > 2 else None for place in places]


def as_records(file: InputFile, found: Collection) -> Records:
    """Points, and lines that have a time for each vertex."""
    if file.x_column or file.y_column:
        raise file.mistake(
            f"is {found.form}, whose places are not in columns: leave out x_column and y_column"
        )
    used = _without_pins(file, _apart_if_simultaneous(_positions(file, found)), found.form)
    places = np.concatenate([feature.parts[0] for feature in used])
    sources = np.repeat(np.arange(len(used)), [len(feature.parts[0]) for feature in used])
    common = Counter(title for feature in used for title in feature.properties).most_common(_MOST_PROPERTIES)
    columns = [Column.of(title, (_property(f, title) for f in used)).take(sources) for title, _ in common]
    for title in dict.fromkeys(title for feature in used for title in feature.heights):
        heights = (feature.heights.get(title) or [None] * len(feature.parts[0]) for feature in used)
        columns.append(Column.of(title, map(_text, chain.from_iterable(heights))))
    crs = _crs(file, found, [places])
    records = Records(
        file, crs, places, lambda row: used[sources[row]].where, columns, is_utc=found.form == "GPX"
    )
    if all(feature.times is None for feature in used):
        return records
    numbers = {f.where: number for number, f in enumerate(used, start=1)}
    lines = np.array([0 if f.times is None else numbers[f.where] for f in used])[sources]
    times = Column.of(_TIME_TITLES[found.form], chain.from_iterable(map(_times, used)))
    return replace(records, lines=lines, vertex_times=times)


def _positions(file: InputFile, found: Collection) -> list[Feature]:
    """The features that give positions. The others are left out with a warning."""
    used: list[Feature] = []
    others: list[Feature] = []
    for feature in found.features:
        is_used = feature.kind in ("Point", "MultiPoint") or feature.times is not None
        is_used |= "Line" in feature.kind and is_none(file.time_column)
        (used if is_used and len(feature.parts[0]) else others).append(feature)
    drawn = next((feature for feature in others if any(map(len, feature.parts))), None)
    cause, advice = "has no geometry", []
    if drawn and "Line" in drawn.kind:
        cause, advice = (
            _UNTIMED[found.form],
            [Advice("for a standing position at each point", time_column=NONE)],
        )
    elif drawn:
        cause = f"a {drawn.kind} is no position: use Points"
    if not used:
        raise file.mistake(cause, *advice, where=drawn.where) if drawn else file.mistake("has no positions")
    if others:
        advice = advice if all(feature.times is None for feature in used) else []  # it would end the tracks
        file.warn(
            f"{cause}. Left out: {counted(len(others), 'feature')}", *advice, where=(drawn or others[0]).where
        )
    return used


def _apart_if_simultaneous(features: list[Feature]) -> list[Feature]:
    """The lines of one feature are the pieces of one track, unless they run at the same time."""
    for where, group in groupby(features, key=lambda feature: feature.where):
        if len(lines := [feature for feature in group if feature.times]) < 2:
            continue
        with suppress(ValueError):  # reading the times will say what is wrong
            spans = sorted(sorted(map(_moment, filter(None, line.times or ()))) for line in lines)
            if any(later[0] < earlier[-1] for earlier, later in pairwise(filter(None, spans))):
                for number, line in enumerate(lines, start=1):
                    line.where = f"{where}, line {number}"
                    line.properties = line.properties | {"track": line.where}
    return features


def _moment(time: Any) -> float:
    return time if isinstance(time, int | float) else microseconds(parse_timestamp(str(time))) / 1e6


def _without_pins(file: InputFile, features: list[Feature], form: str) -> list[Feature]:
    """Loggers put pins on a track's fixes or ends. In GeoJSON, only a Point with a time is taken for one."""
    points = [f for f in features if f.kind == "Point" and (form != "GeoJSON" or _times(f)[0])]
    if not points or not (lines := [feature for feature in features if feature.times]):
        return features
    fixes = {tuple(place) for line in lines for place in line.parts[0].round(6).tolist()}
    labelled = {line.where.partition(",")[0] for line in lines}
    pins = {
        id(f): f for f in points if f.where in labelled or tuple(f.parts[0][0].round(6).tolist()) in fixes
    }
    if pins:
        cause = f"is a pin on a track, and nobody of its own. Left out: {counted(len(pins), 'pin')}"
        file.warn(cause, where=next(iter(pins.values())).where)
    return [feature for feature in features if id(feature) not in pins]


def _text(value: Any) -> str:
    return str(value) if isinstance(value, str | int | float) else ""


def _property(feature: Feature, title: str) -> str:
    """The points of a MultiPoint stand each for itself, and share no id or time."""
    is_crowd = feature.kind == "MultiPoint" and feature.times is None
    if is_crowd and titles.key(title) not in chain(titles.NAMES, *titles.SETTINGS.values()):
        return ""
    return _text(feature.properties.get(title))


def _first_of(feature: Feature, keys: tuple[str, ...]) -> str:
    by_key = {titles.key(title): _property(feature, title).strip() for title in feature.properties}
    return next((by_key[key] for key in keys if by_key.get(key)), "")


def _times(feature: Feature) -> list[str]:
    if feature.times is None:
        return [_first_of(feature, titles.TIMES)] * len(feature.parts[0])
    return list(map(_text, feature.times))


def as_zones(file: InputFile, found: Collection) -> tuple[list[Feature], str]:
    """The features that have a geometry, and their crs."""
    zones = [feature for feature in found.features if any(map(len, feature.parts))]
    if empty := [feature for feature in found.features if not any(map(len, feature.parts))]:
        cause = f"has no geometry, so is no zone. Left out: {counted(len(empty), 'feature')}"
        file.warn(cause, where=empty[0].where)
    return zones, _crs(file, found, [ring for zone in zones for ring in zone.parts])


def _crs(file: InputFile, found: Collection, parts: list[FloatArray]) -> str:
    """If nobody says, longitude and latitude, as GeoJSON prescribes, unless the numbers are too large."""
    if (stated := chosen_crs(file, found.crs)) or not parts:
        return stated or WGS84
    beyond = np.abs(np.concatenate(parts)) > 180
    if beyond.any(axis=1).sum() <= max(len(beyond) / 2, 1) and not beyond[:, 1].all():
        return WGS84
    if any(map(look_like_degrees, parts)):
        advice = Advice("if longitudes run to 360", crs=WGS84), Advice("for metres", crs=LOCAL)
        file.warn(
            "the coordinates mostly exceed 180, so are taken for metres, but look like degrees", *advice
        )
    return LOCAL
