"""The exact planner against the solver, levels against one height, and planning lazily against all cells."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from time import process_time
from unittest.mock import patch

import numpy as np

import aisac
from aisac.planning.planners import plan_flight
from aisac.planning.values import CellTable, CellValues, Places
from aisac.solvers.registry import as_solver
from aisac.store.flights.flying import needed_cells
from aisac.store.solving.batches import solve_batch
from experiments.bench.measuring import PAPER, in_turns, row, seconds, solve_bare
from experiments.figures.frontier import moving

_MOVING = aisac.load_scenario("field", targets=[[(0, 100, 100), (145, 500, 450)]])
_TOWN = Path(__file__).parents[2] / "data" / "town" / "town.toml"
_FIGURES = {"sum": "average_throughput", "proportional": "geometric_mean", "max_min": "least_throughput"}


def measure(folder: Path) -> Iterator[str]:
    yield _large_map()
    yield from _levels(folder)
    yield from _usual_job(folder)
    yield from _losses(folder)


class _OneLandscape(CellValues):
    members = np.zeros((1, 1), dtype=int)

    def __init__(self, cells: dict[str, np.ndarray]) -> None:
        value, nothing = cells["throughput"][:, None], np.empty((len(cells["feasible"]), 1, 0))
        self._table = CellTable(value, np.isfinite(value), 1 - cells["feasible"][:, None], nothing, nothing)

    def table(self, slot: int, psi: int, wanted: Places) -> CellTable:
        return self._table


def _large_map() -> str:
    scenario = PAPER.replace(columns=200, rows=200, slots=500, policy="always")
    cells: dict[str, np.ndarray] = {}
    solving = seconds(lambda: cells.update(solve_bare(scenario, 1))) / 100
    [planning] = in_turns(partial(plan_flight, scenario, "optimal", _OneLandscape(cells)))
    figure = "planning 500 slots on 200 × 200 over solving 1% of its cells"
    return row(figure, planning / solving, "{:.2f}×", f"{planning * 1e3:.0f} ms", most=1)


def _cpu_seconds(store: aisac.Store, scenario: aisac.Scenario) -> float:
    began = process_time()
    store.plan(scenario)
    return process_time() - began


def _levels(folder: Path) -> Iterator[str]:
    one = aisac.load_scenario("field")
    five, stores = one.replace(levels_m=[40, 60, 80, 100, 120]), [aisac.Store(folder / n) for n in "15"]
    _cpu_seconds(aisac.Store(folder / "loading"), one.replace(columns=12))
    for state in ("solving", "from stored cells"):
        single, several = map(_cpu_seconds, stores, (one, five))
        note = f"{several:.2f} s and {single:.2f} s"
        yield row(f"five levels over one on field, {state}", several / single, "{:.1f}×", note, most=10)


def _crowd(people: int) -> aisac.Scenario:
    return _MOVING.replace(users=np.random.default_rng(0).uniform(0, 600, (people, 2)), streams=6)


def _usual_job(folder: Path) -> Iterator[str]:
    """All cells would take too long, so their cost comes from a run of 16 in each landscape."""
    scenario, store, draw = _crowd(300), aisac.Store(folder / "job"), np.random.default_rng(0)
    lazy, whole, whole_bytes = _cpu_seconds(store, scenario), 0.0, 0
    counts = needed_cells(scenario, as_solver("fast"))[1]
    for spec, count in counts.items():
        began = process_time()
        solve_batch(
            spec, draw.integers(len(spec.groups)) * 225 + np.sort(draw.choice(225, 16, replace=False))
        )
        whole, whole_bytes = (
            whole + (process_time() - began) / 16 * count,
            whole_bytes + count * spec.cell_bytes,
        )
    used = sum(512 * path.stat().st_blocks for path in store.path.rglob("*"))
    note = f"{store.solved:,} of {sum(counts.values()):,} cells, {lazy:.0f} s and {whole:.0f} s"
    yield row(
        "300 people and a moving target: all cells' time over the lazy plan's", whole / lazy, "{:.0f}×", note
    )
    yield row("the same for the disk", whole_bytes / used, "{:.0f}×", f"{used / 1e6:.0f} MB", least=10)


def _losses(folder: Path) -> Iterator[str]:
    coarse = {"columns": 10, "rows": 10, "slots": 16, "slot_s": 10}
    costly = {"dwell_ms": 0.0003}
    town = aisac.load_scenario(_TOWN, targets=[[(0, 100, 100), (95, 400, 300)]])
    cases = {
        "six users": (_MOVING.replace(**coarse), ("adaptive", "joint:3", "track:30")),
        "six users, a weak echo": (_MOVING.replace(**coarse, **costly), ("adaptive", "joint:3")),
        "60 people": (_crowd(60).replace(**coarse), ("every:4",)),
        "paper": (moving(PAPER, "steady"), ("every:3", "joint:4", "track:30")),
        "a town": (town, ("every:4", "joint:4")),
        "a town in groups": (town.replace(streams=6), ("every:4",)),
    }
    for name, (scenario, policies) in cases.items():
        for policy in policies:
            store = aisac.Store(folder / f"{name}-{policy}".replace(":", ""))
            with patch("aisac.planning.lazy.search.LEAST_SECONDS", 0.1):
                lazy, solved = store.plan(scenario, policy=policy), store.solved
            with patch("aisac.planning.lazy.search.pays", return_value=False):
                exact = store.plan(scenario, policy=policy)
            figure = _FIGURES[lazy.attrs.get("objective", "sum")]
            missed = " and ".join(f"{int(each.floors_missed.sum())}" for each in (lazy, exact))
            note = f"{solved:,} of {store.solved:,} cells, {missed} floors missed"
            share = lazy.attrs[figure] / exact.attrs[figure]
            yield row(f"lazy over exact, {name}, {policy}", share, "{:.2%}", note, least=0.995)
