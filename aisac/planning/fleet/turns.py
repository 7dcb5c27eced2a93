"""Who serves whom along given paths, and for how long. Only groups that might get time are solved."""

from collections.abc import Sequence
from math import ceil

from aisac.planning.fairness.objectives import objective_of
from aisac.planning.fleet.demands import DemandPools
from aisac.planning.fleet.joint import FleetStay, JointValues, width_of
from aisac.planning.fleet.ledger import Ledger
from aisac.planning.fleet.pools import Pools, Turns, cells_a_round
from aisac.scenario import Scenario

_PRICE_ROUNDS = 3
_SOLVING_ROUNDS, _LISTED_ROUNDS = 2, 4


def pools_of(ledger: Ledger, stays: Sequence[FleetStay], *, is_rough: bool) -> Pools:
    return (DemandPools if objective_of(ledger.scenario) == "served" else Pools)(
        ledger, stays, is_rough=is_rough
    )


def likely_cells(scenario: Scenario, values: JointValues) -> tuple[int, int]:
    """Roughly the fewest and the most that a plan solves."""
    users, turns = len(scenario.users), ceil(len(scenario.users) / max(width_of(scenario), 1))
    used = scenario.slots * turns * 2 if scenario.demands_mbps else scenario.slots + users
    return max(turns, 1), _LISTED_ROUNDS * (2 * cells_a_round(values) + used)


def best_turns(scenario: Scenario, values: JointValues, stays: Sequence[FleetStay]) -> Turns:
    """For a stay in each slot. They follow from these alone, whichever planner has found the paths."""
    ledger = Ledger(scenario, values, optimism=0.5)
    pools, spare = pools_of(ledger, stays, is_rough=False), cells_a_round(values)
    if is_listed := bool(ledger.estimator.listed):
        ledger.optimism = 0.9
    for turn in range(_LISTED_ROUNDS if is_listed or scenario.demands_mbps else _SOLVING_ROUNDS):
        service = pools.grown(1 if turn else _PRICE_ROUNDS)
        used = [cell for cell in pools.used() if not ledger.is_known(cell)]
        if not ledger.reveal([*used, *pools.runners_up(service.prices, spare - len(used))]):
            break
    pools.serve_the_rest()
    return pools.turns(is_real=True)
