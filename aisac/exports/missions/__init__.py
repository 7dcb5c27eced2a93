"""A georeferenced flight as a mission for a ground station, or as GeoJSON."""

from aisac.exports.missions.files import FORMATS, MISSIONS, OF_ONE_UAV, durations
from aisac.exports.missions.itinerary import FINISHES

__all__ = ["FINISHES", "FORMATS", "MISSIONS", "OF_ONE_UAV", "durations"]
