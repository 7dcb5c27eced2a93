"""The Markdown pages that are made from the code. `make pages` writes them, and a test keeps them current."""

import re
from pathlib import Path
from typing import Any

import typer.main

from aisac.cli import app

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


PAGES = {"commands.md": commands}

if __name__ == "__main__":
    for file, make in PAGES.items():
        (Path(__file__).parent.parent / file).write_text(make(), encoding="utf-8")
