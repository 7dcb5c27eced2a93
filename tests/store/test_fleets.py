"""A fleet's flight in a store, and through all that takes a flight."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import aisac
from aisac.store.solving import batches
from tests.physics import fleets
from tests.planning.fleet_brute_force import small_case

FLEET = small_case(2, policy="every:2", slots=4, antennas=8)
PATHS = np.array(
    [[[50, 50], [120, 60], [200, 50], [280, 70]], [[50, 250], [150, 250], [250, 250], [350, 250]]]
)
pytestmark = pytest.mark.usefixtures("short_fleet_search")


@pytest.fixture(scope="module")
def planned(tmp_path_factory, short_fleet_search):
    store = aisac.Store(tmp_path_factory.mktemp("fleet") / "store.zarr")
    return store, store.plan(FLEET)


def test_a_flight_has_each_uavs_path_and_users(planned):
    _, flight = planned
    assert flight.x.dims == flight.speed.dims == ("slot", "uav")
    assert flight.members.dims == ("group", "uav", "stream")
    assert flight.tx_user.dims == ("turn", "uav", "stream", "antenna")
    assert all(sorted(group[group >= 0]) == [0, 1, 2, 3] for group in flight.members.values)
    assert flight.attrs["energy_j"] == pytest.approx(flight.propulsion_power.sum())
    for slot in range(4):
        cell = aisac.cell_of(flight, slot=slot)
        members = flight.members[flight.turn_group[slot]].values
        assert all(user in members[uav] for user, uav in enumerate(cell.serving.values))
        assert fleets.figures(FLEET, cell)["throughput"] == pytest.approx(flight.throughput[slot].item())
        again = aisac.solve(
            FLEET, flight.x[slot].values, flight.y[slot].values, int(cell.psi), serving=cell.serving.values
        )
        assert again.throughput.item() == pytest.approx(cell.throughput.item())


def test_the_same_plan_solves_nothing_and_its_files_are_few(planned):
    store, flight = planned
    store.remove(unused=True)
    again = aisac.Store(store.path)
    xr.testing.assert_identical(again.flight(flight.attrs["name"]), flight)
    xr.testing.assert_identical(again.plan(FLEET), flight)
    xr.testing.assert_allclose(again.fly(FLEET, flight, save=False), flight)
    assert again.plan(FLEET, solve=False).attrs["average_throughput"] == flight.attrs["average_throughput"]
    assert again.solved == 0
    status = again.status(verify=True)
    assert status["damaged"] == []
    assert status["packed"] == status["landscapes"] <= 24


def test_an_interrupted_plan_resumes_and_a_removed_one_leaves_nothing(store, tmp_path, monkeypatch):
    whole = aisac.Store(tmp_path / "whole.zarr")
    expected, solve = whole.plan(FLEET, solver="rzf"), batches.timed_batch

    def interrupted(spec, numbers):
        if store.solved > whole.solved / 2:
            raise KeyboardInterrupt
        return solve(spec, numbers)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(batches, "timed_batch", interrupted)
        store.plan(FLEET, solver="rzf")
    xr.testing.assert_identical(store.plan(FLEET, solver="rzf"), expected)
    assert store.solved == whole.solved
    store.remove(expected.attrs["name"])
    assert store.status()["landscapes"] == 0


def test_a_replay_has_the_flights_links_in_any_order(planned):
    _, flight = planned
    replayed = aisac.replay(flight.transpose(*reversed(list(flight.dims))), draws=2).isel(draw=0)
    for name in ("throughput", "user_throughput", "sinr_dl_db", "sinr_ul_db", "x"):
        assert np.allclose(replayed[name], flight[name], equal_nan=True)
    with pytest.raises(aisac.AisacError, match="lacks uav 1"):
        aisac.replay(flight.sel(uav=[0]))
    assert aisac.summarise(flight).energy_j.item() == flight.attrs["energy_j"]


def test_paths_are_given_by_uav_by_slot_or_by_a_planner(store):
    @aisac.planner
    def abreast(scenario, cells):
        assert aisac.scenario_of(cells).uavs == 1 < scenario.uavs
        return PATHS

    flights = [store.fly(FLEET, paths, solver="rzf") for paths in (list(PATHS), PATHS.swapaxes(0, 1))]
    for flight in [*flights, store.plan(FLEET, abreast, solver="rzf")]:
        assert np.array_equal(flight.x.T, PATHS[..., 0])
        assert flight.waypoint.T.values.tolist() == [[0, -1, -1, -1], [8, 9, 10, 11]]
        assert flight.attrs["average_throughput"] == flights[0].attrs["average_throughput"]


@pytest.mark.parametrize(
    ("paths", "words"),
    [
        (PATHS[0], "a path for each of its 2 UAVs"),
        ([PATHS[0], PATHS[1, :3]], "UAV 1: A path is one"),
        ([PATHS[0], PATHS[1, [0, 2, 2, 3]]], "UAV 1: The path's leg from slot 0"),
        ([[[50, 50], [150, 150]] * 2, [[50, 150], [150, 50]] * 2], "UAVs 0 and 1 come within 0 m"),
        ("flight.tlog", "A log is scored for one UAV"),
    ],
)
def test_wrong_paths_are_refused(paths, words, store):
    with pytest.raises(aisac.AisacError, match=words):
        store.fly(FLEET, paths)


def test_uavs_is_an_axis_of_flights_but_not_of_maps(store):
    scenario = FLEET.replace(uavs=1, start=[50, 150], end=[350, 150], policy="never")
    flights = store.sweep_flights(scenario, uavs=[1, 2], spectrum=["split", "shared"], planner="hover")
    (one, same), (split, shared) = flights.average_throughput.values
    assert one == same and shared > split
    with pytest.raises(aisac.AisacError, match=r"uavs = 2 .* Store\.sweep_flights"):
        store.sweep(scenario, uavs=[1, 2])


def test_exports_have_every_uav(planned, tmp_path):
    _, flight = planned
    aisac.export(flight, tmp_path / "flight.csv")
    table = pd.read_csv(tmp_path / "flight.csv")
    assert np.array_equal(table.pivot(index="slot", columns="uav", values="x"), flight.x)
    aisac.export(flight, tmp_path / "flight.nc", beams=True)
    with xr.open_dataset(tmp_path / "flight.nc", engine="netcdf4", auto_complex=True) as exported:
        assert np.allclose(aisac.replay(exported, draws=1).throughput[0], flight.throughput)
    aisac.export(flight, tmp_path / "links.csv", rows="link")
    echoes = pd.read_csv(tmp_path / "links.csv").query("link == 'sensing'")
    assert echoes.uav.tolist() == flight.sensing_by.values[flight.psi > 0, 0].tolist()
    assert echoes.x.tolist() == flight.x.values[echoes.slot, echoes.uav].tolist()


def test_the_command_line_checks_and_runs_a_fleet(cli):
    settings = [f"--set={each}" for each in ("uavs=2", "columns=4", "rows=3", "slots=4", "layout=planar")]
    assert "small landscapes" in cli("check", *settings).out
    first, second = (cli("run", "--solver=rzf", *settings, *more).out for more in ([], ["--json"]))
    assert "spread to the nearest free waypoints" in " ".join(first.split())
    assert json.loads(second)["solved"] == 0
