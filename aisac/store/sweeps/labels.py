"""The coordinates of a sweep's axes. Numbers keep the value that was given, and match it when rounded too."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from aisac.base import values
from aisac.results.labels import LABELLED_AXES
from aisac.results.variables import attributes, member_labels
from aisac.scenario import kinds
from aisac.store.sweeps.axes import Axes, recorded


def labels(dim: str, members: Sequence[Any]) -> np.ndarray:
    """Layouts, and other values that are no number or word, are counted."""
    if dim == "policy":
        members = [kinds.policy_label(member) for member in members]
    elif dim in LABELLED_AXES and not all(isinstance(member, tuple) for member in members):
        members = member_labels(recorded({dim: tuple(members)})[dim])
    if all(isinstance(member, str) for member in members):
        return np.array(members, dtype=object)
    if all(isinstance(member, int | float) for member in members):
        return np.array(members)
    return np.arange(len(members))


def axis_coordinates(axes: Axes, as_given: Axes) -> dict[str, xr.Variable]:
    shown = {str(dim): labels(dim, as_given.get(dim, members)) for dim, members in axes.items()}
    return {
        dim: xr.IndexVariable(dim, NearIndex(axis) if axis.dtype.kind == "f" else axis, attributes(dim))
        for dim, axis in shown.items()
    }


def places_of(dim: str, members: Sequence[Any], wanted: Any) -> np.ndarray:
    """Where these labels lie along an axis, or −1."""
    known = labels(dim, members)
    index = NearIndex(known) if known.dtype.kind == "f" else pd.Index(known)
    return np.asarray(index.get_indexer(np.atleast_1d(wanted)))


class NearIndex(pd.Index):
    """An index of floats in which a number finds the label that it shares a store key with."""

    def __new__(cls, *arguments: Any, **options: Any) -> Self:
        index: Self = pd.Index(*arguments, **options)
        index.__class__ = cls  # pandas chooses the class by the data type, and has no other way in
        return index

    def get_loc(self, key: Any) -> Any:
        return super().get_loc(self._own(key))

    def get_indexer(self, target: Any, *arguments: Any, **options: Any) -> Any:
        return pd.Index(self.to_numpy()).get_indexer(self._all_own(target), *arguments, **options)

    def slice_locs(self, start: Any = None, end: Any = None, step: Any = None) -> Any:
        return super().slice_locs(self._own(start), self._own(end), step)

    def equals(self, other: Any) -> bool:
        return isinstance(other, pd.Index) and super().equals(self._all_own(other))

    def intersection(self, other: Any, sort: bool = False) -> Any:
        return NearIndex(pd.Index(self.to_numpy(), name=self.name).intersection(self._all_own(other), sort))

    def union(self, other: Any, sort: Any = None) -> Any:
        return NearIndex(pd.Index(self.to_numpy(), name=self.name).union(self._all_own(other), sort))

    def _own(self, label: Any) -> Any:
        return self._all_own([label])[0] if isinstance(label, float | np.floating) else label

    def _all_own(self, others: Any) -> pd.Index:
        """The labels, each replaced by the one here that means the same, if there is one."""
        others = others if isinstance(others, pd.Index) else pd.Index(others)
        if others.dtype.kind != "f" or self.dtype.kind != "f":
            return others
        own = {values.rounded(label): label for label in self.tolist()}
        found = [
            own.get(values.rounded(label), own.get(_as_meant(label), label)) for label in others.tolist()
        ]
        return pd.Index(found, name=others.name, dtype=float)


def _as_meant(label: float) -> float:
    """Of a number that was a float32 before xarray widened it."""
    narrow = np.float32(label) if abs(label) < 1e38 else None
    return float(str(narrow)) if narrow is not None and float(narrow) == label else label
