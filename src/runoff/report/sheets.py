"""Tables as a workbook or as CSV. Each kind of table gets one sheet, with all segments one under the other."""

from __future__ import annotations

import csv
import datetime as dt
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from runoff.core.files import as_text_cell
from runoff.core.keys import Key
from runoff.core.notes import Note, Refusal
from runoff.core.results import Segment, Shown
from runoff.core.tables import Column, Table
from runoff.report.look import money_format

_NAME_LENGTH, _MOST_ROWS, _MOST_COLUMNS = 31, 1_048_575, 16_384
_WIDEST = 100
_HEADING = {"bold": True, "font_color": "white", "bg_color": "#1F4E79", "valign": "vcenter"}
# A sheet's name is short, and must keep the words that tell it from its neighbours.
_SHORTER = {
    "Reserve and standard error of prediction (se)": "Reserve by origin",
    "Standardised residuals": "Residuals",
    "Increase of the estimated ultimate": "Loss",
    "increase in the estimated ultimate": "loss",
    "Laws for the outstanding loss": "Laws",
    "IFRS 17 risk adjustment": "IFRS 17",
    ". Link ratios and their averages": " link ratios",
    ". The origins that are left out": " ratios left out",
    ". The factors in use, from the ages of the short last diagonal": " factors in use",
    " side. Run-off of reserve and risk": " side, Munich run-off",
}
_DANGLING = re.compile(r"(?:,? (?:and|beside|by|following|for|in|is|of|the|with|x))+$")
_FORMATS = {
    "text": "@",
    "code": "@",
    "count": "0",
    "plain": "General",
    "factor": "0.0000",
    "percent": "0.0%",
    "rate": "0.00%",
}


@dataclass
class Sheet:
    name: str
    columns: dict[str, Column] = field(default_factory=dict)
    rows: list[dict[str, Any]] = field(default_factory=list)
    labels: int = 1

    def add(self, key: Key, table: Table) -> None:
        taken = {column.name for column in table.columns}
        keys = {f"key_{name}" if name in taken else name: value for name, value in key.items()}
        for column in [*(Column(name, name, (), "text") for name in keys), *table.columns]:
            self.columns.setdefault(column.name, column)
        self.rows += [keys | row for row in table.records()]
        self.labels = len(keys) + table.labels


def _topic(table: Table) -> str:
    """The title without the parts that hold this segment's figures, or that tell how it is printed."""
    parts = [part.strip() for part in re.split("[:;]", table.title)]
    return " ".join([parts[0], *(part for part in parts[1:] if not re.search(r"\d|in brackets", part))]) or "Summary"


def sheets_of(tables: Iterable[tuple[Key, Table]], notes: Iterable[tuple[Key, Note]]) -> list[Sheet]:
    sheets: dict[str, Sheet] = {}
    for key, table in tables:
        sheets.setdefault(_topic(table), Sheet(_topic(table))).add(key, table)
    for key, note in sorted(notes, key=lambda found: found[1].code != "about" and 1 + (found[1].level == "info")):
        texts = {"code": "Code", "message": "Note", "level": "Level"}
        columns = [Column(name, heading, [getattr(note, name)], "text") for name, heading in texts.items()]
        sheets.setdefault("Notes", Sheet("Notes")).add(key, Table("", columns))
    return list(sheets.values())


def result_sheets(segments: Sequence[Segment], whole: Shown | None) -> list[Sheet]:
    """The tables of a command: those over all segments, then each segment's, then headings and notes."""
    tables: list[tuple[Key, Table]] = [
        ({}, table) for table in (whole.exhibit.tables.values() if whole is not None else ())
    ]
    shared = {_topic(table) for _, table in tables}
    for segment in segments:
        tables += [
            (segment.key, Table(f"By segment, {t.title}", t.columns, t.labels) if _topic(t) in shared else t)
            for t in segment.exhibit.tables.values()
        ]
    notes: list[tuple[Key, Note]] = []
    for segment in segments:
        about = [
            segment.exhibit.heading,
            *(table.title for table in segment.exhibit.tables.values() if _topic(table) != table.title),
        ]
        notes += [
            (segment.key, note)
            for note in (*(Note("about", text, level="info") for text in about if text), *segment.notes)
        ]
    return sheets_of(
        tables, [*notes, *(({}, note) for note in (whole.exhibit.own_notes() if whole is not None else ()))]
    )


