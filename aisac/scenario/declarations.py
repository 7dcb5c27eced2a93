"""Every setting, in a class for each table of a scenario file. Nothing else lists them.

A default leaves results as they were without the setting, and never changes.
"""

from typing import Annotated, Literal, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator

from aisac.base import limits, values
from aisac.base.attachments import Attachment
from aisac.readers.limits import Limits
from aisac.scenario import channels, kinds, quantities
from aisac.scenario.declaring import CELLS, CHANNELS, SENSING, Scope, about, setting
from aisac.scenario.kinds import Point, Policy, Track, Zone

Number = Annotated[float, BeforeValidator(values.number)]
Whole = Annotated[int, BeforeValidator(values.whole)]
Length = Annotated[Number, Field(gt=0, le=1e7)]
Distance = Annotated[Number, Field(ge=0, le=1e5)]
Probability = Annotated[Number, Field(gt=0, lt=1)]
Decibels = Annotated[Number, Field(ge=-250, le=250)]
Floor = Annotated[float | tuple[float, ...], PlainValidator(kinds.numbers_within(-250, 250))]
Bounds = Annotated[quantities.Bounds, PlainValidator(quantities.Bounds.validated)]
Positions = Annotated[tuple[Point | Track, ...], PlainValidator(kinds.positions)]
Names = Annotated[tuple[str, ...], PlainValidator(kinds.names)]
Numbers = float | tuple[float, ...]  # one for all, or one for each user, target or slot
Share = Annotated[Numbers, PlainValidator(kinds.numbers_within(0, 1))]
Heights = Annotated[Numbers, PlainValidator(kinds.numbers_within(0, 1e5))]
Rate = Annotated[Numbers, PlainValidator(kinds.numbers_within(1e-6, 1e6))]
SiteFile = Annotated[Attachment, PlainValidator(kinds.attachment)]


class AreaTable:
    width_m: Length = setting(1000.0, "The area from west to east, in metres.")
    height_m: Length = setting(1000.0, "The area from south to north, in metres.")
    columns: Annotated[Whole, Field(ge=1, le=limits.WAYPOINTS)] = setting(
        20, "Waypoints from west to east. They are the centres of the grid's squares."
    )
    rows: Annotated[Whole, Field(ge=1, le=limits.WAYPOINTS)] = setting(20, "Waypoints from south to north.")
    origin: Annotated[Point, PlainValidator(kinds.lat_lon)] | None = setting(
        None, "Latitude and longitude of the south-west corner, as {lat = .., lon = ..}."
    )


class SiteTable:
    buildings: SiteFile | None = setting(
        None, "A file of footprints with heights, a table of that file and its options, or a list of either."
    )
    default_height_m: Annotated[Number, Field(gt=0, le=1000)] = setting(
        10.0, "Metres, for a building with neither a height nor levels."
    )
    terrain: SiteFile | None = setting(
        None, "A raster of elevations, a table of that file and its options, or a list of either."
    )
    channel: Annotated[str | channels.ChannelFunction, PlainValidator(channels.validated)] | None = setting(
        None,
        'The model of the links, or your own function. By default "buildings" with a file of buildings or'
        ' terrain, else "free_space".',
        CELLS | CHANNELS,
        examples=channels.MODELS,
    )
    channel_seed: Annotated[Whole, Field(ge=0)] = setting(
        0, "Seeds the generator that your own channel gets.", CELLS | CHANNELS
    )
    indoor_loss: Literal["low", "high", "none"] | None = setting(
        None, 'The loss of a user indoors, by the walls of 3GPP TR 38.901. By default "low".', CELLS
    )
    hidden_loss_db: Annotated[Number, Field(ge=0, le=200)] | None = setting(
        None,
        "The median loss of a hidden link beyond free space in dB, in place of the channel's own.",
        CELLS,
    )


