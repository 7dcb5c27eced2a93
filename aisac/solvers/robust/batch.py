"""A batch of cells, and the runs of the optimiser that the search and the margins ask for."""

import copy
import math
from collections.abc import Iterator
from itertools import accumulate
from statistics import NormalDist
from typing import Self

import numpy as np

from aisac.base.arrays import FloatArray, IntArray
from aisac.physics.channel import Channel
from aisac.physics.evaluator import Beams
from aisac.physics.scene import Scene
from aisac.physics.uncertainty import design_draws
from aisac.solvers.robust.bfgs import Runs, Schedule, maximise
from aisac.solvers.robust.memory import Constants, allocate
from aisac.solvers.robust.model import as_vectors, model_of

NO_FLOOR = -500.0
SPREAD_IN_RATE = 0.6  # the mean logarithm of a fluctuating power is below that of its mean
LITTLE_WEIGHT = -5.0  # the initial weight of a user's own spread
PENALTY = 10.0  # the curvature of the penalty during the search
_REACH = 2.0  # the shortfall beyond which the penalty hardly steepens
# The predicted gain, in nats, at which a run has converged.
_ROUGH_TOLERANCE, _FINE_TOLERANCE = 0.02, 0.003
_OPTIMISM = 2.0
_LEAST_STEPS = 3  # with targets, whose multipliers start on plateaus
_MOST_STEPS = 100


