import json
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from pymavlink import mavwp
from pyproj import Geod

import aisac
from aisac.exports import formats

ZONE = [(480, 400), (520, 400), (520, 600), (480, 600)]


def reopen(path):
    if path.suffix == ".nc":
        return xr.load_dataset(path, engine="netcdf4", auto_complex=True)
    return xr.load_dataset(path, engine="zarr", consolidated=False)


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
@pytest.mark.parametrize("targets", [[(375, 175)], []])
def test_a_sweep_comes_back_bit_exact_in_plain_xarray(small, store, cli, tmp_path, suffix, targets):
    scenario = small.replace(targets=targets)
    store.sweep(scenario, Q=[4, 6], solver=["fast", "random"]).sel(waypoint=slice(0, 9)).compute()
    assert cli("export", store.path, f"all{suffix}", "--beams").status == 0
    assert cli("export", store.path, f"light{suffix}").status == 0
    stored, found = store.open().compute(), reopen(tmp_path / f"all{suffix}")
    xr.testing.assert_equal(found, stored)
    assert all(found[name].values.tobytes() == stored[name].values.tobytes() for name in stored.data_vars)
    assert aisac.scenario_of(found) == scenario
    assert found.throughput.units == "bit/s/Hz"
    assert "tx_user" not in reopen(tmp_path / f"light{suffix}")


def test_flights_and_scalar_results_as_csv(small, store, cli):
    flight = store.plan(small.replace(name="=cmd()"))
    assert (
        cli("export", store.path, "flight.csv").status
        == cli("export", store.path, "cells.csv", "--sweep").status
        == 0
    )
    table = pd.read_csv("flight.csv")
    for name in ("slot", "x", "y", "psi", "throughput", "feasible"):
        assert table[name].tolist() == pytest.approx(flight[name].values.tolist(), rel=1e-15)
    cells = pd.read_csv("cells.csv").set_index(["waypoint", "slot", "psi", "Q"])
    np.testing.assert_allclose(cells.throughput.to_xarray(), store.open().throughput)
    table = pd.read_csv(aisac.export(store.sweep_flights(small, policy=["never", "always"]), "flights.csv"))
    assert table.set_index("policy").sensing_slots.to_dict() == {"never": 0, "always": 6}


@pytest.mark.parametrize("name", ["out.nc", "out.zarr", "out.csv"])
def test_nothing_is_overwritten_unasked_or_left_partial(small, store, tmp_path, monkeypatch, name):
    flight, path = store.plan(small), tmp_path / name
    aisac.export(flight, path)
    with pytest.raises(aisac.AisacError, match="exists already"):
        aisac.export(flight, path)
    aisac.export(flight, path, overwrite=True)
    before = path.stat()

    def fail_midway(result, temporary):
        temporary.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setitem(formats._WRITERS, path.suffix, fail_midway)
    with pytest.raises(aisac.AisacError, match="no space left"):
        aisac.export(flight, path, overwrite=True)
    assert path.stat() == before
    assert {entry.name for entry in tmp_path.iterdir()} == {"results.zarr", name}


def test_an_export_never_replaces_a_store(small, store, cli):
    store.plan(small)
    refusal = cli("export", store.path, store.path, "--overwrite")
    assert (refusal.status, "was left as it is" in refusal.err) == (2, True)
    assert store.flights()


@pytest.fixture
def flight(small, store):
    site = {
        "origin": {"lat": 47.4, "lon": 8.5},
        "slots": 12,
        "slot_s": 30,
        "max_speed_mps": 15,
        "no_fly": [ZONE],
    }
    return store.plan(small.replace(**site, altitude_m=110, policy="never"))


def assert_keeps_the_slots(items, flight):
    """Fly (command, frame, seven parameters) and note where the UAV is as each slot begins."""
    assert (items[0][0], items[0][1], items[0][8]) == (22, 3, 110)
    here, speed, visited = items[0][6:8], None, []
    for command, frame, hold, new_speed, _, _, lat, lon, altitude in items[1:]:
        if command == 178:
            speed = new_speed
            continue
        assert (command, frame, altitude) == (16, 3, 110)
        if visited:
            assert Geod(ellps="WGS84").inv(here[1], here[0], lon, lat)[2] / speed == pytest.approx(
                30, rel=1e-3
            )
        here = (lat, lon)
        visited += [here] * (1 + round(hold / 30))
    assert any(a == b for a, b in pairwise(visited)), "the flight should hover somewhere"
    np.testing.assert_allclose(
        visited, np.column_stack([flight.latitude, flight.longitude]), atol=1e-7, rtol=0
    )


def test_waypoints_read_back_with_pymavlink(flight, store, cli, tmp_path):
    assert cli("export", store.path, "mission.waypoints").err == ""
    header, *rows = (tmp_path / "mission.waypoints").read_text().splitlines()
    assert (header, {row.count("\t") for row in rows}) == ("QGC WPL 110", {11})
    loader = mavwp.MAVWPLoader()
    loader.load("mission.waypoints")
    home, *items = loader.wpoints
    assert (home.frame, home.x, home.y) == pytest.approx(
        (0, flight.latitude.values[0], flight.longitude.values[0])
    )
    assert_keeps_the_slots(
        [(i.command, i.frame, i.param1, i.param2, i.param3, i.param4, i.x, i.y, i.z) for i in items], flight
    )


def test_a_plan_has_the_published_format(flight, tmp_path):
    plan = json.loads(aisac.export(flight, tmp_path / "mission.plan").read_text())
    assert plan.keys() == {"fileType", "version", "groundStation", "mission", "geoFence", "rallyPoints"}
    assert (plan["fileType"], plan["version"], plan["mission"]["version"]) == ("Plan", 1, 2)
    assert len(plan["mission"]["plannedHomePosition"]) == 3
    items = plan["mission"]["items"]
    assert [(item["type"], item["doJumpId"]) for item in items] == [
        ("SimpleItem", n + 1) for n in range(len(items))
    ]
    assert_keeps_the_slots([(item["command"], item["frame"], *item["params"]) for item in items], flight)
    [fence] = plan["geoFence"]["polygons"]
    path = shapely.LineString(np.column_stack([flight.latitude, flight.longitude]))
    assert not fence["inclusion"]
    assert not shapely.Polygon(fence["polygon"]).intersects(path)


def test_geojson_has_longitude_first(flight, tmp_path):
    shapes = shapely.from_geojson(aisac.export(flight, tmp_path / "flight.geojson").read_text())
    line, *points = shapes.geoms
    assert len(points) == 12
    distance = Geod(ellps="WGS84").inv(8.5, 47.4, *line.coords[0])[2]
    assert distance == pytest.approx(np.hypot(125, 500), abs=0.01)


def test_a_mission_needs_a_place_on_earth_and_warns_of_speed(small, store, cli):
    store.plan(small)
    refusal = cli("export", store.path, "mission.plan")
    assert (refusal.status, "not georeferenced" in refusal.err) == (2, True)
    store.plan(small.replace(origin={"lat": 47.4, "lon": 8.5}))
    assert "typical multirotor" in cli("export", store.path, "mission.plan").err
