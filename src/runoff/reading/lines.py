"""Reading a file with as little said as the file allows: its lines, paid, incurred and premium."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from runoff.core.files import PathLike
from runoff.core.keys import key_name
from runoff.core.notes import Note, Refusal, listed
from runoff.core.results import Refused
from runoff.reading.measures import (
    ABSENT,
    incurred_beside,
    like_partner,
    named_partner,
    other_side,
    read_measure,
    side_of,
    unread_notes,
)
from runoff.reading.offers import offers_of, other_views
from runoff.reading.options import Headings, ReadOptions
from runoff.reading.premiums import like_premium
from runoff.reading.source import Source
from runoff.reading.triangles.placing import SeveralSegments
from runoff.triangle.book import Book
from runoff.triangle.measure import kind_of
from runoff.triangle.triangle import Triangle


@dataclass(frozen=True)
class FoundLines:
    """Claims without a name that says otherwise count as paid. `basis` is the side that `value` asks to project.

    `found` holds the options that were worked out, as a study file would give them.
    """

    paid: Book | None
    incurred: Book | None
    basis: str
    found: dict[str, Any]
    notes: list[Note]


class _LineFinder:
    """`source` carries the options that have worked so far, and `given` the user's own."""

    def __init__(self, file: PathLike, given: ReadOptions, incurred: str | None) -> None:
        self.source, self.given, self.incurred = Source(file, given), given, incurred
        self.found: dict[str, Any] = {}
        self.unread: dict[str, Refusal] = {}
        self.notes: list[Note] = []

    @contextmanager
    def trying(self, what: str) -> Iterator[None]:
        """A guess. If it fails, the options go back, and a reason other than absence is kept."""
        before = self.source, dict(self.found)
        try:
            yield
        except Refusal as refusal:
            self.source, self.found = before
            if refusal.code not in ABSENT:
                self.unread.setdefault(what, refusal)

    def attempt(self, value: str | None, **changes: Any) -> Book:
        """Read with these options changed, and keep them if that works."""
        source = self.source.with_options(**changes)
        is_incurred = value is not None and value == self.incurred and kind_of(value) == "case"
        book = read_measure(source, value, "incurred") if is_incurred else source.read(value)
        self.source = source
        self.found |= {name: list(change) if name == "by" else change for name, change in changes.items()}
        return book

    def segmented(self, value: str | None) -> Book:
        """Unless `by` is given, whatever tells duplicate cells apart makes segments."""
        by = self.source.options.by or ()
        clash: Refusal | None
        while True:
            try:
                book = self.attempt(value, **({"by": by} if by != (self.source.options.by or ()) else {}))
                refusals = (segment.refusal for segment in book if isinstance(segment, Refused))
                clash = next((refusal for refusal in refusals if isinstance(refusal, SeveralSegments)), None)
                if clash is None or self.given.by is not None:
                    return book
            except Refusal as refusal:
                clash = refusal
            more: tuple[str, ...] = clash.columns if isinstance(clash, SeveralSegments) else ()
            if (
                clash.code == "several-triangles"
                and len(self.source.grids) > 1
                and "sheet" not in (*by, *self.given.sum_over)
            ):
                more = ("sheet",)
            if self.given.by is not None or not set(more) - set(by):
                raise clash
            order = [name for candidate in self.source.candidates for name in getattr(candidate.table, "names", ())]
            by = Headings(sorted({*by, *more}, key=lambda name: order.index(name) if name in order else -1))

    def first_measure(self, paid: str | None, incurred: str | None) -> tuple[str, str | None, Book]:
        """Which side it is, its name, and its triangles."""
        if name := paid or self.given.value or incurred:
            book = self.segmented(name)
            return "paid" if paid else "incurred" if not self.given.value else side_of(book) or "paid", name, book
        for side in ("paid", "incurred"):
            with self.trying(side):
                book = _named(self.segmented(side), side)
                self.notes += other_views(offers_of(self.source, side, book), self.source.offers)
                return side, side, book
        try:
            book = self.segmented(None)
        except Refusal as refusal:
            # Where a usual name had settled the measure, the obstacle is what came after it.
            if refusal.code in ("several-measures", "several-triangles") and self.unread:
                raise next(iter(self.unread.values())) from None
            raise
        self.unread.clear()
        return side_of(book) or "paid", None, book

    def with_volumes(self, name: str | None, book: Book) -> Book:
        """Ratios become money, and a premium is added, unless that costs a line."""
        premium, notes = (self.given.premium, []) if self.given.premium else like_premium(self.source, name, book)
        if ratios := next((note for segment in book for note in segment.notes if note.code == "ratios"), None):
            # By its full name, so that paid and incurred are multiplied by the same column.
            volume = (premium if premium != "premium" else self.given.premium) or ratios.facts["volume"] or "premium"
            with self.trying("premium"):
                book = _no_poorer(self.attempt(name, scale=volume), book)
        if self.given.premium is not None:
            return book
        if scale := self.source.options.scale:
            premium, notes = scale, []
        if premium is not None:
            with self.trying("premium"):
                richer = _no_poorer(self.attempt(name, premium=premium), book)
                book = richer if scale else _with_like_premium(richer)
        self.notes += notes if premium is None or "premium" in self.found else []
        return book

    def partner(self, book: Book, name: str | None, side: str) -> Book | None:
        value = self.given.value if self.given.value != name else None
        if side == "incurred" and (given := self.incurred or value):
            return named_partner(self.source, book, given, side)
        if name is not None:
            with self.trying(side):
                found, notes = like_partner(self.source, book, name, side)
                self.notes += notes
                return found
        return None


