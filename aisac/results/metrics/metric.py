"""``@aisac.metric``: a function of a solved cell, as a variable like any other."""

from collections.abc import Iterator, Sized
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from aisac.base import limits, values
from aisac.base.arrays import FloatArray
from aisac.base.errors import AisacError, FunctionError, check_choice
from aisac.functions import BadAnswerError, UserFunction
from aisac.physics.channel import Channel, with_stored
from aisac.physics.scene import Scene
from aisac.results.variables import VARIABLES, Cells
from aisac.scenario import Scenario
from aisac.solvers.custom.links import Links

_PER = {"cell": (), "user": ("user",), "target": ("target",)}
_PROBED_PLACES = ((0.5, 0.5), (0.31, 0.72), (0.83, 0.19))  # as shares of the area


@dataclass(frozen=True, eq=False, repr=False)
class Metric(UserFunction):
    """``per`` says what it gives a number for. It is None until `shaped` has found out."""

    minimise: bool = False
    units: str = "1"
    per: str | None = None

    kind = "metric"
    takes = ("the cell's aisac.Links", "its variables")

    @property
    def dims(self) -> tuple[str, ...]:
        return _PER[self.per or "cell"]

    @property
    def long_name(self) -> str:
        return self.label.replace("_", " ")

    def recorded(self) -> dict[str, Any]:
        """Fit for JSON. Unlike its `identity`, all that a result needs where the function is absent."""
        about = {"label": self.label, "minimise": self.minimise, "units": self.units, "per": self.per}
        return self.identity() | about

    def under(self, scenario: Scenario) -> Self:
        """With the setting that a built-in needs and no cell depends on. Ask it for each landscape."""
        if not self.is_built_in or "bandwidth_mhz" not in self.defaults:
            return self
        return replace(self, defaults={**self.defaults, "bandwidth_mhz": scenario.bandwidth_mhz})

    def check_able(self, scene: Scene) -> None:
        """Refuse, before any work, what has no meaning here."""
        if self.is_built_in and self.name == "throughput_bound" and scene.is_uncertain:
            cause = f"the channel {scene.channel}" if scene.is_statistical else "errors"
            raise AisacError(
                f"throughput_bound does not hold for the mean under {cause}: ask for it in a scenario "
                "whose channels are known exactly."
            )

    def compute(self, scene: Scene, points: FloatArray, cells: Cells) -> FloatArray:
        """Its values for a batch of solved cells, with the shape (cells, *dims)."""
        self.check_able(scene)
        sizes = {"user": len(scene.users), "target": len(scene.targets)}
        found = np.empty((len(points), *(sizes[dim] for dim in self.dims)))
        if not found.size:  # a slot that does not sense has no targets
            return found
        with self.running() as call:
            for row, arguments in enumerate(_arguments(scene, points, cells)):
                if (answer := _numbers(call(*arguments))).shape != found.shape[1:]:
                    wanted = f"one for each {self.per}, {found.shape[1:]}" if self.dims else "one number"
                    raise BadAnswerError(f"the shape {answer.shape}, but its values are {wanted}")
                found[row] = answer
        return found

    def shaped(self, scenario: Scenario) -> Self:
        """With ``per``, from trying it on made-up beams: a lazy variable needs its dimensions first."""
        if self.per:
            return self
        scene = Scene.of(scenario.with_valid({"channel": "free_space"}), 1).without_errors()
        scene = scene.serving(range(min(len(scene.users), scenario.streams or len(scene.users))))
        shape = self._probed(scene, scenario)
        if shape == (len(scene.users),) == (len(scene.targets),):
            scene = scene.sensing([0, *range(len(scene.targets))])
            try:
                shape = self._probed(scene, scenario)
            except FunctionError:
                shape = (-1,)
        kinds = {(): "cell", (len(scene.targets),): "target", (len(scene.users),): "user"}
        if shape not in kinds:
            raise AisacError(
                f"Metric {self.label} must return one number, or one for each user or target, and it is not "
                f"clear that it does{f': it gave the shape {shape}' * (shape != (-1,))}. "
                'Say which with @aisac.metric(per="cell"), "user" or "target".'
            )
        return replace(self, per=kinds[shape])

    def _probed(self, scene: Scene, scenario: Scenario) -> tuple[int, ...]:
        """The shape of its first answer. Only if it fails at every place tried is that its fault."""
        from aisac.physics.evaluator import Beams
        from aisac.results.evaluation import describe_designs
        from aisac.solvers.interface import Designs

        points = np.array(_PROBED_PLACES) * (scenario.width_m, scenario.height_m)
        matched = Channel(scene, points).vectors / np.sqrt(scene.antennas)
        beams = Beams(matched * np.sqrt(scene.radio.budget / scene.points), matched)
        cells = describe_designs(scene, points, Designs(beams, np.zeros(len(points), dtype=bool)))
        failures = []
        for arguments in _arguments(scene, points, cells):
            try:
                with self.running() as call, np.errstate(all="ignore"):
                    return _numbers(call(*arguments)).shape
            except FunctionError as failure:
                failures.append(failure)
        raise failures[0]


def metric(
    function: Any = None,
    /,
    *,
    name: str | None = None,
    revision: int = 1,
    minimise: bool = False,
    units: str = "1",
    per: str | None = None,
) -> Any:
    """Make a function of a cell's `Links` and its variables a metric. docs/metrics.md has examples.

    It returns a number, or one for each user or target. Its further arguments are options.

    Parameters
    ----------
    minimise
        Whether less is better, for planners that optimise it.
    per
        "cell", "user" or "target". By default the function is tried once, to see which it is.
    name, revision
        As for `aisac.solver`.
    """
    per = per and check_choice("per", per, _PER)
    is_less_better = bool(values.checked("minimise", minimise, values.flag))
    return Metric.decorate(function, name, revision, minimise=is_less_better, units=str(units), per=per)


def _arguments(scene: Scene, points: FloatArray, cells: Cells) -> Iterator[tuple[Links, dict[str, Any]]]:
    """Each cell's own copies, so that a metric may write to them."""
    sizes = {"user": len(scene.users), "target": len(scene.targets), "antenna": scene.antennas}
    within = {name: tuple(map(slice, VARIABLES[name].shape(sizes))) for name in cells if name in VARIABLES}
    copies = {name: cells[name][(slice(None), *part)].copy() for name, part in within.items()}
    for row, links in enumerate(Links.at(with_stored(scene, points, cells), points)):
        yield links, {name: column[row] for name, column in copies.items()}


def _numbers(answer: Any) -> FloatArray:
    try:
        if (count := _count(answer)) > limits.SCHEDULED_USERS:  # before an array is made of them
            raise BadAnswerError(f"{count:,} numbers, but a metric has at most one for each user or target")
        numbers = np.asarray(answer)
    except (TypeError, ValueError):
        numbers = np.asarray(None)
    if numbers.dtype.kind == "c":
        raise BadAnswerError("complex numbers: take their abs or their real part")
    if numbers.dtype.kind not in "biuf":
        raise BadAnswerError("nothing" if answer is None else f"{values.shown(answer)}, which is no number")
    return numbers.astype(float)


def _count(answer: Any) -> int:
    if isinstance(size := getattr(answer, "size", None), int):
        return size
    return len(answer) if isinstance(answer, Sized) and not isinstance(answer, str) else 1
