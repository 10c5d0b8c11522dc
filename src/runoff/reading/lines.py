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
from runoff.reading.measures import other_side, read_measure, side_of
from runoff.reading.options import Headings, ReadOptions
from runoff.reading.source import Source
from runoff.reading.triangles.placing import SeveralSegments
from runoff.triangle.book import Book
from runoff.triangle.triangle import Triangle

_ABSENT = ("unknown-measure", "unknown-column", "bad-option")  # The last: a kind of file that has no premium.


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

    def __init__(self, file: PathLike, given: ReadOptions) -> None:
        self.source, self.given = Source(file, given), given
        self.found: dict[str, Any] = {}
        self.unread: dict[str, Refusal] = {}

    @contextmanager
    def trying(self, what: str) -> Iterator[None]:
        """A guess. If it fails, the options go back, and a reason other than absence is kept."""
        before = self.source, dict(self.found)
        try:
            yield
        except Refusal as refusal:
            self.source, self.found = before
            if refusal.code not in _ABSENT:
                self.unread.setdefault(what, refusal)

    def attempt(self, value: str | None, **changes: Any) -> Book:
        """Read with these options changed, and keep them if that works."""
        source = self.source.with_options(**changes)
        book, self.source = source.read(value), source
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
            if clash.code == "several-triangles" and len(self.source.grids) > 1 and "sheet" not in by:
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
                return side, side, _named(self.segmented(side), side)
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
        if ratios := next((note for segment in book for note in segment.notes if note.code == "ratios"), None):
            # By its full name, so that paid and incurred are multiplied by the same column.
            volume = self.given.premium or ratios.facts["volume"] or "premium"
            with self.trying("premium"):
                book = _no_poorer(self.attempt(name, scale=volume), book)
        if self.given.premium is None:
            with self.trying("premium"):
                book = _no_poorer(self.attempt(name, premium=self.source.options.scale or "premium"), book)
        return book

    def partner(self, name: str | None, side: str, incurred: str | None) -> Book | None:
        if side == "incurred" and (given := incurred or (self.given.value if self.given.value != name else None)):
            return read_measure(self.source, given, side, premium=False)
        if name is not None:
            with self.trying(side):
                return _named(read_measure(self.source, None, side, premium=False), side)
        return None


def _named(book: Book, side: str) -> Book:
    """A lone triangle that was merely taken for the measure does not count."""
    if side_of(book) != side or any(note.facts.get("unnamed") for segment in book for note in segment.notes):
        raise Refusal(_ABSENT[0], f"Nothing is named {side}.")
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
    finder = _LineFinder(file, options)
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
        partner = finder.partner(name, other_side(side), incurred)
    else:
        side, partner = "paid", Source(incurred_file, replace(finder.source.options, premium=None)).read(incurred)
    books = {side: book, other_side(side): partner}
    # As in every command, `value` names what is projected.
    basis = "incurred" if options.value is not None and (side == "incurred" or options.value != name) else "paid"
    notes = [
        Note("unread", f"The {what} amounts could not be read, and are not used. {refusal}", options=refusal.options)
        for what, refusal in finder.unread.items()
    ]
    if "by" in finder.found:
        notes.insert(0, Note("segments-found", f"Lines are told apart by {listed(finder.found['by'])}.", level="info"))
    return FoundLines(books["paid"], books["incurred"], basis, finder.found, notes)
