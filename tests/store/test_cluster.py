import json
import os
import signal
import sys

import pytest
from distributed import Client, LocalCluster

import aisac
from tests.support import small_arguments


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
    ) as cluster:
        yield cluster


def hide_stores(is_hidden):
    """On a worker: behave as a machine that has no such folder."""
    from aisac.store.disk.folder import Folder

    Folder.seen = getattr(Folder, "seen", Folder.exists)
    Folder.exists = (lambda folder: False) if is_hidden else Folder.seen


def test_a_lazy_compute_under_a_client_solves_each_cell_once(small, store, cluster, tmp_path):
    with Client(cluster):
        cells = store.sweep(small, Q=[5, 6]).compute()
    assert store.solved == 48
    assert cells.equals(aisac.Store(tmp_path / "serial.zarr").sweep(small, Q=[5, 6]))
    assert store.open().equals(cells)


def test_without_a_shared_folder_sweep_works_and_a_lazy_compute_says_why_not(small, store, cluster, cli):
    with Client(cluster) as client:
        client.run(hide_stores, True)
        try:
            done = cli("sweep", *small_arguments(), "--scheduler", cluster.scheduler_address, "--json")
            with pytest.raises(aisac.AisacError, match="a Dask worker cannot see this store"):
                store.sweep(small).throughput.compute()
        finally:
            client.run(hide_stores, False)
    assert json.loads(done.out)["solved"] == 24


def test_a_sweep_survives_a_worker_killed_midway(small, cluster, tmp_path):
    scenario, axes = small.replace(columns=20, rows=20, slots=20), {"altitude_m": range(100, 110), "psi": [1]}
    with Client(cluster) as client:
        assert all(client.run(lambda: "aisac" in sys.modules or bool(aisac.Store)).values())
        victims = list(client.run(os.getpid).values())[:1]

        def kill_once(done, needed):
            if victims and 0 < done < needed:
                os.kill(victims.pop(), signal.SIGKILL)

        store = aisac.Store(tmp_path / "cluster.zarr", progress=kill_once)
        tally = store.fill(store.sweep(scenario, **axes))
    assert (victims, tally.solved, tally.failed) == ([], 4000, 0)
    serial = aisac.Store(tmp_path / "serial.zarr").sweep(scenario, **axes)
    assert store.open().throughput.sel(slot=0).equals(serial.throughput.sel(slot=0))
