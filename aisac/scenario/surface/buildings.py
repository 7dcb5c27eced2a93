"""Buildings as prisms: a footprint that is solid from the ground up to a flat roof."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from aisac.base.arrays import BoolArray, FloatArray, IntArray
from aisac.base.attachments import Attachment

ON_THE_ROOF_M = 1e-6  # a place this little below a roof counts as on it
_ON_THE_WALL_M = 1e-5  # to either side, since a slanted wall is met only to rounding
_FIRST_STEP_M = 1e-3  # from a wall, which tells whether a line leads into its building
_OUTSIDE, _ON_A_WALL = -1, -2  # in place of a building's number
_LEGS_AT_ONCE = 20_000
_MOST_KNOWN = 200_000
_ARRAYS = 5  # of an attachment, without the mark of `marked`


def attached(name: str, footprints: Any, heights: FloatArray, names: Sequence[str]) -> Attachment:
    """``footprints`` are polygons in local metres, and a height that is not known is NaN.

    Lengths are kept as whole millimetres, so that a digest holds across versions of the map libraries.
    """
    import shapely

    _, corners, offsets = shapely.to_ragged_array(footprints, include_z=False)
    lengths = (np.rint(1000 * np.nan_to_num(metres)).astype("<i8") for metres in (corners, heights))
    text = np.frombuffer("\n".join(names).encode(), np.uint8)
    return Attachment.of(name, *lengths, *(starts.astype("<i4") for starts in offsets), text)


def marked(file: Attachment, has_mark: bool) -> Attachment:
    """The same buildings, with or without a mark that changes nothing but their digest."""
    arrays = file.arrays()
    if has_mark == (len(arrays) > _ARRAYS):
        return file
    return Attachment.of(file.name, *arrays[:_ARRAYS], *[np.ones(1, np.uint8)] * has_mark)


@dataclass(frozen=True, eq=False)
class Buildings:
    """``heights`` are above the mean ground at a footprint's corners, and ``roofs`` are elevations.

    ``footprints`` are Shapely polygons. A name is empty if the file gave none, and ``has_height`` is false
    where the default height stands in.
    """

    footprints: NDArray[Any]
    heights: FloatArray
    roofs: FloatArray
    names: list[str]
    has_height: BoolArray

    @classmethod
    def of(
        cls, file: Attachment | None, default_height_m: float, ground: Callable[[FloatArray], FloatArray]
    ) -> Self:
        if file is None:
            return cls(np.empty(0, dtype=object), np.empty(0), np.empty(0), [], np.empty(0, dtype=bool))
        import shapely

        corners, heights, rings, polygons, text = file.arrays()[:_ARRAYS]
        footprints = shapely.from_ragged_array(
            shapely.GeometryType.POLYGON, corners / 1000, (rings, polygons)
        )
        firsts = rings[polygons]
        bases = np.add.reduceat(ground(corners / 1000), firsts[:-1]) / np.diff(firsts)
        has_height, names = heights > 0, text.tobytes().decode().split("\n")
        heights = np.where(has_height, heights / 1000, default_height_m)
        return cls(footprints, heights, bases + heights, names, has_height)

    def __len__(self) -> int:
        return len(self.roofs)

    def describe(self, building: int) -> str:
        x, y = self.footprints[building].representative_point().coords[0]
        called = f" {self.names[building]!r}" if self.names[building] else ""
        return f"the building{called} at ({x:.0f}, {y:.0f}), {self.heights[building]:.3g} m high"

    def around(self, places: FloatArray) -> IntArray:
        """The building that each place (..., 3) is in, or −1. A place on a roof or a wall is outside."""
        return np.maximum(self._located(places), _OUTSIDE)

    def entered(self, starts: FloatArray, ends: FloatArray) -> IntArray:
        """The building in which each line begins, or into which it leads from a wall, or −1."""
        if not ((found := self._located(starts)) == _ON_A_WALL).any():
            return found
        starts, ends = np.broadcast_arrays(starts, ends)
        found = np.broadcast_to(found, starts.shape[:-1]).copy()
        on_wall = found == _ON_A_WALL
        steps = (ends[on_wall] - starts[on_wall]) * (1, 1, 0)
        lengths = np.linalg.norm(steps, axis=1, keepdims=True).clip(_FIRST_STEP_M)
        ahead = starts[on_wall] + _FIRST_STEP_M * steps / lengths
        found[on_wall] = self._searched(ahead, wall_m=1e-9).clip(_OUTSIDE)
        return found

    def depths(self, places: FloatArray) -> FloatArray:
        """Metres from each of (places, 3) to the nearest wall of the largest building around it, or 0."""
        import shapely

        place, building, is_within = self._touched(places[:, :2], _ON_THE_WALL_M)
        is_inside = is_within & (places[place, 2] < self.roofs[building] - ON_THE_ROOF_M)
        place, walls = place[is_inside], shapely.boundary(self.footprints[building[is_inside]])
        found = np.zeros(len(places))
        np.maximum.at(found, place, shapely.distance(walls, shapely.points(places[place, :2])))
        return found

    def touches_wall(self, xy: FloatArray) -> BoolArray:
        """Whether each of (places, 2) lies on the outline of a footprint."""
        found = np.zeros(len(xy), dtype=bool)
        place, _, is_within = self._touched(xy, _ON_THE_WALL_M)
        found[place[~is_within]] = True
        return found

    def beneath(self, starts: FloatArray, ends: FloatArray, margin_m: float = 0.0) -> IntArray:
        """The buildings that any of these legs passes over, or beside within the margin, seen from above."""
        if not len(self):
            return np.empty(0, dtype=int)
        import shapely

        legs = shapely.convex_hull(shapely.multipoints(np.stack([starts[:, :2], ends[:, :2]], axis=1)))
        return np.unique(self._tree.query(legs, "dwithin", margin_m)[1])

    def _located(self, places: FloatArray) -> IntArray:
        if not len(self):
            return np.full(np.shape(places)[:-1], _OUTSIDE)
        keys, known = list(map(tuple, np.reshape(places, (-1, 3)).tolist())), self._known
        if len(known) > _MOST_KNOWN:
            known = self.__dict__["_known"] = {}
        if new := [key for key in keys if key not in known]:
            known.update(zip(new, self._searched(np.array(new)).tolist(), strict=True))
        return np.array([known[key] for key in keys], dtype=int).reshape(np.shape(places)[:-1])

    def _searched(self, places: FloatArray, wall_m: float = _ON_THE_WALL_M) -> IntArray:
        found = np.full(len(places), _OUTSIDE)
        place, building, is_within = self._touched(places[:, :2], wall_m)
        is_below = places[place, 2] < self.roofs[building] - ON_THE_ROOF_M
        found[place[is_below]] = _ON_A_WALL
        found[place[is_below & is_within]] = building[is_below & is_within]
        return found

    def _touched(self, xy: FloatArray, wall_m: float) -> tuple[IntArray, IntArray, BoolArray]:
        """Pairs of a place and a footprint, and whether the place is within that or only on its outline."""
        import shapely

        place, building = self._tree.query(points := shapely.points(xy), "dwithin", wall_m)
        to_wall = shapely.distance(shapely.boundary(self.footprints[building]), points[place])
        return place, building, to_wall > wall_m

    def near(self, starts: FloatArray, ends: FloatArray, clearance_m: float) -> IntArray:
        """For each leg, a building that it clears neither sideways nor above the roof, or −1."""
        found = np.full(len(starts), -1)
        is_rising = (starts[:, 2] <= ends[:, 2])[:, None]
        lows, highs = np.where(is_rising, starts, ends), np.where(is_rising, ends, starts)
        reach = clearance_m * (1 - 1e-9)  # so that a leg at exactly the clearance is allowed
        tops = self.roofs + (reach if clearance_m else ON_THE_ROOF_M)
        if not len(tall := np.flatnonzero(tops > lows[:, 2].min(initial=np.inf))):
            return found
        import shapely

        tree = shapely.STRtree(self.footprints[tall])
        for legs in np.array_split(np.arange(len(starts)), len(starts) // _LEGS_AT_ONCE + 1):
            corners = np.minimum(lows[legs], highs[legs]) - reach, np.maximum(lows[legs], highs[legs]) + reach
            leg, building = tree.query(shapely.box(*corners[0].T[:2], *corners[1].T[:2]))
            is_lower = lows[legs[leg], 2] < tops[tall[building]]
            leg, building = legs[leg[is_lower]], tall[building[is_lower]]
            # Only the part of a climb that is lower than the roof can come too near.
            low, step = lows[leg], highs[leg] - lows[leg]
            part = np.minimum((tops[building] - low[:, 2]) / np.maximum(step[:, 2], 1e-12), 1)
            lines = shapely.linestrings(np.stack([low, low + part[:, None] * step], axis=1)[..., :2])
            is_near = shapely.distance(lines, self.footprints[building]) <= reach
            found[leg[is_near]] = building[is_near]
        return found

    @cached_property
    def _known(self) -> dict[tuple[float, ...], int]:
        """What `around` has found: a plan asks for the same users and waypoints thousands of times."""
        return {}

    @cached_property
    def _tree(self) -> Any:
        import shapely

        return shapely.STRtree(self.footprints)
