"""The quantities that a map can show, read from a sweep's Dataset into arrays over the grid."""

import json
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from aisac.base.arrays import FloatArray, IntArray
from aisac.base.errors import AisacError, check_choice
from aisac.planning.fairness.objectives import met_by
from aisac.planning.fairness.served import count_with
from aisac.results.metrics.assured import DIRECTIONS
from aisac.results.variables import THROUGHPUT_UNITS, Status, is_solved
from aisac.scenario import Scenario
from aisac.views.plots.captions import axis_label, has_lost_seed, scenario_behind

_USUAL = {
    "throughput": f"throughput ({THROUGHPUT_UNITS})",
    "throughput_dl": f"downlink ({THROUGHPUT_UNITS})",
    "throughput_ul": f"uplink ({THROUGHPUT_UNITS})",
    "margin": "worst SINR margin (dB)",
    "sensing_cost": f"cost of sensing ({THROUGHPUT_UNITS})",
    "outage_probability": "outage probability",
    "floors_missed": "floors missed",
    "users_in_sight": "users in sight",
}
PEOPLE_SERVED = "people_served"  # of all groups at a waypoint together
OF_OUTAGES = ("outage_probability", "floors_missed")  # these are about the infeasible cells
_FLOORS = {"sinr_dl_db": "dl_floor_db", "sinr_ul_db": "ul_floor_db", "sinr_sensing_db": "least_sensing_db"}


class Field(NamedTuple):
    """Arrays of shape (rows, columns), south first. A cell that is not solved has NaN for its value."""

    quantity: str
    values: FloatArray
    status: IntArray
    words: str
    layouts: int = 1  # that it is the mean of
    is_difference: bool = False
    of_best_group: bool = False
    is_hard: bool = False  # where floors are given up one by one, few cells keep them all

    @property
    def shows_best_effort(self) -> bool:
        """Whether infeasible cells keep their colours, without which the map would say little."""
        return self.is_hard or self.quantity in OF_OUTAGES or not (self.status == Status.FEASIBLE).any()

    @property
    def label(self) -> str:
        mean = "mean " * (self.layouts > 1 and self.quantity != "outage_probability")
        words = "best group's " * self.of_best_group + self.words
        return f"{mean}{'difference in ' * self.is_difference}{words}"

    def less(self, other: "Field") -> "Field":
        values, status = _difference(self[1:3], other[1:3])
        return self._replace(values=values, status=status, is_difference=True)


def quantities_of(cells: xr.Dataset) -> dict[str, str]:
    """Labels by name: the usual ones, and other variables with one number a cell, such as metrics."""
    dims = set(cells.variables["status"].dims)
    others = {}
    for name, variable in cells.data_vars.variables.items():
        label, inner = (
            axis_label(str(name), variable.attrs),
            [dim for dim in variable.dims if dim not in dims],
        )
        if set(variable.dims) == dims and name not in (*_USUAL, "status", "feasible", "failed_steps"):
            others[str(name)] = label
        elif name in _minimised(cells) and inner:
            others[str(name)] = f"worst {'target' if 'target' in inner else 'user'}'s {label}"
    has_rates = any(f"assured_{direction}" in cells for direction in DIRECTIONS)
    return _USUAL | ({PEOPLE_SERVED: "people served"} if has_rates else {}) | others


def check_quantity(cells: xr.Dataset, quantity: str) -> str:
    """Returns its label."""
    if quantity == PEOPLE_SERVED and quantity not in quantities_of(cells):
        raise AisacError(f"A map of {quantity} needs a sweep with users.dl_rate_mbps or users.ul_rate_mbps.")
    known = _USUAL if quantity in _USUAL else quantities_of(cells)
    if quantity not in known and quantity in cells.data_vars:
        inner = ", ".join(str(dim) for dim in cells[quantity].dims if dim not in cells.status.dims)
        if inner:
            raise AisacError(f"{quantity} has several numbers a cell: select one along {inner} first.")
    return known[check_choice("quantity", quantity, known)]


