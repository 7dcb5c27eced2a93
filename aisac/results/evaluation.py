"""From designs to cell variables. Every figure comes from the evaluator, none from a solver."""

from typing import Any

import numpy as np

from aisac.base.arrays import FloatArray
from aisac.physics.channel import Channel, with_channels
from aisac.physics.evaluator import Beams, assess
from aisac.physics.given import given_variables
from aisac.physics.naming import named, with_beams_at_home
from aisac.physics.problem import Problem
from aisac.physics.scene import Scene
from aisac.results.metrics import measure
from aisac.results.variables import Cells, Status
from aisac.solvers.custom.idle import without_idle
from aisac.solvers.interface import Designs


def describe_links(scene: Scene, points: FloatArray, beams: Beams) -> Cells:
    """`describe_beams` as if the problem had no constraints but its floors. It calls no user's metric."""
    scene = with_channels(scene, points)
    return _as_stored(scene, points, named(scene, points, beams, assess(scene, points, beams)))


def describe_beams(scene: Scene, points: FloatArray, beams: Beams) -> Cells:
    """The cell variables of any designs, but for those that only a solver can know.

    A user or a target that breaks a bound of its own is one floor missed, and so is each bound on the cell.
    """
    scene = with_channels(scene, points)
    figures, users = assess(scene, points, beams), len(scene.users)
    cells = _as_stored(scene, points, named(scene, points, beams, figures))
    if not (constraints := Problem.of(without_idle(scene, points)).constraints):
        return cells
    is_missed, of_cell = figures.is_missed.copy(), np.zeros(len(points), dtype=int)
    for constraint in constraints:
        per, found = measure(constraint.quantity, constraint.per, scene, points, cells)
        is_broken = ~constraint.holds(found)
        if per == "cell":
            of_cell += is_broken
        else:
            is_missed[:, slice(users) if per == "user" else slice(users, None)] |= is_broken
    count = np.maximum(is_missed.sum(axis=1), figures.floors_missed) + of_cell
    return cells | {"floors_missed": count.astype(np.int16), "feasible": figures.feasible & (count == 0)}


def _as_stored(scene: Scene, points: FloatArray, cells: Cells) -> Cells:
    """With the channels that were given, and with a fleet's beams each on its own UAV's array."""
    given: tuple[Any, ...] = Channel(scene, points).given[1:] if scene.has_given_channels else ()
    if scene.uavs > 1:
        given = tuple(array.swapaxes(1, 2) for array in given)
        cells = with_beams_at_home(scene, cells)
    return cells | dict(zip(given_variables(scene.uavs), given, strict=False))


def describe_designs(scene: Scene, points: FloatArray, designs: Designs) -> Cells:
    """All cell variables. Raises `FloatingPointError` sooner than pass NaN off as a result."""
    cells = describe_beams(scene, points, designs.beams)
    if not np.isfinite(cells["throughput"]).all() or np.isnan(cells["sinr_sensing_db"]).any():
        raise FloatingPointError("the design is not finite: the gains are beyond double precision")
    unmet = np.where(designs.proved_infeasible, Status.PROVED_INFEASIBLE, Status.NONE_FOUND)
    cells["status"] = np.where(cells["feasible"], Status.FEASIBLE, unmet).astype(np.int8)
    failed_steps = 0 if designs.failed_steps is None else designs.failed_steps
    cells["failed_steps"] = np.full(len(points), failed_steps, dtype=np.int16)
    return cells
