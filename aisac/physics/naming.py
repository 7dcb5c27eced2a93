"""The evaluator's figures under the names of a cell's variables, as metrics and results have them."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from aisac.base.arrays import FloatArray, IntArray
from aisac.physics import fleet
from aisac.physics.channel import Channel
from aisac.physics.scene import Scene

if TYPE_CHECKING:
    from aisac.physics.evaluator import Beams, Figures

Named = dict[str, NDArray[Any]]  # with cells along the first axis


def named(scene: Scene, points: FloatArray, beams: "Beams", figures: "Figures") -> Named:
    """A fleet's beams span all its antennas here. Whether a point is in sight is seen from its own UAV."""
    users, channel, homes = len(scene.users), Channel(scene, points), fleet.homes_of(scene, *beams)
    in_sight = np.take_along_axis(channel.by_uav(channel.in_sight), homes[:, None, : scene.points], axis=1)[
        :, 0
    ]
    found = named_beams(scene, *beams, homes)
    if scene.uavs > 1:
        found["light_share"], found["echo_share"] = fleet.echo_shares(channel, beams.transmit)
    with np.errstate(divide="ignore"):
        return found | {
            "throughput": figures.throughput,
            "throughput_dl": figures.throughput_dl,
            "throughput_ul": figures.throughput_ul,
            "user_throughput": figures.user_throughput,
            "outage_probability": figures.outage_probability,
            "feasible": figures.feasible,
            "floors_missed": figures.floors_missed.astype(np.int16),
            "user_in_sight": in_sight[:, :users],
            "target_in_sight": in_sight[:, users:],
            "power": figures.power,
            "sinr_dl_db": 10 * np.log10(figures.sinr_dl),
            "sinr_ul_db": 10 * np.log10(figures.sinr_ul),
            "sinr_sensing_db": 10 * np.log10(figures.sinr_sensing),
        }


def named_beams(scene: Scene, transmit: NDArray[Any], receive: NDArray[Any], homes: IntArray) -> Named:
    users, count = len(scene.users), scene.points
    found = {
        "tx_user": transmit[:, :users],
        "rx_user": receive[:, :users],
        "tx_target": transmit[:, users:count],
        "rx_target": receive[:, users:],
        "tx_extra": transmit[:, count:],
    }
    of_fleet = {
        "serving": homes[:, :users].astype(np.int16),
        "sensing_by": homes[:, users:count].astype(np.int16),
    }
    return found | of_fleet if scene.uavs > 1 else found


def with_beams_at_home(scene: Scene, cells: Named) -> Named:
    """With each beam on its own UAV's antennas alone, as results hold it."""
    return cells | {
        name: fleet.at_home(scene, cells[name], homes) for name, homes in _homes(scene, cells).items()
    }


def with_beams_stacked(scene: Scene, cells: Named) -> Named:
    """The reverse of `with_beams_at_home`."""
    return cells | {
        name: fleet.stacked(scene, cells[name], homes) for name, homes in _homes(scene, cells).items()
    }


def _homes(scene: Scene, cells: Named) -> dict[str, IntArray]:
    if scene.uavs == 1:
        return {}
    users, targets, extras = cells["serving"], cells["sensing_by"], fleet.extra_homes(scene)[None]
    return {
        "tx_user": users,
        "rx_user": users,
        "tx_target": targets,
        "rx_target": targets,
        "tx_extra": extras,
    }
