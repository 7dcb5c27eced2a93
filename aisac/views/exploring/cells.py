"""A saved sweep's cells, selected by a choice of labels."""

import json
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache, partial
from typing import Any

import xarray as xr

from aisac.physics.scene import Scene
from aisac.results import statistics
from aisac.results.labels import scenario_of
from aisac.results.variables import is_solved
from aisac.scenario import Scenario, keys, kinds
from aisac.solvers.interface import Solver
from aisac.store.sweeps.datasets import solver_of
from aisac.views.plots.captions import first_labels
from aisac.views.plots.quantities import quantities_of

# A label for each of a sweep's axes, and perhaps a planner and a policy.
Choice = Mapping[str, Any]
Place = tuple[tuple[str, int], ...]  # an index along each of the axes that a choice fixes

MEAN = "mean"  # in place of a user_seed
_FLOORS = ("dl_floor_db", "ul_floor_db", "sensing_floor_db", "detection_floor")
_ERRORS = ("user_error_m", "target_error_m", "attitude_error_deg", "channel_error_db")


class SweepCells:
    def __init__(self, cells: xr.Dataset) -> None:
        self.cells, self.name, self.slots = cells, cells.attrs["name"], cells.sizes["slot"]
        self.is_static = statistics.distinct_slots(cells).sizes["slot"] == 1
        self.axes: dict[str, list[Any]] = {
            dim: cells[dim].values.tolist() for dim in json.loads(cells.attrs["axes"])
        }
        self.metrics = {record["name"]: record for record in json.loads(cells.attrs.get("metrics", "[]"))}
        self._base = scenario_of(cells)
        self._selection = lru_cache(64)(partial(self._selected, cells))
        # Scenarios and solvers follow from the labels alone, which are far quicker to select from.
        self._labels = cells.drop_vars([name for name in cells.variables if name not in self.axes])
        self._scenario = lru_cache(64)(lambda *chosen: scenario_of(self._selected(self._labels, *chosen)))
        self._solver = lru_cache(64)(lambda place: solver_of(self._labels.isel(dict(place))))
        self._solved = lru_cache(256)(self._counted)

    @cached_property
    def quantities(self) -> dict[str, str]:
        """Labels of the maps that have something to tell."""
        base, axes = self._base, self.axes.keys()
        is_free_space = not base.may_hide and axes.isdisjoint({"channel", *keys.SURFACES})
        is_certain = not Scene.of(base, 1).is_uncertain and axes.isdisjoint({"user_seed", *_ERRORS})
        is_one_way = base.links != "both" and "links" not in axes
        dull = {"power": True, "sensing_cost": len(self.axes["psi"]) < 2}
        dull |= {"floors_missed": is_free_space and not base.reports_floors, "users_in_sight": is_free_space}
        dull |= {"margin": not Scene.of(base, 1).floors.any() and axes.isdisjoint(_FLOORS)}
        dull |= {"throughput_dl": is_one_way, "throughput_ul": is_one_way}
        dull |= {"outage_probability": is_certain and is_free_space}
        return {name: label for name, label in quantities_of(self.cells).items() if not dull.get(name)}

    @cached_property
    def first_choice(self) -> dict[str, Any]:
        """The scenario's own values where the sweep has them, and sensing unless it never senses."""
        first = first_labels(self.cells, self.axes)
        return first | ({"user_seed": MEAN} if len(self.axes.get("user_seed", ())) > 1 else {})

    def layouts(self, choice: Choice) -> list[Choice]:
        """The choices that a mean stands for, or else this one."""
        if choice.get("user_seed") != MEAN:
            return [choice]
        return [{**choice, "user_seed": seed} for seed in self.axes["user_seed"]]

    def selection(self, choice: Choice, *free: str) -> xr.Dataset:
        """The cells of a choice. The ``free`` axes stay whole, as a mean's layouts do."""
        return self._selection(self._place(choice, *free), choice.get("policy"))

    def scenario(self, choice: Choice) -> Scenario:
        return self._scenario(self._place(choice, "psi"), choice.get("policy"))

    def solver(self, choice: Choice) -> Solver:
        return self._solver(self._place(choice, "psi"))

    def well_solved(self, choice: Choice, dim: str, labels: Sequence[Any] = ()) -> list[Any]:
        """Those of an axis's labels whose maps have at least half as many solved cells as the fullest."""
        counts = {
            at: self._solved(self._place({**self.layouts(choice)[0], dim: at}))
            for at in labels or self.axes[dim]
        }
        return [label for label, count in counts.items() if 2 * count >= max(counts.values())]

    def _place(self, choice: Choice, *free: str) -> Place:
        whole = (*free, *["user_seed"] * (choice.get("user_seed") == MEAN))
        place = [(dim, known.index(choice[dim])) for dim, known in self.axes.items() if dim not in whole]
        return (*place, ("slot", choice["slot"])) if "slot" in choice else tuple(place)

    def _counted(self, place: Place) -> int:
        status = self.cells.variables["status"].isel(dict(place))
        return int(is_solved(status.values).reshape(len(status), -1).any(axis=1).sum())

    def _selected(self, cells: xr.Dataset, place: Place, policy: str | None) -> xr.Dataset:
        cells = cells.isel(dict(place))
        if policy is None or "policy" in self.axes or kinds.policy(policy) == self._base.policy:
            return cells
        # No cell depends on the policy, so these are the cells of the scenario with it too.
        scenario = self._base.with_valid({"policy": kinds.policy(policy)})
        return cells.assign_attrs(scenario=json.dumps(scenario.recorded()))
