"""Users' own solvers: what they get, what they may return, and when their cells are stale."""

import json
import os
import sys
import textwrap
import threading
import time

import numpy as np
import pytest
import xarray as xr

import aisac
from aisac.solvers import baselines
from tests import reference
from tests.support import run, small_arguments

SOURCE = """
import numpy as np
import aisac

SHARE = 0.5
WEIGHTS = np.ones(3)

class Shape:
    power = 1

def unit(rows):
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)

@aisac.solver
def mine(links, tilt=0.0):
    if links.psi not in {0, 1, "a", "b"}:
        return None
    w = unit(links.channels + tilt * links.channels[0]) * WEIGHTS[:, None] ** Shape.power
    return {"tx_user": w * np.sqrt(SHARE * links.budget_w / len(w))}
"""


def defined(source=SOURCE):
    """As a notebook would define it."""
    exec(textwrap.dedent(source), names := {"__name__": "__main__"})
    return names


def matched(links, part=1.0):
    w = links.channels / np.linalg.norm(links.channels, axis=1, keepdims=True)
    return {"tx_user": w * np.sqrt(part * links.budget_w / len(w))}


def fill(store, scenario, solver, **axes):
    return store.fill(store.sweep(scenario, solver=solver, psi=[0], **axes)).solved


@pytest.mark.parametrize("layout", ["vertical", "planar"])
def test_links_hold_the_model_and_the_evaluator_judges_the_beams(small, layout):
    scenario, seen = small.replace(layout=layout, ul_noise_dbm=-110), []

    def boastful(links):
        seen.append(links)
        return matched(links, 2.0) | {"throughput": 1e6, "feasible": True}

    with pytest.warns(aisac.AisacWarning, match="boastful returned the key '(throughput|feasible)'") as told:
        cell = aisac.solve(scenario, 300, 400, solver=boastful)
    assert len(told) == 2
    [links] = seen
    np.testing.assert_allclose(links.channels, reference.channels(scenario, 300, 400))
    vectors, slant = reference.steering(scenario, 300, 400, scenario.targets)
    np.testing.assert_allclose(links.target_steering, vectors)
    assert (*links.echo_gains, links.budget_w, links.noise_w) == pytest.approx(
        (*(2 * slant) ** -2, 10**0.7, 1e-14)
    )
    assert cell.throughput == pytest.approx(reference.figures(scenario, 300, 400, cell, 1)["throughput"])
    assert (cell.power, cell.feasible, cell.attrs["solver"]) == (
        pytest.approx(2 * links.budget_w),
        False,
        "boastful",
    )


def test_links_know_the_pose_the_places_and_the_direction_in_use(small):
    scenario, seen = small.replace(links="uplink", user_height_m=1.5), []
    aisac.solve(scenario, 300, 400, z=90, attitude=(10, 2, -3), solver=lambda links: seen.append(links))
    [links] = seen
    assert (links.x, links.y, links.z, *links.attitude, *links.uav) == (300, 400, 90, 10, 2, -3, 300, 400, 90)
    assert (links.users[1].tolist(), links.targets.tolist()) == ([43, 370, 1.5], [[375, 175, 0]])
    assert (links.dl_weight, links.ul_weight, links.dl_floor) == (0, 1, 0)
    assert (links.user_in_sight.tolist(), links.target_in_sight.tolist()) == ([True] * 3, [True])


@pytest.mark.parametrize("changes", [{}, {"links": "uplink"}, {"user_error_m": 3}])
def test_none_means_infeasible_here_and_is_no_failure(small, store, changes):
    def northern(links):
        return baselines.zf(links) if links.y > 400 else None

    scenario = small.replace(layout="planar", **changes)
    cells = store.sweep(scenario, solver=northern).compute()
    south = cells.where(cells.y < 400, drop=True)
    assert (south.status == 3).all()
    assert (south.throughput == 0).all()
    assert (south.power == 0).all()
    assert store.status()["failures"] == []
    assert store.plan(scenario, solver=northern, policy="never").attrs["average_throughput"] > 0


