"""A fleet's UAVs one by one: where each starts and ends, and how near two of them come."""

from functools import lru_cache
from typing import TypeVar

import numpy as np

from aisac.base.arrays import FloatArray
from aisac.base.errors import SettingError
from aisac.base.values import nesting, shown
from aisac.scenario.airspace import SLACK, airspace_of, levels_of
from aisac.scenario.derived import Settings
from aisac.scenario.kinds import Point

_Settings = TypeVar("_Settings", bound=Settings)
_Ends = list[Point | str]  # by UAV


def closest_approach(before: FloatArray, after: FloatArray) -> FloatArray:
    """The least distance of two UAVs that fly straight and steadily, from their offsets at both ends."""
    change = after - before
    when = -np.vecdot(before, change) / np.maximum(np.vecdot(change, change), 1e-300)
    return np.asarray(np.linalg.norm(before + when.clip(0, 1)[..., None] * change, axis=-1))


def alone(scenario: _Settings) -> _Settings:
    """The same scenario with only its first UAV."""
    return as_given(scenario)[0] if scenario.uavs > 1 else scenario


def as_given(scenario: _Settings) -> list[_Settings]:
    """The scenario of each UAV by itself, with the start and the end that were given for it."""
    return _one_by_one(scenario, _for_each(scenario, "start"), _for_each(scenario, "end"))


def one_by_one(scenario: _Settings) -> list[_Settings]:
    """The same, but that UAVs which would start or end too near each other are spread out."""
    return _one_by_one(scenario, *_spread_ends(scenario))


def spreading(scenario: Settings) -> dict[str, float]:
    """For the start and the end, if UAVs are spread there: the metres by which the farthest is moved."""
    grid, found = scenario.grid, {}
    for key, spread in zip(("start", "end"), _spread_ends(scenario), strict=True):
        pairs = [pair for pair in zip(_for_each(scenario, key), spread, strict=True) if pair[0] != pair[1]]
        if pairs:
            given, moved = (
                np.array([grid.waypoint_at(p) for p in each]) for each in zip(*pairs, strict=True)
            )
            found[key] = float(np.hypot(*(grid.points(given) - grid.points(moved)).T).max())
    return found


def _for_each(scenario: Settings, key: str) -> _Ends:
    given = getattr(scenario, key)
    if nesting(given) < 2:
        return [given] * scenario.uavs
    if len(given) != scenario.uavs:
        cause = f"has {len(given)} points, but fleet.uavs is {scenario.uavs}"
        raise SettingError(key, f"= {shown(given)} {cause}: give one for each UAV, or one for all.")
    return list(given)


def _one_by_one(scenario: _Settings, starts: _Ends, ends: _Ends) -> list[_Settings]:
    pairs = zip(starts, ends, strict=True)
    return [scenario.model_copy(update={"uavs": 1, "start": start, "end": end}) for start, end in pairs]


@lru_cache(maxsize=4)
def _spread_ends(scenario: Settings) -> tuple[_Ends, _Ends]:
    starts, ends = _for_each(scenario, "start"), _for_each(scenario, "end")
    starts = _spread(scenario, "start", starts, ends)
    return starts, _paired(scenario, starts, ends, _spread(scenario, "end", ends, starts))


def _spread(scenario: Settings, key: str, given: _Ends, other_ends: _Ends) -> _Ends:
    """Each UAV that finds its waypoint taken gets the nearest free one from which it can make its flight."""
    grid, least_m, found = scenario.grid, scenario.separation_m / SLACK, list(given)
    if isinstance(given[0], str) or len(given) == 1:
        return found
    points, waypoints = np.array(given), grid.points()
    gaps = np.hypot(*(points[:, None] - points).T)
    for first, second in np.argwhere((gaps > 0) & (gaps < least_m))[:1]:
        if np.ptp(levels_of(scenario)) >= least_m:
            return found  # the planner can put one above the other
        cause = f"puts UAVs {first} and {second} only {gaps[first, second]:.4g} m apart"
        raise SettingError(key, f"{cause}, within fleet.separation_m = {shown(scenario.separation_m)}.")
    is_free, crowded = np.ones(grid.size, dtype=bool), []
    for uav, point in enumerate(points):
        if is_free[at := grid.waypoint_at(point)]:
            is_free &= np.hypot(*(waypoints - waypoints[at]).T) >= least_m
        else:
            crowded.append(uav)
    for uav in crowded:
        ways = (_in_reach(scenario, each) for each in (given[uav], other_ends[uav]))
        if not len(choices := np.flatnonzero(np.all([is_free, *ways], axis=0))):
            raise SettingError(
                "separation_m",
                f"= {shown(scenario.separation_m)} cannot be kept by {scenario.uavs} UAVs at the {key}, "
                "which has too few free waypoints in reach: lower it, or add slots or waypoints.",
            )
        x, y = waypoints[choices[np.hypot(*(waypoints[choices] - points[uav]).T).argmin()]].tolist()
        found[uav] = x, y
        is_free &= np.hypot(*(waypoints - (x, y)).T) >= least_m
    return found


def _in_reach(scenario: Settings, point: Point | str) -> np.ndarray:
    """The waypoints that a flight can join to this point within the slots. A word allows any open one."""
    airspace = airspace_of(scenario)
    if isinstance(point, str):
        is_open = airspace.allowed[0]
    else:
        hops = airspace.hops_to(airspace.above(point))[: airspace.size]
        is_open = (hops < scenario.slots) | (scenario.slots == 1) & airspace.allowed[0]
    return np.asarray(is_open.reshape(-1, scenario.grid.size).any(axis=0))


def _paired(scenario: Settings, starts: _Ends, given: _Ends, ends: _Ends) -> _Ends:
    """UAVs that were given one end take its waypoints so that their straight ways do not cross."""
    if ends == given or isinstance(starts[0], str):
        return ends
    from scipy.optimize import linear_sum_assignment

    costs = np.square(np.array(starts)[:, None] - np.array(ends)).sum(axis=-1)
    waypoints = [scenario.grid.waypoint_at(end) for end in np.array(ends)]
    for uav, start in enumerate(starts):
        is_open = _in_reach(scenario, start)[waypoints] & [each == given[uav] for each in given]
        costs[uav, ~is_open] = costs.sum() + 1
    return [ends[at] for at in linear_sum_assignment(costs)[1]]
