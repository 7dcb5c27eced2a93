"""Landscapes and flights, seen from above."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from aisac.base.errors import AisacError
from aisac.results.variables import Status
from aisac.scenario import Scenario
from aisac.views.description import Layer, Plot, Scale, grouped, shapes
from aisac.views.plots import flights, site, surface
from aisac.views.plots.captions import settings_note
from aisac.views.plots.colours import DIVERGING, HEAT, INK, VIRIDIS, hatched, stroke
from aisac.views.plots.diagnosis import Cell, largest_first
from aisac.views.plots.quantities import OF_OUTAGES, Field, limits
from aisac.views.plots.traces import Trace, flights_note, slots_table, uav_by_uav, user_rates

STATUS_WORDS = [status.name.lower().replace("_", " ") for status in Status]
_MEAN_WORDS = ["missing", "feasible for most layouts", "", "infeasible for most layouts", "solver failed"]
# Hatched, so that they are told from the palette's light end in grey too.
_COVERS = {
    "not solved": hatched("#ffffff", "dot", "#b4bcc6"),
    "infeasible": hatched("#d4d4d4", "left_diagonal_line", "#7d7d7d"),
    "solver failed": hatched("#ff9ecb", "diagonal_cross", "#8e2457"),
    "below zero": hatched(None, "horizontal_line", "#00000070"),
}
# Where infeasible cells keep their colours.
_SHEER = hatched(None, "left_diagonal_line", "#b4b4b4")
_INFEASIBLE = (Status.PROVED_INFEASIBLE, Status.NONE_FOUND)


def scale_of(fields: Sequence[Field]) -> Scale:
    """One for all these maps."""
    first = fields[0]
    palette = DIVERGING if first.is_difference else HEAT if first.quantity in OF_OUTAGES else VIRIDIS
    is_blank = all(np.isnan(shown.values).all() for shown in fields)
    return Scale(first.label, *limits(fields), palette, first.quantity, not is_blank)


def map_of(scenario: Scenario, shown: Field | None, scale: Scale | None = None, slot: int = 0) -> Plot:
    """A landscape, or the bare area, with nothing on it yet."""
    east, north = site.bounds(scenario, slot)
    plot = Plot("east (m)", "north (m)", [], x_range=east, y_range=north, is_map=True)
    if shown is None:
        # Many corners, so that a selection from it keeps a part of each side.
        unit = np.interp(np.linspace(0, 4, 201), range(5), [0, 1, 1 + 1j, 1j, 0])
        edge = {"x": unit.real * scenario.width_m, "y": unit.imag * scenario.height_m}
        return replace(
            plot, layers=[*surface.relief(scenario), Layer("line", edge, stroke("#8a939e", 1), group="Area")]
        )
    layers = _landscape(scenario, shown, scale or scale_of([shown]))
    is_lost = Status.FEASIBLE not in shown.status and np.isin(shown.status, _INFEASIBLE).any()
    caption = (
        "No cell is feasible: these are best efforts." if is_lost and shown.quantity not in OF_OUTAGES else ""
    )
    return replace(plot, layers=layers, caption=caption, table=lambda: _table(scenario, shown))


def site_map(scenario: Scenario, slot: int = 0) -> Plot:
    """Before anything is solved. Its table lists the users and targets."""
    plot = with_site(map_of(scenario, None), scenario, (), slot)
    return replace(plot, note=settings_note(scenario), table=lambda: site.table(scenario, slot))


def trajectories(traces: Sequence[Trace], slot: int | None = None) -> Plot:
    """Flights over their site, without a landscape."""
    if not traces:
        raise AisacError("There is no flight to draw.")
    scenario = traces[0].flight.scenario
    return with_site(replace(map_of(scenario, None), note=flights_note(traces)), scenario, traces, slot)


def with_site(
    bare: Plot,
    scenario: Scenario,
    traces: Sequence[Trace],
    slot: int | None,
    own_slot: int = 0,
    *,
    users: bool = True,
    sight: bool = True,
) -> Plot:
    """A map with its site and flights. In its table, a flight's column lists its slots in each cell."""
    if slot is not None and slot not in range(scenario.slots):
        raise AisacError(f"slot = {slot!r} is outside the flight, whose slots are 0 to {scenario.slots - 1}.")

    def table() -> pd.DataFrame:
        if (cells := bare.table()).empty:
            return slots_table(traces)
        for trace in uav_by_uav(traces):
            nearest = [np.hypot(cells.x - x, cells.y - y).argmin() for x, y in trace.flight.path]
            slots = pd.Series(trace["slot"].astype(str))
            cells[f"slots of {trace.name}"] = slots.groupby(nearest).agg(" ".join)
        return cells

    rates = user_rates(traces, len(scenario.users))
    layers = [*bare.layers, *site.fixtures(scenario, users=users)]
    layers += site.standing(scenario, own_slot if slot is None else slot, users=users, rates=rates)
    layers += flights.flown(traces) if slot is None else flights.by_slot(traces) + flights.flown(traces)
    if sight and slot is not None and traces and scenario.may_hide:
        turns = largest_first(traces[0].flight.turns_in(slot))
        layers += surface.sight_lines(turns[0]) if turns else []
    layers = [layer.at({} if slot is None else {"slot": slot}) for layer in layers]
    return replace(bare, layers=sorted(layers, key=lambda layer: layer.kind == "text"), table=table)


