"""Cells as a file holds them, and a grid of them with spreadsheet addresses."""

from __future__ import annotations

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import count
from typing import Any

import numpy as np

from runoff.core.arrays import Ints
from runoff.core.notes import Note

# None, text, a number, a date, or BrokenCell.
Cell = Any

DASHES = frozenset(["-", "--", "---", "\u2013", "\u2014", "\u2212"])
_NOTHING = frozenset(
    ["", "na", "n/a", "n.a.", "n.a", "nan", "nat", "null", "none", "nd", "n.d.", "k.a.", "<na>", "\\n", "."]
)
_RANGE = re.compile(r"(?:(.+)!)?\$?([A-Z]{1,3})\$?(\d{1,7}):\$?([A-Z]{1,3})\$?(\d{1,7})", re.IGNORECASE)


@dataclass(frozen=True)
class BrokenCell:
    """An error cell, or a formula whose value was never stored."""

    what: str

    def __str__(self) -> str:
        return self.what


class Serial1904(float):
    """A number in a workbook that counts its days from 1904. Only its use shows whether it is a date."""


class Label1904(str):
    """Such a number as a label."""

    __slots__ = ()


def text_of(cell: Cell) -> str:
    """A cell as a label: 2019.0 is "2019", and midnight is just its date."""
    if isinstance(cell, str):
        return cell if type(cell) is Label1904 else cell.strip()
    if isinstance(cell, Serial1904):
        return Label1904(text_of(float(cell)))
    if cell is None or (isinstance(cell, float) and cell != cell):
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, dt.datetime):
        return cell.date().isoformat()
    return str(cell)


def is_blank(cell: Cell) -> bool:
    """Empty, or one of the marks for "nothing here"."""
    if not isinstance(cell, str):
        return cell is None or (isinstance(cell, float) and cell != cell)
    text = cell.strip().casefold()
    return text in _NOTHING or text in DASHES or not text.strip("x")


def factorise(cells: Iterable[Hashable] | np.ndarray[Any, Any]) -> tuple[Ints, list[Cell]]:
    """Each cell's place among the distinct cells, which come in order of first appearance."""
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "fiu":
        levels, first, codes = np.unique(cells, return_index=True, return_inverse=True)
        order = first.argsort()
        return order.argsort()[codes], levels[order].tolist()
    items = cells.tolist() if isinstance(cells, np.ndarray) else cells
    seen: dict[Hashable, int] = defaultdict(count().__next__)
    return np.fromiter(map(seen.__getitem__, items), dtype=np.int64), list(seen)


def as_objects(cells: Sequence[Cell]) -> np.ndarray[Any, Any]:
    return np.fromiter(cells, dtype=object, count=len(cells))


def column_letters(column: int) -> str:
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)


@lru_cache(maxsize=1024)
def column_number(letters: str) -> int:
    number = 0
    for letter in letters.upper():
        number = number * 26 + ord(letter) - 64
    return number - 1


@dataclass(frozen=True)
class Area:
    """Rows and columns from 0, both ends included."""

    top: int
    left: int
    bottom: int
    right: int

    def __str__(self) -> str:
        return f"{column_letters(self.left)}{self.top + 1}:{column_letters(self.right)}{self.bottom + 1}"

    def holds(self, row: int, column: int) -> bool:
        return self.top <= row <= self.bottom and self.left <= column <= self.right

    def meets(self, other: Area) -> bool:
        rows = max(self.top, other.top) <= min(self.bottom, other.bottom)
        return rows and max(self.left, other.left) <= min(self.right, other.right)


def parse_range(text: str) -> tuple[str | None, Area] | None:
    """The sheet, if one is named, and the area of `Sheet!B4:K13`."""
    found = _RANGE.fullmatch(text.strip())
    if not found or not int(found[3]) or not int(found[5]):
        return None
    top, bottom = sorted((int(found[3]) - 1, int(found[5]) - 1))
    left, right = sorted((column_number(found[2]), column_number(found[4])))
    return found[1] and found[1].strip("'"), Area(top, left, bottom, right)


@dataclass
class Grid:
    """One sheet, or one text file. Rows may differ in length; an empty cell is None."""

    rows: list[list[Cell]]
    sheet: str = ""
    hidden: bool = False
    likely_decimal: str | None = None
    notes: list[Note] = field(default_factory=list)
    caption: str = ""  # what a data frame calls its columns
    heeded: frozenset[str] = frozenset()  # the options that had a say in getting these cells

    def at(self, row: int, column: int) -> Cell:
        inside = 0 <= row < len(self.rows) and 0 <= column < len(self.rows[row])
        return self.rows[row][column] if inside else None

    def address(self, row: int, column: int) -> str:
        cell = f"{column_letters(column)}{row + 1}"
        return f"{self.sheet}!{cell}" if self.sheet else f"row {row + 1} (cell {cell})"

    def place(self, area: Area) -> str:
        return f"{self.sheet}!{area}" if self.sheet else str(area)

    def only(self, area: Area) -> Grid:
        """The same addresses, with nothing outside the area."""
        inside = [[None] * area.left + row[area.left : area.right + 1] for row in self.rows[area.top : area.bottom + 1]]
        rows: list[list[Cell]] = [[] for _ in self.rows[: area.top]]
        return replace(self, rows=rows + inside)
