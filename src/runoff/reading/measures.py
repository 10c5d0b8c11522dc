"""Paid and incurred from one source or two."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from runoff.core.notes import OptionError, Refusal
from runoff.core.segments import each_segment
from runoff.core.spelling import renamed
from runoff.reading.options import ReadOptions
from runoff.reading.source import Source
from runoff.triangle.book import Book
from runoff.triangle.triangle import Triangle


def side_of(book: Book) -> str | None:
    """Paid or incurred, if every triangle says so."""
    measures = {segment.measure for segment in book if isinstance(segment, Triangle)}
    return measures.pop() if measures in ({"paid"}, {"incurred"}) else None


def other_side(side: str) -> str:
    return "incurred" if side == "paid" else "paid"


def read_measure(source: Source, name: str | None, usual: str, *, premium: bool = True) -> Book:
    """The measure that the option `usual` names, or else the one that goes by that usual name."""
    with renamed(value=usual):
        return (source if premium else source.with_options(premium=None)).read(name or usual)


def only_or_paid(source: Source, value: str | None) -> Book:
    try:
        return source.read(value)
    except Refusal as refusal:
        if refusal.code == "several-measures":
            with suppress(Refusal):
                return source.read("paid")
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


def paid_and_incurred(
    first: Any, second: Any | None, options: ReadOptions, paid: str | None, incurred: str | None
) -> tuple[Book, Book]:
    """A premium is read with the paid side."""
    source = Source(first, options)
    if second is not None:
        other = Source(second, replace(options, premium=None))
        return _only_or_usual(source, paid, "paid"), _only_or_usual(other, incurred, "incurred")
    if options.value is not None:
        raise OptionError("bad-option", "<<value>> names one measure. Name the two by <<paid>> and <<incurred>>.")
    books = read_measure(source, paid, "paid"), read_measure(source, incurred, "incurred", premium=False)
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


def _called(book: Book, side: str) -> Book:
    """The option that named the data says what they are, whatever their own name suggests."""
    named = each_segment(book, lambda one: one if one.measure == side else replace(one, name=f"{side} ({one.name})"))
    return Book(named)


def with_partner(
    source: Source, value: str | None, paid: str | None, incurred: str | None, *, look: bool
) -> tuple[Book, dict[str, Any]]:
    """The data, and as a keyword the other of paid and incurred: the one named, or with `look` the one the file has."""
    value = value or paid or incurred
    book = source.read(value)
    if value is not None and value in (paid, incurred):
        book = _called(book, "paid" if value == paid else "incurred")
    for side, name in (("paid", paid), ("incurred", incurred)):
        if name is not None and name != value:
            return book, {side: read_measure(source, name, side, premium=False)}
    if look and (own := side_of(book)):
        side = other_side(own)
        with suppress(Refusal):
            other = read_measure(source, None, side, premium=False)
            if side_of(other) == side:
                return book, {side: other}
    return book, {}
