"""Which floors are in force, and which of them no design can meet."""

import math

from aisac.compiled import helper
from aisac.physics.problem import TOLERANCE
from aisac.solvers.exact.algebra import update_responses
from aisac.solvers.exact.vectors import set_scaled
from aisac.solvers.exact.workspace import Work


@helper
def impose_floors(work: Work, first: int, stop: int, is_in_force: bool) -> None:
    """Put the floors of these points in force, or drop them."""
    cell = work.cell
    for point in range(first, stop):
        least = cell.least_dl if point < cell.users else cell.least_sensing
        cell.floor[point] = least if is_in_force else 0.0
        if point < cell.users:
            cell.ul_floor[point] = cell.least_ul if is_in_force else 0.0
    cell.senses = False
    for point in range(cell.users, cell.points):
        cell.senses |= cell.floor[point] > 0


@helper
def least_sinr(work: Work, k: int, margin: float, silent: float) -> float:
    """What an unserved user starts from: its floor, or without one an SINR that costs next to nothing."""
    floor = work.cell.floor[k]
    return float(margin * floor if floor else silent * min(1.0, 0.1 * work.cell.gain[k]))


@helper
def is_provably_infeasible(work: Work) -> bool:
    """Whether the users' floors cannot be met even without sensing."""
    for k in range(work.cell.users):
        if _is_out_of_reach(work, k):
            return True
    return _costliest_downlink(work) >= 0


@helper
def is_sensing_reachable(work: Work) -> bool:
    is_reachable = True
    for point in range(work.cell.users, work.cell.points):
        is_reachable &= not _is_out_of_reach(work, point)
    return is_reachable


@helper
def drop_unreachable_floors(work: Work) -> None:
    """Those that are out of reach by themselves, and then the costliest until the downlink's can be met."""
    cell, is_changed = work.cell, not work.search.is_balanced
    for point in range(cell.points):
        if _is_out_of_reach(work, point):
            impose_floors(work, point, point + 1, False)
            is_changed = True
    while is_changed:
        costliest = _costliest_downlink(work)
        is_changed = costliest >= 0
        if is_changed:
            impose_floors(work, costliest, costliest + 1, False)


@helper
def _is_out_of_reach(work: Work, point: int) -> bool:
    """With the whole budget for this point alone, and no echo in its uplink."""
    cell, slack = work.cell, 1 - TOLERANCE
    if point >= cell.users:
        return bool(cell.gain[point] * cell.sensing_gain < cell.floor[point])
    is_unheard = cell.clear_sinr[point] < cell.ul_floor[point] * slack
    return bool(is_unheard or cell.gain[point] < cell.floor[point] * slack)


@helper
def _costliest_downlink(work: Work) -> int:
    """If the downlink floors need more than the budget, the user who needs most of it. Otherwise -1.

    At any dual powers that use the whole budget, the best balanced SINR lies between the lowest and the
    highest of the users'. Balancing them therefore ends in a proof one way or the other.
    """
    cell, bank, search = work.cell, work.transmit, work.search
    bank.size, costliest, most = cell.users, -1, 0.0
    for k in range(cell.users):
        bank.weight[k] = 1.0 if cell.floor[k] else 1e-30
    highest, out_of_reach = math.inf, cell.least_dl * (1 - 2 * TOLERANCE)
    for _ in range(500):
        power = 0.0
        for k in range(cell.users):
            power += bank.weight[k] / cell.gain[k]
        set_scaled(bank.weight, 1 / power, bank.weight, cell.users)
        update_responses(work, bank)
        lowest, highest = math.inf, 0.0
        for k in range(cell.users):
            search.balanced[k] = math.log(bank.weight[k])
            if cell.floor[k]:
                lowest, highest = min(lowest, bank.sinr[k]), max(highest, bank.sinr[k])
                bank.weight[k] /= bank.sinr[k] ** 0.7  # a full step would swing between two close users
            else:
                bank.weight[k] = 1e-30
        search.is_balanced = lowest >= cell.least_dl * (1 - TOLERANCE / 2)
        if search.is_balanced or highest < out_of_reach:
            break
    bank.size = cell.points
    for k in range(cell.users):
        if cell.floor[k] and bank.weight[k] / cell.gain[k] > most:
            costliest, most = k, bank.weight[k] / cell.gain[k]
    return costliest if highest < out_of_reach and not search.is_balanced else -1
