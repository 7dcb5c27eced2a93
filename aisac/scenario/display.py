"""A scenario in words: its array and its beam problem, and a short table for notebooks."""

from html import escape

from aisac.base.values import shown
from aisac.scenario import keys
from aisac.scenario.derived import Settings
from aisac.scenario.quantities import Limit, Quantity, name_of, traits_of

_IN_THE_SUMMARY = (*keys.TABLES["area"], *keys.SURFACES, *keys.DESCRIPTIVE, "channel", "no_fly")


def problem_words(scenario: Settings) -> dict[str, str]:
    """A line on the array and one on the beam problem, where these are not the paper's."""
    fields, lines = type(scenario).model_fields, {}
    array = {
        f"{shown(scenario.spacing)} wavelengths apart": scenario.spacing != fields["spacing"].default,
        f"{scenario.element_pattern} elements": scenario.element_pattern != "isotropic",
        "a power limit for each": scenario.power_limit == "per_antenna",
    }
    if any(array.values()) or scenario.layout not in ("vertical", "planar"):
        layout = scenario.layout if isinstance(scenario.layout, str) else "as listed"
        lines["array"] = ", ".join([f"{scenario.antennas} antennas", layout, *filter(array.get, array)])
    rules = [
        f"{name_of(quantity)} {key.replace('_', ' ')} {_with_units(quantity, limit)}"
        for key in keys.BOUNDS
        for quantity, limit in getattr(scenario, key).items()
    ]
    if count := scenario.extra_beams:
        rules.append(f"{count} extra beam{'s' * (count != 1)}")
    if rules or scenario.design_for != "throughput":
        sought = (
            f"{'least' if traits_of(scenario.design_for).minimise else 'most'} {name_of(scenario.design_for)}"
        )
        lines["beams"] = ", ".join([f"for the {sought}", *rules])
    return lines


def _with_units(quantity: Quantity, limit: Limit) -> str:
    return f"{shown(limit)} {traits_of(quantity).units}".removesuffix(" 1")


def as_html(scenario: Settings, summary: dict[str, str]) -> str:
    """What was read, and table by table the settings that are not at their defaults."""
    fields, rows = type(scenario).model_fields, dict(summary)
    changed = {
        key: value for key, value in scenario if value != fields[key].default and key not in _IN_THE_SUMMARY
    }
    for table, names in (keys.TABLES | {"service": ("streams", "objective")}).items():
        if stated := [f"{key} = {shown(changed[key])}" for key in names if key in changed]:
            rows[table] = ", ".join(stated)
    cells = (
        f"<tr><th>{label}</th><td style='text-align:left'>{escape(text)}</td></tr>"
        for label, text in rows.items()
    )
    return f"<table><caption>Scenario {escape(scenario.name)}</caption>{''.join(cells)}</table>"
