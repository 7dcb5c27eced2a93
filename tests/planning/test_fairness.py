"""Crowds and objectives, against CVXPY and against trying every path."""

import json
from itertools import product

import cvxpy as cp
import numpy as np
import pytest

import aisac
from aisac.planning.fairness.groups import as_members, choose_groups
from aisac.planning.fairness.shares import allot, best_shares, stays_of
from aisac.planning.values import CellTable
from tests import reference
from tests.support import small_arguments

FIVE = [[420, 428], [43, 370], [785, 583], [205, 723], [644, 609]]
MEASURES = {"sum": np.sum, "proportional": lambda u: np.prod(u) ** (1 / len(u)), "max_min": np.min}


@pytest.fixture(scope="module")
def crowd(small):
    return small.replace(users=FIVE, streams=2, columns=3, rows=3, slots=4, policy="every:2")


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    return aisac.Store(tmp_path_factory.mktemp("crowd"))


def by_user(rates, members):
    """(..., group, stream) as (..., group, user)."""
    return np.einsum(
        "...gk,gku->...gu", np.nan_to_num(rates), members[..., None] == np.arange(members.max() + 1)
    )


def convex_optimum(objective, rates):
    """``rates`` is (slot, group, user)."""
    shares = cp.Variable(rates.shape[:2], nonneg=True)
    mean = sum(shares[slot] @ rates[slot] for slot in range(len(rates))) / len(rates)
    goal = {"sum": cp.sum, "proportional": lambda u: cp.sum(cp.log(u + 1e-9)), "max_min": cp.min}[objective]
    cp.Problem(cp.Maximize(goal(mean)), [cp.sum(shares, axis=1) <= 1]).solve(solver="CLARABEL")
    return MEASURES[objective](mean.value.clip(0))


@pytest.mark.parametrize("objective", MEASURES)
@pytest.mark.parametrize("seed", range(3))
def test_the_shares_of_a_path_are_the_convex_optimum(objective, seed):
    rng = np.random.default_rng(seed)
    members = as_members(tuple(tuple(rng.choice(12, rng.integers(1, 5), replace=False)) for _ in range(40)))
    usable = rng.random((4, 40)) < [[0.6], [0.6], [0.2], [0]]
    rates = rng.lognormal(2, 1, (4, *members.shape)) * (members >= 0) * usable[..., None]
    table = CellTable(rates.sum(axis=2), usable, 1 - usable, rates, rates[..., :0])
    path = [0, 1, 1, 1, 2, 3, 0]
    shares, rates = (
        best_shares(objective, [(table, at) for at in path], members),
        by_user(table.rates, members)[path],
    )
    assert shares.sum(axis=1) == pytest.approx([1, 1, 1, 1, 1, 0, 1])
    assert not shares[~usable[path]].any()
    assert (shares[[2, 3, 6]] == shares[[1, 1, 0]]).all()  # so that nobody waits for a later slot
    assert np.count_nonzero(shares[[0, 1, 4, 5]]) <= 12 + 4
    found = MEASURES[objective](np.einsum("sg,sgu->u", shares, rates) / len(path))
    assert found == pytest.approx(convex_optimum(objective, rates), rel=1e-5)
    rough = allot(objective, stays_of([(table, at) for at in path]), members, None).rates
    assert 0.9 * found <= MEASURES[objective](rough) <= 1.0001 * found


def paths_of(scenario):
    """Of a 3 × 3 grid, from the middle of its west side to that of its east."""
    for middle in product(range(9), repeat=scenario.slots - 2):
        if abs(np.diff(np.divmod(path := [3, *middle, 5], 3))).max() <= 1:
            yield path


@pytest.mark.parametrize("objective", MEASURES)
def test_a_small_crowd_matches_brute_force_and_no_objective_solves_again(crowd, shared, objective):
    cells = shared.sweep(crowd).sel(slot=0, Q=6).compute().transpose("psi", "waypoint", "group", ...)
    solved, flight = shared.solved, shared.plan(crowd.replace(objective=objective))
    rates = by_user(cells.user_throughput.where(cells.feasible).values, cells.members.values)
    best = max(convex_optimum(objective, rates[[1, 0, 1, 0], path]) for path in paths_of(crowd))
    assert MEASURES[objective](flight.user_throughput.values) == pytest.approx(best, rel=1e-5)
    assert (shared.solved, flight.attrs["gap"]) == (solved, pytest.approx(0, abs=1e-5))
    assert flight.user_throughput.sum() == pytest.approx(flight.attrs["average_throughput"])
    assert shared.flight().identical(flight)


@pytest.mark.parametrize("objective", ["proportional", "max_min"])
def test_without_streams_only_the_path_is_free(small, store, objective):
    scenario = small.replace(columns=3, rows=3, slots=6, policy="never", objective=objective, noise_dbm=-75)
    cells = [aisac.solve(scenario, *point, psi=0) for point in scenario.grid.points()]
    rates = np.array(
        [sum(np.log2(1 + reference.ratio(c[n].values)) for n in ("sinr_dl_db", "sinr_ul_db")) for c in cells]
    )
    served = np.array([cell.feasible for cell in cells])
    best = max(
        (served[path].sum(), MEASURES[objective](rates[path].mean(axis=0))) for path in paths_of(scenario)
    )
    flight = store.plan(scenario)
    assert (flight.feasible.sum(), MEASURES[objective](flight.user_throughput.values)) == pytest.approx(best)


