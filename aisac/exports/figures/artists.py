"""Layers as Matplotlib's artists."""

from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap, Normalize, to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from aisac.exports.figures.description import Layer, Scale

POINTS_A_PIXEL = 0.5
TEXT_POINTS = 6
MARKERS = {
    "circle": "o",
    "square": "s",
    "triangle": "^",
    "diamond": "d",
    "inverted_triangle": "v",
    "plus": "P",
    "hex": "h",
    "star": "*",
    "x": "x",
}
_DASHES = {"solid": "-", "dashed": "--", "dotted": ":", "dashdot": "-."}
_HATCHES = {"/": "////", "x": "xxx"}


def keywords(layer: Layer, points_a_pixel: float = POINTS_A_PIXEL) -> dict[str, Any]:
    """The layer's style in Matplotlib's words. One that names a column still does."""
    style = layer.style
    line, fill = (style.get(name) or "none" for name in ("line_color", "fill_color"))
    stroke = {"linewidth": style.get("line_width", 1) * points_a_pixel}
    if layer.kind == "text":
        return {
            "color": style["text_color"],
            "horizontalalignment": "center",
            "verticalalignment": "center",
        }
    if layer.kind in ("line", "lines"):
        return stroke | {"color": line, "linestyle": _DASHES[style.get("line_dash", "solid")]}
    if "fill_alpha" in style:
        fill = f"{fill}{round(255 * style['fill_alpha']):02x}"
    if layer.kind != "points":
        hatch = {"hatch": _HATCHES[style["hatch_pattern"]]} if "hatch_pattern" in style else {}
        return stroke | hatch | {"facecolor": fill, "edgecolor": line}
    marker = MARKERS[style["marker"]]
    colours = {"color": line} if marker == "x" else {"facecolors": fill, "edgecolors": line}
    return stroke | colours | {"marker": marker, "s": (style["size"] * points_a_pixel) ** 2}


def colours_of(scale: Scale) -> ScalarMappable:
    return ScalarMappable(Normalize(scale.low, scale.high), ListedColormap(scale.palette))


def draw(axes: Any, layer: Layer, order: float) -> None:
    columns = layer.columns
    if layer.kind == "image":
        assert layer.scale and layer.extent
        colours, (west, south, east, north) = colours_of(layer.scale), layer.extent
        placed: dict[str, Any] = {"extent": (west, east, south, north), "origin": "lower", "aspect": "auto"}
        axes.imshow(
            columns["value"], colours.cmap, colours.norm, interpolation="nearest", zorder=order, **placed
        )
        return
    style: dict[str, Any] = {name: _resolved(layer, value) for name, value in keywords(layer).items()} | {
        "zorder": order
    }
    x, y = columns["x"], columns["y"]
    if layer.kind == "points":
        if layer.scale:
            style["facecolors"] = colours_of(layer.scale).to_rgba(columns["value"])
        axes.scatter(x, y, **style)
    elif layer.kind == "line":
        axes.plot(x, y, **style)
    elif layer.kind == "text":
        _write(axes, layer, style)
    elif layer.kind == "bars":
        right, top = columns["right"], columns["top"]
        corners = np.transpose([(x, y), (right, y), (right, top), (x, top)], (2, 0, 1))
        axes.add_collection(PolyCollection(list(corners), **style))
    else:
        outlines = [np.column_stack(outline) for outline in zip(x, y, strict=True)]
        axes.add_collection((LineCollection if layer.kind == "lines" else PolyCollection)(outlines, **style))
    axes.autoscale_view()


def legend_key(layer: Layer) -> Any:
    style: dict[str, Any] = {
        name: "grey" if _names_column(layer, value) else value for name, value in keywords(layer).items()
    }
    if layer.kind == "points":
        return Line2D(
            [],
            [],
            linestyle="",
            marker=style["marker"],
            markersize=min(np.sqrt(style["s"]), 6.5),
            markerfacecolor=style.get("facecolors", "none"),
            markeredgecolor=style.get("edgecolors", style.get("color")),
            markeredgewidth=style["linewidth"],
        )
    return Line2D([], [], **style) if layer.kind in ("line", "lines") else Patch(**style)


def _write(axes: Any, layer: Layer, style: dict[str, Any]) -> None:
    x, y, texts = (layer.columns[name] for name in ("x", "y", "text"))
    right, down = (
        np.broadcast_to(_resolved(layer, layer.style.get(name, 0)), len(x)) * POINTS_A_PIXEL
        for name in ("x_offset", "y_offset")
    )
    colours = np.broadcast_to(to_rgba_array(style.pop("color")), (len(x), 4))
    if "background_fill_color" in layer.style:
        style["bbox"] = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5}
    style |= {"textcoords": "offset points", "fontsize": TEXT_POINTS}
    for at, text in enumerate(texts):
        written = axes.annotate(text, (x[at], y[at]), (right[at], -down[at]), color=colours[at], **style)
        written.set_in_layout(False)


def _names_column(layer: Layer, value: Any) -> bool:
    return isinstance(value, str) and value in layer.columns and value != "x"


def _resolved(layer: Layer, value: Any) -> Any:
    return layer.columns[value] if _names_column(layer, value) else value
