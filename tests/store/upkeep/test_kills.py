"""Upkeep is killed while another process writes and this one reads."""

import json
import random
import shutil
import subprocess
import sys
import time

from tests.store.test_faults import serial_result, start_writer
from tests.support import wait_until

# It shares landscapes with the writer, and pauses after each rename so that a kill falls between two.
KEEPER = """
import gc, json, os, sys, time
gc.disable()
import aisac
store, scenario = aisac.Store(sys.argv[1]), aisac.load_scenario("paper", **json.loads(sys.argv[2]))
spare, replace = aisac.Store(sys.argv[3]), os.replace
def slowly(source, target):
    replace(source, target)
    print(flush=True)
    time.sleep(0.01)
while True:
    store.merge(spare)
    os.replace = slowly
    store.compact()
    store.remove("spare")
    os.replace = replace
"""


def test_killed_upkeep_loses_no_cell_of_a_running_writer(small, store, tmp_path):
    scenario, rng = small.replace(columns=6, rows=8), random.Random(0)
    serial, spare = serial_result(scenario, tmp_path), type(store)(tmp_path / "spare.zarr")
    spare.fill(spare.sweep(scenario, name="spare", psi=[0], Q=[3, 4, 5]))
    command = [sys.executable, "-c", KEEPER, store.path, json.dumps(scenario.settings()), spare.path]
    committed = []
    for seed, renames in enumerate((2, 3, 8, 9)):
        with start_writer(store, scenario, seed) as writer:
            wait_until(lambda: "small" in store.sweeps())
            with subprocess.Popen(command, stdout=subprocess.PIPE) as keeper:
                assert all(keeper.stdout.readline() for _ in range(renames))
                time.sleep(rng.uniform(0, 0.012))
                keeper.kill()
            assert writer.poll() in (None, 0)
            writer.kill()
            committed += [tuple(map(int, line.split())) for line in writer.stdout.readlines()]
        cells = store.open("small").sel(slot=0).compute()
        assert cells.where(cells.status != 0).equals(serial.where(cells.status != 0))
        assert all(cells.status.sel(waypoint=w, psi=psi, Q=q) for w, psi, q in committed)
        assert store.status(verify=True)["damaged"] == []
    store.merge(spare)
    store.remove("spare")
    store.fill("small")
    store.compact()
    assert store.open("small").sel(slot=0).equals(serial)
    assert [path.suffix for path in sorted(store.path.glob("landscapes/*"))] == [".zip"] * 4 + [".json"]


def test_a_reader_misses_nothing_whenever_a_landscape_is_packed(small, store, tmp_path, monkeypatch):
    """Compaction runs whole just before each of the reader's looks at the disk in turn."""
    expected = store.sweep(small, psi=[0]).status.sel(slot=0).compute()
    for moment in range(5):
        copy = type(store)(shutil.copytree(store.path, tmp_path / str(moment)))
        cells, looks, opening = copy.open().status.sel(slot=0), iter(range(100)), type(tmp_path).open

        def racing(path, *arguments, copy=copy, looks=looks, moment=moment, opening=opening, **options):
            if next(looks, None) == moment:
                copy.compact()
            return opening(path, *arguments, **options)

        with monkeypatch.context() as patch:
            patch.setattr(type(tmp_path), "open", racing)
            assert cells.compute(scheduler="sync").equals(expected)
        assert copy.status()["packed"] or moment > 2
