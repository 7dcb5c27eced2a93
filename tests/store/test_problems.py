"""A beam problem of one's own in stores: sweeps, saved results, formats and the command line."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import aisac
from aisac.physics.scene import Scene
from aisac.store.disk.keys import digest
from tests import reference, support

RING = [[np.cos(angle), np.sin(angle), angle / 9] for angle in range(6)]
SOURCE = """
import aisac

@aisac.metric(units="W", per="target")
def spill(links, cell, scale=1.0):
    return scale * (abs(links.target_steering.conj() @ cell["tx_user"].T) ** 2).sum(axis=1) {edit}
"""


@aisac.solver
def dazzling(links):
    """Zero forcing, with a tenth of the budget on extra beams."""
    rows = np.vstack([links.channels, links.target_steering])
    beams = np.linalg.pinv(rows).conj().T
    beams *= np.sqrt(0.9 * links.budget_w / len(rows)) / np.linalg.norm(beams, axis=1, keepdims=True)
    extra = np.eye(links.extra_beams, rows.shape[1]) * np.sqrt(
        0.1 * links.budget_w / (links.extra_beams or 1)
    )
    users = len(links.channels)
    return {"tx_user": beams[:users], "tx_target": beams[users:], "tx_extra": extra}


def defined(edit=""):
    exec(SOURCE.format(edit=edit), names := {"__name__": "mine"})
    return names["spill"]


def format_of(store):
    return json.loads((store.path / "zarr.json").read_text())["attributes"]["aisac_format"]


def assert_is_what_solve_gives(sweep, scenario, solver, **at):
    cell = aisac.cell_of(sweep.sel(waypoint=5, slot=0, psi=1, **at))
    assert aisac.scenario_of(cell).identity() == scenario.identity()
    solved = aisac.solve(scenario, float(cell.x), float(cell.y), solver=solver)
    assert set(solved) - set(cell) == {"history", "user_throughput"}
    for name in set(solved) & set(cell):
        np.testing.assert_allclose(cell[name], solved[name], atol=1e-12, err_msg=name)


@pytest.mark.parametrize(
    ("dim", "members", "labels"),
    [
        ("design_for", ["throughput", "power", "illumination"], None),
        ("layout", ["horizontal", "circular", RING], ["horizontal", "circular", "list 2"]),
        ("layout", [RING, RING[::-1]], [0, 1]),
        ("spacing", [0.5, 0.8], None),
        ("element_pattern", ["isotropic", "patch"], None),
        ("power_limit", ["total", "per_antenna"], None),
        ("extra_beams", [3, 1], None),
        ("if_infeasible", ["best_effort", "most_floors"], None),
        ("dl_floor_db", [[0, 3, 6], [40, 0, 0]], [0, 1]),
    ],
)
def test_every_setting_of_the_problem_is_an_axis(small, store, dim, members, labels):
    store.fill(store.sweep(small, solver=dazzling, **{dim: members}))
    sweep = aisac.Store(store.path).open()
    assert sweep[dim].values.tolist() == (labels or members)
    assert_is_what_solve_gives(sweep, small.replace(**{dim: members[-1]}), dazzling, **{dim: sweep[dim][-1]})
    assert format_of(store) == 4
    assert store.status(verify=True)["damaged"] == []


def test_a_bound_is_an_axis_with_plain_labels_beside_the_scenarios_other_bounds(small, store):
    scenario = small.replace(at_least={"throughput": 1})
    sweep = store.sweep(scenario, solver="zf", at_least={"pattern_gain": [0.5, 8]})
    assert sweep.at_least_pattern_gain.attrs["units"] == "W"
    sweep = store.extend(at_least={"pattern_gain": [2]}, at_most={"power": 9})
    assert sweep.at_least_pattern_gain.values.tolist() == [0.5, 2, 8]
    one = scenario.replace(at_least={"throughput": 1, "pattern_gain": 2}, at_most={"power": 9})
    assert_is_what_solve_gives(sweep, one, "zf", at_least_pattern_gain=2)

    sensing = sweep.sel(psi=1, slot=0).compute()
    is_lit = (sensing.pattern_gain >= sensing.at_least_pattern_gain).all("target")
    plain = store.sweep(scenario, solver="zf", name="plain").feasible.sel(psi=1, slot=0)
    assert (sensing.feasible == (is_lit & plain)).all()
    assert 0 < (plain & ~is_lit).sum() < plain.sum() * 3
    before = store.solved
    store.fill(sweep.sel(psi=0))
    assert store.solved - before == 12  # without sensing, all bounds on targets are the same cells


def test_a_metric_in_the_problem_is_part_of_the_key_and_is_not_needed_to_read(small, store):
    def filled(spill):
        before = store.solved
        store.fill(store.sweep(small, solver="mrt", at_most={spill: [0.5, 4]}).sel(psi=1))
        return store.solved - before

    assert [filled(defined(edit)) for edit in ("", "", "* 2")] == [24, 0, 24]
    known = store.open().sel(psi=1).compute()
    flight = store.plan(small.replace(name="other", at_most={defined("* 2"): 4}), solver="mrt")
    code = f"""
