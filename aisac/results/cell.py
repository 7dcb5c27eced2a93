"""One cell: solved or evaluated at any position without a store, or taken out of a result."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from aisac.base import values
from aisac.base.arrays import FloatArray
from aisac.base.errors import AisacError, SolverError
from aisac.physics.channel import with_channels
from aisac.physics.channel.geometry import poses
from aisac.physics.fleet import checked_homes
from aisac.physics.given import given_variables
from aisac.physics.scene import Scene
from aisac.results.beams import beams_for
from aisac.results.cell_dataset import cell_dataset, metric_attributes, metric_variable
from aisac.results.evaluation import describe_beams, describe_designs, describe_links
from aisac.results.flight import Flight, is_flight
from aisac.results.labels import (
    axes_of,
    cell_sizes,
    labelled,
    metric_records,
    name_coordinates,
    names_of,
    provenance,
    scenario_of,
    setting_of,
    solvers_of,
)
from aisac.results.metrics import as_metrics, recalled
from aisac.results.selections import labels_along, read, trimmed
from aisac.results.variables import INNER_DIMS, Status
from aisac.scenario import Scenario, keys, kinds
from aisac.scenario.settings import check_scenario
from aisac.solvers.registry import SolverLike, as_solver

_BY_LINK = ("sinr_dl_db", "sinr_ul_db", "sinr_sensing_db", "user_in_sight", "target_in_sight")


def solve(
    scenario: Scenario,
    x: float | Sequence[float],
    y: float | Sequence[float],
    psi: int = 1,
    slot: int = 0,
    solver: SolverLike = "fast",
    *,
    z: float | Sequence[float] | None = None,
    attitude: Sequence[Any] | None = None,
    metrics: Any = None,
    serving: Sequence[int] | None = None,
) -> xr.Dataset:
    """Solve the beams for a UAV at one place, without a store.

    Parameters
    ----------
    scenario
        The users, the targets and the radio.
    x, y
        The UAV's position in metres east and north. It need not be a waypoint. A fleet takes lists, with
        a number for each UAV, and so may ``z`` and ``attitude``.
    psi
        1 for a slot that senses, and 0 for one that only serves the users.
    slot
        Matters only if users or targets move, or a setting is a list by slot.
    solver
        A built-in solver's name, or `a function of your own <aisac.solver>`.
    z
        Metres above the ground, by default ``altitude_m``.
    attitude
        Yaw, pitch and roll in degrees, as autopilots give them. By default the UAV is level and faces north.
    metrics
        Built-in metrics by name, or functions. Each becomes a variable.
    serving
        In a fleet, each user's UAV, counted from 0. By default it is the one with the strongest link.

    Returns
    -------
    xarray.Dataset
        The cell: its beams, what they deliver, and the solver's ``history``. Where no design keeps every
        floor, it holds a best effort and ``feasible`` is false.

    Raises
    ------
    AisacError
        If an argument is out of range, or the solver is unknown or cannot take this scenario.
    SolverError
        If the solver fails.

    Examples
    --------
    >>> cell = aisac.solve(aisac.load_scenario("paper"), x=375, y=500)
    >>> bool(cell.feasible), cell.tx_user.shape
    (True, (6, 12))
    """
    scene, point = _cell(scenario, (x, y, z, attitude), psi, slot, serving)
    method, wanted = as_solver(solver).under(scenario), as_metrics(metrics, scenario)
    method.check_able(scene)
    scene = with_channels(scene, point)
    designs = method.design(scene, point)
    try:
        cells = describe_designs(scene, point, designs)
    except FloatingPointError as error:
        raise SolverError(f"The {method.label} solver failed: {error}.") from None
    steps = np.empty(0) if designs.history is None else designs.history[0]
    # The last step is the design itself, and the evaluator has the last word on that.
    history = np.append(np.minimum(steps[~np.isnan(steps)][:-1], cells["throughput"]), cells["throughput"])
    cell = cell_dataset(scenario, scene, point, slot, cells, wanted.values())
    cell = cell.assign(labelled({"history": ("iteration", history)}))
    return cell.assign_attrs(provenance(scenario, {method.label: method}), solver=method.label)


def evaluate(
    scenario: Scenario,
    x: float | Sequence[float],
    y: float | Sequence[float],
    beams: Mapping[Any, Any],
    psi: int = 1,
    slot: int = 0,
    *,
    z: float | Sequence[float] | None = None,
    attitude: Sequence[Any] | None = None,
    metrics: Any = None,
    serving: Sequence[int] | None = None,
) -> xr.Dataset:
    """Compute what given beams deliver from one place.

    Parameters
    ----------
    scenario
        The users, the targets and the radio.
    x, y
        The UAV's position in metres east and north.
    beams
        A Dataset or a dictionary. It holds ``tx_user`` in sqrt(W), of shape (users, antennas), and if the
        slot senses, ``tx_target``, of shape (targets, antennas). ``rx_user`` and ``rx_target`` have the same
        shapes and any length. If they are left out, the MMSE receivers are used. So may ``tx_extra``
        be, and a fleet's ``serving`` and ``sensing_by``. A fleet's beams are each on their own UAV's array.
    psi, slot, z, attitude, metrics, serving
        As for `solve`.

    Returns
    -------
    xarray.Dataset
        A cell with these beams, and their SINRs, throughput and power.

    Raises
    ------
    AisacError
        If the beams are missing or have the wrong shape, or an argument is out of range.

    Examples
    --------
    Beams that were solved for one place lose throughput 20 m away:

    >>> scenario = aisac.load_scenario("paper")
    >>> cell = aisac.solve(scenario, 375, 500)
    >>> bool(aisac.evaluate(scenario, 395, 500, cell).throughput < cell.throughput)
    True
    """
    scene, point = _cell(scenario, (x, y, z, attitude), psi, slot, serving)
    scene, wanted = with_channels(_with_channels_of(beams, scene), point), as_metrics(metrics, scenario)
    cells = describe_beams(scene, point, beams_for(scene, beams, point))
    return cell_dataset(scenario, scene, point, slot, cells, wanted.values()).assign_attrs(
        provenance(scenario, {})
    )


def _with_channels_of(beams: Mapping[Any, Any], scene: Scene) -> Scene:
    """A cell's own channels serve at its own pose and site: a second trace would differ a little."""
    if scene.has_given_channels and isinstance(beams, xr.Dataset) and given_variables(scene.uavs)[0] in beams:
        with suppress(AisacError):  # it is no whole cell
            for turn in Flight(beams).turns[:1]:
                return replace(scene, given=turn.scene().given)
    return scene


