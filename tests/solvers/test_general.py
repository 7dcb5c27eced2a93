"""The search over whole beams, against closed forms, semidefinite relaxation and the best designs known."""

import math
import sys
import warnings

import cvxpy as cp
import numpy as np
import pytest

import aisac
from aisac.base.errors import AisacWarning
from aisac.physics.channel import Channel
from aisac.physics.scene import Scene
from aisac.solvers import fast
from aisac.solvers.general.lagrangian import Lagrangian
from aisac.solvers.general.starts import start
from experiments.problems import fleet_cell, links_at, posed, relaxed, spread
from tests import reference

DOWNLINK = {
    "links": "downlink",
    "sensing_floor_db": None,
    "layout": "planar",
    "altitude_m": 120,
    "noise_dbm": -70,
}


def efficiency(links, cell):
    return cell["throughput"] / (cell["power"] + 1)


def leakage(links, cell):
    return (abs(links.target_steering.conj() @ cell["tx_user"].T) ** 2).sum(axis=1)


def shares_of_best_known(kind):
    for case in (case for case in reference.cases("problems") if case["kind"] == kind):
        scenario, name = posed(case)
        cell = aisac.solve(scenario, case["x"], case["y"])
        assert cell.feasible
        yield cell[name].item() / case["best_known"]


@pytest.mark.parametrize("kind", ["spread", "power"])
def test_convex_problems_reach_their_optimum(kind):
    assert list(shares_of_best_known(kind)) == pytest.approx([1] * 8, abs=0.002)


def test_throughput_under_illumination_reaches_the_best_known():
    assert np.minimum(list(shares_of_best_known("lit")), 1).mean() > 0.99


def test_a_fleets_cells_reach_the_best_known():
    cases = reference.cases("fleet_cells")
    assert min(fleet_cell(case).throughput.item() / case["best_known"] for case in cases) > 0.998


def test_one_user_and_one_lit_target_have_mengs_closed_form(paper):
    link = {"Q": 16, "uav_power_dbm": 20, "altitude_m": 40, "noise_dbm": -80}
    scenario = paper.replace(
        **DOWNLINK | link, users=[[100, 100]], targets=[[220, 130]], at_least={"illumination": 6e-5}
    )
    assert aisac.solve(scenario, 150, 100).throughput.item() == pytest.approx(11.610, abs=5e-4)


def test_an_extended_target_is_lit_evenly(paper):
    @aisac.metric(minimise=True)
    def trace_of_inverse(links, cell):
        beams = np.vstack([cell["tx_user"], cell["tx_extra"]])
        return float(np.trace(np.linalg.inv(beams.T @ beams.conj())).real)

    scenario = paper.replace(users=[[300, 300]], targets=[], extra_beams=11, design_for=trace_of_inverse)
    assert aisac.solve(scenario, 400, 400).trace_of_inverse.item() == pytest.approx(144 / 10**0.7, rel=5e-5)


CONVEX = {
    "worst": (
        {"design_for": "pattern_gain"},
        "pattern_gain",
        lambda r, power, gains: (cp.Maximize(cp.min(gains)), []),
    ),
    "per antenna": (
        {"design_for": "pattern_gain", "power_limit": "per_antenna"},
        "pattern_gain",
        lambda r, power, gains: (cp.Maximize(cp.min(gains)), [cp.real(cp.diag(r)) <= 10**0.7 / 6]),
    ),
    "both bounds": (
        {
            "design_for": "power",
            "at_least": {"pattern_gain": [2, 0, 1]},
            "at_most": {"pattern_gain": [9, 0.05, 9]},
        },
        "power",
        lambda r, power, gains: (cp.Minimize(power), [gains >= [2, 0, 1], gains <= [9, 0.05, 9]]),
    ),
}


@pytest.mark.parametrize("layout", ["planar", "circular"])
@pytest.mark.parametrize("kind", CONVEX)
def test_other_convex_problems_agree_with_their_relaxation(paper, kind, layout):
    changes, name, stated = CONVEX[kind]
    places = {"users": [[200, 150], [420, 380]], "targets": [[150, 400], [330, 300], [450, 120]]}
    scenario = paper.replace(
        **DOWNLINK | {"layout": layout}, **places, Q=6, dl_floor_db=[3, 8], extra_beams=2
    )
    optimum = relaxed(links_at(scenario, 300, 250), stated)
    cell = aisac.solve(scenario.replace(**changes), 300, 250)
    assert cell.feasible and cell[name].min().item() == pytest.approx(optimum, rel=0.002)


