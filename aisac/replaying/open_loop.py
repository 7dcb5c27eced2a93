"""Beams as they were designed, through fresh draws of the errors."""

from math import prod
from typing import Any

import numpy as np
import xarray as xr

from aisac.base import limits
from aisac.base.arrays import FloatArray
from aisac.base.errors import SettingError
from aisac.physics import evaluator
from aisac.physics.channel.paths import trace_ahead
from aisac.replaying.service import ServiceTally
from aisac.results.flight import ATTITUDE, Flight, is_flight
from aisac.results.flown import Flown, LogSource, flown_poses
from aisac.results.labels import counting, labelled, name_coordinates, provenance, solvers_of
from aisac.scenario import Scenario

Variables = dict[str, tuple[Any, Any]]


def replay_beams(
    result: xr.Dataset, world: Scenario, draws: int, seed: int, log: LogSource | None = None
) -> xr.Dataset:
    """``result`` is a flight or one cell."""
    if log is not None and not is_flight(result):
        raise SettingError("along", "needs a flight, and this is a cell: give aisac.evaluate its pose.")
    flight = Flight(result)
    names = [
        name for name in ("slot", "psi", "x", "y", "z", *ATTITUDE) if name in ("slot", *result.variables)
    ]
    along: Variables = {
        name: (("slot", "uav"), flight.by_uav(name))
        if flight.uavs > 1 and name not in ("slot", "psi")
        else ("slot", flight.by_slot(name))
        for name in names
    }
    flown = None if log is None else flown_poses(flight.scenario, log, flight)
    variables = _replayed(flight, world, draws, seed, flown)
    if flown:
        along |= {name: ("slot", flown.poses[:, at]) for at, name in enumerate(("x", "y", "z", *ATTITUDE))}
        variables |= {f"planned_{name}": ("slot", flight.positions[:, at]) for at, name in enumerate("xyz")}
        variables["offset"] = "slot", np.linalg.norm(flown.poses[:, :3] - flight.positions, axis=1)
    if "sensing_floor_db" in result.data_vars:
        variables["sensing_floor_db"] = "slot", flight.by_slot("sensing_floor_db")
    counted = counting({"draw": draws, "user": len(world.users), "target": len(world.targets)})
    counted |= counting({"uav": flight.uavs}) if flight.uavs > 1 else {}
    about = {key: result.attrs[key] for key in ("name", "planner", "policy", "solver") if key in result.attrs}
    replayed = xr.Dataset(
        labelled(variables),
        counted | labelled(along | flight.turn_coordinates()) | name_coordinates(world),
        about | {"seed": seed} | (flown.attrs if flown else {}) | provenance(world, solvers_of(result)),
    )
    if is_flight(result) and "slot" in result.dims:
        return replayed
    return replayed.drop_vars("average_throughput").isel(slot=0)


def delivered(sample: str, throughput: FloatArray, outage: FloatArray) -> Variables:
    """From arrays along (``sample``, slot). ``outage`` is the share of a slot's time below a floor."""
    return {
        "throughput": ((sample, "slot"), throughput),
        "average_throughput": (sample, throughput.mean(axis=1)),
        "feasible": ((sample, "slot"), outage == 0),
        "outage": ((sample, "slot"), outage),
    }


def _replayed(flight: Flight, world: Scenario, draws: int, seed: int, flown: Flown | None) -> Variables:
    turns, slots = flight.turns, len(flight.slots)
    sizes = {"dl": flight.user_dims, "ul": flight.user_dims, "sensing": {"target": len(world.targets)}}
    per_draw = max(len(turns), slots) * sum(prod(each.values()) for each in sizes.values()) + len(world.users)
    per_draw += slots * len(world.users) * bool(world.demands_mbps)
    if draws > (most := limits.REPLAYED_NUMBERS // max(per_draw, 1)):
        raise SettingError("draws", f"= {draws:,} is beyond the limit of {most:,} for a result of this size.")
    throughput, is_broken = np.zeros((2, len(turns), draws))
    rates = np.zeros((draws, len(world.users)))
    sinrs = {kind: np.full((draws, len(turns), *each.values()), np.nan) for kind, each in sizes.items()}
    outages = {kind: np.full((len(turns), *each.values()), np.nan) for kind, each in sizes.items()}
    meetings = [(turn.scene(world), flown.poses[[turn.index]] if flown else turn.pose) for turn in turns]
    trace_ahead(meetings)
    tally = ServiceTally(flight, world, draws)
    for row, (turn, (scene, pose)) in enumerate(zip(turns, meetings, strict=True)):
        # A slot's draws follow from its number, and so are the same in a part of the flight.
        stream = (seed, turn.slot, flight.turns_in(turn.slot).index(turn))
        found = evaluator.replay(scene, pose, turn.beams, draws, stream, (seed,))
        tally.add(turn, found.by_direction[0])
        throughput[row], is_broken[row] = found.throughput[0], ~found.feasible[0]
        rates[:, turn.members] += turn.share * found.user_throughput[0] / slots
        by_kind = np.split(found.broken[0].mean(axis=0), [len(turn.members), 2 * len(turn.members)])
        for kind, by_link in zip(sizes, by_kind, strict=True):
            links: tuple[Any, ...] = (np.arange(len(by_link)),) if kind == "sensing" else turn.streams
            with np.errstate(divide="ignore"):
                sinrs[kind][:, row][:, *links] = 10 * np.log10(getattr(found, f"sinr_{kind}")[0])
            outages[kind][row, *links] = by_link
    is_unserved = np.array([not flight.turns_in(slot) for slot in flight.slots.tolist()])
    outage = flight.summed(turns, is_broken).T + is_unserved
    variables = delivered("draw", flight.summed(turns, throughput).T, outage)
    variables["outage_probability"] = "slot", outage.mean(axis=0)
    variables["user_throughput"] = ("draw", "user"), rates
    for kind in sizes:
        dims = (flight.turn_dim, *sizes[kind])
        variables[f"sinr_{kind}_db"] = ("draw", *dims), sinrs[kind]
        variables[f"outage_{kind}"] = dims, outages[kind]
    return variables | tally.variables()
