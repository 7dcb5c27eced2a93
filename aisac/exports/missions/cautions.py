"""What to know before flying a mission: where it goes beyond the defaults and sizes of common autopilots."""

import warnings

import numpy as np

from aisac.base.arrays import FloatArray
from aisac.base.errors import AisacWarning
from aisac.exports.missions.fences import zone_distances
from aisac.exports.missions.timing import Duration
from aisac.results.flight import ground_under
from aisac.scenario import Scenario

LEAST_CLEARANCE_M = 5.0
TYPICAL_TOP_SPEED_MPS = 20.0
_PX4_TOP_SPEED_MPS = 12.0
_MOST_ITEMS = 500  # PX4's default. ArduPilot holds about 700
_MOST_FENCE_CORNERS = 64  # PX4's. ArduPilot holds about 70
_SLACK = 1 + 1e-9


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


def of_clearance(scenario: Scenario, points: FloatArray) -> None:
    """``points`` include the legs outside the slots, which no planner has seen."""
    least = zone_distances(scenario, points[:-1], points[1:]).min()
    passes = f"The mission passes {least:.3g} m from a no-fly zone"
    if least * _SLACK < scenario.clearance_m:
        warn(
            f"{passes} between the flight and its take-off or landing, within flight.clearance_m = "
            f"{scenario.clearance_m:g}: move flight.start or flight.end."
        )
    elif least * _SLACK < LEAST_CLEARANCE_M:
        warn(
            f"{passes}, and an autopilot keeps a margin of its own (ArduPilot's FENCE_MARGIN is 2 m): "
            f"set flight.clearance_m to {LEAST_CLEARANCE_M:g} or more."
        )


def of_obstacles(scenario: Scenario, points: FloatArray) -> None:
    """The same for buildings and hills. Merging legs may have moved them by half a metre."""
    margin = scenario.clearance_m - 0.5
    if (
        scenario.surface is not None
        and margin > 0
        and scenario.surface.blocks(points[:-1], points[1:], margin).any()
    ):
        warn(
            f"Between the flight and its take-off or landing, the mission passes within flight.clearance_m = "
            f"{scenario.clearance_m:g} of a building or the ground: move flight.start or flight.end."
        )


def of_the_way_up(scenario: Scenario, place: FloatArray, key: str) -> None:
    """No planner has looked between the ground and the places above ``flight.start`` and ``flight.end``."""
    foot = np.array([[*place[:2], ground_under(scenario, place[None, :2])[0]]])
    what = "take-off" if key == "start" else "landing"
    if not zone_distances(scenario, foot, place[None])[0]:
        warn(f"The mission's {what} passes through a no-fly zone beneath the flight: move flight.{key}.")
    if scenario.surface is not None and scenario.surface.is_indoors(foot + np.array([0, 0, 0.1]))[0]:
        lower = ", and from the roof it would fly higher than planned" * (key == "start")
        warn(f"The mission's {what} is within a building's footprint{lower}: move flight.{key}.")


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
    if scenario.layout == "planar":
        take_off = "" if turns_north else " and take off facing north"
        warn(
            "The planar array's beams need the UAV to face north throughout. PX4 follows the mission's "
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
