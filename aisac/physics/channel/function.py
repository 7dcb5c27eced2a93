"""A user's channel: what its function is shown, and the checks of what it returns."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from aisac.base import values
from aisac.base.arrays import BoolArray, ComplexArray, FloatArray
from aisac.functions.user_function import BadAnswerError
from aisac.physics.channel import geometry
from aisac.physics.given import GIVEN_VARIABLES, GivenChannels
from aisac.physics.scene import Scene

_AXES = {"channels": "user, antenna", "target_steering": "target, antenna", "echo_gains": "target"}
_LARGEST = 1e50  # whose fourth power is still a number


@dataclass(frozen=True, eq=False)
class Sight:
    """One cell, as a user's channel sees it. A slot that does not sense has no targets.

    In a fleet, all but ``users`` and ``targets`` start with a further axis, the UAVs, and so do the answers.

    Attributes
    ----------
    uav : (3,)
        East, north and up in metres, as are ``users`` (user, 3) and ``targets`` (target, 3).
    channels : (user, antenna)
        The ``h_k`` of free space.
    target_steering : (target, antenna)
    echo_gains : (target,)
        The ``α_j²`` of free space, or 0 for a target that is hidden.
    user_in_sight : (user,)
        Past the scenario's buildings and terrain.
    """

    uav: FloatArray
    users: FloatArray
    targets: FloatArray
    channels: ComplexArray
    target_steering: ComplexArray
    echo_gains: FloatArray
    user_in_sight: BoolArray
    _seed: bytes = field(repr=False)

    @cached_property
    def rng(self) -> np.random.Generator:
        """It follows from ``channel_seed`` and where the UAV and the users are, and from nothing else."""
        return np.random.default_rng(int.from_bytes(hashlib.sha256(self._seed).digest()))


def ask_function(scene: Scene, free_space: GivenChannels, user_in_sight: BoolArray) -> GivenChannels:
    """The scene's channel function at each pose. What it leaves out stays as in ``free_space``."""
    assert not isinstance(scene.channel, str)
    users, targets = np.split(geometry.ground_positions(scene), [len(scene.users)])
    found = {name: getattr(free_space, name).copy() for name in GIVEN_VARIABLES}
    with scene.channel.running() as call:
        for cell, uav in enumerate(geometry.uav_positions(scene, free_space.poses)):
            seed = f"{scene.channel_seed}".encode() + (np.append(uav, users) + 0.0).astype("<f8").tobytes()
            plain = (found[name][cell].copy() for name in GIVEN_VARIABLES)
            answer = call(Sight(uav, users.copy(), targets.copy(), *plain, user_in_sight[cell].copy(), seed))  # type: ignore[call-arg]
            for name, value in _entries(answer):
                found[name][cell] = _checked(name, value, found[name].shape[1:], "uav, " * (scene.uavs > 1))
    return free_space._replace(**found)


def _entries(answer: Any) -> list[tuple[str, Any]]:
    if not isinstance(answer, Mapping):
        kind = "an array" if isinstance(answer, np.ndarray) else values.shown(answer)
        raise BadAnswerError(f'{kind}, where {{"channels": h}} is needed')
    if unknown := [key for key in answer if key not in GIVEN_VARIABLES]:
        raise BadAnswerError(f"the key {values.shown(unknown[0])}, which is none of {', '.join(_AXES)}")
    if "channels" not in answer:
        raise BadAnswerError('no "channels"')
    return list(answer.items())


def _checked(name: str, value: Any, shape: tuple[int, ...], leading: str) -> ComplexArray | FloatArray:
    try:
        array = np.asarray(value, dtype=complex)
    except (TypeError, ValueError):
        raise BadAnswerError(f"{name} that are no array of numbers") from None
    if array.size == 0 and 0 in shape:
        return np.empty(shape)
    if array.shape != shape:
        raise BadAnswerError(f"{name} of shape {array.shape}, where ({leading}{_AXES[name]}) is {shape}")
    if not (abs(array) < _LARGEST).all():
        raise BadAnswerError(f"{name} that hold NaN, infinity or a number beyond {_LARGEST:g}")
    if name != "echo_gains":
        return array
    if array.imag.any() or (array.real < 0).any():
        raise BadAnswerError("echo_gains that are negative or complex, though they are powers")
    return array.real
