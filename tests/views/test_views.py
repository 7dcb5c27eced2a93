import base64

import holoviews as hv
import numpy as np
import pytest

import aisac
from aisac import views
from aisac.store.disk import zarr_files
from aisac.views.explorer.page import Explorer
from aisac.views.pages.report import sweep_page
from aisac.views.plots.quantities import field
from tests import reference


def drawn(view, label):
    [element] = view.traverse(specs=[lambda part: part.label == label and isinstance(part, hv.Element)])
    return element


def test_fields_are_the_stores_numbers_on_the_grid(small, store):
    store.sweep(small).sel(waypoint=slice(0, 9)).compute()
    cells = store.open().sel(slot=0, Q=6)
    grid = aisac.to_grid(cells.compute())
    sensing = grid.sel(psi=1)
    margins = [
        sensing.sinr_dl_db.min("user") - 0.3,
        sensing.sinr_ul_db.min("user") - 0.3,
        sensing.sinr_sensing_db.min("target") - 3,
    ]
    np.testing.assert_array_equal(field(cells.sel(psi=1), "margin").values, np.min(margins, axis=0))
    np.testing.assert_array_equal(field(cells.sel(psi=1), "throughput_ul").values, sensing.throughput_ul)
    cost = field(cells, "sensing_cost")
    np.testing.assert_array_equal(cost.values, grid.throughput.sel(psi=0) - sensing.throughput)
    assert cost.status[2].tolist()[2:] == [0, 0]


def test_a_map_has_south_at_the_bottom_and_computes_only_its_slice(small, store):
    cells = store.sweep(small, Q=[4, 6])
    view = views.landscape(cells)
    assert ([dim.name for dim in view.kdims], store.solved) == (["psi", "Q"], 0)
    image = view[1, 6].traverse(specs=hv.Image)[0]
    assert store.solved == 12
    assert image.dframe().set_index("x").loc[875].set_index("y").sort_index().value.iloc[0] == pytest.approx(
        float(cells.throughput.sel(waypoint=3, slot=0, psi=1, Q=6))
    )


def test_a_flight_is_drawn_with_its_marks_zones_and_tracks(small, store):
    zone, track = [(480, 0), (520, 0), (520, 90)], [(0, 100, 100), (5, 900, 100)]
    flight = store.plan(small.replace(Q=3, no_fly=[zone], targets=[track], slots=8))
    above, by_slot = views.trajectories(flight), views.timeline(flight, slot=2)
    assert drawn(above, "optimal").array().tolist() == np.column_stack([flight.x, flight.y]).tolist()
    assert set(map(tuple, drawn(above, "no-fly zone").array())) == set(zone)
    assert drawn(above, "track").array().tolist() == [[100, 100], [900, 100]]
    assert len(drawn(above, "hovering")) == (flight.speed[:-1] == 0).sum() > 0
    assert drawn(by_slot, "sensing")["x"].tolist() == np.flatnonzero(flight.psi).tolist()
    assert drawn(by_slot, "outage")["x"].tolist() == np.flatnonzero(~flight.feasible).tolist()
    assert drawn(by_slot, "UAV").array().tolist() == [[2, flight.throughput[2]]]


