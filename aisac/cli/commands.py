"""The commands. Each imports what it needs when it runs, so that ``--help`` answers at once."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

import aisac
from aisac.cli import printing
from aisac.cli.terminal import notify, printable, progress_bar
from aisac.errors import AisacError, SolverError, StorageError

if TYPE_CHECKING:
    import xarray as xr

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)

DEFAULT_STORE = Path("data/results.zarr")
Source = Annotated[str, Argument(metavar="SCENARIO", help="A TOML file, or a preset's name.")]
StoreArgument = Annotated[Path, Argument(metavar="STORE", help="The store's folder.")]
StoreOption = Annotated[Path, Option("--store", help="The store's folder, created if need be.")]
SolverOption = Annotated[str, Option(help="fast, paper, equal_power or random.")]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a setting; repeatable.")
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Solve on this Dask cluster.")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object.")]
Overwrite = Annotated[bool, Option("--overwrite", "--force", help="Replace the file if it exists.")]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"aisac {aisac.__version__}")
        raise typer.Exit


@app.callback()
def about(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Beams, sensing schedules and flights for UAV integrated sensing and communication."""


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
    with _scheduler(scheduler), progress_bar() as progress:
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
    (printing.print_json if as_json else printing.print_run)(summary)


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
    with _scheduler(scheduler), progress_bar() as progress:
        results = aisac.Store(store, progress=progress)
        cells = results.sweep(scenario, name=name, **axes)
        tally = results.fill(cells)
    summary = {
        "name": cells.attrs["name"],
        "sizes": dict(cells.throughput.sizes),
        "store": str(store),
        **vars(tally),
    }
    (printing.print_json if as_json else printing.print_sweep)(summary)
    if tally.failed:
        raise SolverError(
            f"The solver failed on {tally.failed:,} cells: `aisac status` says why; a new run retries them."
        )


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
    (printing.print_json if as_json else printing.print_status)(found)
    if verify and found["damaged"]:
        raise typer.Exit(1)


@app.command()
def export(
    store: StoreArgument,
    out: Annotated[
        Path, Argument(metavar="OUT", help="A .nc, .zarr, .csv, .plan, .waypoints or .geojson file.")
    ],
    name: Annotated[
        str | None, Option(help="The sweep or flight, or its scenario. By default the latest.")
    ] = None,
    flight: Annotated[
        bool | None, Option("--flight/--sweep", help="Which kind, where both would do.")
    ] = None,
    beams: Annotated[bool, Option(help="Include the beams in .nc and .zarr.")] = False,
    overwrite: Overwrite = False,
) -> None:
    """Write a sweep or a flight to a file, by its suffix."""
    from aisac.store.export import choose_result

    result = choose_result(_existing(store), out, name, flight)
    aisac.export(result, out, beams=beams, overwrite=overwrite)
    kind = "flight" if "planner" in result.attrs else "sweep"
    print(printable(f"Wrote {kind} {result.attrs['name']} to {out}"))


@app.command()
def merge(
    store: StoreArgument,
    others: Annotated[list[Path], Argument(metavar="OTHER...", help="The stores to copy from.")],
) -> None:
    """Copy other stores' cells, sweeps and flights into a store."""
    for other in [_existing(path) for path in others]:
        print(printable(f"{other.path}: {aisac.Store(store).merge(other):,} cells added"))


@app.command()
def explore(
    store: StoreArgument = DEFAULT_STORE,
    port: Annotated[int, Option(min=0, max=65535, help="0 takes any free port.")] = 5006,
    address: Annotated[str, Option(help="The address to listen on.")] = "127.0.0.1",
    save: Annotated[
        Path | None, Option(metavar="FILE.html", help="Write a page that needs no server.")
    ] = None,
    name: Annotated[
        str | None, Option(help="The sweep to show first, or to save. By default the latest.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Browse landscapes, flights and beams."""
    if save:
        from aisac.files import write_text
        from aisac.views.report import sweep_page

        write_text(save, sweep_page(_existing(store), name), overwrite=overwrite)
        print(printable(f"Wrote {save}"))
    else:
        from aisac.views.server import serve

        serve(
            aisac.Store(store),
            name,
            address,
            port,
            lambda url: print(f"Exploring at {url} (Ctrl-C stops)", flush=True),
        )


@app.command()
def init(
    file: Annotated[Path, Argument(metavar="FILE", help="The file to write.")] = Path("scenario.toml"),
    overwrite: Overwrite = False,
) -> None:
    """Write a commented scenario to edit."""
    from aisac.files import write_text
    from aisac.scenario.loading import template

    write_text(file, template(file.stem), overwrite=overwrite)
    print(printable(f"Wrote {file}. Edit it, then: aisac run {file}"))


def _existing(path: Path) -> "aisac.Store":
    if not path.exists():
        raise AisacError(f"{path}: there is no store here.")
    return aisac.Store(path)


def _write_report(store: "aisac.Store", flight: "xr.Dataset", folder: Path) -> str | None:
    """The flight is saved by now, so a report that cannot be written is no failure."""
    from aisac.files import file_name, write_text
    from aisac.views.report import flight_page

    path = folder / f"{file_name(flight.attrs['name'])}.html"
    try:
        with _scheduler(None):
            write_text(path, flight_page(store, flight), overwrite=True)
    except AisacError as error:
        notify(f"Warning: no report: {error}")
        return None
    return str(path)


@contextmanager
def _scheduler(address: str | None) -> Iterator[None]:
    if address is None:
        import dask.threaded

        # Left to itself, Dask would load all of distributed to look for a Client.
        with dask.config.set(scheduler=dask.config.get("scheduler", None) or dask.threaded.get):
            yield
        return
    from distributed import Client

    try:
        client = Client(address, timeout="10s")
    except ValueError as error:
        raise AisacError(
            f"--scheduler {address}: is no address like tcp://127.0.0.1:8786 ({error})."
        ) from None
    except OSError:
        raise StorageError(f"--scheduler {address}: no Dask scheduler answers there.") from None
    with client:
        if not client.nthreads():
            notify("The cluster has no workers yet: waiting for some.")
        yield
