"""Each target's detection probability and position error along a flight."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from aisac.physics.detection import Sensor, as_ratio, detection_probability
from aisac.physics.target_state import covariances_on, position_error, true_places
from aisac.results.flight import Flight
from aisac.results.labels import counting, name_coordinates
from aisac.results.variables import ECHO_SHARES

_LABELS = {
    "detection_probability": ("detection probability", "1"),
    "position_error": ("position error", "m"),
    "variance_x": ("variance of the position east", "m2"),
    "variance_y": ("variance of the position north", "m2"),
    "covariance_xy": ("covariance of the position east and north", "m2"),
    "target_x": ("target's distance east", "m"),
    "target_y": ("target's distance north", "m"),
    "real_error": ("distance from the estimate to the target", "m"),
    "rms_error": ("real error, as the root mean square over runs", "m"),
    "believed_error": ("position error by the filter's own covariance", "m"),
    "estimate_x": ("estimated distance east", "m"),
    "estimate_y": ("estimated distance north", "m"),
    "detected": ("whether the slot detected the target", "1"),
    "lost": ("whether the track has been lost by this slot", "1"),
}


def track(flight: xr.Dataset) -> xr.Dataset:
    """How well a flight detects and locates its targets. It solves nothing.

    Parameters
    ----------
    flight
        A whole flight. A fleet's fuses the echoes between all its UAVs.

    Returns
    -------
    xarray.Dataset
        Variables over (slot, target). ``detection_probability`` is NaN in a slot that does not sense.
        ``position_error`` is the root mean square error in metres after the slot's look, which is
        ``sqrt(variance_x + variance_y)``. With ``covariance_xy``, those give the error ellipse around
        (``target_x``, ``target_y``).

    Raises
    ------
    AisacError
        If ``flight`` is not a flight, or only a selection of one.

    Examples
    --------
    >>> scenario = aisac.load_scenario("paper", columns=4, rows=3, slots=6, layout="planar")
    >>> flight = aisac.Store("results.zarr").plan(scenario, policy="every:2")
    >>> aisac.track(flight).detection_probability.sel(target=0).notnull().values
    array([ True, False,  True, False,  True, False])
    """
    whole = Flight.whole(flight, "Tracking")
    scenario, senses = whole.scenario, whole.psi[:, None] > 0
    sinr = as_ratio(whole.by_turn("sinr_sensing_db"))
    detected = detection_probability(sinr, scenario.false_alarm)
    places, sensor = true_places(scenario), Sensor.of(scenario)
    in_sight = sensor.sight_probability(whole.poses, places)[[turn.index for turn in whole.turns]]
    if whole.uavs == 1:
        strength = detected * sinr * in_sight
    else:
        listeners, in_sight = whole.by_turn("sensing_by").astype(int), in_sight.mT
        light, back = (np.nan_to_num(whole.by_turn(name)) for name in ECHO_SHARES)
        strength = sensor.fused(sinr, listeners, light, back, in_sight) * detected[..., None]
        in_sight = np.take_along_axis(in_sight, listeners[..., None].clip(0), axis=2)[..., 0]
    probability, strength = (whole.summed(whole.turns, each) for each in (detected * in_sight, strength))
    strength[whole.psi == 0] = 0
    covariance = covariances_on(scenario, whole.poses, strength)
    found = {
        "detection_probability": np.where(senses, np.minimum(probability, 1), np.nan),
        "position_error": position_error(covariance),
        "variance_x": covariance[..., 0, 0],
        "variance_y": covariance[..., 1, 1],
        "covariance_xy": covariance[..., 0, 1],
        "target_x": places[..., 0],
        "target_y": places[..., 1],
    }
    along = counting({"slot": scenario.slots, "target": len(scenario.targets)})
    about = {key: flight.attrs[key] for key in ("name", "scenario") if key in flight.attrs}
    variables = described(("slot", "target"), found)
    return xr.Dataset(variables, along | name_coordinates(scenario, swept=["users"]), about)


def headline(flight: xr.Dataset) -> dict[str, float | None]:
    """The least detection probability of any look and the worst error, each None if there is none."""
    tracked = track(flight)
    looks, errors = tracked["detection_probability"].values, tracked["position_error"].values
    return {
        "least_detection_probability": None if np.isnan(looks).all() else float(np.nanmin(looks)),
        "worst_position_error_m": float(errors.max()) if errors.size else None,
    }


def described(dims: tuple[str, ...], found: Mapping[str, NDArray[Any]]) -> dict[str, xr.Variable]:
    """Tracking's variables, with long names and units."""
    return {
        name: xr.Variable(dims, values, {"long_name": _LABELS[name][0], "units": _LABELS[name][1]})
        for name, values in found.items()
    }
