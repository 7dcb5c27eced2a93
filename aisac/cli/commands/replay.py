"""``aisac replay``."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import aisac
from aisac.base.errors import AisacError
from aisac.cli.app import (
    DEFAULT_STORE,
    AsJson,
    ChannelOption,
    Overwrite,
    Scheduler,
    Settings,
    StoreArgument,
    app,
    existing_store,
    solving_on,
)
from aisac.cli.commands.fly import PlotOption, beside, draw_flown, flown_figures, flown_words, latest_plan
from aisac.cli.printing import print_fields, print_json

if TYPE_CHECKING:
    import xarray as xr

_LINKS = {"dl": "downlink", "ul": "uplink", "sensing": "sensing"}
_WORST_LISTED = 5


@app.command()
def replay(
    store: StoreArgument = DEFAULT_STORE,
    name: Annotated[str | None, Option(help="The flight, or its scenario. By default the latest.")] = None,
    settings: Settings = None,
    typical: Annotated[bool, Option("--typical", help="Take the typical errors and ceiling.")] = False,
    draws: Annotated[int | None, Option(help="Draws of the errors in each slot. By default 1,000.")] = None,
    closed_loop: Annotated[
        bool, Option("--closed-loop", help="Track the targets, and solve the beams for the estimates.")
    ] = False,
    runs: Annotated[int | None, Option(help="Runs of the closed loop. By default 100.")] = None,
    solver: Annotated[
        str | None, Option(help="FILE.py:NAME or MODULE:NAME, for the closed loop of a flight with your own.")
    ] = None,
    along: Annotated[
        str | None,
        Option(metavar="LOG", help="Try the beams where this log had the UAV at each slot's time."),
    ] = None,
    channel: ChannelOption = None,
    plot: PlotOption = None,
    overwrite: Overwrite = False,
    scheduler: Scheduler = None,
    seed: Annotated[int, Option(help="The same seed gives the same draws.")] = 0,
    as_json: AsJson = False,
) -> None:
    """Put a flight's beams through fresh draws of the errors, along a log, or in a closed loop."""
    from aisac.cli import parsing
    from aisac.cli.function_files import load_functions
    from aisac.physics.scene import TYPICAL
    from aisac.replaying.summary import headline

    results = existing_store(store)
    flight = results.flight(name or (latest_plan(results) if along else None))
    changes = parsing.settings(settings or []) | ({"channel": channel} if channel else {})
    load_functions(changes)
    if plot and not along:
        raise AisacError("--plot draws a log over its plan: give --along too, or use aisac plot.")
    if solver:
        _load_own(solver, flight)
    with solving_on(scheduler):
        replayed = aisac.replay(
            flight, draws, seed, typical=typical, closed_loop=closed_loop, runs=runs, along=along, **changes
        )
    if closed_loop:
        _print_loop(flight, replayed, as_json)
        return
    world = aisac.scenario_of(replayed)
    summary = {
        "flight": flight.attrs["name"],
        "errors": {
            key: value
            for key in TYPICAL
            if (value := getattr(world, key)) is not None and (value or key.endswith("db"))
        },
        "planned_throughput": flight.attrs["average_throughput"],
        **headline(replayed),
        "throughput_by_slot": replayed.throughput.mean("draw").values.tolist(),
        "outage_by_slot": replayed.outage_probability.values.tolist(),
        "outage_by_link": _by_link(replayed),
    }
    if world.channel_model != aisac.scenario_of(flight).channel_model or world.surface is not None:
        summary["channel"] = getattr(world.channel_model, "label", world.channel_model)
    if along:
        summary["flown"] = flown_figures(replayed, replayed["offset"].values)
        summary["figure"] = draw_flown(
            replayed, plot, overwrite, None if as_json else beside(results, flight)
        )
    (print_json if as_json else _print_replay)(summary)


