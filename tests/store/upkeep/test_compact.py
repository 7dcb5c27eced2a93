import json
import shutil
import zipfile

import pytest
import xarray as xr
from zarr.storage import ZipStore

from tests.store.test_faults import HARMS, stopped_after


def format_of(store):
    return json.loads((store.path / "zarr.json").read_text())["attributes"]["aisac_format"]


def plain(pack):
    with ZipStore(pack, mode="r") as zipped:
        return xr.open_zarr(zipped).compute()


@pytest.fixture
def packed(small, store):
    """One landscape of two chunks: its pack, its cells, and its group as xarray read it before."""
    cells = store.sweep(small.replace(columns=20, rows=20, slots=20), psi=[0]).sel(slot=0).compute()
    [group] = store.path.glob("landscapes/*/")
    before = xr.open_zarr(group).compute()
    store.compact()
    return group.with_suffix(".zip"), cells, before


def test_a_pack_is_one_small_file_that_plain_xarray_opens(packed, store):
    pack, cells, before = packed
    assert sorted(path.name for path in pack.parent.iterdir()) == [pack.name, "zarr.json"]
    assert pack.stat().st_size < 1.2 * before.nbytes
    xr.testing.assert_identical(plain(pack), before)
    assert store.open().sel(slot=0).equals(cells)
    assert (store.fill().solved, format_of(store), store.status()["packed"]) == (0, 2, 1)


def test_unfinished_landscapes_stay_and_a_compacted_store_takes_new_cells(small, store, cli):
    cells = store.sweep(small).throughput.sel(slot=0)
    cells.sel(waypoint=[0, 1]).compute()
    assert (store.compact()["unfinished"], format_of(store)) == (2, 1)
    cells.sel(psi=0).compute()
    opened = store.open().throughput.sel(slot=0, psi=0)
    opened[:2].compute()
    assert "1 packed, 1 left" in cli("compact", store.path).out
    assert opened.notnull().all()
    assert store.fill(store.extend(Q=[4])).solved == 10 + 24
    assert (store.compact()["packed"], store.compact()["packed"]) == (3, 0)
    store.plan(small)
    assert (store.solved, store.status(verify=True)["damaged"]) == (48, [])


@pytest.mark.filterwarnings("ignore::aisac.AisacWarning")
def test_a_damaged_chunk_in_a_pack_costs_only_its_cells(packed, store):
    pack, cells, _ = packed
    HARMS["flipped"](pack)
    assert [store.path / fault["file"] for fault in store.status(verify=True)["damaged"]] == [pack]
    assert store.fill().solved == 200
    assert store.open().sel(slot=0).equals(cells)
    assert (store.status(verify=True)["damaged"], store.compact()["packed"]) == ([], 1)


@pytest.mark.parametrize("lost", [9, 5000])
def test_a_pack_that_has_lost_its_end_is_read_and_repaired(packed, store, lost):
    pack, cells, _ = packed
    sound = pack.read_bytes()
    pack.write_bytes(sound[:-lost])
    assert store.open().sel(slot=0).equals(cells)
    assert store.status(verify=True)["damaged"]
    assert store.status(repair=True)["damaged"] == []
    xr.testing.assert_identical(plain(pack), packed[2])


def test_a_pack_may_be_unzipped_or_zipped_again_and_keeps_a_users_files(packed, store):
    pack, cells, _ = packed
    group = pack.with_suffix("")
    shutil.unpack_archive(pack, group)
    (group / "notes.txt").write_text("mine")
    shutil.make_archive(group, "zip", group)
    for leave in (lambda: None, store.compact):
        leave()
        assert store.open().sel(slot=0).equals(cells)
        assert store.status(verify=True)["damaged"] == []
    assert (group.exists(), zipfile.Path(pack, "notes.txt").read_text()) == (False, "mine")


def test_a_damaged_landscape_is_not_packed(small, store):
    store.fill(store.sweep(small, psi=[0]))
    HARMS["flipped"](next(store.path.glob("landscapes/*/tx_user/c/0/0/0")))
    with pytest.warns(UserWarning, match="tx_user"):
        assert store.compact()["packed"] == 0


def test_compaction_stopped_at_any_rename_loses_nothing_and_is_finished_later(small, store, tmp_path):
    cells = store.sweep(small).compute()
    for renames in range(5):
        copy = type(store)(shutil.copytree(store.path, tmp_path / str(renames)))
        with stopped_after(renames):
            copy.compact()
        assert (copy.open().equals(cells), copy.status(verify=True)["damaged"]) == (True, [])
        assert copy.compact()["after"]["files"] == 4
