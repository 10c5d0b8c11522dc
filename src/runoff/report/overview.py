"""The first screen of a report with too many lines to list."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from runoff.core.notes import Note
from runoff.core.results import bullets
from runoff.core.spelling import spell
from runoff.core.tables import Table, wrapped
from runoff.study.work import WorkedStudy

MOST_IN_FRONT = 30

_WARNINGS, _LINES, _COLUMNS = 4, 8, ("line", "reserve", "one_year_se", "capital", "risk_margin")


def largest(summary: Table, work: WorkedStudy, count: int) -> Table:
    lines = sorted(work.answered, key=lambda line: -abs(line.fit.reserve))[:count]
    rows = [work.names.index(line.name) for line in lines] + [-1] * (work.together.portfolio is not None)
    return Table("The largest reserves", [column for column in summary.only(rows).columns if column.name != "status"])


def one_screen(heading: str, warnings: Sequence[Note], summary: Table, work: WorkedStudy) -> str:
    table, more = largest(summary, work, _LINES), max(len(warnings) - _WARNINGS, 0)
    table = replace(table, columns=[column for column in table.columns if column.name in _COLUMNS])
    listed = f"every line and {more:,} more warnings" if more else "every line"
    rest = f"The report lists {listed}; {spell('<<notes>>')[0]} prints them."
    return "\n\n".join(filter(None, (wrapped(heading), bullets("Warnings", warnings[:_WARNINGS]), table.text(), rest)))
