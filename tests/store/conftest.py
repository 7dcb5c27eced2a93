"""What the store learns about users' functions never depends on the machine's load or on earlier tests."""

import math

import pytest

from aisac.store.solving import batches, metrics, processes


@pytest.fixture(autouse=True)
def functions_are_new_and_quick(monkeypatch):
    # A function that proved slow would leave for a process in which a test cannot watch it.
    monkeypatch.setattr(processes, "_START_SECONDS", math.inf)
    monkeypatch.setattr(processes, "_SLOW_SECONDS", math.inf)
    monkeypatch.setenv("DASK_NUM_WORKERS", "2")  # for the commands that a test starts
    for memory in (batches._working, batches._loaded, processes._unshippable, metrics._cell_seconds):
        memory.clear()
