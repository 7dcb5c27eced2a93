"""One run of the closed loop: beams for the estimate, echoes from the truth, and a filter between them."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from aisac.base.arrays import BoolArray, FloatArray, IntArray
from aisac.physics import evaluator, fleet
from aisac.physics.channel import Channel
from aisac.physics.detection import MOST_SINR, Sensor, threshold
from aisac.physics.scene import Scene
from aisac.physics.target_state import FIRST_COVARIANCE, Motion, position_error
from aisac.planning.policies import Adaptive
from aisac.tracking.estimator import Estimator

MISSES_TO_LOSE = 3
ERRORS_TO_LOSE = 5.0

Design = Callable[[Scene, FloatArray], evaluator.Beams]


class TurnScenes(NamedTuple):
    """Of one turn, by ψ: the scene that its beams are made for, and the one that they meet."""

    share: float
    planned: dict[int, Scene]
    real: dict[int, Scene]


class Run(NamedTuple):
    """Along slots, and from ``estimate`` on also along targets."""

    psi: IntArray
    throughput: FloatArray
    outage: FloatArray
    estimate: FloatArray
    believed_error: FloatArray
    detected: BoolArray
    lost: BoolArray


@dataclass(frozen=True)
class Loop:
    """All that the runs of a flight share. With ``adaptive``, that decides when to sense, and not ``psi``."""

    poses: FloatArray
    psi: IntArray
    turns: list[list[TurnScenes]]
    places: FloatArray  # (slots, targets, 2), the truth
    first_velocities: FloatArray
    sensor: Sensor
    motion: Motion
    false_alarm: float
    adaptive: Adaptive | None
    observes_speed: bool

    def fly(self, design: Design, seed: tuple[int, int]) -> Run:
        rng, (slots, targets, _) = np.random.default_rng(seed), self.places.shape
        truth = np.hstack([self.places[0], self.first_velocities])
        guess = truth + rng.normal(size=truth.shape) * np.sqrt(FIRST_COVARIANCE.diagonal())
        estimator, adaptive = Estimator(self.sensor, self.motion, guess), copy(self.adaptive)
        run, misses = _blank(slots, targets), np.zeros(targets)
        for slot in range(slots):
            if slot:
                estimator.coast()
            run.psi[slot] = slot == adaptive.next_slot if adaptive else self.psi[slot]
            sinr = self._serve(slot, estimator.states[:, :2], design, (*seed, slot), rng, run)
            if (seen := sinr.any(axis=1)).any():
                exact = self.sensor.measure(self.poses[slot], self.places[slot])
                measured = exact + rng.normal(size=exact.shape) / np.sqrt(np.where(sinr > 0, sinr, 1))
                estimator.correct(self.poses[slot], measured, sinr)
            places, velocities = np.hsplit(estimator.states, 2)
            if adaptive and run.psi[slot]:
                adaptive.note((np.hypot(*velocities.T)[:, None] if self.observes_speed else places).tolist())
            believed, misses = position_error(estimator.covariances), (misses + run.psi[slot]) * ~seen
            is_astray = np.hypot(*(places - self.places[slot]).T) > ERRORS_TO_LOSE * believed
            run.estimate[slot], run.believed_error[slot], run.detected[slot] = places, believed, seen
            run.lost[slot] = is_astray | (misses >= MISSES_TO_LOSE)
        return run._replace(lost=np.logical_or.accumulate(run.lost))

    def _serve(
        self,
        slot: int,
        aim: FloatArray,
        design: Design,
        seed: tuple[int, ...],
        rng: np.random.Generator,
        run: Run,
    ) -> FloatArray:
        """Fill in what the slot delivers, and return the summed SINR of each target's detected echoes.

        It is (targets, 1), and for a fleet (targets, measurements).
        """
        psi, point, heard = int(run.psi[slot]), self.poses[slot : slot + 1], np.zeros((len(aim), 1))
        run.outage[slot] = not self.turns[slot]
        for number, (share, planned, real) in enumerate(self.turns[slot]):
            scene = replace(planned[psi], targets=tuple(map(tuple, aim.tolist()))) if psi else planned[psi]
            meeting = (real[psi], point, design(scene, point))
            is_drawn = real[psi].is_uncertain
            drawn = 1, (*seed, number), seed[:-1]  # the shadowing is the run's, whatever the slot
            found = evaluator.replay(*meeting, *drawn) if is_drawn else evaluator.assess(*meeting)
            run.throughput[slot] += share * found.throughput.item()
            run.outage[slot] += share * (not found.feasible.item())
            if psi:
                sinr = np.minimum(found.sinr_sensing.ravel(), MOST_SINR)
                noise = rng.normal(size=(2, len(aim))) / np.sqrt(2)
                power = (np.sqrt(sinr) + noise[0]) ** 2 + noise[1] ** 2
                is_detected = power > threshold(self.false_alarm)
                heard = heard + share * self._measured(sinr * is_detected, *meeting)
        return heard

    def _measured(
        self, sinr: FloatArray, scene: Scene, point: FloatArray, beams: evaluator.Beams
    ) -> FloatArray:
        if scene.uavs == 1:
            return sinr[:, None]
        channel, targets = Channel(scene, point), slice(len(scene.users), scene.points)
        [light], [back] = fleet.echo_shares(channel, beams.transmit)
        listeners = fleet.homes_of(scene, *beams)[0, targets]
        return self.sensor.fused(sinr, listeners, light, back, channel.sight_probability[:, targets].T)


def _blank(slots: int, targets: int) -> Run:
    return Run(
        psi=np.zeros(slots, dtype=np.int64),
        throughput=np.zeros(slots),
        outage=np.zeros(slots),
        estimate=np.zeros((slots, targets, 2)),
        believed_error=np.zeros((slots, targets)),
        detected=np.zeros((slots, targets), dtype=bool),
        lost=np.zeros((slots, targets), dtype=bool),
    )
