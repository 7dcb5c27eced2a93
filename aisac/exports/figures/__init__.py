"""Plots as plain data, and as figures for print. Only `printing` and `artists` load Matplotlib."""
