"""The built-in metrics. docs/functions.md has the equations."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from aisac.base.arrays import ComplexArray, FloatArray
from aisac.physics.fisher import PositionBound
from aisac.physics.radiation import Light, eirp_dbm
from aisac.results.metrics.bound import throughput_bound_of
from aisac.results.metrics.metric import metric
from aisac.results.variables import THROUGHPUT_UNITS
from aisac.scenario.quantities import BUILT_IN_METRICS
from aisac.solvers.custom.links import Links

_CELL = np.zeros(1, dtype=int)


def _built_in(function: Any) -> Any:
    return metric(
        function,
        revision=2 if function.__name__ == "position_crb" else 1,
        **BUILT_IN_METRICS[function.__name__]._asdict(),
    )


@_built_in
def position_crb(links: Links, cell: Mapping[str, Any], bandwidth_mhz: float | None = None) -> FloatArray:
    """The root of the Cramér-Rao bound on a target's x and y, from this look alone.

    It is infinite where the look leaves a direction open, as a vertical array's does.
    """
    return np.asarray(PositionBound(links._channel, bandwidth_mhz).values(_transmit(cell), _CELL)[0])


@_built_in
def pattern_gain(links: Links, cell: Mapping[str, Any]) -> FloatArray:
    """The array's beam pattern at a target, ``bᴴ R b``, where R is the covariance of all that is sent."""
    return np.asarray(Light(links._channel, illumination=False).values(_transmit(cell), _CELL)[0])


@_built_in
def illumination(links: Links, cell: Mapping[str, Any]) -> FloatArray:
    """``bᴴ R b / d²`` with the element's gain, and 0 for a hidden target."""
    return np.asarray(Light(links._channel, illumination=True).values(_transmit(cell), _CELL)[0])


@_built_in
def eirp(links: Links, cell: Mapping[str, Any]) -> float:
    """The most that a UAV radiates in any direction, as equivalent isotropic power."""
    return eirp_dbm(links._scene, _transmit(cell)[0])


def _transmit(cell: Mapping[str, Any]) -> ComplexArray:
    return np.vstack([cell["tx_user"], cell["tx_target"], cell["tx_extra"]])[None]


@metric(per="cell", units=THROUGHPUT_UNITS)
def throughput_bound(links: Links, cell: Mapping[str, Any]) -> float:
    """What no feasible design can exceed, whichever solver made this cell. NaN if there is none."""
    return throughput_bound_of(links)
