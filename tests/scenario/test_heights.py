"""Legs over the ground against fine samples, and what must stay where the map has it."""

import json
import tracemalloc

import numpy as np
import pytest
import shapely
from scipy.interpolate import RegularGridInterpolator
from scipy.spatial import KDTree

import aisac
from aisac.scenario.heights import Heights
from aisac.scenario.keep_out import Barriers
from aisac.scenario.surface import surface_of, terrain
from tests.physics.sites import with_buildings
from tests.scenario.sites import FOOTPRINTS, ORIGIN, geojson, raster

BAND = [(480, -10), (520, -10), (520, 1010), (480, 1010)]
ELSEWHERE = {"lat": -33.9005, "lon": 18.4}


def ground_of(elevations, spacing):
    return terrain.attached("ground.tif", np.zeros(2), spacing, elevations)


def rough_legs(seed, count):
    """Over 200 m by 140 m of spikes, with some legs along the grid's lines and some straight up."""
    rng = np.random.default_rng(seed)
    heights = Heights(surface_of(None, ground_of(rng.uniform(0, 40, (8, 11)), 20), 0))
    xy = rng.uniform(20, 120, (count, 2)) + rng.uniform(-20, 20, (2, count, 2))
    xy[:, :10, 0], xy[1, 10:20] = 60, xy[0, 10:20]
    starts, ends = heights.places(np.dstack([xy, rng.uniform(1, 45, (2, count))]))
    samples = starts[:, None] + np.linspace(0, 1, 500)[:, None] * (ends - starts)[:, None]
    ground = RegularGridInterpolator((heights.terrain.x, heights.terrain.y), heights.terrain.elevations.T)
    return heights, starts, ends, samples, ground


def test_a_legs_least_and_greatest_heights_are_those_of_fine_samples():
    heights, starts, ends, samples, ground = rough_legs(0, 300)
    sampled = samples[..., 2] - ground(samples[..., :2])
    least, greatest = heights.range_of(starts, ends)
    for beyond in (sampled.min(axis=1) - least, greatest - sampled.max(axis=1)):
        assert beyond.min() > -1e-9 and beyond.max() < 0.15
    assert 5 < (least < 0).sum() < 150
    assert (heights.surface.blocks(starts, ends, 0) == (least <= 0)).all()


@pytest.mark.parametrize("clearance_m", [3, 15])
def test_the_clearance_is_the_distance_to_the_nearest_ground_in_any_direction(clearance_m):
    heights, starts, ends, samples, ground = rough_legs(1, 200)
    xy = np.mgrid[0:160:0.25, 0:140:0.25].reshape(2, -1).T
    tree = KDTree(np.column_stack([xy, ground(xy)]))
    nearest = tree.query(samples[:, np.r_[0:500:10, 499]], distance_upper_bound=16)[0].min(axis=1)
    blocked = heights.surface.blocks(starts, ends, clearance_m)
    is_above = heights.range_of(starts, ends)[0] > clearance_m
    assert (blocked & is_above).sum() > 5 and (~blocked).sum() > 5
    assert blocked[nearest < clearance_m - 0.01].all()
    assert not blocked[is_above & (nearest > clearance_m + 0.15)].any()


def test_beside_a_cliff_and_over_a_slope_the_clearance_is_exact():
    x = np.tile(np.arange(0, 401, 1.0), (401, 1))
    cliff, slope = (surface_of(None, ground_of(each, 1), 0) for each in (200.0 * (x > 200), 0.75 * x))

    def blocks(surface, x, z):
        return surface.blocks(np.array([[x, 100.0, z]]), np.array([[x, 300.0, z]]), 30)[0]

    assert [blocks(cliff, x, 60) for x in (170.2, 170.4)] == [False, True]  # the face is at 200.3 m there
    assert [blocks(cliff, 50, z) for z in (30, 29.99)] == [False, True]
    assert [blocks(slope, 200, 150 + above) for above in (37.51, 37.49)] == [False, True]  # 30 · 5/4


@pytest.mark.parametrize(
    ("middle_x", "rise", "limits", "is_blocked"),
    [
        (500, 50, [0, 40], True),
        (500, 15, [0, 40], False),
        (580, 50, [0, 40], False),
        (500, -90, [120, "none"], True),
        (500, -50, [120, "none"], False),
        (500, -90, ["150 m AMSL", "170 m AMSL"], True),
        (500, 50, ["161 m AMSL", "none"], False),
    ],
)
def test_a_zone_counts_where_a_leg_is_at_its_heights(small, middle_x, rise, limits, is_blocked):
    """The leg's ends are 60 m above a plain at 100 m, and between them lies a ridge or a valley."""
    x = np.tile(np.arange(0, 1001, 5.0), (201, 1))
    ground = ground_of(100 + rise * np.exp(-(((x - middle_x) / 20) ** 2)), 5)
    barriers = Barriers.of(small.varied({"terrain": ground, "no_fly": [BAND], "zone_limits": [limits]}))
    start, end = np.array([[[350.0, 500, 60]], [[700, 500, 60]]])
    assert [barriers.blocks(*leg)[0] for leg in ((start, end), (end, start))] == [is_blocked] * 2
    assert (barriers.zone_distances(start, end)[0] == 0) == is_blocked
    if is_blocked:
        assert barriers.cause(start[0], end[0]).startswith("touches a no-fly zone: zone number 1")


