"""Calling a function on each cell, and checking its answers."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from aisac.base.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from aisac.base.errors import AisacWarning, nearest
from aisac.functions import BadAnswerError
from aisac.physics import fleet
from aisac.physics.channel import Channel, with_channels
from aisac.physics.evaluator import Beams
from aisac.physics.scene import Scene
from aisac.solvers.custom.links import Links
from aisac.solvers.interface import BEAMS, Designs
from aisac.solvers.papers_problem import prove_infeasible
from aisac.solvers.receivers import mmse_receivers

_BEAMS, _HOMES = (*BEAMS, "tx_extra"), {"serving": "user", "sensing_by": "target"}
_WHY_NONE = {
    "user": ": there are no users",
    "target": ": a slot that does not sense has no targets",
    "extra": ": set extra_beams in the scenario",
}
_KEYS = (*_BEAMS, *_HOMES, "history")


def collect_designs(
    label: str, function: Callable[[Links], Any], scene: Scene, points: FloatArray
) -> Designs:
    """Where the function returns None, nothing is sent and nothing heard, which keeps no floor."""
    scene, users = with_channels(scene, points), len(scene.users)
    transmit = np.zeros((len(points), scene.beams, scene.antennas), dtype=complex)
    receive = np.full((len(points), scene.points, scene.antennas), np.nan, dtype=complex)
    places = {"user": slice(users), "target": slice(users, scene.points), "extra": slice(scene.points, None)}
    homes = (
        np.zeros(transmit.shape[:2], dtype=int)
        if scene.uavs == 1
        else fleet.strongest_homes(Channel(scene, points))
    )
    histories, unknown = [], set[str]()
    for cell, links in enumerate(Links.at(scene, points)):
        answer = function(links)
        if answer is None:
            receive[cell] = 0
            histories.append(np.empty(0))
            continue
        names = _given_beams(answer, scene)
        for name, kind in _HOMES.items():
            if answer.get(name) is not None:
                homes[cell, places[kind]] = _homes(name, answer[name], len(homes[cell, places[kind]]), scene)
        is_placed = np.arange(scene.beams) >= scene.points
        for name in names:
            way, kind = name.split("_")
            out = (transmit if way == "tx" else receive)[cell, places[kind]]
            beams = _beams(name, answer[name], out.shape, scene.uavs)
            if beams.shape != out.shape:
                beams = _at_home(
                    name, fleet.in_blocks(scene, beams), homes[cell, places[kind]], is_placed[places[kind]]
                )
            out[:] = beams
        histories.append(_history(answer))
        unknown |= {str(key) for key in answer if key not in _KEYS}
    for key in sorted(unknown):  # released programs return such keys, so it is no error
        message = (
            f"Solver {label} returned the key {key!r}, which is ignored: the keys are {', '.join(_KEYS)}."
        )
        warnings.warn(message, AisacWarning, stacklevel=1)
    transmit = fleet.stacked(scene, transmit, homes)
    if (lacking := np.isnan(receive)).any():
        receive[lacking] = fleet.at_home(scene, mmse_receivers(scene, points, transmit, homes), homes)[
            lacking
        ]
    return Designs(
        Beams(transmit, fleet.stacked(scene, receive, homes)), prove_infeasible(scene, points), histories
    )


def _given_beams(answer: Any, scene: Scene) -> list[str]:
    if not isinstance(answer, Mapping):
        kind = f"a value of type {type(answer).__name__}"
        raise BadAnswerError(f'{kind}, and not a dictionary such as {{"tx_user": w}}')
    for key in map(str, answer):
        if key not in _BEAMS and key.lower().startswith(("tx", "rx")):
            raise BadAnswerError(f"{key!r}, which is no beam: did you mean {nearest(key, _BEAMS)!r}?")
    if answer.get("tx_user") is None and scene.users:
        raise BadAnswerError(f"no 'tx_user', only {list(answer)}")
    return [name for name in _BEAMS if answer.get(name) is not None]


def _homes(name: str, given: Any, count: int, scene: Scene) -> tuple[int, ...]:
    try:
        return fleet.checked_homes(given, count, scene.uavs) if scene.uavs > 1 else (0,) * count
    except ValueError as error:
        raise BadAnswerError(f"a {name} that {error}") from None


def _at_home(name: str, blocks: ComplexArray, homes: IntArray, is_placed: BoolArray) -> ComplexArray:
    """Beams over a whole fleet's antennas, each of which says by its block which UAV has it."""
    is_used = np.asarray(blocks.any(axis=2))
    is_sent = is_used.any(axis=1)
    is_astray = (is_used.sum(axis=1) > 1) | (is_sent & is_placed & (is_used.argmax(axis=1) != homes))
    if is_astray.any():
        raise BadAnswerError(
            f"a {name} whose row {is_astray.argmax()} is not zero outside one UAV's antennas: each beam and "
            "its receiver belong to one UAV"
        )
    homes[is_sent] = is_used.argmax(axis=1)[is_sent]
    is_placed |= is_sent
    return np.asarray(blocks.sum(axis=1))


def _beams(name: str, given: Any, shape: tuple[int, ...], uavs: int) -> ComplexArray:
    """On one UAV's antennas, or on those of all."""
    try:
        beams = np.asarray(given, dtype=complex)
    except (TypeError, ValueError, NotImplementedError):
        hint = ": of a CVXPY variable, return the .value" if hasattr(given, "value") else ""
        raise BadAnswerError(f"a {name} that is no array of numbers{hint}") from None
    if not shape[0] and not beams.size:
        return beams.reshape(shape)
    if beams.shape not in (shape, (shape[0], uavs * shape[1])):
        hint = ": beams are rows, so transpose it" if beams.shape == shape[::-1] else ""
        hint = hint if shape[0] else _WHY_NONE[name[3:]]
        raise BadAnswerError(f"{name} with shape {beams.shape}, but ({name[3:]}, antenna) is {shape}{hint}")
    if not np.isfinite(beams).all():
        raise BadAnswerError(f"NaN or infinity in {name}")
    if name.startswith("rx") and not beams.any(axis=1).all():
        raise BadAnswerError(f"a row of zeros in {name}, which has no direction")
    return beams


def _history(answer: Mapping[Any, Any]) -> FloatArray:
    try:
        return np.asarray(answer.get("history", ()), dtype=float).ravel()
    except (TypeError, ValueError):
        raise BadAnswerError("a history that is no list of numbers") from None
