"""Whether legs keep a distance from the ground in every direction, and so from a cliff beside them too."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from aisac.base.arrays import BoolArray, FloatArray, IntArray
from aisac.scenario.surface.terrain import Terrain, height_range

_TOLERANCE_M = 1e-3  # a leg may come this much nearer than the clearance
_SQUARES_AT_ONCE = 20_000
_CORNERS = np.array([(0, 0), (1, 0), (0, 1), (1, 1)])


def is_near_ground(terrain: Terrain, starts: FloatArray, ends: FloatArray, clearance_m: float) -> BoolArray:
    """Whether each leg between places (legs, 3) touches the ground, or comes nearer than the clearance."""
    reach = clearance_m * (1 - 1e-9)  # so that a leg at exactly the clearance is allowed

    def is_low_over(ground: Terrain, legs: IntArray) -> BoolArray:
        return height_range(ground.stretches(starts[legs], ends[legs]), len(legs))[0] <= reach

    is_near = np.zeros(len(starts), dtype=bool)
    legs = np.flatnonzero(np.minimum(starts[:, 2], ends[:, 2]) <= terrain.elevations.max() + reach)
    if reach and len(legs):
        legs = legs[is_low_over(_widened(terrain, math.ceil(reach / terrain.spacing) + 1), legs)]
    is_near[legs] = is_low_over(terrain, legs)
    if reach and len(legs := legs[~is_near[legs]]):
        is_near[legs] = _comes_within(terrain, starts[legs], ends[legs], reach)
    return is_near


@lru_cache(maxsize=4)
def _widened(terrain: Terrain, nodes: int) -> Terrain:
    """With each node as high as any within so many nodes. A leg that clears this needs no closer look."""
    from scipy.ndimage import maximum_filter

    size = 2 * min(nodes, max(terrain.elevations.shape)) + 1
    return replace(terrain, elevations=maximum_filter(terrain.elevations, size, mode="nearest"))


def _comes_within(terrain: Terrain, starts: FloatArray, ends: FloatArray, reach: float) -> BoolArray:
    """By branch and bound over squares of ground, from one that holds the whole grid down to centimetres.

    The ground at a square's middle is a point that may be too near. The whole square is no nearer than the
    plane that faces the leg from there and has the square's corners behind it, less the square's bulge.
    """
    bulges, steps = _bulges(terrain), ends - starts
    squared_lengths = np.maximum((steps**2).sum(axis=1), 1e-12)
    is_near, south_west = np.zeros(len(starts), dtype=bool), np.array([terrain.x[0], terrain.y[0]])
    outline = np.vstack([(0.5, 0.5), _CORNERS])
    pending = [(len(bulges) - 1, np.arange(len(starts)), np.zeros((len(starts), 2), dtype=int))]
    while pending:
        level, legs, squares = pending.pop()
        if len(legs) > _SQUARES_AT_ONCE:
            pending += [(level, legs[half::2], squares[half::2]) for half in (0, 1)]
            continue
        xy = south_west + (squares[:, None] + outline) * terrain.spacing * 2.0**level
        ground = np.dstack([xy, terrain.elevation(xy)])
        middle, start, step = ground[:, 0], starts[legs], steps[legs]
        along = (((middle - start) * step).sum(axis=1) / squared_lengths[legs]).clip(0, 1)
        to_leg = start + along[:, None] * step - middle
        distance = np.linalg.norm(to_leg, axis=1)
        is_near[legs[distance < reach]] = True
        ahead = np.einsum("sck,sk->sc", ground[:, 1:] - middle[:, None], to_leg).max(axis=1)
        if level > 0:
            ahead += bulges[level][squares[:, 1], squares[:, 0]] * abs(to_leg[:, 2])
        is_open = ~is_near[legs] & (distance**2 - ahead < (reach - _TOLERANCE_M) * distance)
        if is_open.any():
            quarters = (2 * squares[is_open, None] + _CORNERS).reshape(-1, 2)
            pending.append((level - 1, legs[is_open].repeat(4), quarters))
    return is_near


@lru_cache(maxsize=4)
def _bulges(terrain: Terrain) -> list[FloatArray]:
    """For the squares of 2^level tiles: at most how far the ground is from bilinear between their corners."""
    side = 2 ** math.ceil(math.log2(max(terrain.elevations.shape) - 1)) + 1
    nodes = np.pad(terrain.elevations, [(0, side - count) for count in terrain.elevations.shape], mode="edge")
    bulges = [np.zeros((side - 1, side - 1))]
    while len(nodes) > 2:
        bilinear = nodes.copy()
        bilinear[1::2] = (bilinear[:-2:2] + bilinear[2::2]) / 2
        bilinear[:, 1::2] = (bilinear[:, :-2:2] + bilinear[:, 2::2]) / 2
        of_nodes = sliding_window_view(abs(nodes - bilinear), (3, 3))[::2, ::2].max(axis=(2, 3))
        bulges.append(of_nodes + sliding_window_view(bulges[-1], (2, 2))[::2, ::2].max(axis=(2, 3)))
        nodes = nodes[::2, ::2]
    return bulges
