"""Results on disk. `Store` is the face of three parts: disk, solving and sweeps."""

from aisac.store.store import Store

__all__ = ["Store"]
