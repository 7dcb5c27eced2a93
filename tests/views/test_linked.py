"""Which cell the notebook's explorer shows, and what can be linked to it."""

import holoviews as hv
import numpy as np
import pytest

import aisac
from aisac import views
from aisac.views.choosing import AS_FLOWN as FLOWN
from aisac.views.dashboard import Dashboard, tap_of
from tests.views.test_views import drawn


def cell_at(parts, *key):
    parts.Map[key]
    return views.chosen_cell(parts)


def caution(parts, *key):
    return parts.Links[key].opts["title"].replace("\n", " ")


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"targets": [[(0, 100, 100), (5, 900, 100)]]},
        {"levels_m": [120, 160], "max_climb_mps": 50},
        {"layout": "planar", "policy": "track:10", "echo_model": "radar"},
    ],
)
def test_the_cell_is_the_one_flown_in_every_slot(small, store, changes):
    flight = store.plan(scenario := small.replace(**changes))
    for cells in (store.sweep(scenario), store.open(flight)):
        parts = views.explorer(cells, flight)
        for slot in range(6):
            cell = cell_at(parts, slot, *(dim.default for dim in parts.Map.kdims[1:]))
            assert float(cell.throughput) == pytest.approx(float(flight.throughput[slot]))
            assert cell.psi == flight.psi[slot]


def test_the_map_follows_the_flight_and_other_axes_are_said_not_to(small, store):
    flight = store.plan(small.replace(Q=4), solver="zf")
    cells = store.sweep(small, Q=[4, 6], solver=["fast", "zf"])
    parts = views.explorer(cells, flight)
    first = {dim.name: dim.default for dim in parts.Map.kdims}
    assert first == {"slot": 0, "psi": FLOWN, "Q": 4, "solver": "zf"}
    quiet = int(flight.psi.argmin("slot"))

    def key(**changes):
        return tuple((first | {"slot": quiet} | changes).values())

    shown = parts.Map[key()].Landscape.I["throughput"]
    np.testing.assert_allclose(
        np.sort(shown), np.sort(cells.throughput.sel(slot=0, psi=0, Q=4, solver="zf")), 1e-6
    )
    assert "not the flight's" not in caution(parts, *key())
    assert "the flight has ψ = 0 in this slot" in caution(parts, *key(psi=1))
    assert "the flight has antennas = 4, solver = zf" in caution(parts, *key(Q=6, solver="fast"))
    other = views.explorer(store.sweep(small.replace(Q=4, name="low", altitude_m=90), solver="zf"), flight)
    assert "the flight has altitude_m = 200" in caution(other, 0, FLOWN)


def test_a_crowds_cell_is_that_of_the_group_served_most(small, store):
    crowd = small.replace(users=np.random.default_rng(1).uniform(0, 1000, (9, 2)), streams=2)
    flight = store.plan(crowd)
    parts = views.explorer(store.sweep(crowd), flight)
    for slot in range(6):
        members = flight.members.values[flight.share.values[slot].argmax()]
        assert cell_at(parts, slot, FLOWN).user_name.values.tolist() == [f"U{k}" for k in members if k >= 0]


def test_a_linked_view_shows_the_outlined_cell_and_every_tap_counts(small, store):
    flight, seen = store.plan(small), []
    parts = views.explorer(store.sweep(small), flight)

    def mine(cell):
        seen.append((float(cell.x), float(cell.y)))
        return views.power_split(cell)

    shown, [tap] = hv.renderer("bokeh").get_plot(parts.Map + views.link(parts, mine)), parts.Map.streams

    def assert_at(x, y):
        outline = next(iter(shown.subplots.values())).subplots["main"].current_frame.Cell.I
        assert (np.mean(outline.range("x")), np.mean(outline.range("y"))) == pytest.approx((x, y))
        assert seen[-1] == pytest.approx((x, y))

    for slot in (0, 3, 4):
        shown.update((slot, FLOWN))
        assert_at(float(flight.x[slot]), float(flight.y[slot]))
        tap.event(x=130, y=800)
        assert_at(125, 2500 / 3)
    with pytest.raises(aisac.AisacError, match="This is no explorer"):
        views.link(views.timeline(flight), mine)


def test_an_explorer_takes_selections(small, store):
    flight, cells = store.plan(small), store.sweep(small, Q=[4, 6])
    narrowed = views.explorer(cells, flight).select(Q=4)
    hv.render(narrowed)
    assert views.chosen_cell(narrowed).sizes["antenna"] == 4
    assert views.link(narrowed, views.power_split).kdims[-1].values == [4]
    for part, slots in ((flight.sel(slot=slice(2, 4)), [2, 3, 4]), (flight.sel(slot=3), [3])):
        parts = views.explorer(cells, part)
        hv.render(parts)
        assert parts.Map.kdims[0].values == slots
        assert drawn(parts.Map[3, FLOWN, 6], "UAV")["x"] == flight.x.values[3]


def test_a_dashboard_says_why_it_cannot_solve(small, store):
    parts = views.explorer(store.sweep(small, Q=[4, 6]), store.plan(small))

    def refusing(cell):
        if cell.sizes["antenna"] == 4:
            raise aisac.AisacError("<b>Not</b> with four.")
        return views.power_split(cell)

    view = Dashboard(parts.Map + views.link(parts, refusing), tap_of(parts.Map)).view
    view.get_root()
    [antennas] = view.select(lambda part: getattr(part, "values", None) == [4, 6])
    antennas.value = 4
    [words] = view.select(lambda part: "aisac-diagnosis" in part.css_classes)
    assert "&lt;b&gt;Not&lt;/b&gt; with four." in words.value
