"""Setting aside the tables that are workings of another, so that each line is taken once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import permutations

import numpy as np

from runoff.core.notes import Level, Note, Refusal, listed
from runoff.core.results import Refused
from runoff.reading.layouts.candidates import Candidate
from runoff.reading.sifting import looks, relations
from runoff.reading.sifting.tables import LoneTable, tables_in
from runoff.reading.source import Source
from runoff.triangle.book import Book
from runoff.triangle.triangle import Triangle

# With more tables than these, only those on one sheet are compared.
_MOST_IN_PAIRS = 80
_MOST_IN_THREES = 12
_SIDES = ("paid", "incurred")
_HOW_TO_READ = "If it is a line of its own, give it a source in a study, with <<range>>."


class Sifted:
    """`named` are the measures that the user asked for, whose tables stay. `twins` maps paid to its incurred."""

    def __init__(self, source: Source, named: Sequence[str]) -> None:
        self.tables = tables_in(source) if len(source.candidates) > 1 else []
        self.twins: dict[LoneTable, LoneTable] = {}
        self._source, self._by = source, source.options.by or ()
        self._aside: dict[LoneTable, tuple[str, Level]] = {}
        self._renamed: dict[LoneTable, str] = {}
        self._by_shape()
        self._repeats()
        self._workings()
        self._of_two_others()
        self._by_looks()
        if not named and not self._by:
            self._pair_unnamed()
            self._unexplained()
        for name in named:
            self._restore(name)

    @property
    def kept(self) -> list[LoneTable]:
        return [table for table in self.tables if table not in self._aside]

    @property
    def has_workings(self) -> bool:
        return bool(self._aside or self.twins)

    @property
    def only_sheet(self) -> str | None:
        """The sheet that would give the same lines by itself, where others hold workings."""
        sheets = {table.candidate.sheet for table in self.kept}
        has_others = any(table.candidate.sheet not in sheets for table in self.tables)
        return sheets.pop() if len(sheets) == 1 and has_others and not self._renamed else None

    @property
    def candidates(self) -> list[Candidate]:
        """A table of several measures stays if one of them does."""
        gone = {id(table.candidate) for table in self.tables}
        gone -= {id(table.candidate) for table in self.kept if table not in self.twins.values()}
        called = {id(table.candidate): table.called(kind) for table, kind in self._renamed.items()}
        return [called.get(id(one), one) for one in self._source.candidates if id(one) not in gone]

    @property
    def notes(self) -> list[Note]:
        groups: dict[tuple[str, Level], dict[str, str]] = {}
        staying = {id(table.candidate) for table in self.kept}
        for table in self.tables:
            if id(table.candidate) not in staying:
                place = table.candidate.place
                groups.setdefault(self._aside[table], {}).setdefault(place, str(table) if table.is_block else place)
        return [
            Note(
                "not-a-line",
                f"{listed(places.values())} {'is' if len(places) == 1 else 'are'} set aside as {why}.",
                tuple(places),
                level=level,
                advice=_HOW_TO_READ * (level == "warning"),
            )
            for (why, level), places in groups.items()
        ]

    def table_of(self, segment: Triangle | Refused) -> LoneTable | None:
        for table in self.kept:
            candidate = table.candidate
            if isinstance(segment, Triangle):
                if segment.source == self._source.place_of(candidate):
                    return table
            elif segment.key.get("sheet", candidate.sheet) == candidate.sheet and table.is_block:
                names = (None, candidate.title, candidate.place.rpartition("!")[2])
                if segment.key.get("block") in names and not table.is_sound:
                    return table
        return None

    def read_twin(self, paid: LoneTable) -> Triangle | None:
        """With all the user's options but the premium, which goes with the paid."""
        twin = self.twins[paid]
        found = self._source.with_options(premium=None).read_table(twin.called("incurred"), twin.value)[0]
        return found if isinstance(found, Triangle) else None

    def read_into(self, *books: Book | None) -> list[LoneTable]:
        return [table for book in books for segment in book or () if (table := self.table_of(segment))]

    def pairs(self) -> Iterator[tuple[LoneTable, LoneTable]]:
        """Earlier and later, while both are kept."""
        tables = [table for table in self.kept if len(table.written.values)]
        for at, later in enumerate(tables):
            for earlier in self._near(later, tables[:at], len(tables) <= _MOST_IN_PAIRS):
                if earlier not in self._aside and later not in self._aside and earlier.candidate is not later.candidate:
                    yield earlier, later

    def _near(self, table: LoneTable, others: Sequence[LoneTable], anywhere: bool = True) -> list[LoneTable]:
        """Sheets that the user made segments are not compared with each other."""
        anywhere = anywhere and "sheet" not in self._by
        return [o for o in others if o is not table and (anywhere or o.candidate.sheet == table.candidate.sheet)]

    def _base_for(self, table: LoneTable) -> LoneTable | None:
        """The largest other table that may be claims in money."""
        others = [one for one in self._near(table, self.kept) if one.kind != "premium" and not looks.by_title(one)]
        others = [one for one in others if len(one.written.values) > len(one.written.cells) > 1]
        return max(others, key=lambda one: one.written.size, default=None)

    def _by_shape(self) -> None:
        for table in self.tables:
            if (base := self._base_for(table)) and (why := looks.by_shape(table, base)):
                self._aside[table] = why, "info"

    def _repeats(self) -> None:
        for earlier, later in self.pairs():
            if {earlier.kind, later.kind} == {*_SIDES} or not relations.are_same_claims(earlier, later):
                continue
            for one, other in permutations((earlier, later)):
                if relations.sums_to(one, other):
                    is_summed = bool(self._source.options.incremental) or one.has_note("incremental")
                    one.is_misread |= not is_summed
                    other.is_misread |= bool(self._source.options.incremental) or other.has_note("incremental")
            best, rest = (later, earlier) if _merit(later, earlier) > _merit(earlier, later) else (earlier, later)
            self._aside[rest] = _repeat_of(rest, best)
            if best.kind is None and rest.kind in _SIDES:
                best.kind = self._renamed[best] = str(rest.kind)

    def _workings(self) -> None:
        for earlier, later in self.pairs():
            for one, base in ((later, earlier), (earlier, later)):
                if {one.kind, base.kind} != {*_SIDES} and (what := relations.worked_from(one, base)):
                    self._aside[one] = f"{what} {base}", "info"
                    break
            else:
                if earlier.kind == later.kind and relations.is_indexed(later, earlier):
                    self._aside[later] = f"{earlier} with an index by calendar period", "warning"

    def _of_two_others(self) -> None:
        tables = [table for table in self.kept if len(table.written.values)]
        for one in sorted(tables, key=lambda table: (table.written.is_whole, table.written.size)):
            near = self._near(one, tables, len(tables) <= _MOST_IN_THREES)[:_MOST_IN_THREES]
            for above, below in permutations(near, 2):
                if one in self._aside or above in self._aside:
                    continue
                if one.written.size < above.written.size and relations.is_quotient(one, above, below):
                    self._aside[one] = f"{above} divided by {below}", "info"
                    oldest = one.written.latest.cells[0, 0]
                    is_share = 0.7 < oldest < 1.4 or 0.7 < above.written.latest.cells[0, 0] / _oldest(below) < 1.4
                    if not is_share and below.amounts.size < above.amounts.size:
                        self._aside.setdefault(below, (f"the counts or averages of {above}", "info"))
                elif one.kind is None and one.falls and relations.is_difference(one, above, below):
                    self._aside[one] = f"{above} less {below}", "info"

    def _by_looks(self) -> None:
        has_workings = self.has_workings
        has_paid = any(table.kind == "paid" for table in self.kept)
        for table in self.kept:
            if not table.is_block or (base := self._base_for(table)) is None:
                continue
            is_alone = all(other.candidate.sheet != table.candidate.sheet for other in self._near(table, self.tables))
            if what := looks.by_title(table):
                # Loss ratios on a sheet of their own may be another line.
                self._aside[table] = f"{what}, by the title", "warning" if what == "ratios" and is_alone else "info"
            elif table.kind == "premium" and base.kind is None and not table.candidate.title.count(" / "):
                self._aside[table] = "premium, by the title", "warning"
            elif table.kind == "case":
                if table.falls and not has_paid and base.kind is None:
                    self._aside[table] = "reserves, by the title", "info"
            elif what := looks.by_numbers(table, base):
                self._aside[table] = f"{what}, by the look of the numbers", "warning"
            elif has_workings and looks.like_counts(table, base):
                self._aside[table] = "counts, by the look of the numbers", "warning"
            elif not len(table.written.values) and not is_alone:
                self._aside[table] = "all zero", "info"

    def _pair_unnamed(self) -> None:
        found = [
            (paid, incurred)
            for pair in self.pairs()
            for paid, incurred in permutations(pair)
            if (paid.kind, incurred.kind) in ((None, None), ("paid", None), (None, "incurred"))
            and all(table.is_block and not looks.by_title(table) for table in pair)
            and paid.is_sound
            and (incurred.is_sound or incurred.has_note("amounts-fall"))  # Reserves may well be released.
            and relations.is_paid_of(paid, incurred)
        ]
        members = [table for pair in found for table in pair]
        lines = [table for table in self.kept if table.is_sound and table.kind not in ("case", "premium")]
        lines += [table for table in members if not table.is_sound]
        # Among many lines, two may close in on each other by chance.
        if len(members) == len({*members}) == len(lines):
            self.twins = dict(found)

    def _unexplained(self) -> None:
        """Among the workings of one line, a table that does not grow like claims is taken for one more."""
        sound = [table for table in self.kept if table.is_sound and table not in self.twins.values()]
        if not self._aside or not sound or len({table.kind for table in sound}) < len(sound):
            return
        for table in self.kept:
            if table.is_block and table.kind is None and table.falls and not table.is_sound:
                self._aside[table] = "workings, since the numbers do not grow like cumulative claims", "warning"

    def _restore(self, name: str) -> None:
        with suppress(Refusal):
            chosen = {id(candidate.table) for candidate in self._source.tables_of(name)}
            tables = [table for table in self.tables if id(table.candidate.table) in chosen]
            is_found = name in _SIDES and any(table.kind == name for table in self.kept)
            if not is_found and all(table in self._aside for table in tables):
                for table in tables:
                    del self._aside[table]


