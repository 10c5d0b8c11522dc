"""Reading a file with as little said as the file allows: its lines, paid, incurred and premium."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

from runoff.core.files import PathLike
from runoff.core.keys import key_name
from runoff.core.notes import Note, Refusal, listed
from runoff.core.results import Refused
from runoff.core.segments import answered
from runoff.reading.cells.grid import parse_range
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
from runoff.reading.sifting.doubts import as_choice, check_paired, left_over, line_doubts
from runoff.reading.sifting.levels import lines_among
from runoff.reading.sifting.partners import keyed_alike, with_twins
from runoff.reading.sifting.sift import Sifted
from runoff.reading.source import Source
from runoff.reading.triangles.placing import SeveralSegments
from runoff.reading.tried import Tried
from runoff.triangle.book import Book
from runoff.triangle.measure import kind_of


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

    def __init__(self, source: Source, given: ReadOptions, paid: str | None, incurred: str | None) -> None:
        self.tried = Tried({**given.given(), "paid": paid, "incurred": incurred})
        self.source, self.given, self.incurred = source, given, incurred
        self.found: dict[str, Any] = {}
        self.unread: dict[str, Refusal] = {}
        self.notes: list[Note] = []
        self.of_labels: list[Note] = []

    @contextmanager
    def trying(self, what: str) -> Iterator[None]:
        """A guess. If it fails, the options go back, and a reason other than absence is kept."""
        before = self.source, dict(self.found), self.of_labels
        try:
            yield
        except Refusal as refusal:
            self.source, self.found, self.of_labels = before
            if refusal.code not in ABSENT:
                self.unread.setdefault(what, self.tried.reworded(refusal))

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
        repeated: list[Refusal] = []
        while True:
            try:
                book = self.attempt(value, **({"by": by} if by != (self.source.options.by or ()) else {}))
                refusals = (segment.refusal for segment in book if isinstance(segment, Refused))
                clash = next((refusal for refusal in refusals if isinstance(refusal, SeveralSegments)), None)
                if clash is None or self.given.by is not None:
                    break
            except Refusal as refusal:
                clash = refusal
                if refusal.code == "looks-incremental" and repeated:
                    as_written = self.source.with_options(by=by, incremental=False).read(value)
                    if self._leaves_out_workings(as_written, by):
                        return self.segmented(value)
            repeated.append(clash)
            more: tuple[str, ...] = clash.columns if isinstance(clash, SeveralSegments) else ()
            if clash.code == "several-triangles":
                has_sheets = len({candidate.sheet for candidate in self.source.candidates}) > 1
                places = [name for name in ("sheet", "block")[not has_sheets :] if name not in self.given.sum_over]
                more = tuple(name for name in places if name not in by)[:1]
            if self.given.by is not None or not set(more) - set(by):
                raise clash
            order = [name for candidate in self.source.candidates for name in getattr(candidate.table, "names", ())]
            order = ["sheet", "block", *order]
            by = Headings(sorted({*by, *more}, key=lambda name: order.index(name) if name in order else 1.5))
        if repeated and (triangles := answered(book)) and all(len(one.origins) == 1 for one in triangles):
            message = "Cells are repeated, and what tells them apart leaves no triangle. Is a label wrong?"
            raise Refusal(repeated[0].code, f"{self.source.name}: {message}", repeated[0].cells)
        return self.segmented(value) if repeated and self._leaves_out_workings(book, by) else book

    def _leaves_out_workings(self, book: Book, by: Sequence[str]) -> bool:
        """Whether some of the segments that were found are no lines, and a `where` now leaves them out."""
        columns = [name for name in by if name not in ("sheet", "block", *self.source.options.where)]
        where, notes = lines_among(book, columns, self.source.candidates[0]) if columns else ({}, [])
        self.of_labels = [*self.of_labels, *notes]
        if where:
            self.source = self.source.with_options(by=None, where={**self.source.options.where, **where})
            self.found.pop("by", None)
            self.found["where"] = {name: list(kept) for name, kept in self.source.options.where.items()}
        return bool(where)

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
            obstacles = [why for why in self.unread.values() if why.code != "ambiguous-column"]
            if refusal.code in ("several-measures", "several-triangles") and obstacles:
                raise obstacles[0] from None
            raise self.tried.reworded(refusal) from None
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


def with_found_premium(source: Source, value: str | None) -> Source:
    """With the premium that a report would find, for a command that reads the claims in its own way."""
    if source.options.premium is not None:
        return source
    finder = _LineFinder(source, source.options, None, None)
    for name in (value,) if value else (None, "paid"):
        with suppress(Refusal):  # The command's own reading says what is wrong.
            finder.with_volumes(name, source.read(name))
            break
    return source.with_options(premium=finder.found["premium"]) if "premium" in finder.found else source


def read_lines(
    file: PathLike,
    options: ReadOptions,
    *,
    paid: str | None = None,
    incurred: str | None = None,
    incurred_file: PathLike | None = None,
) -> FoundLines:
    """Paid and incurred for every line of a file, with their premium where it has one. `incurred` may be a range."""
    beside: dict[str, Any] = {"premium": None, "prior_column": None, "value": None}
    if incurred and ":" in incurred and (block := parse_range(incurred)):
        sheet = block[0] or options.sheet or (parse_range(options.range or "") or [None])[0]
        beside |= {"sheet": sheet, "range": str(block[1])}
        incurred, incurred_file = None, incurred_file or file
    source = Source(file, options)
    named = [name for name in (options.value, paid, incurred) if name]
    is_users_choice = "block" in (options.by or ()) or {"sheet", "block"} & {*options.sum_over}
    sifted = Sifted(source.among([]) if is_users_choice else source, named)
    finder = _LineFinder(source.among(sifted.candidates) if sifted.tables else source, options, paid, incurred)
    try:
        side, name, book = finder.first_measure(paid, incurred)
    except Refusal as refusal:
        raise as_choice(refusal, source, sifted) from None
    book = finder.with_volumes(name, book)
    if incurred_file is None:
        partner = finder.partner(book, name, other_side(side))
        if partner is not None and "block" in finder.found.get("by", ()):
            partner = keyed_alike(finder.source, book, name, partner, other_side(side))
        if sifted.twins and side == "paid":
            partner, told = with_twins(sifted, book, partner)
            finder.notes += told
    else:
        second = Source(incurred_file, replace(finder.source.options, **beside))
        side, partner = "paid", incurred_beside(book, second, incurred)
    books = {side: finder.tried.book(book), other_side(side): partner and finder.tried.book(partner)}
    # As in every command, `value` names what is projected.
    basis = "incurred" if options.value is not None and (side == "incurred" or options.value != name) else "paid"
    notes = [*finder.notes, *(note for what, why in finder.unread.items() for note in unread_notes(what, why))]
    if "by" in finder.found:
        notes.insert(0, Note("segments-found", f"Lines are told apart by {listed(finder.found['by'])}.", level="info"))
        notes += line_doubts(source.name, sifted, sifted.read_into(book))
        check_paired(source.name, sifted, book, partner)
    if not named and not any(note.code in ("other-measures", "no-like-partner", "unread") for note in notes):
        notes += left_over(sifted, sifted.read_into(book, partner))
    notes += [*sifted.notes, *finder.of_labels]
    if sifted.has_workings and {"sheet", "block"} & {*finder.found.get("by", ())}:
        del finder.found["by"]  # Given as an option, it would take the workings too.
    if sifted.only_sheet and not {"premium", "scale"} & {*finder.found, *options.given()}:
        finder.found["sheet"] = sifted.only_sheet
    return FoundLines(books["paid"], books["incurred"], basis, finder.found, notes)
