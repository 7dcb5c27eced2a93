"""A saved sweep, and the flights that its stored cells allow."""

import json
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from aisac.base.errors import AisacError, MissingCellsError
from aisac.planning import planners as planning
from aisac.planning.custom import as_planner, label_of
from aisac.planning.policies import error_bound
from aisac.results import statistics
from aisac.results.flight import Flight
from aisac.results.labels import labelled, provenance, recorded_scenario
from aisac.results.metrics import recalled
from aisac.scenario import Scenario, kinds
from aisac.scenario.quantities import name_of
from aisac.solvers.interface import Solver
from aisac.store import Store
from aisac.views.exploring.cells import Choice, Place, SweepCells

NOT_STORED = "needs cells that are not solved yet."
_SUMMARY = ("average_throughput", "outage_slots", "sensing_slots", "energy_j", "feasible_throughput")
_POLICIES = ("never", "adaptive", "every:2", "always", "joint:4")
_MOST_GIVEN = 8


class OpenSweep(SweepCells):
    """It never solves, and remembers what it has seen: make a new one to see later results."""

    def __init__(self, store: Store, source: str | xr.Dataset | None, planners: Sequence[Any] = ()) -> None:
        """One of `sources`, by default the last, or that under a flight. ``planners`` are the user's own."""
        if not isinstance(source, xr.Dataset) and source not in store.sweeps():
            known = sources(store)
            source = known[-1] if source is None and known else source
            source = store.flight(source) if source in known and source not in store.sweeps() else source
        super().__init__(store.open(source, chunks=None))
        self.store, self.own_flight = store, Flight(source) if isinstance(source, xr.Dataset) else None
        if self.own_flight and self.own_flight.uavs > 1:
            self.name = self.own_flight.dataset.attrs["name"]
        self.plannable = {
            label_of(planner): planner for planner in map(as_planner, (*planning.BUILT_IN, *planners))
        }
        self.latest: dict[Any, Any] = {}  # what the page made last, for it to use again
        self._flight = lru_cache(256)(self._planned)
        self._summary = lru_cache(None)(self._summarised)
        self._saved = lru_cache(_MOST_GIVEN)(lambda name: Flight(store.flight(name)))

    @cached_property
    def policies(self) -> list[str]:
        """The usual one first: the scenario's, unless the sweep holds a single ψ."""
        only = [("never", "always")[psi] for psi in self.axes["psi"] if len(self.axes["psi"]) == 1]
        return list(dict.fromkeys([*only, kinds.policy_label(self._base.policy), *_POLICIES]))

    @cached_property
    def planners(self) -> dict[str, str]:
        """Labels by planner, and by the name of each other saved flight. The latest used is first."""
        if self.own_flight is not None:
            return {self.own_flight.dataset.attrs["name"]: self.own_flight.dataset.attrs["planner"]}
        # Those that cannot be planned again from here are listed one by one.
        listed_as = [
            about["planner"]
            if about["planner"] in self.plannable and _seeks_its_own(about) and _uavs(about) == 1
            else about["name"]
            for about in self._saved_flights
        ]
        listed = [about for about in self._saved_flights if about["name"] in listed_as][-_MOST_GIVEN:]
        known = {name: name for name in self.plannable}
        for about in listed:
            purpose = f" for {about['optimise']}" if "optimise" in about else ""
            purpose += f", {_uavs(about)} UAVs" * (_uavs(about) > 1)
            known[about["name"]] = f"{about['planner']}{purpose} {about['name'][-8:]}"
        return {name: known[name] for name in (*listed_as[-1:], *known)}

    def flown_scenario(self, choice: Choice) -> Scenario:
        return self._scenario(self._flown_place(choice), choice.get("policy"))

    def followed(self, choice: Choice, flight: Flight) -> dict[str, list[Any]]:
        """By slot, the axes along which the map goes with a flight: its level, and in a moving scene its ψ.

        Planning solves only the cells that it needs, and the map does not go where few are solved.
        """
        if flight.uavs > 1:
            return {}
        flown = {"altitude_m": flight.positions[:, 2].tolist()} if flight.scenario.levels_m else {}
        flown |= {} if self.is_static else {"psi": flight.psi.tolist()}
        middle = {**choice, "slot": len(flight.slots) // 2}
        return {
            dim: labels
            for dim, labels in flown.items()
            if set(labels) <= set(self.axes.get(dim, ()))
            and set(labels) <= set(self.well_solved(middle, dim))
        }

    def flight(self, choice: Choice) -> Flight | str:
        """That of the chosen planner and policy on the stored cells, or the reason why there is none."""
        if self.own_flight is not None:
            return self.own_flight
        if choice["planner"] not in self.plannable:
            return self._saved(choice["planner"])
        return self._flight(self._flown_place(choice), choice["policy"], choice["planner"], None)

    def under(self, flight: Flight, choice: Choice, slot: int) -> tuple[xr.Dataset, dict[str, int]]:
        """A slot's landscape, as a sweep and indices: this one, unless it chose floors or groups."""
        at = {"slot": slot, "psi": int(flight.psi[slot])}
        level = {"altitude_m": float(flight.positions[slot, 2])} if flight.scenario.levels_m else {}
        is_here = all(label in self.axes.get(dim, ()) for dim, label in ({"psi": at["psi"]} | level).items())
        if is_here and np.isnan(flight.floors_db[slot]) and len(flight.groups) == 1:
            return self.cells, dict(self._place({**choice, **at, **level}))
        cells = self.store.open(flight.dataset.isel(slot=slot), chunks=None)
        return cells.sel({dim: label for dim, label in level.items() if dim in cells.dims}), at | {"Q": 0}

    def summary(self, choice: Choice) -> tuple[float, ...] | str:
        """The figures of `flight`, and the average of any chosen ``metric``. They are never forgotten."""
        return self._summary(
            self._flown_place(choice), choice["policy"], choice["planner"], choice.get("metric")
        )

    def averages(self, choice: Choice, axes: Mapping[str, Sequence[Any]]) -> tuple[xr.Dataset, list[Choice]]:
        """What `Store.sweep_flights` would give along these axes, and the choices that lack cells for it."""
        choices = [{**choice, **dict(zip(axes, place, strict=True))} for place in product(*axes.values())]
        found = list(map(self.summary, choices))
        names = _summary_names(choice.get("metric"))
        rows = [(np.nan,) * len(names) if isinstance(row, str) else row for row in found]
        columns = np.transpose(rows).reshape(-1, *map(len, axes.values()))
        variables = labelled({name: (tuple(axes), v) for name, v in zip(names, columns, strict=True)})
        if metric := choice.get("metric"):
            about = self.cells[metric].attrs
            variables[names[-1]].attrs = about | {"long_name": f"average {about['long_name']}"}
        cells = self.selection(choice, "psi", *axes)
        fixed = {dim: cells[dim].variable for dim in self.axes if dim not in cells.dims}
        values = xr.Dataset(variables, fixed | dict(axes), cells.attrs)
        return values, [each for each, why in zip(choices, found, strict=True) if why is NOT_STORED]

    @cached_property
    def _saved_flights(self) -> list[dict[str, Any]]:
        return [
            about for about in self.store.flight_attributes() if about["scenario_name"] == self._base.name
        ]

    def _flown_place(self, choice: Choice) -> Place:
        """A flight chooses its ψ, and its level if it has any."""
        return self._place(choice, "psi", *["altitude_m"] * bool(self._base.levels_m))

    def _planned(self, place: Place, policy: str, planner: str, metric: str | None) -> Flight | str:
        try:
            scenario = self._scenario(place, policy)
            solver = self._solver(place)
            is_slow = scenario.reports_fairness or error_bound(scenario) or scenario.surface
            if planner in planning.BUILT_IN and not metric:
                for about in self._saved_flights:
                    if (is_slow or "search" in about) and _is_plan_of(about, scenario, solver, planner):
                        return self._saved(about["name"])
            metrics = [recalled(self.metrics[metric])] if metric else None
            planned = self.store.plan(
                scenario, self.plannable[planner], solver=solver, solve=False, metrics=metrics
            )
            return Flight(planned, scenario)
        except AisacError as error:
            return NOT_STORED if isinstance(error, MissingCellsError) else str(error)

    def _summarised(
        self, place: Place, policy: str, planner: str, metric: str | None
    ) -> tuple[float, ...] | str:
        flight = self._flight(place, policy, planner, metric)
        if isinstance(flight, str):
            return flight
        known = flight.dataset.attrs | {
            "feasible_throughput": float(statistics.feasible_throughput(flight.dataset).mean())
        }
        return tuple(known[name] for name in _summary_names(metric))


def sources(store: Store) -> list[str]:
    """The names of its sweeps, and of its fleets' flights, which have no sweep. The likeliest is last."""
    flights = store.flight_attributes()
    fleets = [about["name"] for about in flights if _uavs(about) > 1]
    return [*store.sweeps(), *fleets] if flights and _uavs(flights[-1]) > 1 else [*fleets, *store.sweeps()]


def _seeks_its_own(about: Mapping[str, Any]) -> bool:
    """Whether a flight was optimised for what its beams are designed for, as it is by default."""
    if "optimise" not in about:
        return True
    return bool(about["optimise"] == name_of(recorded_scenario(about["scenario"]).design_for))


def _uavs(about: Mapping[str, Any]) -> int:
    return int(json.loads(about["scenario"]).get("uavs", 1))


def _summary_names(metric: str | None) -> tuple[str, ...]:
    return (*_SUMMARY, f"average_{metric}") if metric else _SUMMARY


def _is_plan_of(about: Mapping[str, Any], scenario: Scenario, solver: Solver, planner: str) -> bool:
    """Whether a saved flight with these attributes is what planning would give again."""
    wanted = provenance(scenario, {solver.label: solver}) | {"planner": planner}
    return _seeks_its_own(about) and all(
        about.get(key) == value for key, value in wanted.items() if key != "aisac_version"
    )
