"""The commands that look after a store."""

import json
import sys
from collections.abc import Mapping
from typing import Annotated, Any

import typer
from typer import Argument, Option

import aisac
from aisac.base.addresses import Address
from aisac.base.errors import AisacError
from aisac.cli.app import (
    DEFAULT_STORE,
    AsJson,
    StoreArgument,
    app,
    existing_store,
)
from aisac.cli.printing import MOST_LISTED, method_words, print_fields, print_json, size_words
from aisac.cli.terminal import confirmed, printable

_LONGEST_VALUE = 60


@app.command()
def status(
    store: StoreArgument = DEFAULT_STORE,
    verify: Annotated[
        bool, Option("--verify", help="Check every file; exit with 1 if any is damaged.")
    ] = False,
    repair: Annotated[
        bool, Option("--repair", help="Rebuild damaged metadata, and then check every file.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Show what a store holds and what is missing."""
    from aisac.store.disk.folder import Folder
    from aisac.store.upkeep import repaired_status

    found = repaired_status(Folder(store)) if repair else aisac.Store(store).status(verify=verify)
    (print_json if as_json else _print_status)(found)
    if found["verified"] and found["damaged"]:
        raise typer.Exit(1)


@app.command()
def merge(
    store: StoreArgument,
    others: Annotated[list[str], Argument(metavar="OTHER...", help="The stores to copy from.")],
    anonymous: Annotated[
        bool, Option("--anonymous", "--anon", help="Read the others, in public buckets, without credentials.")
    ] = False,
) -> None:
    """Copy other stores' cells, sweeps and flights into a store. Any of them may be a URL."""
    for other in [existing_store(Address(path, anonymous)) for path in others]:
        print(printable(f"{other.path}: {aisac.Store(store).merge(other):,} cells added"))


@app.command()
def remove(
    store: StoreArgument,
    names: Annotated[
        list[str] | None, Argument(metavar="NAME...", help="Sweeps or flights, as the status names them.")
    ] = None,
    unused: Annotated[
        bool, Option("--unused", help="Also remove landscapes that no sweep or flight needs.")
    ] = False,
    yes: Annotated[bool, Option("--yes", "-y", help="Do not ask first.")] = False,
) -> None:
    """Delete sweeps or flights, and the landscapes that they alone need."""
    opened = existing_store(store)
    plan = opened.remove(*names or (), unused=unused, dry_run=True)
    fields = {kind: ", ".join(plan[kind]) for kind in ("sweeps", "flights") if plan[kind]}
    kept = f", and {plan['kept']:,} stay because other sweeps or flights need them" if plan["kept"] else ""
    fields |= {"landscapes": f"{plan['landscapes']:,}{kept}", "will free": _footprint(plan)}
    print_fields(f"To remove from {opened.path}", fields)
    if not (yes or confirmed("Remove them for good?")):
        raise AisacError("Nothing was removed. To go ahead without being asked, add --yes.")
    sys.stdout.flush()
    print(f"Freed {_footprint(opened.remove(*names or (), unused=unused))}.")


@app.command()
def compact(store: StoreArgument) -> None:
    """Pack each finished landscape into one file. aisac 0.1.0 then refuses the store."""
    opened = existing_store(store)
    done = opened.compact()
    landscapes = f"{done['packed']:,} packed, {done['unfinished']:,} left as they are not finished"
    sizes = {when: _footprint(done[when]) for when in ("before", "after")}
    print_fields(str(opened.path), {"landscapes": landscapes} | sizes)


def _footprint(found: Mapping[str, int]) -> str:
    from rich.filesize import decimal

    return f"{decimal(found['bytes'])} in {found['files']:,} files and folders"


def _print_status(status: Mapping[str, Any]) -> None:
    packed = f", {status['packed']:,} of them packed" if status["packed"] else ""
    fields = {"landscapes": f"{status['landscapes']:,}{packed}", "cells": _counts(status["cells"])}
    print_fields(status["store"], fields)
    for sweep in status["sweeps"]:
        fields = {"dimensions": size_words(sweep["sizes"]), "cells": _counts(sweep["cells"])}
        metrics = {"metrics": ", ".join(sweep["metrics"])} if "metrics" in sweep else {}
        print_fields(f"sweep {sweep['name']}", fields | metrics)
        for key, values in sweep["differs"]["settings"].items() if "differs" in sweep else ():
            difference = _difference(key, values["here"], values["there"], sweep["differs"]["from"])
            print(printable(f"  {'differs':<19} {difference}"))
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
    for fault in status.get("repaired", ()):
        print(printable(f"repaired: {fault['file']}"))
    for fault in status["damaged"]:
        print(printable(f"damaged: {fault['file']} {fault['cause']}"))
    if status["damaged"]:
        metadata = "" if "repaired" in status else ", or add --repair for metadata"
        print(f"Nothing damaged is served. Run the sweep or the flight again to mend it{metadata}.")
    elif status["verified"]:
        print("Verified: nothing is damaged.")


def _difference(key: str, here: Any, there: Any, other: str) -> str:
    """Long lists, such as layouts, are shown by their lengths or by the first place where they part."""
    shown = ["not set" if value is None else json.dumps(value, ensure_ascii=False) for value in (here, there)]
    if max(map(len, shown)) > _LONGEST_VALUE and isinstance(here, list) and isinstance(there, list):
        if len(here) != len(there):
            return f"{key} has {len(here):,} entries, and {len(there):,} in {other}"
        place = next(place for place, entry in enumerate(here) if entry != there[place])
        return _difference(f"{key}[{place}]", here[place], there[place], other)
    own, theirs = (text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}..." for text in shown)
    return f"{key} is {own}, and {theirs} in {other}"


def _counts(cells: Mapping[str, int]) -> str:
    shown = {name: count for name, count in cells.items() if count or name in ("feasible", "missing")}
    return ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in shown.items())
