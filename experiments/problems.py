"""The beam problems of tests/cases, and as a reference for the convex ones, their relaxation in CVXPY."""

import warnings
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

import aisac


@aisac.metric(minimise=True, per="cell")
def spread(links, cell):
    """The sum over the targets of 1 / bᴴRb."""
    beams = np.vstack([cell["tx_user"], cell["tx_target"], cell["tx_extra"]])
    return np.sum(1 / (abs(links.target_steering.conj() @ beams.T) ** 2).sum(axis=1))


def posed(case: dict[str, Any]) -> tuple[aisac.Scenario, str]:
    """A case of problems.json, and the variable that its ``best_known`` is of."""
    scenario = aisac.load_scenario("paper", users=case["users"], targets=case["targets"], **case["settings"])
    if case["kind"] == "spread":
        return scenario.replace(design_for=spread), "spread"
    if case["kind"] == "power":
        return scenario.replace(design_for="power", at_least={"pattern_gain": case["pattern_gain"]}), "power"
    return scenario.replace(at_least={"illumination": case["illumination"]}), "throughput"


def fleet_cell(case: dict[str, Any], **changes: Any) -> Any:
    """A case of fleet_cells.json, solved."""
    link = {"layout": "planar", "Q": 16, "altitude_m": 120, "beta0_db": -40.05, "noise_dbm": -94}
    link |= {"sinr_ceiling_db": 29, "dl_floor_db": None, "ul_floor_db": None}
    scenario = aisac.load_scenario("paper", users=case["users"], uavs=len(case["uavs"]), **link | changes)
    return aisac.solve(scenario, *zip(*case["uavs"], strict=True), psi=0, serving=case["serving"])


def links_at(scenario: aisac.Scenario, x: float, y: float) -> aisac.Links:
    seen = []
    plain = scenario.replace(design_for="throughput", at_least={}, at_most={})
    aisac.solve(plain, x, y, solver=aisac.solver(lambda links: seen.append(links), name="look"))
    return seen[0]


def relaxed(links: aisac.Links, stated: Callable[[Any, Any, Any], Any], solver: str = "CLARABEL") -> float:
    """The downlink's optimum. ``stated(R, power, gains)`` gives the objective and further constraints.

    Each user has a covariance, and all other beams share one.
    """
    antennas = links.channels.shape[1]
    parts = [cp.Variable((antennas, antennas), hermitian=True) for _ in range(len(links.channels) + 1)]
    total = sum(parts)
    power = cp.real(cp.trace(total))
    constraints = [power <= links.budget_w, *(part >> 0 for part in parts)]
    floors = np.broadcast_to(links.dl_floor, len(links.channels))
    for h, own, floor in zip(links.channels / np.sqrt(links.noise_w), parts, floors, strict=False):
        scale = np.vdot(h, h).real
        signal, heard = (cp.real(h.conj() @ each @ h) / scale for each in (own, total))
        constraints.append(signal >= floor * (heard - signal + 1 / scale))
    gains = cp.hstack([cp.real(b.conj() @ total @ b) for b in links.target_steering])
    objective, more = stated(total, power, gains)
    with warnings.catch_warnings(action="ignore"):  # of accuracy, to many more digits than are compared
        return float(cp.Problem(objective, constraints + more).solve(solver))


def least_spread(covariance: Any, power: Any, gains: Any) -> Any:
    return cp.Minimize(cp.sum(cp.inv_pos(gains))), []


def least_power(pattern_gain: Any) -> Callable[[Any, Any, Any], Any]:
    return lambda covariance, power, gains: (cp.Minimize(power), [gains >= pattern_gain])
