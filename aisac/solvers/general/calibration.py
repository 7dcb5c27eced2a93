"""What the model gets wrong about a design's constraints, measured and handed back as shifts.

Under errors the model knows only mean powers, while a floor must hold in nearly every draw. And it knows
``eirp`` only in the directions that it samples.
"""

import numpy as np

from aisac.base.arrays import BoolArray, FloatArray
from aisac.compiled.selection import order_statistics
from aisac.physics.evaluator import Beams, assess, holds
from aisac.physics.naming import named
from aisac.physics.problem import Problem
from aisac.physics.radiation import eirp_dbm
from aisac.physics.trials import trials_by_parts
from aisac.physics.uncertainty import design_draws
from aisac.solvers.general.lagrangian import Attempts, Lagrangian
from aisac.solvers.general.variables import RATES, SINRS
from aisac.solvers.robust.margins import ACCEPTED, WORTH_TRYING
from aisac.solvers.robust.measuring import AIM, fair_share

_WORTH_SHIFTING = 0.02  # nats of the objective
_ROOM = 0.02  # nats, by which a floor that failed too often is raised beyond what was measured


def needs_calibration(lagrangian: Lagrangian) -> bool:
    problem = Problem.of(lagrangian.scene)
    has_bounds = bool(problem.constraints) or bool(lagrangian.scene.floors.any())
    return (lagrangian.scene.is_uncertain and has_bounds) or any(
        each.quantity == "eirp" for each in problem.constraints
    )


def calibrate(
    lagrangian: Lagrangian, runs: Attempts, beams: Beams, is_last: BoolArray
) -> tuple[BoolArray, BoolArray]:
    """Move the shifts. Returns which designs really keep their constraints, and which could be better.

    A design that ``is_last`` has no other to follow it, and may use all the outages allowed.
    """
    scene, points = lagrangian.scene, lagrangian.channel.cells[runs.cells]
    slack, links = runs.slack - runs.shifts, len(scene.floors)
    is_kept = np.ones(len(points), dtype=bool)
    if scene.is_uncertain and runs.is_kept[:, :links].any():
        slack[:, :links], is_kept = _floors(lagrangian, runs, beams, is_last)
    measured = None
    for at, constraint in enumerate(Problem.of(scene).constraints, start=1):
        term, columns = lagrangian.bounds[at].term, lagrangian.columns[at]
        if constraint.quantity == "eirp":
            peaks = np.array([[eirp_dbm(scene, transmit)] for transmit in beams.transmit])
            slack[:, columns] += lagrangian.slack_of(at, peaks) - slack[:, columns].min(axis=1, keepdims=True)
        elif scene.is_uncertain and {*term.reads} & {*RATES, *SINRS}:
            # A bound holds for the reported mean or median itself, so here the evaluator's own draws decide.
            measured = measured or named(scene, points, beams, assess(scene, points, beams))
            slack[:, columns] = lagrangian.slack_of(at, term.measure(measured, runs.cells)[0])  # type: ignore[arg-type]
    is_kept &= (slack[:, links:] >= 0).all(axis=1, where=runs.is_kept[:, links:])
    gain = (runs.prices * (slack - runs.slack)).sum(axis=1)
    runs.shifts += slack - runs.slack
    runs.slack[:] = slack
    return is_kept, gain > _WORTH_SHIFTING


def _floors(
    lagrangian: Lagrangian, runs: Attempts, beams: Beams, is_last: BoolArray
) -> tuple[FloatArray, BoolArray]:
    """Each link's slack at its share of the outages allowed, and whether the design has few enough.

    All links share the outages of a feasible design. Once a floor is given up, each point has its own.
    """
    scene, users, parts = lagrangian.scene, len(lagrangian.scene.users), []
    links, most = len(scene.floors), scene.outage_target * scene.draws
    points, is_kept = lagrangian.channel.cells[runs.cells], runs.is_kept[:, : len(scene.floors)]
    is_whole = (is_kept == (scene.floors > 0)).all(axis=1)
    own_share = np.repeat([AIM * most / 2, AIM * most], [2 * users, len(scene.targets)]).astype(int)
    for part, (sinr, _) in trials_by_parts(scene, points, *beams, design_draws(scene)):
        broken = ~holds(scene, sinr) & is_kept[part, :, None]
        failures, outages = broken.sum(axis=2), broken.any(axis=1).sum(axis=1)
        wanted = np.where(runs.prices[part, :links] > 0, scene.draws, failures)
        ranks = np.where(
            is_whole[part, None], fair_share(wanted, failures, outages, AIM * most)[:, None], own_share
        )
        broken[:, users : 2 * users] |= broken[:, :users]
        outages = np.where(is_whole[part], outages, broken[:, users:].sum(axis=2).max(axis=1))
        quantiles = order_statistics(sinr, np.minimum(ranks, scene.draws - 1)) + 1e-30
        quantiles[:, : 2 * users] /= np.maximum(1 - quantiles[:, : 2 * users] * scene.radio.distortion, 1e-9)
        slack = np.log(quantiles / np.where(scene.floors > 0, lagrangian.floors, 1))
        is_rare = outages <= np.where(is_last[part], WORTH_TRYING, ACCEPTED) * most
        parts.append((slack - _ROOM * ~is_rare[:, None], is_rare))
    slack, is_rare = map(np.concatenate, zip(*parts, strict=True))
    return slack, is_rare
