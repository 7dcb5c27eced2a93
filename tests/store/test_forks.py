"""A forked child solves, whatever its parent had running."""

import json
import sys

import pytest

from tests import support

SCRIPT = """
import json, multiprocessing, os, sys
import aisac, distributed
from aisac.store.solving import processes

store, scenario = aisac.Store(sys.argv[1]), aisac.load_scenario("paper", **json.loads(sys.argv[2]))

def work(altitude):
    changed = scenario.replace(altitude_m=altitude)
    lazy = store.sweep(changed, psi=[0], Q=[4]).throughput.sum().compute()
    return [store.plan(changed).average_throughput, float(lazy), processes.call(os.getppid) == os.getpid()]

found = [work(100)]
with distributed.Client(
    n_workers=0, protocol="tcp", dashboard_address=None, host="127.0.0.1",
    scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
), multiprocessing.get_context("fork").Pool(1) as pool:
    found += pool.map_async(work, [150]).get(200)
print(json.dumps([*found, processes.call(os.getppid) == os.getpid()]))
"""


def test_a_child_solves_without_its_parents_threads_processes_and_client(small, store, tmp_path):
    done = support.run(sys.executable, "-c", SCRIPT, tmp_path / "forked.zarr", json.dumps(support.SMALL))
    assert done.returncode == 0, done.stderr
    *found, parent_kept_its_process = json.loads(done.stdout)
    for altitude, figures in zip((100, 150), found, strict=True):
        scenario = small.replace(altitude_m=altitude)
        total = float(store.sweep(scenario, psi=[0], Q=[4]).throughput.sum())
        assert figures == [store.plan(scenario).average_throughput, pytest.approx(total), True]
    assert parent_kept_its_process
