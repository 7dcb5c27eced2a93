"""A flight slot by slot, and flights' averages against a setting."""

from collections.abc import Sequence
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from aisac.errors import AisacError, check_choice
from aisac.variables import THROUGHPUT_UNITS
from aisac.views.plots import layers
from aisac.views.plots.captions import axis_label
from aisac.views.plots.drawing import elements, figure, follow_data, styled

_TIME_AXES = [hv.Dimension("x", label="slot"), hv.Dimension("y", label=f"throughput ({THROUGHPUT_UNITS})")]


def timeline(flights: xr.Dataset | Sequence[xr.Dataset], slot: int | None = None) -> hv.Overlay:
    """Throughput by slot, with sensing slots and outages, and the UAV at ``slot``."""
    marks = layers.timeline(as_flights(flights), slot)
    return figure(elements(marks, _TIME_AXES), 150, follow_data, show_grid=True)


def curve(flights: xr.Dataset, setting: str) -> hv.Overlay:
    """Average throughput against a setting of `Store.sweep_flights`. A label counts the slots in outage.

    Any other dimension gives a line for each of its values.
    """
    if not isinstance(flights, xr.Dataset) or "average_throughput" not in flights:
        raise AisacError("A curve is drawn from the Dataset that Store.sweep_flights returns.")
    check_choice("setting", setting, map(str, flights.dims))
    axes = [
        hv.Dimension("x", label=axis_label(setting)),
        hv.Dimension("y", label=axis_label("average_throughput")),
    ]
    is_numeric, ticks = flights[setting].dtype.kind in "iuf", flights[setting].values.tolist()
    flights = flights.sortby(setting) if is_numeric else flights
    x = flights[setting].values if is_numeric else np.arange(len(ticks))
    others = [dim for dim in flights.average_throughput.dims if dim != setting]
    parts: list[Any] = []
    for number, index in enumerate(np.ndindex(*(flights.sizes[dim] for dim in others))):
        line = flights.isel(dict(zip(others, index, strict=True)))
        label = ", ".join(
            f"{line[dim].item()}" if dim == "planner" else f"{dim} = {line[dim].item()}" for dim in others
        )
        colour = layers.PLANNER_COLOURS.get(label, hv.Cycle().values[number % 10])
        y, lost = line.average_throughput.values, line.outage_slots.values > 0
        counts = [f"{count:.0f} in outage" for count in line.outage_slots.values[lost]]
        parts += [
            styled(hv.Curve((x, y), *axes, label=label), color=colour),
            styled(hv.Scatter((x, y), *axes, label=label), color=colour, size=7, tools=["hover"]),
            styled(
                hv.Labels((x[lost], y[lost], counts), axes, "text"),
                text_font_size="10px",
                text_color=layers.ALARM,
                y_offset=-11,
            ),
        ]
    return figure(
        parts, 300, show_grid=True, padding=0.1, xticks=None if is_numeric else list(enumerate(ticks))
    )


def as_flights(flights: xr.Dataset | Sequence[xr.Dataset]) -> list[xr.Dataset]:
    listed = list(flights) if isinstance(flights, Sequence) else [flights]
    if not all(isinstance(flight, xr.Dataset) and "speed" in flight for flight in listed):
        raise AisacError("A flight is a Dataset as Store.plan or Store.flight returns it.")
    return listed
