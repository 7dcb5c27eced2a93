"""Buildings' heights: as stated, else by their levels. No column or unit is guessed in silence."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from aisac.base.arrays import FloatArray
from aisac.base.errors import AisacError, nearest
from aisac.readers.input_file import NONE, Advice, InputFile, counted
from aisac.readers.titles import FOOT_M

LEVEL_M = 3.0
METRES_IN = {"m": 1.0, "ft": FOOT_M, "levels": LEVEL_M}
_HIGHEST_M = 1000.0
_UNKNOWN = (0, -1, -99, -999, -9999, -32768, 9999)
_UNITS = {"m": r"m|meters?|metres?|м", "ft": r"ft\.?|feet|foot|'|′"}
# In lower case and without punctuation. A height's title may end in its unit.
_HEIGHTS = ("height", "buildingheight", "measuredheight", "renderheight", "estheight")
_LEVELS = ("buildinglevels", "levels", "floors", "numfloors", "storeys", "stories", "storeysaboveground")
_NAMES = ("name", "buildingname", "addrhousename")
_HINT = re.compile("^(?!.*(min|:)).*(height|hgt|h(oe|ö)he|haut|altura)", re.IGNORECASE)
_MOST_PROPOSED = 8

Rows = Sequence[dict[str, Any]]


class BuildingHeights(NamedTuple):
    """``metres`` is NaN where nothing is stated. ``sources`` says in words how many came from where."""

    metres: FloatArray
    sources: list[str]


def read_heights(file: InputFile, rows: Rows, unit: str | None) -> BuildingHeights:
    titles = list(dict.fromkeys(title for row in rows for title in row))
    level_columns = _titled(titles, _LEVELS)
    levels = np.array([_metres(file, rows, title, "levels") for title in level_columns])
    metres, sources = np.full(len(rows), np.nan), []

    def take(found: FloatArray, words: str) -> None:
        if count := (is_new := np.isnan(metres) & ~np.isnan(found)).sum():
            metres[is_new] = found[is_new]
            sources.append(f"{count:,} from {words}")

    for title in (height_columns := _height_columns(file, titles)):
        stated = unit or _unit_in(title)
        take(found := _metres(file, rows, title, stated or "m"), f"{title} in {stated or 'm'}")
        if not stated:
            _warn_of_unit(file, rows, title, found, levels)
    for title, found in zip(level_columns, levels, strict=True):
        take(found, f"{title} at {LEVEL_M:g} m a level")
    if not file.height_column:
        unused = [title for title in titles if title not in (*height_columns, *level_columns)]
        _propose_columns(file, rows, [title for title in unused if not sources or _HINT.search(title)])
    if unknown := np.isnan(metres).sum():
        sources.append(f"{unknown:,} from default_height_m")
    return BuildingHeights(metres, sources)


def read_names(rows: Rows) -> list[str]:
    """A name, else an address or OpenStreetMap's id, else nothing. Each is one printable line."""

    def name(row: dict[str, Any]) -> str:
        address = " ".join(str(row[key]) for key in ("addr:street", "addr:housenumber") if row.get(key))
        given = next(filter(None, map(row.get, titles)), None) or address or row.get("@id") or ""
        return " ".join("".join(c if c.isprintable() else " " for c in str(given)[:80]).split())

    titles = _titled(list({title for row in rows for title in row}), _NAMES)
    return list(map(name, rows))


def _key(title: Any) -> str:
    return re.sub(r"[\W_]", "", str(title).lower())


def _titled(titles: list[str], known: Sequence[str]) -> list[str]:
    return [title for key in known for title in titles if _key(title) == key]


def _unit_in(title: str) -> str | None:
    last = re.findall(r"[^\W_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", title).lower())[-1:]
    return next((unit for unit, words in _UNITS.items() if last and re.fullmatch(words, last[0])), None)


def _height_columns(file: InputFile, titles: list[str]) -> list[str]:
    if file.height_column is None:
        units = ("", "m", "metres", "meters", "ft", "feet")
        return _titled(titles, [stem + unit for stem in _HEIGHTS for unit in units])
    if file.height_column == NONE:
        return []
    found = (
        [file.height_column] if file.height_column in titles else _titled(titles, [_key(file.height_column)])
    )
    if not found:
        hint = f": did you mean {nearest(file.height_column, titles)!r}?" if set(titles) - {"@id"} else ""
        raise file.mistake(f"has no column {file.height_column!r}{hint}")
    return found[:1]


