"""What every result carries with it: labels, units, and the settings that produced it."""

import json
import sys
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import lru_cache, partial
from typing import Any, cast

import numpy as np
import xarray as xr

from aisac.base import values
from aisac.base.errors import AisacError
from aisac.base.version import __version__
from aisac.functions import Method
from aisac.physics.scene import Scene
from aisac.results.georeference import located
from aisac.results.variables import Status, attributes, is_solved, member_labels
from aisac.scenario import Grid, Scenario, channels, keys, quantities
from aisac.solvers import registry
from aisac.solvers.interface import Solver

ORIGIN = "aisac_sweep"  # begins the name of each Dask layer that reads from a sweep
# The axes that can hold functions, with what reads a value. Their labels are names, like those of files.
FUNCTION_AXES: dict[str, Callable[[Any], Any]] = {
    "channel": channels.validated,
    "design_for": quantities.validated,
}
LABELLED_AXES = (*FUNCTION_AXES, *keys.SURFACES, "layout")
SEVERAL_SWEEPS = (
    "Joined or relabelled sweeps keep the attributes of the first alone: use each by itself, or make one "
    "sweep with Store.extend."
)


def labelled(variables: Mapping[str, tuple[Any, Any]]) -> dict[str, xr.Variable]:
    """(dimensions, values) by name, as variables with long names and units."""
    return {name: xr.Variable(dims, array, attributes(name)) for name, (dims, array) in variables.items()}


def counting(sizes: Mapping[str, int]) -> dict[str, xr.Variable]:
    """Coordinates that count from 0."""
    return labelled({dim: (dim, np.arange(size)) for dim, size in sizes.items()})


def cell_sizes(scenario: Scenario | Scene) -> dict[str, int]:
    """Of the dimensions within a cell. A scenario's targets count even in a slot that does not sense."""
    sizes = {"user": len(scenario.users), "target": len(scenario.targets), "antenna": scenario.antennas}
    sizes |= {"beam": scenario.uavs * scenario.extra_beams} if scenario.extra_beams else {}
    return sizes | ({"uav": scenario.uavs} if scenario.uavs > 1 else {})


def names_of(scenario: Scenario, dim: str) -> tuple[str, ...]:
    """Of each ``user`` or ``target``. Those without a name are U0, U1, ... and T0, T1, ..."""
    given: tuple[str, ...] = getattr(scenario, f"{dim}_names")
    return given or tuple(f"{dim[0].upper()}{number}" for number in range(cell_sizes(scenario)[dim]))


def name_coordinates(scenario: Scenario, swept: Collection[str] = ()) -> dict[str, xr.Variable]:
    """``user_name`` and ``target_name``, where there are names and no axis replaces their bearers."""
    users = () if "users" in swept or keys.USER_SEED in swept else scenario.user_names
    names = {"user": users, "target": () if "targets" in swept else scenario.target_names}
    return labelled(
        {f"{dim}_name": (dim, np.array(texts, dtype=object)) for dim, texts in names.items() if texts}
    )


def provenance(scenario: Scenario, solvers: Mapping[str, Solver]) -> dict[str, Any]:
    """Attributes that NetCDF and Zarr can both hold. ``solvers`` are by label."""
    revisions, identities = registry.record(solvers)
    return {
        "scenario": json.dumps(scenario.recorded()),
        "solver_revisions": json.dumps(revisions),
        **({"solver_identities": json.dumps(identities)} if identities else {}),
        "aisac_version": __version__,
    }


def solvers_of(result: xr.Dataset) -> dict[str, Solver]:
    """By label. A user's has its function only if this process has defined the very same one."""
    recorded = (result.attrs.get(key, "{}") for key in ("solver_revisions", "solver_identities"))
    return registry.from_record(*map(json.loads, recorded))


def metric_records(result: xr.Dataset) -> dict[str, dict[str, Any]]:
    """By name, for the metrics among a result's variables. ``per`` is cell, user or target."""
    records = json.loads(result.attrs.get("metrics", "[]"))
    return {record["name"]: record for record in records if record["name"] in result.data_vars}


class OptionAxis(str):
    """The dimension of a function's option. It stays one where a later release adds a setting of its name."""


def as_axis(dim: str, methods: Iterable[Any]) -> str:
    """Marked as an `OptionAxis`, if one of a sweep's methods has such an option."""
    is_option = dim not in keys.OF_FORMAT_3 and any(dim in getattr(each, "options", ()) for each in methods)
    return OptionAxis(dim) if is_option and setting_of(dim) else dim


def setting_of(dim: str) -> str | None:
    """The scenario's setting, or the one bound, that a dimension varies, if it varies one."""
    if isinstance(dim, OptionAxis):
        return None
    return "antennas" if dim == "Q" else dim if dim in keys.NAMES or keys.bound_in(dim) else None


