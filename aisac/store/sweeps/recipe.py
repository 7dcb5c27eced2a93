"""A sweep: the small recipe that lays landscapes out along (slot, psi, Q, ...)."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from math import prod
from typing import Any, Self

import numpy as np
import xarray as xr

from aisac import limits
from aisac.errors import AisacError
from aisac.results import counting, labelled, provenance, scenario_of, waypoint_coordinates
from aisac.scenario import Scenario
from aisac.scenario.settings import check_scenario
from aisac.solvers.registry import REVISIONS
from aisac.store.disk.keys import Spec
from aisac.store.sweeps.axes import Axes, check_count, labels, parse_axes, variant

_GRID_SETTINGS = ("width_m", "height_m", "columns", "rows")


@dataclass(frozen=True)
class Recipe:
    """``solver`` is None if the solver is among the axes. Old ``revisions`` keep old results open."""

    name: str
    scenario: Scenario
    axes: Axes
    solver: str | None
    revisions: dict[str, int]

    @classmethod
    def build(cls, scenario: Scenario, name: object, solver: Any, given: Mapping[str, Any]) -> Self:
        check_scenario(scenario)
        if "planner" in given:
            raise AisacError("No cell depends on the planner: Store.sweep_flights sweeps over planners.")
        scenario, axes = parse_axes(scenario, {**given, "solver": solver})
        name = scenario.name if name is None else name
        if not isinstance(name, str) or not 0 < len(name) <= 250:
            raise AisacError(f"A sweep's name must be text of 1 to 250 characters, not {name!r:.60}.")
        revisions = {name: REVISIONS[name] for name in axes["solver"]}
        single = axes.pop("solver")[0] if isinstance(solver, str) else None
        recipe = cls(name, scenario, {"psi": (0, 1), "Q": (scenario.antennas,)} | axes, single, revisions)
        check_count(prod(recipe.distinct_shape))
        if (cells := prod(recipe.distinct_shape) * recipe.waypoints) > limits.CELLS_PER_SWEEP:
            raise AisacError(
                f"The sweep has {cells:,} cells, beyond the limit of {limits.CELLS_PER_SWEEP:,}."
            )
        return recipe

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> Self:
        axes = {dim: _frozen(members) for dim, members in saved["axes"]}
        scenario = Scenario.from_settings(saved["scenario"])
        return cls(saved["name"], scenario, axes, saved["solver"], saved["revisions"])

    @classmethod
    def of(cls, cells: xr.Dataset) -> Self:
        """The recipe behind a sweep or a selection from one."""
        if not {"name", "axes", "scenario", "solver"} <= cells.attrs.keys():
            raise AisacError("This Dataset is not a sweep, or has lost its attributes.")
        axes, scenario, revisions = (
            json.loads(cells.attrs[key]) for key in ("axes", "scenario", "solver_revisions")
        )
        solver = None if "solver" in axes else cells.attrs["solver"]
        about = {"name": cells.attrs["name"], "solver": solver, "revisions": revisions}
        return cls.from_json(about | {"scenario": scenario, "axes": axes.items()})

    @classmethod
    def under(cls, flight: xr.Dataset) -> Self:
        if "planner" not in flight.attrs:
            raise AisacError("This Dataset is not a flight, or has lost its attributes.")
        recipe = cls.build(scenario_of(flight), None, flight.attrs["solver"], {})
        return replace(recipe, revisions=json.loads(flight.attrs["solver_revisions"]))

    def extended(self, given: Mapping[str, Any]) -> Self:
        """With more values on its axes. A new axis starts from the value that the sweep had."""
        added = parse_axes(
            self.scenario, {dim: [v] if isinstance(v, str) else v for dim, v in given.items()}
        )[1]
        axes: dict[str, Any] = {"solver": self.solver, **self.axes}
        for dim, members in added.items():
            single = axes.get(dim, getattr(self.scenario, dim, None))
            axes[dim] = [*self.axes.get(dim, () if single is None else (single,)), *members]
        return self.build(self.scenario, self.name, axes.pop("solver"), axes)

    def to_json(self) -> dict[str, Any]:
        about = {"name": self.name, "solver": self.solver, "revisions": self.revisions}
        return about | {"scenario": self.scenario.recorded(), "axes": list(self.axes.items())}

    @property
    def dims(self) -> tuple[str, ...]:
        return ("slot", *self.axes)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return (max(self._values("slots")), *map(len, self.axes.values()))

    @cached_property
    def distinct_shape(self) -> tuple[int, ...]:
        """`shape`, with a single slot if nothing moves."""
        scenes = [variant(self.scenario, {key: v}) for key in ("users", "targets") for v in self._values(key)]
        return (1 if all(scene.is_static for scene in scenes) else self.shape[0], *self.shape[1:])

    @cached_property
    def waypoints(self) -> int:
        return int(max(self._values("columns")) * max(self._values("rows")))

    @cached_property
    def sizes(self) -> dict[str, int]:
        """Of the dimensions within a cell, at their largest."""
        users, targets = (max(map(len, self._values(key))) for key in ("users", "targets"))
        return {"user": users, "target": targets, "antenna": max(self.axes["Q"])}

    def spec(self, index: tuple[int, ...]) -> Spec:
        """The landscape at a place along `dims`."""
        choice = {dim: members[at] for (dim, members), at in zip(self.axes.items(), index[1:], strict=True)}
        solver = self.solver or choice["solver"]
        return Spec.of(
            variant(self.scenario, choice), choice["psi"], index[0], solver, self.revisions[solver]
        )

    def specs(self, selection: Mapping[str, Any] | None = None) -> Iterator[Spec]:
        """Each distinct landscape once. ``selection`` narrows dimensions to a label or a list of them."""
        places = dict(zip(self.dims, map(np.arange, self.shape), strict=True))
        for dim, wanted in (selection or {}).items():
            known = places[dim] if dim == "slot" else labels(dim, self.axes[dim])
            places[dim] = np.flatnonzero(np.isin(known, wanted))
        places["slot"] = places["slot"][: self.distinct_shape[0]]
        seen = set()
        for index in product(*(along.tolist() for along in places.values())):
            if (spec := self.spec(index)).key not in seen:
                seen.add(spec.key)
                yield spec

    def covers(self, other: "Recipe") -> bool:
        """Whether every landscape of the other sweep is in this one."""
        return {spec.key for spec in other.specs()} <= {spec.key for spec in self.specs()}

    def coordinates(self) -> dict[str, xr.Variable]:
        grid_dims = tuple(dim for dim in self.axes if dim in _GRID_SETTINGS)
        grids = np.empty([len(self.axes[dim]) for dim in grid_dims], dtype=object)
        for index in np.ndindex(grids.shape):
            choice = {dim: self.axes[dim][at] for dim, at in zip(grid_dims, index, strict=True)}
            grids[index] = variant(self.scenario, choice).grid
        swept = labelled({dim: (dim, labels(dim, members)) for dim, members in self.axes.items()})
        return (
            waypoint_coordinates(grids, grid_dims)
            | counting({"slot": self.shape[0]})
            | swept
            | counting(self.sizes)
        )

    def attributes(self) -> dict[str, Any]:
        about = {"name": self.name, "solver": ",".join(self.revisions), "axes": json.dumps(self.axes)}
        return about | provenance(self.scenario, self.revisions)

    def _values(self, setting: str) -> tuple[Any, ...]:
        return self.axes.get(setting, (getattr(self.scenario, setting),))


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
