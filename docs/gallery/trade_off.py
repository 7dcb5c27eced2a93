"""Throughput against the sensing bound.

One user is served while a target is lit. The more light the target must get, the less power is left
for the user. See [your own beam problem](../own-problem.md).
"""

import numpy as np

import aisac

scenario = aisac.load_scenario("paper", links="downlink", dl_floor_db=None, sensing_floor_db=None)
scenario = scenario.replace(layout="planar", altitude_m=40, uav_power_dbm=20, beta0_db=-30, noise_dbm=-70)
scenario = scenario.replace(users=[[100, 100]], targets=[[220, 130]], start=[150, 100], end=[150, 100])
scenario = scenario.replace(width_m=300, height_m=200, columns=1, rows=1)
store = aisac.Store("data/gallery.zarr")
cells = store.sweep(scenario, Q=[12, 16], at_least={"illumination": np.linspace(0, 1.6e-4, 9)}, psi=[1])
aisac.plot(cells, "trade_off.png", x="at_least_illumination", by="Q", overwrite=True)
