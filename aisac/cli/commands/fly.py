"""``aisac fly``, and what it and ``aisac replay --along`` say of a log."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import aisac
from aisac.base.errors import AisacError
from aisac.cli.app import (
    DEFAULT_STORE,
    AsJson,
    ChannelOption,
    MetricOption,
    Overwrite,
    Scheduler,
    Settings,
    SolverOption,
    Source,
    StoreOption,
    app,
    solving_on,
)
from aisac.cli.printing import print_fields, print_json, work_fields
from aisac.cli.terminal import notify, progress_bar

if TYPE_CHECKING:
    import xarray as xr

PlotOption = Annotated[
    Path | None,
    Option(metavar="FILE", help="Draw flown over planned here. By default a .png beside the store."),
]


@app.command()
def fly(
    source: Source,
    log: Annotated[str, Argument(metavar="LOG", help="A .tlog, .bin, .ulg, .gpx or .csv track.")],
    store: StoreOption = DEFAULT_STORE,
    policy: Annotated[str | None, Option(help="When to sense, as for aisac run.")] = None,
    solver: SolverOption = "fast",
    channel: ChannelOption = None,
    metric: MetricOption = None,
    settings: Settings = None,
    plot: PlotOption = None,
    overwrite: Overwrite = False,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Score a logged flight, with the beams solved again at the pose of each slot."""
    from aisac.cli import parsing, run_summary
    from aisac.cli.function_files import load_functions

    changes = parsing.settings(settings or [], policy=policy, channel=channel)
    functions = load_functions(changes, solver=[solver], metric=metric or [])
    scenario = aisac.load_scenario(source, metrics=functions["metric"], **changes)
    with solving_on(scheduler), progress_bar() as progress:
        results = aisac.Store(store, progress=progress)
        flight = results.fly(scenario, log, solver=functions["solver"][0], metrics=functions["metric"])
    plan = _plan_of(results, scenario)
    summary: dict[str, Any] = run_summary.figures(flight, scenario)
    summary |= {
        "flown": flown_figures(flight, None if plan is None else _offsets(flight, plan)),
        "limits_broken": json.loads(flight.attrs["limits_broken"]),
        "plan": None if plan is None else plan.attrs["name"],
        "planned_throughput": None if plan is None else plan.attrs["average_throughput"],
        "solved": results.solved,
        "reused": results.reused,
        "store": str(store),
    }
    usual = None if as_json else beside(results, flight)
    summary["figure"] = draw_flown([flight] if plan is None else [plan, flight], plot, overwrite, usual)
    if as_json:
        print_json(summary)
        return
    planned = "none in this store to compare with: aisac run makes one"
    if plan is not None:
        planned = f"{summary['plan']}, {summary['planned_throughput']:.2f} bit/s/Hz"
    fields = flown_words(summary["flown"]) | {"plan": planned} | run_summary.in_words(summary, scenario)
    places = {key: str(summary[key]) for key in ("flight", "store", "figure") if summary[key]}
    print_fields(
        f"{scenario.name}: as flown, {summary['solver']} solver", fields | work_fields(summary) | places
    )


def flown_figures(result: "xr.Dataset", offsets: Any) -> dict[str, Any]:
    """``offsets`` are the metres from the plan in each slot, or None without one."""
    import numpy as np

    figures = {key: result.attrs.get(key) for key in ("log", "log_start_s", "flown_s")}
    pitch, roll = (
        np.radians(result[angle].values if angle in result else 0.0) for angle in ("pitch", "roll")
    )
    tilts = np.arccos(np.cos(pitch) * np.cos(roll))
    figures |= {
        "planned_s": aisac.scenario_of(result).duration_s,
        "median_tilt_deg": float(np.degrees(np.median(tilts))),
    }
    offset = None if offsets is None else {"median": float(np.median(offsets)), "worst": float(offsets.max())}
    return figures | {"offset_m": offset}


def flown_words(flown: Mapping[str, Any]) -> dict[str, str]:
    took = "it does not reach the end" if flown["flown_s"] is None else f"{flown['flown_s']:.0f} s flown"
    words = {
        "log": f"{flown['log']}, with slot 0 at {flown['log_start_s']:.1f} s",
        "duration": f"{flown['planned_s']:g} s of slots, and {took}",
        "median tilt": f"{flown['median_tilt_deg']:.0f}°",
    }
    if flown["offset_m"]:
        words["off the plan"] = "{median:.1f} m in the median, and {worst:.1f} m at worst".format(
            **flown["offset_m"]
        )
    return words


def latest_plan(store: "aisac.Store") -> str | None:
    """The name of the latest flight that is no log's."""
    return next((saved["name"] for saved in store.flight_attributes()[::-1] if "log" not in saved), None)


def beside(store: "aisac.Store", flight: "xr.Dataset") -> Path:
    """Where a figure goes that nobody has given a place."""
    from aisac.base.files import file_name

    folder = Path(store.path).parent if isinstance(store.path, Path) else Path()
    return folder / f"{file_name(flight.attrs['name'])}-flown.png"


def draw_flown(result: Any, asked: Path | None, overwrite: bool, usual: Path | None) -> str | None:
    """The score stands without its picture, so one that nobody asked for may fail with a warning."""
    if (path := asked or usual) is None:
        return None
    try:
        aisac.plot(result, path, overwrite=overwrite or not asked)
    except AisacError as error:
        if asked:
            raise
        notify(f"Warning: no figure: {error}")
        return None
    return str(path)


def _offsets(flight: "xr.Dataset", plan: "xr.Dataset") -> Any:
    from numpy.linalg import norm

    from aisac.results.flight import Flight

    return norm(Flight(flight).positions - Flight(plan).positions, axis=1)


def _plan_of(store: "aisac.Store", scenario: "aisac.Scenario") -> "xr.Dataset | None":
    """The latest saved flight that was planned for this scenario."""
    for saved in reversed(store.flight_attributes()):
        if saved.get("scenario_name") == scenario.name and saved["planner"] != "given":
            flight = store.flight(saved["name"])
            if aisac.scenario_of(flight) == scenario:
                return flight
    return None
