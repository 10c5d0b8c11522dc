"""A table with named columns, from a grid or a frame, and the choice of its rows."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from runoff.core.arrays import Ints, Mask
from runoff.core.notes import Note, OptionError, listed
from runoff.reading.cells.dates import month_named
from runoff.reading.cells.grid import Cell, as_objects, factorise, is_blank, text_of
from runoff.reading.cells.numbers import is_number
from runoff.reading.cells.words import column_named, plain, unit_in
from runoff.triangle.calendar import period_label


@dataclass(frozen=True)
class Coded:
    """A column of labels: `texts[codes[record]]`. `where(record)` is the label's address."""

    codes: Ints
    texts: list[str]
    where: Callable[[int], str]
    heading: str = ""

    @classmethod
    def of(cls, cells: np.ndarray[Any, Any], where: Callable[[int], str], heading: str = "") -> Coded:
        codes, levels = factorise(cells)
        merged, texts = factorise([text_of(level) for level in levels])
        return cls(merged[codes], texts, where, heading)

    def first_at(self, level: int) -> str:
        return self.where(int((self.codes == level).argmax()))


@dataclass(frozen=True)
class Listing:
    """`rows` holds the source's row numbers, which `address(row, column)` turns into words."""

    names: list[str]
    columns: Sequence[np.ndarray[Any, Any]]
    rows: Ints
    address: Callable[[int, int], str]
    notes: tuple[Note, ...] = ()
    likely_decimal: str | None = None
    caption: str = ""
    heeded: frozenset[str] = frozenset()  # as of a grid
    _coded: dict[int, Coded] = field(default_factory=dict, init=False)

    @classmethod
    def of_columns(cls, names: list[str], columns: list[np.ndarray[Any, Any]], notes: tuple[Note, ...] = ()) -> Listing:
        rows = np.arange(len(columns[0]) if columns else 0)
        return cls(names, columns, rows, lambda row, column: f"row {row + 1}, column {names[column]}", notes)

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, column: int) -> Callable[[int], str]:
        return lambda at: self.address(int(self.rows[at]), column)

    def coded(self, column: int) -> Coded:
        if column not in self._coded:
            self._coded[column] = Coded.of(self.columns[column], self.where(column), self.names[column])
        return self._coded[column]

    def filled_down(self, column: int) -> Coded:
        """Labels that stand only at the top of their group, as under merged cells or in a pivot table."""
        coded = self.coded(column)
        if "" not in coded.texts[1:]:
            return coded
        written = coded.codes != coded.texts.index("")
        if (np.diff(coded.codes[written]) == 0).any():
            return coded
        return replace(coded, codes=coded.codes[np.maximum.accumulate(written * np.arange(len(self)))])

    def keeping(self, keep: Mask, *notes: Note) -> Listing:
        if keep.all():
            return self
        columns = [column[keep] for column in self.columns]
        return replace(self, columns=columns, rows=self.rows[keep], notes=(*self.notes, *notes))

    def ungrouped(self, names: Sequence[int]) -> Listing:
        """With these columns filled down, so that rows can be dropped."""
        columns, notes = list(self.columns), list(self.notes)
        for column in dict.fromkeys(names):
            if (filled := self.filled_down(column)) is not self.coded(column):
                columns[column] = np.array(filled.texts, dtype=object)[filled.codes]
                notes.append(
                    Note("filled-down", f"Blank cells in {self.names[column]} take the label above them.", level="info")
                )
        return replace(self, columns=columns, notes=tuple(notes)) if len(notes) > len(self.notes) else self

    def respelt(self, keys: Sequence[int], cell: Sequence[int] | None = None) -> Listing:
        """With one spelling for keys that are `folded` alike.

        `cell` holds the columns that place a row within its segment. Spellings that claim the same cell stay apart.
        """
        listing = self
        for column in dict.fromkeys(keys):
            coded = self.coded(column)
            if not (groups := alike_spellings(coded.texts, np.bincount(coded.codes).tolist())):
                continue
            colliding = set() if cell is None else self._colliding(column, [*keys, *cell])
            texts, notes = np.array(coded.texts, dtype=object), []
            for group in groups:
                spellings, apart = [coded.texts[at] for at in group], not colliding.isdisjoint(group)
                texts[group] = spellings if apart else spellings[0]
                notes.append(spelling_note(self.names[column], spellings, apart=apart))
            columns = [texts[coded.codes] if at == column else cells for at, cells in enumerate(listing.columns)]
            listing = replace(listing, columns=columns, notes=(*listing.notes, *notes))
        return listing

    def _colliding(self, column: int, places: Sequence[int]) -> set[int]:
        """The levels of a column that share a place with another of their spellings."""
        place = np.zeros(len(self), dtype=np.int64)
        for coded in map(self.coded, places):
            place, _ = factorise(place * len(coded.texts) + factorise(map(folded, coded.texts))[0][coded.codes])
        codes, first = self.coded(column).codes, np.unique(place, return_index=True)[1]
        return set(codes[codes != codes[first][place]].tolist())

    def with_part_of_year(self, column: int, taken: Sequence[int]) -> Listing:
        """Where a column of years has a twin that counts quarters or months, both make one label."""
        for at, name in enumerate(self.names):
            if at == column or at in taken or not (months := unit_in(name)) or not are_twins(name, self.names[column]):
                continue
            years, parts = self.coded(column), self.coded(at)
            offsets = [months_into_year(text, months) for text in parts.texts]
            if all(re.fullmatch(r"\d{4}", text) for text in years.texts) and None not in offsets:
                starts = 12 * np.array(years.texts, dtype=int)[years.codes] + np.array(offsets)[parts.codes]
                columns = list(self.columns)
                columns[column] = as_objects([period_label(start, months) for start in starts.tolist()])
                note = Note("joined-label", f"{self.names[column]} and {name} together name the period.", level="info")
                return replace(self, columns=columns, notes=(*self.notes, note))
        return self

    def filtered(self, filters: Mapping[str, Sequence[str]]) -> Listing:
        keep = np.ones(len(self), dtype=bool)
        for name, wanted in filters.items():
            coded = self.coded(column_named(name, self.names, "where"))
            keep &= np.isin(coded.codes, [at for value in wanted for at in levels_named(coded.texts, name, value)])
        if not keep.any():
            raise OptionError("no-rows", "No row meets all the conditions of <<where>>.")
        kept = self.keeping(keep)
        for name in filters if any("column" in note.facts for note in self.notes) else ():
            coded = kept.coded(column_named(name, self.names, "where"))
            notes = (n for n in kept.notes if any(concerns(n, {coded.heading: text}) for text in coded.texts))
            kept = replace(kept, notes=tuple(notes))
        return kept

    def holds_numbers(self, column: int) -> bool:
        cells = self.columns[column]
        if cells.dtype.kind in "fiu":
            return bool((cells == cells).any())
        sample = [cell for cell in factorise(cells[:: len(cells) // 2000 + 1])[1] if not is_blank(cell)]
        return 2 * sum(map(is_number, sample)) >= len(sample) > 0

    def cells_of(self, columns: Sequence[int]) -> Iterator[Cell]:
        for column in columns:
            if self.holds_numbers(column):
                yield from self.columns[column].tolist()


def folded(key: str) -> str:
    """A key without what people and programs vary unawares: case, spacing and Unicode form."""
    return re.sub(r"[\s\u00ad\u200b-\u200f\u2060\ufeff]", "", unicodedata.normalize("NFKC", key.casefold()).casefold())


def alike_spellings(texts: Sequence[str], counts: Sequence[int]) -> list[list[int]]:
    """The groups of distinct texts that are `folded` alike, each with the commonest first."""
    groups: dict[str, list[int]] = {}
    for at, text in enumerate(texts):
        groups.setdefault(folded(text), []).append(at)
    return [sorted(group, key=lambda at: -counts[at]) for group in groups.values() if len(group) > 1]


def spelling_note(column: str, spellings: Sequence[str], *, apart: bool = False) -> Note:
    """The first spelling is the one that is kept."""
    message = f"In {column}, {listed(map(repr, spellings))} differ only in case, spacing or Unicode form"
    message += ", but have the same cells, and are kept apart." if apart else f", and are all read as {spellings[0]}."
    facts = {"column": column, "key": folded(spellings[0])}
    return Note("keys-apart" if apart else "keys-merged", message, tuple(spellings), facts=facts)


def concerns(note: Note, key: Mapping[str, str]) -> bool:
    """False for a `spelling_note` on other segments than this."""
    column = note.facts.get("column")
    return column is None or column not in key or folded(key[column]) == note.facts["key"]


def are_twins(one: str, other: str) -> bool:
    """Whether two headings differ only in their unit of time."""
    units = (
        r"year|yr|half|quarter|qtr|month|mth|halbjahr|jahr|quartal|monat|annee|semestre|trimestre|mois"
        r"|\b(?:ann?o|mese?)\b|jaar|kwartaal|maand| "
    )
    return re.sub(units, "", plain(one)) == re.sub(units, "", plain(other))


def months_into_year(text: str, months: int) -> int | None:
    """Where the part of a year begins that is called 3, 03, Q3 or March; None if there is no such part."""
    found = re.fullmatch(r"[A-Z]{0,3} ?(\d\d?)(?:\.0)?|(\d) ?[QH]", text.upper(), re.ASCII)
    number = int(found[1] or found[2]) if found else month_named(plain(text)) if months == 1 else None
    return months * (number - 1) if number and number <= 12 // months else None


def levels_named(texts: list[str], name: str, wanted: str) -> list[int]:
    """The texts that `where` means by a value: itself, or failing that its other spellings."""
    found = [at for at, text in enumerate(texts) if text == wanted] or [
        at for at, text in enumerate(texts) if folded(text) == folded(wanted)
    ]
    if not found:
        raise OptionError(
            "no-rows", f"<<where={name}={wanted}>>: no row has this value. There are {listed(texts, 12)}."
        )
    return found
