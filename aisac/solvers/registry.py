"""The solvers by name, and what identifies their results."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from aisac import limits
from aisac.arrays import FloatArray
from aisac.errors import AisacError, check_choice
from aisac.physics.scene import Scene

if TYPE_CHECKING:
    from aisac.solvers.designs import Designs

# Part of every key. Raise a solver's number whenever its results change.
REVISIONS = {"fast": 1, "paper": 1, "equal_power": 1, "random": 1}


@dataclass(frozen=True)
class Solver:
    name: str
    revision: int
    effort: int = 1

    @classmethod
    def named(cls, name: object, effort: int = 1, revision: int | None = None) -> Self:
        name = check_choice("solver", name, REVISIONS)
        searches = name in ("fast", "equal_power")
        return cls(name, REVISIONS[name] if revision is None else revision, effort if searches else 1)

    def identity(self) -> dict[str, Any]:
        options = {"effort": self.effort} if self.effort != 1 else {}
        return {"name": self.name, "revision": self.revision, **options}

    @property
    def is_slow(self) -> bool:
        """Whether a cell takes seconds, and so is worth a task and a commit of its own."""
        return self.name == "paper"

    def rough_seconds(self, scene: Scene) -> float:
        """The order of one cell's cost, for sizing batches."""
        if self.is_slow:
            return 10.0
        points = len(scene.users) + len(scene.targets)
        beams = 5e-9 * points**2 * scene.antennas + 1e-5
        if self.name == "random":
            return beams + 5e-5
        search = (4e-6 if scene.targets else 7e-7) * points**3 * max(1, points / 12)
        return beams + search * (3 * self.effort - 2)

    def check_able(self, scene: Scene) -> None:
        if self.name == "paper" and scene.antennas > limits.PAPER_SOLVER_ANTENNAS:
            raise AisacError(
                f"Q = {scene.antennas} is beyond the paper solver's limit of "
                f"{limits.PAPER_SOLVER_ANTENNAS} antennas: use the fast solver."
            )
        if self.revision != REVISIONS[self.name]:
            raise AisacError(
                f"These cells belong to revision {self.revision} of the {self.name} solver, but revision "
                f"{REVISIONS[self.name]} is installed here: define the sweep again, and give every worker "
                "the same version of aisac."
            )

    def design(self, scene: Scene, points: FloatArray) -> "Designs":
        self.check_able(scene)
        if self.name == "paper":
            from aisac.solvers import paper

            return paper.solve(scene, points)
        if self.name == "random":
            from aisac.solvers import random_beams

            return random_beams.solve(scene, points)
        from aisac.solvers import fast

        return fast.solve(scene, points, self.effort, equal_power=self.name == "equal_power")