def on_one_scale(plots: Sequence[Plot]) -> list[Plot]:
    """Maps of one quantity, with colours that span those of all."""
    shown = [next(layer for layer in plot.layers if layer.words) for plot in plots]
    scales = [layer.scale for layer in shown if layer.scale and np.isfinite(layer.columns["value"]).any()]
    if not scales:
        return list(plots)
    scale = scales[0]._replace(low=min(one.low for one in scales), high=max(one.high for one in scales))
    return [
        replace(plot, layers=[replace(layer, scale=scale) if layer.words else layer for layer in plot.layers])
        for plot in plots
    ]


def with_cell(plot: Plot, scenario: Scenario, cell: Cell | None) -> Plot:
    """A map with any chosen cell, beneath its names."""
    layers = [*plot.layers, *(picked(scenario, cell) if cell else [])]
    return replace(plot, layers=sorted(layers, key=lambda layer: layer.kind == "text"))


def picked(scenario: Scenario, cell: Cell) -> list[Layer]:
    """The outline of a cell, and who is in sight from it."""
    square = [(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5), (-0.5, -0.5)]
    outline = shapes([cell.place + np.multiply(scenario.grid.spacing, square)])
    return surface.sight_lines(cell.turn) + grouped(
        "Cell", [Layer("lines", outline, stroke("white", 4)), Layer("lines", outline, stroke(INK, 2))]
    )


def _landscape(scenario: Scenario, shown: Field, scale: Scale) -> list[Layer]:
    width, height = scenario.width_m, scenario.height_m
    extent = (0, 0, width, height)
    columns: dict[str, Any] = {"value": shown.values.astype(np.float32), "status": shown.status}
    hover = [(shown.label, "@value"), ("status", "@status{custom}"), ("east, north", "$x{0} m, $y{0} m")]
    if scenario.origin:
        centres = site.cell_centres(scenario.origin, scenario.grid)
        columns |= {name: centres[name].reshape(scenario.rows, -1) for name in ("latitude", "longitude")}
        hover += site.DEGREES_HOVER
    words = STATUS_WORDS if shown.layouts == 1 else _MEAN_WORDS
    # Grey would hide the very cells that a map of outages is about.
    is_greyed = np.isin(shown.status, _INFEASIBLE) & (shown.quantity not in OF_OUTAGES)
    masks = {
        "not solved": shown.status == Status.MISSING,
        "infeasible": is_greyed & (Status.FEASIBLE in shown.status),
        "solver failed": shown.status == Status.SOLVER_FAILED,
        "below zero": shown.is_difference & (shown.values < -1e-9) & (~is_greyed | shown.shows_best_effort),
    }
    where = " in either" * shown.is_difference + " for most layouts" * (shown.layouts > 1)
    layers = [
        Layer("image", columns, hover=hover, scale=scale, extent=extent, words=words, group="Landscape")
    ]
    for name, mask in masks.items():
        label = name + where * (name == "infeasible")
        look = _SHEER if name == "infeasible" and shown.shows_best_effort else _COVERS[name]
        layers.append(Layer("cells", {"mask": mask.astype(np.int8)}, look, label, extent=extent))
    return grouped("Status", layers)


def _table(scenario: Scenario, shown: Field) -> pd.DataFrame:
    words = np.array(STATUS_WORDS if shown.layouts == 1 else _MEAN_WORDS)
    name = f"{shown.quantity}_difference" if shown.is_difference else shown.quantity
    columns = {name: shown.values.ravel(), "status": words[shown.status.ravel()]}
    return pd.DataFrame(site.cell_centres(scenario.origin, scenario.grid) | columns)
