"""What every result carries with it: labels, units, and the settings that produced it."""

import json
from collections.abc import Mapping
from typing import Any, cast

import numpy as np
import xarray as xr

from aisac.errors import AisacError
from aisac.scenario import Grid, Scenario
from aisac.variables import attributes
from aisac.version import __version__


def labelled(variables: Mapping[str, tuple[Any, Any]]) -> dict[str, xr.Variable]:
    """(dimensions, values) by name, as variables with long names and units."""
    return {name: xr.Variable(dims, values, attributes(name)) for name, (dims, values) in variables.items()}


def counting(sizes: Mapping[str, int]) -> dict[str, xr.Variable]:
    """Coordinates that count from 0."""
    return labelled({dim: (dim, np.arange(size)) for dim, size in sizes.items()})


def cell_sizes(scenario: Scenario) -> dict[str, int]:
    """Of the dimensions within a cell. Targets count even in a slot that does not sense."""
    return {"user": len(scenario.users), "target": len(scenario.targets), "antenna": scenario.antennas}


def provenance(scenario: Scenario, revisions: Mapping[str, int]) -> dict[str, Any]:
    """Attributes that NetCDF and Zarr can both hold."""
    return {
        "scenario": json.dumps(scenario.recorded()),
        "solver_revisions": json.dumps(dict(revisions)),
        "aisac_version": __version__,
    }


def scenario_of(result: xr.Dataset) -> Scenario:
    """The scenario behind a cell, sweep or flight, with any swept value that has been selected."""
    if "scenario" not in result.attrs:
        raise AisacError(
            "This object has no 'scenario' attribute: pass a whole Dataset as aisac returned it."
        )
    scenario = Scenario.from_settings(json.loads(result.attrs["scenario"]))
    changes = {}
    for dim, values in json.loads(result.attrs.get("axes", "{}")).items():
        if dim in result.coords and result[dim].size == 1 and dim not in ("psi", "solver", "planner"):
            label = result[dim].item()
            # A setting that is no number or word is labelled by its place in the sweep.
            is_listed = not isinstance(label, str) and any(isinstance(value, list) for value in values)
            changes[dim] = values[label] if is_listed else label
    return scenario.varied(changes)


def to_grid(cells: Any) -> Any:
    """A Dataset or DataArray with ``waypoint`` turned into ``y`` and ``x``. It stays lazy.

    Waypoints that were left out of a selection come back as NaN.
    """
    if "waypoint" not in cells.dims:
        raise AisacError("There is no 'waypoint' dimension to turn into a grid.")
    if cells.x.size > cells.sizes["waypoint"]:
        swept = ", ".join(str(dim) for dim in cells.x.dims if dim != "waypoint")
        raise AisacError(f"The grid changes along {swept}: select one value first.")
    x, y = cells.x.to_numpy().ravel(), cells.y.to_numpy().ravel()
    present = np.flatnonzero(~np.isnan(x))
    (columns, column), (rows, row) = (np.unique(axis[present], return_inverse=True) for axis in (x, y))
    places = np.full((len(rows), len(columns)), -1)
    places[row, column] = present
    picks = xr.DataArray(places, coords=labelled({"y": ("y", rows), "x": ("x", columns)}), dims=("y", "x"))
    gridded = cells.drop_vars(["x", "y"]).isel(waypoint=picks)
    return gridded if places.min() >= 0 else gridded.where(picks >= 0)


def waypoint_coordinates(grids: np.ndarray, dims: tuple[str, ...]) -> dict[str, xr.Variable]:
    """``waypoint``, ``x`` and ``y`` for an array of `Grid` along ``dims``; NaN beyond a grid's end."""
    size = max(grid.size for grid in grids.flat)
    points = np.full((size, *grids.shape, 2), np.nan)
    for index in np.ndindex(grids.shape):
        grid = cast(Grid, grids[index])
        points[(slice(grid.size), *index)] = grid.points()
    along = ("waypoint", *dims)
    return counting({"waypoint": size}) | labelled(
        {"x": (along, points[..., 0]), "y": (along, points[..., 1])}
    )
