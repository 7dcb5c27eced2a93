"""The quantities that a map can show, as arrays over the grid."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from aisac.arrays import FloatArray, IntArray
from aisac.errors import AisacError, check_choice
from aisac.results import scenario_of
from aisac.scenario import Scenario
from aisac.variables import THROUGHPUT_UNITS, Status, is_solved

QUANTITIES = {
    "throughput": f"throughput ({THROUGHPUT_UNITS})",
    "throughput_dl": f"downlink ({THROUGHPUT_UNITS})",
    "throughput_ul": f"uplink ({THROUGHPUT_UNITS})",
    "margin": "worst SINR margin (dB)",
    "sensing_cost": f"cost of sensing ({THROUGHPUT_UNITS})",
}
FLOORS = {"sinr_dl_db": "dl_floor_db", "sinr_ul_db": "ul_floor_db", "sinr_sensing_db": "sensing_floor_db"}
STATUS_WORDS = [status.name.lower().replace("_", " ") for status in Status]


class Field(NamedTuple):
    """Arrays of shape (rows, columns), south first. A cell that is not solved has NaN for its value."""

    quantity: str
    values: FloatArray
    status: IntArray

    @property
    def limits(self) -> tuple[float, float]:
        """Of the colour scale. It is spent on the feasible cells, if there are any."""
        shown = np.isfinite(self.values)
        feasible = shown & (self.status == Status.FEASIBLE)
        values = self.values[feasible if feasible.any() else shown]
        low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
        return low, max(high, low + 0.01)


def field(cells: xr.Dataset, quantity: str) -> Field:
    """From cells along ``waypoint``, and along ``psi`` for the cost of sensing. Reads only what it needs."""
    check_choice("quantity", quantity, QUANTITIES)
    scenario = scenario_of(cells)
    if quantity == "margin":
        read = cells[["status", *FLOORS]].compute()
        values, status = _worst_margin(read, scenario), read.status.values
    elif quantity == "sensing_cost":
        if cells.psi.size != 2:
            raise AisacError("The cost of sensing needs both psi = 0 and psi = 1.")
        read = cells[["status", "throughput"]].sel(psi=[0, 1]).transpose("psi", ...).compute()
        values, status = np.subtract(*read.throughput.values), read.status.values
        status = np.where(status.min(axis=0) == Status.MISSING, Status.MISSING, status.max(axis=0))
    else:
        read = cells[["status", quantity]].compute()
        values, status = read[quantity].values, read.status.values
    grid = scenario.grid
    on_grid = cells.waypoint.values < grid.size
    all_values, all_status = np.full(grid.size, np.nan), np.zeros(grid.size, dtype=np.int8)
    all_values[cells.waypoint.values[on_grid]] = np.where(is_solved(status), values, np.nan)[on_grid]
    all_status[cells.waypoint.values[on_grid]] = status[on_grid]
    return Field(quantity, all_values.reshape(grid.rows, -1), all_status.reshape(grid.rows, -1))


def _worst_margin(cells: xr.Dataset, scenario: Scenario) -> FloatArray:
    margins = [
        cells[name].transpose("waypoint", ...).values - getattr(scenario, floor)
        for name, floor in FLOORS.items()
    ]
    return np.asarray(np.fmin.reduce(np.hstack(margins), axis=1))
