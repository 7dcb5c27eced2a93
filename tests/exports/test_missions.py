import json
import re
import warnings
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
import shapely
import xarray as xr
from pymavlink import mavparm, mavwp
from pyproj import Geod

import aisac
from tests.physics.sites import hilly, with_buildings

ZONE = [(480, 400), (520, 400), (520, 600), (480, 600)]
SITE = {"origin": {"lat": 47.4, "lon": 8.5}, "altitude_m": 110, "policy": "never", "no_fly": [ZONE]}
SITE |= {"slots": 12, "slot_s": 30, "max_speed_mps": 12}
AROUND = [(400, 500), (400, 700), (500, 700), (600, 700), (600, 500)]
SLOW_FOR_PX4 = pytest.mark.filterwarnings("ignore:MPC_ACC_HOR = .* is outside")


def metres(lat_lon):
    lat, lon = np.transpose(lat_lon)
    bearing, _, far = Geod(ellps="WGS84").inv(*np.array([lon * 0 + 8.5, lat * 0 + 47.4, lon, lat]).tolist())
    return np.c_[far * np.sin(np.radians(bearing)), far * np.cos(np.radians(bearing))]


def along(small, path, z=None, **changes):
    """As much of a flight as a mission is made from."""
    scenario = small.varied(
        SITE | {"slots": len(path), "start": path[0], "end": path[-1], "no_fly": []} | changes
    )
    x, y = np.array(path, dtype=float).T
    speed = np.hypot(np.diff(x, append=x[-1]), np.diff(y, append=y[-1])) / scenario.slot_s
    columns = {"x": x, "y": y, "speed": speed, "latitude": x * 0, "longitude": x * 0}
    columns |= {} if z is None else {"z": np.array(z, dtype=float)}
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
            slots = Geod(ellps="WGS84").inv(here[1], here[0], lon, lat)[2] / speed / 30
            assert slots == pytest.approx(round(slots), rel=1e-3)
            visited += map(tuple, np.linspace(here, (lat, lon), round(slots) + 1)[1:-1])
        here = (lat, lon)
        visited += [here] * (1 + round(hold / 30))
    assert any(a == b for a, b in pairwise(visited)), "the flight should hover somewhere"
    np.testing.assert_allclose(
        visited, np.column_stack([flight.latitude, flight.longitude]), atol=1e-6, rtol=0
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
        ([(0, 0)], {"layout": "circular"}, "need the UAV to face north"),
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
    assert (loader.wpoints[3].command, loader.wpoints[3].param1) == (16, 5), (
        "or the next leg cancels the turn"
    )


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
    np.testing.assert_allclose(hover.places, [(410, 510), *AROUND[:2], *AROUND[3:]], atol=0.01)
    np.testing.assert_allclose(land.places[5:], [(620, 480)] * 2, atol=0.01)
    np.testing.assert_allclose(back.places[5:], [(500, 700)], atol=0.01)
    assert not hover.said + land.said + back.said


def test_the_finish_is_an_option_of_missions_only(flight, store, cli, tmp_path):
    assert cli("export", store.path, "m.waypoints", "--finish", "land").status == 0
    assert (tmp_path / "m.waypoints").read_text().splitlines()[-1].split("\t")[3] == "21"
    assert "only to a mission" in cli("export", store.path, "m.csv", "--finish", "land").err
    assert "hover, land, return" in cli("export", store.path, "m.plan", "--finish", "crash").err


def test_a_straight_leg_is_one_waypoint_unless_its_pace_changes(small, export):
    path = [(x, 100) for x in (0, 100, 200, 300, 500, 700)] + [(700, 200), (700, 300)]
    np.testing.assert_allclose(export(along(small, path)).places[1:], np.array(path)[[0, 3, 5, 7]], atol=0.01)


def parameters(flight, path):
    rows = [
        line for line in aisac.export(flight, path, overwrite=True).read_text().splitlines() if line[0] != "#"
    ]
    if path.suffix == ".param":
        loaded = mavparm.MAVParmDict()
        assert loaded.load(str(path), check=False) and len(loaded) == len(rows)
        return loaded
    assert {(row.split("\t")[0], row.split("\t")[4]) for row in rows} == {("1", "9")}
    return {row.split("\t")[2]: float(row.split("\t")[3]) for row in rows}


@SLOW_FOR_PX4
def test_parameters_have_the_plans_limits_in_each_firmwares_names_and_units(small, tmp_path):
    flight = along(small, AROUND, max_accel_mps2=1.5, max_speed_mps=15, layout="planar", no_fly=[ZONE])
    copter, px4 = (parameters(flight, tmp_path / name) for name in ("a.param", "a.params"))
    assert [copter[name] for name in ("WP_ACC", "WP_SPD", "WP_JERK", "WP_RADIUS_M")] == [1.5, 15, 4, 10]
    assert [copter[f"WPNAV_{name}"] for name in ("ACCEL", "SPEED", "JERK", "RADIUS")] == [150, 1500, 4, 1000]
    assert (copter["WP_YAW_BEHAVIOR"], copter["FENCE_TYPE"]) == (0, 4)
    assert [px4[name] for name in ("MPC_ACC_HOR", "MPC_XY_VEL_MAX", "NAV_ACC_RAD")] == [1.5, 15, 10]
    within_the_default_fence = parameters(along(small, AROUND, altitude_m=50), tmp_path / "a.param")
    assert not {"FENCE_TYPE", "WP_YAW_BEHAVIOR"} & within_the_default_fence.keys()


@pytest.mark.parametrize(("inside_m", "radius"), [(25, 10), (20, 5), (15, 2), (-15, 10)])
def test_no_turn_cuts_into_the_clearance(small, tmp_path, inside_m, radius):
    """A zone lies inside the turn at (600, 700), or outside it."""
    tip, away = np.array([600, 700]) - inside_m / np.sqrt(2), -np.sign(inside_m)
    zone = (tip + away * np.array([(0, 0), (30, 20), (20, 30)])).tolist()
    flight = along(small, AROUND, max_accel_mps2=1, clearance_m=10, no_fly=[zone])
    assert parameters(flight, tmp_path / "a.param")["WP_RADIUS_M"] == radius


@pytest.mark.parametrize(("beside_m", "radius"), [(12, 10), (10.5, 7), (9, 5)])
@SLOW_FOR_PX4
def test_px4_has_room_to_come_out_of_a_turn_wide(small, tmp_path, beside_m, radius):
    """It flies east, turns north at (600, 500), and swings east by up to two thirds of its radius."""
    zone = (np.array([600 + beside_m, 530]) + np.array([(0, 0), (30, 0), (30, 20)])).tolist()
    flight = along(small, [(500, 500), (600, 500), (600, 600)], max_accel_mps2=1, no_fly=[zone])
    assert parameters(flight, tmp_path / "a.params")["NAV_ACC_RAD"] == radius


@SLOW_FOR_PX4
def test_px4s_radius_is_at_most_half_a_leg_and_its_limits_come_before_its_speeds(small, tmp_path):
    px4 = parameters(along(small, [(0, 0), (12, 0), (12, 100)], max_accel_mps2=1), tmp_path / "a.params")
    assert px4["NAV_ACC_RAD"] == 5
    assert list(px4).index("MPC_Z_VEL_MAX_DN") < list(px4).index("MPC_Z_V_AUTO_DN")


def test_levels_are_the_waypoints_altitudes_and_set_the_climb(small, export, tmp_path):
    path, z = [(0, 0), (100, 0), (200, 0), (200, 0), (300, 0)], [40, 40, 160, 40, 40]
    flight = along(small, path, z, max_accel_mps2=2)
    assert [params[6] for command, params in export(flight).items if command in (16, 22)] == [40, *z]
    copter = parameters(flight, tmp_path / "a.param")
    assert min(copter["WP_SPD_UP"], copter["WP_SPD_DN"]) >= 4
    with warnings.catch_warnings(action="ignore"):
        found = json.loads(
            aisac.export(
                flight.assign(psi=flight.x, throughput=flight.x, feasible=flight.x, slot=range(5)),
                tmp_path / "a.geojson",
            ).read_text()
        )
    assert [point["properties"]["altitude_m"] for point in found["features"][1:]] == z


def test_a_zone_is_fenced_only_where_the_mission_could_meet_it(small, export):
    zones = {"no_fly": [ZONE, np.add(ZONE, 200).tolist()], "zone_limits": [[0, 60], [150, 900]]}
    assert not export(along(small, [(400, 500), (600, 500)], **zones)).fences
    mission = export(
        along(small, [(300, 500), (400, 500), (600, 500), (600, 300)], [50, 110, 110, 160], **zones)
    )
    assert [fence.centroid.x for fence in mission.fences] == pytest.approx([700], abs=0.1)
    assert "over or under 1 of" in mission.said
    assert "take-off passes through" in export(along(small, [(500, 500)], **zones)).said


def test_over_hills_a_mission_keeps_its_height_above_the_ground(small, export):
    hills = hilly(small)
    path = [(x, 500) for x in range(100, 900, 50)]
    items = export(along(hills, path, start=(110, 510)), finish="land").items
    placed = np.array([params[4:] for command, params in items if command in (16, 21, 22)])
    ground = hills.surface.ground(metres(placed[:, :2]))
    assert np.ptp(ground) > 50
    np.testing.assert_allclose(
        (placed[:, 2] + ground[0] - ground)[1:], [110] * (len(placed) - 2) + [0], atol=0.02
    )
    between = np.interp(np.array(path)[:, 0], metres(placed[1:-1, :2])[:, 0], placed[1:-1, 2])
    np.testing.assert_allclose(
        between + ground[0] - hills.surface.ground(np.array(path, float)), 110, atol=0.52
    )


def test_the_way_home_goes_round_a_tower_and_a_take_off_in_one_is_named(small, export):
    town = with_buildings(small, [(480, 400, 520, 600, 150), (90, 90, 110, 110, 20)])
    np.testing.assert_allclose(
        export(along(town, AROUND), finish="return").places[5:], [(500, 700)], atol=0.01
    )
    near = along(town, [(440, 500)], start=(475, 500), clearance_m=10)
    assert "within flight.clearance_m = 10 of the building at (500, 500)" in export(near).said
    assert re.search("take-off is within a building.* 20 m higher", export(along(town, [(100, 100)])).said)
    assert "within 5 m of the building at (500, 500)" in export(along(town, [(477, 500)])).said


def test_a_flight_that_todays_rules_forbid_is_refused_or_named(small, export):
    town = with_buildings(small, [(480, 400, 520, 600, 150)])
    with pytest.raises(aisac.AisacError, match=r"from slot 1 runs into the building.*plan it again"):
        export(along(town, [(300, 500), (400, 500), (600, 500)]))
    said = export(along(town, [(470, 300), (470, 600)], clearance_m=20)).said
    assert re.search("A leg of the flight passes within flight.clearance_m = 20 .* plan it again", said)


def test_slots_are_not_merged_into_a_leg_that_is_too_low(small, export):
    path, z = [(100, 500), (300, 500), (500, 500)], [59.8, 60.2, 59.8]
    for roof, waypoints in ((49, 2), (50, 3)):
        town = with_buildings(small, [(295, 490, 305, 510, roof)])
        mission = export(along(town, path, z, clearance_m=10))
        assert (len(mission.holds), mission.said) == (waypoints, "")


def test_a_building_of_unknown_height_beneath_the_mission_is_named(small, export):
    town = with_buildings(small, [(x, 480, x + 20, 520, high) for x, high in ((200, 30), (300, np.nan))])
    assert not export(along(town, [(100, 500), (290, 500)])).said
    for end, clearance_m in ((400, 0), (290, 15)):
        said = export(along(town, [(100, 500), (end, 500)], clearance_m=clearance_m)).said
        assert re.search(r"over 1 building of unknown height.* at \(310, 500\), 10 m high", said)


@pytest.mark.parametrize(
    ("changes", "z", "named"),
    [
        ({"max_accel_mps2": 2, "max_speed_mps": 20}, 100, set()),
        ({"max_accel_mps2": 0.3}, 100, {"WPNAV_ACCEL", "MPC_ACC_HOR"}),
        ({"max_speed_mps": 21}, 100, {"WPNAV_SPEED", "MPC_XY_VEL_MAX"}),
        ({}, 260, {"WPNAV_SPEED_DN", "MPC_Z_VEL_MAX_DN", "MPC_Z_V_AUTO_DN"}),
    ],
)
def test_a_parameter_outside_its_firmwares_range_is_named(small, tmp_path, changes, z, named):
    flight = along(small, [(100, 100), (150, 100)], [z, 100], **changes)
    with warnings.catch_warnings(record=True, action="always") as caught:
        for name in ("a.param", "a.params"):
            aisac.export(flight, tmp_path / name)
    assert {str(each.message).split()[0] for each in caught} == named


def test_export_says_how_long_the_mission_takes(small, store, cli, export):
    store.plan(small.replace(**SITE, max_accel_mps2=1))
    said = cli("export", store.path, "m.plan")
    pattern = r"(ArduCopter|PX4) will take \d+ s on default parameters, and (\d+) s .* span 330 s"
    assert {name: int(seconds) for name, seconds in re.findall(pattern, said.out)} == pytest.approx(
        {"ArduCopter": 330, "PX4": 330}, rel=0.03
    )
    zigzag = [(40 * n, 40 * (n // 2)) for n in range(12)]
    flight = along(small, zigzag, slot_s=5, max_accel_mps2=2)
    assert re.search(r"ArduCopter will take \d+ s on default parameters", export(flight).said)
