"""What drives a HoloViews DynamicMap: a sweep's axes as widgets, and taps."""

from collections.abc import Mapping, Sequence
from typing import Any

import holoviews as hv
from holoviews.plotting.bokeh.callbacks import TapCallback

from aisac.base.errors import AisacError
from aisac.views.plots.captions import axis_label, option_label
from aisac.views.renderers.elements import dimension


def widgets(axes: Mapping[str, Sequence[Any]], first: Mapping[str, Any]) -> list[hv.Dimension]:
    """A dimension for each axis with its labels. It starts at the one in ``first``."""
    return [
        dimension(dim, axis_label(dim)).clone(values=list(labels), default=first[dim])
        for dim, labels in axes.items()
    ]


class CountedTap(hv.streams.Tap):
    """Every tap draws again, even one on the same place as the last."""

    count = 0

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        hv.streams.Stream._callbacks["bokeh"][cls] = TapCallback

    def update(self, **place: Any) -> None:
        self.count += 1
        super().update(**place)

    @property
    def hashkey(self) -> dict[str, Any]:
        return super().hashkey | {"count": self.count}


hv.streams.Stream._callbacks["bokeh"][CountedTap] = TapCallback  # HoloViews' way to declare a linked stream


class DynamicMap(hv.DynamicMap):
    """Its ``select`` narrows widgets, which HoloViews' own cannot do for one of several.

    It has its parent's name because HoloViews finds options by that.
    """

    def select(self, selection_specs: Any = None, **selection: Any) -> hv.DynamicMap:
        if selection_specs is not None or not selection.keys() & {dim.name for dim in self.kdims}:
            return super().select(selection_specs, **selection)
        kdims = [
            _narrowed(dim, selection.pop(dim.name)) if dim.name in selection else dim for dim in self.kdims
        ]
        narrowed = self.clone(shared_data=False, kdims=kdims)
        return narrowed.select(**selection) if selection else narrowed


def _narrowed(dim: hv.Dimension, wanted: Any) -> hv.Dimension:
    """To a label, a list of labels, or a range that leaves out its end, as elsewhere in HoloViews."""
    if isinstance(wanted, tuple | slice):
        low, high = (wanted.start, wanted.stop) if isinstance(wanted, slice) else wanted
        numbers = [label for label in dim.values if not isinstance(label, str)]
        kept = [at for at in numbers if (low is None or low <= at) and (high is None or at < high)]
    else:
        kept = [at for at in dim.values if at in (wanted if isinstance(wanted, list | set) else [wanted])]
    if not kept:
        known = ", ".join(map(option_label, dim.values))
        raise AisacError(f"{dim.name} = {wanted!r} is not in this view: choose from {known}.")
    return dim.clone(values=kept, default=dim.default if dim.default in kept else kept[0])
