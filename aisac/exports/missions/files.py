"""The text of missions, of their parameters, and of GeoJSON."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from aisac.base.arrays import FloatArray
from aisac.base.errors import AisacError
from aisac.exports.missions import cautions, fences, parameters
from aisac.exports.missions.autopilots import ArduCopter, Autopilot, Px4
from aisac.exports.missions.items import (
    CHANGE_SPEED,
    GLOBAL,
    RELATIVE_TO_HOME,
    TURN_NORTH,
    WAYPOINT,
    Item,
    degrees,
    items_of,
)
from aisac.exports.missions.itinerary import Itinerary
from aisac.physics.antennas import AntennaArray
from aisac.results.flight import Flight, is_flight

_GENERIC_FIRMWARE, _QUADROTOR = 0, 2
# Whom the mission that goes with a file is timed for.
_AUTOPILOTS: dict[str, tuple[Autopilot, ...]] = {
    **dict.fromkeys((".waypoints", ".param"), (ArduCopter(),)),
    **dict.fromkeys((".plan", ".params"), (ArduCopter(), Px4())),
}
OF_ONE_UAV = tuple(_AUTOPILOTS)


def as_waypoints(result: xr.Dataset, finish: str = "hover") -> str:
    """``QGC WPL 110``: tab-separated, with home in row 0."""
    flight = _georeferenced(result)
    scenario = flight.scenario
    (take_off, *onward), _ = _items(flight, ".waypoints", finish)
    # This is ArduPilot's format. PX4 refuses the command, so a .plan, which either may get, goes without.
    turn = [TURN_NORTH] if AntennaArray.of(scenario).has_heading else []
    rows = [Item(WAYPOINT, GLOBAL, (0, 0, 0, 0, *take_off.params[4:6], 0)), take_off, *turn, *onward]
    cautions.of_heading(scenario, turns_north=True)
    cautions.of_size(len(rows))
    lines = [
        "\t".join(
            map(str, (index, int(index == 0), row.frame, row.command, *(f"{p:.8f}" for p in row.params), 1))
        )
        for index, row in enumerate(rows)
    ]
    return "\n".join(["QGC WPL 110", *lines, ""])


def as_plan(result: xr.Dataset, finish: str = "hover") -> str:
    """QGroundControl's ``.plan``, with the no-fly zones as fences. They do not include the clearance."""
    flight = _georeferenced(result)
    scenario = flight.scenario
    items, corners = _items(flight, ".plan", finish)
    zones, crossed = fences.fenced(scenario, corners)
    if crossed:
        cautions.warn(
            f"The mission passes over or under {crossed} of the no-fly zones. A fence has no heights, "
            "so they get none."
        )
    outlines = [degrees(scenario, outline) for outline in fences.outlines(zones)]
    cautions.of_heading(scenario, turns_north=False)
    cautions.of_size(len(items), sum(map(len, outlines)))
    speed = next((item.params[1] for item in items if item.command == CHANGE_SPEED), 5.0)
    mission = {
        "version": 2,
        "firmwareType": _GENERIC_FIRMWARE,
        "vehicleType": _QUADROTOR,
        "cruiseSpeed": speed,
        "hoverSpeed": speed,
        "globalPlanAltitudeMode": 1,
        "plannedHomePosition": [*items[0].params[4:6], 0],
        "items": [_simple_item(number, item) for number, item in enumerate(items, start=1)],
    }
    polygons = [{"version": 1, "inclusion": False, "polygon": outline} for outline in outlines]
    plan = {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "aisac",
        "mission": mission,
        "geoFence": {"version": 2, "circles": [], "polygons": polygons},
        "rallyPoints": {"version": 2, "points": []},
    }
    return json.dumps(plan, indent=2)


def as_geojson(result: xr.Dataset) -> str:
    """Each UAV's path as a line, and a point for each slot. Heights above the ground are properties."""
    features = []
    for own in _by_uav(result):
        named = {"uav": int(own["uav"])} if "uav" in own.coords else {}
        features += [each | {"properties": each["properties"] | named} for each in _features(own)]
    return json.dumps({"type": "FeatureCollection", "features": features})


def _by_uav(result: xr.Dataset) -> list[xr.Dataset]:
    return [result.sel(uav=uav) for uav in result["uav"].values] if "uav" in result.dims else [result]


