"""What follows from the settings alone. The checks and the airspace take this, and `Scenario` takes them."""

import math
from collections.abc import Callable
from typing import Self

from aisac.scenario import link_budget
from aisac.scenario.channels import BUILDINGS, FREE_SPACE, ChannelFunction, usual_if_infeasible
from aisac.scenario.declarations import Declarations
from aisac.scenario.grid import Grid
from aisac.scenario.kinds import Point
from aisac.scenario.quantities import CELL_VARIABLES, Bounds, MetricFunction, Quantity
from aisac.scenario.surface import Surface, surface_of
from aisac.scenario.tracks import is_track, position_at


class Settings(Declarations):
    """The declared settings, with the values that they put in force."""

    def clustered_from(self, group: str = "users") -> int | None:
        """How many users or targets ``clusters`` reduced to these, if it did."""
        count = dict(self.read_from).get(f"{group}.clustered_from")
        return None if count is None else int(count)

    @property
    def least_sensing_db(self) -> float | tuple[float, ...] | None:
        """The sensing floor in force: ``sensing_floor_db``, or the SINR that gives ``detection_floor``."""
        if self.detection_floor is None:
            return self.sensing_floor_db
        return link_budget.sensing_floor_db(self.detection_floor, self.false_alarm)

    @property
    def shared_sensing_db(self) -> float:
        """The one floor from which ``track:E`` raises its looks. NaN if there is none, or one for each."""
        floor = self.least_sensing_db
        return floor if isinstance(floor, float) else math.nan

    @property
    def beta0_in_force_db(self) -> float:
        """The gain at 1 m at the carrier."""
        return link_budget.gain_db(self.beta0_db, self.carrier_ghz / (self.beta0_ghz or self.carrier_ghz))

    @property
    def noise_in_force_dbm(self) -> float:
        """``noise_dbm``, or the bandwidth's thermal noise raised by ``noise_figure_db``."""
        if self.noise_figure_db is None or self.bandwidth_mhz is None:
            return self.noise_dbm
        return link_budget.noise_dbm(self.bandwidth_mhz, self.noise_figure_db)

    @property
    def processing_gain_in_force_db(self) -> float:
        """``processing_gain_db``, or the product of the bandwidth and ``dwell_ms``."""
        if self.dwell_ms is None or self.bandwidth_mhz is None:
            return self.processing_gain_db
        return link_budget.processing_gain_db(self.bandwidth_mhz, self.dwell_ms)

    @property
    def surface(self) -> Surface | None:
        """The buildings and the terrain, if there are any."""
        has_files = self.buildings or self.terrain
        return surface_of(self.buildings, self.terrain, self.default_height_m) if has_files else None

    @property
    def attachments(self) -> list[str]:
        """The digests of what a store keeps once, apart from the settings."""
        return self.surface.attachments if self.surface else []

    @property
    def channel_model(self) -> str | ChannelFunction:
        """The channel in force."""
        return self.channel or self._usual_channel

    @property
    def _usual_channel(self) -> str:
        return BUILDINGS if self.surface else FREE_SPACE

    @property
    def may_hide(self) -> bool:
        """Whether the channel can hide a user or a target from the UAV."""
        return self.channel_model != FREE_SPACE

    @property
    def keeps_most_floors(self) -> bool:
        """Whether an infeasible cell gives up as few floors as it can, which planners then count."""
        return (self.if_infeasible or usual_if_infeasible(self.channel_model)) == "most_floors"

    @property
    def reports_floors(self) -> bool:
        """Whether summaries give ``floors_missed``, because it says more than ``feasible`` does."""
        return self.may_hide or self.keeps_most_floors or bool(self.at_least or self.at_most)

    def with_problem_functions(self, change: Callable[[MetricFunction], MetricFunction]) -> Self:
        """With each function of the problem replaced by what ``change`` makes of it."""
        if all(isinstance(each, str) for each in (self.design_for, *self.at_least, *self.at_most)):
            return self

        def changed(quantity: Quantity) -> Quantity:
            return quantity if isinstance(quantity, str) else change(quantity)

        bounds = {
            key: Bounds({changed(quantity): limit for quantity, limit in getattr(self, key).items()})
            for key in ("at_least", "at_most")
        }
        return self.model_copy(update={"design_for": changed(self.design_for), **bounds})

    @property
    def problem_metrics(self) -> tuple[Quantity, ...]:
        """The metrics that the beams are designed for, or bounded by."""
        named = dict.fromkeys([self.design_for, *self.at_least, *self.at_most])
        return tuple(quantity for quantity in named if quantity not in CELL_VARIABLES)

    @property
    def demands_mbps(self) -> dict[str, float | tuple[float, ...]]:
        """The rates that a user needs to count as served, for those of "dl" and "ul" that have one."""
        rates = {"dl": self.dl_rate_mbps, "ul": self.ul_rate_mbps}
        return {direction: rate for direction, rate in rates.items() if rate is not None}

    @property
    def reports_fairness(self) -> bool:
        """Whether a flight names its objective, and says how its users fare."""
        return bool(self.streams or self.objective or self.demands_mbps)

    @property
    def has_turns(self) -> bool:
        """Whether a flight shares its slots among groups. A fleet's groups say who serves whom."""
        return bool(self.streams) or self.uavs > 1

    @property
    def Q(self) -> int:
        return self.antennas

    @property
    def grid(self) -> Grid:
        return Grid(self.width_m, self.height_m, self.columns, self.rows)

    @property
    def is_static(self) -> bool:
        """Whether every slot has the same cells."""
        by_slot = (shares for shares in (self.dl_share, self.echo_overlap) if isinstance(shares, tuple))
        return not any(map(is_track, self.users + self.targets)) and all(len(set(s)) == 1 for s in by_slot)

    @property
    def duration_s(self) -> float:
        """From the first slot to the last."""
        return (self.slots - 1) * self.slot_s

    def users_at(self, slot: int) -> tuple[Point, ...]:
        return tuple(position_at(user, slot * self.slot_s) for user in self.users)

    def targets_at(self, slot: int) -> tuple[Point, ...]:
        return tuple(position_at(target, slot * self.slot_s) for target in self.targets)
