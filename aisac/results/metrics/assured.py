"""The rate that each user of a cell has in one direction, with a given probability."""

from dataclasses import replace
from math import floor
from typing import Any, Self

import numpy as np

from aisac.base.arrays import FloatArray
from aisac.physics.channel import with_stored
from aisac.physics.naming import with_beams_stacked
from aisac.physics.scene import Scene
from aisac.results.labels import cell_sizes
from aisac.results.metrics.metric import Metric
from aisac.results.variables import THROUGHPUT_UNITS, VARIABLES, Cells
from aisac.scenario import Scenario

DIRECTIONS = ("dl", "ul")
_NUMBERS_AT_ONCE = 2**20


class AssuredRate(Metric):
    """That term of ``user_throughput`` which the share ``confidence`` of the evaluator's draws reaches.

    It follows from the stored beams, so that another demand or confidence needs no cell solved again.
    """

    @classmethod
    def of_direction(cls, scenario: Scenario, direction: str) -> "AssuredRate":
        options = {"confidence": scenario.confidence}
        return cls(
            f"assured_{direction}", 1, None, options, home=__name__, units=THROUGHPUT_UNITS, per="user"
        )

    def under(self, scenario: Scenario) -> Self:
        return replace(self, defaults={"confidence": scenario.confidence})

    @property
    def long_name(self) -> str:
        return f"{'downlink' if self.name.endswith('dl') else 'uplink'} rate at the confidence"

    @property
    def is_absent(self) -> bool:
        return False

    def compute(self, scene: Scene, points: FloatArray, cells: Cells) -> FloatArray:
        from aisac.physics.evaluator import Beams, rates_in_draws

        sizes, direction = cell_sizes(scene), DIRECTIONS.index(self.name[-2:])
        own: dict[str, Any] = {"tx_extra": np.empty((len(points), 0, scene.antennas), complex)}
        for name in cells.keys() & VARIABLES.keys():
            own[name] = cells[name][:, *map(slice, VARIABLES[name].shape(sizes))]
        own, scene = with_beams_stacked(scene, own), with_stored(scene, points, cells)
        transmit = np.hstack([own["tx_user"], own["tx_target"], own["tx_extra"]])
        receive, found = np.hstack([own["rx_user"], own["rx_target"]]), []
        step = max(1, _NUMBERS_AT_ONCE // (scene.draws * 2 * scene.points))
        for first in range(0, len(points), step):
            part = slice(first, first + step)
            rates = rates_in_draws(scene, points[part], Beams(transmit[part], receive[part]))[:, direction]
            rank = floor((1 - self.options["confidence"]) * rates.shape[-1] + 1e-9)
            found.append(np.partition(rates, rank)[..., rank].copy())
        return np.nan_to_num(np.concatenate(found))
