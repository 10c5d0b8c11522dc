"""Numbers in place of dates: ages, lags, delays in days, and numbered days or periods."""

import datetime as dt
import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from runoff.core.notes import Note, Refusal
from runoff.reading.cells import words
from runoff.reading.cells.dates import YEARS, bounds_a_month
from runoff.reading.cells.grid import is_blank, text_of
from runoff.reading.cells.labels import label_of, period_of
from runoff.reading.cells.listing import Listing
from runoff.reading.options import ReadOptions
from runoff.reading.transactions.dating import (
    DateColumn,
    Days,
    Period,
    Written,
    date_in,
    first_day,
    first_month,
    origin_grid,
    read_dates,
)
from runoff.triangle.calendar import GRAIN_NAMES, GRAINS, last_day, month_of

DAYS = r"\b(?:days?|tage?n?|jours?|dias?|giorn[oi]|dag(?:en)?)\b"
DELAY = r"\b(?:delay|lag|delai|verzogerung|verzug)\b|\bdays (?:to|since|from|after|until)\b|^days$"
_YEARS = r"year|\byrs?\b|jahr|\bannee|\b[ad]y\b"
# Larger numbers are a spreadsheet's dates, and three decimals may be thousands.
_DAY_NUMBER = re.compile(r"(-?1?\d{1,4}(?:\.(?!\d{3}$)\d+)?)(?: ?(?:d|days?))?", re.ASCII | re.IGNORECASE)


def _day_number(text: str) -> int | None:
    found = _DAY_NUMBER.fullmatch(text)
    return math.floor(float(found[1])) if found else None


def _count(text: str) -> int | None:
    label = label_of(text)
    is_count = label and not label.dated and 0 <= label.value < YEARS.start and not label.value % 1
    return int(label.value) if label and is_count else None


def number_in(text: str, column: DateColumn) -> int | None:
    return _day_number(text) if column.holds in ("days", "delays") else _count(text)


def is_dated(text: str, column: DateColumn, options: ReadOptions) -> bool:
    return (date_in(text, column, options) if column.holds == "dates" else number_in(text, column)) is not None


def with_counts(
    head: Listing, loss: DateColumn, payment: DateColumn, options: ReadOptions
) -> tuple[DateColumn, DateColumn]:
    """What the two columns hold, judged by their headings and first rows."""
    loss, payment = (replace(column, heading=head.names[column.at]) for column in (loss, payment))
    lost, paid = ([text_of(cell) for cell in head.columns[column.at].tolist()] for column in (loss, payment))

    def mostly(texts: Sequence[str], numbers: Sequence[int | None]) -> bool:
        digits = sum(not is_blank(text) and any(map(str.isdigit, text)) for text in texts)
        return 2 * sum(number is not None for number in numbers) > digits

    def counts_days(column: DateColumn, texts: Sequence[str]) -> bool:
        numbers = [_day_number(text) for text in texts]
        years = words.says(_YEARS, column.heading) or all(n in YEARS for n in numbers if n is not None)
        return column.part is None and mostly(texts, numbers) and (words.says(DAYS, column.heading) or not years)

    is_delay = words.rank(words.DEV, payment.heading) == 1 or words.says(DELAY, payment.heading)
    in_days = options.dev_unit == "day" or (options.dev_unit is None and words.says(DAYS, payment.heading))
    if in_days and counts_days(payment, paid):
        if not counts_days(loss, lost):
            return loss, replace(payment, holds="delays")
        pairs = [(_day_number(one), _day_number(other)) for one, other in zip(lost, paid, strict=True)]
        earlier = [other < one for one, other in pairs if one is not None and other is not None]
        is_delay = is_delay or 10 * sum(earlier) > len(earlier) + 10
        return replace(loss, holds="days"), replace(payment, holds="delays" if is_delay else "days")
    if payment.part is not None or not mostly(paid, [_count(text) for text in paid]):
        return loss, payment
    is_calendar = words.rank(words.DEV, payment.heading) in (0, 2)
    if mostly(lost, [_count(text) for text in lost]) and not words.says(DAYS, loss.heading):
        return replace(loss, holds="periods"), replace(payment, holds="periods" if is_calendar else "ages")
    return loss, payment if is_calendar and options.dev_unit is None else replace(payment, holds="ages")


