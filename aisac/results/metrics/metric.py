"""``@aisac.metric``: a function of a solved cell, as a variable like any other."""

from collections.abc import Iterator, Sized
from dataclasses import fields, replace
from typing import Any, Self

import numpy as np

from aisac.base import limits, values
from aisac.base.arrays import FloatArray
from aisac.base.errors import AisacError, FunctionError, check_choice
from aisac.functions import BadAnswerError
from aisac.physics.channel import with_stored
from aisac.physics.naming import with_beams_stacked
from aisac.physics.problem import Problem
from aisac.physics.scene import Scene
from aisac.results.labels import cell_sizes
from aisac.results.variables import VARIABLES, Cells
from aisac.scenario import Scenario
from aisac.scenario.quantities import PER, MetricFunction
from aisac.solvers.custom.links import Links

_PROBED_PLACES = ((0.5, 0.5), (0.31, 0.72), (0.83, 0.19))  # as shares of the area


class Metric(MetricFunction):
    """A metric that can be computed. Its ``per`` is None until `shaped` has found out."""

    @classmethod
    def of(cls, given: Any) -> Self:
        if isinstance(given, MetricFunction) and not isinstance(given, cls):  # as a scenario holds it
            given = cls(**{field.name: getattr(given, field.name) for field in fields(given)})
        return super().of(given)

    @property
    def long_name(self) -> str:
        return self.label.replace("_", " ")

    def under(self, scenario: Scenario) -> Self:
        """With the setting that a built-in needs and no cell depends on. Ask it for each landscape."""
        if not self.is_built_in or "bandwidth_mhz" not in self.defaults:
            return self
        return replace(self, defaults={**self.defaults, "bandwidth_mhz": scenario.bandwidth_mhz})

    def check_able(self, scene: Scene) -> None:
        """Refuse, before any work, what has no meaning here."""
        if not self.is_built_in or self.name != "throughput_bound":
            return
        if scene.uavs > 1 or scene.extra_beams:
            cause = f"uavs = {scene.uavs}" if scene.uavs > 1 else f"extra_beams = {scene.extra_beams}"
            raise AisacError(f"throughput_bound is a bound for one UAV without extra beams, but {cause}.")
        if scene.is_uncertain:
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
        from aisac.solvers.custom.idle import is_idle  # which loads the compiler

        if self in Problem.of(scene).quantities and is_idle(self, scene, points):
            return np.full(found.shape, np.nan)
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
        places = np.array(_PROBED_PLACES) * (scenario.width_m, scenario.height_m)
        return self.shaped_in(
            scene, places[np.indices((3, scene.uavs)).sum(axis=0) % 3] if scene.uavs > 1 else places
        )

    def shaped_in(self, scene: Scene, points: FloatArray) -> Self:
        """The same from trying it at these poses."""
        if self.per:
            return self
        shape = self._probed(scene, points)
        if shape == (len(scene.users),) == (len(scene.targets),):
            scene = scene.sensing([0, *range(len(scene.targets))])
            try:
                shape = self._probed(scene, points)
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

    def _probed(self, scene: Scene, points: FloatArray) -> tuple[int, ...]:
        """The shape of its first answer. Only if it fails at every place tried is that its fault."""
        from aisac.solvers.custom.idle import made_up

        failures = []
        for point in points[:3]:
            try:
                with self.running() as call, np.errstate(all="ignore"):
                    return _numbers(call(*made_up(scene, point[None], 0))).shape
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
    """Make a function a metric, which results report and planners can optimise.

    Parameters
    ----------
    function
        Takes a cell's `Links` and its variables. It returns a number, or one for each user or target.
        Its further arguments are options.
    name, revision
        As for `aisac.solver`.
    minimise
        Whether less is better.
    units
        Shown in plots and kept in exports.
    per
        "cell", "user" or "target". By default the function is tried once, to see which it is.

    Returns
    -------
    Metric
        The metric, whose ``using(**options)`` gives a copy with other options. Without ``function``, a
        decorator that makes one.

    Raises
    ------
    AisacError
        If ``function`` is not a function, or the name or ``per`` is not valid.

    Examples
    --------
    >>> @aisac.metric(units="bit/s/Hz/W")
    ... def efficiency(links, cell):
    ...     return cell["throughput"] / cell["power"]
    >>> cell = aisac.solve(aisac.load_scenario("paper"), 375, 500, metrics=[efficiency])
    >>> bool(np.isclose(cell.efficiency, cell.throughput / cell.power))
    True
    """
    per = per and check_choice("per", per, PER)
    is_less_better = bool(values.checked("minimise", minimise, values.flag))
    return Metric.decorate(function, name, revision, minimise=is_less_better, units=str(units), per=per)


def _arguments(scene: Scene, points: FloatArray, cells: Cells) -> Iterator[tuple[Links, dict[str, Any]]]:
    """Each cell's own copies, so that a metric may write to them."""
    sizes = cell_sizes(scene)
    within = {name: tuple(map(slice, VARIABLES[name].shape(sizes))) for name in cells if name in VARIABLES}
    copies = {name: cells[name][(slice(None), *part)].copy() for name, part in within.items()}
    copies.setdefault("tx_extra", np.empty((len(points), 0, scene.antennas), complex))
    copies = with_beams_stacked(scene, copies)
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