def cell_of(result: xr.Dataset, *, slot: int | None = None, group: int | None = None) -> xr.Dataset:
    """One cell of a flight or a sweep, as `solve` would give it.

    Parameters
    ----------
    result
        A flight, or a sweep in which every other dimension has been selected.
    slot
        The slot to take, unless ``result`` has only one.
    group
        The group to take, of a crowd. The cell's scenario then has that group's users alone. A fleet needs it
        only where the slot is shared.

    Returns
    -------
    xarray.Dataset
        The cell's beams, and what they deliver.

    Raises
    ------
    AisacError
        If the slot or the group is not in ``result``, or more than one cell is left.

    Examples
    --------
    >>> scenario = aisac.load_scenario("paper", columns=4, rows=3, slots=6)
    >>> flight = aisac.Store("results.zarr").plan(scenario)
    >>> aisac.cell_of(flight, slot=2).tx_user.dims
    ('user', 'antenna')
    """
    if not isinstance(result, xr.Dataset) or "throughput" not in result:
        raise AisacError("A cell is taken from a flight or a sweep, as a whole Dataset.")
    if group == 0 and "members" not in result.coords:
        group = None  # without streams everybody is in group 0
    for dim, label in (("slot", slot), ("group", group)):
        if label is not None and dim not in result.coords:
            raise AisacError(f"This result has no {dim} to select.")
        if label is not None and label not in labels_along(result, dim):
            raise AisacError(f"{dim} = {values.shown(label)} is not in this result.")
        result = result.sel({dim: label}) if label is not None and dim in result.dims else result
    if "uav" in result.dims and result.get("share", result.throughput).dims == ("group",):
        result = result.isel(group=np.flatnonzero(result.share.values)) if result.share.any() else result
    sizes = {dim: size for dim, size in result.sizes.items() if dim in (*result.throughput.dims, "group")}
    if free := [str(dim) for dim, size in sizes.items() if size != 1]:
        raise AisacError(f"This is not one cell: select along {', '.join(free)} first.")
    result = result.squeeze(list(sizes))
    return _of_flight(Flight(result)) if is_flight(result) else _of_sweep(result)


