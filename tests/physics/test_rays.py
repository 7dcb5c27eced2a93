"""Ray tracing against closed forms, and its paths in a store."""

import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from scipy.special import fresnel

import aisac
from aisac.physics.channel import Channel, paths, tracer
from aisac.physics.channel.geometry import poses
from aisac.physics.channel.mesh import building_mesh
from aisac.physics.radio import LIGHT_MPS
from aisac.physics.scene import Scene
from aisac.scenario.surface import terrain
from aisac.store import paths as kept
from tests import reference
from tests.physics.sites import hilly, town, with_buildings

needs_sionna = pytest.mark.skipif(not find_spec("sionna"), reason="Sionna RT is an extra")
WAVELENGTH = LIGHT_MPS / 2.4e9
WALL = [(120, -500, 140, 500, 20)]


@pytest.fixture
def traced(monkeypatch):
    """The number of UAV positions of each trace."""
    counts, trace = [], tracer.trace
    monkeypatch.setattr(tracer, "trace", lambda *given: counts.append(len(given[-1])) or trace(*given))
    return counts


def test_prisms_are_closed_and_face_outwards(paper):
    vertices, faces = building_mesh(town(paper).surface)
    a, b, c = (vertices - [0, 0, vertices[:, 2].min()])[faces].swapaxes(
        0, 1
    )  # so the open floors add nothing
    boxes = 30 * 60 * (50 + 5) + 185 * 20 * (80 + 5) + 20 * 20 * (25 + 5)
    assert np.vecdot(a, np.cross(b, c)).sum() / 6 == pytest.approx(boxes)
    assert len(vertices) == 3 * 8


@needs_sionna
@pytest.mark.parametrize("layout", ["vertical", "planar"])
def test_with_nothing_to_hit_it_is_free_space_in_any_attitude(paper, layout):
    scenario = paper.replace(users=[(300, 400)], layout=layout)
    points = poses(np.array([[300, 400], [0, 0], [900, 100]]), [200, 50, 80], (124, -19, 7))
    found = Channel(Scene.of(scenario.replace(channel="ray_traced"), 0), points).user_channels
    ratios = found / Channel(Scene.of(scenario, 0), points).user_channels
    np.testing.assert_allclose(abs(ratios), 1, atol=1e-4)
    np.testing.assert_allclose(ratios / ratios[..., :1], 1, atol=0.01)


@needs_sionna
def test_a_roof_s_edge_diffracts_as_a_knife_s_does(paper):
    user, edge = np.array([100, 0, 1.5]), np.array([120, 0, 20])
    uavs = np.array([[300.0, 0, z] for z in (150, 170, 180)])
    ranges = np.linalg.norm(uavs - user, axis=1)
    detours = np.linalg.norm(edge - user) + np.linalg.norm(uavs - edge, axis=1) - ranges
    sine, cosine = fresnel(2 * np.sqrt(detours / WAVELENGTH))
    found = [
        abs(link.amplitudes).max()
        for link in tracer.trace(with_buildings(paper, WALL).surface, 2.4, user, uavs)
    ]
    np.testing.assert_allclose(found * ranges, np.hypot(0.5 - sine, 0.5 - cosine) / np.sqrt(2), rtol=0.12)


@needs_sionna
def test_walls_and_the_ground_reflect_from_the_user_s_images(paper):
    uav = np.array([0.0, 30, 60])
    [link] = tracer.trace(with_buildings(paper, WALL).surface, 2.4, np.array([100, 0, 1.5]), uav[None])
    images = np.array([[100, 0, 1.5], [100, 0, -1.5], [140, 0, 1.5]]) - uav
    for image in images / np.linalg.norm(images, axis=1, keepdims=True):
        assert np.linalg.norm(link.directions - image, axis=1).min() < 1e-3


@needs_sionna
def test_no_path_is_lost_at_the_limit_of_candidates(paper, monkeypatch):
    surface, user = with_buildings(paper, WALL).surface, np.array([100, 0, 1.5])
    uavs = np.array([[0.0, y, 60] for y in range(10, 90, 10)])
    whole = tracer.trace(surface, 2.4, user, uavs)
    monkeypatch.setattr(tracer, "_MOST_CANDIDATES", sum(len(link.amplitudes) for link in whole) - 1)
    with pytest.warns(aisac.AisacWarning, match="limit of .* candidate paths"):
        in_parts = tracer.trace(surface, 2.4, user, uavs)
    for link, expected in zip(in_parts, whole, strict=True):
        assert link.amplitudes.sum() == pytest.approx(expected.amplitudes.sum(), rel=1e-2)


@needs_sionna
@pytest.mark.parametrize("carrier_ghz", [0.7, 140])
def test_a_carrier_beyond_the_material_s_range_is_told(paper, carrier_ghz):
    surface = with_buildings(paper, WALL).surface
    with pytest.warns(aisac.AisacWarning, match=f"carrier_ghz = {carrier_ghz} is outside the 1 to 100 GHz"):
        tracer.trace(surface, carrier_ghz, np.array([100, 0, 1.5]), np.array([[0.0, 30, 60]]))


