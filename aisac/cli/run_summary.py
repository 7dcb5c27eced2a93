"""What ``aisac run`` says of a flight: as figures for JSON, and in words for the terminal and the report."""

import json
from collections.abc import Iterator, Mapping
from math import ceil, isfinite
from typing import Any

import numpy as np
import xarray as xr

from aisac.cli.printing import MOST_LISTED
from aisac.physics.energy import Airframe
from aisac.physics.radiation import eirp_dbm
from aisac.physics.scene import Scene
from aisac.replaying import summary as replay_summary
from aisac.results.flight import Flight
from aisac.results.labels import names_of
from aisac.results.service import causes
from aisac.results.statistics import in_mbps
from aisac.scenario import Scenario
from aisac.store.flights import SUMMARY
from aisac.store.flights.datasets import fairness_of
from aisac.tracking.expected import headline

_USUAL_MPS = 12
# Speeds above which a flight gets a warning. The paper's own flight reaches 71 m/s.
_REAL_SITE_MPS, _ANY_SITE_MPS = 20, 100


def figures(flight: xr.Dataset, scenario: Scenario) -> dict[str, Any]:
    rates, about = flight.user_throughput.values, flight.attrs
    names = names_of(scenario, "user")
    return {
        "scenario": scenario.name,
        "flight": about["name"],
        **{
            key: about[key]
            for key in ("planner", "policy", "solver", *SUMMARY, "objective", "gap", "optimise", "search")
            if key in about and not (key == "gap" and np.isnan(about[key]))
        },
        "read": scenario.summary(),
        "clustered_from": scenario.clustered_from(),
        "bandwidth_mhz": scenario.bandwidth_mhz,
        "average_mbps": in_mbps(scenario, about["average_throughput"]),
        "metrics": _metrics(flight),
        **_shortfalls(flight, scenario),
        "z": flight.z.values.tolist(),
        "top_speed_mps": float(flight.speed.max()),
        "outage_probability": float(flight.outage_probability.mean()),
        "typical_errors": replay_summary.under_typical_errors(flight),
        **fairness_of(flight),
        **_service(flight, scenario),
        "peak_eirp_dbm": peak_eirp_dbm(Flight(flight, scenario)),
        "minutes_on_station": scenario.battery_kj and Airframe.of(scenario).minutes_on(scenario.battery_kj),
        "fifth_percentile": float(np.percentile(rates, 5)) if len(rates) else 0.0,
        "never_served": [names[user] for user in np.flatnonzero(rates == 0)],
        **headline(flight),
        "path": list(zip(*(flight[name].values.tolist() for name in ("x", "y", "psi")), strict=True)),
    }


def _metrics(flight: xr.Dataset) -> dict[str, Any]:
    """By name, each one's mean over the flight and its units. JSON has no word for an infinite one."""
    names = [record["name"] for record in json.loads(flight.attrs.get("metrics", "[]"))]
    sought = flight.attrs.get("optimise", "throughput")  # which may be a cell variable
    names += [sought] * (sought != "throughput" and f"average_{sought}" in flight.attrs)
    means = {name: flight.attrs[f"average_{name}"] for name in names}
    return {
        name: {"average": mean if isfinite(mean) else None, "units": flight[name].attrs["units"]}
        for name, mean in means.items()
    }


def _shortfalls(flight: xr.Dataset, scenario: Scenario) -> dict[str, float]:
    found = {"floors_missed": float(flight.floors_missed.mean())} if scenario.reports_floors else {}
    if not (scenario.may_hide and scenario.users):
        return found
    read = Flight(flight, scenario)
    seen = [(turn.share, turn.values("user_in_sight")[: len(turn.members)].mean()) for turn in read.turns]
    shares, in_sight = np.reshape(seen, (-1, 2)).T
    return found | {"users_in_sight": float(shares @ in_sight / (shares.sum() or 1))}


def peak_eirp_dbm(flight: Flight) -> float | None:
    """The metric ``eirp`` of the flight's strongest turn. None if nothing is sent."""
    beams = ("tx_user", "tx_target")
    turns = {b"".join(turn.values(name).tobytes() for name in beams): turn for turn in flight.turns}.values()
    scene, designs, peak = Scene.of(flight.scenario, 0), [turn.beams.transmit[0] for turn in turns], -np.inf
    # No direction gets more than a design's strongest mode, so most designs need no search.
    bounds_w = [np.linalg.norm(each, 2) ** 2 * scene.antennas * scene.array.peak_gain for each in designs]
    for at in np.argsort(bounds_w)[::-1]:
        if bounds_w[at] > 10 ** (peak / 10 - 3):
            peak = max(peak, eirp_dbm(scene, designs[at]))
    return peak if isfinite(peak) else None


def _service(flight: xr.Dataset, scenario: Scenario) -> dict[str, Any]:
    if not (scenario.streams or scenario.demands_mbps):
        return {}
    waits, names = flight.longest_wait_s.values, names_of(scenario, "user")
    found: dict[str, Any] = {
        "longest_wait_s": {"median": float(np.median(waits)), "most": float(waits.max())}
    }
    for name in (name for name in ("dl_mbps", "ul_mbps") if name in flight):
        means = flight[name].mean("slot").values
        found[name] = {"least": float(means.min()), "median": float(np.median(means))}
    if not scenario.demands_mbps:
        return found
    reasons = causes(Flight(flight, scenario))
    return found | {
        "people": len(names),
        "people_served": flight.attrs["people_served"],
        "served_by_slot": flight.served.sum("user").values.tolist(),
        "not_served": {cause: [names[user] for user in users] for cause, users in reasons.items()},
    }


