"""Flights: over a map, slot by slot, and user by user."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from aisac.base.errors import AisacError, check_choice
from aisac.planning.policies import error_bound
from aisac.results.flight import Flight
from aisac.results.labels import names_of
from aisac.results.variables import THROUGHPUT_UNITS
from aisac.scenario.tracks import position_at
from aisac.views.description import Layer, Plot, grouped, points, shapes
from aisac.views.plots.captions import axis_label
from aisac.views.plots.colours import ALARM, DASHES, INK, SERIES, marker, stroke
from aisac.views.plots.curves import distributions
from aisac.views.plots.traces import Trace, slots_table, uav_by_uav

_SIGMAS = np.sqrt(-2 * np.log(0.05))  # the ellipse that holds 95% of a plane's Gaussian
_MOST_IN_A_LEGEND = 8
_MOST_CLIMBS = 10
_ARROWS = 5  # on a path


def flown(traces: Sequence[Trace], x: str = "x", y: str = "y") -> list[Layer]:
    """Flights in the plane of two of their variables: on the map, or as a timeline."""
    if not traces:
        return []
    first_uavs = traces[0].flight.uavs
    if x == "x" or y == "z" or any("uav" in trace.flight.dataset[y].dims for trace in traces):
        traces = uav_by_uav(traces)
    paths = {trace: np.column_stack([trace[x], trace[y]]) for trace in traces}
    places = np.concatenate(list(paths.values()))
    slot, throughput, psi, feasible = (
        np.concatenate([trace[name] for trace in traces])
        for name in ("slot", "throughput", "psi", "feasible")
    )
    names = np.array([trace.name for trace in traces for _ in trace["slot"]], dtype=object)
    columns = points(places) | {"slot": slot, "throughput": throughput, "name": names}
    is_still = np.concatenate(
        [np.append(False, ~np.diff(path, axis=0).any(axis=1)) for path in paths.values()]
    )
    halo = stroke("#ffffffb0", max(trace.width for trace in traces) + 2)
    is_map, layers = x == "x", []
    for trace in sorted(traces, key=lambda trace: -trace.width):
        line = shapes([paths[trace]]) if is_map else points(paths[trace])
        layers.append(
            Layer(
                "lines" if is_map else "line",
                line,
                stroke(trace.colour, trace.width, trace.dash),
                trace.label,
            )
        )
    if is_map:
        arrows = shapes([arrow for trace in traces for arrow in _arrows(trace.flight)])
        layers.insert(0, Layer("lines", shapes(list(paths.values())), halo, group="Halo"))
        layers.append(Layer("lines", arrows, stroke(INK, 1.5), group="Direction"))
        layers += map(_climbs, traces[:first_uavs])
        layers += _lateness(traces)
    hover = (("", "@name"), ("slot", "@slot"), (y, "@y"))
    marks = [
        Layer(
            "points",
            points(places[is_still & is_map]),
            marker("circle", 19, None) | {"line_width": 2},
            "hovering",
        ),
        Layer("points", points(places[psi == 1]), marker("diamond", 10, "#ffe14d"), "sensing"),
        Layer(
            "points", points(places[~feasible]), marker("x", 11, None, ALARM) | {"line_width": 3}, "outage"
        ),
        Layer(
            "points",
            columns,
            marker("circle", 8, None, "#00000000"),
            hover=hover * (not is_map),
            group="Slots",
        ),
        Layer("points", columns, marker("star", 19, "#00e5ff"), "UAV", only=("slot",)),
    ]
    if is_map and any(trace.uav is not None for trace in traces):
        numbers = ["" if trace.uav is None else str(trace.uav) for trace in traces for _ in trace["slot"]]
        look = {"text_color": INK, "x_offset": 13, "y_offset": 10, "background_fill_color": "white"}
        told = points(places) | {"slot": slot, "text": numbers}
        marks.append(Layer("text", told, look, only=("slot",), group="Numbers"))
    return grouped("Flight", layers) + grouped("Marks", marks)


def by_slot(traces: Sequence[Trace]) -> list[Layer]:
    """What flights add to a map in each slot: the targets' error ellipses, and whom the first serves."""
    ellipses = [_ellipses(trace) for trace in traces if trace.tracked is not None]
    serving = [_serving(traces[0].flight, uav_by_uav(traces))] if traces and traces[0].flight.uavs > 1 else []
    return grouped("Marks", ellipses + serving + [_served(trace.flight) for trace in traces[:1]])


