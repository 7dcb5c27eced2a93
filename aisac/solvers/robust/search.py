"""The search over local optima, for all cells of a batch at once so that the lanes stay full."""

import math
from collections.abc import Sequence

import numpy as np

from aisac.base.arrays import BoolArray, FloatArray, IntArray
from aisac.solvers.robust.batch import LITTLE_WEIGHT, SPREAD_IN_RATE, Batch
from aisac.solvers.robust.bfgs import BOUND, Runs
from aisac.solvers.robust.leaning import UNIT

# A target's log multiplier: over that of a served user if it is nulled, and over the ridge if it is not.
_NULL, _OPEN = 2.0, -3.0
_DEEPER = 4.0  # and what a deep null adds
# Whether targets are nulled, and the users' power in budgets. Loud echoes can make little power best.
_STARTS = ((True, 1.5), (False, 1.5), (True, 0.03), (False, 1e-4))
_STARTS_PER_EFFORT = 16
_ROUNDS = 2
# In nats: the gain that counts as another optimum, and the shortfall that no neighbouring optimum makes up.
_WORTH_REVISITING, _OUT_OF_REACH = 0.05, 1.5
_OUT_OF_STRICT_REACH = 0.8
# In nats: the Lagrange multipliers of the sensing floors above which leaning pays, and what it can make up.
_WORTH_LEANING, _LEANING_REACH = 0.2, 1.5
# Logarithms of SINRs: of a user without a rate of note, and of one that may be better left at its floor.
_SILENT, _WEAK = -4.0, 3.0
_SERVED = 0.7  # nats above the floor
_LITTLE_ROOM = 0.1  # of a user's power that is left when the others are nulled


def search(
    batch: Batch, cell: IntArray, threshold: FloatArray, effort: int, x: FloatArray | None = None
) -> Runs:
    """The best run for each cell, given the threshold of each link. ``x`` is a further initial point."""
    starts = _STARTS[: 4 if batch.problem.may_save_power else 2 if batch.count > batch.users else 1]
    if x is None:
        x, starts = _start(batch, cell, threshold, *starts[0]), starts[1:]
    return _search(batch, cell, threshold, x, starts, effort, _OUT_OF_REACH)


def seek_feasible(batch: Batch, missed: Runs, threshold: FloatArray, effort: int) -> Runs:
    """Search again under a harder penalty: from a design that missed, and with all users at their floors."""
    targets = batch.count - batch.users
    # The targets that are nulled: none, all, and all but one.
    nulls = np.vstack([np.zeros(targets), np.ones(targets), 1 - np.eye(targets)])
    starts = [(np.array(row, bool), 0.0) for row in dict.fromkeys(map(tuple, nulls))]
    return _search(batch, missed.cell, threshold, missed.x, starts, effort, _OUT_OF_STRICT_REACH)


def _search(
    batch: Batch,
    cell: IntArray,
    threshold: FloatArray,
    x: FloatArray,
    starts: Sequence[tuple[BoolArray | bool, float]],
    effort: int,
    reach: float,
) -> Runs:
    best, every = batch.explore(cell, x, threshold), np.arange(len(cell))
    if not len(cell):
        return best
    best.merit[np.isnan(best.merit)] = -math.inf
    for is_nulled, power in starts:
        _attempt(batch, best, every, _start(batch, cell, threshold, is_nulled, power))
    if batch.problem.may_save_power:  # loud echoes may need nulls that no gradient leads down to
        x = _start(batch, cell, threshold, True, _STARTS[0][1])
        x[:, batch.multiplier][:, batch.users :] += _DEEPER
        _attempt(batch, best, every, x)
    _try_neighbours(batch, best, every, reach)
    rng = np.random.default_rng(0)  # every cell gets the same starts, whatever its batch
    for _ in range(effort - 1):
        x = np.vstack([_random_start(batch, cell, threshold, rng) for _ in range(_STARTS_PER_EFFORT)])
        _try_neighbours(batch, best, _attempt(batch, best, np.tile(every, _STARTS_PER_EFFORT), x), reach)
    _try_leaning(batch, best, reach)
    return best


def shortfall(runs: Runs) -> FloatArray:
    """By how many nats the worst link misses its threshold."""
    return np.asarray((runs.threshold - runs.log_sinr).max(axis=1))


