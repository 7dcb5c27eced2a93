import json
import shutil

import numpy as np
import pytest

import aisac
from tests import reference
from tests.support import ROOT, small_arguments


def test_without_errors_every_draw_is_the_plan(small, store):
    flight = store.plan(small)
    draws = aisac.replay(flight, draws=3)
    for name in ("throughput", "feasible", "sinr_ul_db", "sinr_sensing_db", "user_throughput"):
        np.testing.assert_allclose(draws[name].sel(draw=2), flight[name], rtol=1e-6)
    np.testing.assert_array_equal(draws.outage_probability, ~flight.feasible)


def test_the_draws_agree_with_moving_the_users_in_plain_numpy(small):
    cell = aisac.solve(small, 375, 500)
    draws = aisac.replay(cell, draws=4000, user_error_m=3)
    moved = np.random.default_rng(0).normal(small.users, 3, (1500, 3, 2))
    plain = [
        reference.figures(small.model_copy(update={"users": tuple(map(tuple, u))}), 375, 500, cell, 1)
        for u in moved
    ]
    throughput = [found["throughput"] for found in plain]
    np.testing.assert_allclose(
        draws.throughput.quantile([0.1, 0.5, 0.9]), np.quantile(throughput, [0.1, 0.5, 0.9]), rtol=0.03
    )
    assert draws.outage_probability == pytest.approx(
        1 - np.mean([found["feasible"] for found in plain]), abs=0.04
    )
    below = np.mean([found["ul"] < reference.ratio(0.3) for found in plain], axis=0)
    np.testing.assert_allclose(draws.outage_ul, below, atol=0.04)


def test_a_seed_fixes_the_draws_of_each_slot_however_it_is_selected(small, store):
    flight = store.plan(small)
    draws = aisac.replay(flight, 50, typical=True).throughput
    np.testing.assert_array_equal(
        aisac.replay(flight.sel(slot=[3, 4]), 50, typical=True).throughput, draws[:, 3:5]
    )
    cell = store.open(flight).sel(waypoint=int(flight.waypoint[3]), slot=3, psi=1)
    for one in (flight.sel(slot=3), cell):
        np.testing.assert_array_equal(aisac.replay(one, 50, typical=True).throughput, draws[:, 3])
    assert not np.isin(aisac.replay(flight, 50, seed=1, typical=True).throughput, draws).any()


def test_a_flight_of_format_1_replays(tmp_path):
    store = aisac.Store(shutil.copytree(ROOT / "tests" / "stores" / "format-1.zarr", tmp_path / "old.zarr"))
    flight = store.flight("tiny")
    assert aisac.replay(flight, 1).average_throughput == pytest.approx(flight.average_throughput)
    assert aisac.replay(flight, 200, user_error_m=3).average_throughput.mean() < flight.average_throughput


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"user_error_m": -1}, "user_error_m = -1 must be at least 0"),
        ({"draws": 0}, "draws = 0 must be at least 1"),
        ({"draws": 10**9}, "beyond the limit"),
        ({"seed": 0.5}, "seed = 0.5 must be a whole number"),
        ({"Q": 8}, "antennas cannot change in a replay"),
        ({"user_eror_m": 3}, "did you mean user_error_m"),
    ],
)
def test_bad_input_is_named(small, options, message):
    with pytest.raises(aisac.AisacError, match=message):
        aisac.replay(aisac.solve(small, 375, 500), **options)


def test_what_is_no_single_cell_or_has_no_beams_is_refused(small, store):
    with pytest.raises(aisac.AisacError, match="select along waypoint, slot, psi"):
        aisac.replay(store.sweep(small))
    with pytest.raises(aisac.AisacError, match="is the cell missing"):
        aisac.replay(store.open().sel(waypoint=0, slot=0, psi=0))
    with pytest.raises(aisac.AisacError, match="no beams"):
        aisac.replay(store.plan(small).drop_dims("antenna"))


def test_run_forecasts_an_ideal_flight_and_replay_says_more(cli):
    typical = json.loads(cli("run", *small_arguments(), "--json").out)["typical_errors"]
    replayed = json.loads(cli("replay", "data/results.zarr", "--typical", "--json").out)
    assert typical["average_throughput"] == replayed["average_throughput"] < replayed["planned_throughput"]
    assert (len(replayed["outage_by_slot"]), len(replayed["outage_by_link"])) == (6, 7)
    assert "user_error_m = 2" in cli("replay", "--set=user_error_m=2", "--draws=10").out
    assert "typical" not in cli("run", *small_arguments(user_error_m=1), "--no-report").out
