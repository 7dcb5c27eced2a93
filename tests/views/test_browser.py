"""The explorer and the saved pages in headless Chromium."""

import io
import json
import signal
import socket
import subprocess
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import holoviews as hv
import numpy as np
import pandas as pd
import panel as pn
import pytest
from PIL import Image
from playwright.sync_api import expect

import aisac
from aisac.exports.missions import FORMATS
from aisac.views.figures import plots_of
from tests import support
from tests.support import AISAC, small_arguments
from tests.views.test_drawn import check_figures

NAME = "<script>alert(1)</script>"

PLOT = "[...Bokeh.index.all_views()].find(view => view.model.type == 'Plot' && view.model.name == name)"
SOURCES = f"(name) => {PLOT}?.model.renderers.map(renderer => renderer.data_source.data) ?? []"
VALUES = f"""(name) => Array.from(
    ({SOURCES})(name).find(data => data.value)?.value[0] ?? [], value => isNaN(value) ? -1 : value
)"""
LINES = f"(name) => ({SOURCES})(name)[0].y.map(line => Array.from(line))"
PIXEL = f"""([name, x, y]) => {{
    const view = {PLOT}, box = view.canvas_view.el.getBoundingClientRect()
    return [box.left + view.frame.x_scale.compute(x), box.top + view.frame.y_scale.compute(y)]
}}"""
LIMITS = f"""(name) => {{
    const {{low, high}} = {PLOT}.model.renderers.find(({{glyph}}) => glyph.color_mapper).glyph.color_mapper
    return [low, high]
}}"""
FIGURES = """() => [...(window.Bokeh?.index.all_views() ?? [])]
    .filter(view => view.frame && view.has_finished())
    .map(({model, frame: {x_scale, y_scale}, canvas_view}) => ({
        title: model.title?.text, x: [model.x_range.start, model.x_range.end],
        across: x_scale.compute(1) - x_scale.compute(0), up: y_scale.compute(0) - y_scale.compute(1),
        west: canvas_view.el.getBoundingClientRect().left + x_scale.compute(0),
        south: canvas_view.el.getBoundingClientRect().top + y_scale.compute(0),
    }))"""

SHOWS_BUSY = """(select, value) => {
    select.value = value
    select.dispatchEvent(new Event("change"))
    return !select.closest(".aisac").querySelector("[role=progressbar]").hidden
}"""


