"""The explorer in Chromium: its first paint, and what a change of control costs the server.

With AISAC_RELEASE set to a checkout of an earlier release, that one is measured by turns with this one.
"""

import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import median
from typing import Any

import psutil

from experiments.bench.measuring import row

ROOT = Path(__file__).parents[2]
ANTENNAS = (8, 9, 10, 11, 13, 14, 15)  # each is visited once, so no flight is remembered
# The sum of the map's values, once it is painted.
PAINTED = """() => {
    for (const view of window.Bokeh?.index.all_views() ?? []) {
        const sources = view.frame ? view.model.renderers.map(renderer => renderer.data_source) : []
        const source = sources.find(source => source?.data.status && source.data.value)
        if (source && view.has_finished()) return source.data.value[0].reduce((a, b) => a + (b || 0), 0)
    }
}"""


def measure(folder: Path) -> Iterator[str]:
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium")):
        return
    checkouts = [ROOT, *map(Path, filter(None, [os.environ.get("AISAC_RELEASE")]))]
    with sync_playwright() as playwright:
        quiet = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
        browser = playwright.chromium.launch(executable_path=chromium, args=quiet)
        for side in (20, 200):
            with ExitStack() as stack:
                servers = [
                    stack.enter_context(_served(checkout, folder / f"explorer-{side}-{number}", side))
                    for number, checkout in enumerate(checkouts)
                ]
                paints = [[_first_paint(browser, url) for url, _ in servers] for _ in range(5)]
                changes = [_changes(browser, *server) for server in servers]
            grid = f"on {side} × {side}"
            yield _compared(f"first paint {grid}", list(map(median, zip(*paints, strict=True))), 0.5)
            yield _compared(f"the server's CPU time for a change of Q {grid}", [c[0] for c in changes], 0.25)
            yield _compared(f"from that change to the new map {grid}", [c[1] for c in changes], None)


def _compared(figure: str, seconds: list[float], most: float | None) -> str:
    if len(seconds) == 1:
        return row(figure, seconds[0], "{:.3f} s")
    note = f"{seconds[0]:.3f} s and {seconds[1]:.3f} s"
    return row(f"{figure}, over the release's", seconds[0] / seconds[1], "{:.2f}×", note, most=most)


@contextmanager
def _served(checkout: Path, store: Path, side: int) -> Iterator[tuple[str, psutil.Process]]:
    """The paper's scenario. On the large grid it never senses, which spares minutes of solving."""
    aisac, place = (
        [sys.executable, "-m", "aisac"],
        {"cwd": checkout, "env": os.environ | {"PYTHONPATH": str(checkout)}},
    )
    large = [f"--set={key}={side}" for key in ("columns", "rows", "slots")] + [
        "--set=policy=never",
        "--over=psi=0",
    ]
    sweep = [*aisac, "sweep", "paper", "--store", store, "--over=Q=8:15", *(large if side > 20 else [])]
    subprocess.run(sweep, check=True, capture_output=True, **place)
    with subprocess.Popen(
        [*aisac, "explore", store, "--port=0"], stdout=subprocess.PIPE, text=True, **place
    ) as server:
        try:
            yield server.stdout.readline().split()[2], psutil.Process(server.pid)
        finally:
            server.send_signal(signal.SIGINT)


def _first_paint(browser: Any, url: str) -> float:
    """With an empty cache."""
    with browser.new_page(viewport={"width": 1366, "height": 768}) as page:
        began = time.perf_counter()
        page.goto(url, wait_until="commit")
        page.wait_for_function(PAINTED, timeout=120_000, polling=50)
        return time.perf_counter() - began


def _changes(browser: Any, url: str, server: psutil.Process) -> tuple[float, float]:
    """The server's mean CPU seconds for a change, and the median wait for the new map."""
    with browser.new_page(viewport={"width": 1366, "height": 768}) as page:
        page.goto(url, timeout=120_000)
        shown, waits = page.wait_for_function(PAINTED, timeout=120_000).json_value(), []
        before = _settled(page, server)
        for antennas in ANTENNAS:
            began = time.perf_counter()
            page.get_by_label("antennas Q").first.select_option(str(antennas))
            changed = f"(before) => {{ const now = ({PAINTED})(); return now != before && now }}"
            shown = page.wait_for_function(changed, arg=shown, timeout=120_000, polling=20).json_value()
            waits.append(time.perf_counter() - began)
            after = _settled(page, server)
        return (after - before) / len(ANTENNAS), median(waits)


def _settled(page: Any, server: psutil.Process) -> float:
    """Its CPU seconds so far, once it is idle."""
    before = None
    while (now := sum(server.cpu_times()[:2])) != before:
        before = now
        page.wait_for_timeout(400)
    return now
