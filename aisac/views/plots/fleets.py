"""The map of one UAV of a fleet, with the others where they are in a slot."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
import xarray as xr

from aisac.base.errors import AisacError
from aisac.physics.channel.geometry import poses
from aisac.results.flight import Flight, is_flight
from aisac.results.variables import THROUGHPUT_UNITS, Status
from aisac.views.description import Layer, Plot
from aisac.views.plots import maps
from aisac.views.plots.colours import INK, hatched
from aisac.views.plots.diagnosis import Cell, checked_uav
from aisac.views.plots.quantities import Field
from aisac.views.plots.traces import Trace, flights_note

_TOO_NEAR = hatched("#ffffffa0", "diagonal_cross", INK)


def is_fleet(result: object) -> bool:
    """Whether this is the flight of several UAVs."""
    return isinstance(result, xr.Dataset) and is_flight(result) and "uav" in result.dims


def check_throughput(quantity: str | None) -> None:
    if quantity not in (None, "throughput"):
        raise AisacError(f"A fleet's map shows its estimated throughput, and cannot show {quantity}.")


@lru_cache(maxsize=4)
def bare_map(flight: Flight, uav: int, slot: int) -> Plot:
    """The fleet's throughput in this slot if the UAV were at each waypoint, serving whom it serves.

    Joint cells are too many to solve for a map, so this is the planner's estimate of them.
    """
    from aisac.planning.fleet.estimates import JointEstimator

    scenario, uav = flight.scenario, checked_uav(uav, flight.uavs)
    if slot not in flight.slots:
        raise AisacError(
            f"slot = {slot!r} is not in this flight, whose slots are {flight.slots[0]} to {flight.slots[-1]}."
        )
    grid, index, turns = scenario.grid, flight.slots.tolist().index(slot), flight.turns_in(slot)
    fleet = flight.positions[index]
    moved = poses(grid.points(), fleet[uav, 2])
    formations = np.tile(grid.size + np.arange(flight.uavs), (grid.size, 1))
    formations[:, uav] = np.arange(grid.size)
    groups = [
        tuple(sorted(home * len(scenario.users) + k for k, home in zip(t.members, t.serving, strict=True)))
        for t in turns
    ]
    values = np.zeros(grid.size)
    if any(groups):
        estimator = JointEstimator(scenario, np.vstack([moved, poses(fleet[:, :2], fleet[:, 2])]))
        rates = estimator.rate(slot, int(flight.psi[index]), formations, groups).rates
        values = rates.sum(axis=(2, 3)) @ [turn.share for turn in turns]
    shape = grid.rows, grid.columns
    status = np.full(shape, Status.FEASIBLE, np.int8)
    shown = Field("throughput", values.reshape(shape), status, f"estimated throughput ({THROUGHPUT_UNITS})")
    plot = maps.map_of(scenario, shown, slot=slot)
    # An estimate does not know whether a cell is feasible, so no status is told.
    image = plot.layers[0]
    image = replace(image, hover=[pair for pair in image.hover if pair[0] != "status"])
    gaps = np.linalg.norm(moved[:, None, :3] - np.delete(fleet, uav, axis=0), axis=-1).min(axis=1)
    mask = (gaps < scenario.separation_m).reshape(shape).astype(np.int8)
    near = Layer(
        "cells", {"mask": mask}, _TOO_NEAR, "too near another UAV", extent=image.extent, group="Status"
    )
    return replace(
        plot,
        layers=[image, near],
        title=f"If UAV {uav} were elsewhere in slot {slot}",
        table=lambda: (
            plot.table().drop(columns="status").rename(columns={"throughput": "estimated_throughput"})
        ),
    )


def fleet_map(traces: Sequence[Trace], uav: int, slot: int | None, cell: Cell | None = None) -> Plot:
    """`bare_map` of the first flight, with its site and all the flights. By default, in its first slot."""
    flight = traces[0].flight
    if flight.uavs == 1:
        raise AisacError("uav chooses one of a fleet, and this flight has one UAV: map its sweep instead.")
    slot = int(flight.slots[0]) if slot is None else slot
    bare = replace(bare_map(flight, uav, slot), note=flights_note(traces))
    plot = maps.with_site(bare, flight.scenario, traces, slot, sight=cell is None)
    return maps.with_cell(plot, flight.scenario, cell and replace(cell, uav=uav))
