"""Labels, and pieces of HTML in which users' text stays text."""

from collections.abc import Mapping
from html import escape
from typing import Any

import xarray as xr

from aisac.variables import THROUGHPUT_UNITS, attributes
from aisac.views.plots.colours import ALARM, PLANNER_COLOURS


def axis_label(name: str, given: Mapping[Any, Any] | None = None) -> str:
    """``given`` are a variable's own attributes."""
    about = attributes(name) | dict(given or {})
    words = {"Q": "antennas Q", "psi": "sensing ψ"}.get(name, about["long_name"])
    return words if about["units"] == "1" else f"{words} ({about['units']})"


def option_label(value: object) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def choice_words(choice: Mapping[str, Any]) -> str:
    """Such as "zf, Q = 8". A planner, solver or policy goes by its name alone."""
    return ", ".join(
        option_label(value)
        if isinstance(value, str) and dim in ("planner", "solver", "policy", "")
        else f"{'ψ' if dim == 'psi' else dim} = {option_label(value)}"
        for dim, value in choice.items()
    )


def heading(title: str) -> str:
    return f'<h2 style="margin:0;overflow-wrap:anywhere">{escape(title)}</h2>'


def paragraph(text: str, is_alarming: bool = False) -> str:
    return f'<p style="margin:2px 0;{f"color:{ALARM}" if is_alarming else ""}">{escape(text)}</p>'


def flight_summary(planner: str, flight: xr.Dataset | str) -> str:
    """A flight's figures, or the reason why there is none."""
    name = f'<b style="color:{PLANNER_COLOURS[planner]}">{planner}</b>'
    if isinstance(flight, str):
        return f'<p style="margin:2px 0">{name}: {escape(flight)}</p>'
    about: Mapping[str, float] = flight.attrs
    lost = f"{about['outage_slots']} of {flight.sizes['slot']} slots in outage"
    lost = f'<b style="color:{ALARM}">{lost}</b>' if about["outage_slots"] else lost
    average = f"<b>{about['average_throughput']:.2f}</b> {THROUGHPUT_UNITS}"
    costs = f"{about['sensing_slots']} sensing, {about['energy_j'] / 1000:.1f} kJ"
    return f'<p style="margin:2px 0">{name}: {average}, {lost}, {costs}</p>'
