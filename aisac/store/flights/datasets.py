"""A plan as a Dataset along ``slot``, with the cells that it visits."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from aisac.base.arrays import FloatArray, IntArray
from aisac.physics.scene import Scene
from aisac.planning.custom import Planner, label_of
from aisac.planning.fairness import objectives
from aisac.planning.paths import speed_and_power
from aisac.planning.planners import PLANNERS, Plan
from aisac.planning.policies import error_bound, floors_db
from aisac.results.labels import cell_sizes, counting, labelled, name_coordinates, provenance
from aisac.results.metrics import Metric
from aisac.results.variables import BEAMS, VARIABLES, Cells, Status, variable_names
from aisac.scenario import Scenario
from aisac.scenario.kinds import policy_label
from aisac.solvers import registry
from aisac.store.disk.keys import digest
from aisac.store.flights import POSE
from aisac.store.flights.cells import StoredCells
from aisac.store.flights.goals import Goal, goal_for
from aisac.store.flights.service import with_service

Variables = dict[str, tuple[Any, Any]]


def flight_dataset(
    cells: StoredCells,
    planner: Planner,
    metrics: Sequence[Metric],
    plan: Plan,
    points: FloatArray,
    waypoints: IntArray,
) -> xr.Dataset:
    """``waypoints`` is −1 off the grid. If nothing may be solved, the beams stay unread."""
    scenario, solver, label = cells.scenario, cells.solver, label_of(planner)
    along = _motion(scenario, points, plan.route.psi) | {"waypoint": waypoints}
    variables: Variables = {name: (("slot", "uav")[: values.ndim], values) for name, values in along.items()}
    flight = xr.Dataset(labelled(variables | _service(cells, metrics, plan)))
    sizes = {"slot": scenario.slots} | cell_sizes(scenario) | {str(dim): n for dim, n in flight.sizes.items()}
    flight = flight.assign_coords(counting(sizes) | name_coordinates(scenario))
    flight = flight.set_coords([name for name in ("members", "turn_slot", "turn_group") if name in flight])
    revisions, identities = registry.record({solver.label: solver})
    is_level = (points[..., 2:] == (scenario.altitude_m, 0, 0, 0)).all()
    path = [points[..., : 2 if is_level else None].tolist()] if planner not in PLANNERS else []
    identity = [scenario.identity(), label, solver.label, *revisions.values(), *identities.values()]
    identity += cells.optimise.identity() if cells.optimise else []
    attributes = {
        "name": f"{scenario.name}-{label}-{digest(identity + path)[:8]}",
        "scenario_name": scenario.name,
        "planner": label,
        "policy": policy_label(scenario.policy),
        "solver": solver.label,
        "average_throughput": float(flight.throughput.values.mean()),
        "outage_slots": int((~flight.feasible.values).sum()),
        "sensing_slots": int(flight.psi.values.sum()),
        "energy_j": float(flight.propulsion_power.values.sum() * scenario.slot_s),
    }
    attributes |= {} if isinstance(planner, str) else {"planner_identity": json.dumps(planner.identity())}
    if (goal := cells.optimise) or scenario.design_for != "throughput":
        attributes["optimise"] = goal.name if goal else "throughput"
    if goal and not goal.metric and not goal.dims:
        attributes[f"average_{goal.name}"] = float(flight[goal.name].values.mean())
    attributes |= {"metrics": json.dumps([metric.recorded() for metric in metrics])} if metrics else {}
    for metric in metrics:
        flight[metric.name].attrs = {"long_name": metric.long_name, "units": metric.units}
        attributes[f"average_{metric.name}"] = _average(
            goal_for(metric, scenario), flight, plan, cells.members
        )
    attributes |= {"search": "lazy"} if plan.is_lazy else {}
    attributes |= {"group_size": sizes["stream"]} if "stream" in sizes else {}
    if scenario.reports_fairness:
        attributes |= {"objective": objectives.objective_of(scenario)} | fairness_of(flight)
        attributes |= {} if plan.gap is None else {"gap": plan.gap}
    flight = flight.assign_attrs(attributes | provenance(scenario, {solver.label: solver}))
    return with_service(flight, cells, plan)


def fairness_of(flight: xr.Dataset) -> dict[str, float]:
    """All are 0 without users."""
    rates = flight.user_throughput.values if flight.sizes["user"] else np.zeros(1)
    return {
        "least_throughput": float(rates.min()),
        "geometric_mean": objectives.geometric_mean(rates),
        "jain_index": objectives.jain_index(rates),
    }


def _average(goal: Goal, flight: xr.Dataset, plan: Plan, members: IntArray) -> float:
    """Of the number that planners seek, over the time for which there is one."""
    values, weights = flight[goal.name].values, np.ones(len(plan.shares))
    if goal.dims:
        slots, groups = plan.shares.nonzero()
        values, weights = goal.one_number(values, members[groups] >= 0), plan.shares[slots, groups]
    exists = ~np.isnan(values)
    return float(np.average(values[exists], weights=weights[exists])) if exists.any() else np.nan


def _motion(scenario: Scenario, points: FloatArray, psi: IntArray) -> Cells:
    by_uav = [speed_and_power(scenario, path) for path in points.reshape(len(psi), -1, 6).swapaxes(0, 1)]
    speed, power = np.stack(by_uav, axis=-1).reshape(2, *points.shape[:-1])
    along = dict(zip(POSE if points[..., 3:].any() else POSE[:3], np.moveaxis(points, -1, 0), strict=False))
    along |= {"psi": np.minimum(psi, 1), "speed": speed, "propulsion_power": power}
    if error_bound(scenario) is not None:
        along["sensing_floor_db"] = floors_db(scenario, psi)
    if scenario.origin:
        from aisac.scenario.geography import to_lat_lon

        degrees = to_lat_lon(scenario.origin, points[..., :2].reshape(-1, 2))
        along["latitude"], along["longitude"] = degrees.T.reshape(2, *points.shape[:-1])
    return along


def _names(cells: StoredCells) -> list[str]:
    """A flight that only looks leaves out the beams, and what would have to be computed again from them."""
    scenario = cells.scenario
    if cells.solves:
        return variable_names(Scene.of(scenario, 0).has_given_channels, scenario.extra_beams, scenario.uavs)
    unread = [*BEAMS, *([] if scenario.reports_fairness else ["user_throughput"])]
    unread += [] if scenario.may_hide else ["user_in_sight", "target_in_sight"]
    unread += [] if scenario.reports_floors else ["floors_missed"]
    return [name for name in variable_names(False, uavs=scenario.uavs) if name not in unread]


def _service(cells: StoredCells, metrics: Sequence[Metric], plan: Plan) -> Variables:
    """The cells of all turns. A slot's figures are the means over its turns, weighted by their shares."""
    scenario, members, (places, psi) = cells.scenario, cells.members, plan.route
    slots, groups = np.nonzero(plan.shares)
    turns = np.column_stack([slots, psi[slots], places[slots], groups])
    sizes = cell_sizes(scenario) | {"user": members.shape[1]}
    flown = cells.read(_names(cells), turns, sizes)
    flown |= {metric.name: cells.measure(metric, turns, sizes) for metric in metrics}
    inner = {name: each.dims for name, each in VARIABLES.items()} | {each.name: each.dims for each in metrics}
    weights, variables = plan.shares[slots, groups], Variables()
    if "user_throughput" in flown:
        earned = weights[:, None] * np.nan_to_num(flown.pop("user_throughput"))
        rates = np.bincount(members[groups].clip(0).ravel(), earned.ravel(), len(scenario.users))
        variables["user_throughput"] = ("user", rates / scenario.slots)
    if not scenario.has_turns:  # one turn a slot, and so the dimension `turn` is left out
        return {name: (("slot", *inner[name]), values) for name, values in flown.items()} | variables
    for name, values in flown.items():
        if dims := inner[name]:
            variables[name] = (("turn", *("stream" if dim == "user" else dim for dim in dims)), values)
        elif values.dtype == float or name == "floors_missed":
            variables[name] = ("slot", np.bincount(slots, weights * values, scenario.slots).astype(float))
    is_served = plan.shares.any(axis=1)
    variables["outage_probability"][1][~is_served] = 1.0
    for metric in metrics:
        if not metric.dims:
            variables[metric.name][1][~is_served] = np.nan
    if "floors_missed" in variables:
        variables["floors_missed"][1][~is_served] = members.shape[1]
    is_feasible = is_served & ~np.isin(np.arange(scenario.slots), slots[~flown["feasible"]])
    return variables | {
        "feasible": ("slot", is_feasible),
        "status": ("slot", np.where(is_feasible, Status.FEASIBLE, Status.NONE_FOUND).astype(np.int8)),
        "share": (("slot", "group"), plan.shares),
        "members": (("group", "stream"), members),
        "turn_slot": ("turn", slots),
        "turn_group": ("turn", groups),
    }
