"""Between latitude and longitude and local metres: an azimuthal equidistant projection on WGS 84."""

import numpy as np
from pyproj import CRS, Geod, Transformer
from pyproj.exceptions import ProjError

from aisac.arrays import FloatArray
from aisac.errors import AisacError
from aisac.readers.records import WGS84, Records
from aisac.scenario.kinds import Point

_EARTH = Geod(ellps="WGS84")


def to_metres(origin: Point, lat_lon: FloatArray) -> FloatArray:
    """Metres east and north of ``origin``, to the millimetre so that keys hold across library versions."""
    lat, lon = np.full((len(lat_lon), 2), origin).T.tolist()
    bearing, _, distance = _EARTH.inv(lon, lat, lat_lon[:, 1].tolist(), lat_lon[:, 0].tolist())
    angle = np.radians(bearing)
    return np.asarray((np.column_stack([np.sin(angle), np.cos(angle)]) * np.c_[distance]).round(3))


def to_lat_lon(origin: Point, points: FloatArray) -> FloatArray:
    lat, lon = np.full((len(points), 2), origin).T.tolist()
    lon, lat, _ = _EARTH.fwd(
        lon, lat, np.degrees(np.arctan2(*points.T)).tolist(), np.hypot(*points.T).tolist()
    )
    return np.column_stack([lat, lon])


def lat_lon_of(found: Records) -> FloatArray:
    """A file's places in WGS 84, shape (places, 2)."""
    east, north = [row.east for row in found.rows], [row.north for row in found.rows]
    if found.crs != WGS84:
        try:
            east, north = Transformer.from_crs(CRS(found.crs), WGS84, always_xy=True).transform(east, north)
        except ProjError:
            cause = (
                f'crs {found.crs!r} is unknown: give a code such as "EPSG:32755", or "local" for plain metres'
            )
            raise AisacError(f"{found.path}: {cause}.") from None
    for row, lat, lon in zip(found.rows, north, east, strict=True):
        if not abs(lat) <= 90:
            raise found.mistake(
                row, f"latitude {lat:.10g} is beyond ±90: are latitude and longitude swapped?"
            )
        if not abs(lon) <= 180:
            raise found.mistake(row, f"longitude {lon:.10g} is beyond ±180")
    return np.column_stack([north, east])
