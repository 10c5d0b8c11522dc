"""The amounts that an input names, and the one rule for which of them are alike."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, Self

from runoff.core.notes import Note, Refusal, listed, note_on
from runoff.core.segments import answered
from runoff.reading.cells import words
from runoff.reading.cells.grid import Grid
from runoff.reading.cells.listing import Listing
from runoff.reading.layouts.blocks import Block
from runoff.reading.layouts.candidates import Candidate
from runoff.reading.options import ReadOptions
from runoff.triangle.book import Book
from runoff.triangle.measure import kind_of
from runoff.triangle.qualifiers import Words, contradict, marks, qualifiers

_MOST_LEVELS = 200
_CALLED = {"case": "case reserves"}


@dataclass(frozen=True, eq=False)
class Offer:
    """A column, rows with one label, or a whole table, which has no `value` within it.

    `words` qualify it, from its name, title and sheet. `place` holds those that become its key instead.
    """

    candidate: Candidate
    name: str
    value: str | None
    kind: str | None
    words: Words
    place: Words = frozenset()

    def __str__(self) -> str:
        sheet = self.candidate.sheet
        return f"{self.name} (sheet {sheet})" if sheet and sheet != self.name else self.name


class Opened(Protocol):
    """What the search for amounts needs of a `Source`."""

    options: ReadOptions
    grids: list[Grid]
    candidates: list[Candidate]

    @property
    def offers(self) -> list[Offer]: ...
    def tables_of(self, value: str | None) -> list[Candidate]: ...
    def with_options(self, **changes: Any) -> Self: ...
    def read(self, value: str | None) -> Book: ...
    def read_offers(self, offers: Sequence[Offer]) -> Book: ...


def _in_listing(listing: Listing, keys: Sequence[str]) -> list[str]:
    free = [at for at, name in enumerate(listing.names) if not words.names_an_axis(name) and name]
    free = [at for at in free if not words.same_names(listing.names[at], keys)]
    names = [listing.names[at] for at in free if kind_of(listing.names[at]) and listing.holds_numbers(at)]
    if any(kind_of(name) != "premium" for name in names):
        return names
    labels = [at for at in free if not listing.holds_numbers(at)]
    return names + [text for at in labels for text in listing.coded(at).texts[:_MOST_LEVELS] if kind_of(text)]


def _in_block(block: Block, keys: Sequence[str]) -> list[str]:
    free = [at for at in (*block.lead, *block.aside_columns) if not words.same_names(block.column_name(at), keys)]
    cells = (block.grid.at(row, at) for at in free for row in block.rows)
    return [cell.strip() for cell in dict.fromkeys(cells) if isinstance(cell, str) and kind_of(cell)]


def _titled(tables: Sequence[Candidate]) -> Iterator[tuple[Candidate, str, str]]:
    """Each table with its title, and the part of that which names a measure. A heading holds until the next."""
    headings: dict[str, list[str]] = {}
    for table in tables:
        parts = table.title.split(" / ")
        at = max((at for at, part in enumerate(parts) if kind_of(part)), default=0)
        heading = headings[table.sheet] = parts[:at] or headings.get(table.sheet, [])
        yield table, " / ".join([*parts[at:], *heading]), parts[at]


def offers_in(tables: Sequence[Candidate], keys: Sequence[str]) -> list[Offer]:
    """`keys` tell segments apart, so the labels in them name no amounts. A table that names none has no kind."""
    offers = []
    for table, title, named in _titled(tables):
        inside = _in_block(table.table, keys) if isinstance(table.table, Block) else _in_listing(table.table, keys)
        found: list[tuple[str, str | None]] = [(name, name) for name in dict.fromkeys(inside)]
        if all(kind_of(name) == "premium" for name in inside):
            found.append((named if kind_of(named) else table.sheet or named, None))
        place = qualifiers(table.sheet) if {"sheet", "block"} & {*keys} else frozenset()
        place |= qualifiers(title) if "block" in keys else frozenset()
        for name, value in found:
            said = qualifiers(f"{value or ''} / {title} / {table.sheet}")
            offers.append(Offer(table, name, value, kind_of(name), said - place, place))
    return offers


def offers_of(source: Opened, value: str | None, book: Book) -> list[Offer]:
    """Those that were read as `value` into this book. Incurred that was added up stands for its paid."""
    triangles = answered(book)
    if paid := next((n.facts["paid"] for one in triangles for n in one.notes if n.code == "case-reserves"), None):
        return [replace(one, kind="incurred") for one in source.offers if one.kind == "paid" and str(one) in paid]
    try:
        tables = [candidate.table for candidate in source.tables_of(value)] if source.candidates else None
    except Refusal:
        tables = []
    names = {triangle.name for triangle in triangles} or {value or ""}
    here = [one for one in source.offers if tables is None or any(one.candidate.table is table for table in tables)]
    if found := [one for one in here if one.value in names] or [
        one for one in here if one.value is None and isinstance(one.candidate.table, Block)
    ]:
        return found
    name, by_table = min(names), {id(one.candidate): one for one in here}
    return [
        Offer(table, name, name, None, qualifiers(f"{name} / {table.title} / {table.sheet}") - one.place, one.place)
        for one in by_table.values()
        for table in [one.candidate]
    ]


@dataclass
class Match:
    """`seen` are all the amounts of the kind that was sought."""

    kind: str
    seen: list[Offer]
    pairs: list[tuple[Offer, Offer]] = field(default_factory=list)
    missing: list[tuple[Offer, list[Offer]]] = field(default_factory=list)

    @property
    def offers(self) -> list[Offer]:
        return [theirs for _, theirs in self.pairs]

    def notes(self, option: str) -> list[Note]:
        called, advice, notes = _CALLED.get(self.kind, self.kind), f"<<{option}>> names the amounts to use.", []
        for ours, others in self.missing:
            why = f"For {ours} there is no one like {called} column or table, only {listed(others)}."
            notes.append(Note("no-like-partner", f"{why} None is used.", advice=advice, facts={"why": why}))
        for ours, theirs in self.pairs:
            if odd := sorted(word for word in ours.words ^ theirs.words if not word.isdigit()):
                message = f"{ours} is paired with {theirs}, although only one of the names says {listed(odd)}."
                notes.append(Note("loosely-paired", message, advice=advice))
        pairs = dict.fromkeys(f"{ours.name or 'the claims'} with {theirs.name}" for ours, theirs in self.pairs)
        return notes + note_on("paired", "Paired: {}.", pairs, level="info")


def like(ours: Sequence[Offer], offers: Sequence[Offer], kind: str) -> Match:
    """In each place, the amounts of this kind whose name has the same words as ours beside the measure's own.

    A word that only one name has is let pass, unless it is a mark or tells two amounts of one kind apart.
    """
    taken = [(one.candidate.table, one.value) for one in ours if one.kind == kind]
    seen = [o for o in offers if o.kind == kind and not any(o.candidate.table is t and o.value == v for t, v in taken)]
    match = Match(kind, seen)
    for place in dict.fromkeys(one.place for one in seen) if ours else ():
        own = next((one for one in ours if one.place == place), None)
        theirs = [one for one in seen if one.place == place]
        siblings = [one for one in offers if own and one.kind == own.kind and one.place == place]
        best = _best(own or ours[0], theirs, _telling(theirs) | _telling(siblings))
        if len(best) == 1:
            match.pairs.append((own or ours[0], best[0]))
        else:
            match.missing.append((own or ours[0], theirs))
    return match


def _telling(offers: Sequence[Offer]) -> Words:
    said = [one.words for one in offers]
    return frozenset.union(*said) - frozenset.intersection(*said) if said else frozenset()


def _best(own: Offer, theirs: Sequence[Offer], telling: Words) -> list[Offer]:
    def fits(other: Offer) -> bool:
        odd = own.words ^ other.words
        return not (marks(odd) or odd & telling or contradict(own.words, other.words))

    def distance(other: Offer) -> tuple[bool, bool, int]:
        """Among equals: the same table, the usual name, and then the name that is worded most like ours."""
        spelled = [set(words.plain(one.name).split()) for one in (own, other)]
        is_usual = words.plain(other.name) == other.kind
        return other.candidate.table is not own.candidate.table, not is_usual, -len(spelled[0] & spelled[1])

    fitting = [other for other in theirs if fits(other)]
    least = min(map(distance, fitting), default=None)
    return [other for other in fitting if distance(other) == least]


def other_views(ours: Sequence[Offer], offers: Sequence[Offer]) -> list[Note]:
    """For amounts that were chosen without the user."""
    kinds, said = {one.kind for one in ours} - {None}, {one.words for one in ours}
    others = [str(one) for one in offers if one.kind in kinds and one.words not in said]
    message = f"The figures are for {listed(dict.fromkeys(map(str, ours)))}; {{}} [is|are] not used."
    return note_on("other-measures", message, others, "<<value>> chooses.")
