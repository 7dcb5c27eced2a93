"""Plots as a figure for a journal: PDF, SVG or PNG, with its numbers as CSV beside it."""

import os
import textwrap
from collections.abc import Sequence
from io import BytesIO
from math import ceil
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from aisac.base.errors import AisacError
from aisac.base.files import explained, staged
from aisac.exports.tables import inert
from aisac.views.description import Plot, Scale
from aisac.views.renderers import artists

COLUMN_INCHES, PAGE_INCHES = 3.5, 7.16
DOTS_AN_INCH = 300
# Without a date, the same figure is the same file.
_UNDATED: dict[str, dict[str, Any]] = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}, ".png": {}}
_LOOK: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.linewidth": 0.6,
    "legend.fontsize": 7,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "axes.formatter.limits": (-3, 6),  # or the ticks of a tiny quantity run into each other
    "hatch.linewidth": 0.4,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.hashsalt": "aisac",
    "savefig.bbox": "standard",
    "text.usetex": False,
    "text.parse_math": False,  # a $ in a name is a $
}
_LETTERS_AN_INCH = 17  # at 7 points


def check_suffix(path: Path) -> str:
    if (suffix := path.suffix.lower()) not in _UNDATED:
        raise AisacError(f"{path}: the suffix must name a figure's format: {', '.join(_UNDATED)}.")
    return suffix


class PrintFigure(Figure):
    """Its fonts stay fit for publishers when the user saves it, and shows in a notebook without pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context(_LOOK):
            options.setdefault("dpi", DOTS_AN_INCH)
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        self.savefig(picture := BytesIO(), format="png", dpi=150)
        return picture.getvalue()


def figure_of(plots: Sequence[Plot], wide: bool | None = None) -> Figure:
    """One panel for each plot. Several are ``wide`` by default."""
    with matplotlib.rc_context(_LOOK):
        return _figure([plot.at() for plot in plots], len(plots) > 1 if wide is None else wide)


def write_figure(
    plots: Sequence[Plot],
    path: str | os.PathLike[str],
    *,
    table: pd.DataFrame | None = None,
    wide: bool | None = None,
    overwrite: bool = False,
) -> Path:
    """``table`` replaces the plots' own. A CSV file that holds these very numbers is no obstacle."""
    path = Path(path).expanduser()
    suffix, beside = check_suffix(path), path.with_suffix(".csv")
    numbers = (table_of(plots) if table is None else table).map(inert).to_csv(index=False).encode()
    with explained(path):
        is_there = beside.is_file() and beside.read_bytes() == numbers
        with staged(path, overwrite) as picture, staged(beside, overwrite or is_there) as text:
            figure_of(plots, wide).savefig(picture, format=suffix[1:], metadata=_UNDATED[suffix])
            text.write_bytes(numbers)
    return path


def table_of(plots: Sequence[Plot]) -> pd.DataFrame:
    if len(plots) == 1:
        return plots[0].table()
    return pd.concat([plot.table().assign(panel=plot.title) for plot in plots], ignore_index=True)


def _figure(plots: Sequence[Plot], wide: bool) -> Figure:
    width = PAGE_INCHES if wide else COLUMN_INCHES
    across = 1 if not wide else min(len(plots), 2 if len(plots) == 4 else 3)
    down = ceil(len(plots) / across)
    keys = legend_keys(plots)
    legend_columns = columns_for(list(keys), width)
    notes = dict.fromkeys(filter(None, [*(plot.caption for plot in plots), *(plot.note for plot in plots)]))
    note = artists.wrapped(" ".join(notes), int(width * _LETTERS_AN_INCH * 1.25)).splitlines()
    scales = list(
        dict.fromkeys(
            layer.scale for plot in plots for layer in plot.layers if layer.scale and layer.scale.has_bar
        )
    )
    shared = [scale for scale in scales if all(_uses(plot, scale) for plot in plots)]
    beside, below = shared[:1], shared[1:]  # two bars beside a map would leave it no room
    panel = max(_panel_inches(plot, (width - 0.6 * len(beside)) / across) for plot in plots)
    shares = [1, 0.33] if any(plot.under for plot in plots) else [1]
    height = down * panel * sum(shares) + 0.5 * len(below) + 0.1
    height += 0.15 * ceil(len(keys) / legend_columns) + 0.11 * len(note)
    figure: Any = PrintFigure(
        figsize=(width, height), layout="compressed" if plots[0].is_map else "constrained"
    )
    drawn = _panels(
        figure, figure.add_gridspec(down * len(shares), across, height_ratios=shares * down), plots
    )
    for scale in scales:
        users = [axes for axes, plot in zip(drawn, plots, strict=True) if _uses(plot, scale)]
        label = textwrap.fill(scale.label, int(panel * down * _LETTERS_AN_INCH * 0.8))
        place = {
            "location": "bottom" if scale in below else "right",
            "aspect": 30 if down > 1 else 22,
            "pad": 0.02,
        }
        figure.colorbar(artists.colours_of(scale), ax=users, label=label, **place)
    if keys:
        tight = {"columnspacing": 1, "handletextpad": 0.4, "borderpad": 0, "frameon": False}
        figure.legend(keys.values(), keys, loc="outside upper center", ncols=legend_columns, **tight)
    if note:
        figure.supxlabel("\n".join(note), fontsize=5.5, color="#555555")
    return figure


