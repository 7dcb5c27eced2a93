"""The objective "served", against an integer program, brute force and a replay."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.optimize import Bounds, LinearConstraint, milp

import aisac
from aisac import AisacError
from aisac.planning.fairness.admission import admit
from aisac.planning.fairness.groups import choose_groups
from aisac.planning.fairness.shares import best_shares
from aisac.planning.values import CellTable
from aisac.scenario.surface import buildings
from tests.support import small_arguments

CROWD = {
    "users": np.random.default_rng(0).uniform(0, 600, (14, 2)).round().tolist(),
    "targets": [],
    "width_m": 1800,
    "height_m": 1800,
    "streams": 3,
    "antennas": 4,
    "columns": 2,
    "rows": 2,
    "slots": 3,
    "slot_s": 120,
    "start": "anywhere",
    "end": "anywhere",
}


def most_served(met, seconds=np.inf):
    groups, users, directions = met.shape
    demands = np.hstack([met.reshape(groups, -1).T, -np.repeat(np.eye(users), directions, axis=0)])
    is_user = np.repeat([0, 1], [groups, users])
    limits = [LinearConstraint(demands, 0), LinearConstraint(1 - is_user, ub=1)]
    return round(
        -milp(
            -is_user,
            constraints=limits,
            integrality=is_user,
            bounds=Bounds(0, 1),
            options={"time_limit": seconds},
        ).fun
    )


@pytest.mark.parametrize(("seed", "directions"), list(product(range(4), (1, 2))))
def test_as_many_are_admitted_as_by_an_integer_program(seed, directions):
    rng = np.random.default_rng(seed)
    met = rng.lognormal(1.3, 0.6, (20, 24, directions)) * (rng.random((20, 24, 1)) < 0.15)
    found = admit(met, 3000)
    assert 3 < found.is_served.sum() == most_served(met) < 24
    assert found.times.sum() <= 1
    assert np.einsum("g,gkd->kd", found.times, met)[found.is_served].min() >= 1 - 1e-8


def alone(assured):
    """A table of groups of one user each."""
    assured = np.array(assured, float)
    usable, rates = np.ones(assured.shape, bool), assured[..., None]
    return CellTable(assured, usable, 0 * usable, rates, rates[..., :0], rates[..., None])


def test_people_stay_served_where_that_is_free():
    table, members = alone([[2.6, 2.5, 2.4, 0], [0, 2.1, 2.1, 2.6]]), np.arange(4)[:, None]
    shares = best_shares("served", [(table, 0), (table, 1)], members)
    assert (shares * table.value >= 1).tolist() == [[False, True, True, False]] * 2


def test_the_time_that_is_left_over_is_shared_fairly():
    [shares] = best_shares("served", [(alone([[2, 0.9, 0.5, 0.1]]), 0)], np.arange(4)[:, None])
    assert shares == pytest.approx([1 / 2, 1 / 6, 1 / 6, 1 / 6], abs=1e-4)


@pytest.fixture(scope="module")
def crowd():
    return aisac.load_scenario("field", **CROWD, dl_rate_mbps=18)


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    return aisac.Store(tmp_path_factory.mktemp("served") / "results.zarr")


@pytest.mark.parametrize("planner", ["hover", "optimal", "opt_t1", "fix_st"])
def test_the_planners_serve_as_many_as_the_best_place(crowd, shared, planner):
    counts = [shared.fly(crowd, [at] * 3, save=False).attrs["people_served"] for at in crowd.grid.points()]
    flight = shared.plan(crowd, planner)
    assert min(counts) < flight.attrs["people_served"] == max(counts) < 14
    assert flight.attrs["objective"] == "served"
    assert aisac.summarise(flight).people_served.item() == max(counts)
    assert (flight.served == (flight.dl_mbps >= 18)).all()
    assert (flight.longest_wait_s == 360 * ~flight.served.all("slot")).all()


def test_a_rate_holds_at_its_confidence_in_fresh_draws(crowd, shared):
    alone_each = crowd.replace(streams=1, dl_rate_mbps=2, confidence=0.8)
    flight = shared.plan(alone_each, "hover")
    replayed = aisac.replay(flight, 4000).isel(turn=flight.turn_slot.values == 0)
    users, groups = replayed.members.values[:, 0], flight.turn_group.values[flight.turn_slot == 0]
    mbps = 10 * np.log2(1 + 10 ** (replayed.sinr_dl_db.values[..., 0] / 10)) * flight.share.values[0, groups]
    assert (mbps >= flight.dl_mbps.values[0, users]).mean(axis=0) == pytest.approx(0.8, abs=0.06)


def test_without_errors_the_directions_add_up_to_the_throughput(small, store):
    flight = store.plan(small.replace(streams=2, bandwidth_mhz=0.5, dl_share=0.7))
    total = (flight.dl_mbps + flight.ul_mbps).mean("slot")
    assert total.values == pytest.approx(flight.user_throughput.values * 0.5 / 2)


def test_another_demand_solves_nothing_and_a_sweep_gives_the_curve(crowd, shared):
    shared.plan(crowd, "hover")
    solved = shared.solved
    curve = shared.sweep_flights(crowd, planner="hover", dl_rate_mbps=[0.1, 18, 35]).people_served.values
    assert shared.solved in (0, solved)
    assert 14 == curve[0] > curve[1] > curve[2] > 0


@pytest.mark.parametrize("policy", ["every:2", "joint:2", "track:60"])
def test_sensing_keeps_the_same_people_served(crowd, shared, policy):
    flight = shared.plan(crowd.replace(targets=[(300, 300)], policy=policy, slot_s=1), "hover")
    assert flight.psi.any() or policy == "track:60"
    assert flight.attrs["people_served"] == flight.served.sum("user").min() > 0


def test_a_run_leads_with_who_is_served(cli):
    arguments = small_arguments(bandwidth_mhz=0.5, dl_rate_mbps=[1, 1, 1000], streams=1)
    lines = cli("run", *arguments, "--no-report").out.splitlines()
    assert "2 of 3 people served in every slot" in lines[1]
    assert lines[2].split() == ["not", "served,", "too", "far", "1:", "U2"]
    assert json.loads(cli("run", *arguments, "--json").out)["not_served"] == {"too far": ["U2"]}


def test_a_rate_that_nobody_can_have_says_what_could_be_had(crowd, shared):
    with pytest.warns(aisac.AisacWarning, match="Nobody can have dl_rate_mbps = 500") as caught:
        assert shared.plan(crowd.replace(dl_rate_mbps=500), "hover").attrs["people_served"] == 0
    could = float(str(caught[0].message).split()[-2])
    assert shared.plan(crowd.replace(dl_rate_mbps=could), "hover").attrs["people_served"] >= 1
    with pytest.warns(aisac.AisacWarning, match="Nobody"):
        shared.plan(crowd.replace(dl_rate_mbps=1.02 * could), "hover")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"dl_rate_mbps": 5}, r"needs radio.bandwidth_mhz: .* could have up to 11.4 Mbit/s for each MHz"),
        ({"objective": "served"}, "needs a rate"),
        ({"ul_rate_mbps": 5, "links": "downlink"}, "cannot be had with radio.links"),
        ({"dl_rate_mbps": [1, 2], "bandwidth_mhz": 1}, "has 2 entries for 3 users"),
    ],
)
def test_a_demand_that_makes_no_sense_is_refused(small, changes, words):
    with pytest.raises(AisacError, match=words):
        small.replace(**changes)


def test_a_replay_says_how_many_of_the_promised_are_served(crowd, shared, cli):
    flight = shared.plan(crowd, "hover")
    replayed = aisac.replay(flight, 500)
    assert replayed.promised.equals(
        flight.served.reset_coords(drop=True).assign_coords(replayed.promised.coords)
    )
    assert replayed.served.mean("draw").where(replayed.promised).min() > 0.85
    assert not aisac.replay(flight, 50, bandwidth_mhz=1).served.any()
    done = cli("replay", shared.path, f"--name={flight.attrs['name']}", "--draws=50")
    assert f"of the {flight.attrs['people_served']} promised" in done.out


def test_a_map_and_a_curve_show_how_many_are_served(crowd, shared, tmp_path):
    counts = [shared.fly(crowd, [at] * 3, save=False).attrs["people_served"] for at in crowd.grid.points()]
    flight = shared.plan(crowd, "hover")
    for name, cells in (
        ("swept", shared.sweep(crowd, dl_rate_mbps=[18, 35]).sel(dl_rate_mbps=18)),
        ("flown", shared.open(flight)),
    ):
        aisac.plot(cells.sel(psi=0), tmp_path / f"{name}.png", quantity="people_served", flights=flight)
        assert pd.read_csv(tmp_path / f"{name}.csv").people_served.tolist() == counts
    flights = shared.sweep_flights(crowd, planner="hover", dl_rate_mbps=[9, 18])
    aisac.plot(flights, tmp_path / "curve.png", x="dl_rate_mbps")
    assert pd.read_csv(tmp_path / "curve.csv").people_served.tolist() == [14, max(counts)]


def test_where_most_are_indoors_those_in_sight_get_groups_of_their_own(crowd):
    block = buildings.attached("block.osm", shapely.box([0], 0, 500, 600), np.array([20]), [""])
    users = np.random.default_rng(0).uniform((0, 0), (480, 600), (200, 2))
    users[:12, 0] = np.linspace(560, 900, 12)
    scenario = crowd.replace(users=users, buildings=block)
    groups = choose_groups(scenario)
    assert {user for group in groups if len(group) == 3 and max(group) < 12 for user in group} == set(
        range(12)
    )
    assert groups == choose_groups(scenario.replace(dl_rate_mbps=1))
    assert set(groups) > set(choose_groups(scenario.replace(dl_rate_mbps=None)))
