"""What stands on a map: people, targets, tracks and zones, their names, and the tiles of a base map."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from aisac.base.arrays import FloatArray
from aisac.results.labels import names_of
from aisac.results.variables import THROUGHPUT_UNITS
from aisac.scenario import Grid, Scenario
from aisac.scenario.airspace import fixed_ends
from aisac.scenario.kinds import Point
from aisac.scenario.tracks import flown_part, is_track
from aisac.scenario.zone_limits import heights_of, parts_at
from aisac.views.description import Layer, Scale, grouped, points, shapes
from aisac.views.plots.captions import shortened
from aisac.views.plots.colours import ALARM, HEAT, INK, hatched, marker, stroke
from aisac.views.plots.surface import obstacles, rings

PLACE_HOVER = (("east, north", "@x{0} m, @y{0} m"),)
DEGREES_HOVER = (("latitude, longitude", "@latitude{0.00000}, @longitude{0.00000}"),)
TAG = {"text_color": INK, "x_offset": "right_px", "y_offset": "down_px", "background_fill_color": "white"}
_MOST_NAMED = 40  # users; beyond that, hovering names them
_TRACK_POINTS = 10_000  # for all tracks together
_MAP_PIXELS = 380  # the longer side of a small map, on which names must not collide
_LETTER_PIXELS, _LINE_PIXELS = 6.5, 13
_TILES_A_SIDE = 5
_EQUATOR_M = 40_075_017


def bounds(scenario: Scenario, slot: int = 0) -> tuple[tuple[float, float], tuple[float, float]]:
    """East and north: the area, and whoever stands outside it."""
    corners = [(0, 0), (scenario.width_m, scenario.height_m)]
    places = np.array([*corners, *scenario.users_at(slot), *scenario.targets_at(slot)])
    (west, south), (east, north) = places.min(axis=0), places.max(axis=0)
    margin = 0.03 * max(east - west, north - south)
    return (west - margin, east + margin), (south - margin, north + margin)


def fixtures(scenario: Scenario, *, users: bool = True) -> list[Layer]:
    """What is the same in every slot: relief, buildings, zones and tracks."""
    heights = scenario.levels_m or (scenario.altitude_m,)
    applying = [
        bool(parts_at(scenario, at, min(heights), max(heights))) for at in range(len(scenario.no_fly))
    ]
    barred = hatched(ALARM, "right_diagonal_line", ALARM) | {
        "fill_alpha": 0.2,
        "line_color": ALARM,
        "hatch_scale": 12,
    }
    dashed = stroke(INK, 1.5 if len(scenario.users) <= _MOST_NAMED else 0.7, "dashed")
    layers = [
        *obstacles(scenario, scenario.altitude_m),
        _zones(scenario, np.flatnonzero(applying), barred, "no-fly zone"),
        _zones(
            scenario,
            np.flatnonzero(np.logical_not(applying)),
            {"fill_color": ALARM, "fill_alpha": 0.08, "line_color": "#e9a0a1"},
            "zone at other heights",
        ),
        Layer("lines", shapes(_tracks(scenario, users)), dashed, "track"),
    ]
    return grouped("Site", layers)


def standing(scenario: Scenario, slot: int, *, users: bool = True, rates: Any = None) -> list[Layer]:
    """``rates`` colours the users. A mean over user layouts has no ``users``."""
    people, targets = scenario.users_at(slot) if users else (), scenario.targets_at(slot)
    people_names, target_names = names_of(scenario, "user"), names_of(scenario, "target")
    fixed = fixed_ends(scenario)
    ends = scenario.grid.points(np.array([scenario.grid.waypoint_at(p) for p in fixed.values()], dtype=int))
    is_named = 0 < len(people) <= _MOST_NAMED
    look = marker("circle", 10 if is_named else 7 if len(people) < 300 else 5, "white")
    crowd = located(
        scenario, people, people_names[: len(people)], look | {"line_width": 1 if is_named else 0.5}
    )
    if rates is not None and people:
        scale = Scale(
            f"a user's rate ({THROUGHPUT_UNITS})", float(rates.min()), 1.001 * float(rates.max()), HEAT
        )
        crowd["columns"]["value"], crowd["scale"] = rates, scale
        crowd["hover"] += (("rate", f"@value{{0.000}} {THROUGHPUT_UNITS}"),)
    named = [*targets, *people[: len(people) * is_named], *ends]
    names = [*target_names, *people_names[: len(people) * is_named], *fixed]
    pixels_a_metre = _MAP_PIXELS / max(scenario.width_m, scenario.height_m)
    layers = [
        Layer("points", label="user", **crowd),
        Layer(
            "points",
            label="target",
            **located(scenario, targets, target_names, marker("triangle", 13, "#ffb3b3")),
        ),
        Layer("points", points(ends), marker("square", 10, INK, "white"), group="Ends"),
        tags(named, names, (pixels_a_metre, pixels_a_metre), (scenario.width_m, scenario.height_m)),
    ]
    return grouped("Site", layers)


def table(scenario: Scenario, slot: int) -> pd.DataFrame:
    """Who stands where."""
    places = np.reshape([*scenario.users_at(slot), *scenario.targets_at(slot)], (-1, 2))
    rows = [(kind, name) for kind in ("user", "target") for name in names_of(scenario, kind)]
    return pd.DataFrame(rows, columns=["kind", "name"]).assign(
        **points(places), **degrees(scenario.origin, places)
    )


def located(scenario: Scenario, places: Any, names: Sequence[str], style: dict[str, Any]) -> dict[str, Any]:
    """The arguments of a layer of points that tell their names and places on hover."""
    columns = points(places) | {"name": list(names)}
    columns |= degrees(scenario.origin, np.reshape(places, (-1, 2)))
    hover = (("", "@name"), *PLACE_HOVER, *DEGREES_HOVER * bool(scenario.origin))
    return {"columns": columns, "style": style, "hover": hover}


def degrees(origin: Point | None, places: FloatArray) -> dict[str, FloatArray]:
    if origin is None:
        return {}
    from aisac.scenario.geography import to_lat_lon

    return dict(zip(("latitude", "longitude"), to_lat_lon(origin, places).T, strict=True))


@lru_cache(maxsize=4)
def cell_centres(origin: Point | None, grid: Grid) -> dict[str, FloatArray]:
    """``x``, ``y`` and any latitude and longitude of each waypoint."""
    return points(grid.points()) | degrees(origin, grid.points())


def tags(places: Any, names: Sequence[str], pixels: Point, corner: Point, origin: Point = (0, 0)) -> Layer:
    """Each name on a free side of its place, within the box from ``origin`` to ``corner``, or left out."""
    spots = (np.reshape(places, (-1, 2)) - origin) * pixels
    width, height = np.subtract(corner, origin) * pixels
    taken = [(x, y, 4.0, 4.0) for x, y in spots.tolist()]  # centres and half sizes
    kept, offsets, texts = [], [], []
    for at, ((x, y), name) in enumerate(zip(spots.tolist(), map(shortened, names), strict=True)):
        across, up = _LETTER_PIXELS * len(name) / 2, _LINE_PIXELS / 2
        inward = min(max(x, across - 10), width + 10 - across) - x
        for right, above in ((inward, 14), (inward, -14), (across + 8, 0), (-across - 8, 0)):
            u, v = x + right, y + above
            is_inside = (across - 11 <= u <= width + 11 - across or not 0 <= x <= width) and v <= max(
                height + 5, y
            )
            if is_inside and all(abs(u - a) >= across + w or abs(v - b) >= up + h for a, b, w, h in taken):
                taken.append((u, v, across, up))
                kept.append(at)
                offsets.append((right, -above))
                texts.append(name)
                break
    right_px, down_px = np.reshape(offsets, (-1, 2)).T
    columns = points(np.reshape(places, (-1, 2))[kept]) | {
        "text": texts,
        "right_px": right_px,
        "down_px": down_px,
    }
    return Layer("text", columns, TAG, group="Names")


def tiles(scenario: Scenario) -> list[Layer]:
    """The Web Mercator tiles under a georeferenced site, each as ``z/x/y`` with its corners in metres."""
    if scenario.origin is None or abs(scenario.origin[0]) > 84:
        return []
    from aisac.scenario.geography import to_lat_lon, to_metres

    (west, east), (south, north) = bounds(scenario)
    tile_m = max(east - west, north - south) / (_TILES_A_SIDE - 1)
    zoom = round(np.clip(np.log2(_EQUATOR_M * np.cos(np.radians(scenario.origin[0])) / tile_m), 1, 19))
    lat, lon = to_lat_lon(scenario.origin, np.array([(x, y) for x in (west, east) for y in (south, north)])).T
    lon = (lon - scenario.origin[1] + 180) % 360 - 180 + scenario.origin[1]  # across the date line
    places = 2**zoom * np.array([lon / 360 + 0.5, 0.5 - np.arcsinh(np.tan(np.radians(lat))) / (2 * np.pi)])
    column, row = (
        grid.ravel() for grid in np.meshgrid(*(range(int(p.min() // 1), int(p.max()) + 1) for p in places))
    )

    def metres(across: float, down: float) -> FloatArray:
        assert scenario.origin
        latitudes = np.degrees(np.arctan(np.sinh(np.pi * (1 - 2 * (row + down) / 2**zoom))))
        return to_metres(
            scenario.origin, np.column_stack([latitudes, (column + across) / 2**zoom * 360 - 180])
        )

    edges = {"x": metres(0, 0.5)[:, 0], "y": metres(0.5, 1)[:, 1]}
    edges |= {"right": metres(1, 0.5)[:, 0], "top": metres(0.5, 0)[:, 1]}
    return [
        Layer(
            "tiles", edges | {"tile": [f"{zoom}/{x % 2**zoom}/{y}" for x, y in zip(column, row, strict=True)]}
        )
    ]


def _tracks(scenario: Scenario, users: bool) -> list[Any]:
    """Where they go during the flight. The more there are, the fewer corners each gets."""
    moving = [member for member in scenario.users * users + scenario.targets if is_track(member)]
    corners = max(2, _TRACK_POINTS // max(len(moving), 1))
    parts = [np.array(flown_part(track, scenario.duration_s)) for track in moving]
    return [part[np.linspace(0, len(part) - 1, min(corners, len(part)), dtype=int)] for part in parts]


def _zones(scenario: Scenario, numbers: Any, look: dict[str, Any], label: str) -> Layer:
    outlines, names = [], scenario.zone_names or [f"zone {at + 1}" for at in range(len(scenario.no_fly))]
    if len(numbers):
        import shapely

        outlines = rings([shapely.Polygon(scenario.no_fly[at][0], scenario.no_fly[at][1:]) for at in numbers])
    told = [f"{names[at]} {heights_of(scenario, at)}".strip() for at in numbers]
    return Layer("areas", shapes(outlines) | {"name": told}, look, label, (("no-fly zone", "@name"),))
