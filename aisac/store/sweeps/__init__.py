"""Sweeps: their axes, their recipes and their lazy arrays."""
