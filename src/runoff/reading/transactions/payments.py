"""The payments of a listing, alike whether it is held in memory or summed by DuckDB."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from runoff.core.arrays import Floats, Ints, Mask
from runoff.core.keys import Key
from runoff.core.notes import Note, OptionError, Refusal, note_on
from runoff.reading.cells import words
from runoff.reading.cells.grid import factorise, text_of
from runoff.reading.cells.listing import Coded, Listing, alike_spellings, folded, levels_named, spelling_note
from runoff.reading.cells.numbers import Convention, not_a_number
from runoff.reading.layouts.long import axis_columns, heeded_by
from runoff.reading.layouts.records import segment_codes
from runoff.reading.options import ReadOptions
from runoff.reading.transactions.asides import Undated, dated_totals, undated_notes
from runoff.reading.transactions.closing import cut_off
from runoff.reading.transactions.columns import (
    PaymentColumns,
    choose_columns,
    holds_days,
    lacks_loss_date,
    numbers_its_days,
)
from runoff.reading.transactions.counting import is_dated, read_days
from runoff.reading.transactions.dating import Period, Written


@dataclass(frozen=True)
class PaymentRows:
    """Rows or sums of `count` rows, by month of loss and of payment. `late` ones fall after the valuation."""

    labels: dict[int, Coded]
    loss: Ints
    payment: Ints
    amount: Floats
    late: Mask
    count: Ints
    where: Callable[[int], str]

    def keeping(self, keep: Mask) -> "PaymentRows":
        at = np.flatnonzero(keep)
        labels = {}
        for column, coded in self.labels.items():
            codes, levels = factorise(coded.codes[at])
            labels[column] = replace(coded, codes=codes, texts=[coded.texts[level] for level in levels])
        loss, payment, count = self.loss[at], self.payment[at], self.count[at]
        return PaymentRows(
            labels, loss, payment, self.amount[at], self.late[at], count, lambda row: self.where(int(at[row]))
        )


@dataclass(frozen=True)
class Payments:
    rows: PaymentRows
    columns: PaymentColumns
    keys: list[Key]
    segment: Ints
    months: Ints  # in which anything was paid in the whole file, whichever rows are kept
    longest: Period | None  # of the periods by which payments are dated
    heeded: frozenset[str]
    notes: list[Note]


def look_like_payments(listing: Listing, options: ReadOptions) -> bool:
    """A payment date by name, and dates that do not merely mark periods."""
    if options.dev_unit == "day" or lacks_loss_date(listing, options) or numbers_its_days(listing, options):
        return True
    if options.incremental is False or not any(words.rank(words.DEV, name) == 2 for name in listing.names):
        return False
    loss, payment, _ = axis_columns(listing, replace(options, transactions=True))
    by_name = words.rank(words.DEV, listing.names[payment]) == 2
    return by_name and any(holds_days(listing, at) for at in (loss, payment))


def wanted_labels(texts: Sequence[str], name: str, wanted: Sequence[str]) -> list[int]:
    """The labels that `where` keeps, in all their spellings."""
    for value in wanted:
        levels_named(list(dict.fromkeys(texts)), name, value)
    keys = set(map(folded, wanted))
    return [at for at, text in enumerate(texts) if folded(text) in keys]


def no_rows() -> Refusal:
    return Refusal("no-data", "The table has headings, but no rows.")


def none_kept() -> OptionError:
    return OptionError("no-rows", "No row meets all the conditions of <<where>>.")


def payments_of(
    rows: PaymentRows,
    columns: PaymentColumns,
    months: Ints,
    longest: Period | None,
    heeded: frozenset[str],
    notes: Sequence[Note],
) -> Payments:
    """From the rows that `where` keeps, in the order of the file."""
    totals, remarks = dated_totals({columns.names[at]: rows.labels[at] for at in columns.others}, rows.amount)
    rows = rows.keeping(~totals) if totals.any() else rows
    labels = dict(rows.labels)
    for at, coded in rows.labels.items():
        texts = list(coded.texts)
        for group in alike_spellings(texts, np.bincount(coded.codes, rows.count).astype(int).tolist()):
            remarks += [spelling_note(columns.names[at], [texts[one] for one in group])] * (at not in columns.others)
            for one in group:
                texts[one] = texts[group[0]]
        merged, texts = factorise(texts)
        labels[at] = replace(coded, codes=merged[coded.codes], texts=texts)
    remarks += note_on(
        "mixed-rows",
        "Rows that differ in {} are added up, although they may not all be like payments.",
        [name for at in columns.others if words.says(words.KIND, name := columns.names[at]) and labels[at].texts[1:]],
        "<<where>> or <<by>> parts them.",
    )
    segment, keys = segment_codes({columns.names[at]: labels[at] for at in columns.by}, len(rows.amount))
    notes = [*columns.notes, *notes, *remarks]
    return Payments(replace(rows, labels=labels), columns, keys, segment, months, longest, heeded, notes)


def listed_payments(listing: Listing, options: ReadOptions) -> Payments:
    """For a table that is in memory already."""
    if not len(listing):
        raise no_rows()
    columns = choose_columns(listing, options)
    sides = (columns.loss, columns.payment)
    dated = np.ones(len(listing), dtype=bool)
    for side in sides:
        coded = side.coded(listing)
        dated &= np.array([is_dated(text, side, options) for text in coded.texts], dtype=bool)[coded.codes]

    def undated(row: int, table: Listing = listing) -> Undated:
        return Undated([text_of(cells.item(row)) for cells in table.columns], lambda at: table.where(at)(row))

    notes = [*listing.notes, *undated_notes(map(undated, np.flatnonzero(~dated).tolist()), columns, options)]
    if not dated.any():
        raise no_rows()
    listing = listing.keeping(dated)
    keep = np.ones(len(listing), dtype=bool)
    for at, wanted in columns.where.items():
        keep &= np.isin(listing.coded(at).codes, wanted_labels(listing.coded(at).texts, listing.names[at], wanted))
    if not keep.any():
        raise none_kept()

    loss, payment = (side.coded(listing) for side in sides)
    days = read_days(
        Written(columns.loss, loss.texts, loss.first_at),
        Written(columns.payment, payment.texts, payment.first_at),
        options,
    )
    lost = np.array(days.loss, dtype="datetime64[D]")[loss.codes]
    if days.delays is None:
        paid = np.array(days.payment, dtype="datetime64[D]")[payment.codes]
    elif columns.payment.holds == "delays":
        paid = lost + np.array(days.delays)[payment.codes]
    else:
        paid = (lost.astype("datetime64[M]") + np.array(days.delays)[payment.codes] + 1).astype("datetime64[D]") - 1
    lost_in, paid_in = (day.astype("datetime64[M]").astype(np.int64) + 12 * 1970 for day in (lost, paid))
    late = paid > np.datetime64(cut_off(options, numbered=columns.loss.numbered))

    listing = listing.keeping(keep)
    cells, where = listing.columns[columns.amount], listing.where(columns.amount)
    convention = Convention(options.decimal, listing.likely_decimal)
    amounts = convention.read(cells, where)
    for row in np.flatnonzero(amounts.unreadable):
        raise not_a_number(cells.item(row), where(int(row)))
    blank = map(where, np.flatnonzero(np.isnan(amounts.values))[:99])
    notes += [*days.notes, *convention.notes, *note_on("blank-amounts", "No amount in {}: taken as zero.", blank)]
    rows = PaymentRows(
        {at: listing.coded(at) for at in columns.labels},
        lost_in[keep],
        paid_in[keep],
        np.nan_to_num(amounts.values),
        late[keep],
        np.ones(len(listing), dtype=np.int64),
        listing.where(columns.loss.at),
    )
    heeded = heeded_by(listing, options) | convention.heeded | days.heeded
    return payments_of(rows, columns, np.unique(paid_in), days.longest, heeded, notes)
