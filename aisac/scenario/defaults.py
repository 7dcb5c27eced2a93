"""Defaults that follow from other settings: a gain that falls with the carrier, and a loss indoors.

They are written into a scenario when it is loaded or changed, and only where they have an effect. A scenario
that a store has recorded therefore keeps its meaning, and one that they do not touch keeps its keys.
"""

from collections.abc import Callable, Collection
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np

from aisac.scenario.channels import BUILDINGS
from aisac.scenario.declarations import Declarations
from aisac.scenario.derived import Settings
from aisac.scenario.kinds import Point
from aisac.scenario.surface import Surface

# A note that tells a gain which was given as -40 dB from one which was left out.
GAIN_IS_GIVEN = ("beta0_db.given", "yes")
_GAIN_DB, _CARRIER_GHZ = (Declarations.model_fields[key].default for key in ("beta0_db", "carrier_ghz"))
_DECIDE_WHO_IS_INDOORS = {"users", "user_seed", "user_height_m", "buildings", "default_height_m", "terrain"}
_DECIDE_WHO_IS_INDOORS |= {"channel", "slots", "slot_s", "start_time", "indoor_loss"}


def due(scenario: Settings, given: Collection[str], *, is_loaded: bool) -> dict[str, Any]:
    """The changes that these settings entail, which have just been given."""
    notes = [note for note in scenario.read_from if note != GAIN_IS_GIVEN or "beta0_db" not in given]
    if "beta0_db" in given and scenario.beta0_db == _GAIN_DB and scenario.beta0_ghz is None:
        notes.append(GAIN_IS_GIVEN)
    changes: dict[str, Any] = {} if tuple(notes) == scenario.read_from else {"read_from": tuple(notes)}
    is_free = _gain_is_left_out(scenario) and GAIN_IS_GIVEN not in notes and "beta0_ghz" not in given
    if is_free and "carrier_ghz" in given:
        changes["beta0_ghz"] = None if scenario.carrier_ghz == _CARRIER_GHZ else _CARRIER_GHZ
    is_open = scenario.indoor_loss is None or (scenario.indoor_loss == "low" and "indoor_loss" not in given)
    if is_open and (is_loaded or _DECIDE_WHO_IS_INDOORS & set(given)):
        changes["indoor_loss"] = "low" if _ever_has_users_indoors(scenario) else None
    return {key: value for key, value in changes.items() if value != getattr(scenario, key)}


def due_along(
    scenario: Settings, axes: dict[str, tuple[Any, ...]], variant: Callable[[dict[str, Any]], Settings]
) -> dict[str, Any]:
    """Those for the scenario of a sweep. ``variant`` gives it at one value of some of the axes."""
    changes: dict[str, Any] = {}
    moves_carrier = set(axes.get("carrier_ghz", ())) - {_CARRIER_GHZ}
    if moves_carrier and _gain_is_left_out(scenario) and GAIN_IS_GIVEN not in scenario.read_from:
        changes["beta0_ghz"] = _CARRIER_GHZ
    has_buildings = scenario.buildings or "buildings" in axes
    deciding = {key: axes[key] for key in axes if key in _DECIDE_WHO_IS_INDOORS}
    if has_buildings and scenario.indoor_loss is None and deciding:
        variants = (variant(dict(zip(deciding, at, strict=True))) for at in product(*deciding.values()))
        changes |= {"indoor_loss": "low"} if any(map(_ever_has_users_indoors, variants)) else {}
    return changes


def has_users_indoors(scenario: Settings, slot: int) -> bool:
    """Under the one channel that charges for it."""
    if not (scenario.buildings and scenario.surface and scenario.channel_model == BUILDINGS):
        return False
    return _is_any_indoors(scenario.surface, scenario.users_at(slot), scenario.user_height_m)


def _ever_has_users_indoors(scenario: Settings) -> bool:
    slots = range(1 if not scenario.buildings or scenario.is_static else scenario.slots)
    return any(has_users_indoors(scenario, slot) for slot in slots)


def _gain_is_left_out(scenario: Settings) -> bool:
    return scenario.beta0_db == _GAIN_DB and scenario.beta0_ghz in (None, _CARRIER_GHZ)


@lru_cache(maxsize=256)
def _is_any_indoors(surface: Surface, users: tuple[Point, ...], heights: float | tuple[float, ...]) -> bool:
    return bool(surface.is_indoors(surface.raised(np.reshape(users, (-1, 2)), np.array(heights))).any())
