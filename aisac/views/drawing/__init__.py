"""Plots as HoloViews objects, and as JSON for the browser. Print figures are among the exports."""
