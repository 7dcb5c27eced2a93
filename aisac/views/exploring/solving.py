"""The explorer's buttons, which alone solve: in the background, with progress."""

import asyncio
from collections.abc import Callable, Iterable
from typing import Any

from aisac.base.errors import AisacError
from aisac.physics.scene import Scene
from aisac.solvers.registry import renewed
from aisac.views.exploring import shown, what_if
from aisac.views.exploring.cells import Choice
from aisac.views.exploring.sweep import NOT_STORED, OpenSweep
from aisac.views.exploring.view import View
from aisac.views.plots.captions import option_label

_POLL_SECONDS = 0.2

# It solves what a view lacks, and returns the changes to the page's state that show the result.
Job = Callable[[View], dict[str, Any]]


def why_disabled(view: View, action: str) -> str | None:
    """Why a button cannot solve. One that defines a sweep takes the solver's installed revision."""
    if not view.sweep.store.writable:
        return "This store is read-only: copy it to solve more."
    solver, scenario = view.sweep.solver(view.choice), view.scenario
    scene = Scene.of(scenario, view.choice["psi"]).serving(range(len(scenario.users))[: scenario.streams])
    try:
        (renewed(solver) if action in what_if.BUTTONS else solver).under(scenario).check_able(scene)
    except AisacError as error:
        return str(error)
    return None


def lacking_flights(view: View) -> list[tuple[OpenSweep, Choice]]:
    return [
        (side.sweep, choice)
        for side in view.sides
        for layout in side.sweep.layouts(side.choice)
        for planner in side.labels("planner")
        if (side.sweep.summary if side.is_mean else side.sweep.flight)(
            choice := {**layout, "planner": planner}
        )
        is NOT_STORED
    ]


async def run(job: Job, view: View, say: Callable[[str], None]) -> tuple[int, dict[str, Any]]:
    """The cells that the job solved, and its result."""
    store = view.sweep.store
    before = store.solved
    running = asyncio.ensure_future(asyncio.to_thread(job, view))
    while not running.done():
        say(f"Solving: {store.solved - before:,} cells so far.")
        await asyncio.wait([running], timeout=_POLL_SECONDS)
    return store.solved - before, running.result()


def _fill(view: View, both_psi: bool = False) -> None:
    view.sweep.store.fill(shown.cells(view.changed(map="sensing_cost") if both_psi else view))


def _fly(flights: Iterable[tuple[OpenSweep, Choice]]) -> None:
    """A solver that cannot solve here holds up no other."""
    refusals = []
    for sweep, choice in flights:
        try:
            sweep.store.sweep_flights(
                sweep.flown_scenario(choice),
                planner=sweep.plannable[choice["planner"]],
                solver=sweep.solver(choice),
            )
        except AisacError as error:
            refusals.append(error)
    if refusals:
        raise refusals[0]


def _map(view: View) -> dict[str, Any]:
    for side in view.sides:
        _fill(side)
    return {}


def _flights(view: View) -> dict[str, Any]:
    _fly(lacking_flights(view))
    return {}


def _curve(view: View) -> dict[str, Any]:
    _fly((view.sweep, choice) for choice in shown.curve(view)[2])
    return {}


def _trial(view: View) -> dict[str, Any]:
    """A new sweep, shown beside the one that it came from."""
    store, scenario = view.sweep.store, what_if.scenario(view)
    solver = renewed(view.sweep.solver(view.choice))
    if scenario.uavs > 1:  # its flight is its map
        planner = view.flights[0].dataset.attrs["planner"] if view.flights else "optimal"
        fleet = store.plan(scenario, view.sweep.plannable.get(planner, "optimal"), solver=solver)
        return what_if.forgotten(view) | {"sweep": fleet.attrs["name"], "versus": "", "planner": None}
    for planner in view.labels("planner"):
        store.plan(scenario, view.sweep.plannable[planner], solver=solver)
    store.sweep(scenario, solver=solver)
    opened = {"sweep": scenario.name, "versus": f"sweep={view.sweep.name}", "policy": None}
    # The two share what the flight chooses, and a policy that the trial keeps.
    shared = {"psi", *["altitude_m"] * bool(scenario.levels_m and view.scenario.levels_m)}
    shared |= {"policy"} if scenario.policy == view.scenario.policy else set()
    kept = view.resolved([key for key in view.choice if key not in shared]) | {"sweep": view.sweep.name}
    opened |= {f"other.{key}": value for key, value in kept.items()}
    _fill(View(OpenSweep(store, scenario.name), {**view.asked, "versus": ""}))
    return dict.fromkeys(f"other.{key}" for key in view.pinned) | what_if.forgotten(view) | opened


def _extension(view: View) -> dict[str, Any]:
    """Both ψ are solved, so that the new setting has its flights too."""
    store, name, added = view.sweep.store, view.sweep.name, what_if.axes(view)
    store.extend(name, **{dim: [value] for dim, value in added.items()})
    changes = what_if.forgotten(view) | {dim: option_label(value) for dim, value in added.items()}
    grown = View(OpenSweep(store, name), {**view.asked, **changes, "versus": ""})
    _fill(grown, both_psi=True)
    _fly(lacking_flights(grown))
    return changes


JOBS: dict[str, Job] = {
    "map": _map,
    "flights": _flights,
    "curve": _curve,
    "trial": _trial,
    "extension": _extension,
}
