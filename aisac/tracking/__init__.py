"""What a flight's sensing buys: the error that a tracker can expect, and the error that one really makes."""

from aisac.tracking.expected import track

__all__ = ["track"]