def test_the_default_receivers_reach_the_mmse_bound(small):
    scenario = small.replace(noise_dbm=-70, targets=[(375, 175), (800, 800)])
    cell, noise = aisac.solve(scenario, 300, 400, solver=matched), reference.watts(-70)
    b, slant = reference.steering(scenario, 300, 400, scenario.targets)
    light = (abs(b.conj() @ cell.tx_user.values.T) ** 2).sum(axis=1)
    echoes = b * (np.sqrt(light) / (2 * slant))[:, None]
    users = reference.channels(scenario, 300, 400) * np.sqrt(reference.watts(25))

    def bound(rows, k):
        others = np.delete(rows, k, axis=0)
        return (rows[k].conj() @ np.linalg.solve(others.T @ others.conj() + noise * np.eye(6), rows[k])).real

    uplink = [bound(np.vstack([users, echoes]), k) for k in range(3)]
    np.testing.assert_allclose(reference.ratio(cell.sinr_ul_db), uplink, rtol=1e-6)
    np.testing.assert_allclose(
        reference.ratio(cell.sinr_sensing_db), [10 * bound(echoes, j) for j in (0, 1)], rtol=1e-6
    )


def test_under_errors_a_solver_gets_covariances_and_receivers_that_heed_them(small):
    scenario, seen = small.replace(user_error_m=5, channel_error_db=-20), []
    cell = aisac.solve(scenario, 300, 400, psi=0, solver=lambda links: seen.append(links) or matched(links))
    rng = np.random.default_rng(0)
    b, slant = reference.steering(scenario, 300, 400, scenario.users[0] + rng.normal(0, 5, (20_000, 2)))
    h = (b + rng.normal(0, 0.005**0.5, (20_000, 12)).view(complex)) * 1e-2 / slant[:, None]
    expected = h.T @ h.conj() / len(h)
    np.testing.assert_allclose(seen[0].channel_covariances[0], expected, atol=0.01 * abs(expected).max())
    heard = seen[0].channel_covariances.sum(axis=0) * reference.watts(25) + 1e-14 * np.eye(6)
    receiver = np.linalg.solve(heard, seen[0].channels[1])
    np.testing.assert_allclose(cell.rx_user[1], receiver / np.linalg.norm(receiver))


@pytest.mark.parametrize(
    ("old", "new", "is_edit"),
    [
        ("SHARE = 0.5", "SHARE = 0.25", True),
        ("np.ones(3)", "np.ones(3) / 2", True),
        ("power = 1", "power = 2", True),
        ("return rows /", "return -rows /", True),
        ("np.sqrt(", "np.cbrt(", True),
        ("tilt=0.0", "tilt=0.1", True),
        ("@aisac.solver", "@aisac.solver(revision=2)", True),
        ("tilt=0.0):", 'tilt=0.0):\n    """Explained."""\n\n    # and commented', False),
        ("SHARE = 0.5", "UNUSED = 1\nSHARE = 0.5", False),
    ],
)
def test_an_edit_gives_new_cells_and_a_comment_does_not(small, store, old, new, is_edit):
    assert fill(store, small, defined()["mine"]) == 12
    assert fill(store, small, defined(SOURCE.replace(old, new))["mine"]) == 12 * is_edit


def test_a_variable_changed_later_is_seen_and_never_mixed_into_an_older_sweep(small, store):
    names = defined()
    before = store.sweep(small, solver=names["mine"], name="before")
    names["WEIGHTS"][0] = 0.5
    with pytest.raises(aisac.AisacError, match="has changed since this sweep was defined"):
        before.compute()
    after = store.sweep(small, solver=names["mine"]).power.values
    np.testing.assert_allclose(after, 10**0.7 * 0.5 * 2.25 / 3)
    assert not store.open("before").status.any()


def test_what_a_function_does_to_its_own_state_is_no_edit(small, store):
    calls, noise = [], np.random.default_rng(0)

    def counting(links):
        calls.append(noise.random())
        return matched(links)

    assert (fill(store, small, counting), fill(store, small, counting)) == (12, 0)
    assert calls


def test_closures_and_options_that_are_arrays_are_told_apart(small, store):
    def sharing(share):
        return lambda links: matched(links, share)

    def weighted(links, weights):
        return matched(links, weights.sum())

    solvers = [
        sharing(0.5),
        sharing(0.25),
        *(aisac.solver(weighted).using(weights=np.ones(n) / 9) for n in (1, 2)),
    ]
    assert [fill(store, small, solver) for solver in solvers * 2] == [12] * 4 + [0] * 4
    with pytest.raises(aisac.AisacError, match="Two different solvers are called lambda"):
        store.sweep(small, solver=solvers[:2])
    with pytest.raises(aisac.AisacError, match="needs a value for its option weights"):
        fill(store, small, weighted)


