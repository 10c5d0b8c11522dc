"""A DuckDB connection that stays on this machine and within a memory budget."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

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


def plain_column(values: Any) -> np.ndarray[Any, Any]:
    """Numbers stay an array of numbers; everything else becomes Python objects, with None for null."""
    values = values if isinstance(values, np.ndarray) else np.array(values, dtype=object)
    missing, data = np.broadcast_to(getattr(values, "mask", False), values.shape), np.asarray(values)
    if data.dtype.kind in "fiu":
        return np.where(missing, np.nan, data) if missing.any() else data
    cells = (data.astype("datetime64[D]") if data.dtype.kind == "M" else data).astype(object)
    cells[missing] = None
    return cells
