"""Tracks as other programs export them. Every place, name and number is invented."""

import json
import pickle
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import aisac
from aisac.scenario.tracks import flown_part

BEGAN = datetime(2026, 5, 4, 9, tzinfo=UTC)
FIXES = [(who, 60 * step, 47.3005 + who / 1000, 8.101 + step / 500) for step in range(3) for who in (0, 1)]


def table(header, row, fixes=FIXES):
    """Two things, with three fixes each."""
    lines = []
    for number, (who, seconds, lat, lon) in enumerate(fixes, start=1):
        t = BEGAN + timedelta(seconds=seconds)
        unix = int(t.timestamp())
        lines.append(row.format(n=number, who=who, s=seconds, t=t, unix=unix, lat=lat, lon=lon))
    return "\n".join([header, *lines])


PLAIN = table("id,time,lat,lon", "v{who},{s},{lat},{lon}")
EXPORTS = {
    "MarineCadastre": (
        "MMSI,BaseDateTime,LAT,LON,SOG,COG,Heading,VesselName,IMO,CallSign,VesselType,Status",
        "99900000{who},{t:%Y-%m-%dT%H:%M:%S},{lat},{lon},5.1,90.0,511,SEA STAR,IMO0000000,,37,0",
    ),
    "MarineCadastre since 2025": (
        "mmsi,base_date_time,longitude,latitude,sog,cog,heading,vessel_name",
        "99900000{who},{t:%Y-%m-%d %H:%M:%S},{lon},{lat},5.1,90.0,,",
    ),
    "Danish AIS": (
        "# Timestamp,Type of mobile,MMSI,Latitude,Longitude,Navigational status,IMO,Callsign,Name,ETA",
        "{t:%d/%m/%Y %H:%M:%S},Class A,99900000{who},{lat},{lon},Moored,Unknown,Unknown,ANNA,"
        "09/06/2026 10:00:00",
    ),
    "OpenSky": (
        "time,icao24,lat,lon,velocity,heading,vertrate,callsign,onground,squawk,lastposupdate,lastcontact",
        "{unix},4e000{who},{lat},{lon},40.2,90.1,0,TEST1   ,False,7000,{unix}.2,{unix}.9",
    ),
    "traffic": (
        ",timestamp,icao24,latitude,longitude,groundspeed,track,callsign",
        "{n},{t},abc00{who},{lat},{lon},80,90,",
    ),
    "Movebank": (
        "event-id,visible,timestamp,location-long,location-lat,sensor-type,individual-taxon-canonical-name,"
        "tag-local-identifier,individual-local-identifier,study-name,utm-easting,utm-northing",
        '70{n},true,{t:%Y-%m-%d %H:%M:%S}.000,{lon},{lat},"gps","Ciconia","7{who}","Bird {who}","Storks",1,2',
    ),
    "GTFS-realtime, flattened": (
        "id,header.timestamp,vehicle.trip.trip_id,vehicle.trip.route_id,vehicle.trip.start_time,"
        "vehicle.position.latitude,vehicle.position.longitude,vehicle.timestamp,vehicle.vehicle.id",
        "e{n},1{n}77885200,t{who},5,08:00:00,{lat},{lon},{unix},{who}",
    ),
    "a feed in milliseconds": (
        "routeId,tripId,vehicleId,timestamp,lat,lng,bearing",
        "5,,b{who},{unix}000,{lat},{lon},9{n}",
    ),
    "MovingPandas": ("t,geometry,trajectory_id,speed", "{t:%Y-%m-%d %H:%M:%S},POINT ({lon} {lat}),{who},1"),
    "QGIS with a sequence": (
        "WKT;fid;id;sequence;trajectory_id;tracker;t",
        '"POINT Z ({lon} {lat} 0)";{n};{n};{n};{who};19;{t:%Y/%m/%d %H:%M:%S}+00',
    ),
    "QGIS from GPX": (
        "lon,lat,track_fid,track_seg_id,track_seg_point_id,ele,time",
        "{lon},{lat},{who},0,{n},0,{t:%Y/%m/%d %H:%M:%S}+00",
    ),
    "a row number and a name": ("id,name,time,lat,lon", "{n},boat {who},{s},{lat},{lon}"),
    "numbered tracks": ("id,track,name,time,lat,lon", "{n},{who},ferry,{s},{lat},{lon}"),
    "an id of its own kind": ("race_id,boat_id,time,lat,lon", "1,{who},{s},{lat},{lon}"),
    "date and time": ("id;Date;Time;lat;lon", "v{who};{t:%d.%m.%Y};{t:%H:%M};{lat};{lon}"),
    "a kind of vehicle": ("label,vehicle,time,lat,lon", "{who},bus,{s},{lat},{lon}"),
    "one sensor": ("id,device_id,time,lat,lon", "{who},radar,{s},{lat},{lon}"),
    "named months": ("id,time,lat,lon", 'v{who},"{t:%B %d, %Y %H:%M}",{lat},{lon}'),
    "a row of units": (
        "id,time,lat,lon\n,UTC,degrees_north,degrees_east",
        "v{who},{t:%d %b %Y %X},{lat},{lon}",
    ),
    "American": ("id,time,lat,lon", "v{who},5/14/2026 9:{t:%M:%S} PM,{lat},{lon}"),
    "a time of day": ("id,time,lat,lon", "v{who},{t:%H:%M:%S},{lat},{lon}"),
    "a unit": ("id,time_ms,lat,lon", "v{who},{s}000,{lat},{lon}"),
    "compact": ("id,time,lat,lon", "v{who},{t:%Y%m%d%H%M%S},{lat},{lon}"),
    "nanoseconds": ("id,time,lat,lon", "v{who},{unix}000000000,{lat},{lon}"),
}


