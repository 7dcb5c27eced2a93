"""The store that users hold."""

import os
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import xarray as xr

from aisac.errors import AisacError, AisacWarning, OutageError, ReadOnlyError
from aisac.planning import check_planner
from aisac.scenario import Scenario
from aisac.scenario.settings import check_scenario
from aisac.solvers.registry import Solver
from aisac.store import flights
from aisac.store.solving.cell_cache import CellCache
from aisac.store.solving.closelist import Closelist
from aisac.store.solving.filling import Filler, Progress, Tally
from aisac.store.sweeps.block_tasks import BlockTasks
from aisac.store.sweeps.recipe import Recipe
from aisac.store.sweeps.saved import SavedSweeps
from aisac.store.upkeep import Upkeep


class Store(Upkeep):
    """A Zarr folder of solved cells, with the sweeps and flights made of them.

    The folder is created when something is first saved. Solving runs on Dask's configured scheduler or
    active Client, and by default on threads.

    Parameters
    ----------
    progress
        Called during `fill` and `plan` with the cells solved so far and the number needed so far.
    """

    def __init__(self, path: str | os.PathLike[str], *, progress: Progress | None = None) -> None:
        super().__init__(path)
        self._cache = CellCache(self._folder)
        self._sweeps = SavedSweeps(self._catalogue)
        self._progress = progress
        self._reused = 0

    @property
    def solved(self) -> int:
        """Cells solved through this object so far."""
        return self._cache.solved

    @property
    def reused(self) -> int:
        """Cells that `fill` and `plan` needed through this object so far, and found stored."""
        return self._reused

    def sweep(
        self,
        scenario: Scenario,
        *,
        name: str | None = None,
        solver: str | Sequence[str] = "fast",
        **axes: Any,
    ) -> xr.Dataset:
        """A lazy Dataset over (waypoint, slot, psi, Q) and any other setting given a list of values.

        Computing any part of it solves that part's missing cells and keeps them. The sweep is saved
        under ``name``, by default the scenario's.
        """
        recipe = Recipe.build(scenario, name, solver, axes)
        with suppress(ReadOnlyError):  # its stored cells can still be read
            self._sweeps.save(recipe)
        return self._dataset(recipe, solves=True)

    def open(self, name: str | xr.Dataset | None = None) -> xr.Dataset:
        """A saved sweep, by default the latest, or the sweep under a flight. It is lazy and never solves."""
        if isinstance(name, xr.Dataset):
            return self._dataset(Recipe.under(name), solves=False)
        return self._dataset(self._sweeps.recipe(name), solves=False)

    def fill(self, sweep: xr.Dataset | str | None = None, /) -> Tally:
        """Solve now whatever is missing, failed or damaged in a sweep, given by name or as a Dataset.

        Of a selection, the whole landscapes that it touches are solved. Workers only solve, so under a
        Client they need not see the store.
        """
        if isinstance(sweep, xr.Dataset):
            recipe = Recipe.of(sweep)
            specs = recipe.specs({dim: sweep[dim].values for dim in recipe.dims if dim in sweep.coords})
        else:
            specs = self._sweeps.recipe(sweep).specs()
        with Filler(self._cache, self._progress) as filler:
            filler.fill(specs)
        self._reused += filler.tally.reused
        return filler.tally

    def extend(self, name: str | None = None, /, **axes: Any) -> xr.Dataset:
        """Add values to the axes of a saved sweep, or new axes, and return it as `sweep` does."""
        recipe = self._sweeps.recipe(name).extended(axes)
        self._sweeps.save(recipe)
        return self._dataset(recipe, solves=True)

    def plan(
        self,
        scenario: Scenario,
        planner: str = "optimal",
        policy: str | Sequence[int] | None = None,
        solver: str = "fast",
        *,
        strict: bool = False,
        solve: bool = True,
    ) -> xr.Dataset:
        """Plan a flight, as a Dataset along ``slot``, and save it with the sweep under it.

        Parameters
        ----------
        policy
            Instead of the scenario's.
        strict
            Raise `OutageError` instead of returning a flight with an outage.
        solve
            If false, only look: plan from stored cells, raise if they do not suffice, leave the beams
            out and save nothing.
        """
        check_scenario(scenario)
        scenario = scenario if policy is None else scenario.replace(policy=policy)
        check_planner(scenario, planner)
        recipe = Recipe.build(scenario, None, Solver.named(solver).name, {})
        saves = solve and self.writable
        if saves:
            self._sweeps.save(recipe, keep_wider=True)
        flight = self._fly(scenario, planner, solver, solve)
        if strict and flight.attrs["outage_slots"]:
            slots = flight.slot.values[~flight.feasible.values].tolist()
            raise OutageError(
                f"{scenario.name}: the {planner} planner finds no flight without outage: its best has "
                f"{len(slots)} of {scenario.slots} slots in outage, the first being slot {slots[0]}."
            )
        if saves:
            self._catalogue.save_flight(flight)
        elif solve:
            warnings.warn(
                f"{self.path} is read-only, so the flight was not saved.", AisacWarning, stacklevel=2
            )
        return flight

    def sweep_flights(
        self,
        scenario: Scenario,
        *,
        planner: str | Sequence[str] = "optimal",
        solver: str | Sequence[str] = "fast",
        **axes: Any,
    ) -> xr.Dataset:
        """Average throughput, outages, sensing slots and energy over planners, policies and any setting.

        This plans at once. The cells are kept, but the flights themselves are not saved.
        """
        check_scenario(scenario)
        if "psi" in axes:
            raise AisacError(
                "A flight's psi comes from its policy: sweep policy=['never', 'always'] instead."
            )
        return flights.sweep_flights(scenario, {"planner": planner, "solver": solver, **axes}, self._fly)

    def flight(self, name: str | None = None) -> xr.Dataset:
        """A saved flight: by its name, or the latest of the scenario so named, or the latest of all."""
        return self._catalogue.flight(name)

    def _dataset(self, recipe: Recipe, *, solves: bool) -> xr.Dataset:
        from aisac.store.sweeps.lazy import (
            lazy_dataset,  # planning does without dask.array, which is slow to load
        )

        return lazy_dataset(BlockTasks(self._cache, recipe, solves=solves))

    def _fly(self, scenario: Scenario, planner: str, solver: str, solve: bool = True) -> xr.Dataset:
        with Filler(self._cache, self._progress) as filler:
            flight = flights.fly(Closelist(filler, scenario, solver, solves=solve), planner)
        self._reused += filler.tally.reused
        if filler.tally.failed:
            message = (
                f"The solver failed on {filler.tally.failed} cells, which the flight avoids: see the status."
            )
            warnings.warn(message, AisacWarning, stacklevel=3)
        return flight
