"""The explorer's widgets for one sweep."""

from typing import Any

import panel as pn

from aisac import limits
from aisac.planning import PLANNERS
from aisac.views.browsing import Browser
from aisac.views.plots.captions import axis_label, option_label
from aisac.views.plots.quantities import QUANTITIES

WIDE: dict[str, Any] = {"sizing_mode": "stretch_width", "margin": (2, 10)}


class Controls:
    def __init__(self, browser: Browser, choice: dict[str, Any], planners: list[str]) -> None:
        self.quantity = _select("map", {QUANTITIES[name]: name for name in browser.quantities})
        self.dims = {
            dim: _select(axis_label(dim), {option_label(label): label for label in labels}, value=choice[dim])
            for dim, labels in browser.options.items()
        }
        self.planners = pn.widgets.CheckButtonGroup(
            options=list(PLANNERS), value=planners, stylesheets=[".bk-btn {padding: 5px 2px}"], **WIDE
        )
        self.policy = _select("sensing policy", browser.policies)
        self.slot = pn.widgets.IntSlider(
            label="slot", end=max(browser.slots - 1, 1), disabled=browser.slots == 1, **WIDE
        )
        settings = sorted(browser.options.keys() - {"psi"}, key=lambda dim: -len(browser.options[dim]))
        self.setting = _select("against", {axis_label(dim): dim for dim in settings})
        self.new_antennas = pn.widgets.IntInput(label="new Q", value=1, start=1, end=limits.ANTENNAS, **WIDE)
        self.new_altitude = pn.widgets.FloatInput(label="new altitude", step=10, **WIDE)

    @property
    def choice(self) -> dict[str, Any]:
        return {dim: widget.value for dim, widget in self.dims.items()}

    def carry_over(self, before: "Controls") -> None:
        """Keep what was chosen before the sweep grew."""
        for name in ("quantity", "policy", "slot", "setting"):
            getattr(self, name).value = getattr(before, name).value


def _select(label: str, options: Any, **more: Any) -> pn.widgets.Select:
    return pn.widgets.Select(label=label, options=options, **WIDE, **more)
