"""What planners seek in a flight's cells: the fewest misses, and then throughput or a metric."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from aisac.base.arrays import FloatArray, IntArray
from aisac.base.errors import AisacError
from aisac.planning.fairness.objectives import demands_of, objective_of
from aisac.planning.policies import error_bound
from aisac.planning.values import CellTable
from aisac.results.assured import AssuredRate
from aisac.results.metrics import Metric
from aisac.results.statistics import in_mbps
from aisac.results.variables import Status, is_solved
from aisac.scenario import Scenario
from aisac.store.flights.loaded import Loaded


def seeking(scenario: Scenario, metric: Metric | None) -> Scenario:
    """With an objective that fits the metric. Only more of something for each user can be shared fairly."""
    if metric and objective_of(scenario) == "served":
        raise AisacError(
            f'A rate to hold makes the objective "served", which cannot optimise {metric.label}: set '
            'objective = "sum" to optimise it and still see who is served.'
        )
    if not metric or objective_of(scenario) == "sum" or (metric.dims == ("user",) and not metric.minimise):
        return scenario
    if scenario.objective:
        raise AisacError(
            f"objective {scenario.objective} cannot optimise {metric.label}: it needs a metric with a number "
            'for each user, of which more is better. Set objective = "sum".'
        )
    return scenario.with_valid({"objective": "sum"})


def needed_variables(scenario: Scenario) -> list[str]:
    is_needed = {
        "user_throughput": scenario.has_turns or objective_of(scenario) != "sum",
        "sinr_sensing_db": error_bound(scenario),
        "floors_missed": scenario.keeps_most_floors,
    }
    return ["status", "throughput", *(name for name, needs in is_needed.items() if needs)]


def one_number(metric: Metric, values: FloatArray, is_member: np.ndarray | bool = True) -> FloatArray:
    """Of each cell: the total over its users, or its worst target's. NaN without any target."""
    if metric.dims == ("user",):
        return np.asarray(values.sum(axis=-1, where=is_member))
    if metric.dims and not values.shape[-1]:
        return np.full(values.shape[:-1], np.nan)
    return (np.max if metric.minimise else np.min)(values, axis=-1) if metric.dims else values


def cell_table(
    scenario: Scenario, landscapes: Sequence[Loaded], members: IntArray, metric: Metric | None
) -> CellTable:
    """Unless cells keep most floors, a crowd serves only feasible groups. Any other cell is flown."""

    def by_place(name: str) -> np.ndarray:
        """With an empty last axis if it is not needed."""
        parts = (each.by_place(each.cells.get(name, np.empty((each.spec.size, 0)))) for each in landscapes)
        return np.ascontiguousarray(np.concatenate(list(parts)))

    status = by_place("status")
    misses, counts = (status != Status.FEASIBLE).astype(np.int64), is_solved(status)
    if scenario.keeps_most_floors:
        misses = np.maximum(misses, by_place("floors_missed"))
    elif scenario.streams:
        counts = status == Status.FEASIBLE
    avoided = scenario.slots * (members.shape[1] + len(scenario.targets)) + 1  # more than any flight has
    table = CellTable(
        value=np.where(counts, by_place("throughput"), 0.0),
        is_usable=counts | (not scenario.streams),
        group_misses=np.where(is_solved(status), misses, avoided),
        rates=np.where(counts[..., None], np.nan_to_num(by_place("user_throughput")), 0.0),
        sensing_db=np.where(counts[..., None], by_place("sinr_sensing_db"), -np.inf),
    )
    if objective_of(scenario) == "served":
        # A group that is not usable has no look that tracking could count on.
        is_open = counts if error_bound(scenario) else is_solved(status)
        return replace(table, assured=_assured(scenario, landscapes, members) * is_open[..., None, None])
    if not metric:
        return table
    measured = np.concatenate([each.by_place(each.measured(metric, each.is_asked)) for each in landscapes])
    value = one_number(metric, measured, members >= 0) * (-1 if metric.minimise else 1)
    # A value that is no finite number is worse than any that is, but better than one more miss.
    is_lacking = counts & ~np.isfinite(value) & bool(measured.size)
    misses = table.group_misses * (scenario.slots + 1) + is_lacking
    table = replace(table, value=np.where(counts & np.isfinite(value), value, 0.0), group_misses=misses)
    if objective_of(scenario) == "sum":
        return table
    return replace(table, rates=np.where(counts[..., None] & np.isfinite(measured), measured, 0.0).clip(0))


def _assured(scenario: Scenario, landscapes: Sequence[Loaded], members: IntArray) -> FloatArray:
    def rates(metric: Metric) -> FloatArray:
        return np.concatenate([each.by_place(each.measured(metric, each.is_asked)) for each in landscapes])

    by_direction = [rates(AssuredRate.of_direction(scenario, each)) for each in scenario.demands_mbps]
    mbps = np.nan_to_num(np.stack(by_direction, axis=-1)) * (in_mbps(scenario, 1.0) or 0.0)
    return np.asarray(mbps / demands_of(scenario)[members])
