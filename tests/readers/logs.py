"""Invented flights, written as autopilots and loggers write them."""

import struct

import numpy as np
import pandas as pd
from pymavlink.dialects.v20 import common as mavlink_2
from pyproj import Proj

ORIGIN = {"lat": 46.2, "lon": 7.3}
PROJECT = Proj(proj="aeqd", lat_0=46.2, lon_0=7.3, datum="WGS84")


def track(corners, homes=None):
    """A fix a second through corners (seconds, x, y, elevation). ``homes`` are such rows too."""
    corners = np.array(corners, dtype=float)
    homes = corners[:1] if homes is None else np.array(homes, dtype=float)
    time = np.arange(corners[0, 0], corners[-1, 0] + 1)
    x, y, alt = (np.interp(time, corners[:, 0], column) for column in corners.T[1:])
    home = homes[np.searchsorted(homes[:, 0], time, side="right") - 1]
    (lon, lat), (home_lon, home_lat) = PROJECT(x, y, inverse=True), PROJECT(*home.T[1:3], inverse=True)
    columns = {"time": time, "x": x, "y": y, "lat": lat, "lon": lon, "alt": alt}
    return pd.DataFrame(
        columns | {"relative_alt": alt - home[:, 3], "home_lat": home_lat, "home_lon": home_lon}
    )


def csv(folder, fixes, columns=("alt", "relative_alt")):
    fixes[["time", "lat", "lon", *columns]].round(8).to_csv(folder / "flight.csv", index=False)
    return folder / "flight.csv"


def tlog(folder, fixes, dialect=mavlink_2, key=None):
    sender, content = dialect.MAVLink(None, srcSystem=1, srcComponent=1), b""
    sender.signing.secret_key, sender.signing.sign_outgoing = key, bool(key)
    for fix in fixes.itertuples():
        place = np.rint(np.multiply((fix.lat, fix.lon, fix.alt, fix.relative_alt), (1e7, 1e7, 1e3, 1e3)))
        home = np.rint([1e7 * fix.home_lat, 1e7 * fix.home_lon, 1e3 * (fix.alt - fix.relative_alt)])
        for message in (
            sender.heartbeat_encode(2, 3, 0, 0, 4),
            sender.global_position_int_encode(int(1000 * fix.time), *map(int, place), 0, 0, 0, 0),
            sender.home_position_encode(*map(int, home), 0, 0, 0, [1, 0, 0, 0], 0, 0, 0),
        ):
            content += int(1.7e15 + 1e6 * fix.time).to_bytes(8) + message.pack(sender)
    (folder / "flight.tlog").write_bytes(content)
    return folder / "flight.tlog"


def ulog(folder, fixes, topic="vehicle_global_position"):
    def message(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    in_degrees = "double lat;double lon;float alt;"
    fields, layout, scales = {
        "vehicle_gps_position": ("int32_t lat;int32_t lon;int32_t alt;", "iii", (1e7, 1e7, 1e3)),
        "sensor_gps": ("double latitude_deg;double longitude_deg;double altitude_msl_m;", "ddd", 1),
    }.get(topic, (in_degrees, "ddf", 1))
    topics = {topic: fields, "home_position": in_degrees}
    content = b"ULog\x01\x12\x35\x01" + bytes(8) + message("B", bytes(40))
    content += b"".join(
        message("F", f"{name}:uint64_t timestamp;{each}".encode()) for name, each in topics.items()
    )
    content += b"".join(
        message("A", struct.pack("<BH", 0, n) + name.encode()) for n, name in enumerate(topics)
    )
    last_home = None
    for fix in fixes.itertuples():
        if (home := (fix.home_lat, fix.home_lon, round(fix.alt - fix.relative_alt, 3))) != last_home:
            content += message("D", struct.pack("<HQddf", 1, int(1e6 * fix.time), *(last_home := home)))
        place = np.multiply((fix.lat, fix.lon, fix.alt), scales)
        place = np.rint(place).astype(int) if layout == "iii" else place
        content += message("D", struct.pack(f"<HQ{layout}", 0, int(1e6 * fix.time), *place))
    (folder / "flight.ulg").write_bytes(content)
    return folder / "flight.ulg"


def text_log(folder, fixes, encoding="utf-8"):
    lines = [
        "FMT, 128, 89, FMT, BBnNZ, Type,Length,Name,Format,Columns",
        "FMT, 129, 24, ORGN, QBLLe, TimeUS,Type,Lat,Lng,Alt",
        "FMT, 130, 27, POS, QLLff, TimeUS,Lat,Lng,Alt,RelHomeAlt",
    ]
    for fix in fixes.itertuples():
        lines += [
            f"ORGN, {1e6 * fix.time:.0f}, 1, {fix.home_lat}, {fix.home_lon}, {fix.alt - fix.relative_alt}"
        ]
        lines += [f"POS, {1e6 * fix.time:.0f}, {fix.lat}, {fix.lon}, {fix.alt}, {fix.relative_alt}"]
    (folder / "flight.log").write_text("\r\n".join([*lines, "POS, 9"]), encoding=encoding, newline="")
    return folder / "flight.log"


def older_bin(folder, fixes):
    """As ArduCopter 3.2 wrote it: no POS, and the satellites' clock beside the autopilot's."""
    content = b""
    for about in (
        (128, 89, b"FMT", b"BBnNZ", b"Type,Length,Name,Format,Columns"),
        (130, 31, b"GPS", b"BIHBLLffI", b"Status,TimeMS,Week,NSats,Lat,Lng,RelAlt,Alt,T"),
    ):
        content += b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", *about)
    for fix in fixes.itertuples():
        place = round(1e7 * fix.lat), round(1e7 * fix.lon), fix.relative_alt, fix.alt
        at_ms = int(1000 * fix.time)
        content += b"\xa3\x95\x82" + struct.pack(
            "<BIHBiiffI", 3, at_ms + 400_000_000, 1850, 12, *place, at_ms
        )
    (folder / "flight.bin").write_bytes(content)
    return folder / "flight.bin"
