"""A plot as a HoloViews overlay, for both Bokeh and Matplotlib.

All options sit on the elements, because ``*`` drops those of an overlay. Hooks do only what no option can.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import holoviews as hv
import holoviews.plotting.mpl
import numpy as np
import xarray as xr
from bokeh.models import CustomJS, CustomJSHover, HoverTool
from bokeh.models.text import PlainText
from matplotlib.text import Text

from aisac.views.description import BlankCellError, Layer, Plot
from aisac.views.renderers import artists, notebook_display  # noqa: F401 (it starts HoloViews)

_NO_OPTION = ("hatch_", "background_", "x_offset", "y_offset")  # styles that HoloViews does not pass on
_TEXT = {"text_font_size": "11px", "text_align": "center", "text_baseline": "middle"}
_LEGEND = {"border_line_color": None, "label_text_font_size": "11px", "padding": 0, "spacing": 0}
# So that these stay beneath the marks, even if they first appear in a later frame of a DynamicMap.
_LEVELS = {"Landscape": "image", "Relief": "image", "Status": "underlay"}
_COMING_AND_GOING = ("Status", "Sight")
# A new frame leaves the keys of legends blank, in neighbouring plots too, until they are next painted.
_REPAINT = """setTimeout(() => {
    for (const view of cb_context.index.all_views()) if (view.frame) view.request_repaint()
}, 300)"""
_POINTS_A_PIXEL = 0.75
_WIDTH_PIXELS = 600
_HEADER_LETTERS = 80
_LETTER_PIXELS, _BOLD_LETTER_PIXELS = 6.5, 7.4
_KEY_PIXELS = 26  # of a legend's entry, besides its text


def overlay(
    plot: Plot, height: int = 300, slot: int | None = None, *, keep_empty: bool = False
) -> hv.Overlay:
    """``keep_empty`` is for the frames of a DynamicMap: it keeps the elements that only some of them fill."""
    layers = [layer.at({} if slot is None else {"slot": slot}) for layer in plot.layers]
    axes = [
        dimension(name, text) for name, text in zip(plot.names, (plot.x_label, plot.y_label), strict=True)
    ]
    shared = _frame_options(plot, height)
    elements: list[Any] = []
    for layer in layers:
        if not layer.is_empty or (keep_empty and layer.group in _COMING_AND_GOING):
            element = _element(layer, axes)
            for backend, own in _styles(layer).items():
                # HoloViews does not select from paths and polygons, so they must not hold a map's range.
                own["apply_ranges"] = not (plot.is_map and layer.kind in ("lines", "areas"))
                is_needed = backend == "matplotlib" or not elements  # a Bokeh figure is finished once
                hooks = own.pop("hooks") + shared[backend]["hooks"] * is_needed
                _set_options(element, backend, shared[backend] | own | {"hooks": hooks})
            elements.append(element)
    view = hv.Overlay(elements)
    for backend, options in shared.items():  # not every kind of element can carry these
        _set_options(view, backend, {key: options[key] for key in options if key.startswith("legend_")})
    return view.opts(backend="bokeh", hooks=[_sort_tooltips])


def titled(view: Callable[[xr.Dataset], hv.Overlay], cell: xr.Dataset | None, title: str) -> hv.Overlay:
    """A cell's view under a title. If the cell has nothing to draw, the title stands alone."""
    drawn = hv.Overlay([hv.Curve([], group="Unsolved")])
    with suppress(BlankCellError):
        drawn = drawn if cell is None else view(cell)
    for backend in ("bokeh", "matplotlib"):
        drawn.opts(backend=backend, title=_header(title))
    return drawn


