"""What stored beams deliver in a world that differs from the plan."""

from typing import Any

import xarray as xr

from aisac.base import values
from aisac.base.errors import AisacError, SettingError
from aisac.physics.scene import TYPICAL
from aisac.replaying.open_loop import replay_beams
from aisac.results.cell import cell_of
from aisac.results.flight import is_flight
from aisac.results.flown import LogSource
from aisac.results.labels import scenario_of
from aisac.scenario import Scenario, keys

__all__ = ["replay"]

# The world may differ in these. Any other setting would make it another flight.
_OF_THE_WORLD = (
    *keys.TABLES["uncertainty"],
    *keys.TABLES["radio"],
    *("sensing_floor_db", "detection_floor", "false_alarm", "rcs", "processing_gain_db"),
    *("echo_overlap", "echo_model", "target_accel_mps2", "dwell_ms"),
    *keys.TABLES["site"],
    *("user_height_m", "target_height_m"),
)


def replay(
    result: xr.Dataset,
    draws: int | None = None,
    seed: int = 0,
    *,
    typical: bool = False,
    closed_loop: bool = False,
    runs: int | None = None,
    along: LogSource | None = None,
    **changes: Any,
) -> xr.Dataset:
    """Put the beams of a cell or a flight through fresh draws of the errors.

    Shadowing lasts while neither end of a link moves far. The other errors are independent from slot to
    slot, and no draw is one that a design has seen.

    Parameters
    ----------
    result
        A cell or a flight.
    draws
        How many to make, by default 1,000.
    seed
        The same seed gives the same draws.
    typical
        Take the typical errors and SINR ceiling in place of the scenario's.
    closed_loop
        Fly the path with simulated detections, a filter, and beams that are solved for its estimates.
    runs
        How often to fly a closed loop, by default 100.
    along
        A log of the flight: ``.tlog``, ``.bin``, ``.ulg``, GPX or CSV. Each slot's beams are tried at the
        pose that the UAV had at the slot's time.
    **changes
        Errors, or other settings of the radio, the echoes and the site, such as ``user_error_m=3`` or
        ``channel="ray_traced"``.

    Returns
    -------
    xarray.Dataset
        ``throughput``, ``feasible`` and the SINRs along ``draw``, and the outage probability of each slot and
        link. A slot's ``outage`` is the share of its time in which a floor is broken. A closed loop gives
        ``real_error``, ``lost`` and ``throughput`` along ``run``. A log adds ``planned_x``, ``planned_y``,
        ``planned_z`` and the ``offset`` from there. With a rate to hold, ``served`` says who has it in each
        draw and slot, and ``promised`` who was meant to.

    Raises
    ------
    AisacError
        If ``result`` is neither a cell nor a flight, a setting cannot be changed in a replay, the log
        cannot be read, or two arguments exclude each other, as ``along`` and ``closed_loop`` do.

    Examples
    --------
    >>> cell = aisac.solve(aisac.load_scenario("paper"), 375, 500)
    >>> draws = aisac.replay(cell, draws=200, user_error_m=3)
    >>> draws.throughput.shape
    (200,)
    >>> bool(draws.throughput.mean() < cell.throughput)
    True
    """
    if not isinstance(result, xr.Dataset) or "throughput" not in result:
        raise AisacError("Only a cell or a flight can be replayed, as a whole Dataset.")
    if runs is not None and not closed_loop:
        raise SettingError("runs", "counts the runs of a closed loop: ask for one, or give draws.")
    if runs is not None and draws is not None:
        raise SettingError("runs", "and draws are both given, but a closed loop draws once a run: keep one.")
    if along is not None and closed_loop:
        raise SettingError(
            "along",
            "scores the plan's own beams, and a closed loop solves others: give it Store.fly's flight.",
        )
    key, count = ("draws", draws) if runs is None else ("runs", runs)
    count = _at_least(key, (100 if closed_loop else 1000) if count is None else count, 1)
    if not is_flight(result) and not closed_loop:
        result = cell_of(result)
    seed, world = _at_least("seed", seed, 0), _world(scenario_of(result), typical, changes)
    if {"sensing_floor_db", "detection_floor"} & {*map(keys.canonical, changes)}:
        result = result.drop_vars("sensing_floor_db", errors="ignore")  # it replaces the raised floors too
    if not closed_loop:
        return replay_beams(result, world, count, seed, along)
    if "target_error_m" in map(keys.canonical, changes):
        raise SettingError("target_error_m", "cannot be set in a closed loop, whose filter makes that error.")
    from aisac.replaying.closed_loop import replay_loop

    return replay_loop(result, world, count, seed)


def _at_least(key: str, value: Any, least: int) -> int:
    if values.checked(key, value, values.whole) < least:
        raise SettingError(key, f"= {values.shown(value)} must be at least {least}.")
    return values.whole(value)


def _world(scenario: Scenario, typical: bool, changes: dict[str, Any]) -> Scenario:
    changes = {keys.canonical(spelling): value for spelling, value in changes.items()}
    for key in changes:
        if key not in _OF_THE_WORLD:
            raise SettingError(
                key, "cannot change in a replay, since the beams were made for it: plan again."
            )
    return scenario.varied((TYPICAL if typical else {}) | changes)
