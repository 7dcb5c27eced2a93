"""The best flight within a battery: dynamic programming over the energy to spare too.

The energy that a flight has beyond what the most frugal way to the end needs is cut into bins. Each state
keeps its best flight in each bin, with its exact energy, so every flight that is kept can be completed.
"""

import numpy as np
from numpy.typing import NDArray

from aisac.base.arrays import BoolArray, FloatArray, IntArray
from aisac.compiled import kernel
from aisac.planning.fairness.objectives import objective_of
from aisac.planning.policies import longest_gap, schedule
from aisac.planning.task import Route, Task
from aisac.scenario.airspace import SLACK

_FEWEST_BINS, _MOST_BINS = 8, 4096
_FLIGHTS = (
    8_000_000  # kept over all slots, which sets the number of bins. A fair search plans too often for so many
)


def best_within_battery(task: Task, gains: dict[tuple[int, int], FloatArray]) -> Route:
    """``gains`` are by slot and ψ. Layers are as in the exact planner."""
    assert task.battery_j
    airspace, gap, states = task.airspace, longest_gap(task.scenario), len(task.hops_to_end)
    psi, layers = np.ones(task.slots, dtype=np.int64) if gap else schedule(task.scenario), gap or 1
    flights = _FLIGHTS if objective_of(task.scenario) == "sum" else _FLIGHTS // 16
    bins = int(np.clip(flights // (task.slots * layers * states), _FEWEST_BINS, _MOST_BINS))
    most_used = task.battery_j * SLACK - task.least_energy  # by slot and state
    bin_j = max(most_used[0, task.starts].max(), 1e-9) / bins
    energies = task.move_j, task.weight_n * airspace.elevations
    parents = np.zeros((task.slots, layers, states, bins), dtype=np.int32)
    values, after = np.full((2, layers, states, bins), -np.inf)
    used, used_after = np.zeros((2, layers, states, bins))
    starts = task.starts[most_used[0, task.starts] >= 0]
    values[0, starts, -1] = gains[0, psi[0]][starts]
    for slot in range(1, task.slots):
        after.fill(-np.inf)
        moves = (airspace.jumps, task.allowed_in(slot), airspace.follows, *energies)
        for layer in range(min(layers, slot)):
            for to in {0, (layer + 1) % layers}:
                gain, room = gains[slot, 0 if to else psi[slot]], (most_used[slot], bin_j, task.joule_price)
                target = after[to], used_after[to], parents[slot, to]
                _extend(values[layer], used[layer], layer * states * bins, *moves, gain, *room, *target)
        values, after, used, used_after = after, values, used_after, used
    flight, places = int(values.argmax()), np.empty(task.slots, dtype=np.int64)
    for slot in reversed(range(task.slots)):
        layer, state = divmod(flight // bins, states)
        places[slot], psi[slot] = state % task.size, psi[slot] * (layer == 0)
        flight = int(parents[slot].flat[flight])
    return Route(places, psi)


@kernel("the planner for a battery")
def _extend(
    values: FloatArray,
    used: FloatArray,
    first: int,
    jumps: IntArray,
    allowed: BoolArray,
    follows: BoolArray,
    move_j: FloatArray,
    height_j: FloatArray,
    gain: FloatArray,
    most_used: FloatArray,
    bin_j: float,
    joule_price: float,
    after: FloatArray,
    used_after: FloatArray,
    parents: NDArray[np.int32],
) -> None:
    """Lengthen the flights of one layer, which are numbered from ``first``, by every move."""
    size, bins = len(gain), values.shape[1]
    for state in range(len(values)):
        course, place, best = state // size, state % size, -np.inf
        for spare in range(bins - 1, -1, -1):
            if values[state, spare] <= best:  # one with more energy to spare is as good
                continue
            best = values[state, spare]
            for move in range(len(jumps)):
                if not (follows[course, move] and allowed[move, place]):
                    continue
                to = place + jumps[move]
                joules = move_j[move] + max(height_j[to % size] - height_j[place], 0.0)
                total = used[state, spare] + joules
                if total > most_used[to]:
                    continue
                left = min(int((most_used[to] - total) / bin_j), bins - 1)
                value = best + gain[to % size] - joule_price * joules
                if value > after[to, left] or (value == after[to, left] and total < used_after[to, left]):
                    after[to, left], used_after[to, left] = value, total
                    parents[to, left] = first + state * bins + spare
