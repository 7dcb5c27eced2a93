"""The axes of a sweep: from what a user passes, to distinct canonical values and their labels."""

from collections.abc import Mapping, Sequence, Sized
from itertools import islice
from math import prod
from typing import Any

import numpy as np

from aisac import limits, values
from aisac.errors import AisacError, SettingError, check_choice
from aisac.scenario import Scenario, keys, kinds
from aisac.scenario.changes import check_seed
from aisac.solvers.registry import REVISIONS

Axes = dict[str, tuple[Any, ...]]

# How many lists deep a single value of these settings is.
_DEPTHS = {"users": 2, "targets": 2, "start": 1, "end": 1, "origin": 1, "no_fly": 4}
_NOT_SETTINGS = ("psi", "solver", "planner")


def parse_axes(scenario: Scenario, given: Mapping[str, Any]) -> tuple[Scenario, Axes]:
    """A list or a number makes an axis. One word or one layout only changes the scenario."""
    listed: dict[str, list[Any]] = {}
    fixed: dict[str, Any] = {}
    for spelling, value in given.items():
        key = spelling if spelling in _NOT_SETTINGS else keys.canonical(spelling)
        dim = "Q" if key == "antennas" else key
        if dim in listed or dim in fixed:
            raise SettingError(dim, "is given twice.")
        if "." in key or key == "name":
            raise SettingError(spelling, "cannot be swept: change it in the scenario.")
        if (members := _members(dim, value)) is None:
            fixed[dim] = value
        else:
            listed[dim] = members
    check_count(prod(map(len, listed.values())))
    if keys.USER_SEED in listed and "users" in listed:
        raise AisacError("users and user_seed both set the users' positions: sweep one of them.")
    scenario = scenario.varied(fixed) if fixed else scenario
    axes = {dim: tuple(dict.fromkeys(_checked(scenario, dim, v) for v in listed[dim])) for dim in listed}
    if "columns" in axes and "rows" in axes:
        scenario.varied({"columns": max(axes["columns"]), "rows": max(axes["rows"])})
    return scenario, axes


def check_count(count: int) -> None:
    if count > limits.LANDSCAPES_PER_SWEEP:
        raise AisacError(
            f"The sweep has {count:,} landscapes or more, beyond the limit of "
            f"{limits.LANDSCAPES_PER_SWEEP:,}: split it into several."
        )


def variant(scenario: Scenario, choice: Mapping[str, Any]) -> Scenario:
    """The scenario at one value of each axis. The values have been checked already."""
    settings = {"antennas" if dim == "Q" else dim: v for dim, v in choice.items() if dim not in _NOT_SETTINGS}
    seed = settings.pop(keys.USER_SEED, None)
    scenario = scenario.model_copy(update=settings)
    return scenario if seed is None else scenario.with_drawn_users(seed)


def labels(dim: str, members: Sequence[Any]) -> np.ndarray:
    """Coordinates for an axis. Layouts, and other values that are no number or word, are counted."""
    if dim == "policy":
        members = [kinds.policy_label(member) for member in members]
    if all(isinstance(member, str) for member in members):
        return np.array(members, dtype=object)
    if all(isinstance(member, int | float) for member in members):
        return np.array(members)
    return np.arange(len(members))


def _members(dim: str, value: Any) -> list[Any] | None:
    """The values along an axis, or None for a single value that makes no axis."""
    if isinstance(value, Sized) and getattr(value, "ndim", None) != 0 and not isinstance(value, str):
        check_count(len(value))
    value = values.plain(value)
    if isinstance(value, str | Mapping) or value is None:
        return [value] if dim in _NOT_SETTINGS else None
    if not hasattr(value, "__iter__"):
        return [value]
    members = [values.plain(member) for member in islice(value, limits.LANDSCAPES_PER_SWEEP + 1)]
    if dim in _DEPTHS and 1 + max(map(values.nesting, members), default=0) <= _DEPTHS[dim]:
        return None
    if not members:
        raise SettingError(dim, "has no values to sweep.")
    if dim in ("policy", "observe") and not any(isinstance(member, str | list | tuple) for member in members):
        return None
    return members


def _checked(scenario: Scenario, dim: str, value: Any) -> Any:
    if dim == "solver":
        return check_choice("solver", value, REVISIONS)
    if dim == "planner":
        return str(value)
    if dim == keys.USER_SEED:
        return check_seed(value)
    if dim == "psi":
        return values.checked("psi", value, values.flag)
    if value is None:
        raise SettingError(dim, "has None among its values.")
    return getattr(scenario.varied({dim: value}), dim)
