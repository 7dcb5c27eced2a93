"""The best downlink of two or three users at ψ = 0, by brute force over the dual powers in plain NumPy."""

import numpy as np

_STEPS = 61
_ZOOMS = 6


def best_downlink(channels: np.ndarray, floor: float) -> float:
    """``Σ log2(1 + DL_k)``, or minus infinity if no split meets the floor.

    ``channels`` are rows in units of the noise and the budget. The search runs over the logarithms of the
    powers' ratios, and zooms in on the best of each set of users that sit at their floor.
    """
    axes = [np.linspace(-1, 1, _STEPS)] * (len(channels) - 1)
    box = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))
    rates, sinr = _rates(channels, floor, 25 * box)
    starved = (sinr < 4 * floor) @ 2 ** np.arange(len(channels))
    best = -np.inf
    for kind in np.unique(starved[rates > -np.inf]):
        centre, reach = 25 * box[np.where(starved == kind, rates, -np.inf).argmax()], 2.0
        for _ in range(_ZOOMS):
            near = _rates(channels, floor, centre + reach * box)[0]
            centre, reach, best = centre + reach * box[near.argmax()], reach / 4, max(best, near.max())
    return float(best)


def _rates(channels: np.ndarray, floor: float, log_ratios: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    powers = np.exp(np.pad(log_ratios, ((0, 0), (1, 0))))
    roots = np.sqrt(powers / powers.sum(axis=1, keepdims=True))
    gram = roots[:, :, None] * (channels.conj() @ channels.T) * roots[:, None, :]
    sinr = 1 / np.linalg.inv(np.eye(len(channels)) + gram).diagonal(axis1=1, axis2=2).real - 1
    return np.where((sinr >= floor).all(axis=1), np.log2(1 + sinr).sum(axis=1), -np.inf), sinr
