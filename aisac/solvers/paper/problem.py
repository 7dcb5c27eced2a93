"""One cell as problem P2 writes it, in units of the noise and of the power budget."""

from typing import Any, NamedTuple

import numpy as np

from aisac.base.arrays import BoolArray, ComplexArray, FloatArray
from aisac.physics.channel import Channel
from aisac.physics.evaluator import Beams, Figures, assess
from aisac.physics.problem import TOLERANCE
from aisac.physics.scene import Scene


class Design(NamedTuple):
    """Beams as rows, users first: w and r for a budget of 1, and v and u of unit length."""

    transmit: ComplexArray
    receive: ComplexArray


class Floors(NamedTuple):
    """The least SINR of each link, or 0 where a best effort gives a floor up."""

    dl: FloatArray
    ul: FloatArray
    sensing: FloatArray

    def without(self, points: BoolArray) -> "Floors":
        """``points`` has an entry for each user, and then for each target."""
        users, targets = np.split(~points, [len(self.dl)])
        return Floors(self.dl * users, self.ul * users, self.sensing * targets)


class Terms(NamedTuple):
    """Signal and interference plus noise, Φ, of each link: arrays, or CVXPY expressions."""

    dl_signal: Any
    dl_rest: Any
    ul_signal: Any
    ul_rest: Any
    sensing_signal: Any
    sensing_rest: Any


class CellProblem:
    """The vectors as rows, users first, and the gain of each kind of link."""

    def __init__(self, scene: Scene, point: FloatArray) -> None:
        self.scene, self.point, self.radio = scene, point, scene.radio
        self.users, self.targets = len(scene.users), len(scene.targets)
        channel = Channel(scene, point[None])
        self.vectors = channel.vectors[0]
        radio, (to_users, echoes) = self.radio, np.split(channel.gains[0], [self.users])
        self.dl_gain = to_users / radio.dl_noise * radio.budget
        self.ul_gain = to_users / radio.ul_noise * radio.user_power
        self.echo_gain = echoes / radio.ul_noise * radio.budget  # as the uplink hears it
        self.sensing_gain = echoes / radio.sensing_noise * radio.budget
        # The lengths t of the downlink, the uplink with echoes and the uplink without.
        self.dl_time = radio.dl_weight
        self.echo_time = radio.ul_weight * radio.overlap
        self.clear_time = radio.ul_weight * (1 - radio.overlap)
        self.floors = Floors(*np.split(scene.floors, [self.users, 2 * self.users]))
        self.has_downlink, self.has_uplink = scene.links != "uplink", scene.links != "downlink"
        count = self.users + self.targets
        self._own_beam = np.eye(count)
        self._sensed = np.maximum(self._own_beam, np.arange(count) < self.users)[self.users :]

    def couplings(self, beams: ComplexArray) -> FloatArray:
        """``|a_iᴴ beam_b|²``, shape (points, beams)."""
        return np.abs(self.vectors.conj() @ beams.T) ** 2

    def illumination(self, sent: Any) -> tuple[Any, Any]:
        """All power on each target, and the part that sensing counts."""
        on_targets = sent[self.users :]
        return on_targets.sum(axis=1), times(self._sensed, on_targets).sum(axis=1)

    def terms(self, sent: Any, receive: ComplexArray) -> Terms:
        """The terms under (12), from the couplings ``sent = tr(a_i a_iᴴ W_b)`` and fixed receivers."""
        users, own_beam, heard = self.users, self._own_beam, self.couplings(receive).T
        dl_signal = times(self.dl_gain[:, None] * own_beam[:users], sent[:users]).sum(axis=1)
        dl_rest = times(self.dl_gain[:, None] * (1 - own_beam[:users]), sent[:users]).sum(axis=1) + 1
        from_users, echoes = heard[:users, :users] * self.ul_gain, heard[:, users:] * self.echo_gain
        ul_signal, ul_rest = np.diag(from_users), (from_users * (1 - np.eye(users))).sum(axis=1) + 1
        if not self.targets:
            return Terms(dl_signal, dl_rest, ul_signal, ul_rest, np.empty(0), np.empty(0))
        lit, own = self.illumination(sent)
        if self.radio.overlap > 0:
            ul_rest = echoes[:users] @ lit + ul_rest
        returns = heard[users:, users:] * self.sensing_gain
        wanted = returns * np.eye(self.targets)
        sensing_signal, sensing_rest = (
            self.radio.processing_gain * wanted @ own,
            (returns - wanted) @ own + 1,
        )
        return Terms(dl_signal, dl_rest, ul_signal, ul_rest, sensing_signal, sensing_rest)

    def figures(self, design: Design) -> Figures:
        beams = Beams(design.transmit[None] * np.sqrt(self.radio.budget), design.receive[None])
        return assess(self.scene, self.point[None], beams)

    def score(self, design: Design, floors: Floors) -> float:
        """The evaluator's throughput, or minus infinity if the design breaks a floor that it must keep."""
        figures = self.figures(design)
        is_kept = shortfalls(figures, floors).max() == 0 and np.isfinite(figures.throughput[0])
        return float(figures.throughput[0]) if is_kept else -np.inf


def shortfalls(figures: Figures, floors: Floors) -> FloatArray:
    """By how many nats each user, and then each target, misses its floors."""
    dl, ul, sensing = (
        np.log(np.maximum(floor * (1 - TOLERANCE) / (sinr[0] + 1e-300), 1))
        for floor, sinr in zip(floors, (figures.sinr_dl, figures.sinr_ul, figures.sinr_sensing), strict=True)
    )
    return np.append(dl + ul, sensing)


def times(weights: FloatArray, values: Any) -> Any:
    """The elementwise product, for which CVXPY has no operator."""
    if isinstance(values, np.ndarray):
        return weights * values
    import cvxpy as cp

    return cp.multiply(weights, values)
