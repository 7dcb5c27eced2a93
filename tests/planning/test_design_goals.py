"""Planners seek what the beams are designed for. Every best flight is checked against all paths."""

from itertools import product

import numpy as np
import pytest

import aisac
from aisac.planning.lazy import search


@aisac.metric(per="user")
def own_gain(links, cell):
    return abs((links.channels.conj() * cell["tx_user"]).sum(axis=1)) ** 2 * 1e9


@aisac.metric(minimise=True)
def darkness(links, cell):
    """One number, of which there is none without a target."""
    return 1 / (abs(links.target_steering.conj() @ cell["tx_target"].T) ** 2).sum(axis=1).min()


@aisac.solver
def thrifty(links):
    """Zero forcing to 15 dB, so that the power differs from place to place."""
    rows = np.vstack([links.channels, links.target_steering])
    levels = np.repeat([32 * links.noise_w, 0.05], [len(links.channels), len(links.target_steering)])
    beams = np.linalg.pinv(rows).conj().T * np.sqrt(levels)[:, None]
    beams *= min(1, np.sqrt(links.budget_w) / np.linalg.norm(beams))
    return {"tx_user": beams[: len(links.channels)], "tx_target": beams[len(links.channels) :]}


@pytest.fixture(scope="module")
def site(small):
    return small.replace(layout="planar", Q=9, slots=5, links="downlink", policy="always")


def best_total(scenario, psi, misses, values):
    """The fewest misses, and then the most value, over all paths. Both are by (psi, waypoint)."""
    start, end = (scenario.grid.waypoint_at(point) for point in (scenario.start, scenario.end))
    inner = np.array(list(product(range(12), repeat=scenario.slots - 2)))
    paths = np.pad(inner, ((0, 0), (1, 1)), constant_values=(start, end))
    steps = np.diff(scenario.grid.points()[paths], axis=1) / (250, 1000 / 3)
    paths = paths[(abs(steps) < 1.01).all(axis=(1, 2))]
    return max(zip(-misses[psi, paths].sum(axis=1), values[psi, paths].sum(axis=1), strict=True))[1]


def cells_under(store, flight):
    return store.open(flight).isel(slot=0, Q=0).transpose("psi", "waypoint", ...).compute()


@pytest.mark.parametrize(
    ("design_for", "optimise", "worth"),
    [
        ("power", None, lambda cells: -cells.power),
        ("power", "throughput", lambda cells: cells.throughput),
        ("throughput", "power", lambda cells: -cells.power),
        ("throughput", "sinr_sensing_db", lambda cells: cells.sinr_sensing_db.min("target")),
        ("illumination", None, lambda cells: cells.illumination.min("target")),
        (own_gain, None, lambda cells: cells.own_gain.min("user")),
        ("power", own_gain, lambda cells: cells.own_gain.sum("user")),
    ],
)
def test_the_optimal_flight_is_the_best_for_its_goal(site, store, design_for, optimise, worth):
    scenario = site.replace(design_for=design_for, targets=[[375, 175], [700, 800]])
    solver = thrifty if "power" in (design_for, optimise) and optimise in (None, "power") else "rzf"
    flight = store.plan(scenario, solver=solver, optimise=optimise)
    cells = cells_under(store, flight)
    best = best_total(scenario, flight.psi.values, 1 - cells.feasible.values, worth(cells).values)
    assert float(worth(flight).sum()) == pytest.approx(best)
    sought = optimise or design_for
    name = getattr(sought, "name", sought)
    assert flight.attrs["optimise"] == name
    if name != "sinr_sensing_db":
        assert abs(flight.attrs[f"average_{name}"]) == pytest.approx(abs(best) / scenario.slots)


