"""What to draw for a result. `aisac.plot`, ``aisac plot`` and the explorer's downloads all come here."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from aisac.base.errors import AisacError, check_choice
from aisac.results.flight import is_flight
from aisac.results.statistics import sample_dims
from aisac.scenario import Scenario
from aisac.views.description import BlankCellError, Plot
from aisac.views.plots import curves, fleets, flights, landscapes, links, maps, patterns
from aisac.views.plots.captions import note_on
from aisac.views.plots.diagnosis import Cell, checked_uav
from aisac.views.plots.traces import Flights, flights_note, is_along_log, traces_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OF_A_CELL = ("beams", "receive", "links", "power")
KINDS = ("map", "curve", "distribution", "timeline", "rates", *OF_A_CELL)
_TAKEN_BY = {
    "x": ("curve",),
    "by": ("map", "curve", "distribution"),
    "quantity": ("map", "curve", "distribution", "timeline"),
    "versus": ("map", "curve", "distribution"),
    "flights": ("map",),
    "slot": ("map",),
    "cell": ("map",),
    "beam": ("beams", "receive"),
    "uav": ("map", "beams", "receive"),
}


def plot(
    result: Scenario | xr.Dataset | Sequence[xr.Dataset],
    path: str | os.PathLike[str] | None = None,
    kind: str | None = None,
    *,
    x: str | None = None,
    by: str | None = None,
    quantity: str | None = None,
    versus: Mapping[str, Any] | xr.Dataset | None = None,
    flights: Flights | None = None,
    slot: int | None = None,
    cell: xr.Dataset | None = None,
    beam: str | int | None = None,
    uav: int | None = None,
    wide: bool | None = None,
    settings: bool = True,
    labels: Mapping[str, str | None] | None = None,
    cmap: Any = None,
    clim: tuple[float | None, float | None] | None = None,
    overwrite: bool = False,
) -> "Path | Figure":
    """Draw a figure for a journal column, and write it with its numbers.

    Parameters
    ----------
    result
        A sweep, flight or cell, a list of them, or what `Store.sweep_flights` or `aisac.replay` returns. A
        sweep's curve shows the means of its maps, and that of `Store.sweep_flights` the flights' averages.
        A Scenario gives the map of its site.
    path
        A PDF, SVG or PNG (300 dpi) file. Its numbers go beside it as CSV. Without a path nothing is
        written.
    kind
        ``map``, ``curve``, ``distribution``, ``timeline``, ``rates``, ``beams``, ``receive``, ``links`` or
        ``power``. By default a curve if there is an ``x``, and else what suits the result.
    x
        The setting along a curve's axis.
    by
        The dimension that makes the lines of a curve. Others that are left make panels, but ``user_seed``
        is averaged.
    quantity
        What a map, curve or timeline shows. By default the throughput.
    versus
        What to subtract, such as ``{"solver": "zf"}``. A map also takes another selection.
    flights
        A flight or a list of them, to draw over a map.
    slot
        On a map, adds the UAV, the targets' error ellipses and who is served.
    cell
        On a map, one cell to outline, with who is in sight from it.
    beam
        The one beam to draw, by its name or number.
    uav
        One UAV of a fleet: its beams, or the map of its waypoints with the others where they are in ``slot``.
    wide
        Two columns wide, as a figure of several panels is by default.
    settings
        Whether the line under the figure states its settings.
    labels
        New texts for legend entries, axes and titles, such as ``{"optimal": "Proposed"}``. None drops one.
    cmap
        A Matplotlib colour map, or its name.
    clim
        The lower and upper limit of the colours. None keeps the map's own.
    overwrite
        Whether to replace files that exist.

    Returns
    -------
    pathlib.Path or matplotlib.figure.Figure
        The file that was written, or without a ``path`` the Figure.

    Raises
    ------
    AisacError
        If the result cannot give this kind of figure, an option has no meaning for it, or a file exists.

    Examples
    --------
    >>> scenario = aisac.load_scenario("paper", columns=4, rows=4, slots=6)
    >>> flights = aisac.Store("results.zarr").sweep_flights(scenario, Q=[8, 12])
    >>> aisac.plot(flights, "curve.pdf", x="Q").with_suffix(".csv").exists()
    True
    """
    from aisac.views.renderers.printing import check_suffix, figure_of, write_figure
    from aisac.views.renderers.restyling import restyled

    if path is not None:
        check_suffix(Path(path))
    plots = plots_of(
        result,
        kind,
        x=x,
        by=by,
        quantity=quantity,
        versus=versus,
        flights=flights,
        slot=slot,
        cell=cell,
        beam=beam,
        uav=uav,
    )
    plots = restyled(plots, settings=settings, labels=labels, cmap=cmap, clim=clim)
    return (
        figure_of(plots, wide) if path is None else write_figure(plots, path, wide=wide, overwrite=overwrite)
    )


def plots_of(
    result: Scenario | xr.Dataset | Sequence[xr.Dataset], kind: str | None, **options: Any
) -> list[Plot]:
    """The panels of a figure. The options are those of `plot`."""
    given = {name: value for name, value in options.items() if value is not None}
    if isinstance(result, Scenario):
        if kind not in (None, "map") or given.keys() - {"slot"}:
            raise AisacError(
                "A Scenario gives only the map of its site: plot its sweep or its flight for more."
            )
        return [maps.site_map(result, **given)]
    results = list(result) if isinstance(result, Sequence) else [result]
    if not results or not all(isinstance(one, xr.Dataset) for one in results):
        raise AisacError("A figure is drawn from a Dataset as aisac returns it, or from a list of them.")
    if kind is None and is_along_log(results[0]):
        return [*_maps(results, **given), flights.timeline(traces_of(results))]
    kind = checked_kind(kind or _usual_kind(results[0], given), given)
    if kind in OF_A_CELL:
        return [cell_plot(Cell.of(one), one, kind, **given) for one in results]
    if kind in ("timeline", "rates"):
        traces = traces_of(results)
        drawn = flights.rates(traces) if kind == "rates" else flights.timeline(traces, **given)
        return [replace(drawn, note=flights_note(traces))]
    if kind == "map":
        return _maps(results, **given)
    if kind == "curve" and "x" not in given:
        axes = ", ".join(map(str, results[0].dims))
        raise AisacError(f"A curve needs x, the setting along its axis: choose from {axes}.")
    return [panel for one in results for panel in curves.curves_of(one, **given)]


def checked_kind(kind: str, options: Mapping[str, Any]) -> str:
    check_choice("kind", kind, KINDS)
    for name, value in options.items():
        if value is not None and kind not in _TAKEN_BY[name]:
            raise AisacError(
                f"{name} has no meaning for a figure of kind {kind}, only for {', '.join(_TAKEN_BY[name])}."
            )
    return kind


def _usual_kind(result: xr.Dataset, options: Mapping[str, Any]) -> str:
    if "x" in options:
        return "curve"
    if "waypoint" in result.dims or is_flight(result):
        return "map"
    if "tx_user" in result:
        return "beams"
    return "distribution" if sample_dims(result) else "curve"


def _maps(results: list[xr.Dataset], slot: int | None = None, **options: Any) -> list[Plot]:
    if "uav" in options:
        fleets.check_throughput(options.get("quantity"))
        if not is_flight(results[0]) or options.keys() - {"uav", "cell", "quantity"}:
            raise AisacError(
                "A map of one uav is drawn from the fleet's flight alone, with a slot or a cell."
            )
        outlined = Cell.of(options["cell"]) if "cell" in options else None
        return [fleets.fleet_map(traces_of(results), options["uav"], slot, outlined)]
    if is_flight(results[0]) or is_along_log(results[0]):
        if options:
            raise AisacError("Flights alone have no landscape: plot their sweep, and give them as flights.")
        return [maps.trajectories(traces_of(results), slot)]
    quantity, traces = options.get("quantity", "throughput"), traces_of(options.get("flights", ()))
    if "by" in options:
        check_choice("by", options["by"], landscapes.free_dims(results[0], quantity)[1])
    panels = landscapes.panels_of(results, quantity, options.get("versus"), traces)
    cell = Cell.of(options["cell"]) if "cell" in options else None
    return landscapes.landscapes(list(panels), quantity, slot, cell)


def cell_plot(
    cell: Cell, result: xr.Dataset, kind: str, beam: str | int | None = None, uav: int | None = None
) -> Plot:
    """``result`` is what the cell was taken from. In a fleet, a beam that is named brings its own UAV."""
    if uav is None and beam in cell.beam_names:
        uav = cell.homes[cell.beam_names.index(beam)]
    cell = cell if uav is None else replace(cell, uav=checked_uav(uav, cell.scene.uavs))
    if not cell.is_solved:
        raise BlankCellError("This cell is not solved, and so has no beams.")
    if kind in ("beams", "receive"):
        drawn = patterns.traced(patterns.pattern(cell, receive=kind == "receive"), beam)
        if cell.scene.uavs > 1:
            drawn = replace(drawn, title=", ".join(filter(None, [f"UAV {cell.uav}", drawn.title])))
    else:
        drawn = links.sinr_bars(cell) if kind == "links" else links.power_bars(cell)
    return replace(drawn, note=f"{note_on(result, ['psi', 'slot'])} Slot {cell.turn.slot} at {cell.where}.")
