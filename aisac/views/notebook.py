"""The views of `aisac.views`: Datasets in, HoloViews objects out."""

from collections.abc import Mapping
from typing import Any

import holoviews as hv
import xarray as xr

from aisac.base.errors import AisacError
from aisac.scenario import Scenario
from aisac.scenario.settings import check_scenario
from aisac.views.figures import plots_of
from aisac.views.plots import curves, fleets, maps
from aisac.views.plots import flights as flight_plots
from aisac.views.plots.captions import first_labels
from aisac.views.plots.diagnosis import Cell
from aisac.views.plots.landscapes import Versus, baseline_of, free_dims
from aisac.views.plots.quantities import check_quantity
from aisac.views.plots.traces import Flights, traces_of
from aisac.views.renderers.elements import overlay
from aisac.views.renderers.widgets import DynamicMap, widgets


def site(scenario: Scenario, slot: int = 0) -> hv.Overlay:
    """Draw a scenario's users, targets, tracks, zones, buildings and relief, without solving anything.

    Parameters
    ----------
    scenario
        The site to draw.
    slot
        The slot whose positions are shown, if users or targets move.

    Returns
    -------
    holoviews.Overlay
        A map in metres. Its elements are named by group and legend entry, such as ``Site.User``.

    Raises
    ------
    AisacError
        If ``scenario`` is no Scenario, or the slot is outside its flight.

    Examples
    --------
    >>> view = aisac.views.site(aisac.load_scenario("paper"))
    >>> len(view.Site.User)
    6
    """
    check_scenario(scenario)
    return overlay(maps.site_map(scenario, slot))


def landscape(
    cells: xr.Dataset,
    quantity: str = "throughput",
    flights: Flights = (),
    *,
    versus: Versus | None = None,
    slot: int | None = None,
    cell: xr.Dataset | None = None,
    uav: int | None = None,
) -> hv.Overlay | hv.DynamicMap:
    """Draw a map of a sweep with its site, and any flights over it.

    Parameters
    ----------
    cells
        A sweep, a selection from one, or its mean over ``user_seed``. A lazy sweep solves what is shown.
        Or a fleet's flight: the map is then its estimated throughput if one UAV were at each waypoint.
    quantity
        ``throughput``, ``margin`` (the worst SINR less its floor), ``sensing_cost`` (ψ = 0 less ψ = 1), or
        any other variable with one number a cell, such as a metric.
    flights
        A flight, a list of flights, or a replay along a log.
    versus
        What to subtract, such as ``{"solver": "zf"}`` or another selection.
    slot
        Adds the UAV, the targets' error ellipses, and whom a crowd's flight serves then.
    cell
        One cell to outline, with who is in sight from it.
    uav
        The UAV of a fleet that moves, while the others stay where they are in the ``slot``.

    Returns
    -------
    holoviews.Overlay or holoviews.DynamicMap
        The map. It is a DynamicMap, with a widget for each, if dimensions are left unselected.

    Raises
    ------
    AisacError
        If ``cells`` is no sweep, or it has no such quantity or baseline.

    Examples
    --------
    >>> scenario = aisac.load_scenario("paper", columns=4, rows=4, slots=6)
    >>> store = aisac.Store("results.zarr")
    >>> view = aisac.views.landscape(store.sweep(scenario, Q=[8, 12]).sel(psi=1), "margin")
    >>> [axis.name for axis in view.kdims]
    ['Q']
    """
    if fleets.is_fleet(cells) or uav is not None:
        if versus is not None:
            raise AisacError("A fleet's map has no versus: set two of them side by side.")
        return _fleet_landscape(cells, quantity, flights, cell, {"slot": slot, "uav": uav})
    cells, free = free_dims(cells, quantity)
    check_quantity(cells, quantity)
    traces_of(flights)
    if versus is not None:
        baseline_of(cells, versus, {})  # refuses a wrong one now

    def draw(*labels: Any) -> hv.Overlay:
        place = dict(zip(free, labels, strict=True))
        base = None if versus is None else baseline_of(cells, versus, place)
        options = {"quantity": quantity, "flights": flights, "versus": base, "slot": slot, "cell": cell}
        [plot] = plots_of(cells.sel(place), "map", **options)
        return overlay(plot, keep_empty=bool(free) or cell is not None)

    axes = {dim: cells[dim].values.tolist() for dim in free}
    return DynamicMap(draw, kdims=widgets(axes, first_labels(cells, free))) if free else draw()


