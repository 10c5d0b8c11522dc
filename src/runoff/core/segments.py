"""Many segments in order, found by position or by key, and summed up in one table."""

from __future__ import annotations

from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from runoff.core.keys import Key, key_name
from runoff.core.notes import Note, OptionError, Refusal, listed
from runoff.core.results import JSON_FORMAT, Refused, Segment, Shown
from runoff.core.tables import Column, Table

if TYPE_CHECKING:
    import pandas as pd

S = TypeVar("S", bound=Segment)
T = TypeVar("T")

_MOST_SPELLED_OUT = 12


def each_segment(segments: Iterable[S | Refused], answer: Callable[[S], T]) -> list[T | Refused]:
    """A refusal stops its own segment only. An option that fits no segment is wrong usage."""
    results: list[T | Refused] = []
    misfits: list[OptionError] = []
    asked = 0
    for segment in segments:
        if isinstance(segment, Refused):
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


class Segments(Shown, Generic[S]):
    """Iterating gives every segment, refused ones too. Indexing a refused one raises its refusal."""

    def __init__(self, segments: Sequence[S | Refused]) -> None:
        self._segments = tuple(segments)

    def __len__(self) -> int:
        return len(self._segments)

    def __iter__(self) -> Iterator[S | Refused]:
        return iter(self._segments)

    def __getitem__(self, which: int | str | tuple[object, ...] | Mapping[str, object]) -> S:
        """By position (an int), by key value or values in order, or by a mapping."""
        segment = self._segments[which if isinstance(which, int) else self._position(which)]
        if isinstance(segment, Refused):
            raise segment.refusal
        return segment

    def keys(self) -> list[Key]:
        return [segment.key for segment in self._segments]

    def totals(self) -> pd.DataFrame:
        """One row a segment: its key, its status, its figures, and the reason if it was refused."""
        reasons = [s.refusal.message if type(s) is Refused else "" for s in self._segments]
        columns = self._overview().columns
        return Table("", [*columns, Column("reason", "Reason", reasons, "text")]).frame(index=False)

    def to_dict(self) -> dict[str, Any]:
        """The command's JSON document."""
        return {"format": JSON_FORMAT, "segments": [segment.to_dict() for segment in self._segments]}

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """The segments' notes in short: each refusal, and each kind of note once where there are many."""
        refusals: list[Note] = []
        by_code: dict[str, list[tuple[str, Note]]] = {}
        for segment in self._segments:
            name = key_name(segment.key)
            if isinstance(segment, Refused):
                note = segment.refusal.note
                refusals.append(Note(note.code, f"Refused{f' {name}' * bool(segment.key)}: {note.message}", note.cells))
                continue
            for note in segment.notes:
                by_code.setdefault(note.code, []).append((name, note))
        return (*refusals, *(note for found in by_code.values() for note in self._digest(found)))

    @abstractmethod
    def _figures(self) -> list[Column]: ...

    def _digest(self, found: list[tuple[str, Note]]) -> list[Note]:
        names_by_note: dict[Note, list[str]] = {}
        for name, note in found:
            names_by_note.setdefault(note, []).append(name)
        if len(names_by_note) > 1 and len(self) > _MOST_SPELLED_OUT:
            name, note = found[0]
            count = len({name for name, _ in found})
            return [Note(note.code, f"{count:,} of the segments, such as {name}: {note.message}")]
        answered = sum(not isinstance(segment, Refused) for segment in self._segments)
        return [
            note if len(names) == answered else Note(note.code, f"{listed(names, 3)}: {note.message}", note.cells)
            for note, names in names_by_note.items()
        ]

    def _overview(self, figures: Sequence[Column] | None = None) -> Table:
        figures = self._figures() if figures is None else figures
        all_keys = self.keys()
        names = list({name: None for key in all_keys for name in key})
        taken = {"status", "reason", *(column.name for column in figures)}
        keys = [Column(f"key_{n}" if n in taken else n, n, [key.get(n, "") for key in all_keys], "text") for n in names]
        status = Column("status", "Status", [segment.status for segment in self._segments], "text")
        return Table("", [*keys, status, *figures], labels=max(len(keys), 1))

    def _tables(self) -> list[Table]:
        return [self._overview()]

    def _counts(self) -> str:
        counts = Counter(segment.status for segment in self._segments)
        return ", ".join(f"{count:,} {status}" for status, count in counts.most_common())

    @cached_property
    def _positions(self) -> dict[tuple[str, ...], int]:
        return {tuple(segment.key.values()): at for at, segment in enumerate(self._segments)}

    def _position(self, which: str | tuple[object, ...] | Mapping[str, object]) -> int:
        if isinstance(which, Mapping):
            which = tuple(which.get(name) for name in self._segments[0].key)
        values = tuple(map(str, which)) if isinstance(which, tuple) else (str(which),)
        if values not in self._positions:
            known = listed(" / ".join(key) for key in self._positions)
            raise OptionError("unknown-segment", f"No segment {' / '.join(values)}. There are {known}.")
        return self._positions[values]
