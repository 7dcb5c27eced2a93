"""The values of ``design_for``, ``at_least`` and ``at_most``: cell variables, metrics, and bounds on them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from aisac.base import values
from aisac.base.errors import nearest
from aisac.functions import UserFunction
from aisac.scenario import kinds

PER = {"cell": (), "user": ("user",), "target": ("target",)}


class Traits(NamedTuple):
    """Whether a quantity has a number for each "cell", "user" or "target", and whether less is better."""

    per: str | None
    units: str
    minimise: bool = False


CELL_VARIABLES = {
    "throughput": Traits("cell", "bit/s/Hz"),
    "throughput_dl": Traits("cell", "bit/s/Hz"),
    "throughput_ul": Traits("cell", "bit/s/Hz"),
    "user_throughput": Traits("user", "bit/s/Hz"),
    "power": Traits("cell", "W", minimise=True),
    "sinr_dl_db": Traits("user", "dB"),
    "sinr_ul_db": Traits("user", "dB"),
    "sinr_sensing_db": Traits("target", "dB"),
}
BUILT_IN_METRICS = {
    "pattern_gain": Traits("target", "W"),
    "illumination": Traits("target", "W/m2"),
    "eirp": Traits("cell", "dBm", minimise=True),
    "position_crb": Traits("target", "m", minimise=True),
}
_NAMED = CELL_VARIABLES | BUILT_IN_METRICS
_UNFIT = {
    "throughput_bound": "does not depend on the beams",
    "outage_probability": "is bounded by the setting outage_target",
    **dict.fromkeys(("feasible", "floors_missed", "status"), "only says whether the constraints are kept"),
}


@dataclass(frozen=True, eq=False, repr=False)
class MetricFunction(UserFunction):
    """A function of a solved cell. ``per`` says what it gives a number for, or is None if nobody has said."""

    minimise: bool = False
    units: str = "1"
    per: str | None = None

    kind = "metric"
    takes = ("the cell's aisac.Links", "its variables")

    @classmethod
    def from_record(cls, record: Mapping[str, Any], built_in: Any = None) -> Self:
        """From `recorded` or `identity`. It has its function if this process has defined the very same."""
        about = {key: record[key] for key in ("minimise", "units", "per") if key in record}
        return cls.recalled(record, record.get("label"), built_in, **about)

    @property
    def dims(self) -> tuple[str, ...]:
        return PER[self.per or "cell"]

    def recorded(self) -> dict[str, Any]:
        """Fit for JSON. Unlike its `identity`, all that a result needs where the function is absent."""
        about = {"label": self.label, "minimise": self.minimise, "units": self.units, "per": self.per}
        return self.identity() | about


Quantity = str | MetricFunction
Limit = float | tuple[float, ...]  # one for all, or one for each user or target


def name_of(quantity: Quantity) -> str:
    return quantity if isinstance(quantity, str) else quantity.name


def traits_of(quantity: Quantity) -> Traits:
    if isinstance(quantity, str):
        return _NAMED[quantity]
    return Traits(quantity.per, quantity.units, quantity.minimise)


def validated(value: Any) -> Quantity:
    """From a name, a function or its record. Text never loads code."""
    if isinstance(value, Mapping) and {"name", "revision", "code"} <= value.keys():
        return MetricFunction.from_record(value)
    if isinstance(value, MetricFunction) and value.is_built_in:
        value = value.name
    if isinstance(value, str):
        if value in _UNFIT:
            raise ValueError(f"cannot be part of the beam problem: {value} {_UNFIT[value]}")
        if ":" in value:
            raise ValueError(
                f"names the function {value}, and no code is loaded for a name alone: add --metric {value}, "
                "or in Python pass the function, as in load_scenario(file, metrics=[function])"
            )
        if value not in _NAMED:
            raise ValueError(
                f"names the unknown quantity {value!r}: did you mean {nearest(value, _NAMED)}? Choose from "
                f"{', '.join(_NAMED)}, or give a function of your own"
            )
        return str(value)
    if not callable(value):
        raise ValueError("must name a cell variable or a metric, or be a function of your own")
    if (function := MetricFunction.of(value)).name in (*_NAMED, *_UNFIT):
        raise ValueError(
            f"has a function with the built-in name {function.name}: give yours another, as with "
            f'@aisac.metric(name="my_{function.name}")'
        )
    return function


def entries(value: Any) -> dict[Any, Any]:
    """The limits by quantity, still unchecked, of a dictionary or of the pairs of `Bounds.recorded`."""
    if value is None or isinstance(value, Mapping):
        return dict(value or {})
    if isinstance(value, list | tuple) and all(
        isinstance(pair, list | tuple) and len(pair) == 2 for pair in value
    ):
        return {validated(quantity): limit for quantity, limit in value}
    raise ValueError('must be a table of quantities and their bounds, such as {"power": 2}')


def is_called(given: Any, name: str) -> bool:
    """Whether a quantity, checked or not, has this name."""
    return (given if isinstance(given, str) else getattr(given, "__name__", None)) == name


def with_functions(settings: Mapping[str, Any], functions: Sequence[Any]) -> dict[str, Any]:
    """A file's settings with these functions wherever it names one, as NAME or as FILE.py:NAME."""
    functions = [each for each in functions if callable(each)]
    by_name = {getattr(getattr(each, "function", None), "__name__", None): each for each in functions}
    by_name |= {getattr(each, "__name__", None): each for each in functions}

    def found(given: Any) -> Any:
        is_own = isinstance(given, str) and given not in _NAMED
        return by_name.get(given.rpartition(":")[2], given) if is_own else given

    changed = {key: found(settings[key]) for key in {"design_for"} & settings.keys()}
    for key in ("at_least", "at_most"):
        if isinstance(bounds := settings.get(key), Mapping):
            changed[key] = {found(quantity): limit for quantity, limit in bounds.items()}
    return {**settings, **changed}


