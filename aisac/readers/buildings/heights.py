"""Buildings' heights: as stated, else by their shape or levels. Nothing is guessed or dropped in silence."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from aisac.base.arrays import BoolArray, FloatArray
from aisac.base.errors import nearest
from aisac.readers.buildings import tags
from aisac.readers.buildings.tags import HIGHEST_M, LEVEL_M, Row
from aisac.readers.crs import is_in_feet, vertical_unit
from aisac.readers.input_file import NONE, Advice, InputFile, counted, is_none
from aisac.readers.titles import FOOT_M

UNKNOWN = "default_height_m"  # the source of a height that the file does not give
THIRD_COORDINATE = "z"  # as height_column
_USUAL_M = 10.0  # a lower bound says more than the default only above this
_LOWEST_M = 2.0  # of anything that could be a building's height
_HIGHEST_LOW_ROOF_M = 100.0  # if every roof is higher, they count from sea level
_FEET_A_LEVEL = 2.4  # heights of this many times their levels' metres are in feet
_HINT = re.compile(
    r"^(?!.*(min|under|below|source|^max_?height|^level$|^admin|_level$|date|area))"
    r".*(heig|hgt|(^|_)ht?($|_)|h(oe|ö)he|haut|altura|altezza|hoogte|高|높이|level|floor|stor(ey|ies)|etage|geschoss"
    r"|roof.?(el|z|top)|z_?max|max_?z)",
    re.IGNORECASE,
)
_MOST_PROPOSED = 8


def read_heights(
    file: InputFile, rows: Sequence[Row], geometries: NDArray[Any], crs: str
) -> tuple[FloatArray, list[str]]:
    """Metres above the ground, or NaN where the file does not say, and in words where each came from."""
    table = _HeightColumns(file, rows, crs)
    metres, sources = np.full(len(rows), np.nan), np.full(len(rows), UNKNOWN, dtype=object)

    def take(found: FloatArray, words: str) -> BoolArray:
        is_new = np.isnan(metres) & ~np.isnan(found)
        metres[is_new], sources[is_new] = found[is_new], words
        return np.asarray(is_new)

    levels = {title: table.metres(title, "levels") for title in table.titled("levels")}
    by_levels = table.first_of(list(levels.values()))
    for title in table.of_heights:
        found, unit = table.stated(title, by_levels)
        take(table.unless_too_low(title, found, by_levels), f"{title} in {unit}")
    stated = metres.copy()

    tops, extents = _third_coordinates(file, geometries, crs)
    if file.height_column is None:
        take(extents, "the walls of a solid")
    roofs, bases = (table.first_of(table.all_of(meaning)) for meaning in ("roof", "base"))
    for title, found in levels.items():
        take(found + np.nan_to_num(roofs), f"{title} at {LEVEL_M:g} m a level")
    if _are_heights(file, tops, stated, has_walls=~np.isnan(extents), is_unknown=np.isnan(metres)):
        take(tops, "the third coordinate")

    least = np.nan_to_num(bases) + LEVEL_M + np.nan_to_num(roofs)
    if (is_bound := take(np.where(least > _USUAL_M, least, np.nan), "the height of a roof or a base")).any():
        table.warn(is_bound, "only the height of the roof or the base is given, so one level is added to it")
    if (is_sunk := metres <= bases).any():
        metres[is_sunk] += bases[is_sunk]
        table.warn(is_sunk, "the height does not reach above the base, so is counted from there")
    if (is_tall := np.isnan(metres) & np.array(list(map(tags.is_tall_kind, rows)))).any():
        cause = "a mast, tower or the like has no height, and default_height_m is likely too low"
        table.warn(is_tall, f"{cause}: give it a height in the file, or a no-fly zone")
    if file.height_column is None:
        table.propose_others(stated, are_most_known=bool(np.isnan(metres).mean() <= 0.5))
    return metres, sources.tolist()


class _HeightColumns:
    """The properties of some buildings, as columns of lengths."""

    def __init__(self, file: InputFile, rows: Sequence[Row], crs: str) -> None:
        self.file, self.rows, self.crs = file, rows, crs
        self.titles = list(dict.fromkeys(title for row in rows for title in row))
        self.of_heights = self._of_heights()

    def titled(self, meaning: str) -> list[str]:
        return [title for title in tags.titled(self.titles, meaning) if title not in self.of_heights]

    def all_of(self, meaning: str) -> list[FloatArray]:
        unit = self.file.height_unit if self.file.height_unit != "levels" else None
        return [self.metres(title, tags.unit_in(title) or unit or "m") for title in self.titled(meaning)]

    def first_of(self, columns: list[FloatArray]) -> FloatArray:
        found = np.full(len(self.rows), np.nan)
        for column in columns:
            found = np.where(np.isnan(found), column, found)
        return found

    def stated(self, title: str, by_levels: FloatArray) -> tuple[FloatArray, str]:
        """A column of heights in metres, and the unit that it was taken to be in."""
        if unit := self.file.height_unit or tags.unit_in(title) or self._unit_of_file():
            return self.metres(title, unit), unit
        is_bare = np.array([not tags.stated_unit(row.get(title)) for row in self.rows])
        numbers = np.where(is_bare, self._numbers(title), np.nan)
        if not (numbers > 0).any():
            return self.metres(title, "m"), "m"
        median, ratios = np.nanmedian(numbers), (numbers / by_levels)[(numbers > 0) & (by_levels > 0)]
        if len(ratios):
            seems_feet = float(np.median(ratios)) > _FEET_A_LEVEL
        else:
            seems_feet = is_in_feet(self.crs) or (len(self.rows) > 20 and median > 60)
        unit = "ft" if seems_feet and is_in_feet(self.crs) else "m"
        found = self.metres(title, unit)
        if seems_feet or is_in_feet(self.crs) or tags.full_key(title) not in tags.METRIC_BY_CUSTOM:
            taken = "feet, like the file's coordinates" if unit == "ft" else "metres"
            self.file.warn(
                f"{title} states no unit, and is taken for {taken}: its median is {median:.3g}",
                Advice("for metres", height_column=title, height_unit="m"),
                Advice("for feet", height_column=title, height_unit="ft"),
            )
        return found, unit

    def metres(self, title: str, unit: str) -> FloatArray:
        """NaN where a value is missing, and with a warning where it is odd."""
        values = [row.get(title) for row in self.rows]
        found, is_unread = np.full(len(values), np.nan), np.zeros(len(values), dtype=bool)
        for at, value in enumerate(values):
            try:
                found[at] = tags.length(value, unit)
            except ValueError:
                is_unread[at] = True
        self._without_impossible(title, unit, found)
        is_mark = np.array([bool(re.fullmatch(r"-(1|9+|32768)(\.0*)?", str(value))) for value in values])
        if (is_mark := is_mark & np.isnan(found)).any():
            mark = values[is_mark.argmax()]
            self.file.warn(f"{title} is {mark}, which is taken for unknown, for some buildings")
        if is_unread.any():
            count, example = counted(int(is_unread.sum()), "building"), values[is_unread.argmax()]
            self.file.warn(f"{title} is left out as no number for {count}: {example!r:.40}")
        is_list = np.array([unit == "levels" and bool(re.fullmatch(r"\d+,[1-9]", str(v))) for v in values])
        if is_list.any():
            self.warn(
                is_list, f"{title} = {values[is_list.argmax()]!r} is taken for a list, whose highest counts"
            )
        is_cut = tags.full_key(title) != tags.key(title) and title != self.file.height_column
        if is_cut and not np.isnan(found).all():
            cause = f"{title} is taken for a title of {'levels' if unit == 'levels' else 'heights'} cut short"
            is_own = title in self.of_heights or title in self.titled("levels")
            self.file.warn(cause, *[Advice("if it is", height_column=title, height_unit=unit)] * is_own)
        return found

    def unless_too_low(self, title: str, found: FloatArray, by_levels: FloatArray) -> FloatArray:
        """Without the heights that leave no room for their levels."""
        is_low = (found < by_levels / 2) & (by_levels > _USUAL_M)
        if self.file.height_column or not is_low.any():
            return found
        cause = f"{title} leaves less than {LEVEL_M / 2:g} m for each level, so the levels count"
        self.warn(is_low, cause, Advice("to go by it all the same", height_column=title))
        return np.where(is_low, np.nan, found)

    def propose_others(self, stated: FloatArray, are_most_known: bool) -> None:
        """Warn of the unused columns that could change a height, by their title or for want of any other."""
        meanings = ("levels", "roof", "base", "unit", "width")
        used, proposed = {*self.of_heights, *(title for each in meanings for title in self.titled(each))}, {}
        for title in sorted((t for t in self.titles if t not in used), key=lambda t: not _HINT.search(t)):
            if not (is_hinted := _HINT.search(title)) and (
                are_most_known or re.search(r"(?i)[:@]|id$", title)
            ):
                continue
            column = self._numbers(title)
            if not len(numbers := column[column > 0]):
                continue
            if is_hinted:
                could_be = bool(((column > 0) & ~(column <= stated)).any())
            else:
                could_be = len(numbers) >= len(column) / 2 and _LOWEST_M <= float(np.median(numbers)) <= 300
            if could_be:
                proposed[title] = f"{title} (median {np.median(numbers):.3g}, up to {numbers.max():.4g})"
        if proposed:
            first = next(iter(proposed)) if len(proposed) == 1 else "TITLE"
            listed = ", ".join(list(proposed.values())[:_MOST_PROPOSED])
            settled = next(iter(self.of_heights), NONE)
            self.file.warn(
                f"heights are not taken from {listed}, as no title is known to mean one",
                Advice(
                    "with the right column and unit",
                    height_column=first,
                    height_unit=tags.unit_in(first) or "m",
                ),
                Advice("to do without", height_column=settled),
            )

    def warn(self, is_meant: BoolArray, cause: str, *advice: Advice) -> None:
        self.file.warn(cause, *advice, where=self._named(is_meant))

    def _named(self, is_meant: BoolArray) -> str:
        [name], others = tags.names([self.rows[at := int(is_meant.argmax())]]), is_meant.sum() - 1
        first = f"building {name!r}" if name else f"building {at + 1}"
        return f"{first} and {others:,} more" if others else first

    def _numbers(self, title: str) -> FloatArray:
        """As they stand, also where they are text."""
        found = np.full(len(self.rows), np.nan)
        for at, row in enumerate(self.rows):
            with suppress(ValueError):
                found[at] = tags.length(row.get(title), "m")
        return np.where(np.isfinite(found), found, np.nan)

    def _without_impossible(self, title: str, unit: str, found: FloatArray) -> None:
        """A few are unknown. If most are impossible, the column or its unit is wrong."""
        if not (is_odd := (found < 0) | (found > HIGHEST_M)).any():
            return
        metres, value = found[is_odd.argmax()], self.rows[int(is_odd.argmax())][title]
        cause = f"its {title} of {value} is {'negative' if metres < 0 else 'higher than any building'}"
        likely = "ft" if metres * FOOT_M <= HIGHEST_M else "cm"
        advice = [Advice(f"if it is in {likely}", height_column=title, height_unit=likely)]
        advice *= bool(metres > 0 and unit == "m" and title in self.of_heights)
        if is_odd.mean() > 0.5 and title in self.of_heights:
            advice.append(Advice("to do without", height_column=NONE))
            raise self.file.mistake(cause, *advice, where=self._named(is_odd))
        self.warn(is_odd, f"{cause}, so is taken for unknown", *advice)
        found[is_odd] = np.nan

    def _unit_of_file(self) -> str | None:
        """From a column of units, or from the crs."""
        words = {str(row[title]) for title in self.titled("unit") for row in self.rows if row.get(title)}
        if None in (units := set(map(tags.unit_of, words))):  # so they are flats or the like
            units = set()
        if len(units) > 1:
            raise self.file.mistake("states its heights in several units: convert them to one")
        return units.pop() if units else vertical_unit(self.crs)

    def _of_heights(self) -> list[str]:
        if (chosen := self.file.height_column) is None:
            found = tags.titled(self.titles, "height")
            # Beside OpenStreetMap's tags, a height or levels, "roof height" is the roof's own.
            if found or tags.titled(self.titles, "levels") or any(map(tags.is_building, self.rows)):
                return found
            return [title for title in tags.titled(self.titles, "roof") if tags.unit_in(title) != "levels"]
        alike = (
            t for t in self.titles if re.sub(r"[\W_]", "", t.lower()) == re.sub(r"[\W_]", "", chosen.lower())
        )
        if not is_none(chosen) and (title := chosen if chosen in self.titles else next(alike, None)):
            return [title]
        if is_none(chosen) or chosen == THIRD_COORDINATE:
            return []
        hint = f": did you mean {nearest(chosen, self.titles)!r}?" if set(self.titles) - {"@id"} else ""
        raise self.file.mistake(f"has no column {chosen!r}{hint}")


def _third_coordinates(file: InputFile, geometries: NDArray[Any], crs: str) -> tuple[FloatArray, FloatArray]:
    """In metres, each one's highest, and how far it reaches from its lowest if it has walls. Or NaN."""
    tops, lows = np.full((2, len(geometries)), np.nan)
    corners, owners = shapely.get_coordinates(geometries, include_z=True, return_index=True)
    np.fmax.at(tops, owners, corners[:, 2])
    np.fmin.at(lows, owners, corners[:, 2])
    steps = np.abs(np.diff(corners, axis=0))
    is_upright = (steps[:, :2] == 0).all(axis=1) & (steps[:, 2] > 0) & (np.diff(owners) == 0)
    has_walls = np.isin(np.arange(len(geometries)), owners[1:][is_upright])
    unit = file.height_unit if file.height_unit != "levels" else None
    scale = tags.METRES_IN[unit or vertical_unit(crs) or ("ft" if is_in_feet(crs) else "m")]
    tops, extents = tops * scale, (tops - lows) * scale
    return np.where(tops > _LOWEST_M, tops, np.nan), np.where(
        has_walls & (extents > _LOWEST_M) & (extents < HIGHEST_M), extents, np.nan
    )


def _are_heights(
    file: InputFile, tops: FloatArray, stated: FloatArray, has_walls: BoolArray, is_unknown: BoolArray
) -> bool:
    """Whether the third coordinates of flat outlines count from the ground, with a warning either way."""
    if file.height_column is not None:
        return file.height_column == THIRD_COORDINATE
    if not (is_open := ~np.isnan(tops) & np.isnan(stated) & ~has_walls).any():
        return False
    ratios = (tops / stated)[~np.isnan(tops + stated)]
    are_heights = abs(np.median(ratios) - 1) < 0.25 if len(ratios) else np.nanmin(tops) < _HIGHEST_LOW_ROOF_M
    are_heights &= (is_open & is_unknown).any() and np.nanmax(tops) <= HIGHEST_M
    taken = "taken for the roof's height above the ground" if are_heights else "left out"
    span = f"{tops[is_open].min():.4g} to {tops[is_open].max():.4g} m"
    file.warn(
        f"the third coordinate ({span}) is {taken}, though it may count from the ground or from sea level",
        Advice("if it is the height above the ground", height_column=THIRD_COORDINATE),
        Advice("to do without", height_column=NONE),
    )
    return bool(are_heights)
