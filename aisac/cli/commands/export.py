"""``aisac export``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import aisac
from aisac.cli.app import Overwrite, StoreArgument, app, existing_store
from aisac.cli.terminal import printable

if TYPE_CHECKING:
    import xarray as xr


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
    result = _choose_result(existing_store(store), out, name, flight)
    aisac.export(result, out, beams=beams, overwrite=overwrite)
    kind = "flight" if "planner" in result.attrs else "sweep"
    print(printable(f"Wrote {kind} {result.attrs['name']} to {out}"))


def _choose_result(
    store: "aisac.Store", path: Path, name: str | None, is_flight: bool | None
) -> "xr.Dataset":
    """What to export: a flight for a mission or by its own name, else a sweep; for CSV, the later of them."""
    from aisac.exports import missions
    from aisac.exports.formats import check_suffix
    from aisac.store.disk.catalogue import Catalogue
    from aisac.store.disk.folder import Folder

    suffix = check_suffix(path)
    if is_flight is None:
        is_flight = suffix in missions.FORMATS or name in store.flights()
        is_flight |= suffix == ".csv" and name is None and Catalogue(Folder(store.path)).latest_is_flight()
    return store.flight(name) if is_flight else store.open(name)