@pytest.mark.parametrize("design_for", ["illumination", darkness])
def test_slots_that_do_not_sense_seek_throughput_where_the_goal_concerns_targets(site, store, design_for):
    scenario = site.replace(design_for=design_for, slots=7, policy=[0, 0, 0, 1, 0, 0, 0])
    flight = store.plan(scenario, solver="rzf")
    cells = cells_under(store, flight)
    lit = cells.illumination.min("target") if design_for == "illumination" else -cells.darkness
    values = np.array([cells.throughput[0], 1e7 * lit[1].values / abs(lit[1].values).min()])
    best = best_total(scenario, flight.psi.values, 1 - cells.feasible.values, values)
    assert values[flight.psi, flight.waypoint].sum() == pytest.approx(best, abs=1e-3, rel=0)

    never, plain = (
        store.plan(each, policy="never", solver="rzf") for each in (scenario, site.replace(slots=7))
    )
    assert never.attrs["average_throughput"] == pytest.approx(plain.attrs["average_throughput"])


def test_a_stated_objective_overrules_the_design_and_a_crowds_default_does_not(site, store):
    crowd = site.replace(design_for="power", streams=2)
    assert store.plan(crowd, solver=thrifty).attrs["optimise"] == "power"
    fair = store.plan(crowd.replace(objective="max_min"), solver=thrifty)
    assert (fair.attrs["optimise"], fair.attrs["least_throughput"] > 0) == ("throughput", True)
    with pytest.raises(aisac.AisacError, match="max_min cannot optimise power"):
        store.plan(crowd.replace(objective="max_min"), solver=thrifty, optimise="power")


def test_a_sweep_of_flights_seeks_each_design(site, store):
    flights = store.sweep_flights(site, solver=thrifty, design_for=["power", "illumination", own_gain])
    for design_for in ("power", "illumination", own_gain):
        name = getattr(design_for, "name", design_for)
        alone = store.plan(site.replace(design_for=design_for), solver=thrifty)
        assert flights[name].sel(design_for=name).item() == pytest.approx(alone.attrs[f"average_{name}"])
    assert flights.power.idxmin("design_for").item() == "power"
    assert flights.illumination.idxmax("design_for").item() == "illumination"


@pytest.mark.parametrize(
    ("problem", "is_lazy"),
    [
        ({"at_least": {"pattern_gain": 0.01}, "at_most": {"eirp": 60}}, True),
        ({"at_least": {"power": 0.01}}, False),
        ({"at_least": {own_gain: 0}}, False),
        ({"design_for": "power"}, False),
    ],
)
def test_planning_is_lazy_only_where_sensing_can_only_cost(site, store, monkeypatch, problem, is_lazy):
    monkeypatch.setattr(search, "LEAST_SECONDS", 0)
    flight = store.plan(site.replace(**problem), solver="rzf", optimise="throughput")
    assert (flight.attrs.get("search") == "lazy") == is_lazy


def test_the_environment_rewards_the_design(site, store):
    scenario = site.replace(design_for="power")
    environment = aisac.Environment(store, scenario, solver=thrifty)
    environment.reset()
    for action in environment.optimal_actions:
        environment.step(action)
    assert float(environment.flight().power.mean()) == pytest.approx(
        store.plan(scenario, solver=thrifty).attrs["average_power"]
    )


@aisac.channel
def unchanged(sight):
    return {"channels": sight.channels}


@pytest.mark.parametrize("rule", ["best_effort", "most_floors"])
def test_a_function_that_returns_free_space_is_free_space_under_one_rule(small, store, rule):
    scenario = small.replace(if_infeasible=rule, sensing_floor_db=12, dl_floor_db=10)
    cells = store.sweep(scenario, channel=["free_space", unchanged]).isel(slot=0).compute()
    named, own = (cells.isel(channel=at) for at in range(2))
    assert 0 < named.feasible.sum() < named.feasible.size
    np.testing.assert_allclose(own.throughput, named.throughput, rtol=1e-4)
    np.testing.assert_array_equal(own.floors_missed, named.floors_missed)
    flights = [store.plan(scenario.replace(channel=channel)) for channel in ("free_space", unchanged)]
    np.testing.assert_array_equal(*(flight.waypoint for flight in flights))
