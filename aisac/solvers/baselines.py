"""The classic precoders, written as a user would write them. They heed the budget, and no user's floor.

All light the targets in the same way, `sensing_beams`, and give the users what is left of the budget.
A hidden target gets no beam, nor does a user without a path or a downlink.
"""

from typing import Any

import numpy as np

from aisac.base.arrays import ComplexArray, FloatArray
from aisac.solvers.custom.function_solver import solver
from aisac.solvers.custom.links import Links


@solver(revision=1)
def mrt(links: Links) -> dict[str, Any]:
    """Maximum ratio: each beam is its user's channel."""
    return _with_equal_powers(links, links.channels)


@solver(revision=1)
def zf(links: Links) -> dict[str, Any]:
    """Zero forcing: each beam has a null on every other user."""
    return _with_equal_powers(links, np.asarray(np.linalg.pinv(links.channels).conj().T, dtype=complex))


@solver(revision=1)
def rzf(links: Links, loading: float = 1.0) -> dict[str, Any]:
    """Regularised zero forcing, ``(Σ h hᴴ + loading · K σ²/P · I)⁻¹ h_k``."""
    ridge = loading * len(links.channels) * links.noise_w / links.budget_w
    return _with_equal_powers(links, _regularised(links.channels, ridge))


@solver(revision=1)
def wmmse(links: Links, iterations: int = 20) -> dict[str, Any]:
    """Weighted MMSE for the downlink's sum rate (Shi, Razaviyayn, Luo and He, 2011), starting from RZF."""
    beams = rzf(links)
    has_beam = beams["tx_user"].any(axis=1)
    h, w = links.channels[has_beam], beams["tx_user"][has_beam]
    budget, others = np.vdot(w, w).real, 1 - np.eye(len(h))
    noise = links.noise_w + (np.abs(h.conj() @ beams["tx_target"].T) ** 2).sum(axis=1)
    for _ in range(iterations if len(h) else 0):
        amplitudes = h.conj() @ w.T
        signal, rest = amplitudes.diagonal(), (np.abs(amplitudes) ** 2 * others).sum(axis=1) + noise
        total = rest + np.abs(signal) ** 2
        scale = np.abs(signal) / np.sqrt(rest * total)  # the receiver's gain times the root of its weight
        w = _regularised(scale[:, None] * h, scale**2 @ noise / budget)
        w *= (np.sqrt(total / rest) * np.exp(1j * np.angle(signal)))[:, None]
        w *= np.sqrt(budget / np.vdot(w, w).real)
    beams["tx_user"][has_beam] = w
    return beams


def sensing_beams(links: Links) -> ComplexArray:
    """Each target's beam is RZF's with nulls on the users.

    Its power puts the echo 3 dB above the floor behind a receiver that nulls the other targets. If that
    takes more than half the budget, all are scaled down to half.
    """
    beams, is_seen = np.zeros_like(links.target_steering), links.echo_gains > 0
    h, b = links.channels, links.target_steering[is_seen]
    if not len(b):
        return beams
    aside = b - (b @ h.conj().T) @ _regularised(h, len(h) * links.noise_w / links.budget_w)
    directions, receivers = _unit(aside, b), _unit(_regularised(b, 1e-9), b)
    snr_per_watt = (
        links.echo_gains[is_seen] * _gains(b, directions) * _gains(b, receivers) / links.sensing_noise_w
    )
    floors = np.broadcast_to(links.sensing_floor, len(is_seen))[is_seen]
    needed = 2 * floors / (links.processing_gain * snr_per_watt + 1e-300)
    powers = np.minimum(needed, links.budget_w)
    beams[is_seen] = directions * np.sqrt(powers * min(1, links.budget_w / 2 / (powers.sum() or 1)))[:, None]
    return beams


def _with_equal_powers(links: Links, directions: ComplexArray) -> dict[str, Any]:
    w, r = np.zeros_like(directions), sensing_beams(links)
    has_beam = links.channels.any(axis=1) & bool(links.dl_weight or np.any(links.dl_floor))
    each = (links.budget_w - np.vdot(r, r).real) / max(has_beam.sum(), 1)
    w[has_beam] = np.sqrt(each) * _unit(directions[has_beam], links.channels[has_beam])
    return {"tx_user": w, "tx_target": r}


def _regularised(rows: ComplexArray, ridge: float) -> ComplexArray:
    """``(Σ a aᴴ + ridge I)⁻¹ a_k`` as rows. The ridge is kept large enough to tell from rounding."""
    gram = rows @ rows.conj().T
    loaded = gram + max(ridge, 1e-15 * gram.trace().real) * np.eye(len(rows))
    return np.asarray(np.linalg.solve(loaded, rows), dtype=complex)


def _unit(rows: ComplexArray, fallback: ComplexArray) -> ComplexArray:
    """Rows of unit length. One that is all zeros takes the direction of ``fallback``."""
    rows = np.where(rows.any(axis=1, keepdims=True), rows, fallback)
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))


def _gains(vectors: ComplexArray, beams: ComplexArray) -> FloatArray:
    return np.asarray(np.abs(np.vecdot(vectors, beams)) ** 2)
