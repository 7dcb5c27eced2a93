"""One cell's variables and metrics as a Dataset, labelled with its pose."""

import json
from collections.abc import Collection, Mapping

import numpy as np
import xarray as xr

from aisac.base.arrays import FloatArray
from aisac.physics.scene import Scene
from aisac.results.flight import ATTITUDE
from aisac.results.labels import cell_sizes, counting, labelled, name_coordinates
from aisac.results.metrics import Metric
from aisac.results.variables import VARIABLES, Cells, padded
from aisac.scenario import Scenario


def cell_dataset(
    scenario: Scenario,
    scene: Scene,
    point: FloatArray,
    slot: int,
    cells: Cells,
    metrics: Collection[Metric] = (),
) -> xr.Dataset:
    sizes = cell_sizes(scenario)
    variables = {
        name: (variable.dims, padded(name, cells[name], 1, sizes)[0])
        for name, variable in VARIABLES.items()
        if name in cells and (name != "tx_extra" or scene.extra_beams)
    }
    x, y, *rest = point[0].T
    place = {"x": x, "y": y, "slot": int(slot), "psi": scene.psi, "Q": scene.antennas}
    if rest:
        place |= dict(zip(("z", *ATTITUDE), rest, strict=True))
    elif scene.altitude_m != scenario.altitude_m:
        place["z"] = scene.altitude_m
    coords = (
        counting(sizes)
        | name_coordinates(scenario)
        | labelled({name: (("uav",) * np.ndim(value), value) for name, value in place.items()})
    )
    cell = xr.Dataset(labelled(variables), coords)
    for metric in metrics:
        found = metric.compute(scene, point, cells)[0]
        cell[metric.name] = metric_variable(metric, found, sizes)
    return cell.assign_attrs(metric_attributes(metrics))


def metric_variable(metric: Metric, found: FloatArray, sizes: Mapping[str, int]) -> xr.Variable:
    """A slot that does not sense has no targets, and so NaN for each."""
    found = found if found.size else np.full([sizes[dim] for dim in metric.dims], np.nan)
    return xr.Variable(metric.dims, found, {"long_name": metric.long_name, "units": metric.units})


def metric_attributes(metrics: Collection[Metric]) -> dict[str, str]:
    return {"metrics": json.dumps([metric.recorded() for metric in metrics])} if metrics else {}
