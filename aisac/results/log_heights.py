"""From a log's heights, which may count from home or sea level, to heights above the scenario's ground.

The height above sea level gives the shape of a flight, since it does not jump when home is moved. The
take-off ties that to the site, since a receiver's sea level and a map's differ by metres.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from aisac.base.arrays import BoolArray, FloatArray
from aisac.readers.logs import Log
from aisac.scenario import Scenario
from aisac.scenario.geography import to_metres
from aisac.scenario.heights import Heights

_AGREE_M = 5.0  # between two accounts of one height
_AT_HOME_M = 3.0
_CLIMB_M = 10.0  # straight up from a fix, for that to be on the ground
_MOVING_MPS = 0.7
_HOME_STEP_M, _MOST_HOME_STEPS = 1.0, 20  # with more, a log's two heights come from different sensors
_FASTEST_CLIMB_MPS = 15.0
_HIGHEST_M = 500.0  # by which a log may be above its plan, and still count from sea level

Doubts = list[tuple[slice, str]]  # what was guessed, with the fixes that it concerns


def heights_above_ground(
    scenario: Scenario, log: Log, xy: FloatArray, planned: FloatArray
) -> tuple[FloatArray, Doubts]:
    """At each fix ``xy``. The ``planned`` heights settle only what the log leaves open, with a doubt."""
    everywhere = slice(0, len(xy))
    if log.height_m is None:
        doubt = f"has no heights, so the UAV is taken to be at altitude_m = {scenario.altitude_m:g}."
        return np.full(len(xy), scenario.altitude_m), [(everywhere, doubt)]
    if log.is_above_ground:
        return log.height_m, []
    steady, take_offs, doubts = _through_changes_of_home(log, xy)
    found = np.empty(len(xy))
    for fixes in (slice(*ends) for ends in pairwise([0, *take_offs, len(xy)])):
        track = _Track(scenario, log.time_s[fixes], xy[fixes], planned)
        above_home, elevation, home = _from_one_home(scenario, log, track, steady[fixes], fixes)
        found[fixes], guess = track.placed(above_home, elevation, home)
        doubts += [(fixes, guess)] if guess else []
    return found, doubts


def _through_changes_of_home(log: Log, xy: FloatArray) -> tuple[FloatArray, list[int], Doubts]:
    """The heights without the jumps that moving home makes, and the fixes of take-offs from a new home."""
    assert log.height_m is not None
    if not log.is_above_home:
        return log.height_m, [], []
    steps, jumps, doubts = np.diff(log.height_m), np.zeros(len(xy) - 1), Doubts()
    is_change = (abs(steps) > _HOME_STEP_M) & (abs(log.height_m[1:]) < _HOME_STEP_M)
    is_explained = False
    if log.elevation_m is not None:
        rises = np.diff(log.elevation_m)
        if is_explained := (is_apart := abs(steps - rises) > _HOME_STEP_M).sum() <= _MOST_HOME_STEPS:
            is_change, jumps = is_apart, (steps - rises) * (is_apart & (abs(steps) > abs(rises)))
    steady = log.height_m - np.r_[0, jumps.cumsum()]
    take_offs = [
        int(fix)
        for fix in np.flatnonzero(is_change) + 1
        if abs(log.height_m[fix]) < _AT_HOME_M and _climbs_from(steady[fix:], xy[fix:])
    ]
    is_sudden = abs(steps) > np.maximum(_FASTEST_CLIMB_MPS * np.diff(log.time_s), _AGREE_M)
    for fix in [] if is_explained else np.setdiff1d(np.flatnonzero(is_sudden) + 1, take_offs)[:1].tolist():
        doubt = (
            f"its height jumps by {steps[fix - 1]:+.0f} m after {log.time_s[fix] - log.time_s[0]:.0f} s, "
            "as when home is moved, and is taken as it stands: add the height above sea level to the log."
        )
        doubts.append((slice(fix, len(xy)), doubt))
    return steady, take_offs, doubts


def _climbs_from(heights: FloatArray, xy: FloatArray) -> bool:
    """Whether a track begins with a take-off: straight up, and never much lower before that."""
    if not (risen := int(np.argmax(heights > heights[0] + _CLIMB_M))):
        return False
    away = np.hypot(*(xy[: risen + 1] - xy[0]).T)
    stays = max(away[-1], np.quantile(away, 0.9)) < _CLIMB_M  # a receiver's first fixes may stray
    return bool(stays and heights[:risen].min() > heights[0] - _CLIMB_M)


def _from_one_home(
    scenario: Scenario, log: Log, track: "_Track", steady: FloatArray, fixes: slice
) -> tuple[FloatArray | None, FloatArray | None, FloatArray | None]:
    """The heights above home and above sea level, and home's place, as far as the log tells them."""
    assert log.height_m is not None
    first, climbs = log.height_m[fixes.start], _climbs_from(steady, track.xy)
    above_home = steady - steady[0] + first * log.is_above_home
    if not log.is_above_home:
        if not climbs:
            return None, steady, None
        return above_home, None if abs(first) < _AT_HOME_M else steady, track.xy[0]
    elevation = None if log.elevation_m is None else steady + np.median(log.elevation_m[fixes] - steady)
    if abs(first) < _AT_HOME_M and (climbs or not track.is_moving[0]):
        return above_home, elevation, track.xy[0]
    if log.home is None or scenario.origin is None:
        return above_home, elevation, None
    return above_home, elevation, to_metres(scenario.origin, log.home[None])[0]


