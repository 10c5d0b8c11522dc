"""Books as they stood at a past valuation, in stacks, with what came after."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from runoff.core.arrays import Floats, Ints, Mask, at_column, last_true
from runoff.core.lazy import cached_property
from runoff.core.results import Refused
from runoff.core.segments import each_segment
from runoff.triangle.axes import Axes
from runoff.triangle.book import Stack
from runoff.triangle.claims import BASES, Basis, Claims, ClaimsBook, other_than


@dataclass(frozen=True)
class Vintage:
    """Triangles with the same known cells, on the origins and columns that existed at `valuation`.

    `cells` (of `basis`) and `other` (the other of paid and incurred) go on to the end of the data.
    Predictions may only use `until(cells, 0)`.
    """

    book: ClaimsBook
    basis: Basis
    axes: Axes
    positions: tuple[int, ...]
    cells: Floats
    other: Floats | None
    valuation: int
    today: ClaimsBook  # with a short last diagonal, which `book` lacks

    def until(self, cells: Floats, periods: int) -> Floats:
        return np.where(self.axes.valuations <= self.valuation + periods * self.axes.dev_months, cells, np.nan)

    def stack(self, periods: int = 0) -> Stack:
        return Stack(self.axes, self.positions, (), self.until(self.cells, periods))

    def claims(self, at: int, periods: int, *, both: bool) -> Claims:
        """One of them, so many periods on. Its volume stays as it was known at the valuation."""
        until = self.valuation + periods * self.axes.dev_months
        sides = BASES if both else (self.basis,)
        return self.book[self.positions[at]]._within(sides, self.axes, until, self.valuation)

    @cached_property
    def last(self) -> Ints:
        return last_true(~np.isnan(self.until(self.cells[0], 0)))

    @property
    def periods(self) -> int:
        return int(len(self.axes.ages) - 1 - self.last.min())

    def reached(self, periods: int) -> Mask:
        """By origin: whether the data show where it stood so many periods on."""
        reached: Mask = ~np.isnan(self.latest(self.cells[:1], periods)[0])
        return reached

    @cached_property
    def years_seen(self) -> int:
        """Of an annual vintage: how many later diagonals the data show in full."""
        return next((k for k in range(self.periods) if not self.reached(k + 1).all()), self.periods)

    @property
    def seen(self) -> Floats:
        """Weights on the open origins whose last column the data show."""
        return (self.reached(self.periods) & (self.last < len(self.axes.ages) - 1)).astype(float)

    def latest(self, cells: Floats, periods: int = 0) -> Floats:
        return at_column(cells, np.minimum(self.last + periods, len(self.axes.ages) - 1)[None])

    def subset(self, keep: Mask) -> Vintage:
        positions = tuple(np.array(self.positions)[keep].tolist())
        return replace(
            self, positions=positions, cells=self.cells[keep], other=None if self.other is None else self.other[keep]
        )


def _on_whole_diagonals(claims: Claims) -> Claims:
    data = claims.triangle()
    if data.axes.cut_short is None:
        return claims
    whole = data._until(data.axes.cut_short)
    return claims._within(BASES, whole.axes, whole.diagonal.valuation, data.diagonal.valuation)


def histories(book: ClaimsBook, basis: Basis) -> list[Vintage]:
    """The book at its own valuations."""
    groups: dict[tuple[Axes, bytes, bool], dict[int, Claims]] = {}
    today, book = book, ClaimsBook(each_segment(book, _on_whole_diagonals))
    for at, claims in enumerate(book):
        if not isinstance(claims, Refused):
            data, both = claims.triangle(basis), bool(claims.paid and claims.incurred)
            groups.setdefault((data.axes, np.isnan(data.cells).tobytes(), both), {})[at] = claims
    return [
        Vintage(
            book,
            basis,
            axes,
            tuple(group),
            np.array([getattr(claims, basis).cells for claims in group.values()]),
            np.array([getattr(claims, other_than(basis)).cells for claims in group.values()]) if both else None,
            next(iter(group.values())).triangle().diagonal.valuation,
            today,
        )
        for (axes, _, both), group in groups.items()
    ]


def vintage_at(history: Vintage, until: int, window: int | None) -> Vintage | None:
    """At the last valuation up to `until`, on the latest `window` origins. None if the book did not report then."""
    axes, known = history.axes, ~np.isnan(history.cells[0]) & (history.axes.valuations <= until)
    if not known.any() or (valuation := int(axes.valuations[known].max())) + axes.dev_months <= until:
        return None
    rows = np.flatnonzero(known.any(axis=1))[-(window or len(known)) :]
    columns = int(last_true(known[rows].any(axis=0))) + 1
    cells, other = (None if part is None else part[:, rows, :columns] for part in (history.cells, history.other))
    assert cells is not None
    return replace(history, axes=axes.keeping(rows, columns), cells=cells, other=other, valuation=valuation)


def yearly_vintages(history: Vintage, window: int | None, least_columns: int) -> Iterator[Vintage]:
    """Every whole year back from the book's own valuation, while the triangle is large enough."""
    for until in range(history.valuation - 12, int(history.axes.valuations.min()), -12):
        if (vintage := vintage_at(history, until, window)) and min(vintage.axes.shape) >= least_columns:
            yield vintage
