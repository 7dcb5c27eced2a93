"""Statistics over samples: the user layouts of ``user_seed``, or the draws or runs of a replay."""

import json
from collections.abc import Mapping
from itertools import islice, product
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from aisac.base.errors import AisacError, check_choice
from aisac.base.values import aligned
from aisac.results.flight import Flight
from aisac.results.labels import metric_records, recorded_scenario
from aisac.results.selections import read
from aisac.results.variables import THROUGHPUT_UNITS, is_solved
from aisac.scenario import Scenario
from aisac.scenario.quantities import name_of

SAMPLES = ("user_seed", "draw", "run")
CONFIDENCE = 0.95
FEASIBLE_THROUGHPUT = "feasible_throughput"
_WITHIN_A_MAP = ("waypoint", "slot", "group")
_BY_SLOT = ("users", "targets", "dl_share", "echo_overlap")
_MOST_ROWS = 24


def summarise(result: xr.Dataset, *, versus: Mapping[str, Any] | None = None) -> pd.DataFrame:
    """Means over the samples with 95% intervals, in a row for each combination of the other axes."""
    values = measures(result)
    tables = []
    for name, variable in (paired(values, versus) if versus else values).items():
        found = interval(variable, is_share=name == "outage" and not versus)
        table = table_of(found).rename(columns={"mean": name, "low": f"{name}_low", "high": f"{name}_high"})
        tables.append(table.set_index([dim for dim in variable.dims if dim not in SAMPLES] or table.index))
    samples = tables[0].pop("samples")
    joined = pd.concat([table.drop(columns="samples", errors="ignore") for table in tables], axis=1)
    return joined.assign(samples=samples) if sample_dims(values) else joined[list(values)]


def sample_dims(values: xr.Dataset | xr.DataArray) -> list[str]:
    return [dim for dim in SAMPLES if dim in values.dims]


def measures(result: xr.Dataset, quantity: str | None = None) -> xr.Dataset:
    """One number for each map, flight or draw: throughput, and ``outage`` as a share of cells or slots.

    A replay counts a slot by the share of its time in which a floor is broken. Cells that are not solved,
    and those that pad a small grid, count for nothing.
    """
    if not isinstance(result, xr.Dataset):
        raise AisacError(f"Statistics need a Dataset, not a {type(result).__name__}.")
    if "outage_slots" in result and "outage" not in result:
        slots = result.coords.get("slots", json.loads(result.attrs.get("scenario", "{}")).get("slots"))
        if slots is None:
            raise AisacError("These flights have lost their attributes, and with them their number of slots.")
        return result.assign(outage=outage_share(result.outage_slots / slots, "slots"))
    if not {"throughput", "feasible"} <= result.keys():
        return result
    metrics = metric_records(result)
    result = distinct_slots(result)
    result = result.assign({name: _one_number(result, name, record) for name, record in metrics.items()})
    if quantity == FEASIBLE_THROUGHPUT:
        result = result.assign({quantity: feasible_throughput(result)})
    scalars = [
        str(name)
        for name in result
        if {*result[name].dims} == {*result.throughput.dims} and name not in ("status", "feasible", "outage")
    ]
    names = dict.fromkeys(
        [
            "throughput",
            check_choice(
                "quantity",
                quantity or "throughput",
                [*dict.fromkeys([*scalars, FEASIBLE_THROUGHPUT]), "outage"],
            ),
        ]
    )
    names |= dict.fromkeys(() if quantity else metrics)
    names.pop("outage", None)
    is_replay = "outage" in result
    cells = result[[*names, *(name for name in ("feasible", "status", "outage") if name in result)]].compute()
    solved = cells.status.copy(data=is_solved(cells.status.values)) if "status" in cells else True
    within = [dim for dim in _WITHIN_A_MAP if dim in cells.dims]
    found = {name: cells[name].where(solved).mean(within) for name in names}
    for name, mean in found.items():
        words = f"{'' if is_replay else 'mean '}{cells[name].attrs.get('long_name', name)}"
        mean.attrs = {"long_name": words, "units": cells[name].attrs.get("units", THROUGHPUT_UNITS)}
    lost = (cells["outage"] if is_replay else 1.0 - cells.feasible).where(solved).mean(within)
    found["outage"] = outage_share(lost, "cells" if "waypoint" in cells.dims else "slots")
    if is_replay:
        found["outage"].attrs["long_name"] = "outage probability"
    return xr.Dataset(found, attrs=result.attrs)


