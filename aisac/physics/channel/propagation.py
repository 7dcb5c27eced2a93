"""Sight, path gains and scatter, as far as they follow from a scene without a `Channel`'s poses."""

import math
from functools import lru_cache

import numpy as np

from aisac.base.arrays import FloatArray
from aisac.physics.channel import statistical
from aisac.physics.radio import LIGHT_MPS, ratio
from aisac.physics.scene import Scene
from aisac.scenario.surface import Surface


def sight_probability(scene: Scene, uav: FloatArray, ground: FloatArray) -> FloatArray:
    """Of a line of sight between positions (..., 3) that broadcast."""
    if isinstance(scene.channel, str) and scene.channel in statistical.AL_HOURANI:
        return statistical.sight_probability(scene.channel, ground - uav)
    if scene.surface is None or scene.channel == "free_space":
        return np.ones(np.broadcast_shapes(uav.shape, ground.shape)[:-1])
    return np.asarray(scene.surface.in_sight(ground, uav), dtype=float)


def path_gains(scene: Scene, squared_ranges: FloatArray) -> FloatArray:
    """In free space, for the users and then the targets along the last axis.

    A user has ``β0 / d²``. A target has the paper's ``(rcs / 2d)²``, or the radar's ``λ² rcs / ((4π)³ d⁴)``.
    """
    gains, users = ratio(scene.beta0_db) / squared_ranges, len(scene.users)
    rcs, squared = np.array(scene.rcs or 0.0), squared_ranges[..., users:]
    if scene.carrier_ghz is None:
        gains[..., users:] = rcs**2 / (4 * squared)
    else:
        wavelength = LIGHT_MPS / (scene.carrier_ghz * 1e9)
        gains[..., users:] = wavelength**2 * rcs / ((4 * math.pi) ** 3 * squared**2)
    return gains


def indoor_losses(scene: Scene, ground: FloatArray) -> tuple[FloatArray, FloatArray]:
    """`statistical.entry_loss` for the users and the targets at ``ground``. No echo comes from indoors."""
    if not (scene.surface and scene.indoor_loss and scene.indoor_ghz):
        return np.zeros(len(ground)), np.zeros(len(ground))
    users = tuple(map(tuple, ground[: len(scene.users)].tolist()))
    depths = np.pad(_depths(scene.surface, users), (0, len(scene.targets)))
    return statistical.entry_loss(scene.indoor_loss, scene.indoor_ghz, depths)


@lru_cache(maxsize=1024)
def _depths(surface: Surface, places: tuple[tuple[float, ...], ...]) -> FloatArray:
    return surface.buildings.depths(np.reshape(places, (-1, 3)))


# These hold for a whole scene, so that a solver treats a cell alike in any batch.


def peak_gains(scene: Scene) -> FloatArray:
    """Each point's gain with the UAV right above it, and at the peak of the pattern: (users + targets,)."""
    above = np.maximum(abs(scene.altitude_m - scene.heights), min(scene.altitude_m, 1.0))
    passes = np.repeat([1, 2], [len(scene.users), len(scene.targets)])
    return path_gains(scene, above**2) * scene.array.peak_gain**passes


def least_scatter(scene: Scene) -> float:
    """No link has less `Channel.scatter`."""
    return channel_error(scene) + random_states(scene)[0].scatter


def largest_cosine_variance(scene: Scene) -> float:
    """Of any direction cosine of a link in sight, wherever the UAV is at the scene's altitude."""
    error = max(math.hypot(scene.user_error_m, random_states(scene)[0].spread_m), scene.target_error_m)
    # The cosine down changes fastest 35° off the vertical, and those across it right below.
    shift = error / scene.altitude_m * (1 if scene.array.has_heading else 0.385)
    return (shift**2 + math.radians(scene.attitude_error_deg) ** 2) * scene.array.stretch**2


def channel_error(scene: Scene) -> float:
    return 0.0 if scene.channel_error_db is None else ratio(scene.channel_error_db)


def random_states(scene: Scene) -> tuple[statistical.LinkState, statistical.LinkState]:
    return statistical.link_states(scene.channel) if scene.is_statistical else statistical.FREE_SPACE
