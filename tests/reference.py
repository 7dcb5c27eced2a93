"""The link model in plain NumPy, written from docs/model.md and sharing no code with the package."""

import json
from pathlib import Path

import numpy as np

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


def steering(scenario, x, y, points):
    """Steering vectors as rows, and slant ranges."""
    east, north = (np.reshape(points, (-1, 2)) - (x, y)).T
    slant = np.sqrt(east**2 + north**2 + scenario.altitude_m**2)
    q = np.arange(scenario.antennas)
    if scenario.layout == "vertical":
        return np.exp(-1j * np.pi * np.outer(scenario.altitude_m / slant, q)), slant
    columns = min(n for n in q + 1 if len(q) % n == 0 and n * n >= len(q))
    phase = np.outer(east / slant, q % columns) + np.outer(north / slant, q // columns)
    return np.exp(-1j * np.pi * phase), slant


def channels(scenario, x, y, slot=0):
    vectors, slant = steering(scenario, x, y, scenario.users_at(slot))
    return np.sqrt(ratio(scenario.beta0_db)) / slant[:, None] * vectors


def figures(scenario, x, y, beams, psi, slot=0):
    """Throughput, power, SINRs as ratios, and feasibility."""
    s, noise, p = scenario, watts(scenario.noise_dbm), watts(scenario.user_power_dbm)
    h = channels(s, x, y, slot)
    b, slant = steering(s, x, y, s.targets_at(slot) if psi else [])
    echo = (s.rcs / (2 * slant)) ** 2
    if s.echo_model == "radar":
        echo = (0.299792458 / s.carrier_ghz) ** 2 * s.rcs / ((4 * np.pi) ** 3 * slant**4)
    w, v = (np.asarray(beams[name]) for name in ("tx_user", "rx_user"))
    r, u = (np.asarray(beams[name]) if len(b) else b for name in ("tx_target", "rx_target"))

    def gain(left, right):
        return abs(left.conj() @ right.T) ** 2

    def others(matrix):
        return (matrix * (1 - np.eye(len(matrix)))).sum(axis=1)

    dl = np.diag(gain(h, w)) / (others(gain(h, w)) + gain(h, r).sum(axis=1) + noise)
    lit = gain(b, w).sum(axis=1) + gain(b, r).sum(axis=1)
    own = gain(b, w).sum(axis=1) + np.diag(gain(b, r))
    overlap = psi * s.echo_overlap
    signal, rest = p * np.diag(gain(v, h)), p * others(gain(v, h)) + noise
    ul = signal / (rest + (overlap > 0) * gain(v, b) @ (echo * lit))
    returned = gain(u, b) * echo * own
    sensing = ratio(s.processing_gain_db) * np.diag(returned) / (others(returned) + noise)
    uplink_rate = overlap * np.log2(1 + ul) + (1 - overlap) * np.log2(1 + signal / rest)
    power = (abs(w) ** 2).sum() + (abs(r) ** 2).sum()
    floors = ((dl, s.dl_floor_db), (ul, s.ul_floor_db), (sensing, s.sensing_floor_db))
    return {
        "throughput": 2 * s.dl_share * np.log2(1 + dl).sum() + 2 * (1 - s.dl_share) * uplink_rate.sum(),
        "power": power,
        "dl": dl,
        "ul": ul,
        "sensing": sensing,
        "feasible": power <= watts(s.uav_power_dbm) * (1 + 1e-6)
        and all((sinr >= ratio(floor) * (1 - 1e-6)).all() for sinr, floor in floors),
    }
