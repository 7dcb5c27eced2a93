"""The physical setting of one slot: all that a solve depends on, but the UAV's position."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from math import ceil, log10
from typing import Any, Self

import numpy as np

from aisac.base.arrays import FloatArray
from aisac.base.values import frozen
from aisac.physics.antennas import AntennaArray
from aisac.physics.given import GivenChannels, Paths
from aisac.physics.radio import Radio, ratio
from aisac.scenario import Scenario
from aisac.scenario.channels import BUILDINGS, ENVIRONMENTS, FREE_SPACE, ChannelFunction, usual_if_infeasible
from aisac.scenario.declarations import affecting
from aisac.scenario.declaring import CELLS, CHANNELS, SENSING
from aisac.scenario.defaults import has_users_indoors
from aisac.scenario.keys import LISTED_BY
from aisac.scenario.kinds import Elements, Point
from aisac.scenario.quantities import Bounds, Limit, MetricFunction, Quantity, listed_by, traits_of
from aisac.scenario.surface import Surface

# Assumed errors of a flight. The ceiling is the 3.5% error vector magnitude of 256-QAM (3GPP TS 38.104).
TYPICAL = {
    "user_error_m": 3.0,
    "target_error_m": 3.0,
    "attitude_error_deg": 0.5,
    "channel_error_db": -30.0,
    "sinr_ceiling_db": 29.0,
}

_OF_SENSING = affecting(SENSING)
_OF_CHANNELS = (*affecting(CHANNELS), "traced_ghz", "surface")
_NO_BOUNDS = Bounds()


@dataclass(frozen=True)
class Scene:
    """The fields with defaults keep them wherever they have no effect, so equal physics compares equal.

    Store keys leave out a field that is at its default. A default therefore never changes, and a new
    field takes the default under which results stay as they were.
    """

    psi: int
    antennas: int
    altitude_m: float
    users: tuple[Point, ...]
    beta0_db: float
    uav_power_dbm: float
    user_power_dbm: float | tuple[float, ...]
    noise_dbm: float  # of the downlink, and of the other receivers unless they have their own
    dl_floor_db: Limit | None
    ul_floor_db: Limit | None
    dl_share: float
    layout: str | Elements = "vertical"
    targets: tuple[Point, ...] = ()
    sensing_floor_db: Limit | None = None
    rcs: float | tuple[float, ...] | None = None
    processing_gain_db: float | None = None
    echo_overlap: float | None = None
    echo_model: str = "paper"
    carrier_ghz: float | None = None
    ul_noise_dbm: float | None = None
    sensing_noise_dbm: float | None = None
    sinr_ceiling_db: float | None = None
    user_error_m: float = 0.0
    target_error_m: float = 0.0
    attitude_error_deg: float = 0.0
    channel_error_db: float | None = None
    outage_target: float = 0.05
    links: str = "both"
    user_height_m: float | tuple[float, ...] = 0.0
    target_height_m: float | tuple[float, ...] = 0.0
    surface: Surface | None = None
    channel: str | ChannelFunction = "free_space"
    channel_seed: int = 0
    traced_ghz: float | None = None  # the rays' carrier, since `carrier_ghz` stands for radar echoes
    spacing: float = 0.5
    element_pattern: str = "isotropic"
    power_limit: str = "total"
    design_for: Quantity = "throughput"
    minimises: bool = False  # a user's function as `design_for`
    at_least: Bounds = _NO_BOUNDS
    at_most: Bounds = _NO_BOUNDS
    extra_beams: int = 0
    if_infeasible: str | None = None  # unless it is the channel's usual one
    ranging_mhz: float | None = None  # the bandwidth, where the problem holds `position_crb`
    uavs: int = 1
    spectrum: str = "shared"
    served_by: tuple[int, ...] | None = None  # each user's UAV in a fleet, by default that of the best link
    indoor_loss: str | None = None  # where somebody is indoors
    indoor_ghz: float | None = None  # and the carrier, on which that loss depends
    hidden_loss_db: float | None = None
    is_averaged: bool = False  # a statistical channel's links stay at their mean losses
    # Given channels that are at hand, and the `channel_settings` that they belong to. No part of a key.
    given: tuple[tuple[Any, ...], GivenChannels] | None = field(default=None, compare=False, repr=False)
    # Nor is where traced paths are kept: a function of a user's origin and the UAV's positions.
    paths: Callable[[Any, FloatArray], list[Paths]] | None = field(default=None, compare=False, repr=False)

    @classmethod
    def of(cls, scenario: Scenario, psi: int, slot: int = 0) -> Self:
        targets = scenario.targets_at(slot) if psi else ()
        settings = {name: getattr(scenario, name) for name in affecting(CELLS | SENSING)}
        settings |= {"users": scenario.users_at(slot), "targets": targets} | _in_force(scenario)
        for name, each in LISTED_BY.items():
            if isinstance(value := settings.get(name), tuple):
                settings[name] = value[slot] if each == "slots" else _collapsed(value)
        settings |= _noises(scenario) | _channel(scenario) | _losses(scenario, slot)
        settings |= _problem(scenario, bool(targets))
        scene = cls(psi=psi, **settings | ({} if targets else _WITHOUT_SENSING))
        if scene.has_given_channels:  # pilots measure the users' links, wherever those are
            turn = scene.attitude_error_deg if targets else 0.0
            scene = replace(scene, user_error_m=0.0, attitude_error_deg=turn)
        return scene if scene.is_uncertain else replace(scene, outage_target=cls.outage_target)

    @classmethod
    def from_identity(cls, identity: Mapping[str, Any]) -> Self:
        settings = {name: frozen(value) for name, value in identity.items()}
        if "surface" in identity:
            settings["surface"] = Surface.from_identity(identity["surface"])
        if not isinstance(identity.get("channel", ""), str):
            settings["channel"] = ChannelFunction.recalled(identity["channel"])
        if not isinstance(identity.get("design_for", ""), str):
            settings["design_for"] = MetricFunction.from_record(identity["design_for"])
        for key in ("at_least", "at_most"):
            settings[key] = Bounds.validated(identity.get(key))
        return cls(**settings)

    def identity(self) -> dict[str, Any]:
        """The fields that are not at their defaults, fit for JSON."""
        return {
            f.name: value.identity() if hasattr(value, "identity") else value
            for f in fields(self)
            if f.compare and (value := getattr(self, f.name)) != f.default
        }

    def serving(self, members: Sequence[int]) -> Self:
        """The same scene for these users alone."""
        scene = replace(self, **self._chosen(members, "users"))
        return scene.holding(given.only(members, range(len(self.targets)))) if (given := self.held) else scene

    def sensing(self, targets: Sequence[int]) -> Self:
        """The same scene with these targets alone."""
        scene = replace(self, **self._chosen(targets, "targets"))
        if not len(targets):
            scene = replace(scene, **_WITHOUT_SENSING)
        return scene.holding(given.only(range(len(self.users)), targets)) if (given := self.held) else scene

    def _chosen(self, indices: Sequence[int], places: str) -> dict[str, Any]:
        """The fields that list a value for each of the "users" or "targets", for these alone."""

        def picked(listed: tuple[Any, ...]) -> tuple[Any, ...]:
            return tuple(listed[index] for index in indices)

        names = (name for name, each in LISTED_BY.items() if each == places)
        lists = {name: value for name in names if isinstance(value := getattr(self, name, None), tuple)}
        chosen: dict[str, Any] = {name: _collapsed(picked(value)) for name, value in lists.items()}
        for key in ("at_least", "at_most"):
            if bounds := getattr(self, key):
                chosen[key] = bounds.chosen(indices, places[:-1], len(self.users), len(self.targets))
        if places == "users" and self.served_by:
            chosen["served_by"] = picked(self.served_by)
        return chosen | {places: picked(getattr(self, places))}

    def holding(self, given: GivenChannels) -> Self:
        """The same scene with these channels at hand, for as long as its `channel_settings` stay."""
        return replace(self, given=(self.channel_settings, given))

    @property
    def held(self) -> GivenChannels | None:
        return self.given[1] if self.given and self.given[0] == self.channel_settings else None

    @property
    def channel_settings(self) -> tuple[Any, ...]:
        """All that a given channel depends on, besides the pose."""
        return tuple(getattr(self, name) for name in _OF_CHANNELS)

    def noisier(self, decibels: float) -> Self:
        noises = {name: getattr(self, name) for name in ("noise_dbm", "ul_noise_dbm", "sensing_noise_dbm")}
        return replace(self, **{name: dbm + decibels for name, dbm in noises.items() if dbm is not None})

    def without_errors(self) -> Self:
        names = ("user_error_m", "target_error_m", "attitude_error_deg", "channel_error_db", "outage_target")
        is_averaged = self.is_averaged or self.is_statistical
        return replace(self, **{name: getattr(Scene, name) for name in names}, is_averaged=is_averaged)

    def idealised(self) -> Self:
        """Without errors and without the ceiling, but with the floors that it takes to pass the ceiling."""
        scene, radio = self.without_errors(), self.radio
        if not radio.distortion:
            return scene

        def raised(floor: Any) -> Any:
            if isinstance(floor, tuple):
                return tuple(map(raised, floor))
            return None if floor is None else 10 * log10(radio.before_ceiling(ratio(floor)))

        dl, ul = raised(self.dl_floor_db), raised(self.ul_floor_db)
        return replace(scene, sinr_ceiling_db=None, dl_floor_db=dl, ul_floor_db=ul)

    @property
    def points(self) -> int:
        return len(self.users) + len(self.targets)

    @property
    def beams(self) -> int:
        """The transmit beams: one for each user, one for each target, and then each UAV's extra ones."""
        return self.points + self.uavs * self.extra_beams

    @property
    def array(self) -> AntennaArray:
        return AntennaArray.of(self)

    @property
    def bands(self) -> int:
        """The equal parts into which the band is split."""
        return self.uavs if self.spectrum == "split" else 1

    @property
    def heights(self) -> FloatArray:
        """Of the users, then the targets, above the ground beneath them."""
        users, targets = len(self.users), len(self.targets)
        return np.array(_each(self.user_height_m, users) + _each(self.target_height_m, targets), dtype=float)

    @property
    def has_given_channels(self) -> bool:
        """Whether beams are designed from the channels themselves, which can be any complex vectors."""
        return not isinstance(self.channel, str) or self.channel == "ray_traced"

    @property
    def may_hide(self) -> bool:
        """Whether the channel can hide a user or a target from the UAV."""
        return self.channel != FREE_SPACE

    @property
    def is_statistical(self) -> bool:
        """Whether the channel itself differs from draw to draw."""
        return self.may_hide and not (self.has_given_channels or self.is_averaged)

    @property
    def has_exact_users(self) -> bool:
        """Whether the users' channels are the same in every draw."""
        is_aimed_off = not self.has_given_channels and (self.user_error_m or self.attitude_error_deg)
        return not (is_aimed_off or self.is_statistical or self.channel_error_db is not None)

    @property
    def is_uncertain(self) -> bool:
        """Whether anything is random. The ceiling is not."""
        return not self.has_exact_users or self.target_error_m > 0 or self.attitude_error_deg > 0

    @property
    def draws(self) -> int:
        """How many draws of the errors judge a cell: enough for 50 outages at the target, in blocks of 16."""
        return 16 * ceil(max(1024, 50 / self.outage_target) / 16)

    @property
    def radio(self) -> Radio:
        dl_noise, ul_noise, sensing_noise = (
            ratio((self.noise_dbm if noise is None else noise) - 30) / self.bands
            for noise in (None, self.ul_noise_dbm, self.sensing_noise_dbm)
        )
        dl_floor, ul_floor, sensing_floor = (min(floors, default=0.0) for floors in self._floors)
        directions = (2.0 if self.links == "both" else 1.0) / self.bands
        return Radio(
            budget=ratio(self.uav_power_dbm - 30),
            user_power=np.array([ratio(dbm - 30) for dbm in _each(self.user_power_dbm, len(self.users))]),
            dl_noise=dl_noise,
            ul_noise=ul_noise,
            sensing_noise=sensing_noise,
            dl_floor=dl_floor,
            ul_floor=ul_floor,
            sensing_floor=sensing_floor if self.targets else 1.0,
            processing_gain=ratio(self.processing_gain_db or 0),
            dl_share=float(self.dl_share),
            dl_weight=directions * self.dl_share,
            ul_weight=directions * (1 - self.dl_share),
            overlap=0.0 if self.links == "downlink" else float(self.echo_overlap or 0),
            distortion=0.0 if self.sinr_ceiling_db is None else ratio(-self.sinr_ceiling_db),
        )

    @property
    def floors(self) -> FloatArray:
        """The least SINR of each link, as a ratio: the users' downlinks, their uplinks, and the targets.

        It is 0 where there is none.
        """
        return np.concatenate(self._floors)

    @property
    def _floors(self) -> list[list[float]]:
        kinds = (
            (None if self.links == "uplink" else self.dl_floor_db, self.users),
            (None if self.links == "downlink" else self.ul_floor_db, self.users),
            (self.sensing_floor_db, self.targets),
        )
        return [[0.0] * len(of) if db is None else [*map(ratio, _each(db, len(of)))] for db, of in kinds]


