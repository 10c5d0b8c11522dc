"""Paid and incurred from one source or two."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from runoff.core.notes import Note, OptionError, Refusal
from runoff.core.segments import answered, each_segment
from runoff.core.spelling import renamed
from runoff.reading.case_reserves import named_case_reserves, plus_case_reserves
from runoff.reading.offers import like, offers_of
from runoff.reading.options import ReadOptions
from runoff.reading.source import Source
from runoff.triangle.book import Book
from runoff.triangle.measure import kind_of
from runoff.triangle.pairing import noted, unlike_notes
from runoff.triangle.triangle import Triangle

T = TypeVar("T")
ABSENT = ("unknown-measure", "unknown-column", "bad-option")  # The last: a kind of file that has no premium.


def side_of(book: Book) -> str | None:
    """Paid or incurred, if every triangle says so."""
    measures = {segment.measure for segment in book if isinstance(segment, Triangle)}
    return measures.pop() if measures in ({"paid"}, {"incurred"}) else None


def other_side(side: str) -> str:
    return "incurred" if side == "paid" else "paid"


def read_measure(source: Source, name: str | None, usual: str, *, premium: bool = True) -> Book:
    """The measure that the option `usual` names, or else the one that goes by that usual name.

    Case reserves that are named as the incurred get their paid added.
    """
    source = source if premium else source.with_options(premium=None, prior_column=None)
    with renamed(value=usual):
        if usual == "incurred" and name and kind_of(name) == "case":
            return named_case_reserves(source, name)
        return source.read(name or usual)


def named_partner(source: Source, book: Book, name: str, side: str) -> Book:
    """The partner that the user named. Case reserves are added to the paid that has been read."""
    if side != "incurred" or kind_of(name) != "case":
        return read_measure(source, name, side, premium=False)
    with renamed(value=side):
        return plus_case_reserves(book, source, name)


def with_notes(book: Book, notes: Sequence[Note]) -> Book:
    return Book(each_segment(book, lambda triangle: noted(triangle, notes))) if notes else book


def like_partner(
    source: Source, book: Book, value: str | None, side: str, *, premium: bool = False
) -> tuple[Book | None, list[Note]]:
    """The `side` that is like the book, which was read as `value`; and notes on that choice.

    Nothing is read unless the input names such amounts.
    """
    source = source if premium else source.with_options(premium=None, prior_column=None)
    if not any(offer.kind in (side, "case" if side == "incurred" else side) for offer in source.offers):
        return None, []
    ours = offers_of(source, value, book)
    if any(one.kind in ("case", "premium") for one in ours):
        return None, []
    match = like(ours, source.offers, side)
    with renamed(value=side):
        if side == "incurred" and not match.offers and (case := like(ours, source.offers, "case")).seen:
            if case.offers:
                other = plus_case_reserves(book, source, case.offers)
                told = [note for one in answered(other) for note in one.notes if note.code == "case-reserves"]
                return other, [*dict.fromkeys(told), *case.notes(side)]
            match = match if match.seen else case
        return source.read_offers(match.offers) if match.offers else None, match.notes(side)


def only_or_paid(read: Callable[[str | None], T], value: str | None) -> T:
    try:
        return read(value)
    except Refusal as refusal:
        if refusal.code == "several-measures":
            with suppress(Refusal):
                return read("paid")
        raise


def _only_or_usual(source: Source, name: str | None, usual: str) -> Book:
    """A file that holds one side alone need not name it."""
    if name is None:
        try:
            return source.read(source.options.value)
        except Refusal as refusal:
            if refusal.code not in ("several-measures", "several-triangles"):
                raise
    return read_measure(source, name, usual)


def incurred_beside(paid: Book, second: Source, name: str | None) -> Book:
    """From a file of its own, which may hold the case reserves instead."""
    name = name or second.options.value
    kinds = {offer.kind for offer in second.offers} - {"premium", None} or {kind_of(Path(second.name).stem)}
    if kind_of(name or "") == "case" or (name is None and kinds == {"case"}):
        return plus_case_reserves(paid, second, name)
    return _only_or_usual(second, None if name == second.options.value else name, "incurred")


def both_sides(source: Source, paid: str | None, incurred: str | None) -> tuple[Book, Book]:
    """Paid, with the premium, and incurred, where both are needed. A side that is not named is like the other."""
    if paid is None and incurred is not None:
        book = read_measure(source, incurred, "incurred", premium=False)
        first, notes = _needed(source, book, incurred, "paid")
        return first, with_notes(book, notes)
    first = read_measure(source, paid, "paid")
    if incurred is not None:
        return first, named_partner(source, first, incurred, "incurred")
    return first, with_notes(*_needed(source, first, paid or "paid", "incurred"))


def _needed(source: Source, book: Book, value: str, side: str) -> tuple[Book, list[Note]]:
    other, notes = like_partner(source, book, value, side, premium=side == "paid")
    if other is None and notes:
        raise OptionError(notes[0].code, f"{notes[0].facts['why']} Name the {side} amounts by <<{side}>>.")
    return read_measure(source, None, side, premium=side == "paid") if other is None else other, notes


def paid_and_incurred(
    first: Any, second: Any | None, options: ReadOptions, paid: str | None, incurred: str | None
) -> tuple[Book, Book]:
    """A premium is read with the paid side."""
    source = Source(first, options)
    if second is not None:
        book = _only_or_usual(source, paid, "paid")
        return book, incurred_beside(book, Source(second, replace(options, premium=None)), incurred)
    if options.value is not None:
        raise OptionError("bad-option", "<<value>> names one measure. Name the two by <<paid>> and <<incurred>>.")
    books = both_sides(source, paid, incurred)
    guessed = any(note.code == "measure" for book in books for segment in book for note in segment.notes)
    if guessed and all(_same(*sides) for sides in zip(*books, strict=False)):
        raise Refusal(
            "one-measure",
            f"{source.name} has one triangle, and both paid and incurred are needed. Name them by <<paid>> and "
            "<<incurred>>, or give a second file.",
        )
    return books


def _same(one: object, other: object) -> bool:
    if not isinstance(one, Triangle) or not isinstance(other, Triangle):
        return True
    return one.source == other.source and np.array_equal(one.cells, other.cells, equal_nan=True)


def called(book: Book, side: str) -> Book:
    """The option that named the data says what they are, whatever their own name suggests."""
    named = each_segment(book, lambda one: one if one.measure == side else replace(one, name=f"{side} ({one.name})"))
    return Book(named)


def with_partner(
    source: Source, value: str | None, paid: str | None, incurred: str | None, *, look: bool
) -> tuple[Book, dict[str, Any]]:
    """The data, and as a keyword the other of paid and incurred: the one named, or with `look` the one the file has."""
    value = value or paid or incurred
    if value is not None and value == incurred != paid and kind_of(value) == "case":
        if paid is not None:
            first, book = both_sides(source, paid, value)
            return _warned(book, first, "paid"), {"paid": first}
        book = read = read_measure(source, value, "incurred")
    else:
        book = read = source.read(value)
    if value is not None and value in (paid, incurred):
        book = called(book, "paid" if value == paid else "incurred")
    for side, name in (("paid", paid), ("incurred", incurred)):
        if name is not None and name != value:
            other = named_partner(source, book, name, side)
            return _warned(book, other, side), {side: other}
    if not look or not (own := side_of(book)):
        return book, {}
    side = other_side(own)
    try:
        found, notes = like_partner(source, read, value, side)
    except Refusal as refusal:
        found, notes = None, unread_notes(side, refusal)
    return with_notes(book, notes), {} if found is None else {side: found}


def _warned(book: Book, other: Book, side: str) -> Book:
    """The warning goes with the data, since a result may drop the notes of their partner."""
    pairs = zip(answered(book)[:1], answered(other)[:1], strict=False)
    return with_notes(book, [n for pair in pairs for n in unlike_notes(*(pair[::-1] if side == "paid" else pair))])


def unread_notes(what: str, refusal: Refusal) -> list[Note]:
    message = f"The {what} amounts could not be read, and are not used. {refusal}"
    return [] if refusal.code in ABSENT else [Note("unread", message, options=refusal.options)]
