"""Refusing settings that are each valid but do not fit together."""

from collections.abc import Collection

import numpy as np

from aisac.base import limits
from aisac.base.errors import SettingError
from aisac.base.values import shown
from aisac.readers.input_file import warn
from aisac.scenario import keys, link_budget
from aisac.scenario.channels import BUILDINGS
from aisac.scenario.derived import Settings
from aisac.scenario.passage import check_passage
from aisac.scenario.quantities import Quantity, listed_by, name_of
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
    _check_bounds(scenario)
    _check_prerequisites(scenario)
    _check_demands(scenario)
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
    if (
        str(scenario.policy).startswith("track:")
        and scenario.targets
        and np.isnan(scenario.shared_sensing_db)
    ):
        raise _mistake(
            scenario, "policy", "raises one floor for all targets: set sensing_floor_db to a number"
        )
    if scenario.min_interval > scenario.max_interval:
        raise _mistake(scenario, "min_interval", f"is above sensing.max_interval = {scenario.max_interval}")


def _check_sizes(scenario: Settings) -> None:
    if scenario.grid.size > limits.WAYPOINTS:
        cause = f"{scenario.grid.size:,} waypoints, beyond the limit of {limits.WAYPOINTS:,}"
        raise _mistake(scenario, "columns", f"with rows = {scenario.rows} makes {cause}")
    if not (scenario.users or scenario.targets or scenario.extra_beams):
        raise SettingError("users", "is empty, and there is no target or extra beam: give at least one.")
    if scenario.streams and not scenario.users:
        raise _mistake(scenario, "streams", "needs users to serve")
    if not isinstance(scenario.layout, str) and len(scenario.layout) != scenario.antennas:
        raise _mistake(scenario, "antennas", f"contradicts array.layout, which lists {len(scenario.layout)}")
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
        highest = -np.inf if (given := getattr(scenario, floor)) is None else np.max(given, initial=-np.inf)
        if scenario.sinr_ceiling_db is not None and scenario.sinr_ceiling_db <= highest:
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


def _check_bounds(scenario: Settings) -> None:
    named: dict[str, Quantity] = {}
    for quantity in (scenario.design_for, *scenario.at_least, *scenario.at_most):
        if named.setdefault(name := name_of(quantity), quantity) != quantity:
            key = "at_most" if name in scenario.at_most else "at_least"
            raise SettingError(
                key, f"has another function called {name}: rename one with @aisac.metric(name=)."
            )
    for key in ("at_least", "at_most"):
        for quantity, limit in getattr(scenario, key).items():
            if isinstance(limit, tuple):
                _check_listed_bound(scenario, key, quantity, limit)
    floors = {"sinr_dl_db": "dl_floor_db", "sinr_ul_db": "ul_floor_db", "sinr_sensing_db": "sensing_floor_db"}
    for quantity, most in scenario.at_most.items():
        lower = {f"beams.at_least for {name_of(quantity)}": scenario.at_least.get(quantity)}
        if floor := floors.get(name_of(quantity)):
            in_force = scenario.least_sensing_db if "sensing" in floor else getattr(scenario, floor)
            lower[keys.qualified(floor)] = in_force
        for source, least in lower.items():
            if least is None or (np.size(least) != np.size(most) and np.ndim(least) and np.ndim(most)):
                continue
            if np.greater(least, most).any():
                raise _mistake(scenario, "at_most", f"contradicts {source}, which is {shown(least)}")


def _check_listed_bound(scenario: Settings, key: str, quantity: Quantity, limit: tuple[float, ...]) -> None:
    counts = {"user": len(scenario.users), "target": len(scenario.targets)}
    name, per = name_of(quantity), listed_by(quantity, limit, *counts.values())
    listed = f"has {len(limit)} bound{'s' * (len(limit) != 1)} on {name}"
    if per == "cell":
        raise SettingError(key, f"{listed}, which is one number for the whole cell: give one bound.")
    if len(limit) not in (counts.values() if per is None else [counts[per]]):
        needed = " or ".join(f"each of the {counts[kind]} {kind}s" for kind in ([per] if per else counts))
        raise SettingError(key, f"{listed}: give a single number, or one for {needed}.")
    if per is None and scenario.streams:
        cause = "which could be the users' or the targets': say which, with @aisac.metric(per=\"user\")"
        raise SettingError(key, f"{listed}, {cause}.")


def _check_prerequisites(scenario: Settings) -> None:
    for key in ("noise_figure_db", "dwell_ms"):
        if getattr(scenario, key) is not None and scenario.bandwidth_mhz is None:
            raise _mistake(scenario, key, f"needs radio.bandwidth_mhz: set that, or {keys.STAND_FOR[key]}")
    if scenario.channel == BUILDINGS and not scenario.surface:
        raise _mistake(scenario, "channel", "needs a file as site.buildings or site.terrain")


def _check_demands(scenario: Settings) -> None:
    if scenario.objective == "served" and not scenario.demands_mbps:
        raise _mistake(scenario, "objective", "needs a rate: set users.dl_rate_mbps or users.ul_rate_mbps")
    for direction, rate in scenario.demands_mbps.items():
        key = f"{direction}_rate_mbps"
        if not scenario.users:
            raise _mistake(scenario, key, "needs users to serve")
        if scenario.links == {"dl": "uplink", "ul": "downlink"}[direction]:
            raise _mistake(scenario, key, f'cannot be had with radio.links = "{scenario.links}": it is 0')
        if scenario.bandwidth_mhz is None:
            most = _most_bits(scenario, direction)
            could = f"one user right below the UAV could have up to {most:.3g} Mbit/s for each MHz"
            least = f"it takes at least {np.max(rate) / most:.2g} MHz" if most else "no band would do"
            raise _mistake(scenario, key, f"needs radio.bandwidth_mhz: {could}, so {least}")


def _most_bits(scenario: Settings, direction: str) -> float:
    """In bit/s/Hz, with the array's whole gain in free space."""
    is_down = direction == "dl"
    power_dbm = scenario.uav_power_dbm if is_down else np.max(scenario.user_power_dbm)
    own_noise = scenario.dl_noise_dbm if is_down else scenario.ul_noise_dbm
    snr_db = power_dbm + scenario.beta0_in_force_db - (scenario.noise_dbm if own_noise is None else own_noise)
    snr = 10 ** (snr_db / 10) * scenario.antennas / min(scenario.levels_m or [scenario.altitude_m]) ** 2
    snr /= 1 + (0 if scenario.sinr_ceiling_db is None else snr * 10 ** (-scenario.sinr_ceiling_db / 10))
    shares = np.array(scenario.dl_share) if is_down else 1 - np.array(scenario.dl_share)
    return float(np.log2(1 + snr) * (shares.max() if scenario.links == "both" else 1))


def _mistake(scenario: Settings, key: str, cause: str) -> SettingError:
    return SettingError(key, f"= {shown(getattr(scenario, key))} {cause}.")
