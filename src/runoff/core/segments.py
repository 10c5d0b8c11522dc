"""Many segments in order, found by position or by key, and summed up in one table."""

from __future__ import annotations

from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from runoff.core.keys import Key, key_name
from runoff.core.lazy import cached_property
from runoff.core.notes import Note, OptionError, Refusal, listed
from runoff.core.progress import counted
from runoff.core.results import JSON_FORMAT, Extended, Refused, Segment, Shown, Tables
from runoff.core.tables import Column, Table

if TYPE_CHECKING:
    import pandas as pd

S = TypeVar("S", bound=Segment)
S_co = TypeVar("S_co", bound=Segment, covariant=True)
T = TypeVar("T")

_MOST_SPELLED_OUT = 12


def each_segment(segments: Iterable[S | Refused], answer: Callable[[S], T]) -> list[T | Refused]:
    """A refusal stops its own segment only. An option that fits no segment is wrong usage."""
    results: list[T | Refused] = []
    misfits: list[OptionError] = []
    asked = 0
    for segment in counted(segments, "Segments"):
        if type(segment) is Refused:  # Asking an abstract class by isinstance is slow.
            results.append(segment)
            continue
        asked += 1
        try:
            results.append(answer(segment))
        except Refusal as refusal:
            misfits += [refusal] if isinstance(refusal, OptionError) else []
            results.append(Refused(segment.key, refusal, segment.notes))
    if misfits and len(misfits) == asked:
        raise misfits[0]
    return results


def answered(segments: Iterable[T | Refused]) -> list[T]:
    return [segment for segment in segments if type(segment) is not Refused]


def refused(segments: Iterable[object]) -> list[Refused]:
    return [segment for segment in segments if type(segment) is Refused]


def figures_of(segments: Iterable[S | Refused], figures: Callable[[S], Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    """One row a segment, which is empty for a refused one."""
    return [{} if isinstance(segment, Refused) else figures(segment) for segment in segments]


def status_counts(segments: Iterable[Segment]) -> str:
    counts = Counter(segment.status for segment in segments)
    return ", ".join(f"{count:,} {status}" for status, count in counts.most_common())


def digest(segments: Segments[Any]) -> list[Note]:
    """The notes of the answered segments, each led by the segments that it is for unless it is for all."""
    answers = answered(segments)
    by_code: dict[tuple[str, str], dict[Note, list[str]]] = {}
    for segment in answers:
        for note in segment.notes:
            by_code.setdefault((note.code, note.level), {}).setdefault(note, []).append(key_name(segment.key))
    notes = []
    for found in by_code.values():
        if len(found) > 1 and len(segments) > _MOST_SPELLED_OUT:
            note, (name, *_) = next(iter(found.items()))
            if others := len(set().union(*found.values())) - 1:
                alike = (
                    f" ({others:,} other segment{'s have' if others > 1 else ' has'} such a note, with other details.)"
                )
                note = replace(note, message=note.finding + alike)
            notes.append(note.after(f"{name}: "))
        else:
            notes += [n if len(own) == len(answers) else n.after(f"{listed(own, 3)}: ") for n, own in found.items()]
    return notes


def one_or_all(results: Segments[S], given: object) -> Any:
    """A book gets a book of results, and a single segment its own."""
    return results if isinstance(given, Segments) else results[0]


class Segments(Shown, Generic[S_co]):
    """Iterating gives every segment, refused ones too. Indexing a refused one raises its refusal."""

    def __init__(self, segments: Sequence[S_co | Refused]) -> None:
        self._segments = segments

    def __len__(self) -> int:
        return len(self._segments)

    def __iter__(self) -> Iterator[S_co | Refused]:
        return iter(self._segments)

    def __getitem__(self, which: int | str | tuple[object, ...] | Mapping[str, object]) -> S_co:
        """By position (an int), by key value or values in order, or by a mapping."""
        segment = self._segments[which if isinstance(which, int) else self._position(which)]
        if type(segment) is Refused:
            raise segment.refusal
        return segment

    def keys(self) -> list[Key]:
        """Each segment's key, in order."""
        return [segment.key for segment in self._segments]

    def totals(self) -> pd.DataFrame:
        """One row a segment: its key, its status, its figures, and the reason if it was refused."""
        reasons = [s.refusal.message if type(s) is Refused else "" for s in self._segments]
        columns = self._overview().columns
        return Table("", [*columns, Column("reason", "Reason", reasons, "text")]).frame(index=False)

    def to_dict(self) -> dict[str, Any]:
        """The command's JSON document."""
        return {"format": JSON_FORMAT, "segments": [one.to_dict() for one in counted(self._segments, "Results")]}

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """The segments' notes in short: each refusal, and each kind of note once where there are many."""
        refusals = [s.refusal.note.after(f"Refused{f' {key_name(s.key)}' * bool(s.key)}: ") for s in refused(self)]
        return (*refusals, *digest(self), *self._own_notes())

    @abstractmethod
    def _figures(self) -> list[Column]: ...

    def _overview(self) -> Table:
        figures, all_keys = self._figures(), self.keys()
        names = list({name: None for key in all_keys for name in key})
        taken = {"status", "reason", *(column.name for column in figures)}
        keys = [Column(f"key_{n}" if n in taken else n, n, [key.get(n, "") for key in all_keys], "text") for n in names]
        status = Column("status", "Status", [segment.status for segment in self._segments], "text")
        return Table("", [*keys, status, *figures], labels=max(len(keys), 1))

    def _tables(self) -> Tables:
        return {"overview": self._overview().distinct()}

    @cached_property
    def _positions(self) -> dict[tuple[str, ...], int]:
        return {tuple(key.values()): at for at, key in enumerate(self.keys())}

    def _position(self, which: str | tuple[object, ...] | Mapping[str, object]) -> int:
        if isinstance(which, Mapping):
            which = tuple(which.get(name) for name in self.keys()[0])
        values = tuple(map(str, which)) if isinstance(which, tuple) else (str(which),)
        if values not in self._positions:
            known = listed(" / ".join(key) for key in self._positions)
            raise OptionError("unknown-segment", f"No segment {' / '.join(values)}. There are {known}.")
        return self._positions[values]


class ExtendedSegments(Segments[Extended]):
    """Each segment with more to show. `added` gives each further column's heading, and its path in the fields."""

    def __init__(
        self, base: Segments[S], extend: Callable[[S], Extended], added: Mapping[str, Sequence[str]] | None = None
    ) -> None:
        super().__init__(each_segment(base, extend))
        self._base, self._added = base, added or {}

    def _heading(self) -> str:
        return self._base.exhibit.heading

    def _figures(self) -> list[Column]:
        gone = [isinstance(segment, Refused) for segment in self]
        columns = [
            replace(column, values=[None if lost else value for lost, value in zip(gone, column.values, strict=True)])
            for column in self._base._figures()
        ]
        for name, (heading, *path) in self._added.items():
            values: list[Any] = figures_of(self, lambda segment: segment.fields)
            for part in path:
                values = [(value or {}).get(part) for value in values]
            columns.append(Column(name, heading, values))
        return columns
