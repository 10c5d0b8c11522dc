"""Which column of a listing is which."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from runoff.core.notes import Note, OptionError, Refusal, listed, note_on
from runoff.reading.cells import words
from runoff.reading.cells.dates import bounds_a_month, parse_day
from runoff.reading.cells.grid import text_of
from runoff.reading.cells.listing import Listing, folded
from runoff.reading.cells.underwriting import underwriting_notes
from runoff.reading.layouts.long import IDENTIFIER, amount_columns, axis_columns, only_measure
from runoff.reading.options import ReadOptions
from runoff.reading.transactions.counting import DAYS, DELAY, with_counts
from runoff.reading.transactions.dating import DateColumn, date_column, holds_years

_HEAD_ROWS = 500
_MOST_LABELS = 50


@dataclass(frozen=True)
class PaymentColumns:
    """`others` hold labels, such as the line, that no option names. They are searched for totals and unlike parts."""

    names: list[str]
    loss: DateColumn
    payment: DateColumn
    amount: int
    by: list[int]
    where: dict[int, Sequence[str]]
    others: list[int]
    underwriting: bool
    notes: list[Note]

    @property
    def labels(self) -> list[int]:
        return list(dict.fromkeys([*self.by, *self.where, *self.others]))


def holds_days(listing: Listing, column: int, *, serials: bool = True) -> bool:
    """Dates that do not merely mark periods."""
    days = (parse_day(cell, serials=serials) for cell in listing.columns[column][:_HEAD_ROWS].tolist())
    return any(day and not any(map(bounds_a_month, day)) for day in days)


def lacks_loss_date(listing: Listing, options: ReadOptions) -> bool:
    """A single column of days, and no origin."""
    if options.origin or any(words.rank(words.ORIGIN, name) is not None for name in listing.names):
        return False
    dated = [at for at, cells in enumerate(listing.columns) if any(map(parse_day, cells[:5].tolist()))]
    return len(dated) == 1 and holds_days(listing, dated[0], serials=False)


def _time_columns(listing: Listing, options: ReadOptions) -> tuple[int, int, list[Note]]:
    names = listing.names
    as_dates = [re.sub(rf"(?:{DAYS})(?: (?:number|no|nr|index))?", "date", words.plain(name)) for name in names]

    def named(patterns: Sequence[str], given: str | None, otherwise: str = "") -> list[str]:
        """The heading that only a listing would have, where there is no usual one."""
        if given or any(words.rank(patterns, name) is not None for name in names):
            return [given or ""]
        days = [name for name, date in zip(names, as_dates, strict=True) if words.rank(patterns, date) in (0, 1, 2)]
        return days or [name for name in names if otherwise and words.says(otherwise, name)]

    origin, dev = named(words.ORIGIN, options.origin), named(words.DEV, options.dev, DELAY)
    there = f"There are {listed(filter(None, names), 15)}."
    if not origin:
        also = "" if dev else ", and that of the payment by <<dev>>"
        raise Refusal(
            "no-loss-date",
            "No loss date was recognised, and without one payments make no triangle. If a column holds the date or "
            f"period of each loss, name it by <<origin>>{also}. {there}",
        )
    if len(dev) != 1:
        raise Refusal("unknown-columns", f"Name the column of payment dates, ages or delays by <<dev>>. {there}")
    return axis_columns(listing, replace(options, transactions=True, origin=origin[0] or None, dev=dev[0] or None))


def numbers_its_days(listing: Listing, options: ReadOptions) -> bool:
    """By the headings of both columns."""
    if sum(words.says(DAYS, name) for name in listing.names) > 1:
        with suppress(Refusal):
            return choose_columns(listing, replace(options, premium=None, scale=None)).loss.holds == "days"
    return False


def _is_summary(head: Listing, loss: DateColumn) -> bool:
    return loss.holds != "days" and not holds_days(head, loss.at)


def _label_columns(head: Listing, taken: Sequence[int]) -> list[int]:
    def holds_labels(at: int) -> bool:
        texts = head.coded(at).texts
        return 0 < len({folded(text) for text in texts if text}) <= _MOST_LABELS and not any(map(parse_day, texts[:5]))

    return [at for at in range(len(head.names)) if at not in taken and holds_labels(at) and not head.holds_numbers(at)]


def choose_columns(listing: Listing, options: ReadOptions) -> PaymentColumns:
    names = listing.names
    if options.premium or options.scale:
        raise OptionError(
            "bad-option", "A listing of payments has no volume, so <<premium>> and <<scale>> do not apply."
        )
    origin, dev, notes = _time_columns(listing, options)
    head = listing.keeping(np.arange(len(listing)) < _HEAD_ROWS)
    dates = date_column(listing, origin, words.ORIGIN), date_column(listing, dev, words.DEV)
    loss, payment = with_counts(head, *dates, options)
    by = [words.column_named(name, names, "by") for name in options.by or ()]
    where = {words.column_named(name, names, "where"): wanted for name, wanted in options.where.items()}
    taken = [*loss.columns, *payment.columns, *by, *where]
    amounts = amount_columns(listing, taken)
    if options.value is None:
        named = [at for at in amounts if words.says(words.AMOUNT, names[at]) and not words.says(IDENTIFIER, names[at])]
        column, guess = only_measure(listing, named or amounts)
        notes += guess
    else:
        alike = words.alike_names(options.value, [names[at] for at in amounts])
        exact = words.same_names(options.value, names) or len(alike) != 1
        column = words.column_named(options.value, names, "value") if exact else amounts[alike[0]]
    if words.says(words.CUMULATIVE, names[column]) and not words.says(words.INCREMENTAL, names[column]):
        message = f"{names[column]} is added up as payments, but its name says that it is cumulative. Check it."
        notes.append(Note("looks-cumulative", message))
    if payment.holds == "dates" and payment.part is None and holds_years(listing, dev):
        notes += note_on(
            "payment-years",
            f"Payments are dated by {names[dev]} alone, without {{}}. If the last year is not over, the reserve is "
            "too low.",
            [name for at, name in enumerate(names) if at not in (*taken, column) and words.unit_in(name)],
            "<<dev>> names a column of dates.",
        )
    lost, paid = (" with ".join(names[at] for at in date.columns) for date in (loss, payment))
    summary = f"{names[column]} is summed by {lost} (origin) and {paid} (payment)."
    said = underwriting_notes(names[origin], [text_of(cell) for cell in listing.columns[origin][:1]], listing.caption)
    notes = [Note("transactions", summary, level="info"), *notes, *said]
    # Each such column slows a large listing, and totals seldom bear the dates of single payments.
    labels = _label_columns(head, [*loss.columns, *payment.columns, column])[: 3 if _is_summary(head, loss) else 1]
    kinds = [at for at, name in enumerate(names) if words.says(words.KIND, name) and at not in (*taken, column)]
    others = [at for at in dict.fromkeys([*labels, *kinds]) if at not in (*by, *where)]
    return PaymentColumns(names, loss, payment, column, by, dict(where), others, bool(said), notes)
