"""``@aisac.planner``: a user's function from a scenario and its cells to a path."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from aisac.base.arrays import FloatArray
from aisac.base.errors import AisacError, check_choice
from aisac.functions import BadAnswerError, UserFunction
from aisac.planning.paths import check_path
from aisac.planning.planners import BUILT_IN, GIVEN, PLANNERS
from aisac.scenario import Scenario


class PlannerFunction(UserFunction):
    kind = "planner"
    takes = ("the scenario", "its cells")
    runs_alone = False  # it waits for solvers in other threads

    def path(self, scenario: Scenario, cells: xr.Dataset) -> FloatArray:
        with self.running() as call:
            if (answer := call(scenario, cells)) is None:
                raise BadAnswerError("nothing, where a path is needed")
            try:
                return check_path(scenario, answer)
            except AisacError as error:
                raise BadAnswerError(f"a path that cannot be flown. {str(error).rstrip('.')}") from None


Planner = str | PlannerFunction
PlannerLike = Planner | Callable[..., Any]


def planner(function: Any = None, /, *, name: str | None = None, revision: int = 1) -> Any:
    """Make a function a planner, which works wherever a planner's name does.

    Parameters
    ----------
    function
        Takes the scenario and its lazy sweep, and returns [x, y] or [x, y, z] in metres for each slot.
        Its further arguments are options.
    name, revision
        As for `aisac.solver`.

    Returns
    -------
    PlannerFunction
        The planner, whose ``using(**options)`` gives a copy with other options. Without ``function``, a
        decorator that makes one.

    Raises
    ------
    AisacError
        If ``function`` is not a function, or the name is not valid.

    Examples
    --------
    >>> @aisac.planner
    ... def straight(scenario, cells):
    ...     return np.linspace(scenario.start, scenario.end, scenario.slots)
    >>> scenario = aisac.load_scenario("paper", columns=4, rows=3, slots=6)
    >>> aisac.Store("results.zarr").plan(scenario, straight).x.values
    array([ 25., 215., 405., 595., 785., 975.])
    """
    return PlannerFunction.decorate(function, name, revision)


def as_planner(given: Any) -> Planner:
    """From a built-in's name, or a function. Text never loads code."""
    if not callable(given):
        return str(check_choice("planner", given, BUILT_IN))
    if (found := PlannerFunction.of(given)).name in (*PLANNERS, GIVEN):
        raise AisacError(f"A planner is called {found.name} already: name yours with @aisac.planner(name=).")
    found.check_present()
    return found


def label_of(planner: Planner) -> str:
    return planner if isinstance(planner, str) else planner.label