class FlightTable:
    altitude_m: Annotated[Length, Field(ge=0.001)] = setting(
        200.0, "Metres from the ground beneath the UAV.", CELLS
    )
    start: Annotated[kinds.Terminal, PlainValidator(kinds.point_or(kinds.ANYWHERE))] = setting(
        (25.0, 525.0),
        "Where the flight begins, in metres or as {lat, lon}. It snaps to the nearest waypoint. "
        '"anywhere" leaves it to the planner. A fleet takes one for all, or a point for each UAV.',
    )
    end: Annotated[kinds.Terminal, PlainValidator(kinds.point_or(kinds.ANYWHERE, "start"))] = setting(
        (975.0, 525.0), 'Where the flight ends, in the same way, or "start" for a closed tour.'
    )
    slots: Annotated[Whole, Field(ge=1, le=limits.SLOTS)] = setting(
        20, "Steps of the flight, both ends included."
    )
    slot_s: Annotated[Number, Field(ge=1e-6, le=1e6)] = setting(1.0, "The length of a slot, in seconds.")
    max_speed_mps: Length | None = setting(
        None, "In m/s. Without it, the UAV moves to one of eight neighbours a slot."
    )
    no_fly: Annotated[tuple[Zone, ...], PlainValidator(kinds.zones)] = setting(
        (), "Polygons that no leg may touch, files of them, or a list of both."
    )
    energy_price: Annotated[Number, Field(ge=0, le=1e6)] = setting(
        0.0, "bit/s/Hz given up to save one watt of propulsion."
    )
    clearance_m: Distance = setting(
        0.0, "The least distance in metres of every leg from a zone, a building and the ground."
    )
    max_accel_mps2: Annotated[Number, Field(gt=0, le=1e6)] | None = setting(
        None, "Limits the change of velocity between slots, from rest to rest, in m/s²."
    )
    start_time: Annotated[str | float, PlainValidator(kinds.moment)] | None = setting(
        None, "The moment of the files' tracks that is slot 0, by default the earliest."
    )
    zone_names: Names = setting((), "A name for each no-fly zone, by default from the files.", each="no_fly")
    zone_limits: Annotated[tuple[Limits, ...], PlainValidator(kinds.zone_limits)] = setting(
        (), "A floor and a ceiling for each no-fly zone, by default from the files.", each="no_fly"
    )
    levels_m: Annotated[tuple[float, ...], PlainValidator(kinds.levels)] | None = setting(
        None, "Heights above the ground, in metres, among which the planners choose."
    )
    max_climb_mps: Length | None = setting(None, "Limits climbs and descents between levels, in m/s.")
    battery_kj: Annotated[Number, Field(gt=0, le=1e9)] | None = setting(
        None, "The most energy that a flight may take for propulsion and payload, in kJ."
    )
    mass_kg: Annotated[Number, Field(ge=0.001, le=10_000)] | None = setting(
        None, "The mass at take-off in kg, with battery and payload. By default the model's 2.04."
    )
    hover_w: Annotated[Number, Field(ge=0.001, le=1e7)] | None = setting(
        None, "The power to hover in watts, which scales that at every speed. By default from mass_kg."
    )
    payload_w: Annotated[Number, Field(ge=0, le=1e7)] = setting(
        0.0, "Watts that the radio and any other payload draw throughout."
    )


class ArrayTable:
    antennas: Annotated[Whole, Field(ge=1, le=limits.ANTENNAS)] = setting(
        12, "Q, the elements of the array.", CELLS | CHANNELS
    )
    layout: Annotated[str | kinds.Elements, PlainValidator(kinds.layout)] = setting(
        "vertical",
        '"vertical" or "horizontal" for a line, "planar", "circular", or each element\'s [east, north, '
        "down] in wavelengths.",
        CELLS | CHANNELS,
        examples=kinds.LAYOUTS,
    )
    spacing: Annotated[Number, Field(ge=0.001, le=1000)] = setting(
        0.5, "Wavelengths between neighbouring elements, unless the layout lists them.", CELLS | CHANNELS
    )
    element_pattern: Literal["isotropic", "patch", "dipole"] = setting(
        "isotropic",
        "Each element's gain by direction: none, a patch that faces down, or a vertical half-wave dipole.",
        CELLS | CHANNELS,
    )
    power_limit: Literal["total", "per_antenna"] = setting(
        "total", "Whether the antennas share the budget, or each may send only 1/Q of it.", CELLS
    )


class BeamsTable:
    design_for: Annotated[quantities.Quantity, PlainValidator(quantities.validated)] = setting(
        "throughput",
        "The cell variable or metric that the beams make best. Of one for each user or target, that is "
        "the worst.",
        CELLS,
        examples=(*quantities.CELL_VARIABLES, *quantities.BUILT_IN_METRICS),
    )
    at_least: Bounds = setting(
        quantities.Bounds(),
        "Lower bounds by cell variable or metric, in its units: a number, or one for each user or target.",
        CELLS,
    )
    at_most: Bounds = setting(quantities.Bounds(), "Upper bounds, in the same way.", CELLS)
    extra_beams: Annotated[Whole, Field(ge=0, le=limits.EXTRA_BEAMS)] = setting(
        0, "Further transmit beams of each UAV, which carry no data.", CELLS
    )
    if_infeasible: Literal["best_effort", "most_floors"] | None = setting(
        None,
        "Where not every floor can be kept: give up all the users' floors, or as few as possible. By "
        'default "best_effort" in free space, else "most_floors".',
        CELLS,
    )


