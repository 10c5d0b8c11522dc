"""Payments summed into triangles."""

from dataclasses import replace

import numpy as np

from runoff.core.arrays import Floats, Ints
from runoff.core.notes import Note, Refusal, listed
from runoff.core.results import Refused
from runoff.reading import limits
from runoff.reading.cells.labels import period_of
from runoff.reading.cells.listing import concerns
from runoff.reading.options import ReadOptions
from runoff.reading.transactions.closing import Closing, closing_of, numbered_closing
from runoff.reading.transactions.dating import Period, first_month, origin_grid
from runoff.reading.transactions.payments import Payments
from runoff.reading.triangles.increments import running_total
from runoff.reading.triangles.short_diagonal import settled
from runoff.reading.triangles.timing import outlier
from runoff.reading.triangles.unused import unused_notes
from runoff.triangle.axes import Axes
from runoff.triangle.calendar import GRAIN_NAMES, last_day, period_label
from runoff.triangle.triangle import Triangle

_LEAST_ORIGINS = 3  # Fewer do not show that a part is a triangle of its own.
_MOST_PARTS = 100


def _members(codes: Ints, rows: Ints) -> list[Ints]:
    """These rows by their code."""
    return np.split(
        rows[codes[rows].argsort(kind="stable")], np.bincount(codes[rows], None, codes.max() + 1).cumsum()[:-1]
    )


