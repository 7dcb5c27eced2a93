"""One cell in words: what it delivers, and if it is infeasible, which link fails and why."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from aisac.base.arrays import ComplexArray, FloatArray, IntArray
from aisac.base.errors import AisacError
from aisac.physics import fleet
from aisac.physics.channel import Channel, with_stored
from aisac.physics.channel.geometry import ground_positions, uav_positions
from aisac.physics.evaluator import Beams, replay
from aisac.physics.problem import TOLERANCE, Problem
from aisac.physics.scene import Scene
from aisac.results.beams import beams_for
from aisac.results.cell import cell_of
from aisac.results.evaluation import describe_beams
from aisac.results.flight import Flight, Turn, is_flight
from aisac.results.labels import metric_records, names_of
from aisac.results.variables import GIVEN_CHANNELS, THROUGHPUT_UNITS, VARIABLES, Status
from aisac.views.description import BlankCellError

_UNREAD = ("user_throughput", "failed_steps", "user_in_sight", "target_in_sight")
CHOSEN_UAV = "chosen_uav"  # the attribute by which the explorer's cell tells its views
_DRAWS = 1000
_SLACK_DB = -10 * np.log10(1 - TOLERANCE)


class Link(NamedTuple):
    kind: str
    point: int
    name: str
    sinr_db: float
    floor_db: float  # NaN if it has none

    @property
    def fails(self) -> bool:
        return bool(self.sinr_db < self.floor_db - _SLACK_DB)


@dataclass(frozen=True)
class Cell:
    """A cell's variables, and where it is. Users come before targets in ``names`` and in the beams.

    Of a fleet, ``uav`` is the one whose place and pattern are shown.
    """

    scene: Scene
    turn: Turn
    values: Mapping[str, Any]
    names: Sequence[str]
    uav: int = 0

    @classmethod
    def of(cls, cell: xr.Dataset) -> Self:
        """From a cell of a sweep, a slot of a flight, or `aisac.solve`. Of a crowd's slot, its main group."""
        if not isinstance(cell, xr.Dataset) or "throughput" not in cell:
            raise AisacError("A cell is a Dataset as aisac.solve returns it, or a selection from one.")
        if not is_flight(cell) or len((flight := Flight(cell)).slots) > 1:
            flight = Flight(cell_of(cell))
        if not (turns := largest_first(flight.turns_in(int(flight.slots[0])))):
            raise BlankCellError("No group is served in this slot.")
        return replace(cls.of_turn(turns[0]), uav=cell.attrs.get(CHOSEN_UAV, 0))

    @classmethod
    def of_turn(cls, turn: Turn, beams: Mapping[str, Any] | None = None) -> Self:
        """``beams``, with any given channels, are for a flight that has left its own in the store."""
        flight, scene = turn.flight, turn.scene()
        is_plain = not flight.scenario.reports_floors and not scene.is_uncertain
        unread = (*_UNREAD, *("outage_probability", "floors_missed") * is_plain)
        values = {
            name: turn.values(name) if variable.dims else flight.by_slot(name)[turn.index]
            for name, variable in VARIABLES.items()
            if name in flight.dataset and name not in unread
        }
        for name in metric_records(flight.dataset):
            is_listed = set(flight.dataset[name].dims) - {"slot", flight.turn_dim}
            values[name] = turn.values(name) if is_listed else flight.by_slot(name)[turn.index]
        if "user_throughput" in flight.dataset and not is_flight(flight.dataset):  # a flight's is its mean
            values["user_throughput"] = turn.values("user_throughput")
        values |= beams or {}
        if turn.share < 1:  # the flight's figures are those of the whole slot
            weights = beams_for(scene, values) if beams else turn.beams
            values |= {name: found[0] for name, found in describe_beams(scene, turn.pose, weights).items()}
        if beams:
            given = {name: values[name][None] for name in GIVEN_CHANNELS if name in values}
            scene = with_stored(scene, turn.pose, given)
        users, targets = (names_of(flight.scenario, dim) for dim in ("user", "target"))
        return cls(scene, turn, values, [*(users[k] for k in turn.members), *targets[: len(scene.targets)]])

    @property
    def pose(self) -> FloatArray:
        return self.turn.pose

    @property
    def users(self) -> int:
        return len(self.scene.users)

    @property
    def beam_names(self) -> list[str]:
        """Of the transmit beams. Those without data come last."""
        return [*self.names, *(f"extra {number}" for number in range(self.scene.beams - self.scene.points))]

    @property
    def where(self) -> str:
        x, y = (round(metres, 1) for metres in self.place)
        return f"UAV {self.uav} at " * (self.scene.uavs > 1) + f"({x:g}, {y:g}) m, ψ = {self.scene.psi}"

    @property
    def place(self) -> FloatArray:
        """East and north."""
        return np.asarray(self.pose.reshape(self.scene.uavs, -1)[self.uav, :2])

    @property
    def homes(self) -> IntArray:
        """The UAV of each of `beam_names`."""
        return np.append(homes_in(self.turn), fleet.extra_homes(self.scene))

    def at_homes(self, rows: Any) -> Any:
        """From (uavs, users + targets), each one's entry for the UAV that serves or senses it."""
        return rows[self.homes[: len(self.names)], np.arange(len(self.names))]

    @property
    def is_solved(self) -> bool:
        return not np.isnan(self.values["throughput"])

    @property
    def headline(self) -> str:
        figure = f"{self.values['throughput']:.2f} {THROUGHPUT_UNITS}" if self.is_solved else "not solved"
        return f"{self.where}: {figure}" if self.scene.uavs == 1 else self.where

    @cached_property
    def channel(self) -> Channel:
        return Channel(self.scene, self.pose)

    def beams(self, way: str) -> ComplexArray:
        """``way`` is tx or rx. A row for each of `beam_names`, or of `names`."""
        if f"{way}_user" not in self.values or not self.is_solved:
            raise AisacError("This cell has no beams: it is not solved, or they were left out.")
        counts = {"user": self.users, "target": len(self.scene.targets)}
        if way == "tx" and "tx_extra" in self.values:
            counts["extra"] = self.scene.beams - self.scene.points
        parts = [self.values[f"{way}_{kind}"][:count] for kind, count in counts.items()]
        return np.concatenate(parts)[:, : self.scene.antennas]

    def links(self) -> list[Link]:
        users, targets = range(self.users), range(self.users, len(self.names))
        kinds = (
            ("downlink", users, "sinr_dl_db", self.scene.dl_floor_db),
            ("uplink", users, "sinr_ul_db", self.scene.ul_floor_db),
            ("sensing", targets, "sinr_sensing_db", self.scene.sensing_floor_db),
        )
        return [
            Link(kind, point, self.names[point], sinr, floor)
            for kind, points, variable, floors in kinds
            if kind == "sensing" or self.scene.links in ("both", kind)
            for point, sinr, floor in zip(
                points,
                self.values[variable].tolist(),
                np.broadcast_to(np.array(floors, dtype=float), len(points)).tolist(),
                strict=False,
            )
        ]


