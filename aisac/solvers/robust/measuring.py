"""What designs do in the solver's own draws. Only an outage and one quantile for each link are taken."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from aisac.base.arrays import BoolArray, FloatArray, IntArray
from aisac.compiled.selection import order_statistics
from aisac.physics.evaluator import Beams, holds
from aisac.physics.trials import Trials, trials_by_parts
from aisac.solvers.robust.batch import NO_FLOOR, PENALTY, Batch
from aisac.solvers.robust.bfgs import Runs

AIM = 0.6  # the share of the outage target to aim at. The rest allows for sampling error
_SCREENING = 8  # one draw in so many shows whether an uplink is hopeless
_TOLERANCE = 1.0  # of the merit, in which a nat below the floor costs up to 60
_CLEARLY = 2.5  # standard deviations of the number of outages


class Measured(NamedTuple):
    throughput: FloatArray
    outage: FloatArray  # of the cell, or of each point if each has its own allowance
    uplink_outage: FloatArray  # the same for the uplinks alone
    slack: FloatArray  # the nats by which each link may fall if the outages are shared out, or must rise


def measure(batch: Batch, runs: Runs, allowed: FloatArray | None = None) -> Measured:
    """``allowed`` is the outage to aim at for each point. Without it, all links share one."""
    scene, users, parts = batch.scene, batch.users, []
    is_active = runs.threshold > runs.log_sinr
    for part, (sinr, rates) in _trials(batch, runs.cell, batch.beams(runs.cell, runs.x)):
        broken = ~holds(scene, sinr)
        failures = _count(broken)
        # Links may fail equally often, but one whose constraint is inactive fails no more often than now.
        wanted = np.where(is_active[part], scene.draws, failures)
        if allowed is None:
            outages, uplinks = _count(broken.any(axis=1)), _count(broken[:, batch.ul].any(axis=1))
            ranks = fair_share(wanted, failures, outages, AIM * scene.outage_target * scene.draws)[:, None]
        else:
            either, most = _count(broken[:, batch.dl] | broken[:, batch.ul]), allowed[part] * scene.draws
            shares = fair_share(_by_user(batch, wanted), _by_user(batch, failures), either, most[:, :users])
            ranks = np.hstack([shares, shares, most[:, users:].astype(int)])
            outages, uplinks = np.hstack([either, failures[:, batch.sensing]]), failures[:, batch.ul]
        quantiles = order_statistics(sinr, np.minimum(ranks, scene.draws - 1))
        parts.append((rates.mean(axis=3).sum(axis=2).sum(axis=1), outages, uplinks, quantiles))
    throughput, outages, uplinks, quantiles = map(np.concatenate, zip(*parts, strict=True))
    quantiles[:, : 2 * users] /= np.maximum(1 - quantiles[:, : 2 * users] * batch.problem.distortion, 1e-9)
    quantiles[:, batch.sensing] /= scene.radio.processing_gain
    floors = batch.floors[runs.cell]
    slack = np.where(floors > NO_FLOOR, np.log(quantiles + 1e-300) - floors, -NO_FLOOR)
    return Measured(throughput, outages / scene.draws, uplinks / scene.draws, slack)


def hopeless_uplinks(batch: Batch) -> BoolArray:
    """(cells, users): who clearly misses the outage target even without echoes, whatever is transmitted."""
    scene, is_hopeless = batch.scene, np.zeros((len(batch.points), batch.users), dtype=bool)
    runs = batch.uplink._replace(threshold=batch.floors)
    places = np.flatnonzero((runs.log_sinr < runs.threshold)[:, batch.ul].any(axis=1))
    runs = batch.with_penalty(3 * PENALTY).receive_alone(runs.only(places), _TOLERANCE)
    for part, (sinr, _) in _trials(batch, runs.cell, batch.receivers(runs.cell, runs.x), _SCREENING):
        expected = scene.outage_target * sinr.shape[2]
        failures = _count(~holds(scene, sinr)[:, batch.ul])
        is_hopeless[places[part]] = failures > expected + _CLEARLY * math.sqrt(expected)
    return is_hopeless


def _trials(batch: Batch, cell: IntArray, beams: Beams, fraction: int = 1) -> Iterator[tuple[slice, Trials]]:
    draws = batch.draws._replace(firsts=batch.draws.firsts[: len(batch.draws.firsts) // fraction])
    return trials_by_parts(batch.scene, batch.points[cell], *beams, draws)


def _by_user(batch: Batch, of_links: IntArray) -> IntArray:
    return np.stack([of_links[:, batch.dl], of_links[:, batch.ul]], axis=2)


def _count(flags: BoolArray | np.bool) -> IntArray:
    """Along the last axis, eight at a time."""
    return np.asarray(np.bitwise_count(np.ascontiguousarray(flags).view(np.uint64)).sum(axis=-1, dtype=int))


def fair_share(wanted: IntArray, failures: IntArray, outages: IntArray, most: FloatArray | float) -> IntArray:
    """How often each of the links along the last axis may fail, for ``most`` outages in all."""
    apart = np.clip((outages + 5) / (failures.sum(axis=-1) + 5), 0.7, 1)  # some fail in the same draws
    wanted, links = np.sort(wanted), wanted.shape[-1]
    # Water-filling: the links that want less than an equal share leave the rest to the others.
    left = (most / apart)[..., None] - (wanted.cumsum(axis=-1) - wanted)
    return np.asarray(np.minimum((left / np.arange(links, 0, -1)).max(axis=-1), most).astype(int))
