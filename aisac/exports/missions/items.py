"""An itinerary as MAVLink mission items."""

from math import isclose
from typing import NamedTuple

import numpy as np

from aisac.base.arrays import FloatArray
from aisac.exports.missions.itinerary import Itinerary
from aisac.exports.missions.timing import Stop
from aisac.scenario import Scenario

# MAVLink's numbers for commands and frames.
WAYPOINT, _RETURN, _LAND, _TAKEOFF, _TURN, CHANGE_SPEED = 16, 20, 21, 22, 115, 178
GLOBAL, _NO_POSITION, RELATIVE_TO_HOME = 0, 2, 3
_GROUND_SPEED, _SAME_THROTTLE, _NORTH = 1, -1, 0
_LONGEST_HOLD_S = 65_535  # ArduPilot keeps it in 16 bits


class Item(NamedTuple):
    command: int
    frame: int
    params: tuple[float, ...]  # with a position, the last four are heading, latitude, longitude and altitude


TURN_NORTH = Item(_TURN, _NO_POSITION, (_NORTH, 0, 0, 0, 0, 0, 0))


def items_of(itinerary: Itinerary, stops: list[Stop], finish: str) -> list[Item]:
    """Take off, then a waypoint for each stop, after any change of speed."""
    points = np.array([itinerary.home, *(stop.place for stop in stops)])
    altitudes = np.round(points[:, 2] - itinerary.home_ground, 2).tolist()
    home, *places = (
        [*at, up] for at, up in zip(degrees(itinerary.scenario, points[:, :2]), altitudes, strict=True)
    )
    items, speed = [_placed(_TAKEOFF, home)], 0.0
    for stop, place in zip(stops, places, strict=True):
        if stop.speed and not isclose(stop.speed, speed):
            speed = stop.speed
            items.append(Item(CHANGE_SPEED, _NO_POSITION, (_GROUND_SPEED, speed, _SAME_THROTTLE, 0, 0, 0, 0)))
        for held in range(0, max(stop.hold_s, 1), _LONGEST_HOLD_S):
            items.append(_placed(WAYPOINT, place, min(stop.hold_s - held, _LONGEST_HOLD_S)))
    if finish == "land":
        ground = itinerary.heights.home(points[-1]).ground_m - itinerary.home_ground
        items.append(_placed(_LAND, [*places[-1][:2], round(ground, 2)]))
    elif finish == "return":
        items.append(Item(_RETURN, _NO_POSITION, (0,) * 7))
    return items


def degrees(scenario: Scenario, points: FloatArray) -> list[list[float]]:
    """[latitude, longitude] of points in local metres, to about a millimetre."""
    from aisac.scenario.geography import to_lat_lon

    assert scenario.origin is not None
    found: list[list[float]] = np.round(to_lat_lon(scenario.origin, points), 8).tolist()
    return found


def _placed(command: int, place: list[float], hold_s: int = 0) -> Item:
    """Without a radius of its own, which ArduCopter ignores. A smaller one throws PX4 off its course."""
    return Item(command, RELATIVE_TO_HOME, (hold_s, 0, 0, _NORTH, *place))