@pytest.mark.parametrize(
    "changes",
    [
        {"design_for": "user_throughput", "at_least": {"throughput_ul": 500, "illumination": 1}},
        {"design_for": "position_crb", "power_limit": "per_antenna", "at_most": {"eirp": 0}, "uavs": 2},
        {
            "design_for": efficiency,
            "at_most": {leakage: 1e-6},
            "extra_beams": 1,
            "uavs": 3,
            "spectrum": "split",
        },
        {
            "design_for": "sinr_sensing_db",
            "dl_floor_db": 28,
            "ul_floor_db": 28,
            "uavs": 2,
            "echo_model": "paper",
        },
    ],
)
def test_the_slopes_are_those_of_the_merit(changes):
    scene, rng = Scene.of(aisac.load_scenario("field", Q=6, **changes), 1), np.random.default_rng(0)
    points = rng.uniform(200, 800, (1, scene.uavs, 2) if scene.uavs > 1 else (1, 2))
    lagrangian, one = Lagrangian(Channel(scene, points)), np.zeros(1, dtype=int)
    runs = lagrangian.runs(one, *start(lagrangian, one, 2))
    x, step = (
        runs.x + 0.05 * rng.standard_normal(runs.x.shape),
        1e-6 * rng.standard_normal((*runs.x.shape, 2)) @ [1, 1j],
    )
    here, ahead, behind = (lagrangian.slopes(runs, 0.0, one, x + way * step) for way in (0, 1, -1))
    assert (ahead.merit - behind.merit) / 2 == pytest.approx(
        np.vdot(here.gradient, step).real, rel=1e-4, abs=0
    )


@pytest.mark.parametrize("preset", ["paper", "field"])
def test_a_bound_that_does_not_bind_costs_nothing(preset):
    scenario = aisac.load_scenario(preset)
    for x, y in ((375, 500), (200, 300)):
        plain, bounded = (
            aisac.solve(each, x, y) for each in (scenario, scenario.replace(at_most={"power": 99}))
        )
        assert bounded.feasible and bounded.throughput > 0.995 * plain.throughput


@pytest.mark.parametrize(
    "changes", [{"design_for": "power"}, {"design_for": "position_crb", "layout": "circular"}]
)
def test_under_errors_the_floors_hold_just_often_enough(changes):
    scenario = aisac.load_scenario("field", **changes)
    cell = aisac.solve(scenario, 400, 450)
    outage = 1 - reference.figures(scenario, 400, 450, cell, 1, draws=4000)["feasible"].mean()
    assert cell.feasible and 0.005 < outage < 0.06


@pytest.mark.parametrize("preset", ["paper", "field"])
def test_bounds_on_figures_that_the_model_only_estimates_are_just_kept(preset):
    scenario = aisac.load_scenario(preset, layout="planar", ul_floor_db=None)
    frugal = aisac.solve(
        scenario.replace(design_for="power", at_least={"throughput_dl": 40}), 400, 450, psi=0
    )
    assert frugal.feasible and frugal.throughput_dl.item() == pytest.approx(40, rel=0.02)
    quiet = aisac.solve(scenario.replace(at_most={"eirp": 30}), 400, 450, psi=0)
    assert quiet.feasible and 29.9 < quiet.eirp <= 30


def test_an_objective_without_a_bottom_is_held_by_its_bound(paper):
    """Power that is spread evenly over the antennas' own beams radiates alike in every direction."""
    empty = paper.replace(users=[], targets=[], Q=4, extra_beams=4)
    cell = aisac.solve(empty.replace(design_for="eirp", at_least={"power": 1}), 375, 500, psi=0)
    assert cell.feasible and cell.eirp.item() == pytest.approx(30, abs=0.02)


def test_a_deep_null_leaves_the_users_their_rates(paper):
    scenario = paper.replace(layout="planar", Q=16, links="downlink")
    plain, secret = (
        aisac.solve(each, 400, 450) for each in (scenario, scenario.replace(at_most={leakage: 1e-9}))
    )
    assert secret.feasible and secret.leakage.max() <= 1e-9 and secret.throughput > 0.9 * plain.throughput


