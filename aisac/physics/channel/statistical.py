"""The channels that know of a link only whether, or how likely, it is in sight. See docs/channels.md."""

from typing import NamedTuple

import numpy as np

from aisac.base.arrays import FloatArray


class LinkState(NamedTuple):
    """How a user's link differs from free space while it is in sight, or while it is hidden."""

    loss_db: float = 0.0  # the mean
    fading_db: float = 0.0  # the standard deviation of that loss
    scatter: float = 0.0  # the power that follows no direction, which is multiplied by `scatter_growth`
    # These two are multiplied by the link's `slant`.
    slant_loss_db: float = 0.0  # further loss
    spread_m: float = 0.0  # reflections make the user seem to lie so far off, east and north


FREE_SPACE = LinkState(), LinkState()
# In sight, then hidden: from rays traced in three cities. No key holds them, so other values need a new name.
BUILDINGS = LinkState(0.0, 3.0, 10**-4.0, 0.0, 1.5), LinkState(21.0, 15.0, 10**-2.5, 1.5, 8.0)
_MOST_SLANT = 8.0
_TRACED_HEIGHTS_M = 60.0, 120.0

# Al-Hourani, Kandeepan and Lardner (2014): a, b, and the excess losses in sight and hidden.
AL_HOURANI = {
    "suburban": (4.88, 0.43, 0.1, 21.0),
    "urban": (9.61, 0.16, 1.0, 20.0),
    "dense_urban": (12.08, 0.11, 1.6, 23.0),
    "high_rise": (27.23, 0.08, 2.3, 34.0),
}


# 3GPP TR 38.901, section 7.4.3. A wall's parts of glass and of concrete, each with its loss in dB and that
# per GHz, and the standard deviation of the whole loss.
_WALLS = {
    "low": (((0.3, 2.0, 0.2), (0.7, 5.0, 4.0)), 4.4),
    "high": (((0.7, 23.0, 0.3), (0.3, 5.0, 4.0)), 6.5),
}
_OBLIQUE_DB, _INSIDE_DB_PER_M, _MOST_DEPTH_M = 5.0, 0.5, 25.0


def entry_loss(walls: str, carrier_ghz: float, depths_m: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The mean loss in dB at so many metres inside a building, and its standard deviation. 0 outdoors."""
    materials, deviation_db = _WALLS[walls]
    passed = sum(part * 10 ** (-(loss + slope * carrier_ghz) / 10) for part, loss, slope in materials)
    wall_db = _OBLIQUE_DB - 10 * np.log10(max(passed, 1e-20))
    loss_db = wall_db + _INSIDE_DB_PER_M * depths_m.clip(max=_MOST_DEPTH_M)
    return np.where(depths_m > 0, loss_db, 0.0), np.where(depths_m > 0, deviation_db, 0.0)


def link_states(channel: object) -> tuple[LinkState, LinkState]:
    """In sight, and hidden."""
    if isinstance(channel, str) and channel in AL_HOURANI:
        *_, in_sight, hidden = AL_HOURANI[channel]
        return LinkState(in_sight), LinkState(hidden)
    return BUILDINGS if channel == "buildings" else FREE_SPACE


def slant(offsets: FloatArray, ranges: FloatArray) -> FloatArray:
    """The range over the difference in height: a flatter link runs farther among the buildings."""
    return np.asarray(ranges / np.maximum(abs(offsets[..., 2]), ranges / _MOST_SLANT))


def scatter_growth(offsets: FloatArray) -> FloatArray:
    """Reflections span an angle of about 1 / height, and the scatter's amplitude goes with its square."""
    return np.asarray((_TRACED_HEIGHTS_M[1] / np.clip(abs(offsets[..., 2]), *_TRACED_HEIGHTS_M)) ** 4)


def sight_probability(environment: str, offsets: FloatArray) -> FloatArray:
    """``1 / (1 + a exp(-b (θ - a)))``, where the UAV stands at the elevation θ in degrees."""
    a, b, *_ = AL_HOURANI[environment]
    elevation = np.degrees(np.arctan2(-offsets[..., 2], np.hypot(offsets[..., 0], offsets[..., 1])))
    return np.asarray(1 / (1 + a * np.exp(-b * (elevation - a))))
