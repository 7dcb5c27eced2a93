"""A Dask cluster: what its client and scheduler cost, and how flights scale with its workers."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import dask
from distributed import Client, LocalCluster

import aisac
from experiments.bench.measuring import PAPER, in_turns, row, solve_bare

_IDLE_SECONDS = 10
# Dask profiles and polls itself many times a second, whatever the work. docs/clusters.md has these settings.
_SELDOM_POLLING = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.worker.memory.monitor-interval": "2s",
    "distributed.scheduler.work-stealing-interval": "5s",
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.client.scheduler-info-interval": "60s",
}


def measure(folder: Path) -> Iterator[str]:
    paths, times = (folder / f"cluster-{number}" for number in count()), []

    def flights() -> None:
        aisac.Store(next(paths)).sweep_flights(PAPER, planner=["optimal", "opt_t1"], user_seed=range(24))

    with _cluster(2):
        yield row(
            "share of a core that client and scheduler take when idle, at Dask's defaults",
            _idle_share(),
            "{:.1%}",
        )
    yield from monte_carlo(paths)
    for workers in (1, 2):
        with _cluster(workers):
            flights()  # so that every worker has loaded the solver
            times += in_turns(flights, turns=3)
    yield row("48 flights on two workers over one", times[0] / times[1], "{:.2f}×", f"{times[1]:.1f} s")


def monte_carlo(paths: Iterator[Path], layouts: Sequence[int] = (1000, 1000)) -> Iterator[str]:
    """In CPU time. This process holds the client, the scheduler and the workers' nannies."""
    with dask.config.set(_SELDOM_POLLING), _cluster(2) as client:
        warm = aisac.Store(next(paths))
        warm.fill(warm.sweep(PAPER, user_seed=range(4)))
        yield row("the same with seldom polling, as below", _idle_share(), "{:.1%}")
        for psi, seeds in enumerate(map(range, layouts)):
            store, workers = aisac.Store(next(paths)), sum(client.run(time.process_time).values())
            began, clock = time.process_time(), time.perf_counter()
            store.fill(store.sweep(PAPER, psi=[psi], user_seed=seeds))
            own, wall = time.process_time() - began, time.perf_counter() - clock
            workers = sum(client.run(time.process_time).values()) - workers
            title = f"{len(seeds):,} layouts, ψ = {psi}"
            note = f"{own:.2f} s against {workers:.0f} s, in {wall:.0f} s"
            yield row(f"{title}: client and scheduler over workers", own / workers, "{:.2%}", note, most=0.01)
            yield row(
                f"{title}: share of the workers' time that solves", _solving(psi, seeds) / workers, "{:.0%}"
            )


def _idle_share() -> float:
    began = time.process_time()
    time.sleep(_IDLE_SECONDS)
    return (time.process_time() - began) / _IDLE_SECONDS


def _solving(psi: int, seeds: range) -> float:
    """Of all layouts with no store, judged by every fiftieth."""
    solve_bare(PAPER, psi)
    began = time.process_time()
    for seed in seeds[::50]:
        solve_bare(PAPER.with_drawn_users(seed), psi)
    return 50 * (time.process_time() - began)


@contextmanager
def _cluster(workers: int) -> Iterator[Client]:
    cluster = LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
    )
    with cluster, Client(cluster) as client:
        yield client
