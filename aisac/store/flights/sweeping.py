"""Flights' summaries over planners, policies and settings. On a cluster, the workers plan them."""

import json
import warnings
from collections.abc import Mapping
from functools import partial
from itertools import compress, product
from typing import Any

import numpy as np
import xarray as xr

from aisac.base.errors import AisacError, AisacWarning, SolverError
from aisac.base.values import shown
from aisac.physics.scene import Scene
from aisac.planning.custom import Planner, as_planner, label_of
from aisac.planning.planners import is_exhaustive
from aisac.planning.policies import error_bound
from aisac.results.labels import labelled, provenance
from aisac.results.metrics import Metric, as_metrics
from aisac.results.statistics import feasible_throughput
from aisac.scenario import Scenario
from aisac.scenario.quantities import name_of
from aisac.store.disk.keys import Spec
from aisac.store.flights import FAIRNESS, SUMMARY, TRACKING, flying
from aisac.store.flights.datasets import fairness_of
from aisac.store.flights.flying import Order
from aisac.store.solving import schedulers
from aisac.store.solving.cell_cache import CellCache
from aisac.store.solving.filling import Filler, Tally
from aisac.store.sweeps.axes import is_one_solver, members_of, parse_axes, recorded, variant, with_options
from aisac.store.sweeps.labels import axis_coordinates
from aisac.tracking.expected import headline

Summary = dict[str, float] | AisacError  # a flight's figures, or why there are none
_MEANS = ("outage_probability", "floors_missed")  # over the slots
_CELL_MEANS = ("power", "throughput_dl", "throughput_ul")  # the same, reported where planners seek them


def sweep_flights(
    filler: Filler, scenario: Scenario, given: Mapping[str, Any], optimise: Any, metrics: Any
) -> xr.Dataset:
    """All combinations are checked first."""
    planners = _planners(given["planner"])
    scenario, axes, solvers, as_given = parse_axes(scenario, {**given, "planner": list(planners)})
    choices = [dict(zip(axes, choice, strict=True)) for choice in product(*axes.values())]
    orders = [
        Order(variant(scenario, at), with_options(solvers[at["solver"]], at), planners[at["planner"]])
        for at in choices
    ]
    orders = _measuring(orders, optimise, metrics)
    first = orders[0]
    for name in {metric.name for metric in first.metrics} & axes.keys():
        raise AisacError(f"{name} is both a metric and an axis: rename the metric.")
    for order in orders:
        order.check()
    _solve_foreseen(filler, orders)
    summaries = _plan_all(filler, orders)
    _report_failures(summaries, choices)
    shape = tuple(map(len, axes.values()))
    names = [*_reported([order.scenario for order in orders], axes), *(each.name for each in first.metrics)]
    goals = dict.fromkeys(order.optimise.name if order.optimise else None for order in orders)
    names += [name for name in _CELL_MEANS if name in goals]
    rows = [each if isinstance(each, dict) else dict.fromkeys(names, np.nan) for each in summaries]
    variables = {
        name: (tuple(map(str, axes)), np.reshape([row[name] for row in rows], shape)) for name in names
    }
    attributes = provenance(scenario, solvers) | {"axes": json.dumps(recorded(axes))}
    if lazy := sum(int(row.get("is_lazy", 0)) for row in rows):
        attributes["lazy_flights"] = lazy
    single = [dim for dim in ("planner", "solver") if is_one_solver(given[dim])]
    attributes |= {"optimise": first.optimise.name} if first.optimise and len(goals) == 1 else {}
    flights = xr.Dataset(labelled(variables), axis_coordinates(axes, as_given), attributes)
    for metric in first.metrics:
        flights[metric.name].attrs = {"long_name": f"average {metric.long_name}", "units": metric.units}
    return flights.squeeze(single)


def _measuring(orders: list[Order], optimise: Any, metrics: Any) -> list[Order]:
    """Each reports the metrics of all. A function is pinned and tried once, unless the problem holds it."""
    first = orders[0].measuring(optimise, metrics)
    sought = first.optimise.quantity if first.optimise and optimise is not None else optimise
    shared = {metric.name: metric for metric in first.metrics}
    for scenario in {order.scenario.design_for: order.scenario for order in orders}.values():
        shared |= {name: each for name, each in as_metrics(None, scenario).items() if name not in shared}

    def measuring(order: Order) -> Order:
        own = {name_of(each): each for each in order.scenario.problem_metrics}
        goal = own.get(sought.name, sought) if isinstance(sought, Metric) else sought
        return order.measuring(goal, [each for name, each in shared.items() if name not in own])

    return [measuring(order) for order in orders]


