"""One HTML file that needs no network and no Python: a flight's report, or a sweep to browse."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import product
from math import ceil, prod
from typing import Any

import numpy as np
import xarray as xr

from aisac.base.errors import AisacError
from aisac.store import Store
from aisac.views.exploring import code, pieces, summaries
from aisac.views.exploring.pieces import Piece
from aisac.views.exploring.sweep import OpenSweep
from aisac.views.exploring.view import View
from aisac.views.renderers.web import TILES, saved_page
from aisac.views.renderers.web.wire import Parts

_MOST_VALUES = 20_000_000
_MOST_SLICES = 2_000
_MOST_SLOTS = 60  # of a moving scene
_MOST_FLIGHTS = 400
_MOST_MISSIONS = 40
_MOST_CELLS = 400
_MOST_WEIGHTS = 1_000_000
_NO_BEAMS = "This page has no room for the beams of this slot: aisac explore shows them."


def flight_page(store: Store, flight: xr.Dataset, facts: Mapping[str, str] | None = None) -> str:
    """``facts`` are lines of text by their labels."""
    sweep = OpenSweep(store, flight)
    return _page(View(sweep, {}), list(sweep.planners), [flight.attrs["policy"]], facts, TILES)


def sweep_page(store: Store, name: str | None, tiles: str = TILES, own: Sequence[Any] = ()) -> str:
    """A large sweep gets the flights of its own policy alone, and a larger one of one planner."""
    view = View(OpenSweep(store, name, own), {})
    sweep = view.sweep
    planners, policies = list(sweep.planners), list(view.options("policy"))
    settings = prod(len(labels) for dim, labels in sweep.axes.items() if dim not in ("psi", "policy"))
    settings *= ceil(sweep.cells.sizes["waypoint"] / 5000) * (_MOST_FLIGHTS if view.scenario.streams else 1)
    policies = policies if settings * len(planners) * len(policies) <= _MOST_FLIGHTS else [view["policy"]]
    planners = planners if settings * len(planners) <= _MOST_FLIGHTS else planners[:1]
    return _page(
        view, planners, policies, (view.fleet.scenario if view.fleet else view.scenario).summary(), tiles
    )


def _page(
    view: View, planners: list[str], policies: list[str], facts: Mapping[str, str] | None, tiles: str
) -> str:
    sweep, parts, first = view.sweep, Parts(), pieces.state(view)
    options = {key: list(view.options(key)) for key in ("map", *sweep.axes)}
    held, of_fleet = sorted({*_slots(view), view.slot}), ["uav"] * bool(view.fleet)
    if view.fleet:  # whose page is of that flight alone
        options = {key: [first[key]] for key in options} | {"uav": list(view.options("uav"))}
        planners, policies = first["planner"], [first["policy"]]
    options |= {"policy": policies, "planner": planners, "slot": list(map(str, held))}
    # The view that opens comes first, so that it is sure of its beams.
    options = {key: sorted(values, key=lambda value: value != first[key]) for key, values in options.items()}
    settings = [dim for dim in sweep.axes if dim not in ("psi", "policy")]
    flying = ["policy", "planner", *settings]
    rated = flying if view.scenario.reports_fairness or "objective" in settings else settings

    def views(keys: list[str]) -> Iterator[tuple[tuple[str, ...], View]]:
        for values in product(*(options[key] for key in keys)):
            yield values, view.changed(**first | dict(zip(keys, values, strict=True)))

    def table(make: Callable[[View], Piece], keys: list[str]) -> dict[str, Any]:
        return {"keys": keys, "entries": [(values, parts.add(make(each))) for values, each in views(keys)]}

    tables = [
        table(
            lambda each: pieces.ground(each) | code.of_map(each, with_slot=False),
            ["psi", *settings, "map", *of_fleet, "slot"],
        )
        | {"slots": held},
        table(lambda each: pieces.about(each, facts), ["policy", *settings]),
        table(pieces.standing, [*rated, "slot"]) | {"slots": held},
        table(pieces.flights, flying) | {"for_each_planner": True},
        {"keys": [*flying, *of_fleet, "slot"], "entries": list(_cells(views(flying + of_fleet), parts))}
        | {"otherwise": parts.add({"verdict": summaries.paragraph(_NO_BEAMS)})},
    ]
    if prod(len(options[key]) for key in flying) <= _MOST_MISSIONS:
        tables.append(table(_missions, flying) | {"for_each_planner": True})
    controls = pieces.controls(view)
    for control in controls:
        if control["key"] in ("policy", "planner"):
            control["options"] = [
                option for option in control["options"] if option[0] in options[control["key"]]
            ]
    content = {"state": first, "controls": controls, "tables": tables, "tiles": tiles}
    return saved_page(view.scenario.name, parts.with_content(content))


def _missions(view: View) -> Piece:
    links = (summaries.mission_links(flight, flight.dataset.attrs["planner"]) for flight in view.flights)
    return {"missions": "".join(links)}


def _cells(
    flights: Iterator[tuple[tuple[str, ...], View]], parts: Parts
) -> Iterator[tuple[tuple[str, ...], int]]:
    """The cells that are flown, while there is room. A flight too long for it keeps evenly spaced slots."""
    held: dict[Any, int] = {}
    for values, view in flights:
        scenario = view.scenario
        weights = 4 * scenario.antennas * ((scenario.streams or len(scenario.users)) + len(scenario.targets))
        weights += 2 * scenario.antennas * scenario.extra_beams
        room = min(_MOST_CELLS, _MOST_WEIGHTS // max(weights, 1))
        places: list[Any] = [view.is_mean] * view.sweep.slots
        if view.flights and view.flights[0].uavs > 1:
            places = [(values, slot) for slot in range(view.sweep.slots)]
            room = max(room // view.flights[0].uavs, 1)
        elif view.flights:
            flown = zip(
                *(view.flights[0].by_slot(name).tolist() for name in ("x", "y", "psi", "throughput")),
                strict=True,
            )
            is_timeless = view.sweep.is_static and not scenario.streams
            places = [(values[2:], *place, 0 if is_timeless else slot) for slot, place in enumerate(flown)]
        stride, room = ceil(len(set(places)) / room), room * (view.flights[0].uavs if view.flights else 1)
        for slot, place in list(enumerate(places))[::stride]:
            if place not in held and len(held) < room:
                held[place] = parts.add(pieces.cell(view.changed(slot=str(slot))))
        yield from (((*values, str(slot)), held[place]) for slot, place in enumerate(places) if place in held)


def _slots(view: View) -> list[int]:
    """The slots whose maps the page holds: the first if nothing moves, else as many as fit."""
    sweep = view.sweep
    if view.fleet:
        room = np.clip(_MOST_VALUES // (view.fleet.uavs * sweep.cells.sizes["waypoint"]), 1, _MOST_SLOTS)
        return list(range(0, sweep.slots, ceil(sweep.slots / room)))
    choices = prod(map(len, sweep.axes.values()))
    values = choices * len(sweep.quantities) * sweep.cells.sizes["waypoint"]
    room = min(_MOST_VALUES // values, _MOST_SLICES // choices, 1 if sweep.is_static else _MOST_SLOTS)
    if not room:
        raise AisacError(
            f"{sweep.name} is too large for one page, whose limits are {_MOST_SLICES:,} landscapes and "
            f"{_MOST_VALUES:,} values: browse it with aisac explore, or save a smaller sweep."
        )
    return list(range(0, sweep.slots, ceil(sweep.slots / room)))
