"""The ``KEY=VALUE`` arguments."""

import math
import re
from typing import Any

from aisac.base import limits
from aisac.base.errors import AisacError
from aisac.base.values import nesting
from aisac.scenario import keys
from aisac.scenario.loading import parse_value

_NUMBER = r"\s*([-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?)\s*"
_RANGE = re.compile(rf"{_NUMBER}(?::|\.\.){_NUMBER}(?::{_NUMBER})?")
_LISTS = ("start", "end", "origin", "levels_m", *keys.GROUPS)  # of which a single value is a list


def settings(assignments: list[str], **flags: str | None) -> dict[str, Any]:
    """From ``--set``, and then from flags such as ``--policy``. Of two values for a key, the later counts."""
    found: dict[str, Any] = {}
    for key, text in (_split("--set", assignment) for assignment in assignments):
        value = parse_value(text)
        is_text = key == "name" or key.endswith((".file", "_column", ".layer"))
        found.pop(key, None)
        found[key] = text if is_text and not isinstance(value, str) else value
    return found | {key: text for key, text in flags.items() if text is not None}


def axes(assignments: list[str]) -> dict[str, list[Any]]:
    """From ``--over``: values and ``START:STOP:STEP`` ranges, separated by commas."""
    found: dict[str, list[Any]] = {}
    for key, text in (_split("--over", assignment) for assignment in assignments):
        if key == "name":
            raise AisacError("--over name: a name cannot be swept; --name names the sweep.")
        members = found.setdefault(key, [])
        if text.startswith("["):
            if not isinstance(listed := parse_value(f"[{text}]"), list):
                raise AisacError(f"--over {key}: the brackets do not hold a valid list.")
            is_one_value = key in _LISTS or (key == "layout" and nesting(listed[0]) == 2)
            is_flat = len(listed) == 1 and not is_one_value
            members += listed[0] if is_flat else listed
        else:
            members += [value for part in text.split(",") if part.strip() for value in _expanded(key, part)]
    return found


def _split(option: str, assignment: str) -> tuple[str, str]:
    key, equals, text = assignment.partition("=")
    if not equals or not key.strip():
        raise AisacError(f"{option} {assignment}: write it as KEY=VALUE.")
    return key.strip(), text.strip()


def _expanded(key: str, part: str) -> list[Any]:
    if not (found := _RANGE.fullmatch(part)):
        return [parse_value(part)]
    start, stop, step = (float(number or 1) for number in found.groups())
    steps = (stop - start) / step if step else -1
    if not steps >= 0:
        raise AisacError(
            f"--over {key}={part}: the range is empty. It is written START:STOP:STEP, STOP included."
        )
    if steps >= limits.LANDSCAPES_PER_SWEEP:
        raise AisacError(
            f"--over {key}={part}: is beyond the limit of {limits.LANDSCAPES_PER_SWEEP:,} landscapes."
        )
    if all(re.fullmatch(r"[-+]?\d+", number or "1") for number in found.groups()):
        return list(range(int(start), int(stop) + (1 if step > 0 else -1), int(step)))
    # Rounded against the step, so that -0.3:0.3:0.1 passes through 0 and not 5e-17.
    digits = 11 - math.floor(math.log10(abs(step)))
    return [round(start + index * step, digits) for index in range(math.floor(steps + 1e-9) + 1)]
