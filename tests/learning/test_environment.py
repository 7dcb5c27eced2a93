import copy
import json
import subprocess
import sys

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import aisac
from aisac import Environment
from tests.readers.test_formats import feature

TINY = {"columns": 3, "rows": 2, "slots": 4, "start": (100, 100), "end": (900, 100), "policy": "every:2"}
CASES = {
    "plain": {},
    "looks": {"policy": "joint:2"},
    "energy": {"energy_price": 0.01, "slot_s": 30, "max_speed_mps": 21, "max_accel_mps2": 0.6, "slots": 5},
    "outages": {"sensing_floor_db": 120},
    "levels": {
        "levels_m": [60, 200],
        "slot_s": 30,
        "energy_price": 0.001,
        "no_fly": [[[400, 0], [600, 0], [600, 1000], [400, 1000]]],
        "zone_limits": [[0, 100]],
    },
    "crowd": {"streams": 2, "objective": "sum"},
}


@pytest.fixture(scope="module")
def shared_store(tmp_path_factory):
    return aisac.Store(tmp_path_factory.mktemp("learning") / "results.zarr")


def returns(env, actions=()):
    """Of every legal episode that begins with these actions."""
    _, info = env.reset()
    total, is_over = 0.0, False
    for action in actions:
        _, reward, is_over, _, info = env.step(action)
        total += reward
    if is_over:
        return [total]
    return [
        each for action in np.flatnonzero(info["action_mask"]) for each in returns(env, (*actions, action))
    ]


def play(env, actions):
    env.reset()
    return sum(env.step(action)[1] for action in actions)


def earned(flight, scenario):
    """From the flight's own figures."""
    return float(flight.throughput.sum() - scenario.energy_price * flight.propulsion_power.sum())


@pytest.mark.parametrize("case", CASES)
def test_the_optimal_return_is_the_best_of_all_episodes_and_the_plans(small, shared_store, case):
    scenario = small.replace(**TINY | CASES[case])
    env = Environment(shared_store, scenario)
    check_env(env)
    assert max(returns(env)) == pytest.approx(env.optimal_return, rel=1e-12)
    plan = shared_store.plan(scenario)
    misses = env.miss_penalty * int((~plan.feasible).sum())
    assert (misses > 0) == (case == "outages")
    assert env.optimal_return + misses == pytest.approx(earned(plan, scenario), rel=1e-6)


@pytest.mark.parametrize("case", CASES)
def test_any_actions_make_a_flight_within_the_limits(small, shared_store, case):
    scenario = small.replace(**TINY | CASES[case])
    env, draw = Environment(shared_store, scenario), np.random.default_rng(0)
    for _ in range(3):
        total = play(env, draw.integers(env.action_space.n, size=scenario.slots))
        flight = env.flight()  # which refuses a leg that breaks a limit
        misses = env.miss_penalty * int((~flight.feasible).sum())
        assert total + misses == pytest.approx(earned(flight, scenario), rel=1e-6)
        assert np.allclose(flight.x[[0, -1]], (1000 / 6, 5000 / 6))
        assert flight.psi[0] and (flight.psi.values[1:] + flight.psi.values[:-1]).all()


def test_a_metric_can_be_the_reward(small, shared_store):
    @aisac.metric(minimise=True)
    def weakest(links, cell):
        return cell["user_throughput"].min()

    scenario = small.replace(**TINY)
    env = Environment(shared_store, scenario, optimise=weakest)
    plan = shared_store.plan(scenario, optimise=weakest)
    play(env, env.optimal_actions)
    assert env.optimal_return == pytest.approx(-float(plan.weakest.sum()), rel=1e-6)
    np.testing.assert_allclose(env.flight().weakest, plan.weakest)


