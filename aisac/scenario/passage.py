"""Whether any flight leads from the start to the end in time, and if not, which setting is to blame."""

from typing import Any

import numpy as np

from aisac.base.errors import SettingError
from aisac.base.values import shown
from aisac.readers.input_file import warn
from aisac.scenario import fleet
from aisac.scenario.airspace import SLACK, UNREACHABLE, airspace_of, fixed_ends, terminals
from aisac.scenario.derived import Settings
from aisac.scenario.keep_out import Barriers
from aisac.scenario.kinds import Point


def check_passage(scenario: Settings) -> None:
    for alone in {(each.start, each.end): each for each in fleet.as_given(scenario)}.values():
        _check_one_passage(alone)
    if scenario.uavs > 1:
        fleet.one_by_one(scenario)


def _check_one_passage(scenario: Settings) -> None:
    fixed = fixed_ends(scenario)
    for key, point in fixed.items():
        _check_terminal(scenario, key, point)
    if not fixed and not (airspace := airspace_of(scenario)).allowed[0].any():
        cause = Barriers.of(scenario).cause(airspace.points()[-1])
        raise _mistake(scenario, "start", f"finds no waypoint to fly at: the last one is {cause}")
    moves = _fewest_moves(scenario)
    if moves == UNREACHABLE:
        raise _why_unreachable(scenario)
    if moves >= scenario.slots:
        limits = [key for key in ("max_accel_mps2", "max_climb_mps") if getattr(scenario, key)]
        slowing = [key for key in limits if moves > _fewest_moves(scenario, **{key: None})]
        limit = "".join(f" at flight.{key} = {shown(getattr(scenario, key))}" for key in slowing[:1])
        cause = f"the end is {moves} moves from the start{limit}, so at least {moves + 1} are needed"
        raise _mistake(scenario, "slots", f"is too few: {cause}")


def warn_if_frozen(scenario: Settings) -> None:
    if is_frozen(scenario):
        warn(f"The UAV cannot leave its waypoint: {_too_slow(scenario, min(_spacings(scenario)))}")


def is_frozen(scenario: Settings) -> bool:
    """Whether the grid alone keeps the UAV from moving."""
    return scenario.slots > 1 and scenario.grid.size > 1 and not airspace_of(scenario).can_leave


def _spacings(scenario: Settings) -> list[float]:
    grid = scenario.grid
    return [
        metres for metres, count in zip(grid.spacing, (grid.columns, grid.rows), strict=True) if count > 1
    ]


def _too_slow(scenario: Settings, spacing: float) -> SettingError | None:
    """The limit under which the first leg is shorter than the way to a neighbour, if any."""
    slot_s = scenario.slot_s
    remedy = f"but waypoints are {spacing:.4g} m apart: raise flight.slot_s or use a finer grid"
    if (speed := scenario.max_speed_mps) and speed * slot_s * SLACK < spacing:
        return _mistake(scenario, "max_speed_mps", f"covers {shown(speed * slot_s)} m a slot, {remedy}")
    if (accel := scenario.max_accel_mps2) and (change_m := accel * slot_s**2) * SLACK < spacing:
        return _mistake(scenario, "max_accel_mps2", f"allows a first leg of {change_m:.4g} m, {remedy}")
    return None


def _check_terminal(scenario: Settings, key: str, point: Point) -> None:
    grid, airspace = scenario.grid, airspace_of(scenario)
    if not grid.holds(point):
        area = f"0 to {shown(grid.width_m)} m east and 0 to {shown(grid.height_m)} m north"
        raise _mistake(scenario, key, f"is outside the area, which runs from {area}")
    barriers, snapped = Barriers.of(scenario), airspace.points(np.array(airspace.above(point)))
    if barriers.blocks(snapped, snapped).all():
        cause = barriers.cause(snapped[-1])
        height = f"at {snapped[-1, 2]:g} m " if scenario.surface or scenario.zone_limits else ""
        raise _mistake(scenario, key, f"snaps to a waypoint {height}{cause}")


def _fewest_moves(scenario: Settings, **changes: Any) -> int:
    airspace = airspace_of(scenario.model_copy(update=changes))
    starts, ends = terminals(scenario, airspace)
    return int(airspace.hops_to(ends)[list(starts)].min())


def _why_unreachable(scenario: Settings) -> SettingError:
    slot_s, slow = scenario.slot_s, _too_slow(scenario, max(scenario.grid.spacing))
    if slow and slow.key == "max_speed_mps":
        return slow
    if scenario.max_accel_mps2 and _fewest_moves(scenario, max_accel_mps2=None) < UNREACHABLE:
        if slow:
            return slow
        cause = "is too little for the turns between the obstacles: raise it, or use a finer grid"
        return _mistake(scenario, "max_accel_mps2", cause)
    agile = scenario.model_copy(update={"max_accel_mps2": None})
    cause = "leaves no way from the start to the end"
    if scenario.max_climb_mps and _fewest_moves(agile, max_climb_mps=None) < UNREACHABLE:
        climb = f"allows {shown(scenario.max_climb_mps * slot_s)} m up or down in a slot"
        return _mistake(scenario, "max_climb_mps", f"{climb}, which {cause}: raise it, or add levels")
    agile = agile.model_copy(update={"max_climb_mps": None})
    larger, (key, wall) = "a larger area may have one (area.width_m and area.height_m)", _wall(agile)
    if scenario.clearance_m and _fewest_moves(agile, clearance_m=0.0) < UNREACHABLE:
        return _mistake(scenario, "clearance_m", f"{cause}, since {wall}: lower it, or {larger}")
    higher = "fly higher (flight.altitude_m or flight.levels_m), or " if key != "no_fly" else ""
    return SettingError(key, f"{cause} within the area, since {wall}: {higher}{larger}.")


def _wall(scenario: Settings) -> tuple[str, str]:
    """The setting to blame, and what stops the flight where it gets nearest to the end."""
    airspace, barriers = airspace_of(scenario), Barriers.of(scenario)
    starts, ends = terminals(scenario, airspace)
    hops = airspace.hops_from(starts)
    reached = airspace.points(np.flatnonzero(hops < UNREACHABLE))[::-1]  # the highest first
    goal = airspace.points(np.array(ends))[-1]
    here = reached[np.hypot(*(reached - goal)[:, :2].T).argmin()]
    step = np.sign(goal - here) * (*scenario.grid.spacing, 0)
    ahead = np.array([here + step * (1, 1, 0), here + step * (1, 0, 0), here + step * (0, 1, 0), goal])
    there = ahead[barriers.blocks(np.tile(here, (4, 1)), ahead).argmax()]
    cause = barriers.cause(here, there)
    key = "no_fly" if "a no-fly zone" in cause else "terrain" if "a hill in" in cause else "buildings"
    return key, f"the way on from ({here[0]:.6g}, {here[1]:.6g}) at {here[2]:g} m {cause}"


def _mistake(scenario: Settings, key: str, cause: str) -> SettingError:
    return SettingError(key, f"= {shown(getattr(scenario, key))} {cause}.")
