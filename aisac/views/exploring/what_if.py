"""The changes that a user tries out: ``set.KEY`` in the page's state, and ``move.users.3`` for a drag."""

import re
from itertools import count
from typing import Any

from aisac.base.errors import AisacError
from aisac.results.labels import names_of
from aisac.scenario import Scenario, keys
from aisac.scenario.declarations import choices
from aisac.scenario.loading import parse_value
from aisac.scenario.tracks import is_track, position_at
from aisac.views.description import Layer, points, shapes
from aisac.views.exploring.pieces import Control, Piece
from aisac.views.exploring.scenario_files import scenario_files
from aisac.views.exploring.summaries import paragraph
from aisac.views.exploring.view import View
from aisac.views.plots.captions import shortened, value_words
from aisac.views.plots.colours import INK, marker, stroke

BUTTONS = {
    "trial": "Solve as a new sweep",
    "extension": "Add to this sweep",
    "scenario": "Download scenario",
    "forget": "Undo the changes",
}
_MOVE = re.compile(r"move\.(users|targets)\.(\d{1,9})=(-?\d+\.?\d*),(-?\d+\.?\d*)")
_NOT_TYPED = ("no_fly", "zone_limits", "buildings", "terrain", "origin", "start_time", *keys.DESCRIPTIVE)
_NOTHING = "Drag a user or a target on the map, or type a new value below."


def is_change(key: str) -> bool:
    return key.startswith(("set.", "move."))


def forgotten(view: View) -> dict[str, Any]:
    return dict.fromkeys(filter(is_change, view.asked), "")


def scenario(view: View) -> Scenario:
    """The view's scenario with the changes, under a name that no sweep has."""
    before, changes = _before(view), _typed(view)
    if view.is_mean:
        raise AisacError("A mean has no users to start from: choose one user layout first.")
    for group, row, (east, north) in _moves(view):
        members = changes.setdefault(group, list(getattr(before, group)))
        member = members[row]
        members[row] = (
            [(t, x + east, y + north) for t, x, y in member]
            if is_track(member)
            else (member[0] + east, member[1] + north)
        )
        for key in (key for key, places in keys.LISTED_BY.items() if places == group):
            changes.setdefault(key, getattr(before, key))
    stem, taken = re.sub(r" what-if \d+$", "", before.name)[:180], view.sweep.store.sweeps()
    name = next(name for number in count(1) if (name := f"{stem} what-if {number}") not in taken)
    return before.replace(name=name, **changes)


def axes(view: View) -> dict[str, Any]:
    """The changes as values to add to the sweep's axes."""
    changed = view.scenario.replace(**(typed := _typed(view)))
    added = {"Q" if key == "antennas" else key: getattr(changed, key) for key in typed}
    if not added or _moves(view) or not all(isinstance(value, int | float | str) for value in added.values()):
        raise AisacError(
            "A sweep takes new numbers and words: type one, or solve other changes as a new sweep."
        )
    return added


def file(view: View) -> dict[str, bytes]:
    """The changed scenario's file, and those of its site."""
    return scenario_files(scenario(view), view.sweep.solver(view.choice))


def piece(view: View) -> Piece:
    names = {group: names_of(view.scenario, group[:-1]) for group in keys.GROUPS}
    lines = [
        f"{names[group][row]} moves {east:g} m east and {north:g} m north."
        for group, row, (east, north) in _moves(view)
    ]
    lines += [f"{key} = {value}" for key, value in _typed(view).items()]
    trouble = ""
    try:
        if scenario(view).levels_m and "altitude_m" in _typed(view):
            trouble = "The flight keeps to levels_m, so altitude_m moves only the map."
    except AisacError as error:
        trouble = str(error)
    return {"changes": "".join(map(paragraph, lines or [_NOTHING])) + paragraph(trouble, "alarm")}


def form(view: View) -> list[Control]:
    before, controls = _before(view), list[Control]()
    for table, names in _typable().items():
        controls.append({"type": "title", "region": "form", "label": table})
        for key in names:
            now = shortened(_in_effect(before, key), 40)
            about = {
                "label": key,
                "placeholder": now,
                "meaning": Scenario.model_fields[key].description,
                "choices": choices(key),
            }
            controls.append({"type": "text", "region": "form", "key": f"set.{key}"} | about)
    return controls


def arrows(view: View) -> Piece:
    """From where the dragged users and targets are to where they would be."""
    lines, seconds = [], view.slot * view.scenario.slot_s
    for group, row, (east, north) in _moves(view):
        x, y = position_at(getattr(view.scenario, group)[row], seconds)
        lines.append([(x, y), (x + east, y + north)])
    ends = Layer("points", points([end for _, end in lines]), marker("circle", 12, "#ff9d00"), "moved to")
    return {"map": [Layer("lines", shapes(lines), stroke(INK, 2, "dotted")), ends]}


def _before(view: View) -> Scenario:
    return view.fleet.scenario if view.fleet else view.sweep.flown_scenario(view.choice)


def _typable() -> dict[str, list[str]]:
    tables = {
        **keys.TABLES,
        "users": ("streams", "objective", "user_height_m"),
        "targets": ("target_height_m",),
    }
    return {table: [key for key in names if key not in _NOT_TYPED] for table, names in tables.items()}


def _typed(view: View) -> dict[str, Any]:
    """Only plain settings, so that an address can never name a file to read."""
    texts = {
        key: str(view.asked.get(f"set.{key}", "")).strip() for names in _typable().values() for key in names
    }
    return {key: _parsed(text) for key, text in texts.items() if text}


def _parsed(text: str) -> Any:
    """A list needs no brackets."""
    value = parse_value(text)
    if isinstance(value, str) and "," in text and isinstance(listed := parse_value(f"[{text}]"), list):
        return listed
    return value


def _in_effect(before: Scenario, key: str) -> str:
    """The channel follows from the site unless it is set."""
    value = before.channel_model if key == "channel" else getattr(before, key)
    return "not set" if value is None else value_words(value)


def _moves(view: View) -> list[tuple[str, int, tuple[float, float]]]:
    found = filter(None, (_MOVE.fullmatch(f"{key}={value}") for key, value in view.asked.items()))
    moves = [(move[1], int(move[2]), (float(move[3]), float(move[4]))) for move in found]
    return [move for move in moves if move[1] < len(getattr(view.scenario, move[0]))]
