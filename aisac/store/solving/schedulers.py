"""Where tasks run: on Dask's configured scheduler, on its active Client, or within a worker's own task."""

import math
import sys
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import dask
from dask.system import CPU_COUNT

from aisac.base.errors import AisacError
from aisac.store.solving import forks  # noqa: F401, which keeps Dask usable in a forked child

_TASKS_AT_ONCE = 512
_RECOUNT_SECONDS = 10

Arguments = tuple[Any, ...]
# Called with a task's arguments and its result. That is the exception if the task killed its workers.
Finished = Callable[[Arguments, Any], None]


def active_client() -> Any:
    """None without a cluster, and within one of its tasks: waiting there for other tasks could deadlock."""
    client = None if _is_in_task() else getattr(dask.base.get_scheduler(), "__self__", None)
    return client if hasattr(client, "submit") else None


def core_count() -> int:
    if client := active_client():
        return max(1, sum(client.nthreads().values()))
    return 1 if _is_in_task() else int(CPU_COUNT)


def run_each(
    function: Callable[..., Any], work: Iterable[Arguments], finished: Finished, *, ahead: int = 0
) -> None:
    """``function(*arguments)`` for all the work, which is drawn as it is needed. ``finished`` runs here.

    With ``ahead``, a cluster has only so many tasks for each thread at a time.
    """
    if client := active_client():
        _run_on_cluster(client, function, iter(work), finished, ahead)
    elif _is_in_task():
        for arguments in work:
            finished(arguments, function(*arguments))
    else:
        _run_locally(function, iter(work), finished)


def _is_in_task() -> bool:
    try:
        return bool(sys.modules["distributed"].get_worker())
    except (KeyError, AttributeError, ValueError):
        return False


@dataclass(frozen=True)
class _Call:
    """A call as a callable, which Dask passes on without looking inside."""

    function: Callable[..., Any]
    arguments: Arguments

    def __call__(self) -> list[Any]:
        return [self.function(*self.arguments)]


def _run_locally(function: Callable[..., Any], work: Iterator[Arguments], finished: Finished) -> None:
    def hand_over(key: Any, result: list[Any], *_: Any) -> None:
        if result:
            finished(wave[key], result.pop())  # Dask holds every list to the end

    get = dask.base.get_scheduler() or dask.threaded.get
    # Dask starts the highest key first, and compares keys as text.
    keys = [f"aisac-{number:04d}" for number in range(_TASKS_AT_ONCE, 0, -1)]
    while wave := dict(zip(keys, work, strict=False)):
        graph = {key: (_Call(function, arguments),) for key, arguments in wave.items()}
        results = get(graph, list(graph), callbacks=[(None, None, None, hand_over, None)])
        for key, result in zip(graph, results, strict=True):
            hand_over(key, result)  # in case the scheduler ignores callbacks


def _run_on_cluster(
    client: Any, function: Callable[..., Any], work: Iterator[Arguments], finished: Finished, ahead: int
) -> None:
    from distributed import KilledWorker, as_completed

    running: dict[Any, Arguments] = {}
    queue = as_completed(loop=client.loop)

    room, counted = 0, -math.inf

    def top_up() -> None:
        nonlocal room, counted
        if time.monotonic() - counted > _RECOUNT_SECONDS:  # workers come and go
            threads, counted = core_count(), time.monotonic()
            room = ahead * max(threads, 2) or max(_TASKS_AT_ONCE, 4 * threads)
        for arguments in islice(work, max(0, room - len(running))):
            future = client.submit(_Call(function, arguments), key=f"aisac-{uuid.uuid4().hex}")
            running[future] = arguments
            queue.add(future)

    try:
        top_up()
        for future in queue:
            arguments = running.pop(future)
            try:
                [result] = future.result()
            except KilledWorker as error:
                result = error
            except ImportError as error:
                raise AisacError(
                    f"The cluster cannot run aisac: install it on every worker ({error})."
                ) from None
            finished(arguments, result)
            top_up()
    finally:
        if running:
            client.cancel(list(running))
