"""Results against a setting, with their intervals, and their distributions."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from aisac.base.errors import AisacError, check_choice
from aisac.results import statistics
from aisac.views.description import Layer, Plot, points, shapes
from aisac.views.plots.captions import axis_label, choice_words, note_on, option_label
from aisac.views.plots.colours import (
    ALARM,
    DASHES,
    HATCHES,
    INK,
    MARKERS,
    PLANNER_COLOURS,
    SERIES,
    hatched,
    marker,
    stroke,
)

_MOST_LINES = 6  # on one pair of axes, if another dimension can make panels
MOST_PANELS = 12
_SAMPLE_WORDS = {"user_seed": "user layouts", "draw": "draws", "run": "runs"}
_VALUE_HOVER = (("", "@name"), ("at", "@at"), ("value", "@words"))


def series(label: str, x: Any, y: Any, number: int = 0, *, dash: str = "solid") -> list[Layer]:
    """A line with markers. ``number`` picks their colour and shape."""
    colour, columns = _colour(label, number), points(np.column_stack([x, y]))
    shape = marker(MARKERS[number % len(MARKERS)], 8, None, colour) | {"line_width": 1.5}
    return [
        Layer("line", columns, stroke(colour, 2, dash), label, group="Mean"),
        Layer("points", columns, shape, label, group="Markers"),
    ]


def curves_of(
    result: xr.Dataset, x: str | None = None, quantity: str | None = None, **how: Any
) -> list[Plot]:
    """Of flights' averages, the means of a sweep's maps, or a replay. Without ``x``, the distribution."""
    if quantity == "average_throughput" and "waypoint" in result.dims:
        raise AisacError("A sweep has maps and no flights: for their averages, plot Store.sweep_flights.")
    values = statistics.measures(result, quantity)
    samples = statistics.sample_dims(values)
    if x is None and not samples:
        raise AisacError("A distribution is over user_seed or a replay's draws, and this has neither.")
    x, notes = x or samples[0], ["Means over each map's solved cells."] * ("waypoint" in result.dims)
    if samples and x not in samples:
        counts = [f"{values.sizes[dim]:,} {_SAMPLE_WORDS[dim]}" for dim in samples]
        notes.append(f"Means with 95% intervals over {' and '.join(counts)}.")
    return [
        replace(plot, caption=" ".join([*notes, plot.caption]).strip(), note=note_on(result))
        for plot in curves(values, x, quantity, **how)
    ]


def curves(
    values: xr.Dataset,
    x: str,
    quantity: str | None = None,
    by: str | None = None,
    versus: Mapping[str, Any] | None = None,
    *,
    panels: bool = True,
) -> list[Plot]:
    """A quantity of `statistics.measures` against ``x``, as means with intervals if there are samples.

    ``by`` makes the lines and any other dimension the panels. Without it, a few lines share one panel.
    Against a sample, such as ``user_seed``, this is the distribution.
    """
    quantity = check_choice(
        "quantity", next(iter(values)) if quantity is None else quantity, map(str, values)
    )
    check_choice("x", x, map(str, values[quantity].dims))
    shown = (statistics.paired(values, versus) if versus else values)[quantity]
    y_label = axis_label(quantity, shown.attrs)
    if versus:
        shown = shown.rename(f"{quantity}_gain")
        y_label = y_label.replace(" (", " gain (", 1) if " (" in y_label else f"{y_label} gain"
    others = [str(dim) for dim in shown.dims if dim != x and dim not in statistics.SAMPLES]
    if by is not None:
        check_choice("by", by, [dim for dim in map(str, values[quantity].dims) if dim in others])
    others = [dim for dim in others if values.sizes[dim] > 1 or dim in (by, "planner")]
    lines = [dim for dim in others if dim == by or shown.sizes[dim] == 1] if by else list(others)
    while not by and len(lines) > 1 and np.prod([shown.sizes[dim] for dim in lines]) > _MOST_LINES:
        lines.pop()
    lines = lines if panels else others
    outage = None if quantity.startswith("outage") else values.get("outage")
    plots = []
    for place, panel in selections(shown, [dim for dim in others if dim not in lines], MOST_PANELS):
        if x in statistics.SAMPLES:
            plot = _distributions(panel, lines, y_label)
        else:
            plot = _against(panel, x, lines, y_label, quantity == "outage" and not versus, bool(versus))
            if outage is not None:
                plot = _with_outages(plot, outage.sel(place), x, lines, versus or {})
        title = [choice_words(place), f"over {choice_words(versus)}" if versus else ""]
        plots.append(replace(plot, title=", ".join(filter(None, title))))
    return plots


def selections(values: Any, dims: Sequence[str], most: int) -> Iterator[tuple[dict[str, Any], Any]]:
    """Each combination of labels along ``dims``, with its part of the values."""
    sizes = [values.sizes[dim] for dim in dims]
    if np.prod(sizes) > most:
        raise AisacError(
            f"{' and '.join(dims)} would make {np.prod(sizes):,} plots or lines, more than the {most} "
            "that can be read: select fewer values."
        )
    for index in np.ndindex(*sizes):
        part = values.isel(dict(zip(dims, index, strict=True)))
        yield {dim: part[dim].item() for dim in dims}, part


def _against(
    values: xr.DataArray, x: str, lines: list[str], y_label: str, is_share: bool, is_gain: bool
) -> Plot:
    """Lines against a number, and bars against words."""
    is_numeric = values[x].dtype.kind in "iuf" and x not in ("users", "targets")
    found = statistics.interval(values.sortby(x) if is_numeric else values, is_share=is_share)
    labels = found[x].values.tolist()
    places = np.array(labels if is_numeric else range(len(labels)), dtype=float)
    layers, each = [], list(selections(found, lines, 100))
    for number, (choice, line) in enumerate(each):
        label, width = choice_words(choice), 0.8 / len(each)
        mean, low, high = (line[name].values.ravel() for name in ("mean", "low", "high"))
        words = [
            f"{m:.5g}" + f" ({a:.5g} to {b:.5g})" * bool(b >= a)
            for m, a, b in zip(mean, low, high, strict=True)
        ]
        told = {"name": [label] * len(mean), "at": list(map(option_label, labels)), "words": words}
        at, colour = places, _colour(label, number)
        if is_numeric:
            joined, marks = series(label, at, mean, number)
            layers += [joined, replace(marks, columns=marks.columns | told, hover=_VALUE_HOVER)]
        else:
            at = places - 0.4 + (number + 0.5) * width
            bars = {"x": at - width / 2, "y": 0 * at, "right": at + width / 2, "top": np.nan_to_num(mean)}
            layers.append(
                Layer(
                    "bars",
                    bars | told,
                    hatched(colour, HATCHES[number % len(HATCHES)], "white"),
                    label,
                    _VALUE_HOVER,
                    group="Mean",
                )
            )
        cap = 0.008 * (np.ptp(places) or 1) if is_numeric else width / 8
        spans = [
            [(a - cap, b), (a + cap, b), (a, b), (a, c), (a - cap, c), (a + cap, c)]
            for a, b, c in zip(at, low, high, strict=True)
            if c > b
        ]
        layers.append(
            Layer("lines", shapes(spans), stroke(colour if is_numeric else INK, 1.5), group="Interval")
        )
    if is_gain:
        ends = np.add((places.min(), places.max()), (0, 0) if is_numeric else (-0.5, 0.5))
        layers.insert(0, Layer("line", {"x": ends, "y": np.zeros(2)}, stroke(INK, 1), group="Zero"))
    kept = list(found) if statistics.sample_dims(values) else ["mean"]
    return Plot(
        axis_label(x, values[x].attrs),
        y_label,
        layers,
        ticks=() if is_numeric else list(enumerate(map(option_label, labels))),
        counts_x=values[x].dtype.kind in "iu",
        table=lambda: statistics.table_of(found[kept]).rename(columns=_column_names(str(values.name))),
    )


def _with_outages(
    plot: Plot, outage: xr.DataArray, x: str, lines: list[str], versus: Mapping[str, Any]
) -> Plot:
    """A throughput means little without them. They get a plot of their own only if there are any.

    Under a difference they are each line's own, the baseline's last, so that the others keep their colours.
    """
    own = outage.drop_sel({dim: [label] for dim, label in versus.items()}) if len(versus) == 1 else outage
    for dim, label in versus.items() if len(versus) == 1 else ():
        outage = outage.sel({dim: [*own[dim].values.tolist(), label]})
    shown = [dim for dim in map(str, outage.dims) if dim in lines or (dim in versus and dim != x)]
    under = _against(outage, x, shown, "outage", is_share=True, is_gain=False)

    def table() -> pd.DataFrame:
        columns = _against(own, x, lines, "", is_share=True, is_gain=False).table().filter(regex="^outage")
        rows = plot.table().assign(**columns)
        if not versus:
            return rows
        # The baseline's, in each row that is measured against it.
        _, spread = xr.broadcast(own, outage.sel(versus, drop=True))
        theirs = _against(spread, x, lines, "", is_share=True, is_gain=False).table().filter(regex="^outage")
        return rows.assign(**theirs.add_prefix("baseline_"))

    if not (outage > 0).any():
        return replace(plot, table=table)
    shares = {layer.label: layer.columns["y"] for layer in under.layers if layer.kind == "points"}
    baseline = outage.sel(versus) if versus else 0 * outage
    marked = [
        (at, y)
        for layer in plot.layers
        if layer.kind == "points" and layer.label in shares and x not in versus
        for at, y, share in zip(layer.columns["x"], layer.columns["y"], shares[layer.label], strict=True)
        if share > 0 and (versus or not statistics.sample_dims(outage))
    ]
    look = marker("x", 7, None, ALARM) | {"line_width": 1.5}
    crosses = Layer("points", points(marked), look, "with outage", group="Marks")
    caution = (
        f"The baseline, {choice_words(versus)}, has outages, whose best effort counts."
        if (baseline > 0).any()
        else ""
    )
    return replace(plot, layers=[*plot.layers, crosses], under=under, table=table, caption=caution)


def _distributions(values: xr.DataArray, lines: list[str], x_label: str) -> Plot:
    what = _SAMPLE_WORDS[statistics.sample_dims(values)[-1]]
    samples = [(choice, line.values) for choice, line in selections(values, lines, 100)]
    return distributions(samples, str(values.name), x_label, what)


def distributions(
    samples: Sequence[tuple[dict[str, Any], Any]],
    name: str,
    x_label: str,
    what: str,
    colours: Sequence[str] = (),
) -> Plot:
    """The empirical distribution function of each sample, labelled by its choice."""
    layers, tables = [], []
    for number, (choice, sample) in enumerate(samples):
        ordered, shares = statistics.distribution(sample)
        steps = {"x": np.repeat(ordered, 2), "y": np.repeat(np.append(0, shares), 2)[1:-1]}
        label, hover = choice_words(choice), (("value", "@x{0.000}"), ("share", "@y{0.0%}"))
        colour = colours[number] if colours else _colour(label, number)
        style = stroke(colour, 2, DASHES[number % len(DASHES)])
        layers.append(Layer("line", steps, style, label, hover, group="Distribution"))
        tables.append(choice | {name: ordered, "share_at_or_below": shares})
    return Plot(
        x_label,
        f"share of {what} at or below",
        layers,
        y_range=(0, 1.02),
        table=lambda: pd.concat(map(pd.DataFrame, tables), ignore_index=True),
    )


def _column_names(name: str) -> dict[str, str]:
    return {"mean": name, "low": f"{name}_low", "high": f"{name}_high"}


def _colour(label: str, number: int) -> str:
    return PLANNER_COLOURS.get(label, SERIES[number % len(SERIES)])
