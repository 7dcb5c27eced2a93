"""Where the search starts: MMSE beams, and variations that favour other users, targets and UAVs.

The random numbers are the same for every cell, so that maps are smooth and a cell is alike in any batch.
"""

import numpy as np

from aisac.base.arrays import ComplexArray, IntArray
from aisac.physics import fleet
from aisac.solvers.general.ascent import filter_rows
from aisac.solvers.general.lagrangian import Lagrangian
from aisac.solvers.general.model import propagate
from aisac.solvers.heedless import design_heedlessly
from aisac.solvers.papers_problem import solve_papers

_SPARE = 0.1  # of the budget
_TRACE, _HINT = 1e-7, 0.003  # of the usual start, kept so that no beam is 0 and without a slope
_CANDIDATES = 3  # the strongest UAVs, among which a target's is sought


def start(lagrangian: Lagrangian, cells: IntArray, number: int) -> tuple[IntArray, ComplexArray]:
    """The homes and the rows of each cell's start of this number. The first is the plainest."""
    scene, links, rng = lagrangian.scene, lagrangian.links, np.random.default_rng(number)
    users, points, beams = len(scene.users), scene.points, scene.beams
    homes = _homes(lagrangian, cells, number, rng)
    own = links.vectors[cells[:, None], homes[:, :points], np.arange(points), 0]

    # A user who is left out is neither served nor spared at first.
    is_served = rng.random(users) >= (rng.uniform(0, 0.7) if number > 1 else 0)
    shares = np.exp(rng.normal(0, 0.7 * bool(number), beams))
    shares[:users] *= np.where(is_served, 1, 1e-3) * (1 if scene.links != "uplink" else 1e-3)
    shares[users:] *= min(1, max(users, 1) / max(beams - users, 1)) * (0.3 if number else 0.1)
    by_uav = (homes[:, :beams, None] == np.arange(scene.uavs)) * shares[:, None]
    powers = (1 - _SPARE) * shares / np.take_along_axis(by_uav.sum(axis=1), homes[:, :beams], axis=1)

    # An echo can drown the uplinks, and then it may be best to light its target no more than it needs.
    avoids_echoes = number % 2 and lagrangian.shapes_uplinks and links.has_echoes
    if avoids_echoes:
        is_avoided = rng.random(points - users) < (1 if number < 5 else 0.5)
        echoes = (links.outward * links.back)[cells[:, None], homes[:, :beams], users:]
        floors = scene.floors[2 * users :] * links.sensing_noise / links.processing_gain
        needed = 10 * (floors + 1e-6) / (echoes[:, users:points].diagonal(axis1=1, axis2=2) + 1e-100)
        powers[:, users:points] = np.where(
            is_avoided, np.minimum(powers[:, users:points], needed), powers[:, users:points]
        )

    rows = rng.standard_normal((beams, 2 * scene.antennas)).view(complex) / np.sqrt(2 * scene.antennas)
    transmit = np.tile(rows, (len(cells), 1, 1))
    transmit[:, :points] = own + transmit[:, :points] * (0.3 if number else 0.05)
    bands = homes % scene.bands
    is_heard = bands[:, :, None] == bands[:, None, :points]
    stiffness = (
        links.outward[cells[:, None], homes[:, :beams]] * is_heard[:, :beams] * powers[:, None, :points]
    )
    stiffness[:, :, users:] = 0.0
    if avoids_echoes:
        stiffness[:, :, users:] = echoes * is_avoided
        stiffness[:, np.arange(users, points), np.arange(users, points)] = 0.0
    stiffness[:, np.arange(users), np.arange(users)] = 0.0
    filter_rows(links, cells, homes, stiffness, transmit)
    transmit *= np.sqrt(powers)[..., None] / np.linalg.norm(transmit, axis=2, keepdims=True)
    spare = np.full((len(cells), scene.uavs, scene.antennas), np.sqrt(_SPARE / scene.antennas))
    x = np.concatenate([transmit, spare], axis=1)
    if not lagrangian.listens:
        return homes, x

    listening = np.ascontiguousarray(homes[:, beams + scene.uavs :])
    light = (
        propagate(links, cells, np.ascontiguousarray(homes[:, : x.shape[1]]), x)
        .powers[:, :beams, users:]
        .sum(axis=1)
    )
    stiffness = links.back[cells[:, None], listening] * is_heard[:, :points]
    stiffness[:, :, users:] *= light[:, None]
    stiffness[:, :users, users:] *= links.has_echoes
    stiffness[:, users:, :users] = 0.0
    stiffness[:, np.arange(points), np.arange(points)] = 0.0
    filter_rows(links, cells, listening, stiffness, own)
    return homes, np.concatenate([x, own / np.linalg.norm(own, axis=2, keepdims=True)], axis=1)


def papers_start(lagrangian: Lagrangian, cells: IntArray) -> tuple[IntArray, ComplexArray]:
    """From the design for the paper's problem, whose search is far better at choosing whom to serve."""
    scene, (homes, x) = lagrangian.scene, start(lagrangian, cells, 0)
    simpler = scene if lagrangian.listens else scene.sensing([])
    transmit, receive = design_heedlessly(solve_papers, simpler, lagrangian.channel.cells[cells]).beams
    rows = slice(simpler.points)
    x[:, rows] = transmit[:, rows] / np.sqrt(scene.radio.budget) + _TRACE * x[:, rows]
    x[:, simpler.points : scene.beams] *= _HINT
    x[:, scene.beams] = np.sqrt((1 - (abs(x[:, rows]) ** 2).sum(axis=(1, 2))).clip(0) / scene.antennas)[
        :, None
    ]
    if lagrangian.listens:
        x[:, -scene.points :] = receive
    return homes, x


def _homes(lagrangian: Lagrangian, cells: IntArray, number: int, rng: np.random.Generator) -> IntArray:
    """Of every row. The first starts try a target's strongest UAVs in turn, and the rest at random."""
    scene, channel, users = lagrangian.scene, lagrangian.channel, len(lagrangian.scene.users)
    homes, count = fleet.strongest_homes(channel)[cells], min(scene.uavs, _CANDIDATES)
    gains = channel.by_uav(channel.gains)[cells, :, users:]
    ranks = rng.integers(count, size=gains.shape[2]) if number >= count else np.full(gains.shape[2], number)
    ranks = np.where(ranks < (gains > 0).sum(axis=1), ranks, 0)
    order = np.argsort(-gains, axis=1, kind="stable")
    homes[:, users : scene.points] = np.take_along_axis(order, ranks[:, None], axis=1)[:, 0]
    spare = np.broadcast_to(np.arange(scene.uavs), (len(cells), scene.uavs))
    return np.hstack([homes, spare, homes[:, : scene.points if lagrangian.listens else 0]])
