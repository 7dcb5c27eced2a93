"""One cell at any position, without a store."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from aisac import values
from aisac.arrays import ComplexArray, FloatArray
from aisac.errors import AisacError, SolverError
from aisac.physics.evaluator import Beams
from aisac.physics.scene import Scene
from aisac.results import cell_sizes, counting, labelled, provenance
from aisac.scenario import Scenario, kinds
from aisac.scenario.settings import check_scenario
from aisac.solvers.cells import describe_beams, describe_designs
from aisac.solvers.registry import Solver
from aisac.variables import VARIABLES, Cells, padded


def solve(
    scenario: Scenario, x: float, y: float, psi: int = 1, slot: int = 0, solver: str = "fast"
) -> xr.Dataset:
    """The beams for a UAV above (x, y), what they deliver, and the solver's ``history``.

    ``psi`` is 1 for a slot that senses. ``slot`` matters only if users or targets move.
    """
    scene, point = _cell(scenario, x, y, psi, slot)
    method = Solver.named(solver, scenario.effort)
    designs = method.design(scene, point)
    try:
        cells = describe_designs(scene, point, designs)
    except FloatingPointError as error:
        raise SolverError(f"The {solver} solver failed: {error}.") from None
    steps = np.empty(0) if designs.history is None else designs.history[0]
    # The last step is the design itself, and the evaluator has the last word on that.
    history = np.append(np.minimum(steps[~np.isnan(steps)][:-1], cells["throughput"]), cells["throughput"])
    cell = _dataset(scenario, scene, point, slot, cells).assign(labelled({"history": ("iteration", history)}))
    return cell.assign_attrs(provenance(scenario, {method.name: method.revision}), solver=method.name)


def evaluate(
    scenario: Scenario, x: float, y: float, beams: Mapping[Any, Any], psi: int = 1, slot: int = 0
) -> xr.Dataset:
    """What anybody's beams deliver from a UAV above (x, y).

    ``beams`` is a Dataset or a dictionary. It holds ``tx_user`` and ``rx_user``, shape (users, antennas),
    and if the slot senses, ``tx_target`` and ``rx_target``, shape (targets, antennas). Transmit beams are
    in sqrt(W). The length of a receive beam does not matter.
    """
    scene, point = _cell(scenario, x, y, psi, slot)
    transmit, receive = (
        np.concatenate([_beams(beams, f"{way}_user", scene), _beams(beams, f"{way}_target", scene)])
        for way in ("tx", "rx")
    )
    if not receive.any(axis=1).all():
        raise AisacError("A receive beam is all zeros, so it has no direction.")
    cells = describe_beams(scene, point, Beams(transmit[None], receive[None]))
    return _dataset(scenario, scene, point, slot, cells).assign_attrs(provenance(scenario, {}))


def _cell(scenario: Scenario, x: Any, y: Any, psi: Any, slot: Any) -> tuple[Scene, FloatArray]:
    check_scenario(scenario)
    values.checked("(x, y)", (x, y), kinds.point)
    slot = values.checked("slot", slot, values.whole)
    if not 0 <= slot < scenario.slots:
        raise AisacError(f"slot = {slot} is outside the flight, whose slots are 0 to {scenario.slots - 1}.")
    # Unrounded, so that a waypoint gives the very cell that a store holds.
    exact = np.array([[values.plain(x), values.plain(y)]], dtype=float)
    return Scene.of(scenario, values.checked("psi", psi, values.flag), slot), exact


def _beams(beams: Mapping[Any, Any], name: str, scene: Scene) -> ComplexArray:
    shape = (len(scene.users if name.endswith("user") else scene.targets), scene.antennas)
    if shape[0] == 0:
        return np.empty(shape, dtype=complex)
    if not isinstance(beams, Mapping) or name not in beams:
        raise AisacError(f"The beams have no {name}: give a Dataset or a dictionary that holds it.")
    given = beams[name]
    if isinstance(given, xr.DataArray) and "antenna" in given.dims:
        given = given.transpose(..., "antenna")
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


def _dataset(scenario: Scenario, scene: Scene, point: FloatArray, slot: int, cells: Cells) -> xr.Dataset:
    sizes = cell_sizes(scenario)
    variables = {
        name: (variable.dims, padded(name, cells[name], 1, sizes)[0])
        for name, variable in VARIABLES.items()
        if name in cells
    }
    place = {"x": point[0, 0], "y": point[0, 1], "slot": int(slot), "psi": scene.psi, "Q": scene.antennas}
    coords = counting(sizes) | labelled({name: ((), value) for name, value in place.items()})
    return xr.Dataset(labelled(variables), coords)