def _one_number(result: xr.Dataset, name: str, record: Mapping[str, Any]) -> xr.DataArray:
    """A metric for each cell or slot, as planners seek it: the users' sum, or the worst target's.

    Of the one that the beams are designed for, the worst user's counts too.
    """
    metric = result[name]
    within = [dim for dim in ("user", "uav", "stream", "target") if dim in metric.dims]
    objective = recorded_scenario(result.attrs["scenario"]).design_for if "scenario" in result.attrs else ""
    if record["per"] == "user" and name != name_of(objective):
        metric = metric.sum(within, min_count=1, keep_attrs=True)
    elif within and metric.size:
        metric = (metric.max if record["minimise"] else metric.min)(within, keep_attrs=True)
    elif within:
        metric = metric.sum(within, min_count=1, keep_attrs=True)
    if "turn_slot" not in metric.coords or record["per"] == "cell":
        return metric
    flight = Flight(result)
    by_turn = read(metric.to_dataset(), name, ("turn",))[[turn.row for turn in flight.turns]]
    means = np.where(
        flight.summed(flight.turns, np.ones(len(by_turn))) > 0, flight.summed(flight.turns, by_turn), np.nan
    )
    found = xr.DataArray(means, {"slot": flight.slots}, attrs=metric.attrs)
    return found.sel(slot=result["slot"].variable)


def feasible_throughput(result: xr.Dataset) -> xr.DataArray:
    """Throughput without the best effort of an outage, which counts as 0. No higher floor can raise it."""
    counted = result["throughput"].where(result["feasible"] | result["throughput"].isnull(), 0.0)
    return counted.assign_attrs(long_name="feasible throughput").rename(FEASIBLE_THROUGHPUT)


def in_mbps(scenario: Scenario, throughput: float) -> float | None:
    """What the link carries, if it has a bandwidth. Two directions count each half of a slot as a whole."""
    if scenario.bandwidth_mhz is None:
        return None
    return throughput * scenario.bandwidth_mhz / (2 if scenario.links == "both" else 1)


def distinct_slots(cells: xr.Dataset) -> xr.Dataset:
    """A sweep with a single slot, if nothing moves."""
    if not {"slot", "waypoint"} <= set(cells.dims) or "axes" not in cells.attrs:
        return cells
    axes, settings = json.loads(cells.attrs["axes"]), cells.attrs["scenario"]
    changes = ["", *(json.dumps({key: value}) for key in _BY_SLOT for value in axes.get(key, ()))]
    is_static = all(recorded_scenario(settings, change).is_static for change in changes)
    return cells.isel(slot=slice(1)) if is_static else cells


def outage_share(shares: xr.DataArray, of: str) -> xr.DataArray:
    """Of infeasible cells or slots. Only a share of draws is called a probability."""
    return shares.drop_attrs(deep=False).assign_attrs(long_name="outage", units=f"share of {of}")


def interval(values: xr.DataArray, *, is_share: bool = False) -> xr.Dataset:
    """``mean``, and Student's interval for it from ``low`` to ``high``, over the ``samples`` that exist."""
    dims = sample_dims(values)
    values = values.astype(float)
    samples = values.notnull().sum(dims)
    mean = values.sum(dims) / samples.where(samples > 0)
    half = xr.full_like(mean, np.nan)
    if dims:
        from scipy.special import stdtrit

        freedom = (samples - 1).where(samples > 1)
        variance = ((values - mean) ** 2).sum(dims) / freedom
        half = stdtrit(freedom, (1 + CONFIDENCE) / 2) * np.sqrt(variance / samples)
    low, high = mean - half, mean + half
    if is_share:
        low, high = low.clip(0, 1), high.clip(0, 1)
    return xr.Dataset({"mean": mean, "low": low, "high": high, "samples": samples})


