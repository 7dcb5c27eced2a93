"""What a feature's properties mean, in OpenStreetMap's words and in those of other sources."""

import json
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from aisac.readers import crs
from aisac.readers.titles import FOOT_M

Row = dict[str, Any]

LEVEL_M = 3.0
HIGHEST_M = 1000.0
METRES_IN = crs.METRES_IN | {"levels": LEVEL_M}
_TALL_M = 5.0  # from here on, anything is an obstacle
_UNKNOWN = (0, -1, -99, -999, -9999, -32768, 9999)
_UNITS = {"m": r"m|meters?|metres?|м", "ft": r"ft\.?|feet|foot|'|′", "cm": "cm"}

# Titles by their meaning, in lower case and without punctuation or unit. The earlier counts.
_TITLES = {
    "height": (
        *("height", "buildingheight", "measuredheight", "renderheight", "estheight"),
        *("totalheight", "bldgheight", "bldheight", "bldghgt", "bldght"),
    ),
    "levels": (
        *("buildinglevels", "levels", "floors", "numfloors", "storeys", "stories", "storeysaboveground"),
        *("buildinglevelsaboveground", "numstories", "numstoreys"),
    ),
    "roof": ("roofheight", "rooflevels"),
    "base": ("minheight", "buildingminlevel", "minfloor", "heighthub"),  # of what does not reach the ground
    "unit": ("heightunit", "heightunits", "heightuom", "unit", "units", "uom"),
    "width": ("rotordiameter", "diametercrown", "diameter", "width"),
    "name": ("name", "buildingname", "addrhousename"),
    "part": ("buildingpart",),
    "underground": ("isunderground",),
}
METRIC_BY_CUSTOM = (*_TITLES["height"][:5], "roofheight")
_CUT_AT = 10  # characters of a title in a shapefile

_BUNDLES = ("tags", "other_tags", "all_tags")
_PAIR = re.compile(r'"((?:[^"\\]|\\.)*)"\s*=>\s*"((?:[^"\\]|\\.)*)"')
_TALL_KINDS = {
    "man_made": re.compile(
        ".*(tower|mast)|chimney|silo|storage_tank|gasometer|crane|lighthouse|windmill|flare"
    ),
    "power": re.compile("tower|portal"),
    "aerialway": re.compile("pylon"),
    "generator:source": re.compile("wind"),
}
# The height of these is that of the ground itself.
_LANDFORMS = re.compile("peak|hill|volcano|cliff|ridge|saddle|dune|waterfall")


def unfolded(row: Row) -> Row:
    """With the tags that exports bundle in one column, and with None for whatever is empty."""
    bundled: Row = {}
    for title in _BUNDLES:
        if isinstance(bundle := row.get(title), str):
            text, bundle = bundle, dict(_PAIR.findall(bundle))
            with suppress(ValueError, RecursionError):
                bundle = bundle or json.loads(text)
        if isinstance(bundle, dict):
            bundled |= bundle
            row = {key: value for key, value in row.items() if key != title}
    return {title: _plain(value) for title, value in row.items()} | bundled


def _plain(value: Any) -> Any:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    return None if value == "" or (isinstance(value, float) and math.isnan(value)) else value


@lru_cache(maxsize=4096)
def key(title: str) -> str:
    """One spelling, without any unit."""
    plain = re.sub(r"[\W_]", "", title.lower())
    stem = re.sub("(cm|m|metres|meters|ft|feet)$", "", plain)
    return stem if any(stem in _TITLES[meaning] for meaning in ("height", "roof", "base")) else plain


@lru_cache(maxsize=4096)
def full_key(title: str) -> str:
    """`key`, completed if a shapefile has cut a known title short."""
    known = [each for meaning, titles in _TITLES.items() if meaning != "base" for each in titles]
    if len(title) != _CUT_AT or key(title) in known or len(key(title)) < _CUT_AT - 2:
        return key(title)
    return next((each for each in known if each.startswith(key(title))), key(title))


def titled(titles: Iterable[str], meaning: str) -> list[str]:
    """Those of this meaning, the surest first."""
    known = _TITLES[meaning]
    return sorted((t for t in titles if full_key(t) in known), key=lambda title: known.index(full_key(title)))


def unit_in(title: str) -> str | None:
    if re.search("level|floor|stor[ei]", full_key(title)) and "height" not in key(title):
        return "levels"
    return unit_of(re.sub(r"[\W_]", "", title.lower()).removeprefix(key(title))) or next(
        map(unit_of, re.findall(r"[^\W_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", title))[-1:]), None
    )


