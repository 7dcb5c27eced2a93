"""A fleet as one array of blocks, a block for each UAV. One UAV is a fleet of one.

A beam or a receiver is zero outside the block of its *home*, the UAV that has it.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from aisac.base import values
from aisac.base.arrays import ComplexArray, FloatArray, IntArray
from aisac.physics.channel import Channel
from aisac.physics.scene import Scene


def in_blocks(scene: Scene, stacked: NDArray[Any]) -> NDArray[Any]:
    """From (..., uavs · antennas) to (..., uavs, antennas)."""
    return stacked.reshape(*stacked.shape[:-1], scene.uavs, scene.antennas)


def homes_of(scene: Scene, transmit: ComplexArray, receive: ComplexArray) -> IntArray:
    """(cells, beams). A silent beam's home is that of its receiver."""
    homes = np.zeros(transmit.shape[:2], dtype=np.int64)
    if scene.uavs > 1:
        is_used = np.asarray(in_blocks(scene, transmit).any(axis=3))
        is_used[:, : scene.points] |= in_blocks(scene, receive).any(axis=3)
        homes[:, : scene.points] = is_used[:, : scene.points].argmax(axis=2)
        homes[:, scene.points :] = extra_homes(scene)
    return homes


def extra_homes(scene: Scene) -> IntArray:
    return np.repeat(np.arange(scene.uavs), scene.extra_beams)


def strongest_homes(channel: Channel) -> IntArray:
    """(cells, beams): each point with the UAV of its strongest link, unless the scene says who serves it."""
    scene = channel.scene
    homes = channel.by_uav(channel.gains).argmax(axis=1)
    if scene.served_by is not None:
        homes[:, : len(scene.users)] = scene.served_by
    return np.hstack([homes, np.broadcast_to(extra_homes(scene), (len(homes), scene.beams - scene.points))])


def checked_homes(given: Any, count: int, uavs: int) -> tuple[int, ...]:
    """A user's list of the UAVs that serve its users, or sense its targets."""
    expected = f"a list of {count} UAVs, each a whole number from 0 to {uavs - 1}"
    found = values.items(given, expected)
    if len(found) != count or not all(each in range(uavs) for each in found):
        raise ValueError(f"must be {expected}")
    return tuple(map(int, found))


def at_home(scene: Scene, stacked: ComplexArray, homes: IntArray) -> ComplexArray:
    """Beams or receivers on their own UAVs' arrays: from (cells, rows, uavs · antennas) to antennas."""
    if scene.uavs == 1:
        return stacked
    chosen = homes[:, : stacked.shape[1], None, None]
    return np.take_along_axis(in_blocks(scene, stacked), chosen, axis=2)[:, :, 0]


def stacked(scene: Scene, beams: ComplexArray, homes: IntArray) -> ComplexArray:
    """The reverse of `at_home`."""
    if scene.uavs == 1:
        return beams
    is_home = homes[:, : beams.shape[1], None] == np.arange(scene.uavs)
    blocks = np.where(is_home[..., None], beams[:, :, None], 0)
    return blocks.reshape(*beams.shape[:2], scene.uavs * scene.antennas)


def side_by_side(vectors: NDArray[Any]) -> NDArray[Any]:
    """Each point's vectors to all UAVs as one: from (..., uavs, points, antennas)."""
    *cells, uavs, points, antennas = vectors.shape
    return vectors.swapaxes(-2, -3).reshape(*cells, points, uavs * antennas)


def joint_echoes(steering: ComplexArray, echo_gains: FloatArray) -> tuple[ComplexArray, FloatArray]:
    """The ``b_j`` and ``α_j²`` under which one UAV's equations hold for a fleet.

    An echo from UAV n to UAV m has the gain ``α_n α_m``. So ``α_j²`` is the strongest UAV's, and each block
    of ``b_j`` is weighted by the root of its α over that one's. The arrays are (..., uavs, targets, ...).
    """
    strongest = echo_gains.max(axis=-2, keepdims=True)
    shares = np.divide(echo_gains, strongest, out=np.ones(echo_gains.shape), where=strongest > 0)
    return side_by_side(steering * shares[..., None] ** 0.25), strongest[..., 0, :]


def echo_shares(channel: Channel, transmit: ComplexArray) -> tuple[FloatArray, FloatArray]:
    """Each UAV's share in lighting a target, and in what comes back: both (cells, targets, uavs).

    The echo from UAV n to UAV m is in proportion to n's share of the first times m's of the second.
    """
    scene, users = channel.scene, len(channel.scene.users)
    back = np.sqrt(channel.by_uav(channel.gains)[:, :, users:])
    beams = in_blocks(scene, transmit).transpose(0, 2, 3, 1)
    counts = np.ones((len(scene.targets), scene.beams))
    counts[:, users : scene.points] = np.eye(len(counts))
    light = back * (abs(channel.by_uav(channel.vectors)[:, :, users:].conj() @ beams) ** 2 * counts).sum(
        axis=3
    )
    light, back = (each.mT / (each.sum(axis=1)[..., None] + 1e-300) for each in (light, back))
    return light, back