def _features(result: xr.Dataset) -> list[dict[str, Any]]:
    flight = _georeferenced(result, is_mission=False)
    scenario = flight.scenario
    places = np.column_stack([flight.by_slot("longitude"), flight.by_slot("latitude")]).round(8).tolist()
    about = {key: value for key, value in result.attrs.items() if key != "scenario" and not _is_nan(value)}
    about["altitude_m"] = scenario.altitude_m
    heights = flight.positions[:, 2].tolist()
    features = [_feature("LineString", places * (2 if len(places) == 1 else 1), about)]
    columns = {
        name: flight.by_slot(name).tolist() for name in ("slot", "psi", "throughput", "feasible", "speed")
    }
    for index, place in enumerate(places):
        slot = {name: column[index] for name, column in columns.items()}
        features.append(
            _feature(
                "Point",
                place,
                slot | {"time_s": slot["slot"] * scenario.slot_s, "altitude_m": heights[index]},
            )
        )
    return features


MISSIONS: dict[str, Callable[[xr.Dataset, str], str]] = {".plan": as_plan, ".waypoints": as_waypoints}
FORMATS: dict[str, Callable[..., str]] = {
    **MISSIONS,
    ".param": lambda result: parameters.for_arducopter(Itinerary(_flyable(result))),
    ".params": lambda result: parameters.for_px4(Itinerary(_flyable(result))),
    ".geojson": as_geojson,
}


def durations(result: xr.Dataset, suffix: str) -> list[str]:
    """How long the slots of the mission that goes with a file will take, in words."""
    lines = []
    for own in _by_uav(result):
        itinerary, title = Itinerary(_flyable(own)), f"UAV {int(own['uav'])}: " if "uav" in own.coords else ""
        stops = itinerary.in_the_slots(_AUTOPILOTS[suffix])
        lines += [
            title + itinerary.duration(stops, autopilot).in_words() for autopilot in _AUTOPILOTS[suffix]
        ]
    return lines


def _flyable(result: xr.Dataset) -> Flight:
    if not is_flight(result) or "slot" not in result.dims:
        raise AisacError("A mission is made from a flight, and this is none: plan one first.")
    flight = Flight(result)
    if flight.scenario.uavs > 1:
        if "uav" not in result.coords:
            raise AisacError("This selection no longer says which uav it is for: select without drop=True.")
        flight = flight.of_uav(int(result["uav"]))
    if (np.diff(flight.slots) > 1).any():
        raise AisacError("This selection skips a slot, and no leg across the gap was checked: keep them all.")
    return flight


def _georeferenced(result: xr.Dataset, *, is_mission: bool = True) -> Flight:
    flight = _flyable(result)
    if "latitude" not in result:
        raise AisacError(
            "The flight is not georeferenced: give positions in latitude and longitude, or set "
            "area.origin = {lat = .., lon = ..}, and plan it again."
        )
    cautions.of_speed(float(flight.by_slot("speed").max()), is_mission=is_mission)
    return flight


def _items(flight: Flight, suffix: str, finish: str) -> tuple[list[Item], FloatArray]:
    """With the corners of all that is flown."""
    itinerary = Itinerary(flight)
    cautions.check_slots(flight.scenario, itinerary.places, flight.slots)
    timed = itinerary.in_the_slots(_AUTOPILOTS[suffix])
    stops, home = itinerary.whole(timed, finish, is_for_px4=suffix == ".plan"), itinerary.home
    corners = np.array([home, *(stop.place for stop in stops), *[home] * (finish == "return")])
    if "uav" in flight.dataset.coords:
        cautions.of_separation(flight.scenario)
    cautions.of_clearance(flight.scenario, itinerary.places, corners)
    cautions.of_unknown_heights(flight.scenario, corners)
    cautions.of_the_way_up(flight.scenario, home, "start")
    if finish == "land":
        cautions.of_the_way_up(flight.scenario, corners[-1], "end")
    if flight.scenario.max_accel_mps2:
        cautions.of_lateness([itinerary.duration(timed, autopilot) for autopilot in _AUTOPILOTS[suffix]])
    return items_of(itinerary, stops, finish), corners


def _is_nan(value: Any) -> bool:
    """JSON has no word for it."""
    return isinstance(value, float) and np.isnan(value)


def _simple_item(number: int, item: Item) -> dict[str, Any]:
    entry = {"type": "SimpleItem", "doJumpId": number, "autoContinue": True, **item._asdict()}
    if item.frame == RELATIVE_TO_HOME:
        entry |= {"Altitude": item.params[6], "AltitudeMode": 1, "AMSLAltAboveTerrain": None}
    return entry


def _feature(kind: str, coordinates: Any, properties: dict[str, Any]) -> dict[str, Any]:
    return {
        "type": "Feature",
        "geometry": {"type": kind, "coordinates": coordinates},
        "properties": properties,
    }
