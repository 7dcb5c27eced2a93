"""The scenario: every setting, validated and immutable."""

import random
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, ValidationError

from aisac import limits, values
from aisac.errors import AisacError, SettingError
from aisac.scenario import keys, kinds
from aisac.scenario.airspace import UNREACHABLE, Airspace, airspace
from aisac.scenario.changes import apply_changes, check_seed
from aisac.scenario.grid import Grid
from aisac.scenario.kinds import Point, Policy, Track, Zone
from aisac.scenario.tracks import is_track, position_at
from aisac.values import shown

Number = Annotated[float, BeforeValidator(values.number)]
Whole = Annotated[int, BeforeValidator(values.whole)]
Length = Annotated[Number, Field(gt=0, le=1e7)]
Distance = Annotated[Number, Field(ge=0, le=1e5)]
Probability = Annotated[Number, Field(gt=0, lt=1)]
Share = Annotated[Number, Field(ge=0, le=1)]
Decibels = Annotated[Number, Field(ge=-250, le=250)]
Position = Annotated[Point, PlainValidator(kinds.point)]
Positions = Annotated[tuple[Point | Track, ...], PlainValidator(kinds.positions)]

_BOUNDS = {
    "greater_than": "must be greater than {gt:g}",
    "greater_than_equal": "must be at least {ge:g}",
    "less_than": "must be less than {lt:g}",
    "less_than_equal": "is beyond the limit of {le:,.12g}",
    "literal_error": "must be {expected}",
    "string_type": "must be text",
    "string_too_short": "must not be empty",
    "string_too_long": "must have at most {max_length} characters",
}