def _metres(file: InputFile, rows: Rows, title: str, unit: str) -> FloatArray:
    found, unread = np.full(len(rows), np.nan), []
    for at, row in enumerate(rows):
        try:
            found[at] = _length(row.get(title), unit)
        except ValueError:
            unread.append(row[title])
        if found[at] < 0 or found[at] > _HIGHEST_M:
            raise _impossible(file, rows, at, title, found[at])
    if marks := {row[title] for row in rows if re.fullmatch(r"-\d+(\.0*)?", str(row.get(title)))}:
        file.warn(f"{title} is {marks.pop()}, which is taken for unknown, for some buildings")
    if unread:
        file.warn(
            f"{title} is left out as no number for {counted(len(unread), 'building')}: {unread[0]!r:.40}"
        )
    return found


def _impossible(file: InputFile, rows: Rows, at: int, title: str, metres: float) -> AisacError:
    [name] = read_names([rows[at]])
    cause = f"its {title} of {rows[at][title]} is {'negative' if metres < 0 else 'higher than any building'}"
    may_be_feet = 0 < metres * FOOT_M <= _HIGHEST_M and _key(title) not in _LEVELS
    advice = [Advice("if it is in feet", height_column=title, height_unit="ft")] if may_be_feet else []
    return file.mistake(cause, *advice, where=f"building {name!r}" if name else f"building {at + 1}")


def _length(value: Any, unit: str) -> float:
    """In metres, or NaN if it stands for "unknown". A unit beside the number overrules the column's."""
    if value is None or (text := str(value).strip().lower().replace("−", "-")) in ("", "nan", "null", "none"):
        return math.nan
    if isinstance(value, bool):
        raise ValueError
    if parts := re.fullmatch(r"(\d+)\s*['′]\s*([\d.]+)\s*(?:\"|″|'')?", text):
        return (float(parts[1]) + float(parts[2]) / 12) * FOOT_M
    if len(several := re.split(r"\s*;\s*|(?<=\d)\s*[-–]\s*(?=\d)", text)) > 1:  # the parts of one building
        return max(_length(part, unit) for part in several)
    for stated, words in _UNITS.items():
        if parts := re.fullmatch(rf"(.*\d)\s*(?:{words})", text):
            text, unit = parts[1], stated
    number = float(text.replace(",", "" if re.fullmatch(r"\d,\d{3}(\.\d*)?", text) else "."))
    return math.nan if number in _UNKNOWN else number * METRES_IN[unit]


def _warn_of_unit(file: InputFile, rows: Rows, title: str, metres: FloatArray, levels: FloatArray) -> None:
    """A plain ``height`` is in metres by custom, so there only a sign of feet is worth a warning."""
    if np.isnan(metres).all() or all(re.search("[a-z'′]", str(row.get(title))) for row in rows):
        return
    ratios = (metres / levels).ravel() if len(levels) else np.empty(0)
    ratios = ratios[~np.isnan(ratios)]
    seems_feet = np.median(ratios) > 2.4 if len(ratios) else len(rows) > 20 and np.nanmedian(metres) > 60
    if seems_feet or _key(title) not in _HEIGHTS:
        cause = f"{title} states no unit, and is taken for metres: its median is {np.nanmedian(metres):.3g}"
        choices = (("if they are", "m"), ("if they are feet", "ft"))
        file.warn(cause, *(Advice(words, height_column=title, height_unit=unit) for words, unit in choices))


def _propose_columns(file: InputFile, rows: Rows, titles: list[str]) -> None:
    """Warn of those whose numbers could be heights."""
    proposed = {}
    for title in titles:
        given: list[Any] = [row.get(title) for row in rows]
        numbers = [value for value in given if type(value) in (int, float) and value > 0]
        if len(numbers) >= len(rows) / 2 and 2 <= np.median(numbers) <= 300:
            proposed[title] = f"{title} (median {np.median(numbers):.3g}, up to {max(numbers):.4g})"
    if proposed:
        first = next(iter(proposed)) if len(proposed) == 1 else "TITLE"
        listed = ", ".join(list(proposed.values())[:_MOST_PROPOSED])
        file.warn(
            f"heights are not taken from {listed}, as no title is known to mean one",
            Advice("with the right column and unit", height_column=first, height_unit="m"),
            Advice("to do without", height_column=NONE),
        )