def _of_flight(flight: Flight) -> xr.Dataset:
    """A flight sums its figures by slot and by user, so the cell's own are evaluated again from its beams."""
    source, [slot], [group] = flight.dataset, flight.slots.tolist(), flight.groups
    if not (turns := flight.turns_in(slot)):
        raise AisacError(f"Group {group} is not served in slot {slot}, or its turn was left out.")
    turn, scenario = turns[0], _serving(flight.scenario, turns[0].members)
    of_slot = source.drop_dims(list(source.dims)).drop_vars([*INNER_DIMS, "turn"], errors="ignore")
    can_judge = all(isinstance(each, str) or not each.is_absent for each in scenario.problem_metrics)
    if "tx_user" in source and (can_judge or not (turn.share == 1 or source.feasible)):
        cells = describe_beams(turn.scene(), turn.pose, turn.beams)
    elif "tx_user" in source:  # the slot's verdict is this cell's, and needs no function
        cells = describe_links(turn.scene(), turn.pose, turn.beams)
        del cells["feasible"], cells["floors_missed"]
    else:
        names = [name for name in _BY_LINK if name in source]
        cells = {name: turn.values(name)[None] for name in names}
        if turn.share < 1:
            raise AisacError("This flight has no beams, which a group's own figures need: plan it again.")
    cell = cell_dataset(scenario, turn.scene(), turn.pose, slot, cells)
    # A shared slot has only the mean of a cell's metric over its turns, so compute that again if possible.
    metrics = []
    for metric in map(recalled, metric_records(source).values()):
        if metric.dims or turn.share == 1:
            found = turn.values(metric.name) if metric.dims else source[metric.name].values
        elif not metric.is_absent:
            found = metric.compute(turn.scene(), turn.pose, cells)[0]
        else:
            continue
        cell[metric.name] = metric_variable(metric, found, cell_sizes(scenario))
        metrics.append(metric)
    left_out = {*cell.variables, *metric_records(source), "user_throughput", "share"}
    kept = {name: of_slot.variables[name] for name in of_slot if name not in left_out}
    if "status" in kept and bool(cell.get("feasible", False)):  # which another turn of the slot need not be
        kept["status"] = kept["status"].copy(data=np.array(Status.FEASIBLE, np.int8))
    about = {key: source.attrs[key] for key in ("name", "solver") if key in source.attrs}
    return cell.assign(kept).assign_attrs(
        about | metric_attributes(metrics) | provenance(scenario, solvers_of(source))
    )


def _of_sweep(cell: xr.Dataset) -> xr.Dataset:
    """Without what pads it to the sweep's largest array, layout and group."""
    scenario = scenario_of(cell)
    if "members" in cell.coords:
        streams = max(len(group) for groups in json.loads(cell.attrs["grouping"])[1] for group in groups)
        members = [user for user in read(cell, "members", ("stream",), {"stream": streams}) if user >= 0]
        if not members:
            raise AisacError(f"Group {int(cell.group)} only pads this sweep, and has no users.")
        scenario = _serving(scenario, members)
        # The axes' labels were the crowd's, and would contradict the group's scenario.
        labels = [dim for dim in axes_of(cell) if dim != "Q" and setting_of(dim)]
        cell = cell.drop_vars(["members", "user", "user_name", *labels], errors="ignore").rename(
            stream="user"
        )
        about = {key: value for key, value in cell.attrs.items() if key not in ("axes", "grouping")}
        cell = trimmed(cell, cell_sizes(scenario)).assign_coords(name_coordinates(scenario))
        cell.attrs = about | {"scenario": json.dumps(scenario.recorded())}
    return trimmed(cell, cell_sizes(scenario)).transpose(..., "antenna", missing_dims="ignore").compute()


