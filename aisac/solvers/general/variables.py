"""A design's cell variables as the model sees them, and the way back from their slopes."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aisac.base.arrays import ComplexArray, FloatArray, IntArray
from aisac.base.caching import cached
from aisac.physics import fleet
from aisac.physics.naming import named_beams
from aisac.physics.radio import Radio
from aisac.physics.scene import Scene
from aisac.solvers.general.model import Signals

DB_PER_NAT = 10 / math.log(10)
RATES = ("throughput", "throughput_dl", "throughput_ul", "user_throughput")
SINRS = ("sinr_dl_db", "sinr_ul_db", "sinr_sensing_db")
TRANSMIT, RECEIVE = ("tx_user", "tx_target", "tx_extra"), ("rx_user", "rx_target")
SMOOTH = (*RATES, *SINRS, "power", *TRANSMIT, *RECEIVE)  # the others have no slope
_FAINTEST = 1e-30


class Variables:
    """Read them by name, along designs. `add_slope` collects a merit's slopes by them.

    Attributes
    ----------
    of_sinr, of_rows
        The slopes by `Signals.sinr` and `Signals.rows`.
    pull : (designs,)
        How hard the slopes by the beams pull on their common scale, each counted by its size.
    """

    def __init__(self, scene: Scene, radio: Radio, homes: IntArray, signals: Signals) -> None:
        self.scene, self.radio, self.homes, self.signals = scene, radio, homes, signals
        self.of_sinr, self.of_rows = np.zeros(signals.sinr.shape), np.zeros(signals.rows.shape, complex)
        self.pull = np.zeros(len(homes))
        self._links, self._rows = _places(len(scene.users), len(scene.targets), scene.beams, scene.uavs)

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name in self._links:
            return DB_PER_NAT * np.log(self._sinr[:, self._links[name]])
        if name in RATES:
            rates = (self._rates * self._weights(name)).sum(axis=1)
            return np.asarray(rates if name == "user_throughput" else rates.sum(axis=1))
        if name == "power":
            return np.asarray(np.square(self._beams.view(float)).sum(axis=(1, 2)))
        receive = fleet.stacked(self.scene, self.signals.rows[:, self._rows["rx_user"].start :], self.homes)
        return named_beams(self.scene, self.transmit, receive, self.homes)[name]

    def before_ceiling(self) -> tuple[FloatArray, Callable[[FloatArray], None]]:
        """The SINRs in dB without a ceiling, in the order of `Scene.floors`, and what adds their slope."""
        sinr = self.signals.sinr[:, self._links["floors"]] + _FAINTEST

        def add_slope(slope: FloatArray) -> None:
            self.of_sinr[:, self._links["floors"]] += DB_PER_NAT * slope / sinr

        return DB_PER_NAT * np.log(sinr), add_slope

    @cached
    def transmit(self) -> ComplexArray:
        """In sqrt(W), over the antennas of all UAVs."""
        return fleet.stacked(self.scene, self._beams, self.homes)

    def add_slope(self, name: str, slope: NDArray[Any]) -> None:
        """``name`` may be "transmit". A slope by complex numbers is ``∂/∂Re + j ∂/∂Im``."""
        if name in self._links:
            links = self._links[name]
            self.of_sinr[:, links] += DB_PER_NAT * slope / self._sinr[:, links] * self._kept[:, links] ** 2
        elif name in RATES:
            links = slice(3 * len(self.scene.users))
            by_user = slope[:, None] if name == "user_throughput" else slope[:, None, None]
            per_sinr = (self._kept[:, links] ** 2 / (1 + self._sinr[:, links])).reshape(self._rates.shape)
            self.of_sinr[:, links] += (by_user * self._weights(name) * per_sinr).reshape(len(slope), -1)
        elif name == "power":
            self._add_to_beams(slice(self.scene.beams), 2 * slope[:, None, None] * self._beams)
        else:
            rows = self._rows.get(name, slice(self.scene.beams))
            own = fleet.at_home(self.scene, slope, self.homes[:, rows])
            if name in RECEIVE:
                self.of_rows[:, rows] += own
            else:
                self._add_to_beams(rows, own)

    def _add_to_beams(self, rows: slice, slope: ComplexArray) -> None:
        self.of_rows[:, rows] += math.sqrt(self.radio.budget) * slope
        self.pull += abs(np.vecdot(slope, self._beams[:, rows]).real.sum(axis=1))

    @cached
    def _beams(self) -> ComplexArray:
        return self.signals.rows[:, : self.scene.beams] * math.sqrt(self.radio.budget)

    @cached
    def _kept(self) -> FloatArray:
        """The share of each SINR that the ceiling leaves."""
        kept = 1 / (1 + self.radio.distortion * self.signals.sinr)
        kept[:, self._links["sinr_sensing_db"]] = 1.0
        return kept

    @cached
    def _sinr(self) -> FloatArray:
        return self.signals.sinr * self._kept + _FAINTEST

    @cached
    def _rates(self) -> FloatArray:
        """In nats: (designs, 3, users)."""
        users = len(self.scene.users)
        return np.log1p(self._sinr[:, : 3 * users]).reshape(len(self.homes), 3, users)

    def _weights(self, name: str) -> FloatArray:
        return _rate_weights(name, self.radio.dl_weight, self.radio.ul_weight, self.radio.overlap)


@lru_cache
def _rate_weights(name: str, down: float, up: float, overlap: float) -> FloatArray:
    down, up = down * (name != "throughput_ul"), up * (name != "throughput_dl")
    return np.array([[down], [up * overlap], [up * (1 - overlap)]]) / math.log(2)


@lru_cache
def _places(users: int, targets: int, beams: int, uavs: int) -> tuple[dict[str, Any], dict[str, slice]]:
    """Of each kind of link among `Signals.sinr`, and of each kind of beam among the rows."""
    links = dict(zip(SINRS, (slice(users), slice(users, 2 * users), slice(3 * users, None)), strict=True))
    starts = 0, users, users + targets, beams + uavs, beams + uavs + users
    stops = users, users + targets, beams, beams + uavs + users, None
    rows = dict(zip((*TRANSMIT, *RECEIVE), map(slice, starts, stops), strict=True))
    return links | {"floors": np.r_[: 2 * users, 3 * users : 3 * users + targets]}, rows
