"""Beams, sensing schedules and flights for UAV integrated sensing and communication."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from aisac.errors import AisacError, AisacWarning, OutageError
from aisac.version import __version__

if TYPE_CHECKING:
    from aisac.exports import export
    from aisac.one_cell import evaluate, solve
    from aisac.results import scenario_of, to_grid
    from aisac.scenario import Scenario, load_scenario
    from aisac.store import Store
    from aisac.views.explorer import explore

# Imported on first use, so that the command line answers at once.
_HOMES = {
    "Scenario": "scenario",
    "Store": "store",
    "evaluate": "one_cell",
    "explore": "views.explorer",
    "export": "exports",
    "load_scenario": "scenario",
    "scenario_of": "results",
    "solve": "one_cell",
    "to_grid": "results",
}

__all__ = [
    "AisacError",
    "AisacWarning",
    "OutageError",
    "Scenario",
    "Store",
    "__version__",
    "evaluate",
    "explore",
    "export",
    "load_scenario",
    "scenario_of",
    "solve",
    "to_grid",
]


def __getattr__(name: str) -> Any:
    if name == "views":
        return import_module("aisac.views")
    if name not in _HOMES:
        raise AttributeError(f"module 'aisac' has no attribute {name!r}")
    return getattr(import_module(f"aisac.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
