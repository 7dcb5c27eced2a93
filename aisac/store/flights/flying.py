"""From a planner, or from a user's path, to a flight."""

from collections.abc import Iterable
from functools import partial
from itertools import chain
from typing import Any, NamedTuple, cast

import numpy as np
import xarray as xr

from aisac.base import values
from aisac.base.arrays import FloatArray, IntArray
from aisac.base.errors import AisacError
from aisac.physics.channel import geometry
from aisac.planning.custom import Planner
from aisac.planning.fleet.joint import stays_along
from aisac.planning.fleet.planners import check_fleet, plan_paths
from aisac.planning.lazy.search import quiet_cells
from aisac.planning.planners import (
    EXACT,
    GIVEN,
    Plan,
    check_planner,
    foreseen_cells,
    is_exhaustive,
    plan_along,
    plan_flight,
    task_for,
)
from aisac.planning.policies import schedule
from aisac.planning.task import Route
from aisac.planning.values import Request
from aisac.results.metrics import Metric, as_metrics
from aisac.scenario import Scenario
from aisac.scenario.airspace import levels_of
from aisac.scenario.fleet import alone
from aisac.solvers.interface import Solver
from aisac.store.disk.keys import Spec
from aisac.store.flights.between_looks import planned_twice_if_needed
from aisac.store.flights.cells import LevelGrid, StoredCells
from aisac.store.flights.datasets import flight_dataset
from aisac.store.flights.goals import Goal, goal_of, seeking
from aisac.store.flights.joint import FleetCells, with_streams_by_uav
from aisac.store.flights.owned import loose_points
from aisac.store.solving.filling import Batch, Filler
from aisac.store.sweeps.block_tasks import BlockTasks
from aisac.store.sweeps.recipe import Recipe

_ON_THE_GRID_M = 1e-6


class Order(NamedTuple):
    """All that a flight follows from, but a given path. Unless it ``solves``, no cell may be missing."""

    scenario: Scenario
    solver: Solver
    planner: Planner = GIVEN
    solves: bool = True
    optimise: Goal | None = None
    metrics: tuple[Metric, ...] = ()  # to report, with the one to optimise

    def measuring(self, optimise: Any, metrics: Any) -> "Order":
        """With metrics as users give them."""
        listed = [] if metrics is None else list(metrics) if isinstance(metrics, list | tuple) else [metrics]
        sought = goal_of(self.scenario, optimise)
        found = as_metrics([sought.metric, *listed] if sought and sought.metric else listed, self.scenario)
        for metric in found.values():
            metric.check_present()
            if self.scenario.has_turns and metric.name in ("turn_slot", "turn_group"):
                raise AisacError(f"{metric.name} is a coordinate of a crowd's flight: rename the metric.")
        return self._replace(
            scenario=seeking(self.scenario, sought), optimise=sought, metrics=(*found.values(),)
        )

    def check(self) -> None:
        if self.scenario.uavs > 1:
            self.scenario.check_flight()
            check_fleet(self.scenario, self.planner)
        elif isinstance(self.planner, str):
            check_planner(self.scenario, self.planner)
        else:
            self.scenario.check_flight()

    def fleet_cells(self, filler: Filler, points: FloatArray) -> FleetCells:
        cells = FleetCells(
            filler, self.scenario, self.solver, points, solves=self.solves, optimise=self.optimise
        )
        if self.solves:
            cells.typical_spec.check_able()
        return cells

    def cells(self, filler: Filler, layers: list[tuple[LevelGrid, ...]] | None = None) -> StoredCells:
        return StoredCells(
            filler,
            self.scenario,
            self.solver,
            solves=self.solves,
            optimise=self.optimise,
            layers=layers or (),
        )


def foreseen_jobs(cells: StoredCells, planner: Planner) -> list[Batch]:
    """The missing cells that a planner is sure to ask for. A fleet's follow from its search."""
    if cells.scenario.uavs > 1:
        return []
    requests, is_lazy = foreseen_cells(task_for(cells.scenario, cells, planner), planner)
    return cells.missing(requests, completes=planner in EXACT and not is_lazy)


def needed_cells(scenario: Scenario, solver: Solver, planner: str = "optimal") -> tuple[dict[Spec, int], ...]:
    """By landscape, the fewest and the most cells that a plan solves in an empty store.

    For a fleet they are rough, and one cell's landscape stands for all.
    """
    if scenario.uavs > 1:
        from aisac.planning.fleet.turns import likely_cells  # which loads Numba

        (order := Order(scenario, solver, planner)).check()
        joint = order.fleet_cells(cast(Filler, None), geometry.poses(np.zeros((1, 2)), scenario.altitude_m))
        return tuple({joint.typical_spec: count} for count in likely_cells(scenario, joint))
    check_planner(scenario, planner)
    scenario = seeking(scenario, goal := goal_of(scenario, None))
    cells = _EmptyStore(cast(Filler, None), scenario, solver, solves=True, optimise=goal)
    task = task_for(scenario, cells, planner)
    requests, is_lazy = foreseen_cells(task, planner)
    fewest = cells.count(requests, completes=planner in EXACT and not is_lazy)
    most = cells.count(chain(task.cells_within_reach(), quiet_cells(task) if is_lazy else ()))
    return fewest, most | {spec: max(count, most[spec]) for spec, count in fewest.items()}