@contextmanager
def served(store, page, prefix=()):
    command = [*prefix, *AISAC, "explore", store.path, "--port=0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as server:
        try:
            url = server.stdout.readline().split()[2]
            assert url.startswith("http://127.0.0.1:")
            page.goto(url, timeout=120_000)
            yield server
            page.close()
        finally:
            server.send_signal(signal.SIGINT)
        assert "Traceback" not in server.communicate(timeout=30)[1]


def wait_for_map(page, expected, name="map"):
    def is_shown():
        values = page.evaluate(VALUES, name)
        return len(values) == expected.size and np.allclose(
            values, np.nan_to_num(expected, nan=-1).ravel(), rtol=1e-6, atol=1e-4
        )

    support.wait_until(is_shown, seconds=60)


@pytest.fixture
def tiles():
    """The address of a server of blue tiles, and the paths that it is asked for."""
    picture, asked = io.BytesIO(), []
    Image.new("RGB", (256, 256), "blue").save(picture, "png")

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(200)
            self.send_header("Access-Control-Allow-Origin", "*")
            self.end_headers()
            self.wfile.write(b"no picture" if self.path.endswith(".broken") else picture.getvalue())

    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/{{z}}/{{x}}/{{y}}", asked
        server.shutdown()


def pixel(page, x, y, name="map"):
    page.wait_for_function(f"(name) => {PLOT}?.has_finished()", arg=name)
    return page.evaluate(PIXEL, [name, x, y])


def choose(page, label, option):
    page.get_by_role("combobox", name=label, exact=True).select_option(option)


def press(page, label):
    page.get_by_role("button", name=label).click()


def assert_the_timeline_moves_the_slider(page):
    expect(page.get_by_role("slider")).to_have_value("0")
    page.mouse.click(*pixel(page, 3.2, 20, "timeline"))
    expect(page.get_by_role("slider")).to_have_value("3")


def test_browsing_clicking_and_solving(small, store, page):
    scenario = small.replace(name=NAME)
    cells = store.sweep(scenario, Q=[2, 6, 8]).sel(slot=0)
    stored = cells.sel(Q=[2, 6]).compute()
    with served(store, page):
        expect(page.get_by_role("heading")).to_have_text(NAME)
        wait_for_map(page, stored.throughput.sel(psi=1, Q=6))
        expect(page.locator(".flights")).to_contain_text(
            f"{store.plan(scenario, solve=False).average_throughput:.2f}"
        )

        assert page.get_by_label("antennas Q").evaluate(SHOWS_BUSY, "2")
        wait_for_map(page, stored.throughput.sel(psi=1, Q=2))
        expect(page.get_by_role("progressbar")).to_be_hidden()
        page.mouse.click(*pixel(page, 625, 800))
        clicked = f"{float(stored.throughput.sel(psi=1, Q=2, waypoint=10)):.2f} bit/s/Hz"
        expect(page.locator(".verdict")).to_contain_text(clicked)
        page.wait_for_url("**cell=10*")
        page.reload()
        expect(page.locator(".verdict")).to_contain_text(clicked)
        assert_the_timeline_moves_the_slider(page)

        downloads = []
        page.on("download", lambda download: downloads.append(download))
        press(page, "Download with data")
        support.wait_until(lambda: page.wait_for_timeout(20) or len(downloads) == 2, seconds=60)
        assert downloads[0].path().read_bytes().startswith(b"%PDF")
        np.testing.assert_allclose(
            pd.read_csv(downloads[1].path()).throughput, stored.throughput.sel(psi=1, Q=2)
        )

        choose(page, "antennas Q", "8")
        wait_for_map(page, np.full(12, np.nan))
        assert store.status()["landscapes"] == 4, "browsing must not solve"
        press(page, "Solve this map")
        expect(page.get_by_text("Solved and stored 12 cells.")).to_be_visible()
        wait_for_map(page, store.open().throughput.sel(slot=0, psi=1, Q=8).values)
        press(page, "Solve for these flights")
        expect(page.locator(".flights")).to_contain_text("slots in outage")

        page.get_by_role("tab", name="What if").click()
        page.get_by_label("altitude_m").fill("120")
        press(page, "Add to this sweep")
        expect(page.get_by_text("Solved and stored 24 cells.")).to_be_visible()
        before = store.open().throughput.sel(slot=0, psi=1, Q=8, altitude_m=120).values
        wait_for_map(page, before)

        page.mouse.move(*pixel(page, *scenario.users[2]))
        page.mouse.down()
        page.mouse.move(*pixel(page, 700, 900), steps=3)
        page.mouse.up()
        expect(page.locator(".changes")).to_contain_text("U2 moves")
        press(page, "Solve as a new sweep")
        wait_for_map(page, before, "other")
        trial = store.open(f"{NAME} what-if 1")
        assert aisac.scenario_of(trial).users[2] == pytest.approx((700, 900), abs=5)
        wait_for_map(page, trial.throughput.sel(slot=0, psi=1, Q=8).values)
        page.get_by_role("tab", name="Curve").click()
        expect(page.get_by_label("against")).to_be_visible()
    assert store.solved == 48


def test_a_read_only_store_says_so(small, store, page):
    store.sweep(small)
    support.set_writable(store.path, False)
    with served(store, page, support.bound_by_permissions()):
        expect(page.get_by_text("This store is read-only")).to_be_visible()
        expect(page.get_by_role("button", name="Solve this map")).to_be_disabled()
    support.set_writable(store.path, True)


def test_a_saved_page_is_live_without_a_network(small, store, page, cli, tmp_path):
    scenario = small.replace(name=NAME, targets=[[(0, 100, 100), (5, 900, 100)]])
    cells = store.sweep(scenario, Q=[4, 6]).compute()
    assert cli("explore", store.path, "--save", "sweep.html").status == 0
    page.context.set_offline(True)
    page.goto((tmp_path / "sweep.html").as_uri())
    expect(page.get_by_role("heading")).to_have_text(NAME)
    assert page.title() == NAME
    wait_for_map(page, cells.throughput.sel(slot=0, psi=1, Q=6))
    choose(page, "antennas Q", "4")
    choose(page, "map", "cost of sensing (bit/s/Hz)")
    page.get_by_role("slider").press("ArrowRight")
    choose(page, "sensing policy", "always")
    page.get_by_label("fix_st").check()
    page.get_by_label("optimal").uncheck()
    page.wait_for_url(lambda url: "fix_st" in url and "optimal" not in url)
    page.reload()
    wait_for_map(page, -cells.throughput.sel(slot=1, Q=4).diff("psi").squeeze())
    flight = store.plan(scenario.replace(Q=4), "fix_st", "always")
    expect(page.locator(".flights")).to_contain_text(f"fix_st: {flight.average_throughput:.2f}")
    expected = plots_of(flight.sel(slot=1), "beams")[0].layers[0].columns["y"]
    pixel(page, 0, 0, "beams")
    np.testing.assert_allclose(
        10 ** (np.array(page.evaluate(LINES, "beams")) / 10), 10 ** (np.array(expected) / 10), atol=1e-9
    )
    page.mouse.move(*pixel(page, 0.5, expected[0][1], "beams"), steps=2)
    expect(page.locator(".bk-tooltip-content", has_text="U0").first).to_be_visible()
    for width in (700, 1920):
        page.set_viewport_size({"width": width, "height": 900})
        page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")
        (west, south), (east, north) = (pixel(page, *corner) for corner in ([0, 0], [1000, 1000]))
        assert east - west == pytest.approx(south - north, abs=2) and east - west > 350


def test_a_runs_report_shows_its_flight_on_a_real_site(page, cli, tmp_path, tiles):
    zone = [[100, 800], [300, 800], [300, 990], [100, 990]]
    real = {
        "origin": [54.42, 10.18],
        "no_fly": [zone],
        "zone_names": [NAME],
        "user_names": ["Ann", "Bo", NAME],
    }
    cli("run", *small_arguments(name=NAME, layout="planar", **real), "--planner", "opt_t2")
    [report] = tmp_path.glob("data/*.html")
    page.goto(report.as_uri())
    store = aisac.Store("data/results.zarr")
    flight = store.flight()
    expect(page.locator(".flights")).to_contain_text(f"opt_t2: {flight.average_throughput:.2f}")
    expect(page.locator(".facts")).to_contain_text("with typical errors")
    wait_for_map(page, store.open().throughput.sel(slot=0, psi=1, Q=6).values)
    assert_the_timeline_moves_the_slider(page)
    choose(page, "pattern", "receive")
    choose(page, "beam", "Bo")
    wait_for_map(
        page, plots_of(flight.sel(slot=3), "receive", beam="Bo")[0].layers[0].columns["value"], "beams"
    )
    for place, words in (((200, 850), NAME), ((420, 428), "Ann"), ((420, 428), "54.42384, 10.18647")):
        page.mouse.move(*pixel(page, *place), steps=2)
        expect(page.locator(".bk-tooltip-content", has_text=words)).to_be_visible()

    expect(page.locator(".forecast")).to_contain_text("Forecast with typical errors")
    with page.expect_download() as download:
        page.get_by_role("link", name="QGroundControl plan").click()
    assert download.value.path().read_text() == FORMATS[".plan"](flight)

    requested = []
    page.on("request", lambda request: requested.append(request.url))
    page.get_by_label("base map").check()
    expect(page.locator(".credit")).to_contain_text(
        "OpenStreetMap serves no tiles to a page that is opened as a file"
    )
    page.get_by_label("base map").uncheck()
    assert not requested

    address, asked = tiles
    page.get_by_label("address of the tiles").fill(address)
    page.keyboard.press("Tab")
    expect(page.get_by_label("address of the tiles")).to_have_value(address)
    assert not asked
    page.get_by_label("base map").check()
    support.wait_until(lambda: page.wait_for_timeout(20) or "/16/34621/20911" in asked, seconds=20)
    page.wait_for_function(f"() => ({SOURCES})('map').some(data => data.url?.length)")
    page.get_by_label("address of the tiles").fill(f"{address}.broken")
    page.keyboard.press("Tab")
    expect(page.locator(".credit")).to_contain_text("tiles of the base map did not load")


def test_the_page_draws_any_arrays_pattern_and_rules_what_is_below_zero(small, store, page):
    scenario = small.replace(layout="circular", element_pattern="patch")
    flight = store.plan(scenario, solver="zf")
    store.fill(store.sweep(scenario, solver=["zf", "random"]))
    [expected] = plots_of(flight.sel(slot=0), "beams")
    with served(store, page):
        wait_for_map(page, expected.layers[0].columns["value"], "beams")
        choose(page, "solver", "random")
        choose(page, "compare with", "solver = zf")
        choose(page, "comparison", "as a difference")
        expect(page.get_by_text("below zero")).to_be_visible()
        assert any("below zero" in figure["pixels"] for figure in check_figures(page.locator(".aisac")))


def test_playing_fixed_colours_the_east_column_and_a_lost_server(small, store, page):
    cells = store.sweep(small.replace(origin=(54.4, 10.2), columns=24, slots=24), Q=[4, 6], solver="zf")
    cells = cells.sel(slot=0).compute()
    with served(store, page) as server:
        wait_for_map(page, cells.throughput.sel(psi=1, Q=6))
        page.mouse.move(*pixel(page, 990, 830), steps=2)
        page.mouse.click(*pixel(page, 990, 830))
        expect(page.locator(".verdict")).to_contain_text("Clicked at (979.2, 833.3) m")

        limits = page.evaluate(LIMITS, "map")
        page.get_by_label("fix colour limits").check()
        choose(page, "antennas Q", "4")
        wait_for_map(page, cells.throughput.sel(psi=1, Q=4))
        assert page.evaluate(LIMITS, "map") == pytest.approx(limits, rel=1e-4)
        page.get_by_label("fix colour limits").uncheck()
        assert page.evaluate(LIMITS, "map") != pytest.approx(limits, rel=1e-2)

        page.get_by_role("slider").fill("21")
        press(page, "Play")
        expect(page.get_by_role("slider")).to_have_value("23")
        expect(page.get_by_role("button", name="Play")).to_be_visible()
        with page.expect_download() as download:
            press(page, "Download mission")
        assert json.loads(download.value.path().read_text())["fileType"] == "Plan"

        server.send_signal(signal.SIGINT)
        expect(page.get_by_role("alert")).to_contain_text("The server is gone")
        page.close()
        page.problems.clear()  # Bokeh's complaints about the connection


def test_holoviews_views_keep_their_shape_and_answer_taps(small, store, page):
    flight, cells = store.plan(small), store.sweep(small, Q=[4, 6])
    landscape = aisac.views.landscape(cells.sel(psi=1, Q=6))
    mine = landscape * hv.Points([(500, 500)], label="mine")
    parts = [
        pn.pane.HoloViews(view, linked_axes=False)
        for view in (
            aisac.views.explorer(cells, flight),
            (mine + landscape.select(x=(0, 500))).opts(shared_axes=False),
        )
    ]
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    origin = f"127.0.0.1:{port}"
    options = {"address": "127.0.0.1", "websocket_origin": origin, "show": False, "verbose": False}
    server = pn.serve(pn.Column(*parts, sizing_mode="stretch_width"), port, threaded=True, **options)
    try:
        support.wait_until(lambda: socket.socket().connect_ex(("127.0.0.1", port)) == 0, seconds=60)
        page.goto(f"http://{origin}", timeout=120_000)
        page.wait_for_function(f"() => ({FIGURES})().length == 6", timeout=120_000)
        first, *_, whole, half = page.evaluate(FIGURES)
        for figure, east in ((first, 1000), (whole, 1000), (half, 500)):
            assert figure["across"] / figure["up"] == pytest.approx(1, abs=0.02) and figure["up"] > 0.27
            assert -40 < figure["x"][0] < 0 and east < figure["x"][1] < east + 40
        page.mouse.click(first["west"] + 625 * first["across"], first["south"] - 800 * first["up"])
        tapped = f"{float(cells.throughput.sel(slot=0, psi=1, Q=6, waypoint=10)):.2f} bit/s/Hz"
        page.wait_for_function(
            f"(text) => ({FIGURES})().some(({{title}}) => title?.includes(text))", arg=tapped, timeout=120_000
        )
        page.close()
    finally:
        server.stop()
    page.problems[:] = [text for text in page.problems if "ERR_FAILED" not in str(text)]  # Panel's web fonts
