"""The ground's elevation on an even grid in local metres, bilinear between its nodes."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from aisac.base.arrays import BoolArray, FloatArray, IntArray
from aisac.base.attachments import Attachment

_HOLE = np.iinfo(np.int32).min
_STRETCHES_AT_ONCE = 200_000


def attached(name: str, corner: FloatArray, spacing: float, elevations: FloatArray) -> Attachment:
    """``elevations`` are (north, east) from the south-west ``corner``, with NaN where they are unknown.

    They are kept as whole centimetres, so that a digest holds across versions of the map libraries.
    """
    centimetres = np.where(np.isnan(elevations), _HOLE, np.rint(100 * elevations)).astype("<i4")
    return Attachment.of(name, np.array([*corner, spacing], "<f8"), centimetres)


class Stretches(NamedTuple):
    """Parts of legs, in order along each, with their least and greatest heights above the ground.

    A stretch runs from the share ``first`` of its ``leg`` to the share ``last``.
    """

    leg: IntArray
    first: FloatArray
    last: FloatArray
    least: FloatArray
    greatest: FloatArray


def height_range(stretches: Iterable[Stretches], legs: int) -> tuple[FloatArray, FloatArray]:
    """The least and the greatest height of each whole leg."""
    least, greatest = np.full(legs, np.inf), np.full(legs, -np.inf)
    for some in stretches:
        np.minimum.at(least, some.leg, some.least)
        np.maximum.at(greatest, some.leg, some.greatest)
    return least, greatest


@dataclass(frozen=True, eq=False)
class Terrain:
    """``elevations`` and ``is_known`` are (y, x). Where none is known, the nearest stands in."""

    x: FloatArray
    y: FloatArray
    elevations: FloatArray
    is_known: BoolArray

    @classmethod
    def of(cls, file: Attachment) -> Self:
        (west, south, spacing), centimetres = file.arrays()
        if not (is_known := centimetres != _HOLE).all():
            from scipy.ndimage import distance_transform_edt

            nearest = distance_transform_edt(~is_known, return_distances=False, return_indices=True)
            centimetres = centimetres[tuple(nearest)]
        rows, columns = is_known.shape
        x, y = west + spacing * np.arange(columns), south + spacing * np.arange(rows)
        return cls(x, y, centimetres / 100, is_known)

    @property
    def spacing(self) -> float:
        return float(self.x[1] - self.x[0])

    def elevation(self, xy: FloatArray) -> FloatArray:
        """Beneath places (..., 2) or (..., 3). Beyond the grid, its edge stands in."""
        steps, nodes = self._in_tiles(xy).clip(0, self._tiles), self.elevations
        tile = np.minimum(steps.astype(int), self._tiles - 1)
        (column, row), (u, v) = np.moveaxis(tile, -1, 0), np.moveaxis(steps - tile, -1, 0)
        south, north = (
            nodes[at, column] + u * (nodes[at, column + 1] - nodes[at, column]) for at in (row, row + 1)
        )
        return np.asarray(south + v * (north - south))

    def covers(self, xy: FloatArray) -> BoolArray:
        """Whether the elevation there is the file's own."""
        nearest = np.rint(self._in_tiles(xy)).astype(int)
        within = nearest.clip(0, self._tiles)
        return np.asarray((nearest == within).all(axis=-1) & self.is_known[within[..., 1], within[..., 0]])

    def stretches(self, starts: FloatArray, ends: FloatArray) -> Iterator[Stretches]:
        """Legs between places (legs, 3), cut at the edges of the tiles. A few legs come at a time."""
        one, other = self._in_tiles(starts), self._in_tiles(ends)
        first_line = np.floor(np.minimum(one, other) + 1).clip(0, self._tiles + 1)
        crossings = (
            (np.ceil(np.maximum(one, other)).clip(0, self._tiles + 1) - first_line).clip(0).astype(int)
        )
        batch = np.cumsum(crossings.sum(axis=1) + 1) // _STRETCHES_AT_ONCE
        for legs in np.split(np.arange(len(starts)), np.flatnonzero(np.diff(batch)) + 1):
            owners, shares = [legs, legs], [np.zeros(len(legs)), np.ones(len(legs))]
            for axis, counts in enumerate(crossings[legs].T):
                owners.append(leg := legs.repeat(counts))
                line = first_line[leg, axis] + np.arange(len(leg)) - (counts.cumsum() - counts).repeat(counts)
                shares.append((line - one[leg, axis]) / (other[leg, axis] - one[leg, axis]))
            leg, share = np.concatenate(owners), np.concatenate(shares)
            order = np.argsort(2 * leg + share, kind="stable")
            yield self._between_cuts(starts, ends, leg[order], share[order])

    def _between_cuts(
        self, starts: FloatArray, ends: FloatArray, leg: IntArray, share: FloatArray
    ) -> Stretches:
        """Over one tile a leg's height is a parabola, so its ends and its middle give its extremes."""
        places = starts[leg] + share[:, None] * (ends[leg] - starts[leg])
        cut = np.flatnonzero(leg[:-1] == leg[1:])
        middles = (places[cut] + places[cut + 1]) / 2
        at_cuts, middle = (each[:, 2] - self.elevation(each) for each in (places, middles))
        first, last = at_cuts[cut], at_cuts[cut + 1]
        curve = 2 * (first + last) - 4 * middle
        slope = last - first - curve
        apex = np.divide(-slope, 2 * curve, out=np.zeros(len(cut)), where=curve != 0).clip(0, 1)
        heights = np.array([first, last, first + apex * (slope + apex * curve)])
        return Stretches(leg[cut], share[cut], share[cut + 1], heights.min(axis=0), heights.max(axis=0))

    @property
    def _tiles(self) -> IntArray:
        """How many there are to the east, and to the north."""
        return np.array([len(self.x), len(self.y)]) - 1

    def _in_tiles(self, xy: FloatArray) -> FloatArray:
        return np.asarray((np.asarray(xy)[..., :2] - (self.x[0], self.y[0])) / self.spacing)
