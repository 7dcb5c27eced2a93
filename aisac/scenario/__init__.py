"""What the user describes: settings, grid, airspace, geography and presets."""

from aisac.scenario.grid import Grid
from aisac.scenario.loading import load_scenario
from aisac.scenario.settings import Scenario

__all__ = ["Grid", "Scenario", "load_scenario"]
