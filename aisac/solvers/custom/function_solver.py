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
    """Make a function a solver, which works wherever a solver's name does.

    Parameters
    ----------
    function
        Takes a cell's `Links`, and returns a dictionary of beams as rows. ``tx_user`` is required, in
        sqrt(W). ``tx_target`` is by default none, and ``rx_user`` and ``rx_target`` are by default MMSE.
        It returns None if it finds no feasible design. Its further arguments are options.
    name
        What results call the solver. By default the function's name.
    revision
        Raise it after a change that the code does not show, such as of a file that the function reads.

    Returns
    -------
    FunctionSolver
        The solver, whose ``using(**options)`` gives a copy with other options. Without ``function``, a
        decorator that makes one.

    Raises
    ------
    AisacError
        If ``function`` is not a function, or the name is not valid.

    Examples
    --------
    >>> @aisac.solver
    ... def matched(links):
    ...     w = links.channels / np.linalg.norm(links.channels, axis=1, keepdims=True)
    ...     return {"tx_user": w * np.sqrt(links.budget_w / len(w))}
    >>> cell = aisac.solve(aisac.load_scenario("paper"), 375, 500, psi=0, solver=matched)
    >>> round(float(cell.power), 2)  # 37 dBm in watts
    5.01
    """
    return FunctionSolver.decorate(function, name, revision)
