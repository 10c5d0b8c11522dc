"""Books as they stood at a past valuation, in stacks, with what came after."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from runoff.core.arrays import Floats, Ints, Mask, at_column, last_true
from runoff.core.notes import Refusal
from runoff.methods.chain_ladder.batch import Batch, Settings
from runoff.methods.choices import Selection
from runoff.methods.pairing import check_pair
from runoff.methods.payments import partner_of
from runoff.triangle.axes import Axes
from runoff.triangle.book import Book, Stack
from runoff.triangle.triangle import Triangle


@dataclass(frozen=True)
class Vintage:
    """Triangles with the same known cells, on the origins and columns that existed at `valuation`.

    `cells` and `other` (the other of paid and incurred) go on to the end of the data.
    Predictions may only use `until(cells, 0)`.
    """

    axes: Axes
    positions: tuple[int, ...]
    cells: Floats
    other: Floats | None
    valuation: int

    def until(self, cells: Floats, periods: int) -> Floats:
        return np.where(self.axes.valuations <= self.valuation + periods * self.axes.dev_months, cells, np.nan)

    def stack(self, periods: int = 0) -> Stack:
        return Stack(self.axes, self.positions, (), self.until(self.cells, periods))

    @cached_property
    def last(self) -> Ints:
        return last_true(~np.isnan(self.until(self.cells[0], 0)))

    @property
    def periods(self) -> int:
        return int(len(self.axes.ages) - 1 - self.last.min())

    def reached(self, periods: int) -> Mask:
        """By origin: whether the data show where it stood so many periods on."""
        return ~np.isnan(at_column(self.cells[0], np.minimum(self.last + periods, len(self.axes.ages) - 1)))

    def latest(self, cells: Floats, periods: int = 0) -> Floats:
        return at_column(cells, np.minimum(self.last + periods, len(self.axes.ages) - 1)[None])

    def subset(self, keep: Mask) -> Vintage:
        positions = tuple(np.array(self.positions)[keep].tolist())
        return replace(
            self, positions=positions, cells=self.cells[keep], other=None if self.other is None else self.other[keep]
        )


def histories(book: Book, others: Sequence[Triangle | None]) -> list[Vintage]:
    """The book at its own valuations. `others` holds each position's partner, on the same cells."""
    groups: dict[tuple[Axes, bytes, bool], dict[int, Triangle]] = {}
    for at, segment in enumerate(book):
        if isinstance(segment, Triangle):
            groups.setdefault((segment.axes, segment._footprint, others[at] is not None), {})[at] = segment
    return [
        Vintage(
            axes,
            tuple(group),
            np.array([triangle.cells for triangle in group.values()]),
            np.array([other.cells for at in group if (other := others[at])]) if paired else None,
            next(iter(group.values()))._valuation,
        )
        for (axes, _, paired), group in groups.items()
    ]


def partners(book: Book, other: Book | None) -> list[Triangle | None]:
    """By position, the triangle of the other book that has the same key and the same cells."""
    if other is None:
        return [None] * len(book)
    found: list[Triangle | None] = [None] * len(book)
    for at, segment in enumerate(book):
        if isinstance(segment, Triangle):
            with suppress(Refusal):
                partner = partner_of(segment.key, other, "other", lone=len(book) == 1)
                check_pair(segment, partner)
                found[at] = partner
    return found


def plain_fit(stack: Stack) -> Batch:
    return Batch(stack, Selection().apply([stack])[0], Settings())


def vintage_at(history: Vintage, until: int, window: int | None) -> Vintage | None:
    """At the last valuation up to `until`, on the latest `window` origins. None if the book did not report then."""
    axes, known = history.axes, ~np.isnan(history.cells[0]) & (history.axes.valuations <= until)
    if not known.any() or (valuation := int(axes.valuations[known].max())) + axes.dev_months <= until:
        return None
    rows = np.flatnonzero(known.any(axis=1))[-(window or len(known)) :]
    columns = int(last_true(known[rows].any(axis=0))) + 1
    cells, other = (None if part is None else part[:, rows, :columns] for part in (history.cells, history.other))
    assert cells is not None
    return Vintage(axes.keeping(rows, columns), history.positions, cells, other, valuation)


def yearly_vintages(history: Vintage, window: int | None, least_columns: int) -> Iterator[Vintage]:
    """Every whole year back from the book's own valuation, while the triangle is large enough."""
    for until in range(history.valuation - 12, int(history.axes.valuations.min()), -12):
        if (vintage := vintage_at(history, until, window)) and min(vintage.axes.shape) >= least_columns:
            yield vintage
