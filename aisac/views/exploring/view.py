"""What a page shows, as its address and its controls state it."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

from aisac.results.flight import Flight
from aisac.scenario import Scenario, kinds
from aisac.views.exploring.cells import MEAN, Choice
from aisac.views.exploring.sweep import OpenSweep
from aisac.views.plots.captions import axis_label, option_label
from aisac.views.plots.quantities import quantities_of

# As in an address: text by key, and a list of texts for the planners.
State = Mapping[str, Any]

MEASURES = {
    name: axis_label(name)
    for name in ("average_throughput", "feasible_throughput", "sensing_slots", "energy_j")
}
MEASURES |= {"outage": "outage (share of slots)"}
_COMPARISONS = {"beside": "side by side", "difference": "as a difference"}
_MOST_COMPARED = 50  # values of one axis


class View:
    """Whatever ``asked`` leaves out, or gives a value that is not available, takes its default."""

    def __init__(
        self, sweep: OpenSweep, asked: State, opening: Callable[[str], OpenSweep] | None = None
    ) -> None:
        self.sweep, self.asked, self._opening = sweep, asked, opening

    def changed(self, **changes: Any) -> "View":
        return View(self.sweep, {**self.asked, **changes}, self._opening)

    def options(self, key: str) -> dict[str, str]:
        """The labels of a control's values."""
        sweep = self.sweep
        if key in sweep.axes:
            known = {text: text for text in map(option_label, sweep.axes[key])}
            return (
                {MEAN: f"mean of {len(known):,} layouts"}
                if sweep.first_choice[key] == MEAN and key == "user_seed"
                else {}
            ) | known
        by_key: dict[str, Callable[[], dict[str, str]]] = {
            "map": self._quantities,
            "policy": lambda: {policy: policy for policy in self._policies()},
            "uav": lambda: {str(uav): str(uav) for uav in range(self.flights[0].uavs if self.flights else 1)},
            "versus": self._others,
            "compare": lambda: _COMPARISONS,
            "x": lambda: {
                dim: "user layouts (distribution)" if dim == "user_seed" else axis_label(dim)
                for dim in self._axes
            },
            "by": lambda: {dim: axis_label(dim) for dim in self._line_axes()},
            "show": lambda: MEASURES | {f"average_{name}": f"average {name}" for name in sweep.metrics},
            "less": lambda: (
                {"": "nothing"} | {text: text for text in map(option_label, self.labels(self["by"]))}
            ),
        }
        return by_key[key]()

    def __getitem__(self, key: str) -> str:
        options, asked = self.options(key), self.asked.get(key)
        if isinstance(asked, str) and asked in options:
            return asked
        first = self.sweep.first_choice
        return option_label(first[key]) if key in first else next(iter(options))

    def labels(self, dim: str) -> list[Any]:
        """Along an axis of the sweep, or of the flights over it."""
        if dim == "planner":
            return [planner for planner in self.planners if planner in self.sweep.plannable]
        return self.sweep.axes.get(dim) or self.sweep.policies

    @cached_property
    def choice(self) -> dict[str, Any]:
        def label(dim: str) -> Any:
            text = self[dim]
            return next((label for label in self.labels(dim) if option_label(label) == text), text)

        choice = {dim: label(dim) for dim in (*self.sweep.axes, "policy")}
        if "psi" not in self.asked:
            solved = self.sweep.well_solved(choice | {"slot": self._middle}, "psi")
            choice["psi"] = choice["psi"] if choice["psi"] in solved else solved[0]
        if self.sweep.is_static and not self.sweep.scenario(choice).levels_m:
            return choice
        planners = self.planners if choice.get("user_seed") != MEAN else ()
        flights = (self.sweep.flight(choice | {"planner": planner}) for planner in planners)
        if flight := next((flight for flight in flights if not isinstance(flight, str)), None):
            followed = self.sweep.followed(choice, flight)
            slot = min(self._slot(choice), len(flight.slots) - 1)
            choice |= {dim: labels[slot] for dim, labels in followed.items() if dim not in self.asked}
        return choice

    @cached_property
    def planners(self) -> list[str]:
        known, asked = self.sweep.planners, self.asked.get("planner")
        if asked is None:
            return list(known)[:1]
        return [planner for planner in known if planner in ([asked] if isinstance(asked, str) else asked)]

    @cached_property
    def slot(self) -> int:
        return self._slot(self.choice)

    @cached_property
    def clicked(self) -> int | None:
        return None if self.is_mean or self.fleet else self._number("cell", self.scenario.grid.size)

    @property
    def is_mean(self) -> bool:
        return bool(self.choice.get("user_seed") == MEAN)

    @cached_property
    def scenario(self) -> Scenario:
        return self.sweep.scenario(self.choice)

    @cached_property
    def found(self) -> dict[str, Flight | str]:
        """Each chosen planner's flight, or the reason why there is none. A mean has no flights."""
        planners = () if self.is_mean else self.planners
        return {planner: self.sweep.flight(self.choice | {"planner": planner}) for planner in planners}

    @property
    def flights(self) -> list[Flight]:
        return [flight for flight in self.found.values() if not isinstance(flight, str)]

    @property
    def fleet(self) -> Flight | None:
        """Its first flight, if that is a fleet's and takes the place of the sweep's map."""
        return self.flights[0] if self.flights and self.flights[0].uavs > 1 and not self.other else None

    @property
    def sides(self) -> list["View"]:
        return [self, self.other] if self.other else [self]

    @cached_property
    def other(self) -> "View | None":
        """What this view is compared with."""
        if not self.asked.get("versus") or not (versus := self["versus"]):
            return None
        key, _, value = versus.partition("=")
        shared = {
            **self.asked,
            **self.resolved(self.choice),
            "planner": self.planners,
            "versus": "",
            "slot": str(self.slot),
        }
        if key == "sweep" and self._opening:
            # Its policy and its only value of an axis are its own: they may be what differs.
            other = self._opening(value)
            if self.pinned:
                return View(other, shared | self.pinned)
            return View(
                other, shared | ({"policy": None} if other.policies[0] != self.sweep.policies[0] else {})
            )
        return View(self.sweep, shared | {key: value})

    @cached_property
    def pinned(self) -> dict[str, str]:
        """``other.KEY`` holds the compared sweep where it was when a trial began, until another is chosen."""
        given = {key: str(value) for key, value in self.asked.items() if value and key.startswith("other.")}
        pins = {key.removeprefix("other."): value for key, value in given.items()}
        return pins if self.asked.get("versus") == f"sweep={pins.get('sweep')}" else {}

    def resolved(self, keys: Sequence[str] | Mapping[str, Any]) -> dict[str, str]:
        return {key: option_label(self.choice[key]) if key in self.choice else self[key] for key in keys}

    @cached_property
    def _axes(self) -> list[str]:
        """Those of a curve, the likeliest first."""
        flown = ("psi", *["altitude_m"] * bool(self.scenario.levels_m))
        swept = {dim: known for dim, known in self.sweep.axes.items() if dim not in flown and len(known) > 1}
        ranked = sorted(
            swept, key=lambda dim: (dim == "user_seed", isinstance(swept[dim][0], str), -len(swept[dim]))
        )
        return list(dict.fromkeys([*ranked, "policy", "Q"]))

    @property
    def _middle(self) -> int:
        return 0 if self.sweep.is_static else self.sweep.slots // 2

    def _slot(self, choice: Choice) -> int:
        """By default the first, unless little is solved there: a flight can reach few cells in it."""
        asked = self._number("slot", self.sweep.slots)
        if asked is not None or self.sweep.is_static:
            return asked or 0
        return int(self.sweep.well_solved(choice, "slot", [0, self._middle])[0])

    def _quantities(self) -> dict[str, str]:
        """Outages are not listed where a map's grey says as much, but can be asked for."""
        asked = str(self.asked.get("map", "throughput"))
        if asked in self.sweep.quantities or asked == "sensing_cost":
            return self.sweep.quantities
        return self.sweep.quantities | {
            k: v for k, v in quantities_of(self.sweep.cells).items() if k == asked
        }

    def _policies(self) -> list[str]:
        """Any other can be asked for too."""
        try:
            return [*self.sweep.policies, kinds.policy_label(kinds.policy(str(self.asked.get("policy"))))]
        except ValueError:
            return self.sweep.policies

    def _line_axes(self) -> list[str]:
        others = [
            dim for dim in self._axes if dim not in (self["x"], "user_seed") and len(self.labels(dim)) > 1
        ]
        return sorted(["planner", *others], key=lambda dim: dim != "solver")

    def _others(self) -> dict[str, str]:
        others = {"": "nothing"}
        for dim, known in self.sweep.axes.items():
            for label in known[:_MOST_COMPARED] if len(known) > 1 else ():
                others[f"{dim}={option_label(label)}"] = (
                    f"{'ψ' if dim == 'psi' else dim} = {option_label(label)}"
                )
        sweeps = self.sweep.store.sweeps()[::-1] if self._opening else []
        return others | {f"sweep={name}": f"sweep {name}" for name in sweeps if name != self.sweep.name}

    def _number(self, key: str, end: int) -> int | None:
        text = str(self.asked.get(key))
        return min(int(text), end - 1) if text.isdecimal() and len(text) < 10 else None
