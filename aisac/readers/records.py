"""What a position file holds, whatever its format: places, each perhaps with an id and a time."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from aisac.errors import AisacError

LOCAL = "local"  # as a crs: metres from the area's south-west corner
WGS84 = "EPSG:4326"

# Column or property names, by what they mean. Of the ids, the first that is present counts.
STRICT_IDS = ("track_id", "track", "target_id", "user_id", "id")
IDS = (*STRICT_IDS, "target", "user", "name", "label")
TIMES = ("time", "t", "seconds", "timestamp", "datetime", "date_time", "time_stamp", "time_utc")
LATITUDES = ("lat", "latitude")
LONGITUDES = ("lon", "lng", "long", "longitude")

_EARLIEST_EPOCH = 1e8  # more seconds than this are since 1970, not since the flight began


class Record(NamedTuple):
    where: str  # its row or feature, for messages
    east: float
    north: float
    id: str | None = None
    time: float | datetime | None = None


@dataclass(frozen=True)
class Records:
    path: Path
    crs: str
    rows: list[Record]

    def mistake(self, row: Record, cause: str) -> AisacError:
        return mistake(self.path, row.where, cause)


def mistake(path: Path, where: str, cause: str) -> AisacError:
    return AisacError(f"{path}: {where}: {cause}{'' if cause.endswith('?') else '.'}")


def as_time(seconds: float) -> float | datetime:
    if abs(seconds) > 1e10:
        raise ValueError(f"time {seconds:.0f} is too large for seconds: is it in milliseconds?")
    return datetime.fromtimestamp(seconds, UTC) if seconds > _EARLIEST_EPOCH else seconds


def parse_timestamp(text: str) -> datetime:
    """ISO 8601 only: 01/02/2026 could be January or February."""
    tidied = re.sub(r"^(\d{4})/(\d\d)/(\d\d)", r"\1-\2-\3", text.strip().upper())
    try:
        return datetime.fromisoformat(re.sub(r"\s*(UTC|GMT)$", "Z", tidied))
    except ValueError:
        raise ValueError(
            f"time {text!r:.40} is neither seconds nor an ISO timestamp like 2026-05-01T12:00:00"
        ) from None
