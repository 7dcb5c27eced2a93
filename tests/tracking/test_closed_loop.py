import json
import subprocess

import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import aisac
from aisac.solvers import baselines
from tests.support import AISAC, small_arguments

STEADY = [(0, 600, 300), (20, 660, 340)]
PATH = np.linspace((300, 480), (740, 520), 12)


@pytest.fixture(scope="module")
def sure(small):
    """One target whose echo is always detected, and hardly depends on the aim."""
    radar = {"echo_model": "radar", "rcs": 100, "sensing_floor_db": 18, "targets": [STEADY]}
    return small.replace(**radar, slots=12, policy="every:2", layout="planar", antennas=9)


def rms(errors, axis=None):
    return np.sqrt(np.mean(np.square(np.array(errors)), axis=axis))


@pytest.mark.parametrize("layout", ["planar", "vertical"])
def test_the_real_error_of_a_steady_target_is_the_expected_one(sure, store, layout):
    flight = store.fly(sure.replace(layout=layout, target_accel_mps2=0), PATH)
    flown = aisac.replay(flight, closed_loop=True, runs=80)
    np.testing.assert_array_equal(flown.position_error, aisac.track(flight).position_error)
    assert rms(flown.rms_error / flown.position_error) == pytest.approx(1, rel=0.2)
    assert flown.lost.mean() < 0.02
    assert flown.average_throughput.mean() == pytest.approx(flight.average_throughput, rel=0.03)


def test_so_is_that_of_targets_that_wander_as_the_model_says(sure, store):
    rng, real, expected = np.random.default_rng(0), [], []
    for seed in range(12):
        pushes = rng.normal(0, 3, (12, 2))
        places = np.array([600, 300]) + np.cumsum(np.cumsum(pushes, axis=0) - pushes / 2, axis=0)
        wandering = sure.replace(targets=[np.c_[np.arange(12), places].tolist()], target_accel_mps2=3)
        flown = aisac.replay(store.fly(wandering, PATH), closed_loop=True, runs=5, seed=seed)
        real.append(flown.rms_error)
        expected.append(flown.position_error)
    assert rms(real) == pytest.approx(rms(expected), rel=0.2)


def test_a_faint_target_is_missed_as_often_as_expected_and_then_lost(sure, store):
    flight = store.fly(sure.replace(rcs=1, sensing_floor_db=10, target_accel_mps2=0), PATH)
    flown = aisac.replay(flight, closed_loop=True, runs=60)
    expected = aisac.track(flight).detection_probability.mean().item()
    assert 0.2 < expected < 0.8
    assert flown.detected[:, ::2].mean() == pytest.approx(expected, abs=0.08)
    assert not flown.detected[:, 1::2].any()
    looks = ["".join("x" if seen else "." for seen in run) for run in flown.detected.values[:, ::2, 0]]
    assert flown.lost.values[:, -1, 0].tolist() == ["..." in run for run in looks]


def test_beams_are_solved_for_the_estimate_and_adaptive_sees_only_that(sure, store):
    aims = []

    def spy(links):
        if len(links.target_steering):
            spy.aims.append(links.target_steering[0])
        return baselines.zf(links)

    spy.aims = aims
    flight = store.fly(sure.replace(policy="adaptive", rcs=1e4), PATH, solver=spy)
    planned, aims[:] = list(aims), []
    flown = aisac.replay(flight, closed_loop=True, runs=1).isel(run=0)
    assert len(aims) == flown.psi.sum() > flight.psi.sum()
    assert not any(np.allclose(aim, true) for aim in aims for true in planned)


def test_runs_follow_from_the_seed_on_any_scheduler(small, store):
    flight = store.plan(small.replace(detection_floor=0.9, target_names=["buoy"]))
    flown = aisac.replay(flight, closed_loop=True, runs=5, seed=3)
    quiet = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "scheduler_kwargs": quiet}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=False, **local) as cluster,
        Client(cluster),
    ):
        fewer = aisac.replay(store.flight(), closed_loop=True, runs=3, seed=3)
        assert cluster.scheduler.n_tasks == 3
    xr.testing.assert_equal(fewer.drop_vars("rms_error"), flown.drop_vars("rms_error").isel(run=slice(3)))
    assert (aisac.replay(flight, closed_loop=True, runs=5).real_error != flown.real_error).all()
    assert flown.target_name.values.tolist() == ["buoy"]


