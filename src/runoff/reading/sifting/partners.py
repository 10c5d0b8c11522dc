"""Giving an incurred table the key of its paid, where their titles do not."""

from __future__ import annotations

from runoff.core.notes import Note, note_on
from runoff.core.results import Refused
from runoff.core.segments import answered
from runoff.reading.offers import like, offers_of
from runoff.reading.sifting.sift import Sifted
from runoff.reading.source import Source
from runoff.triangle.book import Book
from runoff.triangle.triangle import Triangle, with_key


def keyed_alike(source: Source, book: Book, value: str | None, partner: Book, side: str) -> Book:
    """Under the headings "Motor" and "Home", both blocks may be titled just "Incurred"."""
    keys = {one.source: one.key for one in answered(book)}
    theirs = {
        source.place_of(other.candidate): keys.get(source.place_of(own.candidate))
        for own, other in like(offers_of(source, value, book), source.offers, side).pairs
    }
    if len(keys) < len(answered(book)):  # The tables hold segments of their own.
        return partner
    return Book(
        [
            with_key(one, key) if isinstance(one, Triangle) and (key := theirs.get(one.source)) else one
            for one in partner
        ]
    )


def with_twins(sifted: Sifted, book: Book, partner: Book | None) -> tuple[Book | None, list[Note]]:
    """The partner, with the incurred that only its numbers show to be so."""
    found: list[Triangle | Refused] = list(partner or ())
    keys, pairs = [one.key for one in found], []
    for paid in answered(book):
        table = sifted.table_of(paid)
        if table in sifted.twins and paid.key not in keys and (twin := sifted.read_twin(table)):
            found.append(with_key(twin, paid.key))
            pairs.append(f"{table} as paid and {sifted.twins[table]} as its incurred")
    message = "By their numbers, one line is read from {}."
    advice = "If they are different lines, <<by=block>> keeps them apart."
    return Book(found) if found else None, note_on("paired-by-numbers", message, pairs, advice)
