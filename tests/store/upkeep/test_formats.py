"""Stores of every format, as folders and zipped."""

import json
import shutil
import zipfile

import pytest
import xarray as xr

import aisac
from tests import support

FIXTURES = support.ROOT / "tests" / "stores"


def assert_whole(store):
    assert store.status(verify=True)["damaged"] == []
    for name, result in (("sweep", store.open("heights")), ("flight", store.flight("tiny"))):
        with xr.open_dataset(
            FIXTURES / f"format-1-{name}.nc", engine="netcdf4", auto_complex=True
        ) as expected:
            xr.testing.assert_equal(result[list(expected)], expected)
        assert aisac.scenario_of(result).users == ((420, 428), (43, 370))


@pytest.mark.parametrize("version", [1, 2])
def test_a_store_of_each_format_opens_whole(tmp_path, version):
    store = aisac.Store(shutil.copytree(FIXTURES / f"format-{version}.zarr", tmp_path / "old.zarr"))
    before = support.contents(store.path)
    assert_whole(store)
    assert store.status(repair=True)["repaired"] == []
    assert support.contents(store.path).items() >= before.items()


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("top", ["", "results.zarr/", "paper/data/results.zarr/"])
def test_a_zipped_store_opens_wherever_a_store_does(store, cli, tmp_path, version, top):
    source = FIXTURES / f"format-{version}.zarr"
    with zipfile.ZipFile(tmp_path / "paper.zip", "w", zipfile.ZIP_DEFLATED) as zipped:
        zipped.writestr(f"__MACOSX/{top}._zarr.json", "")
        zipped.writestr("README.txt", "")
        for path in source.rglob("*"):
            zipped.write(path, f"{top}{path.relative_to(source)}")
    published = aisac.Store("paper.zip")
    assert_whole(published)
    assert json.loads(cli("status", "paper.zip", "--verify", "--json").out)["cells"]["missing"] == 2
    assert cli("export", "paper.zip", "out.csv").status == cli("merge", store.path, "paper.zip").status == 0
    assert_whole(store)
    assert json.loads((store.path / "zarr.json").read_text())["attributes"]["aisac_format"] == 1


def test_a_zipped_store_plans_and_is_explored_but_never_changed(small, store, cli, tmp_path):
    flight = store.plan(small)
    path = shutil.make_archive(tmp_path / "paper", "zip", store.path)
    published, before = aisac.Store(path), (tmp_path / "paper.zip").read_bytes()
    with pytest.warns(aisac.AisacWarning, match="read-only"):
        assert published.plan(small).identical(flight)
    assert published.sweep(small).equals(store.open())
    assert cli("explore", path, "--save", "page.html").status == 0
    with pytest.raises(aisac.AisacError, match="read-only"):
        published.plan(small.replace(Q=4))
    for command in (
        ("compact",),
        ("remove", "small", "--yes"),
        ("status", "--repair"),
        ("merge", store.path),
    ):
        refusal = cli(command[0], path, *command[1:])
        assert (refusal.status, "read-only" in refusal.err) == (1, True)
    assert (tmp_path / "paper.zip").read_bytes() == before


def test_a_zip_of_something_else_is_refused_by_its_cause(tmp_path):
    for name in ("a", "b"):
        shutil.copytree(FIXTURES / "format-2.zarr", tmp_path / "two" / name)
    shutil.make_archive(tmp_path / "two", "zip", tmp_path / "two")
    (tmp_path / "cut.zip").write_bytes((tmp_path / "two.zip").read_bytes()[:-100])
    zipfile.ZipFile(tmp_path / "empty.zip", "w").close()
    for name, cause in (("two", r"several stores \(a, b\)"), ("cut", "cut short"), ("empty", "not an aisac")):
        with pytest.raises(aisac.AisacError, match=cause):
            aisac.Store(tmp_path / f"{name}.zip")


@pytest.mark.parametrize(
    ("fixture", "name"),
    [
        *(("format-2-kinds", name) for name in ("options", "crowd", "crowd-flight", "given-flight")),
        *(("format-3", name) for name in ("own", "town-flight", "logged-flight", "sparse-flight")),
        *(("format-4", name) for name in ("bounds", "lit-flight")),
    ],
)
def test_stored_results_of_every_kind_open_whole(fixture, name):
    store = aisac.Store(FIXTURES / fixture / "store.zip")
    result = store.flight(name.removesuffix("-flight")) if name.endswith("flight") else store.open(name)
    expected = xr.load_dataset(FIXTURES / fixture / f"{name}.nc", auto_complex=True)
    xr.testing.assert_equal(result[list(expected.variables)], expected)
    assert (expected.status > 0).all()
    assert store.status(verify=True)["damaged"] == []
    if name == "town-flight":
        assert "Mill Tower" in aisac.scenario_of(result).surface.buildings.names
