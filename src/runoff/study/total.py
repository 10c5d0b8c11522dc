"""Whether the lines may be summed, and what their total leaves out or counts twice."""

from __future__ import annotations

import re
from collections.abc import Sequence

from runoff.capital.assess import copies
from runoff.core.notes import Note, Refusal, listed, note_on
from runoff.core.segments import answered, refused
from runoff.methods.portfolio.couple import joined
from runoff.methods.portfolio.result import Portfolio
from runoff.study.line import LineReport, member_in_total
from runoff.triangle.overlap import view_notes
from runoff.triangle.triangle import Triangle

MOST_COUPLED = 30
_TOTAL = re.compile(r"\b(?:(?:sub)?totals?|gesamt|summe|all lines)\b", re.IGNORECASE)


def coupled(lines: Sequence[LineReport], basis: str | float | None) -> Portfolio:
    """Unless the study asks for a total, there is none where it would probably be wrong. Two views never have one."""
    if basis == "none":
        raise Refusal("not-wanted", "The study asks for none.")
    for note in view_notes([line.key for line in lines], [projected(line).latest_total for line in lines]):
        if note.code == "two-views":
            raise Refusal(note.code, note.message, note.cells)
    if basis is None and len(lines) > MOST_COUPLED:
        raise Refusal(
            "too-many", f"More than {MOST_COUPLED} lines are rarely one portfolio; <<aggregate=credibility>> sums them."
        )
    portfolio = _joined(lines)
    sums = next((note.cells for note in portfolio.exhibit.own_notes() if note.code == "overlapping-lines"), ())
    if sums and basis is None:
        raise Refusal(
            "overlapping-lines",
            f"{listed(sums, 3)} {'is the sum' if len(sums) == 1 else 'are sums'} of other lines, so a total would "
            "count claims twice; <<where>>, <<sheet>> or a study chooses the lines.",
            sums,
        )
    portfolio.risk()
    return portfolio


def projected(line: LineReport) -> Triangle:
    assert line.forecast.claims is not None
    return line.forecast.claims.triangle(line.forecast.basis)


def _joined(lines: Sequence[LineReport]) -> Portfolio:
    members = [member_in_total(line) for line in lines]
    if not answered(members):
        raise refused(members)[0].refusal
    return joined(members)


def doubts(lines: Sequence[LineReport]) -> list[Note]:
    """What a reader of the total must know about its parts."""
    return [
        *copies([line.forecast for line in lines]),
        *note_on(
            "counted-twice",
            "The total includes {}, which [is|are] named like a total.",
            [line.name for line in lines if _TOTAL.search(line.name)],
        ),
        *note_on(
            "partial-total",
            "There is no total capital or margin, because none could be had for {}.",
            [line.name for line in lines if line.capital is None],
        ),
    ]
