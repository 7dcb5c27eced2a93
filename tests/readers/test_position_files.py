import json
import unicodedata
import warnings

import numpy as np
import pytest
from pyproj import Geod, Transformer

import aisac

METRES = ((120.5, 200.25), (700.0, 400.75), (33.125, 950.0))
CLEAN = "x,y\n120.5,200.25\n700,400.75\n33.125,950\n"
DEGREES = "lat,lon\n-37.811,144.961\n-37.815,144.966\n-37.818,144.958\n"


@pytest.fixture
def load(tmp_path):
    def load(content, name="users.csv", more="", encoding="utf-8"):
        (tmp_path / name).write_bytes(content.encode(encoding))
        (tmp_path / "site.toml").write_text(f'[users]\nfile = "{name}"\n{more}')
        return aisac.load_scenario(tmp_path / "site.toml")

    return load


def feature(kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def collection(*features):
    return json.dumps({"type": "FeatureCollection", "features": features})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Nutzer in Köln, März\n\n" + CLEAN.replace("x,y", " X , Y ").replace("\n7", "\n\n,\n7"),
        ',Y (m),Note,X (m),\n0,200.25,"a, b",120.5,\n1,400.75,,700,\n2,950,é,33.125,\n',
    ],
)
def test_files_as_people_save_them_read_like_clean_ones(load, text, encoding):
    assert load(text, encoding=encoding).users == METRES


@pytest.mark.parametrize("header", ["Longitude,Latitude", "LNG,LAT", "long,lat", "lon_deg,lat_deg"])
def test_latitude_and_longitude_in_either_order(load, header):
    swapped = [",".join(row.split(",")[::-1]) for row in DEGREES.split()[1:]]
    assert load("\n".join([header, *swapped])) == load(DEGREES)


def test_projection_keeps_distances_and_the_area_surrounds_the_points(load):
    scenario = load(DEGREES)
    points = np.array(scenario.users)
    distance = Geod(ellps="WGS84").inv(144.961, -37.811, 144.966, -37.815)[2]
    assert np.hypot(*(points[0] - points[1])) == pytest.approx(distance, abs=0.01)
    assert points[1, 0] > points[0, 0]
    assert points[1, 1] < points[0, 1]
    assert (points > 49).all()
    assert (points < np.array([scenario.width_m, scenario.height_m]) - 49).all()


def test_start_and_end_in_degrees(load):
    flight = "[flight]\nstart = {lat = -37.811, lon = 144.961}\nend = {lat = -37.818, lon = 144.958}"
    scenario = load(DEGREES, more=flight)
    assert (scenario.start, scenario.end) == (scenario.users[0], scenario.users[2])


def test_a_site_across_the_date_line_is_small(load):
    assert load("lat,lon\n-16.8,179.998\n-16.801,-179.998\n").width_m < 600


def test_geojson_and_a_projected_crs_agree_with_degrees(load):
    lat, lon = np.loadtxt(DEGREES.split()[1:], delimiter=",").T.tolist()
    expected = load(DEGREES).users
    points = [feature("Point", place) for place in zip(lon, lat, strict=True)]
    assert load(collection(*points), "users.geojson").users == expected
    east, north = Transformer.from_crs(4326, 32755, always_xy=True).transform(lon, lat)
    text = "x,y\n" + "\n".join(f"{x},{y}" for x, y in zip(east, north, strict=True))
    np.testing.assert_allclose(load(text, more='crs = "EPSG:32755"').users, expected, atol=0.02)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n1,2\n3,\n", "row 3: y is empty"),
        ("x,y\n1,2\nthree,4\n", "row 3: x = 'three' is not a number"),
        ("x,y\n1,2\nnan,4\n", "row 3: x = 'nan' is not a number"),
        ("lat,lon\n-37.8,144.9\n144,-37.8\n", "row 3: latitude 144 is beyond ±90"),
        ("lat,lon\n-37.8,144.9\n-37.81,144.91\n0,0\n", "row 4: lies"),
        ("X,Y\n144.961,-37.811\n144.966,-37.815\n", "row 2: X and Y look like degrees"),
        ("x,y\n1,5,2,5\n", "row 2: has more numbers than the header has columns"),
        ("x_km,y_km\n1,2\n", "row 1: column 'x_km' is not in m"),
        ("id,time,x,y\na,0,1,2\na,0,3,4\n", "row 3: id 'a' is in two places at one time"),
        ("id,time,x,y\na,01/02/2026,1,2\n", "row 2: time '01/02/2026' is neither seconds nor an ISO"),
        ("id,time,x,y\ncar,0,1,2\nCar,5,3,4\n", "row 3: ids 'car' and 'Car' are nearly the same"),
        ("name,x,y\na,1,2\nb,3,4\nTotal,4,6\n", "row 4: looks like a total"),
        ("a,b\n1,2\n", "no header names the coordinates"),
        ("x,y\n", "has a header but no positions"),
        ("PK\x03\x04", "is a workbook"),
    ],
)
def test_what_is_ambiguous_is_refused_with_file_row_and_cause(load, text, message):
    with pytest.raises(aisac.AisacError) as error:
        load(text)
    assert f"users.csv: {message}" in str(error.value)


