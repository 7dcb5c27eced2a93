"""The estimate of rates that planners use in the solver's place: MMSE beams at equal powers.

Errors count as noise that grows with the signals. With ``G = I + HᴴH`` for the channels H in units of that
noise, user k has the SINR ``1 / [G⁻¹]_kk − 1``. `fleet.kernels` compiles the same for several UAVs.
"""

import numpy as np

from aisac.base.arrays import ComplexArray, FloatArray, IntArray
from aisac.physics.channel import Channel
from aisac.physics.problem import Problem
from aisac.physics.scene import Scene


def leakage(channel: Channel, of_aim: float = 1.0) -> FloatArray:
    """The part of a link's ``|h|²`` that errors put into another beam.

    Errors of direction reach the neighbouring beams alone, and ``of_aim`` scales their part.
    """
    scene = channel.scene
    return channel.scatter / scene.antennas + channel.angle_variance * scene.array.sensitivity * of_aim


def group_rates(channel: Channel, members: IntArray, leakages: tuple[float, ...]) -> list[FloatArray]:
    """Down and then up, for each part of the `leakage` that beams leave: (places, groups, streams)."""
    scene, is_member = channel.scene, members >= 0
    vectors, radio, leak = channel.vectors[:, members], scene.radio, leakage(channel) * scene.antennas
    gram, gains = vectors.conj() @ vectors.mT, channel.gains[:, members] * is_member
    downlink, found = radio.budget / is_member.sum(axis=1, keepdims=True) / radio.dl_noise, []
    for snr in gains * downlink, gains * radio.user_power[members] / radio.ul_noise:
        for part in leakages:
            noise = 1 + part * (snr * leak[:, members]).sum(axis=2, keepdims=True)
            amplitudes = np.sqrt(np.minimum(snr / noise, 1e9))
            system = gram * amplitudes[..., None] * amplitudes[..., None, :] + np.eye(members.shape[1])
            errors = np.linalg.inv(system).diagonal(axis1=2, axis2=3).real
            found.append(np.log2(1 + _sinr(1 / errors, radio.distortion)))
    return found


def _sinr(inverse_errors: FloatArray, distortion: float) -> FloatArray:
    sinr = np.maximum(inverse_errors - 1, 0)
    return np.asarray(sinr / (1 + sinr * distortion))


class GrowingGroup:
    """The rates of one group as users join it, in the weaker direction and seen from a few places.

    It takes no matrix product, which BLAS would share among threads that then wait for busy cores.
    """

    def __init__(self, scene: Scene, points: FloatArray, size: int) -> None:
        radio, channel = scene.radio, Channel(scene, points)
        downlink, uplink = radio.budget / size / radio.dl_noise, radio.user_power / radio.ul_noise
        power = np.minimum(
            np.inf if scene.links == "uplink" else downlink, np.inf if scene.links == "downlink" else uplink
        )
        snr = channel.gains * power * scene.antennas
        leak = leakage(channel)
        snr = np.minimum(snr / (1 + (size - 1) * (snr * leak).mean(axis=1, keepdims=True)), 1e10)
        self.vectors = channel.vectors * np.sqrt(snr / scene.antennas)[..., None]
        self.diagonal, self.rows = 1 + snr, dict[int, ComplexArray]()
        self.distortion = radio.distortion
        # A cell that keeps most floors gives up a weak user's, and still serves the rest.
        margin = 0 if Problem.of(scene).keeps_most_floors else 4 if scene.is_uncertain else 1
        self.floor = max(radio.dl_floor, radio.ul_floor) * margin

    def _gram_rows(self, group: list[int]) -> ComplexArray:
        """Of ``G = I + HᴴH``: (places, members, candidates)."""
        border = np.empty((len(self.vectors), len(group), self.vectors.shape[1]), complex)
        for row, member in enumerate(group):
            if member not in self.rows:
                self.rows[member] = np.vecdot(self.vectors[:, member, None], self.vectors)
                self.rows[member][:, member] += 1
            border[:, row] = self.rows[member]
        return border

    def rates_with_each(self, group: list[int]) -> FloatArray:
        """(candidates, members + 1): the group's mean rates if that candidate joined it, its own last.

        A further row changes G⁻¹ by rank one.
        """
        border = self._gram_rows(group)
        inverse = np.linalg.inv(border[:, :, group])
        solved = np.einsum("pij,pjc->pic", inverse, border)
        rest = np.maximum(self.diagonal - (border.conj() * solved).real.sum(axis=1), 1)
        errors = inverse.diagonal(axis1=1, axis2=2).real[..., None] + np.abs(solved) ** 2 / rest[:, None]
        sinr = _sinr(np.concatenate([1 / errors, rest[:, None]], axis=1), self.distortion)
        return np.asarray(
            (np.log2(1 + sinr) * (sinr >= self.floor).all(axis=1, keepdims=True)).mean(axis=0).T
        )