_WITHOUT_SENSING = {name: getattr(Scene, name) for name in _OF_SENSING}


def _in_force(scenario: Scenario) -> dict[str, Any]:
    """The settings that others replace, or leave without effect."""
    return {
        "beta0_db": scenario.beta0_in_force_db,
        "sensing_floor_db": scenario.least_sensing_db,
        "processing_gain_db": scenario.processing_gain_in_force_db,
        "carrier_ghz": scenario.carrier_ghz if scenario.echo_model == "radar" else None,
        "dl_share": scenario.dl_share if scenario.links == "both" else float(scenario.links == "downlink"),
        "spacing": scenario.spacing if isinstance(scenario.layout, str) else Scene.spacing,
        "spectrum": scenario.spectrum if scenario.uavs > 1 else Scene.spectrum,
    }


def _problem(scenario: Scenario, senses: bool) -> dict[str, Any]:
    """Without what is known to concern only targets or users, where there are none."""
    counts = len(scenario.users), len(scenario.targets)
    absent = ["user"] * (not scenario.users) + ["target"] * (not senses)
    at_least, at_most = (
        Bounds({key: limit for key, limit in bounds.items() if listed_by(key, limit, *counts) not in absent})
        for bounds in (scenario.at_least, scenario.at_most)
    )
    objective = "throughput" if traits_of(scenario.design_for).per in absent else scenario.design_for
    is_usual = scenario.if_infeasible == usual_if_infeasible(scenario.channel_model)
    return {
        "design_for": objective,
        "minimises": isinstance(objective, MetricFunction) and objective.minimise,
        "at_least": at_least,
        "at_most": at_most,
        "if_infeasible": None if is_usual else scenario.if_infeasible,
        "ranging_mhz": scenario.bandwidth_mhz if "position_crb" in (objective, *at_least, *at_most) else None,
    }


