"""The noise figure, the dwell, and files that start from a preset."""

import warnings

import numpy as np
import pytest

import aisac
from aisac.scenario.declarations import choices
from tests.support import ROOT

BOLTZMANN_AT_290_K = 1.380649e-23 * 290  # W/Hz


def links_of(scenario):
    seen = []

    def look(links):
        seen.append(links)
        return {"tx_user": links.channels}

    aisac.solve(scenario, 100, 100, solver=look)
    return seen[0]


def test_field_has_the_noise_of_a_real_receiver_and_the_gain_of_its_dwell():
    links = links_of(aisac.load_scenario("field"))
    assert links.noise_w == pytest.approx(BOLTZMANN_AT_290_K * 20e6 * 10**0.7, rel=0.01)
    assert links.ul_noise_w == links.sensing_noise_w == links.noise_w
    assert links.processing_gain == pytest.approx(20e6 * 1e-3)


def test_whichever_is_set_later_counts():
    field = aisac.load_scenario("field")
    plain = field.replace(noise_dbm=-90, processing_gain_db=20)
    assert (plain.noise_in_force_dbm, plain.processing_gain_in_force_db) == (-90, 20)
    assert plain.replace(noise_figure_db=7).noise_in_force_dbm == field.noise_in_force_dbm
    assert field.replace(noise_figure_db=3, noise_dbm=-90).noise_in_force_dbm == -90
    assert field.replace(noise_dbm=-90, noise_figure_db=7).noise_in_force_dbm == field.noise_in_force_dbm
    without = field.replace(bandwidth_mhz=None)
    assert (without.noise_dbm, without.processing_gain_db) == pytest.approx((-93.99, 43.01), abs=0.01)
    assert field.replace(bandwidth_mhz=2).noise_in_force_dbm == pytest.approx(field.noise_in_force_dbm - 10)


def test_an_axis_of_noise_overrules_the_noise_figure(store, small):
    scenario = small.replace(bandwidth_mhz=1, noise_figure_db=4)
    swept = store.sweep(scenario, psi=[0], noise_dbm=[-110, -100]).throughput.sel(slot=0).squeeze().compute()
    solved = store.solved
    assert np.array_equal(
        swept.sel(noise_dbm=-110), store.sweep(scenario, psi=[0]).throughput.sel(slot=0).squeeze()
    )
    assert store.solved == solved
    assert (swept.sel(noise_dbm=-100) < swept.sel(noise_dbm=-110)).all()


def test_noise_below_the_thermal_is_told_once(paper):
    with pytest.warns(
        aisac.AisacWarning, match="noise_dbm = -110 is 9.0 dB below the thermal noise of 20 MHz"
    ):
        scenario = paper.replace(bandwidth_mhz=20)
    with warnings.catch_warnings(action="error"):
        scenario.replace(altitude_m=100).replace(noise_dbm=-100)
        aisac.load_scenario(ROOT / "data" / "regatta" / "regatta.toml")


@pytest.mark.parametrize("key", ["noise_figure_db", "dwell_ms"])
def test_either_needs_a_bandwidth(paper, key):
    with pytest.raises(aisac.AisacError, match=f"{key} = 5 needs radio.bandwidth_mhz"):
        paper.replace(**{key: 5})


def test_a_file_takes_from_its_preset_what_it_leaves_out(tmp_path):
    def load(text):
        (tmp_path / "field.toml").write_text(f'preset = "field"\n{text}')
        return aisac.load_scenario(tmp_path / "field.toml")

    field = aisac.load_scenario("field")
    assert load("") == field
    assert load("[users]\nstreams = 2") == field.replace(streams=2)
    assert load("[radio]\nnoise_dbm = -90\n[sensing]\nsensing_floor_db = 5") == field.replace(
        noise_dbm=-90, sensing_floor_db=5
    )
    own = load("[users]\npositions = [[1, 2]]\n[targets]\npositions = []")
    assert (own.users, own.targets, own.width_m) == (((1, 2),), (), 600)
    located = load("[users]\npositions = [{lat = 54.4, lon = 10.2}, {lat = 54.402, lon = 10.203}]")
    assert (located.targets, located.layout, located.width_m < 400) == ((), "planar", True)
    with pytest.raises(aisac.AisacError, match="preset = 'feld' is unknown: choose from field, paper"):
        aisac.load_scenario(tmp_path / "field.toml", preset="feld")


def test_a_scenario_shows_as_a_table_and_every_setting_has_a_meaning():
    table = aisac.load_scenario("field", name="<i>mine")._repr_html_()
    assert "&lt;i&gt;mine" in table and "noise_figure_db = 7" in table and table.count("<tr>") < 12
    assert all(field.description for field in aisac.Scenario.model_fields.values())
    assert (choices("layout"), choices("objective")[0], choices("slots")) == (
        ("vertical", "planar", "horizontal", "circular"),
        "sum",
        (),
    )
