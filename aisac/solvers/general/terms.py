"""The quantities of a problem, each with its values for some designs and the way back to their slopes."""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from aisac.base.arrays import FloatArray, IntArray
from aisac.physics.channel import Channel
from aisac.physics.fisher import PositionBound
from aisac.physics.radiation import Light, Radiated
from aisac.physics.scene import Scene
from aisac.scenario.quantities import CELL_VARIABLES, Quantity, traits_of
from aisac.solvers.general.functions import differentiated
from aisac.solvers.general.variables import DB_PER_NAT, SINRS, TRANSMIT, Variables

# Values of shape (designs, numbers), and what adds the slope of a weighted sum of them to the variables'.
Measured = tuple[FloatArray, Callable[[FloatArray], None]]


class Term(NamedTuple):
    """``per`` is "cell", "user", "target" or "link". A cell may have several numbers too."""

    measure: Callable[[Variables, IntArray], Measured]
    per: str
    reads: Collection[str]  # the cell variables that it depends on


def term_of(quantity: Quantity, per: str | None, channel: Channel, *, is_capped: bool = True) -> Term:
    """``is_capped`` says that it is to be kept low, so that the peak of ``eirp`` may be any direction's."""
    if not isinstance(quantity, str):
        return Term(*differentiated(quantity, per, channel))
    per = str(traits_of(quantity).per)
    if quantity in CELL_VARIABLES:

        def variable(variables: Variables, _: IntArray) -> Measured:
            found = variables[quantity]
            return found.reshape(len(found), -1), lambda weights: variables.add_slope(
                quantity, weights.reshape(found.shape)
            )

        return Term(variable, per, [quantity])
    if quantity == "eirp":
        return Term(_eirp(Radiated(channel.scene), is_capped), per, TRANSMIT)
    source: PositionBound | Light
    if quantity == "position_crb":
        source = PositionBound(channel, channel.scene.ranging_mhz)
    else:
        source = Light(channel, illumination=quantity == "illumination")

    def of_beams(variables: Variables, cells: IntArray) -> Measured:
        def add_slope(weights: FloatArray) -> None:
            variables.add_slope("transmit", source.slope(variables.transmit, cells, weights))

        return source.values(variables.transmit, cells), add_slope

    return Term(of_beams, per, TRANSMIT)


def floor_term(scene: Scene) -> Term:
    """All links, in the order of `Scene.floors`. It is before the ceiling, which would flatten the slopes."""
    by_kind = np.split(scene.floors, [len(scene.users), 2 * len(scene.users)])
    reads = [name for name, floors in zip(SINRS, by_kind, strict=True) if floors.any()]
    return Term(lambda variables, _: variables.before_ceiling(), "link", reads)


def _eirp(source: Radiated, is_capped: bool) -> Callable[[Variables, IntArray], Measured]:
    def measure(variables: Variables, cells: IntArray) -> Measured:
        watts = source.values(variables.transmit, cells) + 1e-100
        dbm = DB_PER_NAT * np.log(watts) + 30

        def add_slope(weights: FloatArray) -> None:
            if not is_capped:
                weights = weights * (np.arange(watts.shape[1]) == watts.argmax(axis=1, keepdims=True))
            variables.add_slope(
                "transmit", source.slope(variables.transmit, cells, DB_PER_NAT * weights / watts)
            )

        return dbm if is_capped else dbm.max(axis=1, keepdims=True), add_slope

    return measure
