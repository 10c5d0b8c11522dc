"""What all results share: a key, a status, notes, and how they are shown."""

from __future__ import annotations

import html
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from runoff.core.keys import Key, key_text
from runoff.core.notes import Note, Refusal
from runoff.core.tables import Table, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Status = Literal["ok", "empty", "refused"]

JSON_FORMAT = 1


def page_text(heading: str, tables: Iterable[Table], notes: Sequence[Note]) -> str:
    parts = [wrapped(heading), *(table.text() for table in tables)]
    if notes:
        parts.append("\n".join(["Notes", *(wrapped(note.message, "- ") for note in notes)]))
    return "\n\n".join(part for part in parts if part)


class Shown(ABC):
    """Prints as a heading, tables and notes, in a terminal or a notebook."""

    @property
    def notes(self) -> tuple[Note, ...]:
        return ()

    @abstractmethod
    def _heading(self) -> str: ...

    @abstractmethod
    def _tables(self) -> list[Table]: ...

    def plot(self, kind: str | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw the main chart, or the one named, on these Matplotlib axes or on new ones."""
        from runoff.report.plots import plot

        return plot(self, kind, ax)

    def __repr__(self) -> str:
        return page_text(self._heading(), self._tables(), self.notes)

    def _repr_html_(self) -> str:
        tables = "".join(table.html() for table in self._tables())
        notes = "".join(f"<li>{html.escape(note.message)}</li>" for note in self.notes)
        heading = html.escape(self._heading())
        # The classes keep notebooks from reading a label such as $x$ as a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore"><b>{heading}</b>{tables}<ul>{notes}</ul></div>'


class Segment(Shown):
    """The data or the result of one segment."""

    @property
    @abstractmethod
    def key(self) -> Key: ...

    @property
    def status(self) -> Status:
        return "ok"

    @abstractmethod
    def _fields(self) -> dict[str, Any]: ...

    def to_dict(self) -> dict[str, Any]:
        """The segment as it stands in the command's JSON."""
        notes = [note.to_dict() for note in self.notes]
        fields = {} if self.status == "refused" else self._fields()
        return {"key": dict(self.key), "status": self.status, "notes": notes, **fields}


@dataclass(frozen=True, repr=False)
class Refused(Segment):
    """A segment without an answer. It keeps its place among the others, with the reason first."""

    _key: Key
    refusal: Refusal
    _earlier: tuple[Note, ...] = ()

    @property
    def key(self) -> Key:
        return self._key

    @property
    def status(self) -> Status:
        return "refused"

    @property
    def notes(self) -> tuple[Note, ...]:
        return (self.refusal.note, *self._earlier)

    def _heading(self) -> str:
        return f"Refused: {key_text(self.key)}" if self.key else "Refused"

    def _tables(self) -> list[Table]:
        return []

    def _fields(self) -> dict[str, Any]:
        return {}


@dataclass(frozen=True, repr=False)
class Page(Segment):
    """A result that is only tables and fields."""

    _key: Key
    heading: str
    tables: Sequence[Table]
    fields: Mapping[str, Any]
    _notes: Sequence[Note] = ()
    _status: Status = "ok"

    @property
    def key(self) -> Key:
        return self._key

    @property
    def status(self) -> Status:
        return self._status

    @property
    def notes(self) -> tuple[Note, ...]:
        return tuple(self._notes)

    def _heading(self) -> str:
        return self.heading

    def _tables(self) -> list[Table]:
        return list(self.tables)

    def _fields(self) -> dict[str, Any]:
        return dict(self.fields)


@dataclass(frozen=True, repr=False)
class Extended(Segment):
    """A result with further fields, tables and notes after its own."""

    base: Segment
    extra: Mapping[str, Any]
    tables: Sequence[Table] = ()
    _notes: Sequence[Note] = ()

    @property
    def key(self) -> Key:
        return self.base.key

    @property
    def status(self) -> Status:
        return self.base.status

    @property
    def notes(self) -> tuple[Note, ...]:
        return (*self.base.notes, *self._notes)

    def _heading(self) -> str:
        return self.base._heading()

    def _tables(self) -> list[Table]:
        return [*self.base._tables(), *self.tables]

    def _fields(self) -> dict[str, Any]:
        return {**self.base._fields(), **self.extra}
