"""Logs of one mission, from x = 25 to 375 m at 50 m above the ground, whatever came before and after it."""

import re
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from pymavlink.dialects.v10 import common as mavlink_1

import aisac
from aisac.results.flight import Flight
from aisac.results.flown import flown_poses
from aisac.scenario.surface import terrain
from tests.physics.sites import with_buildings
from tests.readers import logs
from tests.support import small_arguments

AUTOPILOTS = [logs.tlog, logs.ulog, logs.text_log]
WITH_BOTH_HEIGHTS = [*AUTOPILOTS, logs.csv]
ABOVE_HOME, ABOVE_SEA = (partial(logs.csv, columns=[title]) for title in ("relative_alt", "alt"))


@pytest.fixture(scope="module")
def flat():
    area = {"origin": logs.ORIGIN, "width_m": 400, "height_m": 300, "columns": 8, "rows": 6}
    flight = {"altitude_m": 50, "start": (25, 125), "end": (375, 125), "slots": 8, "slot_s": 5}
    return aisac.load_scenario("paper", **area, **flight, users=[[20, 20]], targets=[], antennas=2)


@pytest.fixture(scope="module")
def hills(flat):
    x = np.tile(np.arange(-200, 601, 50.0), (15, 1))
    return flat.with_valid({"terrain": terrain.attached("a.tif", np.array([-200, -200]), 50, slope(x))})


def slope(x):
    return 500 + x / 10


def plain(x):
    return 300


def mission(ground, home=(25, 125), raised=0, at_s=0):
    """Corners from a take-off to a landing at the mission's end. Slot 0 begins at 140 s."""
    base = ground(home[0]) + raised
    corners = [(10, *home, base), (20, *home, base), (40, *home, base + 30), (130, 25, 125, ground(25) + 50)]
    corners += [(140, 25, 125, ground(25) + 50), (175, 375, 125, ground(375) + 50)]
    corners += [(180, 375, 125, ground(375) + 50), (205, 375, 125, ground(375)), (210, 375, 125, ground(375))]
    return [(seconds + at_s, *place) for seconds, *place in corners]


def hop(x, elevation, up=50, east=0):
    corners = [(0, 0, 0), (5, 0, 0), (25, 0, up), (45, east, up), (65, 0, up), (85, 0, 0), (90, 0, 0)]
    return [(seconds, x + away, 125, elevation + z) for seconds, away, z in corners]


def assert_is_the_mission(scenario, log, said="", plan=None, z=50):
    with warnings.catch_warnings(record=True, action="always") as caught:
        poses, about = flown_poses(scenario, log, plan)
    np.testing.assert_allclose(poses[:, :3], [(x, 125, z) for x in range(25, 400, 50)], atol=0.1)
    assert about["flown_s"] == pytest.approx(35)
    told = " ".join(str(each.message) for each in caught)
    assert re.search(said, told) if said else not told, told
    return poses


@pytest.mark.parametrize("write", [*WITH_BOTH_HEIGHTS, ABOVE_HOME, ABOVE_SEA])
def test_heights_count_from_the_ground_at_the_take_off(flat, hills, tmp_path, write):
    for scenario, ground in ((flat, plain), (hills, slope)):
        assert_is_the_mission(scenario, write(tmp_path, logs.track(mission(ground, home=(300, 20)))))


@pytest.mark.parametrize("columns", ["lat,lon,height_agl", "x,y,z", "x,y,alt_msl"])
def test_a_table_whose_title_says_what_it_counts_from(hills, tmp_path, columns):
    fixes = logs.track(mission(slope)).eval("z = alt - 500 - x / 10\nheight_agl = z\nalt_msl = alt")
    fixes[["time", *columns.split(",")]].round(8).to_csv(tmp_path / "a.csv", index=False)
    assert_is_the_mission(hills, tmp_path / "a.csv")


@pytest.mark.parametrize("write", WITH_BOTH_HEIGHTS)
@pytest.mark.parametrize(("moved_s", "rise"), [(155, 20), (155, 50), (208, 35), (208, -10)])
def test_moving_home_in_flight_or_after_it_changes_nothing(flat, hills, tmp_path, write, moved_s, rise):
    for scenario, ground in ((flat, plain), (hills, slope)):
        homes = [(0, 25, 125, ground(25)), (moved_s, 175, 125, ground(25) + rise)]
        assert_is_the_mission(scenario, write(tmp_path, logs.track(mission(ground), homes)))


def test_a_jump_in_the_only_height_is_named(flat, tmp_path):
    fixes = logs.track(mission(plain), [(0, 25, 125, 300), (155, 175, 125, 320)])
    with pytest.warns(aisac.AisacWarning, match="jumps by -20 m after 145 s, as when home is moved"):
        flown_poses(flat, ABOVE_HOME(tmp_path, fixes))


@pytest.mark.parametrize("write", [*WITH_BOTH_HEIGHTS, ABOVE_SEA, ABOVE_HOME])
def test_without_a_take_off_on_the_map_sea_level_counts_or_the_guess_is_named(hills, tmp_path, write):
    in_the_air = logs.track(mission(slope, home=(300, 125))).query("time > 80")
    from_afar = logs.track(mission(slope, home=(-800, 125)))
    for fixes, cause in ((in_the_air, "begins in the air"), (from_afar, "beyond the terrain")):
        said = f"{cause}.* as high as planned, 50 m" * (write is ABOVE_HOME)
        assert_is_the_mission(hills, write(tmp_path, fixes), said)


