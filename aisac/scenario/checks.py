"""Refusing settings that are each valid but do not fit together."""

from collections.abc import Collection

from aisac.base import limits
from aisac.base.errors import SettingError
from aisac.base.values import shown
from aisac.readers.input_file import warn
from aisac.scenario import keys, link_budget
from aisac.scenario.channels import BUILDINGS
from aisac.scenario.derived import Settings
from aisac.scenario.passage import check_passage
from aisac.scenario.site.zones import check_reach
from aisac.scenario.surface.extent import check_covered
from aisac.scenario.tracks import is_track

_LEAST_OUTAGE_TARGET = 0.001
_COUNTED = {"users": "user", "targets": "target", "no_fly": "zone", "slots": "slot"}


def check_cells(scenario: Settings) -> None:
    """What any work on cells needs."""
    _check_sizes(scenario)
    _check_lengths(scenario)
    _check_floors(scenario)
    _check_prerequisites(scenario)
    check_covered(scenario)


def check_flight(scenario: Settings) -> None:
    _check_schedule(scenario)
    check_reach(dict(scenario.read_from), (scenario.width_m, scenario.height_m), scenario.clearance_m)
    check_passage(scenario)


def warn_of_noise(scenario: Settings, changed: Collection[str]) -> None:
    """Of a receiver that is quieter than physics allows, if the changes bear on that."""
    if scenario.bandwidth_mhz is None:
        return
    thermal = link_budget.noise_dbm(scenario.bandwidth_mhz)
    for key in ("noise_dbm", "dl_noise_dbm", "ul_noise_dbm", "sensing_noise_dbm"):
        noise = scenario.noise_in_force_dbm if key == "noise_dbm" else getattr(scenario, key)
        if {key, "bandwidth_mhz"} & set(changed) and noise is not None and noise < thermal - 0.05:
            warn(
                f"radio.{key} = {shown(noise)} is {thermal - noise:.1f} dB below the thermal noise of "
                f"{shown(scenario.bandwidth_mhz)} MHz, which no receiver reaches: set radio.noise_figure_db "
                "in its place."
            )


def _check_schedule(scenario: Settings) -> None:
    for key, series in (("policy", scenario.policy), ("observe", scenario.observe)):
        if isinstance(series, tuple) and len(series) != scenario.slots:
            raise _mistake(scenario, key, f"has {len(series)} entries, but flight.slots is {scenario.slots}")
    if scenario.min_interval > scenario.max_interval:
        raise _mistake(scenario, "min_interval", f"is above sensing.max_interval = {scenario.max_interval}")


def _check_sizes(scenario: Settings) -> None:
    if scenario.grid.size > limits.WAYPOINTS:
        cause = f"{scenario.grid.size:,} waypoints, beyond the limit of {limits.WAYPOINTS:,}"
        raise _mistake(scenario, "columns", f"with rows = {scenario.rows} makes {cause}")
    if not scenario.users:
        raise SettingError("users", "is empty: at least one user is needed.")
    most_users = limits.SCHEDULED_USERS if scenario.streams else limits.USERS
    for key, limit in (("users", most_users), ("targets", limits.TARGETS)):
        if (count := len(getattr(scenario, key))) > limit:
            advice = f"clusters = N under [{key}] to reduce them to N hot spots"
            if any(map(is_track, getattr(scenario, key))):
                advice = f"{key}.file to fewer tracks, or {key}.id_column if the rows are grouped wrongly"
            if key == "users" and not scenario.streams:
                advice = f"streams = K to serve up to {limits.SCHEDULED_USERS:,}, K at a time, or {advice}"
            raise SettingError(
                key, f"has {count:,} {key}, too many for the limit of {limit:,}: set {advice}."
            )


def _check_lengths(scenario: Settings) -> None:
    for key, along in keys.LISTED_BY.items():
        listed = getattr(scenario, key)
        count = scenario.slots if along == "slots" else len(getattr(scenario, along))
        is_optional = key in (*keys.DESCRIPTIVE, "zone_limits")
        if isinstance(listed, tuple) and len(listed) != count and (listed or not is_optional):
            noun, single = _COUNTED[along], "none" if is_optional else "a single number"
            cause = f"has {len(listed)} entries for {count} {noun}{'s' * (count != 1)}"
            raise _mistake(scenario, key, f"{cause}: give one for each {noun}, or {single}")


def _check_floors(scenario: Settings) -> None:
    for floor in ("dl_floor_db", "ul_floor_db"):
        if scenario.sinr_ceiling_db is not None and scenario.sinr_ceiling_db <= getattr(scenario, floor):
            cause = f"must be above radio.{floor} = {shown(getattr(scenario, floor))}, or no link can meet it"
            raise _mistake(scenario, "sinr_ceiling_db", cause)
    if scenario.outage_target < _LEAST_OUTAGE_TARGET:
        cause = f"is too small for the draws to resolve: the least is {_LEAST_OUTAGE_TARGET}"
        raise _mistake(scenario, "outage_target", cause)
    if scenario.detection_floor is not None and scenario.detection_floor <= scenario.false_alarm:
        cause = (
            f"must be above sensing.false_alarm = {shown(scenario.false_alarm)}, which noise alone reaches"
        )
        raise _mistake(scenario, "detection_floor", cause)


def _check_prerequisites(scenario: Settings) -> None:
    for key in ("noise_figure_db", "dwell_ms"):
        if getattr(scenario, key) is not None and scenario.bandwidth_mhz is None:
            raise _mistake(scenario, key, f"needs radio.bandwidth_mhz: set that, or {keys.STAND_FOR[key]}")
    if scenario.channel == BUILDINGS and not scenario.surface:
        raise _mistake(scenario, "channel", "needs a file as site.buildings or site.terrain")


def _mistake(scenario: Settings, key: str, cause: str) -> SettingError:
    return SettingError(key, f"= {shown(getattr(scenario, key))} {cause}.")
