"""The commands that look after a store."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import aisac
from aisac.cli.app import (
    DEFAULT_STORE,
    AsJson,
    StoreArgument,
    app,
    existing_store,
)
from aisac.cli.printing import MOST_LISTED, method_words, print_fields, print_json, size_words
from aisac.cli.terminal import printable


@app.command()
def status(
    store: StoreArgument = DEFAULT_STORE,
    verify: Annotated[
        bool, Option("--verify", help="Check every file; exit with 1 if any is damaged.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Show what a store holds and what is missing."""
    found = aisac.Store(store).status(verify=verify)
    (print_json if as_json else _print_status)(found)
    if verify and found["damaged"]:
        raise typer.Exit(1)


@app.command()
def merge(
    store: StoreArgument,
    others: Annotated[list[Path], Argument(metavar="OTHER...", help="The stores to copy from.")],
) -> None:
    """Copy other stores' cells, sweeps and flights into a store."""
    for other in [existing_store(path) for path in others]:
        print(printable(f"{other.path}: {aisac.Store(store).merge(other):,} cells added"))


def _print_status(status: Mapping[str, Any]) -> None:
    fields = {"landscapes": f"{status['landscapes']:,}", "cells": _counts(status["cells"])}
    print_fields(status["store"], fields)
    for sweep in status["sweeps"]:
        print_fields(
            f"sweep {sweep['name']}",
            {"dimensions": size_words(sweep["sizes"]), "cells": _counts(sweep["cells"])},
        )
    for flight in status["flights"]:
        result = f"{flight['average_throughput']:.2f} bit/s/Hz, {flight['outage_slots']} slots in outage"
        print_fields(f"flight {flight['name']}", {"planned with": method_words(flight), "result": result})
    for failure in status["failures"][:MOST_LISTED]:
        cause = failure["message"].partition("\n")[0]
        print(
            printable(
                f"failed: {len(failure['waypoints'])} cells of landscape {failure['landscape']}: {cause}"
            )
        )
    if len(status["failures"]) > MOST_LISTED:
        print("There are more failures: --json lists all, with tracebacks.")
    for fault in status["damaged"]:
        print(printable(f"damaged: {fault['file']} {fault['cause']}"))
    if status["damaged"]:
        print("Nothing damaged is served. Run the sweep or the flight again to mend it.")
    elif status["verified"]:
        print("Verified: nothing is damaged.")


def _counts(cells: Mapping[str, int]) -> str:
    shown = {name: count for name, count in cells.items() if count or name in ("feasible", "missing")}
    return ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in shown.items())
