"""A store as Dask's tasks see it: solving each missing cell once, and counting."""

import os
import threading
import uuid
import warnings
import weakref
from collections.abc import Iterable
from typing import Any

from numpy.typing import NDArray

from aisac.base.arrays import IntArray
from aisac.base.errors import AisacWarning, ReadOnlyError, StorageError
from aisac.base.files import discard, explained
from aisac.results.metrics import Metric
from aisac.results.variables import Status, is_solved
from aisac.store.disk.folder import Folder
from aisac.store.disk.keys import Spec
from aisac.store.disk.landscape import Landscape
from aisac.store.paths import with_paths
from aisac.store.solving import batches, forks, timing
from aisac.store.solving.metrics import metric_values

# A cache that is pickled to a task in this same process comes back as itself.
_CACHES: "weakref.WeakValueDictionary[tuple[int, str], CellCache]" = weakref.WeakValueDictionary()
_CACHES_LOCK = threading.Lock()


class CellCache:
    """Shared by all threads of a process. Its copies in other processes report to it through a file."""

    def __init__(self, folder: Folder, token: str | None = None) -> None:
        self.folder, self.token, self._is_copy = folder, token or uuid.uuid4().hex, token is not None
        self._solved = 0
        self._claimed: set[tuple[str, int]] = set()
        self._changed = threading.Condition()
        self._tally_file = folder.temporary_path(self.token)
        _CACHES[os.getpid(), self.token] = self
        if not self._is_copy:
            weakref.finalize(self, discard, self._tally_file)

    def __reduce__(self) -> tuple[Any, ...]:
        return _find_cache, (self.folder, self.token)

    @property
    def solved(self) -> int:
        elsewhere = self._tally_file.read_text().split() if self._tally_file.exists() else ()
        return self._solved + sum(map(int, elsewhere))

    def count(self, cells: int) -> None:
        if self._is_copy:
            with explained(self.folder.path):
                self._tally_file.parent.mkdir(parents=True, exist_ok=True)
                with self._tally_file.open("a") as file:
                    file.write(f"{cells}\n")
        else:
            with self._changed:
                self._solved += cells

    def landscape(self, spec: Spec) -> Landscape:
        return Landscape(self.folder, spec)

    def metric(self, spec: Spec, metric: Metric, numbers: IntArray, *, keeps: bool = True) -> NDArray[Any]:
        """Its values for committed cells, and NaN for others."""
        return metric_values(self.folder, spec, metric, numbers, keeps=keeps)[metric.name]

    def check_reachable(self) -> None:
        if self._is_copy and not self.folder.exists():
            raise StorageError(
                f"{self.folder.path}: a Dask worker cannot see this store. A lazy compute needs the folder "
                "shared at the same path on every worker; Store.fill and `aisac sweep --scheduler` do not."
            )

    def prepare(self, specs: Iterable[Spec], *, keeps: bool = True) -> None:
        """Refuse before solving what could not be solved, or not be kept."""
        for spec in specs:
            spec.check_able()
        if keeps and not self.folder.is_writable():
            raise ReadOnlyError(
                f"{self.folder.path}: the store is read-only, so missing cells cannot be added: "
                "copy it, or merge it into a store that you can write to."
            )

    def ensure(self, spec: Spec, numbers: IntArray, *, after_damage: bool = False) -> None:
        """Solve and commit those of these cells that are missing, or wait for the thread that does.

        Failed cells are retried, unless this is to repair the damage that a read has found.
        """
        landscape = self.landscape(spec)
        if not after_damage and is_solved(landscape.read((), numbers)["status"]).all():
            return
        claim = {(spec.key, number) for number in numbers.tolist()}
        with self._changed:
            self._changed.wait_for(lambda: self._claimed.isdisjoint(claim))
            self._claimed |= claim
        try:
            status = landscape.verified_status(numbers)
            missing = numbers[status == Status.MISSING if after_damage else ~is_solved(status)]
            if len(missing):
                self.prepare([spec])
                self._solve(with_paths(spec, self.folder.path), missing)
                if after_damage:
                    landscape.repair_metadata()
        finally:
            with self._changed:
                self._claimed -= claim
                self._changed.notify_all()

    def _solve(self, spec: Spec, missing: IntArray) -> None:
        while len(missing):
            length = timing.batch_length(spec, 1.0) if timing.known_seconds(spec) else 1
            batch, missing = missing[:length], missing[length:]
            cells = batches.solve_batch(spec, batch)
            self.landscape(spec).commit(batch, cells)
            self.count(int(is_solved(cells["status"]).sum()))
            if (failure := batches.failure_in(cells)) and spec.users_functions:
                batches.check_works([spec], failure)
                cause = failure.partition("\n")[0]
                warnings.warn(f"Some cells failed, and read as NaN. {cause}", AisacWarning, stacklevel=1)


@forks.in_child
def _forget_claims() -> None:
    """The threads that had claimed cells are not in the child."""
    global _CACHES_LOCK
    _CACHES_LOCK = threading.Lock()
    for cache in list(_CACHES.values()):
        cache._claimed, cache._changed = set(), threading.Condition()


def _find_cache(folder: Folder, token: str) -> CellCache:
    with _CACHES_LOCK:
        return _CACHES.get((os.getpid(), token)) or CellCache(folder, token)
