"""The log of one flight: an autopilot's own, or a track in any format that positions come in."""

import os
import re
import tomllib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from aisac.base import values
from aisac.base.arrays import FloatArray
from aisac.base.errors import AisacError
from aisac.readers import heights, titles
from aisac.readers.formats.autopilots import Readings, read_autopilot
from aisac.readers.input_file import NONE, Advice, InputFile, counted
from aisac.readers.positions import PositionTable, read_positions
from aisac.readers.records import LOCAL, WGS84, Column

_OPTIONS = [each.name for each in fields(InputFile) if each.name.endswith(("crs", "_column", "_unit"))]
_STRAY = (600.0, 0.02, 0.05, 500.0, 500.0)  # in seconds, latitude, longitude and both heights
_SAME_HOME_M = 1.0
_ON_THE_GROUND_M = 3.0
_ABOVE_SEA = re.compile("msl|sealevel|^ele(v|vation)?$|abs")
_ANGLES = (("yaw", "heading", "compassheading", "hdg"), ("pitch",), ("roll",))


@dataclass(frozen=True, eq=False)
class Log:
    """Fixes in order of time. The attitude is yaw from north, pitch and roll, as autopilots give them."""

    name: str
    time_s: FloatArray
    places: FloatArray  # (fixes, 2): latitude and longitude if ``in_degrees``, else x and y in metres
    in_degrees: bool
    height_m: FloatArray | None
    attitude_deg: FloatArray | None  # (fixes, 3)
    # What the heights count from: the home in force, the ground beneath, or else perhaps sea level.
    is_above_home: bool = False
    is_above_ground: bool = False
    # A log with heights above home may also have those above sea level, and the place of its first home.
    elevation_m: FloatArray | None = None
    home: FloatArray | None = None


def read_log(
    given: str | os.PathLike[str] | Mapping[str, Any], misfit: Callable[[Log], Any] | None = None
) -> Log:
    """From a path, or from a table of ``file`` and its options, which may be written out as in TOML.

    Where the autopilot restarts, the run with the least ``misfit`` is read, or else the widest.
    """
    file = _input_file(given)
    if (found := read_autopilot(file)) is None:
        return _from_table(read_positions(file))
    runs = sorted(
        enumerate(_from_autopilot(file, found), 1), key=lambda run: -np.ptp(run[1].places, axis=0).max()
    )
    if len(runs) == 1:
        return runs[0][1]
    number, log = min(runs, key=lambda run: misfit(run[1])) if misfit else runs[0]
    why = "fits the mission best" if misfit else "goes furthest"
    file.warn(f"the autopilot restarts: only run {number} of {len(runs)} is read, which {why}")
    return log


def _input_file(given: Any) -> InputFile:
    if isinstance(given, str) and given.startswith("{") and not Path(given).exists():
        try:
            given = tomllib.loads(f"log = {given}")["log"]
        except ValueError as error:
            raise AisacError(f"The log {given} is not valid TOML: {error}.") from None
    table = dict(given) if isinstance(given, Mapping) else {"file": given}
    if not isinstance(table.get("file"), str | os.PathLike) or table.keys() - {"file", *_OPTIONS}:
        raise AisacError(
            f"A log is a path, or a table of file and {', '.join(_OPTIONS)}: not {values.shown(given)}."
        )
    options: dict[str, Any] = {key: str(text) for key, text in table.items() if key != "file"}
    return InputFile(
        Path(table["file"]).expanduser(), "the log", written=str(table["file"]), is_log=True, **options
    )


def _from_autopilot(file: InputFile, readings: Readings) -> list[Log]:
    """One for each run. Before its GPS has a lock, an autopilot reports latitude and longitude 0."""
    from scipy.ndimage import median_filter

    fixes, attitudes, homes = readings
    if not (is_above_home := bool(np.isfinite(fixes[:, 3]).any())):
        fixes = fixes[:, [0, 1, 2, 4, 4]]
    fixes = fixes[np.isfinite(fixes).all(axis=1) & fixes[:, 1:3].any(axis=1)]
    # A .bin log has no checksums, so damage shows only as a fix that is unlike those around it.
    is_stray = (np.abs(fixes - median_filter(fixes, (5, 1), mode="mirror")) > _STRAY).any(axis=1)
    if is_stray.any():
        file.warn(f"has fixes far from those around them. Left out: {int(is_stray.sum()):,}")
    if not (runs := [run for run in _runs(fixes[~is_stray]) if len(run) > 1]):
        raise file.mistake("has no positions: it is cut short, or the vehicle had no GPS")
    turns = [turn for turn in _runs(attitudes[np.isfinite(attitudes).all(axis=1)]) if len(turn)]
    logs: list[Log] = []
    for run in runs:
        # A run may lack fixes or attitudes, so those are taken whose clock fits best.
        misfits = [np.abs(turn[[0, -1], 0] - run[[0, -1], 0]).sum() for turn in turns]
        turn = turns[len(logs) if len(turns) == len(runs) else np.argmin(misfits)] if turns else None
        angles = None if turn is None else _interpolated(run[:, 0], turn[:, 0], turn[:, 1:])
        in_force = homes[abs(homes[:, 2] - (run[0, 4] - run[0, 3])) < _SAME_HOME_M, :2]
        logs.append(
            Log(
                *(file.path.name, run[:, 0], run[:, 1:3], True, run[:, 3], angles),
                is_above_home=is_above_home,
                elevation_m=run[:, 4] if is_above_home and run[:, 4].any() else None,
                home=in_force[0] if len(in_force) else None,
            )
        )
    return logs


