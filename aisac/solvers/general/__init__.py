"""The ``fast`` solver for any problem, on any array or fleet: a search over whole beams.

docs/general-solver.md has the method.
"""

import numpy as np

from aisac.base.arrays import BoolArray, FloatArray, IntArray
from aisac.base.blas import one_blas_thread
from aisac.physics import fleet
from aisac.physics.channel import Channel
from aisac.physics.evaluator import Beams
from aisac.physics.problem import Problem
from aisac.physics.scene import Scene
from aisac.solvers import general_size
from aisac.solvers.general.calibration import calibrate, needs_calibration
from aisac.solvers.general.lagrangian import Attempts, Lagrangian
from aisac.solvers.general.rounds import EXACT, ROUGH, UNDER_ERRORS, converge
from aisac.solvers.general.starts import papers_start, start
from aisac.solvers.receivers import mmse_receivers

_CALIBRATIONS = 5
_CLEARLY_MISSED = 1.0  # nats: floors that are missed by more, and half as far as the worst, go together


def design(scene: Scene, points: FloatArray, effort: int, is_infeasible: BoolArray) -> Beams:
    """Beams for the poses ``points``. Where ``is_infeasible``, no design keeps every floor."""
    shapes = ((len(points), rows, scene.uavs * scene.antennas) for rows in (scene.beams, scene.points))
    beams = Beams._make(np.zeros(shape, complex) for shape in shapes)
    if not (scene.beams and len(points)):
        return beams
    with one_blas_thread(), np.errstate(over="ignore", invalid="ignore"):
        starts = _Search(Lagrangian(Channel(scene, points[:1])), effort).starts if len(points) > 1 else 1
        size = general_size.cells_at_once(scene, starts)
        for first in range(0, len(points), size):
            part = slice(first, first + size)
            search = _Search(Lagrangian(Channel(scene, points[part])), effort)
            beams.transmit[part], beams.receive[part] = search.beams(search.run(is_infeasible[part]))
    return beams


