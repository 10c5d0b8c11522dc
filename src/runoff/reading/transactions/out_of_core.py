"""Claim listings of any size, handed to DuckDB."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from runoff.core.notes import Refusal
from runoff.reading import limits
from runoff.reading.cells.grid import parse_range
from runoff.reading.cells.listing import Listing
from runoff.reading.cells.numbers import readings
from runoff.reading.layouts.candidates import find_candidates
from runoff.reading.options import ReadOptions
from runoff.reading.sources.database import connection, exact_path
from runoff.reading.sources.large_text import LargeText
from runoff.reading.sources.parquet import ParquetView, unreadable
from runoff.reading.sources.text import SPACES, text_grid
from runoff.reading.transactions.payments import Payments, no_rows
from runoff.reading.transactions.query import Query
from runoff.reading.transactions.unlike import payments_in

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

# Smaller text files are loaded, which is quicker than starting DuckDB.
SMALLEST_TEXT_BYTES = 2**20
_SAMPLE_ROWS = 2_000


class _MisquotedError(Exception):
    """A quote after spaces, which DuckDB has taken for a part of the cell."""


def _check_quote(cell: str) -> None:
    if cell.startswith(" ") and cell.lstrip(" ").startswith('"'):
        raise _MisquotedError


def _from_parquet(duck: DuckDBPyConnection, path: Path, options: ReadOptions) -> list[Payments]:
    view = ParquetView(duck, path)
    query = Query(duck, replace(view.listing(_SAMPLE_ROWS), notes=()), options)
    query.numeric, columns = view.numeric, query.columns
    dates = (columns.loss.at, columns.payment.at)
    tidy = all(view.types[at].startswith(("DATE", "TIMESTAMP")) for at in dates) and columns.amount in view.numeric
    parts = [payments] if tidy and (payments := query.typed()) else query.untyped()
    return [replace(one, notes=[*one.notes, *view.zone_notes(dates)]) for one in parts]


def _is_tidy(query: Query) -> bool:
    """Whether the first rows have ISO dates, and decimal points."""
    sample, columns = query.sample, query.columns
    dates = (text for at in (columns.loss.at, columns.payment.at) for text in sample.coded(at).texts)
    amounts = map(readings, sample.coded(columns.amount).texts)
    point = query.options.decimal or sample.likely_decimal
    point = point or ("." if any(a.point == a.point and a.comma != a.comma for a in amounts) else None)
    return point == "." and all(re.fullmatch(r"\d{4}-\d\d-\d\d", date) for date in dates)


def _from_csv(query: Query, path: Path, skipped: int, delimiter: str) -> list[Payments]:
    import duckdb

    def view(types: dict[int, str]) -> None:
        query.duck.read_csv(
            exact_path(path),
            auto_detect=False,
            header=False,
            skiprows=skipped,
            delimiter=delimiter,
            quotechar='"',
            escapechar='"',
            date_format="%Y-%m-%d",
            null_padding=not types and skipped > 0,  # for a footer
            columns={f"c{at}": types.get(at, "VARCHAR") for at in range(len(query.sample.names))},
        ).create_view("listing")

    if _is_tidy(query):
        columns = query.columns
        view({columns.loss.at: "DATE", columns.payment.at: "DATE", columns.amount: "DOUBLE"})
        with suppress(duckdb.ConversionException, duckdb.InvalidInputException):
            if payments := query.typed():
                return [payments]
    view({})
    return query.untyped()


def _loaded(path: Path, options: ReadOptions) -> list[Payments]:
    """For what has no plain rows to hand on: aligned columns, or a range of them."""
    if path.stat().st_size <= limits.TEXT_BYTES:
        _, area = parse_range(options.range or "") or (None, None)
        found = find_candidates([text_grid(path.read_bytes(), options.encoding)], area, options)[0]
        if isinstance(found.table, Listing):
            return payments_in(replace(found.table, notes=(*found.notes, *found.table.notes)), options)
    message = (
        "A large claim listing needs a header, and a comma, semicolon or tab between cells; and takes no <<range>>."
    )
    raise Refusal("no-triangle", message)


def _sample(text: LargeText, options: ReadOptions) -> Listing | None:
    sample = find_candidates([text.head()], None, options)[0].table
    if isinstance(sample, Listing) and not len(sample):
        raise no_rows()
    return sample if isinstance(sample, Listing) else None


def _from_text(duck: DuckDBPyConnection, path: Path, folder: Path, options: ReadOptions) -> list[Payments]:
    """DuckDB reads the file itself if it can, and otherwise a copy whose rows runoff has split."""
    import duckdb

    text = LargeText(path, options.encoding)
    if options.range or text.delimiter == SPACES or (sample := _sample(text, options)) is None:
        return _loaded(path, options)
    query, skipped, parts = Query(duck, sample, options), int(sample.rows[0]), None
    if text.looks_plain(skipped):
        if not text.is_utf8:
            text.copy_to(path := folder / "decoded.csv")
        query.row_number, query.on_cell = partial(text.row_number, skipped), _check_quote
        with suppress(duckdb.Error, _MisquotedError):
            parts = _from_csv(query, path, skipped, text.delimiter)
    if parts is None:
        text.settle_encoding()
        text.rewrite_to(path := folder / "rewritten.csv", skipped, len(sample.names))
        query = Query(duck, sample, options)
        query.row_number = lambda number: skipped + number
        parts = _from_csv(query, path, 0, ",")
    return [replace(one, notes=[*one.notes, *text.notes]) for one in parts]


@contextmanager
def summed_payments(path: Path, options: ReadOptions, *, parquet: bool) -> Iterator[list[Payments]]:
    """The connection stays open within the block, to look up the row of a fault."""
    import duckdb

    try:
        with tempfile.TemporaryDirectory(prefix="runoff-") as folder, connection() as duck:
            yield _from_parquet(duck, path, options) if parquet else _from_text(duck, path, Path(folder), options)
    except (duckdb.OutOfMemoryException, OSError) as error:
        message = "The listing cannot be summed: memory or the folder for temporary files has run out."
        raise Refusal("too-large", message) from error
    except duckdb.Error as error:
        if parquet:
            raise unreadable() from error
        raise Refusal(
            "bad-text", "The listing cannot be split into rows and cells. Is a quote never closed?"
        ) from error
