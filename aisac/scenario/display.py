"""A scenario as a short table, for notebooks."""

from html import escape

from aisac.base.values import shown
from aisac.scenario import keys
from aisac.scenario.derived import Settings

_IN_THE_SUMMARY = (*keys.TABLES["area"], *keys.SURFACES, *keys.DESCRIPTIVE, "channel", "no_fly")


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
