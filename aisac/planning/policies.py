"""Sensing policies: which slots have ψ = 1."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from aisac.arrays import IntArray
from aisac.scenario import Scenario
from aisac.scenario.tracks import speed_at
from aisac.values import rounded

# ζ at a slot: one vector for each thing observed.
Observation = Sequence[Sequence[float]]


def longest_gap(scenario: Scenario) -> int | None:
    """G of the policy ``joint:G``, whose schedule is the planner's to choose. None for any other policy."""
    kind, _, gap = str(scenario.policy).partition(":")
    return min(int(gap), scenario.slots) if kind == "joint" and scenario.targets else None


def chooses_looks(scenario: Scenario) -> bool:
    """Whether the policy leaves it to the planner when to sense."""
    return str(scenario.policy).startswith(("joint:", "track:"))


def joint_choices(slots: int, gap: int) -> list[tuple[int, ...]]:
    """The ψ that each slot may have under ``joint:G``."""
    return [(1,)] + [(0, 1) if gap > 1 else (1,)] * (slots - 1)


def schedule(scenario: Scenario) -> IntArray:
    """ψ for each slot, under a policy that fixes it. With no target there is nothing to sense."""
    policy = scenario.policy if scenario.targets else "never"
    psi = np.zeros(scenario.slots, dtype=np.int64)
    if isinstance(policy, tuple):
        psi[:] = policy
    elif policy == "adaptive":
        psi[_adaptive(scenario, _observer(scenario))] = 1
    elif policy != "never":
        psi[:: 1 if policy == "always" else int(policy.removeprefix("every:"))] = 1
    return psi


def _adaptive(scenario: Scenario, observe: Callable[[int], Observation]) -> list[int]:
    """Algorithm 1: double the interval while the observed quantity holds still, and halve it when not."""
    sensed, slot, interval = [0], 1, 1
    while slot < scenario.slots:
        change = max(map(_relative_change, observe(sensed[-1]), observe(slot)), default=0.0)
        interval = 2 * interval if change <= scenario.change_threshold else interval // 2
        interval = min(max(interval, scenario.min_interval), scenario.max_interval)
        sensed.append(slot)
        slot += interval
    return sensed


def _relative_change(before: Sequence[float], after: Sequence[float]) -> float:
    """Equation (1). Rounded, so that 1.0 to 1.1 is a change of 0.1 and no more."""
    change, size = math.dist(before, after), math.hypot(*before)
    return rounded(change / size) if size else math.inf if change else 0.0


def _observer(scenario: Scenario) -> Callable[[int], Observation]:
    series = scenario.observe
    if isinstance(series, tuple):
        return lambda slot: [[series[slot]]]
    if series == "position":
        return scenario.targets_at
    return lambda slot: [[speed_at(target, slot * scenario.slot_s)] for target in scenario.targets]
