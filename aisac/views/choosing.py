"""Which map and which cell the explorer shows: the one that was tapped, or else the one that was flown."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from aisac.base.errors import AisacError
from aisac.results.cell import cell_of
from aisac.results.flight import Flight
from aisac.scenario import keys
from aisac.store.sweeps.datasets import solver_of
from aisac.views.plots.captions import first_labels, scenario_behind, setting_words
from aisac.views.plots.diagnosis import largest_first
from aisac.views.plots.landscapes import cell_near, free_dims

# In place of a ψ or a height: the flight's own in each slot. HoloViews cannot mix words with numbers.
AS_FLOWN = -1

# Settings that shape a flight, and leave its cells as they are.
_OF_FLIGHTS = {"name", "policy", "objective", *keys.DESCRIPTIVE, *keys.TABLES["flight"]} - {"altitude_m"}


class Chosen(NamedTuple):
    """A map's cells, and one cell. ``origin`` says which that is, and ``caution`` how the flight differs."""

    cells: xr.Dataset
    cell: xr.Dataset
    origin: str
    caution: str


class Chooser:
    """Follows a flight over a sweep. A tap holds until the slot moves."""

    def __init__(self, cells: xr.Dataset, quantity: str, flight: Flight | None) -> None:
        self._cells, self._free = free_dims(cells, quantity)
        self._flight = flight
        self._tapped: tuple[float, float] | None = None
        self._choose = lru_cache(maxsize=1)(self._chosen)  # each view asks in turn
        self.axes = {dim: self._cells[dim].values.tolist() for dim in self._free}
        self.first = first_labels(self._cells, self._free)
        self.followed: list[str] = []  # the axes that offer AS_FLOWN
        if flight:
            self._follow(flight)
        self.latest: dict[str, Any] | None = None  # the labels that were last asked for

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
            share = f", by the group with {turns[0].share:.0%} of it" * (len(flight.groups) > 1)
            caution = f"The map is not the flight's, which has {words} in this slot." * bool(words)
            return Chosen(cells, cell, f"Flown in slot {slot}{share}", caution)
        origin = "Tapped cell" if tapped else f"Beneath the UAV in slot {slot}"
        caution = f"This is not the flight's cell or map: the flight has {words} in this slot." * bool(words)
        return Chosen(cells, _cell_at(cells, tapped or flight.path[self._index(slot)]), origin, caution)


def _cell_at(cells: xr.Dataset, place: Any) -> xr.Dataset:
    cell = cell_near(cells, np.array(place, dtype=float))
    return cell if "group" in cells.coords else cell_of(cell)  # a group's is one already
