"""The slopes of a user's metric: by JAX where it can follow the function, and else by differences."""

import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aisac.base.arrays import FloatArray, IntArray
from aisac.base.errors import AisacWarning, FunctionError
from aisac.functions import BadAnswerError
from aisac.physics.channel import Channel
from aisac.scenario.quantities import MetricFunction
from aisac.solvers.custom.idle import made_up
from aisac.solvers.custom.links import Links
from aisac.solvers.general.tracing import Tracer, UntraceableError
from aisac.solvers.general.variables import SMOOTH, Variables

Arrays = dict[str, NDArray[Any]]

_STEP = 1e-7  # of the largest entry of a variable


class _Watched(Mapping[str, Any]):
    """A cell that notes which of its variables are read."""

    def __init__(self, cell: Mapping[str, Any]) -> None:
        self.cell, self.read = cell, set[str]()

    def __getitem__(self, name: str) -> Any:
        found = self.cell[name]
        self.read.add(name)
        return found

    def __iter__(self) -> Iterator[str]:
        return iter(self.cell)

    def __len__(self) -> int:
        return len(self.cell)


def differentiated(
    function: MetricFunction, per: str | None, channel: Channel
) -> tuple[Any, str, Collection[str]]:
    """The parts of its `Term`. Variables without a slope, such as ``feasible``, stay made up."""
    scene, links = channel.scene, list(Links.at(channel.scene, channel.cells))
    first, cell = made_up(scene, channel.cells[:1], 0)
    example = _Watched(_copied(cell))
    with function.running() as call, np.errstate(all="ignore"):
        answer = _numbers(call(first, example))
        counts = {"cell": (), "target": (len(scene.targets),), "user": (len(scene.users),)}
        if not (
            kinds := [kind for kind, shape in counts.items() if answer.shape == shape and per in (kind, None)]
        ):
            raise BadAnswerError(
                f"the shape {answer.shape}, and not one number, or one for each user or target"
            )
    names = [name for name in (*SMOOTH, "serving", "sensing_by") if name in example.read]
    source: Tracer | _Differences
    try:
        source = Tracer(function, links, cell, sorted(example.read), answer)
    except UntraceableError as error:
        warnings.warn(
            f"Metric {function.label} takes finite differences, which is much slower: {error}.",
            AisacWarning,
            stacklevel=1,
        )
        # A function with branches may read other variables for other beams.
        source = _Differences(function, links, cell, answer.size)
        names = [name for name in (*SMOOTH, "serving", "sensing_by") if name in cell]

    def measure(variables: Variables, cells: IntArray) -> tuple[FloatArray, Callable[[FloatArray], None]]:
        values, slopes_for = source.linearised({name: variables[name] for name in names}, cells)

        def add_slope(weights: FloatArray) -> None:
            for name, slope in slopes_for(weights).items():
                variables.add_slope(name, np.where(np.isfinite(slope), slope, 0))

        return values, add_slope

    return measure, kinds[0], names if isinstance(source, Tracer) else example.read


class _Differences:
    def __init__(
        self, function: MetricFunction, links: list[Links], example: Mapping[str, Any], size: int
    ) -> None:
        self.function, self.links, self.example, self.size = function, links, example, size

    def linearised(
        self, variables: Arrays, cells: IntArray
    ) -> tuple[FloatArray, Callable[[FloatArray], Arrays]]:
        values, read = np.empty((len(cells), self.size)), set[str]()
        designs = [
            {**self.example, **{name: each[at] for name, each in variables.items()}}
            for at in range(len(cells))
        ]
        with self.function.running() as call, np.errstate(all="ignore"):
            for at, cell in enumerate(designs):
                values[at] = self._value(call, cells[at], watched := _Watched(_copied(cell)))
                read |= watched.read & {*SMOOTH}

        def slopes_for(weights: FloatArray) -> Arrays:
            slopes = {name: np.zeros_like(variables[name]) for name in sorted(read)}
            with self.function.running() as call, np.errstate(all="ignore"):
                for at in np.flatnonzero(weights.any(axis=1)):
                    cell = {
                        name: each for name, each in designs[at].items() if name in read or name not in SMOOTH
                    }
                    for name, slope in slopes.items():
                        numbers, out = (
                            np.reshape(each, -1).view(float) for each in (cell[name], slope[at : at + 1])
                        )
                        step = _STEP * (abs(numbers).max(initial=0) or 1.0)
                        for index in range(len(numbers)):
                            moved = numbers.copy()
                            moved[index] += step
                            entry = moved.view(slope.dtype).reshape(slope.shape[1:])[()]
                            change = self._value(call, cells[at], designs[at] | {name: entry}) - values[at]
                            out[index] = weights[at] @ change / step
            return slopes

        return values, slopes_for

    def _value(self, call: Callable[..., Any], cell: int, variables: Mapping[str, Any]) -> FloatArray:
        """NaN for beams that the function fails on, which the search then keeps away from."""
        try:
            return _numbers(call(self.links[cell], variables)).reshape(self.size)
        except (FunctionError, ValueError):
            return np.full(self.size, np.nan)


def _copied(cell: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value.copy() for name, value in cell.items()}


def _numbers(answer: Any) -> FloatArray:
    if (numbers := np.asarray(answer)).dtype.kind not in "biuf":
        raise BadAnswerError("something other than real numbers")
    return numbers.astype(float)
