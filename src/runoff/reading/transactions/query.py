"""The sums of a listing that DuckDB reads.

DuckDB only groups and looks up: each distinct date, label and shape of number is read as in any other file.
Columns enter the SQL by position and values as parameters, so nothing from the user or the file becomes SQL.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from runoff.core.notes import Note, Refusal
from runoff.reading.cells.dates import TIME_OF_DAY, YEARS
from runoff.reading.cells.grid import as_objects, factorise, text_of
from runoff.reading.cells.listing import Coded, Listing
from runoff.reading.cells.numbers import Convention, not_a_number, readings
from runoff.reading.layouts.long import heeded_by
from runoff.reading.options import ReadOptions
from runoff.reading.sources.database import plain_column
from runoff.reading.transactions.asides import Undated, undated_notes
from runoff.reading.transactions.closing import cut_off
from runoff.reading.transactions.columns import choose_columns
from runoff.reading.transactions.counting import is_dated, read_days
from runoff.reading.transactions.dating import JOINT, DateColumn, Period, Written, origin_grid
from runoff.reading.transactions.payments import PaymentRows, Payments, no_rows, none_kept, payments_of, wanted_labels
from runoff.reading.transactions.unlike import kinds_among, may_be_unlike, payments_apart

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

_ORDER_ROWS = 100_000
_BATCH_ROWS = 10_000
_MOST_LOADED = 20_000_000  # cells
_NUMBERED = "(SELECT *, row_number() OVER () AS number FROM listing)"
_PART = "\x1f"  # between the cells of one date, which may end in tabs
_WIDE_DIGITS = "".join(map(chr, range(0xFF10, 0xFF1A)))
_EXPONENT = "[0-9.]+[eE][-+]?[0-9]+"


class Query:
    """The view `listing` has the file's columns as c0, c1, ... `row_number` turns its rows, from 1, into the file's.

    `numeric` are the columns that hold numbers, not text, and `on_cell` sees each text that is read.
    """

    def __init__(self, duck: DuckDBPyConnection, sample: Listing, options: ReadOptions) -> None:
        self.duck, self.sample, self.options = duck, sample, options
        self.columns = choose_columns(sample, options)
        self.row_number: Callable[[int], int] = int
        self.numeric: set[int] = set()
        self.on_cell: Callable[[str], None] = lambda text: None
        self._start()

    def _start(self) -> None:
        self._notes: list[Note] = []
        self._longest: Period | None = None
        self._heeded = heeded_by(self.sample, self.options)
        self._dated = "true"

    def _rows(self, query: str, **parameters: Any) -> list[tuple[Any, ...]]:
        return self.duck.execute(query, parameters).fetchall()

    def _table(self, name: str, **columns: tuple[str, Sequence[Any]]) -> None:
        fields = ", ".join(f"unnest(${field}::{kind}[]) AS {field}" for field, (kind, _) in columns.items())
        values = {field: list(cells) for field, (_, cells) in columns.items()}
        self.duck.execute(f"CREATE OR REPLACE TABLE {name} AS SELECT {fields}", values)

    def _text(self, cell: Any) -> str:
        if isinstance(cell, str):
            self.on_cell(cell)
        return text_of(cell)

    def _row_of(self, condition: str, joins: str = "", **parameters: Any) -> str:
        query = f"SELECT min(number) FROM {_NUMBERED} {joins} WHERE {self._dated} AND {condition}"
        return f"row {self.row_number(self._rows(query, **parameters)[0][0] or 1)}"

    def _kept(self, source: str) -> str:
        """The condition of `where`."""
        conditions = ["true"]
        for at, wanted in self.columns.where.items():
            found = self._rows(f"SELECT DISTINCT {_raw(at)} FROM {source} ORDER BY 1")
            texts = [self._label(at, row[0]) for row in found]
            chosen = wanted_labels(texts, self.sample.names[at], wanted)
            self._table(f"wanted{at}", label=("VARCHAR", [found[level][0] for level in chosen]))
            conditions.append(f"{_raw(at)} IN (FROM wanted{at})")
        return " AND ".join(conditions)

    def _label(self, column: int, raw: str | None) -> str:
        """A cell that DuckDB has turned into text, as a frame would show it."""
        if column in self.numeric:
            return "" if raw == "nan" else (raw or "").removesuffix(".0")
        return self._text(raw)

    def typed(self) -> Payments | None:
        """One pass, where the columns hold dates and numbers already. None if they prove untidy."""
        self._start()
        columns = self.columns
        amount = f"c{columns.amount}::DOUBLE"
        return self._summed(f"c{columns.loss.at}::DATE", f"c{columns.payment.at}::DATE", amount, "", None)

    def untyped(self) -> list[Payments]:
        """Several, where segments have unlike origins. Such a listing is loaded."""
        try:
            return [self._alike()]
        except Refusal as refusal:
            if not may_be_unlike(refusal, self.columns):
                raise
            loss = self.columns.loss
            origins = self._rows(f"SELECT {self._date(loss)}, count(*) FROM listing GROUP BY ALL")
            kinds = kinds_among([self._date_text(loss, raw) for raw, _ in origins])
            if len(kinds) < 2 or sum(count for _, count in origins) * len(self.sample.names) > _MOST_LOADED:
                raise
            cells = [plain_column(values) for values in self.duck.table("listing").fetchnumpy().values()]
            whole = replace(
                self.sample,
                columns=cells,
                rows=np.arange(len(cells[0])),
                address=lambda row, _: f"row {self.row_number(row + 1)}",
            )
            return payments_apart(whole, self.columns, self.options, refusal)

    def _alike(self) -> Payments:
        self._start()
        columns, options = self.columns, self.options
        sides, text = (columns.loss, columns.payment), _raw(columns.amount)
        dates = [self._date(side) for side in sides]
        nines = f"translate({text}, '012345678{_WIDE_DIGITS}', '{'9' * 19}')"
        shape = "''" if columns.amount in self.numeric else nines

        def distinct(kept: str) -> list[tuple[Any, ...]]:
            return self._rows(
                f"SELECT lost, paid, shape, min(amount), max(amount) FROM (SELECT {dates[0]} AS lost, {dates[1]} AS "
                f"paid, CASE WHEN {kept} THEN {shape} END AS shape, {text} AS amount FROM listing WHERE {self._dated}) "
                "GROUP BY GROUPING SETS (lost, paid, shape) ORDER BY ALL"
            )

        found, kept = distinct("true"), "true"
        self._set_aside(dates, [[row[side] for row in found if row[side] is not None] for side in (0, 1)])
        if self._dated != "true" or columns.where:
            if not self._rows(f"SELECT 1 FROM listing WHERE {self._dated} LIMIT 1"):
                raise no_rows()
            kept = self._kept(f"(FROM listing WHERE {self._dated})")
            found = distinct(kept)
        if not (shapes := [row[2:] for row in found if row[2] is not None]):
            raise none_kept() if found else no_rows()
        raw = [[row[side] for row in found if row[side] is not None] for side in (0, 1)]

        def written(side: int) -> Written:
            texts = [self._date_text(sides[side], one) for one in raw[side]]
            return Written(sides[side], texts, lambda at: self._row_of(f"$text = ({dates[side]})", text=raw[side][at]))

        days = read_days(written(0), written(1), options)
        self._notes += days.notes
        self._longest, self._heeded = days.longest, self._heeded | days.heeded
        self._table("lost", written=("VARCHAR", raw[0]), day=("DATE", days.loss))
        when = ("DATE", days.payment) if days.delays is None else ("INTEGER", days.delays)
        self._table("paid", written=("VARCHAR", raw[1]), day=when)
        counted = {"delays": "(lost.day + paid.day)", "ages": "last_day(lost.day + to_months(paid.day))"}
        joins = f"JOIN lost ON lost.written = ({dates[0]}) JOIN paid ON paid.written = ({dates[1]})"
        if columns.amount in self.numeric:
            amount = f"nullif(c{columns.amount}::DOUBLE, 'NaN'::DOUBLE)"
            for (cell,) in self._rows(f"SELECT {text} FROM listing WHERE {kept} AND abs({amount}) >= 1e100 LIMIT 1"):
                raise not_a_number(cell, self._row_of(f"{text} = $text", text=cell))
        else:
            amount, joins = self._amount(shapes, text, kept), f"{joins} LEFT JOIN shapes ON shape = {shape}"
        payments = self._summed("lost.day", counted.get(columns.payment.holds, "paid.day"), amount, joins, kept)
        assert payments is not None
        return payments

    def _date(self, column: DateColumn) -> str:
        """Without the time of day, which would make every date distinct."""
        cells = (f"regexp_replace({_raw(at)}, '(\\d){TIME_OF_DAY}$', '\\1', 'i')" for at in column.columns)
        return f" || '{_PART}' || ".join(cells)

    def _date_text(self, column: DateColumn, raw: str) -> str:
        return JOINT.join(self._label(at, cell) for at, cell in zip(column.columns, raw.split(_PART), strict=False))

    def _set_aside(self, dates: Sequence[str], found: Sequence[Sequence[str]]) -> None:
        sides = (self.columns.loss, self.columns.payment)
        bad = [
            [raw for raw in texts if not is_dated(self._date_text(side, raw), side, self.options)]
            for side, texts in zip(sides, found, strict=True)
        ]
        if not any(bad):
            return
        self._table("undated0", written=("VARCHAR", bad[0]))
        self._table("undated1", written=("VARCHAR", bad[1]))
        lost, paid = (f"({date}) NOT IN (FROM undated{side})" for side, date in enumerate(dates))
        # There may be millions of claims on which nothing is paid yet.
        unpaid = f"{lost} AND ({dates[1]}) = '' AND regexp_full_match({_raw(self.columns.amount)}, '(0[.,]?0*)?')"
        cells = ", ".join(map(_raw, range(len(self.sample.names))))
        query = f"SELECT number, {cells} FROM {_NUMBERED} WHERE NOT ({lost} AND {paid}) AND NOT ({unpaid}) ORDER BY 1"

        def address(number: int, column: int) -> str:
            return f"row {self.row_number(number)}"

        def rows() -> Iterator[Undated]:
            result = self.duck.execute(query)
            while batch := result.fetchmany(_BATCH_ROWS):
                for number, *raw in batch:
                    yield Undated([self._label(at, cell) for at, cell in enumerate(raw)], partial(address, number))

        self._notes += undated_notes(rows(), self.columns, self.options)
        self._dated = f"{lost} AND {paid}"

    def _amount(self, shapes: Sequence[tuple[Any, ...]], text: str, kept: str) -> str:
        """Numbers that differ only in their digits are read alike. The least and greatest of each shape show how."""
        raw = [example for row in shapes for example in row[1:]]
        examples = as_objects([self._text(example) for example in raw])

        @cache
        def where(at: int) -> str:
            return self._row_of(f"{kept} AND {text} = $text", text=raw[at])

        convention = Convention(self.options.decimal, self.sample.likely_decimal)
        amounts = convention.read(examples, where)
        foreign = [bool(re.search(rf"[^\D0-9{_WIDE_DIGITS}]", example)) for example in examples]
        for at in np.flatnonzero(amounts.unreadable | foreign):
            raise not_a_number(examples[at], where(int(at)))
        self._notes += convention.notes
        self._heeded |= convention.heeded
        divisors = [_divisor(row[0].strip(), convention) for row in shapes]
        self._table(
            "shapes",
            shape=("VARCHAR", [row[0] for row in shapes]),
            divisor=("DOUBLE", divisors),
            exponent=("BOOLEAN", [bool(re.search(r"9[.,]?[eE][-+]?9", row[0])) for row in shapes]),
        )
        if any(re.search(f"[{_WIDE_DIGITS}]", example) for example in examples):
            text = f"translate({text}, '{_WIDE_DIGITS}', '0123456789')"
        plain = f"replace(replace({text}, '{'.' if convention.decimal == ',' else ','}', ''), ',', '.')"
        written = f"TRY_CAST(regexp_extract({plain}, '{_EXPONENT}') AS DOUBLE)"
        digits = f"TRY_CAST(regexp_replace({text}, '[^0-9]', '', 'g') AS DOUBLE)"
        return f"(CASE WHEN exponent THEN {written} ELSE {digits} END / divisor)"

    def _summed(self, loss_day: str, payment_day: str, amount: str, joins: str, kept: str | None) -> Payments | None:
        """Without `kept`, nothing is known of the rows yet."""
        columns = self.columns
        loss, payment = (f"year({day}) * 12 + month({day}) - 1" for day in (loss_day, payment_day))
        # Fewer groups are much faster, so losses go by origin at once.
        months, shift = origin_grid(self.options)
        by_calendar_year = (months, shift) == (12, 0)
        loss = f"year({loss_day}) * 12" if by_calendar_year else f"({loss} - {shift}) // {months} * {months} + {shift}"
        self.duck.execute(
            f"CREATE OR REPLACE TABLE sums AS SELECT {''.join(f'c{at}, ' for at in columns.labels)}{loss} AS lost_in, "
            f"{payment} AS paid_in, {payment_day} > $cut AS late, coalesce(sum({amount}), 0) AS total, "
            f"count(*) AS rows, count(*) - count({amount}) AS blanks FROM listing {joins} GROUP BY ALL",
            {"cut": cut_off(self.options, numbered=columns.loss.numbered)},
        )
        if kept is None:
            years = f"BETWEEN {12 * YEARS.start} AND {12 * YEARS.stop - 1}"
            tidy = f"coalesce(lost_in {years} AND paid_in {years} AND abs(total) < 1e100, false)"
            if not self._rows(f"SELECT bool_and({tidy}) FROM sums")[0][0]:
                return None
            kept = self._kept("sums")
        order = self._file_order(kept)
        result = self.duck.execute(
            f"SELECT {''.join(f'{_raw(at)} AS c{at}, ' for at in columns.labels)}lost_in, paid_in, late, total, rows, "
            f"blanks FROM sums {order[0]} WHERE {kept} ORDER BY {order[1]}lost_in, paid_in"
            f"{''.join(f', sums.c{at}' for at in columns.labels)}"
        ).fetchnumpy()
        found = {name: plain_column(values) for name, values in result.items()}
        if not len(found["total"]):
            raise none_kept()
        if blanks := int(found["blanks"].sum()):
            self._notes.append(
                Note("blank-amounts", f"No amount in {blanks:,} row{'s' * (blanks > 1)}: taken as zero.")
            )
        lost, paid = found["lost_in"].astype(np.int64), found["paid_in"].astype(np.int64)

        def where(at: int) -> str:
            same = "".join(f" AND {_raw(column)} = $c{column}" for column in columns.labels)
            labels = {f"c{column}": found[f"c{column}"][at] for column in columns.labels}
            return self._row_of(f"{loss} = {lost[at]} AND {payment} = {paid[at]}{same}", joins, **labels)

        labels = {at: self._coded(at, found[f"c{at}"]) for at in columns.labels}
        rows = PaymentRows(labels, lost, paid, found["total"], found["late"].astype(bool), found["rows"], where)
        every = np.array([row[0] for row in self._rows("SELECT DISTINCT paid_in FROM sums ORDER BY 1")])
        return payments_of(rows, columns, every, self._longest, self._heeded, self._notes)

    def _coded(self, column: int, raw: np.ndarray[Any, Any]) -> Coded:
        codes, levels = factorise(raw)
        merged, texts = factorise([self._label(column, level) for level in levels])
        return Coded(merged[codes], texts, str)

    def _file_order(self, kept: str) -> tuple[str, str]:
        """The join and the key that sort segments by their first row.

        Numbering rows takes one thread, so the start of the file is tried first.
        """
        keys = list(dict.fromkeys(self.columns.by))
        if not keys:
            return "", ""
        same = " AND ".join(f"k{at} = {_raw(at)}" for at in keys)
        for limit in (f"LIMIT {_ORDER_ROWS}", ""):
            self.duck.execute(
                f"CREATE OR REPLACE TABLE firsts AS SELECT {''.join(f'{_raw(at)} AS k{at}, ' for at in keys)}"
                f"min(number) AS first FROM (SELECT *, row_number() OVER () AS number FROM (FROM listing {limit})) "
                f"WHERE {self._dated} AND {kept} GROUP BY ALL"
            )
            if not self._rows(f"SELECT 1 FROM sums ANTI JOIN firsts ON {same} WHERE {kept} LIMIT 1"):
                break
        return f"JOIN firsts ON {same}", "first, "


def _raw(column: int) -> str:
    return f"coalesce(c{column}::VARCHAR, '')"


def _divisor(shape: str, convention: Convention) -> float | None:
    """What the digits of a number of this shape must be divided by; None for a blank."""
    shape = re.sub(r"(?<=[9.,])[eE][-+]?9+", "e0", shape)
    value = readings(shape)[convention.decimal == ","]
    if not abs(value) > 0:
        return None
    if "e0" in shape:
        return float(np.sign(value)) * (100 if "%" in shape else 1)
    return float(np.sign(value) * 10 ** round(np.log10(int("9" * shape.count("9")) / abs(value))))
