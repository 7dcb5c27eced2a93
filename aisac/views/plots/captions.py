"""Words for axes, legends and titles, and for the settings behind a plot."""

import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cache
from typing import Any

import xarray as xr

from aisac.results.labels import axes_of, recorded_scenario, scenario_of, setting_of
from aisac.results.variables import attributes, member_labels
from aisac.scenario import Scenario, keys, load_scenario
from aisac.scenario.loading import PRESETS
from aisac.scenario.quantities import Bounds, name_of

_LONGEST_VALUE = 32
_METHODS = ("planner", "policy", "solver")
_PLACES = {"users": "user", "targets": "target", "no_fly": "no-fly zone"}


def axis_label(name: str, given: Mapping[Any, Any] | None = None) -> str:
    """``given`` are a variable's own attributes."""
    about = attributes(name) | dict(given or {})
    words = {"Q": "antennas Q", "psi": "sensing ψ", "uav": "UAV", "uavs": "UAVs"}.get(
        name, about["long_name"]
    )
    return words if about["units"] in ("", "1") else f"{words} ({about['units']})"


def option_label(value: object) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def value_words(value: Any) -> str:
    """A setting's value: a file by its name, and a function by its label."""
    if isinstance(value, Bounds):
        return f"{{{', '.join(f'{name_of(key)} = {value_words(limit)}' for key, limit in value.items())}}}"
    if isinstance(value, tuple | list):
        parts = (f"{part:.8g}" if isinstance(part, float) else value_words(part) for part in value)
        return f"[{', '.join(parts)}]"
    return option_label(getattr(value, "label", None) or member_labels([value])[0])


def shortened(name: str, letters: int = 14) -> str:
    return name if len(name) <= letters else f"{name[: letters - 5]}…{name[-4:]}"


def choice_words(choice: Mapping[str, Any]) -> str:
    """Such as "zf, Q = 8". A planner, solver or policy goes by its name alone."""
    return ", ".join(
        option_label(value)
        if isinstance(value, str) and dim in (*_METHODS, "flight", "name")
        else f"{'ψ' if dim == 'psi' else dim} = {option_label(value)}"
        for dim, value in choice.items()
    )


def flight_labels(flights: Sequence[xr.Dataset]) -> list[str]:
    """What tells each flight from the others, or else its planner."""
    is_logged = ["log" in flight.attrs for flight in flights]
    if len(flights) <= 2 and sum(is_logged) == 1:
        return ["flown" if logged else "planned" for logged in is_logged]
    facts = [{"optimise": "throughput"} | flight.attrs for flight in flights]
    facts = [{key: known[key] for key in (*_METHODS, "optimise")} for known in facts]
    if len({flight.attrs["scenario"] for flight in flights}) > 1:
        for known, flight in zip(facts, flights, strict=True):
            known |= _settings_in_effect(flight)
    names = dict.fromkeys(key for known in facts for key in known)
    differing = [key for key in names if any(known.get(key) != facts[0].get(key) for known in facts)]
    differing = [key for key in differing if key != "levels_m" or "altitude_m" not in differing]
    settings = [key for key in differing if key != "name"][:3]
    # Places are too long to print, so the scenarios' names say more.
    is_named = "name" in differing and (not settings or any(key in _PLACES for key in settings))
    differing = (
        ["name", *(key for key in settings if key in (*_METHODS, "optimise"))]
        if is_named
        else settings or ["planner"]
    )

    def shown(key: str, value: Any) -> Any:
        """What is too long to print is numbered."""
        value = Scenario.model_fields[key].default if value is None else value
        if key in _PLACES or (isinstance(value, list) and len(value_words(value)) > _LONGEST_VALUE):
            first = next(at for at, known in enumerate(facts) if known.get(key) == value)
            return f"{'layout' if key in _PLACES else 'list'} {first + 1}"
        return shortened(value_words(value), _LONGEST_VALUE)

    def named(key: str, known: Mapping[str, Any]) -> str:
        return "levels_m" if key == "altitude_m" and known.get("levels_m") else key.replace("antennas", "Q")

    labels = [
        choice_words({named(key, known): shown(key, known.get(key)) for key in differing}) for known in facts
    ]
    return [
        label if labels.count(label) == 1 else f"{label} {labels[: at + 1].count(label)}"
        for at, label in enumerate(labels)
    ]


