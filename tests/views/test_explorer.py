"""What the explorer shows and solves, without a sweep."""

import base64
import sys
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

import aisac
from aisac.cli.function_files import load_solver
from aisac.solvers.registry import BUILT_IN
from aisac.store.disk.landscape_files import LandscapeFiles
from aisac.views.exploring import frames, solving, what_if
from aisac.views.exploring.saved import flight_page, sweep_page
from aisac.views.exploring.sweep import OpenSweep
from aisac.views.exploring.view import View
from aisac.views.plots import site
from aisac.views.plots.quantities import field_of
from tests import support

MOVING = [[(0, 100, 100), (5, 900, 100)]]


def view_of(store, name=None, **asked):
    return View(OpenSweep(store, name), asked, lambda other: OpenSweep(store, other))


def regions(view):
    """Each region's text, or its layers at the view's slot."""
    found = {}
    for name, content in (entry for piece in frames.frame(view)["pieces"] for entry in piece.items()):
        if isinstance(content, str):
            found[name] = found.get(name, "") + content
        elif content and name != "follows":
            layers = [layer.at({"slot": view.slot}) for layer in getattr(content, "layers", content)]
            found[name] = found.get(name, []) + layers
    return found


def layer(layers, label):
    return next(layer for layer in layers if layer.label == label)


def image(layers):
    return next(layer for layer in layers if layer.words)


def buttons(view):
    return {
        control["action"]: control["why_disabled"]
        for control in frames.frame(view)["controls"]
        if "action" in control
    }


def test_a_view_reads_its_slice_and_the_beams_of_one_chunk(small, store, monkeypatch):
    store.fill(store.sweep(small.replace(columns=40, rows=40, slots=40), Q=[4, 5, 6]))
    asked, read = [], LandscapeFiles.read
    monkeypatch.setattr(
        LandscapeFiles,
        "read",
        lambda files, *more: asked.append((files.spec.key, *more)) or read(files, *more),
    )
    with support.no_computing():
        frames.frame(view_of(store, Q="5"))
    assert len({path for path, _, _ in asked}) == 2, "the map's landscape, and the flight's other one"
    assert [name for _, name, _ in asked].count("tx_user") == 1


@pytest.mark.parametrize("changes", [{}, {"targets": MOVING}])
def test_the_uavs_cell_is_the_one_flown(small, store, changes):
    flight = store.plan(small.replace(**changes))
    assert set(flight.psi.values) == {0, 1}
    for slot in range(6):
        shown = regions(view_of(store, slot=str(slot)))
        uav = layer(shown["map"], "UAV").columns
        assert (*uav["x"], *uav["y"]) == (flight.x.values[slot], flight.y.values[slot])
        assert f"ψ = {int(flight.psi[slot])}: {float(flight.throughput[slot]):.2f}" in shown["verdict"]
        if changes:  # the map follows the flight too
            value = image(shown["map"]).columns["value"].flat[int(flight.waypoint[slot])]
            assert value == pytest.approx(float(flight.throughput[slot]))


def test_the_error_ellipse_holds_95_percent(small, store):
    known = aisac.track(store.plan(small)).sel(slot=3).squeeze()
    covariance = np.array([[known.variance_x, known.covariance_xy], [known.covariance_xy, known.variance_y]])
    rim = layer(regions(view_of(store, slot="3"))["map"], "95% error").columns
    offsets = np.array([rim["x"][0] - 375, rim["y"][0] - 175])
    np.testing.assert_allclose(
        (offsets * np.linalg.solve(covariance, offsets)).sum(axis=0), 5.9915, rtol=1e-3
    )


