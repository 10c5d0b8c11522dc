"""Dated payments summed into triangles."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from runoff.core.arrays import Floats, Ints, Mask
from runoff.core.keys import Key
from runoff.core.notes import Note, OptionError, Refusal, note_on
from runoff.core.results import Refused
from runoff.reading import limits
from runoff.reading.cells import words
from runoff.reading.cells.dates import bounds_a_month, parse_day
from runoff.reading.cells.grid import text_of
from runoff.reading.cells.listing import Listing
from runoff.reading.cells.numbers import Convention, not_a_number
from runoff.reading.layouts.long import IDENTIFIER, amount_columns, axis_columns, only_measure, without_asides
from runoff.reading.layouts.records import segment_codes
from runoff.reading.options import ReadOptions
from runoff.reading.transactions.closing import closing_of, cut_off
from runoff.reading.transactions.dating import (
    DateColumn,
    Period,
    Written,
    date_column,
    date_in,
    holds_years,
    origin_grid,
    read_days,
)
from runoff.reading.triangles.increments import running_total
from runoff.reading.triangles.timing import outlier
from runoff.triangle.axes import Axes
from runoff.triangle.calendar import last_day, month_of, period_label
from runoff.triangle.triangle import Triangle

NO_AMOUNT = "[0., ]*"


@dataclass(frozen=True)
class PaymentColumns:
    """Which column is which."""

    loss: DateColumn
    payment: DateColumn
    amount: int
    by: list[int]
    where: dict[int, Sequence[str]]
    notes: list[Note]


@dataclass(frozen=True)
class Payments:
    """Amounts by segment, month of loss and month of payment. `late` ones fall after the valuation."""

    keys: list[Key]
    segment: Ints
    loss: Ints
    payment: Ints
    amount: Floats
    late: Mask
    last_payment: int  # of the whole file, whichever rows are kept
    longest: Period | None  # of the periods by which payments are dated
    where: Callable[[int], str]
    name: str
    notes: list[Note]


def look_like_payments(listing: Listing, options: ReadOptions) -> bool:
    """A payment date by name, and dates that do not merely mark periods."""
    if options.incremental is False or not any(words.rank(words.DEV, name) == 2 for name in listing.names):
        return False
    loss, payment, _ = axis_columns(listing, replace(options, transactions=True))
    days = (parse_day(cell, serials=True) for at in (loss, payment) for cell in listing.columns[at][:500].tolist())
    return words.rank(words.DEV, listing.names[payment]) == 2 and any(
        day and not any(map(bounds_a_month, day)) for day in days
    )


def choose_columns(listing: Listing, options: ReadOptions) -> PaymentColumns:
    names = listing.names
    if options.premium or options.scale:
        raise OptionError(
            "bad-option", "A listing of payments has no volume, so <<premium>> and <<scale>> do not apply."
        )
    origin, dev, notes = axis_columns(listing, replace(options, transactions=True))
    loss, payment = date_column(listing, origin, words.ORIGIN), date_column(listing, dev, words.DEV)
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
    mixed = [
        name
        for at, name in enumerate(names)
        if at not in (*by, *where) and words.says(words.KIND, name) and len(listing.coded(at).texts) > 1
    ]
    notes += note_on("mixed-rows", "Rows that differ in {} are added up.", mixed, "<<where>> or <<by>> parts them.")
    if words.says(words.CUMULATIVE, names[column]) and not words.says(words.INCREMENTAL, names[column]):
        message = f"{names[column]} is added up as payments, but its name says that it is cumulative. Check it."
        notes.append(Note("looks-cumulative", message))
    if payment.part is None and holds_years(listing, dev):
        notes += note_on(
            "payment-years",
            f"Payments are dated by {names[dev]} alone, without {{}}. If the last year is not over, the reserve is "
            "too low.",
            [name for at, name in enumerate(names) if at not in (*taken, column) and words.unit_in(name)],
            "<<dev>> names a column of dates.",
        )
    lost, paid = (" with ".join(names[at] for at in date.columns) for date in (loss, payment))
    summary = f"{names[column]} is summed by {lost} (origin) and {paid} (payment)."
    return PaymentColumns(loss, payment, column, by, dict(where), [Note("transactions", summary, level="info"), *notes])


def _with_payments(listing: Listing, columns: PaymentColumns) -> Listing:
    """A claim on which nothing is paid yet has neither a payment date nor an amount."""
    dates = listing.coded(columns.payment.at)
    keep = np.array([text != "" for text in dates.texts], dtype=bool)[dates.codes]
    for row in np.flatnonzero(~keep):
        keep[row] = not re.fullmatch(NO_AMOUNT, text_of(listing.columns[columns.amount].item(row)))
    return listing.keeping(keep)


def listed_payments(listing: Listing, options: ReadOptions) -> Payments:
    """For a table that is in memory already."""
    columns = choose_columns(listing, options)
    listing = without_asides(_with_payments(listing, columns), columns.loss.at, columns.payment.at)
    if not len(listing):
        raise Refusal("no-data", "The table has headings, but no rows.")
    every = columns.payment.coded(listing)
    listing = listing.filtered(options.where)
    loss, payment = columns.loss.coded(listing), columns.payment.coded(listing)
    # The rows that are filtered out show the valuation too, so that all segments have the same.
    own = set(payment.texts)
    texts = payment.texts + [t for t in every.texts if t not in own and date_in(t, columns.payment, options)]

    def paid_at(at: int) -> str:
        return payment.first_at(at) if at < len(own) else every.first_at(every.texts.index(texts[at]))

    days = read_days(
        Written(columns.loss, loss.texts, loss.first_at), Written(columns.payment, texts, paid_at), options
    )
    months, late = np.array([month_of(day) for day in days.payment]), np.array(days.payment) > cut_off(options)
    cells, where = listing.columns[columns.amount], listing.where(columns.amount)
    convention = Convention(options.decimal, listing.likely_decimal)
    amounts = convention.read(cells, where)
    for row in np.flatnonzero(amounts.unreadable):
        raise not_a_number(cells.item(row), where(int(row)))
    blank = map(where, np.flatnonzero(np.isnan(amounts.values))[:99])
    notes = [*days.notes, *convention.notes, *note_on("blank-amounts", "No amount in {}: taken as zero.", blank)]
    segment, keys = segment_codes({listing.names[at]: listing.coded(at) for at in columns.by}, len(listing))
    return Payments(
        keys,
        segment,
        np.array([month_of(day) for day in days.loss])[loss.codes],
        months[payment.codes],
        np.nan_to_num(amounts.values),
        late[payment.codes],
        int(months.max()),
        days.longest,
        loss.where,
        listing.names[columns.amount],
        [*columns.notes, *listing.notes, *notes],
    )


def payment_triangles(payments: Payments, options: ReadOptions, source: str) -> list[Triangle | Refused]:
    """Diagonals are counted back from the valuation, so each covers a whole period."""
    months, shift = origin_grid(options)
    left_out = float(payments.amount[payments.late].sum()) if payments.late.any() else None
    valuation, notes = closing_of(payments.last_payment, payments.longest, left_out, options)
    starts = payments.loss - (payments.loss - shift) % months
    for dates, what in ((starts, "loss"), (payments.payment, "payment")):
        kept = np.flatnonzero(~payments.late)
        distinct, first = np.unique(dates[kept], return_index=True)
        if (odd := outlier(distinct.tolist(), 12)) is not None:
            at, date = payments.where(int(kept[first[odd]])), int(distinct[odd]) // 12
            raise Refusal(
                "bad-date", f"The {what} date of {date} in {at} lies far from the others. Is it mistyped?", [at]
            )

    results: list[Triangle | Refused] = []
    room, order = limits.CELLS_IN_ALL, payments.segment.argsort(kind="stable")
    for key, rows in zip(payments.keys, np.split(order, np.bincount(payments.segment).cumsum()[:-1]), strict=True):
        rows = rows[~payments.late[rows]]
        early = rows[payments.payment[rows] < starts[rows]]
        if len(early) or not len(rows):
            refusal = Refusal("nothing-known", f"Nothing was paid by <<as_of={options.as_of}>>.")
            if len(early):
                at = payments.where(int(early[0]))
                refusal = Refusal("before-origin", f"The payment of {at} is dated before its loss.", [at])
            results.append(Refused(key, refusal))
            continue
        origins = range(int(starts[rows].min()), valuation, months)
        room -= len(origins) ** 2
        if len(origins) > limits.PERIODS_PER_AXIS or room < 0:
            raise Refusal(
                "too-large",
                f"From the loss in {payments.where(int(rows[starts[rows].argmin()]))} to {last_day(valuation)} are "
                f"{len(origins):,} periods. The limits are {limits.PERIODS_PER_AXIS:,} periods and "
                f"{limits.CELLS_IN_ALL:,} cells in all: take a coarser <<grain>>.",
            )
        first_age, count = valuation - origins[-1], len(origins)
        row = (starts[rows] - origins[0]) // months
        column = count - 1 - row - (valuation - 1 - payments.payment[rows]) // months
        cells = np.bincount(row * count + column, payments.amount[rows], count**2).reshape(count, count).astype(float)
        ages = tuple(range(first_age, first_age + count * months, months))
        axes = Axes(tuple(period_label(s, months) for s in origins), tuple(origins), ages, months, months, first_age)
        cells = np.where(axes.valuations <= valuation, running_total(cells), np.nan)
        results.append(Triangle(cells, axes, payments.name, source, None, key, (*payments.notes, *notes)))
    return results
