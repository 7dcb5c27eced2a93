"""What transmit beams radiate: onto the targets, and in the strongest direction.

Each measure takes beams of shape (designs, beams, antennas), and the cell that each design is for. Its
``slope`` is the gradient of ``Σ weights · values``, as ``∂/∂Re + j ∂/∂Im`` of the beams.
"""

import math
from functools import lru_cache

import numpy as np

from aisac.base.arrays import ComplexArray, FloatArray, IntArray
from aisac.physics import fleet
from aisac.physics.antennas import AntennaArray
from aisac.physics.channel import Channel
from aisac.physics.scene import Scene

_SAMPLES_PER_BEAMWIDTH, _MOST_DIRECTIONS = 8, 20_000
_NUMBERS_AT_ONCE = 2**22
_MOST_CANDIDATES, _HALVINGS = 128, 9
_AROUND = np.array([(east, north) for east in (0, -1, 1) for north in (0, -1, 1)])


class Light:
    """``bᴴRb`` at each target, in W. As ``illumination`` it is in W/m², and 0 for a hidden target."""

    def __init__(self, channel: Channel, *, illumination: bool) -> None:
        targets = slice(len(channel.scene.users), None)
        probes = channel.vectors[:, targets]
        if illumination:
            spreading = channel.element_gains * channel.in_sight / channel.squared_ranges
            probes = probes * np.sqrt(spreading[:, targets, None])
        self.probes = fleet.side_by_side(channel.by_uav(probes))

    def values(self, transmit: ComplexArray, cells: IntArray) -> FloatArray:
        amplitudes = transmit.conj() @ self.probes[cells].mT
        return np.asarray((amplitudes.real**2 + amplitudes.imag**2).sum(axis=1))

    def slope(self, transmit: ComplexArray, cells: IntArray, weights: FloatArray) -> ComplexArray:
        probes = self.probes[cells]
        return np.asarray((transmit @ probes.conj().mT * (2 * weights[:, None])) @ probes)


class Radiated:
    """Watts of equivalent isotropic power from each UAV, in directions that sample every lobe finely."""

    def __init__(self, scene: Scene) -> None:
        self.scene, self.probes = scene, _probes(scene.array, _directions(scene.array)[0])

    def values(self, transmit: ComplexArray, cells: IntArray) -> FloatArray:
        """(designs, uavs · directions)"""
        amplitudes = fleet.in_blocks(self.scene, transmit).swapaxes(1, 2) @ self.probes.conj().T
        return np.asarray((amplitudes.real**2 + amplitudes.imag**2).sum(axis=2).reshape(len(transmit), -1))

    def slope(self, transmit: ComplexArray, cells: IntArray, weights: FloatArray) -> ComplexArray:
        by_uav, slope = weights.reshape(len(transmit), self.scene.uavs, -1), np.zeros_like(transmit)
        beams, blocks = fleet.in_blocks(self.scene, transmit), fleet.in_blocks(self.scene, slope)
        for design, uav in zip(*np.nonzero(by_uav.any(axis=2)), strict=True):
            used = np.flatnonzero(by_uav[design, uav])  # only the peaks have any weight
            amplitudes = beams[design, :, uav] @ self.probes[used].conj().T
            blocks[design, :, uav] = (2 * by_uav[design, uav, used] * amplitudes) @ self.probes[used]
        return slope


def eirp_dbm(scene: Scene, transmit: ComplexArray) -> float:
    """The most that any UAV radiates in any direction, for one design's beams (beams, antennas)."""
    peak = max(_peak(scene.array, beams) for beams in fleet.in_blocks(scene, transmit).swapaxes(0, 1))
    return 10 * math.log10(peak) + 30 if peak else -math.inf


def _peak(array: AntennaArray, beams: ComplexArray) -> float:
    """The best of the sampled directions, each of which then climbs its lobe in ever shorter steps."""

    def watts(directions: FloatArray) -> FloatArray:
        parts = np.array_split(directions, 1 + len(directions) * array.antennas // _NUMBERS_AT_ONCE)
        return np.concatenate(
            [(abs(_probes(array, part) @ beams.conj().T) ** 2).sum(axis=1) for part in parts]
        )

    directions, step = _directions(array)
    sampled = watts(directions)
    best = np.argsort(-sampled)[:_MOST_CANDIDATES]
    most_loss = (math.pi * step * _diameter(array.positions)) ** 2  # between two samples
    directions = directions[best[sampled[best] >= sampled.max() * (1 - most_loss)]]
    for halving in range(1, _HALVINGS):
        first = np.cross(directions, np.eye(3)[abs(directions).argmin(axis=1)])
        first /= np.linalg.norm(first, axis=1, keepdims=True)
        tried = directions[:, None] + step / 2**halving * _AROUND @ np.stack(
            [first, np.cross(directions, first)], 1
        )
        tried /= np.linalg.norm(tried, axis=2, keepdims=True)
        sampled = watts(tried.reshape(-1, 3)).reshape(len(tried), -1)
        directions = tried[np.arange(len(tried)), sampled.argmax(axis=1)]
    return float(sampled.max())


def _probes(array: AntennaArray, directions: FloatArray) -> ComplexArray:
    cosines = directions @ array.axes.T
    return np.asarray(array.response(cosines) * np.sqrt(array.element_gains(cosines))[:, None])


def _diameter(positions: FloatArray) -> float:
    return float(np.linalg.norm(np.ptp(positions, axis=0)))


@lru_cache(maxsize=8)
def _directions(array: AntennaArray) -> tuple[FloatArray, float]:
    """Unit vectors on rings around the UAV's down axis, and the radians between them.

    A level array sends no more upwards than downwards, and a vertical line the same to every side.
    """
    width = 1 / (_diameter(array.positions) + 0.5)
    crowded = math.sqrt(4 * math.pi / _MOST_DIRECTIONS) if array.has_heading else 0.0
    step = min(max(width / _SAMPLES_PER_BEAMWIDTH, crowded), width / 2) / (1 if array.has_heading else 4)
    reach = math.pi if np.ptp(array.positions[:, 2]) else math.pi / 2
    rings = []
    for polar in np.linspace(0, reach, math.ceil(reach / step) + 1):
        count = math.ceil(2 * math.pi * math.sin(polar) / step + 1e-9) if array.has_heading else 1
        around = np.linspace(0, 2 * math.pi, count, endpoint=False)
        ring = (
            math.sin(polar) * np.cos(around),
            math.sin(polar) * np.sin(around),
            0 * around - math.cos(polar),
        )
        rings.append(np.column_stack(ring))
    return np.vstack(rings), step
