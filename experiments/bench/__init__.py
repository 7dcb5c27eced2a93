"""Benchmarks of quality, speed and the store, as ratios within one run: `make bench`."""
