"""The formats of a store, and the oldest one that can hold given settings.

A store has a later format only once it holds something that an earlier release would misread. Such a release
then refuses the whole store, and calls nothing in it damaged.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from aisac.base.values import nesting
from aisac.scenario.keys import OF_FORMAT_2, OF_FORMAT_3

FORMAT, PACKED_FORMAT, SITE_FORMAT, NEWEST_FORMAT = 1, 2, 3, 4

# What aisac 0.3.0 reads. This never changes: any other setting, word or shape of value needs format 4.
_OF_FORMAT_3 = {*OF_FORMAT_3, "surface", "traced_ghz", "is_averaged"}  # with those that only scenes have
_WORDS = {
    "layout": ("vertical", "planar"),
    "links": ("both", "downlink", "uplink"),
    "echo_model": ("paper", "radar"),
    "objective": (None, "sum", "proportional", "max_min"),
}
_NUMBERS, _POINTS = ("dl_floor_db", "ul_floor_db", "sensing_floor_db"), ("start", "end")


def format_for(settings: Mapping[str, Iterable[Any]]) -> int:
    """From all the values that each stated setting of a scenario or a scene has, as they are recorded."""
    return max((_format(key, value) for key, values in settings.items() for value in values), default=FORMAT)


def _format(key: str, value: Any) -> int:
    if not _was_allowed(key, value):
        return NEWEST_FORMAT
    return FORMAT if key in OF_FORMAT_2 else SITE_FORMAT if key in _OF_FORMAT_3 else NEWEST_FORMAT


def _was_allowed(key: str, value: Any) -> bool:
    """For the settings that have since come to take more."""
    if key in _WORDS:
        return value in _WORDS[key]
    if key in _NUMBERS:
        return isinstance(value, int | float)
    if key in _POINTS:
        return nesting(value) == 1
    return key != "users" or bool(value)
