"""How a notebook shows an explorer's parts: in two columns, with the controls and the diagnosis."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from html import escape
from typing import Any

import holoviews as hv
import panel as pn
from holoviews.core.spaces import get_nested_streams

from aisac.base.errors import AisacError
from aisac.views.choosing import Chooser
from aisac.views.plots.captions import option_label
from aisac.views.plots.colours import ALARM
from aisac.views.renderers.notebook_display import show_with
from aisac.views.renderers.widgets import CountedTap

_SIDE_PIXELS = 410
_WORKING = "Solving and drawing…"


class ExplorerTap(CountedTap):
    """It stays with each part, whatever HoloViews makes of that, and so leads back to the chosen cell."""

    chooser: Chooser
    draws_map: Callable[..., Any]


def tap_of(part: Any) -> ExplorerTap | None:
    """The explorer's tap that a view follows, if it follows one."""
    streams = get_nested_streams(part) if isinstance(part, hv.DynamicMap) else ()
    return next((stream for stream in streams if isinstance(stream, ExplorerTap)), None)


class Dashboard:
    """The controls drive every part at once, and say so while that takes time."""

    def __init__(self, parts: hv.Layout, tap: ExplorerTap) -> None:
        self._chooser, self._tap = tap.chooser, tap
        self._taps = CountedTap()  # passed on to the explorer's own once the status is shown
        self._failures: list[Exception] = []
        maps = [part for part in parts if isinstance(part, hv.HoloMap)]
        self._controls = {dim.name: _control(dim) for part in maps for dim in part.kdims}
        self._updates = hv.streams.Counter()
        # An HTML pane would fetch a stylesheet from the web when it changes.
        self._status = pn.widgets.StaticText(
            width=_SIDE_PIXELS, height=20, margin=0, css_classes=["aisac-status"]
        )
        self._words = pn.widgets.StaticText(
            width=_SIDE_PIXELS, min_height=90, margin=0, css_classes=["aisac-diagnosis"]
        )
        self._parts = [self._driven(path, part) for path, part in parts.items()]
        for control in self._controls.values():
            control.param.watch(self._update, "value_throttled" if _is_slider(control) else "value")
        self._taps.source = next(
            (driven for driven, part in zip(self._parts, parts, strict=True) if _is_map(part, tap)), None
        )
        self._taps.add_subscriber(self._tapped)
        self._describe()
        panes = [pn.pane.HoloViews(part, linked_axes=False, margin=0) for part in self._parts]
        columns = min(parts.shape[1], 2)
        controls = pn.FlexBox(*self._controls.values(), width=_SIDE_PIXELS, sizing_mode="fixed", gap="0 10px")
        beside = [controls, self._status, self._words, *panes[1::2] * (columns > 1)]
        self.view = pn.FlexBox(pn.Column(*panes[::columns]), pn.Column(*beside), gap="0 4px")

    def _chosen_labels(self) -> dict[str, Any]:
        return {dim: control.value for dim, control in self._controls.items()}

    def _driven(self, path: tuple[str, ...], part: Any) -> Any:
        if not isinstance(part, hv.HoloMap):
            return part

        def frame(**_: Any) -> Any:
            try:
                drawn = part[tuple(self._controls[dim.name].value for dim in part.kdims)]
            except Exception as error:
                self._failures.append(error)  # HoloViews keeps the last frame, and tells nobody
                raise
            # Its title is the diagnosis, which has a better place here.
            return drawn.opts(title="", clone=True) if path[0] == "Links" else drawn

        own = get_nested_streams(part) if isinstance(part, hv.DynamicMap) else []
        streams = [self._updates, *(stream for stream in own if stream is not self._tap)]
        return hv.DynamicMap(frame, streams=streams + [self._taps] * _is_map(part, self._tap))

    def _update(self, *_: Any) -> None:
        with self._working():
            self._updates.event()

    def _tapped(self, x: float | None, y: float | None) -> None:
        with self._working():
            self._tap.event(x=x, y=y)
            self._updates.event()

    @contextmanager
    def _working(self) -> Iterator[None]:
        self._status.value = f'<progress style="width:60px"></progress> {_WORKING}'
        self._failures.clear()
        try:
            yield
            if self._failures:
                raise self._failures[0]
            self._describe()
        except Exception as error:  # a notebook would send it to the browser's console alone
            self._status.value = ""
            self._words.value = _paragraph(
                str(error) if isinstance(error, AisacError) else repr(error), ALARM
            )
            if not isinstance(error, AisacError):
                raise

    def _describe(self) -> None:
        chosen = self._chooser.at(self._chosen_labels())
        self._words.value = _paragraph(chosen.caution, ALARM) + _paragraph(" ".join(chosen.diagnosis))
        self._status.value = f"<b>{escape(chosen.origin)}</b>"


def _control(dim: hv.Dimension) -> pn.widgets.Widget:
    options = {(dim.value_format or option_label)(label): label for label in dim.values}
    first = dim.values[0] if dim.default is None else dim.default
    is_slider = dim.name == "slot" and len(options) > 1
    kind, width = (pn.widgets.DiscreteSlider, 160) if is_slider else (pn.widgets.Select, 110)
    named = {"label" if "label" in kind.param else "name": dim.pprint_label}  # Panel 1.9 renamed it
    return kind(options=options, value=first, width=width, margin=(2, 0), **named)


def _is_slider(control: pn.widgets.Widget) -> bool:
    return isinstance(control, pn.widgets.DiscreteSlider)


def _is_map(part: Any, tap: ExplorerTap) -> bool:
    """Whether this is the part that is tapped, or was made from it."""
    inputs = part.callback.inputs if isinstance(part, hv.DynamicMap) else []
    is_source = isinstance(part, hv.DynamicMap) and part.callback.callable is tap.draws_map
    return is_source or any(_is_map(source, tap) for source in inputs)


def _paragraph(text: str, colour: str = "inherit") -> str:
    return f'<p style="margin:0 0 3px;color:{colour}">{escape(text)}</p>' if text else ""


def _dashboard_of(parts: hv.Layout) -> pn.viewable.Viewable | None:
    taps = {tap for part in parts if (tap := tap_of(part))}
    has_labels = all(dim.values for part in parts if isinstance(part, hv.HoloMap) for dim in part.kdims)
    if len(taps) != 1 or not has_labels or hv.Store.current_backend != "bokeh":
        return None
    return Dashboard(parts, *taps).view


show_with(hv.Layout, _dashboard_of)
