"""Solving cells now: Dask's workers solve, and this process commits."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from itertools import islice
from math import ceil
from typing import Any, Self

import dask
import numpy as np
from dask.system import CPU_COUNT

from aisac.arrays import IntArray
from aisac.errors import AisacError
from aisac.store.disk.keys import Spec
from aisac.store.solving import batches
from aisac.store.solving.cell_cache import CellCache
from aisac.variables import Cells, Status, is_solved

Batch = tuple[Spec, IntArray]
Pending = dict[tuple[Spec, int], list[tuple[IntArray, Cells]]]  # finished batches by landscape and chunk
Receiver = Callable[[Spec, IntArray, Cells], None]
# Called with the cells solved so far, and the number known to be needed.
Progress = Callable[[int, int], None]

_BATCH_SECONDS = 0.1
_COMMIT_SECONDS = 0.5
_TASKS_AT_ONCE = 512


@dataclass
class Tally:
    """Distinct cells that a piece of work solved, found in the store, or failed on."""

    solved: int = 0
    reused: int = 0
    failed: int = 0


class Filler:
    """A context in which cells are solved. However it is left, what has finished is committed."""

    def __init__(self, cache: CellCache, progress: Progress | None) -> None:
        self.cache, self.progress, self.tally = cache, progress, Tally()
        self._needed = 0
        self._pending: Pending = defaultdict(list)
        self._last_commit = time.monotonic()
        # On a thread of its own, a commit neither holds up the solving nor is cut short by Ctrl-C.
        self._writer = ThreadPoolExecutor(1)
        self._writing: Future[None] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        with self._writer:
            self.flush()

    def fill(self, specs: Iterable[Spec]) -> None:
        """Solve whatever is missing, failed or damaged in these landscapes."""
        jobs: list[Batch] = []
        for spec in specs:
            landscape = self.cache.landscape(spec)
            missing = np.flatnonzero(~is_solved(landscape.verified_status(np.arange(spec.grid.size))))
            self.tally.reused += spec.grid.size - len(missing)
            if self.cache.folder.is_writable():
                landscape.mend_skeleton()
            if len(missing):
                jobs.append((spec, missing))
        self.solve(jobs)

    def solve(self, jobs: list[Batch], receive: Receiver | None = None) -> None:
        """Solve these cells. ``receive`` sees each batch as it finishes, perhaps before it is committed."""
        if not jobs:
            return
        self.cache.prepare(spec for spec, _ in jobs)
        count = sum(len(waypoints) for _, waypoints in jobs)
        self._needed += count
        self._report()

        def finished(spec: Spec, waypoints: IntArray, cells: Cells) -> None:
            self._keep(spec, waypoints, cells)
            if receive:
                receive(spec, waypoints, cells)

        client = getattr(dask.base.get_scheduler(), "__self__", None)
        if hasattr(client, "submit"):
            _run_on_cluster(client, _split(jobs, count), finished)
        else:
            _run_locally(_split(jobs, count), finished)

    def flush(self) -> None:
        """Wait until every finished cell is on disk."""
        self._commit_all()
        self._await_commit()

    def _keep(self, spec: Spec, waypoints: IntArray, cells: Cells) -> None:
        chunk = (spec, int(waypoints[0]) // spec.chunk_length)
        self._pending[chunk].append((waypoints, cells))
        failures = int((cells["status"] == Status.SOLVER_FAILED).sum())
        self.tally.failed += failures
        self.tally.solved += len(waypoints) - failures
        self.cache.count(len(waypoints) - failures)
        is_whole = sum(len(batch) for batch, _ in self._pending[chunk]) >= spec.chunk_length
        if spec.solver.is_slow or time.monotonic() - self._last_commit > _COMMIT_SECONDS:
            self._commit_all()
        elif is_whole and (self._writing is None or self._writing.done()):
            self._start_commit({chunk: self._pending.pop(chunk)})  # which leaves less to wait for at the end
        self._report()

    def _commit_all(self) -> None:
        self._start_commit(self._pending)
        self._pending, self._last_commit = defaultdict(list), time.monotonic()

    def _start_commit(self, pending: Pending) -> None:
        self._await_commit()
        self._writing = self._writer.submit(self._commit, pending)

    def _await_commit(self) -> None:
        writing, self._writing = self._writing, None
        if writing:
            writing.result()

    def _commit(self, pending: Pending) -> None:
        for (spec, _), finished in pending.items():
            waypoints = np.concatenate([waypoints for waypoints, _ in finished])
            self.cache.landscape(spec).commit(waypoints, batches.joined([cells for _, cells in finished]))

    def _report(self) -> None:
        if self.progress:
            self.progress(self.tally.solved + self.tally.failed, self._needed)


def _split(jobs: list[Batch], count: int) -> Iterator[Batch]:
    """Batches short enough to commit often, and enough of them for every core."""
    for spec, waypoints in jobs:
        length = min(spec.batch_length(_BATCH_SECONDS), ceil(count / CPU_COUNT))
        for first in range(0, len(waypoints), length):
            yield spec, waypoints[first : first + length]


@dataclass(frozen=True)
class _Job:
    """A batch as a callable, which Dask passes on without looking inside."""

    spec: Spec
    waypoints: IntArray

    def __call__(self) -> list[Any]:
        return [self.spec, self.waypoints, batches.solve_batch(self.spec, self.waypoints)]


def _run_locally(work: Iterator[Batch], finished: Receiver) -> None:
    def hand_over(key: Any, result: list[Any], *_: Any) -> None:
        if result:
            finished(*result)
            result.clear()  # Dask holds every result to the end

    get = dask.base.get_scheduler() or dask.threaded.get
    while wave := list(islice(work, _TASKS_AT_ONCE)):
        # Dask starts the highest key first.
        graph = {("solve", -number): (_Job(*batch),) for number, batch in enumerate(wave)}
        for result in get(graph, list(graph), callbacks=[(None, None, None, hand_over, None)]):
            hand_over(None, result)  # in case the scheduler ignores callbacks


def _run_on_cluster(client: Any, work: Iterator[Batch], finished: Receiver) -> None:
    from distributed import KilledWorker, as_completed

    running: dict[Any, Batch] = {}
    queue = as_completed(loop=client.loop)

    def top_up() -> None:
        for batch in islice(work, room - len(running)):
            future = client.submit(batches.solve_batch, *batch, pure=False)
            running[future] = batch
            queue.add(future)

    room = max(_TASKS_AT_ONCE, 4 * sum(client.nthreads().values()))
    try:
        top_up()
        for future in queue:
            spec, waypoints = running.pop(future)
            try:
                cells = future.result()
            except KilledWorker as error:
                cells = batches.failed(spec, len(waypoints), error)
            except ImportError as error:
                raise AisacError(
                    f"The cluster cannot run aisac: install it on every worker ({error})."
                ) from None
            finished(spec, waypoints, cells)
            top_up()
    finally:
        if running:
            client.cancel(list(running))