def fitted(view: hv.Overlay, width: int, height: int) -> hv.Overlay:
    """With a frame of at most this many pixels, a title that wraps to it, and the legend beneath."""
    elements = view.traverse(specs=hv.Element)
    size: dict[str, Any] = {"frame_width": width, "frame_height": height}
    if elements[0].opts.get("plot", backend="bokeh").kwargs.get("data_aspect"):
        ranged = hv.Overlay(
            [e for e in elements if e.opts.get("plot", backend="bokeh").kwargs["apply_ranges"]]
        )
        across, up = (np.ptp(ranged.range(axis.name)) for axis in elements[0].dimensions()[:2])
        height = round(min(height, width * up / across))
        size, width = {"frame_width": None, "frame_height": height}, round(height * across / up)
    options = {"fontsize": {"title": "12px", "labels": "12px"}, "toolbar": "above", **size}
    labels = list(dict.fromkeys(element.label for element in elements if element.label))
    if width >= 2 * _KEY_PIXELS + 120:  # a narrow map has room beside it
        columns = _legend_columns(labels, width + 60)
        options |= {"legend_position": "bottom", "legend_cols": columns, "legend_offset": (-45, 0)}
        options["legend_opts"] = _LEGEND | {"glyph_height": 15, "label_height": 15, "margin": 0}
        options["legend_opts"] |= {"label_standoff": 1, "spacing": 4}
    if title := view.opts.get("plot", backend="bokeh").kwargs.get("title"):
        options["title"] = artists.wrapped(title, int(max(width, 300) / _BOLD_LETTER_PIXELS))
    return view.opts(backend="bokeh", **options)


def _legend_columns(labels: list[str], pixels: float) -> int:
    """The most that fit, whichever entries come to share one."""
    widths = sorted((_KEY_PIXELS + 5.2 * len(label) for label in labels), reverse=True)
    return max(1, int((np.cumsum(widths) <= pixels).sum()))


def dimension(name: str, text: str) -> hv.Dimension:
    """From an axis's text, such as "east (m)"."""
    label, unit = found.groups() if (found := re.fullmatch(r"(.+) \((.+)\)", text)) else (text, None)
    return hv.Dimension(name, label=label or name, unit=unit)


def _set_options(view: Any, backend: str, options: dict[str, Any]) -> None:
    groups = hv.Store.options(backend)[type(view).__name__].groups.values()
    known = {key: value for key, value in options.items() if any(key in g.allowed_keywords for g in groups)}
    view.opts(backend=backend, **known)


def _frame_options(plot: Plot, height: int) -> dict[str, dict[str, Any]]:
    """Those of the axes and the legend. A map's range follows its elements, and so a selection."""
    common: dict[str, Any] = {"title": _header(plot.title, plot.caption), "framewise": True}
    common |= {"show_grid": not plot.is_map}
    screen: dict[str, Any] = {
        "legend_opts": _LEGEND,
        "fontsize": {"title": "12px"},
        "legend_position": "right",
        "legend_offset": (10, 0),
    }
    printed: dict[str, Any] = {"fig_size": 160, "fontsize": {"title": 10}}
    printed["legend_opts"] = {
        "loc": "upper center",
        "bbox_to_anchor": (0.5, -0.13),
        "ncols": 3,
        "frameon": False,
    }
    if plot.is_map:
        assert plot.x_range and plot.y_range
        common |= {
            "data_aspect": 1,
            "padding": 0.03 if plot.names == ("x", "y") else 0.07,
        }  # for names on a rim
        # Only a very wide map gets a size, since a frame's size wins over a user's width or height.
        if np.ptp(plot.x_range) > 2 * np.ptp(plot.y_range):
            screen["frame_width"] = _WIDTH_PIXELS
    else:
        common |= {name: ends for name, ends in (("xlim", plot.x_range), ("ylim", plot.y_range)) if ends}
        common |= {"padding": (0.04, 0.08), "ylim": plot.y_range or (0 if plot.from_zero else np.nan, np.nan)}
        screen |= {"width": _WIDTH_PIXELS, "height": height}
        printed |= {"aspect": 1.8}
        printed["legend_opts"]["bbox_to_anchor"] = (0.5, -0.22)
    if plot.ticks:
        common |= {"xticks": list(plot.ticks), "xrotation": 0}
        printed["xrotation"] = 90 * (len(plot.ticks) > 12)
    common |= {} if plot.x_label else {"xlabel": ""}
    return {
        "bokeh": common | screen | {"hooks": [partial(_finish_figure, plot)]},
        "matplotlib": common | printed | {"hooks": [partial(_finish_axes, plot)]},
    }


def _header(*texts: str) -> str:
    """HoloViews takes a title for a format string."""
    return (
        artists.wrapped(". ".join(filter(None, texts)), _HEADER_LETTERS).replace("{", "{{").replace("}", "}}")
    )


