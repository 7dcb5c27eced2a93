"""A georeferenced flight as a mission for a ground station, or as GeoJSON."""

import json
import warnings
from itertools import groupby
from math import isclose
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from aisac.errors import AisacError, AisacWarning
from aisac.results import scenario_of
from aisac.scenario import Scenario

TYPICAL_TOP_SPEED_MPS = 20.0

# MAVLink's numbers for commands and frames.
_WAYPOINT, _TAKEOFF, _CHANGE_SPEED = 16, 22, 178
_GLOBAL, _NO_POSITION, _RELATIVE_TO_HOME = 0, 2, 3
_GROUND_SPEED, _SAME_THROTTLE = 1, -1
_GENERIC_FIRMWARE, _QUADROTOR = 0, 2


class _Item(NamedTuple):
    command: int
    frame: int
    params: tuple[float, ...]  # the last three are latitude, longitude and altitude


def as_waypoints(flight: xr.Dataset) -> str:
    """``QGC WPL 110``: tab-separated, with home in row 0."""
    items = _items(flight, _georeferenced(flight))
    rows = [_Item(_WAYPOINT, _GLOBAL, (0, 0, 0, 0, *items[0].params[4:6], 0)), *items]
    lines = [
        "\t".join(
            map(str, (index, int(index == 0), row.frame, row.command, *(f"{p:.8f}" for p in row.params), 1))
        )
        for index, row in enumerate(rows)
    ]
    return "\n".join(["QGC WPL 110", *lines, ""])


def as_plan(flight: xr.Dataset) -> str:
    """QGroundControl's ``.plan``, with each no-fly zone that has no hole as a fence."""
    scenario = _georeferenced(flight)
    items = _items(flight, scenario)
    speed = next((item.params[1] for item in items if item.command == _CHANGE_SPEED), 5.0)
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
    outlines = [_open_ring(scenario, zone[0]) for zone in scenario.no_fly if len(zone) == 1]
    fences = [{"version": 1, "inclusion": False, "polygon": outline} for outline in outlines]
    plan = {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "aisac",
        "mission": mission,
        "geoFence": {"version": 2, "circles": [], "polygons": fences},
        "rallyPoints": {"version": 2, "points": []},
    }
    return json.dumps(plan, indent=2)


def as_geojson(flight: xr.Dataset) -> str:
    """The path as a line, and a point for each slot. Heights, being above home, are properties."""
    scenario = _georeferenced(flight)
    places = np.column_stack([flight.longitude, flight.latitude]).round(8).tolist()
    about = {key: value for key, value in flight.attrs.items() if key != "scenario"} | {
        "altitude_m": scenario.altitude_m
    }
    features = [_feature("LineString", places * (2 if len(places) == 1 else 1), about)]
    columns = {
        name: flight[name].values.tolist() for name in ("slot", "psi", "throughput", "feasible", "speed")
    }
    for index, place in enumerate(places):
        slot = {name: column[index] for name, column in columns.items()}
        features.append(
            _feature(
                "Point",
                place,
                slot | {"time_s": slot["slot"] * scenario.slot_s, "altitude_m": scenario.altitude_m},
            )
        )
    return json.dumps({"type": "FeatureCollection", "features": features})


FORMATS = {".plan": as_plan, ".waypoints": as_waypoints, ".geojson": as_geojson}


def _georeferenced(flight: xr.Dataset) -> Scenario:
    if "speed" not in flight or flight["speed"].dims != ("slot",):
        raise AisacError("A mission is made from a flight, and this is none: plan one first.")
    if "latitude" not in flight:
        raise AisacError(
            "The flight is not georeferenced: give positions in latitude and longitude, or set "
            "area.origin = {lat = .., lon = ..}, and plan it again."
        )
    if (fastest := float(flight["speed"].max())) > TYPICAL_TOP_SPEED_MPS * (1 + 1e-9):
        warnings.warn(
            f"The flight's speed reaches {fastest:.0f} m/s, beyond the {TYPICAL_TOP_SPEED_MPS:.0f} m/s of a "
            "typical multirotor: set flight.max_speed_mps.",
            AisacWarning,
            stacklevel=1,
        )
    return scenario_of(flight)


def _items(flight: xr.Dataset, scenario: Scenario) -> list[_Item]:
    """Take off, then a waypoint for each stay. A change of speed before a leg makes it last one slot."""
    places = np.column_stack([flight.latitude, flight.longitude]).round(8).tolist()
    items = [_Item(_TAKEOFF, _RELATIVE_TO_HOME, (0, 0, 0, 0, *places[0], scenario.altitude_m))]
    speed = 0.0
    for place, stay in groupby(
        zip(places, flight["speed"].values.tolist(), strict=True), key=lambda slot: slot[0]
    ):
        *hovering, onward = (leaving for _, leaving in stay)
        hold_s = len(hovering) * scenario.slot_s
        items.append(_Item(_WAYPOINT, _RELATIVE_TO_HOME, (hold_s, 0, 0, 0, *place, scenario.altitude_m)))
        if onward and not isclose(onward, speed):
            speed = onward
            items.append(
                _Item(_CHANGE_SPEED, _NO_POSITION, (_GROUND_SPEED, speed, _SAME_THROTTLE, 0, 0, 0, 0))
            )
    return items


def _simple_item(number: int, item: _Item) -> dict[str, Any]:
    entry = {"type": "SimpleItem", "doJumpId": number, "autoContinue": True, **item._asdict()}
    if item.frame == _RELATIVE_TO_HOME:
        entry |= {"Altitude": item.params[6], "AltitudeMode": 1, "AMSLAltAboveTerrain": None}
    return entry


def _open_ring(scenario: Scenario, ring: tuple[tuple[float, float], ...]) -> list[list[float]]:
    from aisac.scenario.geography import to_lat_lon

    assert scenario.origin is not None
    corners: list[list[float]] = (
        to_lat_lon(scenario.origin, np.array(list(dict.fromkeys(ring)))).round(8).tolist()
    )
    return corners


def _feature(kind: str, coordinates: Any, properties: dict[str, Any]) -> dict[str, Any]:
    return {
        "type": "Feature",
        "geometry": {"type": kind, "coordinates": coordinates},
        "properties": properties,
    }
