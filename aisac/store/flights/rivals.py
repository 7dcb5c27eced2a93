"""``track:E`` where users share the flight: its own plan against those of the other policies.

The planner counts on the weakest group's look, and stands on prices that it cannot refine for long. So a
simpler policy may keep the bound by its real shares and be fairer, and only its finished flight can tell.
"""

from collections.abc import Callable

import xarray as xr

from aisac.planning.fairness.objectives import objective_of, worth
from aisac.planning.on_demand import OutOfReachError, rival_policies
from aisac.scenario import Scenario
from aisac.tracking.expected import track_in


def best_tracking(scenario: Scenario, bound_m: float, plan: Callable[[Scenario], xr.Dataset]) -> xr.Dataset:
    """``plan`` gives the scenario's flight along the route of a copy that has another policy."""
    flights, refusal, policies = [], None, rival_policies(scenario, bound_m)
    try:
        flights.append(plan(scenario))
        policies.append(tuple(flights[0]["psi"].values.tolist()))
    except OutOfReachError as error:
        refusal = error
    for policy in policies:
        rival = plan(scenario.model_copy(update={"policy": policy}))
        if track_in(scenario, rival)["position_error"].values.max() <= bound_m * (1 + 1e-9):
            flights.append(rival)
    if refusal and not flights:
        raise refusal
    best = max(flights, key=lambda flight: _rank(scenario, flight))
    best.attrs.pop("gap", None)  # no bound covers the flights that keep E
    return best


def _rank(scenario: Scenario, flight: xr.Dataset) -> tuple[int, int, float]:
    objective, rates = objective_of(scenario), flight["user_throughput"].values
    served = rates if objective == "sum" else rates[rates > 0]
    cost = scenario.energy_price * float(flight["propulsion_power"].mean())
    return -flight.attrs["outage_slots"], len(served), worth(objective, served) - cost
