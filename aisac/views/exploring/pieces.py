"""A page in pieces, for the browser. A piece gives some regions of the page a plot, more layers or HTML.

The explorer makes the pieces of one view at a time. A saved page holds each for all the views that it has.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from html import escape
from typing import Any

import numpy as np

from aisac.results.labels import names_of
from aisac.results.variables import THROUGHPUT_UNITS
from aisac.views.description import BlankCellError, Plot
from aisac.views.exploring import code, shown, summaries
from aisac.views.exploring.summaries import paragraph
from aisac.views.exploring.view import View
from aisac.views.plots import fleets, links, maps, patterns, site
from aisac.views.plots.captions import axis_label, note_on, option_label, shortened
from aisac.views.plots.colours import INK, PLANNER_COLOURS
from aisac.views.plots.diagnosis import Cell, sentences
from aisac.views.plots.flights import by_slot, flown, rates, timeline
from aisac.views.plots.landscapes import ALONE, bare_landscapes, notes_on
from aisac.views.plots.surface import sight_lines
from aisac.views.plots.traces import traces_of, user_rates

Piece = dict[str, Any]
Control = dict[str, Any]

_MAPS = ("map", "other")
_MOST_GROUPS = 4
_OF_A_CELL: dict[str, Callable[[Cell], Plot]] = {
    "beams": patterns.pattern,
    "receive": partial(patterns.pattern, receive=True),
    "links": links.sinr_bars,
    "power": links.power_bars,
}


def select(key: str, label: str, options: Mapping[str, str], region: str = "choices") -> Control:
    return {"type": "select", "region": region, "key": key, "label": label, "options": list(options.items())}


def controls(view: View) -> list[Control]:
    """Those that every page has."""
    labels = {"map": "map"} | {dim: axis_label(dim) for dim in view.sweep.axes} | {"policy": "sensing policy"}
    labels = {"uav": "UAV"} if view.fleet else labels
    known = view.sweep.planners
    planners = {name: known[name] for name in (*view.sweep.plannable, *known) if name in known}
    return [
        *(select(key, label, view.options(key)) for key, label in labels.items()),
        select("planner", "planners", planners) | {"type": "checks"},
        {"type": "slider", "region": "slider", "key": "slot", "label": "slot", "end": view.sweep.slots - 1},
    ]


def state(view: View) -> dict[str, Any]:
    return view.resolved(["map", *view.choice, *["uav"] * bool(view.fleet)]) | {
        "planner": view.planners,
        "slot": str(view.slot),
    }


def about(view: View, facts: Mapping[str, str] | None = None) -> Piece:
    rows = "".join(
        f"<dt>{escape(label)}</dt><dd>{escape(text)}</dd>" for label, text in (facts or {}).items()
    )
    if view.fleet:
        note = note_on(view.fleet.dataset)
    else:
        note = notes_on(shown.panels(view, with_flights=False), ["psi", "slot", "policy"])[0]
    return {
        "heading": escape(view.scenario.name),
        "forecast": summaries.forecast(own, facts or {}) if (own := view.sweep.own_flight) else "",
        "settings": paragraph(note),
        "facts": f"<dl>{rows}</dl>" if rows else "",
    } | {
        region: site.tiles(side.scenario) + site.fixtures(side.scenario, users=not side.is_mean)
        for region, side in _sides(view).items()
    }


def ground(view: View) -> Piece:
    if view.fleet:
        return {"map": fleets.bare_map(view.fleet, int(view["uav"]), shown.fleet_slot(view)), "trouble": ""}
    plots = bare_landscapes(shown.panels(view, with_flights=False), view["map"])
    captions = "".join(paragraph(text, "alarm") for text in dict.fromkeys(plot.caption for plot in plots))
    return {**dict(zip(_MAPS, plots, strict=False)), "trouble": captions}


def standing(view: View) -> Piece:
    """Users and targets, with a crowd coloured by its rates."""
    piece = {}
    for region, side in _sides(view).items():
        colours = user_rates(traces_of(side.flights[:1]), len(side.scenario.users))
        scenario = view.fleet.scenario if view.fleet else side.scenario
        piece[region] = site.standing(scenario, side.slot, users=not side.is_mean, rates=colours)
    return piece


def flights(view: View) -> Piece:
    if view.is_mean:
        return {"flights": summaries.of_layouts(view)}
    panels = shown.panels(view)
    traces = list(dict.fromkeys(trace for panel in panels for trace in panel.traces))
    reasons = [pair for side in view.sides for pair in side.found.items() if isinstance(pair[1], str)]
    lines = [summaries.of_flight(trace.label, trace.colour, trace.flight) for trace in traces]
    lines += [
        summaries.of_flight(planner, PLANNER_COLOURS.get(planner, INK), why)
        for planner, why in dict.fromkeys(reasons)
    ]
    lines += [paragraph(ALONE)] * (not view.fleet and any(trace.flight.uavs > 1 for trace in traces))
    piece: Piece = {"flights": "".join(lines)} | code.of_flights(view)
    if not traces:
        return piece
    for region, panel in zip(_MAPS, panels, strict=False):
        piece[region] = by_slot(panel.traces) + flown(panel.traces)
    along = timeline(traces)
    piece |= {"timeline": above(along, y_label=THROUGHPUT_UNITS), "tracking": along.under}
    if all("user_throughput" in trace.flight.dataset for trace in traces):
        piece["rates"] = rates(traces)
    if any(np.ptp(trace.flight.positions[..., 2]) > 0 for trace in traces):
        piece["heights"] = replace(timeline(traces, "z"), x_label="", y_label="up (m)")
    if view.flights:
        followed = view.sweep.followed(view.choice, view.flights[0])
        piece["follows"] = {dim: list(map(option_label, labels)) for dim, labels in followed.items()}
    return piece


def cell(view: View) -> Piece:
    if (one := shown.cell(view)) is None:
        advice = (
            "Choose one user layout to see its flights and cells."
            if view.is_mean
            else "No cell is flown here."
        )
        return {"verdict": paragraph(advice)}
    figure, *faults = sentences(one)
    whose = "Clicked" if view.clicked is not None else "Flown"
    if view.scenario.streams and not view.fleet:
        whose = "One group" if groups(view) else "The best group"
    piece: Piece = {
        "verdict": paragraph(f"{whose}{':' if one.scene.uavs > 1 else ' at'} {figure}")
        + paragraph(" ".join(faults), "alarm")
    }
    if served := list(groups(view).values()):
        more = f"; and {len(served) - _MOST_GROUPS:,} more groups" if len(served) > _MOST_GROUPS else ""
        piece["verdict"] += paragraph(f"Shares of this slot: {'; '.join(served[:_MOST_GROUPS])}{more}.")
    piece["map"] = (
        maps.picked(view.scenario, one) if view.clicked is not None or view.fleet else sight_lines(one.turn)
    )
    if one.is_solved:
        for region, draw in _OF_A_CELL.items():
            with suppress(BlankCellError):
                piece[region] = draw(one)
    return piece


def groups(view: View) -> dict[str, str]:
    """Words for each group that has a part of this slot, by its number. None unless there are several."""
    turns = [turn for turn in shown.turns(view) if len(turn.flight.groups) > 1]
    names = names_of(turns[0].flight.scenario, "user") if turns else ()
    return {
        str(t.group): f"{t.share:.1%}: {', '.join(shortened(names[k]) for k in t.members)}" for t in turns
    }


def above(plot: Plot, **changes: Any) -> Plot:
    """The plot under it, if there is one, names the axis that they share."""
    return replace(plot, x_label="" if plot.under else plot.x_label, **changes)


def _sides(view: View) -> dict[str, View]:
    sides: Sequence[View] = [view, view.other] if view.other and view["compare"] != "difference" else [view]
    return dict(zip(_MAPS, sides, strict=False))