import aisac
store = aisac.Store({str(store.path)!r})
store.open("small").sel(psi=1).compute().to_netcdf({str(store.path.parent / "read.nc")!r}, auto_complex=True)
flight = store.flight()
print(aisac.replay(flight, draws=16).throughput.mean().item())
print(aisac.cell_of(flight, slot=0).floors_missed.item())
store.fill(store.extend("small", Q=[8]))
"""
    done = support.run(support.AISAC[0], "-c", code)
    assert "the function of metric spill is not defined here" in done.stderr
    throughput, missed = map(float, done.stdout.split())
    assert (throughput, missed) == (
        pytest.approx(flight.attrs["average_throughput"]),
        flight.floors_missed[0],
    )
    xr.testing.assert_equal(xr.load_dataset(store.path.parent / "read.nc", auto_complex=True), known)


def test_a_metrics_option_is_an_axis_and_its_values_outlive_a_clean_up(small, store):
    spill = defined()
    store.fill(sweep := store.sweep(small.replace(design_for=spill), solver="mrt", scale=[1, 3]))
    assert_is_what_solve_gives(sweep, small.replace(design_for=spill.using(scale=3)), "mrt", scale=3)
    np.testing.assert_allclose(sweep.spill.sel(scale=3), 3 * sweep.spill.sel(scale=1))
    listed = store.sweep(
        small, solver="mrt", name="listed", design_for=["power", spill, spill.using(scale=3)]
    )
    np.testing.assert_allclose(listed.spill.isel(design_for=[1, 2]).values, sweep.spill.values)
    files = support.contents(store.path / "derived")
    store.remove(unused=True)
    assert support.contents(store.path / "derived") == files


def test_an_option_or_a_metric_keeps_a_name_that_a_later_release_took(small, store):
    @aisac.channel
    def weaker(sight, spacing=1.0):
        return {"channels": sight.channels / spacing}

    def eirp(links, cell):
        return cell["power"]

    store.fill(store.sweep(small.replace(channel=weaker), solver="zf", metrics=eirp, spacing=[1, 2]))
    sweep = aisac.Store(store.path).open()
    scenario = aisac.scenario_of(sweep.sel(spacing=2))
    assert (scenario.spacing, scenario.channel.options) == (0.5, {"spacing": 2})
    assert (sweep.eirp == sweep.power).all()
    np.testing.assert_allclose(sweep.channels.sel(spacing=1), 2 * sweep.channels.sel(spacing=2))


@pytest.mark.parametrize(
    ("changes", "version"),
    [
        ({"layout": "planar", "spacing": 0.5, "at_least": {}, "extra_beams": 0}, 1),
        ({"links": "uplink"}, 3),
        ({"sensing_floor_db": None}, 4),
        ({"ul_floor_db": None}, 4),
        ({"dl_floor_db": [0, 1, 2]}, 4),
        ({"layout": "horizontal"}, 4),
        ({"users": []}, 4),
        ({"at_most": {"power": 9}}, 4),
    ],
)
def test_a_store_has_the_oldest_format_that_holds_it(small, store, changes, version):
    sweep = store.sweep(small.replace(**changes), solver="mrt")
    assert format_of(store) == version
    store.fill(sweep)
    shutil.rmtree(store.path / "sweeps")  # so that the cells alone decide
    (other := aisac.Store(store.path.with_name("other.zarr"))).merge(store.path)
    assert format_of(other) == version


@pytest.mark.filterwarnings("ignore::aisac.AisacWarning")
@pytest.mark.parametrize("case", reference.cases("released_keys"))
def test_a_scenario_and_its_cells_have_the_identities_that_the_last_release_gave_them(case):
    scenario = aisac.load_scenario(case["preset"], **case["changes"])
    assert [
        digest(each.identity()) for each in (scenario, Scene.of(scenario, 0), Scene.of(scenario, 1))
    ] == case["keys"]


def test_extra_beams_are_stored_recomputed_replayed_and_exported(small, store, tmp_path):
    scenario = small.replace(extra_beams=2, layout="circular", beta0_db=-75)
    flight = store.plan(scenario, solver=dazzling)
    cell = aisac.solve(scenario, float(flight.x[0]), float(flight.y[0]), solver=dazzling)
    np.testing.assert_allclose(aisac.cell_of(flight, slot=0).tx_extra, cell.tx_extra)
    assert float(flight.user_throughput.sum()) == pytest.approx(flight.attrs["average_throughput"])
    np.testing.assert_allclose(aisac.replay(flight, draws=16).throughput.mean("draw"), flight.throughput)
    for result in (flight, store.open()):
        assert (
            len(pd.read_csv(aisac.export(result, tmp_path / "a.csv", overwrite=True, repeats=True)))
            == result.throughput.size
        )
        with xr.open_dataset(aisac.export(result, tmp_path / "a.nc", overwrite=True)) as lean:
            assert "tx_extra" not in lean
    with xr.open_dataset(aisac.export(flight, tmp_path / "b.nc", beams=True), auto_complex=True) as whole:
        np.testing.assert_allclose(whole.tx_extra, flight.tx_extra)


@pytest.mark.parametrize("changes", [{"design_for": "pattern_gain"}, {"targets": [], "extra_beams": 1}])
def test_a_flight_needs_no_users(cli, changes):
    arguments = support.small_arguments(users=[], policy="every:2", **changes)
    ran = cli("run", *arguments, "--no-report")
    assert (ran.status, "0 of 6 slots" in ran.out, "least user" in ran.out) == (0, True, False)
    [row] = json.loads(cli("sweep", *arguments, "--flights", "--json").out)["flights"]
    if "design_for" in changes:  # all the power, through six antennas
        assert row["pattern_gain"] == pytest.approx(6 * 10**0.7, rel=1e-4)


def test_the_command_line_states_a_problem(cli):
    Path("mine.py").write_text(SOURCE.format(edit=""))
    Path("own.toml").write_text(
        'preset = "paper"\n[array]\nlayout = "circular"\n[radio]\nul_floor_db = "none"\n'
        '[beams]\ndesign_for = "power"\nat_least = {illumination = 1e-6}\nat_most = {"mine.py:spill" = 2}\n'
    )
    small = ["own.toml", *support.small_arguments()[1:], "--solver=zf"]
    refusal = cli("check", *small)
    assert (refusal.status, refusal.err.count("\n")) == (2, 1)
    assert "add --metric mine.py:spill" in refusal.err

    small.append("--metric=mine.py:spill")
    checked = cli("check", *small, "--set=at_most.spill=3", "--set=at_least.illumination=none").out
    assert "for the least power, spill at most 3 W\n" in checked
    assert "6 antennas, circular" in checked
    ran = json.loads(cli("run", *small, "--json").out)
    assert (ran["optimise"], set(ran["metrics"])) == ("power", {"illumination", "spill", "power"})
    assert "W, optimised" in cli("run", *small, "--no-report").out

    over = ["--over=at_least.pattern_gain=1,2,4", "--over=design_for=throughput,mine.py:spill"]
    sizes = json.loads(cli("sweep", *small, *over, "--json").out)["sizes"]
    assert (sizes["at_least_pattern_gain"], sizes["design_for"]) == (3, 2)
    rows = json.loads(
        cli(
            "sweep",
            *support.small_arguments(),
            "--solver=mrt",
            "--over=at_most.mine.py:spill=1,9",
            "--flights",
            "--json",
        ).out
    )["flights"]
    assert [row["at_most_spill"] for row in rows] == [1, 9]
    assert rows[0]["floors_missed"] >= rows[1]["floors_missed"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"design_for": "ilumination"}, "unknown quantity 'ilumination': did you mean illumination"),
        ({"at_least": {"patern_gain": 1}}, "unknown quantity 'patern_gain'"),
        ({"at_least.patern_gain": 1}, "unknown quantity 'patern_gain'"),
        ({"design_for": "os:system"}, "no code is loaded"),
        ({"at_least": {"pattern_gain": [1, 2]}}, "2 bounds on pattern_gain"),
        ({"at_most": {"power": [1, 2, 3]}}, "3 bounds on power"),
        ({"at_least": {"power": 2}, "at_most": {"power": 1}}, "contradicts beams.at_least for power"),
        ({"at_most": {"sinr_dl_db": -3}}, "contradicts radio.dl_floor_db"),
        ({"at_least": {"power": "much"}}, "bound on power"),
        ({"at_least": 3}, "must be a table"),
        ({"at_least": 3, "at_least.power": 1}, "must be a table"),
        ({"sensing_floor_db": [1, 2]}, "2 entries for 1 target"),
    ],
)
def test_a_wrong_problem_gets_one_line_that_names_it(small, changes, words):
    with pytest.raises(aisac.AisacError, match=words) as refusal:
        small.replace(**changes)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize(
    ("axes", "words"),
    [
        ({"at_least": [{"power": 1}, {"power": 2}]}, "takes a list for each quantity"),
        ({"at_least": {"pwer": [1, 2]}}, "unknown quantity 'pwer'"),
        ({"at_least": {"power": [1, 3]}, "at_most": {"power": [2, 4]}}, "contradicts"),
        ({"at_least": {"power": [1]}, "at_least_power": [2]}, "given twice"),
        ({"at_least": {"power": []}}, "no values"),
    ],
)
def test_a_wrong_axis_of_bounds_is_refused(small, store, axes, words):
    with pytest.raises(aisac.AisacError, match=words):
        store.sweep(small, **axes)