def test_what_cannot_be_met_gives_way_by_the_scenarios_rule(paper):
    scenario = paper.replace(**DOWNLINK, dl_floor_db=[12, 12, 90, 12, 12, 12])
    most = aisac.solve(scenario.replace(if_infeasible="most_floors"), 400, 450)
    best = aisac.solve(scenario, 400, 450)
    assert (most.feasible, most.floors_missed, best.feasible) == (False, 1, False)
    assert best.throughput > most.throughput and best.floors_missed > 1


def test_a_metric_of_the_targets_has_no_effect_without_them(paper):
    def dimmest(links, cell):
        return leakage(links, cell).min()

    posed = paper.replace(design_for=spread, at_least={dimmest: 1, "illumination": 1e-5})
    cell = aisac.solve(posed, 375, 500, psi=0)
    assert cell.feasible and cell.throughput == aisac.solve(paper, 375, 500, psi=0).throughput


def by_loops(links, cell):
    gains = np.zeros(len(links.target_steering))
    for at, b in enumerate(links.target_steering):
        for w in cell["tx_target"]:
            gains[at] += abs(np.vdot(b, w)) ** 2
    return float(min(gains))


def by_lists(links, cell):
    covariance = np.einsum("bp,bq->pq", cell["tx_target"], np.conj(cell["tx_target"]))
    return np.array([np.real(b.conj() @ covariance @ b) for b in links.target_steering], dtype=float).min()


def by_math(links, cell):
    return math.sqrt(by_loops(links, cell)) ** 2


@pytest.mark.parametrize("function", [by_loops, by_lists, by_math])
def test_a_metric_needs_no_gradient(paper, function):
    """One target gets Q · P. Only a function that JAX cannot follow is warned of."""
    scenario = paper.replace(**DOWNLINK, users=[], targets=[[100, 200]], Q=4, design_for=function)
    with warnings.catch_warnings(record=True, action="always") as caught:
        cell = aisac.solve(scenario, 300, 300)
    assert cell[function.__name__].item() == pytest.approx(4 * 10**0.7, rel=1e-3)
    assert [
        "finite differences" in str(each.message) for each in caught if each.category is AisacWarning
    ] == [True] * (function is by_math)


def test_only_a_users_metric_needs_jax_and_does_without(paper, monkeypatch):
    monkeypatch.setitem(sys.modules, "jax", None)
    scenario = paper.replace(layout="planar", Q=4, users=[[300, 300]], targets=[[100, 200]], noise_dbm=-80)
    with warnings.catch_warnings(action="error"):
        assert aisac.solve(
            scenario.replace(design_for="position_crb", at_most={"eirp": 35}), 300, 300
        ).feasible
    with pytest.warns(AisacWarning, match=r"finite differences.*\[gradients\]"):
        cell = aisac.solve(scenario.replace(design_for=efficiency), 300, 300, psi=0)
    power = np.geomspace(1e-4, 5, 10_000)
    gain = 4 * 1e-4 / 200**2 / 1e-11
    best = ((np.log2(1 + gain * power) + np.log2(1 + gain * 10**-0.5)) / (power + 1)).max()
    assert cell.efficiency.item() == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize(
    "changes", [{"design_for": efficiency}, {"power_limit": "per_antenna", "user_error_m": 2}]
)
def test_a_cell_is_the_same_in_any_batch(paper, changes):
    scene = Scene.of(paper.replace(layout="planar", **changes), 1)
    points = np.random.default_rng(0).uniform(100, 900, (3, 2))
    together, alone = (fast.solve(scene, each).beams.transmit[-1] for each in (points, points[-1:]))
    np.testing.assert_array_equal(together, alone)


def test_a_fleet_senses_from_the_uav_that_suits(paper):
    """The nearer UAV needs its power and its antennas for its users, and the other is idle."""
    places = {"users": [[200, 200], [400, 200], [200, 400], [400, 400]], "targets": [[450, 300]]}
    scenario = paper.replace(**DOWNLINK | {"sensing_floor_db": 63}, **places, uavs=2, spectrum="split", Q=4)
    sensing, silent = (aisac.solve(scenario, [300, 650], [300, 300], psi=psi) for psi in (1, 0))
    assert sensing.feasible and sensing.sensing_by.item() == 1
    assert sensing.throughput.item() == pytest.approx(silent.throughput.item(), rel=1e-3)
