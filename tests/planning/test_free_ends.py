"""A start or an end that is left to the planners, closed tours, and the planner hover."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import aisac
from aisac import AisacError
from aisac.planning import PLANNERS
from aisac.planning.policies import schedule
from tests.planning.brute_force import TINY, WALL, Table, plan_route
from tests.support import small_arguments

ENDS = [*product([(50, 50), "anywhere"], [(250, 50), "anywhere", "start"])][1:]


def all_paths(table, start, end):
    legs = table.legs()
    paths = [(at,) for at in (range(6) if start == "anywhere" else [0]) if (at, at) in legs]
    for _ in range(table.scenario.slots - 1):
        paths = [(*path, b) for path in paths for a, b in legs if a == path[-1]]
    ends = {"anywhere": lambda path: path[-1], "start": lambda path: path[0]}.get(end, lambda _: 2)
    return [path for path in paths if path[-1] == ends(path) and table.is_gentle(path)]


@settings(max_examples=60)
@given(
    seed=st.integers(0, 10**6),
    ends=st.sampled_from(ENDS),
    changes=st.fixed_dictionaries(
        {}, optional={"no_fly": st.just(WALL), "energy_price": st.just(2), "max_accel_mps2": st.just(1.5)}
    ),
)
def test_optimal_is_exact_between_free_ends(paper, seed, ends, changes):
    given_ends = dict(zip(("start", "end"), ends, strict=True))
    scenario = paper.varied(TINY | changes | given_ends | {"policy": "every:2", "slots": 4})
    table = Table(scenario, seed)
    paths, psi = all_paths(table, *ends), schedule(scenario)
    routes = {name: plan_route(scenario, name, table) for name in PLANNERS}
    assert all(tuple(route.places) in paths for route in routes.values())
    assert table.score(*routes["optimal"]) == max(table.score(path, psi) for path in paths)


@pytest.mark.parametrize("seed", range(4))
def test_hover_takes_the_best_place_and_looks(paper, seed):
    scenario = paper.replace(**TINY, policy="joint:2")
    table = Table(scenario, seed)
    looks = [psi for psi in product((0, 1), repeat=5) if psi[0] and "00" not in "".join(map(str, psi))]
    best = max(table.score([place] * 5, psi) for place in range(6) for psi in looks)
    route = plan_route(scenario, "hover", table)
    assert len(set(route.places)) == 1
    assert table.score(*route) == best


def test_hover_finds_the_fairest_place_and_level(small, store):
    scenario = small.replace(objective="max_min", streams=2, levels_m=[60, 150], targets=[])
    places = [[*point, level] for point in scenario.grid.points() for level in (60, 150)]
    best = max(store.fly(scenario, [place] * 6, save=False).attrs["least_throughput"] for place in places)
    flight = store.plan(scenario, "hover")
    assert not flight.speed.any()
    assert np.ptp(flight.z.values) == 0
    assert flight.attrs["least_throughput"] == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize(
    "changes", [{"objective": "max_min", "streams": 1}, {"policy": "track:40", "layout": "planar"}]
)
def test_other_searches_close_their_tours(small, store, changes):
    flight = store.plan(small.replace(start="anywhere", end="start", slots=8, **changes))
    assert (flight.x[0], flight.y[0]) == (flight.x[-1], flight.y[-1])


def test_free_ends_work_in_a_run_a_sweep_a_plot_and_a_mission(small, store, cli, tmp_path):
    done = cli("run", *small_arguments(start="anywhere", end="start"), "--planner=hover", "--store=s.zarr")
    assert done.status == 0, done.err
    swept = store.sweep_flights(small, end=["anywhere", "start", (975, 525)]).average_throughput
    assert swept[0] >= swept.max() - 1e-9
    flight = store.plan(small.replace(start="anywhere", end="start", origin=(48, 11)))
    aisac.plot(flight, tmp_path / "flight.png")
    aisac.export(flight, tmp_path / "flight.waypoints")


def test_a_wrong_word_is_refused_with_the_right_ones(small):
    with pytest.raises(AisacError, match=r'end = .* must be \[x, y\] or "anywhere" or "start"'):
        small.replace(end="home")
    with pytest.raises(AisacError, match="finds no waypoint to fly at"):
        small.replace(start="anywhere", end="start", no_fly=[[(0, 0), (1000, 0), (1000, 1000), (0, 1000)]])


@pytest.mark.parametrize("limit", ["max_speed_mps", "max_accel_mps2"])
def test_a_tour_that_the_grid_freezes_says_so_and_claims_no_gap(small, store, limit):
    with pytest.warns(aisac.AisacWarning, match=f"cannot leave its waypoint: {limit} = 50"):
        flight = store.plan(small.replace(end="start", objective="max_min", **{limit: 50}))
    assert np.isnan(flight.attrs["gap"])


def test_a_fair_tour_takes_its_users_in_a_good_order(paper, store):
    users = [(831, 1650), (1850, 2380), (150, 1800), (500, 650), (1550, 1500), (2350, 850)]
    radio = {"Q": 1, "uav_power_dbm": 20, "beta0_db": -60, "links": "downlink", "altitude_m": 100}
    area = {
        "width_m": 2500,
        "height_m": 2500,
        "columns": 25,
        "rows": 25,
        "start": (1550, 1550),
        "end": "start",
    }
    crowd = {"users": users, "targets": [], "streams": 1, "objective": "max_min"}
    scenario = paper.replace(**radio, **area, **crowd, slots=43, slot_s=5, max_speed_mps=50)
    # A tour that goes by the users 5, 3, 2, 0 and 1. The order 3, 2, 0, 5, 1 gives 11% less.
    east = "15 16 18 20 21 23 23 23 21 19 17 15 13 11 9 7 5 4 4 4 4 3"
    east += " 2 1 1 1 1 3 5 7 8 9 11 13 15 16 18 18 18 18 17 16 15"
    north = "15 13 12 11 9 8 8 8 9 10 11 11 10 9 8 7 6 6 7 9 11 13"
    north += " 15 17 17 17 17 17 16 16 16 17 18 19 20 22 23 23 23 21 19 17 15"
    known = store.fly(scenario, np.array([east.split(), north.split()], int).T * 100 + 50)
    assert store.plan(scenario).attrs["least_throughput"] >= 0.99 * known.attrs["least_throughput"]
