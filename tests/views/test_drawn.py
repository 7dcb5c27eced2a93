"""What is drawn at a laptop's width, in a real JupyterLab and on the page.

A new kind of result needs one row in RESULTS. Pictures of each are left in pytest's temporary folder.
"""

import re
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from playwright.sync_api import expect

import aisac
from aisac.views.exploring.saved import flight_page
from tests import support
from tests.views.lab import Notebook, jupyter_lab

FIGURES = (Path(__file__).parent / "figures.js").read_text()
EAST, COSINE = "east (m)", "direction cosine, east"


class Result(NamedTuple):
    source: object  # of the scenario
    changes: dict
    legend: set  # entries that its map must have in slot 3


RESULTS = {
    "paper": Result("paper", {}, {"infeasible", "user", "target", "optimal", "95% error", "UAV"}),
    "town": Result(
        support.ROOT / "data/town/town.toml", {}, {"infeasible", "building", "in sight", "outage"}
    ),
    "crowd": Result(
        "paper",
        {"users": np.random.default_rng(0).uniform(0, 1000, (24, 2)), "streams": 4, "columns": 6, "rows": 6},
        {"user", "served in this slot"},
    ),
    "fleet": Result(
        "paper",
        {"uavs": 3, "layout": "planar", "antennas": 9, "streams": 2, "columns": 5, "rows": 5},
        {"UAV 0", "UAV 1", "UAV 2", "serves", "too near another UAV"},
    ),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("drawn")


@pytest.fixture(scope="module")
def lab(folder):
    with jupyter_lab(folder) as server:
        yield server


def planned(folder, name):
    store, result = aisac.Store(folder / "results.zarr"), RESULTS[name]
    return store, store.plan(aisac.load_scenario(result.source, name=name, **result.changes))


def figures_in(container, count=None):
    found = []

    def is_drawn():
        container.page.wait_for_timeout(100)
        found[:] = container.evaluate(FIGURES) or []
        return len(found) == count if count else found

    support.wait_until(is_drawn, seconds=90)
    return found


def size(edges):
    return edges[2] - edges[0], edges[3] - edges[1]


def is_inside(inner, outer):
    return all(inner[at] >= outer[at] - 1 and inner[at + 2] <= outer[at + 2] + 1 for at in (0, 1))


def check_figures(container, count=None):
    """Each has room, keeps its shape, is whole, and shows what its legend lists. Returns them."""
    figures, box = figures_in(container, count), container.bounding_box()
    for figure in figures:
        width, height = size(figure["frame"])
        assert width >= 150 and height >= 50, figure
        assert box["x"] - 1 <= figure["canvas"][0] and figure["canvas"][2] <= box["x"] + box["width"] + 1, (
            figure
        )
        assert all(is_inside(part, figure["canvas"]) for part in (figure["frame"], *figure["legends"])), (
            figure
        )
        assert figure["frame"][0] + figure["title_width"] <= figure["canvas"][2], figure
        if figure["x_label"] in (EAST, COSINE):
            assert width / np.ptp(figure["x"]) == pytest.approx(height / np.ptp(figure["y"]), rel=0.03), (
                figure
            )
        for (left, one), (right, other) in pairwise(figure["ticks"]):
            assert right - left >= ((one + other) / 2 if figure["is_upright"] else 12), figure
        assert all(figure["pixels"].values()) and not figure["unknown_fields"], figure
    return figures


def check_map(figures, flight, legend=()):
    """The area fills its frame. Returns the map."""
    scenario = aisac.scenario_of(flight)
    drawn = next(figure for figure in figures if figure["x_label"] == EAST)
    assert max(size(drawn["frame"])) >= 300
    assert scenario.width_m <= np.ptp(drawn["x"]) < 1.15 * scenario.width_m
    assert drawn["pixels"].keys() >= set(legend)
    return drawn


def tap(page, figure, x, y):
    (left, top, right, bottom), east, north = figure["frame"], figure["x"], figure["y"]
    page.mouse.click(np.interp(x, east, (left, right)), np.interp(y, north, (bottom, top)))


def check_tooltips(page, bars):
    """Every user's downlink tells its SINR and floor, also one that has come to fail."""
    page.mouse.move(*bars["frame"][:2])
    for user in range(4):
        x = np.interp(user - 0.2, bars["x"], bars["frame"][::2])
        page.mouse.move(x, bars["frame"][3] - 3, steps=2)
        tooltip = page.locator(".bk-tooltip-content:visible", has_text="SINR").first
        expect(tooltip).to_contain_text(re.compile(r"downlink .*\d dB.*\d dB", re.DOTALL))


def opening(flight):
    return f"""import aisac
store = aisac.Store("results.zarr")
flight = store.flight({flight.attrs["name"]!r})
cells = flight if "uav" in flight.dims else store.sweep(aisac.scenario_of(flight))
"""


def move_to(output, slot):
    """By a click on the slider's track, which is one change."""
    track, end = (
        output.locator(".noUi-base"),
        float(output.get_by_role("slider").get_attribute("aria-valuemax")),
    )
    track.click(position={"x": min(slot / end, 0.99) * track.bounding_box()["width"], "y": 4})
    expect(output.get_by_text(f"Flown in slot {slot}")).to_be_visible()


@pytest.mark.parametrize("name", RESULTS)
def test_the_explorer_in_jupyterlab(name, folder, lab, page):
    _, flight = planned(folder, name)
    explorer, pair = "aisac.views.explorer(cells, flight)", "aisac.views.beam_pattern(flight.sel(slot=3))"
    mapped = "flight, uav=1" if "uav" in flight.dims else "cells.sel(psi=1), flights=flight"
    pair = f"(aisac.views.landscape({mapped}, slot=0) + {pair}).cols(1)"
    notebook = Notebook(page, lab, folder / f"{name}.ipynb", opening(flight) + explorer, pair)
    output = notebook.run(0)
    first = check_map(check_figures(output, 4), flight)
    for control in (output.get_by_role("slider"), output.get_by_role("combobox")):
        expect(control).to_be_in_viewport(ratio=1)
        assert first["canvas"][1] <= control.bounding_box()["y"] < first["frame"][3]

    move_to(output, 3)
    if "share" not in flight:  # else the cell is one group's part of the slot
        expect(output.get_by_text(f"{float(flight.throughput[3]):.2f} bit/s/Hz")).to_be_visible()
    drawn = check_map(check_figures(output, 4), flight, RESULTS[name].legend)
    page.screenshot(path=folder / f"{name}-lab.png")

    x, y = aisac.scenario_of(flight).grid.points()[1]
    tap(page, drawn, x, y)
    expect(output.get_by_text(place := f"({round(x, 1):g}, {round(y, 1):g}) m")).to_be_visible()
    output.evaluate("(element) => element.scrollIntoView({block: 'end'})")
    check_tooltips(page, next(figure for figure in check_figures(output, 4) if not figure["x_label"]))
    move_to(notebook.show(0), 19)  # where the error ellipses are largest
    tap(page, check_map(check_figures(output, 4), flight), x, y)
    expect(output.get_by_text("Tapped cell")).to_be_visible()
    assert any(place in figure["title"] for figure in check_figures(output, 4))
    page.screenshot(path=folder / f"{name}-tapped.png")
    check_map(check_figures(notebook.run(1), 2), flight)
    page.screenshot(path=folder / f"{name}-pair.png")


@pytest.mark.parametrize("name", RESULTS)
def test_the_page(name, folder, page):
    store, flight = planned(folder, name)
    if "uav" not in flight.dims:
        store.fill(store.sweep(aisac.scenario_of(flight)))
    (file := folder / f"{name}.html").write_text(flight_page(store, flight), encoding="utf-8")
    page.goto(f"{file.as_uri()}?slot=3")
    figures = check_figures(page.locator(".aisac"))
    drawn = check_map(figures, flight, RESULTS[name].legend)
    listed = page.locator(".legend:visible > span:not(.colour-bar)").all_inner_texts()
    assert (
        drawn["pixels"].keys() <= set(listed) <= {label for figure in figures for label in figure["pixels"]}
    )
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    page.screenshot(path=folder / f"{name}-page.png")


def test_views_outlive_a_second_run_and_a_reload_and_a_slow_tap_says_so(small, folder, lab, page):
    flight = aisac.Store(folder / "results.zarr").plan(small)
    slow = """import pathlib, time

def powers(cell):
    while pathlib.Path("hold").exists():
        time.sleep(0.05)
    return aisac.views.power_split(cell).opts(width=400)

parts = aisac.views.explorer(cells, flight)
parts.Map + aisac.views.link(parts, powers)"""
    first = opening(flight) + "aisac.views.timeline(flight)"
    notebook = Notebook(page, lab, folder / "again.ipynb", first, slow)
    for _ in range(2):
        figures_in(notebook.run(0), 1)
    output = notebook.run(1)
    drawn = check_map(check_figures(output, 2), flight)
    (folder / "hold").touch()
    tap(page, drawn, 625, 800)
    expect(output.get_by_text("Solving and drawing")).to_be_visible()
    (folder / "hold").unlink()
    expect(output.get_by_text("Tapped cell")).to_be_visible()
    notebook.wait_for_kernel()

    notebook.save_and_reload()
    for number, count in enumerate((1, 2)):
        check_figures(notebook.show(number), count)

    # Nothing tells the kernel of a cleared output, so the views that are left must say what to do.
    notebook.choose(0)
    notebook.command("notebook:clear-cell-output")
    notebook.save_and_reload()
    root = notebook.output(1).locator("[data-root-id]").first
    assert "lost its plotting scripts" in root.evaluate(
        "(root) => getComputedStyle(root, '::before').content"
    )
