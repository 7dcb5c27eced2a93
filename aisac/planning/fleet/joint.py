"""What planners know about a fleet's cells. They are too many to map, so each is asked for by name."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aisac.base.arrays import FloatArray, IntArray
from aisac.planning.values import CellTable
from aisac.scenario import Scenario

Group = tuple[int, ...]  # ``uav · users + user`` for each user who is served, in ascending order


class FleetStay(NamedTuple):
    """A fleet in one formation. ``slot`` is 0 where nothing moves, so that such slots share their cells."""

    slot: int
    psi: int
    formation: tuple[int, ...]  # each UAV's place


JointCell = tuple[FleetStay, Group]


class JointValues(ABC):
    """The solver's cells. Places are numbers among the ``points``, which are poses."""

    points: FloatArray

    @abstractmethod
    def solved(self, cells: Sequence[JointCell]) -> list[CellTable]:
        """For each, a table of one place and one group, whose streams are in the group's order."""

    @property
    @abstractmethod
    def joint_cell_seconds(self) -> float:
        """The nominal cost of solving one, the same on every machine."""

    @property
    def seeks_throughput(self) -> bool:
        """Whether a cell is worth its users' rates, which can be estimated."""
        return True


def width_of(scenario: Scenario) -> int:
    """The most users of a group."""
    return min(len(scenario.users), scenario.uavs * (scenario.streams or len(scenario.users)))


def as_codes(groups: Sequence[Group], width: int) -> IntArray:
    """(groups, width), padded with −1."""
    padded = [group + (-1,) * (width - len(group)) for group in groups]
    return np.array(padded, dtype=np.int64).reshape(len(groups), width)


def members_of(scenario: Scenario, groups: Sequence[Group]) -> IntArray:
    """As shares take them: the users of all UAVs in one row."""
    codes = as_codes(groups, width_of(scenario))
    return np.where(codes >= 0, codes % max(len(scenario.users), 1), -1)


def stays_along(scenario: Scenario, psi: IntArray, places: IntArray) -> list[FleetStay]:
    """For ``places`` of shape (slots, uavs)."""
    moves = not scenario.is_static
    steps = enumerate(zip(psi.tolist(), places.tolist(), strict=True))
    return [FleetStay(slot * moves, senses, tuple(formation)) for slot, (senses, formation) in steps]
