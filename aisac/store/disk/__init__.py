"""What a store is on disk: keys, Zarr files, landscapes, the catalogue and locks."""
