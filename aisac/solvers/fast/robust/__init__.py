"""The ``fast`` solver under errors: it designs for mean powers, and takes its margins from draws."""

import numpy as np

from aisac.arrays import BoolArray, FloatArray
from aisac.physics.evaluator import Beams
from aisac.physics.scene import Scene
from aisac.solvers.fast.robust.batch import Batch
from aisac.solvers.fast.robust.margins import calibrate
from aisac.solvers.fast.robust.search import search, shortfall

_NO_FLOOR = -500.0  # as a logarithm
_STILL_WORTH_TRYING = 1.1  # times the outage target: other draws may well keep it
_SENSING_LOST, _SENSING_ROOM = 1.0, 0.1  # in nats


def design(scene: Scene, points: FloatArray, effort: int, equal_power: bool, hopeless: BoolArray) -> Beams:
    """Search under all floors, then under the sensing floors alone, then under none."""
    batch, every = Batch(scene, points, equal_power), np.arange(len(points))
    need, x = np.tile(batch.floors, (len(points), 1)), np.zeros((len(points), batch.variables))
    cell, outage = every[~hopeless], np.ones(len(points))
    x[cell], outage[cell] = calibrate(batch, search(batch, cell, need[cell], effort))

    cell = every[outage > _STILL_WORTH_TRYING * scene.outage_target]
    need += _SENSING_ROOM
    for freed in (2 * batch.users, len(batch.floors)):
        if len(cell):
            need[:, :freed] = _NO_FLOOR
            found = search(batch, cell, need[cell], effort)
            pressure = np.maximum(found.need - found.level, 0)
            x[cell] = batch.converge(cell, found.x, found.need + pressure / 3).x
            cell = cell[shortfall(batch, found) > _SENSING_LOST]
    return batch.beams(every, x)
