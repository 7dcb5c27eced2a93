"""A saved page: BokehJS, the data, and saved_page.js, which draws them.

Drawing in the browser spares a run the loading of Bokeh and HoloViews, which would double its time.
"""

import json
from base64 import b64encode
from html import escape
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from aisac.scenario import Scenario
from aisac.variables import THROUGHPUT_UNITS
from aisac.views.plots import layers, styling
from aisac.views.plots.captions import heading
from aisac.views.plots.quantities import STATUS_WORDS


def render(scenario: Scenario, content: dict[str, Any]) -> str:
    look = {
        "heading": heading(scenario.name),
        "units": THROUGHPUT_UNITS,
        "axes": [styling.EAST, styling.NORTH],
        "colour_bar": styling.COLOUR_BAR,
        "legend": styling.LEGEND,
        "tooltips": styling.MAP_TOOLTIPS,
        "status_words": STATUS_WORDS,
        "veil": layers.VEIL,
        "ground": layers.ground(scenario),
        "marks": [*layers.keys(), *layers.site(scenario, 0), *layers.flown([]), layers.uav([], 0)],
        "timeline": layers.timeline([], None),
    }
    # With no "<" in it, no user's text can end the script.
    data = json.dumps([look, content], default=_encode_array, separators=(",", ":")).replace("<", "\\u003c")
    sources = [
        *(_bokeh_js() / f"bokeh{part}.min.js" for part in ("", "-widgets", "-api")),
        Path(__file__).with_suffix(".js"),
    ]
    scripts = [*(source.read_text(encoding="utf-8") for source in sources), f"showPage(...{data})"]
    return "\n".join(
        [
            f'<!DOCTYPE html><html lang="en"><meta charset="utf-8"><title>{escape(scenario.name)}</title>',
            '<body style="margin:0"><div id="page" style="height:100vh"></div>',
            *(f"<script>{script}</script>" for script in scripts),
            "</body></html>",
        ]
    )


def _bokeh_js() -> Path:
    package = find_spec("bokeh")
    assert package and package.origin
    return Path(package.origin).parent / "server" / "static" / "js"


def _encode_array(values: np.ndarray) -> dict[str, Any]:
    content = values.astype(values.dtype.newbyteorder("<")).tobytes()
    return {"base64": b64encode(content).decode(), "dtype": values.dtype.name, "shape": values.shape}
