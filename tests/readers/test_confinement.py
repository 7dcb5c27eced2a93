"""No site's file makes GDAL open a URL or another file. The only server is a socket of the test's own."""

import json
import select
import socket
import sqlite3
import zipfile
from contextlib import closing

import pytest
import rasterio

from tests.readers.advice import told
from tests.readers.test_buildings import through_gdal
from tests.readers.test_terrain import error_of
from tests.scenario.sites import geojson, raster


@pytest.fixture
def url(monkeypatch):
    for name, value in {"NO_PROXY": "127.0.0.1", "no_proxy": "127.0.0.1", "GDAL_HTTP_TIMEOUT": "1"}.items():
        monkeypatch.setenv(name, value)
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield f"http://127.0.0.1:{server.getsockname()[1]}"
        assert not select.select([server], [], [], 0)[0], "something connected"


@pytest.fixture(params=["a URL", "another file"])
def elsewhere(request, url, tmp_path):
    other = geojson(tmp_path / "other.geojson", [{"height": 20}])
    return f"/vsicurl/{url}/other.geojson" if request.param == "a URL" else other


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.fgb", "a.vrt", "a.geojson", "a.zip"])
@pytest.mark.parametrize("start", [b"", b"fgb\x03fgb\x01"])
def test_a_virtual_layer_under_any_name_is_refused(name, start, elsewhere, tmp_path):
    layer = f'<OGRVRTLayer name="other"><SrcDataSource>{elsewhere}</SrcDataSource></OGRVRTLayer>'
    content = start + f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>".encode()
    (path := tmp_path / name).write_bytes(content)
    if name == "a.zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("a.fgb", content)
    scenario, [message] = told("buildings", path)
    assert scenario is None and ("FlatGeobuf file" if start else "(VRT)") in message


def test_a_virtual_table_in_a_geopackage_is_refused(elsewhere, tmp_path):
    path = through_gdal(tmp_path / "a.gpkg", {"height": [5.0, 6, 7]})
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("PRAGMA writable_schema = ON")
        sql = f"CREATE VIRTUAL TABLE b USING VirtualOGR('{elsewhere}')"
        database.execute("INSERT INTO sqlite_master VALUES ('table', 'b', 'b', 0, ?)", [sql])
    scenario, [message] = told("buildings", path)
    assert scenario is None and "virtual table 'b'" in message


def test_a_crs_is_not_fetched(url, tmp_path):
    document = json.loads(geojson(tmp_path / "a.geojson", [{"height": 20}]).read_text())
    for about, words in (
        ({"href": f"{url}/crs", "type": "proj4"}, "is a link, which is not followed"),
        ({"name": f"{url}/crs"}, "is unknown"),
        ({"name": f"+proj=longlat +ellps=GRS80 +nadgrids={tmp_path}/grid"}, "points to another file"),
    ):
        with zipfile.ZipFile(path := tmp_path / "a.zip", "w") as archive:
            archive.writestr("a.geojson", json.dumps(document | {"crs": {"properties": about}}))
        assert words in told("buildings", path)[1][0]
    assert "points to another file" in told("no_fly", str(path))[1][0]

    path = through_gdal(tmp_path / "a.gpkg", {"height": [5.0, 6, 7]})
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE gpkg_spatial_ref_sys SET organization = 'x', definition = ?", [f"{url}/crs"])
    assert told("buildings", path)[0] is None
    (tmp_path / "a.tif.aux.xml").write_text(f"<PAMDataset><SRS>{url}/crs</SRS></PAMDataset>")
    assert told("terrain", raster(tmp_path / "a.tif"))[0] is None


@pytest.mark.parametrize("ending", [".tif.msk", ".tif.MSK", ".tif.ovr", ".aux", ".tif.aux"])
def test_a_raster_s_neighbours_are_not_opened(ending, elsewhere, tmp_path):
    with rasterio.open(path := raster(tmp_path / "a.tif")) as file:
        size = f'rasterXSize="{file.width}" rasterYSize="{file.height}"'
    flags = '<Metadata><MDI key="INTERNAL_MASK_FLAGS_1">2</MDI></Metadata>'
    source = f"<SimpleSource><SourceFilename>{elsewhere}</SourceFilename></SimpleSource>"
    band = f'<VRTRasterBand dataType="Byte" band="1">{source}</VRTRasterBand>'
    (tmp_path / f"a{ending}").write_text(f"<VRTDataset {size}>{flags}{band}</VRTDataset>")
    scenario, messages = told("terrain", path)
    assert error_of(scenario) < 0.02
    assert ["mask a.tif.msk is not read" in each for each in messages] == [True] * ("msk" in ending.lower())


@pytest.mark.parametrize("is_inside", [True, False])
def test_overviews_elsewhere_are_refused(is_inside, elsewhere, tmp_path):
    path = raster(tmp_path / "a.tif")
    if is_inside:
        with rasterio.open(path, "r+") as file:
            file.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=str(elsewhere))
    else:
        item = f'<Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">{elsewhere}</MDI></Metadata>'
        (tmp_path / "a.tif.aux.xml").write_text(f"<PAMDataset>{item}</PAMDataset>")
    scenario, [message] = told("terrain", path)
    assert scenario is None and "points to another file" in message