def timeline(traces: Sequence[Trace], quantity: str | None = None) -> Plot:
    """A variable by slot. By default the throughput, with each target's position error under it."""
    if not traces:
        raise AisacError("There is no flight to draw.")
    if quantity == "position_error":
        if (errors := _position_errors(traces)) is None:
            raise AisacError("A position error needs targets, and a flight with all its slots.")
        return errors
    under, name = None if quantity else _position_errors(traces), quantity or "throughput"
    variables = traces[0].flight.dataset.data_vars.variables
    known = [
        str(key) for key, v in variables.items() if set(v.dims) - {"uav"} == {"slot"} and v.dtype.kind in "fi"
    ]
    check_choice("quantity", name, dict.fromkeys(["throughput", "position_error", "z", *known]))

    def table() -> pd.DataFrame:
        rows = slots_table(traces, name)
        return rows.merge(under.table(), how="left", on=["flight", "slot"]) if under else rows

    label, layers = axis_label(name, getattr(variables.get(name), "attrs", None)), flown(traces, "slot", name)
    is_positive = not any((trace[name] < 0).any() for trace in uav_by_uav(traces))
    return Plot("slot", label, layers, counts_x=True, from_zero=is_positive, under=under, table=table)


def _position_errors(traces: Sequence[Trace]) -> Plot | None:
    """A flight keeps its colour, and each target has its dashes."""
    layers, tables = [], []
    for trace in traces:
        if trace.tracked is None:
            continue
        errors, slots = trace.tracked.variables["position_error"].values.T, trace["slot"]
        names = list(names_of(trace.flight.scenario, "target"))
        for at, (name, error) in enumerate(zip(names, errors.astype(np.float32), strict=True)):
            columns = {"x": [slots], "y": [error], "name": [f"{name}, {trace.label}"]}
            colour = trace.colour if len(traces) > 1 else SERIES[at % len(SERIES)]
            look = stroke(colour, 1.5 + at // len(DASHES) % 2, DASHES[at % len(DASHES)])
            label = name if len(names) <= _MOST_IN_A_LEGEND else ""
            hover = (("", "@name"), ("position error", "$y{0.0} m"))
            layers.append(Layer("lines", columns, look, label, hover, group="Target"))
        if (bound := error_bound(trace.flight.scenario)) is not None:
            line = points([(0, bound), (slots[-1], bound)])
            layers.append(Layer("line", line, stroke(ALARM, 0.8), f"bound of {bound:g} m", group="Bound"))
        distinct = [name if names.count(name) == 1 else f"{name} {at}" for at, name in enumerate(names)]
        by_target = {f"position_error of {name}": row for name, row in zip(distinct, errors, strict=True)}
        tables.append(by_target | {"flight": trace.label, "slot": slots})
    if not tables:
        return None

    def table() -> pd.DataFrame:
        return pd.concat(map(pd.DataFrame, tables))

    return Plot("slot", "error (m)", layers, counts_x=True, from_zero=True, table=table)


def rates(traces: Sequence[Trace]) -> Plot:
    """The distribution over the users of what each gets during the flight."""
    if not all("user_throughput" in trace.flight.dataset for trace in traces):
        raise AisacError("This flight lacks its users' rates: plan it again with aisac run or Store.plan.")
    samples = [({"flight": trace.label}, trace.flight.by_user("user_throughput")) for trace in traces]
    label, colours = f"a user's rate ({THROUGHPUT_UNITS})", [trace.colour for trace in traces]
    return distributions(samples, "user_throughput", label, "users", colours)


def _climbs(trace: Trace) -> Layer:
    """The new height wherever it changes, unless it changes all the time."""
    steps = np.diff(z := trace["z"].round())
    at = np.flatnonzero(steps) + 1 if np.count_nonzero(steps) <= _MOST_CLIMBS else np.empty(0, int)
    texts = [f"{'↑' if steps[slot - 1] > 0 else '↓'}{z[slot]:g} m" for slot in at]
    look = {"text_color": INK, "y_offset": 14, "background_fill_color": "white"}
    return Layer("text", points(trace.flight.path[at]) | {"text": texts}, look, group="Heights")


def _lateness(traces: Sequence[Trace]) -> list[Layer]:
    """Lines from where the UAV should have been in each slot to where it was."""
    paths = {trace.label: trace.flight.path for trace in traces}
    if paths.keys() != {"planned", "flown"}:
        return []
    return [
        Layer("lines", shapes(list(zip(*paths.values(), strict=False))), stroke("#555555", 0.8), "same slot")
    ]


def _arrows(flight: Flight) -> list[Any]:
    """Arrowheads at even distances along the path."""
    path = flight.path @ (1, 1j)
    legs = np.diff(path)
    if not legs.any():
        return []
    covered, size = np.cumsum(np.abs(legs)), 0.016 * max(flight.scenario.width_m, flight.scenario.height_m)
    at = np.unique(np.searchsorted(covered, (np.arange(_ARROWS) + 0.5) / _ARROWS * covered[-1]))
    heads = (path[at] + legs[at] / 2)[:, None] + size * (legs[at] / np.abs(legs[at]))[:, None] * [
        -0.5 + 0.7j,
        0.5,
        -0.5 - 0.7j,
    ]
    return list(np.stack([heads.real, heads.imag], axis=-1))


def _ellipses(trace: Trace) -> Layer:
    """One that encloses the whole area would be in the legend alone, and is left out."""
    tracked, scenario = trace.tracked, trace.flight.scenario
    assert tracked is not None
    names = ("target_x", "target_y", "variance_x", "variance_y", "covariance_xy")
    x, y, xx, yy, xy = (tracked.variables[name].values for name in names)
    middle, spread = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    columns = {"x": x, "y": y, "angle": np.arctan2(2 * xy, xx - yy) / 2, "slot": np.indices(xx.shape)[0]}
    columns["width"], columns["height"] = (
        2 * _SIGMAS * np.sqrt(np.maximum([middle + spread, middle - spread], 0))
    )
    corners = np.array(
        [0, scenario.width_m, 1j * scenario.height_m, scenario.width_m + 1j * scenario.height_m]
    )
    turned = (corners[:, None, None] - x - 1j * y) * np.exp(-1j * columns["angle"])
    with np.errstate(divide="ignore", invalid="ignore"):
        encloses = (np.hypot(turned.real / columns["width"], turned.imag / columns["height"]) < 0.5).all(
            axis=0
        )
    flat = {name: column[~encloses].astype(np.float32) for name, column in columns.items()}
    style = {"fill_color": None, "line_color": trace.colour, "line_width": 1.5}
    return Layer("ellipses", flat, style, "95% error", only=("slot",))


def _serving(flight: Flight, uavs: Sequence[Trace]) -> Layer:
    """In each slot, a fan of lines from each UAV to those whom it serves, in its colour."""
    fans, slots, colours = [], [], []
    for index, slot in enumerate(flight.slots.tolist()):
        turns, users = flight.turns_in(slot), flight.scenario.users_at(slot)
        pairs = {pair for turn in turns for pair in zip(turn.serving, turn.members, strict=True)}
        for uav, centre in enumerate(flight.path[index]):
            if served := sorted(user for home, user in pairs if home == uav):
                fans.append([place for user in served for place in (centre, users[user])])
                slots.append(slot)
                colours.append(uavs[uav].colour)
    columns = shapes(fans) | {"slot": np.array(slots), "colour": colours}
    return Layer("lines", columns, stroke("colour", 1.2), "serves", only=("slot",))


def _served(flight: Flight) -> Layer:
    """Rings around those who are served, in the slots that do not serve one group of everybody."""
    users, slot_s = flight.scenario.users, flight.scenario.slot_s
    pairs = {(turn.slot, k) for turn in flight.turns if len(turn.members) < len(users) for k in turn.members}
    columns = points([position_at(users[user], slot * slot_s) for slot, user in sorted(pairs)])
    columns["slot"] = np.array([slot for slot, _ in sorted(pairs)])
    ring = marker("circle", 15, None, "#1a2bff") | {"line_width": 2}
    return Layer("points", columns, ring, "served in this slot", only=("slot",))
