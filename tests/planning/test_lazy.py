"""Planning lazily against planning over all cells."""

import numpy as np
import pytest

import aisac
from aisac.planning.lazy import search
from aisac.planning.planners import plan_along, plan_flight
from aisac.planning.policies import RAISED_DB
from aisac.planning.task import Task
from aisac.planning.values import CellTable, CellValues


class Costly(CellValues):
    """A smooth map, on which sensing costs up to ``cost`` and sometimes fails. It notes what is asked."""

    members = np.zeros((1, 1), int)

    def __init__(self, scenario, cost, is_stored):
        rng, points = np.random.default_rng(0), scenario.grid.points()
        shape = (scenario.slots, len(RAISED_DB), len(points))
        quiet = (
            100 + 20 * np.sin(points[:, 0] / 170) * np.cos(points[:, 1] / 230) + rng.normal(size=len(points))
        )
        self.value = quiet * np.cumprod(
            1 - cost * rng.random(shape) * (np.arange(shape[1]) > 0)[:, None], axis=1
        )
        self.misses = np.maximum.accumulate(rng.random(shape) < cost * np.arange(shape[1])[:, None], axis=1)
        self.floors_db = scenario.least_sensing_db + np.nan_to_num(RAISED_DB) + 1
        self.asked, self.is_stored, self.tables = np.zeros(shape, bool), is_stored, {}

    def table(self, slot, psi, wanted):
        self.prepare([(slot, psi, wanted)])
        value, misses = self.value[slot, psi, :, None], self.misses[slot, psi, :, None].astype(int)
        sinr_db = np.where(misses, -20, self.floors_db[psi])[..., None]
        return self.tables.setdefault(
            (slot, psi), CellTable(value, value > 0, misses, value[..., None], sinr_db)
        )

    def prepare(self, requests):
        for slot, psi, wanted in requests:
            self.asked[slot, psi, np.flatnonzero(wanted) if wanted.dtype == bool else wanted] = True

    def cell_seconds(self, slot, psi):
        return 0.05 if psi else 0.001

    def are_stored(self, requests):
        return self.is_stored


@pytest.mark.parametrize(
    ("policy", "cost", "share"),
    [
        ("always", 0.002, 0.05),
        ("every:3", 0.1, 0.5),
        ("joint:3", 0.002, 0.05),
        ("joint:3", 0.1, 0.5),
        ("track:25", 0.002, 0.2),
    ],
)
def test_it_solves_a_part_and_loses_next_to_nothing(paper, monkeypatch, policy, cost, share):
    monkeypatch.setattr("aisac.planning.on_demand.search._MOST_KEPT", 200)
    scenario = paper.replace(
        columns=12, rows=12, slots=20, layout="planar", targets=[(300, 300)], policy=policy
    )
    lazy, whole = Costly(scenario, cost, is_stored=False), Costly(scenario, cost, is_stored=True)
    found, exact = (plan_flight(scenario, "optimal", cells) for cells in (lazy, whole))
    assert (found.is_lazy, exact.is_lazy) == (True, False)
    assert lazy.asked[np.arange(20), found.route.psi, found.route.places].all()
    assert lazy.asked[:, 1:].sum() < share * whole.asked[:, 1:].sum()
    (misses, value), (least, best) = (Task(scenario, whole).score(plan.route) for plan in (found, exact))
    assert (misses, value) == (least, pytest.approx(best, rel=0.002))
    path = Task(scenario, lazy).path(found.route)
    assert (plan_along(scenario, lazy, found.route.places, path).route.psi == found.route.psi).all()


def test_where_every_look_costs_much_tracking_does_not_stop_short(paper, monkeypatch):
    monkeypatch.setattr("aisac.planning.on_demand.search._MOST_KEPT", 200)
    scenario = paper.replace(
        columns=12, rows=12, slots=20, layout="planar", targets=[(300, 300)], policy="track:12"
    )
    lazy, whole = Costly(scenario, 0.01, is_stored=False), Costly(scenario, 0.01, is_stored=True)
    kept = np.random.default_rng(1).uniform(0.3, 0.8, scenario.grid.size)
    for cells in (lazy, whole):
        cells.value[:, 1:] *= kept
    found, exact = (
        Task(scenario, whole).score(plan_flight(scenario, "optimal", c).route) for c in (lazy, whole)
    )
    assert found[0] >= exact[0]
    assert found[1] >= 0.995 * exact[1]


@pytest.mark.parametrize(
    "changes", [{}, {"objective": "sum"}, {"policy": "joint:2", "objective": "max_min"}], ids=str
)
def test_a_crowds_flight_is_near_the_best_repeatable_and_exact_once_filled(
    paper, store, monkeypatch, changes
):
    monkeypatch.setattr(search, "LEAST_SECONDS", 0.01)
    monkeypatch.setattr(search, "LEAST_ON_A_PATH", 0.01)
    monkeypatch.setattr(search, "_SEARCH_SECONDS", 0.0)
    monkeypatch.setattr(search, "_EXACT_SEARCH_SECONDS", 0.0)
    monkeypatch.setattr(search, "_SAMPLE", 150)
    monkeypatch.setattr("aisac.planning.fairness.search._MOST_TRIES", 24)
    people, target = np.random.default_rng(0).uniform(0, 1000, (16, 2)), [(0, 100, 100), (7, 800, 600)]
    site = {"users": people, "streams": 3, "targets": [target], "columns": 5, "rows": 4, "slots": 7, "Q": 8}
    scenario = paper.replace(**{"policy": "every:3", "layout": "planar"} | site | changes)
    lazy = store.plan(scenario)
    solved = store.solved
    assert store.plan(scenario).identical(lazy)
    assert store.fly(scenario, lazy).equals(lazy)
    assert (lazy.search, store.solved) == ("lazy", solved)
    store.plan(scenario, "fix_st", "never" if "policy" in changes else None)
    store.plan(scenario, "fix_st", "always" if "policy" in changes else None)
    exact = store.plan(scenario)
    assert "search" not in exact.attrs
    assert solved < store.solved / 2
    name = {"proportional": "geometric_mean", "max_min": "least_throughput", "sum": "average_throughput"}
    assert lazy.attrs[name[lazy.objective]] >= 0.995 * exact.attrs[name[lazy.objective]]
    assert lazy.outage_slots <= exact.outage_slots
    assert aisac.replay(lazy, draws=1).throughput.mean() == pytest.approx(lazy.average_throughput)