def _panels(figure: Any, grid: Any, plots: Sequence[Plot]) -> list[Any]:
    """The axes of each plot. Those of one quantity share its range."""
    rows, inches = 1 + any(plot.under for plot in plots), figure.get_figwidth() / grid.ncols
    first: dict[str, Any] = {}

    def add(plot: Plot, place: Any, above: Any = None) -> Any:
        alike = None if plot.is_map or plot.y_range else first.get(plot.y_label)
        axes = figure.add_subplot(place, sharex=above, sharey=alike)
        _draw(axes, plot, inches)
        first.setdefault(plot.y_label, axes)
        return axes

    drawn = []
    for number, plot in enumerate(plots):
        row, column = divmod(number, grid.ncols)
        drawn.append(axes := add(plot, grid[row * rows, column]))
        if plot.under:
            add(plot.under, grid[row * rows + 1, column], axes)
            axes.set_xlabel("")
            axes.tick_params(labelbottom=False)
    return drawn


def _draw(axes: Any, plot: Plot, inches: float) -> None:
    for order, layer in enumerate(plot.layers):
        artists.draw(axes, layer, 2 + order / 1000)
    title = textwrap.fill(plot.title, int(inches * _LETTERS_AN_INCH * 0.7))
    axes.set(xlabel=plot.x_label, ylabel=plot.y_label, title=title)
    axes.set(**{name: ends for name, ends in (("xlim", plot.x_range), ("ylim", plot.y_range)) if ends})
    if plot.from_zero:
        axes.update_datalim([(0, 0)], updatex=False)
        axes.autoscale_view()
    if plot.is_map:
        axes.set_aspect("equal")
    else:
        axes.grid(alpha=0.3, linewidth=0.5, axis="y" if plot.ticks else "both")
        axes.set_axisbelow(True)
    if plot.ticks:
        places, names = zip(*plot.ticks, strict=True)
        is_crowded = len(names) * (max(map(len, names)) + 1) > (inches - 0.6) * _LETTERS_AN_INCH
        axes.set_xticks(places, names, rotation=90 if is_crowded else 0)
    elif plot.counts_x:
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _panel_inches(plot: Plot, width: float) -> float:
    frame = 0.45 + 0.2 * bool(plot.title)
    if plot.is_map and plot.x_range and plot.y_range:
        return frame + (width - 0.6) * float(np.clip(np.ptp(plot.y_range) / np.ptp(plot.x_range), 0.3, 1.6))
    return frame + 1.85


def _uses(plot: Plot, scale: Scale) -> bool:
    return any(layer.scale == scale for layer in plot.layers)


def legend_keys(plots: Sequence[Plot]) -> dict[str, tuple[Any, ...]]:
    """A line and its markers share a label, and so a key."""
    keys: dict[str, dict[str, Any]] = {}
    for plot in plots:
        for layer in (*plot.layers, *(plot.under.layers if plot.under else ())):
            for label, key in artists.legend_keys(layer).items():
                keys.setdefault(label, {}).setdefault(layer.kind, key)
    return {label: tuple(by_kind.values()) for label, by_kind in keys.items()}


def columns_for(labels: list[str], inches: float) -> int:
    """The fewest rows that fit."""
    for rows in range(1, len(labels) + 1):
        widths = [max(map(len, labels[at : at + rows])) + 5.5 for at in range(0, len(labels), rows)]
        if sum(widths) <= inches * _LETTERS_AN_INCH:
            return len(widths)
    return 1
