"""Claim listings of any size, summed by DuckDB.

Columns enter the SQL by position and filter values as parameters, so nothing from the user or
the file becomes SQL.
"""

from __future__ import annotations

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from runoff.core.notes import Note, OptionError, Refusal, listed
from runoff.reading.cells import words
from runoff.reading.cells.dates import TIME_OF_DAY, YEARS
from runoff.reading.cells.grid import as_objects, text_of
from runoff.reading.cells.listing import Coded, Listing
from runoff.reading.cells.numbers import Convention, not_a_number, readings
from runoff.reading.layouts.candidates import find_candidates
from runoff.reading.layouts.records import segment_codes
from runoff.reading.options import ReadOptions
from runoff.reading.sources.database import connection, exact_path, plain_column
from runoff.reading.sources.text import SPACES, detect_delimiter, detect_encoding, text_grid
from runoff.reading.transactions.closing import cut_off
from runoff.reading.transactions.dating import JOINT, Period, Written, origin_grid, read_days
from runoff.reading.transactions.payments import NO_AMOUNT, Payments, choose_columns

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

# Smaller text files go through the general reader, which takes more kinds of untidiness.
SMALLEST_TEXT_BYTES = 2**20
_SAMPLE_BYTES = 2**18
_SAMPLE_ROWS = 2_000
_ORDER_ROWS = 100_000


