import json
import re
import warnings
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
import shapely
import xarray as xr
from pymavlink import mavwp
from pyproj import Geod

import aisac
from tests.exports import point_mass
from tests.support import ROOT

ZONE = [(480, 400), (520, 400), (520, 600), (480, 600)]
SITE = {"origin": {"lat": 47.4, "lon": 8.5}, "altitude_m": 110, "policy": "never", "no_fly": [ZONE]}
SITE |= {"slots": 12, "slot_s": 30, "max_speed_mps": 12}
AROUND = [(400, 500), (400, 700), (500, 700), (600, 700), (600, 500)]


def metres(lat_lon):
    lat, lon = np.transpose(lat_lon)
    bearing, _, far = Geod(ellps="WGS84").inv(*np.array([lon * 0 + 8.5, lat * 0 + 47.4, lon, lat]).tolist())
    return np.c_[far * np.sin(np.radians(bearing)), far * np.cos(np.radians(bearing))]


def along(small, path, **changes):
    """As much of a flight as a mission is made from."""
    scenario = small.varied(
        SITE | {"slots": len(path), "start": path[0], "end": path[-1], "no_fly": []} | changes
    )
    x, y = np.array(path, dtype=float).T
    speed = np.hypot(np.diff(x, append=x[-1]), np.diff(y, append=y[-1])) / scenario.slot_s
    columns = {"x": x, "y": y, "speed": speed, "latitude": x * 0, "longitude": x * 0}
    attributes = {"scenario": json.dumps(scenario.recorded())}
    return xr.Dataset({name: ("slot", values) for name, values in columns.items()}, attrs=attributes)


@pytest.fixture
def export(tmp_path):
    """Exports a .plan, and reads back its items, fences and warnings."""

    def write(flight, **options):
        with warnings.catch_warnings(record=True, action="always") as caught:
            plan = json.loads(
                aisac.export(flight, tmp_path / "m.plan", overwrite=True, **options).read_text()
            )
        items = [(item["command"], item["params"]) for item in plan["mission"]["items"]]
        return SimpleNamespace(
            items=items,
            holds=[params[0] for command, params in items if command == 16],
            places=metres([params[4:6] for command, params in items if command in (16, 21, 22)]),
            fences=[shapely.Polygon(metres(fence["polygon"])) for fence in plan["geoFence"]["polygons"]],
            said=" ".join(str(warning.message) for warning in caught),
        )

    return write


@pytest.fixture
def flight(small, store):
    return store.plan(small.replace(**SITE))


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
    assert (home.frame, home.x, home.y) == (0, items[0].x, items[0].y)
    assert metres([(home.x, home.y)])[0] == pytest.approx((25, 525), abs=0.01), "home is the given start"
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


@pytest.mark.parametrize(
    ("path", "changes", "message"),
    [
        ([(0, 0), (360, 0)], {}, None),
        ([(0, 0), (363, 0)], {}, "12.1 m/s, beyond PX4's default limit of 12 m/s"),
        ([(475, 300), (475, 650)], {"no_fly": [ZONE]}, None),
        ([(476, 300), (476, 650)], {"no_fly": [ZONE]}, "passes 4 m from a no-fly zone"),
        ([(400, 500)], {"no_fly": [ZONE], "start": (470, 500), "clearance_m": 20}, "10 m from .* take-off"),
        ([(400, 500)], {"no_fly": [ZONE], "start": (490, 500)}, "home is that waypoint, 90 m away"),
        ([(0, 0), (9, 0)] * 249, {}, None),
        ([(0, 0), (9, 0)] * 250, {}, "502 items"),
        ([(0, 0)], {"no_fly": [shapely.Point(99, 99).buffer(9, 20).exterior.coords[:]]}, "80 corners"),
        ([(0, 0)], {"layout": "planar"}, "WP_YAW_BEHAVIOR = 0 and take off facing north"),
    ],
)
def test_export_warns_of_what_an_autopilot_would_not_do(small, export, path, changes, message):
    said = export(along(small, path, **changes)).said
    assert re.search(message, said) if message else not said


def test_a_planar_array_is_turned_north(small, export, tmp_path):
    flight = along(small, AROUND, layout="planar")
    items = export(flight).items
    assert {params[3] for command, params in items if command in (16, 22)} == {0}
    assert 115 not in dict(items), "PX4 would refuse the plan"
    with pytest.warns(aisac.AisacWarning, match="WP_YAW_BEHAVIOR = 0"):
        aisac.export(flight, tmp_path / "m.waypoints")
    loader = mavwp.MAVWPLoader()
    loader.load(str(tmp_path / "m.waypoints"))
    turn = loader.wpoints[2]
    assert (turn.command, turn.param1, turn.param4) == (115, 0, 0)


