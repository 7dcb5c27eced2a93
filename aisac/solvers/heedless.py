"""Solvers that know only the paper's problem, in any other: they design for the nearest, and are judged."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from aisac.base.arrays import FloatArray
from aisac.physics import fleet
from aisac.physics.channel import Channel, with_channels
from aisac.physics.evaluator import Beams
from aisac.physics.given import GivenChannels
from aisac.physics.problem import Problem
from aisac.physics.scene import Scene
from aisac.scenario.quantities import Bounds
from aisac.solvers.interface import Designs
from aisac.solvers.papers_problem import prove_infeasible

Design = Callable[[Scene, FloatArray], Designs]

_NO_FLOOR_DB = -250.0


def design_heedlessly(design: Design, scene: Scene, points: FloatArray) -> Designs:
    """Each UAV designs for its own users and targets as if it were alone. Extra beams stay silent."""
    if Problem.of(scene).is_papers:
        return design(scene, points)
    scene = with_channels(scene, points)
    channel, users = Channel(scene, points), len(scene.users)
    homes = fleet.strongest_homes(channel)
    transmit = np.zeros((len(points), scene.beams, scene.antennas), complex)
    receive = np.zeros((len(points), scene.points, scene.antennas), complex)
    for uav in range(scene.uavs):
        alone, poses = _alone(scene, channel, uav), points[:, uav] if scene.uavs > 1 else points
        kinds, kind_of = np.unique(homes[:, : scene.points] == uav, axis=0, return_inverse=True)
        for kind, is_own in enumerate(kinds):
            cells, own = np.flatnonzero(kind_of.ravel() == kind), np.flatnonzero(is_own)
            part = alone.serving(own[own < users].tolist()).sensing((own[own >= users] - users).tolist())
            beams = design(part, poses[cells]).beams if part.users else _matched(part, poses[cells])
            transmit[np.ix_(cells, own)], receive[np.ix_(cells, own)] = beams
    beams = Beams(fleet.stacked(scene, transmit, homes), fleet.stacked(scene, receive, homes))
    return Designs(beams, prove_infeasible(scene, points))


def _alone(scene: Scene, channel: Channel, uav: int) -> Scene:
    """One UAV with the paper's problem, and the highest of each kind's floors for all."""
    dl, ul, sensing = (
        max(floor) if isinstance(floor, tuple) else floor
        for floor in (scene.dl_floor_db, scene.ul_floor_db, scene.sensing_floor_db)
    )
    sensing = _NO_FLOOR_DB if sensing is None and scene.targets else sensing
    alone = replace(scene, dl_floor_db=dl, ul_floor_db=ul, sensing_floor_db=sensing)
    alone = replace(alone, design_for="throughput", minimises=False, at_least=Bounds(), at_most=Bounds())
    alone = replace(alone, extra_beams=0, power_limit="total", uavs=1, spectrum="shared", served_by=None)
    alone = alone.noisier(-10 * np.log10(scene.bands))
    if scene.has_given_channels and scene.uavs > 1:
        return alone.holding(GivenChannels._make(array[:, uav] for array in channel.given))
    return alone


def _matched(scene: Scene, points: FloatArray) -> Beams:
    """The paper's problem needs a user, so without one the targets just share the budget."""
    matched = Channel(scene, points).vectors / np.sqrt(scene.antennas)
    return Beams(matched * np.sqrt(scene.radio.budget / max(scene.points, 1)), matched)
