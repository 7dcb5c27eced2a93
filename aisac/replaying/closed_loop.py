"""A flight against its targets' true tracks, with beams solved anew for a filter's estimates."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from aisac.base import limits
from aisac.base.arrays import FloatArray
from aisac.base.errors import AisacError, SettingError, SolverError
from aisac.base.values import frozen
from aisac.physics.detection import Sensor
from aisac.physics.evaluator import Beams
from aisac.physics.scene import Scene
from aisac.physics.target_state import Motion, true_places
from aisac.planning.policies import Adaptive
from aisac.replaying.open_loop import delivered
from aisac.results.beams import beams_for
from aisac.results.flight import Flight
from aisac.results.labels import counting, labelled, name_coordinates, provenance, solvers_of
from aisac.results.variables import is_solved
from aisac.scenario import Scenario
from aisac.solvers.interface import Parallelism, Solver
from aisac.solvers.registry import renewed
from aisac.store.disk.keys import LoosePoints, Spec
from aisac.store.disk.landscape import MESSAGE
from aisac.store.solving import schedulers
from aisac.store.solving.batches import solve_batch
from aisac.tracking.expected import described, track
from aisac.tracking.loop import Loop, Run, TurnScenes

_RUNS_A_TASK = 10
_NUMBERS_A_SLOT_AND_TARGET = 8


def replay_loop(result: xr.Dataset, world: Scenario, runs: int, seed: int) -> xr.Dataset:
    """The beams are made for the flight's own scenario, and meet ``world``. A run follows from its number."""
    flight = Flight.whole(result, "A closed loop")
    scenario = flight.scenario
    if not scenario.targets:
        raise AisacError("A closed loop follows targets, and this flight's scenario has none.")
    most = limits.REPLAYED_NUMBERS // (scenario.slots * len(scenario.targets) * _NUMBERS_A_SLOT_AND_TARGET)
    if runs > most:
        raise SettingError("runs", f"= {runs:,} is beyond the limit of {most:,} for a flight of this size.")
    [(label, solver)] = solvers_of(result).items()
    solver, loop = renewed(solver).under(scenario), _loop(flight, world)
    found: dict[int, Run] = {}

    def finished(arguments: Any, flown: Any) -> None:
        if isinstance(flown, Exception):
            raise SolverError(f"A run of the closed loop killed its workers: {flown}")
        found.update(zip(arguments[0], flown, strict=True))

    step = 1 if solver.parallelism is Parallelism.PROCESSES else _RUNS_A_TASK
    step = max(1, min(step, runs // schedulers.core_count()))
    work = ((range(first, min(first + step, runs)),) for first in range(0, runs, step))
    schedulers.run_each(partial(fly_runs, loop, solver, seed), work, finished)
    stacked = Run(*map(np.array, zip(*(found[run] for run in range(runs)), strict=True)))
    about = {key: result.attrs[key] for key in ("name", "planner", "policy", "solver")} | {"seed": seed}
    replayed = _dataset(stacked, loop, track(result)["position_error"].values)
    replayed = replayed.assign_coords(name_coordinates(scenario, swept=["users"]))
    return replayed.assign_attrs(about | provenance(world, {label: solver}))


def headline(replayed: xr.Dataset) -> dict[str, Any]:
    """Fit for JSON. Errors are root mean squares over the runs, and then the worst or again over the rest."""
    real, expected = replayed["rms_error"].values, replayed["position_error"].values
    looks = replayed["psi"].values.sum() * replayed.sizes["target"]
    return {
        "runs": replayed.sizes["run"],
        "average_throughput": float(replayed["average_throughput"].mean()),
        "outage_probability": float(replayed["outage"].mean()),
        "sensing_slots": float(replayed["psi"].sum("slot").mean()),
        "detected_share": float(replayed["detected"].sum() / looks) if looks else None,
        "real_error_m": {"rms": float(np.sqrt(np.mean(real**2))), "worst": float(real.max())},
        "expected_error_m": {"rms": float(np.sqrt(np.mean(expected**2))), "worst": float(expected.max())},
        "lost_tracks": float(replayed["lost"].values[:, -1].mean()),
    }


def _loop(flight: Flight, world: Scenario) -> Loop:
    scenario, places = flight.scenario, true_places(flight.scenario)
    # A series to observe is no property of the targets, so it keeps its schedule.
    adapts = scenario.policy == "adaptive" and isinstance(scenario.observe, str)
    turns: list[list[TurnScenes]] = [[] for _ in flight.slots]
    for turn in flight.turns:
        choices = (0, 1) if adapts else (turn.psi,)
        planned = {psi: turn.scene(psi=psi) for psi in choices}
        # The loop makes the error in the targets' positions itself.
        real = {psi: replace(turn.scene(world, psi), target_error_m=0.0) for psi in choices}
        turns[turn.index].append(TurnScenes(turn.share, planned, real))
    return Loop(
        poses=flight.poses,
        psi=flight.psi,
        turns=turns,
        places=places,
        first_velocities=(places[:2][-1] - places[0]) / scenario.slot_s,
        sensor=Sensor.of(world),
        motion=Motion.of(world),
        false_alarm=world.false_alarm,
        adaptive=Adaptive(scenario) if adapts else None,
        observes_speed=scenario.observe == "speed",
    )


def fly_runs(loop: Loop, solver: Solver, seed: int, numbers: range) -> list[Run]:
    quiet: dict[Spec, Beams] = {}  # a slot that does not sense has the same beams in every run

    def design(scene: Scene, point: FloatArray) -> Beams:
        spec = Spec(LoosePoints(frozen(point.tolist())), scene, solver)
        if scene.psi:
            return _solved(spec)
        if spec not in quiet:
            quiet[spec] = _solved(spec)
        return quiet[spec]

    return [loop.fly(design, (seed, number)) for number in numbers]


def _solved(spec: Spec) -> Beams:
    cells = solve_batch(spec, np.array([0]))
    if not is_solved(cells["status"]).all():
        cause, _, details = cells[MESSAGE][0].partition("\n")
        x, y = spec.grid.points().flat[:2]
        error = SolverError(
            f"The closed loop needs beams at ({x:g}, {y:g}), where the solver failed: {cause}"
        )
        error.add_note(details)
        raise error
    return beams_for(spec.scene, {name: values[0] for name, values in cells.items()})


def _dataset(runs: Run, loop: Loop, expected: FloatArray) -> xr.Dataset:
    real = np.linalg.norm(runs.estimate - loop.places, axis=-1)
    each = {name: getattr(runs, name) for name in ("believed_error", "detected", "lost")}
    each |= {"real_error": real, "estimate_x": runs.estimate[..., 0], "estimate_y": runs.estimate[..., 1]}
    overall = {"rms_error": np.sqrt((real**2).mean(axis=0)), "position_error": expected}
    variables = labelled(
        {"psi": (("run", "slot"), runs.psi), **delivered("run", runs.throughput, runs.outage)}
    )
    variables |= described(("run", "slot", "target"), each) | described(("slot", "target"), overall)
    along = labelled(
        {name: (("slot", "uav")[: loop.poses.ndim - 1], loop.poses[..., at]) for at, name in enumerate("xy")}
    )
    return xr.Dataset(
        variables, counting(dict(zip(("run", "slot", "target"), real.shape, strict=True))) | along
    )