def _load_own(text: str, flight: "xr.Dataset") -> None:
    """A flight finds its solver's function among those that have been loaded."""
    from aisac.cli.function_files import load_solver
    from aisac.results.labels import solvers_of

    if load_solver(text).name != solvers_of(flight)[label := flight.attrs["solver"]].name:
        raise AisacError(f"--solver {text}: the flight was made with {label}. Plan again to use another.")


def _print_loop(flight: "xr.Dataset", replayed: "xr.Dataset", as_json: bool) -> None:
    from aisac.replaying.closed_loop import headline

    name, planned, figures = flight.attrs["name"], flight.attrs["average_throughput"], headline(replayed)
    if as_json:
        by_slot = {
            f"{kind}_by_slot": replayed[kind].values.tolist() for kind in ("rms_error", "position_error")
        }
        print_json({"flight": name, "planned_throughput": planned, **figures, **by_slot})
        return
    errors = "{rms:.2f} m, and {worst:.2f} m at worst"
    detected = "" if figures["detected_share"] is None else f", detecting {figures['detected_share']:.1%}"
    print_fields(
        f"{name}: {figures['runs']:,} runs of the closed loop",
        {
            "planned": f"{planned:.2f} bit/s/Hz",
            "delivered": f"{figures['average_throughput']:.2f} bit/s/Hz",
            "outage probability": f"{figures['outage_probability']:.1%} of slots break a floor",
            "sensing slots": f"{figures['sensing_slots']:.1f}{detected}",
            "expected error": errors.format(**figures["expected_error_m"]),
            "real error": errors.format(**figures["real_error_m"]),
            "lost tracks": f"{figures['lost_tracks']:.1%}",
        },
    )


def _by_link(replayed: "xr.Dataset") -> list[dict[str, Any]]:
    """Each link's outage probability, as its mean over the slots or turns that have it."""
    from aisac.results.labels import names_of
    from aisac.results.links import links_of

    found, scenario = [], aisac.scenario_of(replayed)
    for kind, word in _LINKS.items():
        dim = "target" if kind == "sensing" else "user"
        table = (
            links_of(replayed, f"outage_{kind}").to_dataframe("share").reset_index().dropna(subset="share")
        )
        names = names_of(scenario, dim)
        found += [
            {"link": word, dim: int(number), "name": names[number], "outage_probability": float(share)}
            for number, share in table.groupby(dim)["share"].mean().items()
        ]
    return found


def _print_replay(summary: Mapping[str, Any]) -> None:
    from aisac.replaying import service

    errors = ", ".join(f"{key} = {value:g}" for key, value in summary["errors"].items())
    world = {"channel": summary["channel"]} if "channel" in summary else {}
    world |= flown_words(summary["flown"]) if "flown" in summary else {}
    hint = "" if world else ", so every draw is the plan: add --typical, or --set user_error_m=3"
    low, middle, high = summary["percentiles"].values()
    slots = sorted(enumerate(summary["outage_by_slot"]), key=lambda slot: -slot[1])[:_WORST_LISTED]
    links = sorted(summary["outage_by_link"], key=lambda link: -link["outage_probability"])[:_WORST_LISTED]
    worst_links = (
        f"{link['link']} {link['name']} {share:.1%}"
        for link in links
        if (share := link["outage_probability"])
    )
    print_fields(
        f"{summary['flight']}: {summary['draws']:,} draws",
        {
            **({"served": service.in_words(summary)} if "promised" in summary else {}),
            **world,
            "errors": errors or f"none{hint}",
            "planned": f"{summary['planned_throughput']:.2f} bit/s/Hz",
            "delivered": f"{summary['average_throughput']:.2f} bit/s/Hz",
            "5%, 50%, 95%": f"{low:.2f}, {middle:.2f}, {high:.2f} bit/s/Hz",
            "outage probability": f"{summary['outage_probability']:.1%} of slots break a floor",
            "worst slots": ", ".join(f"{slot} ({share:.1%})" for slot, share in slots if share) or "none",
            "worst links": ", ".join(worst_links) or "none",
            **({"figure": summary["figure"]} if summary.get("figure") else {}),
        },
    )
