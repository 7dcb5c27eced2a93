"""The package's public names: what the reference shows, and what tests/test_docstrings.py checks."""

import inspect
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import aisac

# Members without an underscore that serve other parts of the package, and not its users.
_INTERNAL = {"Links.at", "Store.check_exists", "Store.latest_is_flight"}
# Nearly all of a Scenario's members are of that kind. Its settings have a table of their own.
_OF_SCENARIO = {"replace", "summary"}


def public_objects() -> dict[str, Any]:
    """Functions, classes and the classes' members, by the names under which users reach them."""
    found = {}
    for module in (aisac, aisac.views):
        for name in module.__all__:
            if callable(value := getattr(module, name)):
                found[full_name := f"{module.__name__}.{name}"] = value
                if inspect.isclass(value):
                    found |= {f"{full_name}.{member}": getattr(value, member) for member in members(value)}
    return found


def members(cls: type) -> Iterator[str]:
    """The public methods and properties that the package itself gives a class."""
    own = (base for base in cls.__mro__ if base.__module__.startswith("aisac."))
    for name in sorted({name for base in own for name in vars(base) if not name.startswith("_")}):
        is_hidden = (
            name not in _OF_SCENARIO if cls is aisac.Scenario else f"{cls.__name__}.{name}" in _INTERNAL
        )
        if not is_hidden and (is_property(value := getattr(cls, name)) or inspect.isroutine(value)):
            yield name


def is_property(value: Any) -> bool:
    return isinstance(value, property | cached_property)


def is_error(value: Any) -> bool:
    return inspect.isclass(value) and issubclass(value, Exception)
