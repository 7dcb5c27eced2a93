"""The link model in plain NumPy, written from the docs and sharing no code with the package."""

import json
from pathlib import Path

import numpy as np
import shapely
from scipy.interpolate import RegularGridInterpolator
from scipy.spatial.transform import Rotation

import aisac

# a, b, and the excess losses in sight and hidden.
AL_HOURANI = {
    "suburban": (4.88, 0.43, 0.1, 21),
    "urban": (9.61, 0.16, 1, 20),
    "dense_urban": (12.08, 0.11, 1.6, 23),
    "high_rise": (27.23, 0.08, 2.3, 34),
}
# The loss and its standard deviation in dB, the white scatter, and per slant a loss and a spread in metres.
BUILDINGS_IN_SIGHT, BUILDINGS_HIDDEN = (0, 3, 10**-4, 0, 1.5), (21, 15, 10**-2.5, 1.5, 8)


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


def noise_dbm(scenario):
    if scenario.noise_figure_db is None:
        return scenario.noise_dbm
    return -174 + 10 * np.log10(scenario.bandwidth_mhz * 1e6) + scenario.noise_figure_db


def processing_gain(scenario):
    if scenario.dwell_ms is None:
        return ratio(scenario.processing_gain_db)
    return scenario.bandwidth_mhz * 1e6 * scenario.dwell_ms / 1000


def attitude_matrix(yaw, pitch, roll):
    """From the array's frame to east, north and up. Autopilots count in north, east and down."""
    swap = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]])
    return swap @ Rotation.from_euler("ZYX", [yaw, pitch, roll], degrees=True).as_matrix() @ swap


def elevation(scenario, xy):
    if scenario.surface is None or scenario.surface.terrain is None:
        return np.zeros(np.shape(xy)[:-1])
    east, north, elevations = (getattr(scenario.surface.terrain, name) for name in ("x", "y", "elevations"))
    inside = np.clip(xy, [east[0], north[0]], [east[-1], north[-1]])
    return RegularGridInterpolator((north, east), elevations)(inside[..., ::-1]).reshape(np.shape(xy)[:-1])


def positions(scenario, x, y, psi, slot):
    """Of the UAV, and of the users and then the targets, in three dimensions."""
    s, users, targets = scenario, scenario.users_at(slot), scenario.targets_at(slot) if psi else ()
    heights = [*np.broadcast_to(s.user_height_m, len(users))]
    heights += [*np.broadcast_to(s.target_height_m, len(targets))] if targets else []
    xy = np.array([(x, y), *users, *targets], dtype=float)
    every = np.column_stack([xy, elevation(s, xy) + np.array([s.altitude_m, *heights])])
    return every[0], every[1:]


def is_in_sight(scenario, uav, point):
    """By walking from the point to the UAV in steps of 10 cm."""
    if scenario.surface is None:
        return True
    steps = np.linspace(point, uav, int(10 * np.linalg.norm(uav - point)))[1:]
    if (steps[:, 2] < elevation(scenario, steps[:, :2]) - 1e-6).any():
        return False
    buildings = scenario.surface.buildings
    return not any(
        shapely.contains_xy(footprint, *steps[steps[:, 2] < roof, :2].T).any()
        for footprint, roof in zip(buildings.footprints, buildings.roofs, strict=True)
    )


def sight_probability(scenario, uav, points):
    if scenario.channel_model in AL_HOURANI:
        a, b, *_ = AL_HOURANI[scenario.channel_model]
        angle = np.degrees(np.arcsin((uav - points)[:, 2] / np.linalg.norm(uav - points, axis=1)))
        return 1 / (1 + a * np.exp(-b * (angle - a)))
    is_free = scenario.channel_model == "free_space"
    return np.array([is_free or is_in_sight(scenario, uav, point) for point in points], dtype=float)


