"""A Gymnasium environment whose episodes are flights, on the planners' own moves and values."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from aisac.base.arrays import BoolArray, FloatArray, IntArray
from aisac.base.errors import AisacError
from aisac.base.extras import require
from aisac.base.gymnasium_id import ENVIRONMENT_ID, register_environment
from aisac.base.values import shown
from aisac.planning.fairness.objectives import objective_of
from aisac.planning.optimal import optimal, slot_gains
from aisac.planning.policies import error_bound, longest_gap, possible_psi
from aisac.planning.task import Route
from aisac.scenario import Scenario
from aisac.scenario.airspace import UNREACHABLE
from aisac.scenario.settings import check_scenario
from aisac.solvers.registry import SolverLike
from aisac.store import Store
from aisac.store.flights.methods import solved_task

try:
    from gymnasium import Env
except ImportError:  # `from aisac import *` must work without the extra
    if not TYPE_CHECKING:
        Env = object

_START = -1  # the state before slot 0
_MOST_CACHED_ACTIONS = 4_000_000


class _Actions(NamedTuple):
    """By action, from one state: the next state, the moves from there to the end, and the energy's price."""

    reached: IntArray
    hops: IntArray
    price: FloatArray


class Environment(Env):
    """A Gymnasium environment whose episodes are flights, and whose best return is known.

    An episode has a step for each slot. An action is an index into `actions`. An illegal one is replaced by
    the nearest legal one, so every episode keeps the flight limits. The reward is the slot's throughput,
    less the price of its energy, and less `miss_penalty` for an outage or for each floor missed.

    An observation is six whole numbers: the slots flown, the column, the row, the level, the last move if
    acceleration is limited, and the slots since the last look if the policy is ``joint:G``.

    Its id for ``gymnasium.make`` is ``aisac/Flight-v0``. It needs the extra ``learning``.

    Parameters
    ----------
    store
        Where the cells within the UAV's reach are read from. Missing ones are solved at once, and kept.
    scenario
        The site, the radio and the flight limits.
    solver
        A built-in solver's name or a function, as in `Store.plan`.
    optimise
        A metric to earn in place of throughput. One that is to be minimised is negated.
    render_mode
        Only None. To see an episode, plot its `flight`.

    Attributes
    ----------
    actions : numpy.ndarray
        A row for each action: columns east, rows north, levels up, and whether to sense where the policy
        leaves that open. An episode's first step makes no move: action ``i`` begins on level ``i``.
    miss_penalty : float
        More than throughput can make up for, so that fewer misses always earn more.
    optimal_return : float
        The most that an episode can earn.
    optimal_actions : list of int
        Actions that earn it.

    Raises
    ------
    AisacError
        If Gymnasium is not installed, or a setting ties the slots together so that one slot has no reward
        of its own: a fair ``objective``, the policy ``track:E`` or ``battery_kj``.

    Examples
    --------
    >>> scenario = aisac.load_scenario("paper", columns=4, rows=3, slots=6)
    >>> store = aisac.Store("results.zarr")
    >>> env = aisac.Environment(store, scenario)
    >>> observation, info = env.reset()
    >>> total = sum(env.step(action)[1] for action in env.optimal_actions)
    >>> bool(np.isclose(total, env.optimal_return))
    True
    >>> env.flight().sizes["slot"]
    6
    """

    _state: int
    _since_look: int
    _options: _Actions
    _mask: BoolArray

    def __init__(
        self,
        store: Store,
        scenario: Scenario,
        *,
        solver: SolverLike = "fast",
        optimise: Any = None,
        render_mode: None = None,
    ) -> None:
        gymnasium = require("gymnasium", extra="learning", purpose="aisac.Environment")
        register_environment()
        _check(store, scenario)
        if render_mode is not None:
            raise AisacError(
                f"aisac.Environment has no render_mode {shown(render_mode)}: plot its flight() instead."
            )
        self.store, self.scenario, self._method = store, scenario, {"solver": solver, "optimise": optimise}
        task = solved_task(store, scenario, **self._method)
        self._gains, self.miss_penalty = slot_gains(task)
        best, self._task = optimal(task), task.replace(values=None)  # so that a copy takes no store with it
        self._gap, self._psi = longest_gap(scenario), possible_psi(scenario)
        airspace, grid = task.airspace, scenario.grid
        # Where no move is possible, there may be more levels to begin on than moves.
        steps = np.pad(airspace.steps, ((0, max(len(airspace.levels) - len(airspace.steps), 0)), (0, 0)))
        self._moves = len(steps)
        self.actions = np.array([(*step, psi) for psi in range(2 if self._gap else 1) for step in steps])
        self._last_price = float(task.price(np.zeros(1, int), 0)[0])  # the last slot hovers
        self._cache: dict[int, _Actions] = {}
        sizes = (
            task.slots + 1,
            grid.columns,
            grid.rows,
            len(airspace.levels),
            airspace.courses,
            self._gap or 1,
        )
        self._sizes = sizes[1:4]
        self.action_space = gymnasium.spaces.Discrete(len(self.actions))
        self.observation_space = gymnasium.spaces.MultiDiscrete(sizes)
        arguments = {"store": store, "scenario": scenario, **self._method}
        self.spec = gymnasium.envs.registration.EnvSpec(ENVIRONMENT_ID, type(self), kwargs=arguments)
        self.optimal_actions, self.optimal_return = self._played(best)
        self._begin()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[IntArray, dict[str, Any]]:
        """Begin an episode.

        Parameters
        ----------
        seed
            Seeds ``np_random``, as Gymnasium asks. Nothing in an episode is random.
        options
            Not used.

        Returns
        -------
        observation : numpy.ndarray
            The state before the first slot.
        info : dict
            ``action_mask`` is 1 for each legal first action.

        Raises
        ------
        gymnasium.error.Error
            If the seed is not a whole number of 0 or more.
        """
        super().reset(seed=seed)
        self._begin()
        return self._observation(), {"action_mask": self._mask.view(np.int8).copy()}

    def step(self, action: Any) -> tuple[IntArray, float, bool, bool, dict[str, Any]]:
        """Fly one slot.

        Parameters
        ----------
        action
            An index into `actions`. An illegal action is replaced by the nearest legal one.

        Returns
        -------
        observation : numpy.ndarray
            The state after this slot.
        reward : float
            What this slot earns. The last slot also pays for hovering.
        terminated : bool
            Whether this was the last slot.
        truncated : bool
            Always false.
        info : dict
            ``action_mask`` is 1 for each legal next action, and ``was_legal`` says whether this one was.

        Raises
        ------
        AisacError
            If the action is no index into `actions`, or the episode is over.
        """
        slot, slots = len(self._places), self._task.slots
        if slot == slots:
            raise AisacError("The episode is over: call reset().")
        if not isinstance(action, int | np.integer):
            action = np.asarray(action).item() if np.size(action) == 1 else None
        if not isinstance(action, int | np.integer) or not 0 <= action < len(self._mask):
            raise AisacError(f"An action is a whole number from 0 to {len(self._mask) - 1}.")
        if not (is_legal := self._mask.item(action)):
            action = self._nearest_legal(int(action))
        psi = int(action >= self._moves) if self._gap else self._psi[slot][0]
        self._state = self._options.reached.item(action)
        place = self._state % self._task.size
        reward = self._gains[slot, psi].item(place) - self._options.price.item(action)
        self._places.append(place)
        self._looks.append(psi)
        self._since_look = self._since_look + 1 if self._gap and not psi else 0
        if is_over := slot + 1 == slots:
            reward -= self._last_price
        self._look_ahead()
        info = {"action_mask": self._mask.view(np.int8).copy(), "was_legal": is_legal}
        return self._observation(), reward, is_over, False, info

    def action_masks(self) -> BoolArray:
        """Say which actions are legal now, under the name that Stable-Baselines' MaskablePPO asks for.

        Returns
        -------
        numpy.ndarray
            A Boolean for each action, as in ``info["action_mask"]``.
        """
        return self._mask.copy()

    def flight(self, *, save: bool = False) -> xr.Dataset:
        """Score the episode that has just ended, as `Store.fly` does.

        Parameters
        ----------
        save
            Also save the flight in the store.

        Returns
        -------
        xarray.Dataset
            The flight along ``slot``, which can be plotted, replayed and exported like any other.

        Raises
        ------
        AisacError
            If the episode is not finished.
        """
        if len(self._places) < self._task.slots:
            raise AisacError(
                f"The episode has flown {len(self._places)} of {self._task.slots} slots: finish it first."
            )
        path = self._task.path(Route(np.array(self._places), np.array(self._looks)))[:, :3]
        policy = self._looks if self._gap else None
        return self.store.fly(self.scenario, path, policy, save=save, **self._method)

    def _begin(self) -> None:
        self._state, self._since_look = _START, 0
        self._places: list[int] = []
        self._looks: list[int] = []
        self._look_ahead()

    def _look_ahead(self) -> None:
        """An action is legal if the end stays within reach, and the policy allows its look or lack of one."""
        slot = len(self._places)
        self._options = self._cache.get(self._state) or self._actions_from(self._state)
        self._mask = self._options.hops < self._task.slots - slot
        if self._gap and (not slot or self._since_look + 1 >= self._gap):
            self._mask[: self._moves] = False

    def _actions_from(self, state: int) -> _Actions:
        task = self._task
        found = _Actions(np.zeros(self._moves, int), np.full(self._moves, UNREACHABLE), np.zeros(self._moves))
        if state == _START:
            reached: IntArray = task.starts
            moves = reached // self.scenario.grid.size
        else:
            _, moves, reached = task.airspace.onward([state])
            found.price[moves] = task.price(np.array([state % task.size]), moves)
        found.reached[moves], found.hops[moves] = reached, task.hops_to_end[reached]
        if len(self._cache) * len(self.actions) > _MOST_CACHED_ACTIONS:
            self._cache.clear()
        self._cache[state] = _Actions._make(np.tile(part, 2) for part in found) if self._gap else found
        return self._cache[state]

    def _nearest_legal(self, action: int) -> int:
        legal = np.flatnonzero(self._mask)
        return int(legal[np.square(self.actions[legal] - self.actions[action]).sum(axis=1).argmin()])

    def _observation(self) -> IntArray:
        columns, rows, levels = self._sizes
        rest, column = divmod(self._state if self._places else int(self._task.starts[0]), columns)
        rest, row = divmod(rest, rows)
        course, level = divmod(rest, levels)
        return np.array((len(self._places), column, row, level, course, self._since_look), np.int64)

    def _played(self, route: Route) -> tuple[list[int], float]:
        """The actions that fly a route, and their return."""
        self._begin()
        actions, total = [], 0.0
        for place, psi in zip(route.places, route.psi, strict=True):
            fits = self._mask & (self._options.reached % self._task.size == place)
            actions.append(int(np.flatnonzero(fits & (self.actions[:, 3] == (psi if self._gap else 0)))[0]))
            total += self.step(actions[-1])[1]
        return actions, total


def _check(store: Store, scenario: Scenario) -> None:
    """Rewards add up slot by slot, so whatever ties the slots together cannot be one."""
    if not isinstance(store, Store):
        raise AisacError(f"{shown(store)} is not a Store: call aisac.Environment(store, scenario).")
    check_scenario(scenario)
    if scenario.start == "anywhere":
        raise AisacError('aisac.Environment has no action that chooses start = "anywhere": give a point.')
    if (objective := objective_of(scenario)) != "sum":
        cause = f'objective = "{objective}" is no sum over the slots: set objective = "sum"'
    elif error_bound(scenario):
        cause = f"policy = {scenario.policy} depends on a tracker's whole history: use joint:G"
    elif scenario.battery_kj:
        cause = "battery_kj limits the whole flight and has no exact optimum: use energy_price"
    else:
        return
    raise AisacError(f"aisac.Environment gives a reward for each slot, but {cause}.")
