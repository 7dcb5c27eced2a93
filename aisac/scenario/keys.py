"""Setting names: the table each lives in, and what to say about one that is unknown."""

import re
from inspect import get_annotations

from pydantic import ValidationError

from aisac.base.errors import SettingError, nearest
from aisac.base.values import shown
from aisac.scenario import declarations
from aisac.scenario.declaring import about

TABLES = {table: tuple(get_annotations(declared)) for table, declared in declarations.TABLES.items()}
GROUPS = ("users", "targets")
FILE_OPTIONS = ("crs", "id_column", "time_column", "x_column", "y_column", "time_unit", "height_column")
GROUP_KEYS = ("positions", "file", *FILE_OPTIONS, "clusters")
# Plain settings that are written in the tables of the groups.
IN_GROUPS = {
    "users": {
        "streams": "streams",
        **{key: key for key in ("objective", "dl_rate_mbps", "ul_rate_mbps", "confidence")},
        "names": "user_names",
        "user_height_m": "user_height_m",
    },
    "targets": {"names": "target_names", "target_height_m": "target_height_m"},
}
NAMES_OF = {"users": "user_names", "targets": "target_names", "no_fly": "zone_names"}
# These describe the places, and are in no key.
DESCRIPTIVE = (*NAMES_OF.values(), "read_from")
# What a setting has one entry for, when it is a list.
LISTED_BY = {
    key: each for key, field in declarations.Declarations.model_fields.items() if (each := about(field).each)
}
USER_SEED = "user_seed"
BOUNDS = ("at_least", "at_most")
_ONE_BOUND = re.compile(r"(?:beams\.)?(at_least|at_most)[._](.+)", re.IGNORECASE)
PRESET = "preset"  # of a file, and gone once that is loaded
SURFACES = ("buildings", "terrain")
# Settings that stand for another, which they replace while they are set.
STAND_FOR = {
    "detection_floor": "sensing_floor_db",
    "noise_figure_db": "noise_dbm",
    "dwell_ms": "processing_gain_db",
}
# The settings of 0.2.0 in their order, as fingerprints hold them. Those with a star came after format 1.
_RELEASED = """name width_m height_m columns rows origin altitude_m start end slots slot_s max_speed_mps
    no_fly energy_price *clearance_m *max_accel_mps2 *start_time antennas layout beta0_db uav_power_dbm
    user_power_dbm noise_dbm dl_floor_db ul_floor_db dl_share carrier_ghz *sinr_ceiling_db *bandwidth_mhz
    *dl_noise_dbm *ul_noise_dbm *sensing_noise_dbm policy sensing_floor_db rcs processing_gain_db echo_overlap
    echo_model observe min_interval max_interval change_threshold *detection_floor *false_alarm
    *target_accel_mps2 *user_error_m *target_error_m *attitude_error_deg *channel_error_db *outage_target
    effort users targets *streams *objective *user_names *target_names *zone_names *read_from"""
OF_FORMAT_2 = tuple(re.findall(r"\w+", _RELEASED))
# Results always record these, and the names of flights follow from them.
OF_FORMAT_1 = frozenset(name for name in _RELEASED.split() if name in OF_FORMAT_2)
# The settings of 0.3.0. A function's option or a metric may have the name of any later one.
_ADDED = """buildings default_height_m terrain channel channel_seed zone_limits levels_m max_climb_mps
    battery_kj noise_figure_db links dwell_ms user_height_m target_height_m user_seed"""
OF_FORMAT_3 = frozenset((*OF_FORMAT_2, *_ADDED.split()))

_BOUNDS = {
    "greater_than": "must be greater than {gt:g}",
    "greater_than_equal": "must be at least {ge:g}",
    "less_than": "must be less than {lt:g}",
    "less_than_equal": "is beyond the limit of {le:,.12g}",
    "literal_error": "must be {expected}",
    "string_type": "must be text",
    "string_too_short": "must not be empty",
    "string_too_long": "must have at most {max_length} characters",
}
_TABLE_OF = {key: table for table, keys in TABLES.items() for key in keys}
_ALIASES = {"q": "antennas"}
_SPELLED = {key: f"{group}.{word}" for group, words in IN_GROUPS.items() for word, key in words.items()}
NAMES = ("name", *_TABLE_OF, *GROUPS, *_SPELLED, "read_from", USER_SEED)


def qualified(key: str) -> str:
    """A setting as its file spells it, such as ``flight.slots``."""
    if key in GROUPS:
        return f"{key}.positions"
    table = _TABLE_OF.get(bound[0] if (bound := bound_in(key)) else key)
    return f"{table}.{key}" if table else _SPELLED.get(key, key)


def bound_in(spelling: str) -> tuple[str, str] | None:
    """The setting and the quantity's name, of one bound as in ``at_least.power`` or ``at_least_power``."""
    found = _ONE_BOUND.fullmatch(spelling.strip())
    return (found[1].lower(), found[2]) if found else None


def canonical(spelling: str) -> str:
    """The setting that ``slots``, ``flight.slots`` or ``Q`` means.

    Keys of ``[users]`` and ``[targets]`` keep their table, as in ``users.file``, and so do a surface's.
    So does one bound, as in ``at_least.power``.
    """
    if bound := bound_in(spelling):
        return ".".join(bound)
    table, _, key = spelling.strip().lower().rpartition(".")
    key = _ALIASES.get(key, key)
    if table in GROUPS and key in GROUP_KEYS:
        return table if key == "positions" else f"{table}.{key}"
    if table.removeprefix("site.") in SURFACES:
        return f"{table.removeprefix('site.')}.{key}"
    if key in IN_GROUPS.get(table, ()):
        return IN_GROUPS[table][key]
    # The carrier is a radio setting that only sensing uses, so both tables take it.
    if key in NAMES and (table in ("", _TABLE_OF.get(key)) or (table, key) == ("sensing", "carrier_ghz")):
        return key
    if key == PRESET:
        raise SettingError(
            key, "says where a file starts from: write it at the file's top, or load that preset."
        )
    if key in NAMES:
        raise SettingError(spelling, f"is in the wrong table: write it as {qualified(key)}.")
    if table in GROUPS:
        suggestion = f"{table}.{nearest(key, (*GROUP_KEYS, *IN_GROUPS[table]))}"
    elif key in GROUP_KEYS:
        suggestion = f"users.{key}"
    else:
        suggestion = nearest(key, (*NAMES, PRESET))
        suggestion = qualified(suggestion) if table else suggestion
    raise SettingError(spelling, f"is not a setting: did you mean {suggestion}?")


def first_mistake(error: ValidationError) -> SettingError:
    found = error.errors()[0]
    key, context = str(found["loc"][0]), found.get("ctx", {})
    if found["type"] == "missing":
        return SettingError(key, "is missing: give the users as positions = [[x, y], ...] or as a file.")
    if found["type"] == "extra_forbidden":
        canonical(key)
    cause = _BOUNDS.get(found["type"], "{error}").format(**{"error": found["msg"], **context})
    return SettingError(key, f"= {shown(found['input'])} {cause}.")
