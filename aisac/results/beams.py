"""One cell's beams by name, checked against its scene."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from aisac.base import values
from aisac.base.arrays import ComplexArray, FloatArray, IntArray
from aisac.base.errors import AisacError
from aisac.physics import fleet
from aisac.physics.channel import Channel
from aisac.physics.evaluator import Beams
from aisac.physics.scene import Scene
from aisac.solvers.receivers import mmse_receivers


def beams_for(scene: Scene, beams: Mapping[Any, Any], point: FloatArray | None = None) -> Beams:
    """As a batch of one. With the UAV's ``point``, receivers that are left out are the MMSE ones."""
    if not isinstance(beams, Mapping):
        raise AisacError("The beams have no tx_user: give a Dataset or a dictionary that holds it.")
    transmit = np.concatenate([_beams(beams, f"tx_{kind}", scene) for kind in ("user", "target", "extra")])
    homes = _homes(scene, beams, point)
    transmit = fleet.stacked(scene, transmit[None], homes)
    if point is not None and not {"rx_user", "rx_target"} <= beams.keys():
        best = np.split(
            fleet.at_home(scene, mmse_receivers(scene, point, transmit, homes), homes)[0], [len(scene.users)]
        )
        beams = {
            name: beams.get(name, rows) for name, rows in zip(("rx_user", "rx_target"), best, strict=True)
        }
    receive = np.concatenate([_beams(beams, f"rx_{kind}", scene) for kind in ("user", "target")])
    is_given_up = not (transmit.any() or receive.any())  # the cell of a solver that returned None
    if not (is_given_up or receive.any(axis=1).all()):
        raise AisacError("A receive beam is all zeros, so it has no direction.")
    return Beams(transmit, fleet.stacked(scene, receive[None], homes))


def _homes(scene: Scene, beams: Mapping[Any, Any], point: FloatArray | None) -> IntArray:
    """Of a fleet: ``serving`` and ``sensing_by``. Where one is left out, the strongest links decide."""
    if scene.uavs == 1:
        return np.zeros((1, scene.beams), dtype=int)
    homes = np.hstack([np.zeros(scene.points, dtype=int), fleet.extra_homes(scene)])[None]
    homes = homes if point is None else fleet.strongest_homes(Channel(scene, point))
    users = len(scene.users)
    homes[0, :users] = scene.served_by or homes[0, :users]
    for name, part in (("serving", homes[0, :users]), ("sensing_by", homes[0, users : scene.points])):
        if name in beams and len(part) and (name == "sensing_by" or scene.served_by is None):
            given = np.asarray(beams[name])
            is_padded = given.ndim == 1 and (given[len(part) :] == -1).all()
            check = partial(fleet.checked_homes, count=len(part), uavs=scene.uavs)
            part[:] = values.checked(name, given[: len(part)] if is_padded else given, check)
    return homes


def _beams(beams: Mapping[Any, Any], name: str, scene: Scene) -> ComplexArray:
    rows = {"user": len(scene.users), "target": len(scene.targets), "extra": scene.beams - scene.points}
    shape = (rows[name[3:]], scene.antennas)
    if name == "tx_extra" and name in beams and not shape[0] and np.nan_to_num(beams[name]).any():
        raise AisacError(f"The beams have a tx_extra, but extra_beams = 0: set it to {len(beams[name])}.")
    if shape[0] == 0 or (name == "tx_extra" and name not in beams):
        return np.zeros(shape, dtype=complex)
    if name not in beams:
        raise AisacError(f"The beams have no {name}: give a Dataset or a dictionary that holds it.")
    given = beams[name]
    if isinstance(given, xr.DataArray):
        given = given.sortby([dim for dim in given.dims if dim in given.coords])
        given = given.transpose(..., "antenna", missing_dims="ignore")
    try:
        array = np.asarray(given, dtype=complex)
    except (TypeError, ValueError):
        raise AisacError(f"{name} must be an array of complex numbers, shape {shape}.") from None
    # A sweep fills its cells out with NaN to its largest Q and layout.
    if array.ndim == 2 and np.isnan(array[shape[0] :]).all() and np.isnan(array[:, shape[1] :]).all():
        array = array[: shape[0], : shape[1]]
    if array.shape != shape:
        raise AisacError(f"{name} has shape {array.shape}, but the scenario needs {shape}.")
    if not np.isfinite(array).all():
        raise AisacError(f"{name} holds NaN or infinity: is the cell missing, or from another psi or Q?")
    return array
