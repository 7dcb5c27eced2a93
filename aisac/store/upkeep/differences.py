"""How a sweep named ``site~1`` differs from the one named ``site``."""

import json
import re
from collections.abc import Sequence
from typing import Any

from aisac.store.sweeps.recipe import Recipe


def from_namesakes(recipes: Sequence[Recipe]) -> dict[str, dict[str, Any]]:
    """For each numbered sweep: the one that has the plain name, or else the latest, and both their values."""
    found = {}
    for recipe in recipes:
        family = [other for other in recipes if _stem(other.name) == _stem(recipe.name)]
        head = next((other for other in family if other.name == _stem(recipe.name)), family[-1])
        if head is not recipe:
            own, theirs = _settings(recipe), _settings(head)
            differing = [key for key in own | theirs if own.get(key) != theirs.get(key)]
            found[recipe.name] = {
                "from": head.name,
                "settings": {key: {"here": own.get(key), "there": theirs.get(key)} for key in differing},
            }
    return found


def _stem(name: str) -> str:
    return re.sub(r"(~\d+)+$", "", name)


def _settings(recipe: Recipe) -> dict[str, Any]:
    """An axis stands in for the setting that it sweeps."""
    saved = recipe.to_json()
    settings = recipe.scenario.settings() | {
        key: value for key, value in saved.items() if key not in ("name", "scenario", "axes")
    }
    for dim, members in saved["axes"]:
        settings["antennas" if dim == "Q" else dim] = members[0] if len(members) == 1 else members
    plain: dict[str, Any] = json.loads(json.dumps(settings))
    return plain
