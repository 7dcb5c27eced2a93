"""The landscapes that belong to a flight: those that planning it again would read."""

from dataclasses import replace

import numpy as np
import xarray as xr

from aisac.base.arrays import FloatArray, IntArray
from aisac.planning.policies import RAISED_DB, at_intensity, error_bound
from aisac.scenario import Scenario
from aisac.store.disk.keys import LoosePoints, Spec
from aisac.store.flights import POSE
from aisac.store.sweeps.recipe import Recipe


def owned_landscapes(flight: xr.Dataset) -> list[Spec]:
    """The sweep under it, the raised floors of ``track:E``, and the same at its points off the grid."""
    under = Recipe.under(flight)
    specs = list(under.specs())
    for psi in range(2, len(RAISED_DB)) if error_bound(under.scenario) else ():
        specs += replace(under, scenario=at_intensity(under.scenario, psi)).specs({"psi": 1})
    if "waypoint" not in flight or "uav" in flight.dims or (flight.waypoint >= 0).all():
        return specs
    columns = [flight[name].values for name in POSE if name in flight]
    loose, _ = loose_points(under.scenario, np.column_stack(columns)[flight.waypoint.values < 0])
    at_altitude = (replace(spec.scene, altitude_m=under.scenario.altitude_m) for spec in specs)
    return specs + [replace(spec, grid=loose, scene=at) for spec, at in zip(specs, at_altitude, strict=True)]


def loose_points(scenario: Scenario, path: FloatArray) -> tuple[LoosePoints, IntArray]:
    """The distinct poses among rows of x, y and whatever else is known, and each row's number."""
    if (path[:, 2:3] == scenario.altitude_m).all() and not path[:, 3:].any():
        path = path[:, :2]
    else:
        path = np.pad(path, ((0, 0), (0, len(POSE) - path.shape[1])))
    distinct, numbers = np.unique(path + 0.0, axis=0, return_inverse=True)
    return LoosePoints(tuple(map(tuple, distinct.tolist()))), numbers.ravel()