def _with_like_premium(book: Book) -> Book:
    for note in (note for segment in book for note in segment.notes if note.code == "unlike-premium"):
        raise Refusal(note.code, f"{note.facts['why']} <<premium>> names the one to use.")
    return book


def _named(book: Book, side: str) -> Book:
    """A lone triangle that was merely taken for the measure does not count."""
    if side_of(book) != side or any(note.facts.get("unnamed") for segment in book for note in segment.notes):
        raise Refusal(ABSENT[0], f"Nothing is named {side}.")
    return book


def _no_poorer(richer: Book, book: Book) -> Book:
    lost = [new for new, old in zip(richer, book, strict=False) if isinstance(new, Refused) and old.status != "refused"]
    if lost:
        raise lost[0].refusal.after(f"{key_name(lost[0].key)}: ")
    return richer


def are_copies(triangles: Sequence[Triangle | Refused]) -> bool:
    cells = [triangle.cells for triangle in triangles if isinstance(triangle, Triangle)]
    return len(cells) == len(triangles) > 1 and all(np.array_equal(cells[0], c, equal_nan=True) for c in cells[1:])


def read_lines(
    file: PathLike,
    options: ReadOptions,
    *,
    paid: str | None = None,
    incurred: str | None = None,
    incurred_file: PathLike | None = None,
) -> FoundLines:
    """Paid and incurred for every line of a file, with their premium where it has one."""
    finder = _LineFinder(file, options, incurred)
    side, name, book = finder.first_measure(paid, incurred)
    if finder.found.get("by") == ["sheet"] and are_copies(list(book)):
        sheet = book[0].key["sheet"]
        one = read_lines(file, replace(options, sheet=sheet), paid=paid, incurred=incurred, incurred_file=incurred_file)
        note = Note(
            "segments-found", f"Other sheets repeat the triangle on {sheet}, so only that sheet is read.", level="info"
        )
        return replace(one, found={"sheet": sheet, **one.found}, notes=[note, *one.notes])
    book = finder.with_volumes(name, book)
    if incurred_file is None:
        partner = finder.partner(book, name, other_side(side))
    else:
        side, partner = (
            "paid",
            incurred_beside(
                book, Source(incurred_file, replace(finder.source.options, premium=None, value=None)), incurred
            ),
        )
    books = {side: book, other_side(side): partner}
    # As in every command, `value` names what is projected.
    basis = "incurred" if options.value is not None and (side == "incurred" or options.value != name) else "paid"
    notes = [*finder.notes, *(note for what, why in finder.unread.items() for note in unread_notes(what, why))]
    if "by" in finder.found:
        notes.insert(0, Note("segments-found", f"Lines are told apart by {listed(finder.found['by'])}.", level="info"))
    return FoundLines(books["paid"], books["incurred"], basis, finder.found, notes)
