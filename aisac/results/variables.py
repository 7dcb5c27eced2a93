"""The variables of a cell: their shapes, types, meanings and the values that stand for "missing"."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING, Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from aisac.base.attachments import Attachment
from aisac.physics.given import given_variables
from aisac.scenario import keys
from aisac.scenario.quantities import BUILT_IN_METRICS, CELL_VARIABLES, Traits

if TYPE_CHECKING:
    from aisac.physics.scene import Scene

# Results for a batch of cells by variable name, with cells along the first axis.
Cells = dict[str, NDArray[Any]]


class Status(IntEnum):
    MISSING = 0
    FEASIBLE = 1
    PROVED_INFEASIBLE = 2
    NONE_FOUND = 3
    SOLVER_FAILED = 4


def is_solved(status: NDArray[np.integer]) -> NDArray[np.bool_]:
    return (status != Status.MISSING) & (status != Status.SOLVER_FAILED)


@dataclass(frozen=True)
class CellVariable:
    long_name: str
    units: str
    dims: tuple[str, ...] = ()
    dtype: str = "float64"
    absent: int = 0  # what stands for a whole number that is missing

    @property
    def fill(self) -> Any:
        return {"float64": np.nan, "complex128": complex(np.nan, np.nan)}.get(self.dtype, self.absent)

    def shape(self, sizes: Mapping[str, int]) -> tuple[int, ...]:
        return tuple(sizes.get(dim, 0) for dim in self.dims)

    def blank(self, cells: int, sizes: Mapping[str, int]) -> NDArray[Any]:
        return np.full((cells, *self.shape(sizes)), self.fill, dtype=self.dtype)

    def padded(self, values: NDArray[Any] | None, cells: int, sizes: Mapping[str, int]) -> NDArray[Any]:
        """The values, filled out to ``sizes``. None stands for cells that lack the variable."""
        if values is not None and values.shape[1:] == self.shape(sizes):
            return values
        out = self.blank(cells, sizes)
        if values is not None:
            out[tuple(map(slice, values.shape))] = values
        return out


class DerivedVariable(Protocol):
    """A number for each cell, or for each of its users or targets, that follows from the stored cell."""

    @property
    def name(self) -> str: ...
    @property
    def long_name(self) -> str: ...
    @property
    def units(self) -> str: ...
    @property
    def dims(self) -> tuple[str, ...]: ...

    def identity(self) -> dict[str, Any]:
        """All that its values depend on besides the cell, fit for JSON."""

    def compute(self, scene: "Scene", points: NDArray[np.float64], cells: Cells) -> NDArray[Any]: ...


THROUGHPUT_UNITS = "bit/s/Hz"
VARIABLES = {
    "throughput": CellVariable("throughput", THROUGHPUT_UNITS),
    "throughput_dl": CellVariable("downlink throughput", THROUGHPUT_UNITS),
    "throughput_ul": CellVariable("uplink throughput", THROUGHPUT_UNITS),
    "feasible": CellVariable("whether the design meets every floor and the budget", "1", dtype="bool"),
    "outage_probability": CellVariable("share of draws that break a floor", "1"),
    "status": CellVariable("outcome of the solve", "1", dtype="int8"),
    "power": CellVariable("total transmit power", "W"),
    "failed_steps": CellVariable("subproblems that failed during the solve", "1", dtype="int16"),
    "user_throughput": CellVariable("a user's throughput", THROUGHPUT_UNITS, ("user",)),
    "sinr_dl_db": CellVariable("downlink SINR", "dB", ("user",)),
    "sinr_ul_db": CellVariable("uplink SINR", "dB", ("user",)),
    "sinr_sensing_db": CellVariable("sensing SINR", "dB", ("target",)),
    "tx_user": CellVariable("transmit beam for a user", "sqrt(W)", ("user", "antenna"), "complex128"),
    "rx_user": CellVariable("receive beam for a user", "1", ("user", "antenna"), "complex128"),
    "tx_target": CellVariable("transmit beam for a target", "sqrt(W)", ("target", "antenna"), "complex128"),
    "rx_target": CellVariable("receive beam for a target", "1", ("target", "antenna"), "complex128"),
    "floors_missed": CellVariable("users and targets whose floors are given up", "1", dtype="int16"),
    "user_in_sight": CellVariable("whether a user is in sight", "1", ("user",), "bool"),
    "target_in_sight": CellVariable("whether a target is in sight", "1", ("target",), "bool"),
    "channels": CellVariable("a user's channel", "1", ("user", "antenna"), "complex128"),
    "target_steering": CellVariable("a target's steering vector", "1", ("target", "antenna"), "complex128"),
    "echo_gains": CellVariable("a target's echo gain", "1", ("target",)),
    "tx_extra": CellVariable("transmit beam without data", "sqrt(W)", ("beam", "antenna"), "complex128"),
    "serving": CellVariable("the UAV that serves a user", "1", ("user",), "int16", -1),
    "sensing_by": CellVariable("the UAV that senses a target", "1", ("target",), "int16", -1),
    "light_share": CellVariable(
        "a UAV's share of the light that a target's echo is made of", "1", ("target", "uav")
    ),
    "echo_share": CellVariable("the share of a target's echo that reaches a UAV", "1", ("target", "uav")),
    "uav_channels": CellVariable("a user's channel", "1", ("user", "uav", "antenna"), "complex128"),
    "uav_target_steering": CellVariable(
        "a target's steering vector", "1", ("target", "uav", "antenna"), "complex128"
    ),
    "uav_echo_gains": CellVariable("a target's echo gain", "1", ("target", "uav")),
}
BEAMS = ("tx_user", "rx_user", "tx_target", "rx_target")
GIVEN_CHANNELS = ("channels", "target_steering", "echo_gains")  # only of a user's function or ray tracing
HOMES = ("serving", "sensing_by")
ECHO_SHARES = ("light_share", "echo_share")
LINK_UAV = "link_uav"  # in a flight, the UAV that a channel leads to, since ``uav`` is the one that serves
INNER_DIMS = ("user", "stream", "target", "antenna", "beam", "uav")  # within a cell

# Long names and units of everything else in a result.
_LABELS = {
    "x": ("distance east", "m"),
    "y": ("distance north", "m"),
    "z": ("height above the ground", "m"),
    **{angle: (angle, "degree") for angle in ("yaw", "pitch", "roll")},
    "planned_x": ("planned distance east", "m"),
    "planned_y": ("planned distance north", "m"),
    "planned_z": ("planned height above the ground", "m"),
    "offset": ("distance from the plan", "m"),
    "outage": ("share of the slot below a floor", "1"),
    "feasible_throughput": ("feasible throughput", THROUGHPUT_UNITS),
    "latitude": ("latitude", "degrees_north"),
    "longitude": ("longitude", "degrees_east"),
    "psi": ("whether the slot senses", "1"),
    "user_name": ("user's name", "1"),
    "target_name": ("target's name", "1"),
    "Q": ("antennas", "1"),
    "users": ("user layout", "1"),
    "targets": ("target layout", "1"),
    "rcs": ("radar cross-section", "m2"),
    "spacing": ("spacing", "wavelengths"),
    "energy_price": ("energy price", "bit/s/Hz/W"),
    "history": ("throughput after each outer iteration", THROUGHPUT_UNITS),
    "speed": ("speed on the way to the next slot's waypoint", "m/s"),
    "propulsion_power": ("propulsion power", "W"),
    "average_throughput": ("average throughput", THROUGHPUT_UNITS),
    "outage_slots": ("slots in outage", "1"),
    "sensing_slots": ("slots that sense", "1"),
    "draw": ("draw of the errors", "1"),
    "outage_dl": ("share of draws in which the downlink is below its floor", "1"),
    "outage_ul": ("share of draws in which the uplink is below its floor", "1"),
    "outage_sensing": ("share of draws in which the echo is below its floor", "1"),
    "share": ("share of the slot", "1"),
    "members": ("the users of each group, or −1", "1"),
    "turn": ("a group's time in a slot", "1"),
    "least_throughput": ("least user's throughput", THROUGHPUT_UNITS),
    "geometric_mean": ("geometric mean of the users' throughput", THROUGHPUT_UNITS),
    "jain_index": ("Jain's index of the users' throughput", "1"),
    "people_served": ("people served in every slot", "1"),
    "energy_j": ("propulsion energy", "J"),
}
_UNITS_BY_SUFFIX = {"m": "m", "s": "s", "mps": "m/s", "db": "dB", "dbm": "dBm", "ghz": "GHz"}
_UNITS_BY_SUFFIX |= {"mbps": "Mbit/s", "mhz": "MHz", "deg": "degree", "mps2": "m/s2"}


class _NoUnit(str):
    """Empty. HoloViews builds a label's brackets with the unit's type, and so leaves them out as well."""

    def __new__(cls, *_: object) -> Self:
        return super().__new__(cls)


NO_UNIT = _NoUnit()  # of counts and labels, for which "1" would read as "antennas: 8 1"


def attributes(name: str, variable: CellVariable | None = None) -> dict[str, Any]:
    """``long_name`` and ``units`` of a variable, a coordinate or a swept setting."""
    stem, _, suffix = name.rpartition("_")
    if variable := variable or VARIABLES.get(name):
        long_name, units = variable.long_name, variable.units
    elif bound := keys.bound_in(name):
        long_name = f"{bound[1]}, {bound[0]}".replace("_", " ")
        units = (CELL_VARIABLES | BUILT_IN_METRICS).get(bound[1], Traits(None, "1")).units
    elif name in _LABELS:
        long_name, units = _LABELS[name]
    elif stem and suffix in _UNITS_BY_SUFFIX:
        long_name, units = stem.replace("_", " "), _UNITS_BY_SUFFIX[suffix]
    else:
        long_name, units = name.replace("_", " "), "1"
    found: dict[str, Any] = {"long_name": long_name, "units": units if variable or units != "1" else NO_UNIT}
    if name == "status":
        found["flag_values"] = np.array(list(Status), dtype=VARIABLES["status"].dtype)
        found["flag_meanings"] = " ".join(status.name.lower() for status in Status)
    return found


def released_attributes(name: str, variable: CellVariable | None = None) -> dict[str, Any]:
    """`attributes` as every release has stored them, with the unit "1" where there is none."""
    found = attributes(name, variable)
    return found | {"units": found["units"] or "1"}


def padded(name: str, values: NDArray[Any] | None, cells: int, sizes: Mapping[str, int]) -> NDArray[Any]:
    return VARIABLES[name].padded(values, cells, sizes)


def variable_names(has_given_channels: bool, extra_beams: int = 0, uavs: int = 1) -> list[str]:
    """Those that the cells of a result have."""
    is_there = {
        **dict.fromkeys(given_variables(1), has_given_channels and uavs == 1),
        **dict.fromkeys(given_variables(2), has_given_channels and uavs > 1),
        **dict.fromkeys((*HOMES, *ECHO_SHARES), uavs > 1),
        "tx_extra": extra_beams > 0,
    }
    return [name for name in VARIABLES if is_there.get(name, True)]


def member_labels(members: Sequence[Any]) -> list[Any]:
    """Of a swept setting's values as they are recorded: a file's name, a function's label, else the value.

    A list is named by its place, as in "list 2".
    """
    names = [member[:-33] if Attachment.matches(member) else member for member in members]
    labels = []
    for place, (member, name) in enumerate(zip(members, names, strict=True)):
        if isinstance(member, Mapping):
            name = member.get("label", member)
        elif isinstance(member, list | tuple) and len(members) > 1:
            name = f"list {place}"
        elif Attachment.matches(member) and names.count(name) > 1:
            name = member[:-24]  # with the start of its digest
        labels.append("none" if member is None else name)
    return labels


def is_taken(name: str) -> bool:
    """Whether results use this name for a variable or a dimension."""
    return name in (*VARIABLES, *_LABELS, *INNER_DIMS, "waypoint", "slot", "group", "draw", "turn")
