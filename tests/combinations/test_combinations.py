"""Flights under every pair of options, through all that takes a flight, against the NumPy reference."""

import math
import re
import shutil
from itertools import pairwise
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import aisac
from aisac.planning.lazy import search as lazy
from tests import reference
from tests.combinations.options import (
    OPTIONS,
    REFUSED,
    allowed_pairs,
    covering_cases,
    pairs_of,
    paths_for,
    scenario_of,
)
from tests.planning.fleet_brute_force import least_gap

CASES = covering_cases()
DRAWS = 3000
pytestmark = pytest.mark.usefixtures("short_fleet_search")


def fly(store, scenario, case):
    solver, planner, goal = (OPTIONS[option][case[option]] for option in ("solver", "planner", "goal"))
    if planner == "given":
        return store.fly(scenario, paths_for(scenario), solver=solver, **goal)
    return store.plan(scenario, planner, solver=solver, **goal)


def flown(store, case):
    """Where the bound of track:E is out of reach, the one that the refusal offers must do."""
    scenario = scenario_of(case)
    try:
        with patch.object(lazy, "_MOST_FOR_ADVICE", math.inf):  # or a job of many cells would offer none
            return scenario, fly(store, scenario, case)
    except aisac.AisacError as refusal:
        offered = re.findall(r"track:[\d.]*\d", str(refusal))
        if len(set(offered)) < 2:
            raise
    scenario = scenario.replace(policy=offered[-1])
    return scenario, fly(store, scenario, case)


def reopened(store, storage):
    if storage == "packs":
        store.compact()
    return aisac.Store(shutil.make_archive(store.path, "zip", store.path) if storage == "zip" else store.path)


def turns(flight):
    """Each (slot, group, share, users) that is served, read from the documented variables."""
    if "share" not in flight:
        return [(slot, None, 1.0, flight.user.values) for slot in flight.slot.values.tolist()]
    shares = flight.share.to_series()
    members = {group: np.sort(row[row >= 0]) for group, row in enumerate(flight.members.values)}
    return [(slot, group, share, members[group]) for (slot, group), share in shares[shares > 0].items()]


def spread_of(share):
    """Five standard errors of the difference between two estimates of a share."""
    return 5 * np.sqrt((np.abs(share * (1 - share)) + 0.003) * (1 / DRAWS + 1 / 1024))


def check_cell(cell, slot, height):
    """Returns the reference's mean rate of each user, its standard error, and its outage probability."""
    scenario = aisac.scenario_of(cell)
    draws = DRAWS if scenario.user_error_m or scenario.channel_model in ("buildings", "urban") else None
    assert scenario.altitude_m == height
    expected = reference.figures(scenario, float(cell.x), float(cell.y), cell, int(cell.psi), slot, draws)
    rates = np.atleast_2d(expected["user_throughput"])
    error = rates.sum(axis=1).std() * np.sqrt(1 / DRAWS + 1 / 1024) + 1e-7
    outage = 1 - np.mean(expected["feasible"])
    assert float(cell.throughput) == pytest.approx(rates.sum(axis=1).mean(), abs=5 * error)
    assert float(cell.user_throughput.sum()) == pytest.approx(float(cell.throughput))
    assert float(cell.power) == pytest.approx(expected["power"])
    assert float(cell.outage_probability) == pytest.approx(outage, abs=spread_of(outage))
    if "beam_power" in cell:
        assert np.allclose(cell.beam_power, (abs(cell.tx_user) ** 2).sum("antenna"))
    again = aisac.evaluate(scenario, float(cell.x), float(cell.y), cell, int(cell.psi), slot)
    assert float(again.throughput) == pytest.approx(float(cell.throughput))
    return rates.mean(axis=0), error, outage


def check_fleets_cell(cell, slot, height):
    """As `check_cell`, from draws of its own. tests/physics has a fleet's cell against plain NumPy."""
    drawn, place = aisac.replay(cell, draws=DRAWS, seed=1), (cell.x.values, cell.y.values)
    again = aisac.evaluate(aisac.scenario_of(cell), *place, cell, int(cell.psi), slot, z=height.values)
    assert float(again.throughput) == pytest.approx(float(cell.throughput))
    error = float(drawn.throughput.std()) * np.sqrt(1 / DRAWS + 1 / 1024) + 1e-7
    return drawn.user_throughput.mean("draw").values, error, float(drawn.outage_probability)


def check_against_reference(flight):
    """The flight and its replay are the sums of its cells."""
    throughput, errors, served = np.zeros((3, flight.sizes["slot"]))
    outage, rates = np.zeros(flight.sizes["slot"]), np.zeros(flight.sizes["user"])
    for slot, group, share, users in turns(flight):
        cell = aisac.cell_of(flight, slot=slot, group=group)
        by_user, error, broken = (check_fleets_cell if "uav" in cell.dims else check_cell)(
            cell, slot, flight.z[slot]
        )
        throughput[slot] += share * by_user.sum()
        errors[slot] += share * error
        outage[slot] += share * broken
        served[slot] += share
        rates[users] += share * by_user / flight.sizes["slot"]
    assert np.allclose(served[served > 0], 1, atol=1e-4)
    outage[served == 0] = 1
    replayed = aisac.replay(flight, draws=1024)
    for result in (flight, replayed.mean("draw")):
        assert (abs(result.throughput - throughput) <= 5 * errors + 1e-7).all()
        assert np.allclose(result.user_throughput, rates, atol=5 * errors.mean())
        assert (abs(result.outage_probability - outage) <= spread_of(outage)).all()
    assert flight.attrs["average_throughput"] == pytest.approx(float(flight.throughput.mean()))


