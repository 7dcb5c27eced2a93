"""Sensing just enough to keep a track.

A target's position error grows between looks. Under the policy `track:20` the planner chooses the looks
that keep it within 20 m. See [detection and tracking](../tracking.md).
"""

import aisac

scenario = aisac.load_scenario("paper", layout="planar", detection_floor=0.9)
flight = aisac.Store("data/gallery.zarr").plan(scenario, policy="track:20")
aisac.plot(flight, "tracking.png", "timeline", overwrite=True)
print(f"The largest position error is {aisac.track(flight).position_error.max():.1f} m")
