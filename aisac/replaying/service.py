"""Who has the rate that was promised, in each draw of a replay."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from aisac.base.arrays import FloatArray
from aisac.results.flight import Flight, Turn
from aisac.results.metrics.assured import DIRECTIONS
from aisac.results.selections import read
from aisac.results.service import meets_demands
from aisac.results.statistics import in_mbps
from aisac.scenario import Scenario


class ServiceTally:
    """Adds up the turns of one slot after another. It does nothing for a result without a rate to hold."""

    def __init__(self, flight: Flight, world: Scenario, draws: int) -> None:
        self.flight, self.world = flight, world
        self.counts = bool(world.demands_mbps) and "served" in flight.dataset
        users = len(world.users) * self.counts
        self.served = np.zeros((draws, len(flight.slots), users), dtype=bool)
        self._mbps = np.zeros((draws, len(DIRECTIONS), users))

    def add(self, turn: Turn, rates: FloatArray) -> None:
        """``rates`` are its members' in bit/s/Hz: (draws, directions, members)."""
        if not self.counts:
            return
        self._mbps[..., turn.members] += (in_mbps(self.world, turn.share) or 0.0) * rates
        if turn is self.flight.turns_in(turn.slot)[-1]:
            by_direction = dict(zip(DIRECTIONS, self._mbps.swapaxes(0, 1), strict=True))
            self.served[:, turn.index], self._mbps[:] = meets_demands(self.world, by_direction), 0.0

    def variables(self) -> dict[str, tuple[Any, Any]]:
        if not self.counts:
            return {}
        promised = read(self.flight.dataset, "served", ("slot", "user"), {"user": len(self.world.users)})
        return {
            "served": (("draw", "slot", "user"), self.served),
            "promised": (("slot", "user"), promised),
            "people_served": ("draw", self.served.all(axis=1).sum(axis=1)),
        }


def headline(replayed: xr.Dataset) -> dict[str, float]:
    """Numbers of people, as means over the slots and the draws."""
    kept = (replayed.served & replayed.promised).sum("user")
    return {
        "promised": float(replayed.promised.sum("user").mean()),
        "promised_served": float(kept.mean()),
        "served": float(replayed.served.sum("user").mean()),
        "people_served": float(replayed.people_served.mean()),
    }


def in_words(figures: Mapping[str, Any]) -> str:
    promised, kept = figures["promised"], figures["promised_served"]
    share = f" ({kept / promised:.0%})" if promised else ""
    others = figures["served"] - kept
    return (
        f"{kept:.1f} of the {promised:.4g} promised{share} get their rate in a slot, and {others:.1f} others"
    )
