"""The summary's caption, and its link to the working sheets."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

from xlsxwriter.utility import quote_sheetname

from runoff.core.tables import printable
from runoff.report.look import BAND, NAVY
from runoff.report.working.formulas import Formula, added, sum_of
from runoff.report.working.line import TIES, WorkedLine
from runoff.report.working.sheet import Content, Entered, SheetCell, pasted
from runoff.report.working.writing import HIGHLIGHTS, ROLES, write_cell

_TOLERANCE = 1e-9
_NO_SHEET = "Values only: no working sheet"
_ON_THE_TOTAL = "Grey figures are runoff's values, and do not follow"


def caption(page: Any, row: int, lines: Sequence[str]) -> None:
    """In a box, so that the cells stay one plain table."""
    text = "\n".join(map(printable, filter(None, lines)))
    look = {"width": 720, "height": 100, "line": {"none": True}, "fill": {"color": BAND}, "font": {"color": NAVY}}
    page.insert_textbox(row, 0, text, look)


def link_summary(
    book: Any,
    page: Any,
    formats: Mapping[str, dict[str, Any] | None],
    rows: Sequence[Mapping[str, Any]],
    lines: Sequence[tuple[str, WorkedLine] | None],
    in_total: Sequence[bool],
) -> None:
    """Write its figures anew: as links where a line has a sheet, and marked as values elsewhere.

    `formats` has each column's, and None for text. `lines` holds each line's sheet and its name; a further row is
    the total.
    """
    for column, (name, look) in enumerate(formats.items()):
        if look is None and name != "check":
            continue
        cells = [
            SheetCell(at + 1, column, _linked(name, row.get(name), line), "")
            for at, (row, line) in enumerate(zip(rows, lines, strict=False))
        ]
        if len(rows) > len(lines):
            cells.append(SheetCell(len(rows), column, _total(name, rows[-1].get(name), cells, in_total), ""))
        styles = {role: book.add_format((look or {"indent": 1}) | ROLES[role]) for role in ("formula", "value")}
        for cell in cells:
            if cell.value is not None:
                write_cell(page, cell, styles[cell.role])
        if name == "check":
            test = f'=AND({cells[0].text}<>"{TIES}",{cells[0].text}<>"{_NO_SHEET}")'
            rule = {"type": "formula", "criteria": test, "format": book.add_format(HIGHLIGHTS["alert"])}
            page.conditional_format(1, column, len(lines), column, rule)
            page.set_column(column, column, len(_ON_THE_TOTAL))


def _linked(name: str, value: float | None, line: tuple[str, WorkedLine] | None) -> Content:
    if line and (cell := line[1].figures.get("reserve" if name == "unpaid" and value is not None else name)):
        return Formula(f"{quote_sheetname(line[0])}!{cell.text}", cell.value)
    if name == "check":
        return Entered("value", _NO_SHEET)
    return None if value is None else pasted(value)


def _total(name: str, value: float | None, cells: Sequence[SheetCell], in_total: Sequence[bool]) -> Content:
    if name == "check":
        return Entered("value", _ON_THE_TOTAL)
    if value is None:
        return None
    total = sum_of(cells) if all(in_total) else added(compress(cells, in_total))
    if total is None:
        return pasted(value)
    size = sum(abs(cell.value or 0) for cell in cells)
    is_live = any(cell.formula for cell in cells) and abs(total.value - value) <= _TOLERANCE * size
    return total if is_live else pasted(value)
