"""Beams as they were designed, through fresh draws of the errors."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from aisac import limits
from aisac.arrays import FloatArray, IntArray
from aisac.errors import AisacError, SettingError
from aisac.one_cell import beams_for, cell_of, serving
from aisac.physics import evaluator
from aisac.physics.scene import Scene
from aisac.results import counting, labelled, name_coordinates, provenance, solvers_of
from aisac.scenario import Scenario
from aisac.variables import BEAMS

_KINDS = {"dl": "user", "ul": "user", "sensing": "target"}


class _Turns(NamedTuple):
    """The cells to replay: the slot of each as a place along the result's, its share, and its users."""

    places: IntArray
    shares: FloatArray
    members: IntArray
    beams: dict[str, np.ndarray]


def replay_beams(result: xr.Dataset, world: Scenario, draws: int, seed: int) -> xr.Dataset:
    if "speed" in result:
        flight = result
    else:
        if "members" in result.coords:
            cell_of(result)  # refuses anything but one group's cell
            world = serving(world, [user for user in result.members.values.ravel().tolist() if user >= 0])
        flight = cell_of(result)
    replayed = _replay_slots(flight, world, draws, seed)
    is_flight = "speed" in result and "slot" in result.dims
    about = {key: result.attrs[key] for key in ("name", "planner", "policy", "solver") if key in result.attrs}
    replayed.attrs = about | {"seed": seed} | provenance(world, solvers_of(result))
    return replayed if is_flight else replayed.drop_vars("average_throughput").isel(slot=0)


def _turns(flight: xr.Dataset, users: int) -> _Turns:
    if "tx_user" not in flight:
        raise AisacError(
            "This result has no beams to replay: take it from its store, or export it with them."
        )
    slots, beams = np.atleast_1d(flight.slot), {name: flight[name] for name in BEAMS if name in flight}
    if "turn" not in flight.dims:
        rows = {
            name: beam.transpose(..., "antenna").values.reshape(len(slots), *beam.shape[-2:])
            for name, beam in beams.items()
        }
        return _Turns(
            np.arange(len(slots)), np.ones(len(slots)), np.tile(np.arange(users), (len(slots), 1)), rows
        )
    if "group" not in flight.dims:
        raise AisacError("To replay one group of a crowd, take its cell with aisac.cell_of.")
    places, turns = np.nonzero(slots[:, None] == flight.turn_slot.values)
    groups = flight.turn_group.values[turns]
    shares = flight.share.values.reshape(len(slots), -1)[places, groups]
    return _Turns(
        places, shares, flight.members.values[groups], {n: b.values[turns] for n, b in beams.items()}
    )


def _replay_slots(flight: xr.Dataset, world: Scenario, draws: int, seed: int) -> xr.Dataset:
    turns = _turns(flight, len(world.users))
    slots, x, y, psi = (np.atleast_1d(flight[name]) for name in ("slot", "x", "y", "psi"))
    sizes = {"user": turns.members.shape[1], "target": len(world.targets)}
    numbers = draws * (
        max(len(turns.places), len(slots)) * (2 * sizes["user"] + sizes["target"]) + len(world.users)
    )
    if numbers > limits.REPLAYED_NUMBERS:
        most = draws * limits.REPLAYED_NUMBERS // numbers
        raise SettingError("draws", f"= {draws:,} is beyond the limit of {most:,} for a result of this size.")
    throughput, lost = np.zeros((draws, len(slots))), np.zeros(len(slots))
    feasible = np.tile(np.isin(np.arange(len(slots)), turns.places), (draws, 1))
    lost[~feasible[0]], rates = 1.0, np.zeros((draws, len(world.users)))
    sinrs = {kind: np.full((draws, len(turns.places), sizes[dim]), np.nan) for kind, dim in _KINDS.items()}
    outages = {kind: np.full(sinr.shape[1:], np.nan) for kind, sinr in sinrs.items()}
    for turn, (place, share) in enumerate(zip(turns.places, turns.shares, strict=True)):
        members = turns.members[turn][turns.members[turn] >= 0]
        scene = Scene.of(world, int(psi[place]), int(slots[place])).serving(members.tolist())
        beams = beams_for(scene, {name: rows[turn] for name, rows in turns.beams.items()})
        # A slot's draws follow from its number, and so are the same in a part of the flight.
        stream = (seed, int(slots[place]), int((turns.places[:turn] == place).sum()))
        found = evaluator.replay(scene, np.array([[x[place], y[place]]], dtype=float), beams, draws, stream)
        throughput[:, place] += share * found.throughput[0]
        feasible[:, place] &= found.feasible[0]
        lost[place] += share * (1 - found.feasible[0].mean())
        rates[:, members] += share * found.user_throughput[0] / len(slots)
        broken = np.split(found.broken[0].mean(axis=0), [len(members), 2 * len(members)])
        for kind, by_link in zip(_KINDS, broken, strict=True):
            with np.errstate(divide="ignore"):
                sinrs[kind][:, turn, : len(by_link)] = 10 * np.log10(getattr(found, f"sinr_{kind}")[0])
            outages[kind][turn, : len(by_link)] = by_link
    variables: dict[str, tuple[Any, Any]] = {
        "throughput": (("draw", "slot"), throughput),
        "average_throughput": ("draw", throughput.mean(axis=1)),
        "user_throughput": (("draw", "user"), rates),
        "feasible": (("draw", "slot"), feasible),
        "outage_probability": ("slot", lost),
    }
    is_crowd = "turn" in flight.dims
    for kind, dim in _KINDS.items():
        dims = ("turn", dim.replace("user", "stream")) if is_crowd else ("slot", dim)
        variables |= {
            f"sinr_{kind}_db": (("draw", *dims), sinrs[kind]),
            f"outage_{kind}": (dims, outages[kind]),
        }
    along: dict[str, tuple[Any, Any]] = {
        "slot": ("slot", slots),
        "psi": ("slot", psi),
        "x": ("slot", x),
        "y": ("slot", y),
    }
    if is_crowd:
        along |= {"turn_slot": ("turn", slots[turns.places]), "members": (("turn", "stream"), turns.members)}
    counted = counting({"draw": draws, "user": len(world.users), "target": sizes["target"]})
    return xr.Dataset(labelled(variables), counted | labelled(along) | name_coordinates(world))
