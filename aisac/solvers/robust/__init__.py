"""The ``fast`` solver under errors: it designs for mean powers, and takes its margins from draws.

docs/robust-solver.md has the method. SINRs, floors and margins are natural logarithms, in nats.
"""

import numpy as np

from aisac.base.arrays import BoolArray, FloatArray, IntArray
from aisac.physics.evaluator import Beams
from aisac.physics.problem import Problem
from aisac.physics.scene import Scene
from aisac.solvers.robust.batch import NO_FLOOR, PENALTY, Batch
from aisac.solvers.robust.margins import ACCEPTED, WORTH_TRYING, calibrate
from aisac.solvers.robust.measuring import hopeless_uplinks
from aisac.solvers.robust.most_floors import keep_most_floors
from aisac.solvers.robust.search import search, seek_feasible, shortfall
from aisac.solvers.robust_size import orders

_MOST_NUMBERS = 2**22  # in the rows of the cells that are solved together
_HARD_PENALTY = 40 * PENALTY
_NEAR_MISS = 3.5  # a shortfall that a search under the hard penalty may make up
_HIGHER = 0.03  # how far above the floors that search aims
_NEAR_HIT = 1.0  # and the shortfall up to which its result is put to draws
_SENSING_ROOM, _SENSING_MISS = 0.1, 0.3  # in a best effort: the margin, and the shortfall that is a miss


def design(scene: Scene, points: FloatArray, effort: int, equal_power: bool, infeasible: BoolArray) -> Beams:
    """Beams for the poses ``points``. Where ``infeasible``, only a best effort is sought."""
    beams = Beams(*np.empty((2, len(points), scene.points, scene.antennas), complex))
    size = max(1, _MOST_NUMBERS // (scene.points * len(orders(scene)) * max(scene.antennas, 64)))
    for first in range(0, len(points), size):
        part = slice(first, first + size)
        batch = Batch(scene, points[part], equal_power)
        beams.transmit[part], beams.receive[part] = _design(batch, infeasible[part], effort)
    return beams


def _design(batch: Batch, infeasible: BoolArray, effort: int) -> Beams:
    every, target = np.arange(len(batch.points)), batch.scene.outage_target
    x, outage = np.zeros((len(every), batch.variables)), np.ones(len(every))
    is_hopeless = hopeless_uplinks(batch)
    is_hidden = batch.visibility < 1 - target
    cell = every[~(infeasible | is_hopeless.any(axis=1) | is_hidden.any(axis=1))]
    if len(cell):
        x[cell], outage[cell] = _keep_floors(batch, cell, effort)
    cell = every[outage > min(WORTH_TRYING * target, 0.999)]
    if len(cell) and not Problem.of(batch.scene).keeps_most_floors:
        x[cell] = _best_effort(batch, cell, effort)
    elif len(cell):
        x[cell] = keep_most_floors(batch, cell, is_hopeless[cell], effort)
    return batch.beams(every, x)


def _keep_floors(batch: Batch, cell: IntArray, effort: int) -> tuple[FloatArray, FloatArray]:
    """A mild penalty can prefer an optimum that misses its floors, so near misses get a harder one."""
    found = search(batch, cell, batch.floors[cell], effort)
    x, outage, is_final = calibrate(batch, found)
    is_open = (outage > ACCEPTED * batch.scene.outage_target) & ~is_final
    again = np.flatnonzero(is_open & (shortfall(found) < _NEAR_MISS))
    if len(again):
        strict = batch.with_penalty(_HARD_PENALTY)
        found = seek_feasible(strict, found.only(again), batch.floors[cell[again]] + _HIGHER, effort)
        is_near = shortfall(found) < _NEAR_HIT
        again, (other, other_outage, _) = again[is_near], calibrate(strict, found.only(is_near))
        wins = other_outage < outage[again]
        x[again[wins]], outage[again[wins]] = other[wins], other_outage[wins]
    return x, outage


def _best_effort(batch: Batch, cell: IntArray, effort: int) -> FloatArray:
    """The most throughput under the sensing floors alone, else with those in the mean, or under none."""
    x, places = np.empty((len(cell), batch.variables)), np.arange(len(cell))
    floors, links = batch.floors[cell] + _SENSING_ROOM, 2 * batch.users
    for stage, freed in ((batch, links), (batch.in_the_mean(), links), (batch, floors.shape[1])):
        if not len(places):
            break
        threshold = floors[places]
        threshold[:, :freed] = NO_FLOOR
        found = search(stage, cell[places], threshold, effort)
        pressed = found.threshold + np.maximum(found.threshold - found.log_sinr, 0) / 3
        x[places] = stage.with_penalty(3 * PENALTY).converge(found.cell, found.x, pressed).x
        missed = np.flatnonzero(shortfall(found) > _SENSING_MISS)
        found = seek_feasible(
            stage.with_penalty(_HARD_PENALTY), found.only(missed), threshold[missed], effort
        )
        x[places[missed]] = found.x
        places = places[missed[shortfall(found) > _SENSING_MISS]]
    return x
