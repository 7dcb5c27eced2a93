"""Laying changes over settings, before either is validated."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from aisac import values
from aisac.errors import SettingError
from aisac.scenario import keys
from aisac.scenario.site import place


def apply_changes(settings: Mapping[str, Any], changes: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The changed settings, with every position in local metres.

    Files that ``settings`` names are relative to ``folder``.
    """
    merged = dict(settings)
    spellings: dict[str, str] = {}
    for spelling, value in changes.items():
        key = keys.canonical(spelling)
        if spellings.setdefault(key, spelling) != spelling:
            raise SettingError(key, f"is given twice, as {spellings[key]} and as {spelling}.")
        group, _, part = key.partition(".")
        merged[group] = _changed_group(merged.get(group), part, value) if part else value
    return place(merged, folder)


def _changed_group(group: Any, part: str, value: Any) -> dict[str, Any]:
    table = dict(group) if isinstance(group, Mapping) else {} if group is None else {"positions": group}
    if part == "file":
        table.pop("positions", None)
        # A path on the command line is relative to where it was typed.
        value = str(Path(value).absolute()) if isinstance(value, str | Path) else value
    return {**table, part: value}


def check_seed(seed: Any) -> int:
    if values.checked(keys.USER_SEED, seed, values.whole) < 0:
        raise SettingError(keys.USER_SEED, f"= {values.shown(seed)} must be at least 0.")
    return values.whole(seed)