def homes_in(turn: Turn) -> IntArray:
    """The UAV that serves each user of a turn, and then the one that senses each target."""
    targets = len(turn.flight.scenario.targets) * turn.psi
    sensing = turn.values("sensing_by")[:targets] if turn.flight.uavs > 1 and targets else np.zeros(targets)
    return np.append(turn.serving, sensing).astype(int)


def checked_uav(uav: Any, uavs: int) -> int:
    if isinstance(uav, bool) or uav not in range(uavs):
        raise AisacError(f"uav = {uav!r} is not here: choose from {', '.join(map(str, range(uavs)))}.")
    return int(uav)


def is_sight_random(scene: Scene) -> bool:
    return scene.is_statistical and scene.channel != "buildings"


def largest_first(turns: Sequence[Turn]) -> list[Turn]:
    return sorted(turns, key=lambda turn: -turn.share)


def diagnose(cell: xr.Dataset) -> list[str]:
    """Describe one cell in sentences.

    Parameters
    ----------
    cell
        A cell from `aisac.solve`, `aisac.cell_of` or a sweep, or one slot of a flight. A crowd's slot gives
        the group with the largest share.

    Returns
    -------
    list of str
        Its figures, and who is out of sight and behind what. For an infeasible cell, also the cause and the
        links that fail.

    Raises
    ------
    AisacError
        If this is not one cell.

    Examples
    --------
    >>> cell = aisac.solve(aisac.load_scenario("paper", uav_power_dbm=-60), 500, 500)
    >>> aisac.views.diagnose(cell)[1]
    'Proved infeasible: the downlink floors need more power than the budget.'
    """
    return sentences(Cell.of(cell))


