import numpy as np
import pytest

import aisac
from aisac.physics.energy import propulsion_power
from tests import reference

LINK_CASES = reference.cases("link_model")


@pytest.mark.parametrize("case", LINK_CASES)
def test_the_evaluator_reproduces_an_independent_implementation(case):
    beams = {
        name: np.array(parts, dtype=float).view(complex)[..., 0]
        for name, parts in case["beams"].items()
        if parts
    }
    cell = aisac.evaluate(reference.scenario_of_case(case), case["x"], case["y"], beams, psi=case["psi"])
    for name, expected in case["expected"].items():
        if np.size(expected):
            np.testing.assert_allclose(cell[name], expected, rtol=1e-6, err_msg=name)


@pytest.mark.parametrize("layout", ["vertical", "planar"])
@pytest.mark.parametrize("echo_model", ["paper", "radar"])
@pytest.mark.parametrize(("antennas", "overlap"), [(1, 0.5), (7, 0), (12, 1), (18, 0.3)])
def test_random_beams_deliver_what_plain_numpy_says(paper, layout, echo_model, antennas, overlap):
    scenario = paper.replace(
        layout=layout, echo_model=echo_model, Q=antennas, echo_overlap=overlap, dl_share=0.3, rcs=2.5
    )
    cell = aisac.solve(scenario, 311, 642, solver="random")
    expected = reference.figures(scenario, 311, 642, cell, psi=1)
    assert float(cell.throughput) == pytest.approx(expected["throughput"], rel=1e-9)
    for link in ("dl", "ul", "sensing"):
        np.testing.assert_allclose(reference.ratio(cell[f"sinr_{link}_db"]), expected[link], rtol=1e-8)


@pytest.mark.parametrize("solver", ["fast", "paper", "equal_power"])
@pytest.mark.parametrize("antennas", [1, 4])
def test_a_single_user_gets_the_closed_form_rates(paper, solver, antennas):
    cell = aisac.solve(paper.replace(users=[(300, 400)], Q=antennas), 0, 0, psi=0, solver=solver)
    gain = antennas * 1e-4 / (500**2 + 200**2) / reference.watts(-110)
    assert float(cell.throughput_dl) == pytest.approx(np.log2(1 + gain * reference.watts(37)), rel=1e-6)
    assert float(cell.throughput_ul) == pytest.approx(np.log2(1 + gain * reference.watts(25)), rel=1e-6)


def test_zero_forcing_leaves_only_noise(small):
    h = reference.channels(small, 100, 100)
    w = np.linalg.pinv(h.conj()).T
    w /= np.linalg.norm(w)
    cell = aisac.evaluate(small, 100, 100, {"tx_user": w, "rx_user": 5 * w}, psi=0)
    snr = abs((h.conj() * w).sum(axis=1)) ** 2 / reference.watts(-110)
    np.testing.assert_allclose(cell.sinr_dl_db, 10 * np.log10(snr), rtol=1e-9)
    assert np.isnan(cell.sinr_sensing_db).all()


def test_a_design_over_budget_is_infeasible(paper):
    cell = aisac.solve(paper, 475, 525, psi=0)
    assert aisac.evaluate(paper, 475, 525, cell, psi=0).feasible
    assert not aisac.evaluate(paper, 475, 525, cell.assign(tx_user=cell.tx_user * 1.00001), psi=0).feasible


def test_beams_that_do_not_fit_are_refused(paper):
    cell = aisac.solve(paper, 475, 525, psi=0)
    with pytest.raises(aisac.AisacError, match=r"tx_user has shape \(6, 12\).*\(6, 8\)"):
        aisac.evaluate(paper.replace(Q=8), 475, 525, cell, psi=0)
    with pytest.raises(aisac.AisacError, match="tx_target holds NaN"):
        aisac.evaluate(paper, 475, 525, cell, psi=1)


def test_propulsion_power_has_the_published_hover_and_minimum():
    speeds = np.linspace(0, 30, 301)
    power = propulsion_power(speeds)
    assert (power[0], power.min()) == pytest.approx((168.5, 126.0), abs=0.05)
    assert speeds[power.argmin()] == pytest.approx(10.2)
