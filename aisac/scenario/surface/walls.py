"""Keeping apart the cells of a site at which somebody stands exactly on a wall.

Stores may hold cells of such a site in which that person sees through the building. A mark on the buildings
gives new work other keys. Stored scenarios have no mark, so their results stay open, and no other site's
keys change.
"""

from functools import lru_cache
from itertools import chain
from typing import Any

import numpy as np

from aisac.scenario.derived import Settings
from aisac.scenario.surface import Surface
from aisac.scenario.surface.buildings import marked
from aisac.scenario.tracks import Point, Track, is_track


def wall_mark(scenario: Settings) -> dict[str, Any]:
    """The change of ``buildings`` that sets or clears the mark, or nothing if it is as it should be."""
    files = (scenario.buildings, scenario.terrain)
    if not (scenario.buildings and scenario.surface and all(file.is_present for file in files if file)):
        return {}
    everybody = scenario.users + scenario.targets
    file = marked(
        scenario.buildings, _is_on_a_wall(scenario.surface, everybody, scenario.slots, scenario.slot_s)
    )
    return {} if file == scenario.buildings else {"buildings": file}


@lru_cache(maxsize=8)
def _is_on_a_wall(surface: Surface, everybody: tuple[Point | Track, ...], slots: int, slot_s: float) -> bool:
    """Whether anybody is, in any slot."""
    standing = np.reshape([each for each in everybody if not is_track(each)], (-1, 2))
    tracks, times = (np.transpose(each) for each in everybody if is_track(each)), slot_s * np.arange(slots)
    moving = (np.column_stack([np.interp(times, t, x), np.interp(times, t, y)]) for t, x, y in tracks)
    return any(surface.buildings.touches_wall(places).any() for places in chain([standing], moving))
