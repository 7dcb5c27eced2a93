"""The energy of the user's own airframe, and what a run says of it."""

import json

import numpy as np
import pytest

import aisac
from aisac import AisacError
from aisac.physics.energy import Airframe, propulsion_power
from tests.support import small_arguments


def test_hover_w_scales_the_curve_and_climbing_lifts_the_mass(small, store):
    scenario = small.replace(mass_kg=6, hover_w=700, payload_w=40, slots=3, slot_s=50, end="start")
    flight = store.fly(scenario, [[125, 500, 100], [375, 500, 100], [375, 500, 150]])
    cruise, hover = propulsion_power(np.array([5.0, 0.0]))
    assert flight.propulsion_power.values == pytest.approx(
        [700 * cruise / hover + 40, 740 + 6 * 9.80665, 740]
    )


# Mass, battery and hover time as DJI states them for the Mavic 3, and Autel for the EVO Max 4T.
@pytest.mark.parametrize(("mass_kg", "watt_hours", "minutes"), [(0.895, 77, 40), (1.665, 136.5, 37)])
def test_the_mass_alone_gives_about_the_stated_hover_time(small, mass_kg, watt_hours, minutes):
    airframe = Airframe.of(small.replace(mass_kg=mass_kg))
    assert airframe.minutes_on(3.6 * watt_hours) == pytest.approx(minutes, rel=0.15)


def test_planners_keep_to_the_battery_of_that_airframe(small, store):
    scenario = small.replace(hover_w=500, payload_w=100, slot_s=60, battery_kj=216)
    assert store.plan(scenario, "hover").attrs["energy_j"] == pytest.approx(216_000)
    with pytest.raises(AisacError, match="it lasts 5 minutes on station"):
        store.plan(scenario.replace(battery_kj=180), "hover")
    assert store.plan(scenario.replace(battery_kj=205)).attrs["energy_j"] <= 205_000


def test_a_run_gives_minutes_on_station_and_the_peak_eirp(cli, small):
    arguments = small_arguments(hover_w=400, battery_kj=600, slot_s=60)
    summary = json.loads(cli("run", *arguments, "--store=s.zarr", "--json").out)
    assert summary["minutes_on_station"] == pytest.approx(25)
    flight = aisac.Store("s.zarr").plan(aisac.scenario_of(aisac.Store("s.zarr").flight()), metrics=["eirp"])
    assert summary["peak_eirp_dbm"] == pytest.approx(flight.eirp.max().item())
