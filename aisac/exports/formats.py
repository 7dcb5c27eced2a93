"""Results as files that other programs read. A file appears whole or not at all."""

import os
from collections.abc import Callable
from pathlib import Path

import xarray as xr

from aisac.errors import AisacError, StorageError
from aisac.exports import missions
from aisac.files import explained, staged
from aisac.variables import BEAMS

_CSV_ROWS_AT_ONCE = 500_000
_CELL_DIMS = ("user", "target", "antenna", "iteration")


def export(
    result: xr.Dataset, path: str | os.PathLike[str], *, beams: bool = False, overwrite: bool = False
) -> Path:
    """Write a sweep, a flight or a selection of one, in the format that the path's suffix names.

    ``.nc`` and ``.zarr`` hold everything, the beams only if asked. ``.csv`` holds the scalar results.
    ``.plan``, ``.waypoints`` and ``.geojson`` hold a georeferenced flight.
    """
    path = Path(path).expanduser()
    write = _WRITERS[check_suffix(path)]
    if not isinstance(result, xr.Dataset):
        raise AisacError(f"Only a Dataset can be exported, not a {type(result).__name__}.")
    if not beams:
        result = result.drop_vars([*BEAMS, "antenna"], errors="ignore")
    with explained(path), staged(path, overwrite) as temporary:
        write(result, temporary)
    return path


def check_suffix(path: Path) -> str:
    if (suffix := path.suffix.lower()) not in _WRITERS:
        raise AisacError(f"{path}: the suffix must name a format: {', '.join(_WRITERS)}.")
    return suffix


def _write_netcdf(result: xr.Dataset, path: Path) -> None:
    try:
        result.to_netcdf(path, engine="netcdf4", auto_complex=True)
    except RuntimeError as error:  # how the NetCDF library reports a failed write
        raise StorageError(
            f"{path.parent}: the NetCDF file could not be written ({error}): is the disk full?"
        ) from None


def _write_zarr(result: xr.Dataset, path: Path) -> None:
    from zarr.codecs import Crc32cCodec, ZstdCodec

    encoding = {name: {"compressors": [ZstdCodec(), Crc32cCodec()]} for name in result.variables}
    result.to_zarr(path, zarr_format=3, consolidated=False, encoding=encoding)


def _write_csv(result: xr.Dataset, path: Path) -> None:
    """A row for each cell, slot or flight. Every field is a number or one of the package's own words."""
    scalars = result.drop_dims(_CELL_DIMS, errors="ignore")
    scalars = scalars if scalars.dims else scalars.expand_dims("row")
    dims = list(next(iter(scalars.data_vars.values()), scalars).dims)
    rows = max(variable.size for variable in scalars.variables.values())
    step = max(1, _CSV_ROWS_AT_ONCE * scalars.sizes[dims[0]] // max(rows, 1))
    with path.open("w", encoding="utf-8", newline="") as file:
        for first in range(0, scalars.sizes[dims[0]], step):
            table = scalars.isel({dims[0]: slice(first, first + step)}).compute().to_dataframe(dim_order=dims)
            table = table.reset_index()
            table[[*dict.fromkeys([*dims, *scalars.coords, *scalars.data_vars])]].to_csv(
                file, header=not first, index=False
            )


def _text_writer(render: Callable[[xr.Dataset], str]) -> Callable[[xr.Dataset, Path], object]:
    return lambda flight, path: path.write_text(render(flight), encoding="utf-8")


_WRITERS: dict[str, Callable[[xr.Dataset, Path], object]] = {
    ".nc": _write_netcdf,
    ".zarr": _write_zarr,
    ".csv": _write_csv,
    **{suffix: _text_writer(render) for suffix, render in missions.FORMATS.items()},
}
