"""Reading a study's source with as little said as the file allows: its lines, paid, incurred and premium."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from runoff.core.keys import key_name
from runoff.core.notes import Note, Refusal, listed
from runoff.core.results import Refused
from runoff.reading.measures import read_measure
from runoff.reading.options import Options, ReadOptions
from runoff.reading.placing import SeveralSegments
from runoff.reading.source import Source
from runoff.report.study import SourceEntry
from runoff.triangle.book import Book
from runoff.triangle.triangle import Triangle

SIDES = ("paid", "incurred")
_ABSENT = ("unknown-measure", "unknown-column", "bad-option")  # The last: a kind of file that has no premium.


@dataclass(frozen=True)
class LineData:
    """Claims without a name that says otherwise count as paid. `basis` is the side to project, by default."""

    name: str
    paid: Triangle | Refused | None
    incurred: Triangle | Refused | None
    basis: str


@dataclass(frozen=True)
class Loaded:
    """`found` holds the options that were worked out, as a study file would give them."""

    lines: list[LineData]
    found: dict[str, Any]
    notes: list[Note]


class _Reader:
    def __init__(self, entry: SourceEntry, folder: Path) -> None:
        self.entry, self.folder, self.found = entry, folder, dict[str, Any]()
        self.unread: dict[str, Refusal] = {}
        given = entry.given(*(name for name in ReadOptions.__annotations__ if name in SourceEntry.model_fields))
        self.source = Source(
            entry.file if entry.file == "-" else folder / Path(entry.file).expanduser(),
            Options.checked(entry.by, given),
        )

    @contextmanager
    def trying(self, what: str) -> Iterator[None]:
        """A guess. If it fails, the options go back, and a reason other than absence is kept."""
        before = self.source.options, dict(self.found)
        try:
            yield
        except Refusal as refusal:
            self.source.options, self.found = before
            if refusal.code not in _ABSENT:
                self.unread.setdefault(what, refusal)

    def attempt(self, value: str | None, **changes: Any) -> Book:
        """Read with these options changed, and keep them if that works."""
        before = self.source.options
        self.source.options = replace(before, **changes)
        try:
            book = self.source.read(value)
        except Refusal:
            self.source.options = before
            raise
        self.found |= {name: list(change) if name == "by" else change for name, change in changes.items()}
        return book

    def segmented(self, value: str | None) -> Book:
        """Unless `by` is given, whatever tells duplicate cells apart makes segments."""
        by = self.source.options.by
        clash: Refusal | None
        while True:
            try:
                book = self.attempt(value, **({"by": by} if by != self.source.options.by else {}))
                clash = next(
                    (s.refusal for s in book if isinstance(s, Refused) and isinstance(s.refusal, SeveralSegments)), None
                )
                if clash is None or self.entry.by is not None:
                    return book
            except Refusal as refusal:
                clash = refusal
            more: tuple[str, ...] = clash.columns if isinstance(clash, SeveralSegments) else ()
            if clash.code == "several-triangles" and len(self.source.grids) > 1 and "sheet" not in by:
                more = ("sheet",)
            if self.entry.by is not None or not set(more) - set(by):
                raise clash
            order = [name for candidate in self.source.candidates for name in getattr(candidate.table, "names", ())]
            by = tuple(sorted({*by, *more}, key=lambda name: order.index(name) if name in order else -1))

    def main(self) -> tuple[str, str | None, Book]:
        """The first measure: which side it is, its name, and its triangles."""
        entry = self.entry
        if name := entry.paid or entry.value or entry.incurred:
            book = self.segmented(name)
            return "paid" if entry.paid else "incurred" if not entry.value else _side(book) or "paid", name, book
        for side in SIDES:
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
        return _side(book) or "paid", None, book

    def with_volumes(self, name: str | None, book: Book) -> Book:
        """Ratios become money, and a premium is added, unless that costs a line."""
        entry = self.entry
        if ratios := next((note for segment in book for note in segment.notes if note.code == "ratios"), None):
            # By its full name, so that paid and incurred are multiplied by the same column.
            heading = re.search(r'--scale "(.+)"', ratios.message)
            with self.trying("premium"):
                book = _no_poorer(
                    self.attempt(name, scale=entry.premium or (heading[1] if heading else "premium")), book
                )
        if entry.premium is None:
            with self.trying("premium"):
                book = _no_poorer(self.attempt(name, premium=self.source.options.scale or "premium"), book)
        return book

    def partner(self, name: str | None, side: str) -> Book | None:
        entry = self.entry
        if entry.incurred_file is not None:
            options = replace(self.source.options, premium=None)
            return Source(self.folder / Path(entry.incurred_file).expanduser(), options).read(entry.incurred)
        if side == "incurred" and (given := entry.incurred or (entry.value if entry.value != name else None)):
            return read_measure(self.source, given, side, premium=False)
        if name is not None:
            with self.trying(side):
                return _named(read_measure(self.source, None, side, premium=False), side)
        return None


def _side(book: Book) -> str | None:
    measures = {segment.measure for segment in book if isinstance(segment, Triangle)}
    return measures.pop() if len(measures) == 1 and measures <= set(SIDES) else None


def _named(book: Book, side: str) -> Book:
    """A lone triangle that was merely taken for the measure does not count."""
    if _side(book) != side or any(n.message.startswith("Nothing in the file is named") for s in book for n in s.notes):
        raise Refusal(_ABSENT[0], f"Nothing is named {side}.")
    return book


def _no_poorer(richer: Book, book: Book) -> Book:
    lost = [new for new, old in zip(richer, book, strict=False) if isinstance(new, Refused) and old.status != "refused"]
    if lost:
        raise Refusal(lost[0].refusal.code, f"{key_name(lost[0].key)}: {lost[0].refusal}")
    return richer


def are_copies(triangles: Sequence[Triangle | Refused]) -> bool:
    cells = [triangle.cells for triangle in triangles if isinstance(triangle, Triangle)]
    return len(cells) == len(triangles) > 1 and all(np.array_equal(cells[0], c, equal_nan=True) for c in cells[1:])


def load(entry: SourceEntry, folder: Path) -> Loaded:
    reader = _Reader(entry, folder)
    side, name, book = reader.main()
    if reader.found.get("by") == ["sheet"] and are_copies(list(book)):
        sheet = book[0].key["sheet"]
        alone = load(entry.model_copy(update={"sheet": sheet}), folder)
        note = Note("segments-found", f"Other sheets repeat the triangle on {sheet}, so only that sheet is read.")
        return Loaded(alone.lines, {"sheet": sheet, **alone.found}, [note, *alone.notes])
    if entry.incurred_file is not None:
        side = "paid"
    other = SIDES[side == "paid"]
    books = {side: reader.with_volumes(name, book), other: reader.partner(name, other)}
    by_name = {
        which: {key_name(segment.key) if segment.key else "": segment for segment in own or ()}
        for which, own in books.items()
    }
    # As in every command, `value` names what is projected.
    wants_incurred = entry.value is not None and (side == "incurred" or entry.value != name)
    lines = []
    for key in by_name[side] | by_name[other]:
        label = "/".join(filter(None, (entry.name, key))) or ("Claims" if entry.file == "-" else Path(entry.file).stem)
        paid, incurred = (by_name[which].get(key) for which in SIDES)
        lines.append(LineData(label, paid, incurred, "incurred" if wants_incurred or paid is None else "paid"))
    notes = [
        Note("unread", f"The {what} amounts could not be read, and are not used. {refusal}")
        for what, refusal in reader.unread.items()
    ]
    if "by" in reader.found:
        notes.insert(0, Note("segments-found", f"Lines are told apart by {listed(reader.found['by'])}."))
    return Loaded(lines, reader.found, notes)
