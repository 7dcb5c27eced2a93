"""Whatever a file says of a height is read or told, and whatever stands tall is an obstacle."""

import gzip
import json
import zipfile

import numpy as np
import pyogrio
import pytest
import shapely

import aisac
from aisac.base import limits
from tests.readers.advice import followed, told
from tests.readers.test_buildings import load, through_gdal
from tests.scenario.sites import FOOTPRINTS, geojson, projected

pytestmark = pytest.mark.filterwarnings("error::aisac.AisacWarning")
HOUSE = {"building": "yes", "height": 20}
BOX = shapely.box(300, 400, 340, 430)


def heights(scenario):
    return scenario.surface.buildings.heights.tolist()


def roof_at(scenario, x, y):
    found = scenario.surface.buildings
    return max(found.heights[shapely.contains_xy(found.footprints, x, y)], default=0)


@pytest.mark.parametrize(
    ("row", "metres", "words"),
    [
        ({"roof_height_m": "72.5"}, 72.5, None),
        ({"height_cm": 2150}, 21.5, None),
        ({"height": 100, "height_unit": "feet"}, 30.48, None),
        ({"other_tags": '"building:levels"=>"22","name"=>"a \\"b\\"","height"=>"85"'}, 85, None),
        ({"tags": '{"building:levels": "5"}'}, 15, None),
        ({"building:levels": "4", "roof:levels": "3"}, 21, None),
        ({"building:levels": "2", "roof:height": "30"}, 36, None),
        ({"height": 40, "building:levels": "9", "roof:height": "8"}, 40, None),
        ({"building": "yes", "roof:height": "3"}, 10, None),
        ({"building": "church", "roof:height": "30"}, 33, "only the height of the roof or the base"),
        ({"building:part": "yes", "min_height": 90}, 93, "only the height of the roof or the base"),
        ({"height": 5, "min_height": 90}, 95, "does not reach above the base"),
        ({"height": 3, "levels": 20}, 60, "less than 1.5 m for each level"),
        ({"building:levels": "1,2"}, 6, "'1,2' is taken for a list"),
        ({"building_l": "20"}, 60, "building_l is taken for a title of levels cut short"),
        ({"measuredHe": 33}, 33, "measuredHe is taken for a title of heights cut short"),
        ({"bldg_height": 80}, 80, "bldg_height states no unit"),
        ({"GEBAEUDEHOEHE": "44,5"}, 10, "not taken from GEBAEUDEHOEHE (median 44.5"),
        ({"levels": 2, "FloorCount": "30"}, 6, "not taken from FloorCount"),
        ({"building:levels": "-2"}, 10, "building:levels of -2 is negative"),
        ({"height": 2100, "levels": 7}, 21, "higher than any building"),
    ],
)
def test_a_height_in_one_row_of_three_is_read_or_told(row, metres, words, tmp_path):
    others = {"building": "yes"} if {"building", "building:part"} & set(row) else {}
    scenario, messages = told("buildings", geojson(tmp_path / "a.geojson", [row, others, others]))
    assert heights(scenario) == [metres, 10, 10]
    assert any(words in message for message in messages) if words else messages == []
    unknown = 3 if metres == 10 else 2
    assert f"{unknown} from default_height_m" in scenario.summary()["buildings"]


def test_heights_follow_a_crs_in_feet_unless_the_levels_say_otherwise(tmp_path):
    feet = "+proj=utm +zone=34 +south +datum=WGS84 +units=us-ft"
    path = through_gdal(tmp_path / "a.gpkg", {"height": [150.0, 50, 25]}, "houses", crs=feet)
    scenario, [message] = told("buildings", {"file": path, "layer": "houses"})
    assert heights(scenario) == heights(followed("buildings", message, "for feet")) == [45.72, 15.24, 7.62]
    assert heights(followed("buildings", message, "for metres")) == [150, 50, 25]
    assert 'layer = "houses"' in message

    path = through_gdal(tmp_path / "b.gpkg", {"height": [30.0, 9, 6], "floors": [10, 3, 2]}, crs=feet)
    scenario, [message] = told("buildings", path)
    assert heights(scenario) == [30, 9, 6] and "taken for metres" in message


