"""The one form that every layout is brought to: a record for each cell."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from runoff.core.arrays import Floats, Ints, Mask
from runoff.core.keys import Key
from runoff.core.notes import Note, note_on
from runoff.reading.cells.grid import Cell, factorise
from runoff.reading.cells.listing import Coded
from runoff.reading.cells.numbers import ParsedAmounts


class Restored(NamedTuple):
    """With the increments that only a total shows. `unknown` marks records without a cumulative amount."""

    values: Floats
    unknown: Mask
    notes: list[Note]


@dataclass
class Records:
    """`title` is whatever the file says about the amounts: a sheet name, a title or a column name.

    `caption` is what stands over the origins, and `heeded` holds the options that the table gave something to do.
    `labels` are the columns that were not used and might tell segments apart, where the layout knows them.
    `restored` consults the totals once the amounts are known to be increments, and fills in `unknown`.
    """

    form: Literal["wide", "long"]
    segment: Ints
    keys: list[Key]
    origin: Coded
    dev: Coded
    amounts: ParsedAmounts
    cell: Callable[[int], Cell]
    where: Callable[[int], str]
    name: str
    title: str
    premium: Floats | None = None
    premium_name: str = ""
    premium_faults: dict[int, str] = field(default_factory=dict)
    distinguishing: Callable[[int, int], list[str]] = lambda first, second: []
    notes: list[Note] = field(default_factory=list)
    caption: str = ""
    heeded: frozenset[str] = frozenset()
    labels: Callable[[], Mapping[str, Coded]] = dict
    restored: Callable[[], Restored] | None = None
    unknown: Mask | None = None

    def as_increments(self) -> "Records":
        if self.restored is None:
            return self
        values, unknown, notes = self.restored()
        notes = [*notes, *(note for note in self.notes if note.code != "total-mismatch")]
        return replace(
            self,
            amounts=ParsedAmounts(values, self.amounts.dash, self.amounts.unreadable),
            notes=notes,
            unknown=unknown,
        )

    def split(self, names: Sequence[str]) -> "Records":
        """As `by` would, with these `labels` as further keys."""
        labels = self.labels()
        own = Coded(self.segment, [str(at) for at in range(len(self.keys))], self.where)
        segment, keys = segment_codes({"": own} | {name: labels[name] for name in names}, len(self.segment))
        return replace(self, segment=segment, keys=[{**self.keys[int(key.pop(""))], **key} for key in map(dict, keys)])

    def members(self) -> list[Ints]:
        """The records of each segment."""
        ends = np.bincount(self.segment, minlength=len(self.keys)).cumsum()
        return np.split(self.segment.argsort(kind="stable"), ends[:-1])


def aside_notes(others: list[str], prior: list[str]) -> list[Note]:
    """Totals and the like hold nothing new, but a row of earlier origins does."""
    return [
        *note_on("set-aside", "Set aside: {}.", others, level="info"),
        *note_on("set-aside", "Set aside: {}. The reserve holds nothing for those earlier origins.", prior),
    ]


def segment_codes(columns: dict[str, Coded], count: int) -> tuple[Ints, list[Key]]:
    """Segments in the order of their first row."""
    codes = np.zeros(count, dtype=np.int64)
    for column in columns.values():
        codes, _ = factorise(codes * len(column.texts) + column.codes)
    _, first = np.unique(codes, return_index=True)
    return codes, [{name: c.texts[c.codes[row]] for name, c in columns.items()} for row in first]
