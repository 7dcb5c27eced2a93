"""The fairest use of the time at some places: a primal-dual interior-point method.

With times y ≥ 0 that add up to each place's, and rates ``u = Rᵀy``, it maximises ``Σ log u``, or ``min u``.
Its duals are prices λ on the users, the worth μ of a place's time, and the shortfalls ``s = μ − Rλ ≥ 0``. All
places share their groups, so a Newton step is one dense system in the users alone.
"""

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from aisac.base.arrays import BoolArray, FloatArray, IntArray
from aisac.base.blas import one_blas_thread

_MOST_STEPS = 80


@one_blas_thread()
def fair_times(
    rates: FloatArray,
    usable: BoolArray,
    times: FloatArray,
    members: IntArray,
    is_max_min: bool,
    tolerance: float,
    held: FloatArray | float = 0.0,
) -> tuple[FloatArray, FloatArray]:
    """The times (places, groups), and the users' prices up to a factor.

    Every place must have a usable group, and every user a rate somewhere.

    Parameters
    ----------
    rates : (places, groups, streams)
    members : (groups, streams)
        Users, counted from 0. An empty stream has any user, and the rate 0.
    tolerance
        Of the objective, relative.
    held : (users,)
        The rates that they have besides, from time that is given away already.
    """
    point = _InteriorPoint(rates, usable, times, members, is_max_min, held)
    for _ in range(_MOST_STEPS):
        if point.gap() < tolerance or not point.advance():
            break
    return point.y * (times / point.y.sum(axis=1))[:, None], point.prices


class _InteriorPoint:
    def __init__(
        self,
        rates: FloatArray,
        usable: BoolArray,
        times: FloatArray,
        members: IntArray,
        is_max_min: bool,
        held: FloatArray | float,
    ) -> None:
        self.rates, self.usable, self.members, self.is_max_min = rates, usable, members, is_max_min
        self.times, self.users, self.held = times, int(members.max()) + 1, held
        self._pairs = (members[:, :, None] * self.users + members[:, None, :]).ravel()
        self._by_place = (np.arange(len(times))[:, None] * self.users + members.ravel()).ravel()
        self.y = usable * (times / usable.sum(axis=1))[:, None]
        delivered = self._delivered(self.y) + held
        self.level = delivered.min() / 2 if is_max_min else 0.0  # which no user's rate is below
        self.prices = 1 / (delivered - self.level)
        self.worths = 1.5 * self._priced(self.prices).max(axis=1) + 1e-3

    def gap(self) -> float:
        """Between the objective and the bound that the prices give."""
        delivered = self._delivered(self.y) + self.held
        bound = self._priced(self.prices).max(axis=1) @ self.times + (self.prices * self.held).sum()
        if self.is_max_min:
            return float(1 - delivered.min() * self.prices.sum() / bound)
        return float(1 - np.exp(np.log(delivered * self.prices).mean()) * self.users / bound)

    def advance(self) -> bool:
        """One step of Mehrotra's predictor and corrector. False once rounding leaves none to take."""
        y, prices = self.y, self.prices
        self.shortfall = np.where(self.usable, self.worths[:, None] - self._priced(prices), 1.0)
        self.room = self._delivered(y) + self.held - self.level
        if min(self.shortfall.min(), self.room.min()) <= 0 or not self._factorise():
            return False
        target = 0.0 if self.is_max_min else 1.0  # of price times room
        mean = self._mean_product(y, self.shortfall, prices, self.room)
        step = self._newton(-y * self.shortfall, target - prices * self.room)
        length = self._longest(step)
        now = (y, self.shortfall, prices, self.room)
        hoped = self._mean_product(
            *(value + length * change for value, change in zip(now, step, strict=False))
        )
        centre = mean * max((hoped / mean) ** 2, 1e-3)
        dy, d_shortfall, d_prices, d_room = step[:4]
        step = self._newton(
            self.usable * centre - y * self.shortfall - length * dy * d_shortfall,
            (target or centre) - prices * self.room - length * d_prices * d_room,
        )
        length = 0.98 * self._longest(step)
        self.y, self.prices = y + length * step[0], prices + length * step[2]
        self.worths, self.level = self.worths + length * step[4], self.level + length * step[5]
        return length > 1e-9

    def _mean_product(
        self, y: FloatArray, shortfall: FloatArray, prices: FloatArray, room: FloatArray
    ) -> float:
        total, count = (y * shortfall).sum(), self.usable.sum()
        return float((total + prices @ room) / (count + self.users) if self.is_max_min else total / count)

    def _factorise(self) -> bool:
        self.stiffness = self.y / self.shortfall
        weighted = self.rates * self.stiffness[..., None]
        blocks = weighted.transpose(1, 2, 0) @ self.rates.transpose(1, 0, 2)
        system = np.bincount(self._pairs, blocks.ravel(), self.users**2).reshape(self.users, -1)
        self.coupling = np.bincount(self._by_place, weighted.ravel(), len(self.times) * self.users)
        self.coupling = self.coupling.reshape(-1, self.users)
        self.total = self.stiffness.sum(axis=1)
        ridge = self.room / self.prices + 1e-14 * system.diagonal()
        system -= self.coupling.T @ (self.coupling / self.total[:, None])
        system[np.diag_indices(self.users)] += ridge
        try:
            # It is symmetric, and LAPACK would copy anything but the transpose.
            self.factor = cho_factor(system.T, lower=True, overwrite_a=True, check_finite=False)
        except LinAlgError:
            return False
        return True

    def _newton(self, time_residual: FloatArray, user_residual: FloatArray) -> tuple[FloatArray, ...]:
        """The changes of y, s, λ, the users' room above the level, μ, and the level."""
        push = time_residual / self.shortfall
        excess = (push.sum(axis=1) + self.y.sum(axis=1) - self.times) / self.total
        right = user_residual / self.prices - self._delivered(push) + self.coupling.T @ excess
        d_prices, lift = cho_solve(
            self.factor, np.column_stack([right, np.ones(self.users)]), check_finite=False
        ).T
        d_level = -d_prices.sum() / lift.sum() if self.is_max_min else 0.0  # the prices keep their sum
        d_prices = d_prices + d_level * lift
        d_worths = excess + self.coupling @ d_prices / self.total
        d_shortfall = self.usable * (d_worths[:, None] - self._priced(d_prices))
        dy = push - self.stiffness * d_shortfall
        return dy, d_shortfall, d_prices, self._delivered(dy) - d_level, d_worths, np.array(d_level)

    def _longest(self, step: tuple[FloatArray, ...]) -> float:
        """The length, at most 1, at which the first of the positive quantities reaches 0."""
        values = (self.y + ~self.usable, self.shortfall, self.prices, self.room)
        return float(
            1 / max(1.0, *((-change / value).max() for value, change in zip(values, step, strict=False)))
        )

    def _delivered(self, y: FloatArray) -> FloatArray:
        by_stream = np.einsum("pg,pgk->gk", y, self.rates)
        return np.asarray(np.bincount(self.members.ravel(), by_stream.ravel(), self.users), dtype=float)

    def _priced(self, prices: FloatArray) -> FloatArray:
        return np.asarray(np.einsum("pgk,gk->pg", self.rates, prices[self.members]))
