"""The scenario: every setting, validated and immutable."""

import random
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import ValidationError

from aisac.base.attachments import Attachment
from aisac.base.errors import AisacError
from aisac.base.values import nesting, shown
from aisac.scenario import checks, defaults, keys, kinds
from aisac.scenario.airspace import Airspace, airspace_of
from aisac.scenario.changes import apply_changes, check_seed, consequences, touched
from aisac.scenario.channels import ChannelFunction
from aisac.scenario.derived import Settings
from aisac.scenario.display import as_html, problem_words
from aisac.scenario.quantities import Bounds, MetricFunction
from aisac.scenario.site.summary import summarise, warn_of_absences
from aisac.scenario.surface.extent import described
from aisac.scenario.surface.reading import read_surface
from aisac.scenario.surface.walls import wall_mark


class Scenario(Settings):
    """A site, a radio and a flight. Get one from :func:`aisac.load_scenario`, and vary it with `replace`.

    Positions are metres east and north of the area's south-west corner, whose latitude and longitude are
    ``origin`` if it has any. A user or target is a point ``(x, y)`` or a track of ``(seconds, x, y)``.
    """

    def replace(self, **changes: Any) -> Self:
        """A copy with some settings changed.

        Parameters
        ----------
        **changes
            Settings by name, without their tables. ``Q`` means ``antennas``, and ``user_seed`` draws the
            users anew.

        Returns
        -------
        Scenario
            The checked copy.

        Raises
        ------
        AisacError
            If a setting is unknown or wrong, or does not go with another.

        Examples
        --------
        >>> aisac.load_scenario("paper").replace(Q=16, layout="planar").antennas
        16
        """
        return self.varied(changes).reviewed(touched(changes))

    def reviewed(self, changed: Collection[str]) -> Self:
        """Itself, after warnings of what these settings make unlikely, and a check of the flight."""
        warn_of_absences(self, changed)
        checks.warn_of_noise(self, changed)
        scenario = self.model_copy(update=mark) if (mark := wall_mark(self)) else self
        scenario.check_flight()
        return scenario

    def varied(self, changes: Mapping[str, Any]) -> Self:
        """Like `replace`, for work on cells alone: the flight need not be possible."""
        return self.from_changes(dict(self), changes, Path())

    def with_drawn_users(self, seed: int) -> Self:
        """As many users, drawn uniformly by the one generator that Python promises never to change."""
        draw = random.Random(seed).random
        users = tuple(kinds.point((draw() * self.width_m, draw() * self.height_m)) for _ in self.users)
        return self.with_valid({"users": users})

    def with_valid(self, changes: Mapping[str, Any]) -> Self:
        """A quick `varied`, for values taken from scenarios. Only their combination is checked."""
        scenario = self.model_copy(update={**consequences(changes, dict(self)), **changes})
        checks.check_cells(scenario)
        return scenario

    @classmethod
    def from_changes(
        cls,
        settings: Mapping[str, Any],
        changes: Mapping[str, Any],
        folder: Path,
        preset: Mapping[str, Any] | None = None,
    ) -> Self:
        """From settings as users write them, which may name files relative to ``folder``."""
        placed = apply_changes(settings, changes, folder, preset or {})
        seed, changed = placed.pop(keys.USER_SEED, None), touched(changes)
        is_counted = "antennas" in changed or ("antennas" in settings and "layout" not in changed)
        if nesting(placed.get("layout")) == 2 and not is_counted:
            placed["antennas"] = len(placed["layout"])
        files = {key: placed[key] for key in keys.SURFACES if placed.get(key) is not None}
        if unread := {key: given for key, given in files.items() if not Attachment.matches(given)}:
            # They are read last, since the rest says which part of them is needed.
            bare = cls.from_settings(placed | dict.fromkeys([*keys.SURFACES, "channel"]))
            placed |= read_surface(bare, unread, changed, folder)
        scenario = cls.from_settings(placed)
        scenario = scenario if seed is None else scenario.with_drawn_users(check_seed(seed))
        is_loaded = not settings.keys() >= cls.model_fields.keys()
        given = changed | touched({**(preset or {}), **settings}) if is_loaded else changed
        return scenario.model_copy(update=defaults.due(scenario, given, is_loaded=is_loaded))

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> Self:
        """Validate plain settings, such as those of `settings`. The flight is left to `check_flight`."""
        try:
            scenario = cls.model_validate(dict(settings))
        except ValidationError as error:
            raise keys.first_mistake(error) from None
        checks.check_cells(scenario)
        return scenario

    def settings(self) -> dict[str, Any]:
        """Every setting by name, fit for JSON."""
        return dict(self) | {"at_least": [], "at_most": []} | self._recorded_functions()

    def recorded(self) -> dict[str, Any]:
        """`settings` as results record them: long tracks compressed, newer ones only if changed."""
        return (
            self._stated()
            | self._recorded_functions()
            | {group: kinds.positions(getattr(self, group)).recorded() for group in keys.GROUPS}
        )

    def identity(self) -> dict[str, Any]:
        """What results depend on, for keys. The names and sources of places are no part of it."""
        groups = {group: kinds.positions(getattr(self, group)).identity() for group in keys.GROUPS}
        left_out = (*keys.DESCRIPTIVE, *keys.SURFACES, "channel")
        found = {key: value for key, value in self._stated().items() if key not in left_out} | groups
        if (model := self.channel_model) != self._usual_channel:
            found["channel"] = model if isinstance(model, str) else model.identity()
        found |= {key: value.identity() for key, value in found.items() if isinstance(value, Bounds)}
        if isinstance(objective := self.design_for, MetricFunction):
            found["design_for"] = [objective.identity(), objective.minimise]
        return found | (self.surface.identity() if self.surface else {})

    def _recorded_functions(self) -> dict[str, Any]:
        holders = ChannelFunction | MetricFunction | Bounds
        return {key: value.recorded() for key, value in self._stated().items() if isinstance(value, holders)}

    def _stated(self) -> dict[str, Any]:
        fields = type(self).model_fields
        return {key: value for key, value in self if key in keys.OF_FORMAT_1 or value != fields[key].default}

    def summary(self) -> dict[str, str]:
        """What was read: users, targets, zones, buildings, terrain, the area and any beam problem of its own.

        Returns
        -------
        dict
            A text for each label, as ``aisac check`` prints them.
        """
        return summarise(self) | described(self) | problem_words(self)

    def _repr_html_(self) -> str:
        return as_html(self, self.summary())

    def __eq__(self, other: object) -> bool:
        """The same places are the same, whichever file they came from."""
        return isinstance(other, Scenario) and self._compared() == other._compared()

    def __hash__(self) -> int:
        return hash(self._compared())

    def __aisac_fingerprint__(self) -> Iterator[Any]:
        """What it adds to the fingerprint of a function that refers to it. A newer default adds nothing."""
        notes = tuple(note for note in self.read_from if note != defaults.GAIN_IS_GIVEN)
        yield [notes if key == "read_from" else getattr(self, key) for key in keys.OF_FORMAT_2]
        yield from sorted(item for item in self._stated().items() if item[0] not in keys.OF_FORMAT_2)

    def _compared(self) -> tuple[Any, ...]:
        return self.surface, *(value for key, value in self if key not in ("read_from", *keys.SURFACES))

    @property
    def airspace(self) -> Airspace:
        return airspace_of(self)

    def check_flight(self) -> None:
        """Refuse settings under which no flight can be planned."""
        checks.check_flight(self)


def check_scenario(scenario: object) -> None:
    if not isinstance(scenario, Scenario):
        raise AisacError(f"{shown(scenario)} is not a Scenario: get one from aisac.load_scenario.")