class FleetTable:
    uavs: Annotated[Whole, Field(ge=1, le=limits.UAVS)] = setting(
        1, "The number of UAVs, which are all alike.", CELLS | CHANNELS
    )
    separation_m: Annotated[Number, Field(ge=0, le=1e6)] = setting(
        20.0, "The least distance between two UAVs, along their whole legs."
    )
    spectrum: Literal["shared", "split"] = setting(
        "shared", "Whether all UAVs use the whole band, or each has an equal part and hears no other.", CELLS
    )


class RadioTable:
    beta0_db: Decibels = setting(
        -40.0,
        "The channel's gain at 1 m, in dB. Unless you set it, it falls with the carrier.",
        CELLS | CHANNELS,
    )
    beta0_ghz: Annotated[Number, Field(ge=0.001, le=10_000)] | None = setting(
        None,
        "The carrier in GHz at which beta0_db holds, and from which it falls by 20 dB a decade. "
        "By default 2.4, or the carrier itself if you set beta0_db.",
    )
    uav_power_dbm: Decibels = setting(
        37.0, "The budget of all of a UAV's transmit beams together, in dBm.", CELLS
    )
    user_power_dbm: Annotated[Numbers, PlainValidator(kinds.numbers_within(-250, 250))] = setting(
        25.0, "What a user sends, in dBm.", CELLS, each="users"
    )
    noise_dbm: Decibels = setting(
        -110.0, "The noise of every receiver in dBm, unless noise_figure_db is set.", CELLS
    )
    dl_floor_db: Floor | None = setting(
        0.3, "The least SINR of a downlink in dB, or none.", CELLS, each="users"
    )
    ul_floor_db: Floor | None = setting(
        0.3, "The least SINR of an uplink in dB, or none.", CELLS, each="users"
    )
    dl_share: Share = setting(0.5, "The downlink's share of a slot.", CELLS, each="slots")
    carrier_ghz: Annotated[Number, Field(ge=0.001, le=10_000)] = setting(
        2.4, "The carrier in GHz, for the links' gain, radar echoes and ray tracing.", SENSING | CHANNELS
    )
    sinr_ceiling_db: Decibels | None = setting(
        None,
        "The most SINR that the modems' own distortion allows, in dB. It must be above the floors.",
        CELLS,
    )
    bandwidth_mhz: Annotated[Number, Field(gt=0, le=1e6)] | None = setting(
        None, "In MHz, for Mbit/s, thermal noise and ranging. Ranging assumes 20 without it."
    )
    dl_noise_dbm: Decibels | None = setting(None, "The noise at a user in dBm, if it differs.")
    ul_noise_dbm: Decibels | None = setting(
        None, "The noise at the uplink's receivers in dBm, if it differs.", CELLS
    )
    sensing_noise_dbm: Decibels | None = setting(
        None, "The noise at the sensing receivers in dBm, if it differs.", SENSING
    )
    noise_figure_db: Annotated[Number, Field(ge=0, le=100)] | None = setting(
        None,
        "In place of noise_dbm: dB above the thermal noise of bandwidth_mhz. Of the two, the one set "
        "later counts.",
    )
    links: Literal["both", "downlink", "uplink"] = setting(
        "both", "The directions in use. One alone has the whole slot.", CELLS
    )


class SensingTable:
    policy: Annotated[Policy, PlainValidator(kinds.policy)] = setting(
        "adaptive",
        'Which slots sense: "never", "always", "adaptive", "every:N", "joint:G", "track:E", or a list of '
        "0 and 1.",
        examples=("adaptive", "never", "always", "every:3", "joint:4", "track:20"),
    )
    sensing_floor_db: Floor | None = setting(
        3.0, "The least SINR of a target's echo in dB, or none.", SENSING, each="targets"
    )
    rcs: Annotated[Numbers, PlainValidator(kinds.numbers_within(1e-30, 1e9))] = setting(
        1.0, "A target's radar cross-section, in m².", SENSING | CHANNELS, each="targets"
    )
    processing_gain_db: Decibels = setting(
        10.0, "The gain of an echo's processing in dB, unless dwell_ms is set.", SENSING
    )
    echo_overlap: Share = setting(
        0.5, "The share of the uplink that echoes fall into.", SENSING, each="slots"
    )
    echo_model: Literal["paper", "radar"] = setting(
        "paper", "The paper's echo, or the radar equation's.", SENSING
    )
    observe: Annotated[str | tuple[float, ...], PlainValidator(kinds.observed)] = setting(
        "speed",
        'What the adaptive policy watches: "speed", "position", or a number for each slot.',
        examples=("speed", "position"),
    )
    min_interval: Annotated[Whole, Field(ge=1, le=limits.SLOTS)] = setting(
        1, "The fewest slots between adaptive looks."
    )
    max_interval: Annotated[Whole, Field(ge=1, le=limits.SLOTS)] = setting(
        8, "The most slots between adaptive looks."
    )
    change_threshold: Annotated[Number, Field(ge=0)] = setting(
        0.1, "The relative change at which the adaptive interval halves."
    )
    detection_floor: Probability | None = setting(
        None,
        "In place of sensing_floor_db: the least probability of detection. Changing that one later unsets"
        " this.",
    )
    false_alarm: Probability = setting(1e-6, "The detector's probability of a false alarm.")
    target_accel_mps2: Annotated[Number, Field(ge=0, le=1e6)] = setting(
        1.0, "The standard deviation of a target's acceleration along each axis, in m/s²."
    )
    dwell_ms: Annotated[Number, Field(ge=1e-6, le=1e6)] | None = setting(
        None,
        "In place of processing_gain_db: how long a look integrates, in ms. Of the two, the one set later"
        " counts.",
    )