class _EmptyStore(StoredCells):
    def are_stored(self, requests: Iterable[Request]) -> bool:
        return False


def planned(filler: Filler, order: Order) -> xr.Dataset:
    scenario, planner = order.scenario, order.planner
    if not isinstance(planner, str):
        from aisac.store.sweeps.lazy import SweepArray  # dask.array is slow to load

        filler.flush()
        recipe = Recipe.build(alone(scenario), None, order.solver, {}).with_metrics(order.metrics)
        tasks = BlockTasks(filler.cache, recipe, solves=order.solves)
        return given(filler, order, planner.path(scenario, tasks.dataset(SweepArray)))
    if scenario.uavs > 1:
        return _planned_for_fleet(filler, order, planner)
    cells = order.cells(filler)
    cells.solve(foreseen_jobs(cells, planner))
    task = task_for(scenario, cells, planner)
    if order.optimise and (metric := order.optimise.metric) and order.solves and is_exhaustive(planner):
        specs = cells.count(task.cells_within_reach())
        filler.fill_metrics([(spec, metric) for spec in specs])
    plan = planned_twice_if_needed(cells, partial(plan_flight, scenario, planner))
    path = task.path(plan.route)
    return flight_dataset(cells, planner, order.metrics, plan, path, plan.route.places % scenario.grid.size)


def _planned_for_fleet(filler: Filler, order: Order, planner: str) -> xr.Dataset:
    """Where the goal is idle between looks, those slots are planned again for throughput, as for one UAV."""
    scenario, places = order.scenario, order.scenario.airspace.points()
    points = geometry.poses(places[:, :2], places[:, 2])
    searched = order.fleet_cells(filler, points)
    paths, keys = plan_paths(scenario, planner, searched), searched.keys
    if planner != "hover" and searched.has_idle_slots:
        between = order._replace(optimise=None).fleet_cells(filler, points)
        paths = plan_paths(scenario, planner, between, looks_of=paths)
        keys += between.keys
    flight = given(filler, order, points[paths])
    return flight.assign_attrs(landscapes=" ".join(dict.fromkeys(keys + flight.attrs["landscapes"].split())))


def given(filler: Filler, order: Order, poses: FloatArray) -> xr.Dataset:
    """Poses off the planners' places make a landscape of their own, so that they too are solved only once."""
    scenario, grid = order.scenario, order.scenario.grid
    path, waypoints = _snapped(scenario, poses.reshape(-1, poses.shape[-1]))
    if scenario.uavs > 1:
        return _given_to_fleet(filler, order, path, waypoints.reshape(scenario.slots, -1))
    places, is_on_grid = waypoints.copy(), waypoints >= 0
    loose, places[~is_on_grid] = loose_points(scenario, path[~is_on_grid])
    on_level = {level: (LevelGrid(grid, level),) for level in levels_of(scenario)}
    off_grid = (LevelGrid(loose, scenario.altitude_m),)
    layers = [on_level[z] if is_on else off_grid for z, is_on in zip(path[:, 2], is_on_grid, strict=True)]
    cells = order.cells(filler, list(layers))
    plan = planned_twice_if_needed(cells, partial(plan_along, scenario, places=places, points=path))
    return flight_dataset(cells, order.planner, order.metrics, plan, path, waypoints)


def _snapped(scenario: Scenario, poses: FloatArray) -> tuple[FloatArray, IntArray]:
    """The poses as keys hold them, and their waypoints, which are −1 off the planners' places."""
    grid, path = scenario.grid, np.vectorize(values.rounded)(poses)
    nearest = np.array([grid.waypoint_at((x, y)) for x, y in poses[:, :2].clip(0).tolist()])
    is_on_grid = np.hypot(*(grid.points(nearest) - poses[:, :2]).T) < _ON_THE_GRID_M
    is_on_grid &= np.isin(path[:, 2], levels_of(scenario)) & ~path[:, 3:].any()
    path[is_on_grid, :2] = grid.points(nearest[is_on_grid])
    return path, np.where(is_on_grid, nearest, -1)


def _given_to_fleet(filler: Filler, order: Order, poses: FloatArray, waypoints: IntArray) -> xr.Dataset:
    """``poses`` has a row for each slot and UAV, and ``waypoints`` is (slots, uavs)."""
    from aisac.planning.fleet.turns import best_turns  # which loads Numba

    scenario, psi = order.scenario, schedule(order.scenario)
    points, places = np.unique(poses + 0.0, axis=0, return_inverse=True)
    cells, stays = (
        order.fleet_cells(filler, points),
        stays_along(scenario, psi, places.reshape(waypoints.shape)),
    )
    cells.are_paths_fixed = True
    groups, shares = best_turns(scenario, cells, stays)
    cells.fly(stays, groups)
    plan, paths = Plan(Route(np.arange(scenario.slots), psi), shares), poses.reshape(*waypoints.shape, -1)
    return with_streams_by_uav(
        flight_dataset(cells, order.planner, order.metrics, plan, paths, waypoints), cells
    )