def _served_in_words(summary: Mapping[str, Any], scenario: Scenario) -> dict[str, str]:
    if "people_served" not in summary:
        return {}
    rates = " and ".join(
        f"{'their' if isinstance(rate, tuple) else f'{rate:g}'} Mbit/s {'down' if key == 'dl' else 'up'}"
        for key, rate in scenario.demands_mbps.items()
    )
    counts = summary["served_by_slot"]
    words = {
        "served": f"{summary['people_served']:,} of {summary['people']:,} people served in every slot, with "
        f"{rates} at {100 * scenario.confidence:g}% confidence"
    }
    if max(counts) > summary["people_served"]:
        words["served in a slot"] = f"{min(counts):,} to {max(counts):,}"
    return words | {
        f"not served, {cause}": f"{len(names):,}: {_listed(names)}"
        for cause, names in summary["not_served"].items()
    }


def _listed(names: list[str]) -> str:
    rest = len(names) - MOST_LISTED
    return ", ".join(names[:MOST_LISTED]) + f" and {rest:,} more (see --json)" * (rest > 0)


def cautions(scenario: Scenario, summary: Mapping[str, Any]) -> Iterator[str]:
    speed, usual = summary["top_speed_mps"], _REAL_SITE_MPS if scenario.origin else _ANY_SITE_MPS
    if scenario.max_speed_mps is None and speed > usual:
        yield (
            f"Warning: this flight reaches {speed:.0f} m/s. With flight.slot_s = "
            f"{ceil(speed * scenario.slot_s / _USUAL_MPS)} it keeps to {_USUAL_MPS} m/s, or set "
            "flight.max_speed_mps."
        )


def in_words(summary: Mapping[str, Any], scenario: Scenario) -> dict[str, str]:
    slots = len(summary["path"])
    sensing = [str(slot) for slot, (_, _, psi) in enumerate(summary["path"]) if psi]
    listed = f" ({', '.join(sensing)})" if 0 < len(sensing) <= MOST_LISTED and len(sensing) < slots else ""
    words = _served_in_words(summary, scenario) | summary["read"]
    words["average throughput"] = _rate(scenario, summary["average_throughput"], digits=2)
    if crowd := summary["clustered_from"]:
        words["note"] = (
            f"these figures describe the cluster centres, not the {crowd:,} people: set streams in place of "
            "clusters to serve everyone"
        )
    for name, found in summary["metrics"].items():
        mean = "not finite" if found["average"] is None else f"{found['average']:.5g}"
        words[name] = f"{mean} {found['units']}".removesuffix(" 1") + ", optimised" * (
            name == summary.get("optimise")
        )
    words |= _fairness(summary, scenario) if scenario.users else {}
    words["outages"] = f"{summary['outage_slots']} of {slots} slots"
    if "floors_missed" in summary:
        words["floors missed"] = f"{summary['floors_missed']:.2f} users or targets a slot"
    if "users_in_sight" in summary:
        words["users in sight"] = f"{summary['users_in_sight']:.0%} of those served"
    if typical := summary["typical_errors"]:
        words["with typical errors"] = replay_summary.in_words(typical)
    else:
        words["outage probability"] = (
            f"{summary['outage_probability']:.1%} a slot, under the scenario's errors"
        )
    words["sensing slots"] = f"{len(sensing)} of {slots}{listed}"
    if (detection := summary["least_detection_probability"]) is not None:
        words["least detection"] = f"{100 * detection:.3g}%"
    if (error := summary["worst_position_error_m"]) is not None:
        words["worst target error"] = f"{error:.1f} m"
    words["top speed"] = f"{summary['top_speed_mps']:.1f} m/s"
    if np.ptp(summary["z"]):
        words["height"] = f"{np.min(summary['z']):g} to {np.max(summary['z']):g} m above the ground"
    words["propulsion energy"] = f"{summary['energy_j'] / 1000:.1f} kJ"
    if minutes := summary["minutes_on_station"]:
        words["battery"] = f"{minutes:.3g} minutes on station, without the way there or a reserve"
    if (eirp := summary["peak_eirp_dbm"]) is not None:
        words["peak EIRP"] = f"{eirp:.1f} dBm"
    if summary.get("search") == "lazy":
        words["search"] = "lazy: only the cells that could win were solved"
    return dict(words)


def _fairness(summary: Mapping[str, Any], scenario: Scenario) -> dict[str, str]:
    words = {
        "least user": _rate(scenario, summary["least_throughput"]),
        "5th percentile": _rate(scenario, summary["fifth_percentile"]),
        "Jain's index": f"{summary['jain_index']:.3f}",
    }
    if "objective" in summary:
        gap = f", within {summary['gap']:.2%} of its bound" if "gap" in summary else ""
        words |= {
            "geometric mean": _rate(scenario, summary["geometric_mean"]),
            "objective": summary["objective"] + gap,
        }
    if unserved := summary["never_served"]:
        words["never served"] = _listed(unserved)
    for name, direction in (("dl_mbps", "downlink"), ("ul_mbps", "uplink")):
        if name in summary and scenario.links in ("both", direction):
            words[direction] = "{median:,.2f} Mbit/s in the median, {least:,.2f} at least".format(
                **summary[name]
            )
            words[direction] += f", at {100 * scenario.confidence:g}% confidence"
    if "longest_wait_s" in summary:
        words["longest wait"] = "{median:g} s in the median, {most:g} s at most".format(
            **summary["longest_wait_s"]
        )
    return words


def _rate(scenario: Scenario, rate: float, digits: int = 3) -> str:
    words, mbps = f"{rate:.{digits}f} bit/s/Hz", in_mbps(scenario, rate)
    return words if mbps is None else f"{words} ({mbps:,.{digits - 1}f} Mbit/s)"