def test_a_crs_settles_what_x_and_y_are(load):
    text = "X,Y\n144.961,-37.811\n144.966,-37.815\n144.958,-37.818\n"
    assert load(text, more='crs = "EPSG:4326"') == load(DEGREES)
    assert load(text, more='crs = "local"').users[0] == (144.961, -37.811)


def test_a_crowd_needs_clusters_and_its_order_does_not_matter(load):
    centres = np.array([[200, 200], [500, 800], [800, 300]])
    crowd = (centres + np.random.default_rng(0).normal(0, 20, (100, 3, 2))).reshape(-1, 2)
    rows = [f"{x:.2f},{y:.2f}" for x, y in crowd]
    with pytest.raises(aisac.AisacError, match=r"300 users.*clusters = N"):
        load("\n".join(["x,y", *rows]))
    spots = load("\n".join(["x,y", *rows]), more="clusters = 3").users
    np.testing.assert_allclose(spots, crowd.reshape(100, 3, 2).mean(axis=0), atol=0.01)
    assert load("\n".join(["x,y", *rows[::-1]]), more="clusters = 3").users == spots


@pytest.mark.parametrize(
    "times",
    [
        ("0", "10", "0"),
        ("2026-05-01T12:00:00Z", "2026-05-01T14:00:10+02:00", "2026-05-01T12:00:00Z"),
        ("2026-05-01 23:59:55", "2026-05-02 00:00:05", "2026-05-01 23:59:55"),
    ],
)
def test_tracks_are_interpolated_to_slots_and_then_stand_still(load, times):
    scenario = load("id,time,x,y\ncar,{1},200,50\ncar,{0},100,0\nmast,{2},7,8\n".format(*times))
    assert [scenario.users_at(slot)[0] for slot in (0, 4, 19)] == [(100, 0), (140, 20), (200, 50)]
    assert scenario.users_at(4)[1] == (7, 8)


def test_geojson_tracks_and_zones(load, tmp_path):
    ring = [[144.962, -37.812], [144.963, -37.812], [144.963, -37.813], [144.962, -37.812]]
    (tmp_path / "zones.geojson").write_text(collection(feature("Polygon", [ring])))
    track = feature("LineString", [[144.962, -37.812], [144.966, -37.818]], times=[0, 10])
    scenario = load(collection(track), "users.geojson", '[flight]\nno_fly = "zones.geojson"\nslots = 30')
    assert scenario.no_fly[0][0][0] == scenario.users_at(0)[0] != scenario.users_at(1)[0]
    with pytest.raises(aisac.AisacError, match="feature 1: a Polygon is no position"):
        load(collection(feature("Polygon", [ring])), "users.geojson")


def test_names_survive_how_they_were_saved(site):
    text = "name,x,y\nZoë Müller-Lévy,１０．５,200\n"
    edited = text.encode().replace("ë".encode(), "ë".encode("cp1252"))
    for content in (text, unicodedata.normalize("NFD", text), edited):
        scenario = site(content)
        assert (scenario.target_names, scenario.targets) == (("Zoë Müller-Lévy",), ((10.5, 200),))
    with pytest.warns(aisac.AisacWarning, match="save it as UTF-8"):
        site("name,x,y\nПаром,1,2".encode("cp1251"))


@pytest.mark.parametrize("more", ["LatDeg,LatMin,Lat_NS", "POINT_X,POINT_Y,elapsed", "geometry,home_lat,Sec"])
def test_other_columns_make_no_difference(load, more):
    header, *rows = DEGREES.split()
    with warnings.catch_warnings(action="ignore", category=aisac.AisacWarning):
        assert load("\n".join([f"{header},{more}", *(f"{row},1,2,B" for row in rows)])) == load(DEGREES)


def test_a_file_named_in_a_change_may_be_where_it_was_typed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "users.csv").write_text(CLEAN)
    assert aisac.load_scenario("paper", users="users.csv").users == METRES
