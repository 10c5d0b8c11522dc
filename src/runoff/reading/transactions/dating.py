"""The two dates of a payment. Each may be a day, a period, or a year with its month or quarter beside it."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from runoff.core.notes import Note, Refusal
from runoff.reading.cells import words
from runoff.reading.cells.dates import Day, parse_day, settle_days
from runoff.reading.cells.grid import is_blank
from runoff.reading.cells.labels import label_of
from runoff.reading.cells.listing import Coded, Listing, are_twins, months_into_year
from runoff.reading.options import ReadOptions
from runoff.triangle.calendar import GRAIN_NAMES, GRAINS, last_day, period_label

JOINT = "\t"  # between the cell of a year and that of its part
_YEAR = re.compile(r"(\d{4})(?:\.0)?", re.ASCII)


@dataclass(frozen=True)
class DateColumn:
    """`part` is the column that counts periods of `months` within the years of the column `at`.

    In place of dates it may hold numbered days or periods, or count from the loss: a delay in days, or ages.
    """

    at: int
    part: int | None = None
    months: int = 0
    holds: Literal["dates", "days", "periods", "delays", "ages"] = "dates"
    heading: str = ""

    @property
    def numbered(self) -> bool:
        return self.holds in ("days", "periods")

    @property
    def columns(self) -> list[int]:
        return [self.at] if self.part is None else [self.at, self.part]

    def coded(self, listing: Listing) -> Coded:
        first = listing.coded(self.at)
        if self.part is None:
            return first
        second = listing.coded(self.part)
        width = len(second.texts)
        pairs = Coded.of(first.codes * width + second.codes, first.where)
        texts = [first.texts[int(pair) // width] + JOINT + second.texts[int(pair) % width] for pair in pairs.texts]
        return Coded(pairs.codes, texts, first.where)


@dataclass(frozen=True)
class Written:
    """The distinct dates of one column, and the address of each."""

    column: DateColumn
    texts: Sequence[str]
    where: Callable[[int], str]

    def quote(self, at: int) -> str:
        return f"{self.texts[at].replace(JOINT, ' ')[:40]!r} in {self.where(at)}"


class Period(NamedTuple):
    start: int
    months: int


@dataclass(frozen=True)
class Days:
    """A period stands for its first day among losses, and for its last among payments.

    Where payments are counted from the loss, `delays` takes the place of `payment`: days, or else months.
    """

    loss: list[dt.date]
    payment: list[dt.date]
    longest: Period | None  # of the periods by which payments are dated
    heeded: frozenset[str]
    notes: list[Note]
    delays: list[int] | None = None


def holds_years(listing: Listing, column: int) -> bool:
    return _mostly(listing.coded(column).texts, _YEAR.fullmatch)


def _mostly(texts: Sequence[str], read: Callable[[str], object]) -> bool:
    found = [read(text) is not None for text in texts[:500] if text]
    return 2 * sum(found) > len(found)


def date_column(listing: Listing, at: int, patterns: Sequence[str]) -> DateColumn:
    """A column of years is joined by the finest column that tells of the same event."""
    names, event = listing.names, words.rank(patterns, listing.names[at])

    def counts_parts(other: int, months: int) -> bool:
        akin = are_twins(names[other], names[at]) or (event is not None and words.rank(patterns, names[other]) == event)
        return akin and _mostly(listing.coded(other).texts, lambda text: months_into_year(text, months))

    units = {other: words.unit_in(name) for other, name in enumerate(names) if other != at}
    parts = [DateColumn(at, other, months) for other, months in units.items() if months and counts_parts(other, months)]
    return min(parts, key=lambda part: part.months) if parts and holds_years(listing, at) else DateColumn(at)


def origin_grid(options: ReadOptions) -> tuple[int, int]:
    """The months in an origin, and by how many its start is shifted against the calendar."""
    months = GRAINS[options.grain or "year"]
    return months, options.year_shift % months


def date_in(text: str, column: DateColumn, options: ReadOptions) -> Day | Period | None:
    if column.part is not None:
        year, _, part = text.partition(JOINT)
        found, offset = _YEAR.fullmatch(year), months_into_year(part, column.months)
        if not found or offset is None:
            return None
        text = period_label(12 * int(found[1]) + offset, column.months)
    if day := parse_day(text, serials=True):
        return day
    if not (label := label_of(text)) or not label.dated:
        return None
    return Period(int(label.value) + options.year_shift * (label.months == 12), label.months or 1)


def not_a_date(text: str, column: DateColumn, address: str) -> Refusal:
    what = {"dates": "a date", "periods": "a numbered period", "ages": "an age or a lag"}.get(
        column.holds, "a number of days"
    )
    if any(map(is_blank, text.split(JOINT))):
        name = "date" if column.holds == "dates" else column.heading
        return Refusal("bad-date", f"The {name} in {address} is missing.", [address])
    message = f"{text.replace(JOINT, ' ')[:40]!r} in {address} is not {what}."
    if column.holds == "dates" and re.fullmatch(r"\d{1,4}", text):
        message += " If the column holds lags or days, <<dev_unit>> says of which length."
    return Refusal("bad-date", message, [address])


def read_dates(loss: Written, payment: Written, options: ReadOptions) -> Days:
    """Both columns, in one convention. Every text is known to be a date."""
    months, shift = origin_grid(options)
    places = [(side, at) for side in (loss, payment) for at in range(len(side.texts))]
    days, periods = [], []

    def quote(place: int) -> str:
        side, at = places[place]
        return side.quote(at)

    for place, (side, at) in enumerate(places):
        found = date_in(side.texts[at], side.column, options)
        assert found is not None
        if isinstance(found, Period):
            if found.months > months:
                raise Refusal("bad-date", f"{quote(place)} is too coarse for <<grain={GRAIN_NAMES[months]}>>.")
            if side is loss and (found.start - shift) % found.months:
                raise Refusal("bad-date", f"{quote(place)} is too coarse for <<year_end={options.year_end}>>.")
            periods += [found] * (side is payment)
            day = first_day(found.start) if side is loss else last_day(found.start + found.months)
            found = Day(day, day)
        days.append(found)
    dates, notes = settle_days(days, options.day_first, quote, periods=False)
    longest = max(periods, key=lambda period: period.months, default=None)
    heeded = frozenset("day_first" for day in days if day.day_first != day.month_first)
    return Days(dates[: len(loss.texts)], dates[len(loss.texts) :], longest, heeded, notes)


def first_day(month: int) -> dt.date:
    return last_day(month + 1).replace(day=1)


def first_month(options: ReadOptions) -> int:
    """Numbered days and periods are laid on the calendar from here, which makes every fourth year a leap year."""
    return 12 * 2001 + options.year_shift