class UncertaintyTable:
    user_error_m: Distance = setting(
        0.0, "The standard deviation of a user's position, east and north, in metres.", CELLS
    )
    target_error_m: Distance = setting(
        0.0, "The standard deviation of a target's position, east and north, in metres.", SENSING
    )
    attitude_error_deg: Annotated[Number, Field(ge=0, le=90)] = setting(
        0.0, "The standard deviation of the array's turn about each axis, in degrees.", CELLS
    )
    channel_error_db: Decibels | None = setting(
        None, "The power of each channel's unknown part, in dB.", CELLS
    )
    outage_target: Probability = setting(
        0.05,
        "The largest share of draws in which a feasible design may break a floor. At least 0.001.",
        CELLS,
    )


class SolverTable:
    effort: Annotated[Whole, Field(ge=1, le=1000)] = setting(
        1, "Each step above 1 adds starts to fast and equal_power, and time to a fleet's search."
    )


TABLES = {
    "area": AreaTable,
    "site": SiteTable,
    "flight": FlightTable,
    "array": ArrayTable,
    "beams": BeamsTable,
    "fleet": FleetTable,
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
    BeamsTable,
    FleetTable,
    RadioTable,
    SensingTable,
    UncertaintyTable,
    SolverTable,
):
    """With the settings of no table, and those of ``[users]`` and ``[targets]``."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    name: Annotated[str, Field(min_length=1, max_length=200, strict=True)] = setting(
        "scenario", "Names sweeps, flights and reports. A file's default is its own name."
    )
    users: Positions = setting(
        ...,
        "Whom the UAV serves: points [x, y] or {lat, lon}, tracks [[seconds, x, y], ...], or a file.",
        CELLS | CHANNELS,
    )
    targets: Positions = setting((), "What the UAV senses, in the same forms.", SENSING | CHANNELS)
    streams: Annotated[Whole, Field(ge=1, le=limits.USERS)] | None = setting(
        None, "Serves the users in groups of at most this many."
    )
    objective: Literal["sum", "proportional", "max_min", "served"] | None = setting(
        None,
        'What a flight maximises of its users\' throughput. By default "served" with a rate to hold, else '
        '"proportional" with streams, else "sum".',
    )
    dl_rate_mbps: Rate | None = setting(
        None, "The downlink rate that a user needs in a slot to count as served, in Mbit/s.", each="users"
    )
    ul_rate_mbps: Rate | None = setting(None, "The same for the uplink.", each="users")
    confidence: Annotated[Number, Field(ge=0.01, le=0.999)] = setting(
        0.9, "The probability with which a rate in Mbit/s must be reached."
    )
    user_height_m: Heights = setting(
        0.0,
        "A user's height above the ground in metres, by default from the file.",
        CELLS | CHANNELS,
        each="users",
    )
    target_height_m: Heights = setting(
        0.0,
        "A target's height above the ground in metres, by default from the file.",
        SENSING | CHANNELS,
        each="targets",
    )
    user_names: Names = setting((), "A name for each user, by default from the file.", each="users")
    target_names: Names = setting((), "A name for each target, by default from the file.", each="targets")
    read_from: Annotated[kinds.Notes, PlainValidator(kinds.notes)] = setting(
        (),
        'Where the places came from, as pairs such as ("users.file", "crowd.csv"). No result depends on it.',
    )


def affecting(scope: Scope) -> tuple[str, ...]:
    """The settings that this scope depends on."""
    return tuple(key for key, field in Declarations.model_fields.items() if scope & about(field).scope)


def choices(key: str) -> tuple[str, ...]:
    """The words that a setting takes, or examples of them. Empty if it takes none."""
    field = Declarations.model_fields[key]
    literals = [
        each for each in (field.annotation, *get_args(field.annotation)) if get_origin(each) is Literal
    ]
    return get_args(literals[0]) if literals else tuple(field.examples or ())
