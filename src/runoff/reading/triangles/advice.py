"""An option is advised only if the reading that it leads to has been tried, and passes the same checks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from runoff.core.arrays import Ints, at_column
from runoff.core.lazy import cached_property
from runoff.core.notes import Note, Refusal, listed
from runoff.core.results import Refused
from runoff.reading.cells.labels import label_of
from runoff.reading.layouts.records import Records
from runoff.reading.options import ReadOptions
from runoff.reading.triangles.ways import SeveralSegments, Unsettled, Way
from runoff.triangle.axes import Axes
from runoff.triangle.triangle import Triangle

_SAMPLE = 20  # segments, where a way acts on each alone
_DEPTH = 3  # options that may be needed one after another
_OF_LABELS = ("bad-label", "uneven-ages", "stray-cell", "short-diagonal")


class Reading(NamedTuple):
    """`belied` says that the amounts, as a whole, do not look like what `incremental` declares them to be."""

    results: dict[int, Triangle | Refused]
    belied: bool = False


Read = Callable[[Records, ReadOptions, Sequence[int]], Reading]


@dataclass
class Adviser:
    records: Records
    options: ReadOptions
    read: Read
    depth: int = 0
    _misses: int = 0
    _faults: dict[str, str | None] = field(default_factory=dict)
    _columns: dict[tuple[str, ...], tuple[str, ...]] = field(default_factory=dict)

    def advised(self, segments: Sequence[int]) -> Reading:
        reading = self.read(self.records, self.options, segments)
        refused = {at: one.refusal for at, one in reading.results.items() if isinstance(one, Refused)}
        for at, refusal in refused.items():
            reading.results[at] = Refused(self.records.keys[at], self._settled(refusal, at))
        return reading

    def _settled(self, refusal: Refusal, segment: int) -> Refusal:
        if isinstance(refusal, SeveralSegments):
            return self._told_apart(refusal, segment)
        if refusal.code in _OF_LABELS and (names := self._unlike(segment)):
            several = SeveralSegments(refusal.code, refusal.message, refusal.cells)
            several = several.offering(
                [self._by(names, "The rows differ in {}, whose segments each read alone: give {}.")]
            )
            several.columns = names
            return several
        if not isinstance(refusal, Unsettled):
            return refusal
        faults = [self._fault(way, segment) for way in refusal.ways]
        sound = [way for way, fault in zip(refusal.ways, faults, strict=True) if fault is None]
        return refusal.offering(sound, refusal.otherwise or next(filter(None, faults), ""))

    def _fault(self, way: Way, segment: int) -> str | None:
        """None if the way is sound; else why it is refused, if it is."""
        # Whether amounts are increments is one question for the whole table.
        is_common = "incremental" in way.changes
        key = repr(way.changes) + ("" if is_common else repr(self._shape(segment)))
        if key not in self._faults:
            segments = range(len(self.records.keys)) if is_common else [segment]
            self._faults[key] = self._tried(self.records, replace(self.options, **way.changes), segments)[0]
        return self._faults[key]

    def _shape(self, segment: int) -> object:
        """Segments with the same labels and gaps fare alike, and a book has hundreds."""
        records, at = self.records, self._members[segment]
        parts = records.origin.codes[at], records.dev.codes[at], np.isnan(records.amounts.values[at])
        return hash(tuple(part.tobytes() for part in parts))

    def _tried(
        self, records: Records, options: ReadOptions, segments: Sequence[int]
    ) -> tuple[str | None, list[Refusal]]:
        if self.depth == _DEPTH:
            return "", []
        try:
            reading = Adviser(records, options, self.read, self.depth + 1).advised(segments)
        except Refusal as refusal:
            return None if refusal.code == "looks-incremental" else refusal.message, []
        refusals = [one.refusal for one in reading.results.values() if isinstance(one, Refused)]
        dead_ends = [one for one in refusals if not (isinstance(one, Unsettled) and one.ways)]
        if len(dead_ends) == len(segments):
            return dead_ends[0].message, refusals
        return "" if reading.belied and options.incremental != self.options.incremental else None, refusals

    def _told_apart(self, refusal: SeveralSegments, segment: int) -> Refusal:
        names, labels = refusal.columns, self.records.labels()
        if set(names) <= set(labels):
            if names not in self._columns:
                self._columns[names] = self._completed(names, segment)
            names = self._columns[names]
        if not names:
            finding = f"{refusal.message} They differ in {listed(refusal.columns)}, but that makes no triangles."
            return Refusal(refusal.code, f"{finding} Leave one out by <<where>>. {refusal.otherwise}", refusal.cells)
        advice = f"They differ in {{}}: try {{}}, <<sum_over={','.join(names)}>> or <<where>>."
        several = refusal.offering([self._by(names, advice)])
        several.columns = names
        return several

    def _completed(self, names: tuple[str, ...], segment: int) -> tuple[str, ...]:
        """With the further columns that it takes until no cell is repeated; or none, if that cannot be had."""
        if not (names := tuple(name for name in names if self._makes_triangles(name, segment))):
            return ()
        split, parts = self._split(names, segment)
        _, refusals = self._tried(split, self.options, parts)
        more = {name for one in refusals if isinstance(one, SeveralSegments) for name in one.columns}
        repeated = sum(one.code == "duplicate-cell" and not isinstance(one, SeveralSegments) for one in refusals)
        return (
            () if repeated == len(parts) else tuple(name for name in self.records.labels() if name in {*names, *more})
        )

    def _unlike(self, segment: int) -> tuple[str, ...]:
        """A column by which labels that do not go together fall into segments that are all sound."""
        for name in self.records.labels():
            if self._misses < _SAMPLE and self._makes_triangles(name, segment):
                split, parts = self._split([name], segment)
                fault, refusals = self._tried(split, self.options, parts)
                if fault is None and not any(one.code in _OF_LABELS for one in refusals):
                    return (name,)
                self._misses += 1
        return ()

    def _split(self, names: Sequence[str], segment: int) -> tuple[Records, list[int]]:
        split = self.records.split(names)
        return split, np.unique(split.segment[self._members[segment]])[:_SAMPLE].tolist()

    def _makes_triangles(self, name: str, segment: int) -> bool:
        """Claim numbers and remarks cut out single origins, which only a new line of business may be."""
        at, origins = self._members[segment], self.records.origin
        _, part = np.unique(self.records.labels()[name].codes[at], return_inverse=True)
        codes = origins.codes[at]
        counts = np.bincount(np.unique(part * len(origins.texts) + codes) // len(origins.texts))
        starts = np.array([label.value if (label := label_of(text)) else -np.inf for text in origins.texts])[codes]
        is_new = np.bincount(part, starts == starts.max()) > 0
        return len(counts) > 1 and 2 * int(((counts == 1) & ~is_new).sum()) < len(counts) and counts.max() > 1

    def _by(self, names: Sequence[str], advice: str) -> Way:
        by = ",".join([*self.records.keys[0], *names])
        return Way({"by": by}, advice.replace("{}", listed(names), 1).replace("{}", f"<<by={by}>>", 1))

    @cached_property
    def _members(self) -> list[Ints]:
        return self.records.members()

    def mixed_notes(self, segment: int, triangle: Triangle) -> list[Note]:
        """Segments that share no origin repeat no cell, and so pass for one triangle, but with several diagonals."""
        if _is_one_whole(triangle.axes, tuple(triangle.diagonal.last.tolist()), triangle.diagonal.valuation):
            return []
        at = self._members[segment]
        origins = self.records.origin.codes[at]
        for name, coded in self.records.labels().items():
            by_origin = len(np.unique(origins * len(coded.texts) + coded.codes[at])) == len(np.unique(origins))
            if by_origin and self._makes_triangles(name, segment):
                split, parts = self._split([name], segment)
                if self._tried(split, self.options, parts) == (None, []):
                    message = f"The origins differ in {name} and do not make one whole triangle, but are read as one."
                    return [
                        Note(
                            "mixed-segments", message, advice=self._by([name], "If {} names segments, give {}.").advice
                        )
                    ]
        return []


@lru_cache(maxsize=64)
def _is_one_whole(axes: Axes, lasts: tuple[int, ...], valuation: int) -> bool:
    """No origin is missing, and none ends before the valuation."""
    last = np.array(lasts)
    is_stale = (at_column(axes.valuations, last) + axes.dev_months <= valuation) & (last < last.max())
    return not is_stale.any() and not (np.diff(axes.starts) > axes.origin_months).any()
