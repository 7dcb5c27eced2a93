import tomllib

import numpy as np
import pytest

import aisac
from aisac.scenario import keys

USERS = "[users]\npositions = [[100, 200], [700, 400]]\n"


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "site.toml").write_bytes(text.encode(encoding))
        return aisac.load_scenario(tmp_path / "site.toml")

    return load


def test_a_file_with_only_users_takes_the_papers_values(load, paper):
    assert load(USERS) == paper.replace(name="site", users=[(100, 200), (700, 400)], targets=[])


def test_every_setting_has_a_key():
    assert {*aisac.Scenario.model_fields, keys.USER_SEED} == set(keys.NAMES)


def test_a_scenario_is_immutable_and_replace_copies(paper):
    with pytest.raises(ValueError, match="frozen"):
        paper.altitude_m = 1
    changed = paper.replace(altitude_m=150, Q=np.int64(8), users=np.array([[420, 428], [43, 370]]))
    assert (changed.altitude_m, changed.antennas, changed.users) == (150, 8, ((420, 428), (43, 370)))
    assert (paper.altitude_m, paper.antennas, len(paper.users)) == (200, 12, 6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[flight]\naltitude = 5", "flight.altitude is not a setting: did you mean flight.altitude_m?"),
        ("[fligth]\nslots = 30", "[fligth] is not a table: did you mean [flight]?"),
        ("[radio]\nslots = 30", "is in the wrong table: write it as flight.slots"),
        ("[flight]\naltitude_m = nan", "flight.altitude_m = nan must be a finite number"),
        ("[area]\nwidth_m = -5", "area.width_m = -5 must be greater than 0"),
        ("[flight]\nstart = [-1, 5]", "flight.start = [-1, 5] is outside the area"),
        ("[flight]\nslots = 12", "flight.slots = 12 is too few: the end is 19 moves from the start"),
        ("[flight]\nslots = 20.5", "flight.slots = 20.5 must be a whole number"),
        ("[array]\nantennas = true", "array.antennas = True must be a number"),
        (
            "[array]\nlayout = 'round'",
            "array.layout = 'round' must be 'vertical', 'planar', 'horizontal', 'circular' or a list of",
        ),
        ("[array]\nantennas = 100000", "array.antennas = 100000 is beyond the limit of 4,096"),
        ("[area]\ncolumns = 100000\nrows = 100000", "waypoints, beyond the limit"),
        ("[sensing]\npolicy = 'every:0'", "sensing.policy = 'every:0' must be"),
        ("[sensing]\npolicy = [1, 0]", "has 2 entries, but flight.slots is 20"),
        ("[sensing]\nmin_interval = 9", "is above sensing.max_interval"),
        ("[flight]\nmax_speed_mps = 10", "covers 10 m a slot, but waypoints are 50 m apart"),
        ("[flight]\nno_fly = [[[0, 500], [50, 500], [50, 550], [0, 550]]]", "in a no-fly zone"),
        ("[flight]\nno_fly = [[[400, -1], [410, -1], [410, 1001], [400, 1001]]]", "leaves no way"),
        ("[flight]\nno_fly = [[[0, 0], [9, 9], [0, 9], [9, 0]]]", "Self-intersection"),
        ("[targets]\npositions = [[1, 2], [3]]", "is wrong at entry 2"),
        ("[flight\n", "not valid TOML"),
    ],
)
def test_a_mistake_gets_one_line_with_file_key_and_cause(load, text, message):
    with pytest.raises(aisac.AisacError) as error:
        load(f"{USERS}{text}")
    assert "site.toml: " in str(error.value)
    assert message in str(error.value)
    assert "\n" not in str(error.value)


def test_users_are_required(load):
    with pytest.raises(aisac.AisacError, match=r"users\.positions is missing"):
        load("name = 'empty'")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_scenario_reads_the_same_however_it_was_saved(load, encoding):
    text = f"name = 'Düsseldorf'\n{USERS}"
    assert load(text.replace("\n", "\r\n"), encoding) == load(text)


def test_a_japanese_code_page_does_not_break_a_string(load):
    assert load(f'name = "表示"\n{USERS}', "cp932").name == "表示"


def test_seeded_users_are_reproducible_and_inside_the_area(paper):
    first, second = paper.replace(user_seed=1), paper.replace(user_seed=2)
    assert first == paper.replace(user_seed=1) != second
    assert len(first.users) == 6
    assert all(map(paper.grid.holds, first.users))


def test_init_writes_the_paper_scenario_and_keeps_an_existing_file(cli, paper, tmp_path):
    assert cli("init", "mine.toml").status == 0
    assert aisac.load_scenario("mine.toml") == paper.replace(name="mine")
    (tmp_path / "mine.toml").write_text("edited = 1")
    assert cli("init", "mine.toml").status == 2
    assert tomllib.loads((tmp_path / "mine.toml").read_text()) == {"edited": 1}


def test_init_writes_any_preset_and_names_them_for_an_unknown_one(cli, tmp_path):
    assert cli("init", "mine.toml", "--preset", "field").status == 0
    assert aisac.load_scenario("mine.toml") == aisac.load_scenario("field", name="mine")
    refused = cli("init", "other.toml", "--preset", "feild")
    assert (refused.status, (tmp_path / "other.toml").exists()) == (2, False)
    assert "preset 'feild' is unknown: choose from field, paper" in refused.err