@needs_sionna
def test_a_hill_and_a_roof_weaken_a_link_that_they_hide(paper):
    site = with_buildings(hilly(paper), [(630, 460, 650, 480, 25)])
    site = site.replace(users=[(640, 470), (420, 100)], user_height_m=1.5, altitude_m=40)
    points = site.grid.points()[::23]
    rays, free = (Channel(Scene.of(site.replace(channel=c), 0), points) for c in ("ray_traced", "free_space"))
    loss_db = -10 * np.log10(rays.gains / free.gains + 1e-20)
    assert not rays.in_sight[:, 0].any() and 10 < np.median(loss_db[:, 0]) < 60  # through a wall
    assert abs(np.median(loss_db[rays.in_sight])) < 3 and np.median(loss_db[~rays.in_sight[:, 1], 1]) > 15


@needs_sionna
def test_a_user_on_a_roof_or_in_rough_terrain_is_not_buried(paper):
    ridges = 40.0 * (np.indices((13, 13)).sum(axis=0) % 2 == 0)
    rough = paper.with_valid({"terrain": terrain.attached("rough.tif", np.array([-100, -100]), 100, ridges)})
    roof = with_buildings(paper, WALL).replace(users=[(130, 50)], user_height_m=20)
    for site in (rough.replace(users=[(150, 150)]), roof):
        rays, free = (
            Channel(Scene.of(site.replace(channel=channel), 0), np.array([[160.0, 140]])).gains.item()
            for channel in ("ray_traced", "free_space")
        )
        assert 0.25 < rays / free < 4


@needs_sionna
def test_paths_are_traced_once_for_every_array_power_and_solver(paper, tmp_path, traced):
    scenario = with_buildings(paper, WALL).replace(
        channel="ray_traced", users=[(100, 10), (400, 700)], columns=3, rows=2, targets=[]
    )
    store = aisac.Store(tmp_path / "results.zarr")
    cells = store.sweep(scenario, psi=[0], Q=[4, 6], uav_power_dbm=[30, 37], solver=["fast", "zf"])
    assert traced == []
    store.fill(cells)
    files = list((store.path / "paths").iterdir())
    assert traced == [6, 6] and len(files) == 2

    kept._paths_of.cache_clear()
    files[0].write_bytes(files[0].read_bytes()[:100])
    cell = store.sweep(scenario.replace(layout="planar"), psi=[0]).isel(slot=0, psi=0, waypoint=4).compute()
    assert traced == [6, 6, 6]
    cell = aisac.cell_of(cell)
    expected = reference.figures(aisac.scenario_of(cell), float(cell.x), float(cell.y), cell, 0)
    assert float(cell.throughput) == pytest.approx(expected["throughput"])
    assert float(aisac.replay(cell, draws=1).throughput[0]) == pytest.approx(expected["throughput"])
    assert traced == [6, 6, 6]


@needs_sionna
def test_any_plan_can_be_replayed_on_traced_channels(paper, tmp_path, traced):
    scenario = with_buildings(paper, WALL).replace(
        channel="free_space", users=[(110, 10), (400, 700)], columns=4, rows=4, targets=[], max_speed_mps=1000
    )
    flight = aisac.Store(tmp_path / "results.zarr").plan(scenario)
    paths._remembered.cache_clear()
    replayed = aisac.replay(flight, draws=1, channel="ray_traced")
    assert len(traced) == 2
    for slot in (0, 7):
        cell, world = flight.sel(slot=slot), scenario.replace(channel="ray_traced")
        h = Channel(Scene.of(world, 0), np.array([[cell.x, cell.y]])).user_channels[0]
        expected = reference.figures(world, float(cell.x), float(cell.y), cell, 0, given={"channels": h})
        assert float(replayed.throughput.sel(slot=slot)[0]) == pytest.approx(expected["throughput"])
    assert abs(replayed.average_throughput[0] - flight.average_throughput) > 1


def test_a_missing_extra_gets_a_message(paper, monkeypatch):
    monkeypatch.setitem(sys.modules, "drjit", None)
    tracer.sionna.cache_clear()
    with pytest.raises(aisac.AisacError, match=r'pip install "\.\[rays\]"'):
        aisac.solve(paper.replace(channel="ray_traced"), 12, 34)


@needs_sionna
@pytest.mark.parametrize(
    "library", ["no-such-library.so", *Path("/usr/lib").glob("*/libLLVM-15.so.1")], ids=str
)
def test_a_missing_or_old_llvm_gets_a_message(library):
    import drjit

    if drjit.has_backend(drjit.JitBackend.CUDA) or drjit.has_backend(drjit.JitBackend.Metal):
        pytest.skip("a GPU needs no LLVM")
    command = [sys.executable, "-c", "from aisac.physics.channel import tracer; tracer.sionna()"]
    environment = os.environ | {"DRJIT_LIBLLVM_PATH": str(library)}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 1 and "Install LLVM 19 or later" in done.stderr.splitlines()[-1]
