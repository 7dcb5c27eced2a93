"""From the Datasets that users hold to plots."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from aisac import statistics
from aisac.errors import AisacError
from aisac.exports.figures.description import Plot
from aisac.results import scenario_of
from aisac.scenario import Scenario
from aisac.variables import VARIABLES, Cells, Status, is_solved
from aisac.views.plots import crowds, curves, maps, quantities, routes, site
from aisac.views.plots.captions import choice_words, settings_note
from aisac.views.plots.diagnosis import Cell
from aisac.views.plots.kinds import cell_plot
from aisac.views.plots.quantities import Field

Flights = xr.Dataset | Sequence[xr.Dataset]
_METHOD = ("planner", "solver", "psi")


def note_on(result: xr.Dataset, varied: Sequence[Any] = ()) -> str:
    """Its settings and its method, but for what is ``varied`` or left unselected."""
    if "scenario" not in result.attrs:
        return ""
    result = _completed(result)
    varied = [*varied, *(dim for dim, size in result.sizes.items() if size > 1), *result.attrs["dropped"]]
    method = {key: result.attrs[key] for key in _METHOD if key in result.attrs}
    method |= {
        key: result[key].item()
        for key in (*_METHOD, "user_seed")
        if key in result.coords and result[key].size == 1
    }
    return settings_note(
        scenario_of(result), [*varied, *(["users"] if "user_seed" in method else [])], **method
    )


def of_cell(result: xr.Dataset, kind: str, beam: str | int | None = None) -> Plot:
    cell = Cell.of(result)
    note = f"{note_on(result, ['psi'])} Slot {result.slot.item()} at {cell.where}."
    return replace(cell_plot(cell, kind, beam), note=note)


def free_dims(cells: xr.Dataset, quantity: str) -> tuple[xr.Dataset, list[str]]:
    """A sweep without the dimensions that leave no choice, and those along which it has several maps."""
    if not isinstance(cells, xr.Dataset) or "waypoint" not in cells.dims or "status" not in cells:
        raise AisacError("A map is drawn from a sweep's Dataset, with its waypoint dimension.")
    cells = statistics.distinct_slots(cells)
    kept = ("waypoint", "group", *["psi"] * (quantity == "sensing_cost"))
    cells = cells.squeeze([dim for dim in cells.status.dims if dim not in kept and cells.sizes[dim] == 1])
    return cells, [str(dim) for dim in cells.status.dims if dim not in kept]


def landscapes(
    sweeps: Sequence[xr.Dataset],
    quantity: str = "throughput",
    flights: Flights = (),
    versus: Mapping[str, Any] | xr.Dataset | None = None,
) -> list[Plot]:
    """A map for each selection that is left, on one colour scale. ``user_seed`` is averaged."""
    panels, flown = [], routes.routes_of(flights)
    for cells in sweeps:
        cells, free = free_dims(cells, quantity)
        other = None if versus is None else baseline_of(cells, versus)
        if isinstance(versus, Mapping) and not isinstance(versus, xr.Dataset) and len(versus) == 1:
            cells = cells.drop_sel({dim: [label] for dim, label in versus.items()})
        for place, part in curves.selections(
            cells, [dim for dim in free if dim != "user_seed"], curves.MOST_PANELS
        ):
            shown, words = field_of(part, quantity), choice_words(place)
            words = ", ".join(filter(None, [part.attrs.get("name", "") * (len(sweeps) > 1), words]))
            if other is not None and versus is not None:
                base, free_there = free_dims(
                    other.sel({d: v for d, v in place.items() if d in other.dims}), quantity
                )
                if left := [dim for dim in free_there if dim != "user_seed"]:
                    raise AisacError(f"versus is more than one map: select along {', '.join(left)} first.")
                shown = quantities.difference(shown, field_of(base, quantity))
                against = "the other" if isinstance(versus, xr.Dataset) else choice_words(versus)
                words = f"{words or 'this'} less {against}"
            panels.append((part, shown, words, note_on(part, free)))
    scale, plots = maps.scale_of([shown for _, shown, _, _ in panels]), []
    for part, shown, words, note in panels:
        scenario, slot = _scenario(part), int(part.coords.get("slot", 0))
        rates = crowds.colouring([route.flight for route in flown], scenario)
        marks = site.fixtures(scenario, users=shown.layouts == 1)
        marks += site.standing(scenario, slot, users=shown.layouts == 1, rates=rates)
        plots.append(
            replace(
                maps.covered(maps.map_of(scenario, shown, scale, slot), marks, flown), title=words, note=note
            )
        )
    return plots


def baseline_of(cells: xr.Dataset, versus: Mapping[str, Any] | xr.Dataset) -> xr.Dataset:
    if isinstance(versus, xr.Dataset):
        return versus
    statistics.check_baseline(cells, versus)
    return cells.sel(versus)


def field_of(cells: xr.Dataset, quantity: str) -> Field:
    """From cells along ``waypoint``, and perhaps ``psi`` and ``user_seed``. Computes only what it needs."""
    if "user_seed" in cells.dims:
        return quantities.mean(
            [field_of(cells.isel(user_seed=at), quantity) for at in range(cells.sizes["user_seed"])]
        )
    scenario = _scenario(cells)
    waypoints, size = cells.waypoint.values, scenario.grid.size
    is_mean = cells.status.dtype.kind == "f" and "user_seed" in _completed(cells).attrs["dropped"]
    is_crowd = "group" in cells.dims

    def read(names: Sequence[str], psi: int | None) -> Cells:
        if psi is not None and cells.coords.get("psi", np.empty(0)).size != 2:
            raise AisacError("The cost of sensing needs both psi = 0 and psi = 1.")
        names = list(dict.fromkeys(["status", *names, *["throughput"] * is_crowd]))
        part = cells[[*names, *["feasible"] * is_mean]]
        part = (part if psi is None else part.sel(psi=psi)).compute().transpose("waypoint", ...)
        if is_crowd:
            best = quantities.best_groups({name: part[name].values.T for name in ("status", "throughput")})
            part = part.isel(group=xr.DataArray(best, dims="waypoint"))
        found = {name: part[name].values for name in names}
        if is_mean:  # a mean of statuses is none
            found["status"] = np.where(
                found["status"] >= 1, quantities.mostly(part.feasible.values), Status.MISSING
            )
        whole = {
            name: np.full((size, *found[name].shape[1:]), VARIABLES[name].fill, VARIABLES[name].dtype)
            for name in names
        }
        for name, values in whole.items():
            values[waypoints[waypoints < size]] = np.nan_to_num(found[name], nan=VARIABLES[name].fill)[
                waypoints < size
            ]
        return whole

    shown = quantities.field(read, scenario, quantity)
    status = np.where(is_solved(shown.status) & np.isnan(shown.values), Status.MISSING, shown.status).astype(
        np.int8
    )
    return shown._replace(
        status=status,
        of_best_group=is_crowd,
        layouts=len(json.loads(cells.attrs["axes"])["user_seed"]) if is_mean else 1,
    )


def trajectories(flights: Flights) -> Plot:
    if not (flown := routes.routes_of(flights)):
        raise AisacError("There is no flight to draw.")
    scenario = scenario_of(flown[0].flight)
    marks = site.fixtures(scenario) + site.standing(
        scenario, 0, rates=crowds.colouring([flown[0].flight], scenario)
    )
    return replace(maps.covered(maps.map_of(scenario, None), marks, flown), note=flights_note(flown))


def flights_note(flown: Sequence[routes.Route]) -> str:
    if not flown:
        return ""
    facts = [json.loads(route.flight.attrs["scenario"]) | route.flight.attrs for route in flown]
    return note_on(
        flown[0].flight, [key for known in facts for key in known if known[key] != facts[0].get(key)]
    )


def curves_of(result: xr.Dataset, x: str | None, quantity: str | None, **how: Any) -> list[Plot]:
    """Without ``x``, the distribution over the samples."""
    values = statistics.measures(result, quantity)
    samples = statistics.sample_dims(values)
    if x is None and not samples:
        raise AisacError(
            "A distribution is over user_seed or a replay's draws, and this Dataset has neither."
        )
    plots = curves.curves(values, samples[0] if x is None else x, quantity, **how)
    note = note_on(result)
    if samples and x is not None and x not in samples:
        note = f"{curves.interval_note(values)} {note}"
    return [replace(plot, note=note) for plot in plots]


def _scenario(cells: xr.Dataset) -> Scenario:
    return scenario_of(_completed(cells))


def _completed(result: xr.Dataset) -> xr.Dataset:
    """A mean over ``user_seed`` has lost that axis, but for the users it is any layout's scenario."""
    seeds = json.loads(result.attrs.get("axes", "{}")).get("user_seed")
    if seeds is None or "user_seed" in result.coords:
        return result.assign_attrs(dropped=[])
    return result.assign_coords(user_seed=seeds[0]).assign_attrs(dropped=["user_seed"])
