"""The entry point of reading."""

from collections.abc import Iterable
from typing import Any, overload

from runoff.core.options import takes
from runoff.reading.options import ReadOptions
from runoff.reading.source import Source
from runoff.triangle.book import Book
from runoff.triangle.triangle import Triangle


@overload
def read(source: Any, *, by: None = None, **options: Any) -> Triangle: ...
@overload
def read(source: Any, *, by: Iterable[str] | str, **options: Any) -> Book: ...
@takes(ReadOptions)
def read(source: Any, *, by: Iterable[str] | str | None = None, **options: Any) -> Triangle | Book:
    """Read a triangle, or with `by` a book of them.

    Whatever was guessed is in the result's `notes`. What cannot be guessed raises a `Refusal` that names the
    option to give.

    Parameters
    ----------
    source : path, open file, data frame, array or chainladder.Triangle
        Text, a workbook or Parquet, in a wide or a long layout. "-" is standard input.
    by : str or list of str, optional
        Columns that tell segments apart; or "sheet", or "block".

    Returns
    -------
    Triangle or Book
        Cumulative amounts: a book if `by` is given, and one triangle otherwise.

    Examples
    --------
    >>> runoff.read("examples/raa.csv").latest_total
    160987.0
    >>> book = runoff.read("examples/insurer.csv", by="line", value="paid", as_of=2020)
    >>> book["Motor"].valuation
    '2020-12-31'
    >>> runoff.read("examples/insurer.csv", value="incurred", where={"line": "Motor"}).measure
    'incurred'
    """
    options["by"] = by
    checked = ReadOptions(**options)
    book = Source(source, checked).read(checked.value)
    return book if by is not None else book[0]
