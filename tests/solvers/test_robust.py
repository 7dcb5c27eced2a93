"""The fast solver under errors, always judged by draws that neither it nor the evaluator has seen."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import aisac
from aisac.physics.evaluator import assess
from aisac.physics.scene import TYPICAL, Scene
from aisac.solvers import fast
from aisac.solvers.robust.batch import Batch
from aisac.solvers.robust.bfgs import Runs
from tests import reference

WEAK_ECHOES_DB = 23  # a processing gain at which sensing takes most of the budget of `field`


def replayed(scenario, x, y, psi=1, solver="fast", designed_for=None, draws=2000):
    """The cell, and its mean throughput and outage by plain NumPy."""
    cell = aisac.solve(designed_for or scenario, x, y, psi, solver=solver)
    found = reference.figures(scenario, x, y, cell, psi, draws=draws)
    return cell, found["throughput"].mean(), 1 - found["feasible"].mean()


def test_quality_on_the_best_known_cases(paper):
    rows = []
    for case in reference.cases("uncertain"):
        scenario = paper.replace(users=case["users"], targets=case["targets"], **case["settings"])
        cell, throughput, outage = replayed(scenario, case["x"], case["y"], case["psi"])
        rows.append((throughput / case["best_known"], outage, cell.throughput / throughput, cell.feasible))
    share, outage, claim, feasible = np.array(rows, dtype=float).T
    assert min((outage <= 0.05).mean(), feasible.mean()) >= 0.97
    assert share.mean() >= 1
    assert share.min() >= 0.98
    assert abs(claim - 1).mean() <= 0.005


@aisac.channel
def rician(sight, k_db: float = 5.0):
    scatter = sight.rng.normal(0, np.sqrt(0.5 / reference.ratio(k_db)), (*sight.channels.shape, 2)) @ [1, 1j]
    return {"channels": sight.channels + abs(sight.channels) * scatter}


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"layout": "planar", "echo_model": "radar", "Q": 35},
        {"channel": "urban", "layout": "planar", "altitude_m": 400},
        {"channel": rician},
        {"channel": rician, "Q": 40, "links": "downlink"},
    ],
    ids=["vertical", "large", "urban", "complex", "complex-large-downlink"],
)
@pytest.mark.parametrize("leans", [False, True])
def test_the_gradient_is_that_of_the_merit(paper, changes, leans):
    scene = Scene.of(paper.replace(**TYPICAL, **changes, sensing_noise_dbm=-107), 1)
    batch = Batch(scene, np.array([[725.0, 475.0]]), equal_power=False)
    x = np.random.default_rng(0).normal(-1, 1, batch.variables)
    x[batch.multiplier][6:] += 12

    def merit(xs):
        count, links = len(xs), np.tile(batch.floors + 5, (len(xs), 1))
        runs = Runs(np.zeros(count, int), xs, links, np.zeros(count), links.copy())
        return batch._run(batch.problem._replace(leans=leans), runs, 1.0, np.empty((count, 0, 0))).merit

    nudges = 1e-5 * np.eye(len(x))
    differences = (merit(x + nudges) - merit(x - nudges)) / 2e-5
    batch._memory.gradient[:] = 0
    merit(x[None])
    np.testing.assert_allclose(batch._memory.gradient[:, 0], differences, atol=1e-4)


@pytest.mark.parametrize(
    ("changes", "psi", "equal_power"),
    [
        ({"layout": "planar"}, 1, False),
        ({"layout": "planar", "Q": 36}, 1, True),
        ({"channel_error_db": None}, 0, False),
        ({"echo_overlap": 0, "echo_model": "radar"}, 1, False),
        ({"channel": "urban", "layout": "planar", "echo_model": "radar"}, 1, False),
        ({"channel": rician, "noise_dbm": -70}, 0, False),
    ],
)
def test_designs_are_bit_identical_whatever_the_batch_order_or_thread(paper, changes, psi, equal_power):
    scene = Scene.of(paper.replace(**TYPICAL | changes, users=paper.users[:4]), psi)
    points = paper.grid.points()[::37]

    def solve(points):
        return np.stack(fast.solve_papers(scene, points, effort=2, equal_power=equal_power).beams, axis=1)

    with ThreadPoolExecutor(3) as pool:
        alone = list(pool.map(solve, points[::-1, None]))[::-1]
    assert solve(points).tobytes() == np.concatenate(alone).tobytes()


@pytest.mark.parametrize("solver", ["fast", "equal_power"])
@pytest.mark.parametrize(
    "changes",
    [
        {"users": [(10, 20)]},
        {"targets": []},
        {"Q": 1},
        {"Q": 3},
        {"Q": 15, "layout": "planar", "user_power_dbm": [0, 5, 10, 15, 20, 25], "rcs": [0.01, 1, 100]},
        {"Q": 13, "layout": "planar"},
        {"Q": 600, "users": [(500, 500), (100, 100)], "targets": [(500, 500)]},
        {"echo_overlap": 0},
        {"dl_share": 0},
        {"dl_share": 1},
        {"uav_power_dbm": -60},
        {"uav_power_dbm": -250, "noise_dbm": 250},
        {"noise_dbm": -250, "channel_error_db": None},
        {"user_error_m": 0, "attitude_error_deg": 0, "channel_error_db": None},
        {"user_error_m": 1e5, "attitude_error_deg": 90, "altitude_m": 1},
        {"channel_error_db": 100},
        {"outage_target": 0.999},
        {"sensing_floor_db": 250},
    ],
    ids=lambda changes: "-".join(changes),
)
def test_awkward_cells_get_a_finite_design_that_numpy_confirms(paper, changes, solver):
    scenario = paper.replace(**TYPICAL | changes)
    cell, throughput, outage = replayed(scenario, 500, 500, solver=solver, draws=1000)
    assert float(cell.throughput) == pytest.approx(throughput, rel=0.04, abs=1e-6)
    assert float(cell.outage_probability) == pytest.approx(outage, abs=0.07)
    assert 0 < cell.power <= reference.watts(scenario.uav_power_dbm) * (1 + 1e-9)
    np.testing.assert_allclose(np.linalg.norm(cell.rx_user, axis=1), 1)
    if solver == "equal_power":
        powers = np.linalg.norm(np.concatenate([cell.tx_user, cell.tx_target]), axis=1) ** 2
        np.testing.assert_allclose(powers, reference.watts(scenario.uav_power_dbm) / len(powers))


@pytest.mark.parametrize(("solver", "echo_model"), [("fast", "paper"), ("equal_power", "radar")])
@pytest.mark.parametrize("antennas", [16, 256])
def test_a_design_for_the_errors_keeps_floors_that_an_exact_one_breaks(paper, solver, echo_model, antennas):
    exact = paper.replace(users=[(500, 500), (300, 500), (0, 500)], targets=[(170, 500)], Q=antennas)
    exact = exact.replace(echo_model=echo_model, dl_floor_db=0.3 if solver == "fast" else 20)
    scenario = exact.replace(**TYPICAL)
    _, throughput, outage = replayed(scenario, 500, 500, solver=solver, draws=8000)
    _, naive_throughput, naive_outage = replayed(scenario, 500, 500, solver=solver, designed_for=exact)
    assert outage <= 0.05 < naive_outage
    assert throughput > naive_throughput


def test_a_stricter_outage_target_is_kept_at_a_price(paper):
    scenario, targets = paper.replace(**TYPICAL, layout="planar"), (0.3, 0.05, 0.005)
    found = [replayed(scenario.replace(outage_target=target), 725, 475, draws=8000) for target in targets]
    for target, (cell, _, outage) in zip(targets, found, strict=True):
        assert cell.feasible
        assert target / 5 < outage <= target
    assert found[0][1] > found[1][1] > found[2][1]


@pytest.mark.parametrize("psi", [0, 1])
def test_vanishing_errors_give_about_the_exact_designs(paper, psi):
    exact, points = Scene.of(paper, psi), paper.grid.points()[::13]
    nearly = Scene.of(paper.replace(user_error_m=1e-5, target_error_m=1e-5), psi)
    ideal, found = (assess(scene, points, fast.solve(scene, points).beams) for scene in (exact, nearly))
    assert found.feasible.sum() >= 0.9 * ideal.feasible.sum()
    assert (found.throughput / ideal.throughput)[found.feasible & ideal.feasible].mean() > 0.98


def test_a_best_effort_keeps_sensing(paper):
    scenario = paper.replace(
        **TYPICAL, echo_model="radar", users=[(400, 500), (600, 500)], targets=[(0, 500)]
    )
    cell = aisac.solve(scenario, 500, 500)
    sensing = reference.figures(scenario, 500, 500, cell, 1, draws=2000)["sensing"]
    assert cell.status == 3
    assert (sensing >= reference.ratio(scenario.sensing_floor_db)).mean() >= 0.95


def test_a_ceiling_alone_is_designed_for_by_the_exact_solver(paper):
    scenario = paper.replace(sinr_ceiling_db=22)
    _, aware, outage = replayed(scenario, 725, 475, draws=1)
    assert outage == 0
    assert aware > 1.02 * replayed(scenario, 725, 475, designed_for=paper, draws=1)[1]


def test_a_cell_that_would_take_many_minutes_is_refused(paper):
    rng = np.random.default_rng(0)
    huge = paper.replace(users=rng.uniform(0, 1000, (64, 2)), Q=1024, layout="planar", **TYPICAL)
    with pytest.raises(aisac.AisacError, match=r"67 users and targets at Q = 1024 .* streams"):
        aisac.solve(huge, 0, 0)


@pytest.mark.parametrize("errors", [{"user_error_m": 1}, {"channel_error_db": -60}, {"target_error_m": 0.1}])
def test_small_errors_lose_hardly_a_cell_where_sensing_takes_most_of_the_budget(errors):
    exact = dict.fromkeys(["user_error_m", "target_error_m", "attitude_error_deg"], 0) | {
        "channel_error_db": None
    }
    scenario = aisac.load_scenario("field").replace(**exact | errors, processing_gain_db=WEAK_ECHOES_DB)
    scene, grid = Scene.of(scenario, 1), scenario.grid.points()
    edge = grid[np.abs(grid - 300).max(axis=1) > 250]
    ideal, found = (assess(one, edge, fast.solve(one, edge).beams) for one in (scene.without_errors(), scene))
    assert 30 < ideal.feasible.sum() < len(edge)
    assert (ideal.feasible & ~found.feasible).sum() <= 2


def test_a_best_effort_that_cannot_count_on_sensing_keeps_it_in_the_mean():
    scenario = aisac.load_scenario("field").replace(target_error_m=60, processing_gain_db=WEAK_ECHOES_DB)
    cell = aisac.solve(scenario, 300, 300)
    assert not cell.feasible
    assert (cell.sinr_sensing_db > scenario.least_sensing_db - 1.5).all()
