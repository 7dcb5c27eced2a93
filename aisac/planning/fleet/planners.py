"""The built-in planners for a fleet, and what they refuse."""

from typing import cast

from aisac.base.arrays import IntArray
from aisac.base.errors import AisacError
from aisac.planning.fleet.joint import JointValues
from aisac.planning.planners import BUILT_IN, EXACT, check_planner, task_for
from aisac.planning.policies import chooses_looks
from aisac.planning.values import CellValues
from aisac.scenario import Scenario
from aisac.scenario.fleet import one_by_one
from aisac.scenario.passage import warn_if_frozen


def check_fleet(scenario: Scenario, planner: object = None) -> None:
    """Refuse, before any cell is solved, what a fleet cannot fly. Without a planner, its paths are given."""
    fleet = f"one UAV, but uavs = {scenario.uavs}"
    if chooses_looks(scenario):
        raise AisacError(
            f"policy {scenario.policy} chooses when to sense for {fleet}: use a policy that fixes it, "
            "such as adaptive or every:N."
        )
    if planner in BUILT_IN and planner not in EXACT:
        raise AisacError(f"The {planner} planner plans for {fleet}: use optimal or hover.")
    for alone in one_by_one(scenario) if planner in EXACT else ():
        check_planner(alone, planner)


def plan_paths(
    scenario: Scenario, planner: str, values: JointValues, looks_of: IntArray | None = None
) -> IntArray:
    """Places of the airspace, of shape (slots, uavs). ``values`` must know them by the same numbers.

    The slots that sense keep the places that they have in the paths ``looks_of``.
    """
    from aisac.planning.fleet.search import PathSearch  # which loads Numba

    # Gains at prices add up over the slots, whatever the objective. The search makes up for inexact tours.
    each = [alone.model_copy(update={"objective": "proportional"}) for alone in one_by_one(scenario)]
    if planner != "hover":
        warn_if_frozen(each[0])
    tasks = [task_for(alone, cast(CellValues, None), planner) for alone in each]
    return PathSearch(scenario, tasks, values, looks_of).run()
