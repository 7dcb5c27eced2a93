"""The search over whole beams: how near it comes to the optimum, and its time beside CVXPY's."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cvxpy
import numpy as np

import aisac
from experiments import problems
from experiments.bench.measuring import row, solve_bare
from tests import reference

_FRESH, _TIMED = 12, 3


def measure(folder: Path) -> Iterator[str]:
    cases, rng = reference.cases("problems"), np.random.default_rng(1)
    for kind, metric in (("power", "built-in metric"), ("spread", "user's metric")):
        own = [case for case in cases if case["kind"] == kind]
        yield row(
            f"`{kind}`, the worst case above its optimum", max(map(_share, own)) - 1, "{:.3%}", most=0.005
        )
        fresh = [_drawn(own[0], rng) for _ in range(_FRESH)]
        excess = [_share(case) - 1 for case in fresh if np.isfinite(case["best_known"])]
        yield row(f"`{kind}`, the same on {len(excess)} fresh cases", max(excess), "{:.3%}", most=0.005)
        yield from _times(own[0], f"`{kind}` ({metric})")
    lit = [_share(case) for case in cases if case["kind"] == "lit"]
    yield row(
        "`lit`, mean of best known", np.mean(lit), "{:.1%}", f"{min(lit):.1%} to {max(lit):.1%}", least=0.99
    )
    cells = reference.cases("fleet_cells")
    shares = [problems.fleet_cell(case).throughput.item() / case["best_known"] for case in cells]
    yield row(
        "fleets' cells, mean of best known",
        np.mean(shares),
        "{:.2%}",
        f"least {min(shares):.2%}",
        least=0.998,
    )


def _share(case: dict[str, Any]) -> float:
    scenario, name = problems.posed(case)
    cell = aisac.solve(scenario, case["x"], case["y"])
    return cell[name].item() / case["best_known"] if cell.feasible else np.nan


def _optimum(case: dict[str, Any], solver: str = "CLARABEL") -> float:
    stated = problems.least_spread if case["kind"] == "spread" else problems.least_power(case["pattern_gain"])
    return problems.relaxed(problems.links_at(problems.posed(case)[0], case["x"], case["y"]), stated, solver)


def _drawn(like: dict[str, Any], rng: np.random.Generator) -> dict[str, Any]:
    places = {group: rng.uniform(0, 600, (len(like[group]), 2)).tolist() for group in ("users", "targets")}
    case = like | places | dict(zip("xy", rng.uniform(150, 450, 2).tolist(), strict=True))
    try:
        return case | {"best_known": _optimum(case)}
    except cvxpy.SolverError:  # as it may where the problem is infeasible
        return case | {"best_known": np.nan}


def _times(case: dict[str, Any], title: str) -> Iterator[str]:
    """In CPU seconds. The landscape includes its infeasible cells."""
    area = {"width_m": 600, "height_m": 600, "start": (0, 0), "end": (600, 0)}
    scenario = problems.posed(case)[0].replace(**area)
    began = time.process_time()
    cells = solve_bare(scenario, 1)
    ours = (time.process_time() - began) / scenario.grid.size
    feasible = scenario.grid.points(np.flatnonzero(cells["feasible"]))
    for solver in ("CLARABEL", "SCS"):
        began = time.process_time()
        for x, y in feasible[:: len(feasible) // _TIMED][:_TIMED]:
            _optimum(case | {"x": x, "y": y}, solver)
        theirs = (time.process_time() - began) / _TIMED
        note = f"{1e3 * ours:.1f} ms against {1e3 * theirs:,.0f}"
        yield row(f"{title}, times as fast as {solver}", theirs / ours, "{:.0f}", note, least=20)
