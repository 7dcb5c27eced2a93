"""``aisac check``: what a scenario's files were read as, and what a run would cost."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import aisac
from aisac.base.errors import AisacError, AisacWarning
from aisac.cli.app import AsJson, ChannelOption, MetricOption, Overwrite, Settings, SolverOption, Source, app
from aisac.cli.printing import print_fields, print_json
from aisac.cli.terminal import notify, printable

if TYPE_CHECKING:
    from aisac.solvers.interface import Solver


@app.command()
def check(
    source: Source = "paper",
    policy: Annotated[str | None, Option(help="As for run.")] = None,
    solver: SolverOption = "fast",
    channel: ChannelOption = None,
    metrics: MetricOption = None,
    settings: Settings = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the site, as PNG, SVG or PDF.")] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Print what was read, every guess, and what a run would cost. Solves nothing."""
    from aisac.cli import parsing
    from aisac.cli.function_files import load_functions

    changes = parsing.settings(settings or [], policy=policy, channel=channel)
    functions = load_functions(changes, solver=[solver], metric=metrics or ())
    [method] = functions["solver"]
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True, action="always", category=AisacWarning) as caught:
            scenario = aisac.load_scenario(source, metrics=functions["metric"], **changes)
            cost = _cost(scenario, method)
    except AisacError:
        for warning in caught:  # a wrong guess may be what led to the refusal
            notify(f"Warning: {warning.message}")
        raise
    guesses = list(dict.fromkeys(str(each.message) for each in caught if each.category is AisacWarning))
    drawn = {} if plot is None else {"plot": str(aisac.plot(scenario, plot, overwrite=overwrite))}
    if as_json:
        print_json({"name": scenario.name, "read": scenario.summary(), "warnings": guesses, **cost, **drawn})
        return
    print_fields(f"{scenario.name}: what was read", scenario.summary() | _flight(scenario) | drawn)
    print(f"Guessed or left out: {len(guesses) or 'nothing'}")
    for guess in guesses:
        print(printable(f"  - {guess}"))
    print_fields(f"A run with the {method.label} solver, on an empty store", _in_words(cost))


def _flight(scenario: "aisac.Scenario") -> dict[str, str]:
    heights = ", ".join(f"{level:g}" for level in scenario.levels_m or [scenario.altitude_m])
    return {"flight": f"{scenario.slots:,} slots of {scenario.slot_s:g} s, {heights} m above the ground"}


def _cost(scenario: "aisac.Scenario", solver: "Solver") -> dict[str, Any]:
    """Each figure at least and at most, since a planner may learn as it goes which cells it needs."""
    from aisac.store.flights.flying import needed_cells
    from aisac.store.solving.timing import stated_seconds

    bounds = needed_cells(scenario, solver)
    seconds = {spec: stated_seconds(spec) or 0.0 for spec in bounds[-1]}
    return {
        "landscapes": len(bounds[-1]) if scenario.uavs == 1 else None,
        "cells": [sum(counts.values()) for counts in bounds],
        "bytes": [sum(spec.cell_bytes * count for spec, count in counts.items()) for counts in bounds],
        "cpu_seconds": [sum(seconds[spec] * count for spec, count in counts.items()) for counts in bounds]
        if all(seconds.values())
        else None,
    }


def _in_words(cost: dict[str, Any]) -> dict[str, str]:
    from rich.filesize import decimal

    def span(key: str, form: Any) -> str:
        return " to ".join(dict.fromkeys(map(form, cost[key])))

    count = cost["landscapes"]
    landscapes = "small landscapes, roughly" if count is None else f"{count:,} landscape{'s' * (count != 1)}"
    time = "unknown, with a function of your own"
    if cost["cpu_seconds"]:
        time = f"roughly {span('cpu_seconds', _duration)} on one core, which can be ten times off"
    size = f"{span('bytes', decimal)} before compression"
    return {"cells": f"{span('cells', '{:,}'.format)} in {landscapes}", "solving": time, "store": size}


def _duration(seconds: float) -> str:
    unit, size = next(each for each in (("h", 3600), ("min", 60), ("s", 0)) if seconds >= 2 * each[1])
    return f"{float(f'{max(seconds, 1) / (size or 1):.1g}'):,g} {unit}"
