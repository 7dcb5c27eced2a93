"""The search over local optima, for all cells of a batch at once so that the lanes stay full."""

import math

import numpy as np

from aisac.arrays import FloatArray, IntArray
from aisac.solvers.fast.robust.batch import USUAL_DRIFT, Batch
from aisac.solvers.fast.robust.climb import Climbs

# A target's log price over that of a served user.
_NULL, _OPEN = 2.0, -12.0
# The targets' price, and the power asked for in budgets. Loud echoes can make little power best.
_STARTS = ((_NULL, 1.5), (_OPEN, 1.5), (_NULL, 0.03), (_OPEN, 0.03))
_STARTS_PER_EFFORT = 16
_ROUNDS = 2
# In nats: the gain that counts as another optimum, and the shortfall from a floor that no neighbour makes up.
_WORTH_REVISITING, _OUT_OF_REACH = 0.05, 1.5
_STARVE_BELOW = 3.0


def search(batch: Batch, cell: IntArray, need: FloatArray, effort: int) -> Climbs:
    """The best climb for each cell. ``need`` is (cells, links)."""
    merit, every = np.full(len(cell), -math.inf), np.arange(len(cell))
    best = Climbs(cell.copy(), _start(batch, cell, need, 0.0, 1.5), need.copy(), merit, np.zeros(need.shape))
    starts = _STARTS[: 4 if batch.problem.may_save_power else 2 if batch.count > batch.users else 1]
    for price, power in starts:
        _attempt(batch, best, every, _start(batch, cell, need, price, power))
    _try_neighbours(batch, best, every)
    rng = np.random.default_rng(0)  # every cell gets the same wishes, whatever its batch
    for _ in range(effort - 1):
        wishes = [_random_start(batch, cell, need, rng) for _ in range(_STARTS_PER_EFFORT)]
        _try_neighbours(batch, best, _attempt(batch, best, np.tile(every, len(wishes)), np.vstack(wishes)))
    return best


def shortfall(batch: Batch, climbs: Climbs) -> FloatArray:
    """By how many nats the worst link that a search can help misses its need."""
    short = climbs.need - climbs.level
    if not batch.problem.overlap:
        short[:, batch.users : 2 * batch.users] = 0.0
    return np.asarray(short.max(axis=1))


def _attempt(batch: Batch, best: Climbs, places: IntArray, x: FloatArray) -> IntArray:
    """Climb for the cells at these places in ``best``, and keep what wins. Returns the places that gained."""
    found = batch.explore(best.cell[places], x, best.need[places], best.merit[places])
    order = np.lexsort((-found.merit, places))  # NaN comes last
    places, firsts = np.unique(places[order], return_index=True)
    climbs, before = order[firsts], best.merit[places]
    wins = found.merit[climbs] > before
    for kept, new in zip(best, found, strict=True):
        kept[places[wins]] = new[climbs[wins]]
    return places[found.merit[climbs] > before + _WORTH_REVISITING]


def _served_price(batch: Batch, cell: IntArray) -> FloatArray:
    return np.log1p(batch.model.gain[cell, : batch.users].mean(axis=1) / batch.users)


def _start(
    batch: Batch, cell: IntArray, need: FloatArray, price: FloatArray | float, power: float
) -> FloatArray:
    """Users share the power equally, and each sensing beam has a few times what its floor takes."""
    users, x = batch.users, np.zeros((len(cell), batch.variables))
    x[:, batch.drift] = math.log(USUAL_DRIFT)
    x[:, batch.tx_guard] = x[:, batch.rx_guard] = -5.0
    x[:, batch.price][:, users:] = _served_price(batch, cell)[:, None] + price
    if not batch.equal_power:
        gain, white = (values[cell, users:] for values in (batch.model.gain, batch.model.white))
        wanted = 3 * np.exp(need[:, 2 * users :]) / (gain * batch.problem.sensing_gain)
        x[:, :users] = math.log(power / users)
        x[:, users : batch.count] = np.log(np.clip(wanted, 1e-3 * white * power, 1.0))
    return x


def _random_start(batch: Batch, cell: IntArray, need: FloatArray, rng: np.random.Generator) -> FloatArray:
    users, targets = batch.users, batch.count - batch.users
    x = _start(
        batch, cell, need, rng.choice([_OPEN, -4, _NULL, 6], targets), rng.choice([1.5, 1.5, 0.1, 0.01])
    )
    x[:, batch.price if batch.equal_power else batch.power] += np.append(
        -5.0 * (rng.random(users) < rng.uniform(0, 0.7)), rng.choice([0, 0, -3, 3], targets)
    )
    x[:, batch.heed] = rng.choice([0, 0, -6], users)
    return x


def _try_neighbours(batch: Batch, best: Climbs, places: IntArray) -> None:
    """Serve a user that is at its floor or starve one that is not, and null or open each target."""
    users = batch.users
    for _ in range(_ROUNDS):
        places = places[shortfall(batch, best)[places] < _OUT_OF_REACH]
        x = np.repeat(best.x[None, places], batch.count, axis=0)
        powers, prices = best.x[places, batch.power], best.x[places, batch.price]
        usual_price = np.median(prices[:, :users], axis=1)
        # Without floors a user is served as long as it has any rate to speak of.
        spare = best.level[places, :users] - np.maximum(best.need[places, :users], -4.0)
        for k in range(users):
            is_served, lowered = spare[:, k] > 0.7, np.minimum(spare[:, k], 8.0)
            x[k, :, batch.count + k] = np.where(
                is_served, prices[:, k] - lowered * batch.equal_power, usual_price
            )
            if not batch.equal_power:
                x[k, :, k] = np.where(is_served, powers[:, k] - lowered, powers[:, :users].max(axis=1))
        served = _served_price(batch, best.cell[places]) + usual_price
        for j in range(users, batch.count):
            x[j, :, batch.count + j] = served + np.where(prices[:, j] > served - 5, _OPEN, _NULL)
        is_move = np.ones(x.shape[:2], dtype=bool)
        is_move[:users] = (best.level[places, :users] < _STARVE_BELOW).T
        places = _attempt(batch, best, np.tile(places, batch.count)[is_move.ravel()], x[is_move])
