"""From sweeps to maps: a panel for each selection, all on one colour scale."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from aisac.base.arrays import FloatArray
from aisac.base.errors import AisacError
from aisac.results import statistics
from aisac.results.cell import cell_of
from aisac.results.flight import Flight, Turn
from aisac.scenario import Scenario
from aisac.views.description import Plot
from aisac.views.plots import curves, maps
from aisac.views.plots.captions import choice_words, has_lost_seed, note_on, scenario_behind
from aisac.views.plots.diagnosis import Cell
from aisac.views.plots.quantities import Field, best_groups, field_of
from aisac.views.plots.traces import Trace

ALONE = "The map is that of one UAV alone."
Versus = Mapping[str, Any] | xr.Dataset


@dataclass(frozen=True, eq=False)
class Panel:
    """One map: its cells, those that are subtracted from them, and the flights over it."""

    cells: xr.Dataset
    title: str = ""
    baseline: xr.Dataset | None = None
    traces: Sequence[Trace] = ()
    known: Scenario | None = None  # the scenario, if it is at hand

    @cached_property
    def scenario(self) -> Scenario:
        return self.known or scenario_behind(self.cells)

    @property
    def slot(self) -> int:
        return min(int(self.cells.variables.get("slot", 0)), self.scenario.slots - 1)

    def field(self, quantity: str) -> Field:
        if self.baseline is None:
            return field_of(self.cells, quantity, self.scenario)
        if self.scenario.grid != scenario_behind(self.baseline).grid:
            raise AisacError("These two have different grids, and so no difference: show them side by side.")
        return field_of(self.cells, quantity).less(field_of(self.baseline, quantity))


def landscapes(
    panels: Sequence[Panel], quantity: str, slot: int | None = None, cell: Cell | None = None
) -> list[Plot]:
    """Maps with their sites and flights. A ``slot`` adds the UAV, the targets' errors and who is served."""
    plots = []
    # No cell depends on the policy, so the note gives that of the flights, which may not be the sweep's.
    policies = dict.fromkeys(
        trace.flight.dataset.attrs["policy"] for panel in panels for trace in panel.traces
    )
    flown = f" Sensing policy {', '.join(policies)}." * bool(policies)
    notes = [note + flown for note in notes_on(panels, ["policy"])]
    for panel, bare, note in zip(panels, bare_landscapes(panels, quantity), notes, strict=True):
        plot = maps.with_site(
            bare,
            panel.scenario,
            panel.traces,
            slot,
            panel.slot,
            users=has_users(panel.cells),
            sight=cell is None,
        )
        if any(trace.flight.uavs > 1 for trace in panel.traces):
            plot = replace(plot, caption=f"{ALONE} {plot.caption}".strip())
        plots.append(replace(maps.with_cell(plot, panel.scenario, cell), note=note))
    return plots


def bare_landscapes(panels: Sequence[Panel], quantity: str) -> list[Plot]:
    """The maps with nothing on them yet."""
    fields = [panel.field(quantity) for panel in panels]
    scale = maps.scale_of(fields)
    return [
        replace(maps.map_of(panel.scenario, shown, scale, panel.slot), title=panel.title)
        for panel, shown in zip(panels, fields, strict=True)
    ]


def notes_on(panels: Sequence[Panel], varied: Sequence[str] = ()) -> list[str]:
    """What the titles leave unsaid. Maps of different sweeps each name their own."""
    parts = [cells for panel in panels for cells in (panel.cells, panel.baseline) if cells is not None]
    if len({cells.attrs.get("name") for cells in parts}) > 1:
        notes = (f"{cells.attrs.get('name')}: {note_on(cells, varied)}" for cells in parts)
        return [" ".join(dict.fromkeys(notes))] * len(panels)
    varied = [*varied, *(key for cells in parts[1:] for key in _differing(parts[0], cells))]
    return [note_on(panel.cells, varied, panel.scenario) for panel in panels]


def has_users(cells: xr.Dataset) -> bool:
    """A mean over user layouts has none to show."""
    return cells.sizes.get("user_seed", 1) == 1 and not has_lost_seed(cells)