def sentences(cell: Cell) -> list[str]:
    values, scene = cell.values, cell.scene
    status = int(values.get("status", Status.NONE_FOUND))
    if not cell.is_solved:
        is_failed = status == Status.SOLVER_FAILED
        return [
            f"{cell.where}: {'the solver failed; aisac status says why' if is_failed else 'not solved yet'}."
        ]
    rates = f"{values['throughput']:.2f} {THROUGHPUT_UNITS}{' on average' * scene.is_uncertain}"
    parts = f"downlink {values['throughput_dl']:.2f}, uplink {values['throughput_ul']:.2f}"
    parts = parts if scene.links == "both" else f"{scene.links} only"
    rates = f"the fleet delivers {rates}" if scene.uavs > 1 else rates
    figures = f"{cell.where}: {rates} ({parts}) on {values['power']:.3g} W.{_duties(cell)}"
    if scene.is_uncertain:
        figures += (
            f" A floor breaks in {values['outage_probability']:.1%} of the draws; the SINRs are medians."
        )
    if values["feasible"]:
        return [figures, *_hidden(cell)]
    often = f" in {100 - 100 * scene.outage_target:g}% of the draws" * scene.is_uncertain
    count = int(values.get("floors_missed", 0)) if cell.turn.flight.scenario.reports_floors else 0
    problem = Problem.of(scene)
    missed = f" Floors missed: {count}{f' of {len(cell.names)}' * (not problem.constraints)}." * bool(count)
    kept = "floor and bound" if problem.constraints else "floor"
    is_proved = status == Status.PROVED_INFEASIBLE
    return [
        figures,
        _proof(cell) if is_proved else f"No design was found that meets every {kept}{often}.{missed}",
        _fault(cell),
        *_hidden(cell),
    ]


def _duties(cell: Cell) -> str:
    """Whom the chosen UAV of a fleet serves, and what it senses."""
    if cell.scene.uavs == 1:
        return ""
    own = np.flatnonzero(cell.homes[: len(cell.names)] == cell.uav)
    served, sensed = (
        ", ".join(cell.names[at] for at in part) for part in (own[own < cell.users], own[own >= cell.users])
    )
    return f" UAV {cell.uav} serves {served or 'nobody'}{' and senses ' * bool(sensed)}{sensed}."


def _hidden(cell: Cell) -> list[str]:
    """Who is out of sight, and behind what."""
    scene, hidden = cell.scene, np.flatnonzero(~cell.at_homes(cell.channel.in_sight)).tolist()
    if not hidden:
        return []
    if scene.surface is None or is_sight_random(scene):
        chances = [
            f"{cell.names[at]} ({cell.at_homes(cell.channel.sight_probability)[at]:.0%})" for at in hidden
        ]
        return [f"A line of sight is unlikely to {', '.join(chances)}."]
    uavs, ground, behind = (
        uav_positions(scene, cell.channel.points),
        ground_positions(scene),
        dict[str, list[str]](),
    )
    for at in hidden:
        how = "indoors in" if scene.surface.is_indoors(ground[at]) else "hidden by"
        behind.setdefault(f"{how} {scene.surface.obstacle(ground[at], uavs[cell.homes[at]])}", []).append(
            cell.names[at]
        )
    return [f"{', '.join(names)} {'are' if names[1:] else 'is'} {what}." for what, names in behind.items()]


