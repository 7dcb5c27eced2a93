"""The physical setting of one slot: all that a solve depends on, but the UAV's position."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from math import ceil, isqrt, log10
from typing import Any, Self

import numpy as np

from aisac.base.arrays import FloatArray
from aisac.base.values import frozen
from aisac.physics.given import GivenChannels, Paths
from aisac.physics.radio import Radio, ratio
from aisac.scenario import Scenario
from aisac.scenario.channels import ChannelFunction
from aisac.scenario.kinds import Point
from aisac.scenario.surface import Surface

# Assumed errors of a flight. The ceiling is the 3.5% error vector magnitude of 256-QAM (3GPP TS 38.104).
TYPICAL = {
    "user_error_m": 3.0,
    "target_error_m": 3.0,
    "attitude_error_deg": 0.5,
    "channel_error_db": -30.0,
    "sinr_ceiling_db": 29.0,
}

# The fields that matter only with targets, and those that a given channel depends on.
_OF_SENSING = (
    *("sensing_floor_db", "rcs", "processing_gain_db", "echo_overlap", "echo_model", "carrier_ghz"),
    *("sensing_noise_dbm", "target_error_m", "target_height_m"),
)
_OF_CHANNELS = (
    *("channel", "channel_seed", "traced_ghz", "surface", "antennas", "layout", "beta0_db"),
    *("users", "user_height_m", "targets", "target_height_m", "rcs", "carrier_ghz"),
)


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
    dl_floor_db: float
    ul_floor_db: float
    dl_share: float
    layout: str = "vertical"
    targets: tuple[Point, ...] = ()
    sensing_floor_db: float | None = None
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
    is_averaged: bool = False  # a statistical channel's links stay at their mean losses
    # Given channels that are at hand, and the `channel_settings` that they belong to. No part of a key.
    given: tuple[tuple[Any, ...], GivenChannels] | None = field(default=None, compare=False, repr=False)
    # Nor is where traced paths are kept: a function of a user's origin and the UAV's positions.
    paths: Callable[[Any, FloatArray], list[Paths]] | None = field(default=None, compare=False, repr=False)

    @classmethod
    def of(cls, scenario: Scenario, psi: int, slot: int = 0) -> Self:
        names = ["antennas", "altitude_m", "layout", "beta0_db", "uav_power_dbm", "user_power_dbm"]
        names += ["dl_floor_db", "ul_floor_db", "dl_share", "sinr_ceiling_db"]
        names += ["user_error_m", "attitude_error_deg", "channel_error_db", "links", "user_height_m"]
        targets = scenario.targets_at(slot) if psi else ()
        if targets:
            names += ["rcs", "echo_overlap", "echo_model", "target_error_m", "target_height_m"]
            names += ["carrier_ghz"] if scenario.echo_model == "radar" else []
        settings = {name: getattr(scenario, name) for name in names}
        for name, value in settings.items():
            if isinstance(value, tuple):
                settings[name] = value[slot] if name in ("dl_share", "echo_overlap") else _collapsed(value)
        settings["sensing_floor_db"] = scenario.least_sensing_db if targets else None
        settings["processing_gain_db"] = scenario.processing_gain_in_force_db if targets else None
        settings |= _noises(scenario, bool(targets))
        settings |= _channel(scenario)
        if scenario.links != "both":
            settings["dl_share"] = float(scenario.links == "downlink")
        scene = cls(psi=psi, users=scenario.users_at(slot), targets=targets, **settings)
        if scene.has_given_channels:  # pilots measure the users' links, wherever those are
            turn = scene.attitude_error_deg if targets else 0.0
            scene = replace(scene, user_error_m=0.0, attitude_error_deg=turn)
        return replace(scene, outage_target=scenario.outage_target) if scene.is_uncertain else scene

    @classmethod
    def from_identity(cls, identity: Mapping[str, Any]) -> Self:
        settings = {name: frozen(value) for name, value in identity.items()}
        if "surface" in identity:
            settings["surface"] = Surface.from_identity(identity["surface"])
        if not isinstance(identity.get("channel", ""), str):
            settings["channel"] = ChannelFunction.recalled(identity["channel"])
        return cls(**settings)

    def identity(self) -> dict[str, Any]:
        """The fields that are not at their defaults, fit for JSON."""
        return {
            f.name: value.identity() if isinstance(value, Surface | ChannelFunction) else value
            for f in fields(self)
            if f.compare and (value := getattr(self, f.name)) != f.default
        }

    def serving(self, members: Sequence[int]) -> Self:
        """The same scene for these users alone."""
        scene = replace(self, **self._chosen(members, "users", "user_power_dbm", "user_height_m"))
        return scene.holding(given.only(members, range(len(self.targets)))) if (given := self.held) else scene

    def sensing(self, targets: Sequence[int]) -> Self:
        """The same scene with these targets alone."""
        scene = replace(self, **self._chosen(targets, "targets", "rcs", "target_height_m"))
        if not len(targets):
            scene = replace(scene, **{name: getattr(Scene, name) for name in _OF_SENSING})
        return scene.holding(given.only(range(len(self.users)), targets)) if (given := self.held) else scene

    def _chosen(self, indices: Sequence[int], places: str, *names: str) -> dict[str, Any]:
        each = {name: value for name in names if isinstance(value := getattr(self, name), tuple)}
        chosen = {name: _collapsed(tuple(value[i] for i in indices)) for name, value in each.items()}
        return chosen | {places: tuple(getattr(self, places)[i] for i in indices)}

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
        dl, ul = (10 * log10(radio.before_ceiling(ratio(db))) for db in (self.dl_floor_db, self.ul_floor_db))
        return replace(scene, sinr_ceiling_db=None, dl_floor_db=dl, ul_floor_db=ul)

    @property
    def points(self) -> int:
        return len(self.users) + len(self.targets)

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
    def is_statistical(self) -> bool:
        """Whether the channel itself differs from draw to draw."""
        return not (self.channel == "free_space" or self.has_given_channels or self.is_averaged)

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
        ul_noise, sensing_noise = (
            ratio((self.noise_dbm if noise is None else noise) - 30)
            for noise in (self.ul_noise_dbm, self.sensing_noise_dbm)
        )
        (dl_floor, ul_floor), directions = self._user_floors, 2.0 if self.links == "both" else 1.0
        return Radio(
            budget=ratio(self.uav_power_dbm - 30),
            user_power=np.array([ratio(dbm - 30) for dbm in _each(self.user_power_dbm, len(self.users))]),
            dl_noise=ratio(self.noise_dbm - 30),
            ul_noise=ul_noise,
            sensing_noise=sensing_noise,
            dl_floor=dl_floor,
            ul_floor=ul_floor,
            sensing_floor=ratio(self.sensing_floor_db or 0),
            processing_gain=ratio(self.processing_gain_db or 0),
            dl_share=float(self.dl_share),
            dl_weight=directions * self.dl_share,
            ul_weight=directions * (1 - self.dl_share),
            overlap=0.0 if self.links == "downlink" else float(self.echo_overlap or 0),
            distortion=0.0 if self.sinr_ceiling_db is None else ratio(-self.sinr_ceiling_db),
        )

    @property
    def floors(self) -> FloatArray:
        """The least SINR of each link, as a ratio: the users' downlinks, their uplinks, and the targets."""
        floors = [*self._user_floors, ratio(self.sensing_floor_db or 0)]
        return np.repeat(floors, [len(self.users), len(self.users), len(self.targets)])

    @property
    def _user_floors(self) -> tuple[float, float]:
        downlink, uplink = self.links != "uplink", self.links != "downlink"
        return ratio(self.dl_floor_db) * downlink, ratio(self.ul_floor_db) * uplink

    @property
    def array_shape(self) -> tuple[int, int]:
        """Elements along the array's axes: (down, 1) if vertical, (east, north) if planar."""
        if self.layout == "vertical":
            return self.antennas, 1
        north = max(side for side in range(1, isqrt(self.antennas) + 1) if self.antennas % side == 0)
        return self.antennas // north, north