def _fleet_landscape(
    fleet: xr.Dataset, quantity: str, flights: Flights, cell: xr.Dataset | None, given: Mapping[str, Any]
) -> hv.Overlay | hv.DynamicMap:
    if not fleets.is_fleet(fleet):
        raise AisacError("uav chooses one of a fleet: give the fleet's flight in place of a sweep.")
    fleets.check_throughput(quantity)
    traces = traces_of(
        [fleet, *(t.flight.dataset for t in traces_of(flights) if t.flight.dataset is not fleet)]
    )
    axes = {"slot": traces[0].flight.slots.tolist(), "uav": list(range(traces[0].flight.uavs))}
    axes = {dim: labels for dim, labels in axes.items() if given[dim] is None}

    def draw(*labels: Any) -> hv.Overlay:
        at = {**given, **dict(zip(axes, labels, strict=True))}
        plot = fleets.fleet_map(traces, at["uav"], at["slot"], None if cell is None else Cell.of(cell))
        return overlay(plot, keep_empty=bool(axes) or cell is not None)

    first = {dim: labels[0] for dim, labels in axes.items()}
    return DynamicMap(draw, kdims=widgets(axes, first)) if axes else draw()


def trajectories(flights: Flights, slot: int | None = None) -> hv.Overlay:
    """Draw flights over their site, with sensing slots, hovering and outages marked.

    Parameters
    ----------
    flights
        A flight, a list of flights, or a replay along a log. Several are labelled by what differs between
        them.
    slot
        Adds the UAV, the targets' error ellipses, and whom a crowd's flight serves then.

    Returns
    -------
    holoviews.Overlay
        A map with a path for each flight.

    Raises
    ------
    AisacError
        If there is no flight, or the slot is outside it.
    """
    return overlay(maps.trajectories(traces_of(flights), slot))


def timeline(flights: Flights, slot: int | None = None, quantity: str = "throughput") -> hv.Overlay:
    """Draw the throughput of flights by slot, with their sensing slots and outages.

    Parameters
    ----------
    flights
        A flight, a list of flights, or a replay along a log.
    slot
        Where to mark the UAV.
    quantity
        ``throughput``, ``position_error``, or any other variable with one number a slot, such as ``z``.

    Returns
    -------
    holoviews.Overlay
        A line for each flight, or for ``position_error`` one for each target.

    Raises
    ------
    AisacError
        If there is no flight, or it has no such quantity.

    Examples
    --------
    >>> scenario = aisac.load_scenario("paper", columns=4, rows=4, slots=6)
    >>> flight = aisac.Store("results.zarr").plan(scenario)
    >>> len(aisac.views.timeline(flight, slot=2).Flight.Optimal)
    6
    """
    return overlay(flight_plots.timeline(traces_of(flights), quantity), 260, slot)


def rates(flights: Flights) -> hv.Overlay:
    """Draw the distribution over the users of what each gets during a flight.

    Parameters
    ----------
    flights
        A flight, or a list of flights.

    Returns
    -------
    holoviews.Overlay
        The empirical distribution function of ``user_throughput`` for each flight.

    Raises
    ------
    AisacError
        If a flight lacks its users' rates.
    """
    return overlay(flight_plots.rates(traces_of(flights)), 300)


