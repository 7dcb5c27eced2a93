"""New cell variables, and derived ones, join stores that were made without them."""

import shutil

import numpy as np
import pytest
import xarray as xr

import aisac
from aisac.results import evaluation
from aisac.results.metrics import Metric
from aisac.results.variables import VARIABLES, CellVariable
from aisac.store.disk.folder import Folder
from aisac.store.solving.metrics import metric_values
from aisac.store.upkeep.contents import StoredGroups
from tests import support

FIXTURES = support.ROOT / "tests" / "stores"
RELEASED = ["format-1.zarr", "format-2.zarr", "format-2-kinds/store.zip"]


def released(name, tmp_path):
    if name.endswith(".zip"):
        shutil.unpack_archive(FIXTURES / name, tmp_path / "old")
        return aisac.Store(next((tmp_path / "old").rglob("landscapes")).parent)
    return aisac.Store(shutil.copytree(FIXTURES / name, tmp_path / "old"))


def add_variable(patch):
    """One that sorts before all others, and so would shift every offset in a pack."""
    describe = evaluation.named

    def with_beam_power(*arguments):
        cells = describe(*arguments)
        return cells | {"beam_power": (abs(cells["tx_user"]) ** 2).sum(axis=-1)}

    patch.setitem(VARIABLES, "beam_power", CellVariable("power of a user's beam", "W", ("user",)))
    patch.setattr(evaluation, "named", with_beam_power)


@pytest.mark.parametrize("name", RELEASED)
def test_one_more_variable_leaves_a_released_store_whole(name, tmp_path, monkeypatch):
    store = released(name, tmp_path)
    sweep, status, files = (
        store.open(chunks=None).load(),
        store.status(verify=True),
        support.contents(store.path),
    )
    add_variable(monkeypatch)
    cells = store.open(chunks=None).load()
    assert cells.drop_vars("beam_power").identical(sweep)
    np.testing.assert_allclose(cells.beam_power, (abs(cells.tx_user) ** 2).sum("antenna", min_count=1))
    assert store.status(verify=True) == status
    assert support.contents(store.path) == files


@pytest.mark.parametrize("is_packed", [False, True])
def test_a_new_landscape_records_it_and_outlasts_a_release_without_it(small, store, monkeypatch, is_packed):
    with monkeypatch.context() as patch:
        add_variable(patch)
        expected = store.sweep(small, psi=[0]).beam_power.compute()
        [group] = store.path.glob("landscapes/*/")
        assert xr.open_zarr(group).beam_power.notnull().all()
    if is_packed:
        store.compact()
    assert store.status(repair=True)["repaired"] == store.status(verify=True)["damaged"] == []
    add_variable(monkeypatch)
    monkeypatch.setattr(evaluation, "named", None)
    assert store.open().beam_power.equals(expected)
    assert store.status(verify=True)["damaged"] == []


def test_a_recorded_variable_that_is_gone_is_damage(small, store, monkeypatch):
    add_variable(monkeypatch)
    store.fill(store.sweep(small, psi=[0]))
    shutil.rmtree(next(store.path.glob("landscapes/*/beam_power")))
    assert all("beam_power" in fault["file"] for fault in store.status(verify=True)["damaged"] or [{}])
    assert store.fill().solved == small.grid.size
    assert store.status(verify=True)["damaged"] == []


@aisac.metric(units="dB", per="user")
def margin(links, cell):
    return cell["sinr_dl_db"] - 10 * np.log10(links.dl_floor)


def margins(store, monkeypatch):
    """Checks them in every landscape, and returns how many had to be computed."""
    metric, counts = Metric.of(margin), []
    with monkeypatch.context() as patch:
        compute = Metric.compute
        patch.setattr(Metric, "compute", lambda *given: counts.append(len(given[2])) or compute(*given))
        for landscape in StoredGroups(Folder(store.path), [], "landscapes"):
            spec, numbers = landscape.spec, np.arange(landscape.spec.size)
            expected = landscape.read(["sinr_dl_db"], numbers)["sinr_dl_db"] - spec.scene.dl_floor_db
            found = metric_values(landscape.folder, spec, metric, numbers)["margin"]
            np.testing.assert_allclose(found, expected, atol=1e-9)
    return sum(counts)


@pytest.mark.parametrize("name", RELEASED)
def test_a_derived_variable_is_kept_beside_landscapes_that_stay_as_they_are(name, tmp_path, monkeypatch):
    store = released(name, tmp_path)
    files, status = support.contents(store.path), store.status(verify=True)
    assert margins(store, monkeypatch) == sum(status["cells"].values()) - status["cells"]["missing"]
    assert support.contents(store.path).items() >= files.items()
    assert store.status(verify=True) == status
    store.compact()
    merged = aisac.Store(tmp_path / "merged")
    merged.merge(store)
    for each in (store, merged):
        assert margins(each, monkeypatch) == 0
        each.remove(*each.sweeps(), *each.flights(), unused=True)
        assert [path.name for path in each.path.glob("derived/*")] == ["zarr.json"]


def test_a_derived_value_goes_with_the_design_that_it_came_from(small, store, monkeypatch):
    store.fill(store.sweep(small, psi=[0]))
    margins(store, monkeypatch)
    [landscape] = StoredGroups(Folder(store.path), [], "landscapes")
    numbers = np.arange(landscape.spec.size)
    cells = landscape.read(landscape.variables, numbers)
    cells["throughput"][:3] += 1
    cells["sinr_dl_db"][:3] += 1
    shutil.rmtree(landscape.path)
    landscape.commit(numbers, cells)
    assert [margins(store, monkeypatch) for _ in range(2)] == [3, 0]
