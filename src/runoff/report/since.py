"""The report's section on what has moved since the last close."""

from __future__ import annotations

from collections.abc import Collection, Iterator

from runoff.core.keys import Key
from runoff.core.notes import Note, warnings_first
from runoff.core.results import Refused
from runoff.report.sections import Section
from runoff.study.work import WorkedStudy


def change_sections(work: WorkedStudy, shown: Collection[str] = ()) -> Iterator[tuple[Key, Section]]:
    """Each with the key of its line. Lines without detail are in the overview only."""
    if (changes := work.change) is None:
        return
    from runoff.movement.ifrs17 import SECOND_HAND

    if len(changes) > 1:
        exhibit = changes.exhibit
        charts = list(exhibit.charts().values()) if changes.total else []
        text, tables = SECOND_HAND * ("ifrs17" in exhibit.tables), list(exhibit.tables.values())
        yield {}, Section(exhibit.heading, text, charts, tables)
    detailed = {line.name: line for line in work.answered if line.detailed or line.name in shown}
    for line in changes:
        if not isinstance(line, Refused) and (own := detailed.get(line.key["line"])):
            exhibit = line.exhibit
            notes = [
                Note(note.code, note.finding, level=note.level)
                for note in warnings_first(line.notes)
                if note not in own.notes and not (len(changes) > 1 and note.finding == SECOND_HAND)
            ]
            title = exhibit.heading.replace("line=", "", 1)
            tables, workings = list(exhibit.tables.values()), list(exhibit.workings.values())
            yield line.key, Section(title, "", list(exhibit.charts().values()), tables, workings, notes)
