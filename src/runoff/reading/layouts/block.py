"""A wide triangle's place on a grid."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from runoff.core.arrays import Floats
from runoff.reading.cells import template, words
from runoff.reading.cells.grid import Area, BrokenCell, Cell, Grid, is_blank, text_of
from runoff.reading.cells.labels import label_of
from runoff.reading.cells.numbers import is_number, readings

LARGEST_RATIO = 10
RESTATED = 1.25  # An estimate is rarely more than this many times the next one.

Spot = tuple[int, int]


@dataclass
class Block:
    """`header` and `side` are None where the figures have no labels. Asides are totals and the like.

    A block may have no header or row labels of its own, and use those of the block `above` or `beside` it.
    Rows and columns whose labels are damaged belong to it. `merged` leads from a blank label to the one that holds.
    A template's block has `coded`: what its codes say of the rows (under True) and of the columns; and `totals`:
    for "current" and "sum", where each row's stands.
    """

    grid: Grid
    rows: list[int]
    columns: list[int]
    header: int | None = None
    side: int | None = None
    left: int = 0
    aside_rows: list[int] = field(default_factory=list)
    aside_columns: list[int] = field(default_factory=list)
    title: str = ""
    axis_text: str = ""
    above: Block | None = None
    beside: Block | None = None
    merged: dict[Spot, Spot] = field(default_factory=dict)
    pointed_at: bool = False
    part: template.TemplatePart | None = None
    coded: dict[bool, dict[int, Cell]] = field(default_factory=dict)
    totals: dict[str, dict[int, Spot]] = field(default_factory=dict)

    @property
    def area(self) -> Area:
        return Area(self.rows[0], self.columns[0], self.rows[-1], self.columns[-1])

    @property
    def extent(self) -> Area:
        top = self.rows[0] if self.header is None or self.above else self.header
        return Area(top, self.left, max(self.rows + self.aside_rows), max(self.columns + self.aside_columns))

    @property
    def claimed(self) -> Area:
        """The extent without the asides on the right, which may yet prove to be a neighbour's."""
        return replace(self.extent, right=self.columns[-1])

    @property
    def lead(self) -> range:
        """The columns before the figures: row labels, keys and volumes."""
        return self.beside.lead if self.beside else range(self.left, self.columns[0])

    def label_spots(self, *, down: bool) -> list[Spot]:
        if down:
            return [] if self.side is None else [(row, self.side) for row in self.rows]
        return [] if self.header is None else [(self.header, column) for column in self.columns]

    def figures_under(self, column: int) -> int:
        return sum(is_figure(self.grid, row, column) for row in self.rows)

    def figures_in(self, row: int) -> int:
        return sum(is_figure(self.grid, row, column) for column in self.columns)

    def has_figures(self, row: int) -> bool:
        return any(is_figure(self.grid, row, column) for column in self.columns)

    def is_of_earlier_origins(self, row: int) -> bool:
        """By its shape, whatever its name: above the oldest origin, with a figure for the last age alone."""
        is_first = not self.rows or row < self.rows[0]
        return (
            is_first
            and len(self.columns) > 3
            and self.figures_in(row) == is_figure(self.grid, row, self.columns[-1]) == 1
        )

    def working_rows(self) -> list[int]:
        """Rows whose label is unlike the others: factors, sums of the rows above or below, and an opening reserve."""
        labels = [label_of(self.grid.at(row, self.side or 0)) for row in self.rows]
        kinds = [label and (label.dated, label.months, label.split) for label in labels]
        usual = max({*kinds} - {None}, key=kinds.count, default=None)
        odd = [at for at, kind in enumerate(kinds) if kind != usual]
        if not odd:
            return []
        cells = np.array([[readings(self.grid.at(row, at)) for at in self.columns] for row in self.rows])
        sums = {}
        for before, at, after in zip([-1, *odd], odd, [*odd[1:], len(kinds)], strict=False):
            for group in (cells[before + 1 : at], cells[at + 1 : after]):
                misses = np.abs(np.nansum(group, axis=0) - cells[at]) > 0.002 * np.abs(cells[at])
                if ((np.abs(cells[at]) > 0).any(axis=0) & ~misses.any(axis=0)).any():
                    sums[at] = len(group)
        sizes = np.nan_to_num(np.fmin(*np.abs(cells).T).T)
        are_amounts = np.median(np.delete(sizes, odd, axis=0).max(axis=1)) > 10 * LARGEST_RATIO
        factors = [at for at in odd if are_amounts and sizes[at].max() < LARGEST_RATIO and (sizes[at] % 1).any()]
        opening = [0] * (odd == [0] and len(labels) > 3 and bool(labels[1] and labels[1].later) and _opens(sizes))
        return [self.rows[at] for at in (*(sums if max(sums.values(), default=0) > 1 else ()), *factors, *opening)]

    def row_name(self, row: int) -> str:
        texts = (text_of(self.grid.at(row, column)) for column in self.lead)
        return " ".join(text for text in texts if text and not is_number(text))

    def column_name(self, column: int) -> str:
        """The heading nearest to the figures, with the line above it if that belongs to it."""
        if self.above:
            return self.above.column_name(column)
        top = self.rows[0] if self.header is None else self.header
        cells = [self.grid.at(row, column) for row in range(self.rows[0] - 1, top - 3, -1)]
        texts = [" ".join(cell.split()) for cell in cells if isinstance(cell, str) and not is_number(cell)]
        texts = [text for text in texts if not is_blank(text) or text.casefold() == "x"]
        texts = [text for text in texts if not template.is_code(text)] or texts
        joined = " ".join(texts[1::-1])
        return joined if words.names_an_axis(joined) or not texts else texts[0]


def _opens(sizes: Floats) -> bool:
    """Whether the first line is a reserve, from which the growing amounts under it are paid."""
    known = sizes[2] > 0
    first, second, third = sizes[:3, known]
    return bool(known.any() and (first > RESTATED * second).all() and (third >= second).all())


def names_earlier_origins(name: str) -> bool:
    return words.says(words.PRIOR, name) or any(template.row_of(word) == "prior" for word in name.split())


def names_an_aside(name: str) -> bool:
    """A total, a factor, a volume or the like."""
    return words.says(f"{words.FOOTER}|{words.MEASURES['premium']}", name) or names_earlier_origins(name)


def is_amount(grid: Grid, row: int, column: int) -> bool:
    """A figure other than zero, which may be filling the future."""
    return is_figure(grid, row, column) and 0 not in readings(grid.at(row, column))


def is_figure(grid: Grid, row: int, column: int) -> bool:
    cell = grid.at(row, column)
    return cell is not None and (isinstance(cell, BrokenCell) or is_number(cell))
