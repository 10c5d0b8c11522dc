"""A chainladder-python triangle as a listing."""

import sys
from typing import Any

import numpy as np

from runoff.core.arrays import Floats, Ints
from runoff.core.notes import Note, Refusal
from runoff.reading.cells.grid import as_objects
from runoff.reading.cells.listing import Listing
from runoff.triangle.calendar import last_day, month_of, period_label

_MONTHS = {"Y": 12, "S": 6, "Q": 3, "M": 1}


def is_chainladder(source: Any) -> bool:
    library = sys.modules.get("chainladder")
    return library is not None and isinstance(source, library.Triangle)


def _zeros_restored(cells: Floats, valuations: Ints, end: int) -> Floats:
    """That library stores zero as NaN. A hole between amounts, and missing early diagonals, stay unknown."""
    known = ~np.isnan(cells)
    before, after = known.cumsum(axis=-1) > 0, known[..., ::-1].cumsum(axis=-1)[..., ::-1] > 0
    first = np.where(known, valuations, end).min(axis=(-2, -1), keepdims=True)
    early = (valuations < first) & after
    early &= early.any(axis=-1, keepdims=True).sum(axis=-2, keepdims=True) > 1
    return np.where(~known & ~(before & after) & ~early & (valuations <= end), 0.0, cells)


def chainladder_listing(source: Any) -> tuple[Listing, bool]:
    """The listing, and whether it holds increments."""
    if source.is_pattern or source.is_ultimate:
        raise Refusal("not-observed", "This chainladder.Triangle holds factors or ultimates. Pass the observed one.")
    triangle = source.val_to_dev().set_backend("numpy")
    months = _MONTHS[triangle.origin_grain]
    starts = np.array([month_of(day) for day in triangle.odims.astype("datetime64[D]").tolist()])
    valuations = starts[:, None] + np.array(triangle.development, dtype=np.int64)
    end, values = month_of(triangle.valuation_date) + 1, np.array(triangle.values, dtype=float)
    filled = _zeros_restored(values, valuations, end) if source.is_cumulative is not False else np.nan_to_num(values)
    note = Note(
        "zeros-restored",
        "chainladder stores zero as missing, so empty past cells are read as zero. "
        "If they are unknown, the factors are wrong.",
    )
    restored = (np.isnan(values) & ~np.isnan(filled) & (valuations <= end)).any()

    segment, row, column = np.nonzero(np.broadcast_to(valuations <= end, values[:, 0].shape))
    labels = [period_label(s, months) if s % months == 0 else last_day(s + 1).replace(day=1) for s in starts.tolist()]
    dates = {valuation: last_day(valuation) for valuation in np.unique(valuations).tolist()}
    listing = Listing.of_columns(
        [*map(str, triangle.key_labels), "origin", "valuation", *map(str, triangle.columns)],
        [
            *(triangle.index[name].astype(str).to_numpy(object)[segment] for name in triangle.key_labels),
            as_objects(labels)[row],
            as_objects([dates[valuation] for valuation in valuations[row, column].tolist()]),
            *filled[segment, :, row, column].T,
        ],
        (note,) if restored else (),
    )
    return listing, source.is_cumulative is False
