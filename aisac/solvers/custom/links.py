"""One cell's problem, as a user's solver sees it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from aisac.base.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from aisac.physics import fleet
from aisac.physics.channel import Channel, geometry, with_channels
from aisac.physics.problem import Problem
from aisac.physics.scene import Scene

_FLOORS = ("dl_floor", "ul_floor", "sensing_floor")


@dataclass(frozen=True, eq=False)
class Links:
    """All that decides a design, in watts and plain ratios. docs/model.md has the equations.

    Vectors are rows, so beams ``w`` as rows give user k the amplitudes ``(channels.conj() @ w.T)[k]``.
    A slot that does not sense has no targets, and their arrays have no rows.

    A fleet is one array: ``antenna`` runs through the elements of each UAV in turn, and a beam is zero
    outside its own UAV's block. The same equations then hold. What tells of a UAV's place starts with an
    axis of UAVs, and ``budget_w`` is each UAV's.

    Attributes
    ----------
    channels : (user, antenna)
        ``h_k``, with its path loss. It is 0 for a user without any path.
    target_steering : (target, antenna)
        ``b_j``, of squared length ``antennas``. In a fleet, the blocks of weaker echoes are shorter.
    echo_gains : (target,)
        ``α_j²``, which is 0 for a hidden target.
    user_power_w : (user,)
    noise_w, ul_noise_w, sensing_noise_w
        At a user, at the UAV's uplink receivers, and at its sensing receivers.
    dl_floor, ul_floor, sensing_floor
        The least SINRs, as arrays if they differ between users or targets. That of sensing includes the
        ``processing_gain``. Where there is none, as in a direction not in use, it is 0.
    dl_weight, ul_weight
        Of each direction's ``log2(1 + SINR)`` in the throughput.
    sinr_ceiling
        Infinite if there is none.
    psi
        1 if the slot senses.
    x, y
        The UAV's position in metres.
    """

    channels: ComplexArray
    target_steering: ComplexArray
    echo_gains: FloatArray
    user_power_w: FloatArray
    budget_w: float
    noise_w: float
    ul_noise_w: float
    sensing_noise_w: float
    dl_floor: Any
    ul_floor: Any
    sensing_floor: Any
    processing_gain: float
    dl_share: float
    dl_weight: float
    ul_weight: float
    echo_overlap: float
    sinr_ceiling: float
    outage_target: float
    psi: int
    x: Any
    y: Any
    _scene: Scene = field(repr=False)
    _point: FloatArray = field(repr=False)

    @classmethod
    def at(cls, scene: Scene, points: FloatArray) -> Iterator[Self]:
        """One for each position. None shares an array with another, so a solver may write to them."""
        scene = with_channels(scene, points)
        radio, users = scene.radio, len(scene.users)
        shared: dict[str, Any] = {
            "budget_w": radio.budget,
            "noise_w": radio.dl_noise,
            "ul_noise_w": radio.ul_noise,
            "sensing_noise_w": radio.sensing_noise,
            "processing_gain": radio.processing_gain,
            "dl_share": radio.dl_share,
            "dl_weight": radio.dl_weight,
            "ul_weight": radio.ul_weight,
            "echo_overlap": radio.overlap,
            "sinr_ceiling": 1 / radio.distortion if radio.distortion else np.inf,
            "outage_target": scene.outage_target,
        }
        channel = Channel(scene, points)
        channels, steering, echoes = (
            channel.user_channels,
            channel.vectors[:, users:],
            channel.gains[:, users:],
        )
        if scene.uavs > 1:
            channels = fleet.side_by_side(channel.by_uav(channels))
            steering, echoes = fleet.joint_echoes(channel.by_uav(steering), channel.by_uav(echoes))
        powers = np.ones((len(points), users)) * radio.user_power
        listed = {
            name: floors
            for name, floors in zip(_FLOORS, np.split(scene.floors, [users, 2 * users]), strict=True)
            if len(set(floors)) > 1
        }
        shared |= {name: getattr(radio, name) for name in _FLOORS}
        for cell, point in enumerate(points):
            x, y = point[:2].tolist() if scene.uavs == 1 else point[:, :2].T.copy()
            own: dict[str, Any] = shared | {name: floors.copy() for name, floors in listed.items()}
            arrays = (channels[cell], steering[cell], echoes[cell], powers[cell])
            yield cls(*arrays, **own, psi=scene.psi, x=x, y=y, _scene=scene, _point=point)

    @property
    def uavs(self) -> int:
        """The size of the fleet."""
        return self._scene.uavs

    @property
    def serving(self) -> IntArray:
        """Each user's UAV, counted from 0: the one that was asked for, or else that of its best link."""
        return fleet.strongest_homes(self._channel)[0, : len(self.channels)]

    @property
    def extra_beams(self) -> int:
        """The rows that ``tx_extra`` has. In a fleet they are each UAV's in turn."""
        return self._scene.beams - self._scene.points

    @property
    def antenna_budget_w(self) -> float:
        """The most that one antenna may send."""
        return Problem.of(self._scene).budget_w

    @property
    def element_positions(self) -> FloatArray:
        """East, north and down on a level UAV, in wavelengths: (antenna, 3)."""
        return self._scene.array.positions

    @property
    def uav(self) -> FloatArray:
        """East, north and up in metres, as are `users` and `targets`."""
        return geometry.uav_positions(self._scene, self._point[None])[0]

    @property
    def users(self) -> FloatArray:
        """East, north and up in metres: (user, 3)."""
        return geometry.ground_positions(self._scene)[: len(self.channels)]

    @property
    def targets(self) -> FloatArray:
        """East, north and up in metres: (target, 3)."""
        return geometry.ground_positions(self._scene)[len(self.channels) :]

    @property
    def z(self) -> Any:
        """The UAV's height above the ground beneath it, in metres."""
        heights = geometry.full_poses(self._scene, self._point[None])[0, ..., 2]
        return heights.copy() if self.uavs > 1 else float(heights)

    @property
    def attitude(self) -> FloatArray:
        """Yaw, pitch and roll in degrees."""
        return geometry.full_poses(self._scene, self._point[None])[0, ..., 3:].copy()

    @property
    def user_in_sight(self) -> BoolArray:
        """For each user, whether a line of sight is likelier than none."""
        return self._by_uav(self._channel.in_sight[:, : len(self.channels)])

    @property
    def target_in_sight(self) -> BoolArray:
        """For each target, whether a line of sight is likelier than none."""
        return self._by_uav(self._channel.in_sight[:, len(self.channels) :])

    @property
    def channel_covariances(self) -> ComplexArray:
        """``E[h_k h_kᴴ]`` under the scenario's errors: (user, antenna, antenna), or one for each UAV."""
        users, channel = len(self.channels), self._channel
        return self._by_uav(channel.covariances[:, :users] * channel.gains[:, :users, None, None])

    @property
    def target_covariances(self) -> ComplexArray:
        """``E[b_j b_jᴴ]`` under the scenario's errors: (target, antenna, antenna), or one for each UAV."""
        return self._by_uav(self._channel.covariances[:, len(self.channels) :])

    def _by_uav(self, rows: NDArray[Any]) -> NDArray[Any]:
        return rows if self.uavs > 1 else rows[0]

    @cached_property
    def _channel(self) -> Channel:
        return Channel(self._scene, self._point[None])
