"""Datasets in, HoloViews objects out."""
