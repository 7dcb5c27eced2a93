"""Laying changes over settings, before either is validated."""

import random
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from aisac.errors import SettingError
from aisac.scenario import keys, values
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
    seed = merged.pop(keys.USER_SEED, None)
    placed = place(merged, folder)
    if seed is not None:
        placed["users"] = _uniform_users(placed, seed)
    return placed


def _changed_group(group: Any, part: str, value: Any) -> dict[str, Any]:
    table = dict(group) if isinstance(group, Mapping) else {} if group is None else {"positions": group}
    if part == "file":
        table.pop("positions", None)
        # A path on the command line is relative to where it was typed.
        value = str(Path(value).absolute()) if isinstance(value, str | Path) else value
    return {**table, part: value}


def _uniform_users(settings: Mapping[str, Any], seed: Any) -> list[values.Point]:
    """As many users as before, drawn by the one generator that Python promises never to change."""
    from aisac.scenario.settings import Scenario

    try:
        if values.whole(seed) < 0:
            raise ValueError("must be at least 0")
    except ValueError as error:
        raise SettingError(keys.USER_SEED, f"= {values.shown(seed)} {error}.") from None
    before, draw = Scenario.from_settings(settings), random.Random(values.whole(seed)).random
    return [(draw() * before.width_m, draw() * before.height_m) for _ in before.users]