def curve(
    flights: xr.Dataset, setting: str, quantity: str | None = None, *, versus: Mapping[str, Any] | None = None
) -> hv.Overlay:
    """Draw the average throughput, or another quantity, against a setting.

    Over ``user_seed`` it shows means with 95% intervals. Any other dimension gives a line for each value.

    Parameters
    ----------
    flights
        What `Store.sweep_flights` returns, or a sweep, whose maps are then averaged.
    setting
        The dimension along the x axis. ``user_seed`` gives the distribution over the user layouts.
    quantity
        A variable or a metric, such as ``outage``. By default the throughput.
    versus
        A baseline to subtract layout by layout, such as ``{"solver": "zf"}``, as in `aisac.summarise`.

    Returns
    -------
    holoviews.Overlay
        Lines against a number, or bars against words.

    Raises
    ------
    AisacError
        If the Dataset has no such setting, quantity or baseline.

    Examples
    --------
    >>> scenario = aisac.load_scenario("paper", columns=4, rows=4, slots=6)
    >>> flights = aisac.Store("results.zarr").sweep_flights(scenario, Q=[8, 12])
    >>> aisac.views.curve(flights, "Q").get(0)["x"].tolist()
    [8.0, 12.0]
    """
    if not isinstance(flights, xr.Dataset):
        raise AisacError("A curve is drawn from the Dataset that Store.sweep_flights returns.")
    [plot] = curves.curves_of(flights, setting, quantity, versus=versus, panels=False)
    return overlay(plot, 340)


def beam_pattern(
    cell: xr.Dataset, beam: str | int | None = None, *, receive: bool = False, uav: int | None = None
) -> hv.Overlay:
    """Draw the power ``|aᴴw|²`` that a cell's beams radiate in each direction.

    Parameters
    ----------
    cell
        A cell from `aisac.solve`, `aisac.cell_of` or a sweep, or one slot of a flight. A crowd's slot gives
        the group with the largest share.
    beam
        One beam, by its user's or target's name or by its number. By default all.
    receive
        Whether to show the gain of the receive beams instead.
    uav
        The UAV of a fleet whose beams are drawn. By default that of the named ``beam``, or the first.

    Returns
    -------
    holoviews.Overlay
        A line for each beam of a vertical array, or else the beams' sum over both direction cosines. The
        directions of the users and targets are marked.

    Raises
    ------
    AisacError
        If this is not one solved cell, or it has no such beam.

    Examples
    --------
    >>> cell = aisac.solve(aisac.load_scenario("paper"), 500, 500)
    >>> [axis.name for axis in aisac.views.beam_pattern(cell, "U2").get(0).kdims]
    ['angle', 'power']
    """
    return overlay(plots_of(cell, "receive" if receive else "beams", beam=beam, uav=uav)[0], 320)


def link_sinr(cell: xr.Dataset) -> hv.Overlay:
    """Draw each link's SINR as a bar, with its floor.

    Parameters
    ----------
    cell
        A cell from `aisac.solve`, `aisac.cell_of` or a sweep, or one slot of a flight. A crowd's slot gives
        the group with the largest share.

    Returns
    -------
    holoviews.Overlay
        Bars for the downlinks, uplinks and echoes. One below its floor is red. Under errors they are
        medians.

    Raises
    ------
    AisacError
        If this is not one cell, or it is not solved.
    """
    return overlay(plots_of(cell, "links")[0], 260)


def power_split(cell: xr.Dataset) -> hv.Overlay:
    """Draw the transmit power of each beam.

    Parameters
    ----------
    cell
        A cell from `aisac.solve`, `aisac.cell_of` or a sweep, or one slot of a flight. A crowd's slot gives
        the group with the largest share.

    Returns
    -------
    holoviews.Overlay
        A bar for each beam with its share of the total. It is in dBm, since they differ by orders of
        magnitude.

    Raises
    ------
    AisacError
        If this is not one cell, or it is not solved.
    """
    return overlay(plots_of(cell, "power")[0], 220)
