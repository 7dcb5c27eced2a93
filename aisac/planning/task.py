"""What every planner is given, and what it returns."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from aisac.arrays import BoolArray, FloatArray, IntArray
from aisac.physics.energy import propulsion_power
from aisac.scenario import Scenario

# (slot, ψ, wanted waypoints as numbers or a mask) -> throughput and feasibility of all waypoints.
# Only the wanted entries need be right; the others must be finite.
CellValues = Callable[[int, int, IntArray | BoolArray], tuple[FloatArray, BoolArray]]


class Route(NamedTuple):
    waypoints: IntArray
    psi: IntArray


class Reach:
    """Where flights from the start to the end can be."""

    def __init__(self, scenario: Scenario) -> None:
        self.slots = scenario.slots
        self.airspace = scenario.airspace
        self.start = scenario.grid.waypoint_at(scenario.start)
        self.end = scenario.grid.waypoint_at(scenario.end)
        self.hops_from_start = self.airspace.hops_from(self.start)
        self.hops_to_end = self.airspace.hops_to(self.end)
        self.size = scenario.grid.size

    def states_in(self, slot: int) -> BoolArray:
        """The states of the `Airspace` that some flight has in this slot."""
        return (self.hops_from_start <= slot) & (self.hops_to_end < self.slots - slot)

    def within_reach(self, slot: int) -> BoolArray:
        """The waypoints that some flight visits in this slot."""
        states = self.states_in(slot)
        return states if len(states) == self.size else np.asarray(states.reshape(-1, self.size).any(axis=0))


class Task(Reach):
    """A flight to plan. Its value is the sum of its cells' throughput less the price of its moves."""

    def __init__(self, scenario: Scenario, values: CellValues) -> None:
        super().__init__(scenario)
        self.values = values
        self.move_price = scenario.energy_price * propulsion_power(self.airspace.lengths / scenario.slot_s)

    def options(self, state: int, next_slot: int) -> tuple[IntArray, FloatArray]:
        """The states one move away from which the end can still be reached, and each move's price."""
        moves, reached = self.airspace.moves_from(state)
        in_time = np.flatnonzero(self.hops_to_end[reached] < self.slots - next_slot)
        return reached[in_time], self.move_price[moves[in_time]]
