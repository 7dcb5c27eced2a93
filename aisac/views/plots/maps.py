"""Landscapes and trajectories, seen from above."""

from collections.abc import Sequence
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr
from bokeh.models import ColorBar, CustomJSHover, HoverTool

from aisac.errors import AisacError, check_choice
from aisac.results import scenario_of
from aisac.scenario import Scenario
from aisac.views.plots import layers, styling
from aisac.views.plots.charts import as_flights
from aisac.views.plots.drawing import elements, figure, follow_data, styled
from aisac.views.plots.quantities import QUANTITIES, STATUS_WORDS, Field, field

_AXES = [hv.Dimension("x", label=styling.EAST), hv.Dimension("y", label=styling.NORTH)]


def landscape(
    cells: xr.Dataset, quantity: str = "throughput", flights: xr.Dataset | Sequence[xr.Dataset] = ()
) -> hv.Overlay | hv.DynamicMap:
    """A map of a sweep with its site, and any flights over it. Dimensions left unselected become widgets.

    ``quantity`` is ``throughput``, ``throughput_dl``, ``throughput_ul``, ``margin`` (the worst SINR less its
    floor) or ``sensing_cost`` (ψ = 0 less ψ = 1). Only the slice shown is computed.
    """
    check_choice("quantity", quantity, QUANTITIES)
    if not isinstance(cells, xr.Dataset) or "waypoint" not in cells.dims:
        raise AisacError("A map is drawn from a sweep's Dataset, with its waypoint dimension.")
    if "slot" in cells.dims and scenario_of(cells).is_static and not {"users", "targets"} & set(cells.dims):
        cells = cells.isel(slot=0)
    kept = ("waypoint", "psi") if quantity == "sensing_cost" else ("waypoint",)
    cells = cells.squeeze([dim for dim in cells.status.dims if dim not in kept and cells.sizes[dim] == 1])
    free = [str(dim) for dim in cells.status.dims if dim not in kept]
    routes = layers.flown(as_flights(flights))

    def draw(*labels: Any) -> hv.Overlay:
        part = cells.sel(dict(zip(free, labels, strict=True)))
        scenario = scenario_of(part)
        return map_of(scenario, field(part, quantity), layers.site(scenario, int(part.slot)) + routes)

    widgets = [hv.Dimension(dim, values=cells[dim].values.tolist()) for dim in free]
    return hv.DynamicMap(draw, kdims=widgets) if free else draw()


def trajectories(flights: xr.Dataset | Sequence[xr.Dataset]) -> hv.Overlay:
    """One flight or several over their site, with sensing slots, hovering and outages marked."""
    if not (flights := as_flights(flights)):
        raise AisacError("There is no flight to draw.")
    return _from_above(elements(layers.site(scenario_of(flights[0]), 0) + layers.flown(flights), _AXES))


def map_of(scenario: Scenario, shown: Field, marks: list[layers.Layer]) -> hv.Overlay:
    def image(*arrays: Any, names: list[Any]) -> hv.Image:
        points, columns = scenario.grid.points(), scenario.columns
        gridded = (points[:columns, 0], points[::columns, 1], *(array.astype(np.float32) for array in arrays))
        return hv.Image(gridded, _AXES, names, bounds=(0, 0, scenario.width_m, scenario.height_m))

    def name_colour_bar(plot: Any, element: Any) -> None:
        for bar in (side for side in plot.state.right if isinstance(side, ColorBar)):
            bar.update(title=QUANTITIES[shown.quantity], **styling.COLOUR_BAR)

    # Hovering reads the second copy, which keeps its name in Bokeh.
    twice = [hv.Dimension(name, range=shown.limits) for name in ("colour", "value")]
    colours = image(shown.values, shown.values, shown.status, names=[*twice, "status"])
    styled(
        colours,
        cmap="viridis",
        clim=shown.limits,
        clipping_colors={"NaN": "transparent"},
        colorbar=True,
        tools=[_hover()],
    )
    veil = styled(image(shown.status, names=["veil"]), cmap=list(layers.VEIL), clim=(-0.5, 4.5))
    under, over = (
        elements([layers.ground(scenario)], _AXES),
        elements(layers.keys(shown.status) + marks, _AXES),
    )
    return _from_above([*under, colours, veil, *over], name_colour_bar)


def _hover() -> HoverTool:
    words = CustomJSHover(args={"words": STATUS_WORDS}, code="return words[value]")
    return HoverTool(tooltips=styling.MAP_TOOLTIPS, formatters={"@status": words})


def _from_above(parts: list[Any], *hooks: Any) -> hv.Overlay:
    def equalise(plot: Any, element: Any) -> None:
        plot.state.update(match_aspect=True, outline_line_color=None)
        plot.state.grid.visible = False
        plot.state.x_range.range_padding = plot.state.y_range.range_padding = 0.02

    return figure(parts, 400, follow_data, equalise, *hooks, legend_cols=9)