def test_among_buildings_each_floor_missed_is_penalised(small, shared_store, tmp_path):
    block = [[[450, 100], [550, 100], [550, 900], [450, 900], [450, 100]]]
    (tmp_path / "block.geojson").write_text(json.dumps(feature("Polygon", block, height=150)))
    scenario = small.replace(**TINY, buildings=tmp_path / "block.geojson", levels_m=[100, 200])
    env = Environment(shared_store, scenario, solver="rzf")
    total = play(env, env.optimal_actions)
    flight = env.flight()
    assert total == max(returns(env))
    assert flight.z[np.isclose(flight.x, 500)].min() == 200
    assert total + env.miss_penalty * int(flight.floors_missed.sum()) == pytest.approx(
        earned(flight, scenario), rel=1e-6
    )


def test_nothing_is_saved_until_asked(small, store):
    env = Environment(store, small.replace(**TINY))
    files = set(store.path.rglob("*"))
    play(env, env.optimal_actions)
    env.flight()
    assert set(store.path.rglob("*")) == files
    with pytest.raises(aisac.AisacError):
        store.flight()
    np.testing.assert_array_equal(env.flight(save=True).throughput, store.flight().throughput)


def test_a_copy_goes_on_by_itself_and_illegal_actions_are_told(small, shared_store):
    env = Environment(shared_store, small.replace(**TINY))
    env.reset()
    observation, *_ = env.step(0)
    assert observation.tolist() == [1, 0, 0, 0, 0, 0]
    east, west = (env.actions.tolist().index([step, 0, 0, 0]) for step in (1, -1))
    assert copy.deepcopy(env).step(east)[0].tolist() == [2, 1, 0, 0, 0, 0]
    observation, *_, info = env.step(west)
    assert (observation.tolist(), info["was_legal"]) == ([2, 0, 0, 0, 0, 0], False)
    with pytest.raises(aisac.AisacError, match="flown 2 of 4 slots"):
        env.flight()
    for wrong in (-1, 99, 0.5, [0, 1]):
        with pytest.raises(aisac.AisacError, match="An action is a whole number"):
            env.step(wrong)
    play(env, env.optimal_actions)
    with pytest.raises(aisac.AisacError, match="call reset"):
        env.step(0)


@pytest.mark.parametrize(
    ("changes", "name"),
    [
        ({"objective": "max_min"}, "max_min"),
        ({"policy": "track:5"}, "track:5"),
        ({"battery_kj": 1e6}, "battery_kj"),
    ],
)
def test_what_is_no_sum_over_slots_is_refused(small, store, changes, name):
    with pytest.raises(aisac.AisacError, match=name):
        Environment(store, small.replace(**changes))


def test_without_gymnasium_only_the_environment_is_missing():
    code = "import sys; sys.modules['gymnasium'] = None\n"
    code += "from aisac import Environment; Environment(0, 0)"
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "aisac.Environment needs gymnasium" in ended.stderr


def test_gymnasium_makes_it_by_its_id_and_forks_children_that_solve(small, tmp_path):
    script = f"""
import aisac, gymnasium, json
store = aisac.Store({str(tmp_path / "results.zarr")!r})
scenario = aisac.load_scenario("paper", **json.loads({json.dumps(small.settings())!r}))
first = gymnasium.make("aisac/Flight-v0", store=store, scenario=scenario, render_mode=None)
makers = [lambda h=h: aisac.Environment(store, scenario.replace(altitude_m=h)) for h in (150, 250)]
forked = gymnasium.vector.AsyncVectorEnv(makers, context="fork")
print(json.dumps([first.unwrapped.optimal_return, *forked.get_attr("optimal_return")]))
forked.close()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=240)
    store = aisac.Store(tmp_path / "serial.zarr")
    scenarios = (small, small.replace(altitude_m=150), small.replace(altitude_m=250))
    assert json.loads(done.stdout) == [Environment(store, each).optimal_return for each in scenarios]
    with pytest.raises(aisac.AisacError, match="no render_mode 'human'"):
        Environment(store, small, render_mode="human")
