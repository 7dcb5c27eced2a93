"""A Panel pane whose view is updated in place, which is quicker than drawing anew and keeps the zoom."""

from typing import Any

import holoviews as hv
import panel as pn


class UpdatingPane:
    def __init__(self, **layout: Any) -> None:
        self.pane = pn.pane.HoloViews(
            backend="bokeh", linked_axes=False, sizing_mode="stretch_both", **layout
        )
        self.pipe = hv.streams.Pipe()

    def show(self, view: hv.Overlay | None) -> None:
        self.pane.visible = view is not None
        if view is None:
            return
        if self.pipe.data is not None and self.pipe.data.keys() == view.keys():
            self.pipe.send(view)
        else:
            self.pipe = hv.streams.Pipe(data=view)
            self.pane.object = hv.DynamicMap(lambda data: data, streams=[self.pipe])
