"""Draws as a Parquet or CSV file."""

import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from runoff.core.arrays import Floats
from runoff.core.files import PathLike, as_text_cell, located, writing
from runoff.core.keys import Key
from runoff.core.notes import OptionError, Refusal
from runoff.reading.sources.database import connection

_ROWS = 2**18


def check_draws_path(path: PathLike) -> None:
    if Path(path).suffix.lower() not in (".parquet", ".csv"):
        raise OptionError("bad-option", f"Draws are saved as .parquet or .csv, not as {path}.")
    if not located(path).parent.is_dir():
        raise Refusal("cannot-write", f"Cannot write {path}: its folder does not exist.")


def save_draws(path: PathLike, segments: Iterable[tuple[Key, Mapping[str, Floats]]]) -> None:
    """One row a draw, after its segment's key. A column that a segment lacks is left empty."""
    import duckdb
    import pandas as pd

    check_draws_path(path)
    is_csv, segments = Path(path).suffix.lower() == ".csv", list(segments)
    text = as_text_cell if is_csv else str
    figures = list({name: None for _, columns in segments for name in columns})
    if not figures:
        raise Refusal("no-draws", f"There are no draws to write to {path}.")

    def frames() -> Iterable[pd.DataFrame]:
        for key, columns in segments:
            count = len(next(iter(columns.values())))
            labels = {text(f"key_{n}" if n in ("draw", *figures) else n): text(value) for n, value in key.items()}
            for start in range(0, count, _ROWS):
                part = slice(start, min(start + _ROWS, count))
                values = {name: columns[name][part] if name in columns else np.nan for name in figures}
                yield pd.DataFrame({**labels, "draw": np.arange(part.start, part.stop) + 1, **values})

    try:
        # Small parts on disk keep memory flat; DuckDB then streams them into one file.
        with writing(path) as scratch, tempfile.TemporaryDirectory(prefix="runoff-") as folder, connection() as duck:
            parts = []
            for number, frame in enumerate(frames()):
                parts.append(str(Path(folder, f"{number}.parquet")))
                duck.from_df(frame).write_parquet(parts[-1], compression="uncompressed")
            table = duck.read_parquet(parts)
            (table.write_csv if is_csv else table.write_parquet)(str(scratch))
    except duckdb.InterruptException:
        raise KeyboardInterrupt from None
    except duckdb.Error as error:
        raise Refusal("cannot-write", f"Cannot write {path}: {error}") from error
    except RuntimeError as error:
        if isinstance(error.__cause__, KeyboardInterrupt) or "interrupt" in str(error).lower():
            raise KeyboardInterrupt from None
        raise
