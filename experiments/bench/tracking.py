"""The policy track:E against a far longer search, and the closed loop against its model and the clock."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from time import process_time
from unittest.mock import patch

import dask
import numpy as np

import aisac
from aisac.planning.on_demand import search
from experiments.bench.measuring import PAPER, row, solve_bare

_DETECTING = PAPER.replace(detection_floor=0.9)
_SAMPLE = np.random.default_rng(0).choice(400, 4, replace=False)


def measure(folder: Path) -> Iterator[str]:
    store = aisac.Store(folder / "tracking.zarr")
    yield from _planning(store)
    yield from _agreement(store)
    yield _speed(store)


def _planning(store: aisac.Store) -> Iterator[str]:
    for layout, bounds in ("vertical", (15, 25, 60)), ("planar", (3, 15, 40)):
        scenario, shares, seconds = _DETECTING.replace(layout=layout, slots=40), [], []
        for policy in (f"track:{bound}" for bound in bounds):
            store.plan(scenario, policy=policy)
            began = process_time()
            usual = store.plan(scenario, policy=policy, solve=False)
            seconds.append(process_time() - began)
            with patch.multiple(search, _STEPS=10 * search._STEPS, _MOST_KEPT=10 * search._MOST_KEPT):
                longer = store.plan(scenario, policy=policy, solve=False)
            shares.append(usual.average_throughput / longer.average_throughput)
        note = f"{np.mean(seconds):.1f} s a plan"
        yield row(f"track:E, worst share of a ten times wider search, {layout}", min(shares), "{:.2%}", note)


def _agreement(store: aisac.Store) -> Iterator[str]:
    """One steady target, whose strong echo is always detected."""
    target = [(0, 600, 300), (20, 660, 340)]
    sure = PAPER.replace(echo_model="radar", rcs=100, targets=[target], target_accel_mps2=0)
    for layout, floor_db in product(("planar", "vertical"), (18, 40)):
        flight = store.plan(sure.replace(layout=layout, sensing_floor_db=floor_db), policy="every:2")
        flown = aisac.replay(flight, closed_loop=True, runs=400)
        real, expected = flown.rms_error.values, flown.position_error.values
        overall = float(np.linalg.norm(real) / np.linalg.norm(expected))
        note = f"median slot {np.median(real / expected):.2f}×, worst {np.max(real / expected):.2f}×"
        yield row(
            f"real error over position_error, {layout} at {floor_db} dB", overall, "{:.2f}×", note, most=1.2
        )


def _speed(store: aisac.Store) -> str:
    flight = store.plan(_DETECTING, policy="always")
    with dask.config.set(scheduler="sync"):
        solve_bare(_DETECTING, 0, [0], "paper")  # loads CVXPY
        began = process_time()
        solve_bare(_DETECTING, 1, _SAMPLE, "paper")
        cell, began = (process_time() - began) / len(_SAMPLE), process_time()
        aisac.replay(flight, closed_loop=True, runs=25)
        slot = (process_time() - began) / 25 / PAPER.slots
    note = f"{slot * 1e3:.1f} ms and {cell:.1f} s"
    return row(
        "a sensing slot of the closed loop over a cell of the paper solver",
        slot / cell,
        "{:.2%}",
        note,
        most=0.01,
    )
