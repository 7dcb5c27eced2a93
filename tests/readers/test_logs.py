"""Flight logs. Those in flown/ come from the simulators of ArduCopter and PX4, each with its track as CSV."""

import random
import sys
import warnings
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pytest

import aisac
from aisac.readers.logs import read_log
from tests.readers import logs

FLOWN = Path(__file__).parent / "flown"
BINARY = ["copter-advised.tlog", "copter-advised.bin", "px4.ulg"]


@pytest.mark.parametrize("name", BINARY)
def test_an_autopilots_log_agrees_with_its_track(name):
    """The track starts at a yaw of exactly 120°, where ArduCopter's own estimate is 120.75°."""
    log = read_log(FLOWN / name)
    track = np.genfromtxt((FLOWN / name).with_suffix(".csv"), delimiter=",", names=True)

    def halfway(seconds, longitude):
        return seconds[np.argmax(longitude > 10.185)]

    seconds = track["time"] + halfway(log.time_s, log.places[:, 1]) - halfway(track["time"], track["lon"])
    found = [
        np.interp(seconds, log.time_s, each) for each in (*log.places.T, log.height_m, *log.attitude_deg.T)
    ]
    tolerances = {"lat": 2e-5, "lon": 4e-5, "alt": 0.3, "yaw": 1, "pitch": 0.5, "roll": 0.5}
    for values, (title, tolerance) in zip(found, tolerances.items(), strict=True):
        assert np.median(np.abs((values - track[title] + 180) % 360 - 180)) < tolerance, title
    assert (log.in_degrees, log.is_above_home, (np.diff(log.time_s) > 0).all()) == (True, True, True)


def test_a_table_gives_its_attitude_by_title(tmp_path):
    (path := tmp_path / "log.csv").write_text(
        "time(millisecond),latitude,longitude,altitude(feet),height_above_takeoff(feet),roll(degrees),"
        "gimbal_pitch(degrees),pitch(degrees),compass_heading(degrees)\n"
        "0,47.3,8.1,1500,0,1,-90,2,350\n500,47.30001,8.1,1550,,,-90,,\n1000,47.30002,8.1,1600,100,3,-90,4,20\n"
    )
    log = read_log(path)
    np.testing.assert_allclose(log.attitude_deg, [(-10, 2, 1), (5, 3, 2), (20, 4, 3)])
    np.testing.assert_allclose(np.c_[log.time_s, log.height_m], [(0, 0), (0.5, 15.24), (1, 30.48)])
    assert (log.is_above_home, log.places[0].tolist()) == (True, [47.3, 8.1])


def test_a_gpx_track_has_elevations_and_no_attitude(tmp_path):
    fix = '<trkpt lat="47.300{0}" lon="8.1"><ele>41{0}</ele><time>2026-05-04T09:00:0{0}Z</time></trkpt>'
    track = f"<trk><trkseg>{fix.format(1)}{fix.format(3)}</trkseg></trk>"
    (path := tmp_path / "log.gpx").write_text(f'<gpx><wpt lat="47" lon="8"/>{track}</gpx>')
    log = read_log(path)
    assert (log.time_s.tolist(), log.height_m.tolist()) == ([0, 2], [411, 413])
    assert (log.is_above_home, log.attitude_deg) == (False, None)


def test_the_advice_about_a_log_can_be_given_in_its_place(tmp_path):
    rows = "".join(f"{n},47.300{n},8.1,47.3,8.1\n" for n in range(3))
    (path := tmp_path / "log.csv").write_text(
        f"time,OSD.latitude,OSD.longitude,HOME.latitude,HOME.longitude\n{rows}"
    )
    with pytest.raises(aisac.AisacError, match="Give the log as") as refusal:
        read_log(path)
    advice = str(refusal.value).partition("Give the log as ")[2].partition(", or ")[0]
    assert read_log(advice).places[:, 0].tolist() == [47.3, 47.3001, 47.3002]


