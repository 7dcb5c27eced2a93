"""Buildings and relief on a map, and who is in sight from a cell."""

from functools import lru_cache
from typing import Any

import numpy as np

from aisac.base.arrays import FloatArray
from aisac.physics.channel import Channel
from aisac.results.flight import Turn
from aisac.scenario import Scenario
from aisac.scenario.surface import Surface
from aisac.views.description import Layer, Scale, grouped, shapes
from aisac.views.plots.colours import ALARM, EARTH, INK, stroke
from aisac.views.plots.diagnosis import homes_in, is_sight_random

_MOST_NAMED = 500  # buildings; more are drawn as one shape, which hovering cannot tell apart
_CONTOURS = 8
_RELIEF_PIXELS = 150
_BUILDING_HOVER = (("building", "@name"), ("height", "@height{0.0} m"))


def obstacles(scenario: Scenario, height_m: float) -> list[Layer]:
    """Contours and buildings. Those that a UAV at this height cannot clear are dark."""
    if scenario.surface is None:
        return []
    area = (scenario.width_m, scenario.height_m)
    return [
        *_contours(scenario.surface, area),
        *_buildings(scenario.surface, area, height_m - scenario.clearance_m),
    ]


def relief(scenario: Scenario) -> list[Layer]:
    """The ground in colours, for a map that has no landscape."""
    if scenario.surface is None or scenario.surface.terrain is None:
        return []
    centres = (np.arange(_RELIEF_PIXELS) + 0.5) / _RELIEF_PIXELS
    ground = scenario.surface.ground(_mesh(centres, (scenario.width_m, scenario.height_m)))
    scale = Scale("elevation (m)", float(ground.min()), float(ground.max()) + 1, EARTH, "elevation")
    extent, hover = (0, 0, scenario.width_m, scenario.height_m), (("elevation", "@value{0} m"),)
    return [Layer("image", {"value": ground}, hover=hover, scale=scale, extent=extent, group="Relief")]


def sight_lines(turn: Turn) -> list[Layer]:
    """To each user and target from its UAV. In free space they would tell nothing."""
    if not (scene := turn.scene()).may_hide:
        return []
    ends = np.reshape([*scene.users, *scene.targets], (-1, 2))
    channel, homes = Channel(scene, turn.pose), homes_in(turn)
    lines = np.stack([channel.points[homes, :2], ends], axis=1)
    seen, likely = channel.in_sight[homes, np.arange(len(ends))], "likely " * is_sight_random(scene)
    layers = [
        Layer("lines", shapes(lines), stroke("#ffffffb0", 3.5)),
        Layer("lines", shapes(lines[seen]), stroke(INK, 1.5), f"{likely}in sight"),
        Layer("lines", shapes(lines[~seen]), stroke(ALARM, 2, "dotted"), f"{likely}hidden"),
    ]
    return grouped("Sight", layers)


def rings(polygons: Any) -> list[FloatArray]:
    """Each polygon as one ring that runs in to each hole, round it the other way, and out again."""
    import shapely

    if not len(polygons):
        return []
    _, corners, (ring_starts, firsts) = shapely.to_ragged_array(shapely.orient_polygons(polygons))
    origins = np.repeat(corners[ring_starts[firsts[:-1]]], np.diff(firsts), axis=0)
    return np.split(
        np.insert(corners, ring_starts[1:], origins, axis=0), (ring_starts[firsts] + firsts)[1:-1]
    )


@lru_cache(maxsize=8)
def _buildings(surface: Surface, area: tuple[float, float], cleared_m: float) -> list[Layer]:
    if not len(buildings := surface.buildings):
        return []
    import shapely

    clipped, number = shapely.get_parts(
        shapely.clip_by_rect(buildings.footprints, 0, 0, *area), return_index=True
    )
    is_polygon = shapely.area(clipped) > 0
    footprints, number = shapely.simplify(clipped[is_polygon], max(area) / 2000), number[is_polygon]
    is_tall, layers = buildings.heights[number] > cleared_m, []
    for label, chosen, alpha in (("building", ~is_tall, 0.3), ("too tall to fly over", is_tall, 0.85)):
        outlines, look = rings(footprints[chosen]), {"fill_color": INK, "fill_alpha": alpha}
        if len(outlines) > _MOST_NAMED:
            joined = np.concatenate([part for ring in outlines for part in (ring, [(np.nan, np.nan)])][:-1])
            columns = {"x": [joined[:, 0].astype(np.float32)], "y": [joined[:, 1].astype(np.float32)]}
            layers.append(Layer("areas", columns, look, label))
        else:
            names = [buildings.names[at] or f"number {at + 1}" for at in number[chosen]]
            told = {"name": names, "height": buildings.heights[number[chosen]]}
            layers.append(Layer("areas", shapes(outlines) | told, look, label, _BUILDING_HOVER))
    return grouped("Site", layers)


@lru_cache(maxsize=8)
def _contours(surface: Surface, area: tuple[float, float]) -> list[Layer]:
    if surface.terrain is None:
        return []
    from contourpy import contour_generator

    places = _mesh(np.linspace(0, 1, _RELIEF_PIXELS), area)
    ground = surface.ground(places)
    rough = max(np.ptp(ground) / _CONTOURS, 1)
    step = next(step for step in 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10]) if step >= rough)
    traced = contour_generator(places[..., 0], places[..., 1], ground)
    levels = np.arange(np.floor(ground.min() / step) + 1, ground.max() / step) * step
    lines = [(level, line) for level in levels for line in traced.lines(level)]
    columns = shapes([line for _, line in lines]) | {"elevation": np.array([level for level, _ in lines])}
    hover = (("elevation", "@elevation{0} m"),)
    return [
        Layer("lines", columns, stroke("#6b4a2b", 0.8), f"contour, every {step:g} m", hover, group="Site")
    ]


def _mesh(shares: FloatArray, area: tuple[float, float]) -> FloatArray:
    return np.stack(np.meshgrid(shares * area[0], shares * area[1]), axis=-1)
