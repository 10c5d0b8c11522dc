"""The first rows of a listing that is too large to load, for its headings."""

from pathlib import Path

from runoff.reading.cells.grid import Grid
from runoff.reading.cells.listing import Listing
from runoff.reading.sources.database import connection, exact_path, plain_column
from runoff.reading.sources.text import text_grid

_BYTES = 2**16
_ROWS = 500


def head_of(path: Path, encoding: str | None, *, parquet: bool) -> Grid | Listing | None:
    """None for a damaged file, whose fault is named when it is read."""
    if not parquet:
        with path.open("rb") as file:
            head = file.read(_BYTES)
        if head[:2] in (b"\xff\xfe", b"\xfe\xff"):
            head, encoding = head.decode("utf-16", "ignore").encode(), "utf-8"
        return text_grid(head[: max(head.rfind(b"\n"), head.rfind(b"\r"))], encoding)
    import duckdb

    try:
        with connection() as duck:
            columns = duck.read_parquet(exact_path(path)).limit(_ROWS).fetchnumpy()
    except duckdb.Error:
        return None
    return Listing.of_columns(list(columns), [plain_column(values) for values in columns.values()])
