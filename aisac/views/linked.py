"""`aisac.views.explorer`: the public views, linked to one chosen cell."""

from collections.abc import Callable
from typing import Any

import holoviews as hv
import xarray as xr

from aisac.base.errors import AisacError
from aisac.views.choosing import AS_FLOWN, Chooser, Chosen, FleetChooser
from aisac.views.dashboard import ExplorerTap, tap_of
from aisac.views.notebook import beam_pattern, landscape, link_sinr, timeline
from aisac.views.plots.captions import option_label
from aisac.views.plots.fleets import is_fleet
from aisac.views.plots.traces import Flights, traces_of
from aisac.views.renderers.elements import fitted, titled
from aisac.views.renderers.widgets import DynamicMap, widgets

# The most pixels of each frame, so that two columns fit a notebook in a window of 1366.
_FRAMES = {"Map": (380, 340), "Timeline": (380, 130), "Beams": (300, 220), "Links": (340, 120)}


def explorer(cells: xr.Dataset, flights: Flights = (), quantity: str = "throughput") -> hv.Layout:
    """Link a sweep's map, the flights' timeline, and the beams and SINRs of one cell.

    The cell is the one that the first flight flies in the chosen slot. A tap on the map chooses another,
    until the slot moves. A notebook shows a control for the slot and for each axis, and the cell's diagnosis.

    Parameters
    ----------
    cells
        A sweep, or a selection from one. A lazy sweep solves what is shown. Or a fleet's flight, which needs
        no sweep: the map is then that of a chosen UAV, as in `landscape`, and a tap moves that UAV.
    flights
        A flight, a selection of its slots, or a list of flights. The axes start at the first one's values.
    quantity
        What the map shows, as in `landscape`.

    Returns
    -------
    holoviews.Layout
        Its parts are ``Map``, ``Beams``, ``Timeline`` (with a flight) and ``Links``. They stay linked in any
        layout, and ``select`` narrows their axes.

    Raises
    ------
    AisacError
        If ``cells`` is no sweep, a flight is none, or the sweep has no such quantity.

    See Also
    --------
    link : Add a view of your own.
    chosen_cell : Take the cell into further code.

    Examples
    --------
    >>> scenario = aisac.load_scenario("paper", columns=4, rows=4, slots=6)
    >>> store = aisac.Store("results.zarr")
    >>> parts = aisac.views.explorer(store.sweep(scenario, Q=[8, 12]), store.plan(scenario))
    >>> [dimension.name for dimension in parts.Map.kdims]
    ['slot', 'psi', 'Q']
    """
    traces = traces_of(flights)
    if is_fleet(cells):
        flights = [cells, *(trace.flight.dataset for trace in traces if trace.flight.dataset is not cells)]
        traces = traces_of(flights)
    first = traces[0].flight if traces else None
    chooser = (FleetChooser if first and first.uavs > 1 else Chooser)(cells, quantity, first)
    kdims = [
        dim.clone(value_format=_flown_label) if dim.name in chooser.followed else dim
        for dim in widgets(chooser.axes, chooser.first)
    ]
    tap = ExplorerTap()
    tap.chooser = chooser
    tap.add_subscriber(chooser.tap)

    def map_(chosen: Chosen) -> hv.Overlay:
        assert chooser.latest is not None
        slot, uav = chooser.latest["slot"] if traces else None, chooser.latest.get("uav")
        drawn = landscape(chosen.cells, quantity, flights, slot=slot, cell=chosen.cell, uav=uav)
        return fitted(drawn, *_FRAMES["Map"])

    def beams(chosen: Chosen) -> hv.Overlay:
        return fitted(titled(beam_pattern, chosen.cell, chosen.headline), *_FRAMES["Beams"])

    def links(chosen: Chosen) -> hv.Overlay:
        title = " ".join([chosen.caution, *chosen.diagnosis[1:]]).strip()
        return fitted(titled(link_sinr, chosen.cell, title), *_FRAMES["Links"])

    parts = {
        name: _following(tap, kdims, draw)
        for name, draw in (("Map", map_), ("Beams", beams), ("Links", links))
    }
    tap.source, tap.draws_map = parts["Map"], parts["Map"].callback.callable
    if traces:
        parts["Timeline"] = DynamicMap(
            lambda slot: fitted(timeline(flights, slot), *_FRAMES["Timeline"]), kdims=kdims[:1]
        )
    order = [name for name in ("Map", "Beams", "Timeline", "Links") if name in parts]
    return hv.Layout([((name,), parts[name]) for name in order]).cols(2)


