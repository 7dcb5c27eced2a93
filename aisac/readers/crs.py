"""What a coordinate reference system says about units. One that is unknown says nothing."""

import re
from contextlib import suppress
from typing import Any

from aisac.readers.input_file import Advice, InputFile
from aisac.readers.titles import FOOT_M

METRES_IN = {"m": 1.0, "ft": FOOT_M, "dm": 0.1, "cm": 0.01, "mm": 0.001}  # the values of height_unit
_GRID_FILE = re.compile(r"(grids|init|file)\s*=\s*\S*[/\\]|(PARAMETERFILE|_GRIDS)[^\]]*[/\\]", re.IGNORECASE)


def chosen_crs(file: InputFile, stated: str | None) -> str | None:
    """The user's, or else the file's own, which must not send PROJ to another file."""
    if not file.crs and stated and _GRID_FILE.search(stated):
        advice = Advice("or whichever its coordinates are in", crs="EPSG:32632")
        raise file.mistake("its crs points to another file, which is not opened", advice)
    return file.crs or stated


def vertical_unit(crs: str | None) -> str | None:
    """Of heights, if the crs has an axis for them."""
    return next((_unit(axis) for axis in _axes(crs) if axis.direction == "up"), None)


def is_in_feet(crs: str | None) -> bool:
    return any(_unit(axis) == "ft" for axis in _axes(crs)[:2])


def is_in_degrees(crs: str | None) -> bool:
    return any("degree" in axis.unit_name.lower() for axis in _axes(crs))


def _axes(crs: str | None) -> list[Any]:
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    with suppress(CRSError):
        return list(CRS(crs).axis_info) if crs else []
    return []


def _unit(axis: Any) -> str | None:
    """The several kinds of foot differ by millionths."""
    units = (
        unit for unit, metres in METRES_IN.items() if abs(axis.unit_conversion_factor / metres - 1) < 1e-4
    )
    return next(units, None)
