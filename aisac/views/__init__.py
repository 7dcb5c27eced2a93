"""Datasets in, HoloViews objects out. The explorer and the saved pages are made of the same views."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from aisac.views.plots.beams import beam_pattern, link_sinr, power_split
    from aisac.views.plots.charts import curve, timeline
    from aisac.views.plots.diagnosis import diagnose
    from aisac.views.plots.maps import landscape, trajectories

# Imported on first use: the report of a run does without HoloViews, which takes seconds to load.
_HOMES = {
    "beam_pattern": "beams",
    "curve": "charts",
    "diagnose": "diagnosis",
    "landscape": "maps",
    "link_sinr": "beams",
    "power_split": "beams",
    "timeline": "charts",
    "trajectories": "maps",
}

__all__ = [
    "beam_pattern",
    "curve",
    "diagnose",
    "landscape",
    "link_sinr",
    "power_split",
    "timeline",
    "trajectories",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'aisac.views' has no attribute {name!r}")
    return getattr(import_module(f"aisac.views.plots.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
