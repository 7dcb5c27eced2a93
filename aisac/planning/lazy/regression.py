"""Estimates of a crowd's cells at ψ = 0: a regression on MMSE rates, fitted to the cells that are solved."""

from collections.abc import Hashable
from functools import cached_property

import numpy as np

from aisac.base.arrays import BoolArray, FloatArray
from aisac.physics.channel import Channel
from aisac.physics.scene import Scene
from aisac.planning.fairness.objectives import demands_of
from aisac.planning.mmse import group_rates
from aisac.planning.task import Task
from aisac.planning.values import CellTable

_LEAKAGES = (1.0, 0.03)  # parts of the errors' leakage that the beams are taken to leave
_NUMBERS_AT_ONCE = 2_000_000
_HOPE = 1.25  # times the estimate of an assured rate, so that the places which are nearly best get solved
_UNLIKELY = 0.02  # the share of feasible cells that may be taken for infeasible


class RateRegression:
    def __init__(self, task: Task) -> None:
        self.task, self.members = task, task.values.members
        self._is_member = self.members >= 0
        self._features: dict[Hashable, FloatArray] = {}
        self._weights, self._least_feasible = np.zeros(0), -np.inf
        self._assured_weights: list[FloatArray] = []  # for users in sight, and for hidden ones

    def fit(self, solved: list[tuple[int, BoolArray, CellTable]]) -> None:
        """From slots, each with the cells that are known and their table."""
        features = np.concatenate([self._features_in(slot)[known] for slot, known, _ in solved])
        rates = np.concatenate([table.rates[known] for _, known, table in solved])
        is_member = self._is_member[np.concatenate([np.nonzero(known)[1] for _, known, _ in solved])]
        is_usable = np.concatenate([table.is_usable[known] for _, known, table in solved])
        counts, terms = is_member & is_usable[:, None], _terms(features, is_member)
        self._weights = np.linalg.lstsq(terms[counts], rates[counts], rcond=1e-5)[0]
        if assured := [table.assured[known] for _, known, table in solved if table.assured is not None]:
            groups = np.concatenate([np.nonzero(known)[1] for _, known, _ in solved])
            mbps, terms = np.concatenate(assured) * self._demands[groups], _with_squares(terms, features)
            kinds = (is_member & (features[..., -1] == is_hidden) for is_hidden in (0, 1))
            self._assured_weights = [np.linalg.lstsq(terms[at], mbps[at], rcond=1e-5)[0] for at in kinds]
        if is_usable.any() and not is_usable.all():
            self._least_feasible = np.quantile(_weakest(features, is_member)[is_usable], _UNLIKELY)

    def table(self, slot: int) -> CellTable:
        features = self._features_in(slot)
        is_usable = _weakest(features, self._is_member) >= self._least_feasible
        rates = np.stack([_terms(each, self._is_member) @ self._weights for each in features]).clip(1e-3)
        rates *= self._is_member & is_usable[..., None]
        hidden = (features[..., -1] * self._is_member).sum(axis=2)
        misses = hidden if self.task.scenario.keeps_most_floors else ~is_usable
        assured = np.stack([*map(self._assured, features)]) if self._assured_weights else None
        return CellTable(
            rates.sum(axis=2), is_usable, misses.astype(np.int64), rates, rates[..., :0], assured
        )

    def _assured(self, features: FloatArray) -> FloatArray:
        """At one place. A hidden user's low quantile lies far below its mean, so it has its own fit."""
        terms = _with_squares(_terms(features, self._is_member), features)
        in_sight, hidden = (terms @ weights for weights in self._assured_weights)
        mbps = np.where(features[..., -1:], hidden, in_sight).clip(0) * self._is_member[..., None]
        return np.asarray(_HOPE * mbps / self._demands)

    @cached_property
    def _demands(self) -> FloatArray:
        return demands_of(self.task.scenario)[self.members]

    def _features_in(self, slot: int) -> FloatArray:
        """(places, groups, streams, features)"""
        task = self.task
        if (key := task.values.landscape(slot, 0)) not in self._features:
            scene, points = Scene.of(task.scenario, 0, slot), task.points(slot, np.arange(task.size))
            parts = np.array_split(
                points, 1 + task.size * self.members.size * scene.antennas // _NUMBERS_AT_ONCE
            )
            self._features[key] = np.concatenate([self._mmse(scene, part) for part in parts if len(part)])
        return self._features[key]

    def _mmse(self, scene: Scene, points: FloatArray) -> FloatArray:
        """Each user's rates at equal powers, with errors as noise. Last comes whether it is hidden."""
        channel, members = Channel(scene, points), self.members
        found = group_rates(channel, members, _LEAKAGES)
        return np.stack([*found, ~channel.in_sight[:, members]], axis=-1).astype(np.float32)


def _terms(features: FloatArray, is_member: BoolArray) -> FloatArray:
    """A user's features, their roots, the means and the least of its group's, and a constant."""
    counts = is_member[..., None]
    of_group = features.mean(axis=-2, where=counts), features.min(axis=-2, where=counts, initial=np.inf)
    shared = (np.broadcast_to(each[..., None, :], features.shape) for each in of_group)
    return np.concatenate([features, np.sqrt(features), *shared, np.ones_like(features[..., :1])], axis=-1)


def _with_squares(terms: FloatArray, features: FloatArray) -> FloatArray:
    return np.concatenate([terms, features**2 / 8], axis=-1)


def _weakest(features: FloatArray, is_member: BoolArray) -> FloatArray:
    return np.asarray(features[..., :-1].sum(axis=-1).min(axis=-1, where=is_member, initial=np.inf))