def field_of(cells: xr.Dataset, quantity: str, scenario: Scenario | None = None) -> Field:
    """From cells along ``waypoint``, and perhaps ``psi``, ``group`` and ``user_seed``. Computes no more.

    Over user layouts it is the mean where all are solved, and a cell is infeasible if it is so for most.
    """
    words = check_quantity(cells, quantity)
    scenario = scenario or scenario_behind(cells)
    if quantity != "sensing_cost":
        values, status = _read(cells, quantity, scenario)
    elif cells.sizes.get("psi") == 2:
        values, status = _difference(*(_read(cells.sel(psi=psi), "throughput", scenario) for psi in (0, 1)))
    else:
        raise AisacError("The cost of sensing needs both psi = 0 and psi = 1.")
    layouts = len(json.loads(cells.attrs["axes"])["user_seed"]) if _is_averaged(cells) else len(values)
    if len(values) > 1:
        unsolved = np.where((status == Status.MISSING).any(axis=0), Status.MISSING, Status.SOLVER_FAILED)
        usual = _mostly((status == Status.FEASIBLE).mean(axis=0))
        values, status = values.mean(axis=0), np.where(is_solved(status).all(axis=0), usual, unsolved)
    shape = (scenario.rows, scenario.columns)
    status = status.reshape(shape).astype(np.int8)
    return Field(
        quantity,
        values.reshape(shape),
        status,
        words,
        layouts,
        of_best_group="group" in cells.dims and quantity != PEOPLE_SERVED,
        is_hard=scenario.keeps_most_floors,
    )


def limits(fields: Sequence[Field]) -> tuple[float, float]:
    """Of a colour scale that they share. It is spent on the feasible cells, if there are any."""
    values, status = (np.concatenate([np.ravel(shown[at]) for shown in fields]) for at in (1, 2))
    shown = np.isfinite(values)
    feasible = shown & (status == Status.FEASIBLE)
    is_outage = fields[0].quantity == "outage_probability"
    values = values[
        shown if all(field.shows_best_effort for field in fields) or not feasible.any() else feasible
    ]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
    if fields[0].is_difference:
        return -(reach := max(-low, high) or 0.01), reach
    if is_outage:
        return 0.0, 1.0
    # A lone cell, or cells that are all alike, must not spread rounding errors over the whole scale.
    room = (0.05 * abs(high) or 0.5) if high - low <= 1e-4 * abs(high) else 0
    return low - room, high + room


def best_groups(status: IntArray, throughput: FloatArray) -> IntArray:
    """Along the last axis, the feasible group with most throughput, or else the best effort."""
    return np.lexsort((np.nan_to_num(throughput, nan=-1), status == Status.FEASIBLE))[..., -1]


