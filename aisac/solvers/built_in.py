"""The solvers that take whole batches. Each loads its code on first use: reading a store needs none.

A revision is part of every key. Raise it whenever that solver's results change.
"""

import hashlib
import json
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from aisac.base import limits
from aisac.base.arrays import FloatArray
from aisac.base.errors import AisacError
from aisac.physics.channel import Channel
from aisac.physics.problem import Problem
from aisac.physics.scene import Scene
from aisac.scenario import Scenario
from aisac.solvers import general_size, robust_size
from aisac.solvers.interface import Designs, Parallelism, Solver


@dataclass(frozen=True, eq=False, repr=False)
class Fast(Solver):
    effort: int = 1

    installed_revision = 3

    def design(self, scene: Scene, points: FloatArray) -> Designs:
        from aisac.solvers import fast

        return fast.solve(scene, points, self.effort)

    def rough_seconds(self, scene: Scene) -> float:
        points = scene.points
        if self._is_general(scene):
            search, draws = general_size.rough_seconds(scene, self.effort), _evaluation_seconds(scene)
            return search + draws * (3 if scene.is_uncertain else 1)
        if scene.is_uncertain:
            step = 2e-6 + 2e-10 * robust_size.work(scene, len(robust_size.orders(scene)))
            search, draws = step * points * (100 if scene.targets else 15), 2 * _evaluation_seconds(scene)
        elif scene.targets:  # radar echoes are weak enough for their floors to bind
            each = 4e-6 if scene.echo_model == "radar" else 1.5e-6
            search, draws = 1e-4 + each * points**3 * max(1, points / 20), 0.0
        else:
            search, draws = 1e-5 + 1.3e-7 * points**3 * max(1, points / 12), 0.0
        channels = 1.5e-4 if scene.has_given_channels else 0.0
        return channels + _evaluation_seconds(scene) + draws + search * (3 * self.effort - 2)

    def check_able(self, scene: Scene) -> None:
        if self._is_general(scene):
            if general_size.numbers(scene) > general_size.MOST_NUMBERS:
                raise AisacError(
                    f"{scene.beams} beams at Q = {scene.antennas} are beyond the {self.name} solver's search "
                    "for this problem: use fewer antennas, or serve fewer users at once with streams."
                )
        elif (
            scene.is_uncertain
            and robust_size.work(scene, len(robust_size.orders(scene))) > robust_size.MOST_WORK
        ):
            raise AisacError(
                f"With errors, {scene.points} users and targets at Q = {scene.antennas} are beyond the "
                f"{self.name} solver: use fewer antennas, or serve fewer users at once with streams."
            )
        super().check_able(scene)

    def holds_gil(self, scene: Scene) -> bool:
        return self._is_general(scene)

    def _is_general(self, scene: Scene) -> bool:
        return not Problem.of(scene).is_papers

    def identity(self) -> dict[str, Any]:
        return super().identity() | ({"effort": self.effort} if self.effort != 1 else {})

    def under(self, scenario: Scenario) -> Self:
        return self if scenario.effort == self.effort else replace(self, effort=scenario.effort)


class EqualPower(Fast):
    def _is_general(self, scene: Scene) -> bool:
        return False

    def design(self, scene: Scene, points: FloatArray) -> Designs:
        from aisac.solvers.heedless import design_heedlessly
        from aisac.solvers.papers_problem import solve_papers

        return design_heedlessly(partial(solve_papers, effort=self.effort, equal_power=True), scene, points)


class Paper(Solver):
    installed_revision = 2
    parallelism = Parallelism.PROCESSES
    counts_failed_steps = True

    def design(self, scene: Scene, points: FloatArray) -> Designs:
        from aisac.solvers import paper
        from aisac.solvers.heedless import design_heedlessly

        return design_heedlessly(paper.solve, scene, points)

    def rough_seconds(self, scene: Scene) -> float:
        return (0.55 if scene.targets else 0.17) * scene.points * (0.1 + 0.9 * (scene.antennas / 12) ** 3)

    def check_able(self, scene: Scene) -> None:
        if scene.antennas > limits.PAPER_SOLVER_ANTENNAS:
            raise AisacError(
                f"Q = {scene.antennas} is beyond the paper solver's limit of "
                f"{limits.PAPER_SOLVER_ANTENNAS} antennas: use the fast solver."
            )
        if scene.uavs > 1:
            raise AisacError(
                f"The paper solver designs for one UAV, but uavs = {scene.uavs}: use the fast solver."
            )
        super().check_able(scene)


class Random(Solver):
    """Equal powers, and directions uniform on the sphere, seeded by the scene and the pose alone."""

    installed_revision = 1

    def design(self, scene: Scene, points: FloatArray) -> Designs:
        from aisac.solvers.heedless import design_heedlessly

        return design_heedlessly(self._design, scene, points)

    def _design(self, scene: Scene, points: FloatArray) -> Designs:
        from aisac.physics.evaluator import Beams
        from aisac.solvers.papers_problem import prove_infeasible

        identity = json.dumps(scene.identity(), sort_keys=True)
        directions = np.empty((2, len(points), scene.points, scene.antennas), dtype=complex)
        for cell, point in enumerate(points.tolist()):
            seed = int.from_bytes(hashlib.sha256(f"{identity}{point}".encode()).digest())
            parts = np.random.default_rng(seed).standard_normal((2, scene.points, 2 * scene.antennas))
            directions[:, cell] = (parts / np.linalg.norm(parts, axis=-1, keepdims=True)).view(complex)
        has_beam = Channel(scene, points).gains[..., None] > 0
        has_beam[:, : len(scene.users)] &= scene.links != "uplink"
        powers = has_beam * scene.radio.budget / np.maximum(has_beam.sum(axis=1, keepdims=True), 1)
        beams = Beams(directions[0] * np.sqrt(powers), directions[1])
        return Designs(beams, prove_infeasible(scene, points))

    def rough_seconds(self, scene: Scene) -> float:
        return _evaluation_seconds(scene) + 5e-5


def _evaluation_seconds(scene: Scene) -> float:
    if not scene.is_uncertain:
        return 5e-9 * scene.points**2 * scene.antennas + 1e-5
    return scene.draws * scene.points * (4e-8 * scene.uavs + 2e-10 * scene.points * scene.antennas)
