from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import aisac
from aisac.store.disk.keys import Spec
from aisac.store.solving.batches import solve_batch
from experiments.draws import draw_cell
from experiments.exhaustive import best_downlink
from tests import reference


def assert_meets_quality_targets(throughput, feasible, best_known):
    assert np.mean(feasible) >= 0.99
    shares = np.where(feasible, throughput, 0) / best_known
    assert shares.mean() >= 0.998
    assert (shares >= 0.99).mean() >= 0.95


@pytest.mark.parametrize("psi", [0, 1])
def test_quality_on_the_best_known_cases(psi):
    cases = [case for case in reference.cases("best_known") if case["psi"] == psi]
    found = []
    for case in cases:
        scenario, place = reference.scenario_of_case(case), (case["x"], case["y"])
        found.append(reference.figures(scenario, *place, aisac.solve(scenario, *place, psi), psi))
    columns = ([figures[name] for figures in found] for name in ("throughput", "feasible"))
    assert_meets_quality_targets(*columns, [case["best_known"] for case in cases])


@pytest.mark.parametrize("psi", [0, 1])
def test_quality_on_the_papers_landscape(paper, psi):
    best = np.array(reference.cases("paper_landscape")["throughput"][psi], dtype=float).ravel()
    known = np.flatnonzero(~np.isnan(best))
    cells = solve_batch(Spec.of(paper, psi, 0, "fast"), known)
    assert_meets_quality_targets(cells["throughput"], cells["feasible"], best[known])


@pytest.mark.parametrize("users", [2, 3])
def test_few_users_match_an_exhaustive_search(users):
    rng, compared = np.random.default_rng(users), 0
    for _ in range(15):
        scenario, x, y = draw_cell(rng, users)
        cell = aisac.solve(scenario.replace(ul_floor_db=-200), x, y, psi=0)
        unit = reference.ratio(scenario.uav_power_dbm - scenario.noise_dbm) ** 0.5
        best = best_downlink(unit * reference.channels(scenario, x, y), reference.ratio(scenario.dl_floor_db))
        if best > -np.inf:
            compared += 1
            assert cell.feasible
            assert float(cell.throughput_dl) == pytest.approx(best, rel=1e-3)
    assert compared >= 10


@pytest.mark.parametrize("solver", ["fast", "equal_power", "random"])
@pytest.mark.parametrize("psi", [0, 1])
@pytest.mark.parametrize(
    "changes",
    [
        {"users": [(10, 20)]},
        {"targets": []},
        {"Q": 1},
        {"Q": 3},
        {"users": [(500, 500), (100, 100)], "targets": [(500, 500)]},
        {"users": [(400, 500), (600, 500), (500, 400)]},
        {"targets": [(400, 500), (600, 500), (600, 500)]},
        {"echo_overlap": 0},
        {"dl_share": 0},
        {"dl_share": 1},
        {"echo_model": "radar", "layout": "planar"},
        {"uav_power_dbm": -60},
        {"noise_dbm": -170},
        {
            "Q": 64,
            "users": [(60 * k, 37 * k % 900) for k in range(16)],
            "targets": [(99 * j, 7) for j in range(8)],
        },
    ],
    ids=lambda changes: "-".join(changes),
)
def test_awkward_cells_get_a_finite_design_that_numpy_confirms(paper, changes, psi, solver):
    scenario = paper.replace(**changes)
    cell = aisac.solve(scenario, 500, 500, psi, solver=solver)
    expected = reference.figures(scenario, 500, 500, cell, psi)
    assert float(cell.throughput) == pytest.approx(expected["throughput"], rel=1e-6, abs=1e-9)
    assert bool(cell.feasible) == expected["feasible"] == (cell.status == 1)
    assert cell.power <= reference.watts(scenario.uav_power_dbm) * (1 + 1e-9)
    np.testing.assert_allclose(np.linalg.norm(cell.rx_user, axis=1), 1)
    assert (np.diff(cell.history) >= 0).all()
    assert cell.history[-1] == cell.throughput