def _settings_in_effect(flight: xr.Dataset) -> dict[str, Any]:
    """A flight with levels flies at those, whatever its ``altitude_m``."""
    settings = json.loads(flight.attrs["scenario"])
    settings["altitude_m"] = settings.get("levels_m") or settings["altitude_m"]
    settings["channel"] = settings.get("channel") or recorded_scenario(flight.attrs["scenario"]).channel_model
    return {key: value for key, value in settings.items() if key not in ("policy", *keys.DESCRIPTIVE)}


def note_on(result: xr.Dataset, varied: Sequence[Any] = (), scenario: Scenario | None = None) -> str:
    """Its settings and its method, but for what is ``varied`` or left unselected."""
    if "scenario" not in result.attrs:
        return ""
    scenario, axes = scenario or scenario_behind(result), axes_of(result)
    varied = [*varied, *(dim for dim, size in result.sizes.items() if size > 1)]
    selected = {key: label.values.item() for key, label in result.coords.variables.items() if label.size == 1}
    stated = ["planner", "solver", "psi", "user_seed", *(dim for dim in axes if not setting_of(dim))]
    stated += ["slot"] * ("waypoint" in result.dims and not scenario.is_static)
    known = result.attrs | selected
    method = {key: known[key] for key in stated if key in known}
    varied += ["altitude_m"] * bool(scenario.levels_m and "waypoint" not in result.dims)
    varied += ["users"] * (has_lost_seed(result) or "user_seed" in method)
    return settings_note(scenario, varied, **method)


def first_labels(cells: xr.Dataset, dims: Iterable[str]) -> dict[str, Any]:
    """Along each axis, the scenario's own value or else the first. ψ is 1 unless it never senses."""
    settings = json.loads(cells.attrs["scenario"])
    wanted = settings | {"Q": settings["antennas"], "psi": int(settings["policy"] != "never")}
    known = {dim: cells[dim].values.tolist() for dim in dims}
    return {dim: wanted[dim] if wanted.get(dim) in labels else labels[0] for dim, labels in known.items()}


def has_lost_seed(result: xr.Dataset) -> bool:
    """As a mean over ``user_seed`` has."""
    return "user_seed" not in result.coords and "user_seed" in json.loads(result.attrs.get("axes", "{}"))


def scenario_behind(result: xr.Dataset) -> Scenario:
    """But for the users, a mean's scenario is that of any of its layouts."""
    if has_lost_seed(result):
        result = result.assign_coords(user_seed=json.loads(result.attrs["axes"])["user_seed"][0])
    return scenario_of(result)


def settings_note(scenario: Scenario, varied: Collection[str] = (), **method: Any) -> str:
    """The settings that differ from the nearest preset, but for those that the plot varies."""
    skipped = {"name", *keys.DESCRIPTIVE, *varied}
    skipped |= {"antennas"} if "Q" in skipped else set()
    if bounds := {str(dim): None for dim in varied if keys.bound_in(str(dim)) and setting_of(dim)}:
        scenario = scenario.varied(bounds)
    skipped |= {"users"} if "user_seed" in skipped else set()
    differences: dict[str, dict[str, Any]] = {}
    for name in sorted(PRESETS, key=lambda name: name != "paper"):
        if all(differences.values()):  # none can be nearer than one without any
            usual = _preset(name)
            differences[name] = {
                key: v for key, v in scenario if key not in skipped and v != getattr(usual, key)
            }
    # A scenario file starts from the paper's values, so another preset must be much nearer.
    preset = min(differences, key=lambda name: len(differences[name]) * (1 if name == "paper" else 2))
    changes = ", ".join(setting_words(*change) for change in differences[preset].items())
    used = ", ".join(
        f"{'ψ' if key == 'psi' else key} = {option_label(value)}"
        for key, value in method.items()
        if key not in varied
    )
    return f"Preset {preset}{' with ' if changes else ''}{changes}{'; ' if used else ''}{used}."


@cache
def _preset(name: str) -> Scenario:
    return load_scenario(name)


def setting_words(key: str, value: Any) -> str:
    """Such as "ψ = 1", or "6 users of its own"."""
    if key in _PLACES:
        return f"{len(value):,} {_PLACES[key]}{'s' * (len(value) != 1)}{' of its own' * bool(value)}"
    text = value_words(value)
    is_long = isinstance(value, tuple) and len(text) > _LONGEST_VALUE
    return f"{'ψ' if key == 'psi' else key} = {f'{len(value):,} values' if is_long else text}"
