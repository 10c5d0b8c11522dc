"""The report's tables as sheets."""

from runoff.core.keys import Key
from runoff.core.notes import Note
from runoff.core.results import Exhibit
from runoff.core.tables import Table
from runoff.report.sections import line_sections, portfolio_sections
from runoff.report.sheets import Sheet, sheets_of
from runoff.report.since import change_sections
from runoff.study.work import WorkedStudy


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
