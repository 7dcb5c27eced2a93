"""A batch of cells, in which a failure spoils no neighbour. Nothing here touches the store."""

import time
import traceback
from collections.abc import Hashable, Iterator, Sequence
from contextlib import nullcontext
from functools import partial
from math import ceil
from typing import NamedTuple

import numpy as np

from aisac.base.arrays import FloatArray, IntArray
from aisac.base.errors import AisacError, FunctionError, SolverError
from aisac.functions import Method
from aisac.physics.scene import Scene
from aisac.results.variables import VARIABLES, Cells, Status, is_solved, padded
from aisac.solvers.interface import Parallelism
from aisac.store.disk.keys import Spec
from aisac.store.disk.landscape import MESSAGE
from aisac.store.solving import processes, timing

_PROBES = 16  # cells that must all fail before a user's function is given up
_DEADLY_PROBES = 3  # the same if each ends its process, which takes seconds to start again
_SAMPLES = 8
_SAMPLE_SECONDS = 0.005  # long enough to hide the cost of a call

_working: set[tuple[Method, ...]] = set()  # users' functions that have solved a cell
_loaded: set[Hashable] = set()  # kinds of cell whose code this process has run


class Timed(NamedTuple):
    cells: Cells
    seconds: float
    was_loading: bool


def solve_batch(spec: Spec, numbers: IntArray) -> Cells:
    """The cells of a landscape that have these numbers."""
    return noted(spec, timed_batch(spec, numbers))


def noted(spec: Spec, batch: Timed) -> Cells:
    """Its cells, after noting how long they took. Failed cells say little about that."""
    solved = is_solved(batch.cells["status"])
    if solved.any():
        note_working(spec)
    timing.note(spec, len(solved), batch.seconds, was_loading=batch.was_loading or not solved.all())
    return batch.cells


def note_working(spec: Spec) -> None:
    _working.add(spec.users_functions)


def timed_batch(spec: Spec, numbers: IntArray) -> Timed:
    spec.check_able()
    solver, work = spec.solver, partial(_time_here, spec, numbers)
    try:
        if solver.parallelism is Parallelism.PROCESSES and processes.is_beside_others():
            from aisac.solvers.fast import prove_infeasible

            if not spec.scene.has_given_channels:  # compiles here, once, and says so
                prove_infeasible(spec.typical_scene, spec.grid.points(numbers[:1] % spec.grid.size))
            return processes.call(work)
        holds_gil, seconds = solver.holds_gil(spec.typical_scene), timing.known_seconds(spec) or 0.0
        return processes.run(work, [solver, *spec.users_functions], holds_gil=holds_gil, seconds_each=seconds)
    except ChildProcessError as error:
        if len(numbers) == 1:
            x, y = spec.grid.points(numbers % spec.grid.size).ravel()[:2]
            culprits = " and ".join(f"{each.kind} {each.label}" for each in spec.users_functions or [solver])
            cause = FunctionError(f"At ({x:g}, {y:g}), with {culprits}, the {error}.")
            return Timed(failed(spec, 1, cause), 0.0, was_loading=True)
    return Timed(joined([timed_batch(spec, one).cells for one in numbers[:, None]]), 0.0, was_loading=True)


def cell_seconds(spec: Spec) -> float:
    """Of one cell on one core, by solving a few that are spread over the landscape, and keeping none."""
    if timing.measured_seconds(spec) is None:
        solve_batch(spec, np.array([spec.size // 2]))  # loads the solver
        began = time.monotonic()
        for sample in samples(spec, np.arange(spec.size)):
            solve_batch(spec, sample)
            if time.monotonic() - began > 1:
                break
    return timing.cell_seconds(spec)


def samples(spec: Spec, numbers: IntArray, count: int = _SAMPLES) -> Iterator[IntArray]:
    """Distinct short batches from all over these cells, since some places cost much more than others."""
    length = ceil(_SAMPLE_SECONDS / (timing.stated_seconds(spec) or timing.cell_seconds(spec)))
    starts = (int(_spread(sample) * len(numbers)) // length * length for sample in range(count))
    return (numbers[start : start + length] for start in dict.fromkeys(starts))


def check_works(specs: Sequence[Spec], message: str) -> None:
    """Stop if a user's function, which has failed so, fails wherever it is tried in these landscapes."""
    if not (functions := specs[0].users_functions) or functions in _working:
        return
    is_deadly = processes.ENDED in message
    probes = _DEADLY_PROBES if is_deadly else _PROBES
    with processes.isolated() if is_deadly else nullcontext():
        for probe in range(probes):
            spec = specs[probe * len(specs) // probes]
            if is_solved(solve_batch(spec, np.array([int(_spread(probe) * spec.size)]))["status"]).any():
                return
    headline, _, details = message.partition("\n")
    kinds = " or ".join(function.kind for function in functions)
    error = SolverError(f"Stopped, since the {kinds} fails wherever it was tried. {headline}")
    error.add_note(details)
    raise error


def _spread(number: int) -> float:
    """A place between 0 and 1. The golden ratio spreads any number of them evenly."""
    return (0.5 + number * 0.618) % 1


def _time_here(spec: Spec, numbers: IntArray) -> Timed:
    import aisac.results.evaluation  # noqa: F401, which is slow to load and not needed for reading a store

    began, was_loading = time.perf_counter(), timing.kind_of(spec) not in _loaded
    parts = [_solve_here(spec, *problem) for problem in spec.problems(numbers)]
    _loaded.add(timing.kind_of(spec))
    return Timed(joined(parts), time.perf_counter() - began, was_loading)


def _solve_here(spec: Spec, scene: Scene, points: FloatArray) -> Cells:
    from aisac.physics.channel import with_channels
    from aisac.results.evaluation import describe_designs

    try:
        scene = with_channels(scene, points)
        cells = describe_designs(scene, points, spec.solver.design(scene, points))
        return {
            name: padded(name, cells.get(name), len(points), spec.sizes) for name in spec.solved_variables
        }
    except Exception as error:
        if isinstance(error, AisacError) and not isinstance(error, FunctionError):
            raise
        if len(points) == 1:
            return failed(spec, 1, error)
    return joined([_solve_here(spec, scene, half) for half in np.array_split(points, 2)])


def failed(spec: Spec, count: int, error: BaseException) -> Cells:
    """Cells whose message is one line that names the error, and then its traceback."""
    cells = {name: VARIABLES[name].blank(count, spec.sizes) for name in spec.solved_variables}
    cells["status"][:] = Status.SOLVER_FAILED
    kind = "" if isinstance(error, FunctionError) else f"{type(error).__name__}: "
    headline = " ".join(f"{kind}{error}".split())
    message = "\n".join([headline, "".join(traceback.format_exception(error.__cause__ or error))])
    cells[MESSAGE] = np.full(count, message.encode(errors="replace").decode(), dtype=object)
    return cells


def failure_in(cells: Cells) -> str:
    """The message of the first cell that failed, if one did."""
    rows = np.flatnonzero(cells["status"] == Status.SOLVER_FAILED)
    return str(cells[MESSAGE][rows[0]]) if len(rows) else ""


def joined(batches: list[Cells]) -> Cells:
    if len(batches) == 1:
        return batches[0]
    cells = {
        name: np.concatenate([batch[name] for batch in batches]) for name in batches[0] if name != MESSAGE
    }
    messages = [batch.get(MESSAGE, np.full(len(batch["status"]), "", dtype=object)) for batch in batches]
    return cells | {MESSAGE: np.concatenate(messages)}