def _runs(rows: FloatArray) -> list[FloatArray]:
    """Split where the clock falls back, each in order of time with one row for a moment."""
    parts = np.split(rows, np.flatnonzero(np.diff(rows[:, 0]) < -10) + 1)
    return [part[np.unique(part[:, 0], return_index=True)[1]] for part in parts]


def _interpolated(at: FloatArray, seconds: FloatArray, degrees: FloatArray) -> FloatArray:
    """The short way round, and within ±180°."""
    columns = [np.interp(at, seconds, np.unwrap(angle, period=360)) for angle in degrees.T]
    return (np.column_stack(columns) + 180) % 360 - 180


def _from_table(table: PositionTable) -> Log:
    records, file = table.records, table.records.file
    if table.times is None:
        raise file.mistake("has no times, so is no log: name their column in time_column")
    if (tracks := np.flatnonzero(np.bincount(table.labels) > 1)).size != 1:
        advice = Advice("if it is all one flight", id_column=NONE)
        raise file.mistake(f"has {counted(len(tracks), 'track')}, but a log is of one flight", advice)
    seconds, in_degrees = table.times.seconds_since(None), records.crs.lower() != LOCAL
    if in_degrees and (records.crs != WGS84 or (np.abs(records.places[:, 1]) > 90).any()):
        raise file.mistake("its places are neither latitudes and longitudes nor metres in the area")
    rows = table.fixes(seconds)
    rows = rows[table.labels[rows] == tracks[0]]
    seconds, attitude_deg = seconds[rows], None

    def filled(by_row: FloatArray) -> tuple[FloatArray, FloatArray]:
        is_given = np.isfinite(by_row[rows]).reshape(len(rows), -1).all(axis=1)
        return seconds[is_given], by_row[rows][is_given]

    def metres(column: Column | None) -> FloatArray | None:
        known = filled(heights.metres(records, column)) if column else None
        return np.interp(seconds, *known) if known and len(known[0]) else None

    columns = sorted(heights.height_columns(records), key=lambda column: not heights.is_above_home(column))
    height_m = metres(chosen := next(iter(columns), None))
    is_above_home = bool(chosen and heights.is_above_home(chosen))
    is_above_ground = bool(chosen and not is_above_home and _is_above_ground(chosen, in_degrees))
    if chosen and height_m is not None and is_above_ground and _points_down(height_m):
        height_m = -height_m
        file.warn(
            f"{chosen.title!r} is negative in flight, so it is taken to point down. If the log is north, "
            "east and down, its first two axes are swapped too",
            Advice("if they are", x_column="y", y_column="x"),
        )
    elevation_m = None
    if is_above_home:
        with suppress(AisacError):  # the log is whole without it
            elevation_m = metres(next((each for each in columns if not heights.is_relative(each)), None))
    angles = [_angle(records.columns, keys) for keys in _ANGLES]
    if angles[1] and angles[2]:  # a heading alone is a GPS's course
        if angles[0] is None:
            file.warn(
                f"has {angles[1].title!r} and {angles[2].title!r} but no yaw, so the attitude is left out"
            )
        elif len((known := filled(_degrees(table, list(filter(None, angles)))))[0]):
            attitude_deg = _interpolated(seconds, *known)
    places = records.places[rows, ::-1] if in_degrees else records.places[rows]
    return Log(
        file.path.name,
        seconds,
        places,
        in_degrees,
        height_m,
        attitude_deg,
        is_above_home,
        is_above_ground,
        elevation_m,
    )


def _is_above_ground(column: Column, in_degrees: bool) -> bool:
    """In a log in metres, heights are unless their title says otherwise."""
    return heights.is_relative(column) or not (in_degrees or _ABOVE_SEA.search(column.key))


def _points_down(height_m: FloatArray) -> bool:
    return bool(height_m.max() < _ON_THE_GROUND_M < -height_m.min())


def _angle(columns: list[Column], keys: tuple[str, ...]) -> Column | None:
    """The airframe's, and not a gimbal's."""
    spellings = [f"{prefix}{key}" for key in keys for prefix in ("", "osd", "att", "attitude")]
    return next(
        (column for key in spellings for column in columns if column.key == key and any(column.texts)), None
    )


def _degrees(table: PositionTable, columns: list[Column]) -> FloatArray:
    """Of yaw, pitch and roll. Without a unit, they are radians if they have fractions and fit those."""
    numbers = np.column_stack([table.numbers(column) for column in columns])
    units = [titles.unit(column.title) for column in columns]
    if any(units):  # a title without one takes that of the others
        usual = next(filter(None, units))
        return np.where([(unit or usual).startswith("rad") for unit in units], np.degrees(numbers), numbers)
    sizes = np.nan_to_num(abs(numbers))
    if (sizes > (2 * np.pi + 0.01, np.pi / 2, np.pi / 2)).any() or not (sizes % 1).any():
        return numbers
    yaw = columns[0].title
    table.records.file.warn(
        "its yaw, pitch and roll state no unit, and are so small that they are taken for radians: title them "
        f"as in '{yaw} (rad)' or '{yaw} (deg)'"
    )
    return np.degrees(numbers)
