"""The ``fast`` solver under errors: it designs for mean powers, and takes its margins from draws."""

import numpy as np

from aisac.arrays import BoolArray, FloatArray, IntArray
from aisac.physics.evaluator import Beams
from aisac.physics.scene import Scene
from aisac.solvers.fast.robust.batch import STIFFNESS, Batch
from aisac.solvers.fast.robust.margins import ACCEPTED, calibrate
from aisac.solvers.fast.robust.search import search, shortfall
from aisac.solvers.robust_size import orders

_MOST_NUMBERS = 2**22  # in the rows of the cells that are solved together
_NO_FLOOR = -500.0  # as a logarithm
_STILL_WORTH_TRYING = 1.1  # times the outage target: other draws may well keep it
# In nats: a miss near enough for a second search, which aims higher and is this much stiffer.
_NEAR_MISS, _HIGHER, _STIFFER = 0.7, 0.2, 40
# And for a best effort, the shortfall at which it gives up sensing, and its room above the sensing floors.
_SENSING_LOST, _SENSING_ROOM = 1.0, 0.1


def design(scene: Scene, points: FloatArray, effort: int, equal_power: bool, hopeless: BoolArray) -> Beams:
    """Beams for UAV positions ``points``. Where they are ``hopeless``, only a best effort is sought."""
    beams = Beams(*np.empty((2, len(points), scene.points, scene.antennas), complex))
    size = max(1, _MOST_NUMBERS // (scene.points * len(orders(scene)) * max(scene.antennas, 64)))
    for first in range(0, len(points), size):
        part = slice(first, first + size)
        batch = Batch(scene, points[part], equal_power)
        every = np.arange(len(batch.points))
        x, outage = np.zeros((len(every), batch.variables)), np.ones(len(every))
        cell = every[~hopeless[part]]
        x[cell], outage[cell] = _keep_floors(batch, cell, effort)
        cell = every[outage > min(_STILL_WORTH_TRYING * scene.outage_target, 0.999)]
        x[cell] = _best_effort(batch, cell, effort)
        beams.transmit[part], beams.receive[part] = batch.beams(every, x)
    return beams


def _keep_floors(batch: Batch, cell: IntArray, effort: int) -> tuple[FloatArray, FloatArray]:
    """A soft penalty can prefer an optimum that just misses its floors to one that keeps them."""
    found = search(batch, cell, batch.floors, effort)
    x, outage = calibrate(batch, found)
    is_missed = outage > ACCEPTED * batch.scene.outage_target
    again = np.flatnonzero(is_missed & (shortfall(found) < _NEAR_MISS))
    if len(again):
        stiff = batch.stiffened(_STIFFER * STIFFNESS)
        other, other_outage = calibrate(stiff, search(stiff, cell[again], batch.floors + _HIGHER, effort))
        wins = other_outage < outage[again]
        x[again[wins]], outage[again[wins]] = other[wins], other_outage[wins]
    return x, outage


def _best_effort(batch: Batch, cell: IntArray, effort: int) -> FloatArray:
    """The most throughput under the sensing floors alone, or else under none."""
    x, places = np.empty((len(cell), batch.variables)), np.arange(len(cell))
    need = batch.floors + _SENSING_ROOM
    for freed in (2 * batch.users, len(need)):
        if len(places):
            need[:freed] = _NO_FLOOR
            found = search(batch, cell[places], need, effort)
            pressed = found.need + np.maximum(found.need - found.level, 0) / 3
            x[places] = batch.stiffened(3 * STIFFNESS).converge(found.cell, found.x, pressed).x
            places = places[shortfall(found) > _SENSING_LOST]
    return x
