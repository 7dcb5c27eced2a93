"""Solving the cells that a store lacks: batches, Dask and the planners' closelist."""
