"""From the files of ``buildings`` and ``terrain`` to attachments in local metres, and notes on them."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from aisac.base import limits
from aisac.base.errors import SettingError, nearest
from aisac.base.values import shown
from aisac.readers.crs import METRES_IN
from aisac.readers.input_file import InputFile, is_none
from aisac.scenario.derived import Settings
from aisac.scenario.site.places import path_of
from aisac.scenario.surface.extent import Box, extent_of
from aisac.scenario.surface.placing import Placing

_OPTIONS = {
    "buildings": ("file", "crs", "height_column", "height_unit", "layer"),
    "terrain": ("file", "crs", "height_unit", "band", "sea_level"),
}
_UNITS = {"buildings": (*METRES_IN, "levels"), "terrain": tuple(METRES_IN)}


def read_surface(
    scenario: Settings, files: Mapping[str, Any], changed: Collection[str], folder: Path
) -> dict[str, Any]:
    """The settings that follow from these files. A ``changed`` one may be relative to where it was typed."""
    from aisac.scenario.surface.elevations import read_terrain
    from aisac.scenario.surface.footprints import read_buildings

    placing = Placing(Box(0, 0, scenario.width_m, scenario.height_m), extent_of(scenario), scenario.origin)
    found, notes = {}, list(scenario.read_from)
    for key, given in files.items():
        tiles = list(_files(key, given, {}, (folder, Path()) if key in changed else (folder,)))
        if not 0 < len(tiles) <= limits.MAP_TILES:
            raise SettingError(key, f"needs from 1 to {limits.MAP_TILES:,} files, not {len(tiles):,}.")
        name = tiles[0].path.name + (f" and {len(tiles) - 1:,} more" if len(tiles) > 1 else "")
        found[key], more = (read_buildings if key == "buildings" else read_terrain)(tiles, name, placing)
        notes += [(f"{key}.{topic}", text) for topic, text in more.items()]
    return found | {"origin": placing.origin, "read_from": notes}


def _files(
    key: str, given: Any, options: Mapping[str, str], folders: tuple[Path, ...]
) -> Iterator[InputFile]:
    """From a name, a table of ``file`` and its options, or a list of either. ``file`` may be a list too."""
    if isinstance(given, list | tuple):
        for each in given:
            yield from _files(key, each, options, folders)
    elif isinstance(given, Mapping):
        table = {str(option).lower(): value for option, value in given.items()}
        own = {option: _option(key, option, value) for option, value in table.items() if option != "file"}
        if "file" not in table:
            raise SettingError(key, 'needs a file, as in {file = "town.geojson"}.')
        yield from _files(key, table["file"], {**options, **own}, folders)
    else:
        fields: dict[str, Any] = {**options, "written": _option(key, "file", given)}
        yield InputFile(path_of(key, given, folders), key, **fields)


def _option(key: str, option: str, value: Any) -> str:
    if option not in _OPTIONS[key]:
        raise SettingError(key, f"has no option {option}: did you mean {nearest(option, _OPTIONS[key])}?")
    if option == "sea_level":
        with suppress(ValueError):
            if is_none(value) or math.isfinite(float(str(value))):
                return str(value)
        raise SettingError(key, f'needs metres or "none" as its sea_level, not {shown(value)}.')
    if type(value) is int and option in ("crs", "band"):
        return f"EPSG:{value}" if option == "crs" else str(value)
    if not isinstance(value, str | Path):
        raise SettingError(key, f"needs text in quotes as its {option}, not {shown(value)}.")
    if option == "height_unit" and value not in _UNITS[key]:
        raise SettingError(
            key, f"has the unknown height_unit {value!r}: choose from {', '.join(_UNITS[key])}."
        )
    return str(value)
