"""The explorer: a Panel page on a store."""

import os
from typing import Any

import numpy as np
import panel as pn
import xarray as xr

from aisac.store import Store
from aisac.variables import THROUGHPUT_UNITS, is_solved
from aisac.views.browsing import NOT_STORED, Browser
from aisac.views.explorer.controls import WIDE, Controls
from aisac.views.explorer.solving import Job, Solving
from aisac.views.explorer.updating_pane import UpdatingPane
from aisac.views.plots import beams, charts, layers
from aisac.views.plots.captions import flight_summary, heading, paragraph
from aisac.views.plots.diagnosis import diagnose
from aisac.views.plots.drawing import styled, tappable
from aisac.views.plots.maps import map_of

_FILL: dict[str, Any] = {"sizing_mode": "stretch_both"}


def explore(store: Store | str | os.PathLike[str], name: str | None = None) -> pn.viewable.Viewable:
    """The explorer for a notebook or a Panel server, on the sweep of this name or else the latest."""
    store = store if isinstance(store, Store) else Store(store)
    if store.sweeps():
        return Explorer(store, name).page
    advice = "Fill it with aisac run or aisac sweep, giving its path as --store, and load this page again."
    return pn.pane.HTML(
        heading("Nothing to explore yet") + paragraph(f"{store.path} holds no sweep.") + paragraph(advice)
    )