def _finish_figure(plot: Plot, drawn: Any, _: Any) -> None:
    figure = drawn.state
    figure.toolbar.logo, figure.output_backend = None, "canvas"  # WebGL draws no hatched polygons
    figure.axis.axis_label_text_font_style = "normal"
    figure.toolbar.autohide = True
    figure.frame_align = not figure.frame_height  # a frame of fixed size would be pushed out of its canvas
    if not (source := drawn.handles["source"]).js_property_callbacks:
        source.js_on_change("data", CustomJS(code=_REPAINT))
    if plot.counts_x:
        figure.xaxis.ticker.min_interval = 1
    if plot.ticks:  # names stay text, even with a $ in them
        figure.xaxis.major_label_overrides = {place: PlainText(name) for place, name in plot.ticks}
        needed = len(plot.ticks) * _LETTER_PIXELS * (1 + max(len(name) for _, name in plot.ticks))
        if needed > (room := figure.frame_width or (figure.width or _WIDTH_PIXELS) - 170):
            figure.xaxis.major_label_orientation = 0.6 if room > 30 * len(plot.ticks) else "vertical"


def _sort_tooltips(drawn: Any, _: Any) -> None:
    """HoloViews gives an element that comes in a later frame to the first hover tool, whatever that shows.

    It goes to a tool that reads its columns instead. A new tool would make Bokeh lose the legend.
    """
    tools = [tool for tool in drawn.state.select(HoverTool) if tool.renderers != "auto"]
    for renderer in drawn.state.renderers:
        if not (renderer.tags and isinstance(renderer.tags[0], dict)):  # it is the user's own
            continue
        for tool in (tool for tool in tools if renderer in tool.renderers[1:]):
            if set(_fields(tool.tooltips)) - renderer.data_source.data.keys():
                tool.renderers = [other for other in tool.renderers if other is not renderer]
        fitting = [tool for tool in tools if _fields(tool.tooltips) == renderer.tags[0]["fields"] != []]
        if fitting and not any(renderer in tool.renderers for tool in tools):
            fitting[0].renderers = [*fitting[0].renderers, renderer]


def _fields(tooltips: Any) -> list[str]:
    """The columns that a list of tooltips reads."""
    tooltips = tooltips if isinstance(tooltips, list | tuple) else ()
    return re.findall(r"@\{?(\w+)", " ".join(field for _, field in tooltips))


def _finish_axes(plot: Plot, drawn: Any, _: Any) -> None:
    axes = drawn.handles["axis"]
    axes.set_axisbelow(True)
    if plot.counts_x:
        axes.locator_params("x", integer=True)
    for text in axes.findobj(Text):
        text.set_parse_math(False)


def _element(layer: Layer, axes: list[Any]) -> Any:
    renamed = {"x": axes[0].name, "y": axes[1].name}
    columns = {renamed.get(name, name): column for name, column in layer.columns.items()}
    told = [name for name in columns if name not in (*renamed.values(), "right", "top")]
    told.sort(key=lambda name: name != "text")  # Labels show their first
    named = {"label": layer.label} | ({"group": layer.group} if layer.group else {})
    if layer.kind == "image":
        assert layer.extent and layer.scale
        (west, south, east, north), (rows, across) = layer.extent, columns["value"].shape
        centres = [
            a + (np.arange(n) + 0.5) * (b - a) / n for a, b, n in ((west, east, across), (south, north, rows))
        ]
        # Hovering reads the second copy, which keeps its name in Bokeh.
        arrays = [np.asarray(array, float) for array in (columns["value"], *columns.values())]
        coloured = dimension(layer.scale.name, layer.scale.label).clone(range=layer.scale[1:3])
        return hv.Image(
            (*centres, *arrays),
            axes,
            [coloured, hv.Dimension("value", range=coloured.range), *list(columns)[1:]],
            bounds=layer.extent,
            **named,
        )
    if layer.scale:
        shade = dimension("value", layer.scale.label).clone(range=layer.scale[1:3])
        told = [shade, *(name for name in told if name != "value")]
    if layer.kind in ("lines", "areas"):
        shapes = [dict(zip(columns, shape, strict=True)) for shape in zip(*columns.values(), strict=True)]
        kind = hv.Polygons if layer.kind == "areas" else hv.Contours if told else hv.Path
        return kind(shapes, axes, told, **named)
    if layer.kind == "line":
        return hv.Curve(columns, axes[0], [axes[1], *told], **named)
    if layer.kind == "bars":
        # A layout pools the ranges of dimensions with one label, such as a map's cells and the SINRs.
        ends = [
            hv.Dimension(end, label=f"{end} ({axis.label})")
            for end, axis in zip(("right", "top"), axes, strict=True)
        ]
        return hv.Rectangles(columns, [*axes, *ends], told, **named)
    return (hv.Points if layer.kind == "points" else hv.Labels)(columns, axes, told, **named)


