"""What planners know about cells. A *place* is a position that the UAV can be at, by its number."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from aisac.base.arrays import BoolArray, FloatArray, IntArray

Places = IntArray | BoolArray  # numbers or a mask. One of (the first places, groups) names single cells
Request = tuple[int, int, Places]  # slot, ψ and places


@dataclass(frozen=True, eq=False)
class CellTable:
    """The cells of one slot at one ψ. Without ``streams``, all users are its one group.

    Attributes
    ----------
    value : (places, groups)
        What a whole slot is worth. Like the rates, it is 0 where a group is not usable.
    is_usable : (places, groups)
        Whether the group may be given time there.
    group_misses : (places, groups)
        What planners minimise before they seek value: 1 for an outage, or the floors missed.
    rates : (places, groups, streams)
        Each user's throughput, if the objective needs it.
    sensing_db : (places, groups, targets)
        The sensing SINRs, if the policy needs them. NaN and -inf stand for no look.
    assured : (places, groups, streams, directions), or None
        For the objective "served": the rates that hold at the confidence, as multiples of the demands. A
        group that is not usable may have them too, and is then given time only to serve more users.
    """

    value: FloatArray
    is_usable: BoolArray
    group_misses: IntArray
    rates: FloatArray
    sensing_db: FloatArray
    assured: FloatArray | None = None

    @cached_property
    def misses(self) -> IntArray:
        """By place: those that no choice of groups avoids."""
        return np.asarray(self.group_misses.min(axis=1))

    @cached_property
    def eligible(self) -> FloatArray:
        """``value`` for the usable groups with the fewest misses, and -inf for the others."""
        return np.where(self.is_usable & (self.group_misses == self.misses[:, None]), self.value, -np.inf)

    @cached_property
    def best(self) -> FloatArray:
        """The value of each place's best group, or 0 without any."""
        best = self.eligible.max(axis=1)
        return np.where(best > -np.inf, best, 0.0)

    @cached_property
    def weakest_db(self) -> FloatArray:
        """(places, targets): the sensing SINR that holds whichever groups are served."""
        least = self.sensing_db.min(axis=1, where=self.is_usable[..., None], initial=np.inf)
        return np.where(least < np.inf, least, -np.inf)

    @property
    def parts(self) -> tuple[NDArray[Any], ...]:
        parts = self.value, self.is_usable, self.group_misses, self.rates, self.sensing_db
        return parts if self.assured is None else (*parts, self.assured)

    def at(self, place: int) -> "CellTable":
        return CellTable(*(part[place : place + 1] for part in self.parts))


class CellValues(ABC):
    """Here ψ is an intensity: see `policies.RAISED_DB`. ``members`` is (groups, streams), padded with −1."""

    members: IntArray

    @abstractmethod
    def table(self, slot: int, psi: int, wanted: Places) -> CellTable:
        """Only the wanted places need be right, and the others finite. Slots may share the same table."""

    def prepare(self, requests: Iterable[Request]) -> None:  # noqa: B027
        """Announce what will be asked for, so that it can be solved in one go."""

    def landscape(self, slot: int, psi: int) -> Hashable:
        """Equal for the slots that have the same cells."""
        return slot, psi

    def cell_seconds(self, slot: int, psi: int) -> float:
        """The nominal cost of solving a cell, the same on every machine. 0 rules out planning lazily."""
        return 0.0

    def are_stored(self, requests: Iterable[Request]) -> bool:
        return True

    def on_the_grid(self) -> Self:
        """The same cells by the planners' places, if these are known by a given path's."""
        return self
