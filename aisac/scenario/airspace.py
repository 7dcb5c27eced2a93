"""Where the UAV can go in one slot, given its speed and the no-fly zones."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from aisac import limits
from aisac.arrays import BoolArray, FloatArray, IntArray
from aisac.errors import SettingError
from aisac.scenario.grid import Grid
from aisac.scenario.kinds import Zone

UNREACHABLE = 1 << 29
_MOST_MOVES = 30_000  # the planner remembers a move in 16 bits


class Airspace:
    """The moves between waypoints. Every leg can be flown both ways, and move 0 is hovering.

    Attributes
    ----------
    steps : (moves, 2)
        Columns east and rows north.
    offsets : (moves,)
        What a move adds to the waypoint number.
    lengths : (moves,)
        Metres.
    """

    def __init__(self, grid: Grid, reach_m: float | None, zones: tuple[Zone, ...]) -> None:
        self.grid = grid
        self.steps = _steps(grid, reach_m)
        self.offsets: IntArray = self.steps @ (1, grid.columns)
        self.lengths: FloatArray = np.hypot(*(self.steps * grid.spacing).T)
        self._forbidden = _union(zones) if zones else None
        self._is_plain = reach_m is None and not zones

    @cached_property
    def allowed(self) -> BoolArray:
        """Whether a move may be made from a waypoint, shape (moves, waypoints)."""
        rows, columns = self.grid.rows, self.grid.columns
        inside = np.zeros((len(self.steps), rows, columns), dtype=bool)
        for move, (east, north) in enumerate(self.steps):
            inside[move, max(0, -north) : rows - max(0, north), max(0, -east) : columns - max(0, east)] = True
        allowed = inside.reshape(len(self.steps), -1)
        if self._forbidden is not None:
            self._close_forbidden_legs(allowed)
        return allowed

    def is_open(self, waypoint: int) -> bool:
        return self._forbidden is None or bool(self.allowed[0, waypoint])

    def moves_from(self, waypoint: int) -> IntArray:
        return np.flatnonzero(self.allowed[:, waypoint])

    def hops_from(self, waypoint: int) -> IntArray:
        """The fewest moves to every waypoint, or ``UNREACHABLE``."""
        if self._is_plain:
            row, column = divmod(waypoint, self.grid.columns)
            north = np.abs(np.arange(self.grid.rows, dtype=np.int32) - row)
            east = np.abs(np.arange(self.grid.columns, dtype=np.int32) - column)
            return np.maximum.outer(north, east).ravel()
        hops = np.full(self.grid.size, UNREACHABLE, dtype=np.int32)
        frontier, count = np.array([waypoint]), 0
        while frontier.size:
            hops[frontier] = count
            reached = (frontier + self.offsets[:, None])[self.allowed[:, frontier]]
            frontier, count = np.unique(reached[hops[reached] == UNREACHABLE]), count + 1
        return hops

    def _close_forbidden_legs(self, allowed: BoolArray) -> None:
        import shapely

        points = self.grid.points()
        clearance = shapely.distance(self._forbidden, shapely.points(points))
        allowed[0] = clearance > 0
        for move in range(1, len(self.steps)):
            near = np.flatnonzero(allowed[move] & (clearance <= self.lengths[move] * (1 + 1e-9)))
            # Both directions test the same segment, so rounding cannot open one and close the other.
            ends = np.sort([near, near + self.offsets[move]], axis=0).T
            allowed[move, near] = ~shapely.intersects(self._forbidden, shapely.linestrings(points[ends]))


@lru_cache(maxsize=4)
def airspace(grid: Grid, reach_m: float | None, zones: tuple[Zone, ...]) -> Airspace:
    return Airspace(grid, reach_m, zones)


def _steps(grid: Grid, reach_m: float | None) -> IntArray:
    """The eight neighbours, or all cells within reach, shortest first."""
    reach = np.inf if reach_m is None else reach_m * (1 + 1e-9)
    cells = np.ones(2) if reach_m is None else reach // np.array(grid.spacing)
    east, north = np.minimum(cells, (grid.columns - 1, grid.rows - 1)).astype(int)
    box = (2 * east + 1) * (2 * north + 1)
    if box > _MOST_MOVES or box * grid.size > limits.LEGS:
        raise SettingError(
            "max_speed_mps",
            f"opens about {box:,} moves from each of {grid.size:,} waypoints, beyond the limit of "
            f"{_MOST_MOVES:,} moves or {limits.LEGS:,} legs: use a coarser grid or a shorter slot.",
        )
    steps = np.mgrid[-north : north + 1, -east : east + 1].reshape(2, -1).T[:, ::-1]
    lengths = np.hypot(*(steps * grid.spacing).T)
    order = np.argsort(lengths, kind="stable")
    return steps[order[lengths[order] <= reach]]


def _union(zones: tuple[Zone, ...]) -> Any:
    import shapely

    polygons = [shapely.Polygon(zone[0], zone[1:]) for zone in zones]
    for index, polygon in enumerate(polygons, start=1):
        if not polygon.is_valid:
            raise SettingError("no_fly", f"is wrong in polygon {index}: {shapely.is_valid_reason(polygon)}.")
    union = shapely.union_all(polygons)
    shapely.prepare(union)
    return union
