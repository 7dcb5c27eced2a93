"""Starts HoloViews, and shows its objects in a notebook."""

import re
from base64 import b64encode
from collections.abc import Callable
from functools import partial
from typing import Any

import holoviews as hv
import panel as pn
from panel.io.resources import CDN_DIST, DIST_DIR

from aisac.views.renderers.notebook_scripts import keep_loaded

# The kernel cannot tell that an output was cleared, so a view that stays empty says what to do.
_IF_BLANK = """<style>
@keyframes aisac-blank { from { visibility: hidden; } to { visibility: hidden; } }
.aisac-view div[data-root-id]:empty::before {
  animation: aisac-blank 4s;
  content: "If this view stays empty, the notebook has lost its plotting scripts. \
Restart the kernel and run the cells again.";
}
</style>"""


def show_with(kind: type, arrange: Callable[[Any], Any] = lambda _: None) -> None:
    """A notebook shows objects of this kind as the Panel that ``arrange`` gives, or for None as usual."""
    if hv.extension._loaded and hasattr(hv, "ipython"):
        hv.Store.set_display_hook("html+js", kind, partial(_shown, arrange))


def _shown(arrange: Callable[[Any], Any], view: Any) -> Any:
    from holoviews.ipython.display_hooks import pprint_display

    panel = arrange(view)
    shown = pprint_display(view) if panel is None else panel._repr_mimebundle_()
    if isinstance(shown, tuple) and "text/html" in shown[0]:
        html = re.sub(rf"{re.escape(CDN_DIST)}([\w/-]+\.css)(\?v=[\w.-]+)?", _embedded, shown[0]["text/html"])
        shown[0]["text/html"] = f'<div class="aisac-view">{html}</div>{_IF_BLANK}'
    return (shown, {}) if isinstance(shown, dict) else shown


def _embedded(address: re.Match[str]) -> str:
    """Panel fetches its small stylesheets from the web even when its scripts are inline."""
    file = DIST_DIR / address[1]
    return f"data:text/css;base64,{b64encode(file.read_bytes()).decode()}" if file.is_file() else address[0]


def _load() -> None:
    backend = hv.Store.current_backend if hv.extension._loaded else "bokeh"
    with pn.config.set(browser_info=False):  # whose hidden output would fetch stylesheets
        hv.extension("bokeh", logo=False, inline=True)  # so that a notebook needs no network
    hv.Store.set_current_backend(backend)


if not hv.extension._loaded or "bokeh" not in hv.Store.renderers:
    keep_loaded(_load)
hv.Store.set_current_backend(hv.Store.current_backend)  # which also makes the builders of hv.opts
for _kind in (hv.Overlay, hv.DynamicMap, hv.Layout):
    show_with(_kind)
