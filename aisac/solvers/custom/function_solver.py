"""``@aisac.solver``: a function of `Links` behind the solvers' interface."""

from collections.abc import Callable
from importlib import import_module
from typing import Any, overload

from aisac.base.arrays import FloatArray
from aisac.functions import UserFunction
from aisac.physics.scene import Scene
from aisac.solvers.interface import Designs, Parallelism, Solver

Function = Callable[..., Any]


class FunctionSolver(UserFunction, Solver):
    takes = ("the cell's aisac.Links",)
    parallelism = Parallelism.AS_NEEDED

    def design(self, scene: Scene, points: FloatArray) -> Designs:
        from aisac.solvers.custom.answers import collect_designs

        if self.is_built_in and scene.uavs > 1:
            from aisac.solvers.heedless import design_heedlessly

            return design_heedlessly(self.design, scene, points)
        with self.running() as function:
            return collect_designs(self.label, function, scene, points)

    def rough_seconds(self, scene: Scene) -> None:
        return None

    @property
    def installed_revision(self) -> int:
        decorated = self.home and vars(import_module(self.home)).get(self.name)
        return int(decorated.revision) if decorated else self.revision

    def check_able(self, scene: Scene) -> None:
        super().check_able(scene)
        self.check_present()


@overload
def solver(function: Function, /, *, name: str | None = None, revision: int = 1) -> FunctionSolver: ...
@overload
def solver(*, name: str | None = None, revision: int = 1) -> Callable[[Function], FunctionSolver]: ...


def solver(function: Function | None = None, /, *, name: str | None = None, revision: int = 1) -> Any:
    """Make a function of `Links` a solver, which works wherever a solver's name does.

    It returns a dictionary of beams as rows: ``tx_user`` in sqrt(W), and if it likes ``tx_target`` (by
    default none), and ``rx_user`` and ``rx_target`` (by default MMSE). None means that it found no
    feasible design. Its further arguments are options.

    Parameters
    ----------
    name
        In place of the function's.
    revision
        Raise it after a change that the code does not show, such as of a file that the function reads.
    """
    return FunctionSolver.decorate(function, name, revision)
