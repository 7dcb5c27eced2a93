"""A point mass that flies an exported mission, knowing nothing of the plan."""

from types import SimpleNamespace

import numpy as np
from pyproj import Geod

from aisac.physics.energy import propulsion_power

WAYPOINT, CHANGE_SPEED = 16, 178


def legs_of(items):
    """Each waypoint among (command, parameters), in metres from the take-off, with the speed to get there."""
    (_, (*_, home_lat, home_lon, _)), *onward = items
    speed, legs = None, []
    for command, (hold, second, _, _, lat, lon, _) in onward:
        if command == CHANGE_SPEED:
            speed = second
        elif command == WAYPOINT:
            bearing, _, far = Geod(ellps="WGS84").inv(home_lon, home_lat, lon, lat)
            goal = far * np.array([np.sin(np.radians(bearing)), np.cos(np.radians(bearing))])
            legs.append(SimpleNamespace(goal=goal, hold=hold, speed=speed, radius=second))
    return legs


def fly(items, accel, *, heeds_radius=True, step_s=0.05):
    """Steer for each waypoint, and stop for holds and at the last. The climb is left out.

    Elsewhere the mass turns on entering the waypoint's acceptance radius, by default 2 m, having slowed
    down as much as a turn within that radius needs.
    """
    legs, place, velocity, trace = legs_of(items), np.zeros(2), np.zeros(2), []

    def advance(wanted):
        change = wanted - velocity
        velocity[:] += change * min(1, accel * step_s / max(np.hypot(*change), 1e-12))
        place[:] += velocity * step_s
        trace.append([*place, np.hypot(*velocity)])

    before = np.zeros(2)
    for leg, after in zip(legs, [*legs[1:], None], strict=True):
        into, passing, radius = unit(leg.goal - before), 0.0, 0.2
        if leg.speed and after and not leg.hold:
            radius = (heeds_radius and leg.radius) or 2.0
            change = np.hypot(*(after.speed * unit(after.goal - leg.goal) - leg.speed * into))
            passing = leg.speed * min(1, np.sqrt(2 * accel * radius / max(leg.speed * change, 1e-12)))
        while (far := np.hypot(*(leg.goal - place)) - radius) > 0:
            advance(unit(leg.goal - place) * min(leg.speed, np.sqrt(passing**2 + 1.9 * accel * far)))
        for _ in range(round(leg.hold / step_s)):
            advance(np.zeros(2))
        before = leg.goal
    trace = np.array(trace)
    energy_j = propulsion_power(trace[:, 2]).sum() * step_s
    return SimpleNamespace(seconds=len(trace) * step_s, energy_j=energy_j, points=trace[:, :2])


def unit(vector):
    return vector / max(np.hypot(*vector), 1e-12)
