"""Each setting in a line, for forms."""

from aisac.scenario.declarations import Declarations, choices

__all__ = ["MEANINGS", "choices"]

MEANINGS = {key: str(field.description) for key, field in Declarations.model_fields.items()}
