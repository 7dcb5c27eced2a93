"""The axes of a sweep: from what a user passes, to distinct canonical values."""

from collections.abc import Iterable, Mapping, Sequence, Sized
from difflib import get_close_matches
from functools import partial
from itertools import islice
from math import prod
from os import PathLike
from typing import Any, NamedTuple, TypeVar

from aisac.base import limits, values
from aisac.base.attachments import Attachment
from aisac.base.errors import AisacError, SettingError
from aisac.functions import Method
from aisac.results.labels import FUNCTION_AXES, OptionAxis, as_axis, functions_in, setting_of, value_in
from aisac.results.variables import is_taken, member_labels
from aisac.scenario import Scenario, defaults, keys, quantities
from aisac.scenario.changes import check_seed
from aisac.solvers.interface import Solver
from aisac.solvers.registry import as_solver

_Method = TypeVar("_Method", bound=Method)
Axes = dict[str, tuple[Any, ...]]

# How many lists deep a single value of these settings is.
_DEPTHS = {"start": 1, "end": 1, "origin": 1, "levels_m": 1, "no_fly": 4}
_DEPTHS |= dict.fromkeys(("users", "targets", "layout"), 2)
_UNSETTABLE = ("buildings", "terrain")
# A file can set these besides its own setting, and an axis holds only that.
_ALSO_IN_FILES = ("zone_limits", "user_height_m", "target_height_m", "user_power_dbm", "rcs")
_NOT_SETTINGS = ("psi", "solver", "planner")


class ParsedAxes(NamedTuple):
    """The axis ``solver`` holds the labels of ``solvers``. ``as_given`` has the axes that were rounded."""

    scenario: Scenario
    axes: Axes
    solvers: dict[str, Solver]
    as_given: Axes


def parse_axes(scenario: Scenario, given: Mapping[str, Any]) -> ParsedAxes:
    """A list or a number makes an axis. One word or one layout only changes the scenario."""
    solvers = _solvers(given["solver"])
    given = by_bound(given)
    methods = [*solvers.values(), *swept_functions(scenario, given)]
    listed: dict[str, list[Any]] = {}
    fixed: dict[str, Any] = {}
    bounded: dict[str, Any] = {}
    for spelling, value in given.items():
        dim = dimension(spelling, methods)
        if dim in listed or dim in fixed:
            raise SettingError(dim, "is given twice.")
        quantity, value = _split_bound(dim, value)
        if (members := list(solvers) if dim == "solver" else members_of(dim, value)) is None:
            fixed[dim] = {quantity: value} if quantity else value
        else:
            listed[dim] = members
        if members and setting_of(dim) and keys.bound_in(dim):  # so that the scenario holds the quantity
            bounded[dim] = {quantity: members[0]} if quantity else members[0]
    check_count(prod(map(len, listed.values())))
    _check_conflicts(listed, fixed)
    fixed |= {dim: None for dim in _UNSETTABLE if any(member is None for member in listed.get(dim, ()))}
    scenario = scenario.varied(fixed | bounded) if fixed or bounded else scenario
    axes, as_given = {}, {}
    for dim, members in listed.items():
        distinct: dict[Any, Any] = {}
        for member in members:
            distinct.setdefault(_checked(scenario, methods, dim, member), member)
        axes[dim] = tuple(distinct)
        if dim in FUNCTION_AXES and len(set(member_labels(recorded(axes)[dim]))) < len(distinct):
            kind = "channel" if dim == "channel" else "metric"
            raise AisacError(f"Two different {kind}s have one name: rename one with @aisac.{kind}(name=).")
        if all(isinstance(value, float) for value in distinct) and axes[dim] != tuple(distinct.values()):
            as_given[dim] = tuple(map(float, distinct.values()))
    if "columns" in axes and "rows" in axes:
        scenario.varied({"columns": max(axes["columns"]), "rows": max(axes["rows"])})
    scenario = scenario.model_copy(update=defaults.due_along(scenario, axes, partial(variant, scenario)))
    return ParsedAxes(scenario, axes, solvers, as_given)


def by_bound(given: Mapping[str, Any]) -> dict[str, Any]:
    """With ``at_least`` and ``at_most`` as an entry for each bound: its quantity and its values."""
    found: dict[str, Any] = {}
    for spelling, value in given.items():
        if (key := spelling.lower().removeprefix("beams.")) not in keys.BOUNDS or value is None:
            found[spelling] = value
            continue
        if not isinstance(value, Mapping):
            raise SettingError(key, f'takes a list for each quantity, as in {key}={{"power": [1, 2]}}.')
        for each, members in value.items():
            quantity = values.checked(key, each, quantities.validated)
            if (dim := f"{key}_{quantities.name_of(quantity)}") in (*found, *given):
                raise SettingError(dim, "is given twice.")
            found[dim] = {quantity: members}
    return found


