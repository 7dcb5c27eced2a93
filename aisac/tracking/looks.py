"""A flight as the cells that it uses: one a slot, or one for each group that has a turn in the slot."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from aisac.arrays import FloatArray, IntArray
from aisac.errors import AisacError
from aisac.results import scenario_of
from aisac.scenario import Scenario


class Turns(NamedTuple):
    """Along the first axis of the flight's cell variables."""

    slot: IntArray
    share: FloatArray


def scenario_of_flight(flight: object, purpose: str) -> Scenario:
    """Refuses anything but a whole flight, since a slot's error depends on all the slots before it."""
    needed = ("x", "y", "psi", "speed", "sinr_sensing_db")
    if not isinstance(flight, xr.Dataset) or not all(name in flight.data_vars for name in needed):
        raise AisacError(f"{purpose} needs a flight, and this is none: get one from Store.plan.")
    scenario = scenario_of(flight)
    is_whole = np.array_equal(flight["slot"], np.arange(scenario.slots))
    if not is_whole or flight.sizes.get("target") != len(scenario.targets):
        raise AisacError(f"{purpose} needs a flight with all its slots and targets: select from the result.")
    return scenario


def turns_of(flight: xr.Dataset) -> Turns:
    if "turn" not in flight.dims:
        return Turns(flight["slot"].values, np.ones(flight.sizes["slot"]))
    slot = flight["turn_slot"].values
    return Turns(slot, flight["share"].transpose("slot", "group").values[slot, flight["turn_group"].values])
