"""Warnings that come from setting one result beside another."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from runoff.core.notes import Note, warnings_in
from runoff.validation.scores import Backtest, one_year_percentiles

# These decide whether the headline can be used at all, and so come first.
_GRAVEST = (
    "partial-total",
    "counted-twice",
    "unread",
    "no-total",
    "net-total",
    "before-quota-share",
    "before-expenses",
    "incurred-only",
    "open-origin",
    "interpolated",
    "negative-correlation",
    "ratios",
    "total-mismatch",
    "missing-increments",
    "label-assumed",
    "amounts-fall",
    "no-tail",
    "back-test-breach",
    "no-model-error",
    "undiscounted",
)


def gravest_first(notes: Iterable[Note]) -> list[Note]:
    """The warnings among them."""
    return sorted(warnings_in(notes), key=lambda note: (*_GRAVEST, note.code).index(note.code))


def breaches(test: Backtest) -> list[Note]:
    percentiles = one_year_percentiles(test)
    if not (count := np.count_nonzero(percentiles > 0.995)):
        return []
    message = f"In the back-test, the one-year loss passed its 99.5% level at {count} of {len(percentiles)} valuations."
    return [Note("back-test-breach", message)]
