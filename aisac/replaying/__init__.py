"""What stored beams deliver in a world that differs from the plan."""

from typing import Any

import xarray as xr

from aisac import values
from aisac.errors import AisacError, SettingError
from aisac.physics.scene import TYPICAL
from aisac.replaying.open_loop import replay_beams
from aisac.results import scenario_of
from aisac.scenario import Scenario, keys

__all__ = ["replay"]

# The world may differ in these. Any other setting would make it another flight.
_OF_THE_WORLD = (
    *keys.TABLES["uncertainty"],
    *keys.TABLES["radio"],
    *("sensing_floor_db", "detection_floor", "false_alarm", "rcs", "processing_gain_db"),
    *("echo_overlap", "echo_model", "target_accel_mps2"),
)


def replay(
    result: xr.Dataset, draws: int = 1000, seed: int = 0, *, typical: bool = False, **changes: Any
) -> xr.Dataset:
    """Put the beams of a cell or a flight through fresh draws of the errors.

    Returns ``throughput``, ``feasible`` and the SINRs along ``draw``, and the outage probability of each
    slot and link. Draws are independent from slot to slot, and none is one that a design has seen.

    Parameters
    ----------
    typical
        Take the typical errors and ceiling in place of the scenario's.
    changes
        Errors, or other settings of the radio and the echoes, such as ``user_error_m=3``.
    """
    if not isinstance(result, xr.Dataset) or "throughput" not in result:
        raise AisacError("Only a cell or a flight can be replayed, as a whole Dataset.")
    for key, value, least in (("draws", draws, 1), ("seed", seed, 0)):
        if values.checked(key, value, values.whole) < least:
            raise SettingError(key, f"= {values.shown(value)} must be at least {least}.")
    world = _world(scenario_of(result), typical, changes)
    return replay_beams(result, world, values.whole(draws), values.whole(seed))


def _world(scenario: Scenario, typical: bool, changes: dict[str, Any]) -> Scenario:
    changes = {keys.canonical(spelling): value for spelling, value in changes.items()}
    for key in changes:
        if key not in _OF_THE_WORLD:
            raise SettingError(
                key, "cannot change in a replay, since the beams were made for it: plan again."
            )
    return scenario.varied((TYPICAL if typical else {}) | changes)
