"""The application, and the arguments that its commands share."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import wraps
from typing import Annotated, Any

import typer
from typer import Argument, Option

import aisac
from aisac.base.addresses import Address
from aisac.base.errors import AisacError, StorageError
from aisac.cli.terminal import notify

Command = Callable[..., Any]
_Anonymous = Annotated[
    bool, Option("--anonymous", "--anon", help="Read a public bucket without credentials.")
]


class _Application(typer.Typer):
    """Every command that takes a store also takes ``--anonymous``."""

    def command(self, *arguments: Any, **options: Any) -> Callable[[Any], Any]:
        register = super().command(*arguments, **options)

        def decorate(function: Command) -> Command:
            register(_with_anonymous(function))
            return function

        return decorate


def _with_anonymous(function: Command) -> Command:
    signature = inspect.signature(function)
    if "store" not in signature.parameters or "anonymous" in signature.parameters:
        return function

    @wraps(function)
    def command(*, store: Address, anonymous: bool, **others: Any) -> Any:
        return function(store=replace(store, is_anonymous=anonymous), **others)

    added = inspect.Parameter(
        "anonymous", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=_Anonymous
    )
    vars(command)["__signature__"] = signature.replace(parameters=[*signature.parameters.values(), added])
    return command


def as_address(typed: str | Address) -> Address:
    return typed if isinstance(typed, Address) else Address(typed)


app = _Application(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)

DEFAULT_STORE = Address("data/results.zarr")
Source = Annotated[str, Argument(metavar="SCENARIO", help="A TOML file, or a preset's name.")]
StoreArgument = Annotated[
    Address, Argument(metavar="STORE", parser=as_address, help="The store's folder, zip or URL.")
]
StoreOption = Annotated[
    Address,
    Option("--store", metavar="STORE", parser=as_address, help="The store's folder, created if need be."),
]
SolverOption = Annotated[
    str, Option(help="fast, paper, equal_power, random, mrt, zf, rzf, wmmse, FILE.py:NAME or MODULE:NAME.")
]
PlannerOption = Annotated[
    str, Option(help="optimal, hover, opt_t1, opt_t2, fix_st, FILE.py:NAME or MODULE:NAME.")
]
ChannelOption = Annotated[
    str | None,
    Option(
        help="free_space, buildings, suburban, urban, dense_urban, high_rise, ray_traced or FILE.py:NAME."
    ),
]
MetricOption = Annotated[
    list[str] | None,
    Option(
        "--metric",
        help="pattern_gain, illumination, eirp, position_crb, throughput_bound or FILE.py:NAME; repeatable.",
    ),
]
OptimiseOption = Annotated[
    str | None,
    Option(
        "--optimise",
        "--optimize",
        metavar="METRIC",
        help="Seek this metric or cell variable in place of design_for.",
    ),
]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a setting or a function's option; repeatable."),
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


def existing_store(path: Address) -> "aisac.Store":
    store = aisac.Store(path)
    store.check_exists()
    return store


def store_words(typed: Address, store: "aisac.Store") -> str:
    """As it was typed, or in full if it is read-only."""
    return str(typed if store.writable else store.path)


@contextmanager
def solving_on(address: str | None) -> Iterator[None]:
    """On that cluster, or on threads. Users' functions run in other processes, so a crash loses one cell."""
    from aisac.store.solving.processes import isolated

    with isolated(), _scheduler_at(address):
        yield


@contextmanager
def _scheduler_at(address: str | None) -> Iterator[None]:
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
