"""Timing, and the rows of the report."""

import time
from collections.abc import Callable
from statistics import median
from typing import Any

import numpy as np

import aisac
from aisac.store.disk.keys import Spec
from aisac.store.solving.batches import solve_batch

PAPER = aisac.load_scenario("paper")


def row(
    figure: str,
    value: float,
    form: str,
    note: str = "",
    least: float | None = None,
    most: float | None = None,
) -> str:
    """A line of a Markdown table. ``form`` formats the value and its bound."""
    target = met = ""
    if least is not None:
        target, met = f"≥ {form.format(least)}", "yes" if value >= least else "NO"
    if most is not None:
        target, met = f"≤ {form.format(most)}", "yes" if value <= most else "NO"
    return f"| {figure} | {form.format(value)}{f' ({note})' if note else ''} | {target} | {met} |"


def seconds(work: Callable[[], Any]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def in_turns(*works: Callable[[], Any], turns: int = 5) -> list[float]:
    """Median seconds of each. Taking turns spreads the machine's moods over all of them."""
    return [
        median(times)
        for times in zip(*([seconds(work) for work in works] for _ in range(turns)), strict=True)
    ]


def solve_bare(
    scenario: aisac.Scenario, psi: int, waypoints: Any = None, solver: str = "fast"
) -> dict[str, Any]:
    """Every cell variable, on one thread and with no store."""
    waypoints = np.arange(scenario.grid.size) if waypoints is None else np.asarray(waypoints)
    return solve_batch(Spec.of(scenario, psi, 0, solver), waypoints)
