"""A plane of known slope as rasters, and what can be wrong with one."""

import gzip
import shutil
from operator import itemgetter

import numpy as np
import pyproj
import pytest
import rasterio
import rasterio.shutil

import aisac
from tests.readers.advice import followed, told
from tests.scenario.sites import LOCAL, ORIGIN, UTM, raster, slope

pytestmark = pytest.mark.filterwarnings("error::aisac.AisacWarning")
PLACES = np.random.default_rng(0).uniform(0, 1000, (50, 2))


def load(terrain, **changes):
    return aisac.load_scenario("paper", terrain=terrain, **{"origin": ORIGIN} | changes)


def error_of(scenario):
    return np.abs(scenario.surface.ground(PLACES) - slope(*PLACES.T)).max()


@pytest.mark.parametrize(("crs", "step"), [("EPSG:32734", 25), ("EPSG:4326", 0.0003), ("EPSG:3857", 5)])
def test_a_geotiff_in_any_crs(crs, step, tmp_path):
    scenario = load(raster(tmp_path / "hills.tif", crs, step))
    assert error_of(scenario) < 0.02
    assert "280 to 350 m from hills.tif" in scenario.summary()["terrain"]
    assert "no unit stated" in scenario.summary()["terrain"]


@pytest.mark.parametrize("is_zipped", [False, True])
def test_an_srtm_tile_is_placed_by_its_name(is_zipped, tmp_path):
    lon, lat = np.meshgrid(np.linspace(18, 19, 1201), np.linspace(-33, -34, 1201))
    near = (abs(lon - 18.4) < 0.05) & (abs(lat + 33.9) < 0.05)
    tile = np.zeros(lon.shape, ">i2")
    tile[near] = slope(
        *pyproj.Transformer.from_crs(4326, LOCAL, always_xy=True).transform(lon[near], lat[near])
    ).round()
    tile.tofile(path := tmp_path / "S34E018.hgt")
    assert error_of(load(shutil.make_archive(path, "zip", tmp_path, path.name) if is_zipped else path)) < 0.51


def test_feet_as_the_file_or_the_user_states_them(tmp_path):
    path = raster(tmp_path / "hills.tif", elevation=lambda x, y: slope(x, y) / 0.3048)
    assert error_of(load({"file": path, "height_unit": "ft"})) < 0.02
    with rasterio.open(path, "r+") as file:
        file.units = ["US survey foot"]
    assert error_of(load(path)) < 0.02


@pytest.mark.parametrize(
    ("mark", "options"), [(-32768, {}), (65535, {}), (9999, {}), (np.nan, {}), (0, {"nodata": 0})]
)
def test_a_hole_matters_only_where_the_site_is(mark, options, tmp_path):
    def with_hole(x, y):
        return np.where(np.hypot(x - 1200, y - 500) < 60, mark, slope(x, y))

    scenario = load(raster(tmp_path / "hills.tif", elevation=with_hole, **options))
    assert error_of(scenario) < 0.02
    with pytest.raises(
        aisac.AisacError, match=r"hills\.tif: has no elevation for .*\(1[12]\d\d, 4\d\d\).*hole"
    ):
        scenario.replace(width_m=1300)


def test_a_raster_elsewhere_or_too_small_is_refused(tmp_path):
    path = raster(tmp_path / "hills.tif")
    with pytest.raises(aisac.AisacError, match=r"hills\.tif: is not where the site is"):
        load(path, origin={"lat": -33.7, "lon": 18.4})
    with pytest.raises(aisac.AisacError, match=r"hills\.tif: has no elevation for .* ends before"):
        load(path, width_m=3000)
    with pytest.raises(aisac.AisacError, match=r"hills\.tif: was read for a smaller site"):
        load(path).replace(width_m=1650)


@pytest.mark.parametrize("name", ["a.tif", "a.hgt", "a.zip", "a.vrt"])
def test_what_is_no_raster_is_refused_by_name(name, tmp_path):
    (tmp_path / name).write_text("<VRTDataset/>")
    with pytest.raises(aisac.AisacError, match=name):
        load(tmp_path / name)


def rewritten(path, source, change=lambda values: values, **options):
    """A copy of a raster, with other values (band, row, column) or another profile."""
    with rasterio.open(source) as file:
        values, about = change(file.read()), {"driver": "GTiff", "crs": file.crs, "transform": file.transform}
    shape = dict(zip(("count", "height", "width"), values.shape, strict=True))
    with rasterio.open(path, "w", dtype=values.dtype, **shape, **about | options) as file:
        file.write(values)
    return path


