"""One cell: where its beams point, what each link gets, and where the power goes."""

from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr
from bokeh.palettes import Category10

from aisac.arrays import FloatArray
from aisac.physics.steering import steering
from aisac.views.plots import layers
from aisac.views.plots.diagnosis import Cell
from aisac.views.plots.drawing import figure, ranges, styled

_POWER = hv.Dimension("power", label="radiated (dBW)")
_DEPTH_DB = 90
_LINK_COLOURS = {"downlink": "#3b75af", "uplink": "#519e7a", "sensing": "#c99a12"}


def beam_pattern(cell: xr.Dataset) -> hv.Overlay:
    """``|aᴴw|²`` of each transmit beam by direction, with the users' and targets' directions marked.

    For a planar array it is the sum over the beams, across both direction cosines.
    """
    one = Cell(cell)
    return _planar_pattern(one) if one.scene.layout == "planar" else _vertical_pattern(one)


def link_sinr(cell: xr.Dataset) -> hv.Overlay:
    """Each link's SINR as a bar from its floor. A link that fails is red."""
    links = Cell(cell).links()
    axes = [hv.Dimension("link"), hv.Dimension("sinr", label="SINR (dB)")]
    parts = []
    for kind, colour in (*_LINK_COLOURS.items(), ("below floor", layers.ALARM)):
        shown = [
            (at, link)
            for at, link in enumerate(links)
            if kind == ("below floor" if link.fails else link.kind)
        ]
        rows = [
            (at - 0.4, link.floor_db, at + 0.4, max(link.sinr_db, -99), f"{link.kind} {link.name}")
            for at, link in shown
        ]
        bars = hv.Rectangles(rows, [*axes, "right", "top"], "name", label=kind)
        hover = [("link", "@name"), ("SINR", "@top{0.0} dB")]
        parts.append(
            styled(bars, fill_color=colour, line_color=colour, show_legend=True, hover_tooltips=hover)
        )
    floors = hv.Segments(
        [(at - 0.5, link.floor_db, at + 0.5, link.floor_db) for at, link in enumerate(links)],
        [*axes, "right", "top"],
        label="floor",
    )
    parts.append(styled(floors, line_color=layers.INK, line_width=1.5, show_legend=True))
    levels = [level for link in links for level in (max(link.sinr_db, -99), link.floor_db)]
    limits = ranges((-0.6, len(links) - 0.4), (min(levels) - 4, max(levels) + 4))
    return figure(parts, 150, limits, xticks=list(enumerate(link.name for link in links)), xlabel="")


def power_split(cell: xr.Dataset) -> hv.Overlay:
    """The transmit power of each beam, on a logarithmic scale: they differ by orders of magnitude."""
    one = Cell(cell)
    watts = np.maximum(np.linalg.norm(one.transmit(), axis=1) ** 2, 1e-30)
    axes, places = ["beam", hv.Dimension("dbm", label="power (dBm)")], np.arange(len(watts))
    dbm = 10 * np.log10(watts) + 30
    base = max(dbm.min(), dbm.max() - _DEPTH_DB) - 10
    tops = np.maximum(dbm, base)
    rows = (places - 0.4, np.full(len(watts), base), places + 0.4, tops, watts, _colours(one))
    bars = hv.Rectangles(rows, [*axes, "right", "top"], ["watts", "colour"])
    shares = [f"{share:.0%}" if share >= 0.005 else "<1%" for share in watts / watts.sum()]
    return figure(
        [
            styled(bars, color="colour", line_color=None, hover_tooltips=[("power", "@watts W")]),
            _tags((places, tops, shares), axes),
        ],
        110,
        ranges((-0.6, len(watts) - 0.4), (base, tops.max() + 0.3 * (tops.max() - base))),
        xticks=list(enumerate(one.names)),
        xlabel="",
        show_legend=False,
    )


def _vertical_pattern(cell: Cell) -> hv.Overlay:
    axes = [hv.Dimension("angle", label="angle from straight down (°)"), _POWER]
    marked = np.degrees(np.arccos(cell.cosines[:, 0]))
    # Nulls are narrow, so the points' own directions are among the samples.
    angles = np.union1d(np.linspace(0, 90, min(30 * cell.scene.antennas, 2000) + 1), marked)
    power = _decibels(_radiated(cell, np.column_stack([np.cos(np.radians(angles)), 0 * angles])))
    top, colours = float(power.max()), _colours(cell)
    lines = [
        {"angle": angles, "power": beam, "colour": colour}
        for beam, colour in zip(power.T, colours, strict=True)
    ]
    directions = [
        {"angle": [at, at], "power": [top - _DEPTH_DB, top], "colour": colour}
        for at, colour in zip(marked, colours, strict=True)
    ]
    parts = [
        styled(hv.Contours(shapes, axes, "colour"), color="colour", line_width=1.3, line_dash=dash)
        for shapes, dash in ((lines, "solid"), (directions, "dotted"))
    ]
    heights = top + 2 + 8 * (np.argsort(np.argsort(marked)) % 3)
    parts.append(_tags((marked, heights, cell.names, colours), axes, text_color="colour"))
    return figure(parts, 210, ranges((0, 90), (top - _DEPTH_DB, top + 30)), show_legend=False)


def _planar_pattern(cell: Cell) -> hv.Overlay:
    axes = [hv.Dimension("u", label="direction cosine, east"), hv.Dimension("v", label="north")]
    side = np.linspace(-1, 1, 81)
    cosines = np.stack(np.meshgrid(side, side), axis=-1)
    power = np.array([_decibels(_radiated(cell, row).sum(axis=1)) for row in cosines])
    power[np.linalg.norm(cosines, axis=-1) > 1] = np.nan
    top = float(np.nanmax(power))
    image = styled(
        hv.Image((side, side, power), axes, _POWER),
        cmap="cividis",
        clim=(top - 40, top),
        colorbar=True,
        clabel=_POWER.label,
    )
    shapes = ["circle"] * cell.users + ["triangle"] * cell.targets
    points = styled(
        hv.Points((*cell.cosines.T, shapes), axes, "shape"),
        marker="shape",
        size=8,
        color="white",
        line_color=layers.INK,
    )
    tags = _tags(
        (*cell.cosines.T, cell.names),
        axes,
        background_fill_color="white",
        background_fill_alpha=0.7,
        y_offset=-5,
    )
    return figure([image, points, tags], 210, show_legend=False)


def _radiated(cell: Cell, cosines: FloatArray) -> FloatArray:
    """Watts, shape (directions, beams)."""
    return np.abs(steering(cosines, cell.scene.array_shape).conj() @ cell.transmit().T) ** 2


def _decibels(watts: FloatArray) -> FloatArray:
    return 10 * np.log10(np.maximum(watts, 1e-30))


def _colours(cell: Cell) -> list[str]:
    return [Category10[10][point % 10] for point in range(len(cell.names))]


def _tags(columns: tuple[Any, ...], axes: list[Any], **style: Any) -> hv.Labels:
    labels = hv.Labels(columns, axes, ["text", "colour"][: len(columns) - 2])
    return styled(labels, text_font_size="10px", text_baseline="bottom", **{"text_color": layers.INK} | style)
