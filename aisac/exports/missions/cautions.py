"""What to know before flying a mission: where it goes beyond the defaults and sizes of common autopilots."""

import warnings
from collections.abc import Mapping

import numpy as np

from aisac.base.arrays import FloatArray, IntArray
from aisac.base.errors import AisacError, AisacWarning
from aisac.exports.missions.fences import first_blocked, zone_distances
from aisac.exports.missions.timing import Duration
from aisac.physics.antennas import AntennaArray
from aisac.readers.input_file import counted
from aisac.scenario import Scenario
from aisac.scenario.heights import Heights

LEAST_CLEARANCE_M = 5.0
TYPICAL_TOP_SPEED_MPS = 20.0
_PX4_TOP_SPEED_MPS = 12.0
_MOST_ITEMS = 500  # PX4's default. ArduPilot holds about 700
_MOST_FENCE_CORNERS = 64  # PX4's. ArduPilot holds about 70
_SLACK = 1 + 1e-6  # as for a given path


def warn(message: str) -> None:
    warnings.warn(message, AisacWarning, stacklevel=1)


def of_speed(fastest: float, *, is_mission: bool) -> None:
    limits = []
    if fastest > TYPICAL_TOP_SPEED_MPS * _SLACK:
        limits.append(f"the {TYPICAL_TOP_SPEED_MPS:.0f} m/s of a typical multirotor")
    if is_mission and fastest > _PX4_TOP_SPEED_MPS * _SLACK:
        limits.append(f"PX4's default limit of {_PX4_TOP_SPEED_MPS:.0f} m/s (MPC_XY_VEL_MAX)")
    if limits:
        speed = f"{fastest:.{0 if fastest > 99 else 1}f} m/s"
        warn(f"The flight's speed reaches {speed}, beyond {' and '.join(limits)}: set flight.max_speed_mps.")


def of_separation(scenario: Scenario) -> None:
    warn(
        f"The UAVs keep fleet.separation_m = {scenario.separation_m:g} only while they fly their slots in "
        "step. Start the missions together, allow for their lateness, and check the ways to the first slot "
        "and from the last yourself."
    )


def check_slots(scenario: Scenario, places: FloatArray, slots: IntArray) -> None:
    """Refuse a flight that runs into something. It may be a log's, or have been planned by looser rules."""
    if blocked := first_blocked(scenario, places, 0.0):
        raise AisacError(
            f"No mission is made, since the leg from slot {slots[blocked[0]]} {blocked[1]}: plan it again."
        )


def of_clearance(scenario: Scenario, places: FloatArray, corners: FloatArray) -> None:
    """``places`` are the slots'. ``corners`` add the legs outside the slots, which no planner has seen."""
    clearance_m = scenario.clearance_m / _SLACK
    if clearance_m and (blocked := first_blocked(scenario, places, clearance_m)):
        warn(f"A leg of the flight {blocked[1]}: plan it again.")
    elif clearance_m and (blocked := first_blocked(scenario, corners, clearance_m)):
        warn(
            f"The mission {blocked[1]}, between the flight and its take-off or landing: move flight.start or "
            "flight.end."
        )
    elif scenario.clearance_m < LEAST_CLEARANCE_M:
        starts, ends, least_m = corners[:-1], corners[1:], LEAST_CLEARANCE_M / _SLACK
        advice = f"set flight.clearance_m to {LEAST_CLEARANCE_M:g} or more"
        if (nearest := zone_distances(scenario, starts, ends).min()) < least_m:
            warn(
                f"The mission passes {nearest:.3g} m from a no-fly zone, and an autopilot keeps a margin "
                f"of its own (ArduPilot's FENCE_MARGIN is 2 m): {advice}."
            )
        if (surface := scenario.surface) and (is_near := surface.blocks(starts, ends, least_m)).any():
            obstacle = surface.blocker(starts[is_near][0], ends[is_near][0], least_m)
            warn(
                f"The mission passes within {LEAST_CLEARANCE_M:g} m of {obstacle}, and an autopilot cuts "
                f"corners and drifts by metres: {advice}."
            )


