"""The store against a dictionary, under any order of operations."""

import tempfile
from functools import cache
from itertools import product

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

import aisac
from tests.support import SMALL

SCENARIO = aisac.load_scenario("paper", **SMALL).replace(columns=2, rows=2, slots=2)
antennas = st.lists(st.sampled_from([3, 4, 5]), min_size=1, max_size=2, unique=True)
altitudes = st.lists(st.sampled_from([100, 150.5, 200]), min_size=1, max_size=2, unique=True)


@cache
def truth(waypoint, psi, Q, altitude_m):
    place = SCENARIO.grid.points()[waypoint]
    return float(aisac.solve(SCENARIO.replace(Q=Q, altitude_m=altitude_m), *place, psi).throughput)


def keys_of(throughput):
    return list(product(*(throughput[dim].values.tolist() for dim in throughput.dims)))


class StoreMachine(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.store, self.known, self.solved_before = aisac.Store(self.folder.name), {}, 0

    def teardown(self):
        self.folder.cleanup()

    @initialize(Q=antennas, altitude_m=altitudes)
    def begin(self, Q, altitude_m):
        self.sweep(Q, altitude_m)

    @rule(Q=antennas, altitude_m=altitudes)
    def sweep(self, Q, altitude_m):
        self.axes = {"Q": Q, "altitude_m": altitude_m}
        self.cells = self.store.sweep(SCENARIO, **self.axes)

    @rule(Q=antennas)
    def extend(self, Q):
        before, merged = self.axes["Q"], list(dict.fromkeys(self.axes["Q"] + Q))
        is_ordered = before in (sorted(before), sorted(before)[::-1])
        self.axes["Q"] = sorted(merged, reverse=before != sorted(before)) if is_ordered else merged
        self.cells = self.store.extend(Q=Q)

    @rule(data=st.data())
    def select(self, data):
        part = self.cells.throughput.sel(slot=data.draw(st.integers(0, 1)))
        part = part.isel(
            {
                dim: data.draw(st.lists(st.integers(0, size - 1), min_size=1, max_size=2))
                for dim, size in part.sizes.items()
            }
        )
        assert part.values.ravel().tolist() == [truth(*key) for key in keys_of(part)]
        self.known |= {key: truth(*key) for key in keys_of(part)}

    @rule()
    def compact(self):
        self.store.compact()

    @rule()
    def remove_older_sweeps(self):
        latest = set(keys_of(self.cells.throughput.sel(slot=0)))
        self.store.remove(*self.store.sweeps()[:-1], unused=True)
        self.solved_before -= len(self.known.keys() - latest)
        self.known = {key: value for key, value in self.known.items() if key in latest}

    @rule()
    def fill(self):
        self.store.fill()
        self.known |= {key: truth(*key) for key in keys_of(self.cells.throughput.sel(slot=0))}

    @rule()
    def reopen(self):
        self.solved_before += self.store.solved
        self.store = aisac.Store(self.folder.name)
        self.cells = self.store.sweep(SCENARIO, **self.axes)

    @invariant()
    def holds_exactly_what_was_selected(self):
        stored = self.store.open().throughput.sel(slot=0)
        assert {dim: stored[dim].values.tolist() for dim in self.axes} == self.axes
        np.testing.assert_array_equal(
            stored.values.ravel(), [self.known.get(key, np.nan) for key in keys_of(stored)]
        )
        assert self.solved_before + self.store.solved == len(self.known)


TestStore = StoreMachine.TestCase
TestStore.settings = settings(max_examples=10, stateful_step_count=12)
