"""Scenario files and presets."""

import json
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from aisac.base.errors import AisacError, SettingError, check_choice, nearest
from aisac.base.values import shown
from aisac.readers.text import read_text
from aisac.scenario import keys
from aisac.scenario.quantities import with_functions
from aisac.scenario.settings import Scenario

PRESETS = {path.stem: path for path in (Path(__file__).parent / "presets").glob("*.toml")}


def load_scenario(
    source: str | os.PathLike[str] = "paper", /, *, metrics: Any = None, **changes: Any
) -> Scenario:
    """Read a scenario from a preset or a TOML file.

    Parameters
    ----------
    source
        ``"paper"``, ``"field"``, or the path of a file.
    metrics
        Your own functions that the file names under ``[beams]``. A file never loads code by itself.
    **changes
        Settings that replace those of the source. They apply before anything is checked.

    Returns
    -------
    Scenario
        The checked scenario, with the content of the files that it names.

    Raises
    ------
    AisacError
        If a file cannot be read, or a setting is unknown or wrong. The message names the file and the
        setting.

    Examples
    --------
    >>> scenario = aisac.load_scenario("paper", altitude_m=150)
    >>> len(scenario.users), scenario.altitude_m
    (6, 150.0)
    """
    path = _locate(source)
    try:
        settings = {"name": path.stem, **_flatten(tomllib.loads(read_text(path)))}
        settings = with_functions(settings, metrics if isinstance(metrics, list | tuple) else [metrics])
        preset = _preset(changes.pop(keys.PRESET, settings.pop(keys.PRESET, None)))
        scenario = Scenario.from_changes(settings, changes, path.parent, preset).reviewed(keys.NAMES)
    except tomllib.TOMLDecodeError as error:
        is_escape = "\\" in str(error) or "hex" in str(error)
        hint = " Write paths with / or in 'single quotes'." if is_escape else ""
        raise AisacError(f"{source}: not valid TOML: {error}.{hint}") from None
    except RecursionError:
        raise AisacError(f"{source}: its lists are nested too deeply.") from None
    except SettingError as error:
        raise AisacError(f"{source}: {keys.qualified(error.key)} {error.cause}") from None
    return scenario


def template(name: str, preset: str = "paper") -> str:
    """A preset with its comments, under another name."""
    text = read_text(PRESETS[check_choice("preset", preset, sorted(PRESETS))])
    return text.replace(f'name = "{preset}"', f"name = {json.dumps(name, ensure_ascii=False)}", 1)


def parse_value(text: str) -> Any:
    """A value typed on the command line: TOML if it reads as TOML, else the text itself."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        pass
    try:
        return float(text)  # also .5 and NaN, which TOML spells otherwise
    except ValueError:
        return text.strip()


def _preset(name: Any) -> dict[str, Any]:
    if name is not None and (not isinstance(name, str) or name not in PRESETS):
        raise SettingError(
            keys.PRESET, f"= {shown(name)} is unknown: choose from {', '.join(sorted(PRESETS))}."
        )
    return {} if name is None else _flatten(tomllib.loads(read_text(PRESETS[name])))


def _locate(source: str | os.PathLike[str]) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise AisacError(f"A scenario is a preset's name or a file's path, not {type(source).__name__}.")
    if isinstance(source, str) and source in PRESETS:
        return PRESETS[source]
    if not os.path.lexists(source):
        raise AisacError(f"{source}: no such scenario file or preset (presets: {', '.join(PRESETS)}).")
    return Path(source)


def _flatten(document: Mapping[str, Any]) -> dict[str, Any]:
    """Settings by their bare names. ``users`` and ``targets`` stay tables."""
    settings: dict[str, Any] = {}
    tables = (*keys.TABLES, *keys.GROUPS)
    for written, content in document.items():
        name = written.lower()
        if name in keys.TABLES:
            if not isinstance(content, dict):
                raise SettingError(name, f"must be a table, written [{name}].")
            entries = {f"{name}.{key}": value for key, value in content.items()}
        elif isinstance(content, dict) and name not in keys.NAMES:
            raise SettingError(f"[{name}]", f"is not a table: did you mean [{nearest(name, tables)}]?")
        else:
            entries = {name: content}
        if name in keys.GROUPS and isinstance(content, dict):
            entries = {name: {key.lower(): value for key, value in content.items()}}
        for spelling, value in entries.items():
            key = spelling if spelling == keys.PRESET else keys.canonical(spelling)
            if key in settings:
                raise SettingError(key, "is given twice.")
            settings[key] = value
    return settings
