"""The paper's planners. They ask only for the cells they look at, a slot's worth at a time."""

from typing import NamedTuple

import numpy as np

from aisac.arrays import IntArray
from aisac.planning.task import Task


class _Score(NamedTuple):
    """Of a stretch of flight. Tuples compare as flights do: outages first."""

    served_slots: int = 0
    value: float = 0.0

    def plus(self, other: "_Score") -> "_Score":
        return _Score(self.served_slots + other.served_slots, self.value + other.value)


class _Greedy:
    """Algorithm 6 from any waypoint and slot, with the closelist of path values."""

    def __init__(self, task: Task, psi: IntArray) -> None:
        self.task, self.psi = task, psi
        self.next_waypoint: dict[tuple[int, int], int] = {}
        self.remainder = {(task.slots - 1, task.end): _Score()}

    def steps(self, slot: int, waypoints: list[int]) -> list[dict[int, _Score]]:
        """For each of the waypoints, the score of every step that it can take out of this slot."""
        options = [self.task.options(waypoint, slot + 1) for waypoint in waypoints]
        wanted = np.unique(np.concatenate([reached for reached, _ in options]))
        throughput, feasible = self.task.values(slot + 1, int(self.psi[slot + 1]), wanted)
        return [
            {
                int(to): _Score(int(feasible[to]), throughput[to] - price)
                for to, price in zip(*option, strict=True)
            }
            for option in options
        ]

    def complete(self, slot: int, waypoints: list[int]) -> None:
        """Fly on greedily from all the waypoints abreast, until each meets a path that is known."""
        taken = []
        while waypoints := [w for w in dict.fromkeys(waypoints) if (slot, w) not in self.remainder]:
            for waypoint, steps in zip(waypoints, self.steps(slot, waypoints), strict=True):
                best = self.next_waypoint[slot, waypoint] = max(steps, key=steps.__getitem__)
                taken.append((slot, waypoint, best, steps[best]))
            slot, waypoints = slot + 1, [self.next_waypoint[slot, waypoint] for waypoint in waypoints]
        for slot, waypoint, best, score in reversed(taken):
            self.remainder[slot, waypoint] = score.plus(self.remainder[slot + 1, best])


def opt_t2(task: Task, psi: IntArray) -> list[int]:
    """Algorithm 6: step to the best neighbour from which the end is still reachable."""
    greedy, path = _Greedy(task, psi), [task.start]
    greedy.complete(0, path)
    for slot in range(task.slots - 1):
        path.append(greedy.next_waypoint[slot, path[-1]])
    return path


def opt_t1(task: Task, psi: IntArray) -> list[int]:
    """Algorithm 5: step to the neighbour whose completion by Algorithm 6 is best."""
    greedy, path = _Greedy(task, psi), [task.start]
    for slot in range(task.slots - 1):
        [steps] = greedy.steps(slot, path[-1:])
        greedy.complete(slot + 1, list(steps))
        totals = {to: step.plus(greedy.remainder[slot + 1, to]) for to, step in steps.items()}
        path.append(max(totals, key=totals.__getitem__))
    return path
