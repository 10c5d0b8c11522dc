"""What all results share: a key, a status, notes, and what they have to show."""

from __future__ import annotations

import html
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from runoff.core.charts import Charts, charts_of_table
from runoff.core.keys import Key, key_text
from runoff.core.lazy import cached_property
from runoff.core.notes import Note, Refusal, warnings_first, warnings_in
from runoff.core.spelling import spell
from runoff.core.tables import Table, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Status = Literal["ok", "empty", "refused"]
Tables = dict[str, Table]

JSON_FORMAT = 1


class Exhibit:
    """What a result shows, for any front end. Each part is built when it is first asked for, and goes by name.

    `tables` are printed; `workings` are further tables, for workbooks. `own_notes` are those of a result over
    several segments that belong to none of them.
    """

    def __init__(
        self,
        heading: str,
        tables: Callable[[], Tables],
        workings: Callable[[], Tables],
        charts: Callable[[], Charts],
        own_notes: Callable[[], Sequence[Note]],
    ) -> None:
        self.heading, self.charts, self.own_notes = heading, charts, own_notes
        self._tables, self._workings = tables, workings

    @cached_property
    def tables(self) -> Tables:
        return self._tables()

    @cached_property
    def workings(self) -> Tables:
        return self._workings()

    def table(self, name: str) -> Table:
        return self.tables.get(name) or self.workings[name]


class Shown(ABC):
    """Prints as a heading, tables and notes, in a terminal or a notebook."""

    _shows_routine: ClassVar[bool] = False

    @property
    def notes(self) -> tuple[Note, ...]:
        """Whatever was assumed, guessed or dropped."""
        return ()

    @cached_property
    def exhibit(self) -> Exhibit:
        """The heading, tables and charts, for runoff's own front ends. Its form may change between releases."""
        return Exhibit(self._heading(), self._tables, self._workings, self._charts, self._own_notes)

    def plot(self, kind: str | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw a chart with Matplotlib.

        Parameters
        ----------
        kind : str, optional
            The chart's name. The default is the main one, and an unknown name lists them all.
        ax : matplotlib.axes.Axes, optional
            The default is a new figure's.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> from matplotlib.figure import Figure
        >>> fit.plot("run-off", ax=Figure().subplots()).get_title("left")
        'Run-off of reserve and risk'
        """
        from runoff.report.drawing import plot

        return plot(self.exhibit.charts(), kind, ax)

    def _heading(self) -> str:
        return ""

    @abstractmethod
    def _tables(self) -> Tables: ...

    def _workings(self) -> Tables:
        return {}

    def _charts(self) -> Charts:
        """By name, the main one first."""
        return next((charts_of_table(table) for table in self.exhibit.tables.values()), {})

    def _own_notes(self) -> Sequence[Note]:
        return ()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "exhibit"}

    def text(self, *, routine: bool = False) -> str:
        """As a terminal shows it: the warnings first, and the routine notes as a count.

        Parameters
        ----------
        routine : bool
            Spell out the routine notes too.

        Returns
        -------
        str

        Examples
        --------
        >>> "Mack's rule" in fit.text(routine=True)
        True
        """
        warnings, others = self._by_level()
        parts = [wrapped(self.exhibit.heading), bullets("Warnings", warnings)]
        parts += [table.text() for table in self.exhibit.tables.values()]
        if routine or self._shows_routine:
            parts.append(bullets("Notes", others))
        elif others:
            count = f"{len(others)} routine note{'s' * (len(others) > 1)}"
            parts.append(f"{count}; {spell('<<notes>>')[0]} shows {'them' if len(others) > 1 else 'it'}.")
        return "\n\n".join(filter(None, parts))

    def _by_level(self) -> tuple[list[Note], list[Note]]:
        return warnings_in(self.notes), [note for note in self.notes if note.level == "info"]

    def __repr__(self) -> str:
        return self.text()

    def _repr_html_(self) -> str:
        tables = "".join(table.html() for table in self.exhibit.tables.values())
        warnings, others = ("".join(f"<li>{html.escape(n.message)}</li>" for n in own) for own in self._by_level())
        warnings = warnings and f"<p><b>Warnings</b></p><ul>{warnings}</ul>"
        others = others and f"<details><summary>Routine notes</summary><ul>{others}</ul></details>"
        heading = html.escape(self.exhibit.heading).replace("\n", "<br>")
        # The classes keep notebooks from reading a label such as $x$ as a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore"><b>{heading}</b>{warnings}{tables}{others}</div>'


def bullets(title: str, notes: Sequence[Note]) -> str:
    return "\n".join([title, *(wrapped(note.message, "- ") for note in notes)]) if notes else ""


class Segment(Shown):
    """The data or the result of one segment."""

    @property
    @abstractmethod
    def key(self) -> Key:
        """The values that tell this segment from the others, by column."""

    @property
    def status(self) -> Status:
        """One of "ok", "empty" (every cell is zero) and "refused"."""
        return "ok"

    def to_dict(self) -> dict[str, Any]:
        """The segment as it stands in the command's JSON."""
        return with_fields(self, self._fields())

    def _fields(self) -> dict[str, Any]:
        return {}


def with_fields(segment: Segment, fields: Mapping[str, Any]) -> dict[str, Any]:
    notes = [note.to_dict() for note in warnings_first(segment.notes)]
    return {"key": dict(segment.key), "status": segment.status, "notes": notes, **fields}


def fields_of(segment: Segment) -> dict[str, Any]:
    """Its JSON without the key, status and notes, to stand within another result's."""
    return segment._fields()


class Refused(Segment):
    """A segment without an answer. It keeps its place among the others, with the reason first."""

    def __init__(self, key: Key, refusal: Refusal, earlier: Sequence[Note] = ()) -> None:
        self._key, self.refusal, self._earlier = key, refusal, earlier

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

    def _tables(self) -> Tables:
        return {}


@dataclass(frozen=True, repr=False)
class Summary(Segment):
    """A result that is only a heading, fields, tables and notes. It has the key and status of what it is `about`."""

    heading: str
    fields: Mapping[str, Any]
    tables: Tables
    remarks: Sequence[Note] = ()
    about: Segment | None = None

    @property
    def key(self) -> Key:
        return self.about.key if self.about else {}

    @property
    def status(self) -> Status:
        return self.about.status if self.about else "ok"

    @property
    def notes(self) -> tuple[Note, ...]:
        return tuple(self.remarks)

    def _heading(self) -> str:
        return self.heading

    def _tables(self) -> Tables:
        return self.tables

    def _fields(self) -> dict[str, Any]:
        return dict(self.fields)


class Extended(Summary):
    """A result with further fields, tables and notes after its own."""

    about: Segment

    def __init__(self, base: Segment, fields: Mapping[str, Any], tables: Tables, notes: Sequence[Note] = ()) -> None:
        super().__init__(base.exhibit.heading, fields, tables, (*base.notes, *notes), base)

    def _tables(self) -> Tables:
        return self.about.exhibit.tables | self.tables

    def _fields(self) -> dict[str, Any]:
        return {**fields_of(self.about), **self.fields}
