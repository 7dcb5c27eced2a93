"""Saved HTML pages, which need no server."""
