"""Data frames and arrays as listings or grids."""

import re
import sys
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from runoff.core.notes import Refusal
from runoff.reading.cells.grid import Grid, as_objects, text_of
from runoff.reading.cells.labels import label_of
from runoff.reading.cells.listing import Listing


def frame_listing(source: Any) -> Listing | None:
    """A pandas, Polars or Arrow table; None for anything else."""
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(source, pandas.Series):
        source = source.to_frame(source.name or "value")
    if pandas and isinstance(source, pandas.DataFrame):
        return _pandas_listing(source)
    import narwhals as nw

    frame = nw.from_native(source, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, nw.DataFrame):
        return None
    columns = [frame[name] for name in frame.columns]
    plain = [c.dtype.is_integer() or c.dtype.is_float() for c in columns]
    arrays = [c.to_numpy() if is_plain else as_objects(c.to_list()) for c, is_plain in zip(columns, plain, strict=True)]
    return Listing.of_columns(list(frame.columns), arrays)


def titled_grid(source: Any) -> Grid | None:
    """A pandas frame with a level of titles over its development periods, as a pivot of several measures has."""
    pandas = sys.modules.get("pandas")
    if not pandas or not isinstance(source, pandas.DataFrame) or source.columns.nlevels < 2:
        return None
    if sum(label_of(name[-1]) is not None for name in source.columns) < 2:
        return None
    grid = listing_grid(_pandas_listing(source))
    titles = [" ".join(map(text_of, name[:-1])) for name in source.columns]
    starts = [title if title != before else None for before, title in pairwise(["", *titles])]
    grid.rows.insert(0, [None] * (len(grid.rows[0]) - len(titles)) + starts)
    return grid


def _pandas_listing(frame: Any) -> Listing:
    """The index and column labels need not be text, which Narwhals would ask for."""
    import pandas as pd

    names = [_heading(name) for name in frame.columns]
    columns = [frame.iloc[:, at] for at in range(len(names))]
    counts_rows = frame.index.nlevels == 1 and frame.index.name is None and frame.index.dtype.kind == "i"
    has_origins = not counts_rows or (len(frame) and frame.index.min() > 0 and not isinstance(frame.columns[0], str))
    if has_origins or (counts_rows and len(frame) and frame.index.min() > 1800 and names[0][:1].isdigit()):
        names = [text_of(name) for name in frame.index.names] + names
        columns = [pd.Series(frame.index.get_level_values(at)) for at in range(frame.index.nlevels)] + columns
    arrays: list[Any] = []
    for column in map(_uncategorised, columns):
        if isinstance(column.dtype, pd.PeriodDtype):
            codes, periods = pd.factorize(column, use_na_sentinel=False)
            arrays.append(as_objects(period_cells(periods))[codes])
        elif column.dtype.kind == "m":
            arrays.append((column / pd.Timedelta(days=1)).to_numpy(float, na_value=np.nan))
        elif column.dtype.kind in "fiu":
            arrays.append(column.to_numpy(float, na_value=np.nan) if column.hasnans else np.asarray(column.to_numpy()))
        else:
            arrays.append(np.where(column.isna(), None, column.astype(object)))
    return replace(Listing.of_columns(names, arrays), caption=text_of(frame.columns.names[-1]))


def period_cells(periods: Any) -> list[Any]:
    """pandas periods as labels. The name of a fiscal year, a week or a multiple hides its months: its start serves."""
    import pandas as pd

    periods = pd.PeriodIndex(periods)
    if re.fullmatch("Q-(?:MAR|JUN|SEP)", periods.freqstr):
        periods = periods.asfreq("M").asfreq("Q")
    named = re.fullmatch("M|[AQY]-DEC", periods.freqstr)
    return [None if cell is pd.NaT else cell for cell in (periods if named else periods.start_time)]


def _uncategorised(column: Any) -> Any:
    import pandas as pd

    kind = column.dtype.categories.dtype if isinstance(column.dtype, pd.CategoricalDtype) else None
    return column.astype(kind) if isinstance(kind, pd.PeriodDtype) else column


def _heading(name: Any) -> str:
    import pandas as pd

    name = name[-1] if isinstance(name, tuple) else name
    return text_of(period_cells([name])[0] if isinstance(name, pd.Period) else name)


def listing_grid(listing: Listing) -> Grid:
    """For a frame that is laid out wide. Origins belong in front."""
    names = listing.names
    order = list(range(len(names)))
    if names and label_of(names[0]):
        order.sort(key=lambda at: label_of(names[at]) is not None)
    rows = zip(*(listing.columns[at].tolist() for at in order), strict=True)
    return Grid(
        [
            [None if names[at].startswith("__index") else names[at] or None for at in order],
            *([c if text_of(c) else None for c in row] for row in rows),
        ],
        notes=list(listing.notes),
        caption=listing.caption,
    )


def array_grid(source: Any) -> Grid:
    if isinstance(source, np.ndarray):
        if source.ndim != 2:
            raise Refusal("bad-shape", f"An array must have two dimensions, origins and ages, not {source.ndim}.")
        source = source.tolist()
    if not all(isinstance(row, list | tuple | np.ndarray) for row in source):
        raise Refusal("bad-shape", "A list must hold one list of amounts for each origin.")
    return Grid([[cell if text_of(cell) else None for cell in row] for row in source])
