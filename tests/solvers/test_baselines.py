import numpy as np
import pytest

import aisac
from aisac.solvers import baselines
from tests import reference

NAMES = ["mrt", "zf", "rzf", "wmmse"]


def directions(beams):
    return beams / np.linalg.norm(beams, axis=1, keepdims=True)


@pytest.mark.parametrize("name", NAMES[:3])
def test_the_linear_precoders_are_the_textbooks(small, name):
    scenario = small.replace(noise_dbm=-60)
    h = reference.channels(scenario, 300, 400).T
    ridge = {"mrt": 1e9, "zf": 0, "rzf": 3 * reference.watts(-60) / reference.watts(37)}[name]
    expected = directions((h @ np.linalg.inv(h.conj().T @ h + ridge * np.eye(3))).T)
    found = aisac.solve(scenario, 300, 400, psi=0, solver=name).tx_user
    np.testing.assert_allclose(found, expected * np.sqrt(reference.watts(37) / 3), atol=1e-9)


def test_wmmse_climbs_from_rzf_to_the_best_downlink(small):
    scenario = small.replace(noise_dbm=-50, dl_floor_db=-200, ul_floor_db=-200)
    solvers = [baselines.wmmse.using(iterations=n) for n in (0, 1, 5, 300)]
    rates = [
        float(aisac.solve(scenario, 300, 400, 0, solver=s).throughput_dl) for s in ("rzf", *solvers, "fast")
    ]
    assert rates[0] == rates[1] < rates[2] < rates[3] <= rates[4]
    assert rates[4] == pytest.approx(rates[5], rel=1e-3)


@pytest.mark.parametrize("name", NAMES)
def test_each_lights_the_target_within_the_budget(small, name):
    cell = aisac.solve(small.replace(layout="planar", Q=16, echo_model="radar"), 300, 400, solver=name)
    assert cell.power == pytest.approx(reference.watts(37))
    assert cell.sinr_sensing_db >= 6 - 1e-9


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "changes",
    [{"Q": 1}, {"users": [(5, 5), (5, 5)], "targets": [(5, 5)] * 2}, {"noise_dbm": -200}, {"noise_dbm": 50}],
)
def test_awkward_cells_get_a_finite_design(small, name, changes):
    cell = aisac.solve(small.replace(**changes), 300, 400, solver=name)
    assert np.isfinite(cell.throughput)
    assert cell.power <= reference.watts(37) * (1 + 1e-9)