def save_sheets(scratch: Path, sheets: Sequence[Sheet]) -> None:
    if scratch.suffix.lower() == ".csv":
        _write_csv(scratch, sheets)
    else:
        with new_workbook(scratch) as book:
            for sheet, name in zip(sheets, sheet_names(sheet.name for sheet in sheets), strict=True):
                write_sheet(book, sheet, name)


def _write_csv(path: Path, sheets: Sequence[Sheet]) -> None:
    """One rectangle; its first column says which table a row belongs to."""
    names = list({name: None for sheet in sheets for name in sheet.columns})
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(as_text_cell, ["table", *names]))
        for sheet in sheets:
            for row in sheet.rows:
                writer.writerow(
                    as_text_cell(v) if isinstance(v, str) else v for v in (sheet.name, *map(row.get, names))
                )


def sheet_names(titles: Iterable[str]) -> list[str]:
    """Of two that would be alike, the earlier keeps its name."""
    names: list[str] = []
    for title in titles:
        name = title
        for long, short in _SHORTER.items():
            name = name.replace(long, short)
        name = " ".join(re.sub(r"[\[\]:*?/\\\x00-\x1f]", " ", name.replace("'", "")).split()) or "Table"
        if len(name) > _NAME_LENGTH:
            name = _DANGLING.sub("", name[: _NAME_LENGTH + 1].rpartition(" ")[0].rstrip(",")) or name[:_NAME_LENGTH]
        stem, number = name, 1
        while name.casefold() in ("history", "contents", *map(str.casefold, names)):
            number += 1
            name = f"{stem[: _NAME_LENGTH - 4].rstrip()} {number}"
        names.append(name)
    return names


def _number_format(column: Column, sheet: Sheet) -> str:
    if column.kind in _FORMATS:
        return _FORMATS[column.kind]
    alike = (
        [name for name, other in sheet.columns.items() if other.kind == "money"]
        if column.kind == "money"
        else [column.name]
    )
    return money_format(max((abs(row[name]) for row in sheet.rows for name in alike if row.get(name)), default=0))


@contextmanager
def new_workbook(path: Path) -> Iterator[Any]:
    import xlsxwriter

    with path.open("wb") as file, xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        book.set_properties({"created": dt.datetime(2000, 1, 1)})  # So that the same inputs give the same file.
        yield book


def write_contents(book: Any, titles: dict[str, str]) -> None:
    """A sheet that links to the others, with the full title of each."""
    page = book.add_worksheet("Contents")
    page.write_row(0, 0, ["Sheet", "Table"], book.add_format(_HEADING))
    for row, (name, title) in enumerate(titles.items(), start=1):
        page.write_url(row, 0, f"internal:'{name}'!A1", string=name)
        page.write_string(row, 1, title)
    page.set_column(0, 0, _NAME_LENGTH + 3)
    page.set_column(1, 1, _WIDEST)
    page.freeze_panes(1, 0)
    page.fit_to_pages(1, 0)


def write_sheet(book: Any, sheet: Sheet, name: str) -> dict[str, dict[str, Any]]:
    """It returns the look of each column."""
    if len(sheet.rows) > _MOST_ROWS or len(sheet.columns) > _MOST_COLUMNS:
        raise Refusal("too-large", f"The table {sheet.name} does not fit on a sheet. Save it as CSV.")
    page, looks = book.add_worksheet(name), {}
    for at, column in enumerate(sheet.columns.values()):
        values = [row.get(column.name) for row in sheet.rows]
        if column.kind == "code":
            values = list(replace(column, values=[value or "" for value in values]).worded())
        longest = max(
            (len(v) if isinstance(v, str) else len(f"{v:,.0f}") + 5 for v in values if v is not None), default=0
        )
        placed = {"align": "left", "indent": int(at > 0)} if column.is_text else {"align": "right"}
        look = {"num_format": _number_format(column, sheet), "text_wrap": longest > _WIDEST, "valign": "top"}
        looks[column.name] = look | placed
        style = book.add_format(looks[column.name])
        page.set_column(at, at, min(max(longest, len(column.heading), 6), _WIDEST) + 3)
        page.write_string(0, at, column.heading, book.add_format(_HEADING | placed))
        for row, value in enumerate(values, start=1):
            if value is not None:
                (page.write_string if isinstance(value, str) else page.write_number)(row, at, value, style)
    page.set_row(0, 20)
    page.freeze_panes(1, min(sheet.labels, 2))
    page.set_landscape()
    page.fit_to_pages(1, 0)
    page.repeat_rows(0)
    page.set_header("&L" + sheet.name[:120].replace("&", "&&"))
    return looks
