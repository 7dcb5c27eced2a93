"""The problem that a cell solves: what its beams seek, what they must keep, and what gives way.

The evaluator judges every design by it, and `fast` chooses its method by it. Importing it loads no compiler.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from aisac.base.arrays import BoolArray, ComplexArray, FloatArray
from aisac.physics.scene import Scene
from aisac.scenario.channels import usual_if_infeasible
from aisac.scenario.quantities import Limit, Quantity, listed_by, name_of, traits_of

TOLERANCE = 1e-6  # relative, on the floors, the bounds and the budget
_DB_TOLERANCE = 10 * np.log10(1 + TOLERANCE)


class Constraint(NamedTuple):
    """One entry of ``at_least`` or ``at_most``. ``per`` is None for a function that does not say."""

    quantity: Quantity
    limit: Limit
    is_upper: bool
    per: str | None

    @property
    def name(self) -> str:
        return name_of(self.quantity)

    def holds(self, found: FloatArray) -> BoolArray:
        """Whether each of the quantity's values keeps it. NaN does not."""
        limit = np.array(self.limit)
        room = _DB_TOLERANCE if traits_of(self.quantity).units.startswith("dB") else TOLERANCE * abs(limit)
        return np.asarray(found <= limit + room if self.is_upper else found >= limit - room)


@dataclass(frozen=True)
class Problem:
    """Besides the ``constraints``, a design must keep `Scene.floors` and the limits on its power."""

    scene: Scene
    objective: Quantity
    minimises: bool
    constraints: tuple[Constraint, ...]

    @classmethod
    def of(cls, scene: Scene) -> Self:
        counts = len(scene.users), len(scene.targets)
        constraints = tuple(
            Constraint(quantity, limit, is_upper, listed_by(quantity, limit, *counts))
            for bounds, is_upper in ((scene.at_least, False), (scene.at_most, True))
            for quantity, limit in bounds.items()
        )
        objective = scene.design_for
        minimises = traits_of(objective).minimise if isinstance(objective, str) else scene.minimises
        return cls(scene, objective, minimises, constraints)

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        """Those that it seeks or bounds, each once."""
        return tuple(dict.fromkeys([self.objective, *(each.quantity for each in self.constraints)]))

    @property
    def is_papers(self) -> bool:
        """Whether it is the most throughput for one UAV's users, under like floors and one budget."""
        scene = self.scene
        floors = scene.dl_floor_db, scene.ul_floor_db, scene.sensing_floor_db
        is_alike = not any(isinstance(floor, tuple) for floor in floors)
        has_papers_beams = bool(scene.users) and not scene.extra_beams and scene.power_limit == "total"
        needs_targets_beams = not scene.targets or scene.sensing_floor_db is not None
        is_plain = self.objective == "throughput" and not self.constraints and scene.uavs == 1
        return is_plain and is_alike and has_papers_beams and needs_targets_beams

    @property
    def keeps_most_floors(self) -> bool:
        """Whether an infeasible cell gives up as few floors as it can, and not all its users' at once."""
        return (self.scene.if_infeasible or usual_if_infeasible(self.scene.channel)) == "most_floors"

    @property
    def antennas_per_budget(self) -> int:
        """So many neighbours among the antennas of all UAVs share one limit, `budget_w`."""
        return 1 if self.scene.power_limit == "per_antenna" else self.scene.antennas

    @property
    def budget_w(self) -> float:
        return self.scene.radio.budget * (self.antennas_per_budget / self.scene.antennas)

    def loads(self, transmit: ComplexArray) -> FloatArray:
        """The share of each limit that beams (cells, beams, antennas) use: (cells, limits)."""
        by_antenna = (transmit.real**2 + transmit.imag**2).sum(axis=1)
        limits = transmit.shape[-1] // self.antennas_per_budget
        return np.asarray(
            by_antenna.reshape(len(transmit), limits, self.antennas_per_budget).sum(axis=2) / self.budget_w
        )

    def is_affordable(self, transmit: ComplexArray) -> BoolArray:
        return np.asarray((self.loads(transmit) <= 1 + TOLERANCE).all(axis=1))
