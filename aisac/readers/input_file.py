"""A user's file with the options for reading it, and the one way to tell them of a problem with it."""

import json
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from aisac.base.errors import AisacError, AisacWarning

NONE = "none"  # as id_column: all rows are one track. As time_column: every row stands alone.


def is_none(option: object) -> bool:
    return isinstance(option, str) and option.lower() == NONE


class Advice:
    """Options that settle a problem, as in ``Advice("if nothing moves", time_column="none")``."""

    def __init__(self, condition: str = "", **options: str | int) -> None:
        self.condition, self.options = condition, options


@dataclass(frozen=True)
class InputFile:
    """``setting`` is the one that names the file, such as ``users`` or ``no_fly``."""

    path: Path
    setting: str = "file"
    crs: str | None = None
    id_column: str | None = None
    time_column: str | None = None
    time_unit: str | None = None
    x_column: str | None = None
    y_column: str | None = None
    height_column: str | None = None
    height_unit: str | None = None
    layer: str | None = None  # of buildings
    band: str | None = None  # of terrain: its name or number
    sea_level: str | None = None  # of terrain: the water's elevation in metres, or "none"
    limits: str | None = None  # of zones: "none", or the unit and reference that the file leaves out
    written: str = ""  # the path as the user gave it, for advice
    is_log: bool = False  # of one flight, so its rows need no id, and cannot stand alone
    counts_seconds: bool = False  # start_time is a number, so the file's plain numbers are seconds

    def mistake(self, cause: str, *advice: Advice, where: str = "") -> AisacError:
        """``where`` is a row or a feature."""
        located = ": ".join(filter(None, (str(self.path), where, cause)))
        return AisacError(f"{located}{'' if cause.endswith(('?', '.')) else '.'}{self._sentence(advice)}")

    def warn(self, cause: str, *advice: Advice, where: str = "") -> None:
        """Of anything that was guessed or left out."""
        warn(str(self.mistake(cause, *advice, where=where)))

    def _sentence(self, advice: Sequence[Advice]) -> str:
        """The lines to add to the scenario."""
        advice = [each for each in advice if not (self.is_log and is_none(each.options.get("time_column")))]
        if not advice:
            return ""
        if self.setting in ("users", "targets"):
            lead, lines = f"Under [{self.setting}], set", [_toml(a.options, " and ") for a in advice]
        else:
            given = {"file": self.written or self.path.name}
            given |= {
                key: text
                for key, text in vars(self).items()
                if isinstance(text, str) and key not in ("setting", "written")
            }
            lead, lines = f"Give {self.setting} as", [f"{{{_toml(given | a.options, ', ')}}}" for a in advice]
        choices = (f"{line} {each.condition}".strip() for line, each in zip(lines, advice, strict=True))
        return f" {lead} {', or '.join(choices)}."


def _toml(options: Mapping[str, str | int], separator: str) -> str:
    return separator.join(f"{key} = {json.dumps(text, ensure_ascii=False)}" for key, text in options.items())


def warn(message: str) -> None:
    warnings.warn(message, AisacWarning, stacklevel=2)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
