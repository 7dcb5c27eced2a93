"""A flight or a replay in a few figures."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from aisac.physics.scene import TYPICAL, Scene
from aisac.replaying import replay, service
from aisac.results import statistics
from aisac.results.flight import Flight, is_flight
from aisac.results.labels import scenario_of
from aisac.results.variables import THROUGHPUT_UNITS
from aisac.tracking import expected as tracking

_CELL_DRAWS = 40_000  # for the line that every run prints, so that it costs a long flight no more


def summarise(result: xr.Dataset, *, versus: Mapping[str, Any] | None = None) -> pd.DataFrame:
    """A flight's headline figures in one row, or the means of many results with their 95% intervals.

    Parameters
    ----------
    result
        A flight, a sweep, or what `Store.sweep_flights` or `aisac.replay` returns. A sweep's maps are
        averaged first.
    versus
        What to subtract. ``{"solver": "zf"}`` gives the differences from that solver, layout by layout.

    Returns
    -------
    pandas.DataFrame
        A row for each combination of the axes, with the means over ``user_seed`` or the draws. The columns
        that end in ``_low`` and ``_high`` hold the intervals.

    Raises
    ------
    AisacError
        If ``result`` is none of these, or ``versus`` names an axis or a value that it does not have.

    Examples
    --------
    >>> scenario = aisac.load_scenario("paper", columns=4, rows=3, slots=6, policy="never")
    >>> flights = aisac.Store("results.zarr").sweep_flights(scenario, Q=[8, 12], user_seed=range(3))
    >>> table = aisac.summarise(flights)
    >>> int(table.average_throughput.idxmax())  # the better Q
    12
    """
    table = statistics.summarise(result, versus=versus)
    if not is_flight(result) or set(result["speed"].dims) - {"uav"} != {"slot"}:
        return table
    figures = {name: value for name, value in _of_flight(Flight(result)).items() if value is not None}
    return table.assign(**figures).set_axis([result.attrs.get("name", 0)])


def _of_flight(flight: Flight) -> dict[str, Any]:
    """A selection of slots gets the figures of those slots, without the ones that need them all."""
    scenario, result = flight.scenario, flight.dataset
    figures = {
        "throughput_mbps": statistics.in_mbps(scenario, float(flight.by_slot("throughput").mean())),
        "feasible_throughput": float(statistics.feasible_throughput(result).mean()),
        "outage_probability": float(flight.by_slot("outage_probability").mean())
        if "outage_probability" in result
        else None,
        "sensing_slots": int(flight.psi.sum()),
        "energy_j": float(flight.by_uav("propulsion_power").sum() * scenario.slot_s),
        "top_speed_mps": float(flight.by_uav("speed").max()),
    }
    if "people_served" in result.attrs and "served" in result:
        figures["people_served"] = int(result["served"].all("slot").sum())
    if len(flight.slots) < scenario.slots:
        return figures
    figures["distance_m"] = float(np.linalg.norm(np.diff(flight.positions, axis=0), axis=-1).sum())
    figures["duration_s"] = scenario.duration_s
    if "user_throughput" in result:
        figures["least_throughput"] = float(flight.by_user("user_throughput").min())
    return figures | tracking.headline(result)


def headline(replayed: xr.Dataset) -> dict[str, Any]:
    """Of a flight's replay, fit for JSON. The percentiles are those of a flight's average."""
    averages = replayed.average_throughput.values
    return {
        "draws": replayed.sizes["draw"],
        "average_throughput": float(averages.mean()),
        "percentiles": {str(level): float(np.percentile(averages, level)) for level in (5, 50, 95)},
        "outage_probability": float(replayed.outage_probability.mean()),
    } | (service.headline(replayed) if "promised" in replayed else {})


def under_typical_errors(flight: xr.Dataset) -> dict[str, Any] | None:
    """The `headline` of a flight that was planned without errors. None for any other."""
    scenario = scenario_of(flight)
    if "tx_user" not in flight or Scene.of(scenario, 1).is_uncertain:
        return None
    draws = int(np.clip(_CELL_DRAWS // max(len(Flight(flight).turns), 1), 8, 1000))
    ceiling = scenario.sinr_ceiling_db
    floors = [np.max(db) for db in (scenario.dl_floor_db, scenario.ul_floor_db) if db not in (None, ())]
    if ceiling is None and max(floors, default=0) < TYPICAL["sinr_ceiling_db"]:
        ceiling = TYPICAL["sinr_ceiling_db"]
    return headline(replay(flight, draws, typical=True, sinr_ceiling_db=ceiling))


def in_words(figures: dict[str, Any]) -> str:
    lost = f"{figures['outage_probability']:.0%} of slots break a floor"
    served = f"; {service.in_words(figures)}" if "promised" in figures else ""
    return f"{figures['average_throughput']:.2f} {THROUGHPUT_UNITS}, and {lost}{served}"
