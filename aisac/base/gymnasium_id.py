"""The id under which Gymnasium knows `aisac.Environment`."""

import sys

ENVIRONMENT_ID = "aisac/Flight-v0"


def register_environment() -> None:
    """Only if the program has imported Gymnasium, which has no plug-ins and would slow every start."""
    gymnasium = sys.modules.get("gymnasium")
    if gymnasium and hasattr(gymnasium, "register") and ENVIRONMENT_ID not in gymnasium.registry:
        gymnasium.register(ENVIRONMENT_ID, entry_point="aisac:Environment")
