"""A point mass that flies an exported mission, knowing nothing of the plan."""

from types import SimpleNamespace

import numpy as np
from pyproj import Geod

from aisac.physics.energy import propulsion_power

WAYPOINT, CHANGE_SPEED = 16, 178


def legs_of(items):
    """(metres from the take-off, hold, speed to get there) of each waypoint among (command, parameters)."""
    (_, (*_, home_lat, home_lon, _)), *onward = items
    speed, legs = None, []
    for command, (hold, new_speed, _, _, lat, lon, _) in onward:
        if command == CHANGE_SPEED:
            speed = new_speed
        elif command == WAYPOINT:
            bearing, _, far = Geod(ellps="WGS84").inv(home_lon, home_lat, lon, lat)
            legs.append(
                (far * np.array([np.sin(np.radians(bearing)), np.cos(np.radians(bearing))]), hold, speed)
            )
    return legs


def fly(items, accel, *, cuts_corners=True, step_s=0.02):
    """Steer for each waypoint, and stop for holds and at the last. The climb is left out.

    With ``cuts_corners`` a turn starts as far ahead of its waypoint as it needs. Without, the mass comes
    within 2 m of the waypoint, at its speed times the cosine of the turn: it stops for any sharp one.
    """
    legs, place, velocity, trace = legs_of(items), np.zeros(2), np.zeros(2), []

    def advance(wanted):
        change = wanted - velocity
        velocity[:] += change * min(1, accel * step_s / max(np.hypot(*change), 1e-12))
        place[:] += velocity * step_s
        trace.append([*place, np.hypot(*velocity)])

    before = np.zeros(2)
    for (goal, hold, speed), after in zip(legs, [*legs[1:], None], strict=True):
        passing, radius, stops = 0.0, 0.1, bool(hold) or after is None
        if speed and not stops:
            into, out = unit(goal - before), unit(after[0] - goal)
            passing, radius = min(speed, after[2]) * max(0, into @ out), 2.0
            if cuts_corners:
                turn_s = np.hypot(*(after[2] * out - speed * into)) / accel
                passing, radius = speed, max(speed * turn_s / 2, 2.0)
        while (far := np.hypot(*(goal - place))) > radius or (stops and np.hypot(*velocity) > 0.5):
            advance(unit(goal - place) * min(speed, np.sqrt(passing**2 + 1.9 * accel * far)))
        for _ in range(round(hold / step_s)):
            advance(np.zeros(2))
        before = goal
    trace = np.array(trace)
    energy_j = propulsion_power(trace[:, 2]).sum() * step_s
    return SimpleNamespace(seconds=len(trace) * step_s, energy_j=energy_j, points=trace[:, :2])


def unit(vector):
    return vector / max(np.hypot(*vector), 1e-12)
