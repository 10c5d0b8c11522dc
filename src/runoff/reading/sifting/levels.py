"""Labels in a column that seem to tell lines apart, but name forms or workings of the same claims."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import permutations
from typing import NamedTuple

from runoff.core.notes import Level, Note, note_on
from runoff.core.segments import answered
from runoff.reading.layouts.candidates import Candidate
from runoff.reading.sifting import looks, relations
from runoff.reading.sifting.figures import Figures
from runoff.reading.sifting.tables import LoneTable
from runoff.triangle.book import Book
from runoff.triangle.measure import kind_of
from runoff.triangle.qualifiers import marks, qualifiers
from runoff.triangle.triangle import Triangle

_MOST_LEVELS = 4

Labelled = dict[tuple[str, ...], LoneTable]  # One label's segments, by the rest of their keys.


class KeptLabels(NamedTuple):
    """`where` keeps the labels that are lines, and is empty if all are."""

    where: dict[str, list[str]]
    notes: list[Note]


def _levels(book: Book, column: str, candidate: Candidate) -> dict[str, Labelled]:
    names = dict.fromkeys(one.key.get(column, "") for one in book)
    levels: dict[str, Labelled] = {name: {} for name in names if len(names) <= _MOST_LEVELS}
    for one in answered(book) if len(levels) > 1 else ():
        name, first = one.key[column], one.axes.starts[0] if one.axes.dated else None
        table = LoneTable(candidate, name, kind_of(name), one, Figures.of(one.cells), first, one.axes.origin_months)
        levels[name][tuple(value for key, value in one.key.items() if key != column)] = table
    return levels


def _always(one: Labelled, other: Labelled, holds: Callable[[LoneTable, LoneTable], bool]) -> bool:
    return bool(one) and all(key in other and holds(table, other[key]) for key, table in one.items())


def _is_earlier(one: LoneTable, other: LoneTable) -> bool:
    ours, theirs = (t.read.diagonal.valuation if isinstance(t.read, Triangle) else 0 for t in (one, other))
    return ours < theirs and relations.are_same_claims(one, other)


def _is_no_money(one: LoneTable, other: LoneTable) -> bool:
    """The name alone will not do: a line may be called High frequency."""
    is_small = 10 * one.written.size < other.written.size
    return is_small and looks.by_title(one) in ("counts", "ratios") and not looks.by_title(other)


def _why_no_line(one: Labelled, other: Labelled, name: str) -> tuple[str, Level] | None:
    if _always(one, other, relations.sums_to):
        return f"the increments of {name}", "info"
    if _always(one, other, _is_earlier):
        return f"an earlier valuation of {name}", "info"
    if _always(one, other, _is_no_money):
        return f"{looks.by_title(next(iter(one.values())))}, by the name and the size", "warning"
    return None


def lines_among(book: Book, columns: Sequence[str], candidate: Candidate) -> KeptLabels:
    for column in columns:
        levels, aside, alike = _levels(book, column, candidate), {}, []
        for one, other in permutations(levels, 2):
            if other not in aside and (why := _why_no_line(levels[one], levels[other], other)):
                aside[one] = why
            elif len(levels) == 2 and not marks(qualifiers(f"{one} / {other}")) and not kind_of(one):
                alike += [f"{one} and {other}"] * _always(levels[one], levels[other], relations.is_paid_of)
        if aside:
            notes = [
                Note("not-a-line", f"The rows with {name} in {column} are set aside as {why}.", level=level)
                for name, (why, level) in aside.items()
            ]
            return KeptLabels({column: [name for name in levels if name not in aside]}, notes)
        if alike:
            message = f"In {column}, {{}} are taken for different lines, although they may be paid and incurred."
            return KeptLabels({}, note_on("maybe-one-line", message, alike, "If so, give <<paid>> and <<incurred>>."))
    return KeptLabels({}, [])
