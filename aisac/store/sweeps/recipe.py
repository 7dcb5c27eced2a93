"""A sweep: the small recipe that lays landscapes out along (slot, psi, Q, ...)."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice, product
from math import prod
from typing import Any, Self

import numpy as np
import xarray as xr

from aisac.base import limits, values
from aisac.base.errors import AisacError, SettingError
from aisac.functions import Method
from aisac.physics.scene import Scene
from aisac.planning.fairness.groups import Groups, as_groups
from aisac.results.labels import SEVERAL_SWEEPS, functions_in, scenario_of, setting_of, solvers_of, value_in
from aisac.results.metrics import Metric, as_metrics, recalled
from aisac.results.metrics.assured import DIRECTIONS, AssuredRate
from aisac.scenario import Scenario
from aisac.scenario.channels import RAY_TRACED
from aisac.scenario.fleet import alone
from aisac.scenario.settings import check_scenario
from aisac.solvers import registry
from aisac.solvers.interface import Solver
from aisac.store.disk.keys import Spec
from aisac.store.sweeps.axes import (
    Axes,
    by_bound,
    check_count,
    dimension,
    from_record,
    is_one_solver,
    parse_axes,
    recorded,
    swept_functions,
    variant,
    with_more,
    with_options,
)
from aisac.store.sweeps.grouping import GroupTables
from aisac.store.sweeps.labels import places_of

_BY_SLOT = ("users", "targets", "dl_share", "echo_overlap")
_MOST_CHECKED = 64


@dataclass(frozen=True)
class Recipe:
    """``solver`` is the label of the only one of ``solvers``, or None if they are among the axes.

    They are kept as they were, of whichever revision, so that old results stay open.
    """

    name: str
    scenario: Scenario
    axes: Axes
    solver: str | None
    solvers: dict[str, Solver]
    as_given: Axes = field(default_factory=dict)
    grouping: GroupTables | None = None
    metrics: dict[str, Metric] = field(default_factory=dict)

    @classmethod
    def build(
        cls, scenario: Scenario, name: object, solver: Any, given: Mapping[str, Any], groups: Groups = ()
    ) -> Self:
        check_scenario(scenario)
        if "planner" in given:
            raise AisacError("No cell depends on the planner: Store.sweep_flights sweeps over planners.")
        scenario, axes, solvers, as_given = parse_axes(scenario, {**given, "solver": solver})
        name = scenario.name if name is None else name
        if not isinstance(name, str) or not 0 < len(name) <= 250:
            raise AisacError(f"A sweep's name must be text of 1 to 250 characters, not {name!r:.60}.")
        single = axes.pop("solver")[0] if is_one_solver(solver) else None
        axes = {"psi": (0, 1), "Q": (scenario.antennas,)} | axes
        if (uavs := max(axes.get("uavs", [scenario.uavs]))) > 1:
            raise SettingError(
                "uavs",
                f"= {uavs} makes too many joint cells to map. Compare fleets with Store.sweep_flights (aisac "
                "sweep --flights), solve one formation with aisac.solve, or map one UAV alone with uavs = 1.",
            )
        if "levels_m" in axes:
            raise SettingError("levels_m", "cannot be an axis of cells: sweep altitude_m, or sweep flights.")
        if scenario.levels_m:
            axes.setdefault("altitude_m", scenario.levels_m)
        recipe = cls(name, scenario, axes, single, solvers, as_given)
        check_count(prod(recipe.distinct_shape))
        recipe._combinations()
        if scenario.streams or "streams" in axes:
            # A flight has one set of groups for all its levels.
            levels = ("altitude_m", scenario.levels_m)
            apart = {dim: members for dim, members in axes.items() if (dim, members) != levels}
            grouping = GroupTables((), (groups,)) if groups else GroupTables.chosen(scenario, apart)
            recipe = replace(recipe, grouping=grouping)
        cells = prod(recipe.distinct_shape) * recipe.waypoints * max(recipe.group_count, 1)
        if cells > limits.CELLS_PER_SWEEP:
            raise AisacError(
                f"The sweep has {cells:,} cells, beyond the limit of {limits.CELLS_PER_SWEEP:,}."
            )
        return recipe

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> Self:
        scenario = Scenario.from_settings(saved["scenario"])
        solvers = registry.from_record(saved["revisions"], saved.get("solvers", {}))
        axes = from_record(saved.get("axes", ()), scenario, solvers.values())
        as_given = {dim: tuple(members) for dim, members in saved.get("as_given", ())}
        grouping = GroupTables.from_json(saved.get("grouping"))
        metrics = _metrics(saved.get("metrics", ()))
        return cls(saved["name"], scenario, axes, saved["solver"], solvers, as_given, grouping, metrics)

    @classmethod
    def of(cls, cells: xr.Dataset) -> Self:
        """The recipe behind a sweep or a selection from one."""
        if not {"name", "axes", "scenario", "solver"} <= cells.attrs.keys():
            raise AisacError("This Dataset is not a sweep, or has lost its attributes.")
        scenario, solvers = Scenario.from_settings(json.loads(cells.attrs["scenario"])), solvers_of(cells)
        axes = from_record(json.loads(cells.attrs["axes"]).items(), scenario, solvers.values())
        solver = None if "solver" in axes else cells.attrs["solver"]
        grouping = GroupTables.from_json(json.loads(cells.attrs.get("grouping", "null")))
        return cls(cells.attrs["name"], scenario, axes, solver, solvers, {}, grouping, _metrics_of(cells))

    @classmethod
    def under(cls, flight: xr.Dataset) -> Self:
        """Under a fleet's flight lies the sweep of one UAV alone."""
        if "planner" not in flight.attrs:
            raise AisacError("This Dataset is not a flight, or has lost its attributes.")
        scenario = scenario_of(flight)
        groups = as_groups(flight.members.values) if "members" in flight.coords and scenario.uavs == 1 else ()
        under = cls.build(alone(scenario), None, solvers_of(flight)[flight.attrs["solver"]], {}, groups)
        return replace(under, metrics=under._assured_rates() | _metrics_of(flight))

    def with_metrics(self, given: Any) -> Self:
        """With these too, as `as_metrics` takes them. One replaces any other of its name."""
        sought = self._assured_rates()
        for each in self.axes.get("design_for", ()):
            sought |= as_metrics(None, variant(self.scenario, {"design_for": each}))
        recipe = replace(self, metrics=sought | self.metrics | as_metrics(given, self.scenario))
        for name in recipe.metrics.keys() & self.axes.keys():
            raise AisacError(f"{name} is both a metric and an axis: rename the metric.")
        for scenario in self._combinations() if recipe.metrics else ():
            for metric in recipe.metrics.values():
                metric.check_able(Scene.of(scenario, 1))
        return recipe

    def _assured_rates(self) -> dict[str, Metric]:
        """For the directions that have a demand, so that a map can count who would be served."""
        asked = (
            each
            for each in DIRECTIONS
            if each in self.scenario.demands_mbps or f"{each}_rate_mbps" in self.axes
        )
        return {rate.name: rate for rate in (AssuredRate.of_direction(self.scenario, each) for each in asked)}

    def extended(self, given: Mapping[str, Any]) -> Self:
        """With more values on its axes. A new axis starts from the value that the sweep had."""
        solvers = [registry.renewed(solver) for solver in self.solvers.values()]
        if "solver" in given:
            solvers += [given["solver"]] if is_one_solver(given["solver"]) else list(given["solver"])
        swept: list[Method] = [*parse_axes(self.scenario, {"solver": solvers}).solvers.values()]
        given = by_bound(given)
        swept += [*functions_in(self.scenario, self.axes), *swept_functions(self.scenario, given)]
        axes: dict[str, Any] = {
            dim: list(self.as_given.get(dim, members)) for dim, members in self.axes.items()
        }
        for spelling, value in given.items():
            if (dim := dimension(spelling, swept)) != "solver":
                axes[dim] = with_more(dim, axes.get(dim) or self._first_values(dim, swept), value)
        axes.pop("solver", None)
        solver = solvers[0] if self.solver and "solver" not in given else solvers
        return replace(self.build(self.scenario, self.name, solver, axes), metrics=self.metrics)

    def to_json(self) -> dict[str, Any]:
        revisions, identities = registry.record(self.solvers)
        about: dict[str, Any] = {"name": self.name, "solver": self.solver, "revisions": revisions}
        optional: dict[str, Any] = {
            "solvers": identities,
            "as_given": list(self.as_given.items()),
            "grouping": self.grouping,
            "metrics": [metric.recorded() for metric in self.metrics.values()],
        }
        about |= {key: value for key, value in optional.items() if value}
        return about | {"scenario": self.scenario.recorded(), "axes": list(recorded(self.axes).items())}

    @property
    def dims(self) -> tuple[str, ...]:
        return ("slot", *map(str, self.axes))

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return (max(self.values_of("slots")), *map(len, self.axes.values()))

    @cached_property
    def distinct_shape(self) -> tuple[int, ...]:
        """`shape`, with a single slot if nothing moves."""
        swept = [variant(self.scenario, {key: v}) for key in _BY_SLOT for v in self.axes.get(key, ())]
        scenes = swept if self.axes.keys() >= {*_BY_SLOT} else [self.scenario, *swept]
        return (1 if all(scene.is_static for scene in scenes) else self.shape[0], *self.shape[1:])

    @cached_property
    def waypoints(self) -> int:
        return int(max(self.values_of("columns")) * max(self.values_of("rows")))

    @property
    def has_given_channels(self) -> bool:
        return any(each == RAY_TRACED or isinstance(each, Method) for each in self.values_of("channel"))

    @property
    def group_count(self) -> int:
        """The length of a crowd's ``group`` dimension, which follows `dims`. 0 if there is none."""
        return self.grouping.count_of_groups if self.grouping else 0

    @cached_property
    def sizes(self) -> dict[str, int]:
        """Of the dimensions within a cell, at their largest. In a crowd's, the users are one group's."""
        users, targets = (max(map(len, self.values_of(key))) for key in ("users", "targets"))
        users = self.grouping.streams if self.grouping else users
        sizes = {"user": users, "target": targets, "antenna": max(self.axes["Q"])}
        return sizes | ({"beam": beams} if (beams := max(self.values_of("extra_beams"))) else {})

    def choice(self, index: tuple[int, ...]) -> dict[str, Any]:
        """The value of each axis at a place along `dims`."""
        return {dim: members[at] for (dim, members), at in zip(self.axes.items(), index[1:], strict=True)}

    def spec(self, index: tuple[int, ...]) -> Spec:
        """The landscape at a place along `dims`."""
        choice = self.choice(index)
        solver = with_options(self.solvers[self.solver or choice["solver"]], choice)
        groups = self.grouping.at(self.axes, choice) if self.grouping else ()
        return Spec.of(variant(self.scenario, choice), choice["psi"], index[0], solver, groups)

    def metric(self, name: str, index: tuple[int, ...]) -> Metric:
        """As the scenario at a place along `dims` has it."""
        return self._metric_at(name, self.choice(index))

    def metric_variants(self) -> set[Metric]:
        """All that `metric` gives."""
        options = {option for metric in self.metrics.values() for option in metric.options}
        dims = [dim for dim in self.axes if dim in ("design_for", "bandwidth_mhz", *options)]
        choices = [dict(zip(dims, at, strict=True)) for at in product(*(self.axes[dim] for dim in dims))]
        return {self._metric_at(name, choice) for name in self.metrics for choice in choices}

    def _metric_at(self, name: str, choice: Mapping[str, Any]) -> Metric:
        """With the settings that it takes, and with the options that the problem gives it."""
        metric, scenario = self.metrics[name], variant(self.scenario, choice)
        for own in scenario.problem_metrics:
            if not isinstance(own, str) and own.name == name:
                return replace(Metric.of(own), per=metric.per)
        return metric.under(scenario)

    def specs(self, selection: Mapping[str, Any] | None = None) -> Iterator[Spec]:
        """Each distinct landscape of `indices` once."""
        seen = set()
        for spec in map(self.spec, self.indices(selection)):
            if spec.key not in seen:
                seen.add(spec.key)
                yield spec

    def indices(self, selection: Mapping[str, Any] | None = None) -> list[tuple[int, ...]]:
        """Places along `dims`. ``selection`` narrows dimensions to a label or a list of them."""
        places = dict(zip(self.dims, map(np.arange, self.shape), strict=True))
        for dim, wanted in (selection or {}).items():
            found = places_of(dim, range(self.shape[0]) if dim == "slot" else self.axes[dim], wanted)
            if (found < 0).any():
                stray = values.shown(np.atleast_1d(wanted)[found < 0][0])
                raise AisacError(f"{dim} = {stray} is not in the sweep {self.name}. {SEVERAL_SWEEPS}")
            places[dim] = np.unique(found)
        places["slot"] = places["slot"][: self.distinct_shape[0]]
        return list(product(*(along.tolist() for along in places.values())))

    def covers(self, other: "Recipe") -> bool:
        """Whether every landscape of the other sweep is in this one."""
        return {spec.key for spec in other.specs()} <= {spec.key for spec in self.specs()}

    def values_of(self, setting: str) -> tuple[Any, ...]:
        swept = (members for dim, members in self.axes.items() if dim == setting and setting_of(dim))
        return next(swept, (getattr(self.scenario, setting),))

    def _combinations(self) -> list[Scenario]:
        """Of the axes' ends. Making them refuses values that clash, such as a ceiling below a floor."""
        swept = [dim for dim, members in self.axes.items() if len(members) > 1 and dim != "psi"]
        ends = [dict.fromkeys(_ends(self.axes[dim])) for dim in swept]
        only = {dim: members[0] for dim, members in self.axes.items()}
        choices = islice(product(*ends), _MOST_CHECKED)
        return [variant(self.scenario, only | dict(zip(swept, choice, strict=True))) for choice in choices]

    def _first_values(self, dim: str, methods: Sequence[Method]) -> list[Any]:
        """What a new axis holds before it is extended: the scenario's setting, or the methods' option."""
        scenario = self.scenario
        in_force = {key: getattr(scenario, key) for key in ("buildings", "terrain", "design_for")}
        in_force["channel"] = scenario.channel_model
        in_force["if_infeasible"] = "most_floors" if scenario.keeps_most_floors else "best_effort"
        if dim in in_force and setting_of(dim):
            return [in_force[dim]]
        had = [value_in(scenario, dim)] if setting_of(dim) else [each.options.get(dim) for each in methods]
        return [value for value in had if isinstance(value, int | float | str | tuple)]


def _metrics(records: Sequence[Mapping[str, Any]]) -> dict[str, Metric]:
    return {record["name"]: recalled(record) for record in records}


def _metrics_of(result: xr.Dataset) -> dict[str, Metric]:
    return _metrics(json.loads(result.attrs.get("metrics", "[]")))


def _ends(members: tuple[Any, ...]) -> tuple[Any, ...]:
    return (min(members), max(members)) if all(isinstance(m, int | float) for m in members) else members[:2]
