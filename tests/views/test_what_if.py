"""The page's trials, and what it hands on as code and files."""

import html
import re
import shlex
import shutil

import holoviews as hv
import numpy as np
import pandas as pd
import pytest

import aisac
from aisac.views.exploring import frames, solving, what_if
from aisac.views.plots.captions import flight_labels
from tests import support
from tests.views.test_explorer import image, regions, view_of


@pytest.mark.parametrize("typed", [{"set.antennas": "5"}, {"set.policy": "always"}, {"set.noise_dbm": "-90"}])
def test_a_trial_is_compared_with_what_was_on_screen(small, store, typed):
    store.fill(store.sweep(small, Q=[4, 6], altitude_m=[150, 200]))
    before = view_of(store, Q="4", altitude_m="150", policy="never", **typed)
    state = frames.frame(before)["state"] | solving.JOBS["trial"](before)
    for _ in range(2):  # the page sends its state back
        after = view_of(store, state["sweep"], **state)
        state = frames.frame(after)["state"]
    assert after.other.choice == before.choice
    assert after.other.flights[0].dataset.average_throughput == before.flights[0].dataset.average_throughput
    np.testing.assert_array_equal(
        image(regions(after)["other"]).columns["value"], image(regions(before)["map"]).columns["value"]
    )


@pytest.mark.parametrize("compare", ["beside", "difference"])
def test_the_code_of_a_comparison_draws_both_flights(small, store, compare):
    store.fill(store.sweep(small, Q=[4, 6]))
    shown, names = regions(view_of(store, versus="Q=4", compare=compare)), {}
    exec(html.unescape(shown["code-cells"] + shown["code-flights"] + shown["code-view"]), names)
    assert [names[side][0].sizes["antenna"] for side in ("flights", "other_flights")] == [6, 4]
    assert len(names["view"].traverse(specs=lambda part: part.group == "Flight" and part.label)) == 2
    hv.render(names["view"])


def test_a_default_report_names_its_store(cli, tmp_path):
    cli("run", *support.small_arguments())
    [report] = tmp_path.glob("data/*.html")
    assert set(re.findall(r"aisac\.Store\((.*?)\)", html.unescape(report.read_text()))) == {
        "'data/results.zarr'"
    }


def test_flights_are_labelled_by_the_heights_that_they_fly(small, store):
    def labels(*changes):
        return flight_labels([store.plan(small.replace(**each)) for each in changes])

    levels = {"levels_m": [90, 110.5, 130, 150]}
    assert labels({}, levels) == ["altitude_m = 200", "levels_m = [90, 110.5, 130, 150]"]
    assert labels(levels, levels | {"altitude_m": 120, "name": "trial"}) == ["small", "trial"]


def test_the_form_shows_what_is_in_force_and_takes_plain_lists(store):
    store.sweep(aisac.load_scenario(support.ROOT / "data/town/town.toml"))
    view = view_of(store, **{"set.levels_m": "50,90", "set.start": "60, 220", "set.altitude_m": "120"})
    assert (
        next(field for field in what_if.form(view) if field["label"] == "channel")["placeholder"]
        == "buildings"
    )
    assert (what_if.scenario(view).levels_m, what_if.scenario(view).start) == ((50, 90), (60, 220))
    assert "keeps to levels_m" in what_if.piece(view)["changes"]


def test_a_downloaded_town_loads_where_it_lands(store, tmp_path):
    source = shutil.copytree(support.ROOT / "data/town", tmp_path / "source")
    in_feet = {"file": source / "buildings.geojson", "height_unit": "ft"}
    town = aisac.load_scenario(source / "town.toml", buildings=in_feet)
    store.sweep(town, solver="zf")
    shutil.rmtree(source)
    files = what_if.file(view_of(store, **{"set.default_height_m": "11"}))
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    name, *_ = files
    assert shlex.split(files[name].decode().splitlines()[0]) == ["#", "aisac", "run", name, "--solver", "zf"]
    before, after = town.replace(default_height_m=11).surface, aisac.load_scenario(tmp_path / name).surface
    assert after.buildings.names == before.buildings.names
    np.testing.assert_array_equal(after.buildings.heights, before.buildings.heights)
    assert all(
        a.equals(b) for a, b in zip(after.buildings.footprints, before.buildings.footprints, strict=True)
    )
    places = np.random.default_rng(0).uniform(0, (480, 360), (500, 2))
    np.testing.assert_allclose(after.ground(places), before.ground(places), atol=0.05)


@pytest.mark.parametrize("options", [{"x": "Q", "by": "solver"}, {"x": "solver", "by": "Q"}])
def test_a_difference_curves_numbers_are_named_and_keep_the_baselines_outages(
    small, store, tmp_path, options
):
    flights = store.sweep_flights(small, solver=["fast", "zf", "random"], Q=[3, 6]).squeeze()
    path = aisac.plot(flights, tmp_path / "gain.svg", versus={"solver": "random"}, **options)
    rows = pd.read_csv(path.with_suffix(".csv"))
    assert len(rows) == 4 and "average_throughput" not in rows and rows.baseline_outage.any()
    for row in rows.itertuples():
        own, base = (flights.sel(solver=solver, Q=row.Q) for solver in (row.solver, "random"))
        assert row.average_throughput_gain == pytest.approx(
            float(own.average_throughput - base.average_throughput)
        )
        assert (row.outage, row.baseline_outage) == pytest.approx(
            [float(f.outage_slots) / 6 for f in (own, base)]
        )


def test_each_tab_offers_its_own_figure(small, store):
    store.plan(small)
    for asked, figure in (
        ({}, "map"),
        ({"tab": "curve"}, "curve"),
        ({"tab": "curve", "figure": "map"}, "map"),
    ):
        assert (
            frames.chosen(view_of(store, **frames.frame(view_of(store, **asked))["state"]), "figure")
            == figure
        )


def test_a_sweep_over_a_bound_has_its_code_and_its_file(small, store, tmp_path):
    scenario = small.replace(at_most={"power": 6}, dl_floor_db=None, columns=2, rows=1)
    store.fill(store.sweep(scenario, solver="zf", at_most_power=[6, 5.5]))
    view, names = view_of(store, tab="curve", **{"set.at_least": "{pattern_gain = 0.1}"}), {}
    assert view.choice["at_most_power"] == 6
    shown = regions(view)
    exec(html.unescape(shown["code-cells"] + shown["code-flights"] + shown["code-view"]), names)
    assert "at_most" not in shown["curve-note"]
    assert names["averages"].at_most_power.values.tolist() == [6, 5.5]
    assert next(f for f in what_if.form(view) if f["label"] == "at_most")["placeholder"] == "{power = 6}"
    [(name, content)] = what_if.file(view).items()
    (tmp_path / name).write_bytes(content)
    assert aisac.load_scenario(tmp_path / name) == scenario.replace(
        name="small what-if 1", at_least={"pattern_gain": 0.1}
    )