def test_a_third_coordinate_is_a_height_only_if_it_can_be(tmp_path):
    def with_z(*shapes):
        features = [{"type": "Feature", "geometry": shape.__geo_interface__} for shape in shapes]
        (path := tmp_path / "a.geojson").write_text("\n".join(map(json.dumps, features)))
        return told("buildings", path)

    scenario, [message] = with_z(*shapely.force_3d(FOOTPRINTS[:2], [80, 25]))
    assert heights(scenario) == heights(followed("buildings", message, "if it is the height")) == [80, 25]
    assert heights(followed("buildings", message, "to do without")) == [10, 10]
    scenario, [message] = with_z(*shapely.force_3d(FOOTPRINTS[:2], [580, 525]))
    assert heights(scenario) == [10, 10] and "(525 to 580 m) is left out" in message

    wall = shapely.Polygon([(300, 400, 500), (340, 400, 500), (340, 400, 524), (300, 400, 524)])
    scenario, messages = with_z(shapely.MultiPolygon([wall, *shapely.force_3d(BOX, [500, 524])]))
    assert heights(scenario) == [24] and messages == []
    assert scenario.surface.buildings.footprints[0].equals(BOX)


@pytest.mark.parametrize(
    ("outline", "tower", "expected"),
    [
        ({"height": 120}, {"height": 120}, [12, 120, 120]),
        ({"height": 120}, {"height": 110}, [12, 120, 120]),  # the outline knows of the spire
        ({"height": 120}, {}, [12, 120, 120]),
        ({"height": 120}, {"height": 30}, [120, 120, 120]),  # the tower is not among the parts
        ({}, {"height": 30}, [12, 30, 10]),
    ],
)
def test_parts_shape_the_outline_around_them(outline, tower, expected, tmp_path):
    rows = [{"building": "yes"} | outline, *({"building:part": "yes"} | r for r in ({"height": 12}, tower))]
    shapes = [
        shapely.box(100, 100, 220, 200),
        shapely.box(100.1, 100, 200, 200),
        shapely.box(140, 140, 160, 160),
    ]
    scenario = load(geojson(tmp_path / "a.geojson", rows, shapes))
    assert [roof_at(scenario, x, 150) for x in (110, 150, 210)] == expected
    assert roof_at(scenario, 100.05, 150) == (120 if expected[0] == 120 else 0)


@pytest.mark.parametrize(
    ("row", "metres"),
    [
        ({"building": "yes", "is_underground": True}, 0),
        ({"building": "yes", "location": "underground"}, 0),
        ({"building": "parking", "parking": "underground"}, 0),
        ({"building": "yes", "building:levels": 0, "building:levels:underground": 2}, 0),
        ({"building": "yes", "is_underground": False}, 10),
        ({"building": "yes", "layer": "-1"}, 10),
        ({"building": "apartments", "parking": "underground"}, 10),
        ({"building": "yes", "parking": "underground", "layer": "-1", "height": 30}, 30),
        ({"man_made": "chimney", "height": "120"}, 120),
        ({"attraction": "big_wheel", "height": "200 ft"}, 60.96),
        ({"leisure": "park"}, 0),
        ({"barrier": "hedge", "height": 2}, 0),
        ({"natural": "cliff", "height": 60}, 0),
    ],
)
def test_what_stands_above_the_ground_is_an_obstacle(row, metres, tmp_path):
    scenario = load(geojson(tmp_path / "a.geojson", [HOUSE, row]))
    assert roof_at(scenario, 320, 415) == metres
    assert ("left out: 1" in scenario.summary()["buildings"]) == (metres == 0)


