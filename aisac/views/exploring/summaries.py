"""Flights in words and as downloads, as HTML. Users' text stays text."""

import warnings
from base64 import b64encode
from collections.abc import Mapping
from html import escape
from io import BytesIO
from zipfile import ZipFile

import numpy as np

from aisac.base.arrays import FloatArray
from aisac.base.errors import AisacError
from aisac.base.files import file_name
from aisac.physics.scene import Scene
from aisac.results import statistics
from aisac.results.flight import Flight
from aisac.results.variables import THROUGHPUT_UNITS
from aisac.views.exploring.sweep import NOT_STORED
from aisac.views.exploring.view import View
from aisac.views.plots.colours import INK, PLANNER_COLOURS

MISSIONS = {
    ".plan": "QGroundControl plan",
    ".waypoints": "Mission Planner waypoints",
    ".param": "ArduCopter parameters",
    ".params": "PX4 parameters",
}
_COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
_TYPICAL = "with typical errors"  # among the facts of a run that planned without errors


def paragraph(text: str, kind: str = "") -> str:
    return f'<p class="{kind}">{escape(text)}</p>' if text else ""


def of_flight(label: str, colour: str, flight: Flight | str) -> str:
    """Its figures, or the reason why there is none."""
    name = f'<b style="color:{colour}">{escape(label)}</b>'
    if isinstance(flight, str):
        return f"<p>{name}: {escape(flight)}</p>"
    known = flight.dataset.attrs
    lost = f"{known['outage_slots']} of {len(flight.slots)} slots in outage"
    lost = f'<b class="alarm">{lost}</b>' if known["outage_slots"] else lost
    if flight.scenario.reports_floors and "floors_missed" in flight.dataset:
        lost += f", {flight.by_slot('floors_missed').mean():.1f} floors missed a slot"
    kind = "forecast" if _has_errors(flight) else "if all is ideal"
    sensing = f"{known['sensing_slots']} sensing ({escape(known['policy'])})"
    costs = f"{_course(flight)}, {known['energy_j'] / 1000:.1f} kJ"
    return f"<p>{name}: {_rate(flight)} {kind}, {lost}, {sensing}. {costs}.</p>"


def of_layouts(view: View) -> str:
    """Each planner's means over the user layouts."""
    lines, seeds = [], {"user_seed": view.labels("user_seed")}
    for planner in view.labels("planner"):
        values = statistics.measures(view.sweep.averages(view.choice | {"planner": planner}, seeds)[0])
        rate, lost = statistics.interval(values.average_throughput), statistics.interval(100 * values.outage)
        words = (
            f"<b>{statistics.with_interval(rate, 2)}</b> {THROUGHPUT_UNITS}, "
            f"{statistics.with_interval(lost, 1)}% of slots in outage "
            f"(95% intervals over {int(rate.samples):,} layouts)"
        )
        name = f'<b style="color:{PLANNER_COLOURS.get(planner, INK)}">{escape(planner)}</b>'
        lines.append(f"<p>{name}: {words if rate.samples else NOT_STORED}</p>")
    return "".join(lines)


def forecast(flight: Flight, facts: Mapping[str, str]) -> str:
    """What a report leads with: the throughput under errors, the scenario's own or else typical ones."""
    if _has_errors(flight):
        broken = flight.by_slot("outage_probability").mean()
        return f"<p>Forecast: {_rate(flight)}, and {broken:.1%} of slots break a floor.</p>"
    return f"<p>Forecast {_TYPICAL}: <b>{escape(facts[_TYPICAL])}</b>.</p>" if _TYPICAL in facts else ""


def mission(flight: Flight, suffix: str) -> tuple[str, bytes, list[str]]:
    """A file's name, its content, and what its pilot should know. A fleet's files come as one zip."""
    from aisac.exports.missions import FORMATS, OF_ONE_UAV

    dataset, name = flight.dataset, file_name(flight.dataset.attrs["name"])
    with warnings.catch_warnings(record=True, action="always") as caught:
        if flight.uavs > 1 and suffix in OF_ONE_UAV:
            with ZipFile(packed := BytesIO(), "w") as archive:
                for uav in range(flight.uavs):
                    archive.writestr(f"{name}-uav{uav}{suffix}", FORMATS[suffix](dataset.sel(uav=uav)))
            file = f"{name}{suffix}.zip", packed.getvalue()
        else:
            file = f"{name}{suffix}", FORMATS[suffix](dataset).encode()
    return *file, list(dict.fromkeys(str(warning.message) for warning in caught or ()))


def mission_links(flight: Flight, label: str) -> str:
    """For a saved page, which holds the files."""
    if flight.scenario.origin is None:
        return ""
    try:
        files = {words: mission(flight, suffix) for suffix, words in MISSIONS.items()}
    except AisacError as error:
        return paragraph(f"No mission for {label}: {error}")
    links = "".join(
        f'<a download="{name}" href="data:text/plain;base64,{b64encode(content).decode()}">{words}</a>'
        for words, (name, content, _) in files.items()
    )
    cautions = "".join(map(paragraph, files[MISSIONS[".plan"]][2]))
    warned = f'<details><summary class="alarm">Before you fly</summary>{cautions}</details>' * bool(cautions)
    return paragraph(f"Mission of {label}:") + links + warned


def _has_errors(flight: Flight) -> bool:
    return Scene.of(flight.scenario, 1).is_uncertain


def _rate(flight: Flight) -> str:
    rate = flight.dataset.attrs["average_throughput"]
    carried = statistics.in_mbps(flight.scenario, rate)
    return f"<b>{rate:.2f}</b> {THROUGHPUT_UNITS}" + ("" if carried is None else f" ({carried:,.0f} Mbit/s)")


def _course(flight: Flight) -> str:
    """Its length, its duration from the first slot to the last, where it ends, and its heights."""
    if flight.uavs > 1:
        metres, heights = (
            np.linalg.norm(np.diff(flight.positions, axis=0), axis=-1).sum(),
            flight.positions[..., 2],
        )
        return f"{flight.uavs} UAVs fly {metres:,.0f} m in all, {_heights(heights)} m up"
    places = flight.positions
    metres, seconds = (
        np.linalg.norm(np.diff(places, axis=0), axis=1).sum(),
        (len(places) - 1) * flight.scenario.slot_s,
    )
    east, north, _ = places[-1] - places[0]
    bearing = np.degrees(np.arctan2(east, north)) % 360
    way = (
        f"to the {_COMPASS[round(bearing / 45) % 8]} ({bearing:.0f}°)"
        if east or north
        else "back to its start"
    )
    time = f"{seconds:.3g} s" if seconds < 120 else "{} min {} s".format(*divmod(round(seconds), 60))
    return f"{metres:,.0f} m in {time} {way}, {_heights(places[:, 2])} m up"


def _heights(metres: FloatArray) -> str:
    return " to ".join(dict.fromkeys(f"{z:.0f}" for z in (metres.min(), metres.max())))