def test_a_beam_pattern_passes_through_what_each_user_receives(small):
    cell = aisac.solve(small, 300, 300)
    vectors, slant = reference.steering(small, 300, 300, small.users)
    for k, line in enumerate(views.beam_pattern(cell).get(0).split()[:3]):
        shown = np.interp(np.degrees(np.arccos(200 / slant[k])), line["angle"], line["power"])
        assert shown == pytest.approx(20 * np.log10(abs(vectors[k].conj() @ cell.tx_user.values[k])))
    [bars] = views.power_split(cell).traverse(specs=hv.Rectangles)
    assert bars["watts"].sum() == pytest.approx(float(cell.power))
    assert drawn(views.link_sinr(cell), "uplink")["top"].tolist() == cell.sinr_ul_db.values.tolist()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"users": [(400, 500), (600, 500), (0, 0)]}, "is most alike in range"),
        ({"user_power_dbm": -60}, "its signal is too weak"),
        ({"uav_power_dbm": -60}, "the downlink floors need more power than the budget"),
        ({"sensing_floor_db": 200}, "Below the floor in this design: sensing T0."),
    ],
)
def test_an_infeasible_cell_is_explained(small, changes, words):
    assert words in " ".join(views.diagnose(aisac.solve(small.replace(**changes), 500, 500)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("changes", [{"layout": "planar"}, {"targets": [], "Q": 1, "rows": 1}])
def test_every_view_renders(small, store, changes):
    scenario = small.replace(**changes)
    flight, cells = store.plan(scenario), store.open()
    flights = store.sweep_flights(
        scenario, planner=["optimal", "fix_st"], policy=["never", "always"], Q=[6, 2]
    )
    made = [views.landscape(cells, "sensing_cost", flight), views.timeline(flight)]
    made += [views.curve(flights, setting) for setting in ("Q", "policy")]
    made += [view(flight.sel(slot=0)) for view in (views.beam_pattern, views.link_sinr, views.power_split)]
    assert all(hv.render(view).renderers for view in made)
    [line, *_] = made[2].traverse(specs=hv.Curve)
    assert (
        line["y"].tolist()
        == flights.average_throughput.sel(planner="optimal", policy="never", Q=[2, 6]).values.tolist()
    )


def test_a_view_says_what_it_needs(small, store):
    cells = store.sweep(small)
    with pytest.raises(aisac.AisacError, match="select along waypoint, slot, psi first"):
        views.beam_pattern(cells)
    with pytest.raises(aisac.AisacError, match="needs both psi"):
        views.landscape(cells.sel(psi=1), "sensing_cost")


def test_a_control_change_reads_its_slice_and_the_beams_of_one_chunk(small, store, monkeypatch):
    store.fill(store.sweep(small.replace(columns=40, rows=40, slots=40), Q=[4, 5, 6]))
    explorer, read, read_chunk = Explorer(store, None), [], zarr_files.read_chunk
    monkeypatch.setattr(
        zarr_files, "read_chunk", lambda path, *more: read.append(path) or read_chunk(path, *more)
    )
    explorer.controls.dims["Q"].value = 5
    assert len({path.relative_to(store.path).parts[1] for path in read}) == 2, (
        "the map's landscape, and the flight's other one"
    )
    assert len([path for path in read if "tx_user" in path.parts]) == 1


def test_the_timeline_moves_the_uav_and_its_cell(small, store):
    flight, explorer = store.plan(small), Explorer(store, None)
    explorer.pick_slot(3.2, 0)
    assert drawn(explorer.map.pipe.data, "UAV").array().tolist() == [[flight.x[3], flight.y[3]]]
    assert f"{float(flight.throughput[3]):.2f}" in explorer.verdict.object


def test_in_a_moving_scene_the_map_follows_the_flight(small, store):
    flight = store.plan(small.replace(targets=[[(0, 100, 100), (5, 900, 100)]]))
    explorer = Explorer(store, None)
    for slot in (2, 3):
        explorer.pick_slot(slot, 0)
        assert explorer.field.values.flat[int(flight.waypoint[slot])] == flight.throughput[slot]


@pytest.mark.parametrize(
    "axes",
    [
        {"users": [[(1, 2)], [(100, 100), (700, 300)]], "solver": ["fast", "random"]},
        {"columns": [2, 9], "layout": ["vertical", "planar"], "psi": [0]},
    ],
)
def test_any_axis_can_be_browsed_and_saved(small, store, axes):
    store.fill(cells := store.sweep(small, **axes))
    explorer = Explorer(store, None)
    explorer.page.get_root()
    last = {dim: cells[dim].values.tolist()[-1] for dim in axes}
    for dim, label in last.items():
        explorer.controls.dims[dim].value = label
    expected = aisac.to_grid(cells.sel({"psi": 1} | last).isel(slot=0, Q=0)).throughput
    np.testing.assert_array_equal(explorer.field.values, expected)
    explorer.tabs.active = 1
    assert base64.b64encode(expected.values.astype("<f4").tobytes()).decode() in sweep_page(store, None)


def test_an_empty_store_gives_advice(store):
    assert "aisac sweep" in aisac.explore(store).object
    assert not store.path.exists()
