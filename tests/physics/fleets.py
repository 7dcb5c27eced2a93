"""A fleet with planar arrays in free space, link by link in plain NumPy."""

import numpy as np
from scipy.spatial.transform import Rotation

from tests.reference import echo_gains, noise_dbm, processing_gain, ratio, watts


def steering(scenario, offsets, turns=None):
    """For offsets (..., points, 3) from a UAV, whose array has the rotation matrices ``turns``."""
    unit = offsets / np.linalg.norm(offsets, axis=-1, keepdims=True)
    unit = unit if turns is None else unit @ turns
    q = np.arange(scenario.antennas)
    columns = min(n for n in q + 1 if len(q) % n == 0 and n * n >= len(q))
    return np.exp(-1j * np.pi * (unit[..., :1] * (q % columns) + unit[..., 1:2] * (q // columns)))


def figures(scenario, cell, draws=None, seed=0):
    """The throughput and the SINRs of a cell's beams, along the draws of the errors."""
    s, rng, count = scenario, np.random.default_rng(seed), draws or 1
    targets = s.targets if int(cell.psi) else ()
    users, points = len(s.users), np.array(s.users + targets)
    errors = np.repeat([s.user_error_m, s.target_error_m], [users, len(targets)])[:, None] * bool(draws)
    places = np.insert(points + errors * rng.standard_normal((count, *points.shape)), 2, 0, axis=-1)
    vectors = []
    for x, y in zip(cell.x.values, cell.y.values, strict=True):
        turns = Rotation.from_rotvec(
            rng.normal(0, s.attitude_error_deg * bool(draws), (count, 3)), degrees=True
        )
        offsets = places - (x, y, s.altitude_m)
        a, slant = steering(s, offsets, turns.as_matrix()), np.linalg.norm(offsets, axis=-1)
        if draws and s.channel_error_db is not None:
            a = a + np.sqrt(ratio(s.channel_error_db) / 2) * (rng.standard_normal((*a.shape, 2)) @ [1, 1j])
        gains = np.hstack(
            [ratio(s.beta0_db) / slant[:, :users] ** 2, np.sqrt(echo_gains(s, slant[:, users:]))]
        )
        vectors.append(a * np.sqrt(gains)[..., None])

    homes = [*cell.serving.values, *cell.sensing_by.values[: len(targets)]]
    transmit = [*cell.tx_user.values, *cell.tx_target.values[: len(targets)]]
    if s.extra_beams:
        homes += [*np.repeat(range(s.uavs), s.extra_beams)]
        transmit += [*cell.tx_extra.values]
    receive = [v / np.linalg.norm(v) for v in (*cell.rx_user.values, *cell.rx_target.values[: len(targets)])]
    bands = s.uavs if s.spectrum == "split" else 1
    noise, beams, of_targets = watts(noise_dbm(s)) / bands, range(len(transmit)), range(users, len(points))

    def hears(one, other):
        return bands == 1 or homes[one] == homes[other]

    def sent(beam, point):
        return abs(vectors[homes[beam]][:, point].conj() @ transmit[beam]) ** 2

    def heard(receiver, point):
        return abs(vectors[homes[receiver]][:, point].conj() @ receive[receiver]) ** 2

    def capped(sinr):
        return sinr if s.sinr_ceiling_db is None else sinr / (1 + sinr / ratio(s.sinr_ceiling_db))

    def echo(receiver, target, counted):
        return heard(receiver, target) * sum(sent(b, target) for b in counted if hears(b, receiver))

    dl, ul, clear, p = [], [], [], watts(s.user_power_dbm)
    for k in range(users):
        dl.append(capped(sent(k, k) / (noise + sum(sent(b, k) for b in beams if b != k and hears(b, k)))))
        rest = noise + sum(p * heard(k, i) for i in range(users) if i != k and hears(i, k))
        clear.append(capped(p * heard(k, k) / rest))
        ul.append(capped(p * heard(k, k) / (rest + sum(echo(k, j, beams) for j in of_targets))))
    sensing = []
    for j in of_targets:
        echoes = {i: echo(j, i, [b for b in beams if b == i or b not in of_targets]) for i in of_targets}
        sensing.append(processing_gain(s) * echoes[j] / (noise + sum(e for i, e in echoes.items() if i != j)))
    overlap = s.echo_overlap * bool(targets)
    down, up = {"both": (2 * s.dl_share, 2 - 2 * s.dl_share), "downlink": (1, 0), "uplink": (0, 1)}[s.links]
    dl, ul, clear = (np.array(each) for each in (dl, ul, clear))
    rates = down * np.log2(1 + dl) + up * (overlap * np.log2(1 + ul) + (1 - overlap) * np.log2(1 + clear))
    return {"throughput": rates.sum(axis=0) / bands, "dl": dl, "ul": ul, "sensing": np.array(sensing)}
