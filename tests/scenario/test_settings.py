import json

import numpy as np
import pytest
from scipy.stats import ncx2

import aisac

CROWD = np.random.default_rng(0).uniform(0, 1000, (300, 2))


def test_lists_by_user_target_and_slot(small):
    varied = small.replace(user_power_dbm=np.array([20, 21, 22]), rcs=[2], dl_share=[0.5] * 6)
    assert (varied.user_power_dbm, varied.rcs, varied.is_static) == ((20, 21, 22), (2,), True)
    assert not small.replace(echo_overlap=[0.5] * 5 + [0.2]).is_static
    assert aisac.Scenario.from_settings(json.loads(json.dumps(varied.recorded()))) == varied
    assert varied.replace(user_seed=1).user_power_dbm == (20, 21, 22)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"user_power_dbm": [20, 21]}, "user_power_dbm = [20, 21] has 2 entries for 3 users"),
        ({"rcs": [1], "targets": []}, "rcs = [1] has 1 entries for 0 targets"),
        ({"rcs": [0]}, "rcs = [0] is wrong at entry 1, which must be at least"),
        ({"dl_share": []}, "dl_share = [] has 0 entries for 6 slots"),
        ({"dl_share": 1.5}, "dl_share = 1.5 is beyond the limit of 1"),
        ({"user_power_dbm": [1, 2, 3], "users.clusters": 3}, "cannot go with users.clusters"),
        ({"user_names": ["a"]}, "user_names = ['a'] has 1 entries for 3 users"),
        ({"user_error_m": -1}, "user_error_m = -1 must be at least 0"),
        ({"outage_target": 1e-4}, "outage_target = 0.0001 is too small for the draws to resolve"),
        ({"outage_target": 1}, "outage_target = 1 must be less than 1"),
        ({"sinr_ceiling_db": 5, "ul_floor_db": 6}, "sinr_ceiling_db = 5 must be above radio.ul_floor_db"),
        ({"detection_floor": 1e-7}, "detection_floor = 1e-07 must be above sensing.false_alarm"),
        ({"policy": "track:0"}, "E is a positive number of metres"),
        ({"policy": "track:nan"}, "E is a positive number of metres"),
        ({"streams": 65}, "streams = 65 is beyond the limit of 64"),
        ({"objective": "fair"}, "objective = 'fair' must be 'sum', 'proportional', 'max_min' or 'served'"),
        ({"users": CROWD}, "set streams = K"),
        ({"users": np.tile(CROWD, (7, 1)), "streams": 4}, "2,100 users, too many for the limit of 2,000"),
    ],
)
def test_what_does_not_fit_is_refused_by_name(small, changes, message):
    with pytest.raises(aisac.AisacError) as error:
        small.replace(**changes)
    assert message in str(error.value)


@pytest.mark.parametrize(("floor", "false_alarm"), [(0.9, 1e-6), (0.01, 1e-3), (0.999999, 1e-12)])
def test_a_detection_floor_is_the_sinr_that_detects_so_often(paper, floor, false_alarm):
    least = paper.replace(detection_floor=floor, false_alarm=false_alarm).least_sensing_db
    assert ncx2.sf(-2 * np.log(false_alarm), 2, 2 * 10 ** (least / 10)) == pytest.approx(floor, rel=1e-4)


def test_the_floor_that_was_changed_last_is_in_force(paper):
    likely = paper.replace(detection_floor=0.9)
    assert (paper.least_sensing_db, likely.least_sensing_db) == (3, 13.1835)
    assert likely.replace(sensing_floor_db=7).least_sensing_db == 7
    assert likely.replace(detection_floor="none") == paper
    assert likely.replace(**likely.settings()) == likely


def test_a_tracking_policy_has_one_spelling(paper):
    assert {paper.replace(policy=f"track:{e}").policy for e in ("2.5", "2.50", "25e-1")} == {"track:2.5"}


def test_streams_in_every_spelling(tmp_path, paper):
    (tmp_path / "s.toml").write_text('[users]\npositions = [[1, 2]]\nStreams = 6\nobjective = "max_min"')
    crowd = aisac.load_scenario(tmp_path / "s.toml", users=CROWD)
    assert (crowd.streams, crowd.objective, len(crowd.users)) == (6, "max_min", 300)
    for changes in ({"streams": 3}, {"users.streams": 3}, {"users": {"streams": 3}}):
        assert crowd.replace(**changes).streams == 3
    assert not {"streams", "objective", "user_names", "read_from"} & paper.recorded().keys()


def test_clusters_are_remembered_until_the_users_are_replaced(paper):
    spots = paper.replace(users={"positions": CROWD, "clusters": 4})
    reopened = aisac.Scenario.from_settings(json.loads(json.dumps(spots.recorded())))
    assert reopened.replace(altitude_m=90).clustered_from() == 300
    assert spots.replace(users=[[1, 2]]).clustered_from() is spots.clustered_from("targets") is None


def test_names_stay_with_their_places_and_are_in_no_key(small):
    named = small.replace(**{"users.names": ["Ada", "=1+1", 7], "target_names": ["ferry"]})
    assert named.replace(altitude_m=90).user_names == ("Ada", "=1+1", "7")
    assert named.identity() == small.identity() == small.recorded()
    for moved in (named.replace(users=[[1, 2]]), named.replace(user_seed=1)):
        assert (moved.user_names, moved.target_names) == ((), ("ferry",))


@pytest.mark.parametrize("kind", [np.float32, np.float16])
def test_short_floats_are_the_decimals_that_were_meant(paper, kind):
    changed = paper.replace(dl_share=kind(0.1), users=np.array([[100.1, 2]], kind), rcs=[kind(0.3)] * 3)
    assert (changed.dl_share, changed.users, changed.rcs) == (0.1, ((100.1, 2),), (0.3,) * 3)