@pytest.mark.parametrize("write", WITH_BOTH_HEIGHTS)
def test_a_flight_above_its_plan_is_not_fitted_to_the_plan(hills, tmp_path, write):
    corners = mission(lambda x: slope(x) + 20, home=(300, 125), raised=-20)
    assert_is_the_mission(hills, write(tmp_path, fixes := logs.track(corners)), z=70)
    from_the_start = mission(lambda x: slope(x) + 20, raised=-20)
    assert_is_the_mission(hills, write(tmp_path, logs.track(from_the_start)), z=70)
    said = "by its height above sea level, 20 m higher than planned" * (write is logs.csv)
    assert_is_the_mission(hills, write(tmp_path, fixes.query("time > 80")), said, z=70)


@pytest.mark.parametrize(("error_m", "said"), [(3, ""), (48, "check the terrain's datum"), (-500, "datum")])
def test_a_receivers_sea_level_need_not_be_the_maps(hills, tmp_path, error_m, said):
    assert_is_the_mission(hills, logs.tlog(tmp_path, logs.track(mission(lambda x: slope(x) + error_m))), said)


def test_a_take_off_from_a_roof(flat, hills, tmp_path):
    def log(ground, raised):
        return logs.tlog(tmp_path, logs.track(mission(ground, home=(25, 70), raised=raised)))

    flat_town, hill_town = (with_buildings(each, [(10, 60, 40, 80, 25)]) for each in (flat, hills))
    assert_is_the_mission(flat_town, log(plain, 25), "its heights count from that roof")
    assert_is_the_mission(hill_town, log(slope, hill_town.surface.buildings.roofs[0] - slope(25)))
    assert_is_the_mission(hill_town, log(slope, 0))  # from the street, with a fix within the footprint
    assert_is_the_mission(hills, log(slope, 25), "count from sea level.* from a roof")


@pytest.mark.parametrize("write", [logs.tlog, logs.ulog, ABOVE_HOME])
@pytest.mark.parametrize("has_plan", [False, True])
def test_the_mission_is_found_among_flights_and_has_its_own_home(flat, store, tmp_path, write, has_plan):
    path = [(x, 125) for x in range(25, 400, 50)]
    plan = Flight(store.fly(flat, path, solver="mrt", save=False)) if has_plan else None
    before, after = hop(25, 288), [(t + 400, *place) for t, *place in hop(25, 300, east=200)]
    homes = [(0, 25, 125, 288), (112, 25, 125, 300)]
    fixes = pd.concat([logs.track(each, homes) for each in (before, mission(plain, at_s=100), after)])
    assert_is_the_mission(flat, write(tmp_path, fixes), "holds [23] flights. Number 2 is scored", plan)


def test_after_a_restart_the_run_with_the_mission_counts_though_another_goes_further(flat, tmp_path):
    fixes = pd.concat([logs.track(mission(plain)), logs.track(hop(200, 300, east=-900))])
    assert_is_the_mission(flat, logs.tlog(tmp_path, fixes), "only run 1 of 2 is read, which fits the mission")


@pytest.mark.parametrize(
    ("write", "said"),
    [
        (partial(logs.tlog, dialect=mavlink_1), ""),
        (partial(logs.tlog, key=bytes(range(32))), ""),
        (partial(logs.text_log, encoding="utf-16"), ""),
        (logs.older_bin, "receiver's own fixes"),
        (partial(logs.ulog, topic="vehicle_gps_position"), "receiver's own fixes"),
        (partial(logs.ulog, topic="sensor_gps"), "receiver's own fixes"),
    ],
)
def test_other_layouts_of_autopilots_logs(hills, tmp_path, write, said):
    assert_is_the_mission(hills, write(tmp_path, logs.track(mission(slope))), said)


def test_heights_that_point_down_or_end_underground_are_named(flat, tmp_path):
    fixes = logs.track(mission(plain)).eval("z = -relative_alt")
    fixes[["time", "x", "y", "z"]].to_csv(tmp_path / "a.csv", index=False)
    assert_is_the_mission(flat, tmp_path / "a.csv", "'z' is negative in flight")
    with pytest.warns(aisac.AisacWarning) as caught:
        flown_poses(flat, ABOVE_HOME(tmp_path, fixes.assign(relative_alt=fixes.z)))
    assert any("m below the ground in slot" in str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("titles", "angles", "degrees", "said"),
    [
        ("yaw,pitch,roll", (1.5708, -0.2618, 0), (90, -15, 0), "taken for radians"),
        ("yaw (rad),pitch,roll", (1.5708, -0.2618, 0), (90, -15, 0), ""),
        ("yaw (deg),pitch,roll", (1.5, -0.25, 0), (1.5, -0.25, 0), ""),
        ("yaw,pitch,roll", (1.5, -7.5, 0), (1.5, -7.5, 0), ""),
        ("yaw,pitch,roll", (5, 0, 0), (5, 0, 0), ""),
    ],
)
def test_angles_in_radians(flat, tmp_path, titles, angles, degrees, said):
    fixes = logs.track(mission(plain)).assign(**dict(zip(titles.split(","), angles, strict=True)))
    poses = assert_is_the_mission(flat, logs.csv(tmp_path, fixes, ["alt", *titles.split(",")]), said)
    np.testing.assert_allclose(poses[3, 3:], degrees, atol=0.01)


@pytest.mark.parametrize("write", [logs.older_bin, partial(logs.ulog, topic="sensor_gps")])
def test_the_command_shows_the_readers_warnings(cli, tmp_path, write):
    log = write(tmp_path, logs.track(mission(plain)))
    site = small_arguments(origin=[46.2, 7.3], start=[125, 125], end=[375, 125], altitude_m=50)
    assert "receiver's own fixes" in cli("fly", site[0], log, *site[1:], "--solver=mrt", "--json").err