def _oldest(table: LoneTable) -> float:
    return float(table.written.latest.cells[0, 0]) or np.nan


def _later_origins(one: LoneTable, other: LoneTable) -> int:
    ours, theirs = relations.aligned(one, other, one.written, other.written)
    if one.origin_months != other.origin_months:
        return 0
    if isinstance(one.read, Refusal) and ours.turned.equals(theirs):
        ours = ours.turned
    return int((np.abs(ours.cells) > 0).any(axis=1).sum() - (np.abs(theirs.cells) > 0).any(axis=1).sum())


def _merit(one: LoneTable, other: LoneTable) -> tuple[int, ...]:
    """Of two forms of the same claims: the latest that was observed, and then the one that says most."""
    is_observed = not one.has_note("projections-cut") and not relations.is_projection(one, other)
    is_later = one.is_sound and other.is_sound and _has_more_cells(one, other)
    says_most = not one.is_block, one.kind in _SIDES, not one.has_note("incremental")  # Rounded increments drift.
    return _later_origins(one, other) > 0, one.is_sound, is_observed, is_later, *says_most


def _has_more_cells(one: LoneTable, other: LoneTable) -> bool:
    return bool((~np.isnan(one.written.cells)).sum() > (~np.isnan(other.written.cells)).sum())


def _repeat_of(rest: LoneTable, best: LoneTable) -> tuple[str, Level]:
    if _later_origins(best, rest) > 0:
        return f"an earlier valuation of {best}", "info"
    if rest.has_note("projections-cut") or relations.is_projection(rest, best):
        return f"a projection of {best}", "info"
    if relations.sums_to(rest, best):
        return f"the increments of {best}", "info"
    if rest.is_sound and rest.written.cells.shape == best.written.cells.shape and _has_more_cells(best, rest):
        return f"a part of {best}, whose further cells are taken as observed", "warning"
    return f"the same claims as {best}", "info"
