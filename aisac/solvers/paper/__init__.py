"""The ``paper`` solver: Algorithms 2 to 4 of Deng, Fang and Wang through CVXPY. See docs/paper.md."""

import numpy as np

from aisac.base.arrays import FloatArray
from aisac.physics.channel import Channel, with_channels
from aisac.physics.evaluator import Beams
from aisac.physics.scene import Scene
from aisac.solvers.interface import Designs
from aisac.solvers.paper.alternation import Alternation
from aisac.solvers.paper.problem import CellProblem
from aisac.solvers.paper.start import starting_design
from aisac.solvers.papers_problem import prove_infeasible


def solve(scene: Scene, points: FloatArray) -> Designs:
    """Designs for the poses ``points``. Each history begins with its start.

    The paper knows neither errors nor a ceiling, so it designs without them, and then has no history.
    A hidden target, and a user without any path, are left out of the problem.
    """
    ideal = with_channels(scene, points).idealised()
    channel, users = Channel(ideal, points), len(scene.users)
    beams = Beams(np.zeros_like(channel.vectors), channel.vectors / np.sqrt(scene.antennas))
    histories, failed_steps = [np.empty(0)] * len(points), np.zeros(len(points), dtype=int)
    for index, has_path in enumerate(channel.gains > 0):
        served, seen = (np.flatnonzero(part).tolist() for part in np.split(has_path, [users]))
        if not served:  # P2 needs a user, so the targets just share the budget
            beams.transmit[index, has_path] = beams.receive[index, has_path] / np.sqrt(len(seen))
            continue
        cell = CellProblem(ideal.serving(served).sensing(seen), points[index])
        run = Alternation(cell, *starting_design(cell)).run()
        beams.transmit[index, has_path], beams.receive[index, has_path] = run.design
        histories[index], failed_steps[index] = np.array(run.history), run.failed_steps
    beams.transmit[:] *= np.sqrt(scene.radio.budget) * (scene.links != "uplink" or bool(scene.targets))
    proofs = prove_infeasible(scene, points)
    return Designs(beams, proofs, histories if ideal == scene else None, failed_steps)
