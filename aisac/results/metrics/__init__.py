"""Numbers that follow from a solved cell: users' own, and the built-in ones."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from aisac.base import limits
from aisac.base.arrays import FloatArray
from aisac.base.errors import AisacError, nearest
from aisac.physics.scene import Scene
from aisac.results.metrics import built_in
from aisac.results.metrics.assured import DIRECTIONS, AssuredRate
from aisac.results.metrics.metric import Metric
from aisac.results.variables import Cells, is_taken
from aisac.scenario import Scenario, keys
from aisac.scenario.quantities import BUILT_IN_METRICS, CELL_VARIABLES, Quantity

BUILT_IN: dict[str, Metric] = {
    name: getattr(built_in, name) for name in (*BUILT_IN_METRICS, "throughput_bound")
}
# A user's metric may have the name of a later built-in or setting, since programs from before it do.
_RESERVED = ("pattern_gain", "position_crb", "throughput_bound")


def as_metric(given: Any, scenario: Scenario, also: Iterable[str] = ()) -> Metric:
    """From a built-in's name or a function, pinned and with its dimensions. Text never loads code.

    ``also`` has further names that the caller takes, for the message.
    """
    if isinstance(given, str) and given not in BUILT_IN:
        names = [*BUILT_IN, *also]
        raise AisacError(
            f"metric {given!r} is unknown: did you mean {nearest(given, names)}? Choose from "
            f"{', '.join(names)}, or give a function of your own."
        )
    found = Metric.of(BUILT_IN[given] if isinstance(given, str) else given)
    if not found.is_built_in and (found.name in (*_RESERVED, *keys.OF_FORMAT_3) or is_taken(found.name)):
        raise AisacError(
            f"{found.name} is the name of a variable, a setting or a built-in metric: give yours another, "
            f'as with @aisac.metric(name="my_{found.name}").'
        )
    found.check_able(Scene.of(scenario, 1))
    return found.shaped(scenario).under(scenario)


def as_metrics(given: Any, scenario: Scenario) -> dict[str, Metric]:
    """By the names of their variables, from None, one metric or several. The problem's own come first."""
    listed = [] if given is None else given if isinstance(given, list | tuple) else [given]
    if len(listed) > limits.METRICS:
        raise AisacError(f"{len(listed):,} metrics are too many: a result has at most {limits.METRICS}.")
    found: dict[str, Metric] = {}
    for each in (as_metric(each, scenario) for each in (*scenario.problem_metrics, *listed)):
        if found.setdefault(each.name, each) != each:
            raise AisacError(
                f"Two metrics are called {each.name}: give one another name, as with "
                f'aisac.metric({each.name}, name="other").'
            )
    return found


def recalled(record: Mapping[str, Any]) -> Metric:
    """From `Metric.recorded`. It has its function only if this process has defined the very same one."""
    if "code" not in record and record["name"] in (f"assured_{direction}" for direction in DIRECTIONS):
        return AssuredRate.from_record(record)
    return Metric.from_record(record, BUILT_IN.get(record["name"]))


def measure(
    quantity: Quantity, per: str | None, scene: Scene, points: FloatArray, cells: Cells
) -> tuple[str, FloatArray]:
    """What a quantity of the scene's problem has a number for, and its values in these solved cells."""
    if isinstance(quantity, str) and quantity in CELL_VARIABLES:
        return str(per), cells[quantity]
    found = Metric.of(BUILT_IN[quantity] if isinstance(quantity, str) else quantity)
    found = found.using(bandwidth_mhz=scene.ranging_mhz) if quantity == "position_crb" else found
    found = replace(found, per=per).shaped_in(scene, points)
    return str(found.per), found.compute(scene, points, cells)
