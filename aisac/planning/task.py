"""What every planner is given, and what it returns."""

from collections.abc import Hashable, Iterable
from copy import copy
from functools import cache, cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from aisac.base.arrays import BoolArray, FloatArray, IntArray
from aisac.physics.channel.geometry import poses
from aisac.physics.energy import Airframe
from aisac.planning.paths import speed_and_power
from aisac.planning.policies import possible_psi
from aisac.planning.values import CellTable, CellValues, Places, Request
from aisac.scenario import Scenario
from aisac.scenario.airspace import ONE_PLACE, SLACK, Airspace, hovering_in, terminals
from aisac.scenario.kinds import ANYWHERE, Policy


class Route(NamedTuple):
    """The place and the intensity of sensing in each slot."""

    places: IntArray
    psi: IntArray


class Task:
    """A flight to plan: fewest misses first, then the most value less the price of its energy.

    Attributes
    ----------
    must_return
        Whether the flight has to end above a start that is still open. The states and the moves then allow
        more than that, and `closed_route` sees to the rest.
    """

    def __init__(self, scenario: Scenario, values: CellValues) -> None:
        self.scenario, self.values, self.slots = scenario, values, scenario.slots
        self.airspace, self.battery_j = self._limits()
        self.size = self.airspace.size
        self._run_between(*self._terminals())
        self.must_return = (scenario.start, scenario.end) == (ANYWHERE, "start") and self.airspace.can_leave
        self.weight_n = (airframe := Airframe.of(scenario)).weight_n
        self.move_j = airframe.power(self.airspace.lengths / scenario.slot_s) * scenario.slot_s
        self.joule_price = scenario.energy_price / scenario.slot_s

    def _limits(self) -> tuple[Airspace, float | None]:
        return self.scenario.airspace, self.scenario.battery_kj and 1000 * self.scenario.battery_kj

    def _terminals(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        return terminals(self.scenario, self.airspace)

    def _run_between(self, starts: tuple[int, ...], ends: tuple[int, ...]) -> None:
        self.hops_from_start, self.hops_to_end = self.airspace.hops_from(starts), self.airspace.hops_to(ends)
        self.starts = np.flatnonzero(self.states_in(0))  # on whichever level suits the flight

    def between(self, starts: tuple[int, ...], ends: tuple[int, ...]) -> Self:
        """The same task from any of these places to any of those."""
        changed = copy(self)
        vars(changed).pop("least_energy", None)
        changed._run_between(starts, ends)
        changed.must_return = False
        return changed

    def around(self, places: Iterable[int]) -> Self:
        """The same task from above any of these places' waypoints to above any of them."""
        waypoints = self.airspace.grid.size
        above = np.flatnonzero(
            np.isin(np.arange(self.size) % waypoints, np.fromiter(places, int) % waypoints)
        )
        return self.between(*[tuple(above.tolist())] * 2)

    @property
    def fits_battery(self) -> bool:
        """Whether any flight does."""
        return not self.battery_j or self.least_energy[0, self.starts].min() <= self.battery_j * SLACK

    def replace(self, **changes: Any) -> Self:
        if self.battery_j:
            _ = self.least_energy  # which all copies then share
        changed = copy(self)
        vars(changed).update(changes)
        return changed

    def under(self, policy: Policy) -> Self:
        return self.replace(scenario=self.scenario.model_copy(update={"policy": policy}))

    def states_in(self, slot: int) -> BoolArray:
        """The states of the `Airspace` that some flight from the start to the end has in this slot."""
        return (self.hops_from_start <= slot) & (self.hops_to_end < self.slots - slot)

    def allowed_in(self, slot: int) -> BoolArray:
        """As `Airspace.allowed`, for the legs that arrive in this slot. Other UAVs may close some."""
        return self.airspace.allowed

    def within_reach(self, slot: int) -> BoolArray:
        """The places that some flight visits in this slot."""
        states = self.states_in(slot)
        return states if len(states) == self.size else np.asarray(states.reshape(-1, self.size).any(axis=0))

    def cells_within_reach(self) -> Iterable[Request]:
        for slot, possible in enumerate(possible_psi(self.scenario)):
            yield from ((slot, psi, self.within_reach(slot)) for psi in possible)

    def energy(self, places: IntArray, moves: IntArray | int) -> FloatArray:
        """Joules for these moves from these places."""
        return self.move_j[moves] + self.weight_n * self.airspace.rises(places, moves).clip(0)

    def price(self, places: IntArray, moves: IntArray | int) -> FloatArray:
        return self.joule_price * self.energy(places, moves)

    def options(self, states: IntArray, next_slot: int) -> tuple[IntArray, IntArray, FloatArray]:
        """For each move that keeps the end in reach: its state's index, the next state, and its joules."""
        index, moves, reached = self.airspace.onward(states)
        in_time = self.hops_to_end[reached] < self.slots - next_slot
        index = index[in_time]
        return index, reached[in_time], self.energy(states[index] % self.size, moves[in_time])

    def best_before(self, on_arrival: FloatArray, joule_price: float) -> FloatArray:
        """For values of shape (layers, states), those of a slot earlier, by each state's best move."""
        airspace, places = self.airspace, np.arange(self.size)
        best = np.full((len(on_arrival), airspace.courses, self.size), -np.inf)
        for move, jump in enumerate(airspace.jumps):
            price = np.where(airspace.allowed[move], joule_price * self.energy(places, move), np.inf)
            reached, courses = on_arrival.take(jump + places, axis=1, mode="clip"), airspace.follows[:, move]
            best[:, courses] = np.maximum(best[:, courses], (reached - price)[:, None])
        return best.reshape(on_arrival.shape)

    @cached_property
    def least_energy(self) -> FloatArray:
        """(slots, states): joules from there to the end of the most frugal flight, which ends hovering."""
        saved = [np.where(self.hops_to_end == 0, -self.move_j[0], -np.inf)[None]]
        while len(saved) < self.slots:
            saved.append(self.best_before(saved[-1], 1.0))
        return -np.concatenate(saved[::-1])

    def miss_price(self, tables: Iterable[CellTable]) -> float:
        """More than two flights can differ by otherwise, so that one number ranks them with misses first."""
        most_j = self.move_j.max() + self.weight_n * np.ptp(self.airspace.elevations)
        largest = max(np.abs(table.best).max() for table in set(tables)) + self.joule_price * most_j
        return float((2 * self.slots + 1) * largest) or 1.0

    def points(self, slots: IntArray | int, places: IntArray) -> FloatArray:
        """The poses of these places in these slots, shape (places, 6)."""
        points = self.airspace.points(places)
        return poses(points[:, :2], points[:, 2])

    def nearest(self, slot: int, place: int, others: IntArray) -> IntArray:
        """The others, from the nearest to a place."""
        distance = np.linalg.norm(self.points(slot, others) - self.points(slot, np.array([place])), axis=1)
        return others[np.argsort(distance, kind="stable")]

    def path(self, route: Route) -> FloatArray:
        return self.points(np.arange(self.slots), route.places)

    def visits(self, route: Route) -> list[tuple[CellTable, int]]:
        """The table and the place of each slot."""
        cells = [(slot, psi, route.places[slot : slot + 1]) for slot, psi in enumerate(route.psi.tolist())]
        self.values.prepare(cells)
        return [(self.values.table(slot, psi, place), int(place[0])) for slot, psi, place in cells]

    def cost(self, route: Route) -> float:
        """The price of its energy, as a mean over the slots."""
        return self.joule_price and self.joule_price * self.joules(route) / self.slots

    def joules(self, route: Route) -> float:
        return float(speed_and_power(self.scenario, self.path(route))[1].sum()) * self.scenario.slot_s

    def score(self, route: Route) -> tuple[int, float]:
        """Higher is better."""
        visits = self.visits(route)
        value = sum(table.best[place] for table, place in visits) / self.slots - self.cost(route)
        return -sum(int(table.misses[place]) for table, place in visits), float(value)


class Hover(Task):
    """A flight that stays at one place, which may be any: the scenario's start and end play no part."""

    def _limits(self) -> tuple[Airspace, float | None]:
        return hovering_in(self.scenario), self.scenario.battery_kj and 1000 * self.scenario.battery_kj

    def _terminals(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        return self.airspace.above(None), self.airspace.above(None)


class GivenPath(Task):
    """A path that leaves only the sensing to plan, as a flight over one place that moves with the slot.

    ``places`` are the numbers by which ``values`` knows the ``points``.
    """

    def __init__(self, scenario: Scenario, values: CellValues, places: IntArray, points: FloatArray) -> None:
        super().__init__(scenario, _AlongPath(values, places))
        self._points = points

    def _limits(self) -> tuple[Airspace, None]:
        return ONE_PLACE, None

    def _terminals(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        return (0,), (0,)

    def points(self, slots: IntArray | int, places: IntArray) -> FloatArray:
        return self._points[slots + places]  # which are all 0


class _AlongPath(CellValues):
    def __init__(self, values: CellValues, places: IntArray) -> None:
        self.values, self.places, self.members = values, places[:, None], values.members
        self._row = cache(CellTable.at)

    def table(self, slot: int, psi: int, wanted: Places) -> CellTable:
        return self._row(self.values.table(slot, psi, self.places[slot][wanted]), self.places[slot, 0])

    def prepare(self, requests: Iterable[Request]) -> None:
        self.values.prepare((slot, psi, self._widened(slot, wanted)) for slot, psi, wanted in requests)

    def landscape(self, slot: int, psi: int) -> Hashable:
        return self.values.landscape(slot, psi), int(self.places[slot, 0])

    def cell_seconds(self, slot: int, psi: int) -> float:
        return self.values.cell_seconds(slot, psi)

    def _widened(self, slot: int, wanted: Places) -> Places:
        if wanted.ndim == 1:
            return self.places[slot][wanted]
        cells = np.zeros((self.places[slot, 0] + 1, wanted.shape[1]), dtype=bool)
        cells[-1] = wanted[0]
        return cells
