"""What joint cells would deliver, estimated in microseconds where solving one takes milliseconds."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from aisac.base.arrays import ComplexArray, FloatArray, IntArray
from aisac.physics.channel import Channel
from aisac.physics.scene import Scene
from aisac.planning import mmse
from aisac.planning.fairness.groups import mapped_scene
from aisac.planning.fleet import kernels
from aisac.planning.fleet.joint import Group, as_codes, width_of
from aisac.scenario import Scenario

_MOST_LISTED = 130  # groups, up to which all are considered
_PLACES_AT_ONCE, _CACHED_BYTES = 32, 3e8
_FAINT = 1e-40  # the gain of a link without any path, which keeps its direction
_AIM_LEAK = 3.3  # over the antennas: the part of an error of direction that reaches the average beam
_SENSING_COST = 0.3  # of one UAV's rates, if its echoes take all its power
_LEAST_CANDIDATES = 48


class LinkRows(NamedTuple):
    """A row for each position of a UAV. ``needs`` is the part of its power that each target takes."""

    vectors: ComplexArray
    leaks: FloatArray
    needs: FloatArray


class Estimate(NamedTuple):
    """``rates`` is (formations, groups, streams, 2), down and up. Misses are counts of broken floors."""

    rates: FloatArray
    user_misses: IntArray
    target_misses: IntArray


class JointEstimator:
    """For a fleet among ``points``, which formations name by number. A scene is named by a slot and ψ.

    Attributes
    ----------
    listed
        All groups, if they are few, and else none.
    seconds
        The nominal time of its work so far, which is the same on every machine.
    """

    def __init__(self, scenario: Scenario, points: FloatArray) -> None:
        self.scenario, self.points, self.seconds = scenario, points, 0.0
        self.width, self.listed = width_of(scenario), _all_groups(scenario)
        # A user's channel may tell the UAVs apart.
        self._copies = 1 if isinstance(scenario.channel_model, str) else scenario.uavs
        block_bytes = 16 * _PLACES_AT_ONCE * self._copies * len(scenario.users) * scenario.antennas
        self._block = lru_cache(int(_CACHED_BYTES / (block_bytes + 1)) + scenario.uavs)(self._new_block)
        self._scene = lru_cache(None)(lambda slot, psi: mapped_scene(scenario, slot, psi))
        self._terms = lru_cache(None)(self._new_terms)
        self._candidates = min(len(scenario.users), max(_LEAST_CANDIDATES, 3 * self.width))
        heeded = self.width / (scenario.uavs if scenario.spectrum == "split" else 1)
        self.rating_seconds = 1e-7 + 1e-9 * scenario.uavs * heeded**2 * (scenario.antennas + heeded + 20)
        per_link = scenario.uavs * (scenario.antennas + self.width / 2 + 10)
        self.scheduling_seconds = 6e-5 + 1.5e-9 * self.width * self._candidates * per_link

    def rate(self, slot: int, psi: int, formations: IntArray, groups: list[Group]) -> Estimate:
        """Every group in every formation."""
        links, rows = self._links(slot, psi, formations)
        shape = len(formations), len(groups)
        rates, missed = np.empty((*shape, self.width, 2)), np.empty(shape, np.int64)
        codes = as_codes(groups, self.width)
        kernels.estimate(self._terms(slot), links.vectors, links.leaks, rows, codes, rates, missed)
        self.seconds += 1e-4 + missed.size * self.rating_seconds
        needs = links.needs[rows].min(axis=1)
        rates *= (1 - _SENSING_COST * needs.sum(axis=1).clip(max=1) / self.scenario.uavs)[:, None, None, None]
        return Estimate(rates, missed, (needs > 1).sum(axis=1))

    def schedule(
        self,
        slot: int,
        psi: int,
        formation: IntArray,
        prices: FloatArray,
        draws: np.random.Generator,
        steps: int = 0,
        caution: float = 1.0,
    ) -> Group:
        """A good group at these prices, after so many steps of a search. ``caution`` raises the floors."""
        if not self.width:
            return ()
        (links, [rows]), terms = self._links(slot, psi, formation[None]), self._terms(slot)
        users = np.arange(len(prices))
        if len(users) > self._candidates and not terms.serves_all:
            gains = np.square(abs(links.vectors[:, :, 0])).max(axis=0) * self.scenario.antennas
            alone = np.log1p(gains * (terms.downlink + terms.uplink)).clip(max=7)
            users = np.sort(np.argsort(-prices * alone, kind="stable")[: self._candidates])
        floors = {name: getattr(terms, name)[users] * caution for name in ("dl_floors", "ul_floors")}
        terms = terms._replace(uplink=terms.uplink[users], **floors)
        vectors, leaks = links.vectors.take(users, axis=1), links.leaks.take(users, axis=1)
        codes = kernels.schedule(terms, vectors, leaks, rows, prices[users], self.width, draws, steps)
        self.seconds += (1 + steps * (not terms.serves_all)) * self.scheduling_seconds
        self.seconds += steps * (3e-5 + self.rating_seconds)
        uavs, chosen = np.divmod(codes[codes >= 0], len(users))
        return tuple((uavs * len(prices) + users[chosen]).tolist())

    def best_link(self, slot: int, formation: IntArray, users: Sequence[int]) -> tuple[float, int]:
        """The strongest between any UAV and any of these users: its amplitude and its code."""
        links, [rows] = self._links(slot, 0, formation[None])
        amplitudes = np.linalg.norm(links.vectors[rows][:, users], axis=-1)
        uav, at = divmod(int(amplitudes.argmax()), len(users))
        return float(amplitudes.max()), uav * len(self.scenario.users) + users[at]

    def _links(self, slot: int, psi: int, formations: IntArray) -> tuple[LinkRows, IntArray]:
        """With the formations as rows of them."""
        wanted = formations * self._copies + np.arange(formations.shape[1]) % self._copies
        distinct, rows = np.unique(wanted, return_inverse=True)
        blocks, within = np.divmod(distinct, _PLACES_AT_ONCE * self._copies)
        parts = [
            [each[within[blocks == block]] for each in self._block(slot, psi, block)]
            for block in dict.fromkeys(blocks.tolist())
        ]
        return LinkRows(*map(np.concatenate, zip(*parts, strict=True))), rows.reshape(formations.shape)

    def _new_block(self, slot: int, psi: int, block: int) -> LinkRows:
        scene, points = self._scene(slot, psi), self.points[block * _PLACES_AT_ONCE :][:_PLACES_AT_ONCE]
        users, radio = len(scene.users), scene.radio
        if self._copies > 1:
            channel = Channel(scene, np.repeat(points[:, None], self._copies, axis=1))
        else:
            channel = Channel(replace(scene, uavs=1), points)
        gains, echoes = np.hsplit(np.maximum(channel.gains, _FAINT), [users])
        leaks = gains * scene.antennas * mmse.leakage(channel, _AIM_LEAK / scene.antennas)[:, :users]
        full_snr = echoes * radio.budget * scene.antennas**2 * radio.processing_gain / radio.sensing_noise
        needs = scene.floors[2 * users :] * (2 if scene.is_uncertain else 1) / full_snr
        return LinkRows(channel.vectors[:, :users] * np.sqrt(gains)[..., None], leaks, needs)

    def _new_terms(self, slot: int) -> kernels.RadioTerms:
        scene: Scene = self._scene(slot, 0)
        radio, users = scene.radio, len(scene.users)
        # Where all are served at once, the solver's powers keep floors that equal powers miss.
        margin = 0.25 if not self.scenario.streams else 4.0 if scene.is_uncertain else 1.0
        floors = scene.floors * margin * (not (self.scenario.streams and self.scenario.keeps_most_floors))
        return kernels.RadioTerms(
            downlink=radio.budget / radio.dl_noise * (scene.links != "uplink"),
            uplink=radio.user_power / radio.ul_noise * (scene.links != "downlink"),
            dl_floors=floors[:users],
            ul_floors=floors[users:],
            distortion=radio.distortion,
            dl_weight=radio.dl_weight,
            ul_weight=radio.ul_weight,
            streams=self.scenario.streams or users,
            serves_all=not self.scenario.streams,
            is_split=scene.bands > 1,
        )


def _all_groups(scenario: Scenario) -> list[Group]:
    users, uavs, streams = len(scenario.users), scenario.uavs, scenario.streams
    if not streams:
        choices = product(range(uavs), repeat=users) if uavs**users <= _MOST_LISTED else ()
        return [tuple(sorted(uav * users + user for user, uav in enumerate(each))) for each in choices]
    groups: list[Group] = [()]
    for user in range(users):
        groups += [
            tuple(sorted((*group, uav * users + user)))
            for group in groups
            for uav in range(uavs)
            if sum(code // users == uav for code in group) < streams
        ]
        if len(groups) > _MOST_LISTED:
            return []
    return groups[1:]
