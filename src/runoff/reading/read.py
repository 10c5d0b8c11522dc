"""The entry point of reading."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, Unpack, overload

from runoff.reading.options import Options, ReadOptions
from runoff.reading.source import Source
from runoff.triangle.book import Book
from runoff.triangle.calendar import When
from runoff.triangle.triangle import Triangle


@overload
def read(source: Any, *, by: None = None, **options: Unpack[ReadOptions]) -> Triangle: ...
@overload
def read(source: Any, *, by: Iterable[str] | str, **options: Unpack[ReadOptions]) -> Book: ...
def read(
    source: Any,
    *,
    by: Iterable[str] | str | None = None,
    value: str | None = None,
    where: Mapping[str, Any] | Iterable[str] | str | None = None,
    origin: str | None = None,
    dev: str | None = None,
    incremental: bool | None = None,
    cumulative: bool | None = None,
    as_of: When | None = None,
    sheet: str | None = None,
    range: str | None = None,
    transactions: bool = False,
    grain: str | None = None,
    premium: str | None = None,
    scale: str | None = None,
    layout: str | None = None,
    dev_unit: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    year_end: int | None = None,
    encoding: str | None = None,
) -> Triangle | Book:
    """A triangle from a path, an open file, a data frame or an array; with `by`, a book of them.

    The keywords are the reading options of the command line. `where` maps a column to the value,
    or the values, to keep. Whatever was guessed is in the result's `notes`; what cannot be
    guessed raises a `Refusal` that names the option to give.
    """
    given = {name: argument for name, argument in locals().items() if name not in ("source", "by")}
    options = Options.checked(by, given)
    book = Source(source, options).read(options.value)
    return book if by is not None else book[0]
