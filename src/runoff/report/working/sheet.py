"""A working sheet as it is laid out from the top: tables by origin, rows by step, and text between them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from xlsxwriter.utility import xl_col_to_name

from runoff.report.working.formulas import NONE, Formula, sum_of

Role: TypeAlias = Literal["formula", "choice", "data", "value"]
_TOLERANCE = 1e-10


class Entered(NamedTuple):
    """What is no formula. None leaves the cell empty."""

    role: Role
    value: float | str | None


Content: TypeAlias = Formula | Entered | None


def choice(value: float | str | None) -> Entered:
    return Entered("choice", _known(value))


def datum(value: float) -> Entered | None:
    return None if math.isnan(value) else Entered("data", value)


def pasted(value: float | None) -> Entered:
    """A figure of runoff's that the sheet cannot work out."""
    return Entered("value", NONE if _known(value) is None else value)


def _known(value: float | str | None) -> float | str | None:
    return None if isinstance(value, float) and math.isnan(value) else value


class SheetCell(Formula):
    """As a formula, it is the reference to the cell. `formula` is what the cell holds, if it holds one."""

    __slots__ = ("column", "formula", "is_total", "kind", "role", "row")

    def __init__(self, row: int, column: int, content: Content, kind: str, anchor: str = "") -> None:
        value = None if content is None else content.value
        text = f"{'$' * ('c' in anchor)}{xl_col_to_name(column)}{'$' * ('r' in anchor)}{row + 1}"
        super().__init__(text, value if value is None or isinstance(value, str) else np.float64(value))
        self.row, self.column, self.kind, self.is_total = row, column, kind, False
        self.role: Role = content.role if isinstance(content, Entered) else "formula"
        self.formula = content.text if isinstance(content, Formula) else None


Cells: TypeAlias = Sequence[SheetCell]


class Wording(NamedTuple):
    row: int
    column: int
    text: str
    style: str


class Limit(NamedTuple):
    """What may be typed into a rectangle: numbers between two, or one of some."""

    first: SheetCell
    last: SheetCell
    allowed: tuple[float, float] | list[Any]


class Highlight(NamedTuple):
    """`test` is for the first cell of the rectangle."""

    first: SheetCell
    last: SheetCell
    test: str
    style: str


