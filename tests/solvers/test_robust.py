"""The fast solver under errors, always judged by draws that neither it nor the evaluator has seen."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import aisac
from aisac.physics.scene import TYPICAL, Scene
from aisac.solvers import fast
from aisac.solvers.fast.robust.batch import Batch
from tests import reference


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


@pytest.mark.parametrize("changes", [{}, {"layout": "planar", "echo_model": "radar", "Q": 35}])
def test_the_gradient_is_that_of_the_merit(paper, changes):
    scene = Scene.of(paper.replace(**TYPICAL, **changes, sensing_noise_dbm=-107), 1)
    batch = Batch(scene, np.array([[725.0, 475.0]]), equal_power=False)
    x = np.random.default_rng(0).normal(-1, 1, batch.variables)
    x[batch.price][6:] += 12

    def merit(xs):
        cell, beams = np.zeros(len(xs), int), np.empty((len(xs), 0, 0))
        return batch._climb(batch.problem, 1.0, cell, xs, batch.floors + 5, -np.inf, beams).merit

    nudges = 1e-5 * np.eye(len(x))
    differences = (merit(x + nudges) - merit(x - nudges)) / 2e-5
    merit(x[None])
    np.testing.assert_allclose(batch._memory.gradient[:, 0], differences, atol=1e-4)


@pytest.mark.parametrize("equal_power", [False, True])
@pytest.mark.parametrize("antennas", [12, 36])
def test_designs_are_bit_identical_whatever_the_batch_order_or_thread(paper, equal_power, antennas):
    scene = Scene.of(
        paper.replace(**TYPICAL, layout="planar", Q=antennas, users=paper.users[:4], effort=2), 1
    )
    points = paper.grid.points()[::37]

    def solve(points):
        return np.stack(fast.solve(scene, points, equal_power=equal_power).beams, axis=1)

    with ThreadPoolExecutor(3) as pool:
        alone = list(pool.map(solve, points[::-1, None]))[::-1]
    assert solve(points).tobytes() == np.concatenate(alone).tobytes()
