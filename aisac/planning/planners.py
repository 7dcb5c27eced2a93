"""The planners by name, and the one way from a path to its looks and its shares."""

from collections.abc import Callable, Iterable
from decimal import ROUND_CEILING, Context
from typing import NamedTuple, cast

import numpy as np

from aisac.base import limits
from aisac.base.arrays import FloatArray, IntArray
from aisac.base.errors import AisacError, SettingError, check_choice
from aisac.base.values import shown
from aisac.planning.best import best_flight
from aisac.planning.fairness.objectives import objective_of
from aisac.planning.fairness.search import counting_served
from aisac.planning.fairness.shares import best_shares
from aisac.planning.heuristics import best_place, cut_short, fix_st, opt_t1, opt_t2
from aisac.planning.lazy import search as lazy
from aisac.planning.policies import OutOfReachError, chooses_looks, error_bound, longest_gap, schedule
from aisac.planning.task import GivenPath, Hover, Route, Task
from aisac.planning.values import CellValues, Request
from aisac.scenario import Scenario
from aisac.scenario.passage import is_frozen, warn_if_frozen

_HEURISTICS: dict[str, Callable[[Task, IntArray], list[int]]] = {
    "opt_t1": opt_t1,
    "opt_t2": opt_t2,
    "fix_st": fix_st,
}
EXACT = ("optimal", "hover")  # which search all flights, or all that stay at one place
PLANNERS = ("optimal", *_HEURISTICS)  # which fly from the start to the end
BUILT_IN = (*PLANNERS, "hover")
GIVEN = "given"  # in a planner's place, for a path that the user brings
_TRACKING_LAYERS = 16  # what track:E keeps of a state, in the memory of one that optimal keeps
_BATTERY_LAYERS = 16  # and what a battery adds at least


class Plan(NamedTuple):
    """``shares`` is (slots, groups). ``gap`` is the part of a bound on all flights that this one lacks.

    It is NaN where the grid freezes the UAV, since no other flight could be compared.
    """

    route: Route
    shares: FloatArray
    gap: float | None = None
    is_lazy: bool = False


def is_exhaustive(planner: object) -> bool:
    """Whether a planner asks for all cells within reach, whatever their values turn out to be."""
    return planner in (*EXACT, "fix_st")


def task_for(scenario: Scenario, values: CellValues, planner: object) -> Task:
    return (Hover if planner == "hover" else Task)(scenario, values)


def check_planner(scenario: Scenario, planner: object) -> None:
    """Refuse, before any cell is solved, what could not be planned."""
    scenario.check_flight()
    task = task_for(scenario, cast(CellValues, None), check_choice("planner", planner, BUILT_IN))
    if planner in EXACT:
        slots, airspace = scenario.slots, task.airspace
        layers = _TRACKING_LAYERS if error_bound(scenario) else longest_gap(scenario) or 1
        layers *= _BATTERY_LAYERS if scenario.battery_kj else 1
        if (states := slots * airspace.size * airspace.courses * layers) > limits.PLANNER_STATES:
            raise AisacError(
                f"Planning {slots:,} slots over {airspace.size:,} waypoints takes {states:,} states, beyond "
                f"the limit of {limits.PLANNER_STATES:,}: use fewer of either."
            )
    elif chooses_looks(scenario):
        raise AisacError(
            f"policy {scenario.policy} needs the optimal planner: {planner} cannot choose when to sense."
        )
    if not task.fits_battery:
        raise SettingError(
            "battery_kj", f"= {shown(scenario.battery_kj)} is too little: {_least_need(task)}."
        )


def _least_need(task: Task) -> str:
    least_j = task.least_energy[0, task.starts].min()
    enough = Context(prec=4, rounding=ROUND_CEILING).create_decimal(least_j / 1000)
    if isinstance(task, Hover) and task.battery_j:
        minutes = task.slots * task.scenario.slot_s / 60
        lasts = f"it lasts {minutes * task.battery_j / least_j:.3g} minutes on station"
        return f"{lasts}, and the {minutes:.3g} minutes of {task.slots} slots take {enough:f} kJ"
    return f"the most frugal flight from the start to the end in {task.slots} slots takes {enough:f} kJ"


def foreseen_cells(task: Task, planner: object) -> tuple[Iterable[Request], bool]:
    """Those that a planner is sure to ask for, and whether it plans lazily."""
    if planner in EXACT and lazy.pays(task):
        return lazy.first_cells(task), True
    return task.cells_within_reach() if is_exhaustive(planner) else (), False


def plan_flight(scenario: Scenario, planner: str, values: CellValues) -> Plan:
    """Whichever planner finds the path, it gets its looks and its shares as a given path does."""
    check_planner(scenario, planner)
    task = task_for(scenario, values, planner)
    if planner != "hover":
        warn_if_frozen(scenario)
    if planner in _HEURISTICS:
        task = counting_served(task)
        task = task.around([best_place(task, schedule(scenario))]) if task.must_return else task
        places = np.array(cut_short(task, _HEURISTICS[planner](task, schedule(scenario)))) % task.size
        return plan_along(scenario, values, places, task.points(0, places))
    found = lazy.find_lazily(task) if lazy.pays(task) else None
    is_lazy = found is not None and lazy.pays(task)  # unless it has solved every cell after all
    if not (found and is_lazy):
        values.prepare(task.cells_within_reach())
        found = lazy.Found(*best_flight(task), values)
    try:
        plan = plan_along(scenario, values, found.route.places, task.path(found.route))
    except OutOfReachError:  # though the search over all paths found looks that keep the bound
        plan = Plan(found.route, _shares(task.replace(values=found.values), found.route))
    gap = np.nan if planner != "hover" and is_frozen(scenario) else found.gap_of(plan.route)
    return plan._replace(gap=gap, is_lazy=is_lazy or plan.is_lazy)


def plan_along(scenario: Scenario, values: CellValues, places: IntArray, points: FloatArray) -> Plan:
    """For a given path, whose ``points`` are known to ``values`` as ``places``."""
    path = GivenPath(scenario, values, places, points)
    is_lazy = lazy.pays_along(path) and lazy.pays(Task(scenario, values.on_the_grid()))
    if is_lazy and (found := lazy.find_lazily(path)):
        shares = _shares(path.replace(values=found.values), found.route)
        return Plan(Route(places, found.route.psi), shares, is_lazy=True)
    path.values.prepare(path.cells_within_reach())
    psi = best_flight(path)[0].psi if chooses_looks(scenario) else schedule(scenario)
    return Plan(Route(places, psi), _shares(path, Route(0 * places, psi)))


def _shares(task: Task, route: Route) -> FloatArray:
    return best_shares(objective_of(task.scenario), task.visits(route), task.values.members)