def _serving(scenario: Scenario, members: Sequence[int]) -> Scenario:
    """The scenario of one group. Its users keep the names that they had in the crowd."""
    if not scenario.streams and len(members) == len(scenario.users):
        return scenario
    names = names_of(scenario, "user")
    by_user = {key: getattr(scenario, key) for key, of in keys.LISTED_BY.items() if of == "users"}
    by_user |= {"users": scenario.users, "user_names": names}
    chosen: dict[str, Any] = {
        key: tuple(v[k] for k in members) for key, v in by_user.items() if isinstance(v, tuple)
    }
    counts = len(scenario.users), len(scenario.targets)
    chosen |= {key: getattr(scenario, key).chosen(members, "user", *counts) for key in keys.BOUNDS}
    return scenario.with_valid(chosen | {"streams": None, "objective": None})


def _cell(
    scenario: Scenario, pose: tuple[Any, ...], psi: Any, slot: Any, serving: Any
) -> tuple[Scene, FloatArray]:
    check_scenario(scenario)
    if scenario.streams and len(scenario.users) > scenario.streams:
        raise AisacError(
            f"With streams = {scenario.streams}, a cell serves one group of the {len(scenario.users):,} "
            "users: give the scenario that group alone, or take the group's cell from Store.sweep."
        )
    x, y, z, attitude = pose
    slot = values.checked("slot", slot, values.whole)
    if not 0 <= slot < scenario.slots:
        raise AisacError(f"slot = {slot} is outside the flight, whose slots are 0 to {scenario.slots - 1}.")
    scene = Scene.of(scenario, values.checked("psi", psi, values.flag), slot)
    if serving is not None:
        homes = values.checked(
            "serving", serving, partial(checked_homes, count=len(scene.users), uavs=scene.uavs)
        )
        scene = replace(scene, served_by=homes) if scene.uavs > 1 else scene
    if scene.uavs > 1:
        return scene, _fleet_poses(scene, *pose)[None]
    exact = _place(x, y)[None]
    if z is not None:
        scene = replace(scene, altitude_m=values.checked("z", z, _height))
    if attitude is None:
        return scene, exact
    return scene, poses(exact, scene.altitude_m, values.checked("attitude", attitude, _angles))


def _place(x: Any, y: Any) -> FloatArray:
    """Unrounded, so that a waypoint gives the very cell that a store holds."""
    values.checked("(x, y)", (x, y), kinds.point)
    return np.array([values.plain(x), values.plain(y)], dtype=float)


def _fleet_poses(scene: Scene, x: Any, y: Any, z: Any, attitude: Any) -> FloatArray:
    """A height or an attitude may be one for all."""

    def for_each(name: str, given: Any, depth: int = 0, *, may_be_one: bool = False) -> list[Any]:
        if may_be_one and values.nesting(given) <= depth:
            return [given] * scene.uavs
        if values.nesting(given) != depth + 1 or len(given) != scene.uavs:
            raise AisacError(
                f"{name} = {values.shown(given)} must list one for each of the {scene.uavs} UAVs."
            )
        return values.items(given, "a list")

    places = np.array([_place(*pair) for pair in zip(for_each("x", x), for_each("y", y), strict=True)])
    if z is None and attitude is None:
        return places
    heights = for_each("z", scene.altitude_m if z is None else z, may_be_one=True)
    angles = for_each("attitude", (0, 0, 0) if attitude is None else attitude, 1, may_be_one=True)
    return poses(
        places,
        np.array([values.checked("z", height, _height) for height in heights]),
        np.array([values.checked("attitude", each, _angles) for each in angles]),
    )


def _height(value: Any) -> float:
    if (height := values.number(value)) <= 0:
        raise ValueError("must be greater than 0: it is the height above the ground")
    return height


def _angles(value: Any) -> tuple[float, float, float]:
    meant = "(yaw, pitch, roll) in degrees"
    if len(angles := [values.number(angle) for angle in values.items(value, meant)]) != 3:
        raise ValueError(f"must be {meant}")
    return angles[0], angles[1], angles[2]
