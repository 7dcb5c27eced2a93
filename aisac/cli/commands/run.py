"""``aisac init`` and ``aisac run``: from a scenario to its flight."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import aisac
from aisac.base.errors import AisacError
from aisac.cli.app import (
    DEFAULT_STORE,
    AsJson,
    ChannelOption,
    MetricOption,
    OptimiseOption,
    Overwrite,
    PlannerOption,
    Scheduler,
    Settings,
    SolverOption,
    Source,
    StoreOption,
    app,
    solving_on,
    store_words,
)
from aisac.cli.printing import method_words, print_fields, print_json, work_fields
from aisac.cli.terminal import notify, printable, progress_bar

if TYPE_CHECKING:
    import xarray as xr


@app.command()
def init(
    file: Annotated[Path, Argument(metavar="FILE", help="The file to write.")] = Path("scenario.toml"),
    overwrite: Overwrite = False,
    preset: Annotated[
        str, Option(help="paper, the ideal of the paper, or field, for a real drone.")
    ] = "paper",
) -> None:
    """Write a commented scenario to edit."""
    from aisac.base.files import write_text
    from aisac.scenario.loading import template

    write_text(file, template(file.stem, preset), overwrite=overwrite)
    print(printable(f"Wrote {file}. Edit it, then: aisac run {file}"))


@app.command()
def run(
    source: Source = "paper",
    store: StoreOption = DEFAULT_STORE,
    planner: PlannerOption = "optimal",
    policy: Annotated[
        str | None, Option(help="never, always, adaptive, every:N, joint:G, track:E or 1,0,1,...")
    ] = None,
    solver: SolverOption = "fast",
    channel: ChannelOption = None,
    metrics: MetricOption = None,
    optimise: OptimiseOption = None,
    settings: Settings = None,
    strict: Annotated[
        bool, Option("--strict", help="Exit with status 3 if the flight has an outage.")
    ] = False,
    scheduler: Scheduler = None,
    report: Annotated[bool, Option(help="Write an HTML report beside the store.")] = True,
    as_json: AsJson = False,
) -> None:
    """Plan a flight and print its summary."""
    from aisac.cli import parsing, run_summary
    from aisac.cli.function_files import load_functions

    changes = parsing.settings(settings or [], policy=policy, channel=channel)
    found = load_functions(changes, optimise, solver=[solver], planner=[planner], metric=metrics or ())
    [method], [planning], [sought] = found["solver"], found["planner"], found["optimise"]
    scenario = aisac.load_scenario(source, metrics=found["metric"], **changes)
    with solving_on(scheduler), progress_bar() as progress:
        results = aisac.Store(store, progress=progress)
        flight = results.plan(
            scenario, planning, solver=method, strict=strict, metrics=found["metric"], optimise=sought
        )
    summary = run_summary.figures(flight, scenario)
    for caution in run_summary.cautions(scenario, summary):
        notify(caution)
    summary |= {"solved": results.solved, "reused": results.reused, "store": store_words(store, results)}
    if as_json:
        print_json(summary)
        return
    facts = run_summary.in_words(summary, scenario)
    places = {"flight": summary["flight"], "store": store_words(store, results)}
    if report and (
        page := _write_report(results, flight, facts, store.parent if results.writable else Path())
    ):
        places["report"] = page
    print_fields(f"{scenario.name}: {method_words(summary)}", facts | work_fields(summary) | places)


def _write_report(
    store: "aisac.Store", flight: "xr.Dataset", facts: dict[str, str], folder: Path
) -> str | None:
    """The flight is saved by now, so a report that cannot be written is no failure."""
    from aisac.base.files import file_name, write_text
    from aisac.views.exploring.saved import flight_page

    path = folder / f"{file_name(flight.attrs['name'])}.html"
    try:
        write_text(path, flight_page(store, flight, facts), overwrite=True)
    except AisacError as error:
        notify(f"Warning: no report: {error}")
        return None
    return str(path)