class Explorer:
    """A control changes the state, and only the panes that depend on it are drawn again."""

    def __init__(self, store: Store, name: str | None) -> None:
        self.store, self.solving = store, Solving(store)
        self.page = pn.Row(min_height=720, **_FILL)
        self.open(Browser(store, name))

    def open(self, browser: Browser, choice: dict[str, Any] | None = None) -> None:
        """Lay the page out for a sweep. A ``choice`` means that it is the same sweep as before, grown."""
        self.browser, before = browser, self.controls if choice else None
        self.controls: Controls = Controls(
            browser,
            choice or browser.first_choice(),
            before.planners.value if before else [browser.usual_planner()],
        )
        if before:
            self.controls.carry_over(before)
        self.clicked: int | None = None
        self.map, self.timeline = UpdatingPane(css_classes=["map"]), UpdatingPane(css_classes=["timeline"])
        self.summary = pn.pane.HTML(css_classes=["flights"], **WIDE)
        self.verdict = pn.pane.HTML(css_classes=["verdict"], height=92, styles={"overflow-y": "auto"}, **WIDE)
        self.cell_views = [UpdatingPane(styles={"flex": share}) for share in "543"]
        self.curve = pn.pane.HoloViews(
            backend="bokeh", linked_axes=False, height=420, sizing_mode="stretch_width"
        )
        cell_tab = pn.Column(self.verdict, *(view.pane for view in self.cell_views), **_FILL)
        curve_tab = pn.Column(self.controls.setting, self.curve, **_FILL)
        self.tabs = pn.Tabs(("Cell", cell_tab), ("Curve", curve_tab), styles={"flex": "2"}, **_FILL)
        self.solve_map = self.solving.button("Solve this map", self._map_job)
        self.solve_flights = self.solving.button("Solve for these flights", self._flights_job)
        self.refresh()
        self.page[:] = [self._sidebar(), self._middle(), self.tabs]
        self._watch()

    def refresh(self, *events: Any) -> None:
        controls = self.controls
        self.scenario = self.browser.scenario(controls.choice)
        self.field = self.browser.field(controls.choice, controls.slot.value, controls.quantity.value)
        found = {
            planner: self.browser.flight(controls.choice, planner, controls.policy.value)
            for planner in controls.planners.value
        }
        self.flights = [flight for flight in found.values() if isinstance(flight, xr.Dataset)]
        self.unplanned = [planner for planner, why in found.items() if why is NOT_STORED]
        with pn.io.hold():
            self.summary.object = "".join(flight_summary(*entry) for entry in found.items())
            self.solve_map.visible = not is_solved(self.field.status).all()
            controls.new_antennas.value = self.scenario.antennas
            controls.new_altitude.value = self.scenario.altitude_m
            self.solve_flights.visible = bool(self.unplanned)
        self._draw()

    def _sidebar(self) -> pn.Column:
        controls = self.controls
        sweeps = pn.widgets.Select(
            label="sweep", options=self.store.sweeps()[::-1], value=self.browser.name, **WIDE
        )
        sweeps.param.watch(lambda event: self.open(Browser(self.store, event.new)), "value")
        return pn.Column(
            pn.pane.HTML(heading(self.scenario.name), sizing_mode="stretch_width"),
            sweeps,
            controls.quantity,
            *controls.dims.values(),
            controls.policy,
            pn.pane.HTML("planners", **WIDE),
            controls.planners,
            pn.Spacer(height=16),
            self.solve_map,
            self.solve_flights,
            pn.Row(controls.new_antennas, controls.new_altitude, sizing_mode="stretch_width"),
            self.solving.button("Add and solve", self._extension_job),
            self.solving.bar,
            self.solving.note,
            width=240,
            sizing_mode="stretch_height",
            scroll="y-auto",
            styles={"background": "#f4f5f7"},
        )

    def _middle(self) -> pn.Column:
        return pn.Column(
            self.map.pane,
            self.summary,
            pn.Column(self.timeline.pane, height=155, sizing_mode="stretch_width"),
            self.controls.slot,
            styles={"flex": "3"},
            **_FILL,
        )

    def _watch(self) -> None:
        controls = self.controls
        for widget in (controls.quantity, *controls.dims.values(), controls.planners, controls.policy):
            widget.param.watch(self.refresh, "value")
        controls.slot.param.watch(self._slot_moved, "value")
        controls.setting.param.watch(self._draw_details, "value")
        self.tabs.param.watch(self._draw_details, "active")

    def _slot_moved(self, event: Any) -> None:
        """In a moving scene ψ follows the flight, for which the other landscape may not be solved."""
        self.clicked, psi = None, self.controls.dims["psi"]
        flown = int(self.flights[0].psi[: event.new + 1][-1]) if self.flights else psi.value
        if self.browser.is_static:
            self._draw()
        elif flown != psi.value and flown in psi.values:
            psi.value = flown
        else:
            self.refresh()

    def pick_cell(self, x: float, y: float) -> None:
        if self.scenario.grid.holds((x, y)):
            self.clicked, self.tabs.active = self.scenario.grid.waypoint_at((x, y)), 0
            self._draw()

    def pick_slot(self, slot: float, throughput: float) -> None:
        self.controls.slot.value = int(np.clip(round(slot), 0, self.browser.slots - 1))

    @property
    def _waypoint(self) -> int:
        """The cell that was clicked, else the one that the UAV is in."""
        if self.clicked is not None and self.clicked < self.scenario.grid.size:
            return self.clicked
        if self.flights:
            return int(self.flights[0].waypoint[: self.controls.slot.value + 1][-1])
        return 0

    def _draw(self) -> None:
        slot = self.controls.slot.value
        marks = [*layers.site(self.scenario, slot), *layers.flown(self.flights)]
        marks += [layers.picked(self.scenario, self._waypoint), layers.uav(self.flights, slot)]
        timeline = styled(charts.timeline(self.flights, slot), show_legend=False, ylabel=THROUGHPUT_UNITS)
        with pn.io.hold():
            self.map.show(tappable(map_of(self.scenario, self.field, marks), self.pick_cell))
            self.timeline.show(tappable(timeline, self.pick_slot))
        self._draw_details()

    def _draw_details(self, *events: Any) -> None:
        """Only the tab in view, since the curve reads a slice for each of its points."""
        controls = self.controls
        if self.tabs.active:
            averages = self.browser.averages(
                controls.choice, controls.setting.value, controls.planners.value, controls.policy.value
            )
            self.curve.object = (
                charts.curve(averages, controls.setting.value) if controls.planners.value else None
            )
            return
        cell = self.browser.shown(controls.choice, controls.slot.value).sel(waypoint=self._waypoint).compute()
        figures, *faults = diagnose(cell)
        self.verdict.object = paragraph(figures) + paragraph(" ".join(faults), is_alarming=True)
        views = (beams.beam_pattern, beams.link_sinr, beams.power_split)
        with pn.io.hold():
            for live, view in zip(self.cell_views, views, strict=True):
                live.show(view(cell) if is_solved(cell.status.values) else None)

    def _reread(self) -> None:
        self.browser = Browser(self.store, self.browser.name)
        self.refresh()

    def _map_job(self) -> Job:
        controls = self.controls
        cells = self.browser.shown(controls.choice, controls.slot.value, controls.quantity.value)
        return (
            lambda: self.store.fill(cells),
            int((~is_solved(self.field.status)).sum()) * cells.psi.size,
            self._reread,
        )

    def _flights_job(self) -> Job:
        scenario, planners, policy = self.scenario, self.unplanned, self.controls.policy.value
        solver = self.browser.solver(self.controls.choice)
        return (
            lambda: self.store.sweep_flights(scenario, planner=planners, policy=policy, solver=solver),
            None,
            self._reread,
        )

    def _extension_job(self) -> Job:
        """Both ψ are solved, so that the new setting has its flights too."""
        controls, name = self.controls, self.browser.name
        wanted = self.scenario.varied(
            {"Q": controls.new_antennas.value, "altitude_m": controls.new_altitude.value}
        )
        added: dict[str, Any] = {"Q": wanted.antennas}
        if wanted.altitude_m != self.scenario.altitude_m:
            added["altitude_m"] = wanted.altitude_m
        choice = controls.choice | added
        self.store.extend(name, **{dim: [label] for dim, label in added.items()})
        self.open(Browser(self.store, name), choice)
        cells = self.browser.shown(choice, controls.slot.value, "sensing_cost")
        return lambda: self.store.fill(cells), wanted.grid.size * cells.psi.size, self._reread
