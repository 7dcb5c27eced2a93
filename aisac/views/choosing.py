"""Which map and which cell the explorer shows: the one that was tapped, or else the one that was flown."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from aisac.base.errors import AisacError
from aisac.results.cell import cell_of, solve
from aisac.results.flight import Flight, Turn
from aisac.results.labels import scenario_of, solvers_of
from aisac.scenario import keys
from aisac.store.sweeps.datasets import solver_of
from aisac.views.plots.captions import first_labels, scenario_behind, setting_words
from aisac.views.plots.diagnosis import CHOSEN_UAV, Cell, diagnose, largest_first
from aisac.views.plots.fleets import check_throughput
from aisac.views.plots.landscapes import cell_near, free_dims
from aisac.views.plots.quantities import check_quantity

# In place of a ψ or a height: the flight's own in each slot. HoloViews cannot mix words with numbers.
AS_FLOWN = -1

# Settings that shape a flight, and leave its cells as they are.
_OF_FLIGHTS = {"name", "policy", "objective", *keys.DESCRIPTIVE, *keys.TABLES["flight"]} - {"altitude_m"}


class Chosen(NamedTuple):
    """A map's cells, and one cell. ``origin`` says which that is, and ``caution`` how the flight differs.

    A fleet's flight stands for its cells, and has no cell in a slot that serves nobody.
    """

    cells: xr.Dataset
    cell: xr.Dataset | None
    origin: str
    caution: str

    @property
    def headline(self) -> str:
        return self.origin if self.cell is None else Cell.of(self.cell).headline

    @property
    def diagnosis(self) -> list[str]:
        return [] if self.cell is None else diagnose(self.cell)


class Chooser:
    """Follows a flight over a sweep. A tap holds until the slot moves."""

    def __init__(self, cells: xr.Dataset, quantity: str, flight: Flight | None) -> None:
        self._flight = flight
        self._tapped: tuple[float, float] | None = None
        self._choose = lru_cache(maxsize=1)(self._chosen)  # each view asks in turn
        self.followed: list[str] = []  # the axes that offer AS_FLOWN
        self.latest: dict[str, Any] | None = None  # the labels that were last asked for
        self._find_axes(cells, quantity)

    def _find_axes(self, cells: xr.Dataset, quantity: str) -> None:
        self._cells, self._free = free_dims(cells, quantity)
        check_quantity(cells, quantity)
        self.axes = {dim: self._cells[dim].values.tolist() for dim in self._free}
        self.first = first_labels(self._cells, self._free)
        if self._flight:
            self._follow(self._flight)

    def tap(self, x: float | None = None, y: float | None = None) -> None:
        self._tapped = None if x is None or y is None else (x, y)

    def at(self, labels: Mapping[str, Any]) -> Chosen:
        """Solves the cell if it is missing from a lazy sweep."""
        labels = {dim: labels[dim] for dim in self.axes}
        if self._flight and self.latest and labels["slot"] != self.latest["slot"]:
            self._tapped = None
        self.latest = labels
        return self._choose(self._tapped, **labels)

    def _follow(self, flight: Flight) -> None:
        """Adds its slots, and starts each axis where the flight is."""
        slots = [slot for slot in flight.slots.tolist() if slot in self.axes.get("slot", [slot])]
        if not slots:
            raise AisacError("The sweep and the flight have no slot in common: select the same of both.")
        self.axes = {"slot": slots} | {dim: labels for dim, labels in self.axes.items() if dim != "slot"}
        self.first["slot"] = slots[0]
        self.followed = [dim for dim in self._by_slot() if dim in self.axes]
        for dim in self.followed:
            self.axes[dim], self.first[dim] = [AS_FLOWN, *self.axes[dim]], AS_FLOWN

        def misfit(labels: Mapping[str, Any]) -> int:
            return len(self._differences(self._map(labels), slots[0]))

        for dim in self._free:
            if dim not in ("slot", *self.followed) and misfit(self.first):
                labels = [self.first[dim], *self.axes[dim]]
                self.first[dim] = min(labels, key=lambda label: misfit(self.first | {dim: label}))

    def _by_slot(self) -> dict[str, Any]:
        """The axes along which the flight chooses in each slot, with its values."""
        assert self._flight
        heights = self._flight.positions[:, 2]
        is_level = (heights == self._flight.scenario.altitude_m).all() and not self._flight.scenario.levels_m
        return {"psi": self._flight.psi} | ({} if is_level else {"altitude_m": heights})

    def _index(self, slot: int) -> int:
        assert self._flight
        return int(np.searchsorted(self._flight.slots, slot))

    def _map(self, labels: Mapping[str, Any]) -> xr.Dataset:
        place = {dim: labels[dim] for dim in self._free}
        for dim in (dim for dim in self.followed if labels[dim] == AS_FLOWN):
            flown, known = self._by_slot()[dim][self._index(labels["slot"])], self._cells[dim].values
            place[dim] = known[np.abs(known - flown).argmin()]
        return self._cells.sel(place)

    def _differences(self, cells: xr.Dataset, slot: int) -> dict[str, Any]:
        """What the flight has in this slot, wherever the map has something else."""
        assert self._flight
        scenario = scenario_behind(cells)
        flown = dict(self._flight.scenario) | {
            "slot": slot,
            "solver": self._flight.dataset.attrs.get("solver"),
        }
        flown |= {dim: values[self._index(slot)].item() for dim, values in self._by_slot().items()}
        here = {key: value for key, value in scenario if key not in _OF_FLIGHTS}
        here |= {dim: cells[dim].item() for dim in ("psi", "slot") if cells[dim].size == 1}
        here |= {"slot": slot} if scenario.is_static else {}
        here |= {"solver": solver_of(cells).label} if flown["solver"] else {}
        return {key: flown[key] for key, value in here.items() if value != flown[key]}

    def _chosen(self, tapped: tuple[float, float] | None, /, **labels: Any) -> Chosen:
        cells, flight = self._map(labels), self._flight
        if flight is None:
            origin = "Tapped cell" if tapped else "The map's middle: tap another cell"
            return Chosen(cells, _cell_at(cells, tapped or (np.nan, np.nan)), origin, "")
        slot = labels["slot"]
        differences = self._differences(cells, slot)
        words = ", ".join(setting_words(*pair) for pair in differences.items())
        # A height that nobody chose is no reason to leave the flight.
        is_height_chosen = "altitude_m" in cells.coords and labels.get("altitude_m") != AS_FLOWN
        if "altitude_m" in self._by_slot() and not is_height_chosen:
            differences.pop("altitude_m", None)
        turns = largest_first(flight.turns_in(slot))
        if not tapped and not differences and turns and "tx_user" in flight.dataset:
            cell = cell_of(flight.dataset, slot=slot, group=turns[0].group)
            caution = f"The map is not the flight's, which has {words} in this slot." * bool(words)
            return Chosen(cells, cell, _flown_words(turns[0]), caution)
        origin = "Tapped cell" if tapped else f"Beneath the UAV in slot {slot}"
        caution = f"This is not the flight's cell or map: the flight has {words} in this slot." * bool(words)
        return Chosen(cells, _cell_at(cells, tapped or flight.path[self._index(slot)]), origin, caution)


class FleetChooser(Chooser):
    """Its axes are the slot and the UAV. A tap moves that UAV, and solves the fleet's cell anew."""

    def _find_axes(self, cells: xr.Dataset, quantity: str) -> None:
        assert self._flight
        check_throughput(quantity)
        self.axes = {"slot": self._flight.slots.tolist(), "uav": list(range(self._flight.uavs))}
        self.first = {dim: labels[0] for dim, labels in self.axes.items()}

    def at(self, labels: Mapping[str, Any]) -> Chosen:
        if self.latest and labels["uav"] != self.latest["uav"]:
            self._tapped = None
        return super().at(labels)

    def _chosen(self, tapped: tuple[float, float] | None, /, **labels: Any) -> Chosen:
        assert self._flight
        fleet, slot, uav = self._flight.dataset, labels["slot"], labels["uav"]
        if not (turns := largest_first(self._flight.turns_in(slot))):
            return Chosen(fleet, None, f"Nobody is served in slot {slot}", "")
        cell, origin, caution = cell_of(fleet, slot=slot, group=turns[0].group), _flown_words(turns[0]), ""
        if tapped:
            scenario, places = scenario_of(cell), self._flight.positions[self._index(slot)].copy()
            waypoints = scenario.grid.points()
            places[uav, :2] = waypoints[np.hypot(*(waypoints - tapped).T).argmin()]
            x, y, z = places.T.tolist()
            solver = solvers_of(fleet)[fleet.attrs["solver"]]
            cell = solve(scenario, x, y, turns[0].psi, slot, solver, z=z, serving=list(turns[0].serving))
            origin = f"Tapped cell: UAV {uav} is moved, and serves the same users"
            if (
                np.linalg.norm(np.delete(places, uav, axis=0) - places[uav], axis=1).min()
                < scenario.separation_m
            ):
                caution = f"It would be within {scenario.separation_m:g} m of another UAV."
        return Chosen(fleet, cell.assign_attrs({CHOSEN_UAV: uav}), origin, caution)


def _flown_words(turn: Turn) -> str:
    return f"Flown in slot {turn.slot}" + f", by the group with {turn.share:.0%} of it" * (turn.share < 0.995)


def _cell_at(cells: xr.Dataset, place: Any) -> xr.Dataset:
    cell = cell_near(cells, np.array(place, dtype=float))
    return cell if "group" in cells.coords else cell_of(cell)  # a group's is one already