def test_of_two_runs_in_one_log_the_flight_is_read(tmp_path):
    from pymavlink.dialects.v20 import ardupilotmega

    sender, content = ardupilotmega.MAVLink(None, srcSystem=1, srcComponent=1), b""
    for second in range(400, 420):  # on the ground, before a restart
        message = sender.global_position_int_encode(1000 * second, 544235988, 101802998, 0, 0, 0, 0, 0, 0)
        content += (1_700_000_000_000_000 + second).to_bytes(8) + message.pack(sender)
    (path := tmp_path / "two.tlog").write_bytes(content + (FLOWN / BINARY[0]).read_bytes())
    with pytest.warns(aisac.AisacWarning, match="only run 2 of 2 is read"):
        log = read_log(path)
    alone = read_log(FLOWN / BINARY[0])
    np.testing.assert_array_equal(
        np.c_[log.places, log.attitude_deg], np.c_[alone.places, alone.attitude_deg]
    )


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.csv", "x,y\n100,200\n300,400", "has no times"),
        ("a.csv", "id,t,x,y\na,0,10,20\na,1,11,20\nb,0,50,20\nb,1,51,20", "has 2 tracks"),
        ("a.tlog", "not a log" * 9, "has no positions"),
        ("a.bin", "", "is empty"),
        ("a.ulg", "not a log", "is no ULog file"),
    ],
)
def test_what_is_no_log_is_refused(tmp_path, name, content, cause):
    (tmp_path / name).write_text(content)
    with pytest.raises(aisac.AisacError, match=f"{name}: {cause}"):
        read_log(tmp_path / name)


@pytest.mark.parametrize("name", BINARY)
def test_a_damaged_log_is_read_or_refused(tmp_path, capfd, name):
    draw, whole = random.Random(0), (FLOWN / name).read_bytes()
    (path := tmp_path / name).write_bytes(whole[: len(whole) // 3])
    assert len(read_log(path).time_s) > 100
    for _ in range(6):
        content = bytearray(whole[: draw.randrange(40_000)])
        at = draw.randrange(len(content))
        content[at : at + 50] = draw.randbytes(draw.choice((1, 50)))
        path.write_bytes(content)
        with (
            suppress(aisac.AisacError),
            warnings.catch_warnings(action="ignore", category=aisac.AisacWarning),
        ):
            log = read_log(path)
            assert (np.diff(log.time_s) > 0).all()
            assert np.ptp(log.places, axis=0).max() < 0.1
    assert not capfd.readouterr().out


@pytest.mark.parametrize(("size", "cause"), [(60e6, "has no positions"), (1e9 + 1, "is beyond the limit")])
def test_a_large_file_that_is_no_log_is_refused(tmp_path, size, cause):
    with (tmp_path / "a.tlog").open("wb") as file:
        file.truncate(int(size))
    with pytest.raises(aisac.AisacError, match=cause):
        read_log(tmp_path / "a.tlog")


def test_telemetry_has_the_fixes_that_pymavlinks_own_reader_finds():
    from pymavlink import mavutil

    with closing(mavutil.mavlink_connection(str(FLOWN / BINARY[0]))) as log:
        found = iter(lambda: log.recv_match(type="GLOBAL_POSITION_INT"), None)
        fixes = [(each.time_boot_ms / 1e3, each.lat / 1e7, each.alt / 1e3) for each in found if each.lat]
    log = read_log(FLOWN / BINARY[0])
    np.testing.assert_array_equal(np.c_[log.time_s, log.places[:, 0], log.elevation_m], fixes)


def test_a_ulog_without_positions_names_the_topics(tmp_path):
    path = logs.ulog(tmp_path, logs.track([(0, 0, 0, 0), (9, 9, 9, 9)]), topic="vehicle_roi")
    with pytest.raises(aisac.AisacError, match="none of the topics vehicle_global_position"):
        read_log(path)


def test_a_missing_library_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyulog", None)
    with pytest.raises(aisac.AisacError, match=r"needs pyulog.*\[logs\]"):
        read_log(FLOWN / "px4.ulg")
