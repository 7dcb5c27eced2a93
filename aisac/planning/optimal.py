"""The exact planner: dynamic programming over slot and state, and over the slots since sensing."""

import numpy as np

from aisac.base.arrays import BoolArray, FloatArray, IntArray
from aisac.compiled import kernel
from aisac.planning.policies import longest_gap, schedule
from aisac.planning.task import Route, Task
from aisac.scenario.airspace import SLACK

_TILE = 1024  # places whose values stay in the fastest cache while all moves are tried


def optimal(task: Task) -> Route:
    """The best flight under any policy but ``track:E``."""
    gains, _ = slot_gains(task)
    route = _best(task, gains)
    if task.battery_j and task.joules(route) > task.battery_j * SLACK:
        from aisac.planning.battery import best_within_battery

        return best_within_battery(task, gains)
    return route


def _best(task: Task, gains: dict[tuple[int, int], FloatArray]) -> Route:
    """Under ``joint:G``, layer s holds the flights that last sensed s slots ago. A fixed schedule has one.

    Cells out of reach may hold any value, since no flight from the start to the end passes them.
    """
    airspace, gap = task.airspace, longest_gap(task.scenario)
    psi = np.ones(task.slots, dtype=np.int64) if gap else schedule(task.scenario)  # in layer 0
    heights = airspace.elevations if task.joule_price and not airspace.is_flat else np.empty(0)
    prices = task.joule_price * task.move_j, task.joule_price * task.weight_n * heights
    layers, states = gap or 1, airspace.courses * task.size
    ways_back = np.zeros((task.slots, layers, states), dtype=np.int16)
    best_layer = np.zeros((task.slots, states), dtype=np.min_scalar_type(layers))
    values, after = np.full((2, layers, states), -np.inf)
    values[0, task.starts], best = gains[0, psi[0]][task.starts], values[0]
    for slot in range(1, task.slots):
        moves = (airspace.reverse, airspace.offsets, task.allowed_in(slot), airspace.follows, *prices)
        _advance(best, *moves, gains[slot, psi[slot]], after[0], ways_back[slot, 0])
        for layer in range(1, min(layers, slot + 1)):
            _advance(values[layer - 1], *moves, gains[slot, 0], after[layer], ways_back[slot, layer])
        values, after, best = after, values, after[0]
        if layers > 1:
            best, best_layer[slot] = values.max(axis=0), values.argmax(axis=0)
    arrivals = np.flatnonzero(task.hops_to_end == 0)
    state, layer, places = int(arrivals[best[arrivals].argmax()]), 0, np.empty(task.slots, dtype=np.int64)
    for slot in range(task.slots - 1, 0, -1):
        layer = layer - 1 if layer else int(best_layer[slot, state])
        course, places[slot] = divmod(state, task.size)
        psi[slot] *= layer == 0
        way_back = int(ways_back[slot, layer, state])
        earlier = way_back % airspace.courses
        state = earlier * task.size + int(places[slot] - airspace.offsets[way_back - earlier + course])
    places[0] = state
    return Route(places, psi)


def slot_gains(task: Task) -> tuple[dict[tuple[int, int], FloatArray], float]:
    """By slot and ψ: each place's value less the price of its misses. With the price of one."""
    tables = {cells[:2]: task.values.table(*cells) for cells in task.cells_within_reach()}
    miss_price = task.miss_price(tables.values())
    gains = {table: table.best - miss_price * table.misses for table in set(tables.values())}
    return {when: gains[table] for when, table in tables.items()}, miss_price


@kernel("the planner")
def _advance(
    before: FloatArray,
    moves: IntArray,
    offsets: IntArray,
    allowed: BoolArray,
    follows: BoolArray,
    move_price: FloatArray,
    height_price: FloatArray,
    gain: FloatArray,
    after: FloatArray,
    ways_back: IntArray,
) -> None:
    """Fill ``after`` and ``ways_back``. Of equally good ``moves``, the first is taken.

    A state's way back is the move that led to it, with the course before in place of the one that it has.
    """
    size, courses, prices_climbs = len(gain), len(follows), len(height_price) > 0
    for tile in range(0, size, _TILE):
        tile_end = min(tile + _TILE, size)
        for course in range(courses):
            for place in range(tile, tile_end):
                after[course * size + place] = -np.inf
        for move in moves:
            offset, price, course = offsets[move], move_price[move], move % courses
            first, stop = max(tile, offset), min(tile_end, size + offset)
            best, chosen = after[course * size + first :], ways_back[course * size + first :]
            higher, lower = height_price[first:], height_price[first - offset :]
            for earlier in range(courses):
                source, is_open = before[earlier * size + first - offset :], allowed[move, first - offset :]
                for index in range(stop - first if follows[earlier, move] else 0):
                    value = source[index] - price
                    if prices_climbs:
                        value -= max(higher[index] - lower[index], 0.0)
                    is_better = is_open[index] & (value > best[index])
                    best[index] = value if is_better else best[index]
                    chosen[index] = move - course + earlier if is_better else chosen[index]
        for course in range(courses):
            best, gained = after[course * size + tile :], gain[tile:]
            for index in range(tile_end - tile):
                best[index] += gained[index]