@pytest.mark.parametrize(
    "axes",
    [
        {"users": [[(1, 2)], [(100, 100), (700, 300)]], "solver": ["fast", "random"]},
        {"columns": [2, 9], "layout": ["vertical", "planar"], "psi": [0]},
        {"policy": ["never", "every:2"], "user_seed": [3, 4], "slots": [8, 6]},
    ],
)
def test_any_axis_can_be_browsed_and_saved(small, store, axes):
    store.fill(cells := store.sweep(small, **axes))
    last = {dim: cells[dim].values.tolist()[-1] for dim in axes}
    view = view_of(
        store,
        slot="7",
        **{dim: str(label) for dim, label in last.items()},
    )
    expected = aisac.to_grid(cells.sel({"psi": 1} | last).isel(slot=0, Q=0)).throughput.values.astype("<f4")
    np.testing.assert_array_equal(image(regions(view)["map"]).columns["value"], expected)
    for x in view.options("x"):
        shown = regions(view.changed(tab="curve", x=x))
        is_too_far = last.get("columns") == 9 and x != "columns"  # for its 6 slots
        assert "There is no flight to draw" in shown["curve-note"] if is_too_far else shown["curve"]
    assert base64.b64encode(expected.tobytes()).decode() in sweep_page(store, None)


def test_two_sweeps_share_a_scale_or_make_a_difference(small, store):
    low, usual = (store.sweep(small.replace(altitude_m=m), name=f"at {m}").compute() for m in (90, 200))
    view = view_of(store, versus="sweep=at 90")
    shown = regions(view)
    assert image(shown["map"]).scale == image(shown["other"]).scale
    assert image(shown["map"]).scale.high == max(
        c.throughput.where(c.feasible).sel(psi=1).max() for c in (low, usual)
    )
    assert "altitude_m = 90" in shown["flights"] and layer(shown["other"], "altitude_m = 90")
    difference = image(regions(view.changed(compare="difference"))["map"]).columns["value"]
    np.testing.assert_allclose(
        difference.ravel(), (usual - low.throughput).throughput.sel(psi=1, slot=0, Q=6), rtol=1e-6
    )
    store.sweep(small.replace(columns=5), name="finer")
    assert "different grids" in regions(view.changed(versus="sweep=finer", compare="difference"))["trouble"]


def test_one_button_solves_all_that_a_curve_lacks(small, store):
    axes = {"Q": [4, 6], "altitude_m": [100, 200], "user_seed": [0, 1]}
    store.sweep(small, **axes)
    asked = {"tab": "curve", "x": "Q", "by": "altitude_m"}
    assert buttons(view_of(store, **asked))["curve"] is None and store.solved == 0
    solving.JOBS["curve"](view_of(store, **asked))
    assert "curve" not in buttons(view_of(store, **asked))
    expected = store.sweep_flights(small, **axes).average_throughput.sel(altitude_m=100).mean("user_seed")
    line = layer(regions(view_of(store, **asked))["curve"], "altitude_m = 100")
    np.testing.assert_allclose(line.columns["y"], expected)


def test_a_trial_is_a_new_sweep_and_a_file(store, tmp_path):
    before = aisac.load_scenario(support.ROOT / "data/regatta/regatta.toml", name='a "b" ü')
    store.sweep(before)
    view = view_of(
        store, **{"move.targets.0": "10,-5", "set.altitude_m": "80", "set.users.file": "nowhere.csv"}
    )
    [(name, content)] = what_if.file(view).items()
    (tmp_path / name).write_bytes(content)
    after = aisac.load_scenario(tmp_path / name)
    assert after == what_if.scenario(view)
    assert (after.altitude_m, after.target_names, after.no_fly) == (80, before.target_names, before.no_fly)
    np.testing.assert_allclose(
        np.subtract(after.targets_at(9)[0], before.targets_at(9)[0]), (10, -5), atol=1e-6
    )
    assert (
        "must be greater than 0"
        in regions(view.changed(tab="what-if", **{"set.altitude_m": "-1"}))["changes"]
    )


def test_a_nonsensical_address_shows_the_first_view(small, store):
    store.plan(small)
    nonsense = dict.fromkeys(
        ["Q", "map", "slot", "cell", "versus", "x", "by", "policy", "move.users.9"], "-1e9"
    )
    for tab in ("cell", "curve", "what-if"):
        assert regions(view_of(store, tab=tab, **nonsense))["flights"] == regions(view_of(store))["flights"]


