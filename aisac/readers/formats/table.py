"""From rows of text, as CSV files and workbooks have them, to places with columns."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from aisac.arrays import FloatArray, IntArray
from aisac.errors import AisacError
from aisac.readers import number_formats, titles
from aisac.readers.formats.header import Header, Row
from aisac.readers.records import (
    LOCAL,
    NOTHING,
    WGS84,
    Column,
    Encoder,
    Records,
    look_like_degrees,
    mistake,
    warn,
)

_BATCH = 4096
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|average|mean):?", re.IGNORECASE)
_POINT = re.compile(r"(?:MULTI)?POINT\s*Z?M?\s*\(+\s*(\S+)\s+([^\s)]+)[^,]*\)", re.IGNORECASE)


def read_table(path: Path, header: Header, rows: Iterable[Row], crs: str | None, usual_mark: str) -> Records:
    numbers, columns = _columns(header, _data_rows(path, header, rows))
    if not len(numbers):
        raise AisacError(f"{path}: has a header but no positions.")
    others = [column for at, column in enumerate(columns) if at not in (header.east, header.north)]
    found = Records(path, crs or LOCAL, np.empty((0, 2)), lambda row: f"row {numbers[row]}", others)
    if any(_TOTAL.fullmatch(column.at(-1)) for column in columns):
        raise found.mistake(-1, "looks like a total and not a position: remove it")
    is_wkt = header.east == header.north
    axes = (
        _split_points(found, columns[header.east])
        if is_wkt
        else [columns[header.east], columns[header.north]]
    )
    found = _with_places(found, axes, header.is_geographic, "." if is_wkt else usual_mark)
    if header.is_geographic:
        return replace(found, crs=WGS84)
    if crs is not None or titles.unit(axes[0].title):
        return found
    is_certain = _are_tight(found)
    if is_certain or look_like_degrees(found.places):
        if is_wkt:  # which puts the longitude first
            return replace(found, crs=WGS84)
        advice = f'set crs = "{WGS84}" if X is longitude, or crs = "{LOCAL}" for metres'
        if is_certain:
            raise found.mistake(0, f"X and Y look like degrees: {advice}")
        warn(f"{path}: X and Y are taken for metres, but most look like degrees: {advice}.")
    return found


def _data_rows(path: Path, header: Header, rows: Iterable[Row]) -> Iterator[Row]:
    """Without blank rows, comments and repeated headers, and as wide as the header."""
    width, east = len(header.cells), header.east
    for row in rows:
        cells = row[1]
        is_data = len(cells) == width and cells[east][-1:].isdigit() and "#" not in cells[0]
        if is_data and cells[east].strip() != header.cells[east]:
            yield row
            continue
        cells = [cell.strip() for cell in cells]
        if (
            not any(cells)
            or cells == header.cells
            or _is_comment(cells, header)
            or _gives_units(cells, header)
        ):
            continue
        if any(re.fullmatch(r"[-+.,\d]+", cell) for cell in cells[width:]):
            cause = (
                "has more numbers than the header has columns: with decimal commas, separate by semicolons"
            )
            raise mistake(path, f"row {row[0]}", cause)
        yield row[0], cells[:width] + [""] * (width - len(cells))


def _is_comment(cells: list[str], header: Header) -> bool:
    coordinates = [cells[column] for column in (header.east, header.north) if column < len(cells)]
    return cells[0].startswith("#") and not (
        len(coordinates) == 2 and all(re.match(r"[-+]?\.?\d|POINT", c) for c in coordinates)
    )


def _gives_units(cells: list[str], header: Header) -> bool:
    """Such as ``degrees_north``, in the second row of a logger's file."""
    units = titles.DEGREES if header.is_geographic else titles.METRES
    first_words = [
        titles.words(cells[at])[:1] if at < len(cells) else [] for at in (header.east, header.north)
    ]
    return all(words and words[0] in units for words in first_words)


