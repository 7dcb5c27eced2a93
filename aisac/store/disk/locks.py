"""Locks between processes, with a word to whoever has to wait for one."""

import errno
import logging
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path

from filelock import FileLock, SoftFileLock, Timeout

from aisac.base.errors import StorageError

_QUIET_SECONDS = 5.0
_ABANDONED_SECONDS = 600.0


@contextmanager
def holding(path: Path) -> Iterator[None]:
    """The system releases the lock when its holder dies, unless the file system lacks ``flock``.

    There the lock is the file's existence. One that is left behind is named and never broken, since a job
    on another machine may only be suspended, and two writers could lose each other's cells.
    """
    is_native = _has_flock(path.parent)
    # The system's lock files stay behind, and in a store that was copied here they would seem to be held.
    path = path if is_native else path.with_suffix(".held")
    lock = FileLock(path) if is_native else SoftFileLock(path)
    first_seen: dict[float, float] = {}
    has_said = False
    while not lock.is_locked:
        try:
            lock.acquire(timeout=_QUIET_SECONDS, poll_interval=0.002)
        except Timeout:
            advice = "" if is_native else " If no job is writing to this store, delete that file."
            if not is_native and (seconds := _held_seconds(path, first_seen)) > _ABANDONED_SECONDS:
                raise StorageError(
                    f"{path}: has been locked for {seconds / 60:,.0f} minutes, probably by a job that died: "
                    f"this file system cannot release such a lock.{advice} Then run again."
                ) from None
            if not has_said:
                has_said = True
                logging.getLogger("aisac").warning("Waiting for another job to release %s.%s", path, advice)
    try:
        yield
    finally:
        lock.release()


def _held_seconds(path: Path, first_seen: dict[float, float]) -> float:
    """By the file's date, or by how long it has had that date if the server's clock is ahead."""
    with suppress(FileNotFoundError):
        taken, now = path.stat().st_mtime, time.time()
        return now - min(taken, first_seen.setdefault(taken, now))
    return 0.0


@lru_cache(64)
def _has_flock(folder: Path) -> bool:
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder, prefix="tmp-") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno not in (errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP):
                raise
            return False
    return True