def _read(cells: xr.Dataset, quantity: str, scenario: Scenario) -> tuple[FloatArray, IntArray]:
    """Values and statuses, each (user layouts, waypoints of the whole grid). What is left out is missing."""
    unused = {"downlink": "sinr_ul_db", "uplink": "sinr_dl_db"}.get(scenario.links)
    floors = {name: getattr(scenario, floor) for name, floor in _FLOORS.items() if name != unused}
    rates = [f"assured_{direction}" for direction in scenario.demands_mbps]
    sources = {"margin": floors, "users_in_sight": ["user_in_sight"], PEOPLE_SERVED: rates}
    names = ["status", *sources.get(quantity, [quantity])]
    names += ["throughput"] * ("group" in cells.dims) + ["feasible"] * _is_averaged(cells)
    if lacking := [name for name in names if name not in cells]:
        raise AisacError(f"A map of {quantity} needs {', '.join(lacking)}, which this Dataset has lost.")
    names = list(dict.fromkeys(names))
    # Dask computes them together. Without it, making a Dataset of them takes longer than reading them.
    loaded = (cells[names].compute() if cells.variables["status"].chunks else cells).variables
    sizes = {dim: cells.sizes.get(dim, 1) for dim in ("user_seed", "waypoint", "group")}

    @cache
    def array(name: str) -> Any:
        variable = loaded[name].compute()
        inner = {dim: size for dim, size in variable.sizes.items() if dim not in sizes}
        return variable.set_dims(sizes | inner).values

    status = _mostly(array("feasible")) * (array("status") >= 1) if _is_averaged(cells) else array("status")
    status = np.nan_to_num(status).astype(np.int8)
    if quantity == "margin":
        members = array("members") if "members" in loaded else None
        margins = [
            array(name) - _floors_along(array(name), floor, None if name == "sinr_sensing_db" else members)
            for name, floor in floors.items()
        ]
        values = np.fmin.reduce(np.concatenate(margins, axis=-1), axis=-1, initial=np.nan)
    elif quantity == PEOPLE_SERVED:
        members = array("members") if "members" in loaded else None
        values, status = _people_served(scenario, np.stack([*map(array, rates)], axis=-1), status, members)
    elif quantity == "users_in_sight":
        values = np.nansum(array("user_in_sight"), axis=-1, dtype=float)
    elif (values := array(quantity)).ndim > len(sizes):
        values = (np.fmax if _minimised(cells)[quantity] else np.fmin).reduce(values, axis=-1, initial=np.nan)
    best = best_groups(status, array("throughput"))[..., None] if status.shape[-1] > 1 else None
    values, status = (
        (a if best is None else np.take_along_axis(a, best, -1))[..., 0] for a in (values, status)
    )
    has_user_floor = scenario.users and any(floors[name] is not None for name in list(floors)[:-1])
    if quantity in _USUAL and (
        quantity != "margin" or has_user_floor
    ):  # NaN was put there by `where`, whereas a metric may have no value
        status = np.where(is_solved(status) & np.isnan(values), Status.MISSING, status)
    waypoints = loaded["waypoint"].values
    on_grid = waypoints < scenario.grid.size
    whole = np.full((len(values), scenario.grid.size), np.nan)
    whole_status = np.zeros(whole.shape, np.int8)
    whole[:, waypoints[on_grid]] = np.where(is_solved(status), values, np.nan)[:, on_grid]
    whole_status[:, waypoints[on_grid]] = status[:, on_grid]
    return whole, whole_status


def _people_served(
    scenario: Scenario, rates: FloatArray, status: IntArray, members: IntArray | None
) -> tuple[FloatArray, IntArray]:
    """Where all groups are solved. ``rates`` end in (groups, streams, directions)."""
    if members is None:
        members = np.broadcast_to(np.arange(len(scenario.users)), (*status.shape, len(scenario.users)))
    members = np.nan_to_num(members, nan=-1).astype(int)
    is_whole = (is_solved(status) | (members < 0).all(axis=-1)).all(axis=-1)
    counts, rates = np.full(is_whole.shape, np.nan), rates[..., : members.shape[-1], :]
    for at in zip(*np.nonzero(is_whole), strict=True):
        counts[at] = count_with(met_by(scenario, rates[at], members[at]), members[at])
    return counts[..., None], np.where(is_whole, Status.FEASIBLE, Status.MISSING)[..., None]


def _floors_along(sinrs: FloatArray, floor: Any, members: IntArray | None) -> Any:
    """A floor for each link of the last axis, or NaN. In a crowd's groups those are the ``members``."""
    if not isinstance(floor, tuple):
        return np.nan if floor is None else floor
    padded = np.append(floor, np.full(sinrs.shape[-1] + 1, np.nan))
    return padded[: sinrs.shape[-1]] if members is None else padded[members.astype(int)]


def _difference(first: Sequence[Any], second: Sequence[Any]) -> tuple[FloatArray, IntArray]:
    """Of (values, status). A cell is feasible if it is so in both."""
    is_missing = np.minimum(first[1], second[1]) == Status.MISSING
    return first[0] - second[0], np.maximum(first[1], second[1]) * ~is_missing


def _minimised(cells: xr.Dataset) -> dict[str, bool]:
    """For each of a sweep's metrics, whether less is better."""
    return {metric["name"]: metric["minimise"] for metric in json.loads(cells.attrs.get("metrics", "[]"))}


def _is_averaged(cells: xr.Dataset) -> bool:
    """Whether the user has taken the mean over ``user_seed``, after which ``status`` is no status."""
    return cells.variables["status"].dtype.kind == "f" and has_lost_seed(cells)


def _mostly(feasible_share: FloatArray) -> IntArray:
    return np.where(feasible_share >= 0.5, Status.FEASIBLE, Status.NONE_FOUND)
