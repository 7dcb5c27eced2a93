"""Who is served in which slot of a flight, how long each waits, and why the others are not."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from aisac.base.arrays import BoolArray, FloatArray, IntArray
from aisac.physics.channel import Channel
from aisac.physics.scene import Scene
from aisac.results.flight import Flight
from aisac.results.statistics import in_mbps
from aisac.scenario import Scenario

CAUSES = ("indoors", "hidden", "too far", "no time left")
_LABELS = {
    "served": ("whether a user is served", "1"),
    "longest_wait_s": ("longest time without service", "s"),
    "dl_mbps": ("downlink rate at the confidence", "Mbit/s"),
    "ul_mbps": ("uplink rate at the confidence", "Mbit/s"),
}
_ROUNDING = 1 - 1e-9


def by_slot_and_user(
    scenario: Scenario, slots: IntArray, members: IntArray, earned: FloatArray
) -> FloatArray:
    """The sums of what turns earn. ``members`` and ``earned`` have a row for each turn in ``slots``."""
    total, is_member = np.zeros((scenario.slots, len(scenario.users))), members >= 0
    rows = np.broadcast_to(slots[:, None], members.shape)
    np.add.at(total, (rows[is_member], members[is_member]), earned[is_member])
    return total


def meets_demands(scenario: Scenario, mbps: Mapping[str, FloatArray]) -> BoolArray:
    """From rates by direction, with the users along their last axis."""
    met = [
        mbps[direction] >= np.multiply(rate, _ROUNDING) for direction, rate in scenario.demands_mbps.items()
    ]
    return np.asarray(np.all(met, axis=0))


def service_variables(
    scenario: Scenario, mean_rates: FloatArray, assured: Mapping[str, FloatArray]
) -> dict[str, xr.Variable]:
    """From bit/s/Hz by slot and user. Where no rate is demanded, any at all counts as service."""
    mbps = {direction: rates * (in_mbps(scenario, 1.0) or np.nan) for direction, rates in assured.items()}
    served = meets_demands(scenario, mbps) if scenario.demands_mbps else mean_rates > 0
    numbers = np.arange(1, len(served) + 1)[:, None]
    waits = numbers - np.maximum.accumulate(numbers * served)
    found = {"served": served, "longest_wait_s": waits.max(axis=0) * float(scenario.slot_s)}
    found |= {f"{direction}_mbps": rates for direction, rates in mbps.items()}
    return {
        name: xr.Variable(
            ("slot", "user")[-values.ndim :],
            values,
            dict(zip(("long_name", "units"), _LABELS[name], strict=True)),
        )
        for name, values in found.items()
    }


def causes(flight: Flight) -> dict[str, list[int]]:
    """The users who are not served in every slot, by the cause in the first slot that fails them."""
    served, found = flight.dataset["served"].transpose("slot", "user").values, dict[int, str]()
    scenario, failed = flight.scenario, np.flatnonzero(~served.all(axis=0))
    if Scene.of(scenario, 0).has_given_channels:  # whose source need not be at hand
        scenario = scenario.with_valid({"channel": None})
    for index in np.unique(firsts := served.argmin(axis=0)[failed]):
        scene = Scene.of(scenario, 0, int(flight.slots[index]))
        channel, users = Channel(scene, flight.poses[index : index + 1]), failed[firsts == index]
        is_indoors = np.zeros(len(scene.users), dtype=bool)
        if scene.surface:
            is_indoors = scene.surface.is_indoors(scene.surface.raised(np.array(scene.users), scene.heights))
        is_so = is_indoors, ~channel.in_sight.any(axis=0), ~_could_be_served_alone(scenario, channel)
        reasons = np.select(is_so, CAUSES[:-1], CAUSES[-1])
        found |= {user: str(reasons[user]) for user in users.tolist()}
    listed = {cause: sorted(user for user in found if found[user] == cause) for cause in CAUSES}
    return {cause: users for cause, users in listed.items() if users}


def _could_be_served_alone(scenario: Scenario, channel: Channel) -> BoolArray:
    """At the median gain, with the whole budget and the whole slot."""
    radio, gains = channel.scene.radio, channel.gains.max(axis=0) * scenario.antennas
    snr = {"dl": gains * radio.budget / radio.dl_noise, "ul": gains * radio.user_power / radio.ul_noise}
    weights = {"dl": radio.dl_weight, "ul": radio.ul_weight}
    rates = {
        key: weights[key] * np.log2(1 + each / (1 + each * radio.distortion)) for key, each in snr.items()
    }
    return meets_demands(scenario, {key: rate * (in_mbps(scenario, 1.0) or 0) for key, rate in rates.items()})