def test_home_is_the_highest_roof_over_a_place(small):
    heights = Heights(with_buildings(small, [(0, 0, 50, 50, 12), (20, 20, 30, 30, 80)]).surface)
    assert [heights.home(np.array([x, 25.0]))[:2] for x in (10, 25, 60)] == [(0, 12), (0, 80), (0, 0)]


def test_from_a_wall_one_sees_as_from_just_outside_it(tmp_path):
    """Of a slanted block with a courtyard, at its corners too. The lines leave by the roof."""
    block = shapely.affinity.rotate(FOOTPRINTS[0], 30)
    scenario = aisac.load_scenario("paper", buildings=geojson(tmp_path / "a.json", [{}], [block], crs=None))
    surface, rng = scenario.surface, np.random.default_rng(0)
    (footprint,) = surface.buildings.footprints
    walls = shapely.line_interpolate_point(footprint.boundary, rng.random(40), normalized=True)
    xy = np.vstack([shapely.get_coordinates(walls), shapely.get_coordinates(footprint)])
    turns = rng.uniform(0, 2 * np.pi, (len(xy), 20))
    ways = np.dstack([np.cos(turns), np.sin(turns)])
    users, uavs = surface.raised(xy, 1.5)[:, None], surface.raised(xy[:, None] + 5 * ways, 100)
    below_the_roof = np.stack([xy[:, None] + metres * ways for metres in (1e-4, 5 * 8.5 / 98.5)], axis=2)
    is_outward = ~shapely.intersects(footprint, shapely.linestrings(below_the_roof))
    for one, other in ((users, uavs), (uavs, users)):
        assert (surface.in_sight(one, other) == is_outward).all()
    assert surface.in_sight(surface.raised(xy, 10)[:, None], uavs).all(), "on the edge of the roof"


@pytest.mark.parametrize("key", ["buildings", "terrain", "no_fly", "written zone"])
def test_another_origin_does_not_move_what_is_on_the_map(tmp_path, key):
    corners = [{"lat": -33.899 + north, "lon": 18.401 + east} for north, east in 1e-4 * np.tri(3, 2, -1)]
    given = {
        "buildings": {"buildings": geojson(tmp_path / "a.geojson", [{"height": 30}])},
        "terrain": {"terrain": raster(tmp_path / "a.tif")},
        "no_fly": {"no_fly": tmp_path / "a.geojson"},
        "written zone": {"no_fly": [corners]},
    }[key]
    scenario = aisac.load_scenario("paper", origin=ORIGIN, **given)
    stored = aisac.Scenario.from_settings(json.loads(json.dumps(scenario.recorded())))
    for each in (scenario, stored, scenario.replace(origin=None)):
        with pytest.raises(aisac.AisacError, match=f"would move {next(iter(given))} on the map"):
            each.replace(origin=ELSEWHERE)
        assert each.replace(origin=ORIGIN) == scenario
    moved = aisac.load_scenario("paper", origin=ELSEWHERE, **given)
    assert scenario.replace(origin=ELSEWHERE, **given) == moved


def test_what_is_in_local_metres_goes_with_the_origin(tmp_path):
    zones = {"file": geojson(tmp_path / "a.geojson", [{}], crs=None), "crs": "local"}
    (users := tmp_path / "users.csv").write_text("x,y\n100,200\n300,400\n")
    scenario = aisac.load_scenario(
        "paper", origin=ORIGIN, no_fly=[zones, BAND[:3]], width_m=400, end=(25, 25)
    )
    assert scenario.replace(origin=ELSEWHERE).no_fly == scenario.no_fly
    (ground := tmp_path / "a.asc").write_text(
        "ncols 3\nnrows 3\nxllcorner -1000\nyllcorner -1000\ncellsize 1000\n" + "400 410 420\n" * 3
    )
    town = scenario.replace(buildings=zones["file"], terrain=ground)
    assert town.replace(origin=ELSEWHERE).surface == town.surface
    with pytest.warns(aisac.AisacWarning, match="users of users.csv move with the origin"):
        scenario.replace(users=users).replace(origin=ELSEWHERE)


def test_too_many_levels_are_refused_before_their_waypoints_are_allocated():
    tracemalloc.start()
    with pytest.raises(aisac.AisacError, match=r"levels_m opens .* beyond the limit"):
        aisac.load_scenario("paper", columns=1000, rows=1000, slots=1100, levels_m=list(range(20, 660, 10)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 128e6, "one number for each place would take 512 MB"


def test_cells_with_somebody_on_a_wall_get_new_keys_and_stored_ones_stay_open(small, store):
    """`with_valid` gives the scenario as a release recorded it."""
    town = with_buildings(small, [(100, 100, 300, 200, 30)])
    assert town.replace(slots=7).buildings == town.buildings
    walker = [[0, 70, 150], [2 * small.slot_s, 130, 150]]
    for users in ([[100, 150]], [walker]):
        released = town.varied({"users": users})
        store.sweep(released, name="released", solver="mrt", psi=0).throughput.load()
        today = released.replace()
        assert today.identity() != released.identity()
        assert today.replace(users=small.users) == town
        assert (store.open("released").status != 0).all()
        before = store.solved
        store.sweep(today, solver="mrt", psi=0).throughput.load()
        assert store.solved > before
