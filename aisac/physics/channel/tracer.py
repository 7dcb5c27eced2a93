"""Sionna RT on a site's buildings and terrain. It is an extra, imported when the first path is traced."""

import subprocess
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from typing import Any

import numpy as np

from aisac.base.arrays import FloatArray
from aisac.base.errors import AisacError, AisacWarning
from aisac.base.extras import require
from aisac.physics.channel.mesh import Mesh, building_mesh, ground_bulge, ground_mesh
from aisac.physics.given import Paths
from aisac.physics.radio import LIGHT_MPS
from aisac.scenario.surface import Surface

REVISION = 1  # of all that decides the paths, and so part of their keys
_SETTINGS = {"max_depth": 3, "samples_per_src": 30_000, "diffraction": True}
_HASHES_A_POSITION = 250_000
_MOST_CANDIDATES = 1_000_000  # of paths, for all positions of one trace. Sionna drops the rest.
_THICKNESS_M = 0.2
_CONCRETE_GHZ = (1, 100)  # where ITU-R P.2040's formula for it holds
_GOOD_LLVM = 19
# The polarisation of a path that runs straight up is undefined, so the UAV is traced this far aside.
_ASIDE_M = 0.01

_tracing = threading.Lock()  # Sionna uses every core by itself, and its scenes are not for sharing


def trace(surface: Surface | None, carrier_ghz: float, user: FloatArray, uavs: FloatArray) -> list[Paths]:
    """The paths between one user (3,) and each of the UAV's positions (..., 3)."""
    lowest, highest = _CONCRETE_GHZ
    if surface is not None and not lowest <= carrier_ghz <= highest:
        message = (
            f"carrier_ghz = {carrier_ghz:g} is outside the {lowest} to {highest} GHz for which the ray "
            "tracer knows its concrete. Reflections and losses in walls are extrapolated."
        )
        warnings.warn(message, AisacWarning, stacklevel=1)
    with _tracing:
        rt = sionna()
        # Rays enter a wall only for a user who is behind one. Others would cross buildings as empty shells.
        is_indoors = surface is not None and bool(surface.is_indoors(user))
        if surface is not None:  # in rough terrain, the triangles would bury the user
            user = user + np.array([0, 0, max(ground_bulge(surface, user[:2]), 0)])
        return _paths(rt, _scene(rt, surface, carrier_ghz), user, uavs, is_indoors)


@cache
def sionna() -> Any:
    """``sionna.rt``, once it is known that it will not abort the process."""
    drjit = require("drjit", extra="rays", purpose="Ray tracing")
    if not (drjit.has_backend(drjit.JitBackend.CUDA) or drjit.has_backend(drjit.JitBackend.Metal)):
        major = drjit.detail.llvm_version()[0] if drjit.has_backend(drjit.JitBackend.LLVM) else 0
        if major < _GOOD_LLVM and not (major and _survives_a_trace()):
            found = f"version {major}, on which it aborts" if major else "none that it can use"
            raise AisacError(
                f"Ray tracing on a CPU needs LLVM, and Sionna RT found {found}. Install LLVM {_GOOD_LLVM} or "
                f"later (apt install libllvm{_GOOD_LLVM}), and name its library in DRJIT_LIBLLVM_PATH if it "
                "is still not found."
            )
    return require("sionna.rt", extra="rays", purpose="Ray tracing")


def _survives_a_trace() -> bool:
    """An old LLVM fails by ending the process, so it is tried in another."""
    require("mitsuba", extra="rays", purpose="Ray tracing")
    code = f"import sys; sys.path[:] = {sys.path!r}; import {__name__} as tracer; tracer._trace_a_wedge()"
    return subprocess.run([sys.executable, "-c", code], capture_output=True, check=False).returncode == 0


def _trace_a_wedge() -> None:
    rt = require("sionna.rt", extra="rays", purpose="Ray tracing")
    scene = _with_antennas(rt, rt.load_scene(rt.scene.simple_wedge), 2.4)
    _paths(rt, scene, np.array([10.0, 10, 0]), np.array([[-10.0, 5, 1], [20, 5, 1]]), False)


@lru_cache(maxsize=2)
def _scene(rt: Any, surface: Surface | None, carrier_ghz: float) -> Any:
    scene = _with_antennas(rt, rt.load_scene(), carrier_ghz)
    if surface is not None:
        # Concrete, as ITU-R P.2040 gives it.
        material = rt.RadioMaterial("concrete", _THICKNESS_M, 5.24, 0.0462 * carrier_ghz**0.7822)
        meshes = {"buildings": building_mesh(surface), "ground": ground_mesh(surface)}
        objects = [(name, _for_mitsuba(name, mesh)) for name, mesh in meshes.items() if len(mesh.faces)]
        scene.edit(add=[rt.SceneObject(mesh, name, radio_material=material) for name, mesh in objects])
    return scene


