"""Paid and incurred from one source or two."""

from dataclasses import replace
from typing import Any

import numpy as np

from runoff.core.notes import OptionError, Refusal
from runoff.reading.options import Options
from runoff.reading.source import Source
from runoff.triangle.book import Book
from runoff.triangle.triangle import Triangle


def read_measure(source: Source, name: str | None, usual: str, *, premium: bool = True) -> Book:
    """The measure given by --paid or --incurred, or else the one that goes by its usual name."""
    options = source.options
    source.options = options if premium else replace(options, premium=None)
    try:
        return source.read(name or usual)
    except OptionError as error:
        raise OptionError(error.code, error.message.replace("--value", f"--{usual}"), error.cells) from None
    finally:
        source.options = options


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
    first: Any, second: Any | None, options: Options, paid: str | None, incurred: str | None
) -> tuple[Book, Book]:
    """A premium is read with the paid side."""
    source = Source(first, options)
    if second is not None:
        other = Source(second, replace(options, premium=None))
        return _only_or_usual(source, paid, "paid"), _only_or_usual(other, incurred, "incurred")
    if options.value is not None:
        raise OptionError("bad-option", "--value names one measure. Name the two by --paid and --incurred.")
    books = read_measure(source, paid, "paid"), read_measure(source, incurred, "incurred", premium=False)
    guessed = any(note.code == "measure" for book in books for segment in book for note in segment.notes)
    if guessed and all(_same(*sides) for sides in zip(*books, strict=False)):
        raise Refusal(
            "one-measure",
            f"{source.name} has one triangle, and both paid and incurred are needed. Name them by --paid and "
            "--incurred, or give a second file.",
        )
    return books


def _same(one: object, other: object) -> bool:
    if not isinstance(one, Triangle) or not isinstance(other, Triangle):
        return True
    return one.source == other.source and np.array_equal(one.cells, other.cells, equal_nan=True)
