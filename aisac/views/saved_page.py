"""The figures and widgets of a saved page, which saved_page.js fills.

They are plain Bokeh: loading HoloViews and Panel would take as long as all the rest of a run.
"""

from html import escape
from pathlib import Path
from typing import Any

from bokeh.core.json_encoder import serialize_json
from bokeh.document import Document
from bokeh.events import DocumentReady, Tap
from bokeh.models import (
    CheckboxGroup,
    ColorBar,
    Column,
    ColumnDataSource,
    CustomJS,
    Div,
    Legend,
    LinearColorMapper,
    Row,
    Select,
    Slider,
)
from bokeh.plotting import figure
from bokeh.resources import Resources

from aisac.scenario import Scenario
from aisac.variables import THROUGHPUT_UNITS
from aisac.views import layers, styling
from aisac.views.wording import heading

_WIDE: dict[str, Any] = {"sizing_mode": "stretch_width"}


def render(scenario: Scenario, content: dict[str, Any]) -> str:
    widgets = _widgets(content)
    above, handles = _map(scenario)
    timeline = figure(
        height=320,
        x_axis_label="slot",
        y_axis_label=THROUGHPUT_UNITS,
        tools="xpan,xwheel_zoom,reset",
        **_WIDE,
    )
    handles["timeline"] = [_draw(timeline, layer) for layer in layers.timeline([], None)][:-1]
    summary = Div(css_classes=["flights"], **_WIDE)
    for plot in (above, timeline):
        styling.tidy(plot)

    script = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
    update = CustomJS(args={"content": content, "summary": summary, **widgets, **handles}, code=script)
    controls = [widgets["quantity"], *widgets["dims"], widgets["policy"], widgets["planners"]]
    for widget in (*controls, widgets["slot"]):
        widget.js_on_change("active" if isinstance(widget, CheckboxGroup) else "value", update)
    go_to_slot = "slot.value = Math.min(Math.max(Math.round(cb_obj.x), 0), slot.end)"
    timeline.js_on_event(Tap, CustomJS(args={"slot": widgets["slot"]}, code=go_to_slot))

    title = Div(text=heading(scenario.name), disable_math=True, **_WIDE)
    sidebar = Column(
        children=[title, *controls], width=240, sizing_mode="stretch_height", styles={"background": "#f4f5f7"}
    )
    beside = Column(children=[summary, timeline, widgets["slot"]], styles={"flex": "2"}, **_WIDE)
    document = Document()
    document.add_root(Row(children=[sidebar, above, beside], sizing_mode="stretch_both"))
    document.js_on_event(DocumentReady, update)
    return _html(document, scenario.name)


def _html(document: Document, title: str) -> str:
    """Bokeh's own `file_html` would link the scripts of every extension that this process has loaded."""
    content = {key: part for key, part in document.to_json(deferred=False).items() if key != "defs"}
    item = serialize_json({"doc": content, "root_id": document.roots[0].id}).replace("<", "\\u003c")
    scripts = Resources(mode="inline", components=["bokeh", "bokeh-widgets"]).js_raw
    return "\n".join(
        [
            f'<!DOCTYPE html><html lang="en"><meta charset="utf-8"><title>{escape(title)}</title>',
            '<body style="margin:0"><div id="page" style="height:100vh"></div>',
            *(f"<script>{script}</script>" for script in scripts),
            f'<script>Bokeh.embed.embed_item({item}, "page")</script></body></html>',
        ]
    )


def _widgets(content: dict[str, Any]) -> dict[str, Any]:
    def select(title: str, options: list[tuple[Any, str]], first: int = 0) -> Select:
        return Select(
            title=title, options=options, value=options[first][0], disabled=len(options) == 1, **_WIDE
        )

    slots = content["slot_count"]
    return {
        "quantity": select("map", list(content["quantities"].items())),
        "dims": [
            select(dim["title"], [(label, label) for label in dim["labels"]], dim["first"])
            for dim in content["dims"]
        ],
        "policy": select("sensing policy", [(policy, policy) for policy in content["policies"]]),
        "planners": CheckboxGroup(labels=content["planners"], active=[0]),
        "slot": Slider(title="slot", start=0, end=max(slots - 1, 1), value=0, disabled=slots == 1, **_WIDE),
    }


def _map(scenario: Scenario) -> tuple[Any, dict[str, Any]]:
    plot = figure(
        sizing_mode="stretch_both",
        x_axis_label=styling.EAST,
        y_axis_label=styling.NORTH,
        tools="pan,wheel_zoom,save,reset",
        css_classes=["map"],
        styles={"flex": "3"},
    )
    ground = _draw(plot, layers.ground(scenario))
    image = ColumnDataSource({"value": [], "status": [], "width": [], "height": []}, name="landscape")
    place = {"x": 0, "y": 0, "dw": "width", "dh": "height", "source": image}
    scale = LinearColorMapper(palette="Viridis256", nan_color=layers.VEIL[0])
    hover, bar = styling.map_hover(), ColorBar(color_mapper=scale, **styling.COLOUR_BAR)
    hover.renderers = [plot.image("value", color_mapper=scale, **place)]
    plot.image("status", color_mapper=LinearColorMapper(palette=layers.VEIL, low=-0.5, high=4.5), **place)
    keys = layers.keys()
    marks = [*layers.site(scenario, 0), *layers.flown([]), layers.uav([], 0)]
    drawn = {layer.label or number: _draw(plot, layer) for number, layer in enumerate([*keys, *marks])}
    legend = Legend(
        items=[(label, [renderer]) for label, renderer in drawn.items() if isinstance(label, str)]
    )
    plot.add_tools(hover)
    plot.add_layout(bar, "right")
    plot.add_layout(legend, "above")
    styling.equal_axes(plot)
    return plot, {
        "ground": ground,
        "image": image,
        "bar": bar,
        "legend": legend,
        "marks": list(drawn.values()),
    }


def _draw(plot: Any, layer: layers.Layer) -> Any:
    glyph = {"points": plot.scatter, "lines": plot.multi_line, "areas": plot.patches, "text": plot.text}[
        layer.kind
    ]
    return glyph(*layer.columns, source=ColumnDataSource(layer.columns), **layer.style)
