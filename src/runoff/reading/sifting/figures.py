"""Numbers by origin and age that know how far they were rounded."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from runoff.core.arrays import Floats, at_column, last_true
from runoff.core.lazy import cached_property

FEWEST_CELLS = 3


@dataclass(frozen=True, eq=False)
class Figures:
    """`slack` is the most that rounding may have moved each cell. Dividing by zero gives an unknown cell."""

    cells: Floats
    slack: Floats

    @classmethod
    def of(cls, cells: Floats) -> Figures:
        known = cells[~np.isnan(cells)]
        whole = (places for places in range(9) if np.allclose(known, known.round(places), rtol=1e-12, atol=0))
        return cls(cells, 0.5 * 10.0 ** -next(whole, 9) + 1e-9 * np.abs(cells))

    @cached_property
    def values(self) -> Floats:
        """The known cells that are not zero."""
        return self.cells[np.abs(self.cells) > 0]

    @cached_property
    def size(self) -> float:
        return float(np.median(np.abs(self.values))) if len(self.values) else 0.0

    @property
    def is_whole(self) -> bool:
        return bool((self.values == self.values.round()).all())

    @cached_property
    def summed(self) -> Figures:
        cells = np.where(np.isnan(self.cells), np.nan, np.nancumsum(self.cells, axis=1))
        return Figures(cells, np.nancumsum(self.slack, axis=1))

    @cached_property
    def increments(self) -> Figures:
        before = np.pad(self.slack, ((0, 0), (1, 0)))[:, :-1]
        return Figures(np.diff(self.cells, axis=1, prepend=0), self.slack + before)

    @cached_property
    def links(self) -> Figures:
        return self[:, 1:].over(self[:, :-1])

    @cached_property
    def latest(self) -> Figures:
        last = last_true(~np.isnan(self.cells)).clip(min=0)
        return Figures(at_column(self.cells, last)[:, None], at_column(self.slack, last)[:, None])

    @cached_property
    def turned(self) -> Figures:
        return Figures(self.cells.T, self.slack.T)

    def __getitem__(self, at: slice | tuple[slice, slice]) -> Figures:
        return Figures(self.cells[at], self.slack[at])

    def times(self, factor: float) -> Figures:
        return Figures(self.cells * factor, self.slack * abs(factor))

    def beside(self, other: Figures) -> tuple[Figures, Figures]:
        """The parts of both that overlap, from the first cell."""
        if self.cells.shape == other.cells.shape:
            return self, other  # They keep what has been worked out.
        rows, columns = map(min, self.cells.shape, other.cells.shape)
        return self[:rows, :columns], other[:rows, :columns]

    def plus(self, other: Figures) -> Figures:
        one, two = self.beside(other)
        return Figures(one.cells + two.cells, one.slack + two.slack)

    def over(self, other: Figures) -> Figures:
        one, two = self.beside(other)
        below = np.where(np.abs(two.cells) > two.slack, two.cells, np.nan)
        cells = one.cells / below
        return Figures(cells, (one.slack + np.abs(cells) * two.slack) / (np.abs(below) - two.slack))

    def agreement(self, other: Figures) -> float:
        """The share of their common cells that are equal but for rounding; nil if these are too few to tell."""
        one, two = self.beside(other)
        gap, slack = np.abs(one.cells - two.cells), one.slack + two.slack
        if np.count_nonzero(gap <= slack) < FEWEST_CELLS:  # So with most pairs.
            return 0.0
        size = np.maximum(np.abs(one.cells), np.abs(two.cells))
        common = size > 0
        is_equal = (gap <= slack) & common
        # Small whole numbers lie within each other's rounding by chance.
        telling = is_equal & ((size > 20 * slack) | (gap <= 1e-9 * size))
        if telling.sum() < FEWEST_CELLS or 2 * common.sum() < min(len(self.values), len(other.values)):
            return 0.0
        return float(is_equal.sum() / common.sum())

    def equals(self, other: Figures) -> bool:
        return self.agreement(other) == 1

    def is_level(self, along: str) -> bool:
        """Whether it is one number but for rounding: in all, or in each row, column or diagonal."""
        row, column = np.nonzero(np.abs(self.cells) > 0)
        group = {"all": 0 * row, "row": row, "column": column, "diagonal": row + column}[along]
        cells, slack = self.cells[row, column], self.slack[row, column]
        if np.count_nonzero(slack < 0.02 * np.abs(cells)) < np.count_nonzero(np.bincount(group)) + FEWEST_CELLS:
            return False
        low, high = np.full(group.max() + 1, -np.inf), np.full(group.max() + 1, np.inf)
        np.maximum.at(low, group, cells - slack)
        np.minimum.at(high, group, cells + slack)
        return bool((low <= high).all())
