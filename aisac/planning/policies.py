"""Sensing policies: which slots have ψ = 1."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from aisac.base.arrays import FloatArray, IntArray
from aisac.base.errors import AisacError
from aisac.base.values import rounded
from aisac.scenario import Scenario
from aisac.scenario.tracks import speed_at

# ζ at a slot: one vector for each thing observed.
Observation = Sequence[Sequence[float]]

# A planner's ψ is an intensity: 0 does not sense, 1 senses at the floor, and the rest so far above it.
RAISED_DB = (math.nan, 0.0, 6.0, 12.0, 20.0, 30.0, 45.0)


class OutOfReachError(AisacError):
    """No flight was found that keeps the bound of ``track:E``. Its arguments are the finding and advice."""

    def __str__(self) -> str:
        return " ".join(self.args)


def longest_gap(scenario: Scenario) -> int | None:
    """G of the policy ``joint:G``, whose schedule is the planner's to choose. None for any other policy."""
    kind, _, gap = str(scenario.policy).partition(":")
    return min(int(gap), scenario.slots) if kind == "joint" and scenario.targets else None


def chooses_looks(scenario: Scenario) -> bool:
    """Whether the policy leaves it to the planner when to sense."""
    return str(scenario.policy).startswith(("joint:", "track:"))


def error_bound(scenario: Scenario) -> float | None:
    """E of the policy ``track:E``, in metres. None for any other policy, or with nothing to track."""
    kind, _, bound = str(scenario.policy).partition(":")
    return float(bound) if kind == "track" and scenario.targets else None


def floors_db(scenario: Scenario, psi: IntArray) -> FloatArray:
    """The sensing floor at each intensity, and NaN at 0."""
    return np.asarray(scenario.shared_sensing_db + np.array(RAISED_DB)[psi])


def at_intensity(scenario: Scenario, psi: int) -> Scenario:
    """The scenario whose cells at ψ = min(psi, 1) are this one's at an intensity."""
    if psi <= 1:
        return scenario
    floor_db = rounded(scenario.shared_sensing_db + RAISED_DB[psi])
    return scenario.model_copy(update={"sensing_floor_db": floor_db, "detection_floor": None})


def possible_psi(scenario: Scenario) -> list[tuple[int, ...]]:
    """For each slot, whether it may sense and whether it may not."""
    if error_bound(scenario):
        return [(0, 1)] * scenario.slots
    if gap := longest_gap(scenario):
        return [(1,)] + [(0, 1) if gap > 1 else (1,)] * (scenario.slots - 1)
    return [(psi,) for psi in schedule(scenario).tolist()]


def schedule(scenario: Scenario) -> IntArray:
    """ψ for each slot, under a policy that fixes it. With no target there is nothing to sense."""
    policy = scenario.policy if scenario.targets else "never"
    psi = np.zeros(scenario.slots, dtype=np.int64)
    if isinstance(policy, tuple):
        psi[:] = policy
    elif policy == "adaptive":
        adaptive, observe = Adaptive(scenario), _observer(scenario)
        while adaptive.next_slot < scenario.slots:
            psi[adaptive.next_slot] = 1
            adaptive.note(observe(adaptive.next_slot))
    elif policy != "never":
        psi[:: 1 if policy == "always" else int(policy.removeprefix("every:"))] = 1
    return psi


class Adaptive:
    """Algorithm 1: double the interval while the observed quantity holds still, and halve it when not."""

    def __init__(self, scenario: Scenario) -> None:
        self.threshold = scenario.change_threshold
        self.shortest, self.longest = scenario.min_interval, scenario.max_interval
        self.next_slot, self.interval = 0, 1
        self.before: Observation = ()

    def note(self, observed: Observation) -> None:
        """Take what the look in ``next_slot`` has shown, and move that on."""
        if self.next_slot:
            change = max(map(_relative_change, self.before, observed), default=0.0)
            interval = 2 * self.interval if change <= self.threshold else self.interval // 2
            self.interval = min(max(interval, self.shortest), self.longest)
        self.next_slot, self.before = self.next_slot + self.interval, observed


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
