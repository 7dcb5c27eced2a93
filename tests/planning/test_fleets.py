"""A fleet's paths and groups: against brute force, closed forms and the references."""

from itertools import combinations

import numpy as np
import pytest

import aisac
from aisac.physics.channel.geometry import poses
from aisac.planning.fleet.estimates import JointEstimator
from tests import reference
from tests.planning.fleet_brute_force import part_of_best, paths_of, small_case

CROWD, TOUR = (reference.cases(f"fleet_{kind}")[0] for kind in ("crowds", "tours"))
ONE_ANTENNA = {"streams": 1, "antennas": 1, "links": "downlink", "dl_floor_db": None}


def scenario_of(case, **changes):
    return aisac.load_scenario("paper", **{"users": case["users"], "uavs": 2} | case["settings"] | changes)


@pytest.mark.parametrize("spectrum", ["shared", "split"])
@pytest.mark.parametrize("links", ["downlink", "uplink"])
def test_the_estimate_is_what_mmse_beams_at_equal_powers_deliver(links, spectrum):
    scenario = small_case(1, uavs=3, start="anywhere", end="anywhere", links=links, spectrum=spectrum)
    scenario = scenario.replace(beta0_db=-75, ul_floor_db=None, dl_floor_db=None)
    places, serving = np.array([[50.0, 50], [250, 150], [350, 250]]), np.array([2, 0, 2, 2])
    noise, beams = reference.watts(-94) / (3 if spectrum == "split" else 1), np.zeros((4, 4), complex)
    for user, uav in enumerate(serving):
        h = reference.channels(scenario, *places[uav])
        power = reference.watts(37) / (serving == uav).sum() if links == "downlink" else reference.watts(25)
        heard = h[serving == uav] if spectrum == "split" else h
        beam = np.linalg.solve(noise * np.eye(4) + power * heard.T @ heard.conj(), h[user])
        beams[user] = beam * np.sqrt(power) / np.linalg.norm(beam)
    cell = aisac.evaluate(scenario, *places.T, {"tx_user": beams, "rx_user": beams}, psi=0, serving=serving)
    group = tuple(sorted(serving * 4 + np.arange(4)))
    estimate = JointEstimator(scenario, poses(places, 80.0)).rate(0, 0, np.array([[0, 1, 2]]), [group])
    assert np.allclose(estimate.rates[0, 0].sum(axis=1), cell.user_throughput[np.array(group) % 4])


@pytest.mark.parametrize(
    "changes",
    [
        {"users": [[30, 200], [210, 40], [380, 170]], "slots": 4},
        ONE_ANTENNA | {"objective": "max_min", "slots": 4},
    ],
    ids=["sum", "max_min"],
)
def test_a_small_plan_is_as_good_as_brute_force(changes, store):
    assert 0.99 <= part_of_best(store, small_case(3, **changes)) <= 1.001


def test_two_uavs_above_users_a_kilometre_apart_both_send(store):
    scenario = scenario_of(
        TOUR, users=[[250, 250], [1250, 250]], width_m=1500, height_m=500, columns=3, rows=1
    )
    flight = store.plan(scenario.replace(slots=2), "hover")
    assert sorted(flight.x[0].values) == [250, 1250]
    assert flight.user_throughput.values == pytest.approx(np.log2(1 + 1000 / (1 + 1000 / 101)), abs=1e-3)


def test_tours_reach_the_reference_by_wus_equations(store):
    flight = store.plan(scenario_of(TOUR, columns=10, rows=10))
    paths, users, rates = paths_of(flight), np.pad(TOUR["users"], ((0, 0), (0, 1))), np.zeros(6)
    assert np.array_equal(paths[:, 0], paths[:, -1])
    assert np.linalg.norm(np.diff(paths, axis=1), axis=-1).max() <= 250 + 1e-9
    for turn, (slot, group) in enumerate(zip(flight.turn_slot.values, flight.turn_group.values, strict=True)):
        watts = np.nan_to_num(abs(flight.tx_user.values[turn, :, 0, 0]) ** 2)
        assert watts.max() <= 0.1 * (1 + 1e-6)
        for uav, user in enumerate(flight.members.values[group, :, 0]):
            heard = watts * 1e-6 / np.square(paths[:, slot] - users[user]).sum(axis=1)
            rates[user] += flight.share.values[slot, group] * np.log2(
                1 + heard[uav] / (heard[1 - uav] + 1e-14)
            )
    assert rates / 19 == pytest.approx(flight.user_throughput.values)
    assert rates.min() / 19 >= TOUR["least_throughput"]["2"]


def test_three_uavs_give_a_crowd_the_reference(store):
    flight = store.plan(scenario_of(CROWD, uavs=3, slots=2, start="anywhere"), "hover")
    assert flight.attrs["geometric_mean"] >= CROWD["geometric_mean"]["3"]
    assert flight.members.shape[1:] == (3, 6)
    for members in flight.members.values:
        assert len(set(members[members >= 0])) == (members >= 0).sum()


def test_more_uavs_serve_more_people_at_a_rate(store):
    people = np.random.default_rng(0).uniform(0, (400, 300), (16, 2))
    demand = {"users": people, "streams": 2, "bandwidth_mhz": 5, "dl_rate_mbps": 5, "slots": 2}
    scenario = small_case(0, start="anywhere", end="anywhere", **demand)
    one, two = (store.plan(scenario.replace(uavs=uavs), "hover") for uavs in (1, 2))
    assert two.attrs["people_served"] >= 1.5 * one.attrs["people_served"] > 0
    mbps = np.zeros(16)
    for turn in np.flatnonzero(two.turn_slot == 0):
        members, share = two.members[two.turn_group[turn]].values, two.share[0, two.turn_group[turn]].item()
        mbps[members[members >= 0]] += (
            share * 2.5 * np.log2(1 + 10 ** (two.sinr_dl_db.values[turn] / 10))[members >= 0]
        )
    assert np.array_equal(mbps >= 5 - 1e-6, two.served[0])


def test_a_metric_draws_the_fleet_away_from_the_users(store):
    scenario = small_case(
        0, users=[[20, 20], [20, 280]], targets=[[380, 150]], policy="always", slots=2, end="anywhere"
    )
    scenario = scenario.replace(dl_floor_db=None, ul_floor_db=None, sensing_floor_db=-40)
    usual, sought = (
        store.plan(scenario, "hover", solver="rzf", metrics="illumination", optimise=goal)
        for goal in (None, "illumination")
    )
    assert sought.attrs["average_illumination"] > 2 * usual.attrs["average_illumination"]
    formations = combinations(scenario.grid.points(), 2)
    cells = [
        aisac.solve(scenario, *np.transpose(each), solver="rzf", metrics="illumination")
        for each in formations
    ]
    best = max(cell.illumination.item() for cell in cells if cell.feasible)
    assert sought.attrs["average_illumination"] >= 0.99 * best
