"""Views under HoloViews' ordinary operations, and linked by its streams."""

import logging
import sys

import holoviews as hv
import hvplot
import matplotlib.pyplot as plt
import numpy as np
import pytest
from bokeh.models import ColorBar, HoverTool, LinearColorMapper

import aisac
from aisac import views
from tests import support
from tests.views.test_views import drawn, legend_of

VIEWS = {
    "landscape": lambda flight, store: views.landscape(store.open(flight).sel(psi=1), flights=flight, slot=1),
    "site": lambda flight, _: views.site(aisac.scenario_of(flight)),
    "trajectories": lambda flight, _: views.trajectories(flight),
    "timeline": lambda flight, _: views.timeline(flight, 2),
    "rates": lambda flight, _: views.rates(flight),
    "curve": lambda flight, store: views.curve(store.sweep_flights(aisac.scenario_of(flight), Q=[3, 6]), "Q"),
    "beam_pattern": lambda flight, _: views.beam_pattern(flight.sel(slot=0)),
    "link_sinr": lambda flight, _: views.link_sinr(flight.sel(slot=0)),
    "power_split": lambda flight, _: views.power_split(flight.sel(slot=0)),
}


@pytest.fixture(scope="module")
def planned(small, tmp_path_factory):
    store = aisac.Store(tmp_path_factory.mktemp("planned") / "results.zarr")
    scenario = small.replace(Q=2, no_fly=[[(100, 800), (300, 800), (300, 950)]])
    store.fill(store.sweep(scenario))
    return store.plan(scenario), store


@pytest.fixture(autouse=True)
def quiet(caplog):
    """HoloViews warns through a logger."""
    logger = logging.getLogger("param")
    logger.addHandler(caplog.handler)
    yield
    logger.removeHandler(caplog.handler)
    plt.close("all")
    assert [
        record.message for record in caplog.get_records("call") if record.levelno >= logging.WARNING
    ] == []


@pytest.mark.parametrize("name", VIEWS)
def test_a_view_composes_in_both_backends(planned, name):
    view = VIEWS[name](*planned)
    elements = view.traverse(specs=hv.Element)
    assert all(len(element) and element.group != type(element).__name__ for element in elements)
    x, y = elements[0].dimensions()[:2]
    assert x.unit or y.unit
    low, high = view.range(x)
    mine = hv.Points([(low, view.range(y)[1])], label="mine")
    part = view.select(**{x.name: (low, (low + high) / 2)})
    composed = ((view * mine) + part).opts(shared_axes=False)

    figure, half = (child[0] for child in hv.render(composed).children)
    labels = list(dict.fromkeys(element.label for element in elements if element.label))
    assert legend_of(figure) == [*labels, "mine"]
    assert figure.yaxis.axis_label == y.pprint_label
    assert any(len(column) for column in half.renderers[0].data_source.data.values())

    axes = hv.render(composed, backend="matplotlib").axes[0]
    assert [text.get_text() for text in axes.get_legend().texts] == [*labels, "mine"]
    assert axes.get_ylabel() == y.pprint_label


def test_a_landscape_keeps_its_shape_and_takes_the_users_style(planned):
    view = VIEWS["landscape"](*planned)
    for shown in (view, view * hv.Points([(5, 5)], label="a long label " * 5)):
        figure = hv.render(shown)
        assert (figure.frame_width, figure.frame_height, figure.x_range.start) == (300, 300, -30)
    half = hv.render(view.select(x=(0, 500)))
    assert half.x_range.end < 530 and half.frame_width < 160
    assert hv.render(view.opts(frame_width=500, clone=True)).frame_height == 500
    assert view.Landscape.I.vdims[0].pprint_label == "throughput (bit/s/Hz)"
    assert ("throughput (bit/s/Hz)", "@{value}") in [t.tooltips[0] for t in figure.select(HoverTool)]

    view.opts(hv.opts.Image(cmap="magma", clim=(0, 300)), hv.opts.Points("Site.User", color="red"))
    figure = hv.render(view)
    [colours], [bar] = figure.select(LinearColorMapper), figure.select(ColorBar)
    assert (colours.low, colours.high, colours.palette[0], bar.color_mapper) == (0, 300, "#000003", colours)
    assert [r.glyph.fill_color for r in figure.renderers if r.name == "user"] == ["red"]
    view.opts(hv.opts.Image(cmap="magma", clim=(0, 300), backend="matplotlib"))
    [image] = hv.render(view, backend="matplotlib").axes[0].images
    assert image.get_clim() == (0, 300)
    assert image.cmap(1.0) == pytest.approx(plt.get_cmap("magma")(1.0), abs=0.01)


def test_a_site_is_drawn_without_a_store(paper):
    view = views.site(paper.replace(targets=[[(0, 100, 100), (10, 600, 100)]]), slot=4)
    assert drawn(view, "user").array(["x", "y"]).tolist() == list(map(list, paper.users))
    assert drawn(view, "target").array(["x", "y"]).tolist() == [[300, 100]]


