"""How long cells take: as this process has measured, or until then as their solver states."""

from collections import defaultdict, deque
from collections.abc import Hashable
from math import ceil

from aisac.store.disk.keys import Spec

_GUESS_SECONDS = 0.05  # for laying out tasks before anything is known

# By kind: the cells and seconds of the latest batches, their mean, and that of one that also loaded code.
_batches: dict[Hashable, deque[tuple[int, float]]] = defaultdict(lambda: deque(maxlen=32))
_measured: dict[Hashable, float] = {}
_while_loading: dict[Hashable, float] = {}


def kind_of(spec: Spec) -> Hashable:
    """Cells of one kind take about equally long, and their landscapes are laid out alike."""
    size = spec.size if spec.scene.uavs == 1 else 0  # a fleet's landscapes are each of another size
    return spec.solver, spec.scene.channel, spec.scene.is_uncertain, size, *spec.sizes.values()


def stated_seconds(spec: Spec) -> float | None:
    """Of one cell on one core. It can be ten times off, but is the same on every machine and in every run."""
    if spec.users_functions:
        return None
    return spec.solver.rough_seconds(spec.typical_scene)


def measured_seconds(spec: Spec) -> float | None:
    return _measured.get(kind_of(spec))


def known_seconds(spec: Spec) -> float | None:
    return measured_seconds(spec) or stated_seconds(spec) or _while_loading.get(kind_of(spec))


def cell_seconds(spec: Spec) -> float:
    return known_seconds(spec) or _GUESS_SECONDS


def note(spec: Spec, cells: int, seconds: float, *, was_loading: bool) -> None:
    if was_loading:
        _while_loading[kind_of(spec)] = max(seconds / cells, 1e-6)
    else:
        (latest := _batches[kind_of(spec)]).append((cells, max(seconds, 1e-6)))
        counts, times = zip(*latest.copy(), strict=True)
        _measured[kind_of(spec)] = sum(times) / sum(counts)


def batch_length(spec: Spec, seconds: float) -> int:
    """Cells that take roughly so long to solve, as an even part of a chunk."""
    wanted = max(1, round(seconds / cell_seconds(spec)))
    return ceil(spec.chunk_length / ceil(spec.chunk_length / wanted))
