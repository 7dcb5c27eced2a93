"""Fair shares for a crowd.

Twenty-four people are served in groups of four, which take turns. `proportional` gives more to those with
better links, and `max_min` raises the lowest rate. See [crowds and fairness](../crowds.md).
"""

import numpy as np

import aisac

people = np.random.default_rng(0).uniform(0, 1000, (24, 2))
scenario = aisac.load_scenario("paper", users=people, streams=4, columns=10, rows=10, policy="never")
store = aisac.Store("data/gallery.zarr")
flights = [store.plan(scenario.replace(objective=objective)) for objective in ("proportional", "max_min")]
aisac.plot(flights, "crowd.png", "rates", overwrite=True)
