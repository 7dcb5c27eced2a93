"""``aisac sweep``."""

from collections.abc import Mapping
from typing import Annotated, Any

from typer import Option

import aisac
from aisac.cli.app import (
    DEFAULT_STORE,
    AsJson,
    Scheduler,
    Settings,
    SolverOption,
    Source,
    StoreOption,
    app,
    solving_on,
)
from aisac.cli.printing import print_fields, print_json, size_words, work_fields
from aisac.cli.terminal import progress_bar
from aisac.errors import SolverError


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
    settings: Settings = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Solve every missing cell of a grid."""
    from aisac.cli import parsing

    scenario = aisac.load_scenario(source, **parsing.settings(settings or []))
    axes = {"solver": solver, **parsing.axes(over or [])}
    with solving_on(scheduler), progress_bar() as progress:
        results = aisac.Store(store, progress=progress)
        cells = results.sweep(scenario, name=name, **axes)
        tally = results.fill(cells)
    summary = {
        "name": cells.attrs["name"],
        "sizes": dict(cells.throughput.sizes),
        "store": str(store),
        **vars(tally),
    }
    (print_json if as_json else _print_sweep)(summary)
    if tally.failed:
        raise SolverError(
            f"The solver failed on {tally.failed:,} cells: `aisac status` says why; a new run retries them."
        )


def _print_sweep(summary: Mapping[str, Any]) -> None:
    print_fields(
        f"{summary['name']}: {size_words(summary['sizes'])}",
        {**work_fields(summary), "store": summary["store"]},
    )