def test_the_explorer_links_its_views_and_solves_what_it_shows(small, store):
    flight = store.plan(small, policy="never")
    cells, before = store.sweep(small, Q=[4, 6, 8]), store.solved
    view = views.explorer(cells, flight)
    assert store.solved == before
    shown, [tap] = hv.renderer("bokeh").get_plot(view), view.Map.streams

    def assert_shows(key, waypoint):
        shown.update(key)
        cell = cells.sel(slot=key[0], psi=key[1], Q=key[2], waypoint=waypoint).compute()
        bars = view.Links[key].traverse(specs=hv.Rectangles)
        tops = {name: top for bar in bars for name, top in zip(bar["name"], bar["top"], strict=True)}
        assert tops["uplink U1"] == pytest.approx(max(float(cell.sinr_ul_db[1]), -99))
        assert f"{float(cell.throughput):.2f} bit/s/Hz" in view.Beams[key].opts["title"]
        assert drawn(view.Map[key], "UAV")["x"] == flight.x.values[key[0]]
        assert drawn(view.Timeline[key[0]], "UAV")["x"] == key[0]

    assert_shows((0, 1, 6), int(flight.waypoint[0]))
    assert store.solved == before + 12
    tap.event(x=625, y=800)
    assert_shows((0, 1, 6), 10)
    assert_shows((0, 0, 4), 10)
    assert_shows((3, 0, 4), int(flight.waypoint[3]))
    assert store.solved == before + 24


def test_the_explorer_follows_an_axis_that_changes_its_elements(small, store):
    cells = store.sweep(small, layout=["vertical", "planar"], users=[small.users, small.users[:1]])
    view = views.explorer(cells.sel(psi=1, slot=0), store.plan(small))
    shown = hv.renderer("bokeh").get_plot(view)
    shown.update((2, "planar", 1))
    assert view.Beams[2, "planar", 1].traverse(specs=hv.Image)
    assert len(drawn(view.Map[2, "planar", 1], "user")) == 1


@pytest.mark.parametrize("changes", [{"streams": 2}, {"layout": "planar", "targets": []}])
def test_the_explorer_passes_through_unsolved_cells_without_a_flight(small, store, changes):
    store.fill(store.sweep(small.replace(**changes), Q=[4, 6]).sel(Q=4))
    view = views.explorer(store.open())
    shown = hv.renderer("bokeh").get_plot(view)
    assert "not solved" in view.Beams[1, 6].opts["title"]
    shown.update((1, 4))
    assert "bit/s/Hz" in view.Beams[1, 4].opts["title"]
    assert np.isfinite(view.Map[1, 4].Landscape.I["throughput"]).all()
    assert len(hv.render(view, backend="matplotlib").axes) >= 3


def test_hvplots_titles_have_no_unit_of_one(planned):
    grid = aisac.to_grid(planned[1].open(planned[0]).sel(psi=1, slot=0).squeeze()).compute()
    assert (
        hv.render(hvplot.hvPlot(grid.throughput.expand_dims("Q")).image("x", "y")).title.text.strip()
        == "antennas: 2"
    )
    title = hv.render(hvplot.hvPlot(grid.throughput).image("x", "y")).title.text
    assert "Q = 2" in title and "[" not in title
    assert planned[1].open(planned[0]).Q.attrs["units"] == ""


def test_options_can_be_built_where_another_library_has_imported_the_backend():
    code = "import holoviews as hv, holoviews.plotting.bokeh, aisac; aisac.views.site(aisac.load_scenario())"
    done = support.run(sys.executable, "-c", f"{code}; print(hv.opts.Image(cmap='magma').kwargs)")
    assert done.stdout == "{'cmap': 'magma'}\n", done.stderr


def test_a_planar_pattern_shares_no_axis_with_a_map(small, store):
    flight = store.plan(small.replace(layout="planar"))
    pair = views.trajectories(flight) + views.beam_pattern(flight.sel(slot=0))
    map_, beams = (child[0] for child in hv.render(pair).children)
    assert map_.y_range.end > 1000 and beams.y_range.end < 1.2


def test_a_landscapes_widgets_can_be_narrowed(small, store):
    view = views.landscape(store.sweep(small, Q=[4, 5, 6]))
    assert [dim.values for dim in view.select(Q=(4, 6), psi=0).kdims] == [[0], [4, 5]]
    assert hv.render(view.select(Q=5, x=(0, 500))).x_range.end < 530
    with pytest.raises(aisac.AisacError, match="Q = 7 is not in this view: choose from 4, 5, 6"):
        view.select(Q=7)


def test_an_element_that_comes_in_a_later_frame_has_its_own_tooltip(small):
    cells = [
        aisac.solve(small.replace(layout="planar", ul_floor_db=db), 500, 500, psi)
        for psi, db in ((0, 0), (1, 90))
    ]
    for view, label in ((views.beam_pattern, "target"), (views.link_sinr, "below floor")):
        frames = hv.DynamicMap(lambda at, view=view: view(cells[at]), kdims=hv.Dimension("at", values=[0, 1]))
        shown = hv.renderer("bokeh").get_plot(frames)
        shown.update((1,))
        [added] = [renderer for renderer in shown.state.renderers if renderer.name == label]
        [tool] = [tool for tool in shown.state.select(HoverTool) if added in tool.renderers]
        assert "name" in tool.tooltips[0][1] and len(added.data_source.data["name"])
