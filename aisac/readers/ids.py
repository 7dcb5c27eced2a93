"""Choosing the column that says which rows make a track, by its title and by what it holds."""

from collections.abc import Iterator
from enum import IntEnum
from functools import cached_property

import numpy as np

from aisac.base.arrays import BoolArray, FloatArray, IntArray
from aisac.readers import number_formats, titles
from aisac.readers.input_file import NONE, Advice
from aisac.readers.records import Column, Records
from aisac.readers.steps import are_too_many, is_too_fast, spread, steps

_LEAST_HOP_M = 20.0
_MOST_TRIED = 30


class Rank(IntEnum):
    """How surely a title says which thing a row is about, surest first."""

    IDENTIFIER = 0  # mmsi
    ID = 1  # which may as well number the rows
    NAME = 2  # name, boat_id: which several things may share
    HEADING = 3  # track, which is also aviation's word for a course
    UNKNOWN = 4


class IdCandidate:
    """A column, and the tracks that it would make of the rows that have a time."""

    def __init__(self, records: Records, seconds: FloatArray, column: Column) -> None:
        self.records, self.given_seconds, self.column, self.rank = records, seconds, column, _rank(column)
        is_timed = ~np.isnan(seconds)
        self.rows = np.flatnonzero(is_timed & column.is_filled)
        sizes = np.bincount(column.codes[self.rows])
        self.count = int(np.count_nonzero(sizes))
        self.tracked_share = float(sizes[sizes > 1].sum() / is_timed.sum())
        self.is_complete = len(self.rows) == is_timed.sum()

    @cached_property
    def seconds(self) -> FloatArray:
        return spread(self.rows, self.column.codes, self.given_seconds, self.records.metres_between)

    @cached_property
    def _steps(self) -> tuple[IntArray, IntArray]:
        return steps(self.rows, self.column.codes, self.seconds)

    @cached_property
    def step_metres(self) -> FloatArray:
        return self.records.metres_between(*self._steps)

    @cached_property
    def clashes(self) -> BoolArray:
        """The steps that put a track in two places at one time."""
        before, after = self._steps
        return np.asarray((self.seconds[before] == self.seconds[after]) & (self.step_metres > 0))

    @cached_property
    def is_plausible(self) -> bool:
        """Whether its tracks are seldom in two places at once, or faster than anything."""
        before, after = self._steps
        metres, seconds = self.step_metres, self.seconds[after] - self.seconds[before]
        if (lines := self.records.lines) is not None:  # lines that it joins must follow one another
            switches = (lines[before] != lines[after]) & (lines[before] > 0)
            if switches.sum() > len(np.unique(lines[before][switches])) or (switches & self.clashes).any():
                return False
        return bool((is_too_fast(metres, seconds) | self.clashes).sum() <= len(metres) / 5)

    @property
    def makes_tracks(self) -> bool:
        return self.tracked_share >= 0.5 and self.is_plausible

    @property
    def is_readable(self) -> bool:
        """Whether asking for it would end in tracks, and not in a refusal."""
        return self.makes_tracks and not are_too_many(self.step_metres * self.clashes)

    def splits(self, other: "IdCandidate") -> bool:
        """Whether it parts rows that the other joins."""
        rows = self.rows[other.column.is_filled[self.rows]]
        theirs = other.column.codes[rows].astype(np.int64)
        pairs = theirs * len(self.column.texts) + self.column.codes[rows]
        return len(np.unique(pairs)) > len(np.unique(theirs))


def as_one_track(records: Records, seconds: FloatArray) -> IdCandidate:
    return IdCandidate(records, seconds, Column("", ["all"], np.zeros(len(seconds), int)))


def id_columns(records: Records) -> list[Column]:
    return [column for column in records.named((*titles.IDS, *titles.ROW_IDS)) if not _is_heading(column)]


