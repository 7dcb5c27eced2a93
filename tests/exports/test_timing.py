"""The models of the autopilots against their simulators' tracks. flown/README.md says how those were made."""

import json
import re
import warnings
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pyproj import Proj

import aisac
from aisac.exports.missions import durations, timing
from aisac.exports.missions.autopilots import ArduCopter, Px4
from aisac.readers.logs import read_log
from aisac.results.flight import Flight
from aisac.results.flown import flown_poses
from aisac.scenario.geography import to_metres
from tests.support import ROOT

FLOWN = Path(__file__).parent / "flown"
RELEASED, PX4 = FLOWN / "released", FLOWN / "px4"
# The simulators stood at 10 m above sea level, and the town lies at 440 m.
pytestmark = pytest.mark.filterwarnings("ignore:town-.* takes off at 10 m above sea level")


def stops_of(name):
    """A .waypoints file's stops, in metres from its home, and its projection."""
    home, *rows = np.loadtxt(RELEASED / f"{name}.waypoints", skiprows=1)
    project, speed, stops = Proj(proj="aeqd", lat_0=home[8], lon_0=home[9], datum="WGS84"), 0.0, []
    for _, _, _, command, hold, second, _, _, lat, lon, altitude, _ in rows:
        speed = second if command == 178 else speed
        if command == 16:
            stops.append(timing.Stop(np.array([*project(lon, lat), altitude]), int(hold), speed))
    return [stops[0]._replace(hold_s=0), *stops[1:]], project


def seconds_flown(track, stops, project):
    table = pd.read_csv(RELEASED / f"{track}.csv")
    away = np.hypot(*(np.column_stack(project(table.lon, table.lat)) - stops[-1].place[:2]).T)
    return table.time[np.argmax(away < 1)]


@pytest.mark.parametrize(
    ("track", "mission", "autopilot"),
    [
        ("copter-defaults", "regatta", ArduCopter()),
        ("copter-advised", "regatta", ArduCopter(radius=10)),
        ("copter-jerk4", "regatta", ArduCopter(radius=10, jerk=4)),
        ("copter-merged-jerk4", "merged", ArduCopter(radius=10, jerk=4)),
    ],
)
def test_arducopter_takes_what_its_model_says(track, mission, autopilot):
    stops, project = stops_of(mission)
    assert timing.duration_s(stops, autopilot) == pytest.approx(
        seconds_flown(track, stops, project), rel=0.015
    )


@dataclass(frozen=True)
class Px4AfterAnotherRadius(Px4):
    radius_before: float = 2.0

    def _turn(self, *arguments):
        return Px4(radius=self.radius_before)._turn(*arguments)


def test_px4_takes_what_its_model_says():
    """Not fitted to this track. Its turns had radii of their own, but took none after a change of speed."""
    (stops, project), rows = stops_of("regatta"), np.loadtxt(RELEASED / "regatta.waypoints", skiprows=2)
    radii = [2 if before[3] == 178 else row[5] or 2 for before, row in pairwise(rows) if row[3] == 16]
    legs = timing._legs([stop.place for stop in stops], [True, *(stop.hold_s > 0 for stop in stops[1:])])
    clock = 0.0
    for leg, (before, stop), (old, new) in zip(legs, pairwise(stops), pairwise(radii), strict=True):
        px4 = Px4AfterAnotherRadius(radius=new, radius_before=old)
        times = px4.times(leg, np.array(before.speed), np.array(stop.speed))
        end, clock = clock + times.arrival, clock + times.handover + stop.hold_s
    assert end == pytest.approx(seconds_flown("px4", stops, project), rel=0.03)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    "autopilot", [ArduCopter(2, 4, radius=10, top_speed=12), Px4(2, 4, radius=10, turn_share=1)]
)
def test_a_wandering_plan_with_speed_to_spare_is_flown_on_time(seed, autopilot):
    rng = np.random.default_rng(seed)
    moves = rng.integers(-1, 2, (14, 2)).repeat(rng.integers(1, 4, 14), axis=0) * 40.0
    points = np.pad(np.cumsum(np.vstack([[0, 0], moves]), axis=0), ((0, 0), (0, 1)))
    stays = timing.stays_of(points, 8.0)
    stops = timing.on_time(stays, [autopilot], 12.0, 8.0)
    assert max(stop.speed for stop in stops) <= 12
    assert timing.duration_s(stops, autopilot) == pytest.approx(8 * len(moves), abs=3)


SCENARIOS = {
    "regatta": (ROOT / "data/regatta/regatta.toml", {}),
    "field": ("field", {"origin": {"lat": 54.42, "lon": 10.18}}),
    "town": (ROOT / "data/town/town.toml", {"levels_m": [40, 55, 70], "max_climb_mps": 3}),
}