def _styles(layer: Layer) -> dict[str, dict[str, Any]]:
    """By backend. The main colour goes by ``color``, which any of a user's colours then overrides."""
    screen: dict[str, Any] = {"line_color": None} if layer.kind in ("areas", "bars") else {}
    screen |= dict(layer.style) | (_TEXT if layer.kind == "text" else {})
    printed = {} if layer.kind == "image" else artists.keywords(layer, _POINTS_A_PIXEL)
    common: dict[str, Any] = {"show_legend": bool(layer.label)}
    if layer.scale:
        common |= {"cmap": list(layer.scale.palette), "colorbar": layer.scale.has_bar}
        common |= {"clipping_colors": {"NaN": "#00000000"}}
        if layer.kind != "image":
            screen["fill_color"] = printed["facecolors"] = "value"
    main = "fill_color" if screen.get("fill_color") else "line_color"
    if screen.get(main):
        screen["color"] = screen.pop(main)
    if printed.get("facecolors", "none") != "none":
        printed["color"] = printed.pop("facecolors")
    if layer.hover:
        screen |= {
            "tools": ["hover"],
            "hover_tooltips": [(label or " ", field) for label, field in layer.hover],
        }
    on_glyph = {name: screen.pop(name) for name in list(screen) if name.startswith(_NO_OPTION)}
    printed |= {"size": 8, "show_legend": bool(layer.label) and not layer.is_empty}
    return {
        "bokeh": common | screen | {"hooks": [partial(_finish_glyph, layer, on_glyph)]},
        "matplotlib": common | printed | {"hooks": [partial(_finish_artist, layer)]},
    }


def _finish_glyph(layer: Layer, properties: dict[str, Any], drawn: Any, element: Any) -> None:
    figure, renderer = drawn.state, drawn.handles["glyph_renderer"]
    # HoloViews leaves out offsets, and the tooltips' columns of an element that comes in a later frame.
    told = _fields(layer.hover) * (layer.kind != "image")
    wanted = {*properties.values(), *told} & {dim.name for dim in element.vdims}
    how = {"expanded": False} if layer.kind in ("lines", "areas") else {}
    if len(element):
        drawn.handles["source"].data.update({name: element.dimension_values(name, **how) for name in wanted})
    renderer.glyph.update(**properties)
    renderer.tags = [{"fields": _fields(layer.hover)}]
    renderer.level = _LEVELS.get(layer.group, renderer.level)
    for item in (item for legend in figure.legend for item in legend.items if renderer in item.renderers):
        item.visible = len(element) > 0
        if not renderer.js_property_callbacks:  # a frame of a DynamicMap hides the elements that it lacks
            renderer.js_link("visible", item, "visible")
    if bar := drawn.handles.get("colorbar"):
        bar.update(title_text_font_style="normal", width=14)
    for tool in figure.toolbar.tools if layer.words else ():
        if (
            isinstance(tool, HoverTool)
            and not tool.formatters
            and any("status" in field for _, field in tool.tooltips)
        ):
            words = CustomJSHover(args={"words": list(layer.words)}, code="return words[value]")
            tool.formatters = {"@{status}": words, "@status": words}


def _finish_artist(layer: Layer, drawn: Any, element: Any) -> None:
    if layer.kind == "text":
        columns = {name: element.dimension_values(name) for name in layer.columns if name not in ("x", "y")}
        artists.shift(drawn.handles["artist"], Layer("text", columns, layer.style), _POINTS_A_PIXEL)