def _split_bound(dim: str, value: Any) -> tuple[Any, Any]:
    """The quantity of an entry of `by_bound`, or else None, and the values."""
    is_paired = keys.bound_in(dim) and isinstance(value, Mapping) and len(value) == 1
    return next(iter(value.items())) if is_paired else (None, value)


def with_more(dim: str, before: Sequence[Any], added: Any) -> Any:
    """What to pass for an axis that gets more values. One of numbers that ran up or down still does."""
    quantity, added = _split_bound(dim, added)
    merged = [*before, *(members_of(dim, added) or [added])]
    if all(isinstance(value, int | float) for value in merged):
        for is_falling in (False, True):
            if list(before) == sorted(before, reverse=is_falling):
                merged.sort(reverse=is_falling)
                break
    return {quantity: merged} if quantity else merged


def swept_functions(scenario: Scenario, given: Mapping[str, Any]) -> list[Method]:
    """`functions_in` a sweep, from its axes as users give them."""
    axes = {dim: members_of(dim, given[dim]) or [given[dim]] for dim in given.keys() & FUNCTION_AXES}
    bounded = (_split_bound(dim, value)[0] for dim, value in given.items())
    return [*functions_in(scenario, axes), *(each for each in bounded if isinstance(each, Method))]


def recorded(axes: Axes) -> dict[str, tuple[Any, ...]]:
    """Fit for JSON."""
    return axes | {
        dim: tuple(each if isinstance(each, str) else each.recorded() for each in axes[dim])
        for dim in axes.keys() & FUNCTION_AXES
    }


def from_record(saved: Iterable[tuple[str, Any]], scenario: Scenario, solvers: Iterable[Solver]) -> Axes:
    axes = {dim: values.frozen(members) for dim, members in saved}
    for dim in axes.keys() & {*FUNCTION_AXES, *_UNSETTABLE}:
        read = FUNCTION_AXES.get(dim, Attachment)
        axes[dim] = tuple(member and read(member) for member in axes[dim])
    methods = [*solvers, *functions_in(scenario, axes)]
    return {as_axis(dim, methods): members for dim, members in axes.items()}


def dimension(spelling: str, methods: Sequence[Method]) -> str:
    """The dimension of a setting, or else of an option of a solver, a channel or a metric in the problem."""
    if spelling in _NOT_SETTINGS:
        return spelling
    if isinstance(option := as_axis(str(spelling), methods), OptionAxis):
        return option
    try:
        key = keys.canonical(spelling)
    except SettingError:
        options = [option for method in methods for option in method.options]
        if spelling not in options:
            for alike in get_close_matches(spelling, options, n=1, cutoff=0.75):
                raise SettingError(spelling, f"is no setting or option: did you mean {alike}?") from None
            raise
        if len(kinds := dict.fromkeys(method.kind for method in methods if spelling in method.options)) > 1:
            cause = (
                f"is an option of a {' and of a '.join(kinds)}: list one of them with .using({spelling}=...)."
            )
            raise SettingError(spelling, cause) from None
        if is_taken(spelling):
            cause = (
                f"names a result, so that option cannot be an axis: list solvers with .using({spelling}=...)."
            )
            raise SettingError(spelling, cause) from None
        return spelling
    if bound := keys.bound_in(key):
        return "_".join(bound)
    if isinstance(as_axis(key, methods), OptionAxis):
        raise SettingError(
            spelling, "cannot be swept beside a function's option of that name: rename the option."
        )
    if "." in key or key == "name" or key in keys.DESCRIPTIVE:
        raise SettingError(spelling, "cannot be swept: change it in the scenario.")
    return "Q" if key == "antennas" else key


def members_of(dim: str, value: Any) -> list[Any] | None:
    """The values along an axis, or None for a single value that makes no axis."""
    if isinstance(value, Sized) and getattr(value, "ndim", None) != 0 and not isinstance(value, str):
        check_count(len(value))
    value = values.plain(value)
    if isinstance(value, str | Mapping | PathLike) or value is None or callable(value):
        return None if setting_of(dim) else [value]
    if not hasattr(value, "__iter__"):
        return [value]
    members = [values.plain(member) for member in islice(value, limits.LANDSCAPES_PER_SWEEP + 1)]
    if dim in ("start", "end") and any(isinstance(member, str) for member in members):
        return members
    is_worded = dim == "layout" and any(isinstance(member, str) for member in members)
    if dim in _DEPTHS and not is_worded and 1 + max(map(_depth, members), default=0) <= _DEPTHS[dim]:
        return None
    if not members:
        raise SettingError(dim, "has no values to sweep.")
    if dim in ("policy", "observe") and not any(isinstance(member, str | list | tuple) for member in members):
        return None
    return members


