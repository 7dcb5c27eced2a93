"""A stored sweep as the explorer and the saved pages read it. Nothing here solves."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from aisac.errors import AisacError, MissingCellsError
from aisac.results import scenario_of
from aisac.scenario import Scenario
from aisac.scenario.kinds import policy_label
from aisac.store import Store
from aisac.store.sweeps.recipe import Recipe
from aisac.views.plots.quantities import QUANTITIES, Field, field

# A label for each of a sweep's dimensions but waypoint and slot.
Choice = Mapping[str, Any]

NOT_STORED = "needs cells that are not solved yet."
_POLICIES = ("never", "adaptive", "every:2", "always", "joint:4")
_MOST_REMEMBERED = 256


class Browser:
    """What the store held when a slice was first read: make a new one to see later results."""

    def __init__(self, store: Store, name: str | xr.Dataset | None) -> None:
        self.store, self.cells = store, store.open(name)
        self.name = str(self.cells.attrs["name"])
        recipe = Recipe.of(self.cells)
        self.is_static = recipe.distinct_shape[0] == 1
        self.slots = recipe.shape[0]
        self.options: dict[str, list[Any]] = {dim: self.cells[dim].values.tolist() for dim in recipe.axes}
        self._flights: dict[Any, xr.Dataset | str] = {}

    @property
    def quantities(self) -> list[str]:
        return [name for name in QUANTITIES if name != "sensing_cost" or len(self.options["psi"]) == 2]

    @property
    def policies(self) -> list[str]:
        return list(dict.fromkeys([policy_label(scenario_of(self.cells).policy), *_POLICIES]))

    def usual_planner(self) -> str:
        """That of the scenario's latest flight."""
        try:
            return str(self.store.flight(scenario_of(self.cells).name).attrs["planner"])
        except AisacError:
            return "optimal"

    def first_choice(self) -> dict[str, Any]:
        """The scenario's own values where the sweep has them, and sensing unless it never senses."""
        scenario = scenario_of(self.cells)
        wanted = scenario.settings() | {"Q": scenario.antennas, "psi": int(scenario.policy != "never")}
        return {
            dim: wanted[dim] if wanted.get(dim) in labels else labels[0]
            for dim, labels in self.options.items()
        }

    def scenario(self, choice: Choice) -> Scenario:
        return scenario_of(self.cells.coords.to_dataset().assign_attrs(self.cells.attrs).sel(choice))

    def solver(self, choice: Choice) -> str:
        return str(choice.get("solver", self.cells.attrs["solver"]))

    def shown(self, choice: Choice, slot: int, quantity: str = "throughput") -> xr.Dataset:
        """The lazy cells behind a map."""
        labels = {dim: label for dim, label in choice.items() if dim != "psi" or quantity != "sensing_cost"}
        return self.cells.sel(labels | {"slot": slot})

    def field(self, choice: Choice, slot: int, quantity: str) -> Field:
        return field(self.shown(choice, slot, quantity), quantity)

    def flight(self, choice: Choice, planner: str, policy: str) -> xr.Dataset | str:
        """The flight on the stored cells, or the reason why there is none."""
        request = (self.scenario(choice), planner, policy, self.solver(choice))
        if request not in self._flights:
            if len(self._flights) >= _MOST_REMEMBERED:
                del self._flights[next(iter(self._flights))]
            try:
                self._flights[request] = self.store.plan(*request, solve=False)
            except AisacError as error:
                self._flights[request] = NOT_STORED if isinstance(error, MissingCellsError) else str(error)
        return self._flights[request]

    def averages(self, choice: Choice, setting: str, planners: Sequence[str], policy: str) -> xr.Dataset:
        """As from `Store.sweep_flights`, with NaN where there is no flight."""
        flights = [
            [self.flight({**choice, setting: label}, planner, policy) for label in self.options[setting]]
            for planner in planners
        ]
        variables = {
            name: (
                ("planner", setting),
                np.reshape(
                    [[getattr(f, name, np.nan) for f in row] for row in flights],
                    (-1, len(self.options[setting])),
                ),
            )
            for name in ("average_throughput", "outage_slots")
        }
        return xr.Dataset(variables, {"planner": list(planners), setting: self.options[setting]})
