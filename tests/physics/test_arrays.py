"""Any array, pattern, extra beams and floors, against the NumPy reference."""

import numpy as np
import pytest

import aisac
from aisac.physics.detection import Sensor
from tests import reference
from tests.combinations.options import BASE, ERRORS, TOWN

IRREGULAR = np.random.default_rng(0).uniform(-1, 1, (8, 3)).round(3).tolist()
ARRAYS = {
    "horizontal": {"layout": "horizontal", "spacing": 0.7},
    "vertical": {"spacing": 0.3, "element_pattern": "dipole"},
    "planar": {"layout": "planar", "spacing": 0.6, "element_pattern": "patch"},
    "circular": {"layout": "circular", "element_pattern": "dipole"},
    "irregular": {"layout": IRREGULAR, "element_pattern": "patch"},
}
WORLDS = {
    "errors": ERRORS | {"attitude_error_deg": 3},
    "town": TOWN | {"attitude_error_deg": 1},
    "urban": {"channel": "urban"},
}
ATTITUDE, DRAWS = (40, 15, -10), 4000

every_array = pytest.mark.parametrize("array", ARRAYS)


def site(array, **changes):
    return aisac.load_scenario("paper", **BASE | ARRAYS[array] | {"extra_beams": 2} | changes)


def beams_for(scenario, at=(120, 90)):
    """Zero forcing, whose nulls show every error, and weak extra beams."""
    plain = scenario.replace(buildings=None, channel="free_space")
    cell = aisac.solve(plain, *at, solver="zf", attitude=ATTITUDE)
    extra = np.random.default_rng(1).normal(0, 0.002, (2, scenario.antennas, 2)) @ [1, 1j]
    sent = {name: 0.9 * cell[name].values for name in ("tx_user", "tx_target")} | {"tx_extra": extra}
    return sent | {name: cell[name].values for name in ("rx_user", "rx_target")}


def assert_sinrs(cell, expected, tolerance_db):
    for name in ("dl", "ul", "sensing"):
        with np.errstate(divide="ignore"):
            median = 10 * np.log10(np.median(np.atleast_2d(expected[name]), axis=0))
        np.testing.assert_allclose(cell[f"sinr_{name}_db"], median, atol=tolerance_db, err_msg=name)


@every_array
def test_an_exact_cell_is_the_references(array):
    scenario = site(array, dl_floor_db=[0, 90, 0], ul_floor_db=None, sensing_floor_db=[-90, 200])
    cell = aisac.evaluate(
        scenario, 120, 90, beams := beams_for(scenario), attitude=ATTITUDE, metrics="illumination"
    )
    expected = reference.figures(scenario, 120, 90, beams, 1, attitude=ATTITUDE)
    assert_sinrs(cell, expected, 1e-6)
    assert (cell.throughput, cell.power) == pytest.approx((expected["throughput"], expected["power"]))
    assert cell.floors_missed == (~expected["keeps_floors"]).sum() >= 2
    offsets = np.column_stack([scenario.targets, [0, 0]]) - (120, 90, scenario.altitude_m)
    gain = reference.element_gain(scenario, offsets, reference.attitude_matrix(*ATTITUDE))
    np.testing.assert_allclose(cell.illumination, expected["pattern_gain"] * gain / (offsets**2).sum(axis=1))


@pytest.mark.parametrize("world", WORLDS)
@every_array
def test_a_cell_under_errors_is_the_references(array, world):
    scenario = site(array, dl_floor_db=[3, 12, 6], **WORLDS[world])
    cell = aisac.evaluate(scenario, 120, 90, beams := beams_for(scenario), attitude=ATTITUDE)
    expected = reference.figures(scenario, 120, 90, beams, 1, draws=DRAWS, attitude=ATTITUDE)
    error = 5 * np.sqrt(1 / DRAWS + 1 / 1024)
    assert cell.throughput == pytest.approx(
        expected["throughput"].mean(), abs=error * expected["throughput"].std()
    )
    assert cell.outage_probability == pytest.approx(1 - expected["feasible"].mean(), abs=error / 2)
    if world == "errors":
        assert_sinrs(cell, expected, 1.5)


@pytest.mark.parametrize("array", ["circular", "irregular"])
def test_a_traced_channel_has_the_arrays_phases_and_pattern(array):
    """Over open ground, a user's channel is the direct ray and its reflection, which arrive together."""
    scenario = site(array, channel="ray_traced")
    traced = aisac.solve(scenario, 120, 90, solver="zf", attitude=ATTITUDE)
    isotropic = aisac.solve(
        scenario.replace(element_pattern="isotropic"), 120, 90, solver="zf", attitude=ATTITUDE
    )
    h, b, _ = reference.links(scenario.replace(channel="free_space"), 120, 90, 1, attitude=ATTITUDE)
    for found, expected in ((traced.channels.values, h), (traced.target_steering.values, b)):
        lengths = np.linalg.norm(found, axis=1) * np.linalg.norm(expected, axis=1)
        np.testing.assert_allclose(abs((found.conj() * expected).sum(axis=1)) / lengths, 1, atol=0.01)
    offsets = np.column_stack([scenario.users, [0, 0, 0]]) - (120, 90, scenario.altitude_m)
    gains = (abs(traced.channels) ** 2).sum("antenna") / (abs(isotropic.channels) ** 2).sum("antenna")
    np.testing.assert_allclose(
        gains, reference.element_gain(scenario, offsets, reference.attitude_matrix(*ATTITUDE)), rtol=0.05
    )
    assert_sinrs(traced, reference.figures(scenario, 120, 90, traced, 1, attitude=ATTITUDE), 1e-4)


