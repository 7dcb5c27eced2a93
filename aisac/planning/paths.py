"""Anybody's path in metres, on or off the grid: whether it keeps the flight limits, and what it takes.

A checked path is (slots, 6): x, y, the height above the ground, yaw, pitch and roll. A fleet's is
(slots, uavs, 6).
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations
from typing import Any

import numpy as np

from aisac.base.arrays import BoolArray, FloatArray
from aisac.base.errors import AisacError
from aisac.base.values import nesting, shown
from aisac.physics.channel.geometry import poses
from aisac.physics.energy import Airframe
from aisac.scenario import Scenario
from aisac.scenario.fleet import closest_approach
from aisac.scenario.keep_out import Barriers

_SLACK = 1 + 1e-6  # an optimiser's path meets its limits to about this


def speed_and_power(scenario: Scenario, path: FloatArray) -> tuple[FloatArray, FloatArray]:
    """m/s over the ground and watts on the leg that leaves each slot. The last slot hovers."""
    speed = np.append(np.hypot(*np.diff(path[:, :2], axis=0).T), 0.0) / scenario.slot_s
    airframe = Airframe.of(scenario)
    return speed, airframe.power(speed) + airframe.weight_n * _climb_mps(scenario, path).clip(0)


def _climb_mps(scenario: Scenario, path: FloatArray) -> FloatArray:
    return np.append(np.diff(Barriers.of(scenario).elevations(path)), 0.0) / scenario.slot_s


def check_path(scenario: Scenario, given: Any) -> FloatArray:
    """The path, if it can be flown. It may start and end anywhere in the area."""
    if scenario.uavs > 1:
        return _checked_fleet(scenario, given)
    path = as_path(scenario, given)
    for fault in broken_limits(scenario, path):
        raise AisacError(fault)
    return path


def _checked_fleet(scenario: Scenario, given: Any) -> FloatArray:
    alone, paths = scenario.model_copy(update={"uavs": 1}), []
    for uav, path in enumerate(paths_by_uav(scenario, given)):
        try:
            paths.append(check_path(alone, path))
        except AisacError as error:
            raise AisacError(f"UAV {uav}: {error}") from None
    places = [np.column_stack([path[:, :2], Barriers.of(scenario).elevations(path)]) for path in paths]
    for first, second in combinations(range(scenario.uavs), 2):
        offsets = places[first] - places[second]
        gaps = closest_approach(offsets, np.vstack([offsets[1:], offsets[-1:]]))
        for slot in _first(gaps * _SLACK < scenario.separation_m):
            raise AisacError(
                f"UAVs {first} and {second} come within {gaps[slot]:.4g} m of each other on their legs from "
                f"slot {slot}, at {_place(places[first][slot])} and {_place(places[second][slot])}, below "
                f"fleet.separation_m = {shown(scenario.separation_m)}."
            )
    return np.stack(paths, axis=1)


def paths_by_uav(scenario: Scenario, given: Any) -> list[Any]:
    """From a list of paths, a flight, or an array along UAVs and slots in either order.

    With as many slots as UAVs, a list has the UAVs first, and an array the slots, as a flight has.
    """
    uavs, slots = scenario.uavs, scenario.slots
    if "uav" in getattr(given, "dims", ()) and given.sizes["uav"] == uavs:
        return [given.isel(uav=uav) for uav in range(uavs)]
    if isinstance(given, list | tuple) and len(given) == uavs and nesting(given) != 2:
        return list(given)
    with suppress(TypeError, ValueError):
        if (points := np.asarray(given, dtype=float)).ndim == 3 and uavs in points.shape[:2]:
            is_by_slot = points.shape[:2] == (slots, uavs) or len(points) != uavs
            return list(points.swapaxes(0, 1) if is_by_slot else points)
    raise AisacError(
        f"A fleet needs a path for each of its {uavs} UAVs (fleet.uavs): give a list of {uavs} paths, or an "
        f"array of shape ({slots}, {uavs}, 2 or 3)."
    )


def as_path(scenario: Scenario, given: Any) -> FloatArray:
    """From rows of numbers, or from the columns x, y and perhaps z of a table."""
    expected = (
        f"A path is one [x, y] or [x, y, z] in metres for each of the {scenario.slots} slots (flight.slots)"
    )
    has_columns = hasattr(given, "keys") and "x" in given and "y" in given
    try:
        points = (
            np.column_stack([given[key] for key in "xyz" if key in given])
            if has_columns
            else np.asarray(given)
        )
        if points.dtype.kind not in "iufO":
            raise TypeError
        points = points.astype(float)
    except (TypeError, ValueError):
        raise AisacError(f"{expected}, but this one is not a table of numbers.") from None
    if points.shape not in ((scenario.slots, 2), (scenario.slots, 3)):
        raise AisacError(f"{expected}, but this one has the shape {points.shape}.")
    for slot in _first(~np.isfinite(points).all(axis=1)):
        raise AisacError(f"{expected}, but slot {slot} of this one is not finite.")
    for slot in _first((points[:, 2:] <= 0).any(axis=1)):
        raise AisacError(
            f"{expected}, but its height above the ground is {points[slot, 2]:g} in slot {slot}."
        )
    return poses(points[:, :2], points[:, 2] if points.shape[1] > 2 else scenario.altitude_m)


def broken_limits(scenario: Scenario, path: FloatArray) -> Iterator[str]:
    """A sentence for each limit that the path breaks, naming where it first does."""
    size = np.array([scenario.width_m, scenario.height_m])
    for slot in _first((abs(path[:, :2] - size / 2) > size / 2 * _SLACK).any(axis=1)):
        yield (
            f"The path is at {_place(path[slot])} in slot {slot}, outside the area, which runs from "
            f"0 to {shown(scenario.width_m)} m east and 0 to {shown(scenario.height_m)} m north."
        )
    for faults in (_too_fast, _too_steep, _blocked, _too_abrupt):
        for slot, cause in faults(scenario, path):
            here, *there = (f"slot {slot + n} at {_place(at)}" for n, at in enumerate(path[slot : slot + 2]))
            yield (
                f"The path's leg from {here} to {there[0]} {cause}."
                if there
                else f"The path's {here} {cause}."
            )
    energy_kj = speed_and_power(scenario, path)[1].sum() * scenario.slot_s / 1000
    if scenario.battery_kj and energy_kj > scenario.battery_kj * _SLACK:
        yield f"The path takes {energy_kj:.7g} kJ, above {_limit(scenario, 'battery_kj')}."


Faults = Iterator[tuple[int, str]]  # the slot that a leg leaves, and what is wrong with it


def _too_fast(scenario: Scenario, path: FloatArray) -> Faults:
    if scenario.max_speed_mps is not None:
        speed, _ = speed_and_power(scenario, path)
        for slot in _first(speed > scenario.max_speed_mps * _SLACK):
            yield slot, f"needs {speed[slot]:.7g} m/s, above {_limit(scenario, 'max_speed_mps')}"
        return
    cell = np.array(scenario.grid.spacing)
    for slot in _first((abs(np.diff(path[:, :2], axis=0)) > cell * _SLACK).any(axis=1)):
        cause = f"goes further than one cell of {cell[0]:.4g} m by {cell[1]:.4g} m"
        yield slot, f"{cause}: set flight.max_speed_mps to allow longer legs"


def _too_steep(scenario: Scenario, path: FloatArray) -> Faults:
    climb = _climb_mps(scenario, path)
    for slot in _first(abs(climb) > (scenario.max_climb_mps or np.inf) * _SLACK):
        way = "climbs" if climb[slot] > 0 else "descends"
        yield slot, f"{way} at {abs(climb[slot]):.7g} m/s, above {_limit(scenario, 'max_climb_mps')}"


def _blocked(scenario: Scenario, path: FloatArray) -> Faults:
    barriers = Barriers.of(scenario, scenario.clearance_m / _SLACK)
    starts, ends = (path[:-1, :3], path[1:, :3]) if len(path) > 1 else (path[:, :3], path[:, :3])
    for slot in _first(barriers.blocks(starts, ends)):
        yield slot, barriers.cause(starts[slot], ends[slot])


def _too_abrupt(scenario: Scenario, path: FloatArray) -> Faults:
    at_rest, last = np.pad(path[:, :2], ((1, 1), (0, 0)), mode="edge"), len(path) - 1
    needed = np.hypot(*np.diff(at_rest, n=2, axis=0).T) / scenario.slot_s**2
    for slot in _first(needed > (scenario.max_accel_mps2 or np.inf) * _SLACK):
        why = {0: "to start from rest", last: "to end at rest"}.get(slot, "after the leg before")
        limit = _limit(scenario, "max_accel_mps2")
        yield min(slot, last - 1), f"needs {needed[slot]:.7g} m/s² {why}, above {limit}"


def _first(is_faulty: BoolArray | np.bool) -> list[int]:
    return np.flatnonzero(is_faulty)[:1].tolist()


def _limit(scenario: Scenario, key: str) -> str:
    return f"flight.{key} = {shown(getattr(scenario, key))}"


def _place(point: FloatArray) -> str:
    return f"({point[0]:.6g}, {point[1]:.6g})"
