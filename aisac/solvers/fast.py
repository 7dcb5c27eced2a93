"""The ``fast`` solver, which takes the quickest search that suits the problem."""

from aisac.base.arrays import FloatArray
from aisac.physics.channel import with_channels
from aisac.physics.problem import Problem
from aisac.physics.scene import Scene
from aisac.solvers.custom.idle import without_idle
from aisac.solvers.interface import Designs
from aisac.solvers.papers_problem import prove_infeasible, solve_papers


def solve(scene: Scene, points: FloatArray, effort: int = 1) -> Designs:
    """Designs for the poses ``points``, whatever the problem. ``effort`` above 1 adds random starts."""
    scene = with_channels(scene, points)
    scene = without_idle(scene, points)
    if Problem.of(scene).is_papers:
        return solve_papers(scene, points, effort)
    from aisac.solvers.general import design

    is_infeasible = prove_infeasible(scene, points)
    return Designs(design(scene, points, effort, is_infeasible), is_infeasible)
