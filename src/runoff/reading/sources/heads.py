"""The first rows of a listing that is too large to load, for its headings."""

from pathlib import Path

from runoff.reading.cells.grid import Grid
from runoff.reading.cells.listing import Listing
from runoff.reading.sources.large_text import LargeText
from runoff.reading.sources.parquet import parquet_listing

_ROWS = 500


def head_of(path: Path, encoding: str | None, *, parquet: bool) -> Grid | Listing:
    return parquet_listing(path, _ROWS) if parquet else LargeText(path, encoding).head()
