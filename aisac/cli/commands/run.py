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

_USUAL_MPS = 12
# Speeds above which a flight gets a warning. The paper's own flight reaches 71 m/s.
_REAL_SITE_MPS, _ANY_SITE_MPS = 20, 100


@app.command()
def run(
    source: Source = "paper",
    store: StoreOption = DEFAULT_STORE,
    planner: Annotated[str, Option(help="optimal, opt_t1, opt_t2 or fix_st.")] = "optimal",
    policy: Annotated[
        str | None, Option(help="never, always, adaptive, every:N, joint:G, track:E or 1,0,1,...")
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
    from aisac.cli.solver_files import load_solver, take_options

    changes = parsing.settings(settings or []) | ({} if policy is None else {"policy": policy})
    [method] = take_options(changes, [load_solver(solver)])
    scenario = aisac.load_scenario(source, **changes)
    with solving_on(scheduler), progress_bar() as progress:
        results = aisac.Store(store, progress=progress)
        flight = results.plan(scenario, planner, solver=method, strict=strict)
    keys = ("planner", "policy", "solver", "average_throughput", "outage_slots", "sensing_slots", "energy_j")
    summary = {"scenario": scenario.name, **{key: flight.attrs[key] for key in keys}}
    summary |= {
        "solved": results.solved,
        "reused": results.reused,
        "store": str(store),
        "flight": flight.attrs["name"],
    }
    summary["path"] = list(zip(*(flight[name].values.tolist() for name in ("x", "y", "psi")), strict=True))
    summary |= _figures(flight, scenario)
    if report and not as_json:
        summary["report"] = _write_report(results, flight, store.parent)
    (print_json if as_json else _print_run)(summary)


def _figures(flight: "xr.Dataset", scenario: "aisac.Scenario") -> dict[str, Any]:
    import numpy as np

    from aisac.replaying.summary import under_typical_errors
    from aisac.store.flights.datasets import fairness_of
    from aisac.tracking.expected import headline

    rates = flight.user_throughput.values
    names = scenario.user_names or [f"U{user}" for user in range(len(rates))]
    figures = {
        "read": scenario.summary(),
        "bandwidth_mhz": scenario.bandwidth_mhz,
        "top_speed_mps": float(flight.speed.max()),
        "outage_probability": float(flight.outage_probability.mean()),
        "typical_errors": under_typical_errors(flight),
        **{key: flight.attrs[key] for key in ("objective", "gap") if key in flight.attrs},
        **fairness_of(flight),
        "fifth_percentile": float(np.percentile(rates, 5)),
        "never_served": [names[user] for user in np.flatnonzero(rates == 0)],
        **headline(flight),
    }
    if crowd := scenario.clustered_from():
        notify(
            f"These figures describe {len(rates)} cluster centres, and not the {crowd:,} people around them: "
            "set streams in place of clusters to serve everyone."
        )
    if scenario.max_speed_mps is None and figures["top_speed_mps"] > (
        _REAL_SITE_MPS if scenario.origin else _ANY_SITE_MPS
    ):
        seconds = np.ceil(figures["top_speed_mps"] * scenario.slot_s / _USUAL_MPS)
        notify(
            f"Warning: this flight reaches {figures['top_speed_mps']:.0f} m/s. With flight.slot_s = "
            f"{seconds:.0f} it keeps to {_USUAL_MPS} m/s, or set flight.max_speed_mps."
        )
    return figures


def _rate(summary: Mapping[str, Any], value: float, digits: int = 3) -> str:
    bandwidth = summary["bandwidth_mhz"]
    return f"{value:.{digits}f} bit/s/Hz" + (
        f" ({value * bandwidth:,.{digits - 1}f} Mbit/s)" if bandwidth else ""
    )


def _fairness_fields(summary: Mapping[str, Any]) -> dict[str, str]:
    fields = {
        "least user": _rate(summary, summary["least_throughput"]),
        "5th percentile": _rate(summary, summary["fifth_percentile"]),
        "Jain's index": f"{summary['jain_index']:.3f}",
    }
    if "objective" in summary:
        gap = f", within {summary['gap']:.2%} of its bound" if "gap" in summary else ""
        fields |= {
            "geometric mean": _rate(summary, summary["geometric_mean"]),
            "objective": summary["objective"] + gap,
        }
    if unserved := summary["never_served"]:
        more = (
            f" and {len(unserved) - MOST_LISTED:,} more (--json lists all)"
            if len(unserved) > MOST_LISTED
            else ""
        )
        fields["never served"] = ", ".join(unserved[:MOST_LISTED]) + more
    return fields


def _realism_fields(summary: Mapping[str, Any]) -> dict[str, str]:
    from aisac.replaying.summary import in_words

    if typical := summary["typical_errors"]:
        fields = {"with typical errors": in_words(typical)}
    else:
        fields = {
            "outage probability": f"{summary['outage_probability']:.1%} a slot, under the scenario's errors"
        }
    if (detection := summary["least_detection_probability"]) is not None:
        fields["least detection"] = f"{100 * detection:.3g}%"
    if (error := summary["worst_position_error_m"]) is not None:
        fields["worst target error"] = f"{error:.1f} m"
    return fields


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
            **summary["read"],
            "average throughput": _rate(summary, summary["average_throughput"], 2),
            **_fairness_fields(summary),
            "outages": f"{summary['outage_slots']} of {slots} slots",
            "sensing slots": f"{len(sensing)} of {slots}{listed}",
            **_realism_fields(summary),
            "top speed": f"{summary['top_speed_mps']:.1f} m/s",
            "propulsion energy": f"{summary['energy_j'] / 1000:.1f} kJ",
            **work_fields(summary),
            "flight": summary["flight"],
            "store": summary["store"],
            **({"report": summary["report"]} if summary.get("report") else {}),
        },
    )