@pytest.mark.parametrize("export", EXPORTS)
def test_usual_exports_give_the_same_two_tracks(site, export):
    targets = site(table(*EXPORTS[export])).targets
    assert targets == site(PLAIN).targets
    assert [[fix[0] for fix in track] for track in targets] == [[0, 60, 120]] * 2


@pytest.mark.parametrize(
    ("header", "row", "doubt", "options"),
    [
        ("id,Zeit,lat,lon", "{who},{t},{lat},{lon}", "'Zeit', by what it holds", {"time_column": "Zeit"}),
        ("vid,tmstmp,lat,lon", "{who},{t:%Y%m%d %X},{lat},{lon}", "'tmstmp'", {"time_column": "tmstmp"}),
        ("id,Zeit,lat,lon", "{who},{t:%Y%m%dT%H%M%SZ},{lat},{lon}", "'Zeit'", {"time_column": "Zeit"}),
        ("id,Zeit,lat,lon", "{who},{t:%d %b %Y %X},{lat},{lon}", "'Zeit'", {"time_column": "Zeit"}),
        ("id,Zeit,lat,lon", "{who},{unix}000,{lat},{lon}", "'Zeit'", {"time_column": "Zeit"}),
        ("track,t,lat,lon", "7{who},{s},{lat},{lon}", "may be a heading", {"id_column": "track"}),
        ("id,t,time,lat,lon", "{who},{n},{s},{lat},{lon}", "'t' differs", {"time_column": "time"}),
        ("mmsi,id,t,lat,lon", "{who},{s},{n}0,{lat},{lon}", "'id' would make other tracks", None),
    ],
)
def test_a_guess_is_told_and_a_setting_settles_it(site, header, row, doubt, options):
    with pytest.warns(aisac.AisacWarning, match=f"{doubt}.*_column"):
        assert len(site(table(header, row)).targets) == 2
    if options:
        assert site(table(header, row), options=options).targets == site(PLAIN).targets


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("id,time,lat,lon", "{n},{s},{lat},{lon}"),
        ("mmsi,name,time,lat,lon", "{n},ANNA,{n}00,{lat},{lon}"),
        ("id,device_id,time,lat,lon", "{n},radar,0,{lat},{lon}"),
        ("name,target,time,lat,lon", "ANNA,{n},0,{lat},{lon}"),
        ("track,time,lat,lon", "7{n}.5,{s},{lat},{lon}"),
        ("created_at,lat,lon", "{t},{lat},{lon}"),
    ],
)
def test_times_that_form_no_track_are_not_accepted_in_silence(site, header, row):
    with pytest.warns(aisac.AisacWarning, match="6 rows have times .* but form no track.*time_column"):
        standing = site(table(header, row))
    assert np.shape(standing.targets) == (6, 2)
    assert site(table(header, row), options={"time_column": "none"}).targets == standing.targets


