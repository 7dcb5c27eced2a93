"""Which users are served together: overlapping groups of those whom the array can tell apart.

The choice depends on no objective, flight, solver or sensing setting, so all of those share their cells.
"""

import random
from functools import lru_cache
from itertools import combinations
from math import ceil, comb

import numpy as np

from aisac.arrays import ComplexArray, FloatArray, IntArray
from aisac.physics.scene import Scene
from aisac.scenario import Scenario

Groups = tuple[tuple[int, ...], ...]

_ALL_SUBSETS = 64  # up to this many possible groups, all are taken
_ENOUGH_GROUPS = 120
_LEAST_PARTITIONS, _MOST_PARTITIONS = 2, 12
_VIEWPOINTS = 6


def choose_groups(scenario: Scenario) -> Groups:
    """Every user is in at least one. There are none without ``streams``."""
    if not scenario.streams:
        return ()
    users, streams = len(scenario.users), min(scenario.streams, len(scenario.users))
    sizes = range(streams, 0, -1)
    if sum(comb(users, size) for size in sizes) <= _ALL_SUBSETS:
        return tuple(group for size in sizes for group in combinations(range(users), size))
    slots = (0,) if scenario.is_static else (0, scenario.slots // 2, scenario.slots - 1)
    scenes = tuple(dict.fromkeys(Scene.of(scenario, 0, slot) for slot in slots))
    return _chosen(scenes, (scenario.width_m, scenario.height_m), streams)


def as_members(groups: Groups) -> IntArray:
    """(group, stream), with −1 for a stream that a group leaves unused."""
    members = np.full((len(groups), max(map(len, groups))), -1)
    for row, group in zip(members, groups, strict=True):
        row[: len(group)] = group
    return members


def as_groups(members: IntArray) -> Groups:
    return tuple(group for row in members.tolist() if (group := tuple(user for user in row if user >= 0)))


@lru_cache(maxsize=256)
def _chosen(scenes: tuple[Scene, ...], area: tuple[float, float], streams: int) -> Groups:
    users, draw = len(scenes[0].users), random.Random(0)
    size = min(streams, scenes[0].antennas)
    partitions = int(np.clip(_ENOUGH_GROUPS // ceil(users / size), _LEAST_PARTITIONS, _MOST_PARTITIONS))
    groups: list[tuple[int, ...]] = []
    for _ in range(partitions):
        points = np.array([[draw.random(), draw.random()] for _ in range(_VIEWPOINTS)]) * area
        groups += _partition(_crowding(scenes, points), size, draw)
    return tuple(sorted(set(groups)))


def _vectors(scene: Scene, points: FloatArray) -> ComplexArray:
    columns, rows = scene.array_shape
    places = np.array([(m, n) for n in range(rows) for m in range(columns)])
    return np.asarray(np.exp(-1j * np.pi * scene.geometry(points).cosines @ places.T) / np.sqrt(len(places)))


def _crowding(scenes: tuple[Scene, ...], points: FloatArray) -> FloatArray:
    total = np.zeros((len(scenes[0].users),) * 2)
    for scene in scenes:
        for vectors in _vectors(scene, points):
            total = total - np.log(1 + 1e-5 - np.abs(vectors @ vectors.conj().T) ** 2)
    total = np.asarray(total)
    np.fill_diagonal(total, 0)
    return total


def _partition(crowding: FloatArray, size: int, draw: random.Random) -> list[tuple[int, ...]]:
    users = len(crowding)
    order = np.argsort([draw.random() for _ in range(users)])
    count = ceil(users / size)
    group_of = np.argsort(order) % count
    load = np.array([crowding[group_of == group].sum(axis=0) for group in range(count)])
    everyone = np.arange(users)
    for _ in range(4):
        for user in order:
            own = group_of[user]
            change = (
                load[group_of, user]
                + load[own]
                - 2 * crowding[user]
                - load[own, user]
                - load[group_of, everyone]
            )
            change[group_of == own] = 0
            if change[other := change.argmin()] < -1e-9:
                difference = crowding[other] - crowding[user]
                load[own] += difference
                load[group_of[other]] -= difference
                group_of[user], group_of[other] = group_of[other], own
    return [tuple(np.flatnonzero(group_of == group).tolist()) for group in range(count)]
