"""The fast solver against the best designs known, an exhaustive search and the paper's solver."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import aisac
from experiments.bench.measuring import PAPER, row, solve_bare
from experiments.draws import draw_cell
from experiments.exhaustive import best_downlink
from tests import reference

_SEED = 20_261  # no constant of the solver was chosen on these draws
_FRESH_CELLS = 1000
_HIGH_EFFORT = 10


def measure(folder: Path) -> Iterator[str]:
    rng = np.random.default_rng(_SEED)
    fresh = [draw_cell(rng) for _ in range(_FRESH_CELLS)]
    for psi in (0, 1):
        cases = [case for case in reference.cases("best_known") if case["psi"] == psi]
        found = _solved([(reference.scenario_of_case(case), case["x"], case["y"]) for case in cases], psi)
        yield from _against(f"best_known.json, ψ = {psi}", found, [case["best_known"] for case in cases])
        best = np.array(reference.cases("paper_landscape")["throughput"][psi], dtype=float).ravel()
        yield from _against(f"paper_landscape.json, ψ = {psi}", solve_bare(PAPER, psi), best)
        usual = _solved(fresh, psi)
        hard = _solved([(scenario.replace(effort=_HIGH_EFFORT), x, y) for scenario, x, y in fresh], psi)
        yield from _against(
            f"fresh cases, ψ = {psi}", usual, np.where(hard["feasible"], hard["throughput"], np.nan)
        )
        shares = (usual["throughput"] / hard["throughput"])[~hard["feasible"]]
        yield row(
            f"fresh best-effort cells, ψ = {psi}: mean share",
            shares.mean(),
            "{:.2%}",
            f"worst {shares.min():.0%}",
        )
    yield _against_exhaustive(rng)
    yield _against_paper([cell for cell in fresh if cell[0].antennas <= 12][:20])
    yield from _feasible_shares()


def _solved(cells: list[Any], psi: int, solver: str = "fast") -> dict[str, np.ndarray]:
    found = [aisac.solve(*cell, psi, solver=solver) for cell in cells]
    return {name: np.array([cell[name] for cell in found]) for name in ("throughput", "feasible")}


def _against(name: str, found: dict[str, np.ndarray], best: Any) -> Iterator[str]:
    """A cell where no feasible design is found counts as no throughput."""
    known = ~np.isnan(best)
    shares = (found["throughput"] * found["feasible"] / best)[known]
    yield row(
        f"{name}: feasible", found["feasible"][known].mean(), "{:.1%}", f"{known.sum()} cells", least=0.99
    )
    yield row(f"{name}: mean share of best known", shares.mean(), "{:.2%}", least=0.998)
    yield row(f"{name}: within 1%", (shares >= 0.99).mean(), "{:.1%}", least=0.95)


def _against_exhaustive(rng: np.random.Generator) -> str:
    shares = []
    for users in [2, 3] * 100:
        scenario, x, y = draw_cell(rng, users)
        unit = reference.ratio(scenario.uav_power_dbm - scenario.noise_dbm) ** 0.5
        best = best_downlink(unit * reference.channels(scenario, x, y), reference.ratio(scenario.dl_floor_db))
        if best > -np.inf:
            cell = aisac.solve(scenario.replace(ul_floor_db=-200), x, y, psi=0)
            shares.append(float(cell.throughput_dl * cell.feasible) / best)
    return row(
        "2 and 3 users: worst downlink share of exhaustive search",
        min(shares),
        "{:.3%}",
        f"{len(shares)} cells",
        least=0.999,
    )


def _against_paper(cells: list[Any]) -> str:
    """Where only the fast solver is feasible, the other's best effort is no rival."""
    shares: list[float] = []
    for psi in (0, 1):
        fast, paper = _solved(cells, psi), _solved(cells, psi, "paper")
        share = fast["throughput"] / paper["throughput"] * (fast["feasible"] >= paper["feasible"])
        shares += share[fast["feasible"] <= paper["feasible"]].tolist()
    return row(
        "fresh cases: worst share of the paper solver",
        min(shares),
        "{:.3%}",
        f"{len(shares)} cells",
        least=0.999,
    )


def _feasible_shares() -> Iterator[str]:
    for layout in ("vertical", "planar"):
        for echo_model in ("paper", "radar"):
            scenario = PAPER.replace(layout=layout, echo_model=echo_model)
            plain, sensing = (solve_bare(scenario, psi)["feasible"].mean() for psi in (0, 1))
            yield row(
                f"feasible share at ψ = 1: {layout} array, {echo_model} echo",
                sensing,
                "{:.1%}",
                f"{plain:.1%} at ψ = 0",
            )