def _numbers(written: Written) -> list[int]:
    return [number_in(text, written.column) or 0 for text in written.texts]


def read_days(loss: Written, payment: Written, options: ReadOptions) -> Days:
    if payment.column.holds == "dates":
        return read_dates(loss, payment, options)
    if loss.column.holds == "days":
        return _numbered_days(loss, payment, options)
    if loss.column.holds == "periods":
        return _numbered_periods(loss, payment, options)
    days = read_dates(loss, replace(payment, texts=[]), options)
    periods = [found for text in loss.texts if isinstance(found := date_in(text, loss.column, options), Period)]
    if payment.column.holds == "ages":
        return _aged(days, periods, loss, payment, options)
    message = f"{payment.column.heading} counts the days from the loss to the payment."
    delays = _numbers(payment)
    if periods:  # An age of 365 days is the end of the first year.
        first = int(min(delays) > 0)
        delays = [delay - first for delay in delays]
        message += f" {loss.column.heading} gives only periods, so the first day of each is taken as day {first}."
    note = Note("dev-unit", message, level="warning" if periods else "info")
    return replace(days, delays=delays, heeded=days.heeded | {"dev_unit"}, notes=[*days.notes, note])


def _numbered_days(loss: Written, payment: Written, options: ReadOptions) -> Days:
    lost, paid, by_delay = _numbers(loss), _numbers(payment), payment.column.holds == "delays"
    for at in np.flatnonzero(np.array(lost) < 0):
        raise Refusal("bad-date", f"{loss.quote(int(at))} is before the first day.")
    first = min(1, *lost)
    start = first_day(first_month(options)) - dt.timedelta(first)
    message = (
        f"Days are numbered from {first}, which begins a year of 365 days; every fourth has 366. "
        f"{payment.column.heading} counts them from {'the loss' if by_delay else 'the same start'}."
    )
    dates = [[start + dt.timedelta(number) for number in numbers] for numbers in (lost, [] if by_delay else paid)]
    notes = [Note("day-numbers", message, level="info")]
    return Days(dates[0], dates[1], None, frozenset({"dev_unit"}), notes, paid if by_delay else None)


def _numbered_periods(loss: Written, payment: Written, options: ReadOptions) -> Days:
    lost, paid, (months, _) = _numbers(loss), _numbers(payment), origin_grid(options)
    count, unit = max(lost) - min(lost) + 1, _stated_unit(payment, options)
    alike = payment.column.holds == "periods" or max(paid) <= count
    length = words.unit_in(loss.column.heading) or (12 if words.says(_YEARS, loss.column.heading) else None)
    assumed, length = length is None, length or (unit if alike else None) or months
    if length > months:
        raise Refusal("bad-date", f"{loss.quote(0)} is too coarse for <<grain={GRAIN_NAMES[months]}>>.")
    message = f"The origins are merely numbered, and taken as {GRAIN_NAMES[length]}s."
    notes = [Note("period-assumed", message, advice="<<dev_unit>> says otherwise.", level="info")] * assumed
    start, heeded = first_month(options), frozenset({"dev_unit"})
    days = [first_day(start + (number - 1) * length) for number in lost]
    if payment.column.holds == "periods":
        return Days(days, [last_day(start + number * (unit or length)) for number in paid], None, heeded, notes)
    ages, note = _ages(payment, length, count, options)
    return Days(days, [], None, heeded, [*notes, note], [age - 1 for age in ages])


def _stated_unit(payment: Written, options: ReadOptions) -> int | None:
    heading, label = payment.column.heading, label_of(payment.texts[0])
    said = words.unit_in(heading) or (label.months if label else 0) or (12 if words.says(_YEARS, heading) else None)
    return GRAINS.get(options.dev_unit or "", said)