class WorkingSheet:
    """`size` is that of the line's amounts. `untied` holds the cells whose formula gave way to runoff's value."""

    def __init__(self, title: str, origins: Sequence[str], size: float, reasons: Mapping[str, str]) -> None:
        self.title, self.origins, self.size, self._reasons = title, origins, size, reasons
        self.cells, self.untied, self.texts = list[SheetCell](), list[SheetCell](), list[Wording]()
        self.limits, self.highlights = list[Limit](), list[Highlight]()
        self.names: dict[str, tuple[SheetCell, SheetCell]] = {}
        self.empty_steps, self.retimed = list[Formula](), list[str]()
        self.next_row, self._explained = 0, set[str]()

    def ties(self, value: Any, expected: float, kind: str = "money") -> bool:
        room = _TOLERANCE * (abs(expected) + (self.size if kind == "money" else 1))
        return not isinstance(value, str) and bool(abs((value or 0.0) - expected) <= room)

    def put(
        self, row: int, column: int, content: Content, kind: str, anchor: str = "", expected: float = math.nan
    ) -> SheetCell:
        """A formula that misses the `expected` value is not written: the value is, marked as one."""
        is_untied = isinstance(content, Formula) and not (
            math.isnan(expected) or self.ties(content.value, expected, kind)
        )
        cell = SheetCell(row, column, pasted(expected) if is_untied else content, kind, anchor)
        if content is not None:
            self.cells.append(cell)
        if is_untied:
            self.untied.append(cell)
        return cell

    def skip(self, rows: int = 1) -> int:
        self.next_row += rows
        return self.next_row - rows

    def write(self, row: int, column: int, text: str, style: str) -> None:
        self.texts.append(Wording(row, column, text, style))

    def section(self, title: str) -> None:
        self.write(self.skip(2) + 1, 0, title, "section")

    def caption(self, title: str, remark: str = "") -> None:
        self.write(self.skip(2) + 1, 0, title, "caption")
        self.remark(remark)

    def remark(self, text: str) -> None:
        if text:
            self.write(self.skip(), 0, text, "remark")

    def headings(self, corner: str, headings: Iterable[str] = ()) -> int:
        row = self.skip()
        for column, text in enumerate([corner, *headings]):
            self.write(row, column, text, "heading")
        return row

    def row(
        self, label: str, contents: Iterable[Content], kind: str, expected: Any = None, *, is_total: bool = False
    ) -> list[SheetCell]:
        row = self.labelled(label, is_total=is_total)
        cells = [
            self.put(row, at + 1, content, kind, "r", math.nan if expected is None else expected[at])
            for at, content in enumerate(contents)
        ]
        for cell in cells:
            cell.is_total = is_total
        return cells

    def labelled(self, label: str, *, is_total: bool = False) -> int:
        self.write(row := self.skip(), 0, label, "total" if is_total else "label")
        return row

    def single(self, label: str, content: Content, kind: str, allowed: tuple[float, float] | None = None) -> SheetCell:
        cell = self.put(self.labelled(label), 1, content, kind, "rc")
        if allowed:
            self.limits.append(Limit(cell, cell, allowed))
        return cell

    def name(self, name: str, first: SheetCell, last: SheetCell | None = None) -> None:
        """For the spreadsheet's name box."""
        taken = sum(other.rstrip("_0123456789") == name for other in self.names)
        self.names[name + f"_{taken + 1}" * bool(taken)] = (first, last or first)

    def reasons(self, *keys: str, basis: str | None = None) -> None:
        """The study's reasons for these choices; without any keys, those that have not been given yet."""
        for what, why in self._reasons.items():
            words = what.split()
            scope, key = words[1:3] if words[0] == "only" and len(words) > 2 else ("", words[0])
            is_elsewhere = scope.endswith(("paid", "incurred")) and not scope.endswith(basis or "")
            if (key in keys and not is_elsewhere) if keys else what not in self._explained:
                self._explained.add(what)
                self.write(self.skip(), 0, f"Reason for {what}: {why}", "reason")


class OriginTable:
    """It grows to the right, a column at a time."""

    def __init__(
        self, sheet: WorkingSheet, title: str, remark: str = "", *, totals: bool = False, rows: Sequence[str] = ()
    ) -> None:
        sheet.caption(title, remark)
        self._sheet, self._top, self._columns = sheet, sheet.headings("Origin") + 1, 0
        for origin in rows or sheet.origins:
            sheet.labelled(origin)
        self._total_row = sheet.labelled("Total", is_total=True) if totals else None
        self.totals: list[SheetCell] = []

    def add(
        self, heading: str, contents: Iterable[Content], kind: str = "money", expected: Any = None, anchor: str = "c"
    ) -> list[SheetCell]:
        sheet, self._columns = self._sheet, self._columns + 1
        sheet.write(self._top - 1, self._columns, heading, "heading")
        cells = [
            sheet.put(self._top + at, self._columns, one, kind, anchor, math.nan if expected is None else expected[at])
            for at, one in enumerate(contents)
        ]
        if self._total_row is not None:
            content = sum_of(cells) if kind == "money" else Entered("formula", None)
            self.totals.append(sheet.put(self._total_row, self._columns, content, kind))
            self.totals[-1].is_total = True
        return cells

    def fill(self, headings: Iterable[str], columns: Iterable[Iterable[Content]], kind: str = "money") -> list[Cells]:
        return [self.add(heading, own, kind, anchor="") for heading, own in zip(headings, columns, strict=True)]


def across(columns: Sequence[Cells], row: int) -> list[SheetCell]:
    return [column[row] for column in columns]


def held(cells: Cells) -> list[Formula]:
    """The same cells, with references that stay when a formula is copied."""
    return [Formula(f"${xl_col_to_name(cell.column)}${cell.row + 1}", cell.value) for cell in cells]
