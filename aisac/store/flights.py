"""Flights planned through a store, as Datasets."""

import json
from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from aisac.physics.energy import propulsion_power
from aisac.planning import check_planner, foreseen_cells, plan_route
from aisac.results import cell_sizes, counting, labelled, provenance
from aisac.scenario import Scenario
from aisac.scenario.kinds import policy_label
from aisac.solvers.registry import REVISIONS
from aisac.store.disk.keys import digest
from aisac.store.solving.closelist import Closelist
from aisac.store.sweeps.axes import labels, parse_axes, variant
from aisac.variables import VARIABLES

SUMMARY = ("average_throughput", "outage_slots", "sensing_slots", "energy_j")


def fly(closelist: Closelist, planner: str) -> xr.Dataset:
    scenario, solver = closelist.scenario, closelist.solver
    closelist.prefetch(foreseen_cells(scenario, planner), completes=planner == "optimal")
    route = plan_route(scenario, planner, closelist)
    sizes = cell_sizes(scenario)
    cells = closelist.cells_along(route.waypoints, route.psi, sizes)
    points = scenario.grid.points(route.waypoints)
    speed = np.append(np.hypot(*np.diff(points, axis=0).T), 0.0) / scenario.slot_s
    along = {"x": points[:, 0], "y": points[:, 1], "psi": route.psi, "waypoint": route.waypoints}
    along |= {"speed": speed, "propulsion_power": propulsion_power(speed)}
    if scenario.origin:
        from aisac.scenario.geography import to_lat_lon

        along["latitude"], along["longitude"] = to_lat_lon(scenario.origin, points).T
    variables = labelled({name: ("slot", values) for name, values in along.items()})
    variables |= labelled({name: (("slot", *VARIABLES[name].dims), cells[name]) for name in cells})
    policy = policy_label(scenario.policy)
    identity = digest([scenario.recorded(), planner, solver, REVISIONS[solver]])
    attributes = {
        "name": f"{scenario.name}-{planner}-{identity[:8]}",
        "scenario_name": scenario.name,
        "planner": planner,
        "policy": policy,
        "solver": solver,
        "average_throughput": float(cells["throughput"].mean()),
        "outage_slots": int((~cells["feasible"]).sum()),
        "sensing_slots": int(route.psi.sum()),
        "energy_j": float(along["propulsion_power"].sum() * scenario.slot_s),
    }
    coordinates = counting({"slot": scenario.slots} | sizes)
    return xr.Dataset(variables, coordinates, attributes | provenance(scenario, {solver: REVISIONS[solver]}))


def sweep_flights(
    scenario: Scenario, given: Mapping[str, Any], plan: Callable[[Scenario, str, str], xr.Dataset]
) -> xr.Dataset:
    """Summaries of ``plan(scenario, planner, solver)`` over all combinations, which are checked first."""
    scenario, axes = parse_axes(scenario, given)
    choices = [dict(zip(axes, choice, strict=True)) for choice in product(*axes.values())]
    for choice in choices:
        check_planner(variant(scenario, choice), choice["planner"])
    summaries = [
        plan(variant(scenario, choice), choice["planner"], choice["solver"]).attrs for choice in choices
    ]
    shape = tuple(map(len, axes.values()))
    variables = {
        name: (tuple(axes), np.reshape([found[name] for found in summaries], shape)) for name in SUMMARY
    }
    coordinates = labelled({dim: (dim, labels(dim, members)) for dim, members in axes.items()})
    attributes = provenance(scenario, {name: REVISIONS[name] for name in axes["solver"]}) | {
        "axes": json.dumps(axes)
    }
    single = [dim for dim in ("planner", "solver") if isinstance(given[dim], str)]
    return xr.Dataset(labelled(variables), coordinates, attributes).squeeze(single)
