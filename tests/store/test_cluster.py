import json
import os
import signal
import sys

import pytest
from distributed import Client, LocalCluster, get_task_stream

import aisac
from aisac.store.disk.landscape import Landscape
from tests.support import small_arguments


@pytest.fixture(scope="module")
def started():
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
    ) as cluster:
        yield cluster


@pytest.fixture
def cluster(started):
    """With both workers, though an earlier test may have killed one."""
    with Client(started, set_as_default=False) as client:
        client.wait_for_workers(2)
    return started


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


def test_a_metric_in_the_problem_reaches_the_workers(small, store, cluster, tmp_path):
    def strongest(links, cell):
        return abs(cell["tx_user"]).max()

    axes = {"solver": "zf", "at_most": {strongest: [0.6, 9]}}
    with Client(cluster):
        assert store.fill(store.sweep(small, **axes)).solved == 48
        flights = store.sweep_flights(small.replace(design_for=strongest), **axes)
    serial = aisac.Store(tmp_path / "serial.zarr")
    assert store.open().equals(serial.sweep(small, **axes))
    assert flights.equals(serial.sweep_flights(small.replace(design_for=strongest), **axes))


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


def test_planning_and_lazy_sweeps_work_inside_tasks(small, store, cluster, tmp_path):
    def work(altitude):
        scenario = small.replace(altitude_m=altitude)
        flights = store.sweep_flights(scenario, planner=["opt_t2"])
        cells = store.sweep(scenario, name=f"{altitude}", Q=[4]).throughput.compute()
        return store.plan(scenario).average_throughput, flights.average_throughput.item(), cells.sum().item()

    with Client(cluster) as client:
        futures = client.map(work, [100, 150, 250])
        found = [future.result(timeout=200) for future in futures]
    assert store.solved == 3 * 48
    store = aisac.Store(tmp_path / "serial.zarr")
    assert found == [work(altitude) for altitude in (100, 150, 250)]


@pytest.mark.parametrize("is_hidden", [False, True])
def test_flights_spread_over_the_cluster_and_solve_each_cell_once(small, store, cluster, cli, is_hidden):
    over = ["--over=planner=optimal,opt_t1,opt_t2", "--over=user_seed=0:2", "--flights", "--json"]
    serial = json.loads(cli("sweep", *small_arguments(), *over, "--store=serial.zarr").out)
    with Client(cluster) as client, get_task_stream(client) as stream:
        client.run(hide_stores, is_hidden)
        try:
            spread = cli("sweep", *small_arguments(), *over, "--scheduler", cluster.scheduler_address)
        finally:
            client.run(hide_stores, False)
    assert json.loads(spread.out) | {"store": "", "reused": 0} == serial | {"store": "", "reused": 0}
    assert (len(serial["flights"]), serial["solved"]) == (9, 72)
    assert len({task["worker"] for task in stream.data}) == 2


def test_a_users_function_travels_with_the_module_that_workers_lack(
    small, store, cluster, tmp_path, monkeypatch
):
    (tmp_path / "only_here.py").write_text("def unit(h):\n    return h / abs(h).max() / 10\n")
    monkeypatch.syspath_prepend(tmp_path)
    import only_here

    def mine(links):
        return {"tx_user": only_here.unit(links.channels)}

    scenario = small.replace(streams=2)
    with Client(cluster):
        flight = store.plan(scenario, solver=mine)
        lazy = store.sweep(small, solver=mine).throughput.compute()
    serial = aisac.Store(tmp_path / "serial.zarr")
    assert flight.equals(serial.plan(scenario, solver=mine))
    assert lazy.equals(serial.sweep(small, solver=mine).throughput)


@pytest.mark.parametrize("is_hidden", [False, True])
def test_workers_that_see_the_store_survey_and_commit(
    small, store, cluster, tmp_path, monkeypatch, is_hidden
):
    def watts(links, cell):
        return cell["power"]

    commit, here = Landscape.commit, []
    monkeypatch.setattr(Landscape, "commit", lambda *given, **more: here.append(1) or commit(*given, **more))
    axes = {"psi": [0], "user_seed": range(20), "rcs": [1, 2], "metrics": watts}  # no cell depends on rcs
    store.sweep(small, **axes).throughput.sel(user_seed=3, waypoint=[0, 1]).compute(scheduler="sync")
    here.clear()
    with Client(cluster) as client:
        client.run(hide_stores, is_hidden)
        try:
            tally = store.fill()
        finally:
            client.run(hide_stores, False)
    assert (tally.solved, tally.reused, store.solved, bool(here)) == (238, 2, 240, is_hidden)
    assert len(list(store.path.glob("derived/*/"))) == 20
    cells = store.open(chunks=None).sel(slot=0, rcs=1)
    assert cells.status.all() & cells.watts.equals(cells.power)
    assert cells.throughput.sel(user_seed=7, drop=True).equals(
        aisac.Store(tmp_path / "serial.zarr")
        .sweep(small.replace(user_seed=7), psi=[0], rcs=[1])
        .throughput.sel(slot=0, rcs=1)
    )


def test_a_solver_that_ends_its_worker_fails_only_its_cell(small, store, cluster, monkeypatch):
    def deadly(links):
        if (links.x, links.y) == (875, 500):
            os._exit(1)
        return {"tx_user": links.channels / abs(links.channels).max() / 10}

    monkeypatch.setattr(cluster.scheduler, "allowed_failures", 0)  # one restart in place of four
    with Client(cluster), pytest.warns(aisac.AisacWarning, match=r"At \(875, 500\), with solver deadly"):
        tally = store.fill(store.sweep(small, solver=deadly, psi=[0]))
    assert (tally.solved, tally.failed, store.status()["cells"]["solver_failed"]) == (11, 1, 1)
