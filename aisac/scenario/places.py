"""Places on their way from a scenario's tables and files to local metres."""

import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Self

import numpy as np

from aisac import values
from aisac.arrays import FloatArray
from aisac.errors import AisacError, SettingError
from aisac.readers import csv_file, geojson_file
from aisac.readers.records import LOCAL, Record, Records
from aisac.readers.text import read_text
from aisac.scenario import kinds
from aisac.scenario.kinds import Point


@dataclass(frozen=True)
class Places:
    """Coordinates, shape (places, 2): (lat, lon) if ``is_geographic``, else metres."""

    coordinates: FloatArray
    is_geographic: bool
    mistake: Callable[[int, str], AisacError]  # blames one of them

    @classmethod
    def of(cls, found: Records) -> Self:
        def blame(index: int, cause: str) -> AisacError:
            return found.mistake(found.rows[index], cause)

        if found.crs.lower() == LOCAL:
            return cls(np.array([(row.east, row.north) for row in found.rows]).reshape(-1, 2), False, blame)
        from aisac.scenario.geography import lat_lon_of

        return cls(lat_lon_of(found), True, blame)

    @classmethod
    def written(cls, key: str, value: Mapping[str, Any]) -> Self:
        """One ``{lat = .., lon = ..}`` in a setting."""

        def blame(index: int, cause: str) -> AisacError:
            return SettingError(key, f"= {values.shown(value)} {cause}.")

        try:
            return cls(np.array([kinds.lat_lon(value)]), True, blame)
        except ValueError as error:
            raise blame(0, str(error)) from None

    def in_metres(self, origin: Point | None) -> FloatArray:
        if not self.is_geographic:
            return self.coordinates
        if origin is None:
            cause = "is a latitude and longitude, so the area needs an origin = {lat = .., lon = ..}"
            raise self.mistake(0, cause)
        from aisac.scenario.geography import to_metres

        return to_metres(origin, self.coordinates)


def locate(key: str, table: Mapping[str, Any], folder: Path) -> tuple[Path, str, str | None]:
    """The path, text and crs of the file that a table names."""
    name, crs = table["file"], table.get("crs")
    if not isinstance(name, str | Path):
        raise SettingError(f"{key}.file", f"= {values.shown(name)} must be a path, in quotes.")
    path = folder / Path(name).expanduser()
    if not path.exists():  # perhaps written on Windows
        path = folder / Path(str(name).replace("\\", "/")).expanduser()
    return path, read_text(path), None if crs is None else str(crs)


def read_records(key: str, table: Mapping[str, Any], folder: Path) -> Records:
    path, text, crs = locate(key, table, folder)
    is_json = text.lstrip().startswith("{") or path.suffix.lower() in (".geojson", ".json")
    return (geojson_file.read_points if is_json else csv_file.read_csv)(path, text, crs)


def first_timestamp(files: list[Records]) -> datetime | None:
    """The flight begins at the earliest timestamp of any track."""
    stamps = [
        (found, row, row.time) for found in files for row in found.rows if isinstance(row.time, datetime)
    ]
    for found, row, time in stamps:
        if (time.tzinfo is None) != (stamps[0][2].tzinfo is None):
            raise found.mistake(
                row, "some timestamps have a time zone and some have none: give all or none one"
            )
    return min((time for _, _, time in stamps), default=None)


def members(found: Records, points: FloatArray, began: datetime | None) -> list[Any]:
    """A point for each row without a time, and a track for each id with times, in order of appearance."""
    by_id: dict[Any, list[tuple[Record, list[float]]]] = {}
    kinds, spellings = set(), dict[str, str]()
    for number, (row, point) in enumerate(zip(found.rows, points.tolist(), strict=True)):
        if row.time is not None:
            kinds.add(isinstance(row.time, datetime))
            if not row.id:
                raise found.mistake(
                    row, "has a time but no id: add an id column for tracks, or remove the times"
                )
            if (other := spellings.setdefault(_bare(row.id), row.id)) != row.id:
                raise found.mistake(
                    row, f"ids {other!r} and {row.id!r} are nearly the same: are they one track?"
                )
            if len(kinds) > 1:
                raise found.mistake(row, "mixes seconds and timestamps: use one of them")
        by_id.setdefault(row.id or number, []).append((row, point))
    return [rows[0][1] if len(rows) == 1 else _track(found, rows, began) for rows in by_id.values()]


def _bare(name: str) -> str:
    """Without the differences that a slip in typing or saving makes."""
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


def _track(
    found: Records, rows: list[tuple[Record, list[float]]], began: datetime | None
) -> list[list[float]]:
    fixes: dict[float, list[float]] = {}
    for row, point in rows:
        if row.time is None:
            row = rows[1][0] if row is rows[0][0] and rows[1][0].time is None else row
            raise found.mistake(
                row, f"id {row.id!r} has several rows, so each needs a time, in a column named time"
            )
        seconds = (
            (row.time - (began or row.time)).total_seconds() if isinstance(row.time, datetime) else row.time
        )
        if fixes.setdefault(seconds, point) != point:
            raise found.mistake(row, f"id {row.id!r} is in two places at one time")
    return [[seconds, *point] for seconds, point in fixes.items()]