def elements(scenario):
    """East, north and down of each element, in wavelengths."""
    if not isinstance(scenario.layout, str):
        return np.array(scenario.layout)
    q, count = np.arange(scenario.antennas), scenario.antennas
    columns = min(n for n in q + 1 if count % n == 0 and n * n >= count)
    ring = np.exp(2j * np.pi * q / count)
    ring = ring / abs(ring[1] - ring[0]) if count > 1 else 0 * ring
    along = {
        "vertical": (0 * q, 0 * q, q),
        "horizontal": (q, 0 * q, 0 * q),
        "planar": (q % columns, q // columns, 0 * q),
        "circular": (ring.real, ring.imag, 0 * q),
    }
    return scenario.spacing * np.column_stack(along[scenario.layout])


def directions(offsets, turn=None):
    """Unit vectors as east, north and down in the array's frame. ``turn`` is its rotation matrix."""
    units = offsets / np.linalg.norm(offsets, axis=-1, keepdims=True)
    return units @ (np.eye(3) if turn is None else turn) * (1, 1, -1)


def element_gain(scenario, offsets, turn=None):
    theta = np.arccos(directions(offsets, turn)[..., 2].clip(-1, 1))
    if scenario.element_pattern == "patch":
        return ratio(8 - np.minimum(12 * (np.degrees(theta) / 65) ** 2, 30))
    if scenario.element_pattern == "dipole":
        return ratio(2.15) * (np.cos(np.pi / 2 * np.cos(theta)) / np.sin(theta).clip(1e-8)) ** 2
    return np.ones(theta.shape)


def steering_towards(scenario, offsets, turn=None):
    """Steering vectors as rows, and slant ranges."""
    phases = directions(offsets, turn) @ elements(scenario).T
    return np.exp(-2j * np.pi * phases), np.linalg.norm(offsets, axis=-1)


def steering(scenario, x, y, points, turn=None):
    """The same for points on flat ground."""
    ground = (np.asarray(points, dtype=float) if np.size(points) else np.empty((0, 2))) - (x, y)
    return steering_towards(scenario, np.insert(ground, 2, -scenario.altitude_m, axis=-1), turn)


def channels(scenario, x, y, slot=0):
    """In free space."""
    uav, users = positions(scenario, x, y, 0, slot)
    vectors, slant = steering_towards(scenario, users - uav)
    return (np.sqrt(ratio(gain_at_1_m_db(scenario)) * element_gain(scenario, users - uav)) / slant)[
        :, None
    ] * vectors


def gain_at_1_m_db(scenario):
    return scenario.beta0_db - 20 * np.log10(
        scenario.carrier_ghz / (scenario.beta0_ghz or scenario.carrier_ghz)
    )


def entry_losses(scenario, points):
    """The mean in dB and the standard deviation for each point, under the low-loss walls."""
    if scenario.channel_model != "buildings" or scenario.indoor_loss != "low":
        return np.zeros((2, len(points)))
    buildings, places, ghz = scenario.surface.buildings, shapely.points(points[:, :2]), scenario.carrier_ghz
    is_in = shapely.contains(buildings.footprints[:, None], places) & (
        points[:, 2] < buildings.roofs[:, None] - 1e-6
    )
    depths = (shapely.distance(shapely.boundary(buildings.footprints)[:, None], places) * is_in).max(axis=0)
    wall_db = 5 - 10 * np.log10(0.3 / ratio(2 + 0.2 * ghz) + 0.7 / ratio(5 + 4 * ghz))
    return is_in.any(axis=0) * (wall_db + 0.5 * depths.clip(0, 25)), is_in.any(axis=0) * 4.4


def echo_gains(scenario, slant):
    rcs = np.array(scenario.rcs if slant.size else 0)
    if scenario.echo_model == "radar":
        return (0.299792458 / scenario.carrier_ghz) ** 2 * rcs / ((4 * np.pi) ** 3 * slant**4)
    return (rcs / (2 * slant)) ** 2


def links(scenario, x, y, psi, slot=0, draws=None, seed=0, attitude=(0, 0, 0), given=None):
    """``h``, ``b`` and ``α²``: as planned, or along ``draws``.

    ``given`` holds the ``channels``, ``target_steering`` and ``echo_gains`` of a function or of ray tracing.
    """
    s, rng, users = scenario, np.random.default_rng(seed), len(scenario.users)
    (uav, points), frame = positions(s, x, y, psi, slot), attitude_matrix(*attitude)
    shape, is_user = (draws or 1, len(points)), np.arange(len(points)) < users
    is_given = s.channel_model not in ("free_space", "buildings", *AL_HOURANI)
    assert draws or is_given or s.channel_model == "free_space", "a statistical channel needs draws"

    def normal(deviation, *more):
        return rng.standard_normal((*shape, *more)) * deviation * bool(draws)

    in_sight = rng.random(shape) < (1 if is_given else sight_probability(s, uav, points))
    states = np.zeros((2, 5))
    if s.channel_model == "buildings":
        states = np.array([BUILDINGS_IN_SIGHT, BUILDINGS_HIDDEN])
    elif s.channel_model in AL_HOURANI:
        states[:, 0] = AL_HOURANI[s.channel_model][2:]
    if s.hidden_loss_db is not None and states.any():
        states[1, [0, 3]] = s.hidden_loss_db, 0
    loss_db, fading_db, scatter, *per_slant = np.moveaxis(np.where(in_sight[..., None], *states), -1, 0)
    flatness = 1 / np.maximum(abs(uav - points)[:, 2] / np.linalg.norm(uav - points, axis=1), 1 / 8)
    loss_db, spread_m = loss_db + per_slant[0] * flatness, per_slant[1] * flatness
    entry_db, entry_deviation_db = entry_losses(s, points)
    loss_db, fading_db = loss_db + entry_db, np.hypot(fading_db, entry_deviation_db)
    scatter = np.where(is_user, scatter * (120 / abs(uav - points)[:, 2].clip(60, 120)) ** 4, states[0, 2])
    scatter = scatter + (0 if s.channel_error_db is None else ratio(s.channel_error_db))

    moves = normal(np.where(is_user, np.hypot(s.user_error_m, spread_m), s.target_error_m)[..., None], 2)
    turns = rng.normal(0, s.attitude_error_deg * bool(draws), (shape[0], 3))
    turns = Rotation.from_rotvec(turns, degrees=True).as_matrix() @ frame
    offsets = points + np.insert(moves, 2, 0, axis=-1) - uav
    (vectors, slant), pattern = steering_towards(s, offsets, turns), element_gain(s, offsets, turns)
    gains = ratio(gain_at_1_m_db(s) - loss_db - normal(fading_db)) * pattern / slant**2
    echoes = echo_gains(s, slant[:, users:]) * (in_sight * ratio(-2 * loss_db) * pattern**2)[:, users:]
    if is_given:
        planned, planned_slant = steering_towards(s, points[users:] - uav, frame)
        vectors[:, :users], gains = np.asarray(given["channels"]), np.ones(shape)
        powers = np.ones(len(points))
        powers[:users] = (abs(vectors[0, :users]) ** 2).mean(axis=-1)
        if len(planned):
            vectors[:, users:] *= np.asarray(given["target_steering"]) / planned
            echoes *= np.asarray(given["echo_gains"]) / echo_gains(s, planned_slant)
            echoes /= element_gain(s, points[users:] - uav, frame) ** 2
            powers[users:] = (abs(vectors[0, users:]) ** 2).mean(axis=-1)
        scatter = scatter * powers
    vectors += normal(np.sqrt(scatter / 2)[..., None, None], s.antennas, 2) @ [1, 1j]
    found = np.sqrt(gains[:, :users, None]) * vectors[:, :users], vectors[:, users:], echoes
    return found if draws else tuple(array[0] for array in found)


def figures(scenario, x, y, beams, psi, slot=0, draws=None, seed=0, attitude=(0, 0, 0), given=None):
    """Throughput, power, SINRs as ratios, and feasibility: without errors, or along ``draws`` of them.

    Feasibility is by the floors and the power limit alone.
    Given channels are taken from ``given``, or else from beside the ``beams``.
    """
    s, p = scenario, watts(np.array(scenario.user_power_dbm))
    dl_noise, ul_noise, sensing_noise = (
        watts(noise_dbm(s) if noise is None else noise)
        for noise in (s.dl_noise_dbm, s.ul_noise_dbm, s.sensing_noise_dbm)
    )
    dl_share, overlap = (np.broadcast_to(share, s.slots)[slot] for share in (s.dl_share, s.echo_overlap))
    h, b, echo = links(s, x, y, psi, slot, draws, seed, attitude, beams if given is None else given)
    none = np.empty((0, s.antennas))
    w, v = (np.asarray(beams[name]) if s.users else none for name in ("tx_user", "rx_user"))
    r, u = (np.asarray(beams[name]) if b.size else none for name in ("tx_target", "rx_target"))
    e = np.asarray(beams["tx_extra"]) if s.extra_beams else none
    sent = np.vstack([w, r, e])

    def gain(left, right):
        return abs(left.conj() @ right.mT) ** 2

    def wanted(matrix):
        return np.diagonal(matrix, axis1=-2, axis2=-1)

    def others(matrix):
        return (matrix * (1 - np.eye(matrix.shape[-1]))).sum(axis=-1)

    def capped(sinr):
        return sinr if s.sinr_ceiling_db is None else sinr / (1 + sinr / ratio(s.sinr_ceiling_db))

    def reaches(sinr, floor_db):
        return sinr >= (0 if floor_db is None else ratio(np.array(floor_db)) * (1 - 1e-6))

    dl = capped(wanted(gain(h, w)) / (others(gain(h, w)) + gain(h, sent[len(w) :]).sum(axis=-1) + dl_noise))
    lit = gain(b, sent).sum(axis=-1)
    own = gain(b, w).sum(axis=-1) + wanted(gain(b, r)) + gain(b, e).sum(axis=-1)
    overlap = psi * overlap * (s.links != "downlink")
    signal, rest = wanted(p * gain(v, h)), others(p * gain(v, h)) + ul_noise
    ul = capped(signal / (rest + (overlap > 0) * (gain(v, b) * (echo * lit)[..., None, :]).sum(axis=-1)))
    returned = gain(u, b) * (echo * own)[..., None, :]
    sensing = processing_gain(s) * wanted(returned) / (others(returned) + sensing_noise)
    uplink_rate = overlap * np.log2(1 + ul) + (1 - overlap) * np.log2(1 + capped(signal / rest))
    weights = {"both": (2 * dl_share, 2 * (1 - dl_share)), "downlink": (1, 0), "uplink": (0, 1)}[s.links]
    rates = weights[0] * np.log2(1 + dl) + weights[1] * uplink_rate
    by_antenna = (abs(sent) ** 2).sum(axis=0)
    load = s.antennas * by_antenna.max() if s.power_limit == "per_antenna" else by_antenna.sum()
    keeps_dl = reaches(dl, s.dl_floor_db) | (s.links == "uplink")
    keeps_ul = reaches(ul, s.ul_floor_db) | (s.links == "downlink")
    keeps_sensing = reaches(sensing, s.least_sensing_db if b.size else None)
    keeps = np.concatenate([keeps_dl & keeps_ul, keeps_sensing], axis=-1)
    return {
        "throughput": rates.sum(axis=-1),
        "user_throughput": rates,
        "power": by_antenna.sum(),
        "pattern_gain": lit,
        "dl": dl,
        "ul": ul,
        "sensing": sensing,
        "keeps_floors": keeps,  # by user, then by target
        "feasible": (load <= watts(s.uav_power_dbm) * (1 + 1e-6)) & keeps.all(axis=-1),
    }
