"""Positions from a delimited text file."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from pathlib import Path

from aisac.errors import AisacError
from aisac.readers import number_formats, records
from aisac.readers.records import LOCAL, WGS84, Record, Records, mistake

_DELIMITERS = {",": ".", ";": ",", "\t": ".", "|": ".", " ": "."}  # each with the decimal mark it suggests
_MOST_TITLE_ROWS = 50
_ROLES = {
    "latitude": records.LATITUDES,
    "longitude": records.LONGITUDES,
    "x": ("x", "east", "easting"),
    "y": ("y", "north", "northing"),
    "time": records.TIMES,
}
_METRES = ("m", "metres", "meters", "metre", "meter")
_DEGREES = ("deg", "degrees", "degree", "dd", "wgs84", "decimal", "n", "e")
_SECONDS = ("s", "sec", "secs", "seconds", "utc", "iso")
_UNITS = {"latitude": _DEGREES, "longitude": _DEGREES, "x": _METRES, "y": _METRES, "time": _SECONDS}
_FOREIGN_UNITS = ("km", "ft", "feet", "mi", "cm", "mm", "rad", "ms", "min", "minutes", "h", "hours")

_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|average|mean):?", re.IGNORECASE)

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class _Header:
    """Where the columns are. ``east`` and ``north`` are longitude and latitude if ``is_geographic``."""

    cells: list[str]
    east: int
    north: int
    time: int | None
    id: int | None
    is_geographic: bool


def read_csv(path: Path, text: str, crs: str | None) -> Records:
    delimiter, header, rows = _find_table(path, text, crs)
    if not rows:
        raise AisacError(f"{path}: has a header but no positions.")
    for number, cells in rows:
        if any(re.fullmatch(r"[-+.,\d]+", cell) for cell in cells[len(header.cells) :]):
            cause = (
                "has more numbers than the header has columns: with decimal commas, separate by semicolons"
            )
            raise mistake(path, f"row {number}", cause)
        cells += [""] * (len(header.cells) - len(cells))
    if any(_TOTAL.fullmatch(cell) for cell in rows[-1][1]):
        raise mistake(path, f"row {rows[-1][0]}", "looks like a total and not a position: remove it")
    mark = "." if header.is_geographic else _decimal_mark(path, rows, header, _DELIMITERS[delimiter])
    found = []
    for number, cells in rows:
        try:
            east, north = (_coordinate(cells, column, header, mark) for column in (header.east, header.north))
            time = None if header.time is None else _time(cells[header.time])
        except ValueError as error:
            raise mistake(path, f"row {number}", str(error)) from None
        found.append(
            Record(f"row {number}", east, north, None if header.id is None else cells[header.id], time)
        )
    if header.is_geographic:
        return Records(path, WGS84, found)
    if crs is None and _split(header.cells[header.east])[1] not in _METRES and _look_like_degrees(found):
        cause = (
            f'X and Y look like degrees: set crs = "{WGS84}" if X is longitude, or crs = "{LOCAL}" for metres'
        )
        raise mistake(path, found[0].where, cause)
    return Records(path, crs or LOCAL, found)


def _find_table(path: Path, text: str, crs: str | None) -> tuple[str, _Header, list[Row]]:
    """The delimiter is the one under which some early row names both coordinates."""
    for delimiter in _DELIMITERS:
        try:
            early = list(islice(_rows(path, text, delimiter, strict=False), _MOST_TITLE_ROWS))
        except AisacError:
            continue
        for number, cells in early:
            if header := _header(path, number, cells, crs):
                body = "\n" * number + "\n".join(text.split("\n")[number:])
                rows = _rows(path, body, delimiter, strict=True)
                return (
                    delimiter,
                    header,
                    [row for row in rows if row[1] != cells and not _is_comment(row[1], header)],
                )
    raise AisacError(f"{path}: no header names the coordinates: it needs columns x and y, or lat and lon.")


def _rows(path: Path, text: str, delimiter: str, strict: bool) -> Iterator[Row]:
    """The rows that are not blank, each with the number of its last line."""
    text = (
        re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', text, flags=re.MULTILINE)
        if delimiter != " "
        else text
    )
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
    try:
        for cells in reader:
            if any(stripped := [cell.strip() for cell in cells]):
                yield reader.line_num, stripped
    except csv.Error as error:
        raise mistake(
            path, f"row {reader.line_num}", f"is not valid CSV ({error}): is a quote left open?"
        ) from None


def _is_comment(cells: list[str], header: _Header) -> bool:
    coordinates = [cells[column] for column in (header.east, header.north) if column < len(cells)]
    return cells[0].startswith("#") and not (
        len(coordinates) == 2 and all(re.match(r"[-+]?\.?\d", c) for c in coordinates)
    )


def _split(title: str) -> tuple[str, str]:
    """A column's name and unit, as in ``X (m)`` or ``lat_deg``."""
    words = re.findall(r"[^\W_]+", title.lower())
    has_unit = len(words) > 1 and words[-1] in (*_METRES, *_DEGREES, *_SECONDS, *_FOREIGN_UNITS)
    return ("_".join(words[:-1]), words[-1]) if has_unit else ("_".join(words), "")


