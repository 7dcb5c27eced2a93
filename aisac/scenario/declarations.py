"""Every setting with its type, range and default, in a class for each table of a scenario file."""

from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator

from aisac.base import limits, values
from aisac.base.attachments import Attachment
from aisac.readers.limits import Limits
from aisac.scenario import channels, kinds
from aisac.scenario.kinds import Point, Policy, Track, Zone

Number = Annotated[float, BeforeValidator(values.number)]
Whole = Annotated[int, BeforeValidator(values.whole)]
Length = Annotated[Number, Field(gt=0, le=1e7)]
Distance = Annotated[Number, Field(ge=0, le=1e5)]
Probability = Annotated[Number, Field(gt=0, lt=1)]
Decibels = Annotated[Number, Field(ge=-250, le=250)]
Position = Annotated[Point, PlainValidator(kinds.point)]
Positions = Annotated[tuple[Point | Track, ...], PlainValidator(kinds.positions)]
Names = Annotated[tuple[str, ...], PlainValidator(kinds.names)]
Numbers = float | tuple[float, ...]  # one for all, or one for each user, target or slot
Share = Annotated[Numbers, PlainValidator(kinds.numbers_within(0, 1))]
Heights = Annotated[Numbers, PlainValidator(kinds.numbers_within(0, 1e5))]
SiteFile = Annotated[Attachment, PlainValidator(kinds.attachment)]


class AreaTable:
    width_m: Length = 1000.0
    height_m: Length = 1000.0
    columns: Annotated[Whole, Field(ge=1, le=limits.WAYPOINTS)] = 20
    rows: Annotated[Whole, Field(ge=1, le=limits.WAYPOINTS)] = 20
    origin: Annotated[Point, PlainValidator(kinds.lat_lon)] | None = None


class SiteTable:
    buildings: SiteFile | None = None
    default_height_m: Annotated[Number, Field(gt=0, le=1000)] = 10.0
    terrain: SiteFile | None = None
    channel: Annotated[str | channels.ChannelFunction, PlainValidator(channels.validated)] | None = None
    channel_seed: Annotated[Whole, Field(ge=0)] = 0


class FlightTable:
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
    start_time: Annotated[str | float, PlainValidator(kinds.moment)] | None = None
    zone_names: Names = ()
    zone_limits: Annotated[tuple[Limits, ...], PlainValidator(kinds.zone_limits)] = ()
    levels_m: Annotated[tuple[float, ...], PlainValidator(kinds.levels)] | None = None
    max_climb_mps: Length | None = None
    battery_kj: Annotated[Number, Field(gt=0, le=1e9)] | None = None


class ArrayTable:
    antennas: Annotated[Whole, Field(ge=1, le=limits.ANTENNAS)] = 12
    layout: Literal["vertical", "planar"] = "vertical"


class RadioTable:
    beta0_db: Decibels = -40.0
    uav_power_dbm: Decibels = 37.0
    user_power_dbm: Annotated[Numbers, PlainValidator(kinds.numbers_within(-250, 250))] = 25.0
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
    noise_figure_db: Annotated[Number, Field(ge=0, le=100)] | None = None
    links: Literal["both", "downlink", "uplink"] = "both"


class SensingTable:
    policy: Annotated[Policy, PlainValidator(kinds.policy)] = "adaptive"
    sensing_floor_db: Decibels = 3.0
    rcs: Annotated[Numbers, PlainValidator(kinds.numbers_within(1e-30, 1e9))] = 1.0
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
    dwell_ms: Annotated[Number, Field(ge=1e-6, le=1e6)] | None = None


class UncertaintyTable:
    user_error_m: Distance = 0.0
    target_error_m: Distance = 0.0
    attitude_error_deg: Annotated[Number, Field(ge=0, le=90)] = 0.0
    channel_error_db: Decibels | None = None
    outage_target: Probability = 0.05


class SolverTable:
    effort: Annotated[Whole, Field(ge=1, le=1000)] = 1


TABLES = {
    "area": AreaTable,
    "site": SiteTable,
    "flight": FlightTable,
    "array": ArrayTable,
    "radio": RadioTable,
    "sensing": SensingTable,
    "uncertainty": UncertaintyTable,
    "solver": SolverTable,
}


class Declarations(
    BaseModel,
    AreaTable,
    SiteTable,
    FlightTable,
    ArrayTable,
    RadioTable,
    SensingTable,
    UncertaintyTable,
    SolverTable,
):
    """With the settings of no table, and those of ``[users]`` and ``[targets]``."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    name: Annotated[str, Field(min_length=1, max_length=200, strict=True)] = "scenario"
    users: Positions
    targets: Positions = ()
    streams: Annotated[Whole, Field(ge=1, le=limits.USERS)] | None = None
    objective: Literal["sum", "proportional", "max_min"] | None = None
    user_height_m: Heights = 0.0
    target_height_m: Heights = 0.0
    user_names: Names = ()
    target_names: Names = ()
    # How the places were come by, as pairs such as ("users.file", "crowd.csv"). No result depends on it.
    read_from: Annotated[kinds.Notes, PlainValidator(kinds.notes)] = ()
