"""Metrics against plain NumPy and closed forms, and the bound against every solver."""

import numpy as np
import pytest

import aisac
from tests import reference

SOLVERS = ("fast", "equal_power", "random", "mrt", "zf", "rzf", "wmmse")


@aisac.metric(units="W")
def user_power(links, cell, scale=1.0):
    return scale * (abs(cell["tx_user"]) ** 2).sum(axis=1)


def test_a_metric_is_for_each_cell_user_or_target_even_where_their_numbers_agree(small):
    def twice(links, cell):
        cell["tx_user"][:] = links.channels[:] = 0
        return 2 * cell["throughput"]

    def echo(links, cell):
        return links.echo_gains

    scenario = small.replace(targets=[[375, 175], [600, 800], [90, 900]])
    cell = aisac.solve(scenario, 300, 400, metrics=[twice, user_power.using(scale=3), echo])
    assert (cell.twice.dims, cell.user_power.dims, cell.echo.dims) == ((), ("user",), ("target",))
    assert cell.twice == 2 * cell.throughput and cell.user_power.attrs["units"] == "W"
    assert np.allclose(cell.user_power, 3 * (abs(cell.tx_user) ** 2).sum("antenna")) and cell.user_power.all()
    assert np.allclose(cell.echo, (2 * reference.steering(scenario, 300, 400, scenario.targets)[1]) ** -2.0)
    assert aisac.solve(scenario, 300, 400, psi=0, metrics=echo).echo.isnull().all()


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (
            lambda links, cell: cell["troughput"],
            r"Metric lambda \(.*test_metrics.py, line \d+\) raised KeyError",
        ),
        (lambda links, cell: None, "returned nothing"),
        (lambda links, cell: "high", "which is no number"),
        (lambda links, cell: cell["tx_user"].sum(), "complex numbers"),
        (lambda links, cell: abs(cell["tx_user"]), r"one for each user or target.*shape \(3, 6\)"),
        (lambda cell: 1, "must take the cell's aisac.Links and its variables"),
        (aisac.metric(lambda links, cell: 1, per="user"), r"its values are one for each user, \(3,\)"),
        (aisac.metric(lambda links, cell: 1, name="power"), "power is the name of a variable"),
        (aisac.solver(lambda links: {}), "is a solver, where a metric is needed"),
        ("bound", "did you mean throughput_bound"),
    ],
)
def test_a_wrong_metric_is_named_with_its_cause(small, function, words):
    with pytest.raises(aisac.AisacError, match=words):
        aisac.solve(small, 300, 400, metrics=[function])


def numerical_position_bound(scenario, uav, sent, steering):
    """From the slopes of the echo itself, over the band, by x, y and its unknown complex gain."""
    target = np.array([*scenario.targets[0], scenario.target_height_m])
    nodes, weights = np.polynomial.legendre.leggauss(4)
    frequencies, shares = nodes * scenario.bandwidth_mhz * 1e6 / 2, weights / 2

    def echo(step):
        b, slant = steering(target + step - uav), np.linalg.norm(target + step - uav)
        spectrum = np.sqrt(shares) * np.exp(-2j * np.pi * frequencies * 2 * slant / 299792458)
        return np.multiply.outer(spectrum, np.outer(b, sent @ b.conj())).ravel()

    slopes = [(echo(step) - echo(-step)) / 2e-3 for step in 1e-3 * np.eye(3)[:2]]
    slopes = np.array([*slopes, echo(0), 1j * echo(0)])
    gain = reference.echo_gains(scenario, np.linalg.norm(target - uav, keepdims=True))
    gain = gain * reference.element_gain(scenario, target - uav) ** 2 * reference.processing_gain(scenario)
    information = 2 * gain / reference.watts(scenario.noise_dbm) * (slopes.conj() @ slopes.T).real
    return np.sqrt(np.trace(np.linalg.inv(information)[:2, :2]))


@aisac.channel
def doubled_spacing(sight):
    return {"channels": sight.channels, "target_steering": sight.target_steering**2}