@pytest.mark.parametrize("form", ["gzip", "xyz", "degrees without a crs", "world file"])
def test_other_forms_give_the_same_ground(form, tmp_path):
    given = plain = raster(tmp_path / "plain.tif")
    if form == "gzip":
        (given := tmp_path / "a.tif.gz").write_bytes(gzip.compress(plain.read_bytes()))
    elif form == "xyz":
        rasterio.shutil.copy(plain, tmp_path / "a.xyz", driver="XYZ")
        given = {"file": tmp_path / "a.xyz", "crs": UTM}
    elif form == "world file":
        rasterio.shutil.copy(
            plain, given := tmp_path / "A.TIF", driver="GTiff", profile="BASELINE", tfw="YES"
        )
    else:
        given = rewritten(tmp_path / "a.asc", raster(plain, "EPSG:4326", 0.0003), driver="AAIGrid", crs=None)
    assert error_of(load(given)) < 0.02


@pytest.mark.parametrize("form", ["list", "file", "zip", "overlap"])
def test_tiles_join_without_a_seam(form, tmp_path):
    whole = raster(tmp_path / "whole.tif", elevation=lambda x, y: 300 + 40 * np.sin(x / 50) + 0.3 * y)
    with rasterio.open(whole) as file:
        corner = file.transform
    (folder := tmp_path / "tiles").mkdir()
    size, tiles = 60 if form == "overlap" else 50, []
    for row, column in ((0, 0), (0, 50), (50, 0), (50, 50)):
        part = np.s_[:, row : row + size, column : column + size]
        moved = rasterio.Affine(25, 0, corner.c + 25 * column, 0, -25, corner.f - 25 * row)
        tiles.append(rewritten(folder / f"{row}-{column}.tif", whole, itemgetter(part), transform=moved))
    given = {"file": {"file": tiles}, "zip": shutil.make_archive(folder, "zip", folder)}.get(form, tiles)
    joined, expected = (load(each).surface.terrain for each in (given, whole))
    np.testing.assert_allclose(joined.elevations, expected.elevations, atol=0.011)
    with pytest.raises(aisac.AisacError, match=r"0-0\.tif and 2 more: has no elevation for"):
        load(tiles[:3])


def test_tiles_that_disagree_are_told(tmp_path):
    first = raster(tmp_path / "a.tif")
    second = raster(tmp_path / "b.tif", "EPSG:4326", 0.0003, lambda x, y: slope(x, y) + 31)
    with pytest.warns(aisac.AisacWarning, match=r"b\.tif: differs by 31 m"):
        assert error_of(load([first, second])) < 0.02


@pytest.mark.parametrize(("west", "columns"), [(179.95, 100), (-180.05, 100), (-180, 360_000)])
def test_a_site_on_the_date_line(west, columns, tmp_path):
    east_of_line = (west + 0.001 * (np.arange(columns) + 0.5)) % 360 - 180
    values = np.tile(500 + 1000 * east_of_line.clip(-0.1, 0.1), (1, 30, 1)).astype("float32")
    about = {"crs": "EPSG:4326", "transform": rasterio.Affine(0.001, 0, west, 0, -0.001, 0.02)}
    path = rewritten(
        tmp_path / "a.tif", raster(tmp_path / "b.tif"), lambda _: values, compress="lzw", **about
    )
    ground = load(path, origin={"lat": 0, "lon": 179.996}).surface.ground(PLACES)
    np.testing.assert_allclose(ground, 496 + PLACES[:, 0] / 111.3195, atol=0.02)


def test_units_from_the_crs_or_the_band_and_else_a_question(tmp_path):
    plain = raster(tmp_path / "plain.tif")
    feet = rewritten(tmp_path / "a.asc", plain, lambda m: m / 0.3048, driver="AAIGrid", crs=f"{UTM}+6360")
    assert error_of(load(feet)) < 0.02
    path = rewritten(tmp_path / "a.tif", plain, lambda metres: np.rint(100 * metres).astype("int32"))
    scenario, [message] = told("terrain", path)
    assert scenario is None and "too high" in message
    assert error_of(followed("terrain", message, "if they are in cm")) < 0.02
    with rasterio.open(path, "r+") as file:
        file.units = ["centimetre"]
    assert error_of(load(path)) < 0.02