def _fault(cell: Cell) -> str:
    links, scene = [link for link in cell.links() if not np.isnan(link.floor_db)], cell.scene
    failing = [(link.kind, link.name) for link in links if link.fails]
    if links and scene.is_uncertain and "tx_user" in cell.values:  # a median may well be above its floor
        beams = Beams(_stacked(cell, "tx"), _stacked(cell, "rx"))
        shares = replay(scene, cell.pose, beams, _DRAWS, 0).broken.mean(axis=1)[0, scene.floors > 0]
        enough = max(min(scene.outage_target, shares.max()) / 2, 1 / _DRAWS)
        often = zip(links, shares, strict=True)
        failing = [(link.kind, f"{link.name} ({share:.1%})") for link, share in often if share >= enough]
    kinds = dict.fromkeys(kind for kind, _ in failing)
    lists = [f"{kind} {', '.join(name for its, name in failing if its == kind)}" for kind in kinds]
    how = ", by share of draws" * scene.is_uncertain
    faults = [f"Below the floor in this design{how}: {'; '.join(lists)}."] * bool(lists)
    faults += _broken_bounds(cell)
    problem = Problem.of(scene)
    if "tx_user" in cell.values and not problem.is_affordable(transmit := _stacked(cell, "tx"))[0]:
        [loads] = problem.loads(transmit)
        uav, antenna = divmod(loads.argmax() * problem.antennas_per_budget, scene.antennas)
        whose = [f"antenna {antenna}"] * (len(loads) > scene.uavs) + [f"UAV {uav}"] * (scene.uavs > 1)
        faults.append(
            f"It is over budget: {' of '.join(whose) or 'it'} takes {loads.max():.0%} of its limit."
        )
    return " ".join(faults) or "A floor breaks too often."


def _stacked(cell: Cell, way: str) -> ComplexArray:
    """As the evaluator takes them: a batch of one, over the antennas of all UAVs."""
    return fleet.stacked(cell.scene, cell.beams(way)[None], cell.homes[None])


def _broken_bounds(cell: Cell) -> list[str]:
    """A sentence for each entry of ``at_least`` or ``at_most`` that is not kept, with its values."""
    broken = []
    for bound in Problem.of(cell.scene).constraints:
        if bound.name not in cell.values:
            continue
        per = bound.per or metric_records(cell.turn.flight.dataset).get(bound.name, {}).get("per", "cell")
        names = {"user": cell.names[: cell.users], "target": cell.names[cell.users :]}.get(per, [""])
        found = np.atleast_1d(cell.values[bound.name])[: len(names)]
        rows = zip(names, found, np.broadcast_to(bound.limit, found.shape), bound.holds(found), strict=True)
        side = "at most" if bound.is_upper else "at least"
        words = [
            f"{value:.4g}{' for ' * bool(name)}{name} ({side} {limit:.4g})"
            for name, value, limit, holds in rows
            if not holds
        ]
        broken += [f"{bound.name} is {', '.join(words)}."] * bool(words)
    return broken


def _proof(cell: Cell) -> str:
    scene, radio = cell.scene, cell.scene.radio
    if not Problem.of(scene).is_papers:
        return "Proved infeasible: no beams keep every floor and bound."
    vectors, gains = cell.channel.vectors[0, : cell.users], cell.channel.gains[0, : cell.users]
    needed = radio.before_ceiling(radio.ul_floor)
    snr = gains * radio.user_power / radio.ul_noise
    # Under errors the proof leaves interference out.
    best = _best_uplinks(vectors * np.sqrt(snr)[:, None]) if scene.has_exact_users else snr * scene.antennas
    if best.min() >= needed * (1 - TOLERANCE):
        return "Proved infeasible: the downlink floors need more power than the budget."
    k = int(best.argmin())
    most_db = 10 * np.log10(best[k] / (1 + best[k] * radio.distortion))
    fact = f"Proved infeasible: no receiver gives uplink {cell.names[k]} more than {most_db:z.1f} dB"
    if snr[k] * scene.antennas < needed:
        return f"{fact}, because its signal is too weak."
    likeness = np.abs(vectors.conj() @ vectors[k]) - (np.arange(cell.users) == k) * 2 * scene.antennas
    alike, where = cell.names[likeness.argmax()], "direction" if scene.array.has_heading else "range"
    where = where if cell.channel.is_modelled else "its channel"
    return f"{fact}, because other users mask it, of whom {alike} is most alike in {where}."


def _best_uplinks(channels: ComplexArray) -> FloatArray:
    """MMSE SINRs ``1 / [(I + G)⁻¹]_kk - 1`` from channels as rows in units of the noise, by QR."""
    factor = np.linalg.qr(np.vstack([channels.T, np.eye(len(channels))]), mode="r")
    return np.asarray(np.maximum(1 / np.linalg.norm(np.linalg.inv(factor), axis=1) ** 2 - 1, 1e-30))