def _attempt(batch: Batch, best: Runs, places: IntArray, x: FloatArray) -> IntArray:
    """Optimise from ``x`` for these places in ``best``, and keep what wins. Returns who gained."""
    found = batch.explore(best.cell[places], x, best.threshold[places], best.merit[places])
    order = np.lexsort((-found.merit, places))  # NaN comes last
    places, firsts = np.unique(places[order], return_index=True)
    runs, before = order[firsts], best.merit[places]
    wins = found.merit[runs] > before
    best.put(places[wins], found.only(runs[wins]))
    return places[found.merit[runs] > before + _WORTH_REVISITING]


def _target_multipliers(batch: Batch, cell: IntArray, x: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The log multipliers of a nulled and of an open target beside these users, each of shape (cells, 1)."""
    users, powers = batch.users, np.exp(x[:, batch.power])
    shares = powers[:, :users] / powers.sum(axis=1, keepdims=True)
    multipliers = batch.model.gain[cell, :users] * shares * np.exp(x[:, batch.multiplier][:, :users])
    ridge = 1 + (multipliers * batch.model.white[cell, :users]).sum(axis=1, keepdims=True)
    return np.log1p(multipliers.mean(axis=1, keepdims=True)) + _NULL, np.log(ridge) + _OPEN


def _start(
    batch: Batch, cell: IntArray, threshold: FloatArray, is_nulled: BoolArray | bool, power: float
) -> FloatArray:
    """Users share the power equally. No beam has less than a few times what its floor takes."""
    users, x = batch.users, np.zeros((len(cell), batch.variables))
    x[:, batch.spread_weight] = math.log(SPREAD_IN_RATE)
    x[:, batch.tx_own][:, :users] = x[:, batch.user_rx_own] = LITTLE_WEIGHT
    gain, white = batch.model.gain[cell], batch.model.white[cell]
    least = 3 * np.exp(np.maximum(threshold[:, batch.dl], _SILENT)) * (1 / gain[:, :users] + white[:, :users])
    shares = np.log(np.clip(least, power / users, 1.5 / users))
    if batch.equal_power:
        x[:, batch.multiplier][:, :users] = shares + math.log(users)
    else:
        wanted = 3 * np.exp(threshold[:, batch.sensing]) / (gain[:, users:] * batch.problem.sensing_gain)
        x[:, :users] = shares
        x[:, users : batch.count] = np.log(np.clip(wanted, 1e-3 * white[:, users:] * max(power, 1e-6), 1.0))
    nulled, opened = _target_multipliers(batch, cell, x)
    x[:, batch.multiplier][:, users:] = np.where(is_nulled, nulled, opened)
    x[:, batch.tx_own][:, users:] = opened - _OPEN  # that of the ridge
    for kind in (batch.power, batch.multiplier):
        x[:, kind][batch.is_silent[cell]] = -BOUND
    return x


def _random_start(
    batch: Batch, cell: IntArray, threshold: FloatArray, rng: np.random.Generator
) -> FloatArray:
    users, targets = batch.users, batch.count - batch.users
    x = _start(batch, cell, threshold, rng.random(targets) < 0.5, rng.choice([1.5, 1.5, 0.1, 0.01]))
    cut = -rng.uniform(4, 12) * (rng.random(users) < rng.uniform(0, 0.7))
    changed = batch.multiplier if batch.equal_power else batch.power
    x[:, changed] += np.append(cut, rng.choice([0, 0, -3, 3], targets))
    x[:, batch.echo_weight] = rng.choice([0, 0, -6], users)
    return x


def _try_neighbours(batch: Batch, best: Runs, places: IntArray, reach: float) -> None:
    """Restart with the role of one point changed, or those of two users that are alike exchanged."""
    users, count = batch.users, batch.count
    for _ in range(_ROUNDS):
        places = places[shortfall(best)[places] < reach]
        if not len(places):
            return
        cell, log_sinr = best.cell[places], best.log_sinr[places, :users]
        slack = log_sinr - np.maximum(best.threshold[places, :users], _SILENT)
        is_served, (room, partner) = slack > _SERVED, _crowding(batch, cell)
        is_crowded = room < _LITTLE_ROOM

        singles = np.broadcast_to(np.eye(count, dtype=bool), (len(cell), count, count))
        is_single = np.ones((len(cell), count), dtype=bool)
        is_single[:, :users] = is_crowded | (log_sinr < _WEAK)
        is_single &= ~batch.is_silent[cell]
        pairs = singles[:, :users] | (np.arange(count) == partner[..., None])
        is_exchange = is_crowded & ~is_served & np.take_along_axis(is_served, partner, axis=1)
        is_exchange &= ~batch.is_silent[cell, :users]
        rows, moves = np.nonzero(np.hstack([is_single, is_exchange]))
        is_changed = np.concatenate([singles, pairs], axis=1)[rows, moves]
        x = best.x[places[rows]]
        flipped = _flipped(batch, cell, best.x[places], slack)[rows]
        x[:, : 2 * count] = np.where(np.tile(is_changed, 2), flipped, x[:, : 2 * count])
        places = _attempt(batch, best, places[rows], x)


def _try_leaning(batch: Batch, best: Runs, reach: float) -> None:
    """Where a sensing floor is costly, move the power of the targets' beams into those of the users."""
    users = batch.users
    costs = batch.problem.penalty * np.maximum(best.threshold - best.log_sinr, 0)[:, batch.sensing]
    is_costly = (costs.sum(axis=1) > _WORTH_LEANING) & (shortfall(best) < reach + _LEANING_REACH)
    places = np.flatnonzero(is_costly & ~batch.is_silent[best.cell, 0])
    if not len(places):
        return
    cell, x = best.cell[places], best.x[places]
    x[:, batch.lean] = 0.0
    powers, beams = np.exp(x[:, batch.power]), batch.beams(cell, x).transmit
    # Each user's beam leans in phase with what it already puts on the target.
    on_targets = beams @ batch.channel.vectors[cell, users:].conj().mT
    own = np.diagonal(on_targets[:, users:], axis1=1, axis2=2)
    phases = np.exp(1j * np.angle(on_targets[:, :users] * own[:, None].conj()))
    shares = np.sqrt(np.minimum(powers[:, users:] / powers[:, :users].sum(axis=1, keepdims=True), 4))
    leans = phases * (shares[:, None] * ~batch.is_silent[cell, None, users:] / UNIT)
    leans = np.stack([leans.real, leans.imag][: batch.problem.parts], axis=-1).reshape(len(cell), -1)
    little, much = x.copy(), x
    little[:, batch.lean], much[:, batch.lean] = 0.2 * leans, 0.7 * leans
    if not batch.equal_power:
        much[:, users : batch.count] = np.maximum(much[:, users : batch.count] - 3, -BOUND)
    _attempt(batch, best, np.tile(places, 2), np.vstack([little, much]))


def _crowding(batch: Batch, cell: IntArray) -> tuple[FloatArray, IntArray]:
    """The share of each user's mean vector that nulling the others leaves, and the user most like it."""
    means, identity = batch.model.rows[cell, :: batch.problem.rank], np.eye(batch.count)
    if not batch.channel.folds:
        means = means.view(complex)
    gram = means.conj() @ means.mT
    room = 1 / np.diagonal(np.linalg.inv(gram + 1e-6 * identity), axis1=1, axis2=2).real
    likeness = (np.abs(gram) - 2 * identity)[:, : batch.users, : batch.users]
    return room[:, : batch.users], likeness.argmax(axis=2)


def _flipped(batch: Batch, cell: IntArray, x: FloatArray, slack: FloatArray) -> FloatArray:
    """The powers and multipliers of each point's other role: served or at its floor, nulled or not."""
    users, powers, multipliers = batch.users, x[:, batch.power].copy(), x[:, batch.multiplier].copy()
    usual, lowered = np.median(multipliers[:, :users], axis=1, keepdims=True), np.minimum(slack, 12.0)
    if batch.equal_power:
        multipliers[:, :users] = np.where(slack > _SERVED, multipliers[:, :users] - lowered, usual)
    else:
        most = powers[:, :users].max(axis=1, keepdims=True)
        powers[:, :users] = np.where(slack > _SERVED, powers[:, :users] - lowered, most)
        multipliers[:, :users] = np.where(slack > _SERVED, multipliers[:, :users], usual)
    nulled, opened = _target_multipliers(batch, cell, x)
    multipliers[:, users:] = np.where(multipliers[:, users:] > (nulled + opened) / 2, opened, nulled)
    return np.hstack([powers, multipliers])