def test_the_band_of_elevations_is_found_by_its_name(tmp_path):
    path = rewritten(tmp_path / "a.tif", raster(tmp_path / "b.tif"), lambda m: np.concatenate([m / 50, m]))
    assert "several bands" in told("terrain", path)[1][0]
    assert error_of(load({"file": path, "band": 2})) < 0.02
    with rasterio.open(path, "r+") as file:
        file.descriptions = ["slope", "elevation"]
    assert error_of(load(path)) < 0.02
    with rasterio.open(path, "r+") as file:
        file.descriptions = ["slope", "aspect"]
    with pytest.raises(aisac.AisacError, match="holds no elevations, but slope, aspect"):
        load(path)


def test_a_usual_mark_is_a_hole_only_if_it_stands_out_from_the_ground(tmp_path):
    def decimetres(x, y):
        return np.where(np.hypot(x - 1200, y - 500) < 60, -999, np.rint(9999 + (x - 500) / 50))

    path = raster(tmp_path / "a.tif", elevation=decimetres)
    scenario = load({"file": path, "height_unit": "dm"})
    np.testing.assert_allclose(scenario.surface.ground(PLACES), 998.9 + PLACES[:, 0] / 500, atol=0.06)
    with pytest.raises(aisac.AisacError, match="hole"):
        scenario.replace(width_m=1300)


@pytest.mark.parametrize("fill", [0, -99, -8888])
@pytest.mark.parametrize("is_filled", [lambda x, y: np.hypot(x - 500, y - 500) < 60, lambda x, y: x > 900])
def test_an_undeclared_fill_is_a_hole(fill, is_filled, tmp_path):
    path = raster(tmp_path / "a.tif", elevation=lambda x, y: np.where(is_filled(x, y), fill, slope(x, y)))
    scenario, messages = told("terrain", path)
    assert scenario is None and "has a hole there" in messages[-1]
    if fill == 0:
        assert followed("terrain", messages[0], "if they are the sea").surface.terrain.elevations.min() == 0


def test_the_sea_is_the_ground_unless_it_is_dry_land(tmp_path):
    coast = 0.1 * (500 - PLACES[:, 0])
    scenario, [message] = told("terrain", raster(tmp_path / "a.tif", elevation=lambda x, y: 0.1 * (500 - x)))
    np.testing.assert_allclose(scenario.surface.ground(PLACES), coast.clip(0), atol=0.25)
    assert followed("terrain", message, "if it is under water").surface == scenario.surface
    dry = followed("terrain", message, "if it is dry land")
    np.testing.assert_allclose(dry.surface.ground(PLACES), coast, atol=0.02)
    lake = load({"file": raster(tmp_path / "b.tif"), "sea_level": 320.5})
    np.testing.assert_allclose(lake.surface.ground(PLACES), slope(*PLACES.T).clip(320.5), atol=0.15)

    load(raster(tmp_path / "c.tif", elevation=lambda x, y: (0.1 * (500 - x)).clip(0)))  # a sea of zeros
    with pytest.warns(aisac.AisacWarning, match="below sea level .* taken for dry land"):
        valley = load(raster(tmp_path / "d.tif", elevation=lambda x, y: slope(x, y) - 600))
    np.testing.assert_allclose(valley.surface.ground(PLACES), slope(*PLACES.T) - 600, atol=0.02)


@pytest.mark.parametrize(
    ("side", "layout", "words"),
    [(100_000, {"tiled": True}, "pixels around the site"), (20_000, {"blockysize": 20_000}, "blocks of")],
)
def test_a_small_file_of_too_many_pixels_is_refused(side, layout, words, tmp_path):
    about = {
        "width": side,
        "height": side,
        "count": 1,
        "dtype": "float32",
        "compress": "lzw",
        "sparse_ok": True,
    }
    transform = rasterio.Affine(2000 / side, 0, -500, 0, -2000 / side, 1500)
    rasterio.open(path := tmp_path / "a.tif", "w", "GTiff", transform=transform, **about, **layout).close()
    with pytest.raises(aisac.AisacError, match=f"{words}.*beyond the limit"):
        load(path)


def test_a_drawn_cliff_on_a_plain_at_zero_is_kept_and_on_the_map_is_doubted(tmp_path):
    on_map = raster(tmp_path / "a.tif", elevation=lambda x, y: 200.0 * (x > 500))
    in_metres = {"crs": None, "transform": rasterio.Affine(25, 0, -700, 0, -25, 1700)}
    drawn = load(rewritten(tmp_path / "b.tif", on_map, **in_metres))
    with pytest.warns(aisac.AisacWarning, match="may be a hole, but are taken for the sea"):
        mapped = load(on_map)
    for scenario in (drawn, mapped):
        assert scenario.surface.ground(np.array([[100.0, 500], [900, 500]])).tolist() == [0, 200]