def value_in(scenario: Scenario, dim: str) -> Any:
    """Of the setting or the bound that a dimension varies. None if there is none."""
    if bound := keys.bound_in(dim):
        return getattr(scenario, bound[0]).get(bound[1])
    return getattr(scenario, dim, None)


def functions_in(scenario: Scenario, axes: Mapping[str, Iterable[Any]]) -> list[Method]:
    """A sweep's channel functions and those of its problems, whose options can be axes."""
    found = [*scenario.at_least, *scenario.at_most]
    for dim, read in FUNCTION_AXES.items():
        given = axes.get(dim, [getattr(scenario, dim)])
        found += [values.checked(dim, each, read) for each in given if each is not None]
    return [each for each in found if isinstance(each, Method)]


def axes_of(result: xr.Dataset) -> dict[str, list[Any]]:
    """The values along each axis of a result's sweep, as they are recorded."""
    axes: dict[str, list[Any]] = json.loads(result.attrs.get("axes", "{}"))
    if all(dim in keys.OF_FORMAT_3 or dim == "Q" or not setting_of(dim) for dim in axes):
        return axes
    methods = [*solvers_of(result).values(), *functions_in(recorded_scenario(result.attrs["scenario"]), axes)]
    return {as_axis(dim, methods): members for dim, members in axes.items()}


def scenario_of(result: xr.Dataset) -> Scenario:
    """The scenario behind a cell, a sweep or a flight.

    Parameters
    ----------
    result
        A Dataset of this package, or a selection from one.

    Returns
    -------
    Scenario
        It has the swept values that have been selected. For one slot of a flight, it has the height and
        the sensing floor that were chosen for that slot.

    Raises
    ------
    AisacError
        If the Dataset has lost its attributes or a swept label, or joins several sweeps.

    Examples
    --------
    >>> cells = aisac.Store("results.zarr").sweep(aisac.load_scenario("paper"), Q=[8, 16])
    >>> aisac.scenario_of(cells.sel(Q=16)).antennas
    16
    """
    if "scenario" not in getattr(result, "attrs", ()):
        raise AisacError(
            "This object has no 'scenario' attribute: pass a whole Dataset as aisac returned it."
        )
    if len({origin[0] for origin in lazy_origins(result)}) > 1:
        raise AisacError(f"This Dataset draws on several scenarios. {SEVERAL_SWEEPS}")
    scenario = recorded_scenario(result.attrs["scenario"])
    axes = axes_of(result)
    changes = {dim: _selected(result, dim, members) for dim, members in axes.items() if setting_of(dim)}
    for name, label in result.coords.variables.items():
        is_added = name not in axes and setting_of(str(name)) and label.size == 1
        if is_added and value_in(scenario, str(name)) != _rounded(label.values.item()):
            raise AisacError(
                f"{name} = {values.shown(label.values.item())} is not its scenario's. {SEVERAL_SWEEPS}"
            )
    if changes := {dim: value for dim, value in changes.items() if value is not None}:
        scenario = recorded_scenario(result.attrs["scenario"], json.dumps(changes))
    if callable(scenario.channel):
        scenario = scenario.model_copy(update={"channel": _function_of(result, axes, scenario.channel)})
    scenario = scenario.with_problem_functions(partial(_function_of, result, axes))
    if (z := _of_one_slot(result, "z")) > 0 and z != scenario.altitude_m:
        scenario = scenario.model_copy(update={"altitude_m": z, "levels_m": None})
    is_chosen = "sensing_floor_db" in result.data_vars  # in a sweep it is a coordinate
    return with_floor(scenario, _of_one_slot(result, "sensing_floor_db")) if is_chosen else scenario


def _of_one_slot(result: xr.Dataset, name: str) -> float:
    variable = result.variables.get(name)
    return np.nan if variable is None or variable.ndim else float(variable)


def _function_of(result: xr.Dataset, axes: Mapping[str, list[Any]], cached: Any) -> Any:
    """With the options that are selected. The function may have been defined since it was cached."""
    read = channels.validated if cached.kind == "channel" else quantities.validated
    function = read(cached.recorded()) if cached.function is None else cached
    swept = (dim for dim in axes if dim in cached.options and not setting_of(dim))
    chosen = {str(dim): _selected(result, dim, axes[dim]) for dim in swept}
    chosen = {dim: value for dim, value in chosen.items() if value is not None}
    return cast(Any, function).using(**chosen) if chosen else function


