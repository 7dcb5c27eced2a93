"""One cell of a fleet: its figures, and users' functions that see all of it."""

import numpy as np
import pytest

import aisac
from tests.physics import fleets
from tests.reference import echo_gains, processing_gain, ratio, watts

X, Y = [200, 500, 800], [300, 650, 400]


@pytest.fixture(scope="module")
def fleet(paper):
    return paper.replace(uavs=3, layout="planar", Q=6, noise_dbm=-90)


def random_beams(scenario, seed=0):
    rng = np.random.default_rng(seed)
    rows = {"tx_user": 6, "rx_user": 6, "tx_target": 3, "rx_target": 3, "tx_extra": 3 * scenario.extra_beams}
    beams = {name: 0.1 * rng.standard_normal((n, scenario.Q, 2)) @ [1, 1j] for name, n in rows.items()}
    return beams | {"serving": [0, 2, 1, 1, 0, 1], "sensing_by": [2, 2, 0]}


@pytest.mark.parametrize("spectrum", ["shared", "split"])
@pytest.mark.parametrize("changes", [{}, {"extra_beams": 2, "echo_model": "radar", "sinr_ceiling_db": 20}])
def test_any_beams_deliver_what_each_link_adds_up_to(fleet, spectrum, changes):
    scenario = fleet.replace(spectrum=spectrum, **changes)
    cell = aisac.evaluate(scenario, X, Y, random_beams(scenario))
    expected = fleets.figures(scenario, cell)
    assert cell.serving.values.tolist() == [0, 2, 1, 1, 0, 1]
    assert cell.throughput.item() == pytest.approx(expected["throughput"].item())
    for link in ("dl", "ul", "sensing"):
        np.testing.assert_allclose(ratio(cell[f"sinr_{link}_db"]), expected[link][:, 0], rtol=1e-9)


@pytest.mark.parametrize(
    ("spectrum", "antennas", "extra"), [("shared", 12, 0), ("split", 12, 1), ("shared", 36, 0)]
)
def test_under_errors_each_uav_has_its_own_draws(spectrum, antennas, extra):
    scenario = aisac.load_scenario("field", uavs=3, spectrum=spectrum, Q=antennas, extra_beams=extra)
    cell = aisac.solve(scenario, X, Y)
    expected = fleets.figures(scenario, cell, draws=6000)
    assert cell.throughput.item() == pytest.approx(expected["throughput"].mean(), rel=0.005)
    for link in ("dl", "ul", "sensing"):
        np.testing.assert_allclose(
            cell[f"sinr_{link}_db"], 10 * np.log10(np.median(expected[link], axis=1)), atol=0.5
        )


def test_two_single_antennas_a_kilometre_apart_hear_each_other(paper):
    link = {"Q": 1, "uav_power_dbm": 20, "altitude_m": 100, "beta0_db": -60, "links": "downlink"}
    scenario = paper.replace(uavs=2, users=[[0, 0], [1000, 0]], targets=[], **link)
    cell = aisac.solve(scenario, [0, 1000], [0, 0], psi=0)
    np.testing.assert_allclose(cell.user_throughput, 6.535, atol=5e-4)


def test_each_uav_has_its_own_budget(fleet):
    beams = random_beams(fleet) | {"tx_target": np.zeros((3, 6))}
    beams["tx_user"] *= np.sqrt(watts(37) * 0.4) / np.linalg.norm(beams["tx_user"], axis=1, keepdims=True)
    without_floors = fleet.replace(dl_floor_db=None, ul_floor_db=None, sensing_floor_db=None)
    assert not aisac.evaluate(without_floors, X, Y, beams).feasible  # three users on UAV 1
    assert aisac.evaluate(without_floors, X, Y, beams, serving=[0, 0, 1, 1, 2, 2]).feasible


@pytest.mark.parametrize("changes", [{}, {"spectrum": "split"}, {"user_error_m": 1e-6}])
def test_receivers_that_are_left_out_are_the_best(fleet, changes):
    scenario, beams = fleet.replace(**changes), random_beams(fleet)
    best = aisac.evaluate(scenario, X, Y, {name: each for name, each in beams.items() if "rx" not in name})
    for seed in range(5):
        nudged = {
            name: best[name] + 0.1 * random_beams(fleet, seed)[name] for name in ("rx_user", "rx_target")
        }
        other = aisac.evaluate(scenario, X, Y, beams | nudged)
        assert (other.sinr_ul_db < best.sinr_ul_db).all() and (
            other.sinr_sensing_db < best.sinr_sensing_db
        ).all()


def test_one_uavs_equations_hold_for_the_links_that_a_metric_sees(fleet):
    def downlink(links, cell):
        powers = abs(links.channels.conj() @ np.vstack([cell["tx_user"], cell["tx_target"]]).T) ** 2
        return powers.diagonal() / (powers.sum(axis=1) - powers.diagonal() + links.noise_w)

    def echo(links, cell):
        light = (
            abs(links.target_steering.conj() @ np.vstack([cell["tx_user"], cell["tx_target"]]).T) ** 2
        ).sum()
        heard = (
            abs(np.vdot(cell["rx_target"], links.target_steering)) ** 2
            / np.linalg.norm(cell["rx_target"]) ** 2
        )
        return links.processing_gain * links.echo_gains[0] * heard * light / links.sensing_noise_w

    cell = aisac.solve(fleet.replace(targets=[[400, 400]]), X, Y, solver="zf", metrics=[downlink, echo])
    np.testing.assert_allclose(cell.downlink, ratio(cell.sinr_dl_db), rtol=1e-6)
    np.testing.assert_allclose(cell.echo, ratio(cell.sinr_sensing_db.item()), rtol=1e-6)


