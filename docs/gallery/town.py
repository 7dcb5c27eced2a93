"""A flight through a town.

Buildings and a hill hide users from parts of the map, and a tower stands on the straight way across.
[Cities and hills](../cities.md) explains the files of this invented town.
"""

import aisac

town = aisac.load_scenario("data/town/town.toml")
store = aisac.Store("data/gallery.zarr")
flight = store.plan(town)
cells = store.sweep(town).sel(psi=0, slot=0)
aisac.plot(cells, "town.png", flights=flight, settings=False, overwrite=True)
