"""How a working sheet looks in the workbook, on screen and on paper."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from xlsxwriter.utility import quote_sheetname, xl_range_abs

from runoff.report.look import BAND, GRID, NAVY, QUIET, RED, money_format
from runoff.report.working.formulas import NONE
from runoff.report.working.sheet import SheetCell, Wording, WorkingSheet

_BLUE = "#0000ff"
ROLES: dict[str, dict[str, Any]] = {
    "choice": {"font_color": _BLUE, "bg_color": "#fff8dc", "border": 1, "border_color": GRID},
    "data": {"font_color": _BLUE},
    "formula": {},
    "value": {"font_color": QUIET, "bg_color": GRID, "italic": True},
}
HIGHLIGHTS = {
    "alert": {"font_color": RED, "bg_color": "#fbdcc8", "bold": True},
    "struck": {"font_color": RED, "font_strikeout": True},
}
_BANNER = {"bold": True, "font_color": "white", "bg_color": NAVY, "valign": "vcenter"}
_TOTAL = {"bold": True, "top": 1}
_TEXTS: dict[str, dict[str, Any]] = {
    "title": _BANNER | {"font_size": 13, "shrink": True},
    "banner": _BANNER | {"align": "right"},
    "section": {"bold": True, "font_size": 13, "font_color": NAVY, "bottom": 2, "bottom_color": NAVY},
    "caption": {"bold": True, "font_color": NAVY},
    "heading": {"bold": True, "bg_color": BAND, "text_wrap": True, "bottom": 1, "bottom_color": QUIET},
    "remark": {"font_color": QUIET, "text_wrap": True, "valign": "top"},
    "reason": {"text_wrap": True, "valign": "top", "bg_color": "#e7f3f1"},
    "total": _TOTAL,
    "label": {},
    "links": {},
}
_NUMBERS = {"factor": "0.0000", "percent": "0.0%", "rate": "0.00%", "count": "0", "years": "0.000"}
_LABELS, _NARROWEST, _LEAST_COLUMNS, _PROSE_COLUMNS, _MOST_ON_A_PAGE = 27, 13, 9, 12, 24
_LINE, _HIGHEST, _POINTS_A_LETTER, _PAGE, _MARGINS = 15, 400, 5.5, (595, 842), (58, 110)  # in points, on A4


def write_cell(page: Any, cell: SheetCell, style: Any) -> None:
    value = cell.value if cell.is_no_number else float(cell.value)
    if isinstance(value, float) and not math.isfinite(value):
        page.write_string(cell.row, cell.column, NONE, style)
    elif cell.formula is not None:
        page.write_formula(cell.row, cell.column, cell.formula, style, 0 if value is None else value)
    elif value is None:
        page.write_blank(cell.row, cell.column, None, style)
    else:
        (page.write_string if isinstance(value, str) else page.write_number)(cell.row, cell.column, value, style)


class SheetWriter:
    def __init__(self, book: Any, name: str, sheet: WorkingSheet) -> None:
        self._book, self._name, self._sheet, self._page = book, name, sheet, book.add_worksheet(name)
        self._sections = [one for one in sheet.texts if one.style == "section"]
        self._last = max(_LEAST_COLUMNS, len(self._sections), *(one.column for one in sheet.texts))
        self._width = max(_NARROWEST, len(f"{sheet.size:,.0f}") + 3)
        self._styles, self._heights = dict[tuple[Any, ...], Any](), {0: 24.0}

    def write(self) -> None:
        page, sheet = self._page, self._sheet
        page.set_column(0, 0, _LABELS)
        page.set_column(1, self._last, self._width)
        for text in sheet.texts:
            self._write_text(text)
        page.merge_range(0, 5, 0, _LEAST_COLUMNS, "", self._text_style("banner"))
        for cell in sheet.cells:
            write_cell(page, cell, self._cell_style(cell))
        for row, height in self._heights.items():
            page.set_row(row, height)
        self._add_rules()
        page.freeze_panes(1, 1)
        page.hide_gridlines(2)
        page.set_tab_color(NAVY)
        page.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})  # Origins and ages are labels.
        self._set_up_printing()

    def _cell_style(self, cell: SheetCell) -> Any:
        if (key := (cell.role, cell.kind, cell.is_total, cell.row == 0)) not in self._styles:
            number = money_format(self._sheet.size) if cell.kind == "money" else _NUMBERS.get(cell.kind, "General")
            look = {"num_format": number, "align": "center" if cell.kind == "check" else "right"} | ROLES[cell.role]
            look |= _BANNER if cell.row == 0 else _TOTAL if cell.is_total else {}
            self._styles[key] = self._book.add_format(look)
        return self._styles[key]

    def _text_style(self, style: str, *, is_right: bool = False) -> Any:
        if (key := (style, is_right)) not in self._styles:
            self._styles[key] = self._book.add_format(_TEXTS[style] | ({"align": "right"} if is_right else {}))
        return self._styles[key]

    def _write_text(self, text: Wording) -> None:
        page, row = self._page, text.row
        style = self._text_style(text.style, is_right=text.column > 0)
        if text.style in ("title", "section"):
            page.write_row(row, 1, [None] * self._last, style)
            self._heights.setdefault(row, 20)
        elif text.style in ("remark", "reason"):
            last = min(self._last, _PROSE_COLUMNS)
            page.merge_range(row, 0, row, last, "", style)
            self._make_room(text, _LABELS + last * self._width)
        elif text.style == "heading" and text.column:
            self._make_room(text, self._width - 1)
        elif text.style == "links":
            link = self._book.add_format({"font_color": NAVY, "underline": 1, "align": "right", "shrink": True})
            for column, section in enumerate(self._sections, start=1):
                short = section.text.removeprefix("Development of ").split(",")[0].split(" on ")[0]
                target = f"internal:{quote_sheetname(self._name)}!A{section.row + 1}"
                page.write_url(row, column, target, link, short[0].upper() + short[1:])
        page.write_string(row, text.column, text.text, style)

    def _make_room(self, text: Wording, letters: int) -> None:
        """Spreadsheets do not fit a row to merged cells."""
        if len(text.text) > letters or "\n" in text.text:
            lines = sum(len(textwrap.wrap(part, letters)) or 1 for part in text.text.splitlines())
            self._heights[text.row] = min(max(self._heights.get(text.row, 0), _LINE * lines), _HIGHEST)

    def _add_rules(self) -> None:
        page, sheet = self._page, self._sheet
        for first, last, allowed in sheet.limits:
            rule: dict[str, Any] = {"validate": "list", "source": allowed}
            message = f"Enter one of {', '.join(map(str, allowed))}."
            if isinstance(allowed, tuple):
                rule = {"validate": "decimal", "criteria": "between", "minimum": allowed[0], "maximum": allowed[1]}
                message = f"Enter a number from {allowed[0]:g} to {allowed[1]:g}."
            page.data_validation(*_corners(first, last), rule | {"error_message": message})
        for first, last, test, style in sheet.highlights:
            look = self._book.add_format(HIGHLIGHTS[style])
            page.conditional_format(*_corners(first, last), {"type": "formula", "criteria": f"={test}", "format": look})
        name = quote_sheetname(self._name)
        for label, (first, last) in sheet.names.items():
            self._book.define_name(f"{name}!{label}", f"={name}!{xl_range_abs(*_corners(first, last))}")

    def _set_up_printing(self) -> None:
        page, wide = self._page, -(-self._last // _MOST_ON_A_PAGE)
        width, height = _PAGE
        if self._last > _PROSE_COLUMNS:
            page.set_landscape()
            width, height = height, width
        page.set_paper(9)
        page.set_margins(0.4, 0.4, 0.6, 0.7)
        page.fit_to_pages(wide, 0)
        page.repeat_rows(0)
        page.repeat_columns(0)
        page.set_footer("&L&A&RPage &P of &N")
        points = _POINTS_A_LETTER * (_LABELS + self._last * self._width / wide)
        page.set_h_pagebreaks(
            list(self._breaks((height - _MARGINS[1]) * max(points / (width - _MARGINS[0]), 1) - self._heights[0]))
        )

    def _breaks(self, room: float) -> Iterator[int]:
        """Between tables, and never after the title of a section."""
        sections = {one.row for one in self._sections}
        captions = {one.row for one in self._sheet.texts if one.style == "caption" and one.row - 2 not in sections}
        used = 0.0
        for start, end in pairwise([1, *sorted(sections | captions), self._sheet.next_row]):
            height = sum(self._heights.get(row, _LINE) for row in range(start, end))
            if used and used + height > room:
                yield start
                used = 0.0
            used += height


def _corners(first: SheetCell, last: SheetCell) -> tuple[int, int, int, int]:
    return first.row, first.column, last.row, last.column
