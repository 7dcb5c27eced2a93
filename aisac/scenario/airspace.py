"""Where the UAV can go in one slot, given its speed, its acceleration, its climb and what is in the way."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from aisac.base import limits
from aisac.base.arrays import BoolArray, FloatArray, IntArray
from aisac.base.errors import SettingError
from aisac.base.values import nesting
from aisac.scenario.derived import Settings
from aisac.scenario.grid import Grid
from aisac.scenario.keep_out import Barriers
from aisac.scenario.kinds import Point

UNREACHABLE = 1 << 29
SLACK = 1 + 1e-9  # a limit that is met but for rounding is met
_MOST_MOVES = 30_000  # the planner remembers a move in 16 bits
_MOST_TURNS = 10 * limits.LEGS
_LEGS_AT_ONCE = 2_000_000


class Airspace:
    """The moves between *places*, which are numbered ``level · waypoints + waypoint``.

    Every leg can be flown both ways, and move 0 is hovering. A flight's *state* is ``course · places +
    place``. Where a move may differ from the one before by at most ``change_m``, the course is that last
    move, seen from above. Otherwise the only course is 0. Flights start on course 0, and end on one from
    which they may hover.

    Attributes
    ----------
    steps : (moves, 3)
        Columns east, rows north and levels up. The moves on one level come first.
    offsets : (moves,)
        What a move adds to the number of the place.
    lengths : (moves,)
        Metres, seen from above.
    follows : (courses, moves)
        Whether a move may be made on a course.
    jumps : (moves,)
        The state that a move leads to, less the place that it leaves.
    reverse : (moves,)
        The move that undoes each.
    """

    def __init__(
        self,
        grid: Grid,
        levels: tuple[float, ...],
        reach_m: float | None = None,
        change_m: float | None = None,
        climb_m: float | None = None,
        barriers: Barriers | None = None,
    ) -> None:
        self.grid, self.levels, self.climb_m, self.barriers = grid, levels, climb_m, barriers
        self.size = len(levels) * grid.size
        _steps(grid, reach_m, 1, self.size)  # too many legs are refused before anything is allocated
        ground = barriers.heights.ground(grid.points()) if barriers else np.zeros(grid.size)
        ups = [0] if reach_m == 0 else self._changes_of_level(float(np.ptp(ground)))
        across = _steps(grid, reach_m, len(ups), self.size)
        self.steps = np.column_stack([np.tile(across, (len(ups), 1)), np.repeat(ups, len(across))])
        self.offsets: IntArray = self.steps @ (1, grid.columns, grid.size)
        self.lengths: FloatArray = np.hypot(*(self.steps[:, :2] * grid.spacing).T)
        self.follows = np.tile(_follows(grid, across, change_m, len(ups) * self.size), len(ups))
        self.courses = len(self.follows)
        self.elevations: FloatArray = np.add.outer(levels, ground).ravel()
        self.is_flat = not np.ptp(self.elevations)
        self.jumps = np.arange(len(self.steps)) % self.courses * self.size + self.offsets
        order = np.lexsort(self.steps.T)
        self.reverse: IntArray = order[::-1][np.argsort(order)]
        self._is_plain = reach_m is None and not barriers and self.courses == len(levels) == 1

    def points(self, places: IntArray | None = None) -> FloatArray:
        """x, y and the height above the ground, of these places or of all."""
        level, waypoint = np.divmod(np.arange(self.size) if places is None else places, self.grid.size)
        return np.column_stack([self.grid.points(waypoint), np.array(self.levels)[level]])

    def above(self, point: Point | None) -> tuple[int, ...]:
        """The places of the waypoint whose cell holds a point, from the lowest. All, without a point."""
        if point is None:
            return tuple(range(self.size))
        return tuple(range(self.grid.waypoint_at(point), self.size, self.grid.size))

    @property
    def can_leave(self) -> bool:
        """Whether the limits on speed and acceleration let the UAV get from rest to another waypoint."""
        return bool(self.lengths[self.follows[0]].any())

    @cached_property
    def allowed(self) -> BoolArray:
        """Whether a move may be made from a place, shape (moves, places)."""
        shape = (len(self.levels), self.grid.rows, self.grid.columns)
        inside = np.zeros((len(self.steps), *shape), dtype=bool)
        for move, step in enumerate(self.steps[:, ::-1]):
            inside[move][tuple(map(slice, np.maximum(-step, 0), shape - np.maximum(step, 0)))] = True
        allowed = inside.reshape(len(self.steps), -1)
        if self.climb_m and not self.is_flat:
            for move in range(len(allowed)):
                allowed[move] &= abs(self.rises(np.arange(self.size), move)) <= self.climb_m * SLACK
        if self.barriers:
            self._close_blocked_legs(allowed, self.barriers)
        return allowed

    def rises(self, places: IntArray, moves: IntArray | int) -> FloatArray:
        """Metres of elevation gained. Any number stands for a move that leaves the area."""
        return self.elevations.take(places + self.offsets[moves], mode="clip") - self.elevations[places]

    def onward(self, states: IntArray | list[int]) -> tuple[IntArray, IntArray, IntArray]:
        """For each move open to these states: the index of its state, the move, and the state it leads to."""
        course, place = np.divmod(states, self.size)
        index, move = np.nonzero(self.follows[course] & self.allowed[:, place].T)
        return index, move, place[index] + self.jumps[move]

    def hops_from(self, places: tuple[int, ...]) -> IntArray:
        """The fewest moves from rest at any of these places to each state, or ``UNREACHABLE``."""
        return _hops_from(self, places)

    def hops_to(self, places: tuple[int, ...]) -> IntArray:
        """The fewest moves from each state that end at any of these places, able to stop there."""
        return self.hops_from(places) if self.courses == 1 else _hops_to(self, places)

    def _changes_of_level(self, relief_m: float) -> list[int]:
        """Those that the limit on climbing might allow. Rising ground makes up for a lower level."""
        levels, ups = np.array(self.levels), [0]
        for up in range(1, len(self.levels)):
            least = (levels[up:] - levels[:-up]).min() - relief_m
            ups += [up, -up] if least <= (self.climb_m or np.inf) * SLACK else []
        return ups

    def _close_blocked_legs(self, allowed: BoolArray, barriers: Barriers) -> None:
        points = self.points()
        allowed[0] = ~barriers.blocks(points, points)
        # Where heights play no part, a leg far from all zones needs no test.
        has_heights = barriers.scenario.surface or barriers.scenario.zone_limits
        room = 0.0 if has_heights else barriers.zone_distances(points, points) - barriers.clearance_m
        for move in np.flatnonzero(self.offsets >= 0)[1:]:
            offset, back = self.offsets[move], self.reverse[move]
            near = np.flatnonzero(allowed[move] & (room <= self.lengths[move] * SLACK + 1e-6))
            is_open = allowed[0, near] & allowed[0, near + offset]
            is_open[is_open] = ~barriers.blocks(points[near[is_open]], points[near[is_open] + offset])
            allowed[move, near] = allowed[back, near + offset] = is_open


def levels_of(scenario: Settings) -> tuple[float, ...]:
    """The heights above the ground at which planners fly."""
    return scenario.levels_m or (scenario.altitude_m,)


def fixed_ends(scenario: Settings) -> dict[str, Point]:
    """The start and the end, but for those that are left to the planner. Each UAV's own are numbered."""
    ends: dict[str, Any] = {
        "start": scenario.start,
        "end": scenario.start if scenario.end == "start" else scenario.end,
    }
    fixed = {key: given for key, given in ends.items() if nesting(given) == 1}
    listed = {key: given for key, given in ends.items() if nesting(given) == 2}
    return fixed | {f"{key} {uav}": point for key in listed for uav, point in enumerate(listed[key])}


