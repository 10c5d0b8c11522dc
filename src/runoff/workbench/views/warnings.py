"""The warnings that are always in view. They follow a click's figures, the quick ones at once."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from runoff.core.notes import Note
from runoff.core.results import Refused
from runoff.study.cautions import breaches, gravest_first
from runoff.study.line import LineReport
from runoff.workbench.desk import Version

Line = LineReport | Refused


def _findings(line: Line) -> list[Note]:
    """What the tests of its assumptions and its back-test object to."""
    if isinstance(line, Refused) or line.status != "ok":
        return []
    return [*(line.check.findings if line.check else ()), *(breaches(line.backtest) if line.backtest else ())]


def _alone(notes: Iterable[Note]) -> list[list[Note]]:
    return [[note] for note in gravest_first(notes)]


def _by_kind(lines: Iterable[Line], shown: Line, notes_of: Callable[[Line], Iterable[Note]]) -> list[list[Note]]:
    """The other lines' warnings, those of one kind together."""
    kinds: dict[str, list[Note]] = {}
    named = (
        note.after(f"{line.key['line']}: ")
        for line in lines
        if line.key != shown.key
        for note in notes_of(line)
        if note.level == "warning" and note not in shown.notes
    )
    for note in gravest_first(named):
        kinds.setdefault(note.code, []).append(note)
    return list(kinds.values())


def _elsewhere(now: Version, shown: Line) -> list[list[Note]]:
    assert now.work is not None
    return [*_alone(now.work.notes_of_today), *_by_kind(now.work, shown, lambda line: line.notes)]


def _findings_elsewhere(now: Version, shown: Line) -> list[list[Note]]:
    """Of the lines that the report tests."""
    assert now.work is not None
    names = now.values.get("detail", now.work.largest)
    return _by_kind([line for line in now.work.answered if line.name in names], shown, _findings)


PARTS: dict[str, Callable[[Version, Line], list[list[Note]]]] = {
    "warnings": lambda _, line: _alone(line.notes),
    "findings": lambda _, line: _alone(_findings(line)),
    "warnings-elsewhere": _elsewhere,
    "findings-elsewhere": _findings_elsewhere,
}