@lru_cache(maxsize=16)
def recorded_scenario(settings: str, changes: str = "") -> Scenario:
    """From JSON. Cached, because validating a crowd is slow and views ask again for every frame."""
    if changes:
        return recorded_scenario(settings).varied(json.loads(changes))
    return Scenario.from_settings(json.loads(settings))


def with_floor(scenario: Scenario, floor_db: float) -> Scenario:
    """With a slot's own sensing floor, if it has one that is above the scenario's."""
    if not floor_db > scenario.shared_sensing_db + 1e-9:
        return scenario
    return scenario.model_copy(
        update={"sensing_floor_db": values.rounded(float(floor_db)), "detection_floor": None}
    )


def lazy_origins(result: xr.Dataset) -> set[tuple[str, ...]]:
    """Digests of the scenario and of the recipe of each sweep that a lazy Dataset reads from."""
    if "dask.array" not in sys.modules:  # then nothing is lazy, and asking each variable is slow
        return set()
    graphs = (variable.__dask_graph__() for variable in result.variables.values() if variable.chunks)
    names = {name for graph in graphs for name in getattr(graph, "layers", ())}
    return {tuple(name.split("-")[1:3]) for name in names if str(name).startswith(f"{ORIGIN}-")}


def _selected(result: xr.Dataset, dim: str, members: list[Any]) -> Any:
    """The value that a Dataset has along one of its sweep's axes. None while it still has several."""
    if dim not in result.coords:
        if len(members) > 1 and dim not in result.dims:
            raise AisacError(
                f"This Dataset no longer says which {dim} it is for: select one without drop=True, and "
                "before reducing."
            )
        return members[0] if len(members) == 1 else None
    if result.variables[dim].size != 1:
        return None
    label = result.variables[dim].values.item()
    if dim in LABELLED_AXES and label in (labels := member_labels(members)):
        return members[labels.index(label)]
    # A setting that is no number or word is labelled by its place in the sweep.
    if not isinstance(label, str) and any(isinstance(value, list) for value in members):
        if label in range(len(members)) and len(lazy_origins(result)) < 2:
            return members[label]
    elif dim == "policy" or _rounded(label) in members or len(lazy_origins(result)) > 1:
        return label
    raise AisacError(f"{dim} = {values.shown(label)} is not in this Dataset's sweep. {SEVERAL_SWEEPS}")


def _rounded(label: Any) -> Any:
    return values.rounded(label) if isinstance(label, float) else label


def feasible_share(cells: xr.Dataset, dim: Any = "waypoint") -> xr.DataArray:
    """The share of the solved cells that are feasible.

    The mean of ``feasible`` would count as infeasible the cells that are missing, and those that only pad a
    smaller grid.

    Parameters
    ----------
    cells
        A sweep, or a selection from one.
    dim
        The dimension or dimensions along which to count.

    Returns
    -------
    xarray.DataArray
        Shares from 0 to 1, or NaN where no cell is solved.

    Raises
    ------
    AisacError
        If ``cells`` is not a Dataset with the variable ``status``.

    Examples
    --------
    >>> scenario = aisac.load_scenario("paper", columns=4, rows=3, layout="planar")
    >>> cells = aisac.Store("results.zarr").sweep(scenario)
    >>> float(aisac.feasible_share(cells.sel(slot=0, psi=0, Q=12)))
    1.0
    """
    if not isinstance(cells, xr.Dataset) or "status" not in cells:
        raise AisacError("The feasible share needs a sweep's Dataset, with its status.")
    solved = is_solved(cast(Any, cells.status)).sum(dim)
    share: xr.DataArray = (cells.status == Status.FEASIBLE).sum(dim) / solved.where(solved > 0)
    share.name, share.attrs = "feasible_share", attributes("feasible_share")
    return share


def to_grid(cells: Any) -> Any:
    """Turn the dimension ``waypoint`` into ``y`` and ``x``, for maps.

    Parameters
    ----------
    cells
        A sweep, or one of its variables.

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        The same cells, still lazy. Waypoints that were left out of a selection come back as NaN.

    Raises
    ------
    AisacError
        If there is no dimension ``waypoint``, or the grid changes along an axis that is not selected.

    Examples
    --------
    >>> cells = aisac.Store("results.zarr").sweep(aisac.load_scenario("paper", columns=4, rows=3))
    >>> aisac.to_grid(cells.throughput.sel(slot=0, psi=0, Q=12)).shape
    (3, 4)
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
    for name, labels in list(gridded.coords.items()):  # xarray's and hvPlot's titles would read "Q = 12 []"
        if labels.attrs.get("units") == "":
            bare = labels.variable.copy(deep=False)
            del bare.attrs["units"]
            gridded = gridded.assign_coords({name: bare})
    return located(gridded if places.min() >= 0 else gridded.where(picks >= 0))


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
