"""Paths for a search to start from: each UAV is drawn to its own part of the users, or tours that part."""

import numpy as np

from aisac.base.arrays import FloatArray, IntArray
from aisac.base.errors import SettingError
from aisac.base.values import shown
from aisac.planning.fleet.traffic import Gains, Traffic
from aisac.scenario import Scenario

_LLOYD_STEPS, _MOST_STOPS, _ORDERS = 12, 5, 32


class FirstPaths:
    def __init__(self, scenario: Scenario, traffic: Traffic, draws: np.random.Generator) -> None:
        self.scenario, self.traffic, self.draws, self.tasks = scenario, traffic, draws, traffic.tasks
        middle, self.xy = scenario.slots // 2, traffic.positions[:, :2]
        self.places = np.array(scenario.users_at(middle) or scenario.targets_at(middle)).reshape(-1, 2)
        self.size = np.array([scenario.width_m, scenario.height_m])
        self.starts = np.array([self.xy[task.starts].mean(axis=0) for task in self.tasks])
        self.ends = np.array(
            [self.xy[task.hops_to_end[: task.size] == 0].mean(axis=0) for task in self.tasks]
        )

    def over_users(self, *, tours: bool, is_matched: bool) -> IntArray | None:
        """If it ``is_matched``, the UAVs take the parts that lie on their ways, and else any."""
        from scipy.optimize import linear_sum_assignment

        centres, parts = self._clusters(self.places, self.scenario.uavs)
        order = self.draws.permutation(len(centres))
        if is_matched:
            order = linear_sum_assignment(_squared_gaps((self.starts + self.ends) / 2, centres))[1]
        goals = [
            self._tour(centres[part], self.places[parts == part]) if tours else centres[part, None]
            for part in order
        ]
        return self._drawn_to(goals, self.draws.permutation(len(goals)))

    def abreast(self) -> IntArray:
        """Any that keep clear: straight to the ends, packed from a corner, or by way of random places."""
        slots, uavs = self.scenario.slots, self.scenario.uavs
        lines = [np.linspace(start, end, slots) for start, end in zip(self.starts, self.ends, strict=True)]
        for turn in range(_ORDERS):
            order = self.draws.permutation(uavs) if turn else np.arange(uavs)
            corner = [np.array([[0.0, -self.size.sum() * 1e3]])] * uavs
            astray = list((self.draws.random((uavs, 3, 2)) * self.size)[:, np.arange(slots) * 3 // slots])
            for goals in (lines, corner, astray) if turn < _ORDERS // 4 else (astray,):
                if (paths := self._drawn_to(goals, order)) is not None:
                    return paths
        raise SettingError(
            "separation_m",
            f"= {shown(self.scenario.separation_m)} cannot be kept: no paths were found on which {uavs} UAVs "
            "stay so far apart. Lower it, or give them more slots, waypoints or levels.",
        )

    def detour(self, paths: IntArray) -> IntArray | None:
        """The same paths, but that one UAV or two are drawn to other places for a while."""
        slots, paths = self.scenario.slots, paths.copy()
        first, length = self.draws.integers(slots), self.draws.integers(1, slots + 1)
        when = (first + np.arange(length)) % slots
        moved = self.draws.permutation(self.scenario.uavs)[: self.draws.integers(1, 3)]
        goals = list(self.xy[paths.T])
        for uav, other in zip(moved, np.roll(moved, 1), strict=True):
            swaps = uav != other and self.draws.random() < 0.5
            goals[uav][when] = self.xy[paths[when, other]] if swaps else self.draws.random(2) * self.size
        return self._drawn_to(goals, moved, paths)

    def _drawn_to(
        self, goals: list[FloatArray], order: IntArray, paths: IntArray | None = None
    ) -> IntArray | None:
        """Each UAV of ``order`` keeps clear of those before it, and of any that are not in it."""
        paths = np.zeros((self.scenario.slots, len(goals)), dtype=np.int64) if paths is None else paths
        for turn, uav in enumerate(order.tolist()):
            waiting = order[turn + 1 :].tolist()
            others = np.delete(paths, [uav, *waiting], axis=1)
            if (path := self.traffic.plan(uav, others, self._gains(goals[uav], waiting))) is None:
                return None
            paths[:, uav] = path
        return paths

    def _gains(self, goal: FloatArray, waiting: list[int]) -> Gains:
        """Nearness to the goal, with room at the starts and the ends of the UAVs that are ``waiting``."""
        slots, levels = self.scenario.slots, len(self.traffic.airspace.levels)
        off_level = np.repeat(self.draws.permutation(levels), len(self.xy) // levels)
        scale = 1 + 10 * self.tasks[0].joule_price * self.tasks[0].move_j.max()
        fixed = {
            edge: [
                points[uav] for uav in waiting if not isinstance(getattr(self.tasks[uav].scenario, key), str)
            ]
            for edge, key, points in ((0, "start", self.starts), (slots - 1, "end", self.ends))
        }
        found: dict[tuple[float, float, tuple[int, ...]], tuple[FloatArray, IntArray]] = {}
        gains = []
        for slot, (x, y) in enumerate(np.broadcast_to(goal, (slots, 2)).tolist()):
            edges = tuple(edge for edge in fixed if abs(slot - edge) <= 1)
            if (x, y, edges) not in found:
                taken = np.array([point for edge in edges for point in fixed[edge]]).reshape(-1, 2)
                in_the_way = (_squared_gaps(self.xy, taken) < self.traffic.least_m**2).any(axis=1)
                value = -np.hypot(*(self.xy - (x, y)).T) - 1e-3 * off_level
                found[x, y, edges] = scale * value, np.array(in_the_way, dtype=np.int64)
            gains.append(found[x, y, edges])
        return gains

    def _tour(self, centre: FloatArray, users: FloatArray) -> FloatArray:
        """A goal for each slot: once round the part's own clusters, from any and in either direction."""
        if len(users) < 2:
            return centre[None]
        stops, _ = self._clusters(users, min(len(users), _MOST_STOPS))
        stops = stops[np.argsort(np.arctan2(*(stops - centre).T) * self.draws.choice((-1, 1)))]
        stops = centre + (stops - centre) * min(self.draws.uniform(0.4, 1.6), 1)
        turned = np.linspace(0, 1, self.scenario.slots) + self.draws.random()
        return np.asarray(stops[(turned * len(stops)).astype(int) % len(stops)])

    def _clusters(self, places: FloatArray, count: int) -> tuple[FloatArray, IntArray]:
        """k-means from a random start. Centres that are left over lie anywhere."""
        centres = self.draws.random((count, 2)) * self.size
        centres[: len(places)] = self.draws.permutation(places)[:count]
        for _ in range(_LLOYD_STEPS):
            parts = _squared_gaps(places, centres).argmin(axis=1)
            for part in np.unique(parts):
                centres[part] = places[parts == part].mean(axis=0)
        return centres, parts


def _squared_gaps(some: FloatArray, others: FloatArray) -> FloatArray:
    return np.asarray(np.square(some[:, None] - others).sum(axis=-1))