CROWD = {"streams": 2, "users": [[420, 428], [43, 370], [785, 583], [600, 700], [200, 100]]}


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"layout": "vertical"},
        CROWD,
        CROWD | {"objective": "sum"},
        {"objective": "max_min"},
        {"user_error_m": 1},
    ],
    ids=str,
)
def test_a_tracking_flight_keeps_its_bound_and_flies_in_a_closed_loop(small, store, changes):
    scenario = small.replace(**{"layout": "planar", "detection_floor": 0.9, "slots": 8} | changes)
    flight = store.plan(scenario, policy="track:18")
    tracked = aisac.track(flight)
    assert tracked.position_error.max() <= 18
    assert 0 < flight.sensing_slots < 8
    assert (flight.sensing_floor_db[flight.psi == 1] >= 13.18).all()
    assert (
        store.plan(scenario, policy="track:18", solve=False).average_throughput == flight.average_throughput
    )
    flown = aisac.replay(flight, closed_loop=True, runs=3)
    assert (flown.psi == flight.psi).all()
    assert flown.detected.any()
    if "user_error_m" not in changes:
        np.testing.assert_allclose(flown.throughput[0, flight.psi == 0], flight.throughput[flight.psi == 0])


@pytest.mark.parametrize("policy", ["always", "every:2"])
def test_a_crowd_is_tracked_no_worse_than_by_an_interval_that_keeps_the_bound(small, store, policy):
    scenario = small.replace(**CROWD, layout="planar", detection_floor=0.9, slots=5)
    rival = store.plan(scenario, policy=policy)
    bound = round(aisac.track(rival).position_error.max().item() + 0.01, 2)
    flight = store.plan(scenario, policy=f"track:{bound}")
    assert aisac.track(flight).position_error.max() <= bound
    assert flight.outage_slots <= rival.outage_slots
    assert flight.geometric_mean >= rival.geometric_mean


def test_a_crowds_looks_add_up_by_their_shares(small, store):
    flight = store.plan(small.replace(**CROWD, layout="planar", policy="always"))
    assert flight.sizes["turn"] > flight.sizes["slot"]
    sinr_db = 20.0 + 3 * flight.turn.values[:, None]
    shares, mean = flight.share.values[flight.turn_slot, flight.turn_group], np.zeros((6, 1))
    np.add.at(mean, flight.turn_slot.values, shares[:, None] * 10 ** (sinr_db / 10))
    alone = flight.drop_dims(["turn", "group"]).assign(
        sinr_sensing_db=(("slot", "target"), 10 * np.log10(mean))
    )
    shared = flight.assign(sinr_sensing_db=(("turn", "target"), sinr_db))
    np.testing.assert_allclose(aisac.track(shared).position_error, aisac.track(alone).position_error)


def test_the_world_may_differ_and_a_loop_can_be_exported(small, store, tmp_path):
    flight = store.plan(small, policy="every:3")
    ideal, real = (
        aisac.replay(flight, closed_loop=True, runs=3, typical=typical) for typical in (False, True)
    )
    assert real.average_throughput.mean() < 0.8 * ideal.average_throughput.mean()
    xr.testing.assert_equal(xr.load_dataset(aisac.export(real, tmp_path / "loop.nc")), real)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"targets": []}, {}, "has none"),
        ({}, {"runs": 0}, "runs = 0 must be at least 1"),
        ({}, {"runs": 10**9}, "beyond the limit"),
        ({}, {"runs": 2, "draws": 2}, "keep one"),
        ({}, {"runs": 2, "closed_loop": False}, "runs of a closed loop"),
        ({}, {"target_error_m": 3}, "makes that error"),
    ],
)
def test_a_loop_that_cannot_run_is_refused(small, store, changes, options, message):
    with pytest.raises(aisac.AisacError, match=message):
        aisac.replay(store.plan(small.replace(**changes)), **{"closed_loop": True} | options)


def test_the_command_line_tracks_and_closes_the_loop(cli):
    said = cli("run", *small_arguments(layout="planar"), "--policy", "track:15", "--no-report").out
    assert "least detection" in said and "worst target error" in said
    assert "real error" in cli("replay", "--closed-loop", "--runs", 3).out
    figures = json.loads(cli("replay", "--closed-loop", "--runs", 3, "--json").out)
    assert (figures["runs"], len(figures["rms_error_by_slot"])) == (3, 6)
    assert figures["expected_error_m"]["worst"] <= 15
    refusal = cli("run", *small_arguments(), "--policy", "track:1")
    assert (refusal.status, "can be had" in refusal.err) == (2, True)


def test_a_users_solver_must_be_named_again(cli, tmp_path):
    (tmp_path / "own.py").write_text("def loud(links):\n    return {'tx_user': 31 * links.channels}\n")
    assert cli("run", *small_arguments(), "--solver", "own.py:loud", "--no-report").status == 0
    command = [*AISAC, "replay", "--closed-loop", "--runs", "2"]
    assert "--solver FILE.py:NAME" in subprocess.run(command, capture_output=True, text=True).stderr
    assert "lost tracks" in cli(*command[3:], "--solver", "own.py:loud").out
    assert "made with loud" in cli(*command[3:], "--solver", "zf").err
