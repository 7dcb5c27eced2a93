"""Results on standard output, for people or as JSON."""

import json
from collections.abc import Mapping
from typing import Any

from aisac.cli.terminal import printable

_MOST_LISTED = 20


def print_json(summary: Mapping[str, Any]) -> None:
    print(json.dumps(summary))


def print_run(summary: Mapping[str, Any]) -> None:
    slots = len(summary["path"])
    sensing = [str(slot) for slot, (_, _, psi) in enumerate(summary["path"]) if psi]
    listed = f" ({', '.join(sensing)})" if 0 < len(sensing) <= _MOST_LISTED and len(sensing) < slots else ""
    _print_fields(
        f"{summary['scenario']}: {_method(summary)}",
        {
            "average throughput": f"{summary['average_throughput']:.2f} bit/s/Hz",
            "outages": f"{summary['outage_slots']} of {slots} slots",
            "sensing slots": f"{len(sensing)} of {slots}{listed}",
            "propulsion energy": f"{summary['energy_j'] / 1000:.1f} kJ",
            **_work(summary),
            "flight": summary["flight"],
            "store": summary["store"],
            **({"report": summary["report"]} if summary.get("report") else {}),
        },
    )


def print_sweep(summary: Mapping[str, Any]) -> None:
    _print_fields(
        f"{summary['name']}: {_sizes(summary['sizes'])}", {**_work(summary), "store": summary["store"]}
    )


def print_status(status: Mapping[str, Any]) -> None:
    fields = {"landscapes": f"{status['landscapes']:,}", "cells": _counts(status["cells"])}
    _print_fields(status["store"], fields)
    for sweep in status["sweeps"]:
        _print_fields(
            f"sweep {sweep['name']}", {"dimensions": _sizes(sweep["sizes"]), "cells": _counts(sweep["cells"])}
        )
    for flight in status["flights"]:
        result = f"{flight['average_throughput']:.2f} bit/s/Hz, {flight['outage_slots']} slots in outage"
        _print_fields(f"flight {flight['name']}", {"planned with": _method(flight), "result": result})
    for failure in status["failures"][:_MOST_LISTED]:
        cause = failure["message"].partition("\n")[0]
        print(
            printable(
                f"failed: {len(failure['waypoints'])} cells of landscape {failure['landscape']}: {cause}"
            )
        )
    if len(status["failures"]) > _MOST_LISTED:
        print("There are more failures: --json lists all, with tracebacks.")
    for fault in status["damaged"]:
        print(printable(f"damaged: {fault['file']} {fault['cause']}"))
    if status["damaged"]:
        print("Nothing damaged is served. Run the sweep or the flight again to mend it.")
    elif status["verified"]:
        print("Verified: nothing is damaged.")


def _method(flight: Mapping[str, Any]) -> str:
    return f"{flight['planner']} planner, {flight['policy']} sensing, {flight['solver']} solver"


def _work(summary: Mapping[str, Any]) -> dict[str, str]:
    failed = f", {summary['failed']:,} failed" if summary.get("failed") else ""
    return {"cells": f"{summary['solved']:,} solved, {summary['reused']:,} reused{failed}"}


def _sizes(sizes: Mapping[str, int]) -> str:
    return ", ".join(f"{dim} {size:,}" for dim, size in sizes.items())


def _counts(cells: Mapping[str, int]) -> str:
    shown = {name: count for name, count in cells.items() if count or name in ("feasible", "missing")}
    return ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in shown.items())


def _print_fields(title: str, fields: Mapping[str, str]) -> None:
    print(printable(title))
    for label, value in fields.items():
        print(printable(f"  {label:<19} {value}"))
