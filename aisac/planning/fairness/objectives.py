"""What a flight maximises, as a function of its users' throughput, and the prices that bound it."""

import numpy as np

from aisac.base.arrays import FloatArray, IntArray
from aisac.results.statistics import in_mbps
from aisac.scenario import Scenario


def objective_of(scenario: Scenario) -> str:
    usual = "served" if scenario.demands_mbps else "proportional" if scenario.streams else "sum"
    return scenario.objective or usual


def adds_up(scenario: Scenario) -> bool:
    """Whether the objective is a sum over the slots, which the exact planner maximises without prices."""
    return objective_of(scenario) in ("sum", "served")


def demands_of(scenario: Scenario) -> FloatArray:
    """In Mbit/s: (users, directions that have one)."""
    return np.column_stack(
        [np.broadcast_to(each, len(scenario.users)) for each in scenario.demands_mbps.values()]
    )


def met_by(scenario: Scenario, rates: FloatArray, members: IntArray) -> FloatArray:
    """Rates in bit/s/Hz, which end in (groups, streams, directions), as multiples of the members' demands."""
    return np.asarray(np.nan_to_num(rates) * (in_mbps(scenario, 1.0) or 0.0) / demands_of(scenario)[members])


def worth(objective: str, rates: FloatArray) -> float:
    """The total, or the number of users times their geometric mean or least rate.

    All three are then the total when rates are equal, so the price of energy means the same under each.
    """
    if objective == "sum" or not rates.size:
        return float(rates.sum())
    return len(rates) * (float(rates.min()) if objective == "max_min" else geometric_mean(rates))


def as_bound(objective: str, prices: FloatArray) -> FloatArray:
    """Positive prices, scaled so that ``prices @ rates`` is at least the `worth` of any rates."""
    if objective == "sum":
        return np.ones_like(prices)
    return prices / (prices.mean() if objective == "max_min" else geometric_mean(prices))


def geometric_mean(rates: FloatArray) -> float:
    return float(np.exp(np.log(rates).mean())) if rates.min() > 0 else 0.0


def jain_index(rates: FloatArray) -> float:
    """1 if all rates are equal, and 1/N if one user has everything."""
    return float(rates.sum() ** 2 / (len(rates) * (rates**2).sum())) if rates.any() else 0.0
