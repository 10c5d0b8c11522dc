"""Each table of a file, read by itself."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from runoff.core.lazy import cached_property
from runoff.core.notes import Refusal
from runoff.reading.cells import words
from runoff.reading.cells.listing import Listing
from runoff.reading.cells.numbers import readings
from runoff.reading.layouts.blocks import Block
from runoff.reading.layouts.candidates import Candidate
from runoff.reading.offers import offers_in
from runoff.reading.sifting.figures import Figures
from runoff.reading.source import Source
from runoff.reading.triangles.increments import row_moves
from runoff.triangle.triangle import Triangle

_MISREAD = ("looks-cumulative", "amounts-fall")


@dataclass(eq=False)
class LoneTable:
    """`value` names the amounts where a table holds several. `written` are the cells before any are added up."""

    candidate: Candidate
    value: str | None
    kind: str | None
    read: Triangle | Refusal
    written: Figures
    first_origin: int | None = None
    origin_months: int = 12
    is_misread: bool = False

    def __str__(self) -> str:
        title = self.value or self.candidate.title.rpartition(" / ")[2]
        return f"{self.candidate.place} ({title})" if title else self.candidate.place

    @property
    def is_block(self) -> bool:
        return isinstance(self.candidate.table, Block)

    @property
    def is_sound(self) -> bool:
        return isinstance(self.read, Triangle) and not self.is_misread and not self.has_note(*_MISREAD)

    def has_note(self, *codes: str) -> bool:
        return isinstance(self.read, Triangle) and any(note.code in codes for note in self.read.notes)

    @cached_property
    def falls(self) -> bool:
        return row_moves([self.written.cells])[0].looks_incremental(self.kind)

    @cached_property
    def amounts(self) -> Figures:
        """Cumulative, as far as the table itself shows."""
        are_increments = self.has_note("incremental") and self.is_sound
        return self.written.summed if are_increments or (self.falls and self.kind != "case") else self.written

    @property
    def name(self) -> str:
        """The nearest words that describe it."""
        return self.value or self.candidate.title.rpartition(" / ")[2] or self.candidate.sheet

    def lead_over(self, other: LoneTable) -> int:
        """By how many origins it starts before the other, where both are dated alike."""
        if self.first_origin is None or other.first_origin is None or self.origin_months != other.origin_months:
            return 0
        return (other.first_origin - self.first_origin) // self.origin_months

    def called(self, kind: str) -> Candidate:
        """Its candidate, under a title that says what its numbers have shown."""
        table, title = self.candidate.table, f"{self.candidate.title} ({kind})".strip()
        return replace(
            self.candidate, title=title, table=replace(table, title=title) if isinstance(table, Block) else table
        )


def _triangle(source: Source, candidate: Candidate, value: str | None) -> Triangle | Refusal:
    try:
        found = source.read_table(candidate, value)[0]
    except Refusal as refusal:
        return refusal
    return found if isinstance(found, Triangle) else found.refusal


def as_it_stands(table: Block | Listing) -> Figures:
    if isinstance(table, Listing):
        return Figures.of(np.full((1, 1), np.nan))
    pairs = np.array([[readings(table.grid.at(row, at)) for at in table.columns] for row in table.rows], dtype=float)
    first, second = np.moveaxis(pairs, -1, 0)[:: -1 if table.grid.likely_decimal == "," else 1]
    cells = np.where(np.isnan(first), second, first)
    return Figures.of(np.where(np.abs(cells) < 1e100, cells, np.nan))


def _lone_table(source: Source, candidate: Candidate, value: str | None, kind: str | None) -> LoneTable:
    plain = source.with_options(premium=None, scale=None, by=None, grain=None)
    read = written = _triangle(plain, candidate, value)
    if not source.options.transactions and (
        isinstance(read, Refusal) or plain.options.incremental or any(n.code == "incremental" for n in read.notes)
    ):
        written = _triangle(plain.with_options(incremental=False), candidate, value)
    if isinstance(written, Refusal):
        return LoneTable(candidate, value, kind, read, as_it_stands(candidate.table))
    first = written.axes.starts[0] if written.axes.dated else None
    return LoneTable(candidate, value, kind, read, Figures.of(written.cells), first, written.axes.origin_months)


def tables_in(source: Source) -> list[LoneTable]:
    offers = [one for one in offers_in(source.candidates, ()) if one.value is None or one.kind != "premium"]
    return [_lone_table(source, one.candidate, one.value, one.kind) for one in offers]


def columns_of(source: Source, candidate: Candidate) -> list[LoneTable]:
    """Each column of numbers in a list whose names say nothing."""
    listing, axes = candidate.table, (source.options.origin, source.options.dev)
    if not isinstance(listing, Listing):
        return []
    names = [name for at, name in enumerate(listing.names) if name and listing.holds_numbers(at)]
    return [_lone_table(source, candidate, n, None) for n in names if n not in axes and not words.names_an_axis(n)]
