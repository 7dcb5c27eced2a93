"""Between a file's coordinates and the area's metres."""

from dataclasses import dataclass

import numpy as np

from aisac.base.arrays import FloatArray
from aisac.base.errors import AisacError
from aisac.readers.input_file import Advice, InputFile
from aisac.readers.records import LOCAL, WGS84
from aisac.scenario import kinds
from aisac.scenario.geography import lat_lon_of, to_lat_lon, to_metres
from aisac.scenario.surface.extent import Box
from aisac.scenario.tracks import Point


@dataclass
class Placing:
    """``site`` is the ``area`` with its users and targets.

    A scenario without an ``origin`` gets one from the first file that is on the map.
    """

    area: Box
    site: Box
    origin: Point | None

    def in_metres(self, file: InputFile, crs: str, places: FloatArray) -> FloatArray:
        if crs.lower() == LOCAL:
            return places
        degrees = _degrees(file, crs, places)
        if self.origin is None:
            self.origin = self._origin_around(degrees)
            file.warn(
                "is on the map and the scenario is not, so the area is put at its middle: "
                f"{_as_setting(self.origin)} under [area] says the same, and another origin moves it"
            )
        return to_metres(self.origin, degrees)

    def in_crs(self, crs: str, places: FloatArray) -> FloatArray:
        if crs.lower() == LOCAL:
            return places
        from pyproj import Transformer

        assert self.origin
        lat, lon = to_lat_lon(self.origin, places.reshape(-1, 2)).T
        east, north = Transformer.from_crs(WGS84, crs, always_xy=True).transform(lon, lat)
        return np.column_stack([east, north]).reshape(places.shape)

    def elsewhere(self, file: InputFile, crs: str, places: FloatArray, metres: float) -> AisacError:
        """The refusal of a file whose ``places`` are so far from the site."""
        far = f"{metres / 1000:,.0f} km" if metres > 9500 else f"{metres:,.0f} m"
        cause = f"is not where the site is, but {far} from it"
        if crs.lower() == LOCAL:
            advice = Advice("or whichever its coordinates are in", crs="EPSG:32632")
            return file.mistake(f"{cause}, taking its coordinates for local metres", advice)
        return file.mistake(
            f"{cause}. Check its crs and the order of latitude and longitude: an area at its middle would "
            f"have {_as_setting(self._origin_around(_degrees(file, crs, places)))}"
        )

    def _origin_around(self, degrees: FloatArray) -> Point:
        lat, lon = degrees.T
        if np.ptp(lon) > 180:  # across the date line
            lon = lon % 360
        lat, lon = float(np.median(lat)), float(np.median(lon))
        to_corner = -np.array([[self.area.east, self.area.north]]) / 2
        return kinds.lat_lon(to_lat_lon((lat, lon), to_corner)[0].round(6))


def _degrees(file: InputFile, crs: str, places: FloatArray) -> FloatArray:
    return lat_lon_of(file, crs, places, lambda _, cause: file.mistake(cause))


def _as_setting(origin: Point) -> str:
    return f"origin = {{lat = {origin[0]}, lon = {origin[1]}}}"
