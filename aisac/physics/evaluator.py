"""The one evaluator: what a design delivers. docs/model.md has the equations.

Both of its kernels are written so that a cell's figures are the same to the last bit in any batch.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aisac.base.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from aisac.compiled.selection import order_statistics
from aisac.physics.channel import Channel, with_channels
from aisac.physics.nominal import nominal_trial
from aisac.physics.problem import TOLERANCE, Problem
from aisac.physics.scene import Scene
from aisac.physics.trials import Trials, run_trials, trials_by_parts
from aisac.physics.uncertainty import fixed_draws, fresh_draws, with_lasting_shadows


class Beams(NamedTuple):
    """Designs for a batch of cells, users first. A fleet's antennas are those of all its UAVs in turn.

    Attributes
    ----------
    transmit : (cells, users + targets + extra beams, antennas)
        w, r and the extra beams, in sqrt(W).
    receive : (cells, users + targets, antennas)
        v and u, whose lengths do not matter.
    """

    transmit: ComplexArray
    receive: ComplexArray


class Figures(NamedTuple):
    """What designs deliver, along cells. SINRs are plain ratios and throughputs bit/s/Hz.

    Under errors, throughputs are means over the draws and SINRs are medians.
    """

    throughput_dl: FloatArray
    throughput_ul: FloatArray
    user_throughput: FloatArray  # (cells, users)
    power: FloatArray
    sinr_dl: FloatArray  # (cells, users)
    sinr_ul: FloatArray  # (cells, users)
    sinr_sensing: FloatArray  # (cells, targets)
    outage_probability: FloatArray  # the share of draws that break a floor
    is_missed: BoolArray  # (cells, users + targets): whose floors are given up
    floors_missed: IntArray  # how many, or 1 if each keeps its floors often enough but not all at once
    feasible: BoolArray  # but for `Problem.constraints`, which may need a user's function

    @property
    def throughput(self) -> FloatArray:
        return self.throughput_dl + self.throughput_ul


class Outcomes(NamedTuple):
    """What designs deliver in each draw. Every array starts with the axes (cells, draws)."""

    throughput_dl: FloatArray
    throughput_ul: FloatArray
    user_throughput: FloatArray
    by_direction: FloatArray  # its downlink and uplink terms: (cells, draws, 2, users)
    sinr_dl: FloatArray
    sinr_ul: FloatArray
    sinr_sensing: FloatArray
    broken: BoolArray  # by link, in the order of `Scene.floors`
    feasible: BoolArray  # no floor is broken, and the budget is kept

    @property
    def throughput(self) -> FloatArray:
        return self.throughput_dl + self.throughput_ul


def assess(scene: Scene, points: FloatArray, beams: Beams) -> Figures:
    """Evaluate one design at each of the UAV's poses, or the fleet's."""
    beams, users = _checked(scene, points, beams), len(scene.users)
    scene = with_channels(scene, points)
    if scene.is_uncertain and len(points) and scene.points:
        parts = (
            _summarised(scene, part) for _, part in trials_by_parts(scene, points, *beams, fixed_draws(scene))
        )
        sinr, rates, outage, missed = map(np.concatenate, zip(*parts, strict=True))
    else:
        sinr, rates, outage, missed = _summarised(scene, nominal_trial(Channel(scene, points), *beams))
    # Where each keeps its floor often enough, but not all at once, at least one has to be given up.
    count = np.maximum(missed.sum(axis=1), outage > scene.outage_target)
    return Figures(
        throughput_dl=rates[:, 0].sum(axis=1),
        throughput_ul=rates[:, 1].sum(axis=1),
        user_throughput=rates[:, 0] + rates[:, 1],
        power=np.square(beams.transmit.view(float)).sum(axis=2).sum(axis=1),
        sinr_dl=sinr[:, :users],
        sinr_ul=sinr[:, users : 2 * users],
        sinr_sensing=sinr[:, 2 * users :],
        outage_probability=outage,
        is_missed=missed,
        floors_missed=count,
        feasible=Problem.of(scene).is_affordable(beams.transmit) & (count == 0),
    )


def _summarised(scene: Scene, trials: Trials) -> tuple[FloatArray, FloatArray, FloatArray, BoolArray]:
    """The median SINRs, the mean rates, the share of draws that break a floor, and who misses theirs."""
    (sinr, rates), users = trials, len(scene.users)
    broken, draws = ~holds(scene, sinr), sinr.shape[-1]
    broken[:, users : 2 * users] |= broken[:, :users]
    by_point = broken[:, users:]
    outage = by_point.any(axis=1).sum(axis=1) / draws
    missed = by_point.sum(axis=2) / draws > scene.outage_target
    if draws == 1:
        return sinr[..., 0], rates[..., 0], outage, missed
    return order_statistics(sinr, draws // 2), rates.mean(axis=-1), outage, missed


def rates_in_draws(scene: Scene, points: FloatArray, beams: Beams) -> FloatArray:
    """Each user's downlink and uplink terms in the draws of `assess`: (cells, 2, users, draws)."""
    beams, channel = _checked(scene, points, beams), Channel(scene, points)
    if scene.is_uncertain:
        return run_trials(channel, *beams, fixed_draws(scene)).rates
    return nominal_trial(channel, *beams).rates


def replay(
    scene: Scene,
    points: FloatArray,
    beams: Beams,
    draws: int,
    seed: int | Sequence[int],
    shadows: Sequence[int] = (),
) -> Outcomes:
    """Put designs through fresh draws, the same ones in each cell. No seed gives those of `assess`.

    ``shadows``, for one cell, seeds shadowing that lasts through all the calls that share it.
    """
    beams, users = _checked(scene, points, beams), len(scene.users)
    drawn = fresh_draws(scene, draws, seed)
    drawn = with_lasting_shadows(drawn, scene, points, shadows) if shadows else drawn
    trials = run_trials(Channel(scene, points), *beams, drawn)
    sinr, rates = trials.sinr[..., :draws], trials.rates[..., :draws]
    broken = ~holds(scene, sinr).mT
    return Outcomes(
        throughput_dl=rates[:, 0].sum(axis=1),
        throughput_ul=rates[:, 1].sum(axis=1),
        user_throughput=rates.sum(axis=1).mT,
        by_direction=np.moveaxis(rates, -1, 1),
        sinr_dl=sinr[:, :users].mT,
        sinr_ul=sinr[:, users : 2 * users].mT,
        sinr_sensing=sinr[:, 2 * users :].mT,
        broken=broken,
        feasible=~broken.any(axis=2) & Problem.of(scene).is_affordable(beams.transmit)[:, None],
    )


def holds(scene: Scene, sinr: FloatArray) -> BoolArray:
    """Whether SINRs of shape (..., links, draws) meet their floors."""
    return sinr >= scene.floors[:, None] * (1 - TOLERANCE)


def _checked(scene: Scene, points: FloatArray, beams: Beams) -> Beams:
    shapes = [(len(points), rows, scene.uavs * scene.antennas) for rows in (scene.beams, scene.points)]
    if [array.shape for array in beams] != shapes:
        raise ValueError(f"beams must have the shapes {shapes}")
    return Beams(*(np.require(array, complex, ["C", "W"]) for array in beams))