def _header(path: Path, number: int, cells: list[str], crs: str | None) -> _Header | None:
    names = [_split(cell)[0] for cell in cells]
    columns = {role: [i for i, name in enumerate(names) if name in known] for role, known in _ROLES.items()}
    has_degrees, has_plane = (
        bool(columns[a] and columns[b]) for a, b in (("latitude", "longitude"), ("x", "y"))
    )
    if not has_degrees and not has_plane:
        return None
    is_geographic = has_degrees and not (has_plane and crs)
    used = ("longitude", "latitude", "time") if is_geographic else ("x", "y", "time")
    for role in used:
        if len(columns[role]) > 1:
            titles = " and ".join(repr(cells[column]) for column in columns[role])
            raise mistake(path, f"row {number}", f"columns {titles} could each be the {role}: keep one")
        for column in columns[role]:
            if _split(cells[column])[1] not in ("", *_UNITS[role]):
                cause = f"column {cells[column]!r} is not in {_UNITS[role][0]}: convert it, or rename it"
                raise mistake(path, f"row {number}", cause)
    east, north, time = (columns[role][0] if columns[role] else None for role in used)
    ids = records.STRICT_IDS if time is None else records.IDS
    identity = next((names.index(name) for name in ids if name in names), None)
    return _Header(cells, east or 0, north or 0, time, identity, is_geographic)


def _decimal_mark(path: Path, rows: list[Row], header: _Header, usual: str) -> str:
    texts = [
        (number, number_formats.tidy(cells[column]))
        for number, cells in rows
        for column in (header.east, header.north)
    ]
    if mark := number_formats.decimal_mark((text for _, text in texts), usual):
        return mark
    number, text = next((number, text) for number, text in texts if re.search("[.,]", text))
    raise mistake(
        path, f"row {number}", f"{text!r} could be a fraction or thousands: write it without grouping"
    )


def _coordinate(cells: list[str], column: int, header: _Header, mark: str) -> float:
    text, title = number_formats.tidy(cells[column]), header.cells[column]
    if not text:
        raise ValueError(f"{title} is empty")
    try:
        if header.is_geographic:
            return number_formats.parse_degrees(text, "EW" if column == header.east else "NS")
        return number_formats.parse_number(text.removesuffix("m").strip(), mark)
    except ValueError:
        expected = (
            "decimal degrees" if header.is_geographic else f"a number with {mark!r} as its decimal mark"
        )
        raise ValueError(f"{title} = {cells[column]!r:.40} is not {expected}") from None


def _time(text: str) -> float | datetime | None:
    if not text:
        return None
    try:
        seconds = number_formats.parse_number(number_formats.tidy(text).replace(",", "."), ".")
    except ValueError:
        return records.parse_timestamp(text)
    return records.as_time(seconds)


def _look_like_degrees(rows: list[Record]) -> bool:
    """Fractions within the range of degrees, and too close together to be a site in metres."""
    east, north = [row.east for row in rows], [row.north for row in rows]
    lesser, greater = sorted(max(map(abs, axis)) for axis in (east, north))
    is_tight = all(max(axis) - min(axis) < 5 or (min(map(abs, axis)) > 175) for axis in (east, north))
    return (
        lesser <= 90 and greater <= 180 and is_tight and not all(value.is_integer() for value in east + north)
    )