class _Search:
    def __init__(self, lagrangian: Lagrangian, effort: int) -> None:
        self.lagrangian, self.scene = lagrangian, lagrangian.scene
        self.starts = general_size.starts(self.scene, effort, lagrangian.has_local_optima)
        self.precision = UNDER_ERRORS if self.scene.is_uncertain and lagrangian.has_local_optima else EXACT
        self.has_papers_start = (
            self.scene.uavs == 1 and bool(self.scene.users) and lagrangian.has_local_optima
        )
        self.keeps_most = Problem.of(self.scene).keeps_most_floors

    def run(self, is_infeasible: BoolArray) -> Attempts:
        """A design for each cell. One that cannot keep its constraints gives some up, and tries again."""
        places = np.arange(len(is_infeasible))
        runs = self._started(places, 1)
        self._give_up_the_hopeless(runs, is_infeasible)
        found, is_first, at_first = runs.only(places), True, runs.is_kept.copy()
        while len(places):
            runs = self._best_start(runs) if is_first or not self.keeps_most else runs
            is_kept = self._finish(runs)
            if is_first and self.scene.is_uncertain and self.has_papers_start:
                self._rescue(runs, is_kept, ~is_infeasible)
            found.put(places, runs)
            is_open = ~is_kept & runs.is_kept.any(axis=1)
            places, runs, is_first = places[is_open], runs.only(is_open), False
            self._give_way(runs)
        # A design that strained for floors which it then gave up may have ended in a poor optimum.
        if self.keeps_most and len(places := np.flatnonzero((found.is_kept != at_first).any(axis=1))):
            runs = self._best_start(found.only(places))
            is_better = self._finish(runs) & (runs.worth > found.worth[places])
            found.put(places[is_better], runs.only(is_better))
        return found

    def beams(self, runs: Attempts) -> Beams:
        """Receivers that play no part in the problem are the MMSE ones."""
        scene, lagrangian, users = self.scene, self.lagrangian, len(self.scene.users)
        variables, homes = lagrangian.variables(runs), runs.homes[:, : scene.beams]
        is_shaped = np.repeat(
            [lagrangian.shapes_uplinks, lagrangian.shapes_sensing], [users, len(scene.targets)]
        )
        receive = np.empty((len(homes), scene.points, scene.uavs * scene.antennas), complex)
        if not is_shaped.all():
            receive = mmse_receivers(scene, lagrangian.channel.cells[runs.cells], variables.transmit, homes)
        if is_shaped.any():
            shaped = fleet.stacked(scene, variables.signals.rows[:, -scene.points :], homes)
            receive[:, is_shaped] = shaped[:, is_shaped]
        return Beams(variables.transmit, receive)

    def _started(self, cells: IntArray, starts: int) -> Attempts:
        """Start by start, and within each cell by cell."""
        has_papers = starts > 1 and self.has_papers_start
        tried = [start(self.lagrangian, cells, number) for number in range(starts - has_papers)]
        tried += [papers_start(self.lagrangian, cells)] if has_papers else []
        homes, x = map(np.concatenate, zip(*tried, strict=True))
        return self.lagrangian.runs(np.tile(cells, starts), homes, x)

    def _best_start(self, runs: Attempts) -> Attempts:
        """Of each cell, after a rough search from all. A start that keeps the constraints beats any other."""
        tried = self._started(runs.cells, self.starts)
        tried.is_kept[:], tried.shifts[:] = (
            np.tile(each, (self.starts, 1)) for each in (runs.is_kept, runs.shifts)
        )
        if self.starts == 1:
            return tried
        converge(self.lagrangian, tried, ROUGH)
        missed = np.where(tried.violation > 3 * ROUGH.violation, tried.violation, 0.0)
        best = np.lexsort([each.reshape(self.starts, -1) for each in (-tried.merit, missed)], axis=0)[0]
        return tried.only(best * len(best) + np.arange(len(best)))

    def _finish(self, runs: Attempts) -> BoolArray:
        """Converge in place, and say which keep their constraints."""
        converge(self.lagrangian, runs, self.precision)
        return self._calibrated(runs) if needs_calibration(self.lagrangian) else runs.violation <= 0

    def _rescue(self, runs: Attempts, is_kept: BoolArray, is_possible: BoolArray) -> None:
        """The paper's problem has a solver that designs for rare draws, and keeps floors nearer the edge."""
        if not len(places := np.flatnonzero(~is_kept & is_possible)):
            return
        cells = runs.cells[places]
        tried = self.lagrangian.runs(cells, *papers_start(self.lagrangian, cells))
        tried.is_kept[:] = runs.is_kept[places]
        self.lagrangian.settle(tried, 0.0, np.arange(len(cells)))
        is_kept[places] = is_rescued = self._calibrated(tried, is_eager=True)
        runs.put(places[is_rescued], tried.only(is_rescued))

    def _calibrated(self, runs: Attempts, *, is_eager: bool = False) -> BoolArray:
        """Measure, shift and converge in turn. The latest design that really keeps its constraints stays.

        If ``is_eager``, the first may already use all the outages allowed.
        """
        is_found, places = np.zeros(len(runs.cells), dtype=bool), np.flatnonzero(runs.violation <= 0)
        latest = runs.only(places)
        for turn in range(_CALIBRATIONS):
            if not len(places):
                break
            if turn:
                converge(self.lagrangian, latest, self.precision)
            is_possible = latest.violation <= 0
            is_last = ~is_possible | (turn == _CALIBRATIONS - 1) | (is_eager and not turn)
            is_kept, may_improve = calibrate(
                self.lagrangian, latest, self.beams(latest), is_last & ~is_found[places]
            )
            is_taken = is_kept | ~is_found[places]
            runs.put(places[is_taken], latest.only(is_taken))
            is_found[places] |= is_kept
            goes_on = is_possible & (~is_kept | may_improve) & ~self.lagrangian.is_hopeless(latest)
            places, latest = places[goes_on], latest.only(goes_on)
        return is_found

    def _give_up_the_hopeless(self, runs: Attempts, is_infeasible: BoolArray) -> None:
        """The constraints of a point that no UAV reaches. A best effort starts without the users' floors."""
        scene, channel, owners = self.scene, self.lagrangian.channel, self.lagrangian.owners
        is_dead = (channel.by_uav(channel.gains) == 0).all(axis=1)
        runs.is_kept[:, : len(scene.floors)] &= ~is_dead[:, owners[: len(scene.floors)]]
        if not self.keeps_most:
            runs.is_kept[is_infeasible, : 2 * len(scene.users)] = False

    def _give_way(self, runs: Attempts) -> None:
        """A best effort gives up all the users' floors, and after them the whole bound that is missed most.

        Otherwise the users and targets that miss most go, each with all its constraints.
        """
        lagrangian, of_users = self.lagrangian, slice(2 * len(self.scene.users))
        for is_kept, slack in zip(runs.is_kept, runs.slack, strict=True):
            missed = np.where(is_kept, -slack, -np.inf)
            if self.keeps_most:
                goes = missed >= min(missed.max(), max(missed.max() / 2, _CLEARLY_MISSED))
                is_kept &= ~np.isin(lagrangian.owners, lagrangian.owners[goes])
            elif is_kept[of_users].any():
                is_kept[of_users] = False
            else:
                is_kept[next(each for each in lagrangian.columns if missed.argmax() < each.stop)] = False
        runs.prices[:], runs.penalty[:] = 0.0, lagrangian.first_penalty
