"""Rows of a long table that are no cells: totals, units, repeated headers and footnotes."""

import re
from collections.abc import Sequence

import numpy as np

from runoff.core.arrays import Floats, Ints, Mask
from runoff.core.notes import Note, note_on
from runoff.reading.cells import words
from runoff.reading.cells.grid import factorise, text_of
from runoff.reading.cells.labels import label_of
from runoff.reading.cells.listing import Coded, Listing, folded
from runoff.reading.cells.numbers import is_number, readings
from runoff.reading.layouts.records import aside_notes

_THOUSANDS = re.compile(r"\W*(?:[A-Z]{3}\W*)?(?:1\W?)?000\W*")


def _texts(listing: Listing, row: int) -> list[str]:
    return [text_of(cells[row]) for cells in listing.columns]


def _is_remark(texts: list[str], axes: Sequence[int], *, first: bool) -> bool:
    """Without labels and amounts. Right under the header, '000 is a unit."""
    figures = (text for text in texts if is_number(text) and not (first and _THOUSANDS.fullmatch(text)))
    return not any(label_of(texts[at]) for at in axes) and not any(figures) and not any(map(_is_day, texts))


def _is_day(text: str) -> bool:
    return (label := label_of(text)) is not None and label.kind == "date"


def units_of(listing: Listing, origin: int, dev: int) -> list[str]:
    """By column, what a row of units under the header says."""
    texts = _texts(listing, 0) if len(listing) else []
    return texts if texts and _is_remark(texts, (origin, dev), first=True) else [""] * len(listing.names)


def _sums_the_labels_too(listing: Listing, origin: int) -> bool:
    """Whether the last row is a total whose formula was also copied under the origins."""
    if not any(words.says(words.TOTAL, text) for text in _texts(listing, -1)):
        return False
    years = figures_in(listing, origin, ".")
    return bool(np.nansum(years[:-1]) == years[-1] > np.nanmax(years[:-1], initial=0))


def without_asides(listing: Listing, origin: int, dev: int) -> Listing:
    aside = np.zeros(len(listing), dtype=bool)
    noted: list[str] = []
    prior: list[str] = []
    for column in (origin, dev):
        coded = listing.coded(column)
        for level, text in enumerate(coded.texts):
            if label_of(text):
                continue
            rows = coded.codes == level
            if words.says(f"{words.TOTAL}|{words.PRIOR}|^ultim|^ult$", text):
                is_prior = column == origin and words.says(words.PRIOR, text)
                (prior if is_prior else noted).append(f"{text} ({coded.first_at(level)})")
            elif text != listing.names[column]:
                for row in np.flatnonzero(rows & ~aside).tolist():
                    cells = _texts(listing, row)
                    if not text and any(words.says(words.TOTAL, cell) for cell in cells):
                        noted.append(f"a total ({coded.where(row)})")
                    elif not _is_remark(cells, (origin, dev), first=row == 0):
                        rows[row] = sum(map(bool, cells)) < 2 and not any(map(label_of, cells))
                    elif row == 0 or sum(map(bool, cells)) > 1:
                        noted.append(f"{'units' if row == 0 else 'text'} ({coded.where(row)})")
            aside |= rows
    if len(listing) > 1 and not aside[-1] and _sums_the_labels_too(listing, origin):
        aside[-1] = True
        noted.append(f"a total ({listing.where(origin)(len(listing) - 1)})")
    return listing.keeping(~aside, *aside_notes(noted, prior))


def figures_in(listing: Listing, column: int, decimal: str | None) -> Floats:
    """NaN for whatever is no number."""
    codes, levels = factorise(listing.columns[column])
    return np.array([readings(level)[decimal == ","] for level in levels])[codes]


def agree(stated: Floats, sums: Floats, terms: Floats, cells: Floats) -> Mask:
    """Within the rounding of so many terms."""
    known = cells[~np.isnan(cells)]
    rounding = 0.5 * (terms + 1) * (1.0 if (known == known.round()).all() else 0.1)
    close: Mask = np.abs(stated - sums) <= np.minimum(rounding, 0.002 * np.abs(stated)) + 1e-9 * np.abs(stated)
    return close


def mismatch_notes(addresses: Sequence[str]) -> list[Note]:
    message = "The total[|s] in {} [does|do] not agree with the cells that were read, so the reserve may be wrong."
    return note_on("total-mismatch", message, addresses)


def _says(pattern: str, coded: Coded) -> Mask:
    return np.array([not label_of(text) and words.says(pattern, text) for text in coded.texts])[coded.codes]


def _groups(codes: Sequence[Ints], count: int) -> Ints:
    groups = np.zeros(count, dtype=np.int64)
    for column in codes:
        groups, _ = factorise(groups * (int(column.max()) + 1) + column)
    return groups


def total_notes(
    whole: Listing, cells: Mask, read: Listing, labels: Sequence[int], column: int, decimal: str | None
) -> list[Note]:
    """A total must be the sum, or the latest diagonal, of the cells that share its labels or stand next to it.

    `labels` begins with the origin and the development period, and `read` holds the rows that are in use.
    """
    totals = np.zeros(len(whole), dtype=bool)
    for row in np.flatnonzero(~cells).tolist():
        totals[row] = any(words.says(words.TOTAL, text) for text in _texts(whole, row))
    if not totals.any():
        return []
    figures, count = figures_in(whole, column, decimal), len(whole)
    codes = [factorise(map(folded, coded.texts))[0][coded.codes] for coded in map(whole.coded, labels)]
    stated = np.array([np.isin(own, own[cells]) for own in codes])
    in_use = np.array([np.isin(own, own[np.isin(whole.rows, read.rows)]) for own in codes])
    dev = whole.coded(labels[1])
    open_ = totals & ~np.isnan(figures) & (in_use | ~stated).all(axis=0) & ~_says("^ult", dev)

    known = cells & ~np.isnan(figures)
    ages = np.array([label.value if (label := label_of(text)) else 0 for text in dev.texts])[dev.codes]
    line, oldest = _groups([codes[0], *codes[2:]], count), np.full(count, -np.inf)
    np.maximum.at(oldest, line[known], ages[known])
    latest, prior = known & (ages == oldest[line]), _says(words.PRIOR, whole.coded(labels[0])) & ~np.isnan(figures)
    everywhere = np.ones(count, dtype=bool)
    scopes = [(totals.cumsum() - totals, everywhere), (totals.cumsum(), everywhere)]
    # A blank label may have been filled down from the row above, so each may also be left out.
    for pattern in np.unique(stated[:, open_], axis=1).T:
        alike, shared = (stated == pattern[:, None]).all(axis=0), np.flatnonzero(pattern).tolist()
        scopes += [(_groups([codes[at] for at in shared if at != skip], count), alike) for skip in (-1, *shared)]
    for groups, applies in scopes:
        for terms in (known, latest, known | prior, latest | prior):
            sums, number = (np.bincount(groups, np.where(terms, x, 0))[groups] for x in (figures, 1.0))
            open_ &= ~(applies & agree(figures, sums, number, figures[known]))
    return mismatch_notes([whole.where(column)(row) for row in np.flatnonzero(open_).tolist()])