def link(parts: hv.Layout | hv.DynamicMap, view: Callable[[xr.Dataset], Any]) -> hv.DynamicMap:
    """Draw a view of an explorer's chosen cell, and draw it again whenever that changes.

    Parameters
    ----------
    parts
        What `explorer` returned, or its ``Map``.
    view
        A function from a cell to a HoloViews element or overlay, such as `power_split`. The cell is a Dataset
        as `aisac.solve` returns it. In a sweep from `Store.open` it may be unsolved, with NaN for its values.

    Returns
    -------
    holoviews.DynamicMap
        It has the explorer's axes and taps. Lay it out beside ``parts.Map``.

    Raises
    ------
    AisacError
        If ``parts`` is not from an explorer, or ``view`` is no function.

    Examples
    --------
    >>> scenario = aisac.load_scenario("paper", columns=4, rows=4, slots=6)
    >>> store = aisac.Store("results.zarr")
    >>> parts = aisac.views.explorer(store.sweep(scenario), store.plan(scenario))
    >>> dashboard = parts.Map + aisac.views.link(parts, aisac.views.power_split)
    >>> len(dashboard)
    2
    """
    tap, kdims = _linkable(parts)
    if not callable(view):
        raise AisacError("view must be a function of a cell, such as aisac.views.power_split.")
    is_ours = getattr(view, "__module__", None) == beam_pattern.__module__

    def draw(chosen: Chosen) -> Any:
        if not is_ours and chosen.cell is not None:
            return view(chosen.cell)
        return fitted(titled(view, chosen.cell, chosen.headline), *_FRAMES["Beams"])

    return _following(tap, kdims, draw)


def chosen_cell(parts: hv.Layout | hv.DynamicMap) -> xr.Dataset:
    """Return the cell that an explorer outlines now.

    Parameters
    ----------
    parts
        What `explorer` returned, or its ``Map``. If it has not been shown, the cell is the one it opens with.

    Returns
    -------
    xarray.Dataset
        The cell, as `aisac.solve` returns one. Of a crowd, it is that of one group.

    Raises
    ------
    AisacError
        If ``parts`` is not from an explorer.

    Examples
    --------
    >>> scenario = aisac.load_scenario("paper", columns=4, rows=4, slots=6)
    >>> store = aisac.Store("results.zarr")
    >>> flight = store.plan(scenario)
    >>> cell = aisac.views.chosen_cell(aisac.views.explorer(store.sweep(scenario), flight))
    >>> bool(np.isclose(cell.throughput, flight.throughput[0]))
    True
    """
    tap, kdims = _linkable(parts)
    latest = tap.chooser.latest or {}
    labels = {
        dim.name: latest[dim.name] if latest.get(dim.name) in dim.values else dim.default for dim in kdims
    }
    if (chosen := tap.chooser.at(labels)).cell is None:
        raise AisacError(f"{chosen.origin}, so it has no cell.")
    return chosen.cell


def _flown_label(label: float) -> str:
    return "as flown" if label == AS_FLOWN else option_label(label)


def _linkable(parts: Any) -> tuple[ExplorerTap, list[hv.Dimension]]:
    """An explorer's tap, and its axes as any selection has left them."""
    for part in parts if isinstance(parts, hv.Layout) else [parts]:
        if tap := tap_of(part):
            return tap, part.kdims
    raise AisacError("This is no explorer: pass what aisac.views.explorer returned, or its Map.")


def _following(tap: ExplorerTap, kdims: list[hv.Dimension], draw: Callable[[Chosen], Any]) -> DynamicMap:
    return DynamicMap(lambda **labels: draw(tap.chooser.at(labels)), kdims=kdims, streams=[tap])
