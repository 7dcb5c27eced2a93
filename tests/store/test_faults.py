"""Crashes, competing writers, damage and refusing disks, with real processes."""

import json
import os
import random
import resource
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from functools import partial

import numpy as np
import psutil
import pytest
import xarray as xr

import aisac
from tests import support
from tests.support import AISAC, run, small_arguments, wait_until

# Commits cell by cell, so that a kill is likely to fall within a write.
WRITER = """
import gc, json, random, signal, sys
gc.disable()
import aisac
cells = aisac.Store(sys.argv[1]).sweep(aisac.load_scenario("paper", **json.loads(sys.argv[2])), Q=[5, 6])
order = [(w, psi, q) for w in range(cells.sizes["waypoint"]) for psi in (0, 1) for q in (5, 6)]
random.Random(sys.argv[3]).shuffle(order)
for waypoint, psi, q in order:
    cells.throughput.sel(waypoint=waypoint, psi=psi, Q=q, slot=0).compute()
    print(waypoint, psi, q, flush=True)
if sys.argv[4] == "True":
    signal.pause()
"""


def start_writer(store, scenario, seed, awaits_kill=False):
    command = [sys.executable, "-c", WRITER, store.path, json.dumps(scenario.settings()), str(seed)]
    return subprocess.Popen([*command, str(awaits_kill)], stdout=subprocess.PIPE, text=True)


def serial_result(scenario, tmp_path):
    return aisac.Store(tmp_path / "serial.zarr").sweep(scenario, Q=[5, 6]).sel(slot=0).compute()


def assert_whole_or_missing(store, serial):
    """Returns the stored cells."""
    cells = store.open().sel(slot=0).compute()
    is_stored = cells.status != 0
    xr.testing.assert_equal(cells.where(is_stored), serial.where(is_stored))
    assert np.isnan(cells.throughput.where(~is_stored)).all()
    return cells


def test_sigkill_loses_no_committed_cell_and_leaves_none_half_written(small, store, tmp_path):
    scenario, rng = small.replace(columns=6, rows=8), random.Random(0)
    serial, committed = serial_result(scenario, tmp_path), []
    for seed in range(4):
        with start_writer(store, scenario, seed, awaits_kill=True) as writer:
            lines = [writer.stdout.readline() for _ in range(rng.randint(1, 12))]
            time.sleep(rng.uniform(0, 0.05))
            writer.kill()
            committed += [tuple(map(int, line.split())) for line in lines + writer.stdout.readlines()]
        assert writer.returncode == -signal.SIGKILL
        cells = assert_whole_or_missing(store, serial)
        assert all(cells.status.sel(waypoint=w, psi=psi, Q=q) for w, psi, q in committed)
        assert store.status(verify=True)["damaged"] == []
    assert store.fill().solved == (cells.status == 0).sum()
    assert store.open().sel(slot=0).equals(serial)


@contextmanager
def stopped_after(renames):
    replace, permits = os.replace, iter(range(renames))

    def dying(source, target):
        if next(permits, None) is None:
            raise KeyboardInterrupt
        replace(source, target)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(os, "replace", dying)
        yield


def test_a_write_cut_short_at_any_rename_leaves_whole_cells(small, store, tmp_path):
    serial = serial_result(small, tmp_path)
    cells = store.sweep(small, Q=[5, 6]).sel(psi=1, Q=6, slot=0)
    for renames in range(15):
        with stopped_after(renames):
            for waypoint in range(12):
                cells.throughput.sel(waypoint=waypoint).compute(scheduler="sync")
        stored = assert_whole_or_missing(store, serial)
    assert stored.status.any()


@contextmanager
def interruptible(command):
    """A process that takes Ctrl-C even if the tests run in a shell's background, where that is ignored."""
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=heed) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_sweep_keeps_its_finished_work(store, stop):
    command = [
        *AISAC,
        "sweep",
        "paper",
        f"--store={store.path}",
        "--over=altitude_m=100:1000",
        "--over=psi=1",
    ]
    with interruptible(command) as sweep:
        wait_until(lambda: len(list(store.path.glob("landscapes/*/status/c/*"))) > 2)
        sweep.send_signal(stop)
        said = sweep.communicate()[1]
    found = store.status(verify=True)
    assert found["cells"]["feasible"] > 0
    assert found["damaged"] == []
    if stop == signal.SIGINT:
        assert (sweep.returncode, "Traceback" in said, "Interrupted" in said) == (130, False, True)


def solver_processes(parent):
    found = []
    for child in psutil.Process(parent).children():
        with suppress(psutil.NoSuchProcess):
            found += [child] * ("processes" in " ".join(child.cmdline()))
    return found


