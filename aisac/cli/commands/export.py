"""``aisac export``."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import aisac
from aisac.cli.app import Overwrite, StoreArgument, app, existing_store
from aisac.cli.commands.fly import latest_plan
from aisac.cli.terminal import printable

if TYPE_CHECKING:
    import xarray as xr


@app.command()
def export(
    store: StoreArgument,
    out: Annotated[
        Path,
        Argument(
            metavar="OUT",
            help="A .nc, .zarr, .mat, .csv, .geojson, .plan, .params, .waypoints or .param file.",
        ),
    ],
    name: Annotated[
        str | None, Option(help="The sweep or flight, or its scenario. By default the latest.")
    ] = None,
    flight: Annotated[
        bool | None, Option("--flight/--sweep", help="Which kind, where both would do.")
    ] = None,
    beams: Annotated[bool, Option(help="Include the beams in .nc, .zarr and .mat.")] = False,
    grid: Annotated[
        bool, Option("--grid", help="Lay a sweep out along y and x, as the map that GDAL and QGIS open.")
    ] = False,
    repeats: Annotated[
        bool, Option(help="Keep the slots of a sweep that repeat the slot before, as static slots do.")
    ] = True,
    sinrs: Annotated[bool, Option("--sinrs", help="Give a CSV a column for each SINR.")] = False,
    rows: Annotated[str, Option(help="What a CSV has a row for: cell (or slot), user or link.")] = "cell",
    finish: Annotated[
        str, Option(help="How a mission ends: hover, land (at flight.end) or return (home).")
    ] = "hover",
    overwrite: Overwrite = False,
) -> None:
    """Write a sweep or a flight to a file, by its suffix."""
    from aisac.exports import missions

    if flight is None and (grid or not repeats or rows == "user"):  # each suits only one kind
        flight = rows == "user"
    result = _choose_result(existing_store(store), out, name, flight)
    laid_out = aisac.to_grid(result) if grid else result
    options = {"beams": beams, "overwrite": overwrite, "repeats": repeats, "sinrs": sinrs}
    is_timed = out.suffix.lower() in missions.OF_ONE_UAV
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*Export that file too")  # the durations are printed in any case
        written = aisac.export(laid_out, out, rows=rows, finish=finish, **options)
    files = ", ".join(map(str, written)) if isinstance(written, list) else out
    kind = "flight" if "planner" in result.attrs else "sweep"
    print(printable(f"Wrote {kind} {result.attrs['name']} to {files}"))
    if is_timed:
        print(*missions.durations(result, out.suffix.lower()), sep="\n")


def _choose_result(
    store: "aisac.Store", path: Path, name: str | None, is_flight: bool | None
) -> "xr.Dataset":
    """What to export: a flight for a mission or by its own name, else a sweep; for CSV, the later of them."""
    from aisac.exports import missions
    from aisac.exports.formats import check_suffix

    suffix = check_suffix(path)
    if is_flight is None:
        is_flight = suffix in missions.FORMATS or name in store.flights()
        is_flight |= suffix == ".csv" and name is None and store.latest_is_flight()
    if name is None and suffix in missions.OF_ONE_UAV:
        name = latest_plan(store)
    return store.flight(name) if is_flight else store.open(name)
