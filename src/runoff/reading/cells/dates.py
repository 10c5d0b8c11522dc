"""Dates as people write them. Day-first or month-first is decided once for the whole column."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

from runoff.core.notes import Note, Refusal
from runoff.reading.cells.grid import Cell, Label1904, text_of
from runoff.reading.cells.words import plain
from runoff.triangle.calendar import month_of, valuation_on

YEARS = range(1800, 2201)
_MONTHS = (
    "january januari janvier janner enero gennaio janeiro|february februari fevrier febrero febbraio fevereiro"
    "|march marzo maerz mars mrz marco maart mrt|aprile avril abril|mayo maio maggio mei"
    "|june junio juin giugno junho|july julio juillet luglio julho|augustus aout agosto"
    "|september septembre septiembre settembre setembro|october oktober octobre octubre ottobre outubro"
    "|november novembre noviembre novembro|december dezember decembre diciembre dicembre dezembro"
)
TIME_OF_DAY = r"(?:[T ]+\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[AP]M)? ?(?:Z|UTC|[-+]\d\d(?::?\d\d)?)?)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})([-/.])(\d\d?)\2(\d\d?){TIME_OF_DAY}|(\d{{4}})(\d\d)(\d\d)", re.I | re.A)
_YEAR_LAST = re.compile(rf"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{{4}}|\d\d){TIME_OF_DAY}", re.I | re.A)
_WORDED = re.compile(r"(?:(\d\d?)(?:st|nd|rd|th|er)? ?([a-z]+) ?|([a-z]+) (\d\d?)(?:st|nd|rd|th)? )(\d{4}|\d\d)", re.A)
_EXCEL_EPOCH, _EPOCH_1904 = dt.date(1899, 12, 30), dt.date(1904, 1, 1)


class Day(NamedTuple):
    """A date read with the day first and with the month first; None where that gives no date."""

    day_first: dt.date | None
    month_first: dt.date | None


class DottedDay(Day):
    """01.02.2023 has the day first, unless the user or another date says otherwise."""


def month_named(word: str) -> int | None:
    months = [
        number
        for number, names in enumerate(_MONTHS.split("|"), start=1)
        if len(word) >= 3 and any(name.startswith(word) for name in names.split())
    ]
    return months[0] if len(months) == 1 else None


def full_year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) > 2 else year + (2000 if year < 60 else 1900)


def _date(year: int, month: int | None, day: int) -> dt.date | None:
    with suppress(ValueError):
        return dt.date(year, month, day) if year in YEARS and month else None
    return None


def parse_day(cell: Cell, *, serials: bool = False) -> Day | None:
    """With `serials`, a spreadsheet's day number counts as a date."""
    label = text_of(cell)
    text = label[:60]
    if found := _YEAR_FIRST.fullmatch(text):
        year, month, day = (int(part) for part in found.groups() if part and part.isdigit())
        first = second = _date(year, month, day)
    elif found := _YEAR_LAST.fullmatch(text):
        one, two, year = int(found[1]), int(found[3]), full_year(found[4])
        first, second = _date(year, two, one), _date(year, one, two)
        if found[2] == "." and first:
            return DottedDay(first, second)
    elif serials and re.fullmatch(r"[2-6]\d{4}(?:\.\d+)?", text, re.ASCII):
        epoch = _EPOCH_1904 if isinstance(label, Label1904) else _EXCEL_EPOCH
        first = second = epoch + dt.timedelta(int(float(text)))
    elif found := _WORDED.fullmatch(plain(re.sub(f"{TIME_OF_DAY}$", "", text))):
        first = second = _date(full_year(found[5]), month_named(found[2] or found[3]), int(found[1] or found[4]))
    else:
        return None
    return Day(first, second) if first or second else None


def settle_days(
    days: Sequence[Day], day_first: bool | None, quote: Callable[[int], str], *, periods: bool
) -> tuple[list[dt.date], list[Note]]:
    """One reading for all. With `periods`, the dates are known to begin or end months."""
    only_day = next((at for at, day in enumerate(days) if not day.month_first), None)
    only_month = next((at for at, day in enumerate(days) if not day.day_first), None)
    differing = (at for at, day in enumerate(days) if day.day_first != day.month_first)
    open_at = next((at for at in differing if not isinstance(days[at], DottedDay)), None)
    notes = []
    if day_first is None and only_day is not None and only_month is not None:
        message = f"{quote(only_day)} has the day first, but {quote(only_month)} has the month first."
        raise Refusal("mixed-dates", f"{message} Correct the one that is wrong.")
    if day_first is None and open_at is not None:
        fitting = {only_month is None} if only_day is not None or only_month is not None else set()
        if periods and not fitting:
            fitting = {order for order in (True, False) if all(bounds_a_month(d[not order]) for d in days)}
        if len(fitting) != 1:
            raise Refusal(
                "ambiguous-date",
                f"{quote(open_at)} could have the day or the month first, and no other date settles it. "
                "Give <<day_first=True>> or <<day_first=False>>.",
            )
        day_first = fitting.pop()
        notes.append(
            Note("date-order", f"Dates are read with the {'day' if day_first else 'month'} first.", level="info")
        )
    chosen = [day.month_first if day_first is False else day.day_first for day in days]
    if None in chosen:
        order = "month" if day_first is False else "day"
        raise Refusal("bad-date", f"{quote(chosen.index(None))} is no date with the {order} first.")
    return [day for day in chosen if day], notes


def bounds_a_month(day: dt.date | None) -> bool:
    return day is not None and (day.day == 1 or valuation_on(day) > month_of(day))
