"""From layers to HoloViews elements."""

from collections.abc import Callable, Iterable
from typing import Any

import holoviews as hv
from bokeh.models import DataRange1d

from aisac.views.plots import styling
from aisac.views.plots.layers import Layer

if "bokeh" not in hv.Store.renderers:
    hv.extension("bokeh", logo=False, inline=True)  # so that a notebook needs no network

Hook = Callable[[Any, Any], None]

_NO_OPTION = ("hatch_", "background_", "y_offset")  # Bokeh styles that HoloViews does not pass on


def styled(element: Any, **options: Any) -> Any:
    on_glyph = {name: options.pop(name) for name in list(options) if name.startswith(_NO_OPTION)}
    if on_glyph:
        options["hooks"] = [lambda plot, _: plot.handles["glyph"].update(**on_glyph)]
    return element.opts(backend="bokeh", **options)


def elements(layers: Iterable[Layer], axes: list[Any]) -> list[Any]:
    """``axes`` are the two dimensions, which must be named x and y."""
    return [styled(_element(layer, axes), show_legend=bool(layer.label), **layer.style) for layer in layers]


def figure(parts: Iterable[Any], height: int, *hooks: Hook, **options: Any) -> hv.Overlay:
    """An overlay that fills the width it is given, with a legend of what it shows."""
    usual = {
        "responsive": True,
        "min_height": height,
        "title": "",
        "legend_position": "top",
        "toolbar": "right",
    }
    return styled(hv.Overlay(list(parts)), hooks=[_tidy, *hooks], shared_axes=False, **usual | options)


def tappable(view: hv.Overlay, tapped: Callable[[float, float], None]) -> hv.Overlay:
    """HoloViews' own Tap stream does not reach an overlay that a DynamicMap returns whole."""

    def listen(plot: Any, element: Any) -> None:
        if "tap" not in plot.state.subscribed_events:
            plot.state.on_event("tap", lambda event: tapped(event.x, event.y))

    return styled(view, hooks=[*view.opts.get("plot", backend="bokeh").kwargs["hooks"], listen])


def ranges(x: tuple[float, float], y: tuple[float, float]) -> Hook:
    """A hook that, unlike ``xlim`` and ``ylim``, also applies when a view is updated in place."""

    def apply(plot: Any, element: Any) -> None:
        for axis, (start, end) in ((plot.state.x_range, x), (plot.state.y_range, y)):
            axis.update(start=start, end=end, reset_start=start, reset_end=end)

    return apply


def follow_data(plot: Any, element: Any) -> None:
    """A hook that leaves the ranges to Bokeh, which keeps a user's zoom and can hold an aspect ratio."""
    if not isinstance(plot.state.x_range, DataRange1d):
        plot.state.update(x_range=DataRange1d(), y_range=DataRange1d(range_padding=0.15))


def _element(layer: Layer, axes: list[Any]) -> Any:
    x, y = layer.columns["x"], layer.columns["y"]
    if layer.kind == "points":
        return hv.Points((x, y), axes, label=layer.label)
    if layer.kind == "text":
        return hv.Labels((x, y, layer.columns["text"]), axes, "text")
    shapes = [{"x": xs, "y": ys} for xs, ys in zip(x, y, strict=True)]
    return (hv.Path if layer.kind == "lines" else hv.Polygons)(shapes, axes, label=layer.label)


def _tidy(plot: Any, element: Any) -> None:
    plot.state.toolbar.update(logo=None, autohide=True)
    plot.state.output_backend = "canvas"
    plot.state.axis.axis_label_text_font_style = "normal"
    for legend in plot.state.legend:
        legend.update(**styling.LEGEND)
        for item in legend.items:
            item.visible = any(len(column) for column in item.renderers[0].data_source.data.values())
