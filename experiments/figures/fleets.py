"""The people who are served against the number of UAVs, on the festival's site."""

import aisac
from aisac.views.figures import plots_of
from experiments.figures.study import Study


def draw(study: Study) -> None:
    demand = aisac.load_scenario("data/festival/festival.toml", dl_rate_mbps=5, policy="never")
    axes = {"uavs": [1, 2, 3, 4], "spectrum": ["shared", "split"]}
    flights = study.store.sweep_flights(demand, planner="hover", **axes)
    study.save("fleets", plots_of(flights, "curve", x="uavs", by="spectrum", quantity="people_served"))