@every_array
def test_a_looks_information_is_that_of_the_received_snapshot(array):
    """At an SINR of 1, with the echo's complex gain unknown."""
    scenario, uav = site(array, bandwidth_mhz=5, noise_dbm=-100), np.array([120, 90, 90])
    target, turn = np.array([*scenario.targets[0], 0]), reference.attitude_matrix(*ATTITUDE)

    def snapshot(step):
        return reference.steering_towards(scenario, target + step - uav, turn)[0] / np.sqrt(scenario.antennas)

    slopes = [(snapshot(step) - snapshot(-step)) / 2e-3 for step in 1e-3 * np.eye(3)[:2]]
    slopes = np.array([*slopes, snapshot(0), 1j * snapshot(0)])
    full = 2 * (slopes.conj() @ slopes.T).real
    outward = (target - uav)[:2] / np.linalg.norm(target - uav)
    expected = full[:2, :2] - full[:2, 2:] @ np.linalg.solve(full[2:, 2:], full[2:, :2])
    expected += np.outer(outward, outward) * 8 * np.pi**2 * 5e6**2 / (3 * 299792458**2)
    [found] = Sensor.of(scenario).gradients(np.array([[*uav, *ATTITUDE]], float), target[None, None, :2])[0]
    np.testing.assert_allclose(found.T @ found, expected, rtol=1e-5, atol=1e-12)


@every_array
def test_eirp_is_the_peak_of_a_dense_search(array):
    scenario, count = site(array), 400_000
    sent = np.random.default_rng(2).normal(0, 0.1, (7, 8, 2)) @ [1, 1j]
    beams = {"tx_user": sent[:3], "tx_target": sent[3:5], "tx_extra": sent[5:]}
    up, around = 1 - (2 * np.arange(count) + 1) / count, np.arange(count) * np.pi * (3 - np.sqrt(5))
    sphere = np.column_stack([np.sqrt(1 - up**2) * np.cos(around), np.sqrt(1 - up**2) * np.sin(around), up])
    watts = (abs(reference.steering_towards(scenario, sphere)[0].conj() @ sent.T) ** 2).sum(axis=1)
    dense = 10 * np.log10((watts * reference.element_gain(scenario, sphere)).max()) + 30
    assert dense - 1e-4 <= aisac.evaluate(scenario, 120, 90, beams, metrics="eirp").eirp <= dense + 0.005


def test_beams_that_overload_one_antenna_are_infeasible_whoever_made_them(small):
    total = small.replace(layout="planar", dl_floor_db=None, ul_floor_db=None, targets=[])
    each, share = total.replace(power_limit="per_antenna"), reference.watts(total.uav_power_dbm) / 6
    beams = np.full((3, 6), np.sqrt(share / 3))
    assert aisac.evaluate(each, 300, 400, {"tx_user": beams}).feasible
    beams[:, :2] *= (1.001, 0.5)
    assert aisac.evaluate(total, 300, 400, {"tx_user": beams}).feasible
    assert not aisac.evaluate(each, 300, 400, {"tx_user": beams}).feasible
    for solver in ("fast", "zf", "wmmse", "equal_power"):
        cell = aisac.solve(each, 300, 400, solver=solver)
        assert cell.feasible == reference.figures(each, 300, 400, cell, 1)["feasible"]
        assert cell.feasible or solver != "fast"


def test_each_user_or_target_that_breaks_a_bound_is_one_floor_missed():
    scenario = site("planar", dl_floor_db=None, ul_floor_db=None, sensing_floor_db=None)
    figures = reference.figures(scenario, 120, 90, beams := beams_for(scenario), 1)
    lit, rates = figures["pattern_gain"], figures["user_throughput"]

    def missed(psi=1, **bounds):
        cell = aisac.evaluate(scenario.replace(**bounds), 120, 90, beams, psi)
        assert cell.feasible == (cell.floors_missed == 0)
        return int(cell.floors_missed)

    assert (
        missed(at_least={"pattern_gain": lit, "user_throughput": rates}, at_most={"pattern_gain": lit}) == 0
    )
    assert missed(at_least={"pattern_gain": lit * (1.01, 1), "user_throughput": rates * (1, 1.01, 1.01)}) == 3
    assert missed(at_least={"pattern_gain": lit * 1.01, "illumination": 1}, at_most={"power": 1e-3}) == 3
    assert missed(0, at_least={"pattern_gain": lit * 1.01, "illumination": 1}) == 0


@aisac.channel
def first_user_cut_off(sight):
    return {"channels": sight.channels * (np.arange(len(sight.channels)) > 0)[:, None]}


@pytest.mark.parametrize(
    "problem",
    [
        {"dl_floor_db": None, "ul_floor_db": None, "sensing_floor_db": None},
        {"dl_floor_db": [0, 20, 5], "sensing_floor_db": [10, 0], "power_limit": "per_antenna"},
        {"at_least": {"illumination": 1e-4}, "sensing_floor_db": None},
        {"dl_floor_db": None, "ul_floor_db": None, "channel": first_user_cut_off},
        {"users": []},
    ],
)
def test_the_throughput_bound_holds_for_other_problems(problem):
    cell = aisac.solve(site("circular", extra_beams=0, **problem), 120, 90, metrics="throughput_bound")
    assert cell.feasible
    assert cell.throughput <= cell.throughput_bound <= 1.5 * cell.throughput


def test_the_throughput_bound_refuses_extra_beams():
    with pytest.raises(aisac.AisacError, match=r"throughput_bound .* extra_beams = 2"):
        aisac.solve(site("planar"), 120, 90, metrics="throughput_bound")
