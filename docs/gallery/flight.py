"""A flight over its throughput map.

The map shows the throughput that the best beams give from each waypoint while the UAV senses its targets.
The planner takes the best path across it. [The tutorial](../tutorial.md) starts from this scenario.
"""

import aisac

store = aisac.Store("data/gallery.zarr")
flight = store.plan(aisac.load_scenario("paper"))
cells = store.sweep(aisac.scenario_of(flight)).sel(psi=1, slot=0)
aisac.plot(cells, "flight.png", flights=flight, overwrite=True)
print(f"{flight.attrs['average_throughput']:.1f} bit/s/Hz")
