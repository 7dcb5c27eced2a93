"""An upper bound on the throughput of every feasible design of a cell. docs/functions.md has the argument.

Each step keeps it a bound wherever it stops, so a search that ends early only makes it looser.
"""

import math

import numpy as np

from aisac.base.arrays import ComplexArray, FloatArray
from aisac.solvers.custom.links import Links

_SLACK = 1 + 2e-6  # more than the evaluator forgives a budget or a floor
_CLOSE_ENOUGH = 2e-3  # of the downlink's rate
_MOST_BOXES, _SPLIT_AT_ONCE = 3000, 48


def throughput_bound_of(links: Links) -> float:
    """In bit/s/Hz. NaN where the argument shows that no design is feasible."""
    radio, is_seen = links._scene.radio, links.echo_gains > 0
    steering, echo_gains = links.target_steering[is_seen], links.echo_gains[is_seen]
    light = _least_light(links, steering, echo_gains)
    if np.isnan(light).any():
        return math.nan
    if not len(links.channels):
        return 0.0
    heard = np.vstack([links.channels, steering]) / math.sqrt(links.ul_noise_w)
    users = len(links.channels)
    clear, echoed = (
        _rates(_sinrs(heard, np.append(links.user_power_w, echoes))[:users], radio.distortion).sum()
        for echoes in (0 * light, echo_gains * light)
    )
    nats = links.ul_weight * (links.echo_overlap * echoed + (1 - links.echo_overlap) * clear)
    if links.dl_weight:
        channels = links.channels * math.sqrt(links.budget_w * _SLACK / links.noise_w)
        channels, budget = _relaxed(channels, steering, light / (links.budget_w * _SLACK), radio.distortion)
        floor = radio.before_ceiling(radio.dl_floor / _SLACK)
        nats += links.dl_weight * _downlink(channels, budget, floor, radio.distortion)
    return float(nats / math.log(2) * _SLACK)


def _sinrs(vectors: ComplexArray, powers: FloatArray) -> FloatArray:
    """Of MMSE receivers under unit noise, for ``powers`` (..., rows). By QR, which keeps the digits."""
    columns = vectors.T * np.sqrt(powers)[..., None, :]
    identity = np.broadcast_to(np.eye(len(vectors)), (*powers.shape, len(vectors)))
    inverse_root = np.linalg.qr(np.concatenate([columns, identity], axis=-2)).Q[..., -len(vectors) :, :]
    return np.asarray(np.maximum(1 / (np.abs(inverse_root) ** 2).sum(axis=-1) - 1, 0) + 1e-12)


def _rates(sinrs: FloatArray, distortion: float) -> FloatArray:
    return np.asarray(np.log1p(sinrs / (1 + sinrs * distortion)))


def _least_light(links: Links, steering: ComplexArray, echo_gains: FloatArray) -> FloatArray:
    """The ``bᴴ R b`` that each floor needs, given that the other targets get at least theirs."""
    floors = np.broadcast_to(links.sensing_floor, len(links.echo_gains))[links.echo_gains > 0]
    floor, squares = (
        np.maximum(floors, 1e-100) / links.processing_gain / _SLACK,
        (np.abs(steering) ** 2).sum(axis=1),
    )
    gains = echo_gains / links.sensing_noise_w
    light = floor / (gains * squares)
    for _ in range(50 if len(light) > 1 else 0):
        growth = np.maximum(floor / _sinrs(steering, gains * light), 1)
        if (light := light * growth).max() > 1e6 * links.budget_w or growth.max() < 1 + 1e-4:
            break
    return np.where(light <= squares * links.budget_w * _SLACK, light, np.nan)


def _relaxed(
    channels: ComplexArray, steering: ComplexArray, light: FloatArray, distortion: float
) -> tuple[ComplexArray, float]:
    """Channels and a budget without sensing floors, for which every feasible design's SINRs can be had.

    Lagrange multipliers μ join the budget and the floors into ``tr(A R) ≤ 1 − μ·light``, with
    ``A = I − Σ μ b bᴴ``. While A is positive definite, that is a plain budget for ``A^(-1/2) h``.
    """
    lengths = np.linalg.norm(steering, axis=1)
    in_span = np.linalg.qr(np.vstack([channels, steering / lengths[:, None]]).T, mode="r")
    users, targets = np.split(in_span, [len(channels)], axis=1)

    def relaxed(multipliers: FloatArray) -> tuple[ComplexArray, float]:
        values, vectors = np.linalg.eigh((targets * multipliers) @ targets.conj().T)
        scale = 1 / max(1, values[-1] / (1 - 1e-6))
        whitened = (vectors.conj().T @ users) / np.sqrt(1 - scale * values)[:, None]
        return whitened.T, float(1 - scale * multipliers @ (light / lengths**2))

    def equal_powers_rate(multipliers: FloatArray) -> float:
        whitened, budget = relaxed(multipliers)
        return float(
            _rates(_sinrs(whitened, np.full(len(channels), max(budget, 0) / len(channels))), distortion).sum()
        )

    if not len(light):
        return relaxed(light)
    from scipy.optimize import minimize

    start, bounds = np.zeros(len(light)), [(0, 1)] * len(light)
    return relaxed(minimize(equal_powers_rate, start, method="SLSQP", bounds=bounds, tol=1e-3).x.clip(0))


