"""Damaged metadata is found, never believed, and rebuilt."""

import json
import random
import shutil

import pytest
import xarray as xr

import aisac
from tests import support
from tests.store.upkeep.test_formats import FIXTURES, assert_whole


@pytest.fixture
def old(tmp_path):
    return aisac.Store(shutil.copytree(FIXTURES / "format-1.zarr", tmp_path / "old.zarr"))


def alter(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def damaged(store):
    return [store.path / fault["file"] for fault in store.status(verify=True)["damaged"]]


@pytest.mark.parametrize("copies", [["x/zarr.json"], ["x/zarr.json", "zarr.json"]])
@pytest.mark.parametrize("is_released", [True, False])
def test_an_altered_data_type_is_never_served(old, small, copies, is_released):
    flight = old.flight() if is_released else old.plan(small)
    [group] = old.path.glob(f"flights/{flight.attrs['name']}-*")
    for name in copies:
        alter(group / name, '"float64"', '"int64"')
    with pytest.raises(aisac.AisacError, match=r"zarr\.json.*--repair"):
        old.flight()
    assert group / "x" / "zarr.json" in damaged(old)
    assert old.status(repair=True)["damaged"] == []
    assert old.flight().identical(flight)
    xr.testing.assert_equal(xr.open_zarr(group).compute(), flight)


def test_a_flipped_bit_in_any_metadata_is_found_and_undone(old):
    rng, sound = random.Random(0), support.contents(old.path)
    files = sorted(path for path in sound if path.name == "zarr.json" and path.parent != old.path)
    groups = [path for path in files if path.parents[2] == old.path and path.parts[-3] != "sweeps"]
    for path in [*rng.sample(files, 20), *groups * 5, *old.path.glob("*/zarr.json")]:
        content = bytearray(sound[path])
        # Sealed attributes have no second copy, and nothing vouches for the version that made a landscape.
        first = max(content.find(b'"consolidated_metadata"'), 0)
        place = rng.randrange(first, 38 if path.parts[-3] == "sweeps" else len(content))
        content[place] ^= 1 << rng.randrange(8)
        path.write_bytes(content)
        assert damaged(old) == [path]
        assert [old.path / fault["file"] for fault in old.status(repair=True)["repaired"]] == [path]
        assert json.loads(path.read_bytes()) == json.loads(sound[path])
    assert_whole(old)


def test_all_that_follows_from_the_recipes_is_rebuilt(old, cli):
    sound = support.contents(old.path)
    for path in (*old.path.glob("landscapes/**/zarr.json"), *old.path.glob("flights/*/*/zarr.json")):
        path.unlink()
    for path in old.path.glob("flights/*/zarr.json"):
        path.write_bytes(path.read_bytes()[:-2000])
    (old.path / "zarr.json").unlink()
    assert cli("status", old.path, "--repair").status == 0
    assert support.contents(old.path).keys() >= sound.keys()
    assert_whole(old)


def test_what_cannot_be_rebuilt_is_still_named_and_is_left_alone(old, cli):
    [recipe] = old.path.glob("sweeps/heights-*/zarr.json")
    alter(recipe, '"heights"', '"weights"')
    before = recipe.read_bytes()
    found = cli("status", old.path, "--repair")
    assert (found.status, "damaged: sweeps/heights" in found.out, recipe.read_bytes()) == (1, True, before)


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    "content", [None, "", '{"zarr_format": 3, "no', '{"attributes": {"aisac_format": 0}}']
)
def test_a_damaged_root_is_mended(cli, tmp_path, version, content):
    root = shutil.copytree(FIXTURES / f"format-{version}.zarr", tmp_path / "s") / "zarr.json"
    sound = root.read_bytes()
    root.unlink() if content is None else root.write_text(content)
    refusal = cli("status", "s")
    assert (refusal.status, "--repair" in refusal.err, "new or empty" in refusal.err) == (1, True, False)
    assert "repaired: zarr.json" in cli("status", "s", "--repair").out
    assert root.read_bytes() == sound


def test_repair_makes_no_store_of_another_folder(cli, tmp_path):
    (tmp_path / "photos" / "landscapes" / "alps").mkdir(parents=True)
    assert cli("status", "photos", "--repair").status == cli("status", "nowhere", "--repair").status == 2
    assert [path.name for path in tmp_path.rglob("*")] == ["photos", "landscapes", "alps"]


def test_a_folder_with_only_clutter_is_empty(small, tmp_path):
    for name in ("lost+found", ".ipynb_checkpoints"):
        (tmp_path / name).mkdir()
    for name in (".DS_Store", ".gitkeep"):
        (tmp_path / name).touch()
    store = aisac.Store(tmp_path)
    store.plan(small)
    (tmp_path / "sweeps" / ".ipynb_checkpoints").mkdir()
    assert (damaged(store), (tmp_path / ".gitkeep").exists()) == ([], True)


def test_the_status_says_how_namesakes_differ(small, store, cli):
    crowd = [(10.25 * number, 500) for number in range(8)]
    store.sweep(small.replace(altitude_m=150, users=crowd), Q=[4, 6])
    store.sweep(small.replace(altitude_m=120, users=[*crowd[:7], (1, 2)]))
    said = cli("status", store.path).out
    assert "altitude_m is 150.0, and 120.0 in small" in said
    assert "antennas is [4, 6], and 6 in small" in said
    assert "users[7] is [71.75, 500.0], and [1.0, 2.0] in small" in said
    assert said.count("differs") == 3
