"""What a crowd's flight reports of each user's service."""

import warnings

import numpy as np
import xarray as xr

from aisac.base.errors import AisacWarning
from aisac.base.values import shown
from aisac.planning.fairness.objectives import demands_of
from aisac.planning.planners import Plan
from aisac.results.metrics.assured import DIRECTIONS, AssuredRate
from aisac.results.service import by_slot_and_user, service_variables
from aisac.store.flights.cells import StoredCells


def with_service(flight: xr.Dataset, cells: StoredCells, plan: Plan) -> xr.Dataset:
    """A flight that only looks, and has no demand, goes without the rates that need its beams."""
    scenario, (places, psi) = cells.scenario, plan.route
    if not (scenario.streams or scenario.demands_mbps):
        return flight
    slots, groups = np.nonzero(plan.shares)
    turns, members = np.column_stack([slots, psi[slots], places[slots], groups]), cells.members[groups]
    sizes = {"user": members.shape[1]}

    def summed(rates: np.ndarray) -> np.ndarray:
        return by_slot_and_user(scenario, slots, members, plan.shares[slots, groups][:, None] * rates)

    has_mbps = scenario.demands_mbps or (scenario.bandwidth_mhz and cells.solves)
    assured = {
        direction: summed(cells.measure(AssuredRate.of_direction(scenario, direction), turns, sizes))
        for direction in (DIRECTIONS if has_mbps else ())
    }
    means = summed(cells.read(["user_throughput"], turns, sizes)["user_throughput"])
    found = service_variables(scenario, means, assured)
    flight = flight.assign({name: each for name, each in found.items() if name not in flight})  # as a metric
    if not scenario.demands_mbps:
        return flight
    if not found["served"].any():
        _warn_of_nobody(cells, plan)
    return flight.assign_attrs(people_served=int(found["served"].all("slot").sum()))


def _warn_of_nobody(cells: StoredCells, plan: Plan) -> None:
    """With the best that any solved cell of these slots offers."""
    scenario, offers = cells.scenario, []
    for table, members in cells.offers(plan):
        if table.assured is not None:
            met = table.assured.min(axis=-1).max(axis=0)
            offers.append((met.max(), members.flat[met.argmax()]))
    if not offers or (best := max(offers))[0] >= 1:
        return
    most = best[0] * demands_of(scenario)[best[1]]
    asked = " and ".join(f"{key}_rate_mbps = {shown(rate)}" for key, rate in scenario.demands_mbps.items())
    could = " and ".join(f"{rate * 0.995:.3g}" for rate in most)  # rounded down
    message = (
        f"Nobody can have {asked}: at a confidence of {scenario.confidence:g}, the best placed user could "
        f"have {could} Mbit/s."
    )
    warnings.warn(message, AisacWarning, stacklevel=2)
