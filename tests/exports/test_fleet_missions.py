import json
import re
import warnings
from base64 import b64decode
from io import BytesIO
from zipfile import ZipFile

import numpy as np
import pytest

import aisac
from aisac.base.errors import AisacWarning
from aisac.results.flight import Flight
from aisac.views.exploring.summaries import mission_links


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    store = aisac.Store(tmp_path_factory.mktemp("fleet") / "results.zarr")
    site = {"origin": {"lat": 54.4, "lon": 10.2}, "columns": 5, "rows": 4, "slots": 7, "slot_s": 40, "Q": 4}
    scenario = aisac.load_scenario("paper", **site, uavs=2, layout="planar", policy="never")
    east = [100, 300, 300, 500, 700, 900, 900]
    paths = [np.column_stack([east, north]) for north in ([625, 625, 875, 875, 875, 625, 625], [375] * 7)]
    return store, store.fly(scenario, paths, solver="zf")


def test_each_uav_gets_a_mission_through_its_own_waypoints(planned, tmp_path):
    flight = planned[1]
    with pytest.warns(AisacWarning) as caught:
        paths = aisac.export(flight, tmp_path / "site.waypoints")
    assert any("only while they fly their slots in step" in str(each.message) for each in caught)
    assert [path.name for path in paths] == ["site-uav0.waypoints", "site-uav1.waypoints"]
    for uav, path in enumerate(paths):
        rows, own = np.loadtxt(path, skiprows=1), flight.sel(uav=uav)
        flown, slots = rows[rows[:, 3] == 16][1:, 8:10], np.column_stack([own.latitude, own.longitude])
        assert abs(flown[:, None] - slots).max(axis=2).min(axis=1).max() < 1e-7
        np.testing.assert_allclose(flown[[0, -1]], slots[[0, -1]], atol=1e-7, rtol=0)
    with warnings.catch_warnings(action="ignore"):
        assert aisac.export(flight.sel(uav=1), tmp_path / "one.waypoints").read_text() == paths[1].read_text()


@pytest.mark.filterwarnings("ignore::aisac.base.errors.AisacWarning")
def test_either_all_missions_are_written_or_none(planned, tmp_path):
    (tmp_path / "site-uav1.plan").write_text("mine")
    with pytest.raises(aisac.AisacError, match=r"site-uav1\.plan"):
        aisac.export(planned[1], tmp_path / "site.plan")
    assert [path.name for path in tmp_path.iterdir()] == ["site-uav1.plan"]


def test_geojson_has_a_line_for_each_uav(planned, tmp_path):
    features = json.loads(aisac.export(planned[1], tmp_path / "site.geojson").read_text())["features"]
    lines = [each for each in features if each["geometry"]["type"] == "LineString"]
    assert [line["properties"]["uav"] for line in lines] == [0, 1]
    np.testing.assert_allclose(
        np.array(lines[1]["geometry"]["coordinates"])[:, 1], planned[1].latitude.sel(uav=1)
    )


def test_the_command_names_every_file_and_times_every_uav(planned, cli):
    done = cli("export", planned[0].path, "site.params")
    assert done.status == 0 and "site-uav0.params, site-uav1.params" in done.out and "UAV 1: " in done.out


@pytest.mark.filterwarnings("ignore::aisac.base.errors.AisacWarning")
def test_a_report_holds_every_uavs_mission(planned, tmp_path):
    [content] = re.findall(
        r'\.waypoints\.zip" href="[^,]*,([^"]*)', mission_links(Flight(planned[1]), "given")
    )
    archive = ZipFile(BytesIO(b64decode(content)))
    written = aisac.export(planned[1], tmp_path / "site.waypoints")
    assert [archive.read(name) for name in archive.namelist()] == [path.read_bytes() for path in written]
