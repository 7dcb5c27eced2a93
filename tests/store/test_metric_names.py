"""A metric's name is any text, and its size has limits."""

import json

import numpy as np
import pytest
import xarray as xr

import aisac
from aisac.store.disk import zarr_files
from aisac.store.disk.array_names import folders_of
from aisac.store.disk.flight_files import with_checksum

NAMES = ["../../up", "../../../../up", "..", ".", "bits/J", "a/c/b", "a//b", "status/c", "zarr.json"]
NAMES += ["message", "planner", "values", "cell", "Throughput", "C:\\rate?", "速" * 100]


def doubled(name):
    return aisac.metric(lambda links, cell: 2 * cell["throughput"], name=name, per="cell")


@pytest.mark.parametrize("streams", [None, 2])
def test_any_name_is_stored_inside_the_store_and_comes_back(small, tmp_path, streams):
    names = [*NAMES, str(tmp_path / "absolute")[:100]]
    store, metrics = aisac.Store(tmp_path / "a/b/c/d/results.zarr"), [*map(doubled, names)]
    flight = store.plan(small.replace(streams=streams), policy="never", metrics=metrics)
    assert store.flight().identical(flight)
    store.fill()
    store.compact()
    assert store.remove(unused=True)["files"] == 0
    assert store.status(verify=True)["damaged"] == []
    assert all(store.path in path.parents for path in tmp_path.rglob("*") if path.is_file())
    (copy := aisac.Store(tmp_path / "copy.zarr")).merge(store)
    cells = copy.open(chunks=None).load()
    for name in names:
        np.testing.assert_allclose(copy.flight()[name], 2 * flight.throughput)
        np.testing.assert_array_equal(cells[name], 2 * cells.throughput)
    [group] = store.path.glob("flights/*/")
    assert len(xr.open_zarr(group).variables) == len(flight.variables)


def test_folders_differ_where_case_does_not_count():
    folders = folders_of(["power", "Power", "SINR (dB)", "nul", "a:b"])
    assert len({folder.casefold() for folder in folders.values()}) == 5
    assert [name for name, folder in folders.items() if name == folder] == ["power", "SINR (dB)"]


def test_a_flight_that_a_release_saved_with_a_slash_in_a_name_opens(small, store, monkeypatch):
    with monkeypatch.context() as released:
        released.setattr("aisac.store.disk.flight_files.folders_of", lambda names: {n: n for n in names})
        flight = store.plan(small, metrics=doubled("bits/J"))
    assert list(store.path.glob("flights/*/bits/J/zarr.json"))
    assert list(store.path.glob("derived/*/bits/J/zarr.json"))
    assert store.flight().identical(flight)


def test_a_saved_flight_cannot_lead_out_of_its_folder(small, store):
    store.plan(small)
    [file] = store.path.glob("flights/*/zarr.json")
    about = json.loads(file.read_text())["attributes"]
    del about["checksum"]
    about["variables"].append("../../../outside")
    file.write_bytes(zarr_files.metadata_files(with_checksum(about), {})["zarr.json"])
    assert store.status(repair=True)["damaged"][0]["cause"] == "names an array outside its folder"
    assert list(store.path.parent.iterdir()) == [store.path]


@pytest.mark.parametrize("answer", [lambda: range(10**12), lambda: np.broadcast_to(1, (10**6, 10**6))])
def test_a_huge_answer_is_refused_before_it_is_copied(small, answer):
    with pytest.raises(aisac.AisacError, match="returned 1,000,000,000,000 numbers"):
        aisac.solve(small, 100, 100, metrics=lambda links, cell: answer())


def test_a_name_is_refused_where_a_result_has_it_already(small, store):
    for name in ("planner", "solver"):
        with pytest.raises(aisac.AisacError, match=f"{name} is both a metric and an axis"):
            store.sweep_flights(small, metrics=doubled(name))
    with pytest.raises(aisac.AisacError, match="turn_slot is a coordinate"):
        store.plan(small.replace(streams=2), metrics=doubled("turn_slot"))
    assert store.solved == 0


def test_too_many_metrics_are_refused_before_any_work(small, store):
    with pytest.raises(aisac.AisacError, match="257 metrics are too many"):
        store.sweep(small, metrics=[doubled(f"m{number}") for number in range(257)])
    assert not store.path.exists()


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_an_export_refuses_a_name_that_its_format_cannot_hold(small, store, tmp_path, suffix):
    unfit, fit = ["../../up", "/top", ".", *["bits/J", "(x)"] * (suffix == ".nc")], ["SINR (dB)", "速さ"]
    flight = store.plan(small, metrics=[*map(doubled, unfit + fit)])
    for name in unfit:
        with pytest.raises(aisac.AisacError, match="cannot hold the name"):
            aisac.export(flight.drop_vars({*unfit} - {name}), tmp_path / f"flight{suffix}")
    path = aisac.export(store.plan(small, metrics=[*map(doubled, fit)]), tmp_path / f"flight{suffix}")
    with xr.open_dataset(
        path, **{"engine": "zarr", "consolidated": False} if suffix == ".zarr" else {}
    ) as exported:
        for name in fit:
            np.testing.assert_allclose(exported[name], 2 * flight.throughput)
