"""Which users are served together: overlapping groups of those whom the array can tell apart.

They are what a proportionally fair scheduler would serve while it toured the area, judged by MMSE rates in
place of the solver. The choice depends on no objective, path, policy or solver, so those share cells.
A rate to hold adds groups in a city, but the same ones whatever that rate is.
"""

import random
from dataclasses import replace
from functools import lru_cache
from itertools import combinations
from math import ceil, comb

import numpy as np

from aisac.base.arrays import FloatArray, IntArray
from aisac.physics.channel import Channel
from aisac.physics.scene import Scene
from aisac.planning.mmse import GrowingGroup
from aisac.scenario import Scenario
from aisac.scenario.airspace import Airspace, hovering_in
from aisac.scenario.grid import Grid
from aisac.scenario.kinds import Point

Groups = tuple[tuple[int, ...], ...]

_ALL_SUBSETS = 64  # up to this many possible groups, all are taken
# A user is in about `_MOST_COVER` groups, or as few as `_LEAST_COVER` to stay within `_ENOUGH_GROUPS`.
_LEAST_COVER, _MOST_COVER, _ENOUGH_GROUPS = 2, 8, 120
_MOST_COVER_IN_MOTION = 3  # where every slot has cells of its own
_LOOKOUTS, _LOOKOUT_COVER, _MOST_SIGHT_LINES = 3, 3, 2_000_000
_CANDIDATES = 96  # of the users who have been served least so far
_VIEWPOINTS, _SPREAD = 6, 0.12  # a group is judged from so many places, within this share of the area
_STRIDE = np.array([0.7548776662, 0.5698402910])  # steps of this size cover a square evenly


def choose_groups(scenario: Scenario) -> Groups:
    """Every user is in at least one. There are none without ``streams``, and a fleet chooses its own."""
    if not scenario.streams or scenario.uavs > 1:
        return ()
    users, streams = len(scenario.users), min(scenario.streams, len(scenario.users))
    sizes = range(streams, 0, -1)
    if sum(comb(users, size) for size in sizes) <= _ALL_SUBSETS:
        return tuple(group for size in sizes for group in combinations(range(users), size))
    slots = (0,) if scenario.is_static else (0, scenario.slots // 2, scenario.slots - 1)
    levels = scenario.levels_m or (scenario.altitude_m,)
    scenes = (replace(mapped_scene(scenario, slot), altitude_m=level) for slot in slots for level in levels)
    most_cover = _MOST_COVER if scenario.is_static else _MOST_COVER_IN_MOTION
    distinct = tuple(dict.fromkeys(scenes))
    groups = _chosen(distinct, scenario.grid, streams, most_cover)
    if scenario.demands_mbps and scenario.surface and scenario.may_hide:
        groups = tuple(sorted({*groups, *_for_lookouts(distinct, hovering_in(scenario), streams)}))
    return groups


@lru_cache(maxsize=256)
def _for_lookouts(scenes: tuple[Scene, ...], airspace: Airspace, streams: int) -> Groups:
    """Groups of those in sight from the few places that see most.

    Where most users are hidden, the other groups spend most streams on users who cannot hold a rate.
    """
    grid, lookouts = airspace.grid, []
    for scene in scenes:
        is_open = airspace.allowed[0].reshape(-1, grid.size)[airspace.levels.index(scene.altitude_m)]
        points = grid.points(
            np.flatnonzero(is_open)[:: ceil(grid.size * len(scene.users) / _MOST_SIGHT_LINES)]
        )
        in_sight = Channel(scene, points).in_sight
        best = np.argsort(-in_sight.sum(axis=1), kind="stable")[:_LOOKOUTS]
        lookouts += [(np.flatnonzero(in_sight[at]).tolist(), scene, tuple(points[at])) for at in best]
    return tuple(
        tuple(seen[member] for member in group)
        for seen, scene, point in sorted(lookouts, key=lambda each: -len(each[0]))[:_LOOKOUTS]
        if 1 < len(seen) <= len(scene.users) / 2
        for group in _chosen((scene.serving(seen),), grid, streams, _LOOKOUT_COVER, point)
    )


def mapped_scene(scenario: Scenario, slot: int, psi: int = 0) -> Scene:
    """Tracing every user would cost more than the cells that a flight needs, so the map stands in."""
    if scenario.channel_model == "ray_traced":
        scenario = scenario.with_valid({"channel": "buildings" if scenario.surface else "free_space"})
    return Scene.of(scenario, psi, slot)


def as_members(groups: Groups) -> IntArray:
    """(group, stream), with −1 for a stream that a group leaves unused."""
    members = np.full((len(groups), max(map(len, groups))), -1)
    for row, group in zip(members, groups, strict=True):
        row[: len(group)] = group
    return members


def as_groups(members: IntArray) -> Groups:
    return tuple(group for row in members.tolist() if (group := tuple(user for user in row if user >= 0)))


@lru_cache(maxsize=256)
def _chosen(
    scenes: tuple[Scene, ...], grid: Grid, streams: int, most_cover: int, lookout: Point | None = None
) -> Groups:
    users, draw = len(scenes[0].users), random.Random(0)
    size = min(streams, scenes[0].antennas)
    count = ceil(users / size * np.clip(_ENOUGH_GROUPS * size / users, _LEAST_COVER, most_cover))
    served, groups = np.full(users, 0.5), set[tuple[int, ...]]()
    order = np.argsort([draw.random() for _ in range(users)])
    is_placed, turn = np.zeros(users, dtype=bool), 0
    while turn < count or not is_placed.all():
        candidates = order[np.lexsort((served[order], is_placed[order]))[: max(_CANDIDATES, 2 * size)]]
        offsets = np.array([[draw.random(), draw.random()] for _ in range(_VIEWPOINTS)]) * 2 - 1
        points = (0.05 + 0.9 * ((0.5 + turn * _STRIDE) % 1) + _SPREAD * offsets) * (
            grid.width_m,
            grid.height_m,
        )
        scene = scenes[turn % len(scenes)].serving(candidates.tolist())
        if scene.may_hide:  # a few metres decide who is hidden, so only waypoints will do
            inside = np.clip(points, 0, (grid.width_m, grid.height_m))
            points = grid.points(np.array([grid.waypoint_at(point) for point in inside]))
        points = points if lookout is None else np.array([lookout])
        chosen, rates = _best_group(GrowingGroup(scene, points, size), 1 / served[candidates], size)
        members = candidates[chosen]
        served[members] += np.maximum(rates, 0.5)
        is_placed[members], turn = True, turn + 1
        groups.add(tuple(sorted(members.tolist())))
    return tuple(sorted(groups))


def _best_group(estimate: GrowingGroup, weights: FloatArray, size: int) -> tuple[list[int], FloatArray]:
    """The first candidate, and whoever adds most weighted rate. Then each is swapped for any better."""
    group, rates = [0], estimate.rates_with_each([])[0]
    for _ in range(size - 1):
        larger, more = _with_best(estimate, weights, group)
        if more @ weights[larger] <= rates @ weights[group]:
            break
        group, rates = larger, more
    for _ in group[1:]:
        group, rates = _with_best(estimate, weights, [group[0], *group[2:]])
    return group, rates


def _with_best(estimate: GrowingGroup, weights: FloatArray, group: list[int]) -> tuple[list[int], FloatArray]:
    rates = estimate.rates_with_each(group)
    values = rates[:, :-1] @ weights[group] + rates[:, -1] * weights
    values[group] = -1
    return [*group, best := int(values.argmax())], rates[best]