@pytest.mark.parametrize(
    "array",
    [
        {"layout": "planar", "Q": 12},
        {"layout": "horizontal", "spacing": 0.7, "extra_beams": 2},
        {"layout": "circular", "element_pattern": "patch"},
        {
            "layout": [[0, 0, 0], [0.6, 0.1, 0], [0.2, 0.9, 0.3], [-0.5, 0.4, 0.8]],
            "element_pattern": "dipole",
        },
        {"layout": "planar", "channel": doubled_spacing},
    ],
)
def test_the_cramer_rao_bound_is_that_of_a_numerical_fisher_information(small, array):
    scenario = small.replace(bandwidth_mhz=5, noise_dbm=-100, target_height_m=30, echo_model="radar", **array)
    rng, uav = np.random.default_rng(1), np.array([300, 400, 200])
    sent = rng.normal(0, 0.1, (4 + scenario.extra_beams, scenario.antennas, 2)) @ [1, 1j]
    beams = {"tx_user": sent[:3], "tx_target": sent[3:4], "tx_extra": sent[4:]}
    cell = aisac.evaluate(scenario, 300, 400, beams, metrics=["position_crb", "pattern_gain"])

    def steering(offset):
        return reference.steering_towards(scenario, offset)[0] ** (2 if "channel" in array else 1)

    assert cell.position_crb.item() == pytest.approx(
        numerical_position_bound(scenario, uav, sent, steering), rel=1e-5
    )
    towards = steering(np.array([375, 175, 30]) - uav)
    assert cell.pattern_gain.item() == pytest.approx((abs(sent @ towards.conj()) ** 2).sum())


def test_a_vertical_array_leaves_a_targets_bearing_open(small):
    assert np.isinf(aisac.solve(small, 300, 400, metrics="position_crb").position_crb).all()


def test_the_bound_of_one_user_is_its_capacity(small):
    scenario = small.replace(users=[[300, 300]])
    gain = 6 * 1e-4 / (100**2 + 200**2) / 1e-14
    capacity = np.log2(1 + gain * 10**0.7) + np.log2(1 + gain * 10**-0.5)
    assert aisac.solve(
        scenario, 300, 400, psi=0, metrics="throughput_bound"
    ).throughput_bound == pytest.approx(capacity, rel=1e-5)


@aisac.channel
def fading(sight):
    return {"channels": sight.channels * (sight.rng.normal(size=(*sight.channels.shape, 2)) @ [1, 1j])}


def drawn(rng):
    settings = {
        "layout": rng.choice(["vertical", "planar"]),
        "antennas": rng.choice([2, 4, 8, 12]),
        "noise_dbm": rng.choice([-130, -110, -70, -55]),
        "dl_floor_db": rng.choice([-40, 0.3, 10]),
        "ul_floor_db": rng.choice([-40, 0.3]),
        "dl_share": rng.choice([0.2, 0.5, 1]),
        "echo_overlap": rng.choice([0, 0.5, 1]),
        "sinr_ceiling_db": rng.choice([None, 20]),
        "links": rng.choice(["both", "both", "downlink", "uplink"]),
        "channel": fading if rng.random() < 0.3 else None,
        "users": rng.uniform(0, 1000, (rng.integers(1, 5), 2)),
        "targets": rng.uniform(200, 800, (rng.integers(1, 3), 2)),
    }
    radar = {"echo_model": "radar", "sensing_floor_db": rng.uniform(0, 20), "sensing_noise_dbm": -115}
    return aisac.load_scenario("paper", **settings, **(radar if rng.random() < 0.5 else {}))


def test_no_solver_exceeds_the_bound():
    rng, shares = np.random.default_rng(0), []
    for number in range(80):
        scenario, place = drawn(rng), (*rng.uniform(200, 800, 2), number % 3 > 0)
        bound = aisac.solve(scenario, *place, solver="mrt", metrics="throughput_bound").throughput_bound
        solvers = (*SOLVERS, *["paper"] * (scenario.antennas <= 4 and number % 4 == 0))
        cells = (aisac.solve(scenario, *place, solver=solver) for solver in solvers)
        shares += [float(cell.throughput / bound) for cell in cells if cell.feasible]
    assert len(shares) > 150 and np.max(shares) <= 1 and np.percentile(shares, 75) > 0.98


def test_the_bound_is_close_above_the_best_known_where_sensing_is_hard():
    gaps = []
    for case in reference.cases("tight_sensing"):
        scenario = aisac.load_scenario(
            "paper", users=case["users"], targets=case["targets"], **case["settings"]
        )
        cell = aisac.solve(scenario, case["x"], case["y"], solver="mrt", metrics="throughput_bound")
        gaps.append(cell.throughput_bound.item() / case["best_known"] - 1)
    assert len(gaps) == 80 and np.min(gaps) > 0 and np.median(gaps) < 0.015


@pytest.mark.parametrize(
    ("changes", "cause"), [({"user_error_m": 1}, "errors"), ({"channel": "urban"}, "the channel urban")]
)
def test_the_bound_is_refused_for_a_mean(small, changes, cause):
    with pytest.raises(aisac.AisacError, match=f"throughput_bound does not hold for the mean under {cause}"):
        aisac.solve(small.replace(**changes), 300, 400, metrics="throughput_bound")