@pytest.mark.parametrize(("title", "time"), [("sim_time", "{s}"), ("Zeit", "{t:%j of %Y at %X}")])
def test_times_that_cannot_be_read_are_not_passed_over_in_silence(site, title, time):
    with pytest.warns(aisac.AisacWarning, match="(?=.*time_column).*every row is taken to stand alone"):
        assert len(site(table(f"boat,{title},lat,lon", f"b{{who}},{time},{{lat}},{{lon}}")).targets) == 6


def test_an_id_under_an_unknown_title_is_only_proposed(site):
    log = table("Boot,time,lat,lon", "b{who},{s},{lat},{lon}")
    with pytest.warns(aisac.AisacWarning, match='form no track.*id_column = "Boot"'):
        assert np.shape(site(log).targets) == (6, 2)
    assert site(log, options={"id_column": "boot"}).targets == site(PLAIN).targets


def test_serial_numbers_and_durations_are_no_times(site):
    rows = table("osm_id,phone,dwell_time,lat,lon", "177788520{n},1{n}77885200,{who},{lat},{lon}")
    assert len(site(rows).targets) == 6


def test_a_name_that_hops_between_two_things_is_doubted(site):
    fixes = [
        (who, 30 * step + 15 * who, 47.3 + who / 400, 8.101 + step / 5000)
        for step in range(4)
        for who in (0, 1)
    ]
    log = table("name,serial,time,lat,lon", "Bus,{who},{s},{lat},{lon}", fixes)
    with pytest.warns(aisac.AisacWarning, match="although 'serial' would make other tracks.*id_column"):
        site(log)
    assert len(site(log, options={"id_column": "serial"}).targets) == 2


