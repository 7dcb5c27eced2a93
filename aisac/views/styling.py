"""Finishing touches on Bokeh figures, for live views and saved pages alike."""

from typing import Any

from bokeh.models import CustomJSHover, HoverTool

from aisac.views.fields import STATUS_WORDS

EAST, NORTH = "east (m)", "north (m)"
COLOUR_BAR: dict[str, Any] = {"title_text_font_style": "normal", "title_standoff": 6, "width": 14}


def map_hover() -> HoverTool:
    """For an image whose source also has the columns ``value`` and ``status``."""
    words = CustomJSHover(args={"words": STATUS_WORDS}, code="return words[value]")
    rows = [("position", "$x{0} m, $y{0} m"), ("value", "@value{0.00}"), ("status", "@status{custom}")]
    return HoverTool(tooltips=rows, formatters={"@status": words})


def tidy(figure: Any) -> None:
    figure.toolbar.logo, figure.toolbar.autohide = None, True
    figure.output_backend = "canvas"
    figure.axis.axis_label_text_font_style = "normal"
    for legend in figure.legend:
        legend.update(
            orientation="horizontal", location="center", border_line_color=None, click_policy="none"
        )
        legend.update(
            label_text_font_size="11px",
            padding=0,
            margin=2,
            spacing=6,
            label_standoff=2,
            glyph_height=16,
            label_height=16,
        )


def equal_axes(figure: Any) -> None:
    """A metre is as long either way, whatever the figure's shape."""
    figure.match_aspect, figure.outline_line_color, figure.grid.visible = True, None, False
    figure.x_range.range_padding = figure.y_range.range_padding = 0.02