def _noises(scenario: Scenario) -> dict[str, float | None]:
    downlink, uplink, sensing = (
        scenario.noise_in_force_dbm if noise is None else noise
        for noise in (scenario.dl_noise_dbm, scenario.ul_noise_dbm, scenario.sensing_noise_dbm)
    )
    return {
        "noise_dbm": downlink,
        "ul_noise_dbm": uplink if uplink != downlink else None,
        "sensing_noise_dbm": sensing if sensing != downlink else None,
    }


def _channel(scenario: Scenario) -> dict[str, Any]:
    channel, surface = scenario.channel_model, scenario.surface
    if not isinstance(channel, str):
        return {"channel": channel, "surface": surface, "channel_seed": scenario.channel_seed}
    named = {"channel": channel, "channel_seed": Scene.channel_seed}
    if channel == "ray_traced":
        return named | {"surface": surface, "traced_ghz": scenario.carrier_ghz}
    matters = channel == "buildings" or (surface is not None and surface.terrain_file is not None)
    return named | {"surface": surface if matters else None}


def _losses(scenario: Scenario, slot: int) -> dict[str, Any]:
    has_walls = scenario.indoor_loss in ("low", "high") and has_users_indoors(scenario, slot)
    is_statistical = scenario.channel_model in (BUILDINGS, *ENVIRONMENTS)
    return {
        "indoor_loss": scenario.indoor_loss if has_walls else None,
        "indoor_ghz": scenario.carrier_ghz if has_walls else None,
        "hidden_loss_db": scenario.hidden_loss_db if is_statistical else None,
    }


def _collapsed(values: tuple[float, ...]) -> float | tuple[float, ...]:
    return values[0] if len(set(values)) == 1 else values


def _each(value: float | tuple[float, ...], count: int) -> tuple[float, ...]:
    return value if isinstance(value, tuple) else (value,) * count