def choose_id(records: Records, seconds: FloatArray) -> Column | None:
    """The column of the best rank that makes plausible tracks, with a warning if another might be meant."""
    candidates = _candidates(records, seconds)
    if not (tracking := [each for each in candidates if each.makes_tracks]):
        return _without_tracks(records, candidates)
    # Things that are in two places at once only share a name.
    best = min(tracking, key=lambda each: (each.rank >= Rank.NAME and each.clashes.any(), each.rank))
    if (first := candidates[0]) not in tracking:  # a surer title makes no tracks
        is_long, counts_rows = len(best.rows) >= 3 * best.count, _counts_rows(first)
        is_firm = first.rank == Rank.IDENTIFIER and _is_trusted(first)
        if best.rank >= Rank.NAME and (is_firm or not (is_long or counts_rows)):
            return first.column
        if not (is_long and counts_rows):
            return _guessed(best, f"and not from {first.column.title!r}, which makes no tracks")
    if best.rank == Rank.HEADING and best.count > 1:
        return _guessed(best, "which may be a heading")
    if best.rank == Rank.NAME and best.column.key not in titles.NAMES and _cuts_one_track(best):
        return _guessed(best, "although its tracks join up into one", Advice("for one track", id_column=NONE))
    for other in (*tracking, *_smoother_than(best)):
        if other.count > 1 and _may_be_meant(other, best) and other.is_readable:
            advice = Advice("if that tells things apart", id_column=other.column.title)
            return _guessed(best, f"although {other.column.title!r} would make other tracks", advice)
    return best.column


def _is_trusted(ids: IdCandidate) -> bool:
    """Whether to go by it although it makes no tracks: its rows stand alone, or its title leaves no doubt."""
    return ids.is_plausible or ids.column.key in titles.PLAIN_IDS


def _may_be_meant(other: IdCandidate, best: IdCandidate) -> bool:
    if other.rank == best.rank == Rank.NAME:
        return other.splits(best) or best.splits(other)
    if other.rank in (Rank.NAME, Rank.HEADING):
        # A name that only divides an id's tracks, such as a call sign, may have changed on the way.
        is_crossing = best.rank == Rank.ID and best.splits(other)
        return other.splits(best) and (is_crossing or best.column.key in titles.DEVICE_IDS)
    return other.splits(best)


def proposed_ids(records: Records, seconds: FloatArray, instead_of: Column | None) -> list[Advice]:
    """The values of ``id_column`` that would make tracks: "none", and columns of any title."""
    whole = as_one_track(records, seconds)
    repeating = [c for c in records.columns if c is not instead_of and 1 < len(c.texts) <= len(seconds) / 2]
    if whole.is_readable:  # so numbers are measurements
        repeating = [column for column in repeating if column.looks(_is_word) or column.key.endswith("id")]
    found = (IdCandidate(records, seconds, column) for column in repeating[:_MOST_TRIED])
    usable = [each for each in found if each.is_complete and each.is_readable]
    if whole.is_readable:  # only what removes a jump
        usable = [each for each in usable if each.step_metres.max() < whole.step_metres.max() / 2]
    usable.sort(key=lambda each: (each.rank, each.step_metres.mean()))
    advice = [Advice("if that tells things apart", id_column=each.column.title) for each in usable[:2]]
    return [Advice("for one track", id_column=NONE)] * whole.is_readable + advice


def _without_tracks(records: Records, candidates: list[IdCandidate]) -> Column | None:
    """The id under which the rows will stand alone, or be refused."""
    if ids := [each for each in candidates if each.rank <= Rank.ID]:
        return next(filter(_is_trusted, ids), ids[0]).column
    names = (each.column for each in candidates if each.column.key in titles.NAMES)
    return next(names, None) if records.lines is None else None