def planned(name):
    """As much of the flight that was flown as a mission is made from."""
    source, changes = SCENARIOS[name]
    with warnings.catch_warnings(action="ignore"):
        scenario, slots = aisac.load_scenario(source, **changes), pd.read_csv(FLOWN / f"{name}.csv")
    speed = np.hypot(slots.x.diff(-1), slots.y.diff(-1)).fillna(0) / scenario.slot_s
    table = slots.assign(speed=speed, latitude=0.0).rename_axis("slot")
    return xr.Dataset.from_dataframe(table).assign_attrs(scenario=json.dumps(scenario.recorded()))


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_missions_that_were_flown_are_todays(name, tmp_path):
    with warnings.catch_warnings(action="ignore"):
        mission, parameters = (
            aisac.export(planned(name), tmp_path / f"a.{kind}") for kind in ("waypoints", "param")
        )
    flown = np.loadtxt(FLOWN / f"{name}.waypoints", skiprows=1)
    np.testing.assert_allclose(np.loadtxt(mission, skiprows=1), flown, rtol=0, atol=1e-7)
    assert parameters.read_text() == (FLOWN / f"{name}.param").read_text()


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_missions_that_px4_flew_are_todays(name, tmp_path):
    with warnings.catch_warnings(action="ignore"):
        mission, parameters = (
            aisac.export(planned(name), tmp_path / f"a.{kind}") for kind in ("plan", "params")
        )
    today, flown = (
        [[item["command"], *item["params"]] for item in json.loads(path.read_text())["mission"]["items"]]
        for path in (mission, PX4 / f"{name}.plan")
    )
    np.testing.assert_allclose(today, flown, rtol=0, atol=1e-7)
    assert parameters.read_text() == (PX4 / f"{name}.params").read_text()


@pytest.mark.parametrize(
    "log", [*(f"{name}-tuned" for name in SCENARIOS), "regatta-plan", "px4/regatta-tuned", "px4/field-tuned"]
)
def test_with_its_parameters_a_mission_keeps_to_the_plan(log):
    plan = Flight(planned(Path(log).name.partition("-")[0]))
    poses, about = flown_poses(plan.scenario, FLOWN / f"{log}.tlog", plan)
    assert about["flown_s"] == pytest.approx(plan.scenario.duration_s, rel=0.03)
    assert np.median(np.linalg.norm(poses[:, :3] - plan.positions, axis=1)) < 20
    if log.endswith("tuned"):
        assert abs(poses[0, 3]) < 3, "the turn north has ended by slot 0"


@pytest.mark.parametrize("name", SCENARIOS)
@pytest.mark.parametrize(("folder", "suffix"), [(FLOWN, ".waypoints"), (PX4, ".plan")], ids=["copter", "px4"])
def test_export_foresees_the_time_on_default_parameters_and_on_its_own(name, folder, suffix):
    plan = Flight(planned(name))
    foreseen = re.findall(r"(\d+) s on", durations(plan.dataset, suffix)[-1])
    logs = (folder / f"{name}-{kind}.tlog" for kind in ("default", "tuned"))
    flown_s = [flown_poses(plan.scenario, log, plan).attrs["flown_s"] for log in logs]
    assert list(map(int, foreseen)) == pytest.approx(flown_s, rel=0.05)


@pytest.mark.parametrize("name", SCENARIOS)
def test_px4_ends_above_the_last_waypoint_and_faces_north_throughout(name):
    plan, log = Flight(planned(name)), PX4 / f"{name}-tuned.tlog"
    assert (
        np.hypot(*(to_metres(plan.scenario.origin, read_log(log).places[-1:]) - plan.positions[-1, :2])[0])
        < 1
    )
    assert abs(flown_poses(plan.scenario, log, plan).poses[:, 3]).max() < 3


@pytest.mark.parametrize("suffix", [".param", ".params"])
def test_the_slots_that_a_warning_names_keep_to_the_limit_on_acceleration(suffix, tmp_path):
    flight = planned("regatta")
    with pytest.warns(aisac.AisacWarning, match="acceleration of 3 m/s²") as said:
        aisac.export(flight, tmp_path / f"a{suffix}")
    slot_s = float(re.search(r"slot_s = ([\d.]+)\.$", str(said[-1].message))[1])
    slower = flight.assign_attrs(scenario=json.dumps(json.loads(flight.scenario) | {"slot_s": slot_s}))
    assert re.search(r"(WP_ACC,|MPC_ACC_HOR\t)2\s", aisac.export(slower, tmp_path / f"b{suffix}").read_text())
