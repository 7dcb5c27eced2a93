"""The MMSE receivers that a solver gets if it returns none."""

import numpy as np

from aisac.base.arrays import ComplexArray, FloatArray, IntArray
from aisac.physics import fleet
from aisac.physics.channel import Channel
from aisac.physics.scene import Scene

_FAINTEST = 1e-12  # of the noise: a target that nothing lights still gets a direction


def mmse_receivers(
    scene: Scene, points: FloatArray, transmit: ComplexArray, homes: IntArray | None = None
) -> ComplexArray:
    """Unit vectors v and u, each with the best SINR for its link under echoes. A fleet needs ``homes``."""
    users, channel = len(scene.users), Channel(scene, points)
    homes = np.zeros(transmit.shape[:2], dtype=int) if homes is None else homes
    beams = fleet.at_home(scene, transmit, homes)
    if not scene.is_uncertain:
        light = np.abs(channel.by_uav(channel.vectors)[:, :, users:].conj() @ beams[:, None].mT) ** 2
        uplink, sensing = _snrs(channel, homes, light)
        vectors = channel.vectors
        filters = np.hstack([_filters(vectors, uplink)[:, :users], _filters(vectors[:, users:], sensing)])
    else:
        cells = (slice(cell, cell + 1) for cell in range(len(points)))
        filters = np.vstack([_under_errors(Channel(scene, points[at]), homes[at], beams[at]) for at in cells])
    own = np.take_along_axis(channel.by_uav(filters), homes[:, None, : scene.points, None], axis=1)[:, 0]
    return fleet.stacked(scene, own, homes)


def _snrs(channel: Channel, homes: IntArray, light: FloatArray) -> tuple[FloatArray, FloatArray]:
    """At each UAV: of all points in the uplink, and of the targets in sensing.

    ``light`` is (cells, uavs, target, beam): what each beam would put on a target from each UAV's array.
    """
    scene, radio, users = channel.scene, channel.scene.radio, len(channel.scene.users)
    gains, uavs = channel.by_uav(channel.gains), np.arange(scene.uavs)[:, None]
    is_heard = homes[:, None] % scene.bands == uavs % scene.bands
    amplitudes = np.sqrt(gains[:, :, users:])
    sent = (light * amplitudes[..., None] * (homes[:, None] == uavs)[:, :, None]).sum(axis=1)
    counts = np.ones(sent.shape[1:])
    counts[:, users : scene.points] = np.eye(len(counts))
    lit, own = (amplitudes * (is_heard @ each.mT) for each in (sent, sent * counts))
    heard = np.concatenate(
        [gains[:, :, :users] * radio.user_power * is_heard[:, :, :users], lit * (radio.overlap > 0)], axis=2
    )
    rows = len(channel.points)
    return heard.reshape(rows, scene.points) / radio.ul_noise, own.reshape(
        rows, len(counts)
    ) / radio.sensing_noise


def _under_errors(channel: Channel, homes: IntArray, beams: ComplexArray) -> ComplexArray:
    """One cell's filters for the mean powers, with ``E[a aᴴ]`` in place of each ``a aᴴ``."""
    users, spreads = len(channel.scene.users), channel.covariances
    light = ((beams[0].conj() @ spreads[:, users:]) * beams[0]).sum(axis=3).real.clip(0)
    filters = []
    for snr, wanted in zip(
        _snrs(channel, homes, light[None]), np.split(channel.vectors, [users], axis=1), strict=True
    ):
        heard = np.einsum("un,unpq->upq", snr, spreads[:, spreads.shape[1] - snr.shape[1] :])
        noise = np.maximum(1.0, 1e-15 * heard.trace(axis1=1, axis2=2).real)[:, None, None] * np.eye(
            heard.shape[1]
        )
        filters.append(np.linalg.solve(heard + noise, wanted.mT).mT)
    joined = np.hstack(filters)
    return np.asarray(joined / np.linalg.norm(joined, axis=2, keepdims=True))


def _filters(vectors: ComplexArray, snr: FloatArray) -> ComplexArray:
    """``(I + Σ snr_i a_i a_iᴴ)⁻¹ a_k`` as rows, by QR: forming the sum would lose half the digits."""
    cells, count, antennas = vectors.shape
    if not count:
        return vectors
    columns = (vectors * np.sqrt(np.maximum(snr, _FAINTEST))[..., None]).mT
    basis = np.linalg.qr(np.hstack([columns, np.broadcast_to(np.eye(count), (cells, count, count))])).Q
    filters = basis[:, antennas:].conj() @ basis[:, :antennas].mT
    return np.asarray(filters / np.linalg.norm(filters, axis=2, keepdims=True))
