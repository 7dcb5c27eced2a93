"""What planners seek in a flight's cells: the fewest misses, and then throughput or a metric."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from aisac.base.arrays import FloatArray, IntArray
from aisac.base.errors import AisacError
from aisac.planning.fairness.objectives import met_by, objective_of
from aisac.planning.policies import error_bound, possible_psi
from aisac.planning.values import CellTable
from aisac.results.metrics import Metric, as_metric
from aisac.results.metrics.assured import AssuredRate
from aisac.results.variables import Status, is_solved
from aisac.scenario import Scenario, keys
from aisac.scenario.quantities import CELL_VARIABLES, PER, name_of, traits_of
from aisac.store.disk.keys import Spec
from aisac.store.flights.loaded import Loaded


@dataclass(frozen=True)
class Goal:
    """What planners seek in place of throughput: a metric, or a cell variable by its name.

    Of a number for each target the worst counts. So it does for users, unless it is a metric that the beams
    are not designed for: then the users' numbers add up.
    """

    quantity: Metric | str
    is_design: bool = False  # whether the beams are designed for it

    @property
    def metric(self) -> Metric | None:
        return None if isinstance(self.quantity, str) else self.quantity

    @property
    def name(self) -> str:
        return name_of(self.quantity)

    @property
    def label(self) -> str:
        return self.metric.label if self.metric else self.name

    @property
    def minimise(self) -> bool:
        return traits_of(self.quantity).minimise

    @property
    def dims(self) -> tuple[str, ...]:
        return PER[traits_of(self.quantity).per or "cell"]

    @property
    def can_be_shared(self) -> bool:
        """Only more of something for each user can be shared fairly."""
        return self.dims == ("user",) and not self.minimise

    def identity(self) -> list[Any]:
        return [self.metric.identity() if self.metric else self.name, self.minimise]

    def is_idle(self, spec: Spec) -> bool:
        """Whether these cells are designed for throughput instead, because they have no target."""
        if not self.is_design or spec.scene.targets or self.dims:
            return self.is_design and self.dims == ("target",) and not spec.scene.targets
        from aisac.solvers.custom.idle import is_idle  # which loads the compiler

        return is_idle(self.quantity, *next(spec.problems(np.zeros(1, dtype=int))))

    def one_number(self, values: FloatArray, is_member: np.ndarray | bool = True) -> FloatArray:
        """Of each cell. NaN without any target."""
        if not self.dims:
            return values
        counts = is_member if self.dims == ("user",) else True
        if self.metric and not self.is_design and self.dims == ("user",):
            return np.asarray(values.sum(axis=-1, where=counts))
        if not values.shape[-1]:
            return np.full(values.shape[:-1], np.nan)
        worst, initial = (np.max, -np.inf) if self.minimise else (np.min, np.inf)
        return np.asarray(worst(values, axis=-1, where=counts, initial=initial))


def goal_for(quantity: Any, scenario: Scenario) -> Goal:
    """Of a cell variable or a metric, as users give it."""
    if not (isinstance(quantity, str) and quantity in CELL_VARIABLES):
        quantity = as_metric(quantity, scenario, also=CELL_VARIABLES)
    return Goal(quantity, is_design=name_of(quantity) == name_of(scenario.design_for))


def goal_of(scenario: Scenario, optimise: Any) -> Goal | None:
    """From ``optimise`` as users give it, by default from ``design_for``. None stands for throughput."""
    if isinstance(optimise, list | tuple):
        raise AisacError("optimise takes one metric: write one that weighs these against each other.")
    if (quantity := scenario.design_for if optimise is None else optimise) == "throughput":
        return None
    goal, is_fair = goal_for(quantity, scenario), objective_of(scenario) != "sum"
    if is_fair and goal.can_be_shared and not goal.metric:
        return None  # the users' rates and SINRs are what the objective shares already
    if optimise is not None:
        return goal
    senses = bool(scenario.targets) and any(map(any, possible_psi(scenario)))
    has_values = not goal.dims or (bool(scenario.users) if goal.dims == ("user",) else senses)
    is_overruled = objective_of(scenario) == "served" or (
        is_fair and not goal.can_be_shared and scenario.objective
    )
    return goal if has_values and not is_overruled else None


def seeking(scenario: Scenario, goal: Goal | None) -> Scenario:
    """With an objective that fits the goal."""
    if goal and objective_of(scenario) == "served":
        raise AisacError(
            f'A rate to hold makes the objective "served", which cannot optimise {goal.label}: set '
            'objective = "sum" to optimise it and still see who is served.'
        )
    if not goal or objective_of(scenario) == "sum" or goal.can_be_shared:
        return scenario
    if scenario.objective:
        raise AisacError(
            f"objective {scenario.objective} cannot optimise {goal.label}: it needs a metric with a number "
            'for each user, of which more is better. Set objective = "sum".'
        )
    return scenario.with_valid({"objective": "sum"})


def sensing_only_costs(scenario: Scenario) -> bool:
    """The premise of planning lazily: a cell that does not sense is at least as good as one that does.

    It holds for throughput, under bounds that the same beams keep when the targets' beams fall silent.
    """
    bounds = ((quantity, key == "at_most") for key in keys.BOUNDS for quantity in getattr(scenario, key))
    return scenario.design_for == "throughput" and all(
        isinstance(quantity, str) and traits_of(quantity).minimise == is_upper
        for quantity, is_upper in bounds
    )


def needed_variables(scenario: Scenario, goal: Goal | None) -> list[str]:
    is_needed = {
        "user_throughput": scenario.has_turns or objective_of(scenario) != "sum",
        "sinr_sensing_db": error_bound(scenario),
        "floors_missed": scenario.keeps_most_floors,
    }
    is_needed |= {goal.name: True} if goal and not goal.metric else {}
    return ["status", "throughput", *(name for name, needs in is_needed.items() if needs)]


def cell_table(
    scenario: Scenario, landscapes: Sequence[Loaded], members: IntArray, goal: Goal | None
) -> CellTable:
    """Unless cells keep most floors, a crowd serves only feasible groups. Any other cell is flown."""

    def by_place(name: str) -> np.ndarray:
        """With an empty last axis if it is not needed."""
        parts = (each.by_place(each.cells.get(name, np.empty((each.spec.size, 0)))) for each in landscapes)
        return np.ascontiguousarray(np.concatenate(list(parts)))

    status = by_place("status")
    misses, counts = (status != Status.FEASIBLE).astype(np.int64), is_solved(status)
    if scenario.keeps_most_floors:
        misses = np.maximum(misses, by_place("floors_missed"))
    elif scenario.streams:
        counts = status == Status.FEASIBLE
    avoided = scenario.slots * (members.shape[1] + len(scenario.targets)) + 1  # more than any flight has
    table = CellTable(
        value=np.where(counts, by_place("throughput"), 0.0),
        is_usable=counts | (not scenario.streams),
        group_misses=np.where(is_solved(status), misses, avoided),
        rates=np.where(counts[..., None], np.nan_to_num(by_place("user_throughput")), 0.0),
        sensing_db=np.where(counts[..., None], by_place("sinr_sensing_db"), -np.inf),
    )
    if objective_of(scenario) == "served":
        # A group that is not usable has no look that tracking could count on.
        is_open = counts if error_bound(scenario) else is_solved(status)
        return replace(table, assured=_assured(scenario, landscapes, members) * is_open[..., None, None])
    if not goal:
        return table
    if goal.is_idle(landscapes[0].spec):
        return replace(table, value=0 * table.value, group_misses=table.group_misses * (scenario.slots + 1))
    if metric := goal.metric:
        measured = np.concatenate(
            [each.by_place(each.measured(metric, each.is_asked)) for each in landscapes]
        )
    else:
        measured = by_place(goal.name)
    value = goal.one_number(measured, members >= 0) * (-1 if goal.minimise else 1)
    # A value that is no finite number is worse than any that is, but better than one more miss.
    is_lacking = counts & ~np.isfinite(value) & bool(measured.size)
    misses = table.group_misses * (scenario.slots + 1) + is_lacking
    table = replace(table, value=np.where(counts & np.isfinite(value), value, 0.0), group_misses=misses)
    if objective_of(scenario) == "sum":
        return table
    return replace(table, rates=np.where(counts[..., None] & np.isfinite(measured), measured, 0.0).clip(0))


def _assured(scenario: Scenario, landscapes: Sequence[Loaded], members: IntArray) -> FloatArray:
    def rates(metric: Metric) -> FloatArray:
        return np.concatenate([each.by_place(each.measured(metric, each.is_asked)) for each in landscapes])

    by_direction = [rates(AssuredRate.of_direction(scenario, each)) for each in scenario.demands_mbps]
    return met_by(scenario, np.stack(by_direction, axis=-1), members)
