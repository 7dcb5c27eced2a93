"""An ideal plan under real errors.

These beams were designed for exact positions and a perfect array. The replay puts them through 1,000 draws
of typical errors. [Plans under errors](../uncertainty.md) shows how to design for those.
"""

import aisac

flight = aisac.Store("data/gallery.zarr").plan(aisac.load_scenario("paper"))
draws = aisac.replay(flight, typical=True)
aisac.plot(draws, "errors.png", overwrite=True)
print(f"Planned: {flight.throughput.mean():.1f} bit/s/Hz. Replayed: {draws.throughput.mean():.1f} bit/s/Hz.")
