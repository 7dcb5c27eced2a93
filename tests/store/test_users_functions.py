"""A user's function that prints, ends its process or is slow, and what long work says about itself."""

import json
import os
import sys
import time
import warnings
from types import SimpleNamespace

import numpy as np
import pytest

import aisac
from aisac.functions import watching
from aisac.solvers.built_in import Fast
from aisac.store import notebook
from aisac.store.solving import batches, filling, processes
from tests import support

SOURCE = """
import os, numpy as np
def rude(links):
    print("from Python"), os.write(1, b"from C\\n")
    if (links.x, links.y) == (875, 500):
        os._exit(0)
    return {"tx_user": links.channels / np.linalg.norm(links.channels) * links.budget_w**0.5}
"""


def matched(links):
    return {"tx_user": links.channels / np.linalg.norm(links.channels) * links.budget_w**0.5}


def test_a_solver_that_prints_and_exits_spoils_one_cell_of_a_run(tmp_path):
    (tmp_path / "mine.py").write_text(SOURCE)
    arguments = [
        *support.small_arguments(end=[625, 500]),
        "--policy=never",
        "--solver=mine.py:rude",
        "--json",
    ]
    done = support.run(*support.AISAC, "run", *arguments, cwd=tmp_path)
    assert (done.returncode, json.loads(done.stdout)["solved"]) == (0, 11), done.stderr
    for text in ("from Python", "from C", "At (875, 500), with solver rude, the process ended with status 0"):
        assert text in done.stderr


def test_one_that_ends_its_process_everywhere_stops_the_work(small, store):
    def deadly(sight):
        os._exit(3)

    with processes.isolated(), pytest.raises(aisac.AisacError, match=r"channel fails wherever.*status 3"):
        store.fill(store.sweep(small.replace(channel=deadly), solver="mrt", psi=[0]))


def test_prints_go_to_standard_error_and_a_late_cell_is_named(small, store, capsys, caplog, monkeypatch):
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now, sleep=time.sleep)

    def late(links):
        print("working")
        if (links.x, links.y) == (875, 500):
            clock.now += 60
            support.wait_until(lambda: caplog.messages)
        return matched(links)

    monkeypatch.setattr(watching, "time", clock)
    store.sweep(small, solver=late, psi=[0]).throughput.compute(scheduler="sync")
    out, err = capsys.readouterr()
    assert (out, err.count("working")) == ("", 12)
    assert ["late has spent 60 s on the cell at (875, 500)" in text for text in caplog.messages] == [True]


def measure_cells_as(seconds, monkeypatch):
    """Each cell takes this long, and no estimate is renewed, whatever the clock says."""
    timed_batch = batches.timed_batch

    def timed(spec, numbers):
        return timed_batch(spec, numbers)._replace(seconds=seconds * len(numbers), was_loading=False)

    monkeypatch.setattr(batches, "timed_batch", timed)
    monkeypatch.setattr(filling, "time", SimpleNamespace(monotonic=lambda: 0))


def test_the_warning_of_a_long_job_comes_from_measured_cells(small, store, monkeypatch):
    measure_cells_as(0.02, monkeypatch)
    monkeypatch.setattr(Fast, "rough_seconds", lambda *_: 1e-3)
    cells = store.sweep(small.replace(columns=200, rows=200, slots=300), psi=[0], altitude_m=range(100, 110))
    stopping = warnings.catch_warnings(action="error", category=aisac.AisacWarning)
    with stopping, pytest.raises(aisac.AisacWarning, match=r"may take 1\.1 hours on 2 cores"):
        store.fill(cells)  # 400,000 cells of 20 ms


def test_a_job_of_hours_says_so_before_it_starts(paper, store, monkeypatch):
    measure_cells_as(2.0, monkeypatch)
    users = np.random.default_rng(1).uniform(0, 1000, (30, 2))
    stopping = warnings.catch_warnings(action="error", category=aisac.AisacWarning)
    with stopping, pytest.raises(aisac.AisacWarning, match=r"solves [\d,]+ cells, which may take .* hours"):
        store.plan(paper.replace(users=users, streams=4), solver="paper")
    assert 1 <= store.solved <= 2  # the one that was timed of each kind: with and without sensing


def test_a_notebook_shows_progress_and_a_table(small, store, monkeypatch):
    import IPython.display

    shown = []

    def display(content, **_):
        shown.append(content["text/plain"])
        return SimpleNamespace(update=display)

    monkeypatch.setattr(sys.modules["IPython"], "get_ipython", lambda: SimpleNamespace(kernel=None))
    monkeypatch.setattr(IPython.display, "display", display)
    monkeypatch.setattr(notebook, "_QUIET_SECONDS", 1e3)
    store.plan(small.replace(name="<b>"))
    assert shown == []
    monkeypatch.setattr(notebook, "_QUIET_SECONDS", 0)
    store.fill(store.sweep(small, Q=[4, 5]))
    assert (shown[0][:22], shown[-1][:23]) == ("Solving cells: 0 of 48", "Solving cells: 48 of 48")
    table = store._repr_html_()
    assert ("<b>" in table, "&lt;b&gt;-optimal" in table, "2 psi × 2 Q" in table) == (False, True, True)