def test_names_do_not_collide():
    places = np.random.default_rng(0).uniform(0, 400, (40, 2))
    tags = site.tags(places, [f"U{k}" for k in range(40)], (1, 1), (400, 400)).columns
    centres = np.column_stack([tags["x"] + tags["right_px"], tags["y"] - tags["down_px"]])
    apart = (np.abs(centres[:, None] - centres) >= (13, 13)).any(axis=2)
    assert len(centres) > 35 and apart.sum() == len(centres) * (len(centres) - 1)


def test_a_run_and_its_report_load_no_plotting_library(tmp_path):
    program = (
        "import atexit, sys; from aisac.cli import main; atexit.register(lambda: print(*sys.modules)); main()"
    )
    done = support.run(
        sys.executable, "-c", program, "run", *support.small_arguments(), "--store", tmp_path / "store"
    )
    assert list(tmp_path.glob("*.html"))
    assert not {"bokeh", "holoviews", "matplotlib", "panel"} & set(done.stdout.split())


def test_an_empty_store_gives_advice(store):
    assert "aisac sweep" in aisac.explore(store).object
    assert not store.path.exists()


def test_a_crowd_is_coloured_by_rate_and_shows_whom_it_serves(small, store, tmp_path):
    users = np.random.default_rng(1).uniform(0, 1000, (9, 2))
    flight = store.plan(small.replace(users=users, streams=2))
    shown = regions(view_of(store, slot="2"))
    np.testing.assert_array_equal(layer(shown["map"], "user").columns["value"], flight.user_throughput)
    np.testing.assert_array_equal(
        layer(shown["rates"], "optimal").columns["x"][::2], np.sort(flight.user_throughput)
    )
    groups = np.flatnonzero(flight.share[2])
    served = sorted(set(flight.members.values[groups].ravel()) - {-1})
    np.testing.assert_allclose(
        np.sort(layer(shown["map"], "served in this slot").columns["x"]), np.sort(users[served, 0])
    )
    cells = store.open().sel(psi=1, slot=0, Q=6).compute()
    best = cells.throughput.where(cells.feasible).max("group")
    for values in (image(shown["map"]).columns["value"], field_of(cells, "throughput").values):
        np.testing.assert_allclose(values.ravel(), best, rtol=1e-6)
    expected = f"{float(aisac.cell_of(flight, slot=2, group=groups[-1]).throughput):.2f} bit/s/Hz"
    assert expected in regions(view_of(store, slot="2", group=str(groups[-1])))["verdict"]
    unsaved = store.plan(aisac.scenario_of(flight), "fix_st", solve=False)
    group = int(unsaved.share.values[2].argmax())
    cell = store.open().sel(
        waypoint=int(unsaved.waypoint[2]), psi=int(unsaved.psi[2]), slot=2, Q=6, group=group
    )
    assert (
        f"{float(cell.throughput):.2f} bit/s/Hz"
        in regions(view_of(store, slot="2", planner="fix_st"))["verdict"]
    )
    assert "served in this slot" in flight_page(store, flight) and "Shares of this slot" in sweep_page(
        store, None
    )
    assert aisac.views.diagnose(flight.sel(slot=2))[0].startswith(f"({float(flight.x[2]):g}, ")


def test_a_given_path_is_drawn_off_the_grid(small, store):
    flight = store.fly(small, np.linspace((130, 510), (700, 620), 6))
    shown = regions(view_of(store, slot="4"))
    assert layer(shown["map"], "given").columns["y"][0].tolist() == flight.y.values.tolist()
    assert f"{float(flight.throughput[4]):.2f} bit/s/Hz" in shown["verdict"]
    assert "(586, 598) m" in flight_page(store, flight) and "(586, 598) m" in sweep_page(store, None)


