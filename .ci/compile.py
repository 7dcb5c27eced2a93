"""Compiles the solvers for steering vectors, or given an argument, for any complex channel."""

import sys

import aisac

channel = (lambda sight: {"channels": sight.channels}) if sys.argv[1:] else None
for preset in ("paper", "field"):
    aisac.solve(aisac.load_scenario(preset, channel=channel), 0, 0)
if not channel:
    aisac.solve(aisac.load_scenario("field", design_for="power"), 0, 0)
