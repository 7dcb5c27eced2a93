"""A problem as one smooth merit: its objective, less a price and a penalty on each constraint.

Every quantity is compared on a scale of nats, so that one penalty suits watts, dB and metres alike.
"""

import math
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np

from aisac.base.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from aisac.physics.channel import Channel
from aisac.physics.problem import Problem
from aisac.scenario.quantities import traits_of
from aisac.solvers.general.ascent import Slopes
from aisac.solvers.general.model import MeanLinks, propagate, pull_back
from aisac.solvers.general.terms import Term, floor_term, term_of
from aisac.solvers.general.variables import DB_PER_NAT, RATES, SINRS, Variables

_NO_NUMBER = -50.0  # the nats of a quantity that is infinite or NaN
_KNEE = 0.01  # of a quantity's size, below which its scale turns from logarithmic to linear
_LEAST_STEEPEST = 4.0  # of a penalty, which must outweigh an objective that gains a nat for each nat violated
_LEAST_LOADING = 1e-3  # of the merit's whole pull on a budget


class Row(NamedTuple):
    """A quantity that is sought or bounded. ``sign`` is 1 where more is better, and −1 where less is."""

    term: Term
    sign: float
    per_nat: float  # its units in a nat, or 0 if the scale is logarithmic
    limits: FloatArray  # one for all its numbers, or one each. NaN is none

    def nats(self, values: FloatArray, size: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Signed, and with their slopes by the values."""
        slopes: Any
        if self.per_nat:
            nats, slopes = values * (self.sign / self.per_nat), self.sign / self.per_nat
        else:
            nats, slopes = (
                self.sign * np.arcsinh(values / (_KNEE * size)),
                self.sign / np.hypot(values, _KNEE * size),
            )
        if (is_number := np.isfinite(nats)).all():
            return nats, slopes
        return np.where(is_number, nats, _NO_NUMBER), np.where(is_number, slopes, 0.0)


@dataclass
class Attempts:
    """Searches, each for one of the batch's ``cells``. The last four arrays run along the constraints.

    Attributes
    ----------
    size
        Of the objective's values, for their scale.
    weights
        Of the objective's numbers: they sum to 1, and lie on the worst.
    slack
        In nats, as the model finds it with the ``shifts``: what was measured less what the model said.
    """

    cells: IntArray
    homes: IntArray
    x: ComplexArray
    penalty: FloatArray
    size: FloatArray
    weights: FloatArray
    worth: FloatArray  # the objective's worst number, signed
    merit: FloatArray
    prices: FloatArray
    is_kept: BoolArray
    shifts: FloatArray
    slack: FloatArray

    def only(self, chosen: IntArray | BoolArray) -> Self:
        return type(self)(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def put(self, places: IntArray, others: Self) -> None:
        for field in fields(self):
            getattr(self, field.name)[places] = getattr(others, field.name)

    @property
    def violation(self) -> FloatArray:
        return np.asarray(-self.slack.min(axis=1, where=self.is_kept, initial=0.0))


class Lagrangian:
    """For a batch of cells.

    Attributes
    ----------
    bounds
        The floors, in the order of `Scene.floors`, and then the problem's constraints.
    floors
        Those of the scene as they are before any ceiling.
    columns
        Where each bound's numbers lie among the constraints.
    owners : (constraints,)
        The user or target that each belongs to. A bound on the whole cell has a number beyond theirs.
    """

    def __init__(self, channel: Channel) -> None:
        scene, problem = channel.scene, Problem.of(channel.scene)
        self.channel, self.scene, self.radio, self.links = channel, scene, scene.radio, MeanLinks.of(channel)
        users, sought = len(scene.users), problem.objective
        term = term_of(sought, traits_of(sought).per, channel, is_capped=problem.minimises)
        per_nat = (
            (self.radio.dl_weight + self.radio.ul_weight) / math.log(2)
            if sought in RATES
            else _per_nat(traits_of(sought).units)
        )
        self.objective = Row(term, -1.0 if problem.minimises else 1.0, per_nat, np.empty(0))
        # About the price of a constraint, since a stiffer penalty slows the climb. A sum of rates pays more.
        self.first_penalty = 2.0 if sought in RATES else 0.3
        self.floors = scene.floors
        self.floors[: 2 * users] = list(map(self.radio.before_ceiling, self.floors[: 2 * users]))
        floors = DB_PER_NAT * np.log(np.where(self.floors > 0, self.floors, np.nan))
        self.bounds = [Row(floor_term(scene), 1.0, DB_PER_NAT, floors)]
        for each in problem.constraints:
            term = term_of(each.quantity, each.per, channel, is_capped=each.is_upper)
            per_nat = _per_nat(traits_of(each.quantity).units)
            self.bounds.append(
                Row(term, -1.0 if each.is_upper else 1.0, per_nat, np.array(each.limit, ndmin=1))
            )
        self._binding = [at for at, row in enumerate(self.bounds) if np.isfinite(row.limits).any()]
        reads = {
            name
            for row in (self.objective, *(self.bounds[at] for at in self._binding))
            for name in row.term.reads
        }
        in_rates = self.radio.ul_weight > 0 and bool(reads & ({*RATES} - {"throughput_dl"}))
        self.shapes_uplinks = bool(users) and (in_rates or bool(reads & {"sinr_ul_db", "rx_user"}))
        self.shapes_sensing = bool(scene.targets) and bool(reads & {"sinr_sensing_db", "rx_target"})
        self.listens = self.shapes_uplinks or self.shapes_sensing
        # Otherwise it is likely to be convex in the beams' covariances, so that any start will do.
        is_of_links = not {*self.objective.term.reads}.isdisjoint((*RATES, *SINRS))
        self.has_local_optima = self.listens or is_of_links or bool(reads & ({*RATES} - {"user_throughput"}))

    def runs(self, cells: IntArray, homes: IntArray, x: ComplexArray) -> Attempts:
        """From their starts, with every constraint to be kept."""
        variables, count = self._variables(cells, homes, x), len(cells)
        sought, *bounded = (row.term.measure(variables, cells)[0] for row in (self.objective, *self.bounds))
        stops = np.cumsum([values.shape[1] for values in bounded])
        self.columns = [
            slice(stop - values.shape[1], stop) for stop, values in zip(stops, bounded, strict=True)
        ]
        self.owners, is_kept = np.empty(stops[-1], dtype=int), np.empty((count, stops[-1]), dtype=bool)
        users, points = len(self.scene.users), self.scene.points
        owners = {
            "link": np.r_[:users, :points],
            "user": np.arange(users),
            "target": np.arange(users, points),
        }
        self._sizes, self._limits = list[FloatArray](), list[FloatArray]()
        for at, (row, columns) in enumerate(zip(self.bounds, self.columns, strict=True)):
            self.owners[columns] = owners.get(row.term.per, points + at)
            is_kept[:, columns] = np.isfinite(row.limits)
            self._sizes.append(np.where(row.limits == 0, 1e-4, abs(row.limits)))
            self._limits.append(row.nats(row.limits, self._sizes[-1])[0])
        return Attempts(
            cells,
            homes,
            x,
            penalty=np.full(count, self.first_penalty),
            size=_size_of(sought),
            weights=np.full(sought.shape, 1 / max(sought.shape[1], 1)),
            worth=np.zeros(count),
            merit=np.zeros(count),
            prices=np.zeros(is_kept.shape),
            is_kept=is_kept,
            shifts=np.zeros(is_kept.shape),
            slack=np.zeros(is_kept.shape),
        )

    def slopes(self, runs: Attempts, margin: float, active: IntArray, x: ComplexArray) -> Slopes:
        """Of the merit at ``x``, for the ``active`` runs. Each constraint is to be kept by a ``margin``."""
        cells, homes, penalty = runs.cells[active], runs.homes[active], runs.penalty[active, None]
        variables = self._variables(cells, homes, x)
        stiffness = np.zeros((*x.shape[:2], self.links.covariances.shape[2]))
        values, add_slope = self.objective.term.measure(variables, cells)
        nats, slopes = self.objective.nats(values, runs.size[active, None])
        if nats.shape[1] == 1:
            weights, merit = np.ones(nats.shape), nats[:, 0].copy()
        else:
            weights = _on_simplex(runs.weights[active] - penalty * nats)
            merit = (weights * nats + (weights - runs.weights[active]) ** 2 / (2 * penalty)).sum(axis=1)
        add_slope(weights * slopes)
        for at in self._binding:
            row, part = self.bounds[at], (active, self.columns[at])
            values, add_slope = row.term.measure(variables, cells)
            nats, slopes = row.nats(values, self._sizes[at])
            slack = nats + (runs.shifts[part] - self._limits[at] - margin)
            before, near = runs.prices[part], np.maximum(slack, -_reach(penalty))
            prices = np.maximum(before - penalty * near, 0) * runs.is_kept[part]
            merit -= ((prices**2 - before**2) / (2 * penalty) + prices * (near - slack)).sum(axis=1)
            if prices.any():
                add_slope(prices * slopes)
        gradient, prices = variables.of_rows, np.empty(x.shape)
        pull_back(self.links, cells, homes, variables.signals, variables.of_sinr, gradient, stiffness, prices)
        return Slopes(
            merit, gradient, stiffness, self._loading(variables, abs(prices)), variables.signals.scales
        )

    def settle(self, runs: Attempts, margin: float, active: IntArray) -> FloatArray:
        """Note what these runs have reached, and move their prices. Returns how far the weights moved."""
        cells, penalty = runs.cells[active], runs.penalty[active, None]
        variables = self._variables(cells, runs.homes[active], runs.x[active])
        values = self.objective.term.measure(variables, cells)[0]
        nats, before = self.objective.nats(values, runs.size[active, None])[0], runs.weights[active]
        runs.weights[active] = weights = _on_simplex(before - penalty * nats)
        worth = np.nan_to_num(self.objective.sign * values, nan=-np.inf, neginf=-np.inf).min(axis=1)
        runs.worth[active], runs.size[active] = worth, _size_of(values)
        for at in self._binding:
            part = (active, self.columns[at])
            runs.slack[part] = (
                self.slack_of(at, self.bounds[at].term.measure(variables, cells)[0]) + runs.shifts[part]
            )
        prices = np.maximum(
            runs.prices[active] - penalty * np.maximum(runs.slack[active] - margin, -_reach(penalty)), 0
        )
        runs.prices[active] = prices = prices * runs.is_kept[active]
        # To first order, the objective's nats once every constraint is just kept.
        merit = self.objective.nats(self.objective.sign * worth, np.array(1e-30))[0]
        runs.merit[active] = merit + (prices * runs.slack[active]).sum(axis=1)
        return np.asarray((weights * nats).sum(axis=1) - nats.min(axis=1))

    def slack_of(self, bound: int, values: FloatArray) -> FloatArray:
        return np.asarray(self.bounds[bound].nats(values, self._sizes[bound])[0] - self._limits[bound])

    def is_hopeless(self, runs: Attempts) -> BoolArray:
        """Whether a user would miss a floor, as it is shifted, even alone and with the whole budget."""
        users = np.arange(len(self.scene.users))
        own = runs.cells[:, None], runs.homes[:, users], users
        most = np.hstack([self.links.outward[own], self.links.back[own]])
        links = slice(most.shape[1])
        return np.asarray(
            (runs.is_kept[:, links] & (most * np.exp(runs.shifts[:, links]) < self.floors[links])).any(axis=1)
        )

    def variables(self, runs: Attempts) -> Variables:
        return self._variables(runs.cells, runs.homes, runs.x)

    def _variables(self, cells: IntArray, homes: IntArray, x: ComplexArray) -> Variables:
        return Variables(self.scene, self.radio, homes, propagate(self.links, cells, homes, x))

    def _loading(self, variables: Variables, prices: FloatArray) -> FloatArray:
        """The curvature that is the same in every direction: of the limits, and of metrics of the beams."""
        beams, spare = self.scene.beams, slice(self.scene.beams, self.scene.beams + self.scene.uavs)
        rows = variables.signals.rows[:, :beams]
        used = np.square(rows.view(float)).sum(axis=(1, 2)) + 1e-30
        pull = abs(variables.of_sinr * variables.signals.sinr).sum(axis=1) + variables.pull + 1e-12
        prices[:, :beams] += ((variables.pull + _LEAST_LOADING * pull) / used)[:, None, None]
        prices[:, beams:] += _LEAST_LOADING * pull[:, None, None]
        prices[:, spare] += variables.pull[:, None, None] / self.scene.uavs
        return prices


def _reach(penalty: FloatArray) -> FloatArray:
    """The violation beyond which a penalty grows no steeper, lest a poor start distort the rest."""
    return np.maximum(1.0, _LEAST_STEEPEST / penalty)


def _per_nat(units: str) -> float:
    return DB_PER_NAT if units.startswith("dB") else 0.0


def _size_of(values: FloatArray) -> FloatArray:
    least = np.where(np.isfinite(values) & (values != 0), abs(values), np.inf).min(axis=1)
    return np.where(least < np.inf, least, 1.0)


def _on_simplex(numbers: FloatArray) -> FloatArray:
    """The nearest weights to each row that are not negative and sum to 1."""
    numbers = numbers - numbers.max(axis=1, keepdims=True)
    sums = -np.sort(-numbers, axis=1).cumsum(axis=1)
    level = ((sums - 1) / np.arange(1, numbers.shape[1] + 1)).max(axis=1, keepdims=True)
    return np.maximum(numbers - level, 0)
