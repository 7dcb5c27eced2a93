"""The logs of ArduPilot and PX4: MAVLink telemetry (.tlog), DataFlash (.bin and .log) and ULog (.ulg)."""

import codecs
import io
import mmap
import os
import re
from array import array
from collections import defaultdict
from collections.abc import Generator, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from aisac.base import limits
from aisac.base.arrays import FloatArray
from aisac.base.errors import AisacError, AisacWarning
from aisac.base.extras import require
from aisac.readers.input_file import InputFile, counted
from aisac.readers.text import read_start

# The headers of ATTITUDE (30), GLOBAL_POSITION_INT (33) and HOME_POSITION (242) in MAVLink 1 and 2.
_WANTED_PACKET = re.compile(rb"\xfe(?=.{4}[\x1e\x21\xf2])|\xfd(?=.[\0\1].{4}[\x1e\x21\xf2]\0\0)", re.DOTALL)
_DATAFLASH_MESSAGES = ("POS", "GPS", "ATT", "ORGN")
_PX4_POSITIONS = ("vehicle_global_position", "vehicle_gps_position", "sensor_gps")  # the best first
_FIX_3D = 3
_RAW_GPS = "has no estimate of the position, so the GPS receiver's own fixes are read, which are noisier"

Message = tuple[str, Mapping[str, Any]]  # of DataFlash: its name and its fields


class Readings(NamedTuple):
    """Rows in the order of the log. A height that it does not have is NaN."""

    fixes: FloatArray  # seconds, latitude, longitude, and metres above the home in force and above sea level
    attitudes: FloatArray  # seconds, yaw, pitch and roll in degrees
    homes: FloatArray  # latitude, longitude and metres above sea level


def read_autopilot(file: InputFile) -> Readings | None:
    """None if the file is no autopilot's log."""
    start, suffix = read_start(file.path, 4096), file.path.suffix.lower()
    if not start:
        raise file.mistake("is empty")
    if start.startswith(b"ULog"):
        read = _px4
    elif re.search(r"^FMT, ?\d+, ?\d+, ?\w+,", start.decode(_encoding(start), "replace"), re.MULTILINE):
        read = _dataflash_text
    elif start.startswith(b"\xa3\x95") or suffix == ".bin":
        read = _dataflash_binary
    elif (start[8:9] in (b"\xfd", b"\xfe") and not start[0]) or suffix == ".tlog":
        read = _telemetry
    elif suffix == ".ulg":
        raise file.mistake("is no ULog file")
    else:
        return None
    if file.path.stat().st_size > limits.LOG_BYTES:
        raise file.mistake(
            f"is beyond the limit of {limits.LOG_BYTES:,} bytes for a log: cut it to the flight"
        )
    try:
        found = read(file)
    except (AisacError, AisacWarning):
        raise
    except Exception as error:  # a damaged log raises nearly anything
        raise file.mistake(f"is a damaged log ({error!s:.80})") from None
    return Readings(*(np.array(rows, float).reshape(-1, n) for rows, n in zip(found, (5, 4, 3), strict=True)))


@contextmanager
def _silenced() -> Iterator[None]:
    """For the libraries, which print each damaged message. A warning from within would be lost too."""
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        yield


def _numbers() -> "array[float]":
    """A long log has millions."""
    return array("d")


def _telemetry(file: InputFile) -> tuple[Any, Any, Any]:
    """By the vehicle's own clock, since the radio delays messages unevenly."""
    fixes, attitudes, homes = (defaultdict[tuple[int, int], Any](_numbers) for _ in range(3))
    for m in _packets(file):
        sender = m.get_srcSystem(), m.get_srcComponent()
        if m.get_type() == "ATTITUDE":
            attitudes[sender].extend((m.time_boot_ms / 1e3, *np.degrees([m.yaw, m.pitch, m.roll])))
        elif m.get_type() == "HOME_POSITION":
            homes[sender].extend((m.latitude / 1e7, m.longitude / 1e7, m.altitude / 1e3))
        else:
            fixes[sender].extend(
                (m.time_boot_ms / 1e3, m.lat / 1e7, m.lon / 1e7, m.relative_alt / 1e3, m.alt / 1e3)
            )
    if not fixes:
        return [], [], []
    vehicle = max(fixes, key=lambda sender: len(fixes[sender]))
    if others := len({system for system, _ in fixes}) - 1:
        file.warn(
            f"only system {vehicle[0]} is read, with the most fixes. Left out: {counted(others, 'vehicle')}"
        )
    return fixes[vehicle], attitudes[vehicle], homes[vehicle]


def _packets(file: InputFile) -> Iterator[Any]:
    """Found by their headers and checksums. pymavlink's own reader decodes all others too, byte by byte."""
    dialect = require("pymavlink.dialects.v20.common", extra="logs", purpose="Reading a .tlog")
    parser = dialect.MAVLink(None)
    with file.path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as content:
        at = 0
        while header := _WANTED_PACKET.search(content, at):
            at = header.start()
            around = 8 if content[at] == 0xFE else 12 + 13 * content[at + 2]  # with a signature, if flagged
            end, at = at + around + content[at + 1], at + 1
            with suppress(dialect.MAVError):
                yield parser.decode(bytearray(content[at - 1 : end]))
                at = end


def _dataflash_binary(file: InputFile) -> tuple[Any, Any, Any]:
    reader = require("pymavlink.DFReader", extra="logs", purpose="Reading a .bin log")

    def messages() -> Generator[Message, None, None]:
        with _silenced(), closing(reader.DFReader_binary(str(file.path))) as log:
            while message := log.recv_match(type=list(_DATAFLASH_MESSAGES)):
                yield message.get_type(), message.to_dict()

    with closing(messages()) as found:  # which ends the silence after an error too
        return _dataflash(file, found)


