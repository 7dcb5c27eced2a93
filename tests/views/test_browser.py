"""The explorer and the saved pages in headless Chromium."""

import re
import signal
import subprocess
from contextlib import contextmanager

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

import aisac
from tests import support
from tests.support import AISAC, small_arguments

NAME = "<script>alert(1)</script>"
expect.set_options(timeout=60_000)

MAP = "[...Bokeh.index.all_views()].find(view => view.model.type == 'Figure' && view.model.match_aspect)"
VALUES = f"""() => {{
    const source = {MAP}?.model.renderers.map(r => r.data_source).find(source => 'value' in source.data)
    return Array.from(source?.data.value[0] ?? [], value => isNaN(value) ? -1 : value)
}}"""
PIXEL = f"""([x, y]) => {{
    const view = {MAP}, box = view.canvas_view.el.getBoundingClientRect()
    return [box.left + view.frame.x_scale.compute(x), box.top + view.frame.y_scale.compute(y)]
}}"""


@pytest.fixture
def page():
    """A page that may reach nothing but this machine, and must finish without an error or a dialog."""
    with sync_playwright() as playwright:
        page, problems = (
            support.launch_chromium(playwright).new_page(viewport={"width": 1366, "height": 768}),
            [],
        )
        page.on("console", lambda message: message.type == "error" and problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(error))
        page.on("dialog", lambda dialog: (problems.append(dialog.message), dialog.dismiss()))
        page.route(
            lambda url: not url.startswith(("http://127.0.0.1:", "file:")), lambda route: route.abort()
        )
        yield page
        assert problems == []


@contextmanager
def served(store, page, prefix=()):
    command = [*prefix, *AISAC, "explore", store.path, "--port=0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as server:
        try:
            url = server.stdout.readline().split()[2]
            assert url.startswith("http://127.0.0.1:")
            page.goto(url, timeout=120_000)
            yield
            page.goto("about:blank")
        finally:
            server.send_signal(signal.SIGINT)
        assert "Traceback" not in server.communicate(timeout=30)[1]


def wait_for_map(page, expected):
    def is_shown():
        values = page.evaluate(VALUES)
        return len(values) == expected.size and np.allclose(
            values, np.nan_to_num(expected, nan=-1), rtol=1e-6
        )

    support.wait_until(is_shown, seconds=60)


def assert_the_timeline_moves_the_slider(page):
    expect(page.get_by_role("slider")).to_have_attribute("aria-valuenow", "0.0")
    page.locator(".timeline").click()
    expect(page.get_by_role("slider")).to_have_attribute("aria-valuenow", re.compile(r"[23]\.0"))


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
        (west, south), (east, north) = (page.evaluate(PIXEL, corner) for corner in ([0, 0], [1000, 1000]))
        assert east - west == pytest.approx(south - north, abs=2)

        page.get_by_label("antennas Q").select_option("2")
        wait_for_map(page, stored.throughput.sel(psi=1, Q=2))
        page.mouse.click(*page.evaluate(PIXEL, [625, 800]))
        expect(page.locator(".verdict")).to_contain_text(
            f"{float(stored.throughput.sel(psi=1, Q=2, waypoint=10)):.2f} bit/s/Hz"
        )
        assert_the_timeline_moves_the_slider(page)

        page.get_by_label("antennas Q").select_option("8")
        wait_for_map(page, np.full(12, np.nan))
        assert store.status()["landscapes"] == 4, "browsing must not solve"
        page.get_by_role("button", name="Solve this map").click()
        expect(page.get_by_text("Solved and stored 12 cells.")).to_be_visible()
        wait_for_map(page, store.open().throughput.sel(slot=0, psi=1, Q=8).values)
        page.get_by_role("button", name="Solve for these flights").click()
        expect(page.locator(".flights")).to_contain_text("slots in outage")

        page.get_by_label("new altitude").fill("120")
        page.keyboard.press("Tab")
        page.get_by_role("button", name="Add and solve").click()
        expect(page.get_by_text("Solved and stored 24 cells.")).to_be_visible()
        wait_for_map(page, store.open().throughput.sel(slot=0, psi=1, Q=8, altitude_m=120).values)
        page.get_by_text("Curve").click()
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
    page.get_by_label("antennas Q").select_option("4")
    page.get_by_label("map", exact=True).select_option("cost of sensing (bit/s/Hz)")
    page.get_by_role("slider").press("ArrowRight")
    wait_for_map(page, -cells.throughput.sel(slot=1, Q=4).diff("psi").squeeze())
    page.get_by_label("sensing policy").select_option("always")
    page.get_by_label("fix_st").check()
    flight = store.plan(scenario.replace(Q=4), "fix_st", "always")
    expect(page.locator(".flights")).to_contain_text(f"fix_st: {flight.average_throughput:.2f}")


def test_a_runs_report_shows_its_flight(page, cli, tmp_path):
    cli("run", *small_arguments(name=NAME), "--planner", "opt_t2")
    [report] = tmp_path.glob("data/*.html")
    page.context.set_offline(True)
    page.goto(report.as_uri())
    store = aisac.Store("data/results.zarr")
    expect(page.locator(".flights")).to_contain_text(f"opt_t2: {store.flight().average_throughput:.2f}")
    wait_for_map(page, store.open().throughput.sel(slot=0, psi=1, Q=6).values)
    assert_the_timeline_moves_the_slider(page)
