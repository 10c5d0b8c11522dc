"""When a listing of payments is valued."""

import datetime as dt
from typing import NamedTuple

from runoff.core.notes import Level, Note, OptionError, Refusal
from runoff.core.tables import amount
from runoff.reading import limits
from runoff.reading.options import ReadOptions
from runoff.reading.transactions.dating import Period, first_month, origin_grid
from runoff.triangle.axes import Axes
from runoff.triangle.calendar import GRAIN_NAMES, last_day, month_of, period_label, span_of, valuation_on


class Closing(NamedTuple):
    """The valuation from which diagonals are counted back, and the true one if the last is short."""

    valuation: int
    notes: list[Note]
    cut_short: int | None = None


def cut_off(options: ReadOptions, *, numbered: bool = False) -> dt.date:
    if numbered and options.as_of is not None:
        months, _ = origin_grid(options)
        periods = Axes((), (), (), months, dated=False).span(options.as_of, "as_of")[0]
        if periods > months * limits.PERIODS_PER_AXIS:
            raise OptionError("bad-date", f"The origins are numbered, so <<as_of>> counts {GRAIN_NAMES[months]}s.")
        return last_day(first_month(options) + periods)
    return dt.date.max if options.as_of is None else span_of(options.as_of, "as_of")[1]


def closing_of(last_payment: int, longest: Period | None, left_out: float | None, options: ReadOptions) -> Closing:
    """`longest` is the longest period by which a payment is dated, and `left_out` the sum of those after `as_of`."""
    period = longest.months if longest else 1
    closing = (
        _assumed(last_payment, period, options) if options.as_of is None else _given(last_payment, left_out, options)
    )
    if longest and (over := (closing.valuation - longest.start) % period):
        name = GRAIN_NAMES[period]
        raise Refusal(
            "coarse-payments",
            f"Payments are dated by {name} only, so they cannot be split at {last_day(closing.valuation)}. Give "
            f"their months or dates, or end at a whole {name} by <<as_of={last_day(closing.valuation - over)}>>. "
            f"If the last {name} was cut short, <<last_diagonal>> takes the place of <<as_of>>.",
        )
    if options.last_diagonal is None:
        return closing
    taken = valuation_on(span_of(options.last_diagonal, "last_diagonal")[1])
    if taken <= closing.valuation - period:
        raise OptionError("bad-option", "<<last_diagonal>> is before the last payments. <<as_of>> cuts a listing.")
    if taken >= closing.valuation:
        return closing
    return Closing(closing.valuation, [note for note in closing.notes if note.code != "valuation-assumed"], taken)


def numbered_closing(last_payment: int, left_out: float | None, options: ReadOptions) -> Closing:
    """Without a calendar, a valuation is told in periods from the start."""
    months, _ = origin_grid(options)
    name, valuation = GRAIN_NAMES[months], last_payment + 1
    if options.as_of is None:
        period, within = divmod(valuation - first_month(options), months)
        message = f"Valued at the end of {name} {period}."
        if within:
            message = (
                f"Valued {within} month{'s' * (within > 1)} into {name} {period + 1}, and every diagonal is counted "
                "back from there. If the books closed at another time, the reserve is wrong."
            )
        advice = "<<as_of>> sets the valuation."
        level: Level = "warning" if within else "info"
        return Closing(valuation, [Note("valuation-assumed", message, advice=advice, level=level)])
    notes, given = [], month_of(cut_off(options, numbered=True)) + 1
    if left_out is not None:
        message = f"Payments of {amount(left_out, exact=True)} after {name} {options.as_of} are left out."
        notes.append(Note("cut", message, level="info"))
    if given > valuation:
        message = f"The payments stop before {name} {options.as_of} ends. If some are missing, the reserve is too low."
        notes.append(Note("quiet-end", message))
    return Closing(given, notes)


def _assumed(last_payment: int, period: int, options: ReadOptions) -> Closing:
    (months, shift), valuation = origin_grid(options), last_payment + 1
    message = f"Valued at {last_day(valuation)}, the end of the last payment's {GRAIN_NAMES[period]}."
    if within := (valuation - shift) % months:
        message += (
            f" That is {within} month{'s' * (within > 1)} into the {GRAIN_NAMES[months]}, and every diagonal is "
            "counted back from it. If the books closed on another date, the reserve is wrong."
        )
    advice = "<<as_of>> sets the valuation."
    return Closing(
        valuation, [Note("valuation-assumed", message, advice=advice, level="warning" if within else "info")]
    )


def _given(last_payment: int, left_out: float | None, options: ReadOptions) -> Closing:
    day, notes = cut_off(options), []
    if left_out is not None:
        notes.append(Note("cut", f"Payments of {amount(left_out, exact=True)} after {day} are left out.", level="info"))
    if day != last_day(month_of(day) + 1):
        message = f"{day} is not a month's end. The last diagonal lacks some days, which understates the reserve."
        notes.append(Note("part-month", message))
    if month_of(day) > last_payment:
        message = (
            f"No payment is later than {period_label(last_payment, 1)}, but the valuation is {day}. If the listing "
            "stops early, the reserve is too low."
        )
        notes.append(Note("quiet-end", message, advice="<<as_of>> should then be its last day."))
    return Closing(month_of(day) + 1, notes)