def _planners(given: Any) -> dict[str, Planner]:
    found: dict[str, Planner] = {}
    listed = [given] if is_one_solver(given) else members_of("planner", given) or [given]
    for planner in map(as_planner, listed):
        if found.setdefault(label := label_of(planner), planner) != planner:
            raise AisacError(
                f"Two different planners are called {label}: rename one with @aisac.planner(name=)."
            )
    return found


def _report_failures(summaries: list[Summary], choices: list[dict[str, Any]]) -> None:
    failed = [(each, at) for each, at in zip(summaries, choices, strict=True) if not isinstance(each, dict)]
    if len(failed) == len(summaries):
        raise failed[0][0]
    for error, at in failed[:1]:
        where = ", ".join(f"{dim} = {shown(value)}" for dim, value in at.items())
        count = f"{len(failed):,} of {len(summaries):,} flights failed, and read as NaN"
        warnings.warn(f"{count}. The first has {where}. {error}", AisacWarning, stacklevel=4)


def _reported(scenarios: list[Scenario], axes: Mapping[str, Any]) -> list[str]:
    """Further figures come with the settings that give them a meaning."""
    is_fair = any(scenario.reports_fairness for scenario in scenarios)
    is_tracked = "policy" in axes or any(s.detection_floor or error_bound(s) for s in scenarios)
    is_uncertain = any(Scene.of(scenario, 1).is_uncertain for scenario in scenarios)
    means = compress(_MEANS, (is_uncertain, any(scenario.reports_floors for scenario in scenarios)))
    served = ["people_served"] * any(scenario.demands_mbps for scenario in scenarios)
    return [*served, *SUMMARY, "feasible_throughput", *FAIRNESS * is_fair, *TRACKING * is_tracked, *means]


def _solve_foreseen(filler: Filler, orders: list[Order]) -> None:
    """The cells that the flights are known to need, as one job: each once, and on every core."""
    missing: dict[Spec, np.ndarray] = {}
    for order in orders:
        for spec, numbers in flying.foreseen_jobs(order.cells(filler), order.planner):
            missing[spec] = np.union1d(missing.get(spec, numbers), numbers)
    filler.solve(list(missing.items()))
    filler.flush()


def _plan_all(filler: Filler, orders: list[Order]) -> list[Summary]:
    client = schedulers.active_client()
    is_shared = client and all(seen := client.run(_sees, filler.cache).values()) and seen
    # Flights that find out only in flight which cells they need take turns, so that none is solved twice.
    tasks: dict[Any, list[int]] = {}
    summaries: dict[int, Summary] = {}
    for number, order in enumerate(orders):
        if is_shared and isinstance(order.planner, str):
            key = number if is_exhaustive(order.planner) else Spec.of(order.scenario, 0, 0, order.solver)
            tasks.setdefault(key, []).append(number)
        else:  # a user's planner runs here too, and computes its cells on the cluster
            summaries[number] = _summary(filler, order)
            filler.report_other("Planning flights", len(summaries), len(orders))
    filler.flush()

    def finished(arguments: Any, result: Any) -> None:
        if isinstance(result, Exception):
            raise SolverError(f"Planning a flight killed its workers: {result}")
        summaries.update(result[0])
        filler.tally.failed += result[1].failed
        filler.report_other("Planning flights", len(summaries), len(orders))

    work = (({number: orders[number] for number in numbers},) for numbers in tasks.values())
    if tasks:
        schedulers.run_each(partial(_plan_on_worker, filler.cache), work, finished)
    return [summaries[number] for number in range(len(orders))]


def _sees(cache: CellCache) -> bool:
    return cache.folder.exists()


def _plan_on_worker(cache: CellCache, orders: dict[int, Order]) -> tuple[dict[int, Summary], Tally]:
    with Filler(cache, None) as filler:
        return {number: _summary(filler, order) for number, order in orders.items()}, filler.tally


def _summary(filler: Filler, order: Order) -> Summary:
    """The cells that are foreseen have been counted as reused, or solved, already."""
    reused = filler.tally.reused
    try:
        flight = flying.planned(filler, order)
    except SolverError as error:
        return error
    if is_exhaustive(order.planner) and order.scenario.uavs == 1:
        filler.tally.reused = reused
    tracking = {name: np.nan if value is None else value for name, value in headline(flight).items()}
    summary = {name: flight.attrs[name] for name in SUMMARY} | fairness_of(flight) | tracking
    summary["feasible_throughput"] = float(feasible_throughput(flight).mean())
    summary |= {metric.name: flight.attrs[f"average_{metric.name}"] for metric in order.metrics}
    summary |= {name: float(flight[name].mean()) for name in (*_MEANS, *_CELL_MEANS)}
    summary["people_served"] = flight.attrs.get("people_served", np.nan)
    return summary | {"is_lazy": "search" in flight.attrs}