def _candidates(records: Records, seconds: FloatArray) -> list[IdCandidate]:
    """By rank. Within it, columns without gaps come first, and of names the one that joins least."""
    listed = records.named((*titles.IDS, *titles.ROW_IDS, *titles.NAMES, *titles.LOOSE_IDS))
    listed += [column for column in records.columns if column not in listed and _rank(column) == Rank.NAME]
    found = [each for column in listed if (each := IdCandidate(records, seconds, column)).count]
    ids = [each for each in found if each.rank == Rank.ID and each.makes_tracks]

    def is_candidate(each: IdCandidate) -> bool:
        if each.rank == Rank.HEADING:
            return _may_number_tracks(each) and (each.count > 1 or len(found) == 1)
        # Several things share the device_id of what saw them.
        is_shared = each.rank == Rank.IDENTIFIER and any(c.splits(each) and not each.splits(c) for c in ids)
        return not is_shared or each.column.key in titles.PLAIN_IDS

    return sorted(
        filter(is_candidate, found),
        key=lambda c: (c.rank, not c.is_complete, -c.count * (c.rank == Rank.NAME)),
    )


def _rank(column: Column) -> Rank:
    if column.key in titles.IDS:
        return Rank.HEADING if _is_heading(column) else Rank.IDENTIFIER
    if column.key in titles.ROW_IDS:
        return Rank.ID
    is_own_id = _is_unknown(column) and (
        titles.stem(column.title)[-1:] in (["id"], ["identifier"]) or titles.THING_IDS.fullmatch(column.key)
    )
    return Rank.NAME if is_own_id or column.key in (*titles.NAMES, *titles.LOOSE_IDS) else Rank.UNKNOWN


def _is_heading(column: Column) -> bool:
    """Unlike headings, the numbers of tracks count up from 0 or 1."""
    numbers = number_formats.plain_numbers(column.texts) if column.key == "track" else None
    if numbers is None or not len(numbers := numbers[~np.isnan(numbers)]) or np.abs(numbers).max() > 360:
        return False
    return len(numbers) == 1 or bool((numbers % 1).any()) or bool(np.abs(numbers).max() > len(numbers))


def _may_number_tracks(heading: IdCandidate) -> bool:
    """Whole numbers, which do not merely cut one unbroken track into pieces."""
    if not heading.makes_tracks or any("." in text.rstrip("0.") for text in heading.column.texts):
        return False
    return not _cuts_one_track(heading)


def _cuts_one_track(ids: IdCandidate) -> bool:
    """Whether its tracks are the pieces of one, without a jump between them."""
    whole = as_one_track(ids.records, ids.given_seconds)
    return bool(ids.count > 1 and whole.is_plausible and whole.step_metres.max() <= 2 * ids.step_metres.max())


def _is_unknown(column: Column) -> bool:
    is_listed = column.key in (*titles.IDS, *titles.ROW_IDS, *titles.TIMES)
    return not is_listed and not titles.NOT_IDS.fullmatch(column.key)


def _is_word(text: str) -> bool:
    return any(map(str.isalpha, text)) and ":" not in text


def _counts_rows(ids: IdCandidate) -> bool:
    is_number = number_formats.plain_numbers(ids.column.texts) is not None or ids.column.key == "featureid"
    return is_number and not ids.tracked_share and ids.rank != Rank.IDENTIFIER


def _smoother_than(best: IdCandidate) -> Iterator[IdCandidate]:
    """A shared name or a counter hops between things, which a column with any title may tell apart."""
    if best.column.key in titles.IDS or (usual_m := np.median(best.step_metres)) < _LEAST_HOP_M:
        return
    for column in filter(_is_unknown, best.records.columns):
        if 1 < len(column.texts) <= len(best.rows) / 3:
            other = IdCandidate(best.records, best.given_seconds, column)
            if other.is_complete and np.median(other.step_metres) < usual_m / 3:
                yield other


def _guessed(best: IdCandidate, reason: str, *others: Advice) -> Column:
    advice = Advice("if that is right", id_column=best.column.title)
    best.records.file.warn(f"ids are taken from {best.column.title!r}, {reason}", advice, *others)
    return best.column