def unit_of(word: Any) -> str | None:
    return next((unit for unit, words in _UNITS.items() if re.fullmatch(words, str(word).lower())), None)


def stated_unit(value: Any) -> str | None:
    """The unit beside a number."""
    found = re.search(r"\d\s*([^\d\s.,;-]+\.?)", value) if isinstance(value, str) else None
    return unit_of(found[1]) if found else None


def length(value: Any, unit: str) -> float:
    """In metres, or NaN if it stands for "unknown". A unit beside the number overrules ``unit``.

    What is no length raises ValueError.
    """
    text = unicodedata.normalize("NFKC", str(value)).strip().lower().replace("−", "-")
    if text in ("", "nan", "null", "none"):
        return math.nan
    if isinstance(value, bool):
        raise ValueError
    if parts := re.fullmatch(r"(\d+)\s*['′]\s*([\d.]+)\s*(?:\"|′′|'')?", text):
        return (float(parts[1]) + float(parts[2]) / 12) * FOOT_M
    # A list or a range is of the parts of one building. Levels are whole, so a comma lists them too.
    separators = r"\s*[;,]\s*" if unit == "levels" else r"\s*;\s*"
    if len(several := re.split(rf"{separators}|(?<=\d)\s*[-–]\s*(?=\d)", text)) > 1:
        lengths = [length(part, stated_unit(text) or unit) for part in several]
        return max((each for each in lengths if not math.isnan(each)), default=math.nan)
    for stated, words in _UNITS.items():
        if parts := re.fullmatch(rf"(.*\d)\s*(?:{words})", text):
            text, unit = parts[1], stated
    number = float(text.replace(",", "" if re.fullmatch(r"\d,\d{3}(\.\d*)?", text) else "."))
    return math.nan if number in _UNKNOWN else number * METRES_IN[unit]


def greatest_length(row: Row, titles: Iterable[str]) -> float:
    """In metres, of the plausible ones under these titles, or 0."""
    found = [0.0]
    for title in titles:
        with suppress(ValueError):
            found.append(length(row.get(title), unit_in(title) or "m"))
    return max(metres for metres in found if metres <= HIGHEST_M)


def is_building(row: Row) -> bool:
    return _is_set(row.get("building")) or is_part(row)


def is_part(row: Row) -> bool:
    """A title that was cut short may mean something else, so there only "yes" counts."""
    titles = titled(row, "part")
    return any(_is_set(row[t]) if key(t) == full_key(t) else row[t] == "yes" for t in titles)


def is_tall_kind(row: Row) -> bool:
    """Such as a chimney, which is taller than a house even if nobody says how tall."""
    return any(kinds.fullmatch(str(row.get(title))) for title, kinds in _TALL_KINDS.items())


def stands_tall(row: Row, height_column: str | None = None) -> bool:
    if any(_LANDFORMS.fullmatch(str(row.get(title))) for title in ("natural", "waterway")):
        return False
    chosen = [title for title in row if height_column and key(title) == key(height_column)]
    return is_tall_kind(row) or greatest_length(row, [*chosen, *_of_height(row)]) >= _TALL_M


def is_underground(row: Row) -> bool:
    """A house that merely has a garage beneath it is not."""
    if row.get("location") == "underground" or any(_is_set(row[t]) for t in titled(row, "underground")):
        return True
    if row.get("parking") != "underground" and str(row.get("building:levels")) != "0":
        return False
    is_below = str(row.get("layer")).startswith("-") or _is_set(row.get("building:levels:underground"))
    is_garage = row.get("parking") == "underground" and row.get("building") in (None, "parking", "garage")
    return (is_below or is_garage) and not greatest_length(row, _of_height(row))


def names(rows: Sequence[Row]) -> list[str]:
    """A name, else an address or OpenStreetMap's id, else nothing. Each is one printable line."""

    def name(row: Row) -> str:
        address = " ".join(str(row[title]) for title in ("addr:street", "addr:housenumber") if row.get(title))
        given = next(filter(None, map(row.get, titles)), None) or address or row.get("@id") or ""
        return " ".join("".join(c if c.isprintable() else " " for c in str(given)[:80]).split())

    titles = titled(sorted({title for row in rows for title in row}), "name")
    return list(map(name, rows))


def _of_height(row: Row) -> list[str]:
    return [title for meaning in ("height", "levels", "roof", "base") for title in titled(row, meaning)]


def _is_set(value: Any) -> bool:
    return value is not None and str(value).lower() not in ("no", "false", "f", "n", "0", "0.0")
