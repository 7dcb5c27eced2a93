"""The paper's problem by duality in the span of the channels, compiled. See docs/solver.md."""

import math
import threading
from typing import Any

import numpy as np

from aisac.base.arrays import BoolArray, FloatArray
from aisac.physics.channel import Channel, with_channels
from aisac.physics.channel.propagation import peak_gains
from aisac.physics.evaluator import Beams, assess
from aisac.physics.problem import Problem
from aisac.physics.scene import Scene
from aisac.physics.uncertainty import is_too_weak
from aisac.solvers.exact.kernels import Outputs, solve_complex, solve_steering
from aisac.solvers.exact.workspace import MOST_HISTORY, Record, allocate
from aisac.solvers.interface import Designs

_thread = threading.local()

# In dB: the peak SNR above which rounding can cost a design its floors, and the step between tries.
_SAFE_SNR, _SNR_STEP = 120, 10


def solve_papers(scene: Scene, points: FloatArray, effort: int = 1, *, equal_power: bool = False) -> Designs:
    """For the paper's problem, whose single budget allows a search over a few numbers for each beam."""
    scene = with_channels(scene, points)
    if not scene.is_uncertain:
        return _solve_within_precision(scene, points, effort, equal_power)
    from aisac.solvers.robust import design

    is_infeasible = prove_infeasible(scene, points)
    return Designs(design(scene, points, effort, equal_power, is_infeasible), is_infeasible)


def _solve_within_precision(scene: Scene, points: FloatArray, effort: int, equal_power: bool) -> Designs:
    """A design for more noise keeps its floors under less, so cells left without one try that.

    The levels tried are the same for any noise, so less of it loses no cell that one of them serves.
    """
    designs, radio = _solve_exact(scene, points, effort, equal_power), scene.radio
    gains = peak_gains(scene) * scene.antennas
    gains[len(scene.users) :] *= scene.antennas
    power, noise = (
        max(radio.budget, *radio.user_power),
        min(radio.dl_noise, radio.ul_noise, radio.sensing_noise),
    )
    peak = 10 * math.log10(gains.max() * power / noise + 1)
    if peak <= _SAFE_SNR:
        return designs
    cells = np.flatnonzero(~assess(scene, points, designs.beams).feasible & ~designs.proved_infeasible)
    for snr in reversed(range(_SAFE_SNR, math.ceil(min(peak, 320)), _SNR_STEP)):
        noisier = scene.noisier(peak - snr)
        cells = cells[~prove_infeasible(noisier, points[cells])]
        if not len(cells):
            break
        beams = _solve_exact(noisier, points[cells], effort, equal_power).beams
        is_kept = assess(scene, points[cells], beams).feasible
        for kept, new in zip(designs.beams, beams, strict=True):
            kept[cells[is_kept]] = new[is_kept]
        cells = cells[~is_kept]
    return designs


def _solve_exact(scene: Scene, points: FloatArray, effort: int, equal_power: bool) -> Designs:
    channel, radio, users = Channel(scene, points), scene.radio, len(scene.users)
    memory = _memory(float if channel.folds else complex)
    _describe(memory[0][0], scene, effort, equal_power)
    gains = channel.gains * scene.antennas
    ul_gains = gains[:, :users] / radio.ul_noise * radio.user_power
    gains[:, :users] *= radio.budget / radio.dl_noise
    gains[:, users:] *= radio.budget / radio.ul_noise * scene.antennas
    transmit, receive = np.zeros((2, len(points), scene.points, scene.antennas), dtype=complex)
    out = Outputs(transmit, receive, np.empty(len(points), dtype=bool), np.empty((len(points), MOST_HISTORY)))
    if channel.folds and (lattice := scene.array.lattice):
        solve_steering(memory, lattice, np.ascontiguousarray(channel.cosines), gains, ul_gains, out)
    else:
        solve_complex(memory, channel.vectors, gains, ul_gains, out)
    transmit *= math.sqrt(radio.budget)
    receive[gains == 0] = 1 / math.sqrt(scene.antennas)  # any direction will do
    return Designs(Beams(transmit, receive), out.proved_infeasible | _has_a_dead_link(channel), out.history)


def prove_infeasible(scene: Scene, points: FloatArray) -> BoolArray:
    """Where no design of any solver can meet the users' floors, or a target with a floor is hidden."""
    if scene.has_exact_users and scene.users and scene.uavs == 1:
        return _solve_exact(scene, points, 0, False).proved_infeasible
    return is_too_weak(scene, points) | _has_a_dead_link(Channel(scene, points))


def _has_a_dead_link(channel: Channel) -> BoolArray:
    is_dead = (channel.by_uav(channel.gains) == 0).all(axis=1)
    by_link = np.hstack([is_dead[:, : len(channel.scene.users)], is_dead])
    return np.asarray((by_link & (channel.scene.floors > 0)).any(axis=1))


def _memory(number: type) -> tuple[Any, ...]:
    """Each thread has its own, for either kind of number."""
    if not hasattr(_thread, number.__name__):
        setattr(_thread, number.__name__, allocate(number))
    return tuple(getattr(_thread, number.__name__))


def _describe(cell: Record, scene: Scene, effort: int, equal_power: bool) -> None:
    radio = scene.radio
    cell["effort"], cell["equal_power"] = effort, equal_power
    cell["drops_floors_singly"] = Problem.of(scene).keeps_most_floors
    cell["dl_weight"], cell["ul_weight"] = radio.dl_weight, radio.ul_weight
    cell["overlap"] = radio.overlap
    cell["distortion"] = radio.distortion
    cell["least_dl"], cell["least_ul"] = map(radio.before_ceiling, (radio.dl_floor, radio.ul_floor))
    cell["sensing_gain"] = radio.ul_noise / radio.sensing_noise
    cell["least_sensing"] = radio.sensing_floor / radio.processing_gain
