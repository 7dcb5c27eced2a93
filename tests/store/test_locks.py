"""Locks that are held for long, or left behind where the file system lacks flock."""

import errno
import fcntl
import os
import subprocess
import sys
import threading

import pytest

import aisac
from aisac.store.disk import locks
from tests.support import wait_until

# A job on another machine dies while it holds the lock, so nobody here can see that it is dead.
DYING = """
import os, socket, sys, filelock
socket.gethostname = lambda: "another-node"
lock = filelock.SoftFileLock(sys.argv[1])
lock.acquire()
os._exit(0)
"""


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(locks, "_QUIET_SECONDS", 0.01)


@pytest.fixture(params=[errno.ENOSYS, errno.ENOTSUP])
def abandoned(request, small, store, monkeypatch):
    """The lock of the saved names, in a store that began on another disk and is now used without flock."""
    store.sweep(small)

    def flock(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", flock)
    locks._has_flock.cache_clear()
    assert store.plan(small).identical(store.flight())
    subprocess.run([sys.executable, "-c", DYING, lock := store.path / ".work/lock---.held"], check=True)
    return lock


def test_an_old_lock_is_named_and_nothing_is_written(small, store, abandoned):
    os.utime(abandoned, (0, abandoned.stat().st_mtime - 3600))
    with pytest.raises(aisac.AisacError, match=r"held: has been locked for \d+ minutes.*delete that file"):
        store.sweep(small, name="new")
    assert store.sweeps() == ["small"]


def test_a_fresh_lock_is_named_and_waited_for(small, store, abandoned, caplog):
    (waiting := threading.Thread(target=store.sweep, args=[small], kwargs={"name": "new"})).start()
    wait_until(lambda: any(f"{abandoned}. If no job is writing" in text for text in caplog.messages))
    abandoned.unlink()
    waiting.join()
    assert store.sweeps() == ["small", "new"]


def test_a_lock_that_the_system_keeps_is_never_given_up_on(small, store, caplog, monkeypatch):
    store.sweep(small)
    monkeypatch.setattr(locks, "_ABANDONED_SECONDS", 0)
    with locks.holding(lock := store.path / ".work/lock---"):
        (waiting := threading.Thread(target=store.sweep, args=[small], kwargs={"name": "new"})).start()
        wait_until(lambda: f"Waiting for another job to release {lock}." in caplog.messages)
    waiting.join()
    assert store.sweeps() == ["small", "new"]