def test_a_solver_may_answer_for_each_uav_or_for_the_whole_array(fleet):
    def own(links):
        blocks = links.channels.reshape(6, links.uavs, -1)[np.arange(6), links.serving]
        return {"tx_user": blocks / np.linalg.norm(blocks, axis=1, keepdims=True) / 2}

    def whole(links):
        return {
            "tx_user": (np.eye(3)[links.serving, :, None] * own(links)["tx_user"][:, None]).reshape(6, -1)
        }

    cells = [
        aisac.solve(fleet, X, Y, psi=0, solver=each, serving=[2, 2, 1, 1, 0, 0]) for each in (own, whole)
    ]
    assert cells[0].throughput == cells[1].throughput > 0
    assert cells[1].serving.values.tolist() == [2, 2, 1, 1, 0, 0]
    with pytest.raises(aisac.AisacError, match="row 0 is not zero outside one UAV's antennas"):
        aisac.solve(fleet, X, Y, psi=0, solver=lambda links: {"tx_user": links.channels})


def test_a_channel_sees_every_uav(fleet):
    def second_is_shaded(sight):
        assert sight.uav.shape == (3, 3)
        return {"channels": sight.channels * np.array([1, 1e-3, 1])[:, None, None]}

    assert 1 in aisac.solve(fleet, X, Y).serving
    cell = aisac.solve(fleet.replace(channel=second_is_shaded), X, Y)
    assert 1 not in cell.serving and cell.uav_channels.dims == ("user", "uav", "antenna")
    again = aisac.evaluate(fleet.replace(channel=second_is_shaded), X, Y, cell)
    assert again.throughput.item() == pytest.approx(cell.throughput.item())


@pytest.mark.parametrize("spectrum", ["shared", "split"])
def test_the_position_bound_fuses_the_echoes_of_every_pair(fleet, spectrum):
    """Against the numerical Fisher information of a spectrum's samples, with a gain for each pair."""
    s = fleet.replace(targets=[[420, 380]], echo_model="radar", spectrum=spectrum, bandwidth_mhz=2)
    beams = random_beams(s) | {
        "tx_target": np.ones((1, 6)) / 4,
        "rx_target": np.ones((1, 6)),
        "sensing_by": [1],
    }
    cell = aisac.evaluate(s, X, Y, beams, metrics="position_crb")
    sent, homes = np.vstack([cell.tx_user, cell.tx_target]), np.append(cell.serving, 1)
    bands = 3 if spectrum == "split" else 1
    hertz, uavs = ((np.arange(200) + 0.5) / 200 - 0.5) * 2e6 / bands, np.column_stack([X, Y, [200] * 3])
    pairs = [(n, m) for n in range(3) for m in range(3) if bands == 1 or n == m]
    amplitudes = echo_gains(s, np.linalg.norm(uavs - (420, 380, 0), axis=1)) ** 0.25

    def received(unknowns):
        offsets = np.append(unknowns[:2], 0) - uavs
        a, ranges, parts = fleets.steering(s, offsets), np.linalg.norm(offsets, axis=1), []
        for (n, m), gain in zip(pairs, unknowns[2:].view(complex), strict=True):
            delay = np.exp(-2j * np.pi * hertz * (ranges[n] + ranges[m]) / 299792458) / np.sqrt(200)
            echo = np.einsum("q,b,f->qbf", a[m], sent[homes == n] @ a[n].conj(), delay)
            parts.append(gain * amplitudes[n] * amplitudes[m] * echo.ravel())
        return np.concatenate(parts)

    truth = np.array([420, 380, *[1, 0] * len(pairs)], dtype=float)
    slopes = (
        np.array([received(truth + step) - received(truth - step) for step in 1e-3 * np.eye(len(truth))])
        / 2e-3
    )
    information = 2 * processing_gain(s) / (watts(-90) / bands) * (slopes.conj() @ slopes.T).real
    assert cell.position_crb.item() == pytest.approx(
        np.sqrt(np.linalg.inv(information)[:2, :2].trace()), rel=1e-4
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x": 200}, "x = 200 must list one for each of the 3 UAVs"),
        ({"y": [1, 2]}, r"y = \[1, 2\] must list one for each"),
        ({"z": [50, 60]}, r"z = \[50, 60\] must list one for each"),
        ({"serving": [0, 1, 2, 3, 0, 0]}, "must be a list of 6 UAVs, each a whole number from 0 to 2"),
        ({"solver": "paper"}, "The paper solver designs for one UAV, but uavs = 3"),
        ({"metrics": "throughput_bound"}, "throughput_bound is a bound for one UAV"),
    ],
)
def test_what_does_not_fit_a_fleet_is_refused_by_name(fleet, arguments, message):
    with pytest.raises(aisac.AisacError, match=message):
        aisac.solve(fleet, **{"x": X, "y": Y} | arguments)