places = st.tuples(st.integers(0, 10), st.integers(0, 10)).map(lambda point: (100 * point[0], 100 * point[1]))


@settings(max_examples=120)
@given(
    changes=st.fixed_dictionaries(
        {
            "users": st.lists(places, min_size=1, max_size=5),
            "targets": st.lists(places, max_size=3),
            "Q": st.integers(1, 10),
            "altitude_m": st.sampled_from([1, 50, 200, 5000]),
            "noise_dbm": st.integers(-140, -40),
            "dl_floor_db": st.integers(-30, 40),
            "ul_floor_db": st.integers(-30, 20),
            "sensing_floor_db": st.integers(-20, 80),
            "echo_overlap": st.sampled_from([0, 0.5, 1]),
            "layout": st.sampled_from(["vertical", "planar"]),
            "echo_model": st.sampled_from(["paper", "radar"]),
        }
    )
)
def test_statuses_are_consistent_in_any_scene(paper, changes):
    scenario = paper.replace(**changes)
    plain, sensing = (aisac.solve(scenario, 500, 500, psi) for psi in (0, 1))
    assert plain.status in (1, 2), "without sensing, feasibility is decided exactly"
    assert (sensing.status == 2) == (plain.status == 2)
    assert np.isfinite(sensing.throughput)
    assert sensing.feasible >= aisac.solve(scenario, 500, 500, solver="equal_power").feasible


def test_users_at_equal_range_are_proved_infeasible_unless_the_array_is_planar(paper):
    scenario = paper.replace(users=[(400, 500), (600, 500)])
    cell = aisac.solve(scenario, 500, 500)
    assert cell.status == 2
    assert (cell.sinr_sensing_db >= scenario.sensing_floor_db).all(), "the best effort still senses"
    assert aisac.solve(scenario.replace(layout="planar"), 500, 500).status == 1


def test_an_unreachable_sensing_floor_is_a_failed_search(small):
    cell = aisac.solve(small.replace(sensing_floor_db=200), 100, 100)
    assert cell.status == 3
    assert cell.throughput > 0


@pytest.mark.parametrize("solver", ["fast", "equal_power", "random"])
def test_results_are_bit_identical_whatever_the_batch_order_or_thread(paper, solver):
    spec, waypoints = Spec.of(paper, 1, 0, solver), np.arange(0, 400, 11)
    together = solve_batch(spec, waypoints)
    solve_batch(Spec.of(paper.replace(Q=5, user_seed=1), 1, 0, "fast"), waypoints)
    with ThreadPoolExecutor(3) as pool:
        alone = list(pool.map(lambda one: solve_batch(spec, one), waypoints[::-1, None]))[::-1]
    for name, values in together.items():
        assert values.tobytes() == b"".join(cell[name].tobytes() for cell in alone), name


def test_more_effort_is_never_worse_and_sometimes_better(paper):
    usual, more = (
        solve_batch(Spec.of(paper.replace(effort=e), 1, 0, "fast"), np.arange(100)) for e in (1, 3)
    )
    assert (more["feasible"] >= usual["feasible"]).all()
    gain = (more["throughput"] - usual["throughput"])[more["feasible"] == usual["feasible"]]
    assert gain.min() > -1e-6
    assert gain.max() > 0.1


@pytest.mark.parametrize("psi", [0, 1])
def test_baselines_share_the_budget_equally_and_rank_as_expected(paper, psi):
    fast, equal, random = (
        aisac.solve(paper, 725, 475, psi, solver=s) for s in ("fast", "equal_power", "random")
    )
    for cell in (equal, random):
        beams = np.concatenate([cell.tx_user, cell.tx_target[: 3 * psi]])
        np.testing.assert_allclose(np.linalg.norm(beams, axis=1) ** 2, reference.watts(37) / len(beams))
    # Without sensing and at this SNR, water-filling is all but equal power.
    assert fast.throughput / equal.throughput > (1.01 if psi else 1 - 1e-6)
    assert equal.throughput > 5 * random.throughput
    assert not np.allclose(random.tx_user, aisac.solve(paper, 775, 475, psi, solver="random").tx_user)