def panels_of(
    sweeps: Sequence[xr.Dataset], quantity: str, versus: Versus | None = None, traces: Sequence[Trace] = ()
) -> Iterator[Panel]:
    """One for each selection that is left. ``user_seed`` is averaged."""
    for sweep in sweeps:
        cells, free = free_dims(sweep, quantity)
        dims = [dim for dim in free if dim != "user_seed"]
        for place, part in curves.selections(cells, dims, curves.MOST_PANELS):
            if versus is None:
                named = [part.attrs.get("name", "") * (len(sweeps) > 1), choice_words(place)]
                yield Panel(part, ", ".join(filter(None, named)), None, traces)
                continue
            base, left = free_dims(baseline_of(cells, versus, place), quantity)
            if left := [dim for dim in left if dim != "user_seed"]:
                raise AisacError(f"versus is more than one map: select along {', '.join(left)} first.")
            if isinstance(versus, xr.Dataset) or any(place.get(k) != v for k, v in versus.items()):
                yield Panel(part, _less(part, base, place), base, traces)


def free_dims(cells: xr.Dataset, quantity: str | None) -> tuple[xr.Dataset, list[str]]:
    """A sweep without the dimensions that leave no choice, and those along which it has several maps."""
    if not isinstance(cells, xr.Dataset) or "waypoint" not in cells.dims or "status" not in cells:
        raise AisacError("A map is drawn from a sweep's Dataset, with its waypoint dimension.")
    cells = statistics.distinct_slots(cells)
    kept = ("waypoint", "group", *["psi"] * (quantity == "sensing_cost"))
    cells = cells.squeeze([dim for dim in cells.status.dims if dim not in kept and cells.sizes[dim] == 1])
    return cells, [str(dim) for dim in cells.status.dims if dim not in kept]


def baseline_of(cells: xr.Dataset, versus: Versus, place: Mapping[str, Any]) -> xr.Dataset:
    """What is subtracted from the map at this place along the free dimensions."""
    if not isinstance(versus, xr.Dataset):
        statistics.check_baseline(cells, versus)
        versus = cells.sel(versus)
    shared = {dim: label for dim, label in place.items() if dim in versus.dims}
    if lacking := {dim: label for dim, label in shared.items() if label not in versus.indexes[dim]}:
        raise AisacError(f"versus has no map at {choice_words(lacking)}.")
    return versus.sel(shared)


def best_cell(cells: xr.Dataset, waypoint: int) -> Turn:
    """The cell that a map shows at a waypoint: of a crowd, its best group's."""
    there = cells.sel(waypoint=waypoint)
    if "group" in there.dims:
        best = there.group[best_groups(there.status.values, there.throughput.values)]
        there = there.sel(group=best)
    cell = Flight(cell_of(there) if "group" in there.coords else there)
    return cell.turns_in(int(cell.slots[0]))[0]


def cell_near(cells: xr.Dataset, place: FloatArray) -> xr.Dataset:
    """The cell nearest to a place, or for NaN to the map's middle. Of both ψ, the sensing one."""
    cells = cells.isel({dim: -1 for dim in cells.status.dims if dim not in ("waypoint", "group")})
    centres = np.column_stack([cells.x, cells.y])
    distances = np.hypot(*(centres - np.where(np.isnan(place), np.nanmean(centres, axis=0), place)).T)
    return best_cell(cells, int(cells.waypoint[np.nanargmin(distances)])).flight.dataset


def _selected(cells: xr.Dataset) -> dict[str, Any]:
    labels = {
        str(key): label.values.item() for key, label in cells.coords.variables.items() if not label.dims
    }
    return {"sweep": cells.attrs.get("name")} | labels


def _differing(first: xr.Dataset, second: xr.Dataset) -> list[str]:
    here, there = _selected(first), _selected(second)
    return [key for key in here if there.get(key, here[key]) != here[key]]


def _less(part: xr.Dataset, base: xr.Dataset, place: Mapping[str, Any]) -> str:
    here, there = ({key: _selected(cells)[key] for key in _differing(part, base)} for cells in (part, base))
    return f"{choice_words({**place, **here}) or 'this map'} less {choice_words(there) or 'the other'}"
