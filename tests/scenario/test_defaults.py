"""The gain that follows the carrier, the losses indoors and behind buildings, and what stores keep."""

import json

import numpy as np
import pytest

import aisac
from aisac.physics.channel import Channel
from aisac.physics.scene import Scene

ALONE = {"users": [[400, 300]], "targets": [], "columns": 3, "rows": 1, "slots": 2, "end": "start"}
ALONE |= {"slot_s": 60}
AT_28 = -40 - 20 * np.log10(28 / 2.4)


def gain_db(scenario):
    return Scene.of(scenario, 0).beta0_db


def as_released(scenario):
    """As a store of an earlier release gives it back."""
    recorded = {
        key: value for key, value in scenario.recorded().items() if key not in ("beta0_ghz", "indoor_loss")
    }
    return aisac.Scenario.from_settings(json.loads(json.dumps(recorded)))


@pytest.mark.parametrize("preset", ["paper", "field"])
def test_the_gain_follows_the_carrier_unless_it_is_given(preset):
    plain, high = aisac.load_scenario(preset), aisac.load_scenario(preset, carrier_ghz=28)
    assert (
        gain_db(high)
        == gain_db(plain.replace(carrier_ghz=3.5).replace(carrier_ghz=28))
        == pytest.approx(AT_28)
    )
    assert high.replace(carrier_ghz=2.4).recorded() == plain.recorded()
    for given in (-40, -45):
        assert gain_db(aisac.load_scenario(preset, carrier_ghz=28, beta0_db=given)) == given
        assert gain_db(plain.replace(beta0_db=given).replace(carrier_ghz=28)) == given
        assert gain_db(high.replace(beta0_db=given)) == given
    assert plain.replace(beta0_db=-40).identity() == plain.identity()


def test_a_file_that_states_the_gain_keeps_it(tmp_path):
    (tmp_path / "site.toml").write_text("[radio]\nbeta0_db = -40\n[users]\npositions = [[1, 2]]")
    assert gain_db(aisac.load_scenario(tmp_path / "site.toml", carrier_ghz=28)) == -40


def test_a_sweep_over_the_carrier_loses_what_free_space_does(paper, store):
    cells = store.sweep(paper.replace(**ALONE), carrier_ghz=[2.4, 28], psi=0).sinr_dl_db.compute()
    assert cells.diff("carrier_ghz").values == pytest.approx(AT_28 + 40)


@pytest.fixture
def town(tmp_path):
    """One block of 100 m by 100 m, around the user."""
    ring = [[350, 250], [450, 250], [450, 350], [350, 350], [350, 250]]
    feature = {
        "type": "Feature",
        "properties": {"height": 60},
        "geometry": {"type": "Polygon", "coordinates": [ring]},
    }
    (tmp_path / "b.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    return aisac.load_scenario(
        "field", **ALONE, buildings={"file": str(tmp_path / "b.geojson"), "crs": "local"}
    )


def loss(scenario):
    """Beyond free space in dB, and its deviation."""
    channel = Channel(Scene.of(scenario, 0), np.array([[100.0, 300.0]]))
    return -10 * np.log10(channel.gains / channel.gains_in_sight).item(), channel.fading_db.item()


# Worked out from the tables 7.4.3-1 and 7.4.3-2 of 3GPP TR 38.901.
@pytest.mark.parametrize(
    ("walls", "ghz", "x", "entry_db", "deviation_db"),
    [
        ("low", 3.5, 354, 12.70 + 2, 4.4),
        ("high", 3.5, 400, 26.85 + 12.5, 6.5),
        ("low", 28, 354, 17.83 + 2, 4.4),
    ],
)
def test_indoors_adds_the_entry_loss(town, walls, ghz, x, entry_db, deviation_db):
    scenario = town.replace(carrier_ghz=ghz, users=[[x, 300]], indoor_loss=walls)
    (indoors, deviation), (hidden, _) = loss(scenario), loss(scenario.replace(indoor_loss="none"))
    assert indoors - hidden == pytest.approx(entry_db, abs=0.01)
    assert deviation == pytest.approx(np.hypot(15, deviation_db))


def test_hidden_loss_db_is_the_median_loss(town):
    assert loss(town.replace(users=[[455, 300]], hidden_loss_db=15)) == pytest.approx((15, 15))


def test_a_site_with_nobody_indoors_keeps_its_keys(town):
    outdoors = town.replace(users=[[455, 300]])
    assert town.indoor_loss == "low"
    assert outdoors.identity() == as_released(outdoors).identity()
    assert Scene.of(outdoors.replace(indoor_loss="high"), 0) == Scene.of(outdoors, 0)


@pytest.mark.parametrize("changes", [{}, {"carrier_ghz": 28, "users": [[455, 300]]}])
def test_a_released_flight_keeps_its_meaning_and_lends_no_cell_to_new_work(town, store, changes):
    scenario = town.replace(**changes)
    old = store.plan(as_released(scenario))
    assert gain_db(aisac.scenario_of(old)) == -40
    assert aisac.replay(old, 4000).throughput.values.mean() == pytest.approx(
        old.attrs["average_throughput"], rel=0.05
    )
    fresh = aisac.Store(store.path)
    assert fresh.plan(scenario).throughput.mean() < 0.7 * old.throughput.mean()
    assert fresh.reused == 0
    assert fresh.flight(old.attrs["name"]).throughput.equals(old.throughput)


def test_a_sweep_that_moves_somebody_indoors_charges_for_it(town, store):
    cells = store.sweep(town.replace(users=[[455, 300]]), users=[[[455, 300]], [[400, 300]]], psi=0)
    assert cells.throughput.isel(users=1).values.squeeze() == pytest.approx(
        store.sweep(town, psi=0).throughput.values.squeeze()
    )


def test_shadowing_lasts_until_either_end_moves(town, store):
    path = [[100, 300], [100, 300], [100, 330], [250, 300], [100, 300]]
    scenario = town.replace(slots=5, max_speed_mps=10, sinr_ceiling_db=None)
    flight, beside = (store.fly(scenario.replace(users=[[452, y]]), path) for y in (300, 345))
    replayed = aisac.replay(flight, 3000)
    first, second = (each.sinr_ul_db.values[..., 0].T for each in (replayed, aisac.replay(beside, 3000)))
    assert np.corrcoef(first)[0] == pytest.approx([1, 1, 1 / np.e, 0, 1], abs=0.1)
    assert np.corrcoef(first[0], second[0])[0, 1] == pytest.approx(np.exp(-1.5), abs=0.1)
    planned = flight.sinr_ul_db.values[0, 0]
    assert np.quantile(first[0], [0.05, 0.5]) == pytest.approx([planned - 1.645 * 15, planned], abs=2)
    part = aisac.replay(flight.sel(slot=[3]), 3000)
    assert part.throughput.equals(replayed.throughput.sel(slot=[3]))