def _noises(scenario: Scenario, senses: bool) -> dict[str, float | None]:
    downlink, uplink, sensing = (
        scenario.noise_in_force_dbm if noise is None else noise
        for noise in (scenario.dl_noise_dbm, scenario.ul_noise_dbm, scenario.sensing_noise_dbm)
    )
    return {
        "noise_dbm": downlink,
        "ul_noise_dbm": uplink if uplink != downlink else None,
        "sensing_noise_dbm": sensing if senses and sensing != downlink else None,
    }


def _channel(scenario: Scenario) -> dict[str, Any]:
    channel, surface = scenario.channel_model, scenario.surface
    if not isinstance(channel, str):
        return {"channel": channel, "surface": surface, "channel_seed": scenario.channel_seed}
    if channel == "ray_traced":
        return {"channel": channel, "surface": surface, "traced_ghz": scenario.carrier_ghz}
    matters = channel == "buildings" or (surface is not None and surface.terrain_file is not None)
    return {"channel": channel, "surface": surface if matters else None}


def _collapsed(values: tuple[float, ...]) -> float | tuple[float, ...]:
    return values[0] if len(set(values)) == 1 else values


def _each(value: float | tuple[float, ...], count: int) -> tuple[float, ...]:
    return value if isinstance(value, tuple) else (value,) * count
