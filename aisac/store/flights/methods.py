"""The methods of a store that plan and score flights."""

import json
import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from aisac.base.arrays import FloatArray
from aisac.base.errors import AisacError, AisacWarning, OutageError
from aisac.planning.custom import PlannerLike, as_planner
from aisac.planning.fleet.planners import check_fleet
from aisac.planning.paths import broken_limits, check_path, paths_by_uav
from aisac.planning.planners import GIVEN
from aisac.planning.task import Task
from aisac.results.flown import flown_poses, metres_of
from aisac.results.labels import scenario_of
from aisac.scenario import Scenario
from aisac.scenario.settings import check_scenario
from aisac.solvers.registry import SolverLike, as_solver
from aisac.store.core import StoreCore
from aisac.store.flights import flying, sweeping
from aisac.store.flights.flying import Order
from aisac.store.sweeps.recipe import Recipe


class Flights(StoreCore):
    def plan(
        self,
        scenario: Scenario,
        planner: PlannerLike = "optimal",
        policy: str | Sequence[int] | None = None,
        solver: SolverLike = "fast",
        *,
        strict: bool = False,
        solve: bool = True,
        optimise: Any = None,
        metrics: Any = None,
    ) -> xr.Dataset:
        """Plan a flight, and save it with the sweep under it.

        Parameters
        ----------
        scenario
            The site, the radio and the flight's limits.
        planner
            A built-in planner's name, or `a function of your own <aisac.planner>`.
        policy
            When to sense, in place of the scenario's policy.
        solver
            A built-in solver's name, or `a function of your own <aisac.solver>`.
        strict
            Raise `OutageError` instead of returning a flight with an outage.
        solve
            If false, plan from the stored cells alone, leave the beams out and save nothing.
        optimise
            A metric or a cell variable to seek, after the fewest outages. By default the scenario's
            ``design_for``.
        metrics
            Further metrics to report.

        Returns
        -------
        xarray.Dataset
            The path and its cells along ``slot``. Its attributes include ``average_throughput``,
            ``outage_slots`` and ``energy_j``.

        Raises
        ------
        AisacError
            If no path keeps the flight's limits, or the planner, the policy or the solver cannot be used.
        OutageError
            If ``strict`` is set and the flight has an outage.
        MissingCellsError
            If ``solve`` is false and the stored cells do not suffice.
        SolverError
            If the solver failed on a cell that the flight needs.

        Examples
        --------
        >>> scenario = aisac.load_scenario("paper", columns=4, rows=3, slots=6, layout="planar")
        >>> flight = aisac.Store("results.zarr").plan(scenario, policy="every:3")
        >>> flight.psi.values.tolist(), flight.attrs["outage_slots"]
        ([1, 0, 0, 1, 0, 0], 0)
        """
        order = Order(_with_policy(scenario, policy), as_solver(solver), as_planner(planner), solve)
        order = order.measuring(optimise, metrics)
        order.check()
        with self._filler() as filler:
            self._save_sweep_under(order, solve)
            flight = flying.planned(filler, order)
        return self._kept(flight, strict=strict, saves=solve)

    def fly(
        self,
        scenario: Scenario,
        path: Any,
        policy: str | Sequence[int] | None = None,
        solver: SolverLike = "fast",
        *,
        strict: bool = False,
        save: bool = True,
        optimise: Any = None,
        metrics: Any = None,
    ) -> xr.Dataset:
        """Score a given path or a log, and save it as a flight whose planner is called "given".

        Parameters
        ----------
        scenario
            The site, the radio and the flight's limits.
        path
            Metres, of shape (slots, 2), or (slots, 3) with the height above the ground. It may be off the
            grid, and start and end anywhere. Or an autopilot's log: then the beams are solved at each
            logged pose, and broken limits are reported instead of refused. A fleet takes a list with a path
            for each UAV, an array of shape (slots, uavs, 2 or 3), or another fleet's flight.
        policy, solver, strict
            As for `plan`.
        save
            If false, nothing is written, not even the cells.
        optimise, metrics
            As for `plan`.

        Returns
        -------
        xarray.Dataset
            A flight, as `plan` returns it.

        Raises
        ------
        AisacError
            If the path has the wrong shape, a leg breaks a flight limit, or the log cannot be read.
        OutageError
            If ``strict`` is set and the flight has an outage.

        Examples
        --------
        >>> scenario = aisac.load_scenario("paper", columns=4, rows=3, slots=4)
        >>> path = [(300, 500), (340, 510), (380, 520), (420, 520)]
        >>> flight = aisac.Store("results.zarr").fly(scenario, path)
        >>> flight.attrs["planner"], flight.throughput.shape
        ('given', (4,))
        """
        order = Order(_with_policy(scenario, policy), as_solver(solver)).measuring(optimise, metrics)
        if order.scenario.uavs > 1:
            check_fleet(order.scenario)
        poses, about = _poses(order.scenario, path)
        with self._filler(keeps=save) as filler:
            self._save_sweep_under(order, save)
            flight = flying.given(filler, order, poses).assign_attrs(about)
        return self._kept(flight, strict=strict, saves=save)

    def sweep_flights(
        self,
        scenario: Scenario,
        *,
        planner: PlannerLike | Sequence[PlannerLike] = "optimal",
        solver: SolverLike | Sequence[SolverLike] = "fast",
        optimise: Any = None,
        metrics: Any = None,
        **axes: Any,
    ) -> xr.Dataset:
        """Plan a flight for each combination of planners, solvers and settings, and compare their figures.

        This plans at once. The cells are kept, but the flights themselves are not saved.

        Parameters
        ----------
        scenario
            The settings that are not swept.
        planner, solver
            One or a list of them, as for `plan`.
        optimise, metrics
            As for `plan`.
        **axes
            A list of values for any setting, such as ``policy``, for ``user_seed``, or for an option of
            one of your functions.

        Returns
        -------
        xarray.Dataset
            ``average_throughput``, ``outage_slots``, ``sensing_slots``, ``energy_j`` and each metric's
            mean, over the axes. A flight that fails reads as NaN, with a warning.

        Raises
        ------
        AisacError
            If an axis is unknown or has a wrong value, or every flight fails.

        Examples
        --------
        >>> scenario = aisac.load_scenario("paper", columns=4, rows=3, slots=6)
        >>> flights = aisac.Store("results.zarr").sweep_flights(scenario, policy=["never", "every:2"])
        >>> flights.sensing_slots.squeeze().values.tolist()
        [0, 3]
        """
        check_scenario(scenario)
        if "psi" in axes:
            raise AisacError(
                "A flight's psi comes from its policy: sweep policy=['never', 'always'] instead."
            )
        with self._filler() as filler:
            given = {"planner": planner, "solver": solver, **axes}
            return sweeping.sweep_flights(filler, scenario, given, optimise, metrics)

    def flight(self, name: str | None = None) -> xr.Dataset:
        """Read a saved flight.

        Parameters
        ----------
        name
            The flight's name, or a scenario's name for its latest flight. By default the latest of all.

        Returns
        -------
        xarray.Dataset
            The flight, as `plan` returned it.

        Raises
        ------
        AisacError
            If the store has no such flight, or its file is damaged.
        """
        return self._catalogue.flight(name)

    def _save_sweep_under(self, order: Order, saves: bool) -> None:
        if saves and self.writable and order.scenario.uavs == 1:
            self._sweeps.save(
                Recipe.build(order.scenario, None, order.solver, {}).with_metrics(order.metrics),
                keep_wider=True,
            )

    def _kept(self, flight: xr.Dataset, *, strict: bool, saves: bool) -> xr.Dataset:
        if strict and flight.attrs["outage_slots"]:
            slots, planner = flight.slot.values[~flight.feasible.values].tolist(), flight.attrs["planner"]
            found = (
                "the path"
                if planner == GIVEN
                else f"the {planner} planner finds no flight without outage: its best"
            )
            raise OutageError(
                f"{flight.attrs['scenario_name']}: {found} has {len(slots)} of {flight.sizes['slot']} slots "
                f"in outage, the first being slot {slots[0]}."
            )
        if saves and self.writable:
            self._catalogue.save_flight(flight)
        elif saves:
            message = f"{self.path} is read-only, so the flight was not saved."
            warnings.warn(message, AisacWarning, stacklevel=3)
        return flight


