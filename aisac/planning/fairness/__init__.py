"""Crowds and fairness: which users are served together, for how long, and from where."""
