import json
import sys

import pytest

import aisac
from tests.support import ROOT, run, small_arguments


def test_run_prints_its_summary_and_reuses_its_cells(cli, tmp_path):
    first = cli("run", *small_arguments())
    flight = aisac.Store("data/results.zarr").flight()
    for line in (
        f"{flight.attrs['average_throughput']:.2f} bit/s/Hz",
        f"{flight.attrs['outage_slots']} of 6 slots",
        "3 of 6 (0, 1, 3)",
        "24 solved, 0 reused",
        "data/results.zarr",
    ):
        assert line in first.out
    [report] = tmp_path.glob("data/*.html")
    assert f"data/{report.name}" in first.out
    report.unlink()
    second = json.loads(cli("run", *small_arguments(), "--json").out)
    assert (second["solved"], second["reused"]) == (0, 24)
    assert second["path"] == [
        list(slot) for slot in zip(flight.x.values, flight.y.values, flight.psi.values, strict=True)
    ]
    assert cli("run", *small_arguments(), "--no-report").status == 0
    assert not report.exists()


def test_sweep_takes_lists_and_ranges_and_status_counts_the_cells(cli):
    over = ["--over", "Q=3,5:7:2", "--over", "dl_floor_db=-0.1:0.1:0.1", "--over", "psi=0"]
    assert (
        json.loads(cli("sweep", *small_arguments(), *over, "--name", "grid", "--json").out)["solved"] == 108
    )
    cells = aisac.Store("data/results.zarr").open("grid")
    assert (cells.Q.values.tolist(), cells.dl_floor_db.values.tolist()) == ([3, 5, 7], [-0.1, 0, 0.1])
    [sweep] = json.loads(cli("status", "data/results.zarr", "--json").out)["sweeps"]
    assert (sweep["cells"]["missing"], sweep["cells"]["feasible"]) == (0, cells.feasible.sel(slot=0).sum())
    assert "sweep grid" in cli("status").out
    assert "108 cells added" in cli("merge", "copy.zarr", "data/results.zarr").out


def test_strict_exits_with_3(cli):
    assert cli("run", *small_arguments(antennas=1), "--strict").status == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run nowhere.toml", "nowhere.toml: no such scenario file or preset"),
        ("run paper --set altitude=5", "did you mean altitude_m?"),
        ("run paper --set altitude_m=NaN", "paper: flight.altitude_m = nan must be a finite number"),
        ("run paper --set slots", "write it as KEY=VALUE"),
        ("run paper --planner best", "choose from optimal, opt_t1, opt_t2, fix_st"),
        ("run paper --policy sometimes", "sensing.policy = 'sometimes' must be"),
        ("run paper --solver slow", "choose from fast, paper"),
        ("sweep paper --over Q=12:8", "the range is empty"),
        ("sweep paper --over Q=1:1e12", "beyond the limit"),
        ("sweep paper --over Q=eight", "must be a number"),
        ("status nowhere.zarr", "there is no store here"),
        ("export nowhere.zarr out.nc", "there is no store here"),
    ],
)
def test_bad_input_gets_one_line_and_status_2_and_writes_nothing(cli, tmp_path, arguments, message):
    refusal = cli(*arguments.split())
    assert (refusal.status, refusal.out, refusal.err.count("\n")) == (2, "", 1)
    assert message in refusal.err
    assert not list(tmp_path.iterdir())


def test_help_loads_no_heavy_library():
    heavy = "{'numpy', 'xarray', 'dask', 'numba', 'cvxpy', 'panel', 'pydantic'}"
    loaded = run(sys.executable, "-c", f"import sys, aisac.cli; print({heavy} & sys.modules.keys())")
    assert loaded.stdout == "set()\n"


def test_an_impossible_speed_is_named_with_the_slot_that_would_do(cli):
    site = ROOT / "tests" / "readers" / "sites" / "default-speed" / "site.toml"
    hasty = cli("run", site, "--no-report")
    assert "reaches 524 m/s. With flight.slot_s = 44" in hasty.err
    assert "sensing slots       0 of 20" in hasty.out
    calm = cli("run", site, "--set=slot_s=44", "--json")
    assert ("Warning" in calm.err, json.loads(calm.out)["top_speed_mps"] <= 12) == (False, True)


def test_run_says_that_clusters_describe_only_their_centres(cli):
    out = cli("run", *small_arguments(), "--set=users.clusters=2", "--no-report").out
    assert "describe the cluster centres, not the 3 people: set streams" in out