def solved_task(
    store: Flights, scenario: Scenario, solver: SolverLike = "fast", optimise: Any = None
) -> Task:
    """A flight to plan, with all its cells within reach solved and in memory."""
    order = Order(scenario, as_solver(solver), "optimal").measuring(optimise, None)
    if scenario.uavs > 1:
        raise AisacError(f"The learning environment flies one UAV, but uavs = {scenario.uavs}.")
    order.check()
    with store._filler() as filler:
        task = Task(order.scenario, order.cells(filler))
        task.values.prepare(requests := list(task.cells_within_reach()))
        for request in requests:
            task.values.table(*request)
    return task


def _poses(scenario: Scenario, path: Any) -> tuple[FloatArray, dict[str, Any]]:
    """With the attributes that a log adds to its flight. What was flown cannot be refused, only reported."""
    if isinstance(path, str | os.PathLike) or (isinstance(path, Mapping) and "file" in path):
        poses, about = flown_poses(scenario, path)
        if broken := list(broken_limits(scenario, poses)):
            warnings.warn(
                f"{about['log']} breaks flight limits. {' '.join(broken)}", AisacWarning, stacklevel=3
            )
        return poses, about | {"limits_broken": json.dumps(broken)}
    if isinstance(path, xr.Dataset) and "z" in path and "scenario" in path.attrs:
        # A flight that only kept its scenario's altitude lends its x and y, to be flown at this one's.
        own = scenario_of(path)
        path = path if own.levels_m or (path.z != own.altitude_m).any() else path.drop_vars("z")
    if scenario.uavs > 1:
        return check_path(scenario, [metres_of(scenario, each) for each in paths_by_uav(scenario, path)]), {}
    return check_path(scenario, metres_of(scenario, path)), {}


def _with_policy(scenario: Scenario, policy: str | Sequence[int] | None) -> Scenario:
    check_scenario(scenario)
    return scenario if policy is None else scenario.replace(policy=policy)
