"""The lines of Python that give a view in a notebook. The page joins them in the order of their regions."""

import json
from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import Any

from aisac.planning import planners as planning
from aisac.results import metrics
from aisac.solvers.registry import BUILT_IN
from aisac.views.exploring import shown
from aisac.views.exploring.view import View


def of_map(view: View, *, with_slot: bool = True) -> dict[str, str]:
    """A store within the working folder is named from there, as its user typed it."""
    path = view.sweep.store.path
    is_within = isinstance(path, Path) and path.is_relative_to(Path.cwd())
    store = path.relative_to(Path.cwd()).as_posix() if is_within else str(path)
    lines = ["import aisac", "", f"store = aisac.Store({store!r})"]
    if view.fleet:
        lines += [f"fleet = store.flight({view.fleet.dataset.attrs['name']!r})", "flights = []"]
        drawn = f"view = aisac.views.landscape(fleet, slot={shown.fleet_slot(view)}, uav={view['uav']})"
        return {"code-cells": _text(*lines), "code-view": _text(drawn)}
    lines += [f"cells = {_selection(view)}"]
    lines += [f"other = {_selection(view.other)}"] if view.other else []
    options = f", slot={view.slot}" * (with_slot and bool(view.flights))
    is_difference = view.other and view["compare"] == "difference"
    flights = "flights + other_flights" if is_difference else "flights"
    drawn = f"aisac.views.landscape(cells, {view['map']!r}, {flights}{options}"
    if is_difference:
        drawn += ", versus=other"
    elif view.other:
        drawn += f") + aisac.views.landscape(other, {view['map']!r}, other_flights{options}"
    lines += ["flights = []", *["other_flights = []"] * bool(view.other)]
    return {"code-cells": _text(*lines), "code-view": _text(f"view = {drawn})")}


def of_flights(view: View) -> dict[str, str]:
    lines = _flights(view, "flights", "cells")
    lines += _flights(view.other, "other_flights", "other") if view.other else []
    return {"code-flights": _text(*lines)}


def _flights(view: View, listed: str, cells: str) -> list[str]:
    """Lines that append one side's flights to a list. ``cells`` names that side's selection."""
    lines = []
    for planner, flight in view.found.items():
        if isinstance(flight, str):
            continue
        if planner not in view.sweep.plannable:
            lines.append(f"{listed}.append(store.flight({planner!r}))")
            continue
        imports, solver = _solver(view, cells)
        chosen = f"scenario, {_planner(planner)}, {view.choice['policy']!r}, {solver}"
        lines += [*imports, f"scenario = {_scenario(view)}", f"{listed}.append(store.plan({chosen}))"]
    return list(dict.fromkeys(lines))


def of_cell(view: View) -> dict[str, str]:
    if view.clicked is not None and (clicked := shown.cell(view)):
        turn = clicked.turn
        group = turn.flight.dataset.coords.get("group")
        at = {"waypoint": view.clicked} | ({"psi": turn.psi} if view["map"] == "sensing_cost" else {})
        cell = f"cells.sel({_keywords(at)}), group={0 if group is None else int(group)}"
    elif flown := shown.chosen_turn(view):
        cell = f"flights[0], slot={flown.slot}, group={flown.group}"
    else:
        return {}
    uav = f", uav={view['uav']}" if view.fleet else ""
    drawn = f"view = (view + aisac.views.beam_pattern(cell{uav}) + aisac.views.link_sinr(cell)).cols(1)"
    return {"code-view": _text(f"cell = aisac.cell_of({cell})", drawn)}


def of_curve(view: View, axes: Mapping[str, Any], options: Mapping[str, Any]) -> dict[str, str]:
    """Places are labelled by number, so their axes take the values that the sweep records."""
    recorded = json.loads(view.sweep.cells.attrs["axes"])
    given = {dim: recorded.get(dim, labels) for dim, labels in axes.items()}
    imports, solver = _solver(view)
    fixed = {"policy": view.choice["policy"]} if "policy" not in given else {}
    planners = ", ".join(map(_planner, given.pop("planner")))
    metric = options["quantity"].removeprefix("average_")
    arguments = ", ".join(filter(None, [_keywords(given), f"planner=[{planners}]"]))
    is_metric = metric in view.sweep.metrics
    arguments += f", metrics=[{repr(metric) if metric in metrics.BUILT_IN else metric}]" * is_metric
    arguments += "" if "solver" in given else f", solver={solver}"
    versus = f", versus={options['versus']!r}" if options["versus"] else ""
    quantity = metric if is_metric else options["quantity"]
    lines = [
        *imports,
        f"scenario = {_scenario(view, *given)}.replace({_keywords(fixed)})",
        f"averages = store.sweep_flights(scenario, {arguments})",
        f"view = (view + aisac.views.curve(averages, {options['x']!r}, {quantity!r}{versus})).cols(1)",
    ]
    return {"code-view": _text(*lines)}


def _selection(view: View) -> str:
    """The cells of its map."""
    slot = 0 if view.sweep.is_static else view.slot
    cells = _opened(view, *["psi"] * (view["map"] == "sensing_cost"), slot=slot)
    return cells + '.mean("user_seed", keep_attrs=True)' * view.is_mean


def _scenario(view: View, *free: str) -> str:
    """A flight chooses its ψ, and its level if it has any."""
    return f"aisac.scenario_of({_opened(view, 'psi', *['altitude_m'] * bool(view.scenario.levels_m), *free)})"


def _opened(view: View, *free: str, **more: Any) -> str:
    at = {
        dim: view.choice[dim] for dim in view.sweep.axes if dim not in (*free, *["user_seed"] * view.is_mean)
    }
    flight = view.sweep.own_flight
    source = f"store.flight({flight.dataset.attrs['name']!r})" if flight else repr(view.sweep.name)
    return f"store.open({source}).sel({_keywords(at | more)})"


def _planner(label: str) -> str:
    """A user's goes by the name of its function."""
    return repr(label) if label in planning.BUILT_IN else label


def _solver(view: View, cells: str = "cells") -> tuple[list[str], str]:
    """Any imports, and the expression. Only a built-in solver as it is installed goes by its name."""
    solver = view.sweep.solver(view.choice)
    if BUILT_IN.get(solver.label) == solver:
        return [], repr(solver.label)
    return ["from aisac.store.sweeps.datasets import solver_of"], f"solver_of({cells})"


def _keywords(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={value!r}" for key, value in values.items())


def _text(*lines: str) -> str:
    return "".join(f"{escape(line)}\n" for line in lines)
