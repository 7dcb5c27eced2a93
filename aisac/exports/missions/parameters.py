"""The autopilots' parameters that a mission is timed for, as ``.param`` and ``.params`` files."""

import numpy as np

from aisac.exports.missions import cautions
from aisac.exports.missions.autopilots import ArduCopter, Autopilot
from aisac.exports.missions.itinerary import Itinerary
from aisac.physics.antennas import AntennaArray

# ArduCopter 4.7's name in metres, the name before, and how many of the old unit make one of the new.
_RENAMED = {
    "WP_SPD": ("WPNAV_SPEED", 100),
    "WP_SPD_UP": ("WPNAV_SPEED_UP", 100),
    "WP_SPD_DN": ("WPNAV_SPEED_DN", 100),
    "WP_ACC": ("WPNAV_ACCEL", 100),
    "WP_ACC_Z": ("WPNAV_ACCEL_Z", 100),
    "WP_ACC_CNR": ("WPNAV_ACCEL_C", 100),
    "WP_JERK": ("WPNAV_JERK", 1),
    "WP_RADIUS_M": ("WPNAV_RADIUS", 100),
}
# What each firmware documents for the parameters that follow a flight: the least, the greatest, and the
# setting to change. ArduCopter's are those of 4.6. The other parameters are always within their ranges.
_COPTER_RANGES = {
    "WPNAV_SPEED": (10, 2000, "max_speed_mps"),
    "WPNAV_SPEED_UP": (10, 1000, "max_climb_mps"),
    "WPNAV_SPEED_DN": (10, 500, "max_climb_mps"),
    "WPNAV_ACCEL": (50, 500, "max_accel_mps2"),
}
_PX4_RANGES = {
    "MPC_XY_VEL_MAX": (0, 20, "max_speed_mps"),
    **dict.fromkeys(("MPC_Z_VEL_MAX_UP", "MPC_Z_V_AUTO_UP"), (0.5, 8, "max_climb_mps")),
    **dict.fromkeys(("MPC_Z_VEL_MAX_DN", "MPC_Z_V_AUTO_DN"), (0.5, 4, "max_climb_mps")),
    "MPC_ACC_HOR": (2, 15, "max_accel_mps2"),
}
# Beyond ArduCopter's default speed, drag leaves too little of its default lean of 30° for turns.
_DEFAULT_SPEED_MPS, _LEAN_DEG = 10, 40
_POLYGONS_ONLY = 4
_FENCE_CEILING_M, _FENCE_RADIUS_M, _FENCE_MARGIN_M = 100, 300, 2  # ArduCopter's defaults
_REAL32 = 9


def for_arducopter(itinerary: Itinerary) -> str:
    """As Mission Planner and MAVProxy load them. Each firmware takes the names that it knows."""
    copter, scenario = itinerary.tuning.copter, itinerary.scenario
    _warn_of_acceleration(itinerary, copter)
    values = {
        "WP_SPD": itinerary.tuning.top_speed,
        "WP_SPD_UP": copter.climb,
        "WP_SPD_DN": copter.descent,
        "WP_ACC": copter.accel,
        "WP_ACC_Z": copter.vertical_accel,
        "WP_ACC_CNR": 0,  # twice WP_ACC
        "WP_JERK": copter.jerk,
        "WP_RADIUS_M": copter.radius,
    }
    lines = [
        "# ArduCopter 4.7 and later, in metres",
        *(f"{name},{value:g}" for name, value in values.items()),
    ]
    lines += ["# ArduCopter 4.6 and earlier, in centimetres but for the jerk"]
    older = {old: scale * values[name] for name, (old, scale) in _RENAMED.items()}
    lines += [f"{name},{value:g}" for name, value in older.items()]
    cautions.of_ranges(copter.name, older, _COPTER_RANGES)
    if max(stop.speed for stop in itinerary.in_the_slots([ArduCopter()])) > _DEFAULT_SPEED_MPS:
        lines += [
            "# The lean that this speed needs, in all flight modes: 4.7's in degrees, then in centidegrees",
            f"ATC_ANGLE_MAX,{_LEAN_DEG}",
            f"ANGLE_MAX,{100 * _LEAN_DEG}",
        ]
    if AntennaArray.of(scenario).has_heading:
        lines += ["# Keep facing north", "WP_YAW_BEHAVIOR,0"]
    if scenario.no_fly or _leaves_default_fence(itinerary):
        lines += [
            f"# Polygons alone: FENCE_ENABLE = 1 also turns on a ceiling of {_FENCE_CEILING_M} m and "
            f"a circle of {_FENCE_RADIUS_M} m, unless this is set",
            f"FENCE_TYPE,{_POLYGONS_ONLY}",
        ]
    return "\n".join([*lines, ""])


def for_px4(itinerary: Itinerary) -> str:
    """As QGroundControl loads them: vehicle, component, name, value and type."""
    px4 = itinerary.tuning.px4
    _warn_of_acceleration(itinerary, px4)
    values = {
        "MPC_ACC_HOR": px4.accel,
        "MPC_JERK_AUTO": px4.jerk,
        "MPC_XY_TRAJ_P": px4.turn_share,
        "MPC_XY_VEL_MAX": px4.top_speed,
        "MPC_Z_VEL_MAX_DN": px4.descent,
        "MPC_Z_VEL_MAX_UP": px4.climb,
        "MPC_Z_V_AUTO_DN": px4.descent,  # after its maximum, to which PX4 cuts it at once
        "MPC_Z_V_AUTO_UP": px4.climb,
        "NAV_ACC_RAD": px4.radius,
    }
    cautions.of_ranges(px4.name, values, _PX4_RANGES)
    header = ["# Onboard parameters for Vehicle 1", "#", "# Stack: PX4 Pro", "# Vehicle: Multi-Rotor", "#"]
    rows = (f"1\t1\t{name}\t{value:g}\t{_REAL32}" for name, value in values.items())
    return "\n".join([*header, "# Vehicle-Id Component-Id Name Value Type", *rows, ""])


def _warn_of_acceleration(itinerary: Itinerary, tuned: Autopilot) -> None:
    if (limit := itinerary.scenario.max_accel_mps2) and tuned.accel > limit:
        slot_s = itinerary.tuning.slot_s_within_limit(tuned)
        slots = f"flight.slot_s = {slot_s:g}" if slot_s else "much longer slots"
        cautions.warn(
            f"To keep time through this flight's turns, {tuned.name} gets an acceleration of {tuned.accel:g} "
            f"m/s², above flight.max_accel_mps2 = {limit:g}, which bounds the mean over a slot. If the UAV "
            f"cannot do that, fly this path with {slots}."
        )


def _leaves_default_fence(itinerary: Itinerary) -> bool:
    places = itinerary.places
    far, high = (
        np.hypot(*(places - itinerary.home)[:, :2].T).max(),
        places[:, 2].max() - itinerary.home_ground,
    )
    return bool(far > _FENCE_RADIUS_M - _FENCE_MARGIN_M or high > _FENCE_CEILING_M - _FENCE_MARGIN_M)