@pytest.mark.parametrize("many", [200, 5])
def test_the_bound_holds_where_the_search_is_not_exhaustive(crowd, shared, monkeypatch, many):
    scenario = crowd.replace(slots=6, objective="max_min", policy="joint:3", energy_price=1e-4)
    exact = shared.plan(scenario)
    monkeypatch.setattr("aisac.planning.fairness.search._MANY_USERS", many)
    monkeypatch.setattr("aisac.planning.fairness.search.all_routes", lambda task: None)
    searched = shared.plan(scenario)
    best, found = (
        5 * f.least_throughput - 1e-4 * float(f.propulsion_power.mean()) for f in (exact, searched)
    )
    shortfall = 5 * searched.least_throughput * searched.gap / (1 - searched.gap)
    assert found - 1e-6 <= best <= found + shortfall + 1e-6
    assert best - found <= 0.01 * 5 * exact.least_throughput


def test_a_groups_cell_is_the_cell_of_those_users_alone(crowd, store):
    scenario = crowd.replace(user_power_dbm=[20, 21, 22, 23, 24], user_names=list("abcde"))
    cells = store.sweep(scenario, streams=[1, 2])
    part = cells.sel(waypoint=4, slot=0, psi=1, Q=6, streams=2, group=6)
    assert (part.members.values.tolist(), store.solved) == ([1, 4], 0)
    cell = aisac.cell_of(part)
    alone = aisac.solve(crowd.replace(users=[FIVE[1], FIVE[4]], user_power_dbm=[21, 24]), 500, 500)
    assert (cell.user_name.values.tolist(), store.solved) == (["b", "e"], 1)
    for name in ("throughput", "user_throughput", "tx_user"):
        np.testing.assert_array_equal(cell[name], alone[name])
    assert aisac.feasible_share(cells.sel(streams=1, psi=0, slot=0), ["waypoint", "group"]) == 1
    with pytest.raises(aisac.AisacError, match="a cell serves one group"):
        aisac.solve(crowd, 500, 500)


@pytest.mark.parametrize(
    ("planner", "solver", "changes"),
    [
        ("optimal", "fast", {"user_error_m": 3, "layout": "planar", "echo_model": "radar"}),
        ("opt_t1", "zf", {"users": [*FIVE[:4], [(0, 100, 100), (3, 400, 100)]]}),
        ("fix_st", "fast", {"no_fly": [[(400, 400), (600, 400), (600, 600), (400, 600)]]}),
    ],
)
def test_a_flight_is_what_its_scheduled_beams_deliver(crowd, shared, planner, solver, changes):
    flight = shared.plan(crowd.replace(**changes), planner, solver=solver)
    rates = np.zeros(5)
    for slot, group in np.argwhere(flight.share.values):
        cell, members = aisac.cell_of(flight, slot=slot, group=group), flight.members.values[group]
        assert cell.feasible
        rates[members[members >= 0]] += flight.share.values[slot, group] * cell.user_throughput.values / 4
    np.testing.assert_allclose(flight.user_throughput, rates)
    np.testing.assert_allclose(aisac.replay(flight).user_throughput.mean("draw"), rates, rtol=0.03)
    given = shared.fly(aisac.scenario_of(flight), flight, solver=solver)
    assert given.geometric_mean == pytest.approx(flight.geometric_mean)


def test_run_names_whoever_is_never_served(cli):
    arguments = small_arguments(
        users=FIVE,
        streams=2,
        user_power_dbm=[25, 25, -99, 25, 25],
        user_names=list("abcde"),
        bandwidth_mhz=10,
    )
    assert "never served        c\n" in (out := cli("run", *arguments, "--no-report").out)
    assert all(word in out for word in ("Mbit/s", "Jain", "5th percentile", "proportional"))
    summary = json.loads(cli("run", *arguments, "--json").out)
    assert (summary["never_served"], summary["solved"], summary["jain_index"]) == (
        ["c"],
        0,
        pytest.approx(0.8, abs=0.05),
    )


@pytest.mark.parametrize(
    "changes", [{}, {"Q": 2}, {"noise_dbm": 0}, {"users": [(5, 5)] * 40}, {"streams": 1}]
)
def test_groups_cover_everyone_whatever_the_flight(paper, changes):
    users = np.random.default_rng(1).uniform(0, 1000, (40, 2))
    scenario = paper.replace(**{"users": users, "streams": 4} | changes)
    groups = choose_groups(scenario)
    assert {user for group in groups for user in group} == set(range(40))
    assert all(len(set(group)) == len(group) <= scenario.streams for group in groups)
    assert groups == choose_groups(scenario.replace(slots=30, objective="max_min", rcs=5, targets=[]))


def test_a_crowd_of_sixty_beats_the_best_known(store):
    case = reference.cases("crowds")[0]
    flight = store.plan(aisac.load_scenario("paper", users=case["users"], **case["settings"]))
    assert flight.geometric_mean > 1.1 * case["best_known"]["geometric_mean"]


def test_max_min_approaches_the_bound_of_wu_zeng_and_zhang(paper, store, monkeypatch):
    monkeypatch.setattr("aisac.planning.fairness.search._MOST_TRIES", 60)
    users = [(100, 100), (500, 300), (900, 100), (900, 900), (300, 700), (100, 900)]
    radio = {"Q": 1, "uav_power_dbm": 20, "beta0_db": -60, "noise_dbm": -110, "links": "downlink"}
    turns = {"users": users, "targets": [], "streams": 1, "objective": "max_min", "columns": 5, "rows": 5}
    six = paper.replace(**radio, **turns, altitude_m=100, start=users[0], end=users[0])
    lacking = np.log2(1001) / 6 - store.sweep_flights(six, slots=[30, 300]).least_throughput.values
    assert 0 < lacking[1] < 0.01 * 1.6612
    assert lacking[1] < lacking[0] / 9  # the ways between the users count a tenth as much
