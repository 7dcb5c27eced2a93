"""A metric's values: read where they are kept, and else computed from the stored cells and kept."""

import time
import warnings
from collections.abc import Callable
from functools import partial
from math import ceil
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aisac.base.arrays import FloatArray, IntArray
from aisac.base.errors import AisacWarning, FunctionError
from aisac.physics.scene import Scene
from aisac.results.metrics import Metric
from aisac.results.variables import Cells, is_solved
from aisac.store.disk.derived import DerivedValues
from aisac.store.disk.folder import Folder
from aisac.store.disk.keys import DerivedSpec, Spec
from aisac.store.disk.landscape import Snapshot
from aisac.store.disk.zarr_files import DamageError
from aisac.store.solving import processes

_COMMIT_SECONDS = 1.0
_FIRST_CELLS = 4  # of a metric whose speed is not known yet
_PROBES = 8
_MOST_ENDINGS = 3  # cells that end their child process, which takes seconds to start again

_cell_seconds: dict[Metric, float] = {}


def metric_values(
    folder: Folder,
    spec: Spec,
    metric: Metric,
    numbers: IntArray,
    *,
    keeps: bool = True,
    may_lack: bool = False,
    snapshot: Snapshot | None = None,
    on_damage: Callable[[DamageError], None] | None = None,
) -> Cells:
    """``status``, and under the metric's name its values, which are NaN where a cell is not solved.

    A cell on which the metric fails is NaN too, with a warning. If it fails all over the landscape, that
    is an error. So is a value that only an absent function could give, unless the result ``may_lack`` it.
    """
    derived = DerivedValues(folder, DerivedSpec.of(spec, metric), on_damage)
    cells, rows = derived.current(numbers, snapshot)
    if len(rows) and metric.is_absent and may_lack:
        message = f"Some values of {metric.label} are not stored, and read as NaN: its function is not here."
        warnings.warn(message, AisacWarning, stacklevel=1)
        return cells
    if len(rows):
        metric.check_present()
    failures: list[FunctionError] = []
    while len(rows):
        length = round(_COMMIT_SECONDS / _cell_seconds.get(metric, _COMMIT_SECONDS / _FIRST_CELLS))
        batch, rows = np.split(rows, [max(length, 1)])
        for done, found in _computed(derived, metric, numbers, batch, failures):
            cells["status"][done], cells[metric.name][done] = found["status"], found[metric.name]
            if keeps and folder.is_writable():
                derived.commit(numbers[done], found)
    if failures and len(failures) == is_solved(cells["status"]).sum() and not _works(derived, metric):
        raise failures[0]
    if failures:
        warnings.warn(f"Some values of {metric.label} read as NaN. {failures[0]}", AisacWarning, stacklevel=1)
    return cells


def _works(derived: DerivedValues, metric: Metric) -> bool:
    """Whether it has given a value in this landscape, or does for one of a few cells from all over it."""
    everywhere = np.arange(derived.spec.size)
    cells, lacking = derived.current(everywhere)
    probes = lacking[:: ceil(len(lacking) / _PROBES) or 1, None]
    has_values = len(lacking) < is_solved(cells["status"]).sum()
    return has_values or any(_computed(derived, metric, everywhere, probe, []) for probe in probes)


def _computed(
    derived: DerivedValues, metric: Metric, numbers: IntArray, rows: IntArray, failures: list[FunctionError]
) -> list[tuple[IntArray, Cells]]:
    """These rows in parts, without those that fail."""
    try:
        return [(rows, derived.computed(partial(_compute, metric), numbers[rows]))]
    except FunctionError as failure:
        if len(rows) == 1:
            failures.append(failure)
            if sum(processes.ENDED in str(each) for each in failures) >= _MOST_ENDINGS:
                raise
            return []
    return [
        part
        for half in np.array_split(rows, 2)
        for part in _computed(derived, metric, numbers, half, failures)
    ]


def _compute(metric: Metric, scene: Scene, points: FloatArray, cells: Cells) -> NDArray[Any]:
    work = partial(_timed, metric, scene, points, cells)
    try:
        values, seconds = processes.run(
            work, [metric], holds_gil=True, seconds_each=_cell_seconds.get(metric, 0)
        )
    except ChildProcessError as error:
        x, y = points.ravel()[:2]
        raise FunctionError(f"At ({x:g}, {y:g}), with metric {metric.label}, the {error}.") from None
    _cell_seconds[metric] = max(seconds / len(points), 1e-6)
    return values


def _timed(metric: Metric, scene: Scene, points: FloatArray, cells: Cells) -> tuple[NDArray[Any], float]:
    began = time.perf_counter()
    return metric.compute(scene, points, cells), time.perf_counter() - began
