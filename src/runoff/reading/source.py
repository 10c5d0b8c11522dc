"""One opened input, from which any number of measures can be read."""

from __future__ import annotations

import copy
import os
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from runoff.core.keys import Key
from runoff.core.notes import OptionError, Refusal, note_on
from runoff.core.results import Refused
from runoff.core.segments import answered
from runoff.core.spelling import renamed
from runoff.reading import limits
from runoff.reading.case_reserves import incurred_in_parts
from runoff.reading.cells import words
from runoff.reading.cells.grid import Grid, parse_range
from runoff.reading.cells.labels import label_of
from runoff.reading.cells.listing import Listing
from runoff.reading.layouts.blocks import Block
from runoff.reading.layouts.candidates import Candidate, ask_which, find_candidates, with_measure, without_workings
from runoff.reading.layouts.long import long_records
from runoff.reading.layouts.unlabelled import with_years
from runoff.reading.layouts.wide import wide_records
from runoff.reading.offers import Offer, offers_in
from runoff.reading.options import Headings, ReadOptions
from runoff.reading.premiums import premium_notes, with_priors
from runoff.reading.sources.chainladder_triangle import chainladder_listing, is_chainladder
from runoff.reading.sources.files import grids_in, is_workbook
from runoff.reading.sources.frames import array_grid, frame_listing, listing_grid, titled_grid
from runoff.reading.sources.heads import head_of
from runoff.reading.sources.parquet import is_parquet, parquet_table
from runoff.reading.sums import summed
from runoff.reading.transactions import out_of_core
from runoff.reading.transactions.payments import look_like_payments
from runoff.reading.transactions.summing import payment_triangles
from runoff.reading.transactions.unlike import payments_in
from runoff.reading.triangles.assembly import assemble
from runoff.reading.triangles.increments import MaybeIncremental, falling_note
from runoff.triangle.book import Book
from runoff.triangle.triangle import Triangle

Choice = Sequence[tuple[Candidate, str | None]]  # Tables, each with the name of the amounts within it.


