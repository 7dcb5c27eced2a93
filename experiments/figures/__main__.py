import argparse
import sys
from pathlib import Path

import aisac
from experiments.figures import (
    claims,
    comparisons,
    convergence,
    errors,
    fleets,
    frontier,
    nearness,
    trajectories,
)
from experiments.figures.study import Study

PARTS = {
    "4": convergence.draw,
    "5": trajectories.draw,
    "6": comparisons.draw_period_and_grid,
    "7": comparisons.draw_policies,
    "8": comparisons.draw_antennas,
    "claims": claims.measure,
    "nearness": nearness.measure,
    "errors": errors.draw,
    "frontier": frontier.draw,
    "fleets": fleets.draw,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments.figures")
    parser.add_argument("--solver", choices=["fast", "paper"], default="fast", help="for Figs. 5 to 8")
    parser.add_argument(
        "--only", nargs="+", choices=PARTS, help="by default all; only the paper's with --solver paper"
    )
    parser.add_argument("--store", type=Path, default=Path("data/figures.zarr"))
    parser.add_argument("--out", type=Path, help="by default docs/figures, or data/figures-paper")
    options = parser.parse_args()
    is_fast = options.solver == "fast"
    folder = options.out or Path("docs/figures" if is_fast else "data/figures-paper")
    folder.mkdir(parents=True, exist_ok=True)
    study = Study(aisac.Store(options.store), aisac.load_scenario("paper"), options.solver, folder)
    for part in options.only or [part for part in PARTS if is_fast or part.isdigit()]:
        print(f"{'Fig. ' * part.isdigit()}{part} ...", file=sys.stderr)
        PARTS[part](study)
    print(f"Wrote {folder}: {study.store.solved + study.histories_solved:,} cells solved.")


if __name__ == "__main__":
    try:
        main()
    except aisac.AisacError as error:
        sys.exit(str(error))