def test_a_tracking_flight_shows_the_floor_that_it_flew(small, store):
    flight = store.plan(small.replace(layout="planar", policy="track:10", echo_model="radar"))
    slot = int(flight.sensing_floor_db.argmax("slot"))
    assert flight.sensing_floor_db[slot] > 3
    store.sweep(aisac.scenario_of(flight).replace(name="unsaved"))
    for name in ("small", "unsaved"):
        shown = regions(view_of(store, name, slot=str(slot)))
        assert layer(shown["links"], "sensing").columns["floor"] == flight.sensing_floor_db.values[slot]
        assert f"{float(flight.throughput[slot]):.2f} bit/s/Hz" in shown["verdict"]
        assert layer(shown["tracking"], "bound of 10 m")


def test_an_absent_solver_and_an_old_one_still_browse(small, store, cli, tmp_path):
    (tmp_path / "mine.py").write_text(
        "def mine(links, gain=0.1):\n    return {'tx_user': gain * links.channels / 1e-4}\n"
    )
    solving_it = ["--solver=mine.py:mine", "--store", store.path, "--over=gain=0.1,0.2", "--over=psi=0"]
    assert support.run(*support.AISAC, "sweep", *support.small_arguments(), *solving_it).returncode == 0
    view = view_of(store, tab="curve")
    assert (
        "slots in outage" in regions(view)["flights"]
        and len(layer(regions(view)["curve"], "optimal").columns["y"]) == 2
    )
    assert "mine" in buttons(view.changed(tab="what-if"))["trial"]
    load_solver("mine.py:mine")
    assert buttons(view_of(store, tab="what-if"))["trial"] is None

    with (
        mock.patch.dict(BUILT_IN, fast=replace(BUILT_IN["fast"], revision=0)),
        mock.patch.object(type(BUILT_IN["fast"]), "installed_revision", 0),
    ):
        store.sweep(small, name="unsolved", Q=2)
        flight = store.plan(small.replace(name="old"))
    assert f"{flight.average_throughput:.2f}" in regions(view_of(store))["flights"]
    assert "revision 0" in buttons(view_of(store, "unsolved"))["map"]
    trial = view_of(store, "old", tab="what-if", **{"set.antennas": "4"})
    assert buttons(trial)["trial"] is None
    assert "antennas = 4" in regions(view_of(store, solving.JOBS["trial"](trial)["sweep"]))["settings"]


def test_a_page_opens_on_a_map_that_says_something(small, store):
    cells = store.sweep(small.replace(users=MOVING))
    lone = float(cells.throughput.sel(slot=0, waypoint=4).compute().sel(psi=1, Q=6))
    cells.sel(slot=3, psi=0).compute()
    view = view_of(store)
    assert (view.slot, view.choice["psi"]) == (3, 0)
    assert image(regions(view)["map"]).columns["status"].all()
    scale = image(regions(view.changed(slot="0", psi="1"))["map"]).scale
    assert (scale.low, scale.high) == pytest.approx((0.95 * lone, 1.05 * lone))


def test_flights_state_their_own_policy_course_and_scenario(small, store):
    store.plan(small)
    store.fly(small, np.linspace((100, 100), (400, 400), 6), policy="never")
    shown = regions(view_of(store))
    assert "0 sensing (never). 424 m in 5 s to the north-east (45°), 200 m up" in shown["flights"]
    assert "adaptive" not in shown["settings"] + shown["flights"]
    store.plan(small.replace(name="moved", users=[(1, 2), (300, 400), (800, 90)]))
    assert layer(regions(view_of(store, versus="sweep=small"))["map"], "moved")


def test_a_store_that_is_not_there_is_not_served(cli):
    done = cli("explore", "nothere.zarr", "--port=0")
    assert done.status == 2 and "nothere.zarr" in done.err


def test_no_address_names_a_file_to_read(small, store):
    store.sweep(small)
    typed = {f"set.{key}": "data/town/buildings.geojson" for key in ("buildings", "terrain", "no_fly")}
    view = view_of(store, **typed)
    assert what_if.scenario(view).surface is None
    layout = next(control for control in what_if.form(view) if control["label"] == "layout")
    assert {"vertical", "planar", "circular"} <= set(layout["choices"]) and layout["meaning"]
