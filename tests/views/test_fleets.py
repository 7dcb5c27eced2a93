"""Views of several UAVs."""

import html

import holoviews as hv
import numpy as np
import pandas as pd
import pytest

import aisac
from aisac import views
from aisac.views.exploring import frames, solving
from aisac.views.exploring.saved import flight_page, sweep_page
from aisac.views.figures import plots_of
from tests.support import ROOT
from tests.views.test_explorer import layer, regions, view_of
from tests.views.test_views import drawn


@pytest.fixture(scope="module")
def planned(small, tmp_path_factory):
    store = aisac.Store(tmp_path_factory.mktemp("fleet") / "results.zarr")
    users = np.random.default_rng(0).uniform(0, 1000, (6, 2))
    return store.plan(small.replace(uavs=2, users=users, streams=2, layout="planar")), store


def main_cell(flight, slot):
    return aisac.cell_of(flight, slot=slot, group=int(flight.share[slot].argmax("group")))


def test_every_uav_is_drawn_with_those_whom_it_serves(planned):
    flight, users = planned[0], aisac.scenario_of(planned[0]).users
    view = views.trajectories(flight, slot=2)
    fans = {fan["colour"][0]: set(map(tuple, fan.array(["x", "y"]))) for fan in drawn(view, "serves").split()}
    for uav in range(2):
        own, path = flight.sel(uav=uav), drawn(view, f"UAV {uav}")
        assert path.array().tolist() == np.column_stack([own.x, own.y]).tolist()
        served = set(own.members.values[flight.share.values[2] > 0].ravel()) - {-1}
        assert fans[path.opts["color"]] == {(own.x.values[2], own.y.values[2]), *(users[k] for k in served)}
    assert view.Numbers.I.dimension_values(2).tolist() == ["0", "1"]
    assert drawn(views.timeline(flight), "optimal")["y"].tolist() == flight.throughput.values.tolist()
    assert (
        drawn(views.timeline(flight, quantity="speed"), "UAV 1")["y"].tolist()
        == flight.speed[:, 1].values.tolist()
    )
    assert len(plots_of(flight, "map")[0].table().query("uav == 1")) == 6


def test_a_uavs_map_is_near_the_cells_that_it_stands_for(planned):
    flight = planned[0]
    slot = int(flight.psi.argmin("slot"))
    rows = plots_of(flight, "map", uav=1, slot=slot)[0].table()
    other, expected = flight.sel(slot=slot, uav=0), np.zeros(len(rows))
    for group in np.flatnonzero(flight.share.values[slot]):
        cell = aisac.cell_of(flight, slot=slot, group=group)
        for at, (x, y) in enumerate(zip(rows.x, rows.y, strict=True)):
            place, serving = ([float(other.x), x], [float(other.y), y]), cell.serving.values.tolist()
            solved = aisac.solve(aisac.scenario_of(cell), *place, psi=0, serving=serving)
            expected[at] += float(flight.share[slot, group] * solved.throughput)
    np.testing.assert_allclose(rows.estimated_throughput, expected, rtol=0.05)
    near = drawn(views.landscape(flight, slot=slot, uav=1), "too near another UAV")
    assert (near["x"] + near["right"]) / 2 == pytest.approx([float(other.x)])
    assert [dim.name for dim in views.landscape(flight).kdims] == ["slot", "uav"]


def test_each_uav_has_its_own_beams(planned):
    cell = main_cell(planned[0], 0)
    for uav in range(2):
        own = cell.user_name.values[cell.serving.values == uav].tolist()
        view = views.beam_pattern(cell, uav=uav)
        assert drawn(view, "user")["name"].tolist() == own
        offset = aisac.scenario_of(cell).users[cell.user_name.values.tolist().index(own[0])]
        offset = np.subtract(offset, (cell.x.values[uav], cell.y.values[uav]))
        assert drawn(view, "user").array(["u", "v"])[0] == pytest.approx(
            offset / np.hypot(np.hypot(*offset), 200)
        )
        assert views.beam_pattern(cell, own[0]).get(0).opts["title"] == f"UAV {uav}, beam of {own[0]}"
    assert "UAV 0 serves" in views.diagnose(cell)[0]
    with pytest.raises(aisac.AisacError, match="uav = 2 is not here: choose from 0, 1"):
        views.beam_pattern(cell, uav=2)


def test_a_fleet_among_buildings_is_diagnosed_from_each_uav():
    town = aisac.load_scenario(ROOT / "data/town/town.toml", uavs=2)
    cell = aisac.solve(town, [20, 460], [220, 220], solver="zf", serving=[1, 1, 0, 0, 0, 0])
    hidden = cell.user_name.values[~cell.user_in_sight.values].tolist()
    words = views.diagnose(cell)
    told = " ".join(sentence for sentence in words if "hidden by" in sentence)
    assert hidden and [name for name in town.user_names if name in told] == hidden
    assert "Below the floor" in words[2]


def test_a_tap_moves_the_chosen_uav(planned):
    flight = planned[0]
    parts = views.explorer(flight)
    shown = hv.renderer("bokeh").get_plot(parts + views.link(parts, views.power_split))
    shown.update((2, 1))
    assert views.chosen_cell(parts).throughput == main_cell(flight, 2).throughput
    parts.Map.streams[0].event(x=130, y=800)
    moved = views.chosen_cell(parts)
    assert moved.x.values.tolist() == [flight.x.values[2, 0], 125]
    assert moved.serving.values.tolist() == main_cell(flight, 2).serving.values.tolist()
    assert parts.Beams[2, 1].opts["title"].startswith("UAV 1 at (125, 833.3) m")


def test_the_page_and_the_command_draw_a_fleet(planned, cli, tmp_path):
    flight, store = planned
    shown, names = regions(view_of(store, uav="1", slot="2")), {}
    assert (
        layer(shown["map"], "UAV 1")
        and "UAV 1 serves" in shown["verdict"]
        and "2 UAVs fly" in shown["flights"]
    )
    exec(html.unescape(shown["code-cells"] + shown["code-flights"] + shown["code-view"]), names)
    hv.render(names["view"])
    for page in (flight_page(store, flight), sweep_page(store, None)):
        assert "If UAV 1 were elsewhere in slot 5" in page and "UAV 1 serves" in page
    for kind in ("map", "beams", "links", "power", "timeline", "rates"):
        done = cli("plot", store.path, f"{kind}.png", "--kind", kind, "--at=uav=1", "--at=slot=2")
        assert done.status == 0, done.err
    expected = plots_of(flight, "map", uav=1, slot=2)[0].table().estimated_throughput
    np.testing.assert_allclose(pd.read_csv(tmp_path / "map.csv").estimated_throughput, expected)
    for tab in ("curve", "what-if"):
        assert frames.frame(view_of(store, tab=tab))["state"]["sweep"] == flight.attrs["name"]


def test_a_trial_and_a_curve_vary_the_number_of_uavs(small, store):
    store.plan(small)
    opened = solving.JOBS["trial"](view_of(store, **{"set.uavs": "2"}))
    assert view_of(store, opened["sweep"]).fleet.uavs == 2
    flights = store.sweep_flights(small.replace(targets=[]), uavs=[1, 2])
    assert (
        views.curve(flights, "uavs").get(0)["y"].tolist()
        == flights.average_throughput.values.ravel().tolist()
    )
