"""What a table is by its own shape, numbers or title. Each answer completes "it is set aside as ..."."""

from __future__ import annotations

import numpy as np

from runoff.reading.cells import words
from runoff.reading.cells.listing import Listing
from runoff.reading.layouts.candidates import has_one_row_an_origin
from runoff.reading.sifting.figures import Figures
from runoff.reading.sifting.tables import LoneTable, as_it_stands
from runoff.triangle.qualifiers import qualifiers

_COUNTS = r"\b(?:numero|aantal|antal|pocet|pocty|liczba|ilosc|quantidade|cantidad|frequen[cz]\w*)\b"
_AVERAGES = r"severit|\baverage|\bavg\b|durchschnitt|\bmoyens?\b|\b(?:pro)?medio\b|gemiddeld"
_PER_CLAIM = 200  # Amounts are rarely less than this many times their counts.


def by_shape(table: LoneTable, base: LoneTable) -> str | None:
    """For what can be no triangle of claims at all."""
    if isinstance(table.candidate.table, Listing):
        is_results = has_one_row_an_origin(table.candidate.table, len(base.written.cells) + 3)
        return "a table of results, with one row an origin" if is_results else None
    if _is_lower_half(table.written) or _is_lower_half(as_it_stands(table.candidate.table)):
        return "a projection, with figures for the future only"
    return None


def _is_lower_half(figures: Figures) -> bool:
    filled = np.abs(figures.cells) > 0
    counts = filled.sum(axis=1)
    if min(filled.shape) < 3 or filled[:, 0].mean() > 0.4 or filled[:, -1].mean() < 0.6:
        return False
    return bool(counts[0] < counts[-1] and (np.diff(counts) >= 0).mean() > 0.8)


def by_title(table: LoneTable) -> str | None:
    if "count" in qualifiers(table.name) or words.says(_COUNTS, table.name):
        return "counts"
    if words.says(_AVERAGES, table.name) and not words.says("general average", table.name):
        return "averages"
    if words.says(f"{words.RATIO}|{words.FACTORS}", table.name) or table.has_note("ratios"):
        return "ratios"
    return None


def by_numbers(table: LoneTable, base: LoneTable) -> str | None:
    """A guess, beside a base that is plainly money."""
    figures, values = table.written, table.written.values
    if not len(values):
        return None
    if (values < 0).mean() > 0.25 and abs(values.sum()) < 0.4 * np.abs(values).sum():
        return "residuals"
    if (values == 1).all():
        return "weights"
    if base.written.size < 20 * figures.size:
        return None
    if not figures.is_whole and 0.95 < figures.size < 2 and abs(np.nanmedian(figures.latest.cells[:2]) - 1) < 0.1:
        return "factors"
    if table.kind in ("paid", "incurred") and not {*"%/"} & {*table.name}:
        return None
    return "ratios" if not figures.is_whole and figures.size < 1.5 else None


def like_counts(table: LoneTable, base: LoneTable) -> bool:
    """A small line looks the same."""
    figures = table.written
    return table.kind is None and figures.is_whole and 0 < _PER_CLAIM * figures.size < base.written.size