def test_options_sweep_as_solvers_or_as_an_axis_and_share_their_cells(small, store):
    solver = aisac.solver(matched)
    listed = store.sweep(small, solver=["zf", solver, solver.using(part=0.5)], psi=[0]).compute()
    assert listed.solver.values.tolist() == ["zf", "matched", "matched(part=0.5)"]
    along = store.sweep(small, solver=["zf", solver], part=[0.5, 1], psi=[0]).compute()
    assert store.solved == 36
    np.testing.assert_allclose(
        along.power.mean(["waypoint", "slot", "psi", "Q"]).transpose("solver", ...),
        np.multiply([[1, 1], [0.5, 1]], 10**0.7),
    )
    assert aisac.scenario_of(along.sel(part=0.5)) == small
    assert store.extend(part=0.75, solver="mrt").part.values.tolist() == [0.5, 0.75, 1]
    flights = store.sweep_flights(small, solver=solver, part=[0.5, 1], policy="never")
    assert (
        flights.average_throughput.sel(part=0.5)
        == store.plan(small, policy="never", solver=solver.using(part=0.5)).average_throughput
    )
    with pytest.raises(aisac.AisacError, match="has no option prat: did you mean part"):
        solver.using(prat=1)
    with pytest.raises(aisac.AisacError, match="prat is no setting or option: did you mean part"):
        store.sweep(small, solver=solver, prat=[1])
    with pytest.raises(aisac.AisacError, match="part of solver matched must be a number"):
        store.sweep(small, solver=solver, part=["half"])


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda w: {"tx_user": w.T}, r"tx_user with shape \(6, 3\).*is \(3, 6\).*transpose"),
        (lambda w: {"tx_user": w * np.nan}, "NaN or infinity in tx_user"),
        (lambda w: {"tx_user": w, "rx_user": 0 * w}, "a row of zeros in rx_user"),
        (lambda w: {"tx_user": w, "tx_targets": w}, "did you mean 'tx_target'"),
        (lambda w: w, "not a dictionary"),
        (lambda w: {"tx_user": None}, "no 'tx_user'"),
        (lambda w: 1 / 0, "raised ZeroDivisionError"),
    ],
)
def test_a_fault_points_at_the_function(small, answer, message):
    def faulty(links):
        return answer(links.channels)

    with pytest.raises(aisac.AisacError, match=rf"faulty in .*test_custom.py, line \d+.*{message}"):
        aisac.solve(small, 300, 400, solver=faulty)


@pytest.mark.parametrize("how", ["fill", "plan", "lazy"])
def test_a_function_that_fails_everywhere_stops_early(paper, store, how):
    calls = []

    def broken(links):
        calls.append(how)
        raise KeyError("oops")

    cells = store.sweep(paper, solver=broken, Q=[8, 12])
    work = {"fill": store.fill, "plan": lambda: store.plan(paper, solver=broken), "lazy": cells.compute}[how]
    with pytest.raises(aisac.AisacError, match=r"fails wherever.*broken in .*KeyError"):
        work()
    assert len(calls) < 100
    assert "raise KeyError" in store.status()["failures"][0]["message"]


def test_a_function_that_fails_in_places_spoils_no_other_cell(small, store):
    def southless(links):
        assert links.y > 600, "too far south"
        return matched(links)

    with pytest.warns(aisac.AisacWarning, match="failed on 8 cells.*southless.*too far south"):
        assert fill(store, small, southless) == 4


@pytest.mark.parametrize("can_travel", [True, False])
def test_a_slow_function_gets_small_batches_and_other_processes(small, tmp_path, can_travel, recwarn):
    lock, steps = None if can_travel else threading.Lock(), []

    def slow(links):
        (tmp_path / f"pid-{os.getpid()}").touch()
        time.sleep(0.11 if lock is None or not lock.locked() else 0)
        return matched(links)

    store = aisac.Store(tmp_path / "slow.zarr", progress=lambda done, needed: steps.append(done))
    assert fill(store, small, slow) == 12
    assert steps == list(range(13))
    assert (len(list(tmp_path.glob("pid-*"))) > 1) == can_travel
    assert any("one core" in str(warning.message) for warning in recwarn) != can_travel


def test_a_cvxpy_function_finds_the_least_power_that_meets_the_floors(small):
    import cvxpy as cp

    def thrifty(links):
        h = links.channels / np.sqrt(links.noise_w) / 1e3
        w = cp.Variable(h.shape, complex=True)
        heard = h.conj() @ w.T
        margin = np.sqrt(1 + 1 / (1.001 * links.dl_floor))
        floors = [cp.norm(cp.hstack([heard[k], 1])) <= margin * cp.real(heard[k, k]) for k in range(len(h))]
        cp.Problem(cp.Minimize(cp.norm(w, "fro")), floors).solve()
        return {"tx_user": w.value / 1e3}

    cell = aisac.solve(small, 375, 500, psi=0, solver=thrifty)
    assert cell.feasible
    np.testing.assert_allclose(cell.sinr_dl_db, 0.3, atol=0.01)


