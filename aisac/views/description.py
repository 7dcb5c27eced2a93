"""A plot as plain data. Matplotlib, HoloViews and the browser all draw from this."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, Self

import numpy as np
import pandas as pd

from aisac.base.errors import AisacError

Kind = Literal[
    "points", "line", "lines", "areas", "ellipses", "bars", "text", "image", "cells", "pattern", "tiles"
]
_MOST_CELLS = 2500


class BlankCellError(AisacError):
    """A cell has nothing for this plot: it is not solved, or it neither serves nor senses."""


class Scale(NamedTuple):
    """Colours for a layer's ``value`` column, which holds the variable ``name``."""

    label: str
    low: float
    high: float
    palette: tuple[str, ...]
    name: str = "level"
    has_bar: bool = True


@dataclass(frozen=True, eq=False)
class Layer:
    """Marks of one kind.

    ======================= ===================================================================
    ``points``, ``line``    ``x`` and ``y`` hold a number for each point
    ``text``                also ``text``
    ``bars``                also ``right`` and ``top``
    ``lines``, ``areas``    ``x`` and ``y`` hold an array for each shape
    ``ellipses``            also ``width``, ``height`` and ``angle``. `at` turns them into lines
    ``image``               every column is (rows, columns), south first, and fills ``extent``
    ``cells``               the same, with one column ``mask``. `at` turns it into bars
    ``pattern``, ``tiles``  only the browser gets these: see `views.plots.patterns` and `.site`
    ======================= ===================================================================

    ``style`` and ``hover`` use Bokeh's names, with sizes in pixels. A style that names a column takes its
    values from it. ``only`` names the columns by which `Plot.at` picks rows. ``words`` spells out ``status``.
    ``label`` is its entry in the legend. With ``group`` it names the layer's HoloViews element.
    """

    kind: Kind
    columns: dict[str, Any]
    style: Mapping[str, Any] = field(default_factory=dict)
    label: str = ""
    hover: Sequence[tuple[str, str]] = ()
    scale: Scale | None = None
    extent: tuple[float, float, float, float] | None = None  # west, south, east, north
    only: tuple[str, ...] = ()
    words: Sequence[str] = ()
    group: str = ""

    @property
    def is_empty(self) -> bool:
        if self.kind == "cells":
            return not self.columns["mask"].any()
        return not len(next(iter(self.columns.values())))

    def at(self, chosen: Mapping[str, Any]) -> Self:
        if self.kind == "cells":
            return self._as_bars()
        if not self.only:
            return self
        wanted = np.all([np.equal(self.columns[key], chosen.get(key, -1)) for key in self.only], axis=0)
        columns: dict[str, Any] = {
            name: column[wanted] if isinstance(column, np.ndarray) else [column[at] for at in rows]
            for rows in [np.flatnonzero(wanted)]
            for name, column in self.columns.items()
        }
        if self.kind != "ellipses":
            return replace(self, columns=columns, only=())
        x, y, width, height, angle = (
            columns[name][:, None] for name in ("x", "y", "width", "height", "angle")
        )
        turns = np.linspace(0, 2 * np.pi, 48)
        rims = x + 1j * y + np.exp(1j * angle) * (width * np.cos(turns) + 1j * height * np.sin(turns)) / 2
        return replace(self, kind="lines", columns={"x": list(rims.real), "y": list(rims.imag)}, only=())

    def _as_bars(self) -> Self:
        """One for each cell, or if they are many, for each run of them in a row."""
        assert self.extent
        mask, (west, south, east, north) = self.columns["mask"].astype(np.int8), self.extent
        if mask.sum() <= _MOST_CELLS:
            row, first = np.nonzero(mask)
            beyond = first + 1
        else:
            steps = np.diff(mask, prepend=0, append=0)
            (row, first), (_, beyond) = np.nonzero(steps == 1), np.nonzero(steps == -1)
        x, y = np.linspace(west, east, mask.shape[1] + 1), np.linspace(south, north, len(mask) + 1)
        return replace(
            self, kind="bars", columns={"x": x[first], "y": y[row], "right": x[beyond], "top": y[row + 1]}
        )


@dataclass(frozen=True, eq=False)
class Plot:
    """Layers on one pair of axes.

    ``is_map`` gives both axes one scale. ``ticks`` names places along x, and ``under`` is a low plot that
    shares that axis. ``table`` makes the numbers behind the plot, ``note`` states their settings, and
    ``caption`` what a reader must know besides. ``names`` are those of the axes' HoloViews dimensions.
    """

    x_label: str
    y_label: str
    layers: Sequence[Layer]
    title: str = ""
    x_range: tuple[float, float] | None = None
    y_range: tuple[float, float] | None = None
    is_map: bool = False
    ticks: Sequence[tuple[float, str]] = ()
    counts_x: bool = False  # its ticks are whole numbers
    under: "Plot | None" = None
    table: Callable[[], pd.DataFrame] = pd.DataFrame
    note: str = ""
    caption: str = ""
    names: tuple[str, str] = ("x", "y")
    from_zero: bool = False  # whether y starts there

    def at(self, **chosen: Any) -> Self:
        """With the rows that belong to a slot, say, and with no empty layer."""
        layers = [layer.at(chosen) for layer in self.layers]
        under = self.under and self.under.at(**chosen)
        return replace(self, layers=[layer for layer in layers if not layer.is_empty], under=under)


def grouped(group: str, layers: Sequence[Layer]) -> list[Layer]:
    return [replace(layer, group=layer.group or group) for layer in layers]


def points(places: Any) -> dict[str, Any]:
    """Columns from (points, 2)."""
    x, y = np.reshape(places, (-1, 2)).astype(float).T
    return {"x": x, "y": y}


def shapes(outlines: Iterable[Any]) -> dict[str, Any]:
    """Columns from a (points, 2) for each shape."""
    listed = [points(outline) for outline in outlines]
    return {axis: [outline[axis] for outline in listed] for axis in "xy"}