def _with_antennas(rt: Any, scene: Any, carrier_ghz: float) -> Any:
    scene.frequency = carrier_ghz * 1e9
    scene.tx_array = scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    return scene


def _for_mitsuba(name: str, mesh: Mesh) -> Any:
    mitsuba = sys.modules["mitsuba"]
    made = mitsuba.Mesh(name, len(mesh.vertices), len(mesh.faces))
    parameters = mitsuba.traverse(made)
    parameters["vertex_positions"] = mesh.vertices.astype(np.float32).ravel()
    parameters["faces"] = mesh.faces.astype(np.uint32).ravel()
    parameters.update()
    return made


@contextmanager
def _hash_table_of(size: int) -> Iterator[None]:
    """Sionna drops a path whose hash is taken: at its own size, a sixth of those to 100 positions at once.

    The public way to a larger table, ``max_num_paths_per_src``, would also allocate gigabytes of paths.
    """
    generator = sys.modules["sionna.rt.path_solvers.sb_candidate_generator"].SBCandidateGenerator
    usual, generator.MIN_SPEC_COUNT_SIZE = generator.MIN_SPEC_COUNT_SIZE, size
    try:
        yield
    finally:
        generator.MIN_SPEC_COUNT_SIZE = usual


def _solved(rt: Any, scene: Any, through_walls: bool) -> tuple[Any, int]:
    """Sionna's paths, and the number of candidates that it kept, which its interface does not tell."""
    # With deterministic=True, paths still depend on what is traced with them, at twice the memory.
    solver, counts = rt.PathSolver(), []
    generate = solver._candidate_generator

    def generate_and_count(**arguments: Any) -> Any:
        candidates = generate(**arguments)
        candidates.schedule()  # so that reading the counter does not shoot the rays a second time
        counts.append(int(candidates.paths_counter[0]))
        return candidates

    solver._candidate_generator = generate_and_count
    found = solver(scene, refraction=through_walls, max_num_paths_per_src=_MOST_CANDIDATES, **_SETTINGS)
    return found, counts[0]


def _paths(rt: Any, scene: Any, user: FloatArray, uavs: FloatArray, through_walls: bool) -> list[Paths]:
    """Rays start at the user, so that all of the UAV's positions share them. A path is the same both ways."""
    is_above = np.hypot(*(uavs - user)[:, :2].T) < _ASIDE_M
    ends = uavs + np.outer(is_above, [2 * _ASIDE_M, 0, 0])
    for name in [*scene.transmitters, *scene.receivers]:
        scene.remove(name)
    scene.add(rt.Transmitter("user", user.tolist()))
    for number, end in enumerate(ends.tolist()):
        scene.add(rt.Receiver(f"uav-{number}", end))
    with _hash_table_of(_HASHES_A_POSITION * len(uavs) + 1):
        found, candidates = _solved(rt, scene, through_walls)
    if candidates >= _MOST_CANDIDATES and len(uavs) > 1:  # one position has at most one for each bounce
        message = (
            f"The ray tracer reached its limit of {_MOST_CANDIDATES:,} candidate paths. So that none is "
            "lost, it traces fewer positions at a time, which takes longer."
        )
        warnings.warn(message, AisacWarning, stacklevel=1)
        halves = np.array_split(uavs, 2)
        return [link for half in halves for link in _paths(rt, scene, user, half, through_walls)]
    amplitudes, delays = found.cir(normalize_delays=False, out_type="numpy")
    shape, wavelength = (len(uavs), delays.shape[-1]), LIGHT_MPS / float(scene.frequency[0])
    amplitudes, delays = amplitudes.reshape(shape) * (4 * np.pi / wavelength), delays.reshape(shape)
    zenith, azimuth = (np.array(angle).reshape(shape) for angle in (found.theta_r, found.phi_r))
    directions = np.stack(
        [np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)], -1
    )
    # By delay, since the order in which they are found differs from run to run.
    orders = [
        [p for p in np.argsort(row) if is_real[p]]
        for row, is_real in zip(delays, abs(amplitudes) > 0, strict=True)
    ]
    return [Paths(amplitudes[uav, order], directions[uav, order]) for uav, order in enumerate(orders)]
