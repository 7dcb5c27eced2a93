"""Results on disk: keys, Zarr landscapes, lazy Dask sweeps, saved flights and export."""

from aisac.store.store import Store

__all__ = ["Store"]
