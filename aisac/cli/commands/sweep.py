"""``aisac sweep``."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import aisac
from aisac.base.errors import AisacError, SolverError
from aisac.cli.app import (
    DEFAULT_STORE,
    AsJson,
    ChannelOption,
    MetricOption,
    OptimiseOption,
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
from aisac.cli.printing import print_fields, print_json, size_words, work_fields
from aisac.cli.terminal import printable, progress_bar

if TYPE_CHECKING:
    import xarray as xr


@app.command()
def sweep(
    source: Source,
    store: StoreOption = DEFAULT_STORE,
    over: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=V1,V2", help="An axis: values, or START:STOP:STEP with STOP included; repeatable."
        ),
    ] = None,
    name: Annotated[str | None, Option(help="Save the sweep under this name, not the scenario's.")] = None,
    solver: SolverOption = "fast",
    channel: ChannelOption = None,
    metrics: MetricOption = None,
    planner: PlannerOption = "optimal",
    optimise: OptimiseOption = None,
    settings: Settings = None,
    flights: Annotated[
        bool, Option("--flights", help="Plan a flight for each combination; --over also takes planner.")
    ] = False,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Solve every missing cell of a grid, or plan a flight for each of its settings."""
    from aisac.cli import parsing
    from aisac.cli.function_files import load_functions
    from aisac.results.statistics import sweep_table

    changes, axes = parsing.settings(settings or [], channel=channel), parsing.axes(over or [])
    if flights and name:
        raise AisacError("--name names a sweep of cells: a sweep of flights is printed, and not saved.")
    if not flights and ("planner" in axes or planner != "optimal" or optimise):
        flag = "--optimise" if optimise else "--over planner" if "planner" in axes else "--planner"
        raise AisacError(f"{flag}: no cell depends on the planner. Add --flights to sweep flights.")
    named = {"solver": [solver]} | ({"planner": [planner]} if flights else {})
    named |= {kind: axes[kind] for kind in ("solver", "planner", "channel") if kind in axes}
    functions = load_functions(changes, optimise, axes, **named, metric=metrics or ())
    given = axes | {kind: functions[kind] if kind in axes else functions[kind][0] for kind in named}
    given |= {"metrics": functions["metric"]} | ({"optimise": functions["optimise"][0]} if optimise else {})
    scenario = aisac.load_scenario(source, metrics=functions["metric"], **changes)
    with solving_on(scheduler), progress_bar() as progress:
        results = aisac.Store(store, progress=progress)
        found = (
            results.sweep_flights(scenario, **given)
            if flights
            else results.sweep(scenario, name=name, **given)
        )
        work = {"solved": results.solved, "reused": results.reused} if flights else vars(results.fill(found))
    sizes = (found.average_throughput if flights else found.throughput).sizes
    summary = {
        "name": found.attrs.get("name", scenario.name),
        "sizes": dict(sizes),
        "store": store_words(store, results),
        **work,
    }
    if as_json:
        print_json(summary | ({"flights": _rows(found)} if flights else {}))
    else:
        print_fields(
            f"{summary['name']}: {size_words(sizes)}",
            work_fields(work) | {"store": store_words(store, results)},
        )
        with solving_on(None):
            for line in _flight_table(found) if flights else sweep_table(results.open(summary["name"])):
                print(printable(line))
    if work.get("failed"):
        raise SolverError(
            f"The solver failed on {work['failed']:,} cells: `aisac status` says why; a new run retries them."
        )


def _flight_table(flights: "xr.Dataset") -> list[str]:
    """Over user layouts it shows their mean. ``--json`` has every flight."""
    from aisac.base.values import aligned

    layouts = flights.sizes.get("user_seed", 1)
    rows = _rows(flights.mean("user_seed") if layouts > 1 else flights)
    cells = [
        list(rows[0]),
        *([f"{v:.6g}" if isinstance(v, float) else str(v) for v in row.values()] for row in rows),
    ]
    return aligned(cells) + [f"Each row is the mean over {layouts:,} user layouts."] * (layouts > 1)


def _rows(flights: "xr.Dataset") -> list[dict[str, Any]]:
    table = (flights if flights.dims else flights.expand_dims("row")).to_dataframe().reset_index()
    table = table.drop(columns="row", errors="ignore").astype(object)
    return list(table.where(table.notna(), None).to_dict("records"))
