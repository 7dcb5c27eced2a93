"""The explorer: a Panel page on a store."""

from aisac.views.explorer.page import explore

__all__ = ["explore"]
