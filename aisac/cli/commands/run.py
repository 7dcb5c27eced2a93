"""``aisac run``."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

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
from aisac.cli.printing import MOST_LISTED, method_words, print_fields, print_json, work_fields
from aisac.cli.terminal import notify, progress_bar
from aisac.errors import AisacError

if TYPE_CHECKING:
    import xarray as xr


@app.command()
def run(
    source: Source = "paper",
    store: StoreOption = DEFAULT_STORE,
    planner: Annotated[str, Option(help="optimal, opt_t1, opt_t2 or fix_st.")] = "optimal",
    policy: Annotated[
        str | None, Option(help="never, always, adaptive, every:N, joint:G or 1,0,1,...")
    ] = None,
    solver: SolverOption = "fast",
    settings: Settings = None,
    strict: Annotated[
        bool, Option("--strict", help="Exit with status 3 if the flight has an outage.")
    ] = False,
    scheduler: Scheduler = None,
    report: Annotated[bool, Option(help="Write an HTML report beside the store.")] = True,
    as_json: AsJson = False,
) -> None:
    """Plan a flight and print its summary."""
    from aisac.cli import parsing

    changes = parsing.settings(settings or []) | ({} if policy is None else {"policy": policy})
    scenario = aisac.load_scenario(source, **changes)
    with solving_on(scheduler), progress_bar() as progress:
        results = aisac.Store(store, progress=progress)
        flight = results.plan(scenario, planner, solver=solver, strict=strict)
    keys = ("planner", "policy", "solver", "average_throughput", "outage_slots", "sensing_slots", "energy_j")
    summary = {"scenario": scenario.name, **{key: flight.attrs[key] for key in keys}}
    summary |= {
        "solved": results.solved,
        "reused": results.reused,
        "store": str(store),
        "flight": flight.attrs["name"],
    }
    summary["path"] = list(zip(*(flight[name].values.tolist() for name in ("x", "y", "psi")), strict=True))
    if report and not as_json:
        summary["report"] = _write_report(results, flight, store.parent)
    (print_json if as_json else _print_run)(summary)


def _write_report(store: "aisac.Store", flight: "xr.Dataset", folder: Path) -> str | None:
    """The flight is saved by now, so a report that cannot be written is no failure."""
    from aisac.files import file_name, write_text
    from aisac.views.pages.report import flight_page

    path = folder / f"{file_name(flight.attrs['name'])}.html"
    try:
        with solving_on(None):
            write_text(path, flight_page(store, flight), overwrite=True)
    except AisacError as error:
        notify(f"Warning: no report: {error}")
        return None
    return str(path)


def _print_run(summary: Mapping[str, Any]) -> None:
    slots = len(summary["path"])
    sensing = [str(slot) for slot, (_, _, psi) in enumerate(summary["path"]) if psi]
    listed = f" ({', '.join(sensing)})" if 0 < len(sensing) <= MOST_LISTED and len(sensing) < slots else ""
    print_fields(
        f"{summary['scenario']}: {method_words(summary)}",
        {
            "average throughput": f"{summary['average_throughput']:.2f} bit/s/Hz",
            "outages": f"{summary['outage_slots']} of {slots} slots",
            "sensing slots": f"{len(sensing)} of {slots}{listed}",
            "propulsion energy": f"{summary['energy_j'] / 1000:.1f} kJ",
            **work_fields(summary),
            "flight": summary["flight"],
            "store": summary["store"],
            **({"report": summary["report"]} if summary.get("report") else {}),
        },
    )