def osm(path, *elements):
    """Each is a geometry in local metres with its tags, or XML. Their ids count from 1."""
    text = ""
    for number, element in enumerate(elements, start=1):
        if isinstance(element, str):
            text += element
            continue
        places = [f'lon="{x}" lat="{y}"' for x, y in shapely.get_coordinates(projected(element[0]))]
        tags = "".join(f'<tag k="{key}" v="{value}"/>' for key, value in element[1].items())
        if len(places) == 1:
            text += f'<node id="{number}" {places[0]}>{tags}</node>'
        else:
            text += f'<way id="{number}">{"".join(f"<nd {place}/>" for place in places)}{tags}</way>'
    path.write_text(f"<osm>{text}</osm>")
    return path


def test_masts_turbines_and_walls_stand_in_a_flight_s_way(tmp_path):
    path = osm(
        tmp_path / "a.osm",
        (BOX, HOUSE),
        (shapely.Point(500, 500), {"man_made": "mast", "height": 90}),
        (shapely.Point(320, 415), {"man_made": "mast", "height": 15}),
        (shapely.Point(800, 800), {"generator:source": "wind", "height": 150, "rotor:diameter": 100}),
        (shapely.LineString([(100, 700), (200, 700)]), {"waterway": "dam", "height": 40}),
        (shapely.Point(700, 100), {"power": "tower"}),
    )
    with pytest.warns(aisac.AisacWarning, match="'node/6': a mast, tower or the like has no height"):
        scenario = load(path)
    places = [(501, 501), (320, 415), (849.9, 800), (860, 800), (150, 700), (700, 100)]
    assert [roof_at(scenario, *place) for place in places] == [90, 35, 150, 0, 40, 10]
    legs = np.array([[[450, 500, z], [550, 500, z]] for z in (50.0, 100.0)])
    assert scenario.surface.blocks(legs[:, 0], legs[:, 1], 5).tolist() == [True, False]


def test_a_courtyard_whose_outer_ring_is_cut_off_is_no_building(tmp_path):
    members = '<member type="way" ref="77" role="outer"/><member type="way" ref="2" role="inner"/>'
    relation = f'<relation id="1">{members}<tag k="building" v="yes"/></relation>'
    with pytest.warns(aisac.AisacWarning, match="1 building cannot be used.*cut off, as for 'relation/1'"):
        scenario = load(osm(tmp_path / "a.osm", (BOX, HOUSE), (FOOTPRINTS[2], {}), relation))
    assert heights(scenario) == [20]


@pytest.mark.parametrize(
    ("geometry", "words"),
    [
        ({"type": "Polygon", "coordinates": "none"}, "feature 3: is not valid GeoJSON"),
        ({"type": "Polygon", "coordinates": [[[18, 95], [19, 95], [19, 96], [18, 95]]]}, "off the map"),
        ({"type": "Polygon", "coordinates": [[[18.4, -33.9]] * 4]}, "has no area"),
        (None, "open or cut off"),
    ],
)
def test_one_odd_building_does_not_refuse_the_others(geometry, words, tmp_path):
    document = json.loads((path := geojson(tmp_path / "a.geojson", [HOUSE] * 3)).read_text())
    document["features"][2]["geometry"] = geometry
    path.write_text(json.dumps(document))
    with pytest.warns(aisac.AisacWarning, match=words):
        assert heights(load(path)) == [20, 20]