def of_unknown_heights(scenario: Scenario, corners: FloatArray) -> None:
    if not scenario.surface:
        return
    buildings = scenario.surface.buildings
    passed = buildings.beneath(corners[:-1], corners[1:], scenario.clearance_m)
    if len(unknown := passed[~buildings.has_height[passed]]):
        warn(
            f"The mission passes over {counted(len(unknown), 'building')} of unknown height, for which "
            f"site.default_height_m stands in, such as {buildings.describe(int(unknown[0]))}. Give the "
            f"heights in {scenario.buildings and scenario.buildings.name}, or raise site.default_height_m "
            "to that of the tallest."
        )


def of_the_way_up(scenario: Scenario, place: FloatArray, key: str) -> None:
    """No planner has looked between the ground and the places above ``flight.start`` and ``flight.end``."""
    home, what = Heights(scenario.surface).home(place), "take-off" if key == "start" else "landing"
    if not zone_distances(scenario, np.array([[*place[:2], home.ground_m]]), place[None])[0]:
        warn(f"The mission's {what} passes through a no-fly zone beneath the flight: move flight.{key}.")
    if home.building:
        higher = f", and from the roof it would fly {home.roof_m - home.ground_m:.3g} m higher than planned"
        outcome = higher if key == "start" else ""
        warn(f"The mission's {what} is within a building's footprint{outcome}: move flight.{key}.")


def of_ranges(
    autopilot: str, values: Mapping[str, float], ranges: Mapping[str, tuple[float, float, str]]
) -> None:
    """``ranges`` has each parameter's least and greatest value, and the setting that it follows."""
    for name, (least, greatest, setting) in ranges.items():
        if not least / _SLACK <= values[name] <= greatest * _SLACK:
            warn(
                f"{name} = {values[name]:g} is outside {autopilot}'s range of {least:g} to {greatest:g}. A "
                "ground station may refuse it, and with another value the mission will not keep its time: "
                f"{'raise' if values[name] < least else 'set or lower'} flight.{setting}."
            )


def of_lateness(durations: list[Duration]) -> None:
    for each in durations:
        if each.tuned_s > each.in_time_s:
            is_shared = len(durations) > 1 and each.autopilot.name == "ArduCopter"
            alone = ", or the .waypoints file, which is timed for it alone" * is_shared
            warn(
                f"{each.in_words()} The plan leaves too little speed to make up for its turns and stops: "
                f"use longer slots{alone}."
            )
        elif each.tuned_s < 2 * each.planned_s - each.in_time_s:
            warn(f"{each.in_words()} Some legs are slower than an autopilot flies: use shorter slots.")
        elif each.default_s > each.in_time_s:
            warn(f"{each.in_words()} Export that file too, and load it.")


def of_heading(scenario: Scenario, *, turns_north: bool) -> None:
    if AntennaArray.of(scenario).has_heading:
        take_off = "" if turns_north else " and take off facing north"
        warn(
            "This array's beams need the UAV to face north throughout. PX4 follows the mission's "
            "heading, but ArduCopter turns to each waypoint: there, load the .param file or set "
            f"WP_YAW_BEHAVIOR = 0{take_off}."
        )


def of_size(items: int, fence_corners: int = 0) -> None:
    if items > _MOST_ITEMS:
        warn(
            f"The mission has {items:,} items, and small autopilots hold {_MOST_ITEMS} (PX4) to about 700 "
            "(ArduPilot): use fewer and longer slots."
        )
    if fence_corners > _MOST_FENCE_CORNERS:
        warn(
            f"The fences have {fence_corners:,} corners, and small autopilots hold {_MOST_FENCE_CORNERS} "
            "(PX4) to about 70 (ArduPilot): use fewer or simpler zones."
        )
