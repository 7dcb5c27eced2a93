"""The Cramér-Rao bound on a target's x and y from one look, as a MIMO radar has it. See docs/functions.md.

Each pair of a sending and a listening UAV has an echo whose complex gain is unknown. Its information comes
from its delay, from the slope of the listening array's response, and from that of the transmit pattern.
"""

import math
from dataclasses import replace

import numpy as np

from aisac.base.arrays import ComplexArray, FloatArray, IntArray
from aisac.physics import fleet
from aisac.physics.channel import Channel, geometry
from aisac.physics.detection import DEFAULT_BANDWIDTH_MHZ
from aisac.physics.radio import LIGHT_MPS

_NUDGE_M = 1e-3
_SINGULAR = 1e-13  # the ratio of the information's eigenvalues below which a direction is left open


class PositionBound:
    """The bound's root in metres, with the `values` and `slope` of `physics.radiation`'s measures."""

    def __init__(self, channel: Channel, bandwidth_mhz: float | None) -> None:
        scene, targets = channel.scene, slice(len(channel.scene.users), None)
        radio, self.scene = scene.radio, scene
        # These start with (cells, uavs, targets).
        vectors, slopes = (
            channel.by_uav(channel.vectors[:, targets]),
            channel.by_uav(_steering_slopes(channel)),
        )
        outward = channel.by_uav((channel.offsets / channel.ranges[..., None])[:, targets, :2])
        amplitudes = np.sqrt(channel.by_uav(channel.gains[:, targets]))
        along = slopes @ vectors.conj()[..., None] / scene.antennas
        slopes = slopes - along * vectors[..., None, :]  # what only changes the echo's gain tells nothing
        self._probes = np.concatenate([vectors[..., None, :], slopes], axis=3)

        # And these with (cells, senders, listeners, targets).
        hears = np.eye(scene.uavs) if scene.bands > 1 else np.ones((scene.uavs, scene.uavs))
        gains = amplitudes[:, :, None] * amplitudes[:, None] * hears[..., None]
        gains *= 2 * radio.processing_gain / radio.sensing_noise
        bandwidth = (bandwidth_mhz or DEFAULT_BANDWIDTH_MHZ) * 1e6 / scene.bands
        delays = (outward[:, :, None] + outward[:, None]) * (
            2 * math.pi * bandwidth / math.sqrt(12) / LIGHT_MPS
        )
        listening = scene.antennas * delays[..., None] * delays[..., None, :]
        listening += (slopes.conj() @ slopes.mT).real[:, None]
        self._per_watt = (gains[..., None, None] * listening).sum(axis=2)
        self._per_slope = scene.antennas * gains.sum(axis=2)

    def values(self, transmit: ComplexArray, cells: IntArray) -> FloatArray:
        """Infinite where the look leaves a direction open, as a vertical array's does."""
        information = self._information(transmit, cells)[0]
        weakest, strongest = np.moveaxis(np.linalg.eigvalsh(information), -1, 0)
        with np.errstate(divide="ignore"):
            return np.asarray(
                np.sqrt(1 / abs(strongest) + 1 / np.where(weakest > _SINGULAR * strongest, weakest, 0))
            )

    def slope(self, transmit: ComplexArray, cells: IntArray, weights: FloatArray) -> ComplexArray:
        information, light, residuals, fits = self._information(transmit, cells)
        inverse = np.linalg.pinv(information, hermitian=True)
        bounds = np.sqrt(np.trace(inverse, axis1=2, axis2=3))
        by_entry = (inverse @ inverse * (-weights / (2 * bounds + 1e-300))[..., None, None])[:, None]
        of_residuals = 2 * self._per_slope[cells][..., None, None] * (by_entry @ residuals)
        of_light = 2 * (by_entry * self._per_watt[cells]).sum(axis=(3, 4))[..., None, None] * light
        of_light -= fits.conj().mT @ of_residuals
        of_amplitudes = np.concatenate([of_light, of_residuals], axis=3)
        blocks = (of_amplitudes.mT @ self._probes[cells]).sum(axis=2)
        return np.asarray(fleet.side_by_side(blocks))

    def _information(
        self, transmit: ComplexArray, cells: IntArray
    ) -> tuple[FloatArray, ComplexArray, ComplexArray, ComplexArray]:
        """(designs, targets, 2, 2). Also each beam's amplitude on the target, and its slopes in two parts:
        the residuals, and the multiple of those amplitudes that fits them best.
        """
        beams = fleet.in_blocks(self.scene, transmit).transpose(0, 2, 3, 1)[:, :, None]
        light, slopes = np.split(self._probes[cells].conj() @ beams, [1], axis=3)
        watts = (light.real**2 + light.imag**2).sum(axis=4, keepdims=True)
        fits = slopes @ light.conj().mT / (watts + 1e-300)
        residuals = slopes - fits * light
        of_pattern = self._per_slope[cells][..., None, None] * (residuals.conj() @ residuals.mT).real
        return (watts * self._per_watt[cells] + of_pattern).sum(axis=1), light, residuals, fits


def _steering_slopes(channel: Channel) -> ComplexArray:
    """Of the targets' vectors by their x and y: (rows, targets, 2, antennas).

    A user's channel may bring an array of its own, so it is asked again with the targets a little aside.
    """
    scene, targets = channel.scene, slice(len(channel.scene.users), None)
    if isinstance(scene.channel, str):
        ranges = channel.ranges[:, targets, None, None]
        outward = channel.offsets[:, targets, :2, None] / ranges
        axes = geometry.array_axes(scene, channel.points)[:, None, :, :2].mT
        turning = (axes - outward * channel.cosines[:, targets, None]) / ranges
        return np.asarray(-1j * np.pi * turning @ scene.array.places.T * channel.vectors[:, targets, None])

    def aside(step: FloatArray) -> ComplexArray:
        moved = replace(scene, targets=tuple(map(tuple, (scene.targets + step).tolist())))
        return Channel(moved, channel.cells).vectors[:, targets]

    return np.stack([(aside(step) - aside(-step)) / (2 * _NUDGE_M) for step in _NUDGE_M * np.eye(2)], axis=2)
