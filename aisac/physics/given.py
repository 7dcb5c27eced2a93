"""Channels that are given as numbers: by a user's function, by ray tracing, or by a stored result."""

from collections.abc import Sequence
from typing import NamedTuple, Self

from aisac.base.arrays import ComplexArray, FloatArray

GIVEN_VARIABLES = ("channels", "target_steering", "echo_gains")


def given_variables(uavs: int) -> tuple[str, ...]:
    """A fleet's have the further dimension ``uav``, after that of the users or targets."""
    return GIVEN_VARIABLES if uavs == 1 else tuple(f"uav_{name}" for name in GIVEN_VARIABLES)


class GivenChannels(NamedTuple):
    """Each array runs along cells. The last three are the cell variables `given_variables`.

    In a fleet, the UAVs are the second axis of each.
    """

    poses: FloatArray  # (cells, 6)
    channels: ComplexArray  # (cells, users, antennas)
    target_steering: ComplexArray  # (cells, targets, antennas)
    echo_gains: FloatArray  # (cells, targets)

    def at(self, poses: FloatArray) -> Self | None:
        """Those of these poses, or None if one is missing."""
        row_of = {pose.tobytes(): row for row, pose in enumerate(self.poses + 0.0)}
        rows = [row_of.get(pose.tobytes(), -1) for pose in poses + 0.0]
        return None if -1 in rows else type(self)(*(array[rows] for array in self))  # type: ignore[arg-type]

    def only(self, users: Sequence[int], targets: Sequence[int]) -> Self:
        users, targets = list(users), list(targets)
        echoes = self.target_steering[..., targets, :], self.echo_gains[..., targets]
        return type(self)(self.poses, self.channels[..., users, :], *echoes)


class Paths(NamedTuple):
    """The ways from one UAV position to one user. In free space there is one, of amplitude 1 / range."""

    amplitudes: ComplexArray  # (paths,)
    directions: FloatArray  # (paths, 3), in which they leave the UAV
