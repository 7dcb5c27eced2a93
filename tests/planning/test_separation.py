"""A fleet's UAVs keep apart, from their starts to their ends, and each keeps its limits."""

import numpy as np
import pytest

import aisac
from tests.planning.fleet_brute_force import least_gap, paths_of, small_case

pytestmark = pytest.mark.usefixtures("short_fleet_search")


@pytest.mark.parametrize(
    "limits", [{}, {"battery_kj": 8, "slot_s": 10, "max_speed_mps": 15, "max_accel_mps2": 2}]
)
def test_uavs_that_want_one_place_keep_apart_along_their_legs(limits, store):
    scenario = small_case(0, users=[[200, 150]], separation_m=90, **limits)
    flight = store.plan(scenario, solver="rzf")
    paths = paths_of(flight)
    assert least_gap(*paths) >= 90
    assert np.array_equal(paths[:, [0, -1], :2], np.stack([scenario.start, scenario.end], axis=1))
    for path in paths:  # which refuses any broken limit
        store.fly(scenario.replace(uavs=1, start="anywhere", end="anywhere"), path, solver="rzf", save=False)


def test_uavs_pass_each_other_in_a_lane_only_over_levels(store):
    lane = {"rows": 1, "start": [[50, 150], [350, 150]], "end": [[350, 150], [50, 150]], "separation_m": 30}
    with pytest.raises(aisac.AisacError, match="separation_m = 30 cannot be kept"):
        store.plan(small_case(0, **lane), solver="rzf")
    assert store.solved == 0
    flight = store.plan(small_case(0, **lane, levels_m=[60, 100]), solver="rzf")
    assert least_gap(*paths_of(flight)) >= 30


def test_sixteen_uavs_from_one_start_spread_and_cross_in_the_least_time(store):
    scenario = aisac.load_scenario("paper", uavs=16, separation_m=45, targets=[], antennas=2, streams=1)
    assert "spread to the nearest free waypoints" in scenario.summary()["fleet"]
    paths = paths_of(store.plan(scenario.replace(objective="sum"), solver="rzf"))
    assert min(least_gap(one, other) for at, one in enumerate(paths) for other in paths[:at]) >= 45
    assert np.hypot(*(paths[:, 0, :2] - scenario.start).T).max() <= 150
    assert np.hypot(*(paths[:, -1, :2] - scenario.end).T).max() <= 200


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"uavs": 3}, "has 2 points, but fleet.uavs is 3"),
        ({"start": [[50, 50], [60, 50]]}, "puts UAVs 0 and 1 only 10 m apart"),
        ({"start": [50, 50], "end": [350, 50], "separation_m": 500}, "separation_m = 500 cannot be kept"),
        ({"end": [[350, 50], [900, 50]]}, "outside the area"),
    ],
)
def test_impossible_starts_and_ends_are_refused(changes, words):
    with pytest.raises(aisac.AisacError, match=words):
        small_case(0, **changes)