@dataclass(frozen=True)
class _Track:
    """The fixes that follow one take-off."""

    scenario: Scenario
    time_s: FloatArray
    xy: FloatArray
    planned: FloatArray

    @property
    def heights(self) -> Heights:
        return Heights(self.scenario.surface)

    @property
    def is_moving(self) -> BoolArray:
        return np.append(np.hypot(*np.diff(self.xy, axis=0).T) > _MOVING_MPS * np.diff(self.time_s), False)

    def placed(
        self, above_home: FloatArray | None, elevation: FloatArray | None, home: FloatArray | None
    ) -> tuple[FloatArray, str]:
        """The heights above the ground, and what had to be guessed, if anything."""
        if above_home is not None and home is not None and self.heights.is_mapped(home):
            return self._from_home(above_home, elevation if self.heights.terrain else None, home)
        if above_home is not None and not self.heights.terrain:
            return above_home, ""
        if home is not None:
            cause = (
                f"takes off at ({home[0]:.0f}, {home[1]:.0f}), beyond the terrain that is kept for the site"
            )
            remedy = "add the height above the ground to the log"
        else:
            level = "an unknown level" if above_home is None else "a home whose place it does not give"
            first = next(each[0] for each in (above_home, elevation) if each is not None)
            cause, remedy = f"begins in the air, at {first:g} m above {level}", "keep the take-off in the log"
        ground = self.heights.ground(self.xy)
        if elevation is not None:
            by_sea = elevation - ground
            is_relative = above_home is None and abs(elevation[0] - self.planned).min() < _AGREE_M
            if abs(too_high := self._above_plan(by_sea)) < _AGREE_M or (
                is_relative and not self.heights.terrain
            ):
                return by_sea, ""
            is_possible = too_high < _HIGHEST_M and by_sea[self._is_in_area].min(initial=0) > -_AGREE_M
            if self.heights.terrain and is_possible and not is_relative:
                return by_sea, (
                    f"{cause}. It is placed by its height above sea level, {abs(too_high):.0f} m "
                    f"{'higher' if too_high > 0 else 'lower'} than planned: {remedy} to have that checked."
                )
        shape = next(each for each in (above_home, elevation) if each is not None) - ground
        guessed = shape - self._above_plan(shape)
        return guessed, (
            f"{cause}. It is taken to fly as high as planned, {self._cruise(guessed):.0f} m above the "
            f"ground: {remedy} to have that measured."
        )

    def _from_home(
        self, above_home: FloatArray, elevation: FloatArray | None, xy: FloatArray
    ) -> tuple[FloatArray, str]:
        home, ground = self.heights.home(xy), self.heights.ground(self.xy)
        by_home = above_home + home.roof_m - ground
        if elevation is None:
            doubt = f"takes off within the footprint of {home.building}, so its heights count from that roof."
            return by_home, doubt if home.building else ""
        logged = float(np.median(elevation - above_home))
        if (
            abs((nearest := min(home.roof_m, home.ground_m, key=lambda m: abs(m - logged))) - logged)
            <= _AGREE_M
        ):
            return above_home + nearest - ground, ""
        # Either the take-off is from something that the site lacks, or the two sea levels differ.
        by_sea = elevation - ground
        is_raised = logged > home.ground_m and abs(self._above_plan(by_sea)) < abs(self._above_plan(by_home))
        return by_sea if is_raised else by_home, (
            f"takes off at {logged:.0f} m above sea level, where the site has {home.roof_m:.0f} m. Its "
            f"heights count from {'sea level' if is_raised else 'the site there'}, which fits better: check "
            "the terrain's datum, and whether the take-off was from a roof."
        )

    @property
    def _is_in_area(self) -> BoolArray:
        return np.asarray(
            ((self.xy >= 0) & (self.xy <= (self.scenario.width_m, self.scenario.height_m))).all(axis=1)
        )

    def _cruise(self, heights: FloatArray) -> float:
        """The median height along the way flown in the area, to which a climb or a wait adds nothing."""
        if not len(flying := np.flatnonzero(self.is_moving & self._is_in_area)):
            return float(heights.max())
        flying = flying[heights[flying].argsort()]
        way = np.hypot(*(self.xy[flying + 1] - self.xy[flying]).T).cumsum()
        return float(heights[flying[np.searchsorted(way, way[-1] / 2)]])

    def _above_plan(self, heights: FloatArray) -> float:
        return float(min(self._cruise(heights) - self.planned, key=abs))
