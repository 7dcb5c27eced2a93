"""The Datasets that a view shows, and its figures for print."""

from dataclasses import replace
from typing import Any

import xarray as xr

from aisac.base.errors import AisacError
from aisac.results.flight import Flight, Turn
from aisac.results.variables import BEAMS, GIVEN_CHANNELS
from aisac.views.description import Plot
from aisac.views.exploring.cells import Choice
from aisac.views.exploring.view import MEASURES, View
from aisac.views.figures import OF_A_CELL, cell_plot, plots_of
from aisac.views.plots.captions import choice_words, option_label
from aisac.views.plots.diagnosis import Cell, largest_first
from aisac.views.plots.fleets import fleet_map
from aisac.views.plots.landscapes import Panel, best_cell, landscapes
from aisac.views.plots.traces import traces_of


def figure(view: View, kind: str, quantity: str | None = None) -> list[Plot]:
    if kind == "map" and view.fleet:
        return [fleet_map(traces_of(view.flights), int(view["uav"]), fleet_slot(view))]
    if kind == "map":
        return landscapes(panels(view), view["map"], *marked(view))
    if kind == "curve":
        values, options, _ = curve(view)
        return plots_of(values, "curve", **options)
    if kind in OF_A_CELL:
        if (shown := cell(view)) is None:
            raise AisacError(f"There is no cell to draw: {_why_no_flight(view)}")
        source = view.flights[0].dataset if view.clicked is None else cells(view)
        return [
            cell_plot(
                shown,
                source,
                kind,
                view.asked.get("beam") or None,
                shown.uav if "uav" in view.asked else None,
            )
        ]
    if not flights(view):
        raise AisacError(f"There is no flight to draw: {_why_no_flight(view)}")
    return plots_of([flight.dataset for flight in flights(view)], kind, quantity=quantity)


def fleet_slot(view: View) -> int:
    """A listed flight may be shorter than the sweep."""
    return min(view.slot, int(view.flights[0].slots[-1]))


def marked(view: View) -> tuple[int | None, Cell | None]:
    """The slot and the cell that a map for print marks, if any was chosen."""
    return view.slot if "slot" in view.asked else None, None if view.clicked is None else cell(view)


def flights(view: View) -> list[Flight]:
    """Its own, and then those that it is compared with."""
    return list(dict.fromkeys(flight for side in view.sides for flight in side.flights))


def panels(view: View, *, with_flights: bool = True) -> list[Panel]:
    """One map, two side by side, or their difference."""
    traces = traces_of(flights(view)) if with_flights else []
    if not view.other:
        return [Panel(cells(view), traces=traces, known=view.scenario)]
    if view["map"] == "sensing_cost" and "sensing_cost" not in view.other.sweep.quantities:
        raise AisacError(f"The cost of sensing needs both ψ, which {view.other.sweep.name} lacks.")
    key = view["versus"].partition("=")[0]
    titles = [s.sweep.name if key == "sweep" else choice_words({key: s.choice[key]}) for s in view.sides]
    if view["compare"] == "difference":
        return [Panel(cells(view), " less ".join(titles), cells(view.other), traces)]
    return [
        Panel(cells(side), title, None, [t for t in traces if t.flight in side.flights])
        for side, title in zip(view.sides, titles, strict=True)
    ]


def cells(view: View) -> xr.Dataset:
    """Those of its map."""
    slot = 0 if view.sweep.is_static else min(view.slot, view.scenario.slots - 1)
    return view.sweep.selection(view.choice | {"slot": slot}, *["psi"] * (view["map"] == "sensing_cost"))


def cell(view: View) -> Cell | None:
    """The one that was clicked, else the one that was flown in this slot."""
    if view.clicked is not None:
        there = view.sweep.selection(view.choice | {"slot": min(view.slot, view.scenario.slots - 1)})
        return Cell.of_turn(best_cell(there, view.clicked))
    if not view.flights:
        return None
    flight, turn = view.flights[0], chosen_turn(view)
    if turn and "tx_user" in flight.dataset:
        return replace(Cell.of_turn(turn), uav=int(view["uav"]))
    if flight.uavs > 1:
        return None
    slot = min(view.slot, len(flight.slots) - 1)
    if (waypoint := int(flight.by_slot("waypoint")[slot])) < 0:
        return None
    # A flight that was planned only to be looked at has left its beams in the store.
    stored, at = view.sweep.under(flight, view.choice, slot)
    if turn is None:
        return Cell.of_turn(best_cell(stored.isel(at), waypoint))
    at |= {"waypoint": waypoint} | ({"group": turn.group} if "group" in stored.dims else {})
    left = [name for name in (*BEAMS, "tx_extra", *GIVEN_CHANNELS) if name in stored]
    return Cell.of_turn(turn, {name: stored.variables[name].isel(at).values for name in left})


def turns(view: View) -> list[Turn]:
    """Those of its first flight in this slot, unless a cell was clicked."""
    if view.clicked is not None or not view.flights:
        return []
    return largest_first(view.flights[0].turns_in(min(view.slot, len(view.flights[0].slots) - 1)))


def chosen_turn(view: View) -> Turn | None:
    ranked = sorted(turns(view), key=lambda turn: str(turn.group) != view.asked.get("group"))
    return ranked[0] if ranked else None


def curve_axes(view: View) -> dict[str, list[Any]]:
    return {
        dim: view.labels(dim) for dim in (view["x"], view["by"], "planner", *["user_seed"] * view.is_mean)
    }


def curve(view: View) -> tuple[xr.Dataset, dict[str, Any], list[Choice]]:
    """Its flights' figures against a setting, how to draw them, and the flights that lack cells."""
    x, by, axes = view["x"], view["by"], curve_axes(view)
    if not axes["planner"]:
        raise AisacError("A curve is of planned flights: choose a planner.")
    metric = None if view["show"] in MEASURES else view["show"].removeprefix("average_")
    values, lacking = view.sweep.averages(view.choice | {"metric": metric}, axes)
    if values.average_throughput.isnull().all() and not lacking:
        first = view.choice | {"metric": metric} | {dim: labels[0] for dim, labels in axes.items()}
        raise AisacError(f"There is no flight to draw: {view.sweep.summary(first)}")
    values = values.squeeze("planner") if by != "planner" and len(axes["planner"]) == 1 else values
    less = next(({by: label} for label in axes[by] if option_label(label) == view["less"]), None)
    return values, {"x": x, "by": by, "quantity": view["show"], "versus": less}, lacking


def _why_no_flight(view: View) -> str:
    reasons = [f"{planner} {why}" for planner, why in view.found.items()]
    return reasons[0] if reasons else "choose one user_seed." if view.is_mean else "choose a planner."
