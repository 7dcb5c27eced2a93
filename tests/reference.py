"""The link model in plain NumPy, written from docs/model.md and sharing no code with the package."""

import json
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

import aisac


def cases(name):
    return json.loads((Path(__file__).parent / "cases" / f"{name}.json").read_text())


def scenario_of_case(case):
    return aisac.load_scenario(
        "paper", users=case["users"], targets=case["targets"], Q=case["Q"], **case["settings"]
    )


def ratio(decibels):
    return 10 ** (decibels / 10)


def watts(dbm):
    return ratio(dbm - 30)


def steering(scenario, x, y, points, turn=None):
    """Steering vectors as rows, and slant ranges. ``turn`` is the array's rotation matrix."""
    ground = (np.asarray(points, dtype=float) if np.size(points) else np.empty((0, 2))) - (x, y)
    offsets = np.insert(ground, 2, -scenario.altitude_m, axis=-1)
    slant = np.linalg.norm(offsets, axis=-1, keepdims=True)
    east, north, up = np.split(offsets / slant @ (np.eye(3) if turn is None else turn), 3, axis=-1)
    q = np.arange(scenario.antennas)
    if scenario.layout == "vertical":
        return np.exp(1j * np.pi * up * q), slant[..., 0]
    columns = min(n for n in q + 1 if len(q) % n == 0 and n * n >= len(q))
    return np.exp(-1j * np.pi * (east * (q % columns) + north * (q // columns))), slant[..., 0]


def channels(scenario, x, y, slot=0):
    vectors, slant = steering(scenario, x, y, scenario.users_at(slot))
    return np.sqrt(ratio(scenario.beta0_db)) / slant[:, None] * vectors


def drawn_steering(scenario, x, y, psi, slot, draws, rng):
    """Steering vectors and ranges of the users and the targets, in each draw of the errors."""
    s, users = scenario, scenario.users_at(slot)
    places = np.array(users + (s.targets_at(slot) if psi else ()))
    errors = np.where(np.arange(len(places)) < len(users), s.user_error_m, s.target_error_m)
    moved = places + errors[:, None] * rng.standard_normal((draws, *places.shape))
    turn = Rotation.from_rotvec(rng.normal(0, s.attitude_error_deg, (draws, 3)), degrees=True).as_matrix()
    vectors, slant = steering(s, x, y, moved, turn)
    if s.channel_error_db is not None:
        vectors += rng.normal(0, np.sqrt(ratio(s.channel_error_db) / 2), (*vectors.shape, 2)) @ [1, 1j]
    return vectors, slant


def figures(scenario, x, y, beams, psi, slot=0, draws=None, seed=0):
    """Throughput, power, SINRs as ratios, and feasibility: without errors, or along ``draws`` of them."""
    s, p, users = scenario, watts(np.array(scenario.user_power_dbm)), len(scenario.users)
    dl_noise, ul_noise, sensing_noise = (
        watts(s.noise_dbm if noise is None else noise)
        for noise in (s.dl_noise_dbm, s.ul_noise_dbm, s.sensing_noise_dbm)
    )
    dl_share, overlap = (np.broadcast_to(share, s.slots)[slot] for share in (s.dl_share, s.echo_overlap))
    if draws:
        vectors, slant = drawn_steering(s, x, y, psi, slot, draws, np.random.default_rng(seed))
    else:
        vectors, slant = steering(s, x, y, s.users_at(slot) + (s.targets_at(slot) if psi else ()))
    h = np.sqrt(ratio(s.beta0_db)) / slant[..., :users, None] * vectors[..., :users, :]
    b, slant, rcs = vectors[..., users:, :], slant[..., users:], np.array(s.rcs if psi else 0)
    echo = (rcs / (2 * slant)) ** 2
    if s.echo_model == "radar":
        echo = (0.299792458 / s.carrier_ghz) ** 2 * rcs / ((4 * np.pi) ** 3 * slant**4)
    w, v = (np.asarray(beams[name]) for name in ("tx_user", "rx_user"))
    r, u = (np.asarray(beams[name]) if b.size else w[:0] for name in ("tx_target", "rx_target"))

    def gain(left, right):
        return abs(left.conj() @ right.mT) ** 2

    def wanted(matrix):
        return np.diagonal(matrix, axis1=-2, axis2=-1)

    def others(matrix):
        return (matrix * (1 - np.eye(matrix.shape[-1]))).sum(axis=-1)

    def capped(sinr):
        return sinr if s.sinr_ceiling_db is None else sinr / (1 + sinr / ratio(s.sinr_ceiling_db))

    dl = capped(wanted(gain(h, w)) / (others(gain(h, w)) + gain(h, r).sum(axis=-1) + dl_noise))
    lit = gain(b, w).sum(axis=-1) + gain(b, r).sum(axis=-1)
    own = gain(b, w).sum(axis=-1) + wanted(gain(b, r))
    overlap = psi * overlap
    signal, rest = wanted(p * gain(v, h)), others(p * gain(v, h)) + ul_noise
    ul = capped(signal / (rest + (overlap > 0) * (gain(v, b) * (echo * lit)[..., None, :]).sum(axis=-1)))
    returned = gain(u, b) * (echo * own)[..., None, :]
    sensing = ratio(s.processing_gain_db) * wanted(returned) / (others(returned) + sensing_noise)
    uplink_rate = overlap * np.log2(1 + ul) + (1 - overlap) * np.log2(1 + capped(signal / rest))
    rates = 2 * dl_share * np.log2(1 + dl) + 2 * (1 - dl_share) * uplink_rate
    power = (abs(w) ** 2).sum() + (abs(r) ** 2).sum()
    floors = ((dl, s.dl_floor_db), (ul, s.ul_floor_db), (sensing, s.least_sensing_db))
    return {
        "throughput": rates.sum(axis=-1),
        "user_throughput": rates,
        "power": power,
        "dl": dl,
        "ul": ul,
        "sensing": sensing,
        "feasible": (power <= watts(s.uav_power_dbm) * (1 + 1e-6))
        & np.all([(sinr >= ratio(floor) * (1 - 1e-6)).all(axis=-1) for sinr, floor in floors], axis=0),
    }
