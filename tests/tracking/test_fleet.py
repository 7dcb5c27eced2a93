import numpy as np
import pytest

import aisac
from aisac.physics.target_state import FIRST_COVARIANCE
from tests.physics import fleets
from tests.reference import echo_gains, processing_gain, watts

PATHS = [[[125, 170]] * 4, [[875, 170]] * 4, [[375, 830]] * 4]


@pytest.fixture(scope="module")
def scenario():
    area = {"columns": 4, "rows": 3, "slots": 4, "layout": "planar", "Q": 4, "echo_model": "radar"}
    places = {"users": [[100, 150], [900, 200], [400, 800]], "targets": [[480, 380]]}
    return aisac.load_scenario(
        "paper",
        **area,
        **places,
        uavs=3,
        policy="always",
        sensing_floor_db=15,
        bandwidth_mhz=5,
        noise_dbm=-107,
        processing_gain_db=30,
    )


@pytest.mark.parametrize("spectrum", ["shared", "split"])
def test_a_look_adds_the_information_of_every_pair_of_uavs(store, scenario, spectrum):
    """With one target and matched receivers, each pair's SINR is its SNR."""
    s, bands = scenario.replace(spectrum=spectrum), 3 if spectrum == "split" else 1
    flight = store.fly(s, PATHS)
    uavs, information = (
        np.insert(np.array(PATHS)[:, 0], 2, 200, axis=1),
        np.linalg.inv(FIRST_COVARIANCE[:2, :2]),
    )

    def seen(step):
        offsets = np.append(np.add(s.targets[0], step), 0) - uavs
        ranges = np.linalg.norm(offsets, axis=1, keepdims=True)
        return np.hstack([ranges, offsets[:, :2] / ranges])

    slopes = np.stack([(seen(step) - seen(-step)) / 2e-3 for step in 1e-3 * np.eye(2)], axis=-1)
    a, gains = fleets.steering(s, np.append(s.targets[0], 0) - uavs), np.sqrt(echo_gains(s, seen(0)[:, 0]))
    for group in np.flatnonzero(flight.share.values[0]):
        cell, share = aisac.cell_of(flight, slot=0, group=group), flight.share.values[0, group]
        beams, homes = np.vstack([cell.tx_user, cell.tx_target]), np.append(cell.serving, cell.sensing_by)
        for n, m in ((n, m) for n in range(3) for m in range(3) if bands == 1 or n == m):
            light = (abs(beams[homes == n] @ a[n].conj()) ** 2).sum()
            snr = share * processing_gain(s) * gains[n] * gains[m] * 4 * light / (watts(-107) / bands)
            delay = (slopes[n, 0] + slopes[m, 0]) / 2
            information += snr * 8 / 3 * (np.pi * 5e6 / bands / 299792458) ** 2 * np.outer(delay, delay)
            information += snr * np.pi**2 * (2**2 - 1) / 6 * slopes[m, 1:].T @ slopes[m, 1:]
    error = aisac.track(flight).position_error.sel(slot=0).item()
    assert error == pytest.approx(np.sqrt(np.linalg.inv(information).trace()), rel=2e-3)


def test_the_closed_loop_has_the_error_that_is_expected(store, scenario):
    flight = store.fly(scenario.replace(target_accel_mps2=0), PATHS)
    loop = aisac.replay(flight, closed_loop=True, runs=16)
    assert loop.x.dims == ("slot", "uav") and loop.detected.all()
    assert np.sqrt((loop.rms_error**2 / loop.position_error**2).mean()) == pytest.approx(1, abs=0.3)
