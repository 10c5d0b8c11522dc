"""Reading a study's source with as little said as the file allows: its lines, paid, incurred and premium."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from runoff.notes import Note, Refusal, listed
from runoff.reading.measures import read_measure
from runoff.reading.options import Options, ReadOptions
from runoff.reading.placing import SeveralSegments
from runoff.reading.source import Source
from runoff.report.study import SourceEntry
from runoff.results import Refused, key_name
from runoff.triangle.book import Book
from runoff.triangle.triangle import Triangle

SIDES = ("paid", "incurred")


@dataclass(frozen=True)
class LineData:
    """Claims without a name that says otherwise count as paid."""

    name: str
    paid: Triangle | Refused | None
    incurred: Triangle | Refused | None


@dataclass(frozen=True)
class Loaded:
    """`found` holds the options that were worked out, as a study file would give them."""

    lines: list[LineData]
    found: dict[str, Any]
    notes: list[Note]


class _Reader:
    def __init__(self, entry: SourceEntry, folder: Path) -> None:
        self.entry, self.found = entry, dict[str, Any]()
        given = entry.given(*(name for name in ReadOptions.__annotations__ if name in SourceEntry.model_fields))
        self.source = Source(
            entry.file if entry.file == "-" else folder / Path(entry.file).expanduser(),
            Options.checked(entry.by, given),
        )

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
            before = self.source.options, dict(self.found)
            with suppress(Refusal):
                if _side(book := self.segmented(side), named=True) == side:
                    return side, side, book
            self.source.options, self.found = before
        book = self.segmented(None)
        return _side(book) or "paid", None, book


def _side(book: Book, *, named: bool = False) -> str | None:
    """With `named`, a lone triangle that was merely taken for the measure does not count."""
    triangles = [segment for segment in book if isinstance(segment, Triangle)]
    taken = named and any(
        note.message.startswith("Nothing in the file is named") for t in triangles for note in t.notes
    )
    measures = {triangle.measure for triangle in triangles}
    return measures.pop() if len(measures) == 1 and measures <= set(SIDES) and not taken else None


def _answered(book: Book) -> int:
    return sum(isinstance(segment, Triangle) for segment in book)


def load(entry: SourceEntry, folder: Path) -> Loaded:
    reader, notes = _Reader(entry, folder), []
    side, name, book = reader.main()
    if "by" in reader.found:
        notes.append(Note("segments-found", f"Lines are told apart by {listed(reader.found['by'])}."))
    are_ratios = any(note.code == "ratios" for segment in book for note in segment.notes)
    for option in ("scale",) * are_ratios + ("premium",) * (entry.premium is None):
        before = reader.source.options, dict(reader.found)
        with suppress(Refusal):
            richer = reader.attempt(name, **{option: reader.found.get("scale") or entry.scale or "premium"})
            if _answered(richer) >= _answered(book):
                book = richer
                continue
        reader.source.options, reader.found = before

    books, other = {side: book}, SIDES[side == "paid"]
    given = (entry.incurred or (entry.value if entry.value != name else None)) if other == "incurred" else None
    if entry.incurred_file is not None:
        second = Source(folder / Path(entry.incurred_file).expanduser(), replace(reader.source.options, premium=None))
        books["incurred"] = second.read(entry.incurred)
    elif given is not None:
        books[other] = read_measure(reader.source, given, other, premium=False)
    elif name is not None:
        with suppress(Refusal):
            if _side(partner := read_measure(reader.source, None, other, premium=False), named=True) == other:
                books[other] = partner

    by_name = {
        which: {key_name(segment.key) if segment.key else "": segment for segment in own}
        for which, own in books.items()
    }
    lines = []
    for key in by_name[side]:
        label = "/".join(filter(None, (entry.name, key))) or ("Claims" if entry.file == "-" else Path(entry.file).stem)
        lines.append(LineData(label, *(by_name.get(which, {}).get(key) for which in SIDES)))
    return Loaded(lines, reader.found, notes)