def paired(values: xr.Dataset, versus: Mapping[str, Any]) -> xr.Dataset:
    """Each value less that of the same sample under the baseline ``versus``, which is itself left out."""
    check_baseline(values, versus)
    values = values.astype(float)
    differences = (values - values.sel(versus, drop=True)).assign_attrs(values.attrs)
    for name, variable in differences.items():
        variable.attrs = values[name].attrs
    return (
        differences.drop_sel({dim: [label] for dim, label in versus.items()})
        if len(versus) == 1
        else differences
    )


def check_baseline(values: xr.Dataset, versus: Mapping[str, Any]) -> None:
    if not isinstance(versus, Mapping):
        raise AisacError('versus names a baseline on an axis, as in {"solver": "zf"}.')
    for dim, label in versus.items():
        if dim not in values.dims or dim in SAMPLES or values.sizes[dim] < 2:
            axes = [str(axis) for axis, size in values.sizes.items() if size > 1 and axis not in SAMPLES]
            raise AisacError(
                f"versus: {dim} is no axis to compare along. These are: {', '.join(axes) or 'none'}."
            )
        if label not in values.indexes[dim]:
            listed = ", ".join(map(str, values[dim].values[:12]))
            raise AisacError(f"versus: {dim} has no value {label!r}: choose from {listed}.")


def distribution(values: Any) -> tuple[np.ndarray, np.ndarray]:
    """The values that exist, in order, and the share of them that is at most each."""
    ordered = np.sort(np.asarray(values, dtype=float), axis=None)
    ordered = ordered[~np.isnan(ordered)]
    return ordered, np.arange(1, len(ordered) + 1) / max(len(ordered), 1)


def table_of(values: xr.Dataset) -> pd.DataFrame:
    """A row for each element, with a column for each dimension and variable."""
    values = values.reset_coords(drop=True)
    if not values.dims:
        return pd.DataFrame({name: [variable.item()] for name, variable in values.items()})
    return values.to_dataframe(list(next(iter(values.values())).dims)).reset_index()


def sweep_table(cells: xr.Dataset) -> list[str]:
    """Lines of text on a sweep's first maps: each one's mean throughput and feasible share."""
    dims = [str(dim) for dim in cells.status.dims if dim not in (*_WITHIN_A_MAP, *SAMPLES)]
    dims.sort(key=lambda dim: dim == "psi")
    places = list(islice(product(*(range(cells.sizes[dim]) for dim in dims)), _MOST_ROWS))
    # Only the corner of the sweep that holds these rows is read.
    corner = {dim: slice(max(along) + 1) for dim, along in zip(dims, zip(*places, strict=True), strict=True)}
    values = measures(cells[["throughput", "feasible", "status"]].isel(corner))
    found = interval(values.throughput), interval(100 * (1 - values.outage))
    shown = [dim for dim in dims if cells.sizes[dim] > 1]
    rows = [[*shown, f"mean {THROUGHPUT_UNITS}", "feasible %"]]
    for place in places:
        at = dict(zip(dims, place, strict=True))
        labels = [cells[dim].values[at[dim]] for dim in shown]
        rows.append([f"{label:.6g}" if isinstance(label, float) else str(label) for label in labels])
        rows[-1] += [with_interval(column.isel(at), 1) for column in found]
    lines = aligned(rows)
    if (more := prod(cells.sizes[dim] for dim in dims) - len(places)) > 0:
        lines.append(f"and {more:,} more rows: aisac.summarise gives them all")
    if cells.sizes.get("user_seed", 1) > 1:
        lines.append(f"± is the 95% interval of the mean over {cells.sizes['user_seed']:,} user layouts")
    return lines


def with_interval(found: xr.Dataset, digits: int) -> str:
    """One result of `interval` as text."""
    mean, half = float(found["mean"]), float(found.high - found.low) / 2
    return "not solved" if np.isnan(mean) else f"{mean:.{digits}f}" + f" ± {half:.{digits}f}" * (half >= 0)
