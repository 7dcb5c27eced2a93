"""The estimate of rates that planners use in the solver's place: MMSE beams at equal powers.

Errors count as noise that grows with the signals. With ``G = I + HᴴH`` for the channels H in units of that
noise, user k has the SINR ``1 / [G⁻¹]_kk − 1``.
"""

import numpy as np

from aisac.base.arrays import FloatArray
from aisac.physics.channel import Channel


def leakage(channel: Channel, of_aim: float = 1.0) -> FloatArray:
    """The part of a link's gain that errors spread over the other beams.

    ``of_aim`` scales the share of the errors of direction, which is at most 1.
    """
    scene = channel.scene
    return channel.scatter + channel.angle_variance * scene.antennas * scene.array.sensitivity * of_aim


def rates_of(errors: FloatArray, distortion: float, floor: float = 0.0, axis: int = -1) -> FloatArray:
    """From ``[G⁻¹]_kk``. They are all 0 for a group, along ``axis``, in which an SINR is below the floor."""
    sinr = np.maximum(1 / errors - 1, 0)
    sinr /= 1 + sinr * distortion
    return np.asarray(np.log2(1 + sinr) * (sinr >= floor).all(axis=axis, keepdims=True))
