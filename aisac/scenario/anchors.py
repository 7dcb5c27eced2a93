"""What was read from the map is kept in metres from the origin, so it holds for that origin alone."""

from collections.abc import Collection, Mapping
from typing import Any

from aisac.base import values
from aisac.base.attachments import Attachment
from aisac.base.errors import SettingError
from aisac.readers.input_file import warn
from aisac.readers.records import LOCAL
from aisac.scenario import keys, kinds


def notes_after_move(settings: Mapping[str, Any], origin: Any, replaced: Collection[str]) -> dict[str, str]:
    """What ``read_from`` gains when a scenario gets another origin, and some settings are ``replaced``.

    Raises `SettingError` if that would move a zone, a building or a hill away from where it really is.
    """
    notes = dict(values.checked("read_from", settings.get("read_from", ()), kinds.notes))
    before, after = (_in_words(each) for each in (settings.get("origin"), origin))
    kept = (key for key in ("no_fly", *keys.SURFACES) if key not in replaced)
    anchors = {key: notes.get(f"{key}.origin", before) for key in kept if _is_on_map(key, settings, notes)}
    if after is None:  # the metres still hold, and the notes remember for where
        return {f"{key}.origin": anchor for key, anchor in anchors.items() if anchor}
    if moved := [key for key, anchor in anchors.items() if anchor not in (None, after)]:
        listed = " and ".join(moved)
        raise SettingError(
            "origin",
            f"= {after} would move {listed} on the map, since the origin {anchors[moved[0]]} placed them: "
            f"give {listed} again with the new origin, or load the scenario with it.",
        )
    for group in keys.GROUPS if before not in (None, after) else ():
        if group not in replaced and (file := notes.get(f"{group}.file")):
            warn(f"The {group} of {file} move with the origin. If that file is on the map, give it again.")
    return {}


def _is_on_map(key: str, settings: Mapping[str, Any], notes: Mapping[str, str]) -> bool:
    """Whether it has been read, and not in local metres. A file counts as on the map unless a note says."""
    is_read = Attachment.matches(settings.get(key)) or f"{key}.file" in notes or f"{key}.crs" in notes
    return is_read and notes.get(f"{key}.crs") != LOCAL


def _in_words(origin: Any) -> str | None:
    if origin is None:
        return None
    return "{{lat = {}, lon = {}}}".format(*values.checked("origin", origin, kinds.lat_lon))
