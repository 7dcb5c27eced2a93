"""Positions from a delimited text file."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from aisac.errors import AisacError
from aisac.readers.formats.header import MOST_TITLE_ROWS, NO_HEADER, Row, find_header
from aisac.readers.formats.table import read_table
from aisac.readers.records import Records, mistake

_DELIMITERS = {",": ".", ";": ",", "\t": ".", "|": ".", " ": "."}  # each with the decimal mark it suggests
_HEAD_CHARACTERS = 200_000


def read_csv(path: Path, text: str, crs: str | None) -> Records:
    """The delimiter is the one under which some early row names both coordinates."""
    if not (found := find_header(path, _early_rows(path, text), crs)):
        raise AisacError(f"{path}: {NO_HEADER}.")
    header, number, delimiter = found
    body = "\n" * number + "".join(text.split("\n", number)[number:])
    rows = _rows(path, body, delimiter, strict=True)
    return read_table(path, header, rows, crs, _DELIMITERS[delimiter])


def _early_rows(path: Path, text: str) -> list[tuple[Row, str]]:
    found = []
    for delimiter in _DELIMITERS:
        rows = _rows(path, text[:_HEAD_CHARACTERS], delimiter, strict=False)
        try:
            early = list(islice((row for row in rows if "".join(row[1]).strip()), MOST_TITLE_ROWS))
        except AisacError:
            continue
        found += [(row, delimiter) for row in early]
    return found


def _rows(path: Path, text: str, delimiter: str, strict: bool) -> Iterator[Row]:
    """Each with the number of its last line."""
    if delimiter != " " and '" ' in text:
        text = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', text, flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
    try:
        for cells in reader:
            yield reader.line_num, cells
    except csv.Error as error:
        cause = f"is not valid CSV ({error}): is a quote left open?"
        raise mistake(path, f"row {reader.line_num}", cause) from None
