"""Fig. 4: the paper's solver, iteration by iteration."""

import hashlib

import pandas as pd
import xarray as xr

import aisac
from experiments.figures.study import Study, panels

SLOTS = {2: "#0072b2", 14: "#d55e00"}


def draw(study: Study) -> None:
    flight = study.store.plan(study.scenario, policy="always")
    figure, axes = panels(1)
    tables = []
    for slot, colour in SLOTS.items():
        x, y, fast = (float(flight[name][slot]) for name in ("x", "y", "throughput"))
        cell = _solved(study, x, y)
        axes.plot(cell.history, "o-", color=colour, label=f"paper, slot {slot}")
        axes.axhline(fast, color=colour, linestyle="--", label=f"fast, slot {slot}")
        about = {
            "slot": slot,
            "x": x,
            "y": y,
            "feasible": bool(cell.feasible),
            "failed_steps": int(cell.failed_steps),
        }
        tables.append(
            pd.DataFrame({"iteration": cell.iteration, "paper": cell.history, "fast": fast, **about})
        )
    axes.set(xlabel="outer iteration of Algorithm 4", ylabel="throughput (bit/s/Hz)")
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.grid(alpha=0.3)
    axes.legend(ncols=2, loc="lower right")
    study.save("fig4", figure, pd.concat(tables))


def _solved(study: Study, x: float, y: float) -> xr.Dataset:
    """A store keeps no histories, so these are kept beside it, under the scenario and solver revision."""
    about = study.store.sweep(study.scenario, name="convergence", solver="paper", psi=[1]).attrs
    key = hashlib.sha256(f"{about['scenario']}{about['solver_revisions']}{x, y}".encode()).hexdigest()[:16]
    path = study.store.path.with_name(f"{study.store.path.stem}-history-{key}.nc")
    if not path.exists():
        aisac.export(aisac.solve(study.scenario, x, y, psi=1, solver="paper"), path)
        study.histories_solved += 1
    return xr.load_dataset(path, engine="netcdf4")
