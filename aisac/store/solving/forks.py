"""A forked child has its parent's objects but none of its threads, so it gives up whatever relies on them."""

import multiprocessing
import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

import dask


def in_child(forget: Callable[[], None]) -> Callable[[], None]:
    """Decorate a function that is to run in the child of every fork."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=forget)
    return forget


def _forget_pools() -> None:
    """Dask would hand tasks to the threads of its pools, and wait for ever. It has no call to renew them."""
    if threaded := sys.modules.get("dask.threaded"):
        vars(threaded).update(default_pool=None, pools_lock=threading.Lock())
        threaded.pools.clear()


def _leave_client() -> None:
    """The parent's Client does not answer here, so the child solves on threads until it makes its own."""
    if distributed := sys.modules.get("distributed"):
        with suppress(ValueError, AttributeError):
            distributed.default_client()
            dask.config.set(scheduler="threads")


in_child(_forget_pools)
in_child(_leave_client)
if multiprocessing.parent_process():  # the fork may have come before this import
    _forget_pools()
