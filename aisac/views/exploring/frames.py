"""All that the explorer shows for one view: its state, its controls and its pieces."""

from collections.abc import Callable
from typing import Any

from aisac.base.errors import AisacError
from aisac.results.variables import is_solved
from aisac.views.exploring import code, pieces, shown, solving, what_if
from aisac.views.exploring.pieces import Control, Piece, select
from aisac.views.exploring.summaries import MISSIONS, paragraph
from aisac.views.exploring.sweep import NOT_STORED, sources
from aisac.views.exploring.view import View
from aisac.views.plots.curves import curves_of

_FIGURES = {"map": "map", "timeline": "timeline", "curve": "curve", "beams": "transmit pattern"}
_FIGURES |= {"receive": "receive pattern", "links": "SINRs", "power": "powers", "rates": "users' rates"}
_PRINTING = {
    "figure": _FIGURES,
    "format": {"pdf": "PDF", "svg": "SVG", "png": "PNG, 300 dpi"},
    "mission": MISSIONS,
}
_FIGURE_OF_TAB = {"curve": "curve", "users": "rates"}
_CURVE = {"x": "against", "by": "a line for each", "show": "show", "less": "less, pair by pair"}
_THE_BROWSERS = ("tab", "way", "beam", "clim")  # keys that only pass through


def frame(view: View) -> dict[str, Any]:
    """Only the tab in view is made, since a curve plans a flight for each of its points."""
    sweep, grid, tab = view.sweep, view.scenario.grid, view.asked.get("tab")
    state = {"sweep": sweep.name} | pieces.state(view) | view.resolved(["versus"])
    state |= {
        key: view.asked[key]
        for key in view.asked
        if key in (*_THE_BROWSERS, *_CURVE) or what_if.is_change(key)
    }
    state |= {key: chosen(view, key) for key in _PRINTING if key in view.asked or tab in _FIGURE_OF_TAB}
    state |= {f"other.{key}": value for key, value in view.pinned.items()}
    state |= {"cell": "" if view.clicked is None else str(view.clicked)}
    controls = [
        select("sweep", "sweep", {name: name for name in sources(sweep.store)[::-1]}),
        *pieces.controls(view),
    ]
    if not view.fleet:
        controls.append(select("versus", "compare with", view.options("versus")))
    if view.other:
        state |= view.resolved(["compare"])
        controls.append(select("compare", "comparison", view.options("compare")))

    def button(label: str, action: str, region: str = "solving") -> Control:
        why = solving.why_disabled(view, action) if action in solving.JOBS else None
        return {"type": "button", "region": region, "label": label, "action": action, "why_disabled": why}

    try:
        ground = _kept(pieces.ground, view)
    except AisacError as error:  # these two cannot be compared
        view = view.changed(versus="")
        ground = pieces.ground(view)
        ground["trouble"] += paragraph(str(error), "alarm")
    made = [ground, _kept(_about, view), pieces.standing(view), _kept(pieces.flights, view)]
    made += [what_if.arrows(view), code.of_map(view)]
    statuses = [
        layer.columns.get("status")
        for key in ("map", "other")
        if key in ground
        for layer in ground[key].layers
    ]
    if not all(is_solved(status).all() for status in statuses if status is not None):
        controls.append(button("Solve this map", "map"))
    if solving.lacking_flights(view):
        controls.append(button("Solve for these flights", "flights"))
    if tab == "curve":
        state |= view.resolved(_CURVE)
        controls += [select(key, label, view.options(key), "curve-choices") for key, label in _CURVE.items()]
        piece, lacks = _curve(view)
        made.append(piece)
        controls += [button("Solve all that it lacks", "curve", "curve-choices")] * lacks
    elif tab == "what-if":
        made.append(what_if.piece(view))
        controls += [
            button(label, action, "trials") for action, label in what_if.BUTTONS.items()
        ] + what_if.form(view)
    else:
        made += [pieces.cell(view), code.of_cell(view)]
        if (groups := pieces.groups(view)) and (turn := shown.chosen_turn(view)):
            state["group"] = str(turn.group)
            controls.append(select("group", "group", groups, "beam-choices"))
    made += [
        {"trouble": paragraph(why)} for why in {control.get("why_disabled") for control in controls} if why
    ]
    controls += [
        select("figure", "figure for print", _FIGURES, "printing"),
        select("format", "format", _PRINTING["format"], "printing"),
    ]
    controls.append(button("Download with data", "print", "printing"))
    if view.flights and view.flights[0].scenario.origin:
        controls += [
            select("mission", "mission", MISSIONS, "printing"),
            button("Download mission", "mission", "printing"),
        ]
    return {
        "state": state,
        "controls": controls,
        "pieces": made,
        "grid": (grid.width_m, grid.height_m, grid.columns, grid.rows),
    }


def _kept(make: Callable[[View], Piece], view: View) -> Piece:
    """A piece that no click changes, nor in a still scene the slot, is made once while those change."""
    slot = 0 if view.sweep.is_static or make is not pieces.ground else view.slot
    key: tuple[Any, ...] = (
        view.choice,
        view.planners,
        view["map"],
        view.other and (view["versus"], view["compare"]),
        slot,
    )
    key += (view["uav"], view.slot) if view.fleet and make is pieces.ground else ()
    if make not in view.sweep.latest or view.sweep.latest[make][0] != key:
        view.sweep.latest[make] = key, make(view)
    piece: Piece = view.sweep.latest[make][1]
    return piece


def _about(view: View) -> Piece:
    return pieces.about(view, (view.fleet.scenario if view.fleet else view.scenario).summary())


def chosen(view: View, key: str) -> str:
    """The figure for print, its format, or that of a mission."""
    asked = view.asked.get(key)
    if isinstance(asked, str) and asked in _PRINTING[key]:
        return asked
    of_tab = _FIGURE_OF_TAB.get(str(view.asked.get("tab"))) if key == "figure" else None
    return of_tab or next(iter(_PRINTING[key]))


def _curve(view: View) -> tuple[Piece, bool]:
    try:
        values, options, lacking = shown.curve(view)
        [plot] = curves_of(values, panels=False, **options)
    except AisacError as error:
        return {"curve-note": paragraph(str(error), "alarm")}, False
    gaps = f"{len(lacking):,} of its flights are left out: each {NOT_STORED}" if lacking else ""
    return {
        "curve": pieces.above(plot),
        "outages": plot.under,
        "curve-note": paragraph(gaps, "alarm") + paragraph(f"{plot.caption} {plot.note}"),
    } | code.of_curve(view, shown.curve_axes(view), options), bool(lacking)
