"""The work of one task: a batch of cells, in which a failure spoils no neighbour."""

import traceback

import numpy as np

from aisac.arrays import IntArray
from aisac.store.disk.keys import Spec
from aisac.store.disk.landscape import MESSAGE
from aisac.store.solving import processes
from aisac.variables import VARIABLES, Cells, Status


def solve_batch(spec: Spec, waypoints: IntArray) -> Cells:
    """Touches no disk, so it runs on any worker."""
    spec.solver.check_able(spec.scene)
    if not (spec.solver.is_slow and processes.is_wanted()):
        return _solve_here(spec, waypoints)
    from aisac.solvers.fast import prove_infeasible

    prove_infeasible(spec.scene, spec.grid.points(waypoints))  # compiles here, once, and says so
    try:
        cells: Cells = processes.call(_solve_here, spec, waypoints)
    except ChildProcessError as error:
        return failed(spec, len(waypoints), error)
    return cells


def _solve_here(spec: Spec, waypoints: IntArray) -> Cells:
    from aisac.solvers.cells import describe_designs  # reading a store needs no compiler

    points = spec.grid.points(waypoints)
    try:
        return describe_designs(spec.scene, points, spec.solver.design(spec.scene, points))
    except Exception as error:
        if len(waypoints) == 1:
            return failed(spec, 1, error)
    return joined([_solve_here(spec, half) for half in np.array_split(waypoints, 2)])


def failed(spec: Spec, count: int, error: BaseException) -> Cells:
    """Cells whose message is one line that names the error, and then its traceback."""
    cells = {name: variable.blank(count, spec.sizes) for name, variable in VARIABLES.items()}
    cells["status"][:] = Status.SOLVER_FAILED
    headline = " ".join(f"{type(error).__name__}: {error}".split())
    message = "\n".join([headline, "".join(traceback.format_exception(error))])
    cells[MESSAGE] = np.full(count, message.encode(errors="replace").decode(), dtype=object)
    return cells


def joined(batches: list[Cells]) -> Cells:
    cells = {name: np.concatenate([batch[name] for batch in batches]) for name in VARIABLES}
    messages = [batch.get(MESSAGE, np.full(len(batch["status"]), "", dtype=object)) for batch in batches]
    return cells | {MESSAGE: np.concatenate(messages)}
