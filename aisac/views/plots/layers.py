"""What is drawn over a map or a timeline, as plain columns with Bokeh's style names.

A function always returns the same layers, some perhaps empty, so that a plot can be updated in place.
"""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr

from aisac.scenario import Scenario
from aisac.scenario.kinds import Zone
from aisac.scenario.tracks import is_track
from aisac.variables import Status

INK, ALARM = "#1b1f24", "#d7191c"
# Laid over a map's colours, by status. An infeasible cell keeps a tint of its best effort.
VEIL = ("#00000000", "#00000000", "#d4d4d4ee", "#d4d4d4ee", "#ff9ecbff")
_UNSOLVED = {"fill_color": "white", "line_color": "#999999", "hatch_pattern": "x", "hatch_color": "#c4ccd6"}
PLANNER_COLOURS = {"optimal": "#f0560a", "opt_t1": "#d81b9a", "opt_t2": "#1e90ff", "fix_st": "#5d4037"}


class Layer(NamedTuple):
    """``x`` and ``y`` hold a number for each point or text, and a list for each line or area."""

    kind: Literal["points", "lines", "areas", "text"]
    label: str
    columns: dict[str, list[Any]]
    style: dict[str, Any]


def ground(scenario: Scenario) -> Layer:
    """Under a map's colours, so it shows only where a cell is missing."""
    width, height = scenario.width_m, scenario.height_m
    return Layer("areas", "", _shapes([[(0, 0), (width, 0), (width, height), (0, height)]]), _UNSOLVED)


def keys(status: Any = ()) -> list[Layer]:
    """Legend entries for the statuses on a map, as areas of no size."""
    entries = (
        ("not solved", [Status.MISSING], _UNSOLVED),
        (
            "infeasible",
            [Status.PROVED_INFEASIBLE, Status.NONE_FOUND],
            {"fill_color": VEIL[2][:7], "line_color": None},
        ),
        ("solver failed", [Status.SOLVER_FAILED], {"fill_color": VEIL[4][:7], "line_color": None}),
    )
    return [
        Layer("areas", label, _shapes([[(0, 0)] * 3] if np.isin(status, kinds).any() else []), style)
        for label, kinds, style in entries
    ]


def site(scenario: Scenario, slot: int) -> list[Layer]:
    users, targets = scenario.users_at(slot), scenario.targets_at(slot)
    tracks = [[fix[1:] for fix in member] for member in scenario.users + scenario.targets if is_track(member)]
    start, end = scenario.grid.points(
        np.array([scenario.grid.waypoint_at(p) for p in (scenario.start, scenario.end)])
    )
    names = [f"U{k}" for k in range(len(users))] + [f"T{j}" for j in range(len(targets))] + ["start", "end"]
    hatched = {
        "fill_color": ALARM,
        "fill_alpha": 0.2,
        "line_color": ALARM,
        "hatch_pattern": "/",
        "hatch_color": ALARM,
    }
    tag = {
        "text_font_size": "11px",
        "text_color": INK,
        "text_align": "center",
        "text_baseline": "bottom",
        "y_offset": -8,
    }
    tag |= {"background_fill_color": "white", "background_fill_alpha": 0.7}
    return [
        Layer("areas", "no-fly zone", _shapes([_outline(zone) for zone in scenario.no_fly]), hatched),
        Layer(
            "lines", "track", _shapes(tracks), {"line_color": INK, "line_dash": "dashed", "line_width": 1.5}
        ),
        Layer("points", "user", _points(users), _marker("circle", 10, "white")),
        Layer("points", "target", _points(targets), _marker("triangle", 13, "#ffb3b3")),
        Layer("points", "", _points([start, end]), _marker("square", 11, INK) | {"line_color": "white"}),
        Layer("text", "", _points([*users, *targets, start, end]) | {"text": names}, tag),
    ]


def flown(flights: Sequence[xr.Dataset], x: str = "x", y: str = "y") -> list[Layer]:
    """Flights in the plane of two of their variables: on the map, or as a timeline."""
    paths = [np.column_stack([flight[x], flight[y]]) for flight in flights]

    def where(marked: list[Any]) -> dict[str, list[Any]]:
        return _points([point for path, mask in zip(paths, marked, strict=True) for point in path[mask]])

    hovering = [np.append(False, np.diff(flight.waypoint) == 0) & (x == "x") for flight in flights]
    return [
        *by_planner([(flight.attrs["planner"], path) for flight, path in zip(flights, paths, strict=True)]),
        Layer("points", "hovering", where(hovering), _marker("circle", 19, None) | {"line_width": 2}),
        Layer(
            "points",
            "sensing",
            where([flight.psi.values == 1 for flight in flights]),
            _marker("diamond", 11, "#ffe14d"),
        ),
        outages(where([~flight.feasible.values for flight in flights])),
    ]


def by_planner(lines: Sequence[tuple[str, Any]]) -> list[Layer]:
    """Each planner's line is thinner than the one before, so that all show where they coincide."""
    return [
        Layer(
            "lines",
            planner,
            _shapes([line for name, line in lines if name == planner]),
            {"line_color": colour, "line_width": width},
        )
        for (planner, colour), width in zip(PLANNER_COLOURS.items(), (4.5, 3, 2, 1.2), strict=True)
    ]


def outages(columns: dict[str, list[Any]]) -> Layer:
    return Layer(
        "points", "outage", columns, {"marker": "x", "size": 11, "line_color": ALARM, "line_width": 3}
    )


def uav(flights: Sequence[xr.Dataset], slot: int, x: str = "x", y: str = "y") -> Layer:
    places = [
        (flight[x].values[slot], flight[y].values[slot]) for flight in flights if slot < flight.sizes["slot"]
    ]
    return Layer("points", "UAV", _points(places), _marker("star", 19, "#00e5ff"))


def timeline(flights: Sequence[xr.Dataset], slot: int | None) -> list[Layer]:
    """It ends with an unseen point at the origin, which gives even an empty timeline its axes."""
    now = uav(() if slot is None else flights, slot or 0, "slot", "throughput")
    return [*flown(flights, "slot", "throughput"), now, Layer("points", "", _points([(0, 0)]), {"alpha": 0})]


def picked(scenario: Scenario, waypoint: int) -> Layer:
    corners = scenario.grid.points(np.array(waypoint)) + np.multiply(
        scenario.grid.spacing, [(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5), (-0.5, -0.5)]
    )
    return Layer("lines", "", _shapes([corners]), {"line_color": INK, "line_width": 2})


def _marker(shape: str, size: int, fill: str | None) -> dict[str, Any]:
    return {"marker": shape, "size": size, "fill_color": fill, "line_color": INK}


def _points(points: Any) -> dict[str, list[Any]]:
    x, y = np.reshape(points, (-1, 2)).astype(float).T
    return {"x": x.tolist(), "y": y.tolist()}


def _shapes(shapes: Sequence[Any]) -> dict[str, list[Any]]:
    return {axis: [_points(shape)[axis] for shape in shapes] for axis in "xy"}


def _outline(zone: Zone) -> list[Any]:
    """One ring that runs in to each hole, round it the other way, and out again."""
    import shapely

    polygon = shapely.orient_polygons(shapely.Polygon(zone[0], zone[1:]))
    return [
        *polygon.exterior.coords,
        *(corner for hole in polygon.interiors for corner in (*hole.coords, zone[0][0])),
    ]