def _dataflash_text(file: InputFile) -> tuple[Any, Any, Any]:
    """Mission Planner's form: a message a line, with an FMT line that names each one's columns."""

    def messages(lines: Iterable[str]) -> Iterator[Message]:
        columns: dict[str, list[str]] = {}
        for name, *cells in (line.replace(" ", "").strip().split(",") for line in lines):
            if name == "FMT" and len(cells) > 4 and cells[2] in _DATAFLASH_MESSAGES:
                columns[cells[2]] = list(filter(None, cells[4:]))
            elif name in columns:
                with suppress(ValueError):  # a line that is cut short
                    yield name, dict(zip(columns[name], map(float, filter(None, cells)), strict=True))

    with file.path.open(encoding=_encoding(read_start(file.path)), errors="replace") as lines:
        return _dataflash(file, messages(lines))


def _encoding(start: bytes) -> str:
    return "utf-16" if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"


def _dataflash(file: InputFile, messages: Iterable[Message]) -> tuple[Any, Any, Any]:
    """Older firmware has no POS, counts milliseconds, and has other names for the height above home."""
    rows = defaultdict[str, Any](_numbers)
    for name, m in messages:
        # An old GPS message has the autopilot's clock as T, and the satellites' as TimeMS.
        seconds = m["TimeUS"] / 1e6 if "TimeUS" in m else m.get("T", m.get("TimeMS", np.nan)) / 1e3
        if name == "ATT":
            rows[name].extend((seconds, m["Yaw"], m["Pitch"], m["Roll"]))
        elif name == "ORGN":
            rows[name].extend(
                (m["Lat"], m["Lng"], m["Alt"]) if m["Type"] == 1 else ()
            )  # 0 is the filter's origin
        elif m.get("Status", _FIX_3D) >= _FIX_3D and not m.get("I"):  # I counts the receivers
            above_home = next((m[key] for key in ("RelHomeAlt", "RelAlt", "RAlt") if key in m), np.nan)
            rows[name].extend((seconds, m["Lat"], m["Lng"], above_home, m["Alt"]))
    if (fixes := rows["POS"] or rows["GPS"]) and np.isnan(fixes[::5]).all():
        raise file.mistake("is from a firmware that is too old: its positions have no time since start-up")
    if fixes and not rows["POS"]:
        file.warn(_RAW_GPS)
    return fixes, rows["ATT"], rows["ORGN"]


def _px4(file: InputFile) -> tuple[Any, Any, Any]:
    from scipy.spatial.transform import Rotation

    pyulog = require("pyulog", extra="logs", purpose="Reading a .ulg log")
    with _silenced(), file.path.open("rb") as stream:
        _check_definitions(file, stream)
        log = pyulog.ULog(stream, [*_PX4_POSITIONS, "vehicle_attitude", "home_position"])
    topics = {topic.name: topic.data for topic in log.data_list if topic.multi_id == 0}
    if (name := next((name for name in _PX4_POSITIONS if name in topics), None)) is None:
        raise file.mistake(f"has no positions: it has none of the topics {', '.join(_PX4_POSITIONS)}")
    if name != _PX4_POSITIONS[0]:
        file.warn(_RAW_GPS)
    seconds, lat, lon, elevation = _px4_places(topics[name]).T
    above_home, homes = np.full(len(seconds), np.nan), np.empty((0, 4))
    if "home_position" in topics:
        homes = _px4_places(topics["home_position"])
        in_force = (np.searchsorted(homes[:, 0], seconds, side="right") - 1).clip(0)
        above_home = elevation - homes[in_force, 3]
    fixes = np.column_stack([seconds, lat, lon, above_home, elevation])
    if (turn := topics.get("vehicle_attitude")) is None:
        return fixes, [], homes[:, 1:]
    quaternions = np.column_stack([turn[f"q[{at}]"] for at in range(4)])
    is_valid = np.linalg.norm(quaternions, axis=1) > 0.5
    angles = Rotation.from_quat(quaternions[is_valid], scalar_first=True).as_euler("ZYX", degrees=True)
    return fixes, np.column_stack([turn["timestamp"][is_valid] / 1e6, angles]), homes[:, 1:]


def _px4_places(topic: Mapping[str, Any]) -> FloatArray:
    """Seconds, latitude, longitude and metres above sea level. Older GPS topics hold scaled integers."""
    keys = ("lat", "lon", "alt") if "lat" in topic else ("latitude_deg", "longitude_deg", "altitude_msl_m")
    scales = (1e7, 1e7, 1e3) if topic[keys[0]].dtype.kind == "i" else (1, 1, 1)
    rows = np.column_stack([topic[key] for key in ("timestamp", *keys)]) / (1e6, *scales)
    return np.asarray(rows[topic["fix_type"] >= _FIX_3D] if "fix_type" in topic else rows)


def _check_definitions(file: InputFile, stream: BinaryIO) -> None:
    """pyulog can loop forever if the messages before the data are damaged or cut short."""
    stream.seek(16)
    while len(header := stream.read(3)) == 3 and header[2:] in b"BFIMPQ" and any(header[:2]):
        stream.seek(int.from_bytes(header[:2], "little"), os.SEEK_CUR)
    if header[2:] not in (b"A", b"L", b"C"):
        raise file.mistake("is damaged or cut short before its first position")
    stream.seek(0)
