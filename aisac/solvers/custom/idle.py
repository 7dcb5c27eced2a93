"""Whether a user's metric concerns only targets, and so has no effect in a slot that does not sense."""

from dataclasses import replace

import numpy as np

from aisac.base.arrays import FloatArray
from aisac.base.errors import FunctionError
from aisac.physics import fleet
from aisac.physics.channel import Channel
from aisac.physics.evaluator import Beams, assess
from aisac.physics.given import given_variables
from aisac.physics.naming import named
from aisac.physics.scene import Scene
from aisac.scenario.quantities import Bounds, Quantity
from aisac.solvers.custom.links import Links


def is_idle(quantity: Quantity, scene: Scene, points: FloatArray) -> bool:
    """It is if, without targets, it fails or gives no finite numbers that depend on the beams."""
    if isinstance(quantity, str) or quantity.is_built_in or scene.targets or not len(points):
        return False
    answers = []
    for seed in range(2):
        links, cell = made_up(scene, points[:1], seed)
        try:
            with quantity.running() as call, np.errstate(all="ignore"):
                answers.append(np.asarray(call(links, cell)))
        except FunctionError:
            quantity.check_present()
            return True
    return answers[0].dtype.kind in "biuf" and not np.any(np.isfinite(answers) & (answers[0] != answers[1]))


def without_idle(scene: Scene, points: FloatArray) -> Scene:
    """With the part of its problem that has an effect."""
    if scene.targets or all(
        isinstance(each, str) for each in (scene.design_for, *scene.at_least, *scene.at_most)
    ):
        return scene
    at_least, at_most = (
        Bounds({key: limit for key, limit in bounds.items() if not is_idle(key, scene, points)})
        for bounds in (scene.at_least, scene.at_most)
    )
    if is_idle(scene.design_for, scene, points):
        scene = replace(scene, design_for="throughput", minimises=False)
    return replace(scene, at_least=at_least, at_most=at_most)


def made_up(scene: Scene, point: FloatArray, seed: int) -> tuple[Links, dict[str, np.ndarray]]:
    """A metric's arguments at one pose, for random beams within the budget."""
    rng, homes = np.random.default_rng(seed), fleet.strongest_homes(Channel(scene, point))
    transmit, receive = (
        rng.standard_normal((1, rows, 2 * scene.antennas)).view(complex)
        for rows in (scene.beams, scene.points)
    )
    transmit *= np.sqrt(scene.radio.budget * rng.uniform(0.5, 1)) / (np.linalg.norm(transmit) or 1)
    receive /= np.linalg.norm(receive, axis=2, keepdims=True)
    beams = Beams(fleet.stacked(scene, transmit, homes), fleet.stacked(scene, receive, homes))
    cells = named(scene, point, beams, assess(scene, point, beams))
    cells |= {"status": np.array([3], np.int8), "failed_steps": np.zeros(1, np.int16)}
    if scene.has_given_channels:
        cells |= dict(zip(given_variables(scene.uavs), Channel(scene, point).given[1:], strict=True))
    return next(Links.at(scene, point)), {name: values[0] for name, values in cells.items()}