class Batch:
    """Its slices locate the variables, and the kinds of link.

    Attributes
    ----------
    floors : (cells, links)
        Their logarithms before the ceiling, or `NO_FLOOR`.
    is_silent : (cells, points)
        Who gets no beam: a point without any gain, and every user where there is no downlink.
    visibility : (cells, points)
        The share of draws in which a point has any gain. Only a target's lies between 0 and 1.
    uplink
        For each cell, the receivers with the best rates if there are neither echoes nor floors.
    """

    def __init__(self, scene: Scene, points: FloatArray, equal_power: bool) -> None:
        self.scene, self.points, self.equal_power = scene, points, equal_power
        self.channel, self.draws = Channel(scene, points), design_draws(scene)
        self.model, self._basis = model_of(self.channel)
        self.users, self.count = users, count = len(scene.users), scene.points
        self.problem = problem = self._problem()
        self.dl, self.ul, self.sensing = _slices([users, users, count - users])

        radio = scene.radio
        links = map(radio.before_ceiling, (radio.dl_floor, radio.ul_floor))
        floors = np.repeat(
            [*links, radio.sensing_floor / radio.processing_gain], [users, users, count - users]
        )
        self.floors = np.where(self.channel.has_floor, np.log(np.maximum(floors, 1e-200)), NO_FLOOR)
        self.is_silent = self.channel.gains == 0
        self.is_silent[:, :users] |= not (radio.dl_weight or radio.dl_floor)
        is_at_risk = (np.arange(count) >= users) & scene.is_statistical
        self.visibility = np.where(is_at_risk, self.channel.sight_probability, 1.0) * (self.channel.gains > 0)

        sizes = [count] * 5 + [users, users * (count - users) * problem.parts]
        self.variables = sum(sizes)
        self.power, self.multiplier, self.spread_weight, self.tx_own, *rest = _slices(sizes)
        self.rx_own, self.echo_weight, self.lean = rest
        self.user_rx_own = slice(self.rx_own.start, self.rx_own.start + users)
        # The flatter the merit usually is along a kind of variable, the longer its first steps.
        spread, echoes = problem.rank > problem.parts, problem.overlap > 0
        self._scales = np.repeat([2.0 * (not equal_power), 3, spread, spread, spread, 6 * echoes, 1], sizes)
        self._memory = allocate(problem, self.variables)
        cell, x = np.arange(len(points)), np.full((len(points), self.variables), LITTLE_WEIGHT)
        self.uplink = self.receive_alone(_runs(cell, x, np.full(self.floors.shape, NO_FLOOR)))

    def _problem(self) -> Constants:
        radio, rows = self.scene.radio, self.model.rows
        fade = NormalDist().inv_cdf(1 - self.scene.outage_target / 4)
        has_uplink = bool(radio.ul_weight or radio.ul_floor)
        return Constants(
            users=self.users,
            points=self.count,
            rank=rows.shape[1] // self.count,
            parts=1 if self.channel.folds else 2,
            axes=rows.shape[2],
            states=2 if self.scene.is_statistical else 1,
            has_beams=True,
            has_uplink=has_uplink,
            leans=False,
            may_save_power=has_uplink and radio.overlap > 0 and not self.equal_power,
            dl_weight=float(radio.dl_weight),
            ul_weight=float(radio.ul_weight),
            overlap=radio.overlap * has_uplink,
            distortion=radio.distortion,
            sensing_gain=radio.ul_noise / radio.sensing_noise,
            spread_in_rate=SPREAD_IN_RATE,
            worst_spread=1.2 * fade**2,
            worst_white=1 + fade**2 / 5,
            worst_cross=fade,
            fade=fade,
            white_share=min(0.04 * self.users, 0.3),
            spread_share=1e-3,
            penalty=PENALTY,
            steepest_penalty=_REACH * PENALTY,
        )

    def explore(
        self, cell: IntArray, x: FloatArray, threshold: FloatArray, to_beat: FloatArray | float = -math.inf
    ) -> Runs:
        """Optimise roughly, and give up early. Without echoes the uplink is left out, and counts as kept."""
        return self._optimise(_runs(cell, x, threshold, to_beat), _ROUGH_TOLERANCE)

    def converge(self, cell: IntArray, x: FloatArray, threshold: FloatArray) -> Runs:
        runs = self._optimise(_runs(cell, x, threshold), _FINE_TOLERANCE)
        if self.problem.has_uplink and not self.problem.overlap:
            runs.x[:, self.user_rx_own] = self.uplink.x[cell, self.user_rx_own]
            runs.log_sinr[:, self.ul] = self.uplink.log_sinr[cell, self.ul]
            short = np.flatnonzero((runs.log_sinr < runs.threshold)[:, self.ul].any(axis=1))
            runs.put(short, self.receive_alone(runs.only(short)))
        return runs

    def receive_alone(self, runs: Runs, tolerance: float = _FINE_TOLERANCE) -> Runs:
        """Optimise the users' receivers as if there were no echoes, in place."""
        runs.merit[:] = -math.inf
        if self.problem.has_uplink:
            self._run(self.problem._replace(has_beams=False, overlap=0.0), runs, tolerance)
        return runs

    def with_penalty(self, penalty: float) -> Self:
        """The same batch with this curvature of the penalty, in nats."""
        batch = copy.copy(self)
        batch.problem = self.problem._replace(penalty=penalty, steepest_penalty=_REACH * penalty)
        return batch

    def in_the_mean(self) -> Self:
        """The same batch with floors that only mean powers need to keep."""
        batch = copy.copy(self)
        plain = self.problem._replace(worst_cross=0.0, fade=0.0, white_share=0.0, spread_share=0.0)
        batch.problem = plain._replace(worst_spread=SPREAD_IN_RATE, worst_white=1.0)
        return batch

    def beams(self, cell: IntArray, x: FloatArray) -> Beams:
        found = np.empty((len(cell), 2 * self.count, self.problem.axes))
        for leans, chosen in self._by_leaning(x):
            problem = self.problem._replace(has_uplink=True, leans=leans)
            found[chosen] = self._filters(problem, cell[chosen], x[chosen])
        found[:, : self.count] *= math.sqrt(self.scene.radio.budget) * ~self.is_silent[cell, :, None]
        return self._on_antennas(cell, found)

    def receivers(self, cell: IntArray, x: FloatArray) -> Beams:
        """Those of the users without echoes, and no other beam."""
        found = self._filters(self.problem._replace(has_beams=False, overlap=0.0), cell, x)
        found[:, : self.count] = found[:, self.count + self.users :] = 0.0
        return self._on_antennas(cell, found)

    def _filters(self, problem: Constants, cell: IntArray, x: FloatArray) -> FloatArray:
        found = np.empty((len(cell), 2 * self.count, problem.axes))
        self._run(problem, _runs(cell, x, self.floors[cell]), math.inf, found)
        return found

    def _on_antennas(self, cell: IntArray, found: FloatArray) -> Beams:
        basis = None if self._basis is None else self._basis[cell]
        beams = as_vectors(found, basis, self.channel.folds)
        return Beams(beams[:, : self.count], beams[:, self.count :])

    def _by_leaning(self, x: FloatArray) -> Iterator[tuple[bool, IntArray]]:
        """Leaning takes many variables, so only runs that lean from the start go on to do so."""
        leans = x[:, self.lean].any(axis=1)
        return ((kind, np.flatnonzero(leans == kind)) for kind in np.unique(leans).tolist())

    def _optimise(self, runs: Runs, tolerance: float) -> Runs:
        for leans, chosen in self._by_leaning(runs.x):
            problem = self.problem._replace(has_uplink=self.problem.overlap > 0, leans=leans)
            runs.put(chosen, self._run(problem, runs.only(chosen), tolerance))
        return runs

    def _run(self, problem: Constants, runs: Runs, tolerance: float, beams: FloatArray | None = None) -> Runs:
        """In place. With ``beams`` no step is taken, and they are filled."""
        is_free = np.full(self.variables, problem.has_beams)
        is_covered = np.full(self.floors.shape[1], problem.has_beams)
        is_free[self.echo_weight] = problem.overlap > 0
        is_free[self.user_rx_own] = is_covered[self.ul] = problem.has_uplink
        is_free[self.lean] = problem.leans
        free, links = np.flatnonzero(is_free & (self._scales > 0)), np.flatnonzero(is_covered)
        least = _LEAST_STEPS if problem.has_beams and self.count > self.users else 1
        steps = (least, _MOST_STEPS) if beams is None else (0, 0)
        schedule = Schedule(free, self._scales[free], links, *steps, tolerance, _OPTIMISM)
        out = np.empty((0, 0, 0)) if beams is None else beams
        if len(runs.cell):
            maximise(problem, self.model, schedule, self._memory, runs, out)
        return runs


def _runs(
    cell: IntArray, x: FloatArray, threshold: FloatArray, to_beat: FloatArray | float = -math.inf
) -> Runs:
    return Runs(cell.copy(), x.copy(), threshold.copy(), np.full(len(cell), to_beat), threshold.copy())


def _slices(sizes: list[int]) -> list[slice]:
    return [slice(stop - size, stop) for size, stop in zip(sizes, accumulate(sizes), strict=True)]
