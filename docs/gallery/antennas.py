"""Throughput against the number of antennas.

Each point is the mean over eight random layouts of the users, with its 95% interval. Throughput includes the
slots that break a floor, so read it with the outages below it. See [figures and statistics](../figures.md).
"""

import aisac

scenario = aisac.load_scenario("paper", columns=6, rows=6, slots=8, policy="never")
store = aisac.Store("data/gallery.zarr")
flights = store.sweep_flights(scenario, Q=[6, 8, 12, 16], solver=["fast", "zf", "mrt"], user_seed=range(8))
aisac.plot(flights, "antennas.png", x="Q", by="solver", overwrite=True)