@pytest.mark.parametrize("slot_s", [0.4, 2.5, 7, 50_000.3])
def test_holds_are_whole_seconds_that_do_not_drift(small, export, slot_s):
    holds = export(along(small, [(x, 0) for x in range(9) for _ in range(4)], slot_s=slot_s)).holds
    assert all(isinstance(hold, int) and 0 <= hold < 2**16 for hold in holds)
    assert abs(sum(holds) - 27 * slot_s) <= 0.5


def test_fences_are_the_zones_with_their_holes_and_without_the_clearance(small, export):
    outline = [(100, 100), (900, 100), (900, 900), (100, 900)]
    holes = [[(200, 200), (400, 200), (300, 400)], [(250, 500), (800, 500), (800, 800), (250, 800)]]
    mission = export(along(small, AROUND[1:4], no_fly=[[outline, *holes]], clearance_m=30))
    assert all(fence.is_valid for fence in mission.fences)
    assert shapely.union_all(mission.fences).symmetric_difference(shapely.Polygon(outline, holes)).area < 5


def test_a_mission_lands_at_the_given_end_or_returns_around_the_zones(small, export):
    flight = along(small, AROUND, no_fly=[ZONE], start=(410, 510), end=(620, 480))
    hover, land, back = (export(flight, finish=finish) for finish in ("hover", "land", "return"))
    assert [mission.items[-1][0] for mission in (hover, land, back)] == [16, 21, 20]
    np.testing.assert_allclose(hover.places, [(410, 510), *AROUND], atol=0.01)
    np.testing.assert_allclose(land.places[6:], [(620, 480)] * 2, atol=0.01)
    np.testing.assert_allclose(back.places[6:], [(500, 700)], atol=0.01)
    assert not hover.said + land.said + back.said


def test_the_finish_is_an_option_of_missions_only(flight, store, cli, tmp_path):
    assert cli("export", store.path, "m.waypoints", "--finish", "land").status == 0
    assert (tmp_path / "m.waypoints").read_text().splitlines()[-1].split("\t")[3] == "21"
    assert "only to a mission" in cli("export", store.path, "m.csv", "--finish", "land").err
    assert "hover, land, return" in cli("export", store.path, "m.plan", "--finish", "crash").err


def assert_is_flown_as_planned(flight, mission):
    scenario = aisac.scenario_of(flight)
    flown = point_mass.fly(mission.items, scenario.max_accel_mps2)
    assert flown.seconds == pytest.approx((scenario.slots - 1) * scenario.slot_s, rel=0.1)
    assert flown.energy_j == pytest.approx(flight.attrs["energy_j"], rel=0.1)
    track = shapely.LineString(flown.points + mission.places[0])
    assert all(track.distance(fence) > 2 for fence in mission.fences)


@pytest.mark.parametrize("planner", ["optimal", "opt_t2", "fix_st"])
@pytest.mark.parametrize("energy_price", [0, 0.5])
def test_a_point_mass_takes_the_planned_time_and_energy(small, store, export, planner, energy_price):
    limits = {
        "max_accel_mps2": 1.5,
        "clearance_m": 10,
        "energy_price": energy_price,
        "slots": 50,
        "slot_s": 5,
    }
    area = {"width_m": 600, "height_m": 700, "columns": 24, "rows": 28, "start": (20, 520), "end": (580, 520)}
    flight = store.plan(small.replace(**SITE | limits | area), planner)
    assert_is_flown_as_planned(flight, export(flight))


def test_the_regatta_is_flown_as_planned_but_not_without_its_limit_and_radii(store, export):
    regatta = aisac.load_scenario(ROOT / "data/regatta/regatta.toml", policy="never")
    mission = export(flight := store.plan(regatta))
    assert_is_flown_as_planned(flight, mission)
    assert mission.said.startswith("The planar array's beams") and mission.said.endswith("facing north.")
    assert point_mass.fly(mission.items, 2, heeds_radius=False).seconds > 1.1 * 195
    unlimited = export(store.plan(regatta.replace(max_accel_mps2=None)))
    assert point_mass.fly(unlimited.items, 2.5).seconds > 1.1 * 195


def test_a_turn_begins_early_but_not_into_the_clearance(small, export):
    limits = {"max_accel_mps2": 0.1, "clearance_m": 60, "no_fly": [[(480, 0), (520, 0), (520, 630)]]}
    items = export(along(small, AROUND, **limits)).items
    turn_s = np.hypot(200, 100) / 30 / 0.1
    radii = [0, min(200 / 30 * turn_s / 2, np.hypot(120, 70) - 60), 0, np.hypot(80, 70) - 60, 0]
    assert [params[1] for command, params in items if command == 16] == pytest.approx(radii, abs=0.06)
