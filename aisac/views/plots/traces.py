"""Flights as they are drawn: each with its label and its line."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from aisac.base.errors import AisacError
from aisac.results.flight import Flight, is_flight
from aisac.results.labels import scenario_of
from aisac.tracking import track
from aisac.views.plots.captions import flight_labels, note_on
from aisac.views.plots.colours import DASHES, PLANNER_COLOURS

Flights = xr.Dataset | Sequence[xr.Dataset]

# These stand out on a landscape.
_COLOURS = (*PLANNER_COLOURS.values(), "#000000", "#8e24aa", "#00897b", "#c62828")
# Each line is thinner than the one before, so that all show where they coincide.
_WIDTHS = (4.5, 3, 2, 1.4)


@dataclass(frozen=True, eq=False)
class Trace:
    """A flight, and how it is drawn."""

    flight: Flight
    label: str
    colour: str
    width: float
    dash: str
    uav: int | None = None  # if this is one UAV's part of a fleet's flight

    @property
    def name(self) -> str:
        """Its label, which several UAVs may share, and its UAV."""
        uav = f"UAV {self.uav}"
        return self.label if self.uav is None or self.label == uav else f"{self.label}, {uav}"

    def __getitem__(self, name: str) -> Any:
        if name in ("slot", "z"):  # earlier releases stored no z
            return self.flight.slots if name == "slot" else self.flight.positions[:, 2]
        return self.flight.by_slot(name)

    @property
    def tracked(self) -> xr.Dataset | None:
        return _tracked(self.flight)


def traces_of(flights: Flights | Sequence[Flight]) -> list[Trace]:
    """Labelled by what differs between them. A planner keeps its colour, unless it flies twice."""
    given: list[Any] = list(flights) if isinstance(flights, Sequence) else [flights]
    given = [
        flight
        for result in given
        for flight in (_planned_and_flown(result) if is_along_log(result) else [result])
    ]
    listed = [flight.dataset if isinstance(flight, Flight) else flight for flight in given]
    if not all(is_flight(flight) and "planner" in flight.attrs for flight in listed):
        raise AisacError("A flight is a Dataset as Store.plan or Store.flight returns it.")
    readers = [flight if isinstance(flight, Flight) else Flight(flight) for flight in given]
    known = {planner: place for place, planner in enumerate(PLANNER_COLOURS)}
    places = [known.get(flight.attrs["planner"], len(known)) for flight in listed]
    places = places if len(set(places)) == len(places) else list(range(len(places)))
    traces = []
    for flight, label, at in zip(readers, flight_labels(listed), places, strict=True):
        colour, width = _COLOURS[at % len(_COLOURS)], _WIDTHS[min(at, len(_WIDTHS) - 1)]
        traces.append(Trace(flight, label, colour, width, DASHES[sorted(places).index(at) % len(DASHES)]))
    return traces


def uav_by_uav(traces: Sequence[Trace]) -> list[Trace]:
    """With each fleet as its UAVs. Those of a lone, small fleet have their own colours and labels."""
    found = []
    for trace in traces:
        uavs = trace.flight.uavs
        for uav in range(uavs):
            own = replace(trace, flight=trace.flight.of_uav(uav), uav=uav, width=min(trace.width, 3))
            if len(traces) == 1 and uavs <= len(_COLOURS):
                own = replace(own, label=f"UAV {uav}", colour=_COLOURS[uav])
            found.append(own if uavs > 1 else trace)
    return found


def is_along_log(result: object) -> bool:
    """Whether this is a replay along a log."""
    return isinstance(result, xr.Dataset) and "planned_x" in result


def user_rates(traces: Sequence[Trace], users: int) -> Any:
    """Those of the first flight, if it has an objective for them and is for so many users."""
    if not traces or "objective" not in traces[0].flight.dataset.attrs:
        return None
    found = traces[0].flight.by_user("user_throughput")
    return found if len(found) == users else None


def slots_table(traces: Sequence[Trace], *more: str) -> pd.DataFrame:
    """A fleet has rows for each UAV, in which the throughput is that of all."""
    names = ("slot", "x", "y", "z", "latitude", "longitude", "psi", "throughput", "feasible", *more)
    columns = [
        {"flight": whole.label}
        | ({} if trace.uav is None else {"uav": trace.uav})
        | {name: trace[name] for name in names if name in trace.flight.dataset}
        for whole in traces
        for trace in uav_by_uav([whole])
    ]
    return pd.concat(map(pd.DataFrame, columns), ignore_index=True)


def flights_note(traces: Sequence[Trace]) -> str:
    """The settings that they share."""
    flights = [trace.flight.dataset for trace in traces]
    if len(flights) < 2:
        return "".join(map(note_on, flights))
    facts = [json.loads(flight.attrs["scenario"]) | flight.attrs for flight in flights]
    differing = [key for known in facts for key in known if known[key] != facts[0].get(key)]
    return note_on(flights[0], differing)


def _planned_and_flown(replayed: xr.Dataset) -> list[xr.Dataset]:
    """A replay along a log as two flights. Only the flown one has figures: the means over the draws."""
    means = (
        replayed[["throughput", "outage"]].mean("draw", keep_attrs=True).reset_coords(["x", "y", "z", "psi"])
    )
    is_kept = means.outage <= scenario_of(replayed).outage_target
    flown = means.assign(feasible=is_kept, speed=np.nan, offset=replayed.offset.variable)
    places = {axis: replayed[f"planned_{axis}"].variable for axis in "xyz"}
    blank = {
        "throughput": flown.throughput * np.nan,
        "feasible": is_kept | True,
        "psi": 0 * flown.psi,
        "offset": flown.offset * np.nan,
    }
    planned = flown.assign(places | blank)
    planned.attrs = {key: value for key, value in flown.attrs.items() if key != "log"}
    return [planned, flown]


@lru_cache(maxsize=8)
def _tracked(flight: Flight) -> xr.Dataset | None:
    """A selection of slots has no tracking, which depends on every earlier look."""
    is_whole = len(flight.slots) == flight.scenario.slots and "sinr_sensing_db" in flight.dataset
    return track(flight.dataset) if flight.scenario.targets and is_whole else None