@pytest.mark.parametrize("form", ["gzip", "lines", "sequence", "csv", "semicolons", "zip", "fgb", "tiles"])
def test_other_forms_give_the_same_buildings(form, tmp_path):
    rows = [{"height": metres} for metres in (21.5, 12, 7)]
    plain = geojson(tmp_path / "plain.geojson", rows)
    features = list(map(json.dumps, json.loads(plain.read_text())["features"]))
    cells = [(projected(shape).wkt, str(row["height"])) for shape, row in zip(FOOTPRINTS, rows, strict=True)]
    path = given = tmp_path / "town.data"
    if form == "gzip":  # as Microsoft ships them
        (given := tmp_path / "town.csv.gz").write_bytes(gzip.compress("\n".join(features).encode()))
    elif form in ("lines", "sequence"):
        path.write_text("".join(f"{chr(30) * (form == 'sequence')}{feature}\r\n" for feature in features))
    elif form == "csv":
        path.write_text("middle,the_geom,height\n" + "".join(f'POINT (1 2),"{a}",{b}\n' for a, b in cells))
    elif form == "semicolons":
        lines = (
            f"{metres.replace('.', ',')};SRID=4326;{wkt}".replace(";S", ';"S') + '"' for wkt, metres in cells
        )
        path.write_text("Houses\n\nHeight;WKT\n" + "\n".join(lines), "utf-16")
    elif form == "zip":
        roads = geojson(tmp_path / "roads.geojson", [{}], [shapely.LineString([(0, 0), (9, 9)])])
        with zipfile.ZipFile(path, "w") as archive:
            archive.write(plain, "in/a!b/town.geojson")
            archive.write(roads, "roads.geojson")
        given = followed("buildings", told("buildings", path)[1][0], "if they do not").buildings
    elif form == "fgb":
        given = through_gdal(tmp_path / "a.fgb", {"height": [21.5, 12, 7]}).rename(tmp_path / "a!b {1}.fgb")
    else:
        far = geojson(tmp_path / "far.geojson", rows, [shapely.box(9000, 0, 9020, 20)])
        first = geojson(tmp_path / "first.geojson", rows[:1])
        given = [far, first, {"file": geojson(path, rows[1:], FOOTPRINTS[1:], None), "crs": "local"}]
    found = load(given).surface.buildings
    order = np.argsort(shapely.bounds(found.footprints)[:, 0])
    assert found.heights[order].tolist() == [21.5, 12, 7]
    assert shapely.hausdorff_distance(found.footprints[order], FOOTPRINTS).max() < 0.005


def test_a_table_may_have_a_row_of_units_and_cells_of_several_lines(tmp_path):
    (path := tmp_path / "a.csv").write_text(f'name,wkt,height\n-,-,ft\n"Town\nhall","{BOX.wkt}",100\n')
    found = load(path).surface.buildings
    assert (found.names, found.heights.tolist()) == (["Town hall"], [30.48])
    path.write_text(f"wkt,height\n{BOX.wkt},100\n")
    with pytest.raises(aisac.AisacError, match="not in quotes"):
        load(path)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b'{"type": "CityJSON", "CityObjects": {}}', "CityJSON"),
        (b'{"type": "Topology", "arcs": []}', "TopoJSON"),
        (b'{"version": 0.6, "elements": []}', "Overpass's JSON"),
        (b'<?xml version="1.0"?>\n<core:CityModel xmlns:core="c"/>', "a CityGML file"),
        (b"<kml/>", "a KML file"),
        (b"PAR1\x00\x00", "a Parquet file"),
        (b"\x00\x00\x00\x0d\n\tOSMHeader", "OpenStreetMap's binary format.*osmium"),
    ],
)
def test_any_other_format_is_named(content, name, tmp_path):
    (path := tmp_path / "town.json").write_bytes(content)
    with pytest.raises(aisac.AisacError, match=f"town.json: is {name}"):
        load(path)


def test_too_much_is_refused_before_it_is_read(tmp_path, monkeypatch):
    text, layer = geojson(tmp_path / "a.geojson", [HOUSE] * 3), through_gdal(tmp_path / "a.gpkg", {})
    (packed := tmp_path / "a.gz").write_bytes(gzip.compress(text.read_bytes()))
    with zipfile.ZipFile(archive := tmp_path / "a.zip", "w") as opened:
        opened.write(text, text.name)
    monkeypatch.delattr(pyogrio.raw, "read")
    monkeypatch.delattr(json.JSONDecoder, "raw_decode")
    for limit, cases in {
        "MAP_FEATURES": (text, layer),
        "MAP_TEXT_BYTES": (text, packed),
        "MAP_ARCHIVE_BYTES": (archive,),
        "MAP_TILES": ([text] * 3,),
    }.items():
        with monkeypatch.context() as patch:
            patch.setattr(limits, limit, 2)
            for given in cases:
                with pytest.raises(aisac.AisacError, match=r"limit of 2\b|to 2 files"):
                    load(given)