class Bounds(Mapping[Quantity, Limit]):
    """The value of ``at_least`` or ``at_most``: an immutable dictionary in the order of its names."""

    def __init__(self, limits: Mapping[Quantity, Limit] | None = None) -> None:
        self._limits = dict(sorted((limits or {}).items(), key=lambda item: name_of(item[0])))

    @classmethod
    def validated(cls, value: Any) -> Self:
        """From a dictionary, or from the pairs of `recorded`. A limit of None is no bound."""
        if isinstance(value, cls):
            return value
        found: dict[Quantity, Limit] = {}
        for given, limit in entries(value).items():
            name = name_of(quantity := validated(given))
            if name in map(name_of, found):
                raise ValueError(f"has two quantities called {name}")
            if limit is not None and not (isinstance(limit, str) and limit.lower() == "none"):
                try:
                    found[quantity] = kinds.numbers_within(-1e100, 1e100)(limit)
                except ValueError as error:
                    raise ValueError(f"has a bound on {name} that {error}") from None
        return cls(found)

    def __getitem__(self, key: Quantity) -> Limit:
        """A function is also found by its name."""
        by_name = {name_of(quantity): limit for quantity, limit in self._limits.items()}
        return by_name[key if isinstance(key, str) else getattr(key, "__name__", "")]

    def __iter__(self) -> Iterator[Quantity]:
        return iter(self._limits)

    def __len__(self) -> int:
        return len(self._limits)

    def __hash__(self) -> int:
        return hash(tuple(self._limits.items()))

    def __repr__(self) -> str:
        return f"{{{', '.join(f'{name_of(key)} = {values.shown(limit)}' for key, limit in self.items())}}}"

    def changed(self, limits: Mapping[str, Limit]) -> "Bounds":
        """With other limits for the quantities of these names."""
        return Bounds({key: limits.get(name_of(key), limit) for key, limit in self.items()})

    def chosen(self, indices: Sequence[int], per: str, users: int, targets: int) -> "Bounds":
        """For these alone of each "user" or "target", of which there were so many."""
        return self.changed(
            {
                name_of(key): tuple(limit[index] for index in indices)
                for key, limit in self.items()
                if isinstance(limit, tuple) and listed_by(key, limit, users, targets) == per
            }
        )

    def identity(self) -> list[Any]:
        return [[key if isinstance(key, str) else key.identity(), limit] for key, limit in self.items()]

    def recorded(self) -> list[Any]:
        return [[key if isinstance(key, str) else key.recorded(), limit] for key, limit in self.items()]


def listed_by(quantity: Quantity, limit: Limit, users: int, targets: int) -> str | None:
    """What a bound has its numbers for. For a function that does not say, a list's length may tell."""
    if (per := traits_of(quantity).per) or not isinstance(limit, tuple):
        return per
    fitting = [kind for kind, count in (("user", users), ("target", targets)) if count == len(limit)]
    return fitting[0] if len(fitting) == 1 else None
