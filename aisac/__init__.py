"""Beams, sensing schedules and flights for UAV integrated sensing and communication."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from aisac.errors import AisacError, AisacWarning, OutageError
from aisac.version import __version__

if TYPE_CHECKING:
    from aisac.scenario import Scenario, load_scenario

# Imported on first use, so that the command line answers at once.
_HOMES = {
    "Scenario": "scenario",
    "load_scenario": "scenario",
}

__all__ = [
    "AisacError",
    "AisacWarning",
    "OutageError",
    "Scenario",
    "__version__",
    "load_scenario",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'aisac' has no attribute {name!r}")
    return getattr(import_module(f"aisac.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
