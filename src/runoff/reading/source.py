"""One opened input, from which any number of measures can be read."""

from __future__ import annotations

import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from runoff.notes import OptionError, Refusal
from runoff.reading import limits, words
from runoff.reading.assembly import assemble
from runoff.reading.blocks import Block, bare_block
from runoff.reading.candidates import Candidate, find_candidates, several, with_measure, without_factor_tables
from runoff.reading.cells import Area, Grid, checked_range
from runoff.reading.frames import array_grid, frame_listing, listing_grid, parquet_listing
from runoff.reading.labels import label_of
from runoff.reading.listing import Listing
from runoff.reading.long import long_records
from runoff.reading.options import Options
from runoff.reading.records import Records
from runoff.reading.text import text_grid
from runoff.reading.wide import wide_records
from runoff.results import Refused
from runoff.triangle.book import Book
from runoff.triangle.triangle import Triangle

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class Source:
    """A path, "-" for standard input, an open file, a data frame or an array."""

    def __init__(self, source: Any, options: Options) -> None:
        self.options, self.name = options, ""
        self.grids: list[Grid] = []
        self.candidates: list[Candidate] = []
        self._sheet: str | None = None
        self._area: Area | None = None
        if options.range:
            self._sheet, self._area = checked_range(options.range)
        if isinstance(source, str | os.PathLike):
            self.name = "standard input" if source == "-" else os.fsdecode(source)
        try:
            self._open(source)
            self.candidates = self.candidates or find_candidates(self._chosen_grids(), self._area, options)
        except Refusal as refusal:
            raise self._named(refusal) from refusal.__cause__

    def read(self, value: str | None) -> Book:
        try:
            segments = self._segments(replace(self.options, value=value))
        except Refusal as refusal:
            raise self._named(refusal) from refusal.__cause__
        if not self.options.by and isinstance(segments[0], Refused):
            raise self._named(segments[0].refusal)
        return Book(segments)

    def _named(self, refusal: Refusal) -> Refusal:
        return type(refusal)(refusal.code, f"{self.name}: {refusal}", refusal.cells) if self.name else refusal

    def _open(self, source: Any) -> None:
        if isinstance(source, str) and source == "-":
            self._open_bytes(sys.stdin.buffer.read(limits.TEXT_BYTES + 1))
        elif isinstance(source, str | os.PathLike):
            self._open_path(Path(source).expanduser())
        elif isinstance(source, np.ndarray | list):
            self.grids = [array_grid(source)]
            if not (block := bare_block(self.grids[0], pointed_at=True)):
                raise Refusal("no-data", "The array holds no number.")
            self.candidates = [Candidate(block)]
        elif (listing := frame_listing(source)) is not None:
            self._open_listing(listing)
        elif callable(getattr(source, "read", None)):
            data = source.read()
            self._open_bytes(data.encode() if isinstance(data, str) else data)
        else:
            kind = type(source).__name__
            raise OptionError("unknown-source", f"runoff reads a path, a data frame or an array, not a {kind}.")

    def _open_path(self, path: Path) -> None:
        try:
            with path.open("rb") as file:
                head = file.read(4)
                if head == b"PAR1":
                    return self._open_listing(parquet_listing(path))
                data = head + file.read(limits.TEXT_BYTES)
        except (OSError, ValueError) as error:
            if isinstance(error, Refusal):
                raise
            raise Refusal("cannot-read", f"{getattr(error, 'strerror', error)}.") from error
        return self._open_bytes(data)

    def _open_bytes(self, data: bytes) -> None:
        if len(data) > limits.TEXT_BYTES:
            limit = f"{limits.TEXT_BYTES // 2**20} MB"
            raise Refusal(
                "too-large", f"The file is over {limit}. Use Parquet; or, for claim payments, --transactions."
            )
        if not data.strip():
            raise Refusal("no-data", "The file is empty.")
        self.grids = [text_grid(data, self.options.encoding)]

    def _open_listing(self, listing: Listing) -> None:
        labelled = [label_of(name) is not None for name in listing.names]
        if sum(labelled) < 2 or self.options.layout == "long" or self.options.dev or self.options.transactions:
            self.candidates = [Candidate(listing)]
            return
        self.grids = [listing_grid(listing)]
        if all(labelled):  # No origin column: the rows are numbered.
            for number, row in enumerate(self.grids[0].rows):
                row.insert(0, number or "origin")

    def _chosen_grids(self) -> list[Grid]:
        name = self.options.sheet or self._sheet
        if name is None:
            return self.grids
        sheets = [grid.sheet for grid in self.grids]
        if not (found := words.same_names(name, sheets)):
            raise words.unknown_name(name, sheets, "--sheet", "sheet")
        return [self.grids[found[0]]]

    def _segments(self, options: Options) -> list[Triangle | Refused]:
        found = with_measure(self.candidates, options.value) if options.value else self.candidates
        found = without_factor_tables(found)
        columns = [name for c in found if isinstance(c.table, Listing) for name in c.table.names]
        outer = [name for name in options.by if name in ("sheet", "block") and name not in columns]
        if len({tuple(_key(c, found, outer).values()) for c in found}) < len(found):
            raise several(found)
        inner = replace(options, by=tuple(name for name in options.by if name not in outer))
        segments: list[Triangle | Refused] = []
        for candidate in found:
            key = _key(candidate, found, outer)
            try:
                records = self._records(candidate, inner)
                records.keys = [{**key, **own} for own in records.keys]
                records.notes[:0] = candidate.notes
                segments += assemble(records, inner, f"{self.name} {candidate.place}".strip())
            except Refusal as refusal:
                if not outer or (isinstance(refusal, OptionError) and len(found) == 1):
                    raise
                segments.append(Refused(key, refusal))
        if not outer or any(isinstance(segment, Triangle) for segment in segments):
            return segments
        for segment in segments:
            if isinstance(segment, Refused) and isinstance(segment.refusal, OptionError):
                raise segment.refusal
        return segments

    def _records(self, candidate: Candidate, options: Options) -> Records:
        named = options.value and any(words.alike_names(options.value, [t]) for t in (candidate.title, candidate.sheet))
        if isinstance(candidate.table, Block):
            options = replace(options, value=None) if named else options
            return wide_records(candidate.table, options, candidate.titles, candidate.place, self.grids)
        if named and not words.alike_names(options.value or "", candidate.table.names) and len(self.candidates) > 1:
            options = replace(options, value=None)
        return long_records(candidate.table, options, candidate.titles, candidate.place)


def _key(candidate: Candidate, found: list[Candidate], names: list[str]) -> dict[str, str]:
    """A block goes by its title where that tells it from its neighbours, and by its range otherwise."""
    key = {"sheet": candidate.sheet} if "sheet" in names or (names and len({c.sheet for c in found}) > 1) else {}
    if "block" in names:
        titles = [other.title for other in found if other.sheet == candidate.sheet]
        unique = candidate.title and titles.count(candidate.title) == 1
        key["block"] = candidate.title if unique else candidate.place.rpartition("!")[2]
    return key
