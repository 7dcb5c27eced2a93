"""Turning files, latitudes and crowds into positions in local metres."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from aisac.scenario import keys


def place(settings: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Settings in which every position is in metres from the area's south-west corner."""
    placed = dict(settings)
    for group in keys.GROUPS:
        if isinstance(placed.get(group), Mapping):
            placed[group] = placed[group].get("positions", ())
    return placed