def _downlink(channels: ComplexArray, budget: float, floor: float, distortion: float) -> float:
    """Nats. Linear beams reach just the SINRs of an uplink with the same total power, so search that."""
    has_path = channels.any(axis=1)
    if budget <= 0 or (floor and not has_path.all()):
        return math.nan
    if not len(channels := channels[has_path]):
        return 0.0
    capacity = _sum_capacity(channels, budget)
    lows = np.maximum(floor, 1e-6) / (np.abs(channels) ** 2).sum(axis=1)[None] * (floor > 1e-6)
    highs, bounds, found = np.full_like(lows, budget), np.array([np.inf]), -np.inf
    for _ in range(_MOST_BOXES // (2 * _SPLIT_AT_ONCE)):
        order = np.argsort(-bounds)
        if not len(order) or bounds[order[0]] <= found * (1 + _CLOSE_ENOUGH):
            break
        split, rest = order[:_SPLIT_AT_ONCE], order[_SPLIT_AT_ONCE:]
        low, high = _halves(channels, lows[split], highs[split])
        low, high, bound, powers = _bounded(channels, low, high, budget, floor, distortion)
        powers *= budget / powers.sum(axis=1, keepdims=True)
        sinrs = _sinrs(channels, powers)
        found = _rates(sinrs, distortion).sum(axis=1)[(sinrs >= floor).all(axis=1)].max(initial=found)
        lows, highs, bounds = (
            np.concatenate([old[rest], new]) for old, new in ((lows, low), (highs, high), (bounds, bound))
        )
        lows, highs, bounds = (each[bounds > found] for each in (lows, highs, bounds))
    return min(capacity, best) if (best := bounds.max(initial=found)) > -np.inf else math.nan


def _sum_capacity(channels: ComplexArray, budget: float) -> float:
    """Of the dual uplink, from above: ``log det`` is concave in the powers, so its tangent bounds it."""
    powers = np.full(len(channels), budget / len(channels))
    for _ in range(30):
        shares = 1 - 1 / (1 + _sinrs(channels, powers))
        powers = np.maximum(budget * shares / shares.sum(), 1e-6 * budget)
    slopes = (1 - 1 / (1 + _sinrs(channels, powers))) / powers
    singular = np.linalg.svd(channels * np.sqrt(powers)[:, None], compute_uv=False)
    return float(np.log1p(singular**2).sum() + budget * slopes.max() - powers @ slopes)


def _halves(channels: ComplexArray, lows: FloatArray, highs: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each box cut in two, across the power whose range is the widest on a scale of rates."""
    noise = 1 / (np.abs(channels) ** 2).sum(axis=1)
    is_cut = np.eye(len(channels), dtype=bool)[((highs + noise) / (lows + noise)).argmax(axis=1)]
    middles = np.sqrt((lows + noise) * (highs + noise)) - noise
    return np.vstack([lows, np.where(is_cut, middles, lows)]), np.vstack(
        [np.where(is_cut, middles, highs), highs]
    )


def _bounded(
    channels: ComplexArray, low: FloatArray, high: FloatArray, budget: float, floor: float, distortion: float
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """The boxes that can keep the floors, tightened, with a bound on each and the powers that give it.

    A user meets the least interference at a box's low corner. With those gains, water-filling bounds the box.
    """
    squares = (np.abs(channels) ** 2).sum(axis=1)
    gains = np.minimum(_sinrs(channels, low) / np.maximum(low, 1e-300), squares)
    low = np.maximum(low, floor / gains)
    high = np.minimum(high, budget - (low.sum(axis=1, keepdims=True) - low))
    is_open = (low <= high).all(axis=1)
    low, high, gains = low[is_open], high[is_open], gains[is_open]

    log_price, step = np.full((len(low), 1), math.log(len(channels) / budget) - 15), 8.0
    for _ in range(11):  # bisection on the multiplier of the budget, any value of which gives a bound
        price = np.exp(log_price)
        excess, linear = np.maximum(gains / price - 1, 0), 1 + 2 * distortion
        sinrs = 2 * excess / (linear + np.sqrt(linear**2 + 4 * distortion * (1 + distortion) * excess))
        powers = (sinrs / gains).clip(low, high)
        unspent = budget - powers.sum(axis=1, keepdims=True)
        log_price, step = log_price - step * np.sign(unspent), step / 2
    return low, high, _rates(powers * gains, distortion).sum(axis=1) + (price * unspent)[:, 0], powers