class _Query:
    """The view `listing` has the file's columns as c0, c1, ...; `first_row` is the number of its first row."""

    def __init__(self, duck: DuckDBPyConnection, sample: Listing, options: ReadOptions, first_row: int) -> None:
        self.duck, self.sample, self.options, self.first_row = duck, sample, options, first_row
        self.columns = columns = choose_columns(sample, options)
        self.loss, self.payment, self.amount = f"c{columns.loss.at}", f"c{columns.payment.at}", f"c{columns.amount}"
        self.keys = "".join(f"c{at}, " for at in columns.by)
        self.notes = list(columns.notes)
        self.longest: Period | None = None
        self.filters = {f"w{at}": list(wanted) for at, wanted in columns.where.items()}
        self.kept = " AND ".join(f"list_contains($w{at}, {_label(at)})" for at in columns.where) or "true"

    def row_of(self, condition: str, source: str = "listing", **parameters: Any) -> str:
        numbered = source.replace("listing", "(SELECT *, row_number() OVER () AS number FROM listing)", 1)
        ((number,),) = self.duck.execute(f"SELECT min(number) FROM {numbered} WHERE {condition}", parameters).fetchall()
        return f"row {self.first_row + (number or 1) - 1:,}"

    def typed(self) -> Payments | None:
        """One pass, where the columns hold dates and numbers already. None if they prove untidy."""
        return self._summed("listing", f"{self.loss}::DATE", f"{self.payment}::DATE", f"{self.amount}::DOUBLE")

    def untyped(self) -> Payments:
        """Each distinct date, and each shape of number, is read as in any other file; DuckDB looks them up."""
        columns = (self.columns.loss, self.columns.payment)
        dates = [f" || '{JOINT}' || ".join(map(_date, column.columns)) for column in columns]
        text = f"coalesce({self.amount}::VARCHAR, '')"
        shape = f"translate({text}, '012345678', '999999999')"
        is_row = (
            f"NOT ({_date(columns[1].at)} = '' AND (regexp_full_match({text}, '{NO_AMOUNT}') "
            f"OR regexp_matches(lower(c0::VARCHAR), '{words.TOTAL}')))"
        )
        source = f"(SELECT * FROM listing WHERE coalesce({is_row}, true))"
        found = self.duck.execute(
            f"SELECT {dates[0]}, {dates[1]}, {shape}, min({text}), max({text}) FROM {source} "
            f"GROUP BY GROUPING SETS (({dates[0]}), ({dates[1]}), ({shape}))"
        ).fetchall()

        def dates_of(side: int) -> Written:
            texts = sorted(row[side] for row in found if row[side] is not None)
            return Written(columns[side], texts, lambda at: self.row_of(f"$text = ({dates[side]})", text=texts[at]))

        loss, payment = dates_of(0), dates_of(1)
        days = read_days(loss, payment, self.options)
        shapes = [row[2:] for row in found if row[2] is not None]
        examples = as_objects([example for row in shapes for example in row[1:]])

        def where(at: int) -> str:
            return self.row_of(f"{text} = $text", text=examples[at])

        convention = Convention(self.options.decimal, self.sample.likely_decimal)
        for at in np.flatnonzero(convention.read(examples, where).unreadable):
            raise not_a_number(examples[at], where(int(at)))
        self.notes += [*days.notes, *convention.notes]
        self.longest = days.longest
        for table, texts, read in (("lost", loss.texts, days.loss), ("paid", payment.texts, days.payment)):
            self.duck.execute(f"CREATE TABLE {table} AS SELECT unnest(?) AS written, unnest(?) AS day", [texts, read])
        self.duck.execute(
            "CREATE TABLE shapes AS SELECT unnest(?) AS shape, unnest(?::DOUBLE[]) AS divisor",
            [[row[0] for row in shapes], [_divisor(row[0], convention) for row in shapes]],
        )
        joined = (
            f"{source} JOIN lost ON lost.written = ({dates[0]}) JOIN paid ON paid.written = ({dates[1]}) "
            f"JOIN shapes ON shape = {shape}"
        )
        digits = f"TRY_CAST(regexp_replace({text}, '[^0-9]', '', 'g') AS DOUBLE) / divisor"
        written = f"TRY_CAST(replace({text}, ',', '.') AS DOUBLE)"
        amount = f"coalesce(CASE WHEN divisor IS NULL THEN {written} ELSE {digits} END, 0)"
        if (payments := self._summed(joined, "lost.day", "paid.day", amount)) is None:
            raise Refusal("no-data", "The table has headings, but no rows.")
        return payments

    def _summed(self, source: str, loss_day: str, payment_day: str, amount: str) -> Payments | None:
        loss, payment = (f"year({day}) * 12 + month({day}) - 1" for day in (loss_day, payment_day))
        # Fewer groups are much faster, so losses go by origin at once.
        months, shift = origin_grid(self.options)
        by_calendar_year = (months, shift) == (12, 0)
        loss = f"year({loss_day}) * 12" if by_calendar_year else f"({loss} - {shift}) // {months} * {months} + {shift}"
        result = self.duck.execute(
            f"SELECT {self.keys}{loss} AS lost_in, {payment} AS paid_in, {payment_day} > $cut AS late, "
            f"coalesce({self.kept}, false) AS kept, sum({amount}) AS total, count({amount}) AS present, count(*) "
            f"- count({amount}) AS blanks "
            f"FROM {source} GROUP BY ALL ORDER BY ALL",
            {"cut": cut_off(self.options), **self.filters},
        ).fetchnumpy()
        found = {name: plain_column(values) for name, values in result.items()}
        dates = np.concatenate([found["lost_in"], found["paid_in"]]).astype(float)
        total = np.where(found["present"] > 0, found["total"], 0.0)
        in_range = ((dates >= 12 * YEARS.start) & (dates < 12 * YEARS.stop)).all() and (abs(total) < 1e100).all()
        if not len(total) or not in_range:
            return None
        last, kept = int(found["paid_in"].max()), found["kept"].astype(bool)
        if not kept.any():
            conditions = listed(f"{name}={','.join(wanted)}" for name, wanted in self.options.where.items())
            raise OptionError("no-rows", f"No row meets <<where={conditions}>>.")
        found = {name: values[kept] for name, values in found.items()}
        if blanks := int(found["blanks"].sum()):
            self.notes.append(Note("blank-amounts", f"No amount in {blanks:,} rows: taken as zero."))
        names = self.sample.names
        segment, keys = segment_codes(
            {names[at]: Coded.of(found[f"c{at}"], str) for at in self.columns.by}, int(kept.sum())
        )
        order = self._file_order([tuple(key.values()) for key in keys])
        lost, paid = found["lost_in"].astype(np.int64), found["paid_in"].astype(np.int64)
        return Payments(
            [keys[at] for at in order],
            np.argsort(order)[segment],
            lost,
            paid,
            total[kept],
            found["late"].astype(bool),
            last,
            self.longest,
            lambda at: self.row_of(f"{loss} = {lost[at]} AND {payment} = {paid[at]}", source),
            names[self.columns.amount],
            self.notes,
        )

    def _file_order(self, keys: list[tuple[str, ...]]) -> list[int]:
        """Numbering rows takes one thread, so the start of the file is tried first."""
        first: dict[tuple[str, ...], int] = {}
        for limit in (f"LIMIT {_ORDER_ROWS}", "") if len(keys) > 1 else ():
            numbered = f"(SELECT *, row_number() OVER () AS number FROM (SELECT * FROM listing {limit}))"
            query = f"SELECT {self.keys}min(number) AS n FROM {numbered} WHERE {self.kept} GROUP BY ALL ORDER BY n DESC"
            first = {
                tuple(map(text_of, row[:-1])): row[-1] for row in self.duck.execute(query, self.filters).fetchall()
            }
            if first.keys() >= set(keys):
                break
        return sorted(range(len(keys)), key=lambda at: first.get(keys[at], 0))


def _label(column: int) -> str:
    return f"trim(coalesce(c{column}::VARCHAR, ''))"


def _date(column: int) -> str:
    return f"trim(regexp_replace(coalesce(c{column}::VARCHAR, ''), '{TIME_OF_DAY}$', '', 'i'))"


def _divisor(shape: str, convention: Convention) -> float | None:
    """What the digits of a number of this shape must be divided by; None for a blank or an exponent."""
    value = readings(shape)[convention.decimal == ","]
    if not abs(value) > 0 or re.search(r"9\.?[eE]", shape):
        return None
    return float(np.sign(value) * 10 ** round(np.log10(int("9" * shape.count("9")) / abs(value))))


