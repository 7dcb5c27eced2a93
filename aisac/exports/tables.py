"""Results as CSV: a row for each cell, slot or flight, or for each user or link."""

from collections.abc import Hashable, Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from aisac.base.errors import AisacError
from aisac.results.georeference import CRS
from aisac.results.labels import metric_records
from aisac.results.links import links_of, of_whom
from aisac.results.selections import labels_along

ROWS = ("cell", "user", "link")

_ROWS_AT_ONCE = 500_000
_LINKS = {"sinr_dl_db": "downlink", "sinr_ul_db": "uplink", "sinr_sensing_db": "sensing"}
_INNER_DIMS = ("user", "target", "antenna", "beam", "iteration", "group", "stream", "turn")
_FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(result: xr.Dataset, path: Path, *, rows: str = "cell", sinrs: bool = False) -> None:
    result = result.drop_vars(CRS, errors="ignore")
    if (sinrs or rows == "link") and not _LINKS.keys() & result.data_vars.keys():
        raise AisacError("This result has no SINRs: export a sweep, a flight or a cell.")
    if sinrs and rows != "cell":
        raise AisacError(
            f"sinrs adds columns to the rows of cells, not of {rows}s: the rows of links have them."
        )
    if rows == "link":
        tables = _link_rows(result)
    else:
        tables = _rows(_by_user(result) if rows == "user" else _by_cell(result, sinrs))
    with path.open("w", encoding="utf-8", newline="") as file:
        for number, table in enumerate(tables):
            for name in table.select_dtypes(exclude=["number", "bool"]):
                table[name] = table[name].map({text: inert(text) for text in table[name].unique()})
            table.rename(columns=inert).to_csv(file, header=not number, index=False)


def _by_cell(result: xr.Dataset, sinrs: bool) -> xr.Dataset:
    """A dimension that all variables have is one of cells, as ``group`` is in a crowd's sweep."""
    variables = result.data_vars.values()
    inner = [dim for dim in _INNER_DIMS if any(dim not in variable.dims for variable in variables)]
    scalars = result.drop_dims(inner, errors="ignore")
    is_shared = "turn_slot" in result.coords
    if sinrs and is_shared:
        raise AisacError("Several groups share each slot, so SINRs need rows of their own: ask for links.")
    for name in (
        *(name for name in _LINKS if sinrs and name in result),
        *(() if is_shared else _link_metrics(result)),
    ):
        dim = of_whom(result, name).replace("user", "stream" if "stream" in result.coords else "user")
        for label in labels_along(result, dim):
            column = result[name].sel({dim: label}) if dim in result.dims else result[name]
            scalars[f"{name}_{label}"] = column.variable
    return scalars


def _link_metrics(result: xr.Dataset) -> list[str]:
    return [name for name, record in metric_records(result).items() if record["per"] != "cell"]


def _by_user(result: xr.Dataset) -> xr.Dataset:
    others = [dim for dim in (*_INNER_DIMS, "slot", "waypoint") if dim != "user"]
    users = result.drop_dims(others, errors="ignore")
    names = [name for name, variable in users.data_vars.items() if "user" in variable.dims]
    if not names:
        raise AisacError(
            "This result has no figures for each user over a whole flight: export a flight, or ask for links."
        )
    return users[names]


def _link_rows(result: xr.Dataset) -> Iterator[pd.DataFrame]:
    """Downlinks, then uplinks, then echoes. A link that has no SINR, being unsolved or unused, has no row."""
    kinds = {name: links_of(result, name).to_dataset(name="sinr_db") for name in _LINKS if name in result}
    for metric, (name, links) in product(_link_metrics(result), kinds.items()):
        if of_whom(result, metric) == of_whom(result, name):
            links[metric] = links_of(result, metric).variable
    labels = [name for links in kinds.values() for name in (*links.sinr_db.dims, *links.variables)]
    columns = [*(name for name in dict.fromkeys(labels) if name != "sinr_db"), "link", "sinr_db"]
    for name, links in kinds.items():
        for table in _rows(links):
            whole = dict.fromkeys(table.select_dtypes("integer"), "Int64")  # which can be blank
            yield (
                table[table.sinr_db.notna()].astype(whole).assign(link=_LINKS[name]).reindex(columns=columns)
            )


def _rows(columns: xr.Dataset) -> Iterator[pd.DataFrame]:
    """A part at a time, without the waypoints that pad a smaller grid."""
    columns = columns if columns.dims else columns.expand_dims("row")
    dims: list[Hashable] = [*dict.fromkeys(dim for v in columns.data_vars.values() for dim in v.dims)]
    dims += [dim for dim in columns.dims if dim not in dims]
    length = columns.sizes[dims[0]]
    step = max(1, _ROWS_AT_ONCE * length // max(int(np.prod(list(columns.sizes.values()))), 1))
    for first in range(0, max(length, 1), step):
        part = columns.isel({dims[0]: slice(first, first + step)}).compute()
        table = part.to_dataframe(dim_order=dims).reset_index()
        table = table[[*dict.fromkeys([*dims, *columns.coords, *columns.data_vars])]]
        yield table[table.x.notna()].copy() if "x" in columns.coords else table.copy()


def inert(text: Any) -> Any:
    """Spreadsheets take a leading apostrophe to mean that what follows is text, not a formula."""
    if not isinstance(text, str):
        return text
    text = text.replace("\r\n", "\n").replace("\r", "\n")  # a bare return would go unquoted, and start a row
    return f"'{text}" if text.startswith("\t") or text.lstrip().startswith(_FORMULA_STARTS) else text
