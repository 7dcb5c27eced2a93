"""The store that users hold."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Literal

import xarray as xr

from aisac.base.errors import ReadOnlyError
from aisac.scenario import Scenario
from aisac.solvers.registry import SolverLike
from aisac.store.flights.methods import Flights
from aisac.store.solving.filling import Tally
from aisac.store.sweeps.block_tasks import BlockTasks, direct_array
from aisac.store.sweeps.datasets import selection_in
from aisac.store.sweeps.recipe import Recipe
from aisac.store.upkeep import Upkeep


class Store(Flights, Upkeep):
    """A folder of solved cells, with the sweeps and flights that are made of them.

    A cell holds the beams for one UAV position. It is solved once, whichever sweep or flight asks for it.
    Solving runs on Dask's active Client or configured scheduler, and by default on threads.

    Parameters
    ----------
    path
        A folder, which is created when something is first saved. A zip of a store, or an fsspec URL such as
        ``s3://bucket/results.zarr``, opens read-only. `merge` can also publish to a URL.
    progress
        Called during `fill` and `plan` with the number of cells solved and the number needed so far. In a
        notebook, long work shows a bar by default.
    storage_options
        Passed to fsspec for a URL, such as ``{"anon": True}`` for a public S3 bucket.

    Raises
    ------
    AisacError
        If the path holds something other than a store, or a store of a newer format, or cannot be read.

    Examples
    --------
    >>> scenario = aisac.load_scenario("paper", columns=4, rows=3, slots=6)
    >>> store = aisac.Store("results.zarr")
    >>> flight = store.plan(scenario)
    >>> store.solved
    24

    Another planner, or another program, finds those cells stored.

    >>> again = aisac.Store("results.zarr")
    >>> flight = again.plan(scenario, "opt_t1")
    >>> again.solved
    0
    """

    def sweep(
        self,
        scenario: Scenario,
        *,
        name: str | None = None,
        solver: SolverLike | Sequence[SolverLike] = "fast",
        metrics: Any = None,
        **axes: Any,
    ) -> xr.Dataset:
        """Define a sweep: the cells at every waypoint, for every combination of some settings.

        Nothing is solved until values are computed. Then only the selected cells that are missing are solved,
        and the store keeps them. Select before doing arithmetic, which otherwise solves whole blocks.

        Parameters
        ----------
        scenario
            The settings that are not swept.
        name
            The name to save the sweep under, by default the scenario's. An earlier sweep of that name stays
            as ``name~1``, unless this one holds all of its cells.
        solver
            A built-in solver's name or a function. A list of them makes the axis ``solver``.
        metrics
            Functions, or names of built-in metrics. Each becomes a variable, which is computed from the cells
            and kept beside them.
        **axes
            A list of values for any setting, or for an option of a solver, a channel function or a metric
            in the beam problem. ``at_least={"power": [1, 2]}`` makes the axis ``at_least_power``, and
            leaves the scenario's other bounds as they are. So does ``at_most``.

        Returns
        -------
        xarray.Dataset
            The lazy cell variables, over ``waypoint``, ``slot``, ``psi``, ``Q`` and the other axes.

        Raises
        ------
        AisacError
            If a setting, a value, a solver or a metric is unknown or invalid, or the sweep is too large.

        Examples
        --------
        >>> scenario = aisac.load_scenario("paper", columns=4, rows=3, slots=6)
        >>> store = aisac.Store("results.zarr")
        >>> cells = store.sweep(scenario, Q=[8, 12], altitude_m=[100, 200])
        >>> store.solved
        0
        >>> cells.throughput.sel(psi=1, slot=0, Q=8, altitude_m=100).values.shape
        (12,)
        >>> store.solved
        12
        """
        recipe = Recipe.build(scenario, name, solver, axes).with_metrics(metrics)
        with suppress(ReadOnlyError):  # its stored cells can still be read
            self._sweeps.save(recipe)
        return self._dataset(recipe, solves=True)

    def open(
        self,
        name: str | xr.Dataset | None = None,
        *,
        metrics: Any = None,
        chunks: Literal["auto"] | None = "auto",
    ) -> xr.Dataset:
        """Open a saved sweep as it is stored, without ever solving a cell.

        Parameters
        ----------
        name
            The sweep's name, or a flight, for the sweep under it. By default the latest sweep.
        metrics
            Metrics to add to the result, as in `sweep`. They are not added to the saved sweep.
        chunks
            None reads without Dask, as in xarray. That is quicker for one map or one cell, but arithmetic
            then loads all that is selected.

        Returns
        -------
        xarray.Dataset
            The lazy cells. A missing cell has ``status`` 0 and NaN for its figures. Open the sweep again to
            see cells that were added after they were first read.

        Raises
        ------
        AisacError
            If there is no such sweep, or it is damaged or cannot be read.

        Examples
        --------
        >>> scenario = aisac.load_scenario("paper", columns=4, rows=3, slots=6)
        >>> store = aisac.Store("results.zarr")
        >>> some = store.sweep(scenario).throughput.sel(waypoint=[0, 1], psi=0).compute()
        >>> int(store.open().throughput.sel(slot=0).count())
        2
        """
        recipe = Recipe.under(name) if isinstance(name, xr.Dataset) else self._sweeps.recipe(name)
        return self._dataset(
            recipe.with_metrics(metrics) if metrics else recipe, solves=False, dask=chunks is not None
        )

    def fill(self, sweep: xr.Dataset | str | None = None, /) -> Tally:
        """Solve now every cell of a sweep that is missing, failed or damaged, and compute its metrics.

        Finished cells are saved as the work goes on, so a call that was stopped resumes where it was.

        Parameters
        ----------
        sweep
            A saved sweep's name, by default the latest, or a sweep's Dataset. Of a selection, all waypoints
            are solved at the selected values of the other axes.

        Returns
        -------
        Tally
            The numbers of cells ``solved``, ``reused`` from the store and ``failed``.

        Raises
        ------
        AisacError
            If there is no such sweep, the store cannot be written, or a function of yours is absent or fails
            on every cell that is tried.

        Examples
        --------
        >>> scenario = aisac.load_scenario("paper", columns=4, rows=3, slots=6)
        >>> store = aisac.Store("results.zarr")
        >>> store.fill(store.sweep(scenario, psi=[0]))
        Tally(solved=12, reused=0, failed=0)
        >>> store.fill(store.sweep(scenario, psi=[0, 1]))
        Tally(solved=12, reused=12, failed=0)
        """
        recipe, selection = (
            selection_in(sweep) if isinstance(sweep, xr.Dataset) else (self._sweeps.recipe(sweep), {})
        )
        with self._filler(consequence="") as filler:
            filler.fill(recipe.spec, indices := recipe.indices(selection))
            pairs = ((recipe.spec(at), recipe.metric(name, at)) for name in recipe.metrics for at in indices)
            filler.fill_metrics(list(dict.fromkeys(pairs)))
        return filler.tally

    def extend(self, name: str | None = None, /, *, metrics: Any = None, **axes: Any) -> xr.Dataset:
        """Add values, axes or metrics to a saved sweep. Its solved cells stay.

        Parameters
        ----------
        name
            The sweep's name. By default the latest sweep.
        metrics
            Further metrics, as in `sweep`. Adding only metrics solves no stored cell again, even if an
            earlier release solved it.
        **axes
            Further values of an axis, or the values of a new one. An ordered axis stays ordered.

        Returns
        -------
        xarray.Dataset
            The larger sweep, which is lazy like the result of `sweep`.

        Raises
        ------
        AisacError
            If there is no such sweep, a setting or a value is invalid, or a read-only store is given axes.

        Examples
        --------
        >>> scenario = aisac.load_scenario("paper", columns=4, rows=3, slots=6)
        >>> store = aisac.Store("results.zarr")
        >>> cells = store.sweep(scenario, Q=[8, 16])
        >>> store.extend(Q=[12]).Q.values.tolist()
        [8, 12, 16]
        """
        recipe = self._sweeps.recipe(name)
        if metrics and not axes:  # the cells stay those of its solvers' revisions, so none is solved again
            recipe = recipe.with_metrics(metrics)
            with suppress(ReadOnlyError):
                self._sweeps.save(recipe)
        else:
            self._sweeps.save(recipe := recipe.extended(axes).with_metrics(metrics))
        return self._dataset(recipe, solves=True)

    def _dataset(self, recipe: Recipe, *, solves: bool, dask: bool = True) -> xr.Dataset:
        tasks = BlockTasks(self._cache, recipe, solves=solves)
        if not dask:
            return tasks.dataset(direct_array)
        from aisac.store.sweeps.lazy import SweepArray  # dask.array is slow to load, and planning needs none

        return tasks.dataset(SweepArray)
