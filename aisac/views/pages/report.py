"""One HTML file that needs no network and no Python: a flight's report, or a sweep to browse."""

from collections.abc import Callable
from itertools import product
from math import ceil, prod
from typing import Any

import numpy as np
import xarray as xr

from aisac.errors import AisacError
from aisac.planning import PLANNERS
from aisac.store import Store
from aisac.views.browsing import Browser, Choice
from aisac.views.pages.saved_page import render
from aisac.views.plots import layers
from aisac.views.plots.captions import axis_label, flight_summary, option_label
from aisac.views.plots.quantities import FLOORS, QUANTITIES, field

_MOST_VALUES = 20_000_000
_MOST_SLICES = 2_000
_MOST_SLOTS = 60  # of a moving scene
_MOST_FLIGHTS = 400


def flight_page(store: Store, flight: xr.Dataset) -> str:
    planner, policy = flight.attrs["planner"], flight.attrs["policy"]
    return _page(Browser(store, flight), [planner], [policy], lambda *_: flight)


def sweep_page(store: Store, name: str | None) -> str:
    """A large sweep gets the flights of its own policy alone, and a larger one of one planner."""
    browser = Browser(store, name)
    planners, policies = list(dict.fromkeys([browser.usual_planner(), *PLANNERS])), browser.policies
    settings = prod(len(labels) for dim, labels in browser.options.items() if dim != "psi")
    settings *= ceil(browser.cells.sizes["waypoint"] / 5000)
    policies = policies if settings * len(planners) * len(policies) <= _MOST_FLIGHTS else policies[:1]
    planners = planners if settings * len(planners) <= _MOST_FLIGHTS else planners[:1]
    return _page(browser, planners, policies, browser.flight)


def _page(
    browser: Browser,
    planners: list[str],
    policies: list[str],
    find_flight: Callable[[Choice, str, str], xr.Dataset | str],
) -> str:
    others = {dim: labels for dim, labels in browser.options.items() if dim != "psi"}
    slots = _slots(browser, prod(map(len, browser.options.values())))
    cells = browser.cells[["status", "throughput", "throughput_dl", "throughput_ul", *FLOORS]]
    parts = _Parts()
    scenes: dict[int, list[dict[str, Any]]] = {psi: [] for psi in browser.options["psi"]}
    for labels in product(*others.values()):
        choice = dict(zip(others, labels, strict=True))
        scenario, read = browser.scenario(choice), cells.sel(choice | {"slot": slots}).compute()
        flights = [
            [parts.add(_flight(planner, find_flight(choice, planner, policy))) for planner in planners]
            for policy in policies
        ]
        sites = [parts.add([layer.columns for layer in layers.site(scenario, slot)]) for slot in slots]
        shared = {"size": [scenario.width_m, scenario.height_m], "sites": sites, "flights": flights}
        sheets = [read.sel(slot=slot) for slot in slots]
        for psi, listed in scenes.items():
            maps = [[parts.add_field(sheet, psi, name) for name in browser.quantities] for sheet in sheets]
            listed.append(shared | {"maps": maps})
    first = browser.first_choice()
    content = {
        "quantities": [QUANTITIES[name] for name in browser.quantities],
        "dims": [
            {
                "title": axis_label(dim),
                "labels": list(map(option_label, labels)),
                "first": labels.index(first[dim]),
            }
            for dim, labels in browser.options.items()
        ],
        "planners": planners,
        "policies": policies,
        "slot_count": browser.slots,
        "slots": slots,
        "scenes": [scene for listed in scenes.values() for scene in listed],  # psi varies slowest
        "parts": parts.parts,
    }
    return render(browser.scenario(first), content)


def _slots(browser: Browser, choices: int) -> list[int]:
    """The slots whose maps the page holds: the first if nothing moves, else as many as fit."""
    values = choices * len(browser.quantities) * browser.cells.sizes["waypoint"]
    room = min(_MOST_VALUES // values, _MOST_SLICES // choices, 1 if browser.is_static else _MOST_SLOTS)
    if not room:
        raise AisacError(
            f"{browser.name} is too large for one page, whose limits are {_MOST_SLICES:,} landscapes and "
            f"{_MOST_VALUES:,} values: browse it with aisac explore, or save a smaller sweep."
        )
    return list(range(0, browser.slots, ceil(browser.slots / room)))


def _flight(planner: str, flight: xr.Dataset | str) -> dict[str, Any]:
    flights = [] if isinstance(flight, str) else [flight]
    return {
        "summary": flight_summary(planner, flight),
        "map": [layer.columns for layer in layers.flown(flights)],
        "timeline": [layer.columns for layer in layers.flown(flights, "slot", "throughput")],
        "path": [
            row
            for flown in flights
            for row in np.column_stack([flown.x, flown.y, flown.throughput, flown.psi]).tolist()
        ],
    }


class _Parts:
    """The page's data. What recurs is kept once, and referred to by its number."""

    def __init__(self) -> None:
        self.parts: list[Any] = []
        self._numbers: dict[Any, int] = {}

    def add(self, part: Any) -> int:
        key = (part.shape, part.tobytes()) if isinstance(part, np.ndarray) else repr(part)
        if key not in self._numbers:
            self._numbers[key] = len(self.parts)
            self.parts.append(part)
        return self._numbers[key]

    def add_field(self, cells: xr.Dataset, psi: int, quantity: str) -> dict[str, Any]:
        shown = field(cells if quantity == "sensing_cost" else cells.sel(psi=psi), quantity)
        return {
            "value": self.add(shown.values.astype(np.float32)),
            "status": self.add(shown.status),
            "limits": shown.limits,
            "keys": self.add([layer.columns for layer in layers.keys(shown.status)]),
        }