def _time_zone(duck: DuckDBPyConnection, path: Path) -> str:
    """Parquet holds times in UTC, where a local midnight may be the day before. pandas records the zone."""
    found = duck.execute(
        "SELECT name FROM pg_timezone_names(), parquet_kv_metadata(?) "
        "WHERE key = 'pandas' AND contains(decode(value), '\"timezone\": \"' || name || '\"') ORDER BY name",
        [exact_path(path)],
    ).fetchone()
    return str(found[0]) if found else "UTC"


def _from_parquet(duck: DuckDBPyConnection, path: Path, options: ReadOptions) -> Payments:
    table = duck.read_parquet(exact_path(path))
    head = table.limit(_SAMPLE_ROWS).fetchnumpy()
    table.create_view("file")
    duck.execute(f"CREATE VIEW listing AS SELECT * FROM file AS t({', '.join(f'c{at}' for at in range(len(head)))})")
    query = _Query(duck, Listing.of_columns(list(head), [plain_column(v) for v in head.values()]), options, 1)
    loss, payment, amount = (
        str(table.types[at]) for at in (query.columns.loss.at, query.columns.payment.at, query.columns.amount)
    )
    tidy = all(kind.startswith(("DATE", "TIMESTAMP")) for kind in (loss, payment)) and amount != "VARCHAR"
    if any("TIME ZONE" in kind for kind in (loss, payment)):
        duck.execute("SET TimeZone = ?", [zone := _time_zone(duck, path)])
        query.notes.append(Note("time-zone", f"Times are turned into dates in the time zone {zone}.", level="info"))
    if amount != "VARCHAR":
        query.options = replace(options, decimal=".")
    return (query.typed() if tidy else None) or query.untyped()


@contextmanager
def _as_utf8(path: Path, encoding: str) -> Iterator[Path]:
    if encoding in ("utf-8", "utf-8-sig"):
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="runoff-") as folder:
        copy = Path(folder, "listing.csv")
        with path.open(encoding=encoding, errors="replace") as old, copy.open("w", encoding="utf-8") as new:
            shutil.copyfileobj(old, new)
        yield copy


def _from_text(duck: DuckDBPyConnection, path: Path, options: ReadOptions) -> Payments:
    import duckdb

    with path.open("rb") as file:
        head = file.read(_SAMPLE_BYTES).decode("utf-8-sig", "ignore").replace("\r\n", "\n").replace("\r", "\n")
    head = head.rpartition("\n")[0]
    delimiter = detect_delimiter(head)
    sample = find_candidates([text_grid(head.encode(), "utf-8")], None, options)[0].table
    if not isinstance(sample, Listing) or not len(sample) or delimiter == SPACES:
        raise Refusal(
            "no-triangle", "A large claim listing needs a header, and a comma, semicolon or tab between cells."
        )
    query = _Query(duck, sample, options, int(sample.rows[0]) + 1)
    columns = query.columns

    def view(types: dict[int, str]) -> None:
        duck.read_csv(
            exact_path(path),
            auto_detect=False,
            header=False,
            skiprows=int(sample.rows[0]),
            delimiter=delimiter,
            quotechar='"',
            escapechar='"',
            date_format="%Y-%m-%d",
            columns={f"c{at}": types.get(at, "VARCHAR") for at in range(len(sample.names))},
        ).create_view("listing")

    dates = [text for at in (columns.loss.at, columns.payment.at) for text in sample.coded(at).texts]
    amounts = [readings(text) for text in sample.coded(columns.amount).texts]
    needs_point = any(a.point == a.point and a.comma != a.comma for a in amounts)
    point = options.decimal or ("." if needs_point else sample.likely_decimal)
    if point == "." and all(re.fullmatch(r"\d{4}-\d\d-\d\d", date) for date in dates):
        view({columns.loss.at: "DATE", columns.payment.at: "DATE", columns.amount: "DOUBLE"})
        try:
            if payments := query.typed():
                return payments
        except duckdb.ConversionException:
            pass
    view({})
    return query.untyped()


@contextmanager
def summed_payments(path: Path, options: ReadOptions, *, parquet: bool) -> Iterator[Payments]:
    """The connection stays open within the block, to look up the row of a fault."""
    import duckdb

    with path.open("rb") as file:
        encoding, notes = ("utf-8", []) if parquet else detect_encoding(file.read(_SAMPLE_BYTES), options.encoding)
    try:
        with _as_utf8(path, encoding) as readable, connection() as duck:
            payments = (_from_parquet if parquet else _from_text)(duck, readable, options)
            payments.notes.extend(notes)
            yield payments
    except duckdb.Error as error:
        reason = " ".join(str(error).partition("Possible")[0].split())[:400]
        hint = " <<encoding>> names a code page." if "unicode" in reason.casefold() else ""
        raise Refusal("bad-file", f"The listing cannot be read: {reason}{hint}") from error
