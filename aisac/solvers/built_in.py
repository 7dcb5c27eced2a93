"""The solvers that take whole batches. Each loads its code on first use: reading a store needs none."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

from aisac import limits
from aisac.arrays import FloatArray
from aisac.errors import AisacError
from aisac.physics.scene import Scene
from aisac.scenario import Scenario
from aisac.solvers.interface import Parallelism, Solver

if TYPE_CHECKING:
    from aisac.solvers.designs import Designs


@dataclass(frozen=True, eq=False, repr=False)
class Fast(Solver):
    effort: int = 1

    has_equal_powers: ClassVar[bool] = False

    def design(self, scene: Scene, points: FloatArray) -> "Designs":
        from aisac.solvers import fast

        return fast.solve(scene, points, self.effort, equal_power=self.has_equal_powers)

    def rough_seconds(self, scene: Scene) -> float:
        points = len(scene.users) + len(scene.targets)
        search = (4e-6 if scene.targets else 7e-7) * points**3 * max(1, points / 12)
        return _evaluation_seconds(scene) + search * (3 * self.effort - 2)

    def identity(self) -> dict[str, Any]:
        return super().identity() | ({"effort": self.effort} if self.effort != 1 else {})

    def under(self, scenario: Scenario) -> Self:
        return self if scenario.effort == self.effort else replace(self, effort=scenario.effort)


class EqualPower(Fast):
    has_equal_powers = True


class Paper(Solver):
    parallelism = Parallelism.PROCESSES
    counts_failed_steps = True

    def design(self, scene: Scene, points: FloatArray) -> "Designs":
        from aisac.solvers import paper

        return paper.solve(scene, points)

    def rough_seconds(self, scene: Scene) -> float:
        return 5.0 if scene.targets else 1.0

    def check_able(self, scene: Scene) -> None:
        if scene.antennas > limits.PAPER_SOLVER_ANTENNAS:
            raise AisacError(
                f"Q = {scene.antennas} is beyond the paper solver's limit of "
                f"{limits.PAPER_SOLVER_ANTENNAS} antennas: use the fast solver."
            )
        super().check_able(scene)


class Random(Solver):
    def design(self, scene: Scene, points: FloatArray) -> "Designs":
        from aisac.solvers import random_beams

        return random_beams.solve(scene, points)

    def rough_seconds(self, scene: Scene) -> float:
        return _evaluation_seconds(scene) + 5e-5


def _evaluation_seconds(scene: Scene) -> float:
    return 5e-9 * (len(scene.users) + len(scene.targets)) ** 2 * scene.antennas + 1e-5
