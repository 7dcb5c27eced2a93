"""What every solver returns, and what it states about its cost and its limits."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from enum import Enum, auto
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

from aisac.base.arrays import BoolArray, FloatArray, IntArray
from aisac.base.errors import AisacError
from aisac.functions import Method
from aisac.physics.scene import Scene
from aisac.scenario import Scenario

if TYPE_CHECKING:
    from aisac.physics.evaluator import Beams

BEAMS = ("tx_user", "rx_user", "tx_target", "rx_target")


class Designs(NamedTuple):
    """A design for each cell of a batch. Whether it is feasible is for the evaluator to say.

    Attributes
    ----------
    proved_infeasible : (cells,)
        The best echo-free uplink receiver misses a floor, the downlink floors need more than the budget, or
        a target is hidden.
    history
        For each cell, its throughput after each outer iteration, perhaps padded with NaN.
        None from a solver that has no iterations.
    failed_steps : (cells,)
        Subproblems that failed and left the design as it was. None from a solver that has no subproblems.
    """

    beams: "Beams"
    proved_infeasible: BoolArray
    history: Sequence[FloatArray] | FloatArray | None = None
    failed_steps: IntArray | None = None


class Parallelism(Enum):
    """How a solver comes to use every core."""

    THREADS = auto()  # it releases the GIL
    PROCESSES = auto()  # it holds the GIL, and is always slow enough to pay for processes
    AS_NEEDED = auto()  # it holds the GIL, and gets processes once it has proved slow


class Solver(Method, ABC):
    kind = "solver"
    parallelism: ClassVar[Parallelism] = Parallelism.THREADS
    counts_failed_steps: ClassVar[bool] = False

    @abstractmethod
    def design(self, scene: Scene, points: FloatArray) -> Designs:
        """Beams for the UAV's poses ``points``."""

    @abstractmethod
    def rough_seconds(self, scene: Scene) -> float | None:
        """The order of one cell's cost, for sizing batches. None if only a measurement can tell."""

    @property
    @abstractmethod
    def installed_revision(self) -> int:
        """That of the code at hand. A solver that a store names can have an earlier `revision`."""

    def holds_gil(self, scene: Scene) -> bool:
        """Whether its batches need processes, once they prove slow, to use every core."""
        return self.parallelism is Parallelism.AS_NEEDED

    def under(self, scenario: Scenario) -> Self:
        """The solver with whatever it takes from the scenario's ``[solver]`` table."""
        return self

    def check_able(self, scene: Scene) -> None:
        """Refuse, before any work, what this solver cannot solve here."""
        if self.revision != self.installed_revision:
            raise AisacError(
                f"These cells belong to revision {self.revision} of the {self.name} solver, but revision "
                f"{self.installed_revision} is installed here: define the sweep again, and give every worker "
                "the same version of aisac."
            )
