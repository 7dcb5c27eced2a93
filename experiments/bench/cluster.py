"""A Dask cluster: how flights scale with its workers, and how many of them one client can feed."""

import time
from collections.abc import Iterator
from itertools import count
from pathlib import Path

import numpy as np
from distributed import Client, LocalCluster

import aisac
from aisac.store.disk.folder import Folder
from aisac.store.disk.keys import Spec
from aisac.store.disk.landscape import Landscape
from experiments.bench.measuring import PAPER, in_turns, row, seconds, solve_bare

_LAYOUTS = range(24)


def measure(folder: Path) -> Iterator[str]:
    paths, times = (folder / f"cluster-{number}" for number in count()), []

    def flights() -> None:
        aisac.Store(next(paths)).sweep_flights(PAPER, planner=["optimal", "opt_t1"], user_seed=_LAYOUTS)

    for workers in (1, 2):
        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        )
        with cluster, Client(cluster):
            flights()  # so that every worker has loaded the solver
            times += in_turns(flights, turns=3)
            if workers == 1:
                busy = [_client_seconds(aisac.Store(next(paths)), psi) for psi in (0, 1)]
    yield row("48 flights on two workers over one", times[0] / times[1], "{:.2f}×", f"{times[1]:.1f} s")
    for psi in (0, 1):
        [solving] = in_turns(lambda psi=psi: solve_bare(PAPER, psi))
        committing = _commit_seconds(Folder(next(paths)), psi)
        slowest = max(committing, busy[psi])
        note = f"it commits {400 / committing:,.0f} cells/s, and its core handles {400 / busy[psi]:,.0f}"
        yield row(f"workers that one client feeds, ψ = {psi}", solving / slowest, "{:.1f}", note)


def _client_seconds(store: aisac.Store, psi: int) -> float:
    """CPU time for a landscape in this process, which holds the scheduler too."""
    cells, began = store.sweep(PAPER, psi=[psi], user_seed=_LAYOUTS), time.process_time()
    store.fill(cells)
    return (time.process_time() - began) / len(_LAYOUTS)


def _commit_seconds(folder: Folder, psi: int) -> float:
    cells = solve_bare(PAPER, psi)
    landscapes = [Landscape(folder, Spec.of(PAPER.replace(user_seed=n), psi, 0, "fast")) for n in _LAYOUTS]
    return seconds(lambda: [one.commit(np.arange(400), cells) for one in landscapes]) / len(landscapes)
