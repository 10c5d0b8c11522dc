"""What is left open once the workings are set aside: warnings, or a choice for the user."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import permutations
from typing import Any, NamedTuple

from runoff.core.notes import Note, OptionError, Refusal, listed, note_on
from runoff.reading.sifting import looks, relations
from runoff.reading.sifting.sift import Sifted
from runoff.reading.sifting.tables import LoneTable, columns_of, tables_in
from runoff.reading.source import Source
from runoff.triangle.book import Book
from runoff.triangle.pairing import partners
from runoff.triangle.qualifiers import marks, qualifiers
from runoff.triangle.triangle import Triangle

_MOST_LISTED = 60


class Choice(NamedTuple):
    """`options` read it, as a study file would give them."""

    name: str
    description: str
    options: dict[str, Any]


class Undecided(Refusal):
    """The file holds triangles, and only the user can say which of them are lines."""

    choices: Sequence[Choice] = ()


def _choice(table: LoneTable) -> Choice:
    candidate, read = table.candidate, table.read
    size = "{} x {} cells".format(*table.written.cells.shape)
    if isinstance(read, Triangle):
        facts = f"{size}, latest total {read.latest_total:,.{0 if abs(read.latest_total) >= 1000 else 2}f}"
    else:
        facts = f"{size}, not readable as it stands" if table.is_block else "a list"
    options = {"sheet": candidate.sheet, "range": candidate.place.rpartition("!")[2], "value": table.value}
    return Choice(table.name, f"{table}: {facts}", {key: value for key, value in options.items() if value})


def _undecided(file: str, why: str, tables: Sequence[LoneTable], code: str = "several-triangles") -> Undecided:
    choices = [_choice(table) for table in tables]
    lines = [choice.description for choice in choices[:_MOST_LISTED]]
    lines += [f"and {len(choices) - _MOST_LISTED} more"] * (len(choices) > _MOST_LISTED)
    option = "<<value>>" if code == "several-measures" else "<<range>>"
    path = f'"{file}"' if " " in file else file
    message = (
        f"{file}: {why} Choose one by {option}; or `runoff init {path}` writes a study with a source for each, to keep "
        "or delete:"
    )
    refusal = Undecided(code, "\n  ".join([message, *lines]), dict.fromkeys(one.candidate.place for one in tables))
    refusal.choices = choices
    return refusal


def as_choice(refusal: Refusal, source: Source, sifted: Sifted) -> Refusal:
    """A refusal to choose among tables or measures gets its candidates."""
    if refusal.code not in ("several-triangles", "several-measures", "ambiguous-column") or source.options.value:
        return refusal
    tables = sifted.kept or tables_in(source)
    if len(tables) == 1 and refusal.code == "several-measures":
        tables = columns_of(source, tables[0].candidate)
    if len(tables) < 2 or isinstance(refusal, OptionError):
        return refusal
    if len({id(table.candidate) for table in tables}) > 1:
        return _undecided(source.name, "It is not clear which of the tables are claims.", tables)
    paid = [table for table in tables if table.kind == "paid"]
    tables = paid if len(paid) > 1 else tables  # Each finds its incurred by itself.
    why = f"There are several measures: {listed(table.name for table in tables)}."
    return _undecided(source.name, why, tables, "several-measures")


def check_paired(file: str, sifted: Sifted, book: Book, partner: Book | None) -> None:
    """Paid and incurred blocks that both lack a partner may be one line, and would be added up."""
    places = partners(book.keys(), partner.keys()) if partner and "block" in book[0].key else []
    if partner and None in places and len({*places} - {None}) < len(partner):
        raise _undecided(file, "It is not clear which paid and incurred tables belong together.", sifted.kept)


def _are_rivals(one: LoneTable, other: LoneTable) -> bool:
    """Whether nothing in their names keeps them out of one total. Ratios of different lines may well be alike."""
    views = [marks(qualifiers(table.candidate.titles)) for table in (one, other)]
    return one.kind == other.kind and views[0] == views[1] and not looks.by_title(one)


def _are_named_apart(one: LoneTable, other: LoneTable) -> bool:
    """By words of their own, such as two sheets called Motor and Fire."""
    names = [
        re.sub(r"sheet|table|tabelle|feuil|data|[\W\d]", "", str(t.candidate.sheet).casefold()) for t in (one, other)
    ]
    return min(map(len, names)) > 3 and names[0] not in names[1] and names[1] not in names[0]


def _goes_on(one: LoneTable, other: LoneTable) -> bool:
    """As where a printout wraps its columns."""
    if not isinstance(one.read, Triangle) or not isinstance(other.read, Triangle):
        return False
    ours, theirs = one.read.axes, other.read.axes
    return ours.starts[0] == theirs.starts[0] and theirs.ages[0] > ours.ages[-1] > ours.ages[0]


def line_doubts(file: str, sifted: Sifted, lines: Sequence[LoneTable]) -> list[Note]:
    """For tables that became lines without the user's word."""
    alike = []
    for one, other in sifted.pairs():
        if one not in lines or other not in lines or not _are_rivals(one, other):
            continue
        if relations.nearly_repeats(one, other):
            raise _undecided(file, f"{one} and {other} differ in a few cells only.", sifted.kept)
        if _goes_on(one, other):
            why = f"{other} begins at a later age than {one} ends. If they are one triangle, put them side by side."
            raise _undecided(file, why, sifted.kept)
        if one.candidate.sheet == other.candidate.sheet and one.kind is None and not (one.is_sound and other.is_sound):
            raise _undecided(file, "It is not clear which of the tables are claims.", sifted.kept)
        if relations.is_multiple(one, other):
            alike.append(f"{other} is a multiple of {one} in each origin")
        for small, large in permutations((one, other)) if one.kind is None else ():
            if relations.is_paid_of(small, large, surely=False):
                if len(lines) == 2 and not _are_named_apart(one, other):
                    raise _undecided(file, f"{small} and {large} may be paid and incurred of one line.", sifted.kept)
                alike.append(f"{small} and {large} may be paid and incurred")
            elif looks.like_counts(small, large) and len(lines) == 2:
                alike.append(f"{small} may be the counts of {large}")
    advice = "If they are not, choose by <<sheet>> or <<range>>, or in a study."
    notes = note_on("maybe-one-line", "The tables are taken for different lines, although {}.", alike, advice)
    unnamed = [table for table in lines if table.kind is None]
    untitled = [table.candidate.sheet for table in unnamed if not table.candidate.title]
    is_crowded = any(untitled.count(table.candidate.sheet) > bool(not table.candidate.title) for table in unnamed)
    if len(unnamed) > 1 and not notes and (sifted.has_workings or is_crowded):
        message = "{} are taken for different lines, since none follows from another."
        notes = note_on("maybe-one-line", message, map(str, unnamed), advice)
    return notes


def left_over(sifted: Sifted, used: Sequence[LoneTable]) -> list[Note]:
    read = {id(table.candidate) for table in used}
    others = [one for one in sifted.kept if id(one.candidate) not in read and one.kind not in ("case", "premium")]
    names = dict.fromkeys(str(one) for one in others if len(one.written.values))
    message = "{} [is|are] not used, and may be other claims."
    return note_on("other-tables", message, names, "A study can give each a source, with <<range>>.")
