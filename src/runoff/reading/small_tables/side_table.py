"""Columns of numbers beside a column of labels, with what is written over them."""

import re
from dataclasses import dataclass
from itertools import zip_longest

from runoff.core.files import PathLike
from runoff.core.notes import Refusal
from runoff.reading.cells import words
from runoff.reading.cells.grid import Grid, is_blank, text_of
from runoff.reading.cells.numbers import is_number, small_numbers

_PERCENT = re.compile(r"%|per ?cent|prozent|pct\b", re.IGNORECASE)
_LEAST_PERCENT = 0.15  # No table of rates stays below this many per cent, and most stay below it as decimals.


class Turned(Grid):
    """Rows for columns, under the addresses that the file has."""

    @classmethod
    def of(cls, grid: Grid) -> "Turned":
        return cls([list(cells) for cells in zip_longest(*grid.rows)], grid.sheet, grid.hidden, grid.likely_decimal)

    def address(self, row: int, column: int) -> str:
        return super().address(column, row)


@dataclass(frozen=True)
class SideTable:
    """`rows` have a label in the column `side`, and the headings end above row `top`."""

    path: PathLike
    grid: Grid
    side: int
    rows: list[int]
    top: int

    @property
    def columns(self) -> list[int]:
        cells = ((at, cell) for row in self.rows for at, cell in enumerate(self.grid.rows[row]))
        return sorted({at for at, cell in cells if at != self.side and is_number(cell)})

    def headings(self, column: int) -> list[str]:
        """From the top down. A line of text by itself is a title, and no heading."""
        rows = (row for row in range(self.top) if not self._is_title(row))
        return [text for row in rows if not is_blank(text := text_of(self.grid.at(row, column)))]

    def _is_title(self, row: int) -> bool:
        return row < self.top - 1 and sum(not is_blank(cell) for cell in self.grid.rows[row]) == 1

    @property
    def titles(self) -> list[str]:
        return [
            text_of(cell) for row in filter(self._is_title, range(self.top)) for cell in self.grid.rows[row] if cell
        ]

    def check_labels(self, column: int, what: str) -> None:
        """A number amid the others must not be passed over for a slip in its label."""
        for row in sorted({*range(self.rows[0], self.rows[-1])} - {*self.rows}):
            label = text_of(self.grid.at(row, self.side))
            if is_number(self.grid.at(row, column)) and not words.says(words.FOOTER, label):
                at = self.grid.address(row, self.side)
                raise Refusal("bad-label", f"{label[:40]!r} in {self.path}, {at} is not {what}.", [at])

    def numbers(self, column: int) -> list[float]:
        """Up to the last row that has one."""
        rows = list(self.rows)
        while len(rows) > 1 and is_blank(self.grid.at(rows[-1], column)):
            rows.pop()
        return small_numbers(self.grid, [(row, column) for row in rows], self.path)

    def has_sign(self, row: int, column: int) -> bool:
        return "%" in text_of(self.grid.at(row, column))

    def is_in_percent(self, column: int) -> bool:
        """By the words over the numbers. A spreadsheet shows 0.03 as 3% under such words too."""
        said = next((text for text in (*self.headings(column), *self.titles) if _PERCENT.search(text)), None)
        if said is None or self.has_sign(self.rows[0], column):
            return False
        if 0 < (largest := max(map(abs, self.numbers(column)))) < _LEAST_PERCENT:
            raise Refusal(
                "ambiguous-percent",
                f"{self.path}: under {said[:40]!r}, {largest:g} could be {largest:g}% or {100 * largest:g}%. Write the "
                "rates as decimals, and take the per cent out of the heading.",
            )
        return True
