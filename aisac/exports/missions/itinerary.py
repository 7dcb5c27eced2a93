"""Where a mission goes: from home to the flight, along it, and on to its finish.

Places are metres east, north and of elevation, so that a leg is straight whatever the ground does.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aisac.base.arrays import FloatArray
from aisac.exports.missions import timing
from aisac.exports.missions.autopilots import Autopilot
from aisac.exports.missions.cautions import LEAST_CLEARANCE_M, warn
from aisac.exports.missions.fences import blocks
from aisac.exports.missions.timing import Stop
from aisac.exports.missions.tuning import Tuning
from aisac.results.flight import Flight
from aisac.results.flown import settling_s
from aisac.scenario import Scenario
from aisac.scenario.airspace import fixed_ends
from aisac.scenario.heights import Heights

FINISHES = ("hover", "land", "return")
_TRANSIT_MPS = 5.0  # outside the slots, unless the flight's limit is lower
_SAME_PLACE_M = 0.01
_PX4_ARRIVAL_S = 5  # it starts a hold, and ends a mission, on entering its radius


@dataclass(frozen=True)
class Itinerary:
    flight: Flight

    @property
    def scenario(self) -> Scenario:
        return self.flight.scenario

    @property
    def heights(self) -> Heights:
        return Heights(self.scenario.surface)

    @cached_property
    def places(self) -> FloatArray:
        """Of the slots."""
        return self.heights.places(self.flight.positions)

    @cached_property
    def tuning(self) -> Tuning:
        return Tuning(self.scenario, self.places)

    @cached_property
    def home(self) -> FloatArray:
        """Above the take-off, at the height of the first waypoint."""
        return self._given_place("start", self.places[0], "home")

    @property
    def home_ground(self) -> float:
        """The elevation that a mission's altitudes are above.

        It is the ground's even within a footprint: a take-off from the roof then errs upwards, whereas
        altitudes above the roof would be too low for one from the street beside it.
        """
        return self.heights.home(self.home).ground_m

    def in_the_slots(self, defaults: Iterable[Autopilot]) -> list[Stop]:
        return self.tuning.stops(tuple(map(self.tuning.tuned, defaults)))

    def duration(self, stops: list[Stop], default: Autopilot) -> timing.Duration:
        usual, tuned = (timing.duration_s(stops, each) for each in (default, self.tuning.tuned(default)))
        return timing.Duration(default, self.tuning.stays[-1].leaves_s, usual, tuned)

    def whole(self, stops: list[Stop], finish: str, *, is_for_px4: bool) -> list[Stop]:
        """With the way from home, and that to where the landing or the return to launch begins."""
        transit = min(_TRANSIT_MPS, self.tuning.top_speed)
        first, is_away = stops[0], (self.home != stops[0].place).any()
        stops = [Stop(first.place, first.hold_s + settling_s(self.scenario), transit * is_away), *stops[1:]]
        last, onward = stops[-1], []
        if (
            finish == "land"
            and ((end := self._given_place("end", last.place, "landing place")) != last.place).any()
        ):
            onward = [end]
        elif finish == "return":
            onward = self._way_back(np.vstack([self.home, self.places]))
        if self.scenario.max_accel_mps2:  # the slots end at rest
            least_s = _PX4_ARRIVAL_S if is_for_px4 else int(bool(onward) or finish == "return")
            stops[-1] = last._replace(hold_s=max(last.hold_s, least_s))
        return stops + [Stop(place, 0, transit) for place in onward]

    def _given_place(self, key: str, flown: FloatArray, role: str) -> FloatArray:
        """Above the given start or end, if that lies in the flight's cell and the way is clear."""
        given, grid = fixed_ends(self.scenario).get(key, (flown[0], flown[1])), self.scenario.grid
        place = np.array([*given, flown[2]])
        is_snapped = grid.holds(given) and grid.waypoint_at(given) == grid.waypoint_at((flown[0], flown[1]))
        if not is_snapped or (far := np.linalg.norm(place - flown)) < _SAME_PLACE_M:
            return flown
        if blocks(self.scenario, place[None], flown[None], 0.0)[0]:
            warn(
                f"The way between flight.{key} and its waypoint touches a no-fly zone or an obstacle, so the "
                f"mission's {role} is that waypoint, {far:.0f} m away. Move flight.{key} or use a finer grid."
            )
            return flown
        return place

    def _way_back(self, flown: FloatArray) -> list[FloatArray]:
        """Corners that lead to where home is in sight: the way flown, reversed, with every safe short cut."""
        clearance = max(self.scenario.clearance_m, LEAST_CLEARANCE_M)
        corners, here = [], len(flown) - 1
        while here:
            is_clear = ~blocks(self.scenario, flown[:here], np.tile(flown[here], (here, 1)), clearance)
            is_clear[-1] = True  # the leg that was flown
            here = int(is_clear.argmax())
            corners.append(flown[here])
        # A return to launch keeps its height, so the last leg is left to it only if that is level.
        is_level = flown[0, 2] == [flown[-1], *corners][-2][2]
        return corners[:-1] if is_level else corners