def test_a_file_is_a_solver_and_its_store_needs_no_code(cli, tmp_path):
    (tmp_path / "parts_of_mine.py").write_text("SHARE = 0.5\n")
    source = SOURCE.replace("SHARE = 0.5", "import parts_of_mine").replace("SHARE", "parts_of_mine.SHARE")
    (tmp_path / "my.py").write_text(source)
    arguments = [*small_arguments(), "--solver=my.py:mine", "--json"]
    assert json.loads(cli("run", *arguments, "--set=tilt=0.1").out)["solver"] == "mine(tilt=0.1)"
    script = """
        import aisac, json, pathlib, sys
        store = aisac.Store("data/results.zarr")
        flight = store.flight()
        cells = store.open(flight)
        aisac.export(cells, "cells.nc")
        assert store.status(verify=True)["damaged"] == [] and not {"my", "parts_of_mine"} & sys.modules.keys()
        try:
            store.fill(store.extend(Q=[4]))
        except aisac.AisacError as error:
            print(error)
        import my
        print(store.fill().solved)
        """
    absent = run(sys.executable, "-c", textwrap.dedent(script), cwd=tmp_path)
    assert "is not defined here" in absent.stdout, absent.stderr
    assert absent.stdout.endswith("\n24\n")
    assert xr.load_dataset(tmp_path / "cells.nc").status.all()
    assert json.loads(cli("sweep", *arguments, "--over=tilt=0,0.1").out)["solved"] == 24
    sys.modules["parts_of_mine"].SHARE = 0.25
    assert json.loads(cli("sweep", *arguments, "--over=tilt=0,0.1").out)["solved"] == 48


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        ("my.py", "name the function too"),
        ("my.py:mien", "did you mean mine?"),
        ("absent.py:mine", "there is no file absent.py"),
        ("no_such_module:mine", "ModuleNotFoundError"),
        ("bad.py:mine", "NameError: name 'oops' is not defined"),
        ("my.py:fast", "fast is the name of a built-in solver"),
    ],
)
def test_a_solver_that_cannot_be_loaded_gets_one_line(cli, tmp_path, solver, message):
    (tmp_path / "my.py").write_text(SOURCE + "def fast(links): pass")
    (tmp_path / "bad.py").write_text("oops")
    refusal = cli("run", "paper", "--solver", solver)
    assert (refusal.status, refusal.err.count("\n")) == (2, 1)
    assert message in refusal.err


def test_text_never_loads_code(small, store):
    with pytest.raises(aisac.AisacError, match="is unknown: choose from fast"):
        store.plan(small, solver="my.py:mine")


def test_a_file_within_a_package_may_import_relatively(cli, tmp_path):
    (folder := tmp_path / "package_of_mine").mkdir()
    (folder / "__init__.py").write_text("SHARE = 0.5")
    (folder / "my.py").write_text(SOURCE.replace("SHARE = 0.5", "from . import SHARE"))
    done = cli("sweep", *small_arguments(), "--solver=package_of_mine/my.py:mine", "--json")
    assert json.loads(done.out)["solved"] == 24


OPTIONS = """
import numpy as np
import aisac

GAIN, TABLE = 1.0, {"gain": 1.0}

class Gain:
    calls = 0
    def __call__(self):
        self.calls += 1
        return GAIN

@aisac.solver
def mine(links, gain=None, table=TABLE, picks=[0, 0]):
    power = gain() * table["gain"] * np.ones(1)[picks].mean()
    return {"tx_user": links.channels / np.linalg.norm(links.channels) * np.sqrt(power)}

mine = mine.using(gain=Gain())
"""


def test_edits_behind_a_default_or_an_option_are_seen(small, store):
    names = defined(OPTIONS)
    assert [fill(store, small, names["mine"]) for _ in range(2)] == [12, 0]
    names["TABLE"]["gain"] = 2.0
    assert store.sweep(small, solver=names["mine"]).power.values == pytest.approx(2)
    unsolved = store.sweep(small, solver=names["mine"], Q=[4])
    names["GAIN"] = 1.5
    with pytest.raises(aisac.AisacError, match="has changed since this sweep was defined"):
        unsolved.compute()
    assert store.sweep(small, solver=names["mine"]).power.values == pytest.approx(3)
