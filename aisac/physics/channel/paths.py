"""Traced paths, and the channels that any array in any attitude gets from them."""

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from aisac.base.arrays import ComplexArray, FloatArray
from aisac.physics.channel import geometry
from aisac.physics.given import Paths
from aisac.physics.radio import ratio
from aisac.physics.scene import Scene
from aisac.scenario.surface import Surface

POSITIONS_AT_ONCE = 256  # of the UAV, which share the rays from one user
# A user who touches the ground or a roof is traced from a hand's height: no ray can start in a surface.
_TOUCHING_M, _HAND_HEIGHT_M = 0.05, 1.5

Position = tuple[float, ...]


class Origin(NamedTuple):
    """All that a user's paths depend on, besides where the UAV is."""

    surface: Surface | None
    carrier_ghz: float
    position: Position

    def trace(self, uavs: FloatArray) -> list[Paths]:
        from aisac.physics.channel.tracer import trace

        return trace(self.surface, self.carrier_ghz, np.array(self.position), uavs)


def origins(scene: Scene) -> list[Origin]:
    """One for each user."""
    assert scene.traced_ghz
    users = len(scene.users)
    positions = geometry.ground_positions(scene)[:users]
    if (surface := scene.surface) is not None:
        is_on_roof = surface.is_indoors(positions - [0, 0, _TOUCHING_M]) & ~surface.is_indoors(positions)
        positions[is_on_roof | (scene.heights[:users] < _TOUCHING_M), 2] += _HAND_HEIGHT_M
    return [Origin(scene.surface, scene.traced_ghz, tuple(position)) for position in positions.tolist()]


def traced_channels(scene: Scene, poses: FloatArray) -> ComplexArray:
    """``h_k`` as the sum over its paths: (cells, users, antennas). Free space is that of ``beta0_db``."""
    channels = np.zeros((len(poses), len(scene.users), scene.antennas), complex)
    uavs, axes = geometry.uav_positions(scene, poses), geometry.array_axes(scene, poses)
    for user, origin in enumerate(origins(scene)):
        for cell, (amplitudes, directions) in enumerate((scene.paths or from_memory)(origin, uavs)):
            cosines = (directions[:, None] * axes[cell]).sum(axis=-1)
            vectors = scene.array.response(cosines) * np.sqrt(scene.array.element_gains(cosines))[:, None]
            # A signal arrives as hᴴw, so h holds the conjugates.
            channels[cell, user] = (amplitudes.conj()[:, None] * vectors).sum(axis=0)
    return np.asarray(channels * math.sqrt(ratio(scene.beta0_db)))


def trace_ahead(problems: Iterable[tuple[Scene, FloatArray]]) -> None:
    """Trace for many scenes and their poses at once, which is far quicker than for one after the other."""
    wanted = defaultdict(list)
    for scene, points in problems:
        if scene.channel == "ray_traced" and not (
            scene.held and scene.held.at(geometry.full_poses(scene, points))
        ):
            for origin in origins(scene):
                wanted[origin].append(geometry.uav_positions(scene, points).reshape(-1, 3))
    for origin, uavs in wanted.items():
        from_memory(origin, np.concatenate(uavs))


def from_memory(origin: Origin, uavs: FloatArray) -> list[Paths]:
    """Without a store, paths are kept for as long as the process lives."""
    known, positions = _remembered(origin), list(map(tuple, uavs.tolist()))
    missing = sorted(set(positions) - known.keys())
    for first in range(0, len(missing), POSITIONS_AT_ONCE):
        part = missing[first : first + POSITIONS_AT_ONCE]
        known.update(zip(part, origin.trace(np.array(part)), strict=True))
    return [known[position] for position in positions]


@lru_cache(maxsize=4096)
def _remembered(origin: Origin) -> dict[Position, Paths]:
    return {}
