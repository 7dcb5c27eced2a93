"""The best route under a bound on the position error: that of the beam search, or of a simpler policy."""

from decimal import ROUND_CEILING, Context

import numpy as np

from aisac.base import limits
from aisac.base.arrays import FloatArray
from aisac.physics.antennas import AntennaArray
from aisac.physics.target_state import FIRST_COVARIANCE, Motion, position_error
from aisac.planning.on_demand.looks import Looks, keeps_bound, position_errors, sight
from aisac.planning.on_demand.search import best_within, sharpest
from aisac.planning.optimal import optimal
from aisac.planning.policies import RAISED_DB, OutOfReachError
from aisac.planning.task import GivenPath, Route, Task
from aisac.scenario import Scenario

_LONGEST_JOINT = 64  # of the policies joint:G, whose cost grows with G
_EXACT = np.zeros((4, 4))


def on_demand(task: Task, bound_m: float) -> Route:
    looks = Looks(task)
    looks.raise_floors()
    best = best_within(looks, bound_m, _longest_gap(task.scenario, _EXACT, bound_m), effort=0.2)
    if best is None:
        best = sharpest(looks)
        if looks.raise_floors(around=best):
            best = min(best, sharpest(looks), key=lambda route: position_errors(task, route).max())
    else:
        looks.raise_floors(around=best)
    # The search is guided by how often a flight senses, so a second round may learn from the first.
    found = [best, best_within(looks, bound_m, _usual_gap(best)) or best]
    if _usual_gap(found[1]) != _usual_gap(best):
        found.append(best_within(looks, bound_m, _usual_gap(found[1])) or best)
    if task.battery_j:  # the search spends its energy early, which the exact planner does not
        found += _along(task, optimal(task.under("never")), bound_m)
    within = [route for route in found if keeps_bound(task, route, bound_m)]
    for policy in simpler_policies(task, bound_m):
        route = optimal(task.under(policy))
        if policy.startswith("joint") and within and task.score(route) <= max(map(task.score, within)):
            break  # a shorter gap is no better
        within += [route] if keeps_bound(task, route, bound_m) else []
    if not within:
        raise _out_of_reach(task, best)
    return max(within, key=task.score)


def rough_route(task: Task, bound_m: float, start: Route | None) -> Route | None:
    """By one narrow search, several times quicker than `on_demand`. Harder looks lie around ``start``."""
    looks = Looks(task)
    if not looks.raise_floors() and start:
        looks.raise_floors(around=start)
    gap = _usual_gap(start) if start else _longest_gap(task.scenario, _EXACT, bound_m)
    return best_within(looks, bound_m, gap, effort=0.15)


def _along(task: Task, route: Route, bound_m: float) -> list[Route]:
    """The same path with looks that keep the bound, if there are any."""
    try:
        path = GivenPath(task.scenario, task.values, route.places, task.path(route))
        return [route._replace(psi=on_demand(path, bound_m).psi)]
    except OutOfReachError:
        return []


def simpler_policies(task: Task, bound_m: float) -> list[str]:
    """Those that might keep the bound: ``never`` first. ``joint:G`` comes last, from the longest G."""
    # One look says nothing of the velocity, which limits the first interval and so all of them.
    interval = _longest_gap(task.scenario, FIRST_COVARIANCE * [0, 0, 1, 1], bound_m)
    # Beyond twice the longest gap, a flight that keeps the bound has a look that joint:G would drop.
    gap = 2 * _longest_gap(task.scenario, _EXACT, bound_m)
    fitting = limits.PLANNER_STATES // (task.slots * task.size * task.airspace.courses)
    gaps = range(min(gap, task.slots, _LONGEST_JOINT, fitting), 1, -1)
    return ["never", *(f"every:{n + 1}" for n in range(interval)), *(f"joint:{gap}" for gap in gaps)]


def _usual_gap(route: Route) -> int:
    return round(len(route.psi) / max(int(np.count_nonzero(route.psi)), 1))


def _longest_gap(scenario: Scenario, covariance: FloatArray, bound_m: float) -> int:
    """Slots from a look that leaves this covariance to the next that the bound needs."""
    motion = Motion.of(scenario)
    for gap in range(1, scenario.slots):
        covariance = motion.coast(covariance)
        if position_error(covariance) > bound_m * (1 + 1e-9):
            return gap
    return scenario.slots


def _out_of_reach(task: Task, route: Route) -> OutOfReachError:
    errors, scenario = position_errors(task, route), task.scenario
    slot, target = divmod(int(errors.argmax()), errors.shape[1])
    name = f" ({scenario.target_names[target]})" if scenario.target_names else ""
    least = float(Context(prec=3, rounding=ROUND_CEILING).create_decimal(errors.max()))
    remedy = "more antennas" if AntennaArray.of(scenario).has_heading else "a planar array"
    is_hidden = sight(task, slot, route.places[slot : slot + 1])[0, target] < 0.5
    remedy = "a greater height" if is_hidden else remedy
    return OutOfReachError(
        f"policy {scenario.policy} cannot be met: the sharpest flight found, sensing up to "
        f"{RAISED_DB[-1]:g} dB above the floor, leaves target {target}{name} an error of {least:g} m in slot "
        f"{slot}{', where it is hidden' if is_hidden else ''}.",
        f"track:{least:g} can be had. For less, try {remedy}, shorter slots or a higher floor.",
    )
