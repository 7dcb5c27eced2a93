"""Figs. 6 to 8: average throughput against period, grid, policy and antennas."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from experiments.figures.study import OUTAGE, PLANNERS, PSI, THROUGHPUT, Study, panels

POLICIES = ["never", "adaptive", "every:2", "always"]


def draw_period_and_grid(study: Study) -> None:
    periods = study.flights(study.scenario, policy=list(PSI), slots=range(20, 51, 5))
    _draw_lines(study, "fig6a", periods, ("slots", "period (s)"), ("policy", PSI))
    grids = [
        study.flights(study.scenario.replace(columns=side, rows=side, slots=50), policy=list(PSI)).assign(
            side=side
        )
        for side in range(10, 51, 10)
    ]
    _draw_lines(study, "fig6b", pd.concat(grids), ("side", "waypoints along each side"), ("policy", PSI))


def draw_policies(study: Study) -> None:
    table = study.flights(study.scenario, policy=POLICIES)
    figure, axes = panels(1)
    for number, (planner, style) in enumerate(PLANNERS.items()):
        rows = table[table.planner == planner]
        bars = axes.bar(
            np.arange(len(POLICIES)) + 0.2 * (number - 1.5),
            rows.average_throughput,
            0.2,
            color=style["color"],
            label=planner,
        )
        axes.bar_label(bars, rows.outage_slots, color=OUTAGE)
    axes.set_xticks(range(4), [f"{number}: {policy}" for number, policy in enumerate(POLICIES, start=1)])
    axes.set(xlabel="sensing policy (red numbers: slots in outage)", ylabel=THROUGHPUT)
    figure.legend(loc="outside upper center", ncols=4, frameon=False, columnspacing=1)
    study.save("fig7", figure, table)


def draw_antennas(study: Study) -> None:
    solvers = {study.solver: "optimised", "equal_power": "equal power", "random": "random"}
    for name, policy in zip(("fig8a", "fig8b"), PSI, strict=True):
        table = study.flights(study.scenario, policy=[policy], solver=list(solvers), Q=range(8, 21, 2))
        _draw_lines(study, name, table, ("Q", f"antennas Q, at {PSI[policy]}"), ("solver", solvers))


def _draw_lines(
    study: Study, name: str, table: pd.DataFrame, x: tuple[str, str], kinds: tuple[str, dict[str, str]]
) -> None:
    """A colour for each planner and a dash for each kind. A panel below counts the outages."""
    figure, (above, below) = panels(1, 2, height=4.0, sharex=True, height_ratios=(3, 1))
    dashes = dict(zip(kinds[1], ("-", "--", ":"), strict=False))
    for (planner, kind), rows in table.groupby(["planner", kinds[0]]):
        for axes, column in ((above, "average_throughput"), (below, "outage_slots")):
            axes.plot(
                rows[x[0]], rows[column], linestyle=dashes[kind], markerfacecolor="none", **PLANNERS[planner]
            )
    above.set(ylabel=THROUGHPUT)
    below.set(ylabel="slots in outage", xlabel=x[1], xticks=table[x[0]].unique())
    most = max(table.outage_slots.max(), 1)
    below.set_ylim(-0.15 * most, 1.15 * most)
    below.yaxis.get_major_locator().set_params(integer=True, nbins=4)
    for axes in (above, below):
        axes.grid(alpha=0.3)
    _add_legend(
        figure, {kinds[1][kind]: {"linestyle": dash, "color": "black"} for kind, dash in dashes.items()}
    )
    study.save(name, figure, table)


def _add_legend(figure: Figure, kinds: dict[str, Any]) -> None:
    handles = [
        Line2D([], [], label=label, markerfacecolor="none", **style)
        for label, style in (PLANNERS | kinds).items()
    ]
    figure.legend(handles=handles, loc="outside upper center", ncols=4, frameon=False, columnspacing=0.8)
