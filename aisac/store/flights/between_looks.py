"""Where the beams are designed for something of the targets, the slots that do not sense seek throughput.

The two have no common unit. So the looks are planned first, and then the rest of the flight around them.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from aisac.planning.planners import Plan
from aisac.planning.task import Route
from aisac.planning.values import CellTable, CellValues, Places, Request
from aisac.store.flights.cells import StoredCells
from aisac.store.flights.goals import cell_table


def planned_twice_if_needed(cells: StoredCells, plan: Callable[[CellValues], Plan]) -> Plan:
    """The second plan counts if it has the same looks and no more misses, which a heuristic need not find."""
    first, goal = plan(cells), cells.optimise
    if not goal or first.route.psi.all() or not goal.is_idle(cells.landscape(0, 0)[0].spec):
        return first
    around = _AroundLooks(cells, first.route)
    second = plan(around)
    is_as_good = around.misses(second.route) <= around.misses(first.route)
    is_same = all(
        np.array_equal(*each) for each in zip(_looks(first.route), _looks(second.route), strict=True)
    )
    return second._replace(gap=first.gap) if is_same and is_as_good else first


def _looks(route: Route) -> tuple[np.ndarray, np.ndarray]:
    return route.psi, route.places[route.psi > 0]


class _AroundLooks(CellValues):
    """Throughput in a route's other slots, and one more miss for any departure from its looks."""

    def __init__(self, cells: StoredCells, route: Route) -> None:
        self.cells, self.route, self.members = cells, route, cells.members
        self._tables: dict[tuple[CellTable, int, int], CellTable] = {}

    def table(self, slot: int, psi: int, wanted: Places) -> CellTable:
        table, flown = self.cells.table(slot, psi, wanted), int(self.route.psi[slot])
        key = table, flown, int(self.route.places[slot]) if flown else -1
        if key not in self._tables:
            is_kept = np.full((len(table.value), 1), psi == flown)
            value = table.value
            if flown:
                is_kept[:, 0] &= np.arange(len(is_kept)) == self.route.places[slot]
            elif not psi:
                value = cell_table(
                    self.cells.scenario, self.cells.landscape(slot, 0), self.members, None
                ).value
            self._tables[key] = replace(
                table, value=value * is_kept, group_misses=table.group_misses + ~is_kept
            )
        return self._tables[key]

    def prepare(self, requests: Iterable[Request]) -> None:
        self.cells.prepare(requests)

    def misses(self, route: Route) -> int:
        visits = enumerate(zip(route.psi.tolist(), route.places[:, None], strict=True))
        return sum(self.table(slot, psi, place).misses[place].item() for slot, (psi, place) in visits)