def is_one_solver(given: object) -> bool:
    return isinstance(given, str) or callable(given) or not hasattr(given, "__iter__")


def check_count(count: int) -> None:
    if count > limits.LANDSCAPES_PER_SWEEP:
        raise AisacError(
            f"The sweep has {count:,} landscapes or more, beyond the limit of "
            f"{limits.LANDSCAPES_PER_SWEEP:,}: split it into several."
        )


def variant(scenario: Scenario, choice: Mapping[str, Any]) -> Scenario:
    """The scenario at one value of each axis. The values have been checked already."""
    settings = {key: value for dim, value in choice.items() if (key := setting_of(dim))}
    seed = settings.pop(keys.USER_SEED, None)
    if isinstance(channel := settings.get("channel", scenario.channel), Method):
        settings["channel"] = with_options(channel, choice)
    for dim in list(settings):
        if bound := keys.bound_in(dim):
            key, name = bound
            settings[key] = settings.get(key, getattr(scenario, key)).changed({name: settings.pop(dim)})
    scenario = scenario.with_valid(settings).with_problem_functions(lambda each: with_options(each, choice))
    return scenario if seed is None else scenario.with_drawn_users(seed)


def with_options(method: _Method, choice: Mapping[str, Any]) -> _Method:
    """A function at one value of each axis. One that lacks an option is the same all along it."""
    return method.using(
        **{str(dim): v for dim, v in choice.items() if dim in method.options and _is_option(dim)}
    )


def _depth(value: Any) -> int:
    """How many lists deep the numbers lie. ``{lat, lon}`` is a pair of them."""
    if isinstance(value, Mapping):
        return 1
    if isinstance(value := values.plain(value), list | tuple | range):
        return 1 + max(map(_depth, value[:1]), default=0)
    return 0


def _is_option(dim: str) -> bool:
    return dim not in _NOT_SETTINGS and not setting_of(dim)


def _solvers(given: Any) -> dict[str, Solver]:
    found: dict[str, Solver] = {}
    for solver in map(as_solver, [given] if is_one_solver(given) else members_of("solver", given) or [given]):
        if found.setdefault(solver.label, solver) != solver:
            raise AisacError(
                f"Two different solvers are called {solver.label}: rename one with @aisac.solver(name=)."
            )
    return found


def _check_conflicts(listed: Mapping[str, Any], fixed: Mapping[str, Any]) -> None:
    if keys.USER_SEED in listed and "users" in listed:
        raise AisacError("users and user_seed both set the users' positions: sweep one of them.")
    if "sensing_floor_db" in listed and ("detection_floor" in listed or fixed.get("detection_floor")):
        raise AisacError(
            "sensing_floor_db and detection_floor both set the sensing floor: sweep one of them."
        )


def _checked(scenario: Scenario, methods: Sequence[Method], dim: str, value: Any) -> Any:
    if dim in ("solver", "planner"):
        return str(value)
    if dim == keys.USER_SEED:
        return check_seed(value)
    if dim == "psi":
        return values.checked("psi", value, values.flag)
    if value is None and dim not in _UNSETTABLE:
        raise SettingError(
            dim, "has None among its values: an axis cannot unset it, so sweep that case by itself."
        )
    if not _is_option(dim):
        return _setting(scenario, dim, value)
    option = next(method for method in methods if dim in method.options).using(**{dim: value}).options[dim]
    if not isinstance(option, int | float | str):
        raise SettingError(
            dim, f"can be an axis only of numbers or words: list solvers with .using({dim}=...)."
        )
    return option


def _setting(scenario: Scenario, dim: str, value: Any) -> Any:
    varied = scenario.varied({dim: value})
    setting = value_in(varied, dim)
    if dim in (*keys.GROUPS, "no_fly", *_UNSETTABLE):
        swept = scenario.with_valid({dim: setting})
        others = ("origin", "width_m", "height_m") if dim in _UNSETTABLE else _ALSO_IN_FILES
        for key in (key for key in others if getattr(varied, key) != getattr(swept, key)):
            raise SettingError(
                dim,
                f"= {values.shown(value)} also sets {key}, which an axis cannot: sweep that case by itself.",
            )
    return setting
