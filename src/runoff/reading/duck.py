"""A DuckDB connection that stays on this machine and within a memory budget."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection


@contextmanager
def connection() -> Iterator[DuckDBPyConnection]:
    import duckdb

    with tempfile.TemporaryDirectory(prefix="runoff-") as spill:
        config = {"autoinstall_known_extensions": "false", "temp_directory": spill, "memory_limit": "700MB"}
        with duckdb.connect(config=dict(config)) as duck:
            duck.execute("SET enable_progress_bar = false")
            yield duck


def exact_path(path: Path) -> str:
    """DuckDB reads a path as a pattern, in which `claims[1].csv` would mean `claims1.csv`."""
    return re.sub(r"[*?\[]", r"[\g<0>]", str(path.resolve()))