def _aged(days: Days, periods: Sequence[Period], loss: Written, payment: Written, options: ReadOptions) -> Days:
    """Ages count from the start of the origin, which the loss may name, bound or merely fall into."""
    (grain, shift), unit = origin_grid(options), _stated_unit(payment, options)
    starts, numbers = np.array([month_of(day) for day in days.loss]), np.array(_numbers(payment))
    lengths, exact = {period.months for period in periods}, False
    if max(lengths, default=1) > 1:
        if len(periods) < len(loss.texts):
            message = f"{loss.column.heading} mixes periods and dates, so {payment.column.heading} has no one start."
            raise Refusal("bad-date", message)
        length = min(lengths)
        if len(lengths) > 1 and unit is None and (numbers % 3).any():
            raise _unknown_unit(payment, f"{loss.column.heading} holds periods of several lengths")
    elif len(starts) > 1 and all(map(bounds_a_month, days.loss)):
        length = period_of(starts)
        if all(day.day > 1 for day in days.loss) or (periods and not ((starts + 1 - shift) % length).any()):
            starts = starts + 1 - length
        if length > grain or (starts[0] - shift) % length:
            fit = f"grain={GRAIN_NAMES[length]}" if length > grain else f"year_end={(starts[0] - 1) % 12 + 1}"
            raise Refusal("bad-date", f"{loss.quote(0)} stands for a whole {GRAIN_NAMES[length]}. Give <<{fit}>>.")
    else:
        by_month = unit == 1 and bool((numbers % 3).any())
        if unit is None and (numbers % 3).any():
            raise _unknown_unit(payment, f"{loss.column.heading} holds days")
        in_months = unit in (None, 1)
        length, exact = (1 if by_month else period_of(np.append(numbers, 0)) if in_months else unit or 12), True
        if length > grain:
            raise Refusal("bad-date", f"{payment.quote(0)} is too coarse for <<grain={GRAIN_NAMES[grain]}>>.")
        starts = starts - (starts - shift) % length
    ages, note = _ages(payment, length, int(np.ptp(starts)) // length + 1, options, of_loss=exact)
    return replace(
        days,
        loss=[first_day(start) for start in starts.tolist()],
        delays=[age - 1 for age in ages],
        heeded=days.heeded | {"dev_unit"},
        notes=[*days.notes, note],
    )


def _unknown_unit(payment: Written, why: str) -> Refusal:
    return Refusal(
        "unknown-unit",
        f"Nothing shows what {payment.column.heading} counts, and {why}. Give <<dev_unit=day>>, <<dev_unit=month>>, "
        "<<dev_unit=quarter>> or <<dev_unit=year>>.",
    )


def _ages(
    payment: Written, length: int, origins: int, options: ReadOptions, *, of_loss: bool = False
) -> tuple[list[int], Note]:
    """In months, for so many `origins` of this `length`."""
    numbers, unit = np.array(_numbers(payment)), _stated_unit(payment, options)
    # Such as 12, 24, 36; or 9, 21, 33, as counted back from September.
    stride = period_of(numbers) if len(set(numbers.tolist())) > 1 or numbers[0] in (3, 6, 12) else 1
    if stride > 1 and (unit is None or (options.dev_unit is None and stride == unit == 12)):
        unit = 1
    elif unit is None and numbers.max() > origins:
        raise _unknown_unit(payment, f"it runs to {numbers.max()}, past the {origins} origins")
    unit, first = unit or length, min(1, int(numbers.min()))
    step = stride if unit == 1 else 1
    start = f"the {GRAIN_NAMES[length]} of the loss" if of_loss else "the origin"
    message = f"{payment.column.heading} counts {GRAIN_NAMES[unit]}s from the start of {start}, and begins at {first}."
    if step > 1:
        message = f"{payment.column.heading} counts months from the start of {start}."
    note = Note("dev-unit", message, advice="<<dev_unit>> says otherwise.", level="info")
    return ((numbers + step * (first == 0)) * unit).tolist(), note
