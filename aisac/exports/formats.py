"""Results as files that other programs read. A file appears whole or not at all."""

import os
import re
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from aisac.base.errors import AisacError, check_choice
from aisac.base.files import explained, staged
from aisac.exports import arrays, matlab, missions, tables
from aisac.results.flight import is_flight
from aisac.results.variables import BEAMS, GIVEN_CHANNELS

_Writer = Callable[[xr.Dataset, Path], object]
# A metric's name is any text. These formats cannot give some names to a variable.
_UNFIT_NAMES = {
    ".nc": re.compile(r"/| $|^[^\w\x80-\U0010ffff]"),
    ".zarr": re.compile(r"(^|[/\\])(\.\.?|zarr\.json)([/\\]|$)|^[/\\]"),
}


def export(
    result: xr.Dataset,
    path: str | os.PathLike[str],
    *,
    beams: bool = False,
    overwrite: bool = False,
    repeats: bool = True,
    sinrs: bool = False,
    rows: str = "cell",
    finish: str = "hover",
) -> Path | list[Path]:
    """Write a sweep, a flight or a selection of one, in the format that the path's suffix names.

    ``.nc``, ``.zarr`` and ``.mat`` hold everything, beams and channels only if asked. ``.csv`` holds the
    scalar results. ``.plan``, ``.waypoints`` and ``.geojson`` hold a georeferenced flight, and ``.params``
    and ``.param`` the parameters that its mission assumes of PX4 and of ArduCopter.

    Parameters
    ----------
    result
        Any Dataset of this package. A lazy sweep solves its missing cells as it is written.
    path
        The file to write. It appears whole or not at all.
    beams
        Include the complex beams, and any stored channels.
    overwrite
        Replace the file if it exists.
    repeats
        If false, a slot of a sweep is left out where it equals the slot before, as when nothing moves.
    sinrs
        Give a CSV a column for the SINR of each link.
    rows
        What a CSV has a row for: each ``cell`` (or slot), each ``user`` of a flight, or each ``link``.
    finish
        How a mission ends: ``hover`` above the last waypoint, ``land`` at the end, or ``return`` home.

    Returns
    -------
    Path or list of Path
        The file that was written. A fleet gets a mission, or its parameters, for each UAV: ``site.plan``
        becomes ``site-uav0.plan``, ``site-uav1.plan`` and so on. Select ``flight.sel(uav=1)`` for one.

    Raises
    ------
    AisacError
        If the suffix is unknown, the file exists, an option does not apply to the format, or the format
        cannot hold the result. A mission, for example, needs a georeferenced flight.
    StorageError
        If the disk is full or refuses the file.

    Examples
    --------
    >>> scenario = aisac.load_scenario("paper", columns=4, rows=3, slots=6)
    >>> flight = aisac.Store("results.zarr").plan(scenario)
    >>> table = aisac.export(flight, "flight.csv")
    >>> len(table.read_text().splitlines())  # the titles, and a row for each slot
    7
    """
    path = Path(path).expanduser()
    write = _writer(path, sinrs, rows, finish)
    if not isinstance(result, xr.Dataset):
        raise AisacError(f"Only a Dataset can be exported, not a {type(result).__name__}.")
    if not beams:
        result = result.drop_vars([*BEAMS, *GIVEN_CHANNELS, "tx_extra", "beam", "antenna"], errors="ignore")
    _check_names(result, path)
    result = _without_padding(result)
    result = result if repeats else _without_repeats(result)
    parts = {path: result}
    if is_split := path.suffix.lower() in missions.OF_ONE_UAV and is_flight(result) and "uav" in result.dims:
        parts = {path.with_stem(f"{path.stem}-uav{uav}"): result.sel(uav=uav) for uav in result["uav"].values}
    with explained(path), ExitStack() as written:
        for each, part in parts.items():
            write(part, written.enter_context(staged(each, overwrite)))
    return list(parts) if is_split else path


def check_suffix(path: Path) -> str:
    if (suffix := path.suffix.lower()) not in _WRITERS:
        raise AisacError(f"{path}: the suffix must name a format: {', '.join(_WRITERS)}.")
    return suffix


def _writer(path: Path, sinrs: bool, rows: str, finish: str) -> _Writer:
    suffix = check_suffix(path)
    write = _WRITERS[suffix]
    if check_choice("rows", rows, tables.ROWS) != "cell" or (sinrs and suffix == ".csv"):
        if suffix != ".csv":
            raise AisacError(f"{path}: rows = {rows} applies only to a table: .csv.")
        write = partial(tables.write_csv, rows=rows, sinrs=sinrs)
    if check_choice("finish", finish, missions.FINISHES) != "hover":
        if suffix not in missions.MISSIONS:
            raise AisacError(
                f"{path}: finish = {finish} applies only to a mission: {', '.join(missions.MISSIONS)}."
            )
        write = _text_writer(lambda flight: missions.MISSIONS[suffix](flight, finish))
    return write


def _check_names(result: xr.Dataset, path: Path) -> None:
    unfit = _UNFIT_NAMES.get(suffix := path.suffix.lower())
    names = [*result.data_vars, *(result.attrs if suffix == ".nc" else ())]
    for name in filter(unfit.search, map(str, names)) if unfit else ():
        raise AisacError(
            f"{path}: this format cannot hold the name {name!r}: rename it, or use .csv or .mat."
        )


def _without_padding(result: xr.Dataset) -> xr.Dataset:
    """Without the waypoints that exist in none of the grids that are selected."""
    if "x" not in result.coords or "waypoint" not in result.x.dims:
        return result
    exists = result.x.notnull().any([dim for dim in result.x.dims if dim != "waypoint"]).values
    return result if exists.all() else result.isel(waypoint=np.flatnonzero(exists))


def _without_repeats(result: xr.Dataset) -> xr.Dataset:
    if "planner" in result.attrs:
        raise AisacError("Every slot of a flight counts: repeated slots are left out only of a sweep.")
    if result.sizes.get("slot", 0) < 2:
        return result
    changes = {}
    for name, variable in result.variables.items():
        if "slot" in variable.dims and name != "slot":
            now, before = variable.isel(slot=slice(1, None)), variable.isel(slot=slice(-1))
            differs = (now != before) & (now.notnull() | before.notnull())
            changes[name] = differs.any([dim for dim in variable.dims if dim != "slot"])
    is_new = np.any([changed.values for changed in xr.Dataset(changes).compute().values()], axis=0)
    return result.isel(slot=[0, *(1 + np.flatnonzero(is_new))])


def _text_writer(render: Callable[[xr.Dataset], str]) -> _Writer:
    return lambda flight, path: path.write_text(render(flight), encoding="utf-8")


_WRITERS: dict[str, _Writer] = {
    ".nc": arrays.write_netcdf,
    ".zarr": arrays.write_zarr,
    ".mat": matlab.write_mat,
    ".csv": tables.write_csv,
    **{suffix: _text_writer(render) for suffix, render in missions.FORMATS.items()},
}
