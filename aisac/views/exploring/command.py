"""The options of ``aisac plot`` as a view. A value that the store lacks is refused."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import isclose
from typing import Any

from aisac.base.errors import AisacError, AisacWarning, check_choice
from aisac.base.values import checked
from aisac.planning import planners as planning
from aisac.scenario import keys, kinds
from aisac.scenario.loading import parse_value
from aisac.store import Store
from aisac.views.description import Plot
from aisac.views.exploring import shown
from aisac.views.exploring.cells import MEAN
from aisac.views.exploring.sweep import OpenSweep
from aisac.views.exploring.view import View
from aisac.views.figures import checked_kind, plots_of
from aisac.views.plots import curves
from aisac.views.plots.captions import choice_words
from aisac.views.plots.fleets import check_throughput
from aisac.views.plots.landscapes import landscapes
from aisac.views.plots.quantities import quantities_of

_NO_AXES = ("planner", "policy", "slot", "waypoint", "beam", "group", "uav", "sweep")


@dataclass(frozen=True)
class PlotOptions:
    kind: str | None
    x: str | None
    by: str | None
    quantity: str | None
    versus: str | None
    at: Sequence[str]

    def plots(self, store: Store, name: str | None, planners: Sequence[Any] = ()) -> list[Plot]:
        options = {"x": self.x, "by": self.by, "quantity": self.quantity, "versus": self.versus}
        kind = checked_kind(self.kind or ("curve" if self.x else "map"), options)
        is_flight = name not in store.sweeps() and name in store.flights()
        sweep = OpenSweep(store, store.flight(name) if is_flight else name, planners)
        view = self._fixed(View(sweep, {}, partial(OpenSweep, store, planners=planners)))
        if planners and "planner" not in view.asked and self.by != "planner":
            view = view.changed(planner=list(sweep.plannable)[len(planning.BUILT_IN) :])
        if "uav" in view.asked:
            check_choice("uav", view.asked["uav"], view.options("uav"))
        if kind == "map" and view.fleet:
            check_throughput(self.quantity)
            if self.versus or (self.by and self.by != "uav"):
                raise AisacError("A fleet's map takes no --versus, and --by only for uav.")
            uavs = view.options("uav") if self.by else [view["uav"]]
            return [plot for uav in uavs for plot in shown.figure(view.changed(uav=uav), "map")]
        if kind == "map":
            return self._maps(view)
        if kind in ("curve", "distribution"):
            if is_flight:
                raise AisacError(f"{name} is a flight, and a {kind} needs a sweep.")
            return self._curves(view, "user_seed" if kind == "distribution" else self.x)
        if "group" in view.asked:
            check_choice("group", view.asked["group"], [str(turn.group) for turn in shown.turns(view)])
        return shown.figure(view, kind, self.quantity)

    def _fixed(self, view: View) -> View:
        asked: dict[str, Any] = {}
        for assignment in self.at:
            key, text = _pair(view, "--at", assignment)
            if key == "planner":
                asked.setdefault(key, []).extend(
                    check_choice(key, part, view.sweep.planners) for part in text.split(",")
                )
            elif key in ("slot", "waypoint"):
                end = view.sweep.slots if key == "slot" else view.sweep.cells.sizes["waypoint"]
                if not text.isdecimal() or int(text) >= end:
                    raise AisacError(f"--at {assignment}: there are {key}s 0 to {end - 1}.")
                asked["cell" if key == "waypoint" else key] = text
            elif key == "policy" and key not in view.sweep.axes:
                asked[key] = kinds.policy_label(checked(key, text, kinds.policy))
            else:
                asked[key] = text if key in ("beam", "group", "uav") else _label(view, key, text)
        if "psi" in asked and "policy" not in view.sweep.axes:
            asked.setdefault("policy", "always" if asked["psi"] == "1" else "never")
        return view.changed(**asked)

    def _maps(self, view: View) -> list[Plot]:
        if self.quantity:
            view = view.changed(map=self.quantity)
            check_choice("quantity", self.quantity, view.options("map"))
        if self.versus:
            key, text = _pair(view, "--versus", self.versus)
            value = OpenSweep(view.sweep.store, text).name if key == "sweep" else _label(view, key, text)
            view = view.changed(versus=f"{key}={value}", compare="difference")
            if not view.other:
                raise AisacError(f"--versus {self.versus}: that leaves nothing to compare.")
            if not self.by and key not in (*view.asked, "sweep") and view[key] == value:
                view = view.changed(**{key: next(other for other in view.options(key) if other != value)})
        if not self.by:
            return shown.figure(view, "map")
        by = _key(view, "--by", self.by)
        if by == "planner":
            return shown.figure(view.changed(planner=list(view.sweep.planners)), "map")
        left_out = (self.versus and view["versus"], f"user_seed={MEAN}")
        labels = (
            [] if by in _NO_AXES else [text for text in view.options(by) if f"{by}={text}" not in left_out]
        )
        if not 0 < len(labels) <= curves.MOST_PANELS:
            raise AisacError(
                f"--by {by} makes {len(labels)} maps, and a figure holds 1 to {curves.MOST_PANELS}."
            )
        panels = []
        for one in (view.changed(**{by: text}) for text in labels):
            [panel], title = shown.panels(one), choice_words({by: one.choice[by]})
            title = panel.title if panel.title.startswith(title) else f"{title}: {panel.title}".strip(": ")
            panels.append(replace(panel, title=title))
        return landscapes(panels, view["map"], *shown.marked(view))

    def _curves(self, view: View, x_text: str | None) -> list[Plot]:
        if x_text is None:
            raise AisacError(f"A curve needs --x: choose from {', '.join(view.options('x'))}.")
        x, by = _key(view, "--x", x_text), self.by and _key(view, "--by", self.by)
        base = _pair(view, "--versus", self.versus) if self.versus else None
        by = by or (base[0] if base else None)
        if base and base[0] != by:
            raise AisacError(f"--versus {self.versus}: a curve subtracts one of its lines, by {by}.")
        of_maps = [name for name in quantities_of(view.sweep.cells) if name in view.sweep.cells]
        quantity = check_choice(
            "quantity",
            self.quantity or "average_throughput",
            dict.fromkeys([*view.options("show"), *of_maps]),
        )
        if quantity not in view.options("show") or "psi" in (x, by):
            return self._map_curves(view, x, by, base, quantity)
        view = view.changed(x=check_choice("--x", x, view.options("x")), show=quantity)
        view = view.changed(by=check_choice("--by", by or "planner", view.options("by"))) if by else view
        if by == "planner" and "planner" not in view.asked:
            view = view.changed(planner=list(view.sweep.plannable))
        elif not view.labels("planner"):
            view = view.changed(planner="optimal")
        view = view.changed(less=_label(view, "less", base[1])) if base else view
        values, options, lacking = shown.curve(view)
        if lacking:
            gaps = f"{len(lacking):,} of this curve's flights need unsolved cells: solve the sweep"
            if values.average_throughput.isnull().all():
                raise AisacError(f"{gaps}, or average its maps with --quantity throughput.")
            warnings.warn(f"{gaps} to close its gaps.", AisacWarning, stacklevel=2)
        return plots_of(values, "curve", **options)

    def _map_curves(
        self, view: View, x: str, by: str | None, base: tuple[str, str] | None, quantity: str
    ) -> list[Plot]:
        cells = view.sweep.selection(view.choice, *filter(None, (x, by)))
        cells = cells.sel(slot=view.slot) if "slot" in view.asked else cells
        versus = {base[0]: view.changed(**{base[0]: _label(view, *base)}).choice[base[0]]} if base else None
        quantity = "throughput" if quantity == "average_throughput" else quantity
        return plots_of(cells, "curve", x=x, by=by, quantity=quantity, versus=versus)


def labels_from(assignments: Sequence[str], plots: Sequence[Plot]) -> dict[str, str]:
    """Either side of OLD=NEW may hold an equals sign, as in ``"Q = 8=small"``."""
    from aisac.views.renderers.restyling import texts_of

    known, labels = sorted(texts_of(plots), key=len, reverse=True), {}
    for assignment in assignments:
        if "=" not in assignment:
            raise AisacError(f"--label {assignment}: write it as OLD=NEW.")
        old = next(
            (text for text in known if assignment.startswith(f"{text}=")), assignment.partition("=")[0]
        )
        labels[old] = assignment[len(old) + 1 :]
    return labels


def limits_from(text: str | None) -> tuple[float | None, float | None] | None:
    if text is None:
        return None
    try:
        low, high = (float(end) if end.strip() else None for end in text.split(":"))
    except ValueError:
        raise AisacError(f"--clim {text}: write it as LOW:HIGH, such as 0:200.") from None
    return low, high


def _key(view: View, option: str, spelling: str) -> str:
    """An axis in any of a setting's spellings."""
    known = (*view.sweep.axes, *_NO_AXES)
    key = spelling.strip()
    if key not in known and key.lower().rpartition(".")[2] in (*keys.NAMES, "q"):
        key = keys.canonical(key).replace("antennas", "Q")
    if key not in known:
        axes = ", ".join(view.sweep.axes)
        raise AisacError(f"{option} {spelling}: {view.sweep.name} has no such axis. It has {axes}.")
    return key


def _pair(view: View, option: str, assignment: str) -> tuple[str, str]:
    key, equals, text = assignment.partition("=")
    if not equals:
        raise AisacError(f"{option} {assignment}: write it as KEY=VALUE.")
    return _key(view, option, key), text.strip()


def _label(view: View, key: str, text: str) -> str:
    """The option that a typed value means: 150.0 is 150."""
    if key in _NO_AXES and key not in view.sweep.axes:
        raise AisacError(
            f"{key} is no axis of {view.sweep.name}, whose axes are {', '.join(view.sweep.axes)}."
        )
    options, value = [option for option in view.options(key) if option], parse_value(text)
    for option in options if isinstance(value, int | float) else ():
        if isinstance(number := parse_value(option), int | float) and isclose(number, value, rel_tol=1e-6):
            return text if text in options else option
    return check_choice(view["by"] if key == "less" else key, text, options)
