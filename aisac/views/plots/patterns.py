"""Where one cell's beams point.

A ``pattern`` layer holds the beams' weights, which are a hundredth the size of their patterns. `traced`
turns them into lines or an image, as renderers/web/patterns.js does in the browser.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from aisac.base.errors import AisacError
from aisac.physics.channel import Channel
from aisac.views.description import BlankCellError, Layer, Plot, Scale, points, shapes
from aisac.views.plots.captions import shortened
from aisac.views.plots.colours import ALARM, CIVIDIS, cycled, marker, stroke
from aisac.views.plots.diagnosis import Cell
from aisac.views.plots.site import tags

_LINES_DEPTH_DB, _IMAGE_DEPTH_DB = 90, 40
_GAIN_ANGLES = np.linspace(0, 90, 181)  # from straight down, at which an element's gain is given
_PLANAR_SIDE = 121
_PLANAR_RANGE = (-1.1, 1.1)  # with room for names on the rim
_WIDTH_PIXELS = 300  # of a small plot, on which names must not collide
_TAG_ROWS = 3
_OF_OTHERS = "another UAV's"
_MARKS = {
    "user": marker("circle", 9, "white"),
    "target": marker("triangle", 9, "white"),
    _OF_OTHERS: marker("square", 7, ALARM, "white"),
}


def pattern(cell: Cell, *, receive: bool = False) -> Plot:
    """``|aᴴw|²`` times an element's gain, by direction. Levels count from the peak until it is `traced`.

    An array that tells directions apart by their angle from straight down alone gets lines against that.
    """
    receive |= not cell.beams("tx").any()  # an uplink alone transmits nothing
    weights, array = cell.beams("rx" if receive else "tx"), cell.scene.array
    is_own = cell.homes == cell.uav
    own = np.flatnonzero(is_own[: len(weights)])
    if not len(weights := weights[own]):
        raise BlankCellError(f"{cell.where} has no such beams: it serves nobody and senses nothing.")
    if receive:
        weights = weights / np.maximum(np.linalg.norm(weights, axis=1, keepdims=True), 1e-300)
    label = "receive gain (dB)" if receive else "radiated (dBW)"
    depth = _IMAGE_DEPTH_DB if array.has_heading else _LINES_DEPTH_DB
    names, colours, directions = list(cell.names), cycled(len(cell.names)), _directions(cell)
    cosines = directions[:, :2]
    columns: dict[str, Any] = {
        "name": [cell.beam_names[at] for at in own],
        "colour": [cycled(len(is_own))[at] for at in own],
    }
    columns |= {"real": list(weights.real), "imaginary": list(weights.imag)}
    gains = array.element_gains(np.cos(np.radians(_GAIN_ANGLES))[:, None] * (0, 0, 1))
    style: dict[str, Any] = {"positions": array.positions.tolist(), "gains": gains.tolist()}
    if array.has_heading:
        hover: Any = (("direction", "$x{0.00} east, $y{0.00} north"), (label, "@value{0.0}"))
        scale, style["side"] = Scale(label, -depth, 0, CIVIDIS, "power"), _PLANAR_SIDE
        layers = [
            Layer("pattern", columns, style, hover=hover, scale=scale, extent=(-1, -1, 1, 1), group="Pattern")
        ]
        kinds = np.where(np.arange(len(names)) < cell.users, "user", "target")
        kinds = np.where(is_own[: len(names)], kinds, _OF_OTHERS)
        for kind, look in _MARKS.items():
            told = points(cosines[kinds == kind]) | {"name": np.array(names, dtype=object)[kinds == kind]}
            layers.append(Layer("points", told, look, kind, (("", "@name"),), group="Direction"))
        layers.append(tags(cosines, names, (0.32 * _WIDTH_PIXELS,) * 2, (1, 1), (-1, -1)))
        return Plot(
            "direction cosine, east",
            "direction cosine, north",
            layers,
            x_range=_PLANAR_RANGE,
            y_range=_PLANAR_RANGE,
            is_map=True,
            names=("u", "v"),
        )
    marked = np.degrees(np.arccos(directions[:, 2]))
    # Nulls are narrow, so the points' own directions are among the samples.
    steps = min(round(60 * np.ptp(array.positions[:, 2])) + 30, 2000)
    style |= {"steps": steps, "marked": marked.tolist()} | stroke("colour", 1.3)
    hover = (("beam", "@name"), ("angle", "$x{0.0}°"), (label, "$y{0.0}"))
    rays = shapes([[(angle, -depth), (angle, 0)] for angle in marked]) | {
        "colour": colours,
        "name": names,
    }
    layers = [
        Layer("pattern", columns, style, hover=hover, group="Pattern"),
        Layer(
            "lines",
            rays,
            stroke("colour", 1, "dotted"),
            hover=(("direction of", "@name"),),
            group="Direction",
        ),
        _staggered(marked, names, colours),
    ]
    return Plot(
        "angle from straight down (°)",
        label,
        layers,
        x_range=(0, 90),
        y_range=(-depth, 30),
        names=("angle", "power"),
    )


def traced(plot: Plot, beam: str | int | None = None) -> Plot:
    """With one beam alone, by its name or number, or with all. On a map of directions they are summed."""
    source, *marks = plot.layers
    names, style = source.columns["name"], dict(source.style)
    if beam is not None and beam not in (*names, *range(len(names))):
        raise AisacError(f"beam {beam!r} is not in this cell: choose from {', '.join(names)}.")
    rows = range(len(names)) if beam is None else [names.index(beam) if isinstance(beam, str) else beam]
    weights = np.array([source.columns["real"][at] + 1j * source.columns["imaginary"][at] for at in rows])
    positions, gains = np.array(style.pop("positions")), style.pop("gains")
    title = "" if beam is None else f"beam of {names[rows[0]]}"

    def watts(east: Any, north: Any, down: Any) -> Any:
        phases = np.exp(2j * np.pi * np.column_stack([east, north, down]) @ positions.T)
        gain = np.interp(np.degrees(np.arccos(down)), _GAIN_ANGLES, gains)
        return gain[:, None] * np.abs(phases @ weights.T) ** 2

    if source.scale:
        u, v = np.meshgrid(*2 * [(np.arange(style["side"]) + 0.5) * 2 / style["side"] - 1])
        down = np.sqrt(np.maximum(1 - u**2 - v**2, 0))
        level = np.where(
            np.hypot(u, v) <= 1,
            _decibels([watts(*row).sum(axis=1) for row in zip(u, v, down, strict=True)]),
            np.nan,
        )
        peak = float(np.nanmax(level))
        scale = source.scale._replace(low=source.scale.low + peak, high=peak)
        image = replace(source, kind="image", columns={"value": level}, style={}, scale=scale)
        table = pd.DataFrame({"east": u.ravel(), "north": v.ravel(), "level_db": level.ravel()}).dropna
        return replace(plot, layers=[image, *marks], title=title, table=table)
    angles = np.union1d(np.linspace(0, 90, style.pop("steps") + 1), style.pop("marked"))
    level = _decibels(watts(0 * angles, 0 * angles, np.cos(np.radians(angles)))).T
    peak, told = (
        float(level.max()),
        {key: [source.columns[key][at] for at in rows] for key in ("name", "colour")},
    )
    lines = replace(
        source,
        kind="lines",
        columns={"x": [angles] * len(rows), "y": list(level), "dash": list(rows)} | told,
        style=style,
    )
    raised = [replace(mark, columns=mark.columns | {"y": np.add(mark.columns["y"], peak)}) for mark in marks]
    rows_by_beam = {"beam": np.repeat(told["name"], len(angles)), "angle_deg": np.tile(angles, len(rows))}
    assert plot.y_range
    return replace(
        plot,
        layers=[lines, *raised],
        title=title,
        y_range=(plot.y_range[0] + peak, plot.y_range[1] + peak),
        table=lambda: pd.DataFrame(rows_by_beam | {"level_db": level.ravel()}),
    )


def _directions(cell: Cell) -> Any:
    """Of the users and targets, as the UAV's right, forward and down: the axes of any planar array."""
    return Channel(replace(cell.scene, layout="planar", spacing=0.5), cell.pose).cosines[cell.uav]


def _staggered(angles: Any, names: list[str], colours: list[str]) -> Layer:
    """Names in a few rows above the peak. One that finds no room is left to hovering."""
    free_from, placed = [-np.inf] * _TAG_ROWS, []
    for at in np.argsort(angles):
        text = shortened(names[at], 10)
        half = 90 * (3.3 * len(text) + 1) / _WIDTH_PIXELS
        centre = min(max(angles[at], half), 90 - half)
        row = next((row for row, edge in enumerate(free_from) if edge <= centre - half), None)
        if row is not None:
            free_from[row] = centre + half
            placed.append((centre, 6 + 9 * row, text, colours[at]))
    x, y, texts, inks = ([row[at] for row in placed] for at in range(4))
    return Layer(
        "text",
        {"x": np.array(x), "y": np.array(y, float), "text": texts, "colour": inks},
        {"text_color": "colour"},
        group="Names",
    )


def _decibels(watts: Any) -> Any:
    return 10 * np.log10(np.maximum(watts, 1e-30))
