"""Fig. 5: flights over the landscape, in the paper's 20 slots and in 40, which leave time to hover."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import aisac
from experiments.figures.study import OUTAGE, PLANNERS, PSI, Study, panels


def draw(study: Study) -> None:
    figure, grid = panels(2, 2, height=8.0)
    tables = []
    for axes, (slots, policy) in zip(grid.flat, product((20, 40), PSI), strict=True):
        scenario = study.scenario.replace(slots=slots, policy=policy)
        flights = {planner: study.store.plan(scenario, planner, solver=study.solver) for planner in PLANNERS}
        _draw_landscape(
            axes, study.store.open(flights["optimal"]).sel(slot=0, psi=int(policy == "always")).squeeze("Q")
        )
        for number, (planner, flight) in enumerate(flights.items()):
            _draw_flight(axes, flight, shift=7 * (number - 1.5))
            table = flight[["x", "y", "psi", "throughput", "feasible"]].to_dataframe().reset_index()
            tables.append(table.assign(planner=planner, slots=slots))
        axes.set(title=f"{PSI[policy]}, {slots} slots", xlabel="east (m)", ylabel="north (m)", aspect="equal")
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), frameon=False)
    note = "Circles are users and triangles targets. Rings mark hovering and crosses outages."
    figure.supxlabel(f"{note}\nGrey is infeasible. Paths are shifted a few metres apart.", fontsize=7)
    study.save("fig5", figure, pd.concat(tables))


def _draw_landscape(axes: Any, cells: Any) -> None:
    scenario, grid = (
        aisac.scenario_of(cells),
        aisac.to_grid(cells[["throughput", "feasible", "status"]]).compute(),
    )
    axes.pcolormesh(
        grid.x, grid.y, grid.status.where(grid.status > 0) * 0, cmap="Greys", vmin=-1, vmax=3, rasterized=True
    )
    mesh = axes.pcolormesh(
        grid.x, grid.y, grid.throughput.where(grid.feasible), cmap="YlGnBu_r", alpha=0.8, rasterized=True
    )
    axes.figure.colorbar(mesh, label="throughput (bit/s/Hz)", shrink=0.7)
    for points, marker in ((scenario.users, "o"), (scenario.targets, "^")):
        axes.scatter(*np.transpose(points), marker=marker, s=30, color="white", edgecolor="black", zorder=4)


def _draw_flight(axes: Any, flight: Any, shift: float) -> None:
    style, x, y = PLANNERS[flight.planner], flight.x.values + shift, flight.y.values + shift
    label = f"{flight.planner}: {flight.average_throughput:.1f} bit/s/Hz, {flight.outage_slots} in outage"
    axes.plot(x, y, label=label, markersize=2, **style)
    hovers, lost = flight.speed.values[:-1] == 0, ~flight.feasible.values
    axes.scatter(x[:-1][hovers], y[:-1][hovers], s=90, facecolor="none", edgecolor=style["color"], zorder=3)
    axes.scatter(x[lost], y[lost], marker="x", color=OUTAGE, zorder=5)