def _columns(header: Header, rows: Iterator[Row]) -> tuple[IntArray, list[Column]]:
    """In batches, so that the cells of a large file are never all in memory."""
    encoders, numbers = [Encoder() for _ in header.cells], list[int]()
    parts: list[list[IntArray]] = [[np.empty(0, np.int32)] for _ in header.cells]
    while batch := list(islice(rows, _BATCH)):
        numbers += [number for number, _ in batch]
        for encode, codes, cells in zip(
            encoders, parts, zip(*[c for _, c in batch], strict=True), strict=True
        ):
            codes.append(encode(map(str.strip, cells)))
    named = zip(header.cells, encoders, parts, strict=True)
    return np.array(numbers), [Column(title, list(e.codes), np.concatenate(part)) for title, e, part in named]


def _split_points(found: Records, wkt: Column) -> list[Column]:
    pairs = []
    for text in wkt.texts:
        if not (point := _POINT.fullmatch(text)) and text not in NOTHING and "EMPTY" not in text:
            raise found.mistake(wkt.first_row(text), f"{wkt.title} = {text!r:.40} is not a POINT (x y)")
        pairs.append(point.groups() if point else ("", ""))
    axes = [Column.of(wkt.title, axis) for axis in zip(*pairs, strict=True)]
    return [Column(wkt.title, axis.texts, axis.codes[wkt.codes]) for axis in axes]


def _with_places(found: Records, axes: list[Column], is_geographic: bool, usual_mark: str) -> Records:
    plain = [number_formats.plain_numbers(axis.texts) for axis in axes]
    mark = "."
    if not is_geographic and (usual_mark != "." or any(numbers is None for numbers in plain)):
        mark = _decimal_mark(found, axes, usual_mark)
    parsers: list[Callable[[str], float]] = (
        [
            lambda text: number_formats.parse_degrees(text, "EW"),
            lambda text: number_formats.parse_degrees(text, "NS"),
        ]
        if is_geographic
        else [lambda text: number_formats.parse_number(text.removesuffix("m").strip(), mark)] * 2
    )
    expected = "decimal degrees" if is_geographic else f"a number with {mark!r} as its decimal mark"
    places = np.empty((len(axes[0].codes), 2))
    for at, (axis, numbers, parse) in enumerate(zip(axes, plain, parsers, strict=True)):
        places[:, at] = (_parsed(axis, parse) if numbers is None or mark != "." else numbers)[axis.codes]

    def blame(faults: np.ndarray) -> AisacError | None:
        if not faults.any():
            return None
        row, at = np.argwhere(faults)[0]
        text, title = axes[at].at(row), axes[at].title
        return found.mistake(
            row, f"{title} = {text!r:.40} is not {expected}" if text else f"{title} is empty"
        )

    if garbled := blame(np.isinf(places)):
        raise garbled
    return replace(found, places=places, gap=blame(np.isnan(places)))


def _parsed(column: Column, parse: Callable[[str], float]) -> FloatArray:
    """Of each text: NaN if it is missing, and infinity if it is no number."""
    numbers = np.array([np.nan if text in NOTHING else np.inf for text in column.texts])
    for code, text in enumerate(column.texts):
        with suppress(ValueError):
            numbers[code] = parse(number_formats.tidy(text))
    return numbers


def _decimal_mark(found: Records, axes: list[Column], usual: str) -> str:
    texts = (number_formats.tidy(text) for axis in axes for text in axis.texts if text not in NOTHING)
    if mark := number_formats.decimal_mark(texts, usual):
        return mark
    row, text = min(
        (axis.first_row(text), text)
        for axis in axes
        for text in islice((text for text in axis.texts if re.search("[.,]", text)), 1)
    )
    raise found.mistake(row, f"{text!r} could be a fraction or thousands: write it without grouping")


def _are_tight(found: Records) -> bool:
    """All within the range of degrees and a few units of each other, and not all whole."""
    places = found.places[~np.isnan(found.places).any(axis=1)]
    if not (places % 1).any():
        return False
    lesser, greater = np.sort(np.abs(places).max(axis=0))
    is_tight = (np.ptp(places, axis=0) < 5) | (np.abs(places).min(axis=0) > 175)
    return bool(lesser <= 90 and greater <= 180 and is_tight.all())
