"""Fleets' flights: against the references and brute force, under errors, and their cost as they grow."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

import aisac
from experiments.bench.measuring import row
from tests import reference
from tests.physics import fleets
from tests.planning.fleet_brute_force import part_of_best, small_case

_SMALL = {
    "all at once": {},
    "sensing": {"policy": "every:2", "slots": 4},
    "one user each": {"streams": 1, "objective": "sum"},
    "max_min": {
        "streams": 1,
        "objective": "max_min",
        "antennas": 1,
        "links": "downlink",
        "dl_floor_db": None,
    },
}
_ERRORS = ("user_error_m", "target_error_m", "attitude_error_deg", "channel_error_db")
_PLAN = """
import json, resource, sys, aisac
aisac.Store(sys.argv[1]).plan(aisac.load_scenario("field", **json.loads(sys.argv[2])))
used = resource.getrusage(resource.RUSAGE_SELF)
print(used.ru_utime + used.ru_stime, used.ru_maxrss / 1e6)
"""


def measure(folder: Path) -> Iterator[str]:
    yield from _against_references(folder)
    yield _under_errors(folder)
    yield from _against_brute_force(folder)
    yield from _growth(folder)


def _planned(folder: Path, case: dict, uavs: int, **changes: object) -> xr.Dataset:
    scenario = aisac.load_scenario("paper", users=case["users"], uavs=uavs, **case["settings"] | changes)
    with tempfile.TemporaryDirectory(dir=folder) as path:
        return aisac.Store(path).plan(scenario)


def _against_references(folder: Path) -> Iterator[str]:
    for uavs in (2, 3, 4):
        ratios = [
            _planned(folder, case, uavs).attrs["geometric_mean"] / case["geometric_mean"][str(uavs)]
            for case in reference.cases("fleet_crowds")
        ]
        figure = f"60 people, {uavs} UAVs: least ratio to the reference"
        yield row(figure, min(ratios), "{:.3f}×", f"mean {np.mean(ratios):.3f}×", least=1)
    ratios = [
        _planned(folder, case, 2).attrs["least_throughput"] / case["least_throughput"]["2"]
        for case in reference.cases("fleet_tours")
    ]
    yield row("tours of 2 UAVs: mean ratio to the reference", float(np.mean(ratios)), "{:.3f}×", least=1)
    yield row("tours of 2 UAVs: least ratio", min(ratios), "{:.3f}×", least=0.97)


def _under_errors(folder: Path) -> str:
    field = aisac.load_scenario("field")
    flight = _planned(
        folder, reference.cases("fleet_crowds")[0], 3, **{key: getattr(field, key) for key in _ERRORS}
    )
    replayed = 0.0
    for turn, (slot, group) in enumerate(zip(flight.turn_slot.values, flight.turn_group.values, strict=True)):
        cell = aisac.cell_of(flight, slot=int(slot), group=int(group))
        drawn = fleets.figures(aisac.scenario_of(cell), cell, draws=200, seed=turn)
        replayed += float(flight.share[slot, group]) * drawn["throughput"].mean() / flight.sizes["slot"]
    error = abs(flight.attrs["average_throughput"] / replayed - 1)
    return row("60 people, 3 UAVs, field's errors: forecast against NumPy", error, "{:.2%}", most=0.015)


def _against_brute_force(folder: Path) -> Iterator[str]:
    for name, changes in _SMALL.items():
        with tempfile.TemporaryDirectory(dir=folder) as path:
            ratios = [
                part_of_best(aisac.Store(path), small_case(seed, **changes)) for seed in range(100, 104)
            ]
        figure = f"4 small grids, {name}: least ratio to brute force"
        yield row(figure, min(ratios), "{:.4f}×", f"mean {np.mean(ratios):.4f}×", least=0.99)


def _growth(folder: Path) -> Iterator[str]:
    users = np.random.default_rng(20_263).uniform(0, 600, (300, 2)).round().tolist()
    seconds, gigabytes = {}, {}
    for uavs in (1, 2, 4, 8):
        settings = json.dumps({"users": users, "targets": [[300, 200]], "streams": 6, "uavs": uavs})
        with tempfile.TemporaryDirectory(dir=folder) as path:
            command = [sys.executable, "-c", _PLAN, path, settings]
            printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
        seconds[uavs], gigabytes[uavs] = map(float, printed.split()[-2:])
    note = ", ".join(f"{uavs}: {each:.0f} s" for uavs, each in seconds.items())
    yield row(
        "300 people on field: CPU time of 4 UAVs over 1", seconds[4] / seconds[1], "{:.2f}×", note, most=8
    )
    yield row("the same: 4 UAVs over 2", seconds[4] / seconds[2], "{:.2f}×", most=4)
    yield row("the same: 8 UAVs over 2", seconds[8] / seconds[2], "{:.2f}×", most=16)
    yield row("the same: memory of 4 UAVs", gigabytes[4], "{:.2f} GB", most=2)
