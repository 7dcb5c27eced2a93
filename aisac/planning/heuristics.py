"""The paper's planners. Each returns the state of every slot."""

from typing import NamedTuple

import numpy as np

from aisac.base.arrays import FloatArray, IntArray
from aisac.planning.task import Task
from aisac.scenario.airspace import SLACK


class _Score(NamedTuple):
    """Of a stretch of flight. Tuples compare as flights do: the fewest misses first."""

    minus_misses: int = 0
    value: float = 0.0

    def plus(self, other: "_Score") -> "_Score":
        return _Score(self.minus_misses + other.minus_misses, self.value + other.value)


class _Greedy:
    """Algorithm 6 from any state, remembering each path's value. It asks only for cells that it meets."""

    def __init__(self, task: Task, psi: IntArray) -> None:
        self.task, self.psi = task, psi
        self.next_state: dict[tuple[int, int], int] = {}
        arrivals = np.flatnonzero(task.hops_to_end == 0).tolist()
        self.remainder = {(task.slots - 1, state): _Score() for state in arrivals}

    def steps(self, slot: int, states: list[int]) -> list[dict[int, _Score]]:
        """For each of the states, the score of every step that it can take out of this slot."""
        index, reached, joules = self.task.options(np.array(states), slot + 1)
        steps: list[dict[int, _Score]] = [{} for _ in states]
        for at, to, score in zip(
            index, reached.tolist(), self.arrivals(slot + 1, reached, joules), strict=True
        ):
            steps[at][to] = score
        return steps

    def arrivals(self, slot: int, states: IntArray, joules: FloatArray | float = 0.0) -> list[_Score]:
        places = states % self.task.size
        table = self.task.values.table(slot, int(self.psi[slot]), np.unique(places))
        values = table.best[places] - self.task.joule_price * joules
        return list(map(_Score, (-table.misses[places]).tolist(), values.tolist()))

    def starts(self) -> dict[int, _Score]:
        return dict(zip(self.task.starts.tolist(), self.arrivals(0, self.task.starts), strict=True))

    def complete(self, slot: int, states: list[int]) -> None:
        """Fly on greedily from all the states abreast, until each meets a path that is known."""
        taken = []
        while states := [s for s in dict.fromkeys(states) if (slot, s) not in self.remainder]:
            for state, steps in zip(states, self.steps(slot, states), strict=True):
                best = self.next_state[slot, state] = max(steps, key=steps.__getitem__)
                taken.append((slot, state, best, steps[best]))
            slot, states = slot + 1, [self.next_state[slot, state] for state in states]
        for slot, state, best, score in reversed(taken):
            self.remainder[slot, state] = score.plus(self.remainder[slot + 1, best])


def opt_t2(task: Task, psi: IntArray) -> list[int]:
    """Algorithm 6: step to the best neighbour from which the end is still reachable."""
    greedy = _Greedy(task, psi)
    starts = greedy.starts()
    path = [max(starts, key=starts.__getitem__)]
    greedy.complete(0, path)
    for slot in range(task.slots - 1):
        path.append(greedy.next_state[slot, path[-1]])
    return path


def opt_t1(task: Task, psi: IntArray) -> list[int]:
    """Algorithm 5: step to the neighbour whose completion by Algorithm 6 is best."""
    greedy, path = _Greedy(task, psi), list[int]()
    for slot in range(task.slots):
        steps = greedy.steps(slot - 1, path[-1:])[0] if slot else greedy.starts()
        greedy.complete(slot, list(steps))
        totals = {to: step.plus(greedy.remainder[slot, to]) for to, step in steps.items()}
        path.append(max(totals, key=totals.__getitem__))
    return path


def fix_st(task: Task, psi: IntArray) -> list[int]:
    """The baseline: straight to the best place, hover, and straight to the end."""
    best, waypoints = best_place(task, psi), task.airspace.grid.size
    hops_to_best, ends = task.airspace.hops_to((best,)), np.flatnonzero(task.hops_to_end[: task.size] == 0)
    start = min(
        task.starts.tolist(), key=lambda at: (hops_to_best[at], abs(at // waypoints - best // waypoints))
    )
    there = _straight(task, start, best, hops_to_best)
    onward = _straight(task, best, int(task.nearest(0, best, ends)[0]), task.hops_to_end)
    return there + [best] * (task.slots + 1 - len(there) - len(onward)) + onward[1:]


def best_place(task: Task, psi: IntArray) -> int:
    """Each place is judged by its mean over the slots that the UAV would spend on it."""
    stay, misses, total = np.zeros((3, task.size))
    for slot in range(task.slots):
        there = task.states_in(slot)[: task.size]  # on course 0, so there is time to stop
        table = task.values.table(slot, int(psi[slot]), there)
        stay += there
        misses += there * table.misses
        total += there * table.best
    visited = np.flatnonzero(stay)
    order = np.lexsort((-total[visited] / stay[visited], misses[visited] / stay[visited]))
    return int(visited[order[0]])


def _straight(task: Task, start: int, goal: int, hops_to_goal: IntArray) -> list[int]:
    """Of the paths with fewest moves, the one that keeps closest to the straight line."""
    airspace, path = task.airspace, [start]
    first, last = airspace.points(np.array([start, goal]))
    moves = int(hops_to_goal[start])
    for made in range(1, moves + 1):
        reached = airspace.onward(path[-1:])[2]
        reached = reached[hops_to_goal[reached] == moves - made]
        on_line = first + (last - first) * made / moves
        astray = np.linalg.norm(airspace.points(reached % task.size) - on_line, axis=1)
        path.append(int(reached[astray.argmin()]))
    return path


def cut_short(task: Task, states: list[int]) -> list[int]:
    """Follow a flight for as long as the battery allows, and then take the most frugal way to the end."""
    if not task.battery_j:
        return states
    least, left = task.least_energy, task.battery_j * SLACK
    path = [states[0] if least[0, states[0]] <= left else int(task.starts[least[0, task.starts].argmin()])]
    for slot in range(1, task.slots):
        _, reached, joules = task.options(np.array(path[-1:]), slot)
        needed = joules + least[slot, reached]
        keeps_on = (reached == states[slot]) & (needed <= left)
        step = keeps_on.argmax() if keeps_on.any() else needed.argmin()
        path, left = [*path, int(reached[step])], left - joules[step]
    return path
