"""The Markdown pages that are made from the code. `make pages` writes them, and a test keeps them current."""

import inspect
import json
import re
from pathlib import Path
from typing import Any

import typer.main

from aisac import Scenario
from aisac.cli import app
from aisac.scenario import keys
from aisac.scenario.declarations import choices
from aisac.scenario.declaring import about
from docs.sphinxext.public import is_error, public_objects

_NOTICE = "<!-- Made from the code by `make pages`. Edit the code, not this page. -->"


def _table(titles: list[str], rows: list[list[str]]) -> str:
    lines = [titles, ["---"] * len(titles), *rows]
    return "\n".join("| " + " | ".join(text.replace("|", r"\|") for text in line) + " |" for line in lines)


def _marked(text: str) -> str:
    """Flags as code, in text that was written for a terminal."""
    return re.sub(r"(?<![`\w])--[a-z][a-z-]*", r"`\g<0>`", text)


def _first_paragraph(text: str) -> str:
    return " ".join(text.partition("\n\n")[0].split())


def _parameter_row(parameter: Any) -> list[str]:
    if parameter.param_type_name == "argument":
        typed = f"`{_placeholder(parameter)}`"
    else:
        value = "" if parameter.is_flag else f" {_placeholder(parameter)}"
        typed = ", ".join(f"`{flag}{value}`" for flag in (*parameter.opts, *parameter.secondary_opts))
    default = parameter.default
    if isinstance(default, bool):
        default = parameter.opts[0] if default else None
    default = default.as_posix() if isinstance(default, Path) else default
    return [typed, "" if default is None else f"`{default}`", _marked(parameter.help or "")]


def _placeholder(parameter: Any) -> str:
    return parameter.metavar or parameter.name.upper().rstrip("_")


def _command(name: str, command: Any) -> str:
    shown = [parameter for parameter in command.params if not parameter.hidden]
    usage = ["aisac", name]
    for argument in (each for each in shown if each.param_type_name == "argument"):
        word = _placeholder(argument).removesuffix("...") + ("..." if argument.nargs < 0 else "")
        usage.append(word if argument.required else f"[{word}]")
    table = _table(["argument", "default", "meaning"], [_parameter_row(parameter) for parameter in shown])
    return f"## aisac {name}\n\n{_marked(command.help)}\n\n```sh\n{' '.join(usage)}\n```\n\n{table}"


def commands() -> str:
    found = dict(sorted(typer.main.get_command(app).commands.items()))
    rows = [[f"[`aisac {name}`](#aisac-{name})", _first_paragraph(each.help)] for name, each in found.items()]
    parts = [
        "# Commands",
        _NOTICE,
        "`aisac COMMAND --help` prints the same. [These rules](reference.md#commands) hold for all commands.",
        _table(["command", "what it does"], rows),
        *(_command(name, command) for name, command in found.items()),
    ]
    return "\n\n".join(parts) + "\n"


def _default(name: str) -> str:
    field = Scenario.model_fields[name]
    if field.is_required():
        return "required"
    if not isinstance(field.default, int | float | str) and not field.default:
        return "none"
    return f"`{json.dumps(field.default).replace('.0,', ',').replace('.0]', ']').removesuffix('.0')}`"


def _setting_row(name: str) -> list[str]:
    field, spelled = Scenario.model_fields[name], keys.qualified(name).rpartition(".")[2]
    meaning = field.description
    if not all(f'"{word.partition(":")[0]}' in meaning for word in choices(name)):
        meaning += f" It takes {', '.join(f'`{word}`' for word in choices(name))}."
    if (each := about(field).each) and name not in keys.NAMES_OF.values() and each != "no_fly":
        meaning += f" It may be a list, with an entry for each {each.removesuffix('s')}."
    label = f"`{name}`" if spelled == name else f"`{name}` (`{spelled}` in a file)"
    return [label, _default(name), re.sub(r'"([\w:]+)"', r"`\1`", meaning)]


def settings() -> str:
    tables: dict[str, list[str]] = {table: [] for table in ("", *keys.TABLES, *keys.GROUPS)}
    for name in Scenario.model_fields:
        tables[keys.qualified(name).rpartition(".")[0]].append(name)
    parts = [
        "# Settings",
        _NOTICE,
        "Each heading is a table of [the scenario file](scenario.md). "
        "In Python and after `--set`, a setting needs no table.",
    ]
    for table, names in tables.items():
        rows = [_setting_row(name) for name in names]
        parts += [f"## {table or 'Outside the tables'}", _table(["setting", "default", "meaning"], rows)]
    return "\n\n".join(parts) + "\n"


def api() -> str:
    public = public_objects()
    groups: dict[str, list[list[str]]] = {"Functions": []}
    for name, value in public.items():
        owner, short = name.rpartition(".")[0].removeprefix("aisac."), name.removeprefix("aisac.")
        heading = {"aisac": "Functions", "views": "Views"}.get(owner, owner)
        if inspect.isclass(value):
            heading = "Errors and warnings" if is_error(value) else short
        summary = _first_paragraph(inspect.cleandoc(value.__doc__ or "")).replace("``", "`")
        groups.setdefault(heading, []).append([f"`{short}`", summary])
    groups["Errors and warnings"] = groups.pop("Errors and warnings")
    parts = [
        "# Functions and classes",
        _NOTICE,
        "`help(aisac.solve)` shows a name's parameters, result, errors and example, and so does the site "
        "that `make docs` builds.\nThe examples start from `import aisac` and `import numpy as np`.",
        *(f"## {heading}\n\n{_table(['name', 'summary'], rows)}" for heading, rows in groups.items()),
    ]
    return "\n\n".join(parts) + "\n"


PAGES = {"api.md": api, "commands.md": commands, "settings.md": settings}

if __name__ == "__main__":
    for file, make in PAGES.items():
        (Path(__file__).parent.parent / file).write_text(make(), encoding="utf-8")