class Scenario(BaseModel):
    """A site, a radio and a flight. Get one from :func:`aisac.load_scenario`, and vary it with `replace`.

    Positions are metres east and north of the area's south-west corner, whose latitude and longitude are
    ``origin`` if it has any. A user or target is a point ``(x, y)`` or a track of ``(seconds, x, y)``.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    name: Annotated[str, Field(min_length=1, max_length=200, strict=True)] = "scenario"

    width_m: Length = 1000.0
    height_m: Length = 1000.0
    columns: Annotated[Whole, Field(ge=1, le=limits.WAYPOINTS)] = 20
    rows: Annotated[Whole, Field(ge=1, le=limits.WAYPOINTS)] = 20
    origin: Annotated[Point, PlainValidator(kinds.lat_lon)] | None = None

    altitude_m: Annotated[Length, Field(ge=0.001)] = 200.0
    start: Position = (25.0, 525.0)
    end: Position = (975.0, 525.0)
    slots: Annotated[Whole, Field(ge=1, le=limits.SLOTS)] = 20
    slot_s: Annotated[Number, Field(ge=1e-6, le=1e6)] = 1.0
    max_speed_mps: Length | None = None
    no_fly: Annotated[tuple[Zone, ...], PlainValidator(kinds.zones)] = ()
    energy_price: Annotated[Number, Field(ge=0, le=1e6)] = 0.0
    clearance_m: Distance = 0.0
    max_accel_mps2: Annotated[Number, Field(gt=0, le=1e6)] | None = None

    antennas: Annotated[Whole, Field(ge=1, le=limits.ANTENNAS)] = 12
    layout: Literal["vertical", "planar"] = "vertical"

    beta0_db: Decibels = -40.0
    uav_power_dbm: Decibels = 37.0
    user_power_dbm: Decibels = 25.0
    noise_dbm: Decibels = -110.0
    dl_floor_db: Decibels = 0.3
    ul_floor_db: Decibels = 0.3
    dl_share: Share = 0.5
    carrier_ghz: Annotated[Number, Field(ge=0.001, le=10_000)] = 2.4
    sinr_ceiling_db: Decibels | None = None
    bandwidth_mhz: Annotated[Number, Field(gt=0, le=1e6)] | None = None
    dl_noise_dbm: Decibels | None = None
    ul_noise_dbm: Decibels | None = None
    sensing_noise_dbm: Decibels | None = None

    policy: Annotated[Policy, PlainValidator(kinds.policy)] = "adaptive"
    sensing_floor_db: Decibels = 3.0
    rcs: Annotated[Number, Field(ge=1e-30, le=1e9)] = 1.0
    processing_gain_db: Decibels = 10.0
    echo_overlap: Share = 0.5
    echo_model: Literal["paper", "radar"] = "paper"
    observe: Annotated[str | tuple[float, ...], PlainValidator(kinds.observed)] = "speed"
    min_interval: Annotated[Whole, Field(ge=1, le=limits.SLOTS)] = 1
    max_interval: Annotated[Whole, Field(ge=1, le=limits.SLOTS)] = 8
    change_threshold: Annotated[Number, Field(ge=0)] = 0.1
    detection_floor: Probability | None = None
    false_alarm: Probability = 1e-6
    target_accel_mps2: Annotated[Number, Field(ge=0, le=1e6)] = 1.0

    user_error_m: Distance = 0.0
    target_error_m: Distance = 0.0
    attitude_error_deg: Annotated[Number, Field(ge=0, le=90)] = 0.0
    channel_error_db: Decibels | None = None
    outage_target: Probability = 0.05

    effort: Annotated[Whole, Field(ge=1, le=1000)] = 1

    users: Positions
    targets: Positions = ()

    def replace(self, **changes: Any) -> Self:
        """A copy with some settings changed. ``Q`` means ``antennas``; ``user_seed`` redraws the users."""
        scenario = self.varied(changes)
        scenario.check_flight()
        return scenario

    def varied(self, changes: Mapping[str, Any]) -> Self:
        """Like `replace`, for work on cells alone: the flight need not be possible."""
        return self.from_changes(self.settings(), changes, Path())

    def with_drawn_users(self, seed: int) -> Self:
        """As many users, drawn uniformly by the one generator that Python promises never to change."""
        draw = random.Random(seed).random
        users = tuple(kinds.point((draw() * self.width_m, draw() * self.height_m)) for _ in self.users)
        return self.model_copy(update={"users": users})

    @classmethod
    def from_changes(cls, settings: Mapping[str, Any], changes: Mapping[str, Any], folder: Path) -> Self:
        """From settings as users write them, which may name files relative to ``folder``."""
        placed = apply_changes(settings, changes, folder)
        seed = placed.pop(keys.USER_SEED, None)
        scenario = cls.from_settings(placed)
        return scenario if seed is None else scenario.with_drawn_users(check_seed(seed))

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> Self:
        """Validate plain settings, such as those of `settings`. The flight is left to `check_flight`."""
        try:
            scenario = cls.model_validate(dict(settings))
        except ValidationError as error:
            raise _first_mistake(error) from None
        scenario._check_sizes()
        return scenario

    def settings(self) -> dict[str, Any]:
        """Every setting by name, fit for JSON."""
        return dict(self)

    def recorded(self) -> dict[str, Any]:
        """`settings` as results record them. Any newer than format 1 is left out at its default."""
        fields = type(self).model_fields
        return {key: value for key, value in self if key in keys.OF_FORMAT_1 or value != fields[key].default}

    @property
    def Q(self) -> int:
        return self.antennas

    @property
    def grid(self) -> Grid:
        return Grid(self.width_m, self.height_m, self.columns, self.rows)

    @property
    def airspace(self) -> Airspace:
        reach_m = None if self.max_speed_mps is None else self.max_speed_mps * self.slot_s
        return airspace(self.grid, reach_m, self.no_fly)

    @property
    def is_static(self) -> bool:
        return not any(map(is_track, self.users + self.targets))

    def users_at(self, slot: int) -> tuple[Point, ...]:
        return tuple(position_at(user, slot * self.slot_s) for user in self.users)

    def targets_at(self, slot: int) -> tuple[Point, ...]:
        return tuple(position_at(target, slot * self.slot_s) for target in self.targets)

    def check_flight(self) -> None:
        """Refuse settings under which no flight can be planned."""
        self._check_schedule()
        for key, point in (("start", self.start), ("end", self.end)):
            if not self.grid.holds(point):
                area = f"0 to {shown(self.width_m)} m east and 0 to {shown(self.height_m)} m north"
                raise self._mistake(key, f"is outside the area, which runs from {area}")
            if not self.airspace.is_open(self.grid.waypoint_at(point)):
                raise self._mistake(key, "snaps to a waypoint in a no-fly zone")
        moves = self.airspace.hops_from(self.grid.waypoint_at(self.start))[self.grid.waypoint_at(self.end)]
        if moves == UNREACHABLE:
            raise self._why_unreachable()
        if moves >= self.slots:
            cause = f"the end is {moves} moves from the start, so at least {moves + 1} are needed"
            raise self._mistake("slots", f"is too few: {cause}")

    def _why_unreachable(self) -> SettingError:
        spacing = max(self.grid.spacing)
        if self.max_speed_mps is not None and self.max_speed_mps * self.slot_s < spacing:
            return self._mistake(
                "max_speed_mps",
                f"covers {shown(self.max_speed_mps * self.slot_s)} m a slot, but waypoints are "
                f"{spacing:.4g} m apart: raise flight.slot_s or use a finer grid",
            )
        return SettingError("no_fly", "leaves no way from the start to the end.")

    def _check_schedule(self) -> None:
        for key, series in (("policy", self.policy), ("observe", self.observe)):
            if isinstance(series, tuple) and len(series) != self.slots:
                raise self._mistake(key, f"has {len(series)} entries, but flight.slots is {self.slots}")
        if self.min_interval > self.max_interval:
            raise self._mistake("min_interval", f"is above sensing.max_interval = {self.max_interval}")

    def _check_sizes(self) -> None:
        if self.grid.size > limits.WAYPOINTS:
            cause = f"{self.grid.size:,} waypoints, beyond the limit of {limits.WAYPOINTS:,}"
            raise self._mistake("columns", f"with rows = {self.rows} makes {cause}")
        if not self.users:
            raise SettingError("users", "is empty: at least one user is needed.")
        for key, limit in (("users", limits.USERS), ("targets", limits.TARGETS)):
            if (count := len(getattr(self, key))) > limit:
                raise SettingError(
                    key,
                    f"has {count:,} {key}, too many for the limit of {limit}: "
                    f"set clusters = N under [{key}] to reduce them to N hot spots.",
                )

    def _mistake(self, key: str, cause: str) -> SettingError:
        return SettingError(key, f"= {shown(getattr(self, key))} {cause}.")


def check_scenario(scenario: object) -> None:
    if not isinstance(scenario, Scenario):
        raise AisacError(f"{shown(scenario)} is not a Scenario: get one from aisac.load_scenario.")


def _first_mistake(error: ValidationError) -> SettingError:
    found = error.errors()[0]
    key, context = str(found["loc"][0]), found.get("ctx", {})
    if found["type"] == "missing":
        return SettingError(key, "is missing: give the users as positions = [[x, y], ...] or as a file.")
    if found["type"] == "extra_forbidden":
        keys.canonical(key)
    cause = _BOUNDS.get(found["type"], "{error}").format(**{"error": found["msg"], **context})
    return SettingError(key, f"= {shown(found['input'])} {cause}.")