class _Summer:
    """Diagonals are counted back from the valuation, so each covers a whole period."""

    def __init__(self, payments: Payments, options: ReadOptions) -> None:
        self.payments, self.options, self.rows = payments, options, payments.rows
        self.months, shift = origin_grid(options)
        self.starts = self.rows.loss - (self.rows.loss - shift) % self.months
        self.in_time = np.flatnonzero(~self.rows.late)
        self.numbered, self.by_age = payments.columns.loss.numbered, payments.columns.payment.holds == "ages"
        self.offset = (first_month(options) - self.months) * self.numbered
        self.left_out = float(self.rows.amount[self.rows.late].sum()) if self.rows.late.any() else None
        self.room = limits.CELLS_IN_ALL

    def label(self, start: int) -> str:
        return str((start - self.offset) // self.months) if self.numbered else period_label(start, self.months)

    def closing(self) -> Closing:
        ends, options = self.payments.months + 1, self.options
        if self.numbered:
            return numbered_closing(int(ends[-1]) - 1, self.left_out, options)
        if not self.by_age:
            return closing_of(int(ends[-1]) - 1, self.payments.longest, self.left_out, options)
        # Ages of 9, 12, 21 and 24 months are year ends, followed by a short last diagonal.
        step = period_of(ends[:-1] if len(ends) > 2 else ends)
        if step > self.months:
            if (self.payments.months[:, None] + 1 - np.unique(self.starts) == self.months).sum() < 2:
                message = f"The ages are {step} months apart, which is too coarse for <<grain={options.grain}>>."
                raise Refusal("bad-date", message)
            step = self.months
        lacking = int(ends[0] - ends[-1]) % step
        if lacking and self.left_out is None:
            return Closing(int(ends[-1]) + lacking, [], int(ends[-1]))
        return closing_of(int(ends[-1]) - 1, Period(int(ends[0]), step), self.left_out, options)

    def own_end(self, rows: Ints, valuation: int) -> int | None:
        """The valuation of a part that is a whole triangle, and stops short of the rest."""
        end, starts = int(self.rows.payment[rows].max()) + 1, self.starts[rows]
        on_diagonal = len(np.unique(starts[self.rows.payment[rows] == end - 1]))
        is_whole = on_diagonal >= max(_LEAST_ORIGINS, len(np.unique(starts)) / 2) and end <= starts.max() + self.months
        return end if is_whole and end <= valuation - self.months else None

    def unlike(self, valuation: int) -> list[Note]:
        """Parts that are added up although their origins differ."""
        for at in self.payments.columns.others:
            coded, name = self.rows.labels[at], self.payments.columns.names[at]
            if len(coded.texts) > _MOST_PARTS:
                continue
            members = zip(coded.texts, _members(coded.codes, self.in_time), strict=True)
            parts = {text: rows for text, rows in members if len(np.unique(self.starts[rows])) >= _LEAST_ORIGINS}
            spans = {text: (int(self.starts[rows].min()), int(self.starts[rows].max())) for text, rows in parts.items()}
            if len(spans) < 2:
                continue
            firsts, lasts = np.array(list(spans.values())).T
            stops = any(self.own_end(rows, valuation) for rows in parts.values())
            apart = firsts.max() > lasts.min()
            if stops or apart or max(np.ptp(firsts), np.ptp(lasts)) >= (12 if self.by_age else 24):
                found = listed(f"{text} {self.label(a)} to {self.label(b)}" for text, (a, b) in spans.items())
                message = f"Rows that differ in {name} are added up, although their origins are unlike: {found}."
                advice = f"<<by={name}>> keeps them apart."
                return [Note("unlike-origins", message, advice=advice, level="warning" if stops or apart else "info")]
        return []

    def check_outliers(self, unlike: list[Note]) -> None:
        """A segment may lie far from the others, if it is more than a stray row."""
        members = [rows for rows in _members(self.payments.segment, self.in_time) if len(rows)]
        for dates, what in ((self.starts, "loss"), (self.rows.payment, "payment")):
            if outlier(np.unique(dates[self.in_time]).tolist(), 12) is None:
                continue
            whole = all(len(np.unique(self.starts[rows])) >= _LEAST_ORIGINS for rows in members)
            for rows in members if whole else [self.in_time]:
                distinct, first = np.unique(dates[rows], return_index=True)
                if (odd := outlier(distinct.tolist(), 12)) is not None:
                    at, year = self.rows.where(int(rows[first[odd]])), f" date of {distinct[odd] // 12}"
                    message = (
                        f"The {what}{year * (not self.numbered)} in {at} lies far from the others. Is it mistyped?"
                    )
                    raise Refusal("bad-date", " ".join([message, *map(str, unlike)]), [at])

    def cells(self, rows: Ints, valuation: int) -> tuple[Floats, Axes]:
        months, starts = self.months, self.starts[rows]
        origins = range(int(starts.min()), valuation, months)
        self.room -= len(origins) ** 2
        if len(origins) > limits.PERIODS_PER_AXIS or self.room < 0:
            raise Refusal(
                "too-large",
                f"From the loss in {self.rows.where(int(rows[starts.argmin()]))} to "
                f"{'the valuation' if self.numbered else last_day(valuation)} are {len(origins):,} periods. The limits "
                f"are {limits.PERIODS_PER_AXIS:,} periods and {limits.CELLS_IN_ALL:,} cells in all: take a coarser "
                "<<grain>>.",
            )
        first_age, count = valuation - origins[-1], len(origins)
        row = (starts - origins[0]) // months
        column = count - 1 - row - (valuation - 1 - self.rows.payment[rows]) // months
        cells = np.bincount(row * count + column, self.rows.amount[rows], count**2).reshape(count, count).astype(float)
        ages = tuple(range(first_age, first_age + count * months, months))
        labels, firsts = tuple(map(self.label, origins)), tuple(start - self.offset for start in origins)
        underwriting = self.payments.columns.underwriting
        return cells, Axes(labels, firsts, ages, months, months, first_age, not self.numbered, underwriting)


def payment_triangles(payments: Payments, options: ReadOptions, source: str) -> list[Triangle | Refused]:
    summer, columns = _Summer(payments, options), payments.columns
    closing = summer.closing()
    unlike = summer.unlike(closing.valuation)
    summer.check_outliers(unlike)
    heeded = payments.heeded | {"transactions"}
    heeded |= {"dev_unit"} if options.dev_unit == GRAIN_NAMES[summer.months] else set()
    results: list[Triangle | Refused] = []
    for key, rows in zip(payments.keys, _members(payments.segment, summer.in_time), strict=True):
        early = rows[payments.rows.payment[rows] < summer.starts[rows]]
        if len(early) or not len(rows):
            refusal = Refusal("nothing-known", f"Nothing was paid by <<as_of={options.as_of}>>.")
            if len(early):
                at = payments.rows.where(int(early[0]))
                refusal = Refusal("before-origin", f"The payment of {at} is dated before its loss.", [at])
            results.append(Refused(key, refusal))
            continue
        valuation, notes, cut_short = closing
        if summer.by_age and (end := summer.own_end(rows, valuation)):
            message = "These rows make a whole triangle that ends before the rest of the file, and is valued at its own"
            valuation, notes, cut_short = end, [Note("own-valuation", f"{message} last diagonal.")], None
        cells, axes = summer.cells(rows, valuation)
        valuation -= summer.offset
        cut = summer.left_out is not None
        axes, short = settled(replace(axes, cut_short=cut_short), valuation, options.last_diagonal, cut=cut)
        cells = np.where(axes.valuations <= valuation, running_total(cells), np.nan)
        own = [note for note in payments.notes if concerns(note, key)]
        own += [*unlike, *notes, *short, *unused_notes(options, heeded, axes)]
        results.append(Triangle(cells, axes, columns.names[columns.amount], source, None, key, tuple(own)))
    return results