def terminals(scenario: Settings, airspace: Airspace) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The places at which a flight may start, and those at which it may end."""
    fixed = fixed_ends(scenario)
    return airspace.above(fixed.get("start")), airspace.above(fixed.get("end"))


def hovering_in(scenario: Settings) -> Airspace:
    """The same places, with no move but hovering."""
    return _airspace(scenario.grid, levels_of(scenario), 0.0, None, None, Barriers.of(scenario))


def airspace_of(scenario: Settings) -> Airspace:
    speed, accel, climb = scenario.max_speed_mps, scenario.max_accel_mps2, scenario.max_climb_mps
    slot_s = scenario.slot_s
    in_a_slot = speed and speed * slot_s, accel and accel * slot_s**2, climb and climb * slot_s
    return _airspace(scenario.grid, levels_of(scenario), *in_a_slot, Barriers.of(scenario))


_airspace = lru_cache(maxsize=4)(Airspace)


@lru_cache(maxsize=4)
def _hops_from(airspace: Airspace, places: tuple[int, ...]) -> IntArray:
    grid = airspace.grid
    if airspace._is_plain and len(places) == 1:
        row, column = divmod(places[0], grid.columns)
        north = np.abs(np.arange(grid.rows, dtype=np.int32) - row)
        east = np.abs(np.arange(grid.columns, dtype=np.int32) - column)
        return np.maximum.outer(north, east).ravel()
    hops = np.full(airspace.courses * airspace.size, UNREACHABLE, dtype=np.int32)
    frontier = np.array(places)[airspace.allowed[0, places]]
    hops[frontier] = 0
    while frontier.size:
        found, count = [], hops[frontier[0]] + 1
        for part in np.array_split(frontier, 1 + frontier.size * len(airspace.steps) // _LEGS_AT_ONCE):
            reached = airspace.onward(part)[2]
            found.append(np.unique(reached[hops[reached] == UNREACHABLE]))
            hops[found[-1]] = count
        frontier = np.concatenate(found)
    return hops


@lru_cache(maxsize=4)
def _hops_to(airspace: Airspace, places: tuple[int, ...]) -> IntArray:
    """A flight is as good backwards, where it arrives by the reverse of the move that leaves."""
    backwards = airspace.hops_from(places).reshape(airspace.courses, -1)
    level_moves = airspace.follows[:, : airspace.courses]
    return np.concatenate([backwards[airspace.reverse[np.flatnonzero(m)]].min(axis=0) for m in level_moves])


def _steps(grid: Grid, reach_m: float | None, ups: int, places: int) -> IntArray:
    """The eight neighbours, or all cells within reach, shortest first."""
    reach = np.inf if reach_m is None else reach_m * SLACK
    cells = np.ones(2) if reach_m is None else reach // np.array(grid.spacing)
    east, north = np.minimum(cells, (grid.columns - 1, grid.rows - 1)).astype(int)
    box = (2 * east + 1) * (2 * north + 1) * ups
    if box > _MOST_MOVES or box * places > limits.LEGS:
        raise SettingError(
            "max_speed_mps" if reach_m else "levels_m",
            f"opens about {box:,} moves from each of {places:,} waypoints, beyond the limit of "
            f"{_MOST_MOVES:,} moves or {limits.LEGS:,} legs: use a coarser grid or a shorter slot.",
        )
    steps = np.mgrid[-north : north + 1, -east : east + 1].reshape(2, -1).T[:, ::-1]
    lengths = np.hypot(*(steps * grid.spacing).T)
    order = np.argsort(lengths, kind="stable")
    return steps[order[lengths[order] <= reach]]


def _follows(grid: Grid, steps: IntArray, change_m: float | None, copies: int) -> BoolArray:
    """``copies`` is the places times the changes of level."""
    legs = steps * grid.spacing
    if change_m is None or 2 * np.hypot(*legs[-1]) <= change_m * SLACK:
        return np.ones((1, len(legs)), dtype=bool)
    if len(legs) ** 2 <= limits.LEGS:
        follows = np.array([np.hypot(*(legs - leg).T) <= change_m * SLACK for leg in legs])
        if follows.sum() * copies <= _MOST_TURNS:
            return follows
    raise SettingError(
        "max_accel_mps2",
        f"makes the planner pair {len(legs):,} moves at each of {grid.size:,} waypoints, beyond the limit of "
        f"{_MOST_TURNS:,} pairs: use a coarser grid or a shorter slot.",
    )


ONE_PLACE = Airspace(Grid(1.0, 1.0, 1, 1), (1.0,))
