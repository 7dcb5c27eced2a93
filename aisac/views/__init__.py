"""Datasets in, HoloViews objects out. The explorer, saved pages and print figures draw the same plots."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from aisac.views.notebook import (
        beam_pattern,
        curve,
        landscape,
        link_sinr,
        power_split,
        rates,
        timeline,
        trajectories,
    )
    from aisac.views.plots.diagnosis import diagnose

__all__ = [
    "beam_pattern",
    "curve",
    "diagnose",
    "landscape",
    "link_sinr",
    "power_split",
    "rates",
    "timeline",
    "trajectories",
]


def __getattr__(name: str) -> Any:
    """Imported on first use: all else does without HoloViews, which takes seconds to load."""
    if name not in __all__:
        raise AttributeError(f"module 'aisac.views' has no attribute {name!r}")
    return getattr(
        import_module(f"aisac.views.{'plots.diagnosis' if name == 'diagnose' else 'notebook'}"), name
    )


def __dir__() -> list[str]:
    return __all__
