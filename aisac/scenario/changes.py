"""Laying changes over settings, before either is validated."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

from aisac.base import values
from aisac.base.attachments import Attachment
from aisac.base.errors import SettingError
from aisac.scenario import keys, kinds, link_budget, quantities
from aisac.scenario.anchors import notes_after_move
from aisac.scenario.declarations import Declarations
from aisac.scenario.site import place, timing

_PLACES = ("width_m", "height_m", "start", "end", "targets")
_OPTIONAL = {
    key for key, field in Declarations.model_fields.items() if type(None) in get_args(field.annotation)
}
_OPTIONAL -= {"indoor_loss"}  # whose "none" is not its default


def apply_changes(
    settings: Mapping[str, Any], changes: Mapping[str, Any], folder: Path, preset: Mapping[str, Any]
) -> dict[str, Any]:
    """The changed settings, with every position in local metres.

    Files that ``settings`` names are relative to ``folder``. What they leave out comes from ``preset``.
    """
    merged, changed = by_canonical_key(settings), by_canonical_key(changes)
    for given in (merged, changed):  # TOML has no word for None
        given |= {key: None for key in _OPTIONAL & given.keys() if str(given[key]).lower() == "none"}
    merged, changed = _later_counts(merged), _later_counts(changed)
    if preset := by_canonical_key(preset):
        rest = {key: value for key, value in preset.items() if key not in _PLACES}
        merged = rest | _overruled(merged) | merged
    merged |= consequences(changed, merged)
    if "origin" in changed and (notes := notes_after_move(merged, changed["origin"], _replaced(changed))):
        merged["read_from"] = tuple((dict(merged.get("read_from", ())) | notes).items())
    for key, value in sorted(changed.items(), key=lambda item: item[0].partition(".")[2] not in ("", "file")):
        group, _, part = key.partition(".")
        if part and group in keys.BOUNDS:
            merged[group] = _changed_bounds(group, merged, part, value)
        else:
            merged[group] = _changed_table(group, merged.get(group), part, value) if part else value
    placed = place(merged, touched(changed), folder)
    is_fitted = placed.get("origin") is not None and merged.get("origin") is None
    if not preset or is_fitted:  # an area that was fitted to degrees has no use for the preset's places
        return placed
    return place({key: preset[key] for key in _PLACES if key in preset}, (), folder) | placed


def touched(changes: Mapping[str, Any]) -> set[str]:
    """The settings that changes apply to: ``users`` for ``users.file``."""
    return {keys.canonical(spelling).partition(".")[0] for spelling in changes}


def consequences(changes: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """The other settings that have to follow the changes."""
    reset = _overruled(changes)
    if replaced := _replaced(changes) & {*keys.NAMES_OF, *keys.SURFACES}:
        notes = values.checked("read_from", settings.get("read_from", ()), kinds.notes)
        reset["read_from"] = tuple(note for note in notes if note[0].partition(".")[0] not in replaced)
    if changes.get("bandwidth_mhz", 0) is None and (bandwidth := settings.get("bandwidth_mhz")):
        # What followed from the bandwidth keeps its value without it.
        for key, plain in (
            ("noise_figure_db", link_budget.noise_dbm),
            ("dwell_ms", link_budget.processing_gain_db),
        ):
            if settings.get(key) is not None:
                given = (values.checked(key, number, values.number) for number in (bandwidth, settings[key]))
                reset |= {key: None, keys.STAND_FOR[key]: plain(*given)}
    if "beta0_db" in changes:
        reset["beta0_ghz"] = None
    if "no_fly" in replaced:
        reset["zone_limits"] = ()
    if "start_time" in changes:
        reset |= timing.retimed(settings, changes, set(keys.GROUPS) - replaced)
    return reset | {keys.NAMES_OF[places]: () for places in replaced & keys.NAMES_OF.keys()}


def _replaced(changes: Mapping[str, Any]) -> set[str]:
    """The settings that are given anew, and not only read with another option."""
    return {key.partition(".")[0] for key in changes if key.partition(".")[2] in ("", "file")}


def _overruled(changes: Mapping[str, Any]) -> dict[str, Any]:
    """A value in dB that is asked for must not lose to a setting that stood for it before."""
    return {key: None for key, plain in keys.STAND_FOR.items() if plain in changes}


def _later_counts(given: dict[str, Any]) -> dict[str, Any]:
    """Of the noise, and of the processing gain, where either is given in both ways."""
    order = {key: place for place, key in enumerate(given)}
    pairs = ((key, keys.STAND_FOR[key]) for key in ("noise_figure_db", "dwell_ms") if key in given)
    return given | {key: None for key, plain in pairs if order.get(plain, -1) > order[key]}


def by_canonical_key(given: Mapping[str, Any]) -> dict[str, Any]:
    """By their one spelling, with the plain settings taken out of ``[users]`` and ``[targets]``."""
    found: dict[str, Any] = {}
    spellings: dict[str, str] = {}

    def add(spelling: str, value: Any) -> None:
        key = keys.canonical(spelling)
        if spellings.setdefault(key, spelling) != spelling:
            raise SettingError(key, f"is given twice, as {spellings[key]} and as {spelling}.")
        if key in keys.GROUPS and isinstance(value, Mapping):
            plain = [word for word in value if str(word).lower() in keys.IN_GROUPS[key]]
            for word in plain:
                add(f"{key}.{word}", value[word])
            value = {word: entry for word, entry in value.items() if word not in plain}
            if plain and not value:
                return
        found[key] = value

    for spelling, value in given.items():
        add(spelling, value)
    return found


def _changed_table(key: str, given: Any, part: str, value: Any) -> dict[str, Any]:
    """For a change such as ``users.file`` or ``buildings.height_column``."""
    if Attachment.matches(given) and part != "file":
        raise SettingError(
            f"{key}.{part}", f"cannot change once the file is read: give {key}.file again too."
        )
    bare = "file" if key in keys.SURFACES else "positions"
    table = dict(given) if isinstance(given, Mapping) else {} if given is None else {bare: given}
    if part == "file":
        table.pop("positions", None)
        # A path on the command line is relative to where it was typed.
        value = str(Path(value).absolute()) if isinstance(value, str | Path) else value
    return {**table, part: value}


def _changed_bounds(key: str, settings: Mapping[str, Any], name: str, value: Any) -> dict[Any, Any]:
    """For a change such as ``at_least.power``. A function that the problem lacks comes as its one entry."""
    bounds = {each: values.checked(each, settings.get(each), quantities.entries) for each in keys.BOUNDS}
    if not isinstance(value, Mapping):
        held = (*bounds[key], settings.get("design_for"), *bounds["at_least"], *bounds["at_most"])
        value = {next((each for each in held if quantities.is_called(each, name)), name): value}
    return {each: limit for each, limit in bounds[key].items() if not quantities.is_called(each, name)} | {
        **value
    }


def check_seed(seed: Any) -> int:
    if values.checked(keys.USER_SEED, seed, values.whole) < 0:
        raise SettingError(keys.USER_SEED, f"= {values.shown(seed)} must be at least 0.")
    return values.whole(seed)