def test_the_slow_solver_outlives_its_processes_and_they_end_with_it(store):
    arguments = small_arguments(antennas=3, columns=60, rows=60, slots=100)
    command = [*AISAC, "sweep", *arguments, f"--store={store.path}", "--solver=paper", "--over=psi=0"]

    def cells():
        return store.status()["cells"] if store.sweeps() else {"solver_failed": 0}

    def has_lost_a_cell():
        """One kill may not do, since a batch of several cells is tried again cell by cell."""
        for process in solver_processes(sweep.pid):
            with suppress(psutil.NoSuchProcess):
                process.kill()
        return cells()["solver_failed"]

    with interruptible(command) as sweep:
        wait_until(has_lost_a_cell)
        feasible = cells()["feasible"]
        wait_until(lambda: cells()["feasible"] > feasible)
        others = solver_processes(sweep.pid)
        sweep.send_signal(signal.SIGINT)
        sweep.communicate()
    wait_until(lambda: not any(p.is_running() and p.status() != psutil.STATUS_ZOMBIE for p in others))
    assert (sweep.returncode, bool(others)) == (130, True)
    for failure in store.status()["failures"]:
        assert (len(failure["waypoints"]), "process ended with status -9" in failure["message"]) == (1, True)


def test_competing_processes_fill_a_new_store_while_another_reads(small, store, tmp_path):
    serial = serial_result(small, tmp_path)
    writers = [start_writer(store, small, seed) for seed in range(3)]
    wait_until(store.sweeps)
    while any(writer.poll() is None for writer in writers):
        assert_whole_or_missing(store, serial)
        time.sleep(0.1)
    assert [len(writer.communicate()[0].splitlines()) for writer in writers] == [48] * 3
    assert store.open().sel(slot=0).equals(serial)


def flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


HARMS = {
    "flipped": flip,
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:-9]),
    "deleted": lambda path: path.unlink(),
}


@pytest.mark.filterwarnings("ignore::aisac.AisacWarning")
@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize("chunk", ["throughput/c/1", "status/c/1", "feasible/c/1", "tx_user/c/1/0/0"])
def test_a_damaged_chunk_is_never_served_and_just_its_cells_are_solved_again(small, store, cli, harm, chunk):
    scenario = small.replace(columns=20, rows=20, slots=20)
    good = store.sweep(scenario, psi=[0]).sel(slot=0).compute()
    [path] = store.path.glob(f"landscapes/*/{chunk}")
    HARMS[harm](path)
    name = chunk.partition("/")[0]
    served = store.open()[name].sel(slot=0).compute()
    xr.testing.assert_equal(served[:200], good[name][:200])
    assert not np.nan_to_num(served[200:]).any()
    verdict = cli("status", store.path, "--verify")
    assert (verdict.status, f"damaged: {path.relative_to(store.path)}" in verdict.out) == (1, True)
    if harm == "flipped":
        assert store.fill().solved == 200
    assert store.sweep(scenario, psi=[0]).sel(slot=0).compute().equals(good)
    assert store.solved == 600
    assert cli("status", store.path, "--verify").status == 0


def test_any_damaged_file_is_named_and_mended_by_planning_again(small, store):
    flight = store.plan(small, policy="always")
    files = [path for path in store.path.glob("*/*/**/*") if path.is_file()]
    for path in random.Random(0).sample(sorted(files), 25):
        HARMS["truncated"](path)
        assert [fault["file"] for fault in store.status(verify=True)["damaged"]] == [
            str(path.relative_to(store.path))
        ]
        assert store.plan(small, policy="always").identical(flight)
        assert store.status(verify=True)["damaged"] == []


def test_a_full_disk_gets_a_message_and_spoils_nothing(small, store):
    store.plan(small)

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    sweep = run(*AISAC, "sweep", "paper", "--store", store.path, preexec_fn=limit_file_size)
    assert (sweep.returncode, "no space left" in sweep.stderr, "Traceback" in sweep.stderr) == (
        1,
        True,
        False,
    )
    assert store.status(verify=True)["damaged"] == []
    assert not list(store.path.glob(".work/tmp-*"))
    assert (store.open("small").status != 0).all()


def test_a_read_only_store_opens_and_says_why_it_cannot_grow(small, store):
    flight = store.plan(small)
    support.set_writable(store.path, False)
    before = support.contents(store.path)
    command = [*support.bound_by_permissions(), *AISAC, "run", "--json", "--store", store.path]
    cached, fresh = run(*command, *small_arguments()), run(*command, *small_arguments(antennas=5))
    support.set_writable(store.path, True)
    assert json.loads(cached.stdout)["average_throughput"] == flight.attrs["average_throughput"]
    assert (fresh.returncode, "is read-only" in fresh.stderr, "Traceback" in fresh.stderr) == (1, True, False)
    assert support.contents(store.path) == before


def test_a_folder_that_is_no_store_is_left_untouched(cli, tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    for command in (("run", "--store", "."), ("status", "."), ("sweep", "paper", "--store", "thesis.tex")):
        refusal = cli(*command)
        assert (refusal.status, "not an aisac store" in refusal.err) == (2, True)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.tex"]


def test_a_newer_format_is_refused(small, store):
    store.sweep(small)
    root = store.path / "zarr.json"
    root.write_text(root.read_text().replace('"aisac_format": 1', '"aisac_format": 5'))
    with pytest.raises(aisac.AisacError, match=r"format version 5.*upgrade aisac"):
        aisac.Store(store.path)