def check_limits(flight, scenario):
    if scenario.uavs > 1:
        own = [flight.sel(uav=uav) for uav in range(scenario.uavs)]
        paths = [np.column_stack([each.x, each.y]) for each in own]
        heights = (
            reference.elevation(scenario, xy) + each.z.values for xy, each in zip(paths, own, strict=True)
        )
        assert least_gap(*map(np.column_stack, zip(paths, heights, strict=True))) >= scenario.separation_m
        for each in own:
            energy_j = float(each.propulsion_power.sum()) * scenario.slot_s
            check_limits(each.assign_attrs(energy_j=energy_j), scenario.replace(uavs=1))
        return
    assert set(flight.z.values) <= set(scenario.levels_m or [scenario.altitude_m])
    assert flight.attrs["energy_j"] <= 1000 * (scenario.battery_kj or np.inf)
    if scenario.surface:
        xy = np.column_stack([flight.x, flight.y])
        poses = np.column_stack([xy, reference.elevation(scenario, xy) + flight.z.values])
        legs = (leg for leg in pairwise(poses) if not np.array_equal(*leg))
        assert all(reference.is_in_sight(scenario, *leg) for leg in legs)


def check_service(flight, scenario):
    if not scenario.dl_rate_mbps:
        return
    assert (flight.served == (flight.dl_mbps >= scenario.dl_rate_mbps * (1 - 1e-9))).all()
    assert flight.attrs["people_served"] == flight.served.all("slot").sum()
    kept = aisac.replay(flight, draws=1024).served.mean("draw")
    assert (kept >= scenario.confidence - spread_of(scenario.confidence)).values[flight.served.values].all()


def check_tracking(flight, scenario):
    tracked = aisac.track(flight)
    assert (tracked.detection_probability.isnull().all("target") == (flight.psi == 0)).all()
    blind = aisac.track(flight.assign(psi=0 * flight.psi))
    assert (tracked.position_error <= blind.position_error + 1e-9).all()
    if scenario.policy.startswith("track:"):
        assert tracked.position_error.max() <= float(scenario.policy[6:]) * (1 + 1e-6)


def check_any_order(flight):
    turned = flight.transpose(*reversed(list(flight.dims)))
    xr.testing.assert_allclose(aisac.replay(turned, draws=16), aisac.replay(flight, draws=16))
    xr.testing.assert_allclose(aisac.track(turned), aisac.track(flight))


def check_files(flight, folder):
    aisac.export(flight, folder / "slots.csv")
    assert np.allclose(pd.read_csv(folder / "slots.csv").groupby("slot").throughput.mean(), flight.throughput)
    aisac.export(flight, folder / "flight.nc", beams=True)
    with xr.open_dataset(folder / "flight.nc", engine="netcdf4", auto_complex=True) as exported:
        xr.testing.assert_allclose(*(aisac.replay(each, draws=16).throughput for each in (exported, flight)))
    aisac.plot(flight, folder / "timeline.svg", "timeline")
    drawn = pd.read_csv(folder / "timeline.csv").select_dtypes("number").to_numpy()
    assert all(np.isclose(drawn, value, rtol=1e-5).any() for value in flight.throughput.values)


def test_the_cases_cover_every_pair():
    assert set().union(*map(pairs_of, CASES)) == allowed_pairs()


@pytest.mark.parametrize("case", CASES, ids=lambda case: "-".join(case.values()))
def test_a_flight_is_right_everywhere(case, store, tmp_path):
    scenario, planned = flown(store, case)
    later = reopened(store, case["storage"])
    flight = later.flight(planned.attrs["name"])
    xr.testing.assert_identical(flight, planned)
    is_summed = scenario.streams and flight.attrs.get("optimise") == "illumination"  # which cannot be shared
    assert aisac.scenario_of(flight) == (scenario.replace(objective="sum") if is_summed else scenario)
    assert later.status(verify=True)["damaged"] == []
    check_against_reference(flight)
    check_limits(flight, scenario)
    check_service(flight, scenario)
    check_tracking(flight, scenario)
    check_any_order(flight)
    check_files(flight, tmp_path)
    aisac.plot(
        later.open(flight).sel(psi=int(flight.psi[0]), slot=0), tmp_path / "map.png", flights=flight, slot=0
    )

    store.remove(unused=True)
    again = aisac.Store(store.path)
    xr.testing.assert_allclose(fly(again, scenario, case), flight)
    assert again.solved == 0


@pytest.mark.parametrize("pair", REFUSED, ids=lambda pair: "-".join(name for _, name in pair))
def test_what_cannot_work_is_refused_by_name(pair, store):
    case = {option: next(iter(names)) for option, names in OPTIONS.items()} | dict(pair)
    with pytest.raises(aisac.AisacError, match=re.escape(REFUSED[pair])):
        fly(store, scenario_of(case), case)
    assert store.solved == 0