class Source:
    """A path, "-" for standard input, an open file, a data frame or an array."""

    def __init__(self, source: Any, options: ReadOptions) -> None:
        self.options, self.name = options, ""
        self.grids: list[Grid] = []
        self.candidates: list[Candidate] = []
        self._listing_path: Path | None = None
        self._is_parquet = False
        self._offers: dict[Any, list[Offer]] = {}
        sheet, area = parse_range(options.range or "") or (None, None)
        self._sheet = options.sheet or sheet
        if isinstance(source, str | os.PathLike):
            self.name = "standard input" if source == "-" else os.fsdecode(source)
        try:
            self._open(source)
            if self._sheet and not any(grid.sheet for grid in self.grids):
                raise OptionError("bad-option", "<<sheet>> is for workbooks, and this is none.")
            if not self.candidates and self._listing_path is None:
                self.candidates = find_candidates(self.grids, area, self.options)
        except Refusal as refusal:
            raise self._named(refusal) from refusal.__cause__

    def with_options(self, **changes: Any) -> Source:
        """The same opened input. ReadOptions that decide which tables are found have had their effect."""
        other = copy.copy(self)
        other.options = replace(self.options, **changes)
        return other

    def among(self, candidates: Sequence[Candidate]) -> Source:
        """The same opened input, with these tables only."""
        other = copy.copy(self)
        other.candidates, other._offers = list(candidates), {}
        return other

    def place_of(self, candidate: Candidate) -> str:
        """As the `source` of its triangles."""
        return f"{self.name} {candidate.place}".strip()

    def read_table(self, candidate: Candidate, value: str | None) -> list[Triangle | Refused]:
        return self._segments_in_context(replace(self.options, value=value), [(candidate, value)])

    def read(self, value: str | None) -> Book:
        """Incurred that the input holds only as paid and case reserves is their sum."""
        if value and words.measure_of(value) == "incurred":
            try:
                parts = incurred_in_parts(self, value)
            except Refusal as refusal:
                raise self._named(refusal) from None
            if parts:
                return parts()
        return self._book(replace(self.options, value=value), None)

    def read_offers(self, offers: Sequence[Offer]) -> Book:
        return self._book(replace(self.options, value=offers[0].name), [(one.candidate, one.value) for one in offers])

    @property
    def offers(self) -> list[Offer]:
        """The amounts that the input names, known without reading any."""
        keys = (*(self.options.by or ()), *self.options.sum_over)
        if keys not in self._offers:
            self._offers[keys] = offers_in(without_workings(self.candidates or self._head()), keys)
        return self._offers[keys]

    def _head(self) -> list[Candidate]:
        assert self._listing_path is not None
        try:
            head = head_of(self._listing_path, self.options.encoding, parquet=self._is_parquet)
            if isinstance(head, Grid):
                return find_candidates([head], None, self.options)[:1]
        except Refusal:  # Reading the listing names the fault.
            return []
        return [Candidate(head)]

    def tables_of(self, value: str | None) -> list[Candidate]:
        return without_workings(with_measure(self.candidates, value) if value else self.candidates)

    def _book(self, options: ReadOptions, choice: Choice | None) -> Book:
        try:
            segments = self._summed(options, choice) if options.sum_over else self._segments_in_context(options, choice)
        except Refusal as refusal:
            raise self._named(refusal) from refusal.__cause__
        if not options.by and isinstance(segments[0], Refused):
            raise self._named(segments[0].refusal)
        return Book(segments) if options.prior_column is None else self._with_priors(Book(segments), options, choice)

    def _with_priors(self, book: Book, options: ReadOptions, choice: Choice | None) -> Book:
        asked = replace(options, premium=options.prior_column, prior_column=None)
        unsummed = replace(asked, grain=None, sum_over=(), by=(*(asked.by or ()), *asked.sum_over) or None)
        with renamed(premium="prior_column"):
            priors = self._book(asked, choice)
            return with_priors(book, priors, priors if unsummed == asked else self._book(unsummed, choice))

    def _summed(self, options: ReadOptions, choice: Choice | None) -> list[Triangle | Refused]:
        by, over = options.by or (), options.sum_over
        if both := [name for name in over if words.same_names(name, by)]:
            raise OptionError("bad-option", f"<<sum_over={both[0]}>> adds up what <<by={both[0]}>> keeps apart.")
        try:
            parts = self._segments_in_context(replace(options, by=Headings((*by, *over))), choice)
        except OptionError as error:
            if error.options[:1] == ("by",):  # It is raised again, under its own option, if the fault lies there.
                try:
                    with renamed(by="sum_over"):
                        self._segments(replace(options, by=over), choice)
                except Refusal as refusal:
                    if refusal.code == error.code:
                        raise refusal from None
            raise
        return summed(parts, by, over, self.name)

    def _named(self, refusal: Refusal) -> Refusal:
        return refusal.after(f"{self.name}: " if self.name else "")

    def _open(self, source: Any) -> None:
        for columns in getattr(source, "shape", ())[1:2]:
            limits.check_columns("The table", columns)
        if isinstance(source, str) and source == "-":
            self._open_bytes(sys.stdin.buffer.read(limits.TEXT_BYTES + 1))
        elif isinstance(source, str | os.PathLike):
            self._open_path(Path(source).expanduser())
        elif isinstance(source, np.ndarray | list):
            self.grids = [array_grid(source)]
            rows = self.grids[0].rows
            if not any(isinstance(cell, str) for row in rows for cell in row):
                if not any(cell is not None for row in rows for cell in row):
                    raise Refusal("no-data", "The array holds no number.")
                block = Block(self.grids[0], list(range(len(rows))), list(range(max(map(len, rows)))))
                self.candidates = [Candidate(with_years(block))]
        elif is_chainladder(source):
            cells, incremental = chainladder_listing(source)
            own: dict[str, Any] = {"incremental": incremental, "origin": "origin", "dev": "valuation"}
            idle = [f"<<{key}>>" for key in own if getattr(self.options, key) not in (None, own[key])]
            message = "{} [has|have] no effect: a chainladder.Triangle has its own axes, and says if it is cumulative."
            self.options = replace(self.options, **own)
            self.candidates = [Candidate(cells, notes=tuple(note_on("unused-option", message, idle)))]
        elif (grid := titled_grid(source)) is not None:
            self.grids = [grid]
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
                self._is_parquet = is_parquet(head)
                is_large_text = not is_workbook(head) and path.stat().st_size > out_of_core.SMALLEST_TEXT_BYTES
                if self.options.transactions and (self._is_parquet or is_large_text):
                    self._listing_path = path
                    return None
                if self._is_parquet:
                    return self._open_parquet(path)
                data = head + file.read(limits.TEXT_BYTES)
        except Refusal:
            raise
        except (OSError, ValueError) as error:
            raise Refusal("cannot-read", f"{getattr(error, 'strerror', error)}.") from error
        return self._open_bytes(data)

    def _open_bytes(self, data: bytes) -> None:
        if len(data) > limits.TEXT_BYTES:
            limit = f"{limits.TEXT_BYTES // 2**20} MB"
            raise Refusal(
                "too-large", f"The file is over {limit}. Use Parquet; or, for claim payments, <<transactions=True>>."
            )
        if not data.strip():
            raise Refusal("no-data", "The file is empty.")
        if is_parquet(data):
            self._open_parquet(data)
        else:
            self.grids = grids_in(data, self._sheet, self.options.encoding)

    def _open_parquet(self, source: Path | bytes) -> None:
        if isinstance(table := parquet_table(source), Grid):
            self.grids = [table]
        else:
            self._open_listing(table)

    def _open_listing(self, listing: Listing) -> None:
        limits.check_columns("The table", len(listing.names))
        labelled = [label_of(name) is not None for name in listing.names]
        if sum(labelled) < 2 or self.options.layout == "long" or self.options.dev or self.options.transactions:
            self.candidates = [Candidate(listing)]
            return
        self.grids = [listing_grid(listing)]
        if all(labelled):  # No origin column: the rows are numbered.
            for number, row in enumerate(self.grids[0].rows):
                row.insert(0, number or "origin")

    def _segments_in_context(self, options: ReadOptions, choice: Choice | None) -> list[Triangle | Refused]:
        """Whether falling amounts are increments is judged on the file as a whole."""
        try:
            return self._segments(options, choice)
        except MaybeIncremental:
            unfiltered = replace(options, where={}, by=Headings(dict.fromkeys([*(options.by or ()), *options.where])))
            witnesses = [(unfiltered, choice)] if options.where else []
            # Not the other way round: payments of the period often stand beside an incurred balance.
            if words.measure_of(options.value or "") == "incurred":
                paid = [(one.candidate, one.value) for one in self.offers if one.kind == "paid"]
                witnesses.append((replace(options, value="paid"), paid[:1] if choice else None))
            if not any(self._is_cumulative(*witness) for witness in witnesses):
                raise
        note = falling_note("The amounts often fall, but are read as cumulative, like the rest of the file.")
        segments = self._segments(replace(options, incremental=False), choice)
        return [one.with_notes(note) if isinstance(one, Triangle) else one for one in segments]

    def _is_cumulative(self, options: ReadOptions, choice: Choice | None) -> bool:
        try:
            triangles = [one for one in answered(self._segments(options, choice)) if one.status == "ok"]
        except Refusal:
            return False
        falling = sum(any(note.code in ("amounts-fall", "incremental") for note in one.notes) for one in triangles)
        return 3 * falling < len(triangles)

    def _segments(self, options: ReadOptions, choice: Choice | None) -> list[Triangle | Refused]:
        if self._listing_path is not None:
            with out_of_core.summed_payments(self._listing_path, options, parquet=self._is_parquet) as parts:
                return [one for payments in parts for one in payment_triangles(payments, options, self.name)]
        choice = choice or [(table, _within(table, options.value)) for table in self.tables_of(options.value)]
        found = [table for table, _ in choice]
        columns = [name for c in found if isinstance(c.table, Listing) for name in c.table.names]
        outer = [name for name in options.by or () if name in ("sheet", "block") and name not in columns]
        if len({tuple(_key(c, found, outer).values()) for c in found}) < len(found):
            raise ask_which(found)
        inner = replace(options, by=Headings(name for name in options.by or () if name not in outer))
        segments: list[Triangle | Refused] = []
        for candidate, value in choice:
            key = _key(candidate, found, outer)
            try:
                segments += self._read_table(candidate, replace(inner, value=value), key)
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

    def _read_table(self, candidate: Candidate, options: ReadOptions, key: Key) -> list[Triangle | Refused]:
        table, source = candidate.table, self.place_of(candidate)
        if isinstance(table, Block):
            records = wide_records(table, options, candidate.titles, self.grids)
        elif options.transactions or look_like_payments(table, options):
            segments: list[Triangle | Refused] = []
            for payments in payments_in(table, options):
                keys: list[Key] = [{**key, **own} for own in payments.keys]
                notes = [*candidate.notes, *payments.notes]
                segments += payment_triangles(replace(payments, keys=keys, notes=notes), options, source)
            return segments
        else:
            records = long_records(table, options, candidate.titles)
        records.keys = [{**key, **own} for own in records.keys]
        records.notes[:0] = candidate.notes
        if options.premium is not None:
            records.notes += premium_notes(self, candidate, records)
        return assemble(records, options, source)


def _within(candidate: Candidate, value: str | None) -> str | None:
    """None where the name has chosen the table, and is not within it."""
    table = candidate.table
    names_it = any(words.alike_names(value or "", [title]) for title in (candidate.title, candidate.sheet))
    return None if names_it and (isinstance(table, Block) or not words.alike_names(value or "", table.names)) else value


def _key(candidate: Candidate, found: list[Candidate], names: list[str]) -> dict[str, str]:
    """A block goes by its title where that tells it from its neighbours, and by its range otherwise."""
    key = {"sheet": candidate.sheet} if "sheet" in names or (names and len({c.sheet for c in found}) > 1) else {}
    if "block" in names:
        titles = [other.title for other in found if other.sheet == candidate.sheet]
        unique = candidate.title and titles.count(candidate.title) == 1
        key["block"] = candidate.title if unique else candidate.place.rpartition("!")[2]
    return key