def test_a_heading_in_whole_degrees_does_not_cut_up_a_track(site):
    fixes = [(87 + step // 2, 15 * step, 47.301, 8.101 + step / 2000) for step in range(8)]
    with pytest.warns(aisac.AisacWarning, match="taken for one track"):
        assert np.shape(site(table("track,time,lat,lon", "{who},{s},{lat},{lon}", fixes)).targets) == (
            1,
            8,
            3,
        )


DRIVE = [(401 + step // 4, 5 * step, 47.301, 8.101 + step / 2000) for step in range(12)]


@pytest.mark.parametrize("title", ["CellID", "Cell ID", "serving_cell_id", "eNodeB ID", "gNB_ID", "AP ID"])
def test_the_serving_cell_does_not_cut_up_a_drive_test(site, title):
    with pytest.warns(aisac.AisacWarning, match="taken for one track"):
        found = site(table(f"{title},time,lat,lon", "{who},{s},{lat},{lon}", DRIVE))
    assert np.shape(found.targets) == (1, 12, 3)
    phones = table(f"{title},phone_id,time,lat,lon", "{s},p{who},{s},{lat},{lon}")
    assert site(phones).targets == site(PLAIN).targets


def test_any_other_id_that_cuts_up_one_track_is_doubted(site):
    log = table("district_id,time,lat,lon", "{who},{s},{lat},{lon}", DRIVE)
    with pytest.warns(aisac.AisacWarning, match='join up into one.*id_column = "none"'):
        assert len(site(log).targets) == 3
    assert len(site(log, options={"id_column": "none"}).targets) == 1


def test_numbered_tracks_beat_a_group_that_is_in_two_places_at_once(site):
    fixes = [(0, 0, 47.3, 8.101), *((1, 15 * step, 47.302, 8.101 + step / 2000) for step in range(8))]
    with pytest.warns(aisac.AisacWarning, match="taken from 'track'"):
        assert len(site(table("track,team_id,time,lat,lon", "10{who},1,{s},{lat},{lon}", fixes)).targets) == 2


def test_things_seen_once_are_not_joined_by_their_kind(site):
    with pytest.warns(aisac.AisacWarning, match="form no track"):
        assert (
            len(site(table("id,vehicle,time,lat,lon", "v{n},bus,{n}0,{lat},{lon}", FIXES[:2])).targets) == 2
        )


def test_a_log_without_ids_is_one_track(site):
    log = table("time,lat,lon", "{s},{lat},{lon}", FIXES[::2])
    with pytest.warns(aisac.AisacWarning, match="taken for one track"):
        assert np.shape(site(log).targets) == (1, 3, 3)
    assert site(log, options={"id_column": "none"}).targets == site(PLAIN).targets[:1]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (table("name,time,lat,lon", "ANNA,{s},{lat},{lon}"), {}, "two places at one time"),
        (table("id,frame,lat,lon", "{who},{s},{lat},{lon}"), {}, "several rows.*time_column"),
        (
            "id,t,x,y" + "".join(f"\n{n // 2},{n % 2},{n},9" for n in range(66)),
            {},
            "33 targets.*fewer tracks",
        ),
        (PLAIN, {"id_column": "ib"}, "id_column = 'ib' is not among its columns: did you mean 'id'"),
        (PLAIN + "\n,9,47.3,8.1", {}, "row 8: has a time but no id"),
        (PLAIN + "\nv0,,47.3,8.1", {}, "row 8: id 'v0' has several rows, so each needs a time"),
        (PLAIN + "\nv0,1777885200,47.3,8.1", {}, "row 8: mixes seconds and timestamps"),
        ("id,t,lat,lon\na,1/2/2026 9:00,47.3,8.1\na,1/3/2026 9:00,47.3,8.1", {}, "could be swapped"),
        ("id,t,lat,lon\na,23:59:00,47.3,8.1\na,00:01:00,47.3,8.1", {}, "may pass midnight"),
    ],
)
def test_what_cannot_be_settled_is_refused(site, text, options, message):
    with pytest.raises(aisac.AisacError, match=message):
        site(text, options=options)


@pytest.mark.parametrize(
    "row", ["v0,30,,", "v0,30,NaN,NaN", "v0,30,91,181", "v0,30,0,0", "v0,60,47.3005,8.1031"]
)
def test_rows_without_a_fix_of_their_own_are_left_out(site, row):
    with pytest.warns(aisac.AisacWarning, match="row 8: .*Left out: 1 row"):
        assert site(f"{PLAIN}\n{row}").targets == site(PLAIN).targets


@pytest.mark.parametrize("row", ["v0,61,47.31,8.1", "v0,180,47.39,8.1"])
def test_a_jump_is_told(site, row):
    with pytest.warns(aisac.AisacWarning, match="row 8: id 'v0' jumps"):
        site(f"{PLAIN}\n{row}", origin=(47.299, 8.099))


def test_a_stale_fix_within_a_track_is_told(site):
    with pytest.warns(aisac.AisacWarning, match="track 'v0' runs from 90000 s.*start_time"):
        site(
            table("id,time,lat,lon", "v0,{s},{lat},{lon}", FIXES[::2]) + "\nv0,-90000,47.3,8.1",
            start_time=-90000,
        )


def test_start_time_can_be_set_changed_and_swept(site, store):
    text = table(*EXPORTS["OpenSky"])
    scenario, later = site(text, antennas=4), site(text, antennas=4, start_time="2026-05-04T11:01:00+02:00")
    assert later.targets_at(0) == scenario.targets_at(4)
    assert later.summary()["slot 0"] == "2026-05-04T09:01:00+00:00"
    for spelling in (60, BEGAN + timedelta(minutes=1), "2026-05-04 09:01", BEGAN.timestamp() + 60):
        assert scenario.replace(start_time=spelling).targets == later.targets
    assert later.replace(start_time=None) == scenario
    assert later.replace(**later.settings()) == later
    assert scenario.with_valid({"start_time": 60.0}).targets == later.targets
    with pytest.warns(aisac.AisacWarning, match="stands still"):
        scenario.replace(start_time=3600)
    with pytest.warns(aisac.AisacWarning, match="start_time changes nothing"):
        site(PLAIN, start_time=BEGAN)


def test_names_come_from_names_and_else_from_ids(site):
    assert site(table(*EXPORTS["MarineCadastre"])).target_names == ("SEA STAR", "SEA STAR")
    assert site(table(*EXPORTS["Movebank"])).target_names == ("Bird 0", "Bird 1")
    assert site("name,x,y\n007,1,2\n,3,4\n007,5,6", key="users").user_names == ("007", "U1", "007")
    assert site("x,y\n1,2").target_names == ()
    assert site(PLAIN, target_names=["a", "b"]).target_names == ("a", "b")


def test_columns_give_powers_and_cross_sections(site, tmp_path):
    text = "x;y;Power (dBm);RCS (m²)\n1;2;20,5;3\n300;4;;0,5"
    assert site(text, key="users").user_power_dbm == (20.5, 25)
    assert site(text).rcs == (3, 0.5)
    assert site(text, rcs=7).rcs == 7
    with pytest.warns(aisac.AisacWarning, match="sensing.rcs = 7 gives way to the column"):
        assert site(text, rcs=7).replace(targets=tmp_path / "file.csv").rcs == (3, 0.5)
    with pytest.raises(aisac.AisacError, match=r"clusters cannot reduce targets that differ.*sensing\.rcs"):
        site(text, options={"clusters": 1})
    with pytest.raises(aisac.AisacError, match="row 2: rcs = 'big' is not a number"):
        site("x,y,rcs\n1,2,big")
    with pytest.warns(aisac.AisacWarning, match="median"):
        assert site(table("id,t,lat,lon,rcs", "{who},{s},{lat},{lon},{n}")).rcs == (3, 4)


@pytest.mark.parametrize("decimals", [3, 9])
def test_long_tracks_are_recorded_briefly_and_come_back_whole(small, store, decimals):
    walk = 500 + np.random.default_rng(0).normal(size=(5000, 2)).cumsum(axis=0).round(decimals)
    scenario = small.replace(targets=[np.c_[np.arange(5000) / 10, walk], [5, 6]], policy="never")
    text = json.dumps(scenario.recorded())
    assert len(text) < len(json.dumps(scenario.identity())) * (0.4 if decimals == 3 else 1)
    aisac.scenario.tracks._cache.clear()
    assert aisac.Scenario.from_settings(json.loads(text)) == pickle.loads(pickle.dumps(scenario)) == scenario
    assert small.replace(**json.loads(text)) == scenario
    assert scenario.replace(altitude_m=90).targets is scenario.targets
    assert aisac.scenario_of(store.plan(scenario)) == scenario
    np.testing.assert_allclose(flown_part(scenario.targets[0], 2.0), walk[[*range(21), 20]])
    assert len(flown_part(scenario.targets[0], 1e6, most=100)) <= 102


def test_a_large_file_keeps_its_row_numbers_area_and_identity(site):
    walk = np.array([47.3, 8.1]) + np.random.default_rng(1).normal(0, 1e-4, (51_000, 2)).cumsum(axis=0).round(
        6
    )
    rows = [f"a,{second},{lat:.6f},{lon:.6f}," for second, (lat, lon) in enumerate(walk.tolist())]
    rows[3000] += '"two\nlines"'
    text = "\n".join(["id,time,lat,lon,note", *rows[:5000], "", *rows[5000:]])
    scenario = site(text)
    points = np.array([*(fix[1:] for fix in scenario.targets[0]), *scenario.users])
    margins = [*points.min(axis=0), *((scenario.width_m, scenario.height_m) - points.max(axis=0))]
    np.testing.assert_allclose(margins, np.ptp(points, axis=0).max() / 10, atol=4)
    for at, row in ((3001, 3004), (9000, 9004)):
        with pytest.raises(aisac.AisacError, match=f"row {row}: lat = 'x"):
            site(text.replace(f"a,{at},", f"a,{at},x"))
    copy, moved = np.array(scenario.targets), np.array(scenario.targets)
    moved[0, -1, 1] += 0.001
    assert scenario.replace(targets=copy).identity() == scenario.identity()
    assert scenario.replace(targets=moved).identity() != scenario.identity()
