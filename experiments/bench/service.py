"""Who is promised a rate, against an integer program and against traced rays.

No real city comes with the project. ``AISAC_TRACED_CITY`` names a folder as for the part `channels`, and
``AISAC_REAL_CROWD`` a scenario file with buildings and a crowd of several hundred, for our own tracer.
"""

import os
import time
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import aisac
from aisac.physics.channel import Channel
from aisac.physics.scene import Scene
from aisac.planning.fairness.served import met_by_user
from aisac.store.flights.methods import solved_task
from experiments.bench.measuring import row
from tests.planning.test_served import most_served

_RATE_MBPS, _RATES_MBPS, _SEED = 5, (2, 5, 10), 20_272
_SECONDS_FOR_HIGHS = 20
_HOVER = {"targets": [], "streams": 8, "start": "anywhere", "end": "anywhere", "slots": 2, "slot_s": 60}


def measure(folder: Path) -> Iterator[str]:
    store = aisac.Store(folder / "service")
    yield from against_highs(store)
    if city := os.environ.get("AISAC_TRACED_CITY"):
        yield from on_traced_city(store, Path(city))
    if file := os.environ.get("AISAC_REAL_CROWD"):
        yield from traced_crowd(store, aisac.load_scenario(file))
        yield from hover_speed(folder, aisac.load_scenario(file))


def against_highs(store: aisac.Store) -> Iterator[str]:
    """At one place of `field`, with demands that leave a part of the crowd unserved."""
    rng, pairs = np.random.default_rng(_SEED), []
    for people in (25, 50, 100):
        crowd = aisac.load_scenario(
            "field", **_HOVER, users=rng.uniform(0, 600, (people, 2)), columns=1, rows=1
        )
        for load, has_uplink in product((700, 1000), (False, True)):
            rate = load / people
            scenario = crowd.replace(dl_rate_mbps=rate, ul_rate_mbps=rate if has_uplink else None)
            task = solved_task(store, scenario, solver="fast", optimise=None)
            met = met_by_user(
                task.values.table(0, 0, np.array([0])), 0, task.values.members, usable_only=False
            )
            pairs.append(
                (store.plan(scenario, "hover").attrs["people_served"], most_served(met, _SECONDS_FOR_HIGHS))
            )
    ours, theirs = np.transpose(pairs)
    yield row("served at a place, over HiGHS", ours.sum() / theirs.sum(), "{:.1%}", str(pairs), least=0.98)
    yield row("the same in the worst case", (ours / theirs).min(), "{:.1%}", least=0.98)


def on_traced_city(store: aisac.Store, city: Path) -> Iterator[str]:
    site = aisac.load_scenario(
        "field", **_HOVER, buildings=str(city / "buildings.geojson"), user_height_m=1.5, beta0_db=-40.05
    )
    for file in sorted(city.glob("traced-*m.npz")):
        traced, counts = dict(np.load(file)), []
        level = site.replace(altitude_m=float(file.stem[7:-1]), users=traced["points"])
        for rate in _RATES_MBPS:
            flight = store.plan(level.replace(dl_rate_mbps=rate), "hover")
            promised, mbps = flight.served.values[0], _downlink_mbps(flight, traced["channels"])
            counts.append((promised.sum(), (mbps[promised] >= rate).sum(), _most_in_sight(flight)))
        promised, kept, in_sight = np.transpose(counts)
        title = f"from {level.altitude_m:g} m"
        yield row(
            f"{title}: promised who get it",
            kept.sum() / promised.sum(),
            "{:.1%}",
            f"{kept} of {promised}",
            least=0.85,
        )
        yield row(
            f"{title}: promised, over the most in sight",
            (promised / in_sight).min(),
            "{:.1%}",
            f"at worst; {in_sight}",
            least=0.95,
        )


def traced_crowd(store: aisac.Store, crowd: aisac.Scenario) -> Iterator[str]:
    chosen = np.random.default_rng(_SEED).permutation(len(crowd.users))[:100]
    users = [crowd.users[user] for user in chosen]
    flight = store.plan(crowd.replace(**_HOVER, users=users, dl_rate_mbps=_RATE_MBPS), "hover")
    replayed = aisac.replay(flight.sel(slot=[0]), 200, channel="ray_traced")
    promised, traced = flight.attrs["people_served"], float(replayed.served.sum("user").mean())
    kept = float((replayed.served & replayed.promised).sum("user").mean())
    yield row("100 people: promised", promised, "{}", f"at most {_most_in_sight(flight)} are in sight")
    yield row("100 people: served on traced channels", traced, "{:.1f}", f"{kept:.1f} of them promised")
    yield row("100 people: the difference", abs(traced - promised), "{:.1f}", most=10)


def hover_speed(folder: Path, crowd: aisac.Scenario) -> Iterator[str]:
    """Each in an empty store. The fair flight is the scenario's own."""

    def seconds(planner: str, **changes: Any) -> tuple[float, xr.Dataset]:
        began = time.process_time()
        flight = aisac.Store(folder / planner).plan(crowd.replace(**changes), planner)
        return time.process_time() - began, flight

    (hover_s, hover), (flight_s, _) = seconds("hover", dl_rate_mbps=_RATE_MBPS), seconds("optimal")
    note = f"{hover_s:.0f} s and {flight_s:.0f} s of CPU"
    yield row(
        f"{len(crowd.users)} people: a hover, over their fair flight",
        hover_s / flight_s,
        "{:.2f}",
        note,
        most=1,
    )
    yield row(
        "the hover serves",
        hover.attrs["people_served"],
        "{}",
        f"at most {_most_in_sight(hover)} are in sight",
    )


def _most_in_sight(flight: xr.Dataset) -> int:
    """From one waypoint at which the UAV may be."""
    scenario = aisac.scenario_of(flight)
    points = scenario.grid.points()[scenario.airspace.allowed[0]]
    return int(Channel(Scene.of(scenario, 0), points).in_sight.sum(axis=1).max())


def _downlink_mbps(flight: xr.Dataset, channels: np.ndarray) -> np.ndarray:
    """In slot 0, by the flight's own beams and shares on the traced channels, in plain NumPy."""
    scenario, mbps = aisac.scenario_of(flight), np.zeros(len(channels))
    noise_w, distortion = 10 ** (scenario.noise_in_force_dbm / 10 - 3), 10 ** (-scenario.sinr_ceiling_db / 10)
    for turn in np.flatnonzero(flight.turn_slot == 0):
        group = int(flight.turn_group[turn])
        users = (members := flight.members.values[group])[members >= 0]
        beams = flight.tx_user.values[turn, : len(users)]
        powers = abs(channels[users, int(flight.waypoint[0])].conj() @ beams.T) ** 2
        sinr = (wanted := powers.diagonal()) / (powers.sum(axis=1) - (1 - distortion) * wanted + noise_w)
        mbps[users] += (
            flight.share.values[0, group] * scenario.dl_share * scenario.bandwidth_mhz * np.log2(1 + sinr)
        )
    return mbps
