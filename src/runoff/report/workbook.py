"""The report's tables as sheets."""

from runoff.core.keys import Key
from runoff.core.notes import Note
from runoff.core.tables import Table
from runoff.report.report import Report
from runoff.report.sections import line_sections, portfolio_sections
from runoff.report.sheets import Sheet, sheets_of


def report_sheets(report: Report) -> list[Sheet]:
    """Lines without detail still have their reserves by origin."""
    tables: list[tuple[Key, Table]] = [({}, table) for table in report._tables()]
    for line in report._answered:
        own = [t for s in line_sections(line) for t in (*s.tables, *s.workings)] if line.detailed else line._tables()
        tables += [(line.key, table) for table in own]
    for section in portfolio_sections(report.portfolio, report.total) if report.portfolio else ():
        tables += [({}, table) for table in (*section.tables, *section.workings)]
    summary, *rest = sheets_of(tables, ())
    unit = f". Amounts in {report._study.unit}" * bool(report._study.unit)
    about = ({"line": ""}, Note("about", f"{report._heading()}{unit}."))
    return [
        summary,
        *sheets_of((), [about, *report._keyed_notes()]),
        *rest,
        *sheets_of((({}, table) for table in report._record), ()),
    ]
