"""The report as a workbook: the summary, a working sheet for each detailed line, and then the tables."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import runoff
from runoff.core.keys import Key
from runoff.core.notes import Note, warnings_in
from runoff.core.results import Exhibit
from runoff.core.segments import answered, figures_of
from runoff.core.tables import Column, Table
from runoff.report.sections import line_sections, portfolio_sections
from runoff.report.sheets import Sheet, new_workbook, sheet_names, sheets_of, write_contents, write_sheet
from runoff.report.since import change_sections
from runoff.report.working.line import worked_line
from runoff.report.working.summary import caption, link_summary
from runoff.report.working.writing import SheetWriter
from runoff.study.work import WorkedStudy

_ADDED = (Column("discounted_reserve", "Discounted", ()), Column("check", "Check", (), "text"))
# The names of these sheets are those of the first release, so only the contents can say what they hold.
_MUNICH = re.compile(r"^(Paid|Incurred) (the reserve is ultimate less paid)$")


def report_sheets(work: WorkedStudy, front: Exhibit) -> list[Sheet]:
    """Lines without detail still have their reserves by origin."""
    tables: list[tuple[Key, Table]] = [({}, table) for name, table in front.tables.items() if name != "change"]
    for line in work.answered:
        sections = line_sections(line) if line.detailed else ()
        own = [table for one in sections for table in (*one.tables, *one.workings)] or line.exhibit.tables.values()
        tables += [(line.key, table) for table in own]
    tables += [
        ({}, table)
        for one in portfolio_sections(work.together, work.model_error)
        for table in (*one.tables, *one.workings)
    ]
    tables += [(key, table) for key, one in change_sections(work) for table in (*one.tables, *one.workings)]
    summary, *rest = sheets_of(tables, ())
    unit = f". Amounts in {work.study.unit}" * bool(work.study.unit)
    notes: list[tuple[Key, Note]] = [
        ({"line": ""}, note) for note in (Note("about", f"{front.heading}{unit}.", level="info"), *work.notes)
    ]
    notes += [(line.key, note) for line in work for note in line.notes]
    return [summary, *sheets_of((), notes), *rest, *sheets_of((({}, table) for table in work.record), ())]


def save_workbook(path: Path, work: WorkedStudy, sheets: Sequence[Sheet]) -> None:
    lines = {line.name: worked_line(line, work.study.unit) for line in work.answered if line.detailed}
    # The tables are named first, so that no line can take a table's name.
    names = sheet_names([*_as_released([sheet.name for sheet in sheets]), *map(_harmless, lines)])
    tables = dict(zip(names[1:], sheets[1:], strict=False))
    working = dict(zip(lines, names[len(sheets) :], strict=True))
    summary = _widened(sheets[0], work) if lines else sheets[0]
    with new_workbook(path) as book:
        looks = write_sheet(book, summary, names[0])
        caption(book.get_worksheet_by_name(names[0]), len(summary.rows) + 2, _about(work))
        if lines:
            figures = {name: None if column.is_text else looks[name] for name, column in summary.columns.items()}
            links = [(working[name], lines[name]) if name in lines else None for name in work.names]
            link_summary(book, book.get_worksheet_by_name(names[0]), figures, summary.rows, links, _in_total(work))
        for line, name in working.items():
            SheetWriter(book, name, lines[line].sheet).write()
        write_contents(
            book,
            {names[0]: summary.name}
            | {name: f"Working sheet, with live formulas: {line}" for line, name in working.items()}
            | {name: _MUNICH.sub(r"\1 side of Munich chain ladder; \2", sheet.name) for name, sheet in tables.items()},
        )
        for name, sheet in tables.items():
            write_sheet(book, sheet, name)


def _about(work: WorkedStudy) -> list[str]:
    count = len(warnings_in([*work.notes, *(note for line in work for note in line.notes)]))
    unit = f" Amounts in {work.study.unit}." * bool(work.study.unit)
    warnings = f"The sheet Notes has {count:,} warning{'s' * (count != 1)}." * bool(count)
    return [
        work.title,
        f"{work.scope}.{unit}",
        warnings,
        f"By runoff {runoff.__version__}, from the files on the sheet Inputs.",
    ]


def _as_released(titles: Sequence[str]) -> list[str]:
    """Where every line is incurred alone, the tables of IBNR keep the names that those of the reserve have."""
    usual = [
        title.replace("IBNR and standard", "Reserve and standard").replace("of IBNR", "of reserve") for title in titles
    ]
    return [title if other in titles else other for title, other in zip(titles, usual, strict=True)]


def _harmless(line: str) -> str:
    """A sheet's name stands in formulas, so it keeps nothing that could be read as a part of one."""
    return re.sub(r"[^\w ,.&-]|[^\x20-\uffff]", " ", line.replace("'", "")).strip(" ,.&-") or "Line"


def _in_total(work: WorkedStudy) -> list[bool]:
    portfolio = work.together.portfolio
    counted = {line.key["line"] for line in answered(portfolio.lines)} if portfolio else set()
    return [name in counted for name in work.names]


def _widened(summary: Sheet, work: WorkedStudy) -> Sheet:
    headlines = [*figures_of(work, lambda line: line.headline), work.headline]
    rows = [
        row | {"discounted_reserve": own.get("discounted_reserve")}
        for row, own in zip(summary.rows, headlines, strict=False)
    ]
    return replace(summary, columns=summary.columns | {column.name: column for column in _ADDED}, rows=rows)
