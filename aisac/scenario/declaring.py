"""How a setting is declared: in one statement, with its default, its meaning and what depends on it."""

from enum import Flag, auto
from typing import Any, NamedTuple, cast

from pydantic import Field
from pydantic.fields import FieldInfo


class Scope(Flag):
    """Which solves depend on a setting. Each such setting is also a field of `Scene`, and so in the keys."""

    CELLS = auto()
    SENSING = auto()  # only the cells that have targets
    CHANNELS = auto()  # also the channels that a function or the ray tracer gives


CELLS, SENSING, CHANNELS = Scope
_NO_SOLVE = Scope(0)


class About(NamedTuple):
    scope: Scope
    each: str | None  # the setting for whose every entry this one may list a value, such as "users"


def setting(
    default: Any,
    meaning: str,
    scope: Scope = _NO_SOLVE,
    *,
    each: str | None = None,
    examples: tuple[str, ...] = (),
) -> Any:
    """The field of a setting. Its ``meaning`` names its unit, and is what the docs and the forms show."""
    extra: dict[str, Any] = {"scope": scope.value, "each": each}
    return Field(default, description=meaning, examples=list(examples) or None, json_schema_extra=extra)


def about(field: FieldInfo) -> About:
    extra = cast(dict[str, Any], field.json_schema_extra)
    return About(Scope(extra["scope"]), extra["each"])
